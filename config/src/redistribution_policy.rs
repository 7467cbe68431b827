//! Compiling the rules of the file into the redistribution policy of one protocol.

use net_types::{ExternalMetric, MetricType, MetricUnit, ProtocolId};
use routing_policy::{
    DefaultRouteRule, RedistributionPolicy, RedistributionRule, SourceSet, SummaryRange, Verdict,
};

use crate::default_route::Originate;
use crate::protocol::ProtocolName;
use crate::redistribute::Redistribute;
use crate::route_source::SourceKind;
use crate::router::Config;

impl Config {
    /// Returns the policy for the redistribution into `target`.
    pub fn build_redistribution_policy(&self, target: ProtocolName) -> RedistributionPolicy {
        let counts_hops = ProtocolId::from(target).metric_unit == MetricUnit::Hops;
        let make_metric = |metric_type: MetricType, value: u32, hop_count: u32| match counts_hops {
            true => ExternalMetric::from_hops(hop_count),
            false => ExternalMetric { metric_type, value },
        };
        let mut policy = RedistributionPolicy::default();
        for rule in self.rules_into(target) {
            let sources = self.resolve_sources(rule, target);
            if !rule.deny && sources.protocols.iter().any(|it| !it.is_static) {
                policy.assigned_tags.insert(rule.tag);
            }
            policy.rules.push(RedistributionRule {
                sources,
                conditions: rule.conditions.clone(),
                verdict: Verdict { permits: !rule.deny, line: rule.line.0 },
                metric: make_metric(rule.metric_type, rule.metric, rule.hops),
                adds_route_metric: rule.adds_route_metric,
                tag: rule.tag,
                propagate: rule.propagate,
                originates: rule.announces(),
                if_present: rule.if_present.clone(),
                track: rule.track.clone(),
                discard: rule.discard,
            });
        }
        if let Some(default) = self.default_route_into(target) {
            if default.originate == Originate::IfPresent {
                policy.assigned_tags.insert(default.tag);
            }
            let tables: [&[&str]; 2] = [&[target.name(), "default-route"], &["default-route"]];
            policy.default_route = Some(DefaultRouteRule {
                originates: default.originate == Originate::Always || default.names_prefixes(),
                if_present: default.names_prefixes().then(|| default.prefixes().collect()),
                metric: make_metric(default.metric_type, default.metric, default.hops),
                tag: default.tag,
                track: default.track.clone(),
                line: self.places.find_line(&tables, "originate").1,
            });
        }
        for range in self.ranges_into(target) {
            if !policy.assigned_tags.is_empty() {
                policy.assigned_tags.extend(range.tag);
            }
            let summary = SummaryRange {
                advertise: range.advertise,
                metric: range.metric,
                metric_type: range.metric_type().filter(|_| !counts_hops),
                tag: range.tag,
                discard: range.discard,
                line: range.line.0,
            };
            policy.ranges.insert(range.prefix, summary);
        }
        policy.assigned_tags.remove(&0);
        policy
    }

    fn resolve_sources(&self, rule: &Redistribute, target: ProtocolName) -> SourceSet {
        let mut sources = SourceSet::default();
        sources.table = self.table_of(rule);
        sources.connected = rule.covers(SourceKind::Connected);
        for number in (0..=u8::MAX).filter(|&number| rule.covers(SourceKind::Kernel(number))) {
            sources.add_kernel_protocol(number);
        }
        for protocol in self.list_route_sources().filter(|_| self.table_of(rule).is_none()) {
            if rule.covers_protocol(protocol)
                && ProtocolId::from(protocol).can_exchange_routes(target.into())
            {
                sources.protocols.push(protocol.into());
            }
        }
        sources
    }
}
