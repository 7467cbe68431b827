//! What can be said about the protection of one route.

use std::fmt;

use net_types::{NextHop, RouterId};
use ospf_wire::AreaId;

use crate::topology::VertexId;

/// A step of a detour (RFC 8402 §3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Segment {
    /// By the shortest paths to a router.
    Node(RouterId),
    /// Over one link, which may be a LAN.
    Adjacency { from: RouterId, to: RouterId, network: Option<VertexId> },
}

/// Which segments there are.
pub trait SegmentDirectory {
    /// Whether a router forwards labeled packets.
    fn switches(&self, area: AreaId, router: RouterId) -> bool;
    /// Whether a segment has a label.
    fn has(&self, area: AreaId, segment: Segment) -> bool;
}

/// Where packets go when a route's next hops have failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Backup {
    pub next_hop: NextHop,
    pub neighbor: RouterId,
    /// None for a loop-free alternate.
    pub segments: Vec<Segment>,
    /// It avoids the next router, not only the link to it.
    pub protects_node: bool,
}

/// Why a route has no backup.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Exposure {
    NoOtherLink,
    NoLoopFreeNeighbor,
    NoOtherPath,
    NoSegment,
    /// RFC 5286 §6.3.
    VirtualLink,
    /// The same.
    SeveralAreas,
    ExitOnLink,
    Redistributed,
    Filtered,
    /// RFC 5286 §3.4.
    SharedLan,
}

/// What becomes of a route's packets when a next hop fails.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Protection {
    /// Its next hops are on several links, and stand in for each other.
    EqualCost {
        protects_node: bool,
    },
    Backup(Backup),
    None(Exposure),
}

impl fmt::Display for Exposure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::NoOtherLink => "no other link in its area has a neighbor that takes traffic",
            Self::NoLoopFreeNeighbor => "every other neighbor would send its packets back",
            Self::NoOtherPath => "no other path leads there",
            Self::NoSegment => "a router on the other path lacks a segment that is needed",
            Self::VirtualLink => "a virtual link could bring its packets back",
            Self::SeveralAreas => "it can be reached in several areas",
            Self::ExitOnLink => "its exit is on one of our own links",
            Self::Redistributed => "we advertise it too, so a neighbor could send it back",
            Self::SharedLan => "one of its equal-cost paths crosses the LAN of another",
            Self::Filtered => "kernel.filter denies its backup",
        })
    }
}
