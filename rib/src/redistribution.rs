//! Deciding what one protocol advertises on behalf of other sources.

use std::collections::{BTreeMap, BTreeSet};

use net_types::{
    Delivery, Export, ExportOrigin, ExternalMetric, FLOATING_ROUTE_TAG, LinkIndex, MetricUnit,
    Prefix, ProtocolId, Route, RouteAction, make_redistribution_tag, parse_redistribution_tag,
};
use routing_policy::{RedistributionRule, RouteAttributes};

use crate::config::{ProtocolConfig, RibConfig};
use crate::selection::{Provenance, Selector};
use crate::summary::RangeComponents;
use crate::table::RouteTable;

const LOOPBACK_INDEX: LinkIndex = LinkIndex(1);

/// The state of the redistribution into one protocol.
#[derive(Clone, Debug, Default)]
pub(crate) struct RedistributionState {
    /// The subnets that the protocol advertises as its own.
    pub(crate) own_subnets: BTreeSet<Prefix>,
    pub(crate) ranges: BTreeMap<Prefix, RangeComponents>,
}

/// Evaluates the redistribution into `protocol`.
#[derive(Clone, Copy)]
pub(crate) struct Redistributor<'a> {
    pub(crate) protocol: ProtocolId,
    pub(crate) config: &'a ProtocolConfig,
    pub(crate) state: &'a RedistributionState,
    pub(crate) rib_config: &'a RibConfig,
    pub(crate) table: &'a RouteTable,
}

impl<'a> Redistributor<'a> {
    /// Returns how `prefix` is advertised. `learned` is the result of [`Self::get_exportable_route`].
    pub(crate) fn make_export(self, prefix: Prefix, learned: Option<&Route>) -> Option<Export> {
        let policy = &self.config.policy;
        if self.table.tracks.is_withdrawn(prefix) {
            return None;
        }
        if prefix.is_default() && policy.default_route.is_some() {
            return self.make_default_export(prefix, learned);
        }
        let Some((range_prefix, range)) = policy.find_range(prefix) else {
            return Some(self.apply_rules(prefix, learned)?.1);
        };
        let export = self
            .state
            .ranges
            .get(&prefix)
            .filter(|_| range_prefix == prefix)?
            .summarize(prefix, range)?;
        Some(Export {
            has_discard_route: export.has_discard_route && self.needs_discard_route(prefix),
            ..export
        })
    }

    /// Returns the selected route if it belongs to another protocol, and may enter this one.
    pub(crate) fn get_exportable_route(self, selector: Selector<'a>) -> Option<&'a Route> {
        let route = selector.select_route()?;
        if !route.get_protocol()?.can_exchange_routes(self.protocol)
            || selector.get_provenance(route) == Provenance::Redistributed
        {
            return None;
        }
        // The routers on the way to a recursive route's gateway would send its packets back to us.
        if route.resolved_by.is_some_and(|it| !it.can_exchange_routes(self.protocol)) {
            return None;
        }
        // An external route may be a copy of this protocol's own, made by a border router that sets
        // no tag. Advertising it would attract the routers that are nearer to the origin.
        let is_native_here = |other: &Route| {
            other.get_protocol() == Some(self.protocol)
                && other.action == RouteAction::Forward
                // A floating route yields only once it hears of this one.
                && (other.tag != FLOATING_ROUTE_TAG || route.tag == FLOATING_ROUTE_TAG)
                && selector.get_provenance(other) == Provenance::Native
        };
        let may_be_copy = route.external_metric.is_some()
            && !selector.prefix.is_default()
            && selector.routes.iter().any(is_native_here);
        (!may_be_copy).then_some(route)
    }

    /// Returns the rule that permits the best route to `prefix`, and its result, ignoring ranges.
    pub(crate) fn apply_rules(
        self,
        prefix: Prefix,
        learned: Option<&Route>,
    ) -> Option<(&'a RedistributionRule, Export)> {
        if self.config.policy.rules.is_empty()
            || !prefix.is_routable()
            || self.table.tracks.is_withdrawn(prefix)
        {
            return None;
        }
        let apply = |route: &Route| {
            let rule = self.find_rule(prefix, route)?;
            (rule.verdict.permits && self.is_enabled(rule, prefix))
                .then(|| (rule, self.export_route(prefix, rule, route)))
        };
        let permitted = self.list_connected_routes(prefix).find_map(|route| apply(&route));
        let permitted = permitted.or_else(|| {
            self.table.kernel_routes.get(&prefix).iter().chain(learned).find_map(apply)
        });
        if permitted.is_some() || !self.config.originated_prefixes.contains(&prefix) {
            return permitted;
        }
        let rule = self.config.policy.rules.iter().find(|rule| {
            rule.originates
                && rule.conditions.matches_prefix(prefix)
                && self.is_enabled(rule, prefix)
        })?;
        let export = Export {
            propagate: rule.propagate,
            has_discard_route: rule.discard && self.needs_discard_route(prefix),
            ..self.export_without_route(prefix, rule.metric, rule.tag)
        };
        Some((rule, export))
    }

    pub(crate) fn find_rule(self, prefix: Prefix, route: &Route) -> Option<&'a RedistributionRule> {
        let next_hop = self.table.get_next_hops(route).first();
        let attributes =
            RouteAttributes::from_route(prefix, route, next_hop, self.table.get_links());
        self.config.policy.find_rule(route.source, &attributes)
    }

