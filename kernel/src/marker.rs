//! Ownership markers: routes that record in the kernel which routes and labels a daemon installed.
//!
//! A protocol number does not prove ownership, because FRR uses the same numbers. A file can be
//! lost with its container, or be unwritable. A marker lasts exactly as long as the routes do. It
//! is a `throw` route in a table that no rule uses, so it affects no packet.

use std::collections::BTreeSet;
use std::io;
use std::net::{IpAddr, Ipv4Addr};

use ipnetwork::IpNetwork;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL};
use netlink_packet_route::route::{RouteMessage, RouteScope, RouteType};
use nix::libc::{RT_TABLE_UNSPEC, RTM_DELROUTE, RTM_NEWROUTE};

use crate::netlink::route::{Owner, Route};
use crate::netlink::{Batch, Netlink};

/// OSPF's IP protocol number, which no program uses as a route protocol.
pub(crate) const MARKER_PROTOCOL: u8 = 89;
/// The two low bytes of a marker's table are its kind and the marked protocol number.
const FIRST_TABLE: u32 = 0xff59_0000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum MarkerKind {
    Ipv4,
    Ipv6,
    Mpls,
}

/// States that the daemon of `table` has installed entries of one kind with `protocol`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Marker {
    pub(crate) table: u32,
    pub(crate) kind: MarkerKind,
    pub(crate) protocol: u8,
    /// The metric of the primary routes. Zero stands for any.
    pub(crate) metric: u32,
}

impl Marker {
    /// Returns the markers of the daemon of `table`.
    pub(crate) fn read_all(netlink: &mut Netlink, table: u32) -> io::Result<BTreeSet<Self>> {
        let selector =
            Owner { table: RT_TABLE_UNSPEC.into(), protocol: MARKER_PROTOCOL, metric: 0 };
        let mut markers = BTreeSet::new();
        netlink.dump_routes(&selector.dump_request(false), |message| {
            let marker = Route::parse(message).and_then(|route| Self::decode(&route));
            markers.extend(marker.filter(|marker| marker.table == table));
        })?;
        Ok(markers)
    }

    /// Adds a request to `batch` that creates the marker unless it exists.
    pub(crate) fn push_addition(self, batch: &mut Batch) {
        let mut message = self.encode();
        message.header.scope = RouteScope::Universe;
        batch.push(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL, &message);
    }

    pub(crate) fn push_removal(self, batch: &mut Batch) {
        batch.push(RTM_DELROUTE, 0, &self.encode());
    }

    fn encode(self) -> RouteMessage {
        let table = FIRST_TABLE | (self.kind as u32) << 8 | u32::from(self.protocol);
        let destination = IpNetwork::from(IpAddr::from(Ipv4Addr::from_bits(self.table)));
        let mut message =
            Owner { table, protocol: MARKER_PROTOCOL, metric: self.metric }.removal(destination);
        message.header.kind = RouteType::Throw;
        message
    }

    fn decode(route: &Route) -> Option<Self> {
        let offset = u16::try_from(route.owner.table.checked_sub(FIRST_TABLE)?).ok()?;
        let [kind_index, protocol] = offset.to_be_bytes();
        let kinds = [MarkerKind::Ipv4, MarkerKind::Ipv6, MarkerKind::Mpls];
        let kind = *kinds.get(usize::from(kind_index))?;
        let IpAddr::V4(destination) = route.prefix.ip() else { return None };
        let (table, metric) = (destination.to_bits(), route.owner.metric);
        (route.owner.protocol == MARKER_PROTOCOL).then_some(Self { table, kind, protocol, metric })
    }
}
