//! What a router counts, and what it says about its calculations.

use net_types::PacketCounters;
use ospf_wire::{LsaKey, PacketType};
use serde::{Deserialize, Serialize};

/// How much of the routing calculation a change needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Calculation {
    /// Dijkstra's algorithm over a whole area.
    Full,
    /// A repair of the affected part of a tree.
    Incremental,
    /// Prefixes only.
    Partial,
}

/// The changes behind a calculation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cause {
    /// Our own interfaces or neighbors, or the configuration.
    pub is_local: bool,
    /// The first of the LSAs that changed.
    pub lsa: Option<LsaKey>,
    pub lsas: usize,
}

/// Totals since the router started.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Counters {
    #[serde(flatten)]
    pub packets: PacketCounters,
    pub lsas_received: u64,
    pub lsas_originated: u64,
    pub lsas_retransmitted: u64,
    pub fight_backs: u64,
    /// How often a neighbor has left the state Full.
    pub adjacency_losses: u64,
    /// How often the database has reached its limit.
    pub overflows: u64,
}

/// Returns the name under which packets of `packet_type` are counted.
pub(crate) fn get_counter_name(packet_type: PacketType) -> &'static str {
    match packet_type {
        PacketType::Hello => "hello",
        PacketType::DatabaseDescription => "description",
        PacketType::LinkStateRequest => "request",
        PacketType::LinkStateUpdate => "update",
        PacketType::LinkStateAcknowledgment => "acknowledgment",
    }
}
