//! The shortest-path tree: our own distances, and the next hops that follow from them.
//!
//! After the distances are repaired, next hops are renewed downwards for as long as they differ.
//! That relies on every link making a path longer. While any has cost zero, each run is a full one.

use std::cmp::Reverse;
use std::collections::VecDeque;

use net_types::NextHops;

use crate::ranks::{Queue, Rank, Ranks, UNREACHED, pop_distinct, step};
use crate::topology::{Index, ROOT, Topology};
use crate::{Cost, VertexId};

/// How a tree was brought up to date.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Run {
    Incremental,
    Full,
}

/// The outcome of bringing a tree up to date.
#[derive(Clone, Debug)]
pub struct Repair {
    pub run: Run,
    /// Every vertex whose cost, next hops or flags changed, and perhaps a few more.
    pub changed: Vec<VertexId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Tree {
    ranks: Ranks,
    next_hops: Vec<NextHops>,
    /// Each vertex's place in the order of placing. Empty unless there were links of cost zero,
    /// over which two vertices can each be the other's parent.
    places: Vec<usize>,
}

impl Tree {
    pub(crate) fn new() -> Self {
        Self { ranks: Ranks::new(ROOT), next_hops: vec![NextHops::default()], places: Vec::new() }
    }

    pub(crate) fn grow(&mut self) {
        self.next_hops.push(NextHops::default());
        self.ranks.grow_to(self.next_hops.len());
    }

    pub(crate) fn forget(&mut self, index: Index) {
        self.ranks.forget(index);
        self.next_hops[index as usize] = NextHops::default();
    }

    pub(crate) fn path(&self, index: Index) -> Option<(Cost, &NextHops)> {
        let rank = self.rank(index);
        (rank != UNREACHED).then(|| (Cost::saturating(rank / 2), &self.next_hops[index as usize]))
    }

    /// Following these always ends at the root.
    pub(crate) fn parents<'a>(
        &'a self,
        topology: &'a Topology,
        index: Index,
    ) -> impl Iterator<Item = Index> + 'a {
        let place = move |index: Index| self.places.get(index as usize);
        self.all_parents(topology, index)
            .filter(move |&parent| self.places.is_empty() || place(parent) < place(index))
    }

    fn all_parents<'a>(
        &'a self,
        topology: &'a Topology,
        index: Index,
    ) -> impl Iterator<Item = Index> + 'a {
        self.ranks
            .ways_in(topology, index)
            .filter(move |&(rank, _)| rank == self.rank(index))
            .map(|(_, parent)| parent)
    }

    pub(crate) fn recalculate(&mut self, topology: &Topology) -> Repair {
        let (before, placed) = self.ranks.recalculate(topology);
        self.places.clear();
        let mut changed = if topology.zero_cost_routers > 0 {
            self.circulate_next_hops(topology, &placed)
        } else {
            placed.iter().copied().filter(|&index| self.renew_next_hops(topology, index)).collect()
        };
        changed.extend(placed.iter().filter(|&&index| before[index as usize] != self.rank(index)));
        for index in 0..before.len() as Index {
            if self.rank(index) == UNREACHED && before[index as usize] != UNREACHED {
                self.forget(index);
                changed.push(index);
            }
        }
        report(topology, Run::Full, changed)
    }

    pub(crate) fn repair(&mut self, topology: &Topology, touched: &[Index]) -> Repair {
        if topology.zero_cost_routers > 0 || !self.places.is_empty() {
            return self.recalculate(topology);
        }
        let Some(mut changed) = self.ranks.repair(topology, touched) else {
            return self.recalculate(topology);
        };
        let beside = changed
            .iter()
            .flat_map(|&index| &topology.nodes[index as usize].edges)
            .map(|edge| edge.neighbor);
        let suspects = touched.iter().chain(&changed).copied().chain(beside);
        let suspects = suspects.map(|index| Reverse((self.rank(index), index))).collect();
        changed.extend(self.spread_next_hops(topology, suspects));
        report(topology, Run::Incremental, changed)
    }

    /// Returns the vertices whose next hops changed.
    fn spread_next_hops(&mut self, topology: &Topology, mut queue: Queue) -> Vec<Index> {
        let mut changed = Vec::new();
        while let Some((rank, index)) = pop_distinct(&mut queue) {
            if !self.renew_next_hops(topology, index) {
                continue;
            }
            changed.push(index);
            for edge in &topology.nodes[index as usize].edges {
                if step(topology, rank, edge.outward, edge.neighbor)
                    == Some(self.rank(edge.neighbor))
                {
                    queue.push(Reverse((self.rank(edge.neighbor), edge.neighbor)));
                }
            }
        }
        changed
    }

    /// Works out all next hops afresh, round any circle of cost zero until they no longer grow.
    /// Returns the placed vertices whose next hops changed.
    fn circulate_next_hops(&mut self, topology: &Topology, placed: &[Index]) -> Vec<Index> {
        let count = topology.nodes.len();
        let before = std::mem::replace(&mut self.next_hops, vec![NextHops::default(); count]);
        self.places.resize(count, usize::MAX);
        for (place, &index) in placed.iter().enumerate() {
            self.places[index as usize] = place;
        }
        let (mut queue, mut is_queued) = (VecDeque::from(placed.to_vec()), vec![true; count]);
        while let Some(index) = queue.pop_front() {
            is_queued[index as usize] = false;
            if index == ROOT || !self.renew_next_hops(topology, index) {
                continue;
            }
            for edge in &topology.nodes[index as usize].edges {
                let offer = step(topology, self.rank(index), edge.outward, edge.neighbor);
                if offer == Some(self.rank(edge.neighbor)) && !is_queued[edge.neighbor as usize] {
                    is_queued[edge.neighbor as usize] = true;
                    queue.push_back(edge.neighbor);
                }
            }
        }
        let differs = |&index: &Index| before[index as usize] != self.next_hops[index as usize];
        placed.iter().copied().filter(differs).collect()
    }

    /// Gathers a vertex's next hops from all its parents, and says whether they changed.
    fn renew_next_hops(&mut self, topology: &Topology, index: Index) -> bool {
        let through = |parent: Index| {
            let hops = topology.next_hops_through(parent, &self.next_hops[parent as usize], index);
            if self.rank(parent) <= self.rank(index) || parent == ROOT {
                return hops;
            }
            // A router's link of cost zero to a network: paths that have crossed it do not return.
            let attachments = || topology.attachments(topology.nodes[index as usize].id);
            hops.iter().filter(|hop| attachments().all(|link| link != hop.link)).copied().collect()
        };
        let gathered = self
            .all_parents(topology, index)
            .map(through)
            .reduce(|all, more| all.union(&more))
            .unwrap_or_default();
        let differs = gathered != self.next_hops[index as usize];
        self.next_hops[index as usize] = gathered;
        differs
    }

    fn rank(&self, index: Index) -> Rank {
        self.ranks.rank(index)
    }
}

fn report(topology: &Topology, run: Run, mut changed: Vec<Index>) -> Repair {
    changed.sort_unstable();
    changed.dedup();
    Repair {
        run,
        changed: changed.into_iter().map(|index| topology.nodes[index as usize].id).collect(),
    }
}
