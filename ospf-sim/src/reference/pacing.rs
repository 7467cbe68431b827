//! Pacing of updates (RFC 4222 §2).

use std::time::Duration;

use net_types::Time;
use ospf_proto::{NeighborVariables, PacerVariables};

use super::model::Model;

/// With fewer packets unacknowledged, flooding is not paced.
const WINDOW_PACKETS: usize = 32;
/// More unacknowledged packets count as a loss.
const MAX_BACKLOG_PACKETS: usize = 1024;
/// The gap between paced updates, for each backoff exponent.
const GAP_MILLISECONDS: [u64; 5] = [2, 4, 8, 16, 32];
const MIN_BACKOFF_INTERVAL: Duration = Duration::from_secs(1);
const BACKOFF_RESET_TIME: Duration = Duration::from_secs(30);

/// Where a queue of first transmissions belongs: an interface, and a neighbor unless it is multicast.
pub(super) type QueueIndex = (usize, Option<usize>);

impl Model<'_> {
    /// Counts the LSAs that have been sent from `queue` and not acknowledged.
    fn count_in_flight(&self, (interface, neighbor): QueueIndex) -> usize {
        let count = |it: &NeighborVariables| {
            it.lists.retransmissions.len().saturating_sub(it.lists.queued_floods.len())
        };
        let variables = &self[interface];
        match neighbor {
            Some(neighbor) => count(&variables.neighbors[neighbor]),
            None => variables
                .neighbors
                .iter()
                .map(count)
                .max()
                .unwrap_or(0)
                .saturating_sub(variables.queued_floods.len()),
        }
    }

    /// Returns when `queue` may send its next packet.
    pub(super) fn get_flood_time(&self, queue: QueueIndex) -> Time {
        let pacer = self[queue.0].pacer;
        let packet_count = self.count_in_flight(queue) / pacer.last_lsa_count.max(1);
        if packet_count >= WINDOW_PACKETS { pacer.earliest_update } else { Time::ZERO }
    }

    pub(super) fn has_backlog(&self, queue: QueueIndex, lsa_count: usize) -> bool {
        self.count_in_flight(queue) > MAX_BACKLOG_PACKETS * lsa_count
    }

    /// Records an update with `lsa_count` LSAs.
    pub(super) fn restart_pacing_timer(
        &mut self,
        interface: usize,
        lsa_count: usize,
        has_loss: bool,
    ) {
        let (now, PacerVariables { mut backoff_exponent, mut last_loss, .. }) =
            (self.now, self[interface].pacer);
        if has_loss && now >= last_loss + MIN_BACKOFF_INTERVAL {
            (backoff_exponent, last_loss) =
                ((backoff_exponent + 1).min(GAP_MILLISECONDS.len() as u32 - 1), now);
        } else if now > last_loss + BACKOFF_RESET_TIME {
            backoff_exponent = 0;
        }
        let earliest_update =
            now + Duration::from_millis(GAP_MILLISECONDS[backoff_exponent as usize]);
        self[interface].pacer = PacerVariables {
            earliest_update,
            backoff_exponent,
            last_loss,
            last_lsa_count: lsa_count,
        };
    }
}
