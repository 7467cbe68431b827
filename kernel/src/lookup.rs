//! Asking the kernel which route a packet would take.

use std::io;
use std::net::IpAddr;

use ipnetwork::IpNetwork;
use netlink_packet_route::AddressFamily;
use netlink_packet_route::route::{RouteAttribute, RouteFlags, RouteMessage, RouteType};
use nix::libc::RTM_GETROUTE;

use crate::netlink::Netlink;
use crate::netlink::route::{NextHop, Route};

/// The unicast route that a lookup has matched.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MatchedRoute {
    pub prefix: IpNetwork,
    pub table: u32,
    pub protocol: u8,
    pub metric: u32,
    pub next_hops: Vec<NextHop>,
}

/// Returns the route of a local packet to `address`, which is sent in the VRF device `vrf` if given.
pub fn look_up_route(address: IpAddr, vrf: Option<u32>) -> io::Result<Option<MatchedRoute>> {
    Ok(query_route(&mut Netlink::open()?, address, vrf.map(RouteAttribute::Oif)))
}

/// `selector` is a further attribute of the packet. Returns `None` if that would be dropped.
pub(crate) fn query_route(
    netlink: &mut Netlink,
    address: IpAddr,
    selector: Option<RouteAttribute>,
) -> Option<MatchedRoute> {
    let (mut request, mut route) = (RouteMessage::default(), None);
    let header = &mut request.header;
    (header.address_family, header.destination_prefix_length, header.flags) = match address {
        IpAddr::V4(_) => (AddressFamily::Inet, 32, RouteFlags::FibMatch | RouteFlags::LookupTable),
        IpAddr::V6(_) => (AddressFamily::Inet6, 128, RouteFlags::FibMatch),
    };
    request.attributes.push(RouteAttribute::Destination(address.into()));
    request.attributes.extend(selector);
    netlink.request(RTM_GETROUTE, 0, &request, |message| route = Route::parse(message)).ok()?;
    let Route { prefix, owner, next_hops, .. } =
        route.filter(|it| it.kind == RouteType::Unicast)?;
    let next_hops = next_hops.into_iter().map(|(next_hop, _)| next_hop).collect();
    Some(MatchedRoute {
        prefix,
        table: owner.table,
        protocol: owner.protocol,
        metric: owner.metric,
        next_hops,
    })
}
