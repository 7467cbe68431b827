//! The next hops of a route message. One next hop is stored in the route's own attributes, and
//! several are stored in `RTA_MULTIPATH`.

use std::net::IpAddr;

use netlink_packet_route::route::{
    MplsLabel, RouteAddress, RouteAttribute, RouteFlags, RouteLwTunnelEncap, RouteMessage,
    RouteMplsIpTunnel, RouteNextHop, RouteNextHopAttribute, RouteNextHopFlags, RouteVia,
};

/// One next hop that the kernel has reported.
#[derive(Default)]
pub(super) struct Path {
    pub(super) link: u32,
    pub(super) flags: RouteNextHopFlags,
    /// `RTA_GATEWAY`, in the route's address family.
    pub(super) gateway: Option<IpAddr>,
    /// `RTA_VIA`, a gateway in another address family.
    pub(super) via: Option<IpAddr>,
    /// The labels that are pushed or swapped in, outermost first.
    pub(super) labels: Vec<u32>,
}

/// Calls `visit` with each next hop of `message`.
pub(super) fn read_paths(message: &RouteMessage, mut visit: impl FnMut(Path)) {
    let flags = RouteNextHopFlags::from_bits_retain(message.header.flags.bits() as u8);
    let mut path = Path { flags, ..Path::default() };
    for attribute in &message.attributes {
        match attribute {
            RouteAttribute::Oif(link) => path.link = *link,
            RouteAttribute::Gateway(gateway) => path.gateway = decode_address(gateway),
            RouteAttribute::Via(via) => path.via = decode_via(via),
            RouteAttribute::NewDestinationLabels(stack) => path.labels = decode_labels(stack),
            RouteAttribute::Encap(encapsulation) => path.labels = decode_encap(encapsulation),
            RouteAttribute::MultiPath(next_hops) => {
                return next_hops.iter().map(decode_next_hop).for_each(visit);
            }
            _ => {}
        }
    }
    if path.link != 0 {
        visit(path);
    }
}

/// Adds `next_hops` to `message`.
pub(super) fn write_paths(
    message: &mut RouteMessage,
    mut next_hops: impl ExactSizeIterator<Item = RouteNextHop>,
) {
    if next_hops.len() > 1 {
        return message.attributes.push(RouteAttribute::MultiPath(next_hops.collect()));
    }
    let Some(next_hop) = next_hops.next() else { return };
    message.header.flags |= RouteFlags::from_bits_retain(next_hop.flags.bits().into());
    message.attributes.push(RouteAttribute::Oif(next_hop.interface_index));
    for attribute in next_hop.attributes {
        message.attributes.push(match attribute {
            RouteNextHopAttribute::Gateway(gateway) => RouteAttribute::Gateway(gateway),
            RouteNextHopAttribute::Via(via) => RouteAttribute::Via(via),
            RouteNextHopAttribute::NewDestinationLabels(stack) => {
                RouteAttribute::NewDestinationLabels(stack)
            }
            RouteNextHopAttribute::EncapType(kind) => RouteAttribute::EncapType(kind),
            RouteNextHopAttribute::Encap(encapsulation) => RouteAttribute::Encap(encapsulation),
            _ => continue,
        });
    }
}

/// Returns `labels` as a stack whose last entry has the bottom-of-stack bit.
pub(super) fn encode_labels(labels: &[u32]) -> Vec<MplsLabel> {
    let encode_entry = |(count, &label)| MplsLabel::new(label, 0, count == labels.len(), 0);
    (1..).zip(labels).map(encode_entry).collect()
}

pub(super) fn decode_address(address: &RouteAddress) -> Option<IpAddr> {
    match address {
        RouteAddress::Inet(address) => Some((*address).into()),
        RouteAddress::Inet6(address) => Some((*address).into()),
        _ => None,
    }
}

fn decode_next_hop(next_hop: &RouteNextHop) -> Path {
    let mut path =
        Path { link: next_hop.interface_index, flags: next_hop.flags, ..Path::default() };
    for attribute in &next_hop.attributes {
        match attribute {
            RouteNextHopAttribute::Gateway(gateway) => path.gateway = decode_address(gateway),
            RouteNextHopAttribute::Via(via) => path.via = decode_via(via),
            RouteNextHopAttribute::NewDestinationLabels(stack) => {
                path.labels = decode_labels(stack)
            }
            RouteNextHopAttribute::Encap(encapsulation) => {
                path.labels = decode_encap(encapsulation)
            }
            _ => {}
        }
    }
    path
}

fn decode_via(via: &RouteVia) -> Option<IpAddr> {
    match via {
        RouteVia::Inet(address) => Some((*address).into()),
        RouteVia::Inet6(address) => Some((*address).into()),
        _ => None,
    }
}

fn decode_encap(encapsulation: &[RouteLwTunnelEncap]) -> Vec<u32> {
    match encapsulation {
        [RouteLwTunnelEncap::Mpls(RouteMplsIpTunnel::Destination(stack)), ..] => {
            decode_labels(stack)
        }
        _ => Vec::new(),
    }
}

fn decode_labels(stack: &[MplsLabel]) -> Vec<u32> {
    stack.iter().map(|entry| entry.label).collect()
}
