//! Work that the lower layers leave for the upper ones.

use std::collections::{BTreeSet, VecDeque};

use ospf_lsdb::Scope;
use ospf_wire::{Lsa, LsaKey, Sequence};

use super::back_off::BackOff;

/// An LSA's contents before and after; `None` is absent or at MaxAge.
#[derive(Clone, Debug)]
pub(crate) struct LsaChange {
    pub(crate) scope: Scope,
    pub(crate) old: Option<Lsa>,
    pub(crate) new: Option<Lsa>,
}

/// Work that one part of the router leaves for another, so that no state machine runs inside
/// another (§10.3) and a burst of changes is handled once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Agenda {
    /// Our own links, neighbors or roles may have changed.
    pub(crate) describe: bool,
    /// For the routing calculation.
    pub(crate) lsa_changes: VecDeque<LsaChange>,
    pub(crate) back_off: BackOff,
    /// Instances of our own LSAs that we did not originate.
    pub(crate) superseded: Vec<(Scope, LsaKey, Sequence)>,
    /// MaxAge LSAs that nobody may be waiting for any more.
    pub(crate) removable: BTreeSet<(Scope, LsaKey)>,
    /// A retransmission list was dropped, so any MaxAge LSA may be removable.
    pub(crate) recheck_flushed: bool,
}
