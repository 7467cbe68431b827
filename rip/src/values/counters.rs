//! What a router has counted since its start.

use std::collections::BTreeMap;

use serde::Serialize;

/// Totals. The maps list only what has happened.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Counters {
    /// By command, of those that were accepted.
    pub packets_received: BTreeMap<&'static str, u64>,
    pub packets_sent: BTreeMap<&'static str, u64>,
    /// Packets and entries, by [`crate::Refusal::reason`].
    pub refused: BTreeMap<&'static str, u64>,
    pub triggered_updates: u64,
    pub neighbor_losses: u64,
}
