//! The names of machines and segments, and the packets between them.

use std::net::Ipv4Addr;

use net_types::{Endpoints, LinkIndex, RouterId};
use ospf_wire::{Body, Envelope};

/// Names a machine; the first is 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub usize);

impl NodeId {
    /// The address of its loopback, and its router ID unless the configuration has another.
    pub fn router_id(self) -> RouterId {
        RouterId(Ipv4Addr::new(10, 255, 0, 0).to_bits() + self.0 as u32)
    }
}

/// Names a link or a LAN; the first is 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SegmentId(pub usize);

impl SegmentId {
    /// The name of the interface on every machine attached.
    pub fn name(self) -> String {
        format!("e{}", self.0)
    }

    /// Its index there. The loopback has 1.
    pub fn index(self) -> LinkIndex {
        LinkIndex(self.0 as u32 + 1)
    }

    /// The segment behind an interface index.
    pub fn of(index: LinkIndex) -> Self {
        Self(index.0 as usize - 1)
    }
}

/// A packet on its way to one receiver.
#[derive(Clone, Debug)]
pub struct Packet {
    pub from: NodeId,
    pub to: NodeId,
    /// Where it arrives.
    pub segment: SegmentId,
    pub endpoints: Endpoints,
    pub hop_limit: u8,
    pub bytes: Vec<u8>,
}

impl Packet {
    /// The decoded OSPF body, if the bytes have one.
    pub fn body(&self) -> Option<Body> {
        Envelope::parse(&self.bytes).and_then(|envelope| envelope.body()).ok()
    }
}
