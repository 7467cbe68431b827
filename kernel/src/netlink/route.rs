//! Route messages.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use ipnetwork::IpNetwork;
use netlink_packet_core::Parseable;
use netlink_packet_route::AddressFamily;
use netlink_packet_route::route::{
    RouteAttribute, RouteFlags, RouteLwEncapType, RouteLwTunnelEncap, RouteMessage,
    RouteMplsIpTunnel, RouteNextHop, RouteNextHopAttribute, RouteNextHopFlags, RouteScope,
    RouteType,
};

use super::Message;
use super::path::{decode_address, encode_labels, read_paths, write_paths};

/// USER_HZ is 100.
const MILLISECONDS_PER_TICK: u64 = 10;

/// One way out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NextHop {
    pub link: u32,
    /// `None` if the destination is on the link.
    pub gateway: Option<IpAddr>,
    /// The gateway is on the link although none of its subnets holds it.
    pub onlink: bool,
}

/// Where a route leads.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    /// Like `Unreachable`, with a metric that every other route to the prefix beats.
    Discard,
    /// Nowhere, silently.
    Blackhole,
    /// Nowhere; the sender is told that the destination is unreachable.
    Unreachable,
    NextHops(Vec<NextHop>),
    /// Wherever a group, named by the caller, leads at the time.
    Group(u32),
}

/// A [`Target`] in the kernel's terms.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Via<'a> {
    Blackhole,
    Unreachable,
    NextHops(&'a [NextHop]),
    Object(u32),
}

/// What tells one route from the others for its prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Owner {
    pub(crate) table: u32,
    pub(crate) protocol: u8,
    pub(crate) metric: u32,
}

/// A route that the kernel has reported.
#[derive(Debug)]
pub(crate) struct Route {
    pub(crate) prefix: IpNetwork,
    pub(crate) owner: Owner,
    pub(crate) kind: RouteType,
    pub(crate) source: Option<IpAddr>,
    pub(crate) object: Option<u32>,
    /// Each with whether its link is usable.
    pub(crate) next_hops: Vec<(NextHop, bool)>,
    /// The label stack of each next hop, up to the last one that has labels.
    labels: Vec<Vec<u32>>,
    /// It leads straight onto one link.
    pub(crate) is_on_link: bool,
    /// The time left to a route that expires; zero once it has, though the kernel still lists it.
    pub(crate) lifetime: Option<Duration>,
}

impl Route {
    /// The protocol and prefix length, without the cost of parsing.
    pub(crate) fn peek(message: Message) -> Option<(u8, u8)> {
        Some((*message.payload.get(5)?, *message.payload.get(1)?))
    }

    /// `None` for other families, cached routes, and routes that match on more than destination.
    pub(crate) fn parse(message: Message) -> Option<Self> {
        let message = RouteMessage::parse(message.payload).ok()?;
        let header = &message.header;
        if header.source_prefix_length != 0
            || header.tos != 0
            || header.flags.contains(RouteFlags::Cloned)
        {
            return None;
        }
        let mut address = match header.address_family {
            AddressFamily::Inet => IpAddr::from(Ipv4Addr::UNSPECIFIED),
            AddressFamily::Inet6 => Ipv6Addr::UNSPECIFIED.into(),
            _ => return None,
        };
        let mut owner =
            Owner { table: header.table.into(), protocol: header.protocol.into(), metric: 0 };
        let (mut source, mut object, mut lifetime) = (None, None, None);
        for attribute in &message.attributes {
            match attribute {
                RouteAttribute::CacheInfo(cache) if cache.expires != 0 => {
                    let ticks = u64::try_from(cache.expires).unwrap_or(0);
                    lifetime = Some(Duration::from_millis(ticks * MILLISECONDS_PER_TICK));
                }
                RouteAttribute::Destination(destination) => address = decode_address(destination)?,
                RouteAttribute::Table(table) => owner.table = *table,
                RouteAttribute::Priority(metric) => owner.metric = *metric,
                RouteAttribute::PrefSource(preferred) => source = decode_address(preferred),
                RouteAttribute::NhId(id) => object = Some(*id),
                _ => {}
            }
        }
        let (mut next_hops, mut labels) = (Vec::new(), Vec::new());
        let mut is_on_link = header.kind == RouteType::Unicast;
        read_paths(&message, |path| {
            let onlink = path.flags.contains(RouteNextHopFlags::OnLink);
            let is_down =
                path.flags.intersects(RouteNextHopFlags::Dead | RouteNextHopFlags::LinkDown);
            is_on_link &= path.gateway.or(path.via).is_none();
            if !path.labels.is_empty() {
                labels.resize(next_hops.len(), Vec::new());
                labels.push(path.labels);
            }
            next_hops.push((
                NextHop { link: path.link, gateway: path.gateway.or(path.via), onlink },
                !is_down,
            ));
        });
        let prefix = IpNetwork::new(address, header.destination_prefix_length).ok()?;
        is_on_link &= next_hops.len() == 1;
        Some(Self {
            prefix,
            owner,
            kind: header.kind,
            source,
            object,
            next_hops,
            labels,
            is_on_link,
            lifetime,
        })
    }

