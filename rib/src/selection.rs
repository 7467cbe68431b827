//! Route selection, the kernel filter and loop prevention.
//!
//! One rule prevents loops at rest: a router never forwards a prefix towards a router that may be
//! using its own advertisement of that prefix.

use std::fmt;

use net_types::{
    Export, ExportOrigin, FLOATING_ROUTE_TAG, Forwarding, LAST_RESORT_PENALTY, LabeledNextHops,
    MetricUnit, NextHop, NextHops, Prefix, ProtocolId, Route, RouteAction, RouteSource, RouteType,
    parse_redistribution_tag,
};

use crate::config::RibConfig;
use crate::fib::FibRoute;
use crate::table::RouteTable;

/// Why a protocol's route is not in the FIB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RouteObstacle {
    /// The prefix is on an interface of the host.
    Connected,
    /// We advertise the prefix ourselves, and the route may lead back to us.
    MayLoop,
    /// The kernel filter denies every next hop.
    Filtered,
    /// The route would carry a tunnel's own packets through that tunnel.
    RecursiveTunnel,
    /// Another protocol's route is selected.
    NotSelected(ProtocolId),
    /// The FIB keeps the entries of an earlier run for now.
    Restarting,
}

impl fmt::Display for RouteObstacle {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Connected => formatter.write_str("connected"),
            Self::MayLoop => formatter.write_str("redistributed"),
            Self::Filtered => formatter.write_str("filtered"),
            Self::RecursiveTunnel => {
                formatter.write_str("it would route the tunnel's remote endpoint into the tunnel")
            }
            Self::NotSelected(protocol) => write!(formatter, "{protocol} has a route"),
            Self::Restarting => {
                formatter.write_str("restarting; the kernel keeps the earlier routes")
            }
        }
    }
}

/// What a route's tag says about its past.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Provenance {
    /// It has been in its own protocol only.
    Native,
    /// It was redistributed from a distance-vector protocol, and may enter one again, as between two
    /// sites on a link-state core. Its tag keeps its hop count from shrinking.
    Transit,
    /// It was redistributed from another protocol, and must not return there.
    Redistributed,
}

/// Routes are ranked by this first, and then by administrative distance.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum RouteClass {
    Native,
    Discard,
    /// Most likely a copy of a route in a better class, which leads back to us.
    Redistributed,
}

/// Selects among the routes to one prefix.
#[derive(Clone, Copy)]
pub(crate) struct Selector<'a> {
    pub(crate) config: &'a RibConfig,
    pub(crate) table: &'a RouteTable,
    pub(crate) prefix: Prefix,
    /// The protocols' routes.
    pub(crate) routes: &'a [Route],
    /// Our advertisements that do not depend on `routes`.
    pub(crate) local_exports: &'a [(ProtocolId, Export)],
    /// The tag of each advertisement that a floating static route has while it is selected.
    pub(crate) floating_tags: &'a [(ProtocolId, u32)],
}

