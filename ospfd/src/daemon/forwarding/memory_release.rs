//! Releases the memory that queues took during a bulk change, once that is over.

use std::time::Duration;

use net_types::Time;

/// Route changes that count as bulk.
const MIN_BULK_CHANGES: usize = 4096;
const IDLE_TIME: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(crate) struct MemoryRelease {
    changes: usize,
    last_change: Time,
}

impl MemoryRelease {
    pub(crate) fn note_change(&mut self, now: Time) {
        (self.changes, self.last_change) = (self.changes + 1, now);
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        (self.changes >= MIN_BULK_CHANGES).then(|| self.last_change + IDLE_TIME)
    }

    pub(crate) fn run(&mut self, now: Time) {
        if self.deadline().is_some_and(|deadline| deadline <= now) {
            self.changes = 0;
            crate::sys::release_free_memory();
        }
    }
}