    pub(crate) fn leads(&self, via: Via, labels: &[Vec<u32>]) -> bool {
        match via {
            Via::Blackhole => self.kind == RouteType::BlackHole,
            Via::Unreachable => self.kind == RouteType::Unreachable,
            Via::Object(id) => self.object == Some(id),
            Via::NextHops(wanted) => {
                let has = |(index, hop): (usize, &NextHop)| {
                    self.next_hops.iter().enumerate().any(|(position, (found, _))| {
                        (found.link, found.gateway) == (hop.link, hop.gateway)
                            && stack(&self.labels, position) == stack(labels, index)
                    })
                };
                self.kind == RouteType::Unicast
                    && self.object.is_none()
                    && self.next_hops.len() == wanted.len()
                    && wanted.iter().enumerate().all(has)
            }
        }
    }
}

impl Owner {
    /// Asks for this table's routes of this protocol, or of all if that is zero.
    pub(crate) fn dump_request(self, is_ipv6: bool) -> RouteMessage {
        let mut message = RouteMessage::default();
        message.header.address_family =
            if is_ipv6 { AddressFamily::Inet6 } else { AddressFamily::Inet };
        message.header.protocol = self.protocol.into();
        message.attributes = Vec::with_capacity(6);
        message.attributes.push(RouteAttribute::Table(self.table));
        message
    }

    /// Matches a route by protocol and metric, so that nobody else's can be hit.
    pub(crate) fn removal(self, prefix: IpNetwork) -> RouteMessage {
        let mut message = self.dump_request(prefix.is_ipv6());
        message.header.destination_prefix_length = prefix.prefix();
        message.header.scope = RouteScope::Nowhere;
        message.attributes.extend([
            RouteAttribute::Destination(prefix.ip().into()),
            RouteAttribute::Priority(self.metric),
        ]);
        message
    }

    /// With `is_onlink`, every gateway is said to be on its link.
    pub(crate) fn addition(
        self,
        prefix: IpNetwork,
        via: Via,
        labels: &[Vec<u32>],
        source: Option<IpAddr>,
        is_onlink: bool,
    ) -> RouteMessage {
        let mut message = self.removal(prefix);
        (message.header.kind, message.header.scope) = (RouteType::Unicast, RouteScope::Universe);
        match via {
            Via::Blackhole => message.header.kind = RouteType::BlackHole,
            Via::Unreachable => message.header.kind = RouteType::Unreachable,
            Via::Object(id) => message.attributes.push(RouteAttribute::NhId(id)),
            Via::NextHops(next_hops) => {
                let encode =
                    |(index, hop)| encode_next_hop(prefix, hop, stack(labels, index), is_onlink);
                write_paths(&mut message, next_hops.iter().enumerate().map(encode));
            }
        }
        message.attributes.extend(source.map(|source| RouteAttribute::PrefSource(source.into())));
        message
    }
}

fn stack(labels: &[Vec<u32>], index: usize) -> &[u32] {
    labels.get(index).map_or(&[], Vec::as_slice)
}

fn encode_next_hop(
    prefix: IpNetwork,
    hop: &NextHop,
    labels: &[u32],
    is_onlink: bool,
) -> RouteNextHop {
    let mut encoded = RouteNextHop::default();
    encoded.interface_index = hop.link;
    encoded
        .flags
        .set(RouteNextHopFlags::OnLink, hop.onlink || (is_onlink && hop.gateway.is_some()));
    encoded.attributes.extend(hop.gateway.map(|gateway| {
        match gateway.is_ipv4() == prefix.is_ipv4() {
            true => RouteNextHopAttribute::Gateway(gateway.into()),
            false => RouteNextHopAttribute::Via(gateway.into()),
        }
    }));
    if !labels.is_empty() {
        let stack = RouteLwTunnelEncap::Mpls(RouteMplsIpTunnel::Destination(encode_labels(labels)));
        encoded.attributes.push(RouteNextHopAttribute::EncapType(RouteLwEncapType::Mpls));
        encoded.attributes.push(RouteNextHopAttribute::Encap(vec![stack]));
    }
    encoded
}
