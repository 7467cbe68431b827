//! The LSAs that a neighbor has described while our database had no room for them (RFC 1765).
//!
//! They are requested once there is room, so that leaving OverflowState resets no adjacency.

use std::collections::BTreeMap;

use ospf_wire::{LsaHeader, LsaKey};

/// Bounds the memory that one neighbor can take with headers alone.
const MAX_HEADERS: usize = 1_000_000;

#[derive(Clone, Debug, Default, Hash)]
pub(crate) struct DeferredRequests {
    pub(super) headers: BTreeMap<LsaKey, LsaHeader>,
    /// There were more than [`MAX_HEADERS`], so only a new exchange can list the rest.
    is_truncated: bool,
}

impl DeferredRequests {
    pub(crate) fn len(&self) -> usize {
        self.headers.len()
    }

    pub(crate) fn is_truncated(&self) -> bool {
        self.is_truncated
    }

    pub(crate) fn insert(&mut self, header: LsaHeader) {
        if header.age.is_max() {
            self.remove_unless_newer(&header);
        } else if self.headers.len() < MAX_HEADERS {
            self.headers.insert(header.key, header);
        } else {
            self.is_truncated = true;
        }
    }

    /// Removes the request for the LSA of `header`, unless it is for a newer instance.
    pub(crate) fn remove_unless_newer(&mut self, header: &LsaHeader) {
        if self.headers.get(&header.key).is_some_and(|it| header.compare_recency(it).is_ge()) {
            self.headers.remove(&header.key);
        }
    }

    pub(crate) fn pop(&mut self) -> Option<LsaHeader> {
        self.headers.pop_first().map(|(_, header)| header)
    }
}