    /// Leaves out the protocol's own subnets.
    pub(crate) fn list_connected_routes(self, prefix: Prefix) -> impl Iterator<Item = Route> {
        self.table
            .list_connected_routes(prefix)
            .filter(move |_| !self.state.own_subnets.contains(&prefix))
    }

    fn make_default_export(self, prefix: Prefix, learned: Option<&Route>) -> Option<Export> {
        let rule = self.config.policy.default_route.as_ref()?;
        if self.table.tracks.is_down(rule.track.as_deref())
            || rule.if_present.as_ref().is_some_and(|watched| !self.is_any_present(watched, prefix))
        {
            return None;
        }
        let export = self.export_without_route(prefix, rule.metric, rule.tag);
        if self.table.has_usable_host_route(prefix) {
            let is_drained = self.table.is_drained(self.table.get_kernel_route(prefix));
            Some(Export { origin: ExportOrigin::Host, is_drained, ..export })
        } else if rule.originates {
            Some(export)
        } else {
            match learned? {
                route if !route.is_static() => Some(self.mark_redistributed(export, route)),
                route => {
                    (route.action != RouteAction::Reject).then(|| self.mark_static(export, route))
                }
            }
        }
    }

    fn export_without_route(self, prefix: Prefix, mut metric: ExternalMetric, tag: u32) -> Export {
        if self.protocol.metric_unit == MetricUnit::Hops {
            metric.value = metric.value.max(1);
        }
        let has_gateway = |route: &Route| route.next_hops.iter().any(|hop| hop.gateway.is_some());
        // A single address without a route is the host's own, or that of a service on it.
        let delivery = if self.table.kernel_routes.get(&prefix).iter().any(has_gateway) {
            Delivery::Gateway
        } else if prefix.is_host() {
            Delivery::Local
        } else {
            Delivery::Direct
        };
        Export {
            is_drained: self.table.is_drained(None),
            metric,
            origin: ExportOrigin::Configuration,
            tag,
            propagate: true,
            gateway: None,
            delivery,
            has_discard_route: false,
        }
    }

    fn export_route(self, prefix: Prefix, rule: &RedistributionRule, route: &Route) -> Export {
        let mut metric = rule.metric;
        if rule.adds_route_metric {
            metric.value = metric.value.saturating_add(route.metric).min(ExternalMetric::MAX_VALUE);
        }
        let mut export = Export {
            propagate: rule.propagate,
            ..self.export_without_route(prefix, metric, rule.tag)
        };
        if route.get_protocol().is_some_and(|it| !it.is_static) {
            return self.mark_redistributed(export, route);
        }
        if let ([only], None) = (&route.next_hops[..], route.resolved_by) {
            export.gateway =
                only.gateway.filter(|gateway| gateway.is_ipv4() == prefix.address().is_ipv4());
            if only.link == LOOPBACK_INDEX && only.gateway.is_none() && !route.is_discard() {
                export.delivery = Delivery::Local;
            }
        }
        if route.is_static() {
            return self.mark_static(export, route);
        }
        Export {
            origin: ExportOrigin::Host,
            is_drained: self.table.is_drained(Some(route)),
            ..export
        }
    }

