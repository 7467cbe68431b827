//! The rules that decide which routes one protocol advertises on behalf of other sources.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use net_types::{ExternalMetric, MetricType, Prefix, ProtocolId, RouteSource};

use crate::attributes::RouteAttributes;
use crate::conditions::Conditions;
use crate::filter::Verdict;

/// The redistribution into one protocol. All metrics are in that protocol's unit.
#[derive(Clone, Debug, Default)]
pub struct RedistributionPolicy {
    /// The first that matches a route decides; a route that matches none is not redistributed.
    pub rules: Vec<RedistributionRule>,
    pub ranges: BTreeMap<Prefix, SummaryRange>,
    pub default_route: Option<DefaultRouteRule>,
    /// The tags that this policy gives to the routes of other protocols.
    pub assigned_tags: BTreeSet<u32>,
}

/// The sources that a rule applies to.
#[derive(Clone, Debug, Default)]
pub struct SourceSet {
    pub connected: bool,
    /// One bit for each number in `rt_protos`.
    kernel_protocols: [u128; 2],
    /// The kernel table to read. `None` is the daemon's.
    pub table: Option<u32>,
    pub protocols: Vec<ProtocolId>,
}

/// One `[[redistribute]]` rule.
#[derive(Clone, Debug)]
pub struct RedistributionRule {
    pub sources: SourceSet,
    pub conditions: Arc<Conditions>,
    pub verdict: Verdict,
    pub metric: ExternalMetric,
    /// The route's own metric is added to `metric`.
    pub adds_route_metric: bool,
    /// Zero for none.
    pub tag: u32,
    pub propagate: bool,
    /// The rule advertises its exact prefixes even without a route.
    pub originates: bool,
    /// Unless this is empty, the rule applies only while one of these prefixes has a route.
    pub if_present: Vec<Prefix>,
    /// While this track is down, the rule advertises nothing.
    pub track: Option<String>,
    /// A prefix that is advertised without a route gets a discard route.
    pub discard: bool,
}

/// One `[[external-range]]`. An attribute that is `None` comes from the best route inside.
#[derive(Clone, Copy, Debug)]
pub struct SummaryRange {
    pub advertise: bool,
    pub metric: Option<u32>,
    pub metric_type: Option<MetricType>,
    pub tag: Option<u32>,
    pub discard: bool,
    pub line: Option<usize>,
}

/// `[default-route]`.
#[derive(Clone, Debug)]
pub struct DefaultRouteRule {
    /// The default route is advertised even if there is none.
    pub originates: bool,
    /// If set, it is advertised only while one of these prefixes has a route.
    pub if_present: Option<Vec<Prefix>>,
    /// While this track is down, it is not advertised.
    pub track: Option<String>,
    pub metric: ExternalMetric,
    pub tag: u32,
    pub line: Option<usize>,
}

impl SourceSet {
    pub fn add_kernel_protocol(&mut self, number: u8) {
        self.kernel_protocols[usize::from(number / 128)] |= 1 << (number % 128);
    }

    pub fn contains(&self, source: RouteSource) -> bool {
        match source {
            RouteSource::Connected => self.connected && self.table.is_none(),
            RouteSource::Kernel { protocol, table } => {
                table == self.table
                    && self.kernel_protocols[usize::from(protocol / 128)] & 1 << (protocol % 128)
                        != 0
            }
            RouteSource::Protocol(protocol) => self.protocols.contains(&protocol),
        }
    }
}

impl RedistributionPolicy {
    /// Returns the rule that decides about a `route` from `source`.
    pub fn find_rule(
        &self,
        source: RouteSource,
        route: &RouteAttributes,
    ) -> Option<&RedistributionRule> {
        self.rules.iter().find(|rule| {
            rule.sources.contains(source)
                && rule.conditions.can_redistribute(route.prefix)
                && rule.conditions.matches(route)
        })
    }

    /// Whether some route to `prefix` from `source` may be permitted.
    pub fn may_permit(&self, source: RouteSource, prefix: Prefix) -> bool {
        for rule in &self.rules {
            let is_decisive = rule.verdict.permits || rule.conditions.is_by_prefix();
            if is_decisive
                && rule.sources.contains(source)
                && rule.conditions.can_redistribute(prefix)
            {
                return rule.verdict.permits;
            }
        }
        false
    }

    /// Returns the longest range that covers `prefix`.
    pub fn find_range(&self, prefix: Prefix) -> Option<(Prefix, &SummaryRange)> {
        if self.ranges.is_empty() {
            return None;
        }
        prefix.supernets().find_map(|range| Some((range, self.ranges.get(&range)?)))
    }

    /// Returns the prefixes that the rules advertise without a route, in any address family.
    pub fn list_originated_prefixes(&self) -> impl Iterator<Item = Prefix> {
        let rules = self.rules.iter().filter(|rule| rule.originates);
        rules.flat_map(|rule| rule.conditions.list_exact_prefixes())
    }

    /// Returns the prefixes that an `if-present` condition lists, in any address family.
    pub fn list_watched_prefixes(&self) -> impl Iterator<Item = Prefix> {
        let of_default =
            self.default_route.iter().flat_map(|rule| rule.if_present.iter().flatten());
        self.rules.iter().flat_map(|rule| &rule.if_present).chain(of_default).copied()
    }
}
