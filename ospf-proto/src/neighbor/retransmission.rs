//! The link state retransmission list (§13.6).

use std::collections::{BTreeMap, BTreeSet};
use std::hash::Hash;

use net_types::Time;
use ospf_wire::LsaKey;

/// Keys alone: an instance leaves every list when it leaves the database (§13.2), so the one meant
/// is always the installed one.
#[derive(Clone, Debug, Default, Hash)]
pub(crate) struct RetransmissionList {
    pub(super) due: BTreeMap<LsaKey, Time>,
    queue: BTreeSet<(Time, LsaKey)>,
}

impl RetransmissionList {
    pub(crate) fn len(&self) -> usize {
        self.due.len()
    }

    pub(crate) fn contains(&self, key: &LsaKey) -> bool {
        self.due.contains_key(key)
    }

    /// Adds an LSA, or moves its next retransmission.
    pub(crate) fn insert(&mut self, key: LsaKey, due: Time) {
        if let Some(old) = self.due.insert(key, due) {
            self.queue.remove(&(old, key));
        }
        self.queue.insert((due, key));
    }

    /// Says whether the LSA was listed.
    pub(crate) fn remove(&mut self, key: &LsaKey) -> bool {
        self.due.remove(key).is_some_and(|due| self.queue.remove(&(due, *key)))
    }

    /// The next LSA to retransmit, and when.
    pub(crate) fn first(&self) -> Option<(Time, LsaKey)> {
        self.queue.first().copied()
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &LsaKey> {
        self.due.keys()
    }
}