    /// Completes the `export` of a static `route`. That of a floating route ends when a learned route
    /// is selected, as another protocol's does.
    fn mark_static(self, mut export: Export, route: &Route) -> Export {
        let is_floating = self.rib_config.is_floating(route);
        // RIP would drop a longer tag, and so could not recognize our own advertisement.
        let fits =
            self.protocol.metric_unit == MetricUnit::Cost || u16::try_from(route.tag).is_ok();
        if export.tag == 0 && fits {
            export.tag = route.tag;
        }
        if export.tag == 0 && is_floating {
            export.tag = FLOATING_ROUTE_TAG;
        }
        if route.next_hops.iter().any(|hop| hop.gateway.is_some()) {
            export.delivery = Delivery::Gateway;
        }
        Export {
            origin: if is_floating { ExportOrigin::Protocol } else { ExportOrigin::Host },
            is_drained: self.table.is_drained(Some(route)),
            ..export
        }
    }

    /// Gives the `export` of another protocol's `route` the tag that keeps it from returning.
    fn mark_redistributed(self, mut export: Export, route: &Route) -> Export {
        if let Some(source) = route.get_protocol().filter(|_| export.tag == 0) {
            export.tag = make_redistribution_tag(source, route.metric);
        }
        if self.protocol.metric_unit == MetricUnit::Hops {
            export.metric.value =
                export.metric.value.max(1 + parse_redistribution_tag(route.tag).unwrap_or(0));
        }
        Export {
            origin: ExportOrigin::Protocol,
            delivery: Delivery::Gateway,
            is_drained: self.table.is_drained(Some(route)),
            ..export
        }
    }

    /// A default route has no shorter prefix by which its packets could return.
    fn needs_discard_route(self, prefix: Prefix) -> bool {
        !prefix.is_default() && self.table.get_kernel_route(prefix).is_none()
    }

    fn is_enabled(self, rule: &RedistributionRule, prefix: Prefix) -> bool {
        !self.table.tracks.is_down(rule.track.as_deref())
            && (rule.if_present.is_empty() || self.is_any_present(&rule.if_present, prefix))
    }

    /// Whether one of the `watched` prefixes has a route that justifies advertising `prefix`.
    fn is_any_present(self, watched: &[Prefix], prefix: Prefix) -> bool {
        let Self { table, rib_config: config, .. } = self;
        let own_route = table
            .protocol_routes
            .get(&prefix)
            .iter()
            .find(|it| it.get_protocol() == Some(self.protocol));
        let advertisers = own_route.and_then(|it| it.advertisers.as_deref()).unwrap_or_default();
        for &watched in watched.iter().filter(|it| it.family() == self.protocol.family) {
            if table.has_usable_host_route(watched) {
                return true;
            }
            let routes = table.protocol_routes.get(&watched);
            let selector = Selector {
                config,
                table,
                prefix: watched,
                routes,
                local_exports: &[],
                floating_tags: &[],
            };
            for route in routes
                .iter()
                .filter(|route| !route.is_discard() || route.action == RouteAction::Blackhole)
            {
                let is_present = if route.get_protocol() == Some(self.protocol) {
                    // A router with the same rule must not keep ours enabled, nor we its.
                    let is_originated = route.external_metric.is_some()
                        && self.config.originated_prefixes.contains(&watched);
                    !is_originated
                        && route.router.is_none_or(|router| !advertisers.contains(&router))
                } else {
                    route.get_protocol().is_some_and(|it| it.can_exchange_routes(self.protocol))
                        && route.resolved_by.is_none_or(|it| it.can_exchange_routes(self.protocol))
                        && selector.get_provenance(route) != Provenance::Redistributed
                };
                if is_present {
                    return true;
                }
            }
        }
        false
    }
}
