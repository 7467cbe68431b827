//! Converting a calculated route for the RIB and for filters.

use std::collections::BTreeMap;

use net_types::{
    ExternalMetric, Link, LinkIndex, MetricType, NextHop, NextHops, Prefix, RouteAction,
    RouteSource, RouteType,
};
use ospf_spf::{PathType, Route};
use ospf_wire::Protocol;
use routing_policy::Filter;

/// Returns `route` as `protocol` offers it to the RIB. `None` stands for a discard route.
pub(crate) fn to_rib_route(protocol: Protocol, route: Option<&Route>) -> net_types::Route {
    let source = RouteSource::Protocol(protocol.into());
    let Some(route) = route else {
        // It only fills in for a missing route, so even a floating static route beats it.
        return net_types::Route {
            distance: u8::MAX,
            ..net_types::Route::new(source, RouteType::Discard, NextHops::default())
        };
    };
    let (route_type, metric, metric_type) = match route.path_type {
        _ if route.is_discard => (RouteType::Discard, route.cost.0, None),
        PathType::IntraArea => (RouteType::IntraArea, route.cost.0, None),
        PathType::InterArea => (RouteType::InterArea, route.cost.0, None),
        PathType::External1 => (RouteType::External1, route.cost.0, Some(MetricType::Type1)),
        PathType::External2 => (
            RouteType::External2,
            route.external.map_or(0, |it| it.metric),
            Some(MetricType::Type2),
        ),
    };
    let mut rib_route = net_types::Route {
        metric,
        tag: route.external.map_or(0, |it| it.tag),
        router: Some(route.advertising_router),
        external_metric: metric_type
            .map(|metric_type| ExternalMetric { metric_type, value: metric }),
        group: route.group.filter(|_| !route.is_attached && !route.is_discard),
        ..net_types::Route::new(source, route_type, route.next_hops.clone())
    };
    if route.is_attached {
        rib_route.action = RouteAction::Attached;
    }
    rib_route
}

/// What evaluating a filter needs besides the route.
#[derive(Clone, Copy)]
pub(crate) struct FilterContext<'a> {
    pub(crate) protocol: Protocol,
    pub(crate) links: &'a BTreeMap<LinkIndex, Link>,
}

impl FilterContext<'_> {
    /// Whether `filter` permits `route` with any of its next hops. `None` is a discard route.
    pub(crate) fn permits_route(
        self,
        filter: &Filter,
        prefix: Prefix,
        route: Option<&Route>,
    ) -> bool {
        filter.is_open()
            || filter.permits_route(prefix, &to_rib_route(self.protocol, route), self.links)
    }

    /// Whether `filter` would permit `route` if it had `next_hop`.
    pub(crate) fn permits_next_hop(
        self,
        filter: &Filter,
        prefix: Prefix,
        route: &Route,
        next_hop: &NextHop,
    ) -> bool {
        filter.is_open() || {
            let route = to_rib_route(self.protocol, Some(route));
            filter.permits_next_hop(prefix, &route, Some(next_hop), self.links)
        }
    }
}
