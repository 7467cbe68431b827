//! What a router has counted since its start.

use net_types::PacketCounters;
use serde::{Deserialize, Serialize};

/// Totals.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Counters {
    #[serde(flatten)]
    pub packets: PacketCounters,
    pub session_losses: u64,
    pub loops_found: u64,
}
