//! Whether the database is at its limit (RFC 1765).

use std::hash::Hash;

use net_types::Time;

#[derive(Clone, Copy, Debug, Default, Hash)]
pub(crate) struct Overflow {
    /// In OverflowState: when to try to leave it.
    pub(crate) exit: Option<Time>,
    /// Something has been turned away since the state was last reviewed.
    pub(crate) is_triggered: bool,
}

impl Overflow {
    pub(crate) fn is_on(self) -> bool {
        self.exit.is_some()
    }

    /// The limits have changed, so the next attempt to leave need not wait.
    pub(crate) fn hurry(&mut self, now: Time) {
        self.exit = self.exit.map(|_| now);
    }

    pub(crate) fn deadline(self) -> Option<Time> {
        self.exit
    }
}
