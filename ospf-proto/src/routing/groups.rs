//! The order in which the caller hears of forwarding groups.

use std::collections::{BTreeMap, BTreeSet};

use net_types::{GroupId, NextHops, Prefix, RouteUpdate};

#[derive(Clone, Debug, Default)]
pub(super) struct Groups {
    /// Every group that the caller knows, or will once a restart is over.
    known: BTreeMap<GroupId, NextHops>,
    /// These wait for the departures, so that no route is dragged where it does not belong.
    moves: BTreeMap<GroupId, NextHops>,
    departures: Vec<Prefix>,
    /// These wait until no route follows them.
    retired: BTreeSet<GroupId>,
    /// These are on a backup for now, wherever they move.
    diverted: BTreeMap<GroupId, NextHops>,
}

impl Groups {
    /// Takes the outcome of a calculation, and returns the definitions of the new groups.
    pub(super) fn update(
        &mut self,
        changed: BTreeMap<GroupId, Option<NextHops>>,
        departures: Vec<Prefix>,
    ) -> Vec<RouteUpdate> {
        let mut definitions = Vec::new();
        for (group, next_hops) in changed {
            match next_hops {
                None => _ = self.retired.insert(group),
                Some(next_hops) if self.known.contains_key(&group) => {
                    self.moves.insert(group, next_hops);
                }
                Some(next_hops) => definitions.push(self.define(group, next_hops)),
            }
        }
        self.departures = departures;
        definitions
    }

    /// Takes all the groups that are on a backup, and returns the definitions of those that are new
    /// there. Any that no longer is moves back.
    pub(super) fn divert(&mut self, diverted: BTreeMap<GroupId, NextHops>) -> Vec<RouteUpdate> {
        let before = std::mem::replace(&mut self.diverted, diverted);
        for group in before.keys().filter(|it| !self.diverted.contains_key(it)) {
            self.moves.extend(self.known.get(group).map(|it| (*group, it.clone())));
        }
        let new = self.diverted.iter().filter(|it| !before.contains_key(it.0));
        new.map(|(&group, next_hops)| self.definition(group, next_hops)).collect()
    }

    /// No calculation should start meanwhile, or routes might join a group that is not there yet.
    pub(super) fn is_moving(&self) -> bool {
        !self.moves.is_empty() || !self.departures.is_empty()
    }

    pub(super) fn take_departures(&mut self, most: usize) -> Vec<Prefix> {
        self.departures.split_off(self.departures.len().saturating_sub(most))
    }

    /// None while there are departures.
    pub(super) fn take_moves(&mut self) -> Vec<RouteUpdate> {
        if !self.departures.is_empty() {
            return Vec::new();
        }
        self.departures.shrink_to_fit();
        let moves = std::mem::take(&mut self.moves);
        moves.into_iter().map(|(group, next_hops)| self.define(group, next_hops)).collect()
    }

    pub(super) fn take_retired(&mut self) -> impl Iterator<Item = RouteUpdate> {
        let retired = std::mem::take(&mut self.retired).into_iter();
        retired.filter(|it| self.known.remove(it).is_some()).map(|it| RouteUpdate::Group(it, None))
    }

    pub(super) fn definitions(&self) -> impl Iterator<Item = RouteUpdate> {
        self.known.iter().map(|(&group, it)| self.definition(group, it))
    }

    fn define(&mut self, group: GroupId, next_hops: NextHops) -> RouteUpdate {
        let definition = self.definition(group, &next_hops);
        self.known.insert(group, next_hops);
        definition
    }

    fn definition(&self, group: GroupId, next_hops: &NextHops) -> RouteUpdate {
        RouteUpdate::Group(group, Some(self.diverted.get(&group).unwrap_or(next_hops).clone()))
    }
}
