//! Keeps a flood of updates from overrunning a slow neighbor (RFC 4222 §2).
//!
//! A neighbor that acknowledges promptly is sent updates as fast as it takes them. Once a window
//! of packets is unacknowledged, further ones keep a gap, which widens while packets are lost or
//! the neighbor falls far behind.

use std::hash::{Hash, Hasher};
use std::time::Duration;

use net_types::Time;

/// Packets. Linux's default receive buffer holds about ninety.
const WINDOW: usize = 32;
/// Packets unacknowledged; more than delayed acknowledgments explain.
const BACKLOG: usize = 1024;
const LEAST_GAP: Duration = Duration::from_millis(2);
const MOST_DOUBLINGS: u32 = 4;
const CALM: Duration = Duration::from_secs(30);

#[derive(Clone, Debug, Default)]
pub(super) struct Pacer {
    pub(super) next: Time,
    pub(super) doublings: u32,
    pub(super) last_loss: Time,
    /// In the last packet; turns a count of LSAs into one of packets.
    pub(super) lsas_per_packet: usize,
}

impl Pacer {
    /// When a first transmission may go out, with this many LSAs sent but not acknowledged.
    pub(super) fn next_flood(&self, in_flight: usize) -> Time {
        if in_flight < WINDOW * self.lsas_per_packet.max(1) { Time::ZERO } else { self.next }
    }

    pub(super) fn next_retransmission(&self) -> Time {
        self.next
    }

    /// A first transmission, with this many LSAs sent but not acknowledged.
    pub(super) fn record_flood(&mut self, now: Time, lsas: usize, in_flight: usize) {
        if in_flight > BACKLOG * lsas {
            self.record_loss(now);
        }
        self.record(now, lsas);
    }

    pub(super) fn record(&mut self, now: Time, lsas: usize) {
        if now - self.last_loss > CALM {
            self.doublings = 0;
        }
        self.lsas_per_packet = lsas;
        self.next = now + LEAST_GAP * (1 << self.doublings);
    }

    /// More than one packet's worth has to be retransmitted, or probably will.
    pub(super) fn record_loss(&mut self, now: Time) {
        if now - self.last_loss >= Duration::from_secs(1) {
            self.doublings = (self.doublings + 1).min(MOST_DOUBLINGS);
            self.last_loss = now;
        }
    }
}

impl Hash for Pacer {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Self { next, doublings, last_loss, lsas_per_packet } = *self;
        (next, doublings, (doublings > 0).then(|| last_loss + CALM), lsas_per_packet).hash(state);
    }
}
