//! The packet counters that every protocol has.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Totals by name. A name is absent until its first count.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct PacketCounters {
    /// By packet type.
    pub packets_received: BTreeMap<Cow<'static, str>, u64>,
    pub packets_sent: BTreeMap<Cow<'static, str>, u64>,
    /// Dropped packets, and dropped parts of packets, by reason.
    pub refused: BTreeMap<Cow<'static, str>, u64>,
}

impl PacketCounters {
    pub fn add_received(&mut self, packet_type: &'static str) {
        *self.packets_received.entry(packet_type.into()).or_default() += 1;
    }

    pub fn add_sent(&mut self, packet_type: &'static str, count: u64) {
        *self.packets_sent.entry(packet_type.into()).or_default() += count;
    }

    pub fn add_dropped(&mut self, reason: &'static str, count: u64) {
        *self.refused.entry(reason.into()).or_default() += count;
    }
}
