//! The labels that a label distribution protocol has bound to the selected routes.

use std::collections::BTreeMap;

use net_types::{Family, LabeledNextHops, Prefix};
use ospf_packed::UniqueQueue;

#[derive(Clone, Debug)]
pub(crate) struct LabelBindings {
    pub(crate) family: Family,
    pub(crate) bindings: BTreeMap<Prefix, LabeledNextHops>,
    /// The prefixes whose selected route the protocol has not been told yet.
    pub(crate) changed_prefixes: UniqueQueue<Prefix>,
    /// The protocol has not been told yet that an inherited table is complete.
    pub(crate) owes_end_of_rib: bool,
}

impl LabelBindings {
    pub(crate) fn new(family: Family) -> Self {
        Self {
            family,
            bindings: BTreeMap::new(),
            changed_prefixes: UniqueQueue::default(),
            owes_end_of_rib: false,
        }
    }

    /// Stores `labels` for `prefix`, and returns whether that is a change.
    pub(crate) fn set(&mut self, prefix: Prefix, labels: Option<LabeledNextHops>) -> bool {
        match labels {
            Some(labels) => self.bindings.insert(prefix, labels.clone()) != Some(labels),
            None => self.bindings.remove(&prefix).is_some(),
        }
    }
}
