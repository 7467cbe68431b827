//! One claim that a prefix can be reached.

use net_types::{LinkIndex, Prefix, RouterId};
use ospf_wire::{AreaId, LinkStateId};

use crate::{ExternalDetail, VertexId};

/// A prefix as one LSA, or one of our interfaces, offers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Advertisement {
    pub prefix: Prefix,
    pub advertising_router: RouterId,
    /// Tells apart several LSAs in which one router offers the same prefix.
    pub id: LinkStateId,
    pub origin: Origin,
}

/// How an advertised prefix is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    /// On one of our own links.
    Attached { area: AreaId, link: LinkIndex, cost: u16 },
    /// At a router or on a transit network (§16.1).
    IntraArea { area: AreaId, vertex: VertexId, cost: u16 },
    /// Behind an area border router (§16.2).
    InterArea { area: AreaId, metric: u32 },
    /// Behind an AS boundary router or its forwarding address (§16.4).
    External(ExternalDetail),
}
