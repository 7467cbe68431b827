//! The rows that describe a router.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::net::IpAddr;

use net_types::{Label, Link, LinkIndex, NextHop, Prefix, RouterId};
use ospf_config::{AreaType, NetworkType};
use ospf_spf::{Cost, PathType};
use ospf_wire::{AreaId, LsaBody, LsaHeader, LsaKind, Protocol};
use serde::{Deserialize, Serialize};

use crate::values::{Counters, InterfaceState, NeighborState};

/// One protocol at a glance.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Status {
    pub protocol: Protocol,
    pub border_router: bool,
    pub boundary_router: bool,
    pub stub_router: bool,
    pub overflow: bool,
    /// A graceful restart of ours has yet to end.
    pub restarting: bool,
    pub areas: Vec<AreaRow>,
    pub interfaces: usize,
    pub neighbors: usize,
    pub full_neighbors: usize,
    pub lsas: usize,
    pub counters: Counters,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fast_reroute: Option<crate::routing::Coverage>,
    /// With segment routing: how many labels of prefixes and adjacencies we switch.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub segment_labels: Option<usize>,
}

/// An attached area.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct AreaRow {
    pub area: AreaId,
    #[serde(rename = "type")]
    pub area_type: AreaType,
    pub transit: bool,
    pub translator: bool,
    pub lsas: usize,
}

/// An interface.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct InterfaceRow {
    pub protocol: Protocol,
    pub interface: String,
    pub area: AreaId,
    #[serde(rename = "type")]
    pub network_type: NetworkType,
    pub state: InterfaceState,
    /// Our other interface on the same link, if that speaks for this one (RFC 5340 §4.9).
    pub standby_for: Option<String>,
    pub address: Option<IpAddr>,
    /// As it is advertised.
    pub cost: u16,
    /// `drain` or `stub-router`, if one of those has raised the cost.
    pub raised_by: Option<Cow<'static, str>>,
    pub priority: u8,
    pub mtu: u16,
    pub authentication: String,
    /// The key that packets are signed with now.
    pub key_id: Option<u32>,
    pub hello_interval_seconds: f64,
    pub dead_interval_seconds: u64,
    pub designated_router: Option<RouterId>,
    pub backup_designated_router: Option<RouterId>,
    pub neighbors: usize,
    pub full_neighbors: usize,
}

/// A neighbor.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct NeighborRow {
    pub protocol: Protocol,
    pub interface: String,
    /// `None` for a configured neighbor that has never answered.
    pub router_id: Option<RouterId>,
    pub hostname: Option<String>,
    pub address: IpAddr,
    pub area: AreaId,
    pub state: NeighborState,
    /// On a network that elects: `dr`, `backup` or `dr-other`.
    pub role: Option<InterfaceState>,
    pub priority: u8,
    pub state_seconds: u64,
    pub dead_in_seconds: Option<u64>,
    pub requests: usize,
    pub retransmissions: usize,
    /// We are helping it through a graceful restart.
    pub restarting: bool,
    /// In strict mode, it stays in Init until its BFD session is up.
    pub awaiting_bfd: bool,
}

/// The flooding scope of an LSA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum LsaScope {
    Link,
    Area,
    #[serde(rename = "as")]
    AutonomousSystem,
}

/// An LSA in the database. A client reads `Body` and `Extensions` as any JSON, to print their structure.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct LsaRow<Body = LsaBody, Extensions = ospf_wire::Extensions> {
    pub protocol: Protocol,
    pub scope: LsaScope,
    pub area: Option<AreaId>,
    pub interface: Option<String>,
    #[serde(rename = "type")]
    pub kind: LsaKind,
    #[serde(flatten)]
    pub header: LsaHeader,
    pub hostname: Option<String>,
    pub body: Option<Body>,
    /// Segment routing and traffic engineering.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extensions: Option<Extensions>,
}

/// A route.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct RouteRow {
    pub protocol: Protocol,
    pub prefix: Prefix,
    #[serde(rename = "type")]
    pub path_type: PathType,
    pub cost: Cost,
    /// The metric that the external LSA carries.
    pub external_metric: Option<u32>,
    pub tag: Option<u32>,
    pub area: AreaId,
    pub advertising_router: RouterId,
    pub hostname: Option<String>,
    pub discard: bool,
    pub next_hops: Vec<NextHopRow>,
    /// With fast reroute.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backup: Option<BackupRow>,
}

impl RouteRow {
    /// Removes the labels that the FIB does not push. `pushed` is what it has for the prefix.
    pub fn retain_pushed_labels(&mut self, pushed: Option<&net_types::LabeledNextHops>) {
        for row in &mut self.next_hops {
            let is_pushed = |(hop, labels): &(NextHop, Vec<Label>)| {
                hop.gateway == row.gateway
                    && labels.iter().map(|it| it.number()).eq(row.labels.iter().copied())
            };
            if !pushed.is_some_and(|next_hops| next_hops.iter().any(is_pushed)) {
                row.labels.clear();
            }
        }
    }
}

/// One next hop of a route.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct NextHopRow {
    pub interface: String,
    pub gateway: Option<IpAddr>,
    /// Those of segment routing, outermost first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub labels: Vec<u32>,
}

impl NextHopRow {
    pub(super) fn new(hop: &NextHop, labels: &[Label], links: &BTreeMap<LinkIndex, Link>) -> Self {
        let interface =
            links.get(&hop.link).map_or_else(|| hop.link.0.to_string(), |it| it.name.clone());
        Self {
            interface,
            gateway: hop.gateway,
            labels: labels.iter().map(|it| it.number()).collect(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum BackupKind {
    /// The other ECMP next hops.
    EqualCost,
    LoopFreeAlternate,
    /// A TI-LFA repair path.
    Segments,
    None,
}

/// The failure that a backup survives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ProtectedElement {
    Node,
    Link,
}

/// What becomes of a route's packets when its next hop fails.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct BackupRow {
    pub kind: BackupKind,
    pub protects: Option<ProtectedElement>,
    pub next_hop: Option<NextHopRow>,
    pub segments: Vec<String>,
    /// Why there is none.
    pub reason: Option<String>,
    /// The route's packets take it at present.
    pub in_use: bool,
}

/// The labels of one segment: that of a prefix, or of one of our adjacencies.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct SegmentRow {
    pub protocol: Protocol,
    pub prefix: Option<Prefix>,
    pub index: Option<u32>,
    /// That of an adjacency.
    pub interface: Option<String>,
    pub local_label: Option<u32>,
    pub neighbors: Vec<NeighborLabel>,
}

/// The label that a next hop expects.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct NeighborLabel {
    pub router_id: RouterId,
    pub label: u32,
    pub in_use: bool,
}