impl<'a> Selector<'a> {
    /// Returns the route that forwards the prefix. If the kernel filter denies all, returns the best
    /// of those instead, since a router that installs nothing still redistributes.
    pub(crate) fn select_route(self) -> Option<&'a Route> {
        let static_route = self.routes.iter().find(|route| route.is_static());
        let (static_route, learned_route) = match (static_route, self.select_learned_route()) {
            (Some(static_route), Some(learned_route)) => (static_route, learned_route),
            (static_route, learned_route) => return static_route.or(learned_route),
        };
        // A drained router advertises last resorts, so that backups take over.
        let is_last_resort = learned_route.route_type == RouteType::External2
            && learned_route.metric >= LAST_RESORT_PENALTY;
        let is_closer = !is_last_resort && learned_route.distance < static_route.distance;
        let prefers_learned =
            self.is_usable(learned_route) && (is_closer || !self.is_usable(static_route));
        Some(if prefers_learned { learned_route } else { static_route })
    }

    fn is_usable(self, route: &Route) -> bool {
        matches!(self.apply_filters(route), Ok(_) | Err(RouteObstacle::Connected))
    }

    fn select_learned_route(self) -> Option<&'a Route> {
        let eligible_routes =
            self.routes.iter().filter(|route| !route.is_static() && !self.may_loop(route));
        if self.routes.len() < 2 {
            return eligible_routes.into_iter().next();
        }
        eligible_routes.min_by_key(|route| {
            let class = self.get_class(route);
            (
                class == RouteClass::Redistributed,
                !self.is_usable(route),
                // If another router's floating route won here, it would never hear of a route to yield to.
                route.tag == FLOATING_ROUTE_TAG,
                class,
                route.distance,
                route.get_protocol(),
            )
        })
    }

    /// Returns the FIB's entry for the prefix.
    pub(crate) fn make_fib_route(self) -> Option<FibRoute> {
        match self.select_route().map(|route| self.apply_filters(route)) {
            Some(Ok(fib_route)) => Some(fib_route),
            Some(Err(RouteObstacle::Connected)) => None,
            Some(Err(_)) | None => self.make_discard_route(),
        }
    }

    /// Returns the FIB's entry for `route`, which has to be one of `routes`.
    pub(crate) fn evaluate(self, route: &Route) -> Result<FibRoute, RouteObstacle> {
        if self.may_loop(route) {
            return Err(RouteObstacle::MayLoop);
        }
        let fib_route = self.apply_filters(route)?;
        match self.select_route().and_then(Route::get_protocol) {
            Some(protocol) if protocol != fib_route.protocol => {
                Err(RouteObstacle::NotSelected(protocol))
            }
            _ => Ok(fib_route),
        }
    }

    pub(crate) fn get_provenance(self, route: &Route) -> Provenance {
        let Some(protocol) = route.get_protocol().filter(|it| route.tag != 0 && !it.is_static)
        else {
            return Provenance::Native;
        };
        // Without a second protocol, a tag is another border router's concern.
        if !self
            .config
            .protocols
            .keys()
            .any(|other| !other.is_static && other.can_exchange_routes(protocol))
        {
            return Provenance::Native;
        }
        let config = self.config.protocols.get(&protocol);
        match parse_redistribution_tag(route.tag) {
            _ if config.is_some_and(|it| it.policy.assigned_tags.contains(&route.tag)) => {
                Provenance::Redistributed
            }
            Some(1..) if protocol.metric_unit == MetricUnit::Cost => Provenance::Transit,
            Some(_) => Provenance::Redistributed,
            None => Provenance::Native,
        }
    }

    fn get_class(self, route: &Route) -> RouteClass {
        match self.get_provenance(route) {
            _ if route.is_discard() => RouteClass::Discard,
            Provenance::Native => RouteClass::Native,
            Provenance::Transit | Provenance::Redistributed => RouteClass::Redistributed,
        }
    }

    /// Whether a router on the path of `route` may be using one of our advertisements.
    fn may_loop(self, route: &Route) -> bool {
        if !route.is_static()
            && self
                .floating_tags
                .iter()
                .any(|&(protocol, tag)| may_copy_floating_route(route, protocol, tag))
        {
            return true;
        }
        self.local_exports.iter().any(|(protocol, export)| {
            if route.get_protocol() == Some(*protocol) {
                export.may_loop_with(route)
            } else {
                export.origin != ExportOrigin::Protocol
                    && route.get_protocol().is_some_and(|own| own.can_exchange_routes(*protocol))
                    && self.get_class(route) == RouteClass::Redistributed
            }
        })
    }

    /// Returns the discard route for a prefix that we advertise without a route.
    fn make_discard_route(self) -> Option<FibRoute> {
        let (protocol, _) = self.local_exports.iter().find(|(_, export)| {
            export.has_discard_route && export.origin != ExportOrigin::Protocol
        })?;
        let route =
            Route::new(RouteSource::Protocol(*protocol), RouteType::Discard, NextHops::default());
        self.apply_filters(&route).ok()
    }

    /// Returns what the kernel filter and the tunnel endpoints leave of `route`.
    fn apply_filters(self, route: &Route) -> Result<FibRoute, RouteObstacle> {
        let Self { table, prefix, .. } = self;
        let (filter, links) = (&self.config.kernel_filter, table.get_links());
        let protocol = route.get_protocol().ok_or(RouteObstacle::Connected)?;
        if route.action == RouteAction::Attached {
            return Err(RouteObstacle::Connected);
        }
        if protocol.is_static && table.is_connected(prefix) {
            return Err(RouteObstacle::Connected);
        }
        if route.is_discard() {
            // The hosts on a subnet of ours stay reachable.
            if !protocol.is_static
                && prefix.supernets().any(|supernet| table.is_connected(supernet))
            {
                return Err(RouteObstacle::Connected);
            }
            if !filter.permits_next_hop(prefix, route, None, links) {
                return Err(RouteObstacle::Filtered);
            }
            let forwarding = match route.action {
                _ if !protocol.is_static => Forwarding::Discard,
                RouteAction::Blackhole => Forwarding::Blackhole,
                _ => Forwarding::Unreachable,
            };
            return Ok(FibRoute { protocol, forwarding, labels: None, backup: None });
        }
        let (labels, backup) = (route.labels.clone(), route.backup.clone());
        if !filter.depends_on_path() && !table.captures_any_endpoint(prefix) {
            if !filter.permits_next_hop(prefix, route, None, links) {
                return Err(RouteObstacle::Filtered);
            }
            let forwarding = route
                .group
                .map_or_else(|| Forwarding::NextHops(route.next_hops.clone()), Forwarding::Group);
            return Ok(FibRoute { protocol, forwarding, labels, backup });
        }
        // The route leaves its group, which could move it to a next hop that is denied.
        let is_permitted = |hop: &NextHop| filter.permits_next_hop(prefix, route, Some(hop), links);
        let is_usable = |hop: &NextHop| is_permitted(hop) && !table.is_recursive(prefix, hop.link);
        let all_next_hops = table.get_next_hops(route);
        let next_hops = NextHops::from_iter(all_next_hops.iter().copied().filter(is_usable));
        if next_hops.is_empty() {
            let is_recursive = all_next_hops.iter().any(is_permitted);
            return Err(if is_recursive {
                RouteObstacle::RecursiveTunnel
            } else {
                RouteObstacle::Filtered
            });
        }
        Ok(FibRoute {
            protocol,
            forwarding: Forwarding::NextHops(next_hops),
            labels: labels.and_then(|labels| retain_next_hops(&labels, is_usable)),
            backup: backup.and_then(|backup| retain_next_hops(&backup, is_usable)),
        })
    }
}

/// Whether the learned `route` may stem from a floating static route, such as the one that we advertise
/// into `protocol` with `own_tag`. If it displaced ours, it would be withdrawn in turn, and the two would oscillate.
fn may_copy_floating_route(route: &Route, protocol: ProtocolId, own_tag: u32) -> bool {
    // Only a distance-vector protocol returns a router's own advertisement to it.
    let may_be_echo = route.get_protocol().is_some_and(|it| it.metric_unit == MetricUnit::Hops);
    route.tag == FLOATING_ROUTE_TAG
        || (parse_redistribution_tag(route.tag).is_some()
            && (may_be_echo || route.get_protocol() != Some(protocol)))
        || (may_be_echo && route.tag == own_tag)
}

/// Returns `None` if no next hop `is_kept`.
pub(crate) fn retain_next_hops(
    next_hops: &LabeledNextHops,
    is_kept: impl Fn(&NextHop) -> bool,
) -> Option<LabeledNextHops> {
    let kept: LabeledNextHops = next_hops.iter().filter(|(hop, _)| is_kept(hop)).cloned().collect();
    (!kept.is_empty()).then_some(kept)
}
