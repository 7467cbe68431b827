//! The RIB's output: updates to the forwarding information base (FIB).

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use net_types::{
    Family, Forwarding, GroupId, Label, LabeledNextHops, NextHops, Prefix, ProtocolId,
};

/// The FIB's entry for one prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FibRoute {
    pub protocol: ProtocolId,
    pub forwarding: Forwarding,
    /// If set, these next hops replace those of `forwarding`.
    pub labels: Option<LabeledNextHops>,
    /// Takes over when the next hops have gone with their link.
    pub backup: Option<LabeledNextHops>,
}

/// An instruction for the FIB. It may repeat the current state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FibUpdate {
    /// `None` removes the route and its backup.
    Route(Prefix, Option<FibRoute>),
    /// As [`net_types::RouteUpdate::Group`], with an ID that is unique across protocols.
    Group(GroupId, Option<NextHops>),
    /// A protocol's next hops for an incoming MPLS label.
    Label(ProtocolId, Label, Option<LabeledNextHops>),
    /// Changes one protocol's route in an inherited family, and leaves any other protocol's. Only
    /// a protocol without graceful restart sends it, since its neighbors do not wait.
    Interim(Prefix, ProtocolId, Option<NextHops>),
    /// The whole table of an inherited family. Every other route of that family is stale.
    Adopt(Family, Vec<FibUpdate>),
}

/// The updates that the driver has not taken yet.
#[derive(Clone, Debug, Default)]
pub(crate) struct FibQueue {
    updates: VecDeque<FibUpdate>,
    inherited_families: BTreeMap<Family, InheritedFamily>,
}

/// A family whose earlier FIB entries stay until every protocol has sent its end-of-RIB marker.
#[derive(Clone, Debug)]
struct InheritedFamily {
    awaited_protocols: BTreeSet<ProtocolId>,
    deferred_updates: Vec<FibUpdate>,
}

impl FibQueue {
    pub(crate) fn inherit(&mut self, family: Family, awaited_protocols: BTreeSet<ProtocolId>) {
        let inherited = InheritedFamily { awaited_protocols, deferred_updates: Vec::new() };
        self.inherited_families.insert(family, inherited);
    }

    pub(crate) fn is_inherited(&self, family: Family) -> bool {
        self.inherited_families.contains_key(&family)
    }

    /// Whether `protocol` has sent all its routes, but they wait for another protocol.
    pub(crate) fn is_waiting_for_others(&self, protocol: ProtocolId) -> bool {
        let inherited = self.inherited_families.get(&protocol.family);
        inherited.is_some_and(|family| !family.awaited_protocols.contains(&protocol))
    }

    pub(crate) fn awaits_others(&self, protocol: ProtocolId) -> bool {
        let inherited = self.inherited_families.get(&protocol.family);
        inherited.is_some_and(|family| family.awaited_protocols.iter().any(|&it| it != protocol))
    }

    pub(crate) fn mark_complete(&mut self, protocol: ProtocolId) {
        if let Some(inherited) = self.inherited_families.get_mut(&protocol.family) {
            inherited.awaited_protocols.remove(&protocol);
        }
    }

    /// Queues [`FibUpdate::Adopt`] if `family` awaits no more protocols. Returns whether it has.
    pub(crate) fn try_adopt(&mut self, family: Family) -> bool {
        let is_complete = |_: &Family, it: &mut InheritedFamily| it.awaited_protocols.is_empty();
        let Some((_, inherited)) =
            self.inherited_families.extract_if(family..=family, is_complete).next()
        else {
            return false;
        };
        self.updates.push_back(FibUpdate::Adopt(family, inherited.deferred_updates));
        true
    }

    /// Defers `update` while `family` is inherited.
    pub(crate) fn push(&mut self, family: Family, update: FibUpdate) {
        match self.inherited_families.get_mut(&family) {
            Some(inherited) => inherited.deferred_updates.push(update),
            None => self.updates.push_back(update),
        }
    }

    pub(crate) fn push_immediately(&mut self, update: FibUpdate) {
        self.updates.push_back(update);
    }

    pub(crate) fn pop(&mut self) -> Option<FibUpdate> {
        const IDLE_CAPACITY: usize = 64;
        if self.updates.is_empty() {
            self.updates.shrink_to(IDLE_CAPACITY);
        }
        self.updates.pop_front()
    }
}
