//! What LSAs say, in terms common to both versions.

use std::net::IpAddr;

use net_types::{MetricType, Prefix, RouterId};
use serde::Serialize;

use super::grace::Grace;
use crate::{
    InterfaceId, LinkStateId, LsaKey, Options, PrefixOptions, RouterFlags, RouterInformation,
};

/// The 24-bit metric that means unreachable.
pub const LS_INFINITY: u32 = 0xff_ffff;

/// The body of an LSA.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum LsaBody {
    Router(RouterDescription),
    Network(Network),
    Summary(Summary),
    BoundarySummary(BoundarySummary),
    /// An AS-external-LSA or an NSSA-LSA.
    External(External),
    Link(LinkDescription),
    IntraAreaPrefixes(IntraAreaPrefixes),
    RouterInformation(RouterInformation),
    Grace(Grace),
    /// Well-formed, so stored and flooded, but of no use to us: an unknown type, a mask with
    /// holes, a prefix of another family.
    Uninterpreted,
}

/// A router-LSA.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct RouterDescription {
    pub flags: RouterFlags,
    pub options: Options,
    pub links: Vec<RouterLink>,
}

/// One link of a router-LSA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct RouterLink {
    #[serde(flatten)]
    pub target: LinkTarget,
    pub cost: u16,
    /// The advertiser's end: OSPFv2's Link Data (an address or an index), OSPFv3's Interface ID.
    /// Zero for a stub.
    pub interface: InterfaceId,
    /// OSPFv3 links to a router: the neighbor's Interface ID.
    pub neighbor_interface: InterfaceId,
}

/// The far end of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum LinkTarget {
    Router(RouterId),
    Network(NetworkId),
    /// OSPFv2 only.
    Stub(Prefix),
    Virtual(RouterId),
}

/// Names a transit network by its network-LSA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct NetworkId {
    pub id: LinkStateId,
    /// `None` in OSPFv2, where the ID is an address and unique by itself.
    pub designated_router: Option<RouterId>,
}

/// A network-LSA.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Network {
    pub options: Options,
    /// OSPFv2 only.
    pub prefix: Option<Prefix>,
    pub routers: Vec<RouterId>,
}

/// A route to a prefix in another area.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Summary {
    pub prefix: Prefix,
    pub options: PrefixOptions,
    pub metric: u32,
}

/// A route to an AS boundary router in another area.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct BoundarySummary {
    pub router: RouterId,
    pub options: Options,
    pub metric: u32,
}

/// A route from outside OSPF.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct External {
    pub prefix: Prefix,
    pub options: PrefixOptions,
    pub metric_type: MetricType,
    pub metric: u32,
    pub forwarding_address: Option<IpAddr>,
    pub tag: u32,
}

/// A prefix in a link-LSA or an intra-area-prefix-LSA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct PrefixEntry {
    pub prefix: Prefix,
    pub options: PrefixOptions,
    pub cost: u16,
}

impl PrefixEntry {
    /// The length on the wire.
    pub fn length(&self) -> usize {
        4 + 4 * usize::from(self.prefix.length().div_ceil(32))
    }
}

/// A link-LSA.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct LinkDescription {
    pub priority: u8,
    pub options: Options,
    /// The next hop towards the advertiser.
    pub address: IpAddr,
    pub prefixes: Vec<PrefixEntry>,
}

/// An intra-area-prefix-LSA.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct IntraAreaPrefixes {
    /// The router-LSA or network-LSA that the prefixes belong to.
    pub referenced: LsaKey,
    pub prefixes: Vec<PrefixEntry>,
}
