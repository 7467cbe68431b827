//! The entries of the MPLS table.

use std::net::IpAddr;

use netlink_packet_core::Parseable;
use netlink_packet_route::AddressFamily;
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteHeader, RouteMessage, RouteNextHop, RouteNextHopAttribute,
    RouteType,
};

use super::path::{encode_labels, read_paths, write_paths};

const LABEL_BITS: u8 = 20;

/// One way out for packets that have come with a label.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LabeledHop {
    pub link: u32,
    pub gateway: IpAddr,
    /// What replaces that label, outermost first.
    pub labels: Vec<u32>,
}

impl LabeledHop {
    /// See the fields.
    pub fn new(link: u32, gateway: IpAddr, labels: Vec<u32>) -> Self {
        Self { link, gateway, labels }
    }

    fn encode(&self) -> RouteNextHop {
        let mut next_hop = RouteNextHop::default();
        next_hop.interface_index = self.link;
        next_hop.attributes.push(RouteNextHopAttribute::Via(self.gateway.into()));
        if !self.labels.is_empty() {
            let stack = encode_labels(&self.labels);
            next_hop.attributes.push(RouteNextHopAttribute::NewDestinationLabels(stack));
        }
        next_hop
    }
}

/// An entry that the kernel has reported.
pub(crate) struct Switch {
    pub(crate) label: u32,
    pub(crate) protocol: u8,
    pub(crate) next_hops: Vec<LabeledHop>,
}

impl Switch {
    pub(crate) fn parse(payload: &[u8]) -> Option<Self> {
        let message = RouteMessage::parse(payload).ok()?;
        let label = message.attributes.iter().find_map(|attribute| match attribute {
            RouteAttribute::Destination(RouteAddress::Mpls(entry)) => Some(entry.label),
            _ => None,
        })?;
        let mut next_hops = Vec::new();
        read_paths(&message, |path| {
            next_hops.extend(path.via.map(|via| LabeledHop::new(path.link, via, path.labels)));
        });
        Some(Self { label, protocol: message.header.protocol.into(), next_hops })
    }
}

/// Asks for every entry.
pub(crate) fn dump_request() -> RouteMessage {
    let mut message = RouteMessage::default();
    message.header.address_family = AddressFamily::Mpls;
    message
}

/// An addition; or without next hops a removal, which hits the entry whoever's it is.
pub(crate) fn request(label: u32, protocol: u8, next_hops: &[LabeledHop]) -> RouteMessage {
    let mut message = dump_request();
    (message.header.table, message.header.kind) = (RouteHeader::RT_TABLE_MAIN, RouteType::Unicast);
    (message.header.protocol, message.header.destination_prefix_length) =
        (protocol.into(), LABEL_BITS);
    message.attributes.extend(
        encode_labels(&[label]).into_iter().map(|it| RouteAttribute::Destination(it.into())),
    );
    write_paths(&mut message, next_hops.iter().map(LabeledHop::encode));
    message
}
