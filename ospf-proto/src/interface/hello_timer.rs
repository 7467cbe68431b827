//! When the next Hello is due.

use std::hash::Hash;
use std::time::Duration;

use net_types::Time;

/// Bounds the Hellos that others can draw from us.
const LEAST_GAP: Duration = Duration::from_millis(10);

#[derive(Clone, Debug, Hash)]
pub(super) struct HelloTimer {
    due: Time,
    pub(super) earliest: Time,
}

impl HelloTimer {
    pub(super) fn new(first: Time) -> Self {
        Self { due: first, earliest: first }
    }

    /// A Hello has gone out.
    pub(super) fn restart(&mut self, now: Time, due: Time) {
        *self = Self { due, earliest: now + LEAST_GAP };
    }

    pub(super) fn due(&self) -> Time {
        self.due
    }

    /// Brings the next Hello forward, because it has news.
    pub(super) fn hurry(&mut self, now: Time) {
        self.due = self.due.min(now.max(self.earliest));
    }
}
