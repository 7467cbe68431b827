//! Forwarding groups. Anchors with the same next hops share one, however few prefixes each has.
//!
//! When the members of a group part ways, it goes with the largest part. The routes of the others
//! have to leave it before it moves, or they would be dragged along for a moment.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use net_types::{GroupId, NextHops};

/// From this many prefixes on, a pool is a forwarding group.
const LEAST_GROUP: usize = 64;
/// The kernel walks its whole table when a group changes. That pays only for a part that has at
/// least one in so many prefixes.
const WORTH_A_WALK: usize = 64;
/// An anchor with so many prefixes, if they are an eighth of all, has a pool to itself. It then
/// moves in one step wherever the others go.
const GIANT: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct AnchorId(pub(crate) u32);

#[derive(Clone, Debug)]
struct Pool {
    next_hops: NextHops,
    /// Each with its number of prefixes.
    members: BTreeMap<AnchorId, usize>,
    prefixes: usize,
    is_group: bool,
    /// It is for one giant.
    is_private: bool,
}

/// An anchor whose next hops have changed.
pub(crate) struct Mover {
    pub(crate) anchor: AnchorId,
    pub(crate) prefixes: usize,
    /// `None` if its routes follow no group from now on.
    pub(crate) next_hops: Option<NextHops>,
}

/// The anchors whose routes have to be written again.
#[derive(Default)]
pub(crate) struct Regrouping {
    pub(crate) rewritten: BTreeSet<AnchorId>,
    /// Those of them that are reachable and have left a group.
    pub(crate) departed: Vec<AnchorId>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Pools {
    pools: BTreeMap<GroupId, Pool>,
    homes: BTreeMap<AnchorId, GroupId>,
    /// The pool that takes newcomers, for each set of next hops.
    open: HashMap<NextHops, GroupId>,
    /// Pools that may have become large enough for a group.
    grown: Vec<GroupId>,
    last_id: u32,
    /// A group's new next hops, or `None` when it has gone.
    pub(crate) changed_groups: BTreeMap<GroupId, Option<NextHops>>,
}

impl Pools {
    pub(crate) fn group_of(&self, anchor: AnchorId) -> Option<GroupId> {
        self.homes.get(&anchor).copied().filter(|id| self.pools[id].is_group)
    }

    /// Says whether the anchor should be placed anew, as a giant.
    pub(crate) fn set_size(&mut self, anchor: AnchorId, prefixes: usize, total: usize) -> bool {
        let Some(&id) = self.homes.get(&anchor) else { return false };
        if prefixes == 0 {
            self.leave(anchor);
            return false;
        }
        let Some(pool) = self.pools.get_mut(&id) else { return false };
        pool.prefixes += prefixes;
        pool.prefixes -= pool.members.insert(anchor, prefixes).unwrap_or(0);
        if !pool.is_group && pool.prefixes >= LEAST_GROUP {
            self.grown.push(id);
        }
        prefixes == GIANT && is_giant(prefixes, total) && !pool.is_private
    }

    /// Finds each mover its pool. `total` is the number of all prefixes.
    pub(crate) fn regroup(&mut self, movers: Vec<Mover>, total: usize) -> Regrouping {
        let (mut by_pool, mut homeless) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
        for mover in movers {
            match self.homes.get(&mover.anchor) {
                Some(&id) => by_pool.entry(id).or_default().push(mover),
                None => homeless.push(mover),
            }
        }
        let (mut outcome, mut moved) = (Regrouping::default(), Vec::new());
        for (id, movers) in by_pool {
            let was_group = self.pools[&id].is_group;
            let (leavers, has_moved) = self.split(id, movers, total);
            moved.extend(has_moved.then_some(id));
            for leaver in leavers {
                self.leave(leaver.anchor);
                if was_group && leaver.next_hops.is_some() {
                    outcome.departed.push(leaver.anchor);
                }
                homeless.push(leaver);
            }
        }
        for Mover { anchor, prefixes, next_hops } in homeless {
            outcome.rewritten.insert(anchor);
            if let Some(next_hops) = next_hops {
                self.join(anchor, prefixes, next_hops, is_giant(prefixes, total));
            }
        }
        // Not before now, since those who leave a group must not join one that has yet to move.
        for id in moved {
            if !self.pools[&id].is_private {
                self.open.entry(self.pools[&id].next_hops.clone()).or_insert(id);
            }
        }
        self.promote(&mut outcome);
        outcome
    }

