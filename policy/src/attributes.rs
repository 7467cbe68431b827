//! The attributes that a condition tests.

use std::collections::BTreeMap;
use std::net::IpAddr;

use net_types::{Link, LinkIndex, NextHop, Prefix, ProtocolId, Route, RouteType, RouterId};

/// A route, seen through one of its next hops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RouteAttributes<'a> {
    pub prefix: Prefix,
    pub route_type: RouteType,
    /// `None` for a route of the host.
    pub protocol: Option<ProtocolId>,
    pub metric: u32,
    /// Zero for none.
    pub tag: u32,
    pub router: Option<RouterId>,
    pub interface: Option<&'a str>,
    pub next_hop: Option<IpAddr>,
}

impl<'a> RouteAttributes<'a> {
    /// Returns the attributes of a route of which nothing else is known.
    pub fn new(prefix: Prefix, route_type: RouteType) -> Self {
        let (protocol, metric, tag, router, interface, next_hop) = Default::default();
        Self { prefix, route_type, protocol, metric, tag, router, interface, next_hop }
    }

    /// Returns the attributes of `route` with `next_hop`, whose interface name comes from `links`.
    pub fn from_route(
        prefix: Prefix,
        route: &Route,
        next_hop: Option<&NextHop>,
        links: &'a BTreeMap<LinkIndex, Link>,
    ) -> Self {
        Self {
            prefix,
            route_type: route.route_type,
            protocol: route.get_protocol(),
            metric: route.metric,
            tag: route.tag,
            router: route.router,
            interface: next_hop.and_then(|hop| links.get(&hop.link)).map(|link| link.name.as_str()),
            next_hop: next_hop.and_then(|hop| hop.gateway),
        }
    }
}
