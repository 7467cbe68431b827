//! An entry of the routing table (RFC 2328 §11).

use std::net::IpAddr;
use std::ops::Add;

use net_types::{GroupId, MetricType, NextHops, RouterId};
use ospf_wire::{AreaId, LS_INFINITY};
use serde::{Deserialize, Serialize};

/// The cost of a path, which outgrows the 16 bits of a link and the 24 of a summary.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize,
)]
pub struct Cost(pub u32);

impl Cost {
    /// The cost as an LSA's metric, if it is below LSInfinity.
    pub fn metric(self) -> Option<u32> {
        (self.0 < LS_INFINITY).then_some(self.0)
    }

    pub(crate) fn saturating(cost: u64) -> Self {
        Self(cost.try_into().unwrap_or(u32::MAX))
    }
}

impl Add<u32> for Cost {
    type Output = Self;

    fn add(self, metric: u32) -> Self {
        Self(self.0.saturating_add(metric))
    }
}

/// Kinds of path, best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum PathType {
    IntraArea,
    InterArea,
    #[serde(rename = "external-1")]
    External1,
    #[serde(rename = "external-2")]
    External2,
}

/// The best paths to a prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    pub path_type: PathType,
    /// For a type 2 external path, the part inside OSPF.
    pub cost: Cost,
    /// The area whose database gave the path; for an external path, the way to its exit.
    pub area: AreaId,
    /// One of the routers that advertise the best paths.
    pub advertising_router: RouterId,
    pub next_hops: NextHops,
    pub external: Option<ExternalDetail>,
    /// The prefix is on one of our own interfaces, so the kernel knows the way already.
    pub is_attached: bool,
    /// The entry stands for an active address range, and drops what no component matches.
    pub is_discard: bool,
    /// The next-hop group that the route follows, if enough routes share its next hops.
    pub group: Option<GroupId>,
}

/// What the LSA behind an external route said.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ExternalDetail {
    pub metric_type: MetricType,
    pub metric: u32,
    pub forwarding_address: Option<IpAddr>,
    pub tag: u32,
    /// The NSSA of a type-7 LSA.
    pub nssa: Option<AreaId>,
    /// The P bit of a type-7 LSA.
    pub propagate: bool,
}
