//! The distances from one vertex: Dijkstra's algorithm (RFC 2328 §16.1) and their repair.
//!
//! The repair follows Ramalingam and Reps. It first cuts loose the vertices that have lost every
//! shortest path, and then runs Dijkstra from the edge of that region and from any new short cut.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::topology::{Index, Topology};

/// Twice the cost, plus one for a router. A network thus comes before the routers on it, as §16.1
/// step 3 requires, and every edge that has a cost makes a path strictly longer.
pub(crate) type Rank = u64;
pub(crate) const UNREACHED: Rank = Rank::MAX;

pub(crate) type Queue = BinaryHeap<Reverse<(Rank, Index)>>;

#[derive(Clone, Debug)]
pub(crate) struct Ranks {
    /// A router.
    root: Index,
    ranks: Vec<Rank>,
}

impl Ranks {
    pub(crate) fn new(root: Index) -> Self {
        let mut ranks = vec![UNREACHED; root as usize];
        ranks.push(1);
        Self { root, ranks }
    }

    pub(crate) fn rank(&self, index: Index) -> Rank {
        self.ranks[index as usize]
    }

    pub(crate) fn distance(&self, index: Index) -> Option<u64> {
        self.ranks.get(index as usize).filter(|&&rank| rank != UNREACHED).map(|rank| rank / 2)
    }

    /// Makes room for so many vertices.
    pub(crate) fn grow_to(&mut self, count: usize) {
        self.ranks.resize(count, UNREACHED);
    }

    pub(crate) fn forget(&mut self, index: Index) {
        self.ranks[index as usize] = UNREACHED;
    }

    /// Returns the ranks from before, and the reachable vertices, nearest first.
    pub(crate) fn recalculate(&mut self, topology: &Topology) -> (Vec<Rank>, Vec<Index>) {
        let before = std::mem::replace(&mut self.ranks, vec![UNREACHED; topology.nodes.len()]);
        self.ranks[self.root as usize] = 1;
        (before, self.settle(topology, Queue::from([Reverse((1, self.root))])))
    }

    /// Returns the vertices that may have moved. `None` if starting afresh is cheaper, and then
    /// nothing has changed. Every link must have a cost.
    pub(crate) fn repair(&mut self, topology: &Topology, touched: &[Index]) -> Option<Vec<Index>> {
        // Repairing a vertex costs about three times as much as placing it afresh.
        let budget = (topology.nodes.len() / 3).max(16);
        let loose =
            (touched.len() <= budget).then(|| self.cut_loose(topology, touched, budget))??;
        let mut queue = Queue::new();
        for &index in touched.iter().chain(&loose) {
            if let Some((rank, _)) =
                self.ways_in(topology, index).min().filter(|&(rank, _)| rank < self.rank(index))
            {
                self.ranks[index as usize] = rank;
                queue.push(Reverse((rank, index)));
            }
        }
        let mut changed = self.settle(topology, queue);
        changed.extend(loose);
        changed.sort_unstable();
        changed.dedup();
        Some(changed)
    }

    /// Unranks the vertices that no parent supports any more. Gives up, with nothing changed,
    /// past `budget` of them.
    fn cut_loose(
        &mut self,
        topology: &Topology,
        touched: &[Index],
        budget: usize,
    ) -> Option<Vec<Index>> {
        let mut queue: Queue =
            touched.iter().map(|&index| Reverse((self.rank(index), index))).collect();
        let mut loose = Vec::new();
        while let Some((rank, index)) = pop_distinct(&mut queue) {
            if index == self.root
                || rank == UNREACHED
                || self.ways_in(topology, index).any(|(offer, _)| offer <= rank)
            {
                continue;
            }
            // Any later neighbor may have leant on this one, if its edge has just become cheaper.
            let later = topology.nodes[index as usize]
                .edges
                .iter()
                .map(|edge| (self.rank(edge.neighbor), edge.neighbor));
            queue.extend(later.filter(|&(other, _)| other > rank).map(Reverse));
            self.ranks[index as usize] = UNREACHED;
            loose.push((index, rank));
            if loose.len() > budget {
                loose.into_iter().for_each(|(index, rank)| self.ranks[index as usize] = rank);
                return None;
            }
        }
        Some(loose.into_iter().map(|(index, _)| index).collect())
    }

    /// Dijkstra's loop. Returns the vertices it placed, nearest first.
    fn settle(&mut self, topology: &Topology, mut queue: Queue) -> Vec<Index> {
        let mut placed = Vec::new();
        while let Some(Reverse((rank, index))) = queue.pop() {
            if rank != self.rank(index) {
                continue;
            }
            placed.push(index);
            for edge in &topology.nodes[index as usize].edges {
                let offer = step(topology, rank, edge.outward, edge.neighbor);
                if let Some(offer) = offer.filter(|&offer| offer < self.rank(edge.neighbor)) {
                    self.ranks[edge.neighbor as usize] = offer;
                    queue.push(Reverse((offer, edge.neighbor)));
                }
            }
        }
        placed
    }

    /// The rank that each reached neighbor offers.
    pub(crate) fn ways_in<'a>(
        &'a self,
        topology: &'a Topology,
        index: Index,
    ) -> impl Iterator<Item = (Rank, Index)> + 'a {
        let edges = topology.nodes[index as usize].edges.iter();
        edges.filter_map(move |edge| {
            Some((step(topology, self.rank(edge.neighbor), edge.inward, index)?, edge.neighbor))
        })
    }
}

/// The rank of `target` when reached over an edge from a vertex of rank `from`.
pub(crate) fn step(
    topology: &Topology,
    from: Rank,
    cost: Option<u16>,
    target: Index,
) -> Option<Rank> {
    let cost = cost.filter(|_| from != UNREACHED)?;
    Some(
        (from & !1)
            + 2 * Rank::from(cost)
            + Rank::from(topology.nodes[target as usize].is_router()),
    )
}

pub(crate) fn pop_distinct(queue: &mut Queue) -> Option<(Rank, Index)> {
    let first = queue.pop()?;
    while queue.peek() == Some(&first) {
        queue.pop();
    }
    Some(first.0)
}
