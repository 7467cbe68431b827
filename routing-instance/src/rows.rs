//! The results of queries, for all protocols. The field names are those of the commands' JSON.
//!
//! The enums are untagged: the type of each variant's `protocol` field accepts only its own names.

use std::collections::BTreeMap;
use std::net::IpAddr;

use net_types::{PacketCounters, Prefix, RouterId, SourceLocation};
use ospf_config::{ProtocolName, RuleMatch, StaticType};
use ospf_ldp::query as ldp;
use ospf_proto::{Calculation, query as ospf};
use ospf_rip::query as rip;
use serde::{Deserialize, Serialize};

/// How often one kind of calculation has run, and for how long.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub struct CalculationStats {
    pub count: u64,
    pub total_microseconds: u64,
    pub last_microseconds: u64,
    pub longest_microseconds: u64,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct OspfStatus {
    #[serde(flatten)]
    pub status: ospf::Status,
    pub calculations: BTreeMap<Calculation, CalculationStats>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged)]
pub enum ProtocolStatus {
    Ospf(OspfStatus),
    Rip(rip::Status),
    Ldp(ldp::Status),
}

impl ProtocolStatus {
    pub fn get_protocol(&self) -> ProtocolName {
        match self {
            Self::Ospf(row) => row.status.protocol.into(),
            Self::Rip(row) => row.protocol.into(),
            Self::Ldp(row) => row.protocol,
        }
    }

    pub fn get_packet_counters(&self) -> &PacketCounters {
        match self {
            Self::Ospf(row) => &row.status.counters.packets,
            Self::Rip(row) => &row.counters.packets,
            Self::Ldp(row) => &row.counters.packets,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub enum InterfaceRow {
    Ospf(ospf::InterfaceRow),
    Rip(rip::InterfaceRow),
    Ldp(ldp::InterfaceRow),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub enum NeighborRow {
    Ospf(ospf::NeighborRow),
    Rip(rip::NeighborRow),
    Ldp(ldp::NeighborRow),
}

impl NeighborRow {
    pub fn get_address(&self) -> IpAddr {
        match self {
            Self::Ospf(row) => row.address,
            Self::Rip(row) => row.address,
            Self::Ldp(row) => row.address.into(),
        }
    }

    pub fn get_router_id(&self) -> Option<RouterId> {
        match self {
            Self::Ospf(row) => row.router_id,
            Self::Rip(_) => None,
            Self::Ldp(row) => Some(row.router_id),
        }
    }

    pub fn get_interface(&self) -> Option<&str> {
        match self {
            Self::Ospf(row) => Some(&row.interface),
            Self::Rip(row) => Some(&row.interface),
            Self::Ldp(row) => row.interface.as_deref(),
        }
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct StaticRouteRow {
    pub protocol: ProtocolName,
    pub prefix: Prefix,
    #[serde(rename = "type")]
    pub route_type: StaticType,
    pub distance: u8,
    pub tag: u32,
    pub track: Option<String>,
    pub next_hops: Vec<StaticNextHopRow>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct StaticNextHopRow {
    pub gateway: Option<IpAddr>,
    pub interface: String,
}

/// One `[[static]]` table.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct StaticEntryRow {
    pub place: SourceLocation,
    pub distance: u8,
    /// Why it cannot be used.
    pub reason: Option<String>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct StaticExplanation {
    pub protocol: ProtocolName,
    pub prefix: Prefix,
    pub route: Option<StaticRouteRow>,
    /// Why there is no route.
    pub reason: Option<String>,
    pub entries: Vec<StaticEntryRow>,
    pub rules: Vec<RuleMatch>,
}

/// One protocol's description of its route.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged)]
pub enum RouteRow {
    Ospf(ospf::RouteRow),
    Rip(rip::RouteRow),
    Static(StaticRouteRow),
}

impl RouteRow {
    pub fn get_protocol(&self) -> ProtocolName {
        match self {
            Self::Ospf(row) => row.protocol.into(),
            Self::Rip(row) => row.protocol.into(),
            Self::Static(row) => row.protocol,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub enum LabelRow {
    Ospf(ospf::SegmentRow),
    Ldp(ldp::LabelRow),
}

/// What one protocol knows about a destination. A client has its own type for `Lsa`.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged)]
pub enum ProtocolExplanation<Lsa = ospf::LsaRow> {
    Ospf(Box<ospf::Explanation<Lsa>>),
    Rip(Box<rip::Explanation>),
    Static(Box<StaticExplanation>),
    Ldp(Box<ldp::LabelRow>),
}

/// What has become of a protocol's route.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct RouteStatus {
    /// Whether the FIB has the route. Absent for a protocol that provides only labels.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub installed: Option<bool>,
    /// Why it does not, if the protocol has a route.
    pub not_installed: Option<String>,
    /// Another program's route that the kernel prefers for the destination.
    pub shadowed_by: Option<String>,
}

/// One row of `explain`.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Explanation<Lsa = ospf::LsaRow> {
    #[serde(flatten)]
    pub details: ProtocolExplanation<Lsa>,
    #[serde(flatten)]
    pub status: RouteStatus,
}

impl Explanation {
    /// Returns the prefix that was asked about, or the best match for an address.
    pub fn get_prefix(&self) -> Prefix {
        match &self.details {
            ProtocolExplanation::Ospf(details) => details.prefix,
            ProtocolExplanation::Rip(details) => details.prefix,
            ProtocolExplanation::Static(details) => details.prefix,
            ProtocolExplanation::Ldp(details) => details.prefix,
        }
    }
}

/// One row of `what-if`: a selected route that would change. `None` is no route.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct RouteChange {
    pub protocol: ProtocolName,
    pub prefix: Prefix,
    pub before: Option<RouteRow>,
    /// It may be another protocol's.
    pub after: Option<RouteRow>,
}
