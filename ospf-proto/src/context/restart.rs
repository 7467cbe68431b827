//! The state of our own graceful restart.

use std::collections::BTreeSet;
use std::hash::Hash;
use std::time::Duration;

use net_types::Time;
use ospf_wire::AreaId;

use crate::values::{HELPER_TICK, RestartOutcome};

/// After a crash, how long we send nothing but grace-LSAs, with room for a helper that is slow.
pub(crate) const ANNOUNCING: Duration = HELPER_TICK.saturating_add(Duration::from_millis(250));

#[derive(Clone, Debug, Hash)]
pub(crate) struct Restart {
    pub(crate) until: Time,
    /// The areas in which we had adjacencies; unknown after a crash.
    pub(crate) areas: Option<BTreeSet<AreaId>>,
    pub(crate) has_seen_change: bool,
    /// Once known, all that remains is to finish the calculation.
    pub(crate) outcome: Option<RestartOutcome>,
}

impl Restart {
    pub(crate) fn is_undecided(&self) -> bool {
        self.outcome.is_none()
    }
}