    /// Moves a pool with its largest part. Returns the members that have to leave it, and whether it
    /// has moved.
    fn split(&mut self, id: GroupId, mut movers: Vec<Mover>, total: usize) -> (Vec<Mover>, bool) {
        let Some(pool) = self.pools.get_mut(&id) else { return (movers, false) };
        let staying = pool.prefixes - movers.iter().map(|mover| mover.prefixes).sum::<usize>();
        let is_worth_it = |size: usize| size > staying && size >= total / WORTH_A_WALK;
        let Some((next_hops, _)) = largest_part(&movers)
            .filter(|part| pool.is_group && *part.0 != pool.next_hops && is_worth_it(part.1))
        else {
            return (movers, false);
        };
        let next_hops = next_hops.clone();
        let before = std::mem::replace(&mut pool.next_hops, next_hops.clone());
        if staying > 0 {
            let known = BTreeSet::from_iter(movers.iter().map(|mover| mover.anchor));
            for (&anchor, &prefixes) in pool.members.iter().filter(|it| !known.contains(it.0)) {
                movers.push(Mover { anchor, prefixes, next_hops: Some(before.clone()) });
            }
        }
        self.close(id, &before);
        movers.retain(|mover| mover.next_hops.as_ref() != Some(&next_hops));
        self.changed_groups.insert(id, Some(next_hops));
        (movers, true)
    }

    fn join(&mut self, anchor: AnchorId, prefixes: usize, next_hops: NextHops, is_private: bool) {
        let id = match self.open.get(&next_hops).filter(|_| !is_private) {
            Some(&id) => id,
            None => self.found(next_hops, is_private),
        };
        self.homes.insert(anchor, id);
        self.set_size(anchor, prefixes, usize::MAX);
    }

    fn found(&mut self, next_hops: NextHops, is_private: bool) -> GroupId {
        self.last_id = self.last_id.wrapping_add(1);
        while self.pools.contains_key(&GroupId(self.last_id)) {
            self.last_id = self.last_id.wrapping_add(1);
        }
        let (id, members) = (GroupId(self.last_id), BTreeMap::new());
        if !is_private {
            self.open.insert(next_hops.clone(), id);
        }
        self.pools
            .insert(id, Pool { next_hops, members, prefixes: 0, is_group: false, is_private });
        id
    }

    fn leave(&mut self, anchor: AnchorId) {
        let Some(id) = self.homes.remove(&anchor) else { return };
        let Some(pool) = self.pools.get_mut(&id) else { return };
        pool.prefixes -= pool.members.remove(&anchor).unwrap_or(0);
        if pool.members.is_empty()
            && let Some(pool) = self.pools.remove(&id)
        {
            self.close(id, &pool.next_hops);
            if pool.is_group {
                self.changed_groups.insert(id, None);
            }
        }
    }

    fn close(&mut self, id: GroupId, next_hops: &NextHops) {
        if self.open.get(next_hops) == Some(&id) {
            self.open.remove(next_hops);
        }
    }

    fn promote(&mut self, outcome: &mut Regrouping) {
        for id in std::mem::take(&mut self.grown) {
            if let Some(pool) = self.pools.get_mut(&id).filter(|pool| !pool.is_group) {
                pool.is_group = true;
                outcome.rewritten.extend(pool.members.keys());
                self.changed_groups.insert(id, Some(pool.next_hops.clone()));
            }
        }
    }
}

fn is_giant(prefixes: usize, total: usize) -> bool {
    prefixes >= GIANT.max(total / 8)
}

/// The next hops that the most prefixes go to, and how many do. Of equals, the first wins.
fn largest_part(movers: &[Mover]) -> Option<(&NextHops, usize)> {
    let (mut sizes, mut largest) = (HashMap::new(), None);
    for mover in movers {
        let Some(next_hops) = &mover.next_hops else { continue };
        let size = sizes.entry(next_hops).or_insert(0);
        *size += mover.prefixes;
        if largest.is_none_or(|(_, most)| *size > most) {
            largest = Some((next_hops, *size));
        }
    }
    largest
}
