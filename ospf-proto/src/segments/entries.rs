//! The labels that the forwarding table has been given for prefixes.

use std::collections::{BTreeMap, VecDeque};

use net_types::{Label, LabeledNextHops, Prefix, RouteUpdate};

#[derive(Clone, Debug, Default)]
pub(crate) struct Entries {
    pushes: BTreeMap<Prefix, LabeledNextHops>,
    labels: BTreeMap<Prefix, Label>,
    switches: BTreeMap<Label, (Prefix, LabeledNextHops)>,
}

impl Entries {
    pub(crate) fn prefixes(&self) -> impl Iterator<Item = Prefix> {
        self.pushes.keys().chain(self.labels.keys()).copied()
    }

    pub(crate) fn label_of(&self, prefix: Prefix) -> Option<Label> {
        self.labels.get(&prefix).copied()
    }

    pub(crate) fn push_of(&self, prefix: Prefix) -> Option<&LabeledNextHops> {
        self.pushes.get(&prefix)
    }

    pub(crate) fn count(&self) -> usize {
        self.switches.len()
    }

    /// Records the labels for IP packets to `prefix`. Returns them, unless no next hop has any.
    pub(crate) fn set_push(
        &mut self,
        prefix: Prefix,
        next_hops: Option<LabeledNextHops>,
    ) -> Option<LabeledNextHops> {
        let next_hops = next_hops.filter(|hops| hops.iter().any(|hop| !hop.1.is_empty()));
        match &next_hops {
            Some(next_hops) => self.pushes.insert(prefix, next_hops.clone()),
            None => self.pushes.remove(&prefix),
        };
        next_hops
    }

    pub(crate) fn set_switch(
        &mut self,
        prefix: Prefix,
        new: Option<(Label, LabeledNextHops)>,
        out: &mut VecDeque<RouteUpdate>,
    ) {
        let old =
            self.labels.remove(&prefix).filter(|&old| Some(old) != new.as_ref().map(|it| it.0));
        // Another prefix may have taken the label over by now.
        if let Some(old) = old.filter(|old| self.switches.get(old).is_some_and(|it| it.0 == prefix))
        {
            self.switches.remove(&old);
            out.push_back(RouteUpdate::Label(old, None));
        }
        let Some((label, next_hops)) = new else { return };
        self.labels.insert(prefix, label);
        let before = self.switches.insert(label, (prefix, next_hops.clone()));
        if before.is_none_or(|before| before.1 != next_hops) {
            out.push_back(RouteUpdate::Label(label, Some(next_hops)));
        }
    }

    /// Returns every entry for an incoming label again.
    pub(crate) fn replay(&self) -> impl Iterator<Item = RouteUpdate> {
        self.switches.iter().map(|(&label, entry)| RouteUpdate::Label(label, Some(entry.1.clone())))
    }
}
