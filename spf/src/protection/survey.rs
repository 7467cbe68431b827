//! One area as each of our neighbors sees it (RFC 5286 §3).

use std::collections::BTreeMap;

use crate::neighbors::Neighbor;
use crate::ranks::Ranks;
use crate::topology::{Index, ROOT, Topology};

/// Where a prefix hangs, each place with what it adds to the cost.
pub(super) type Places = [(Index, u64)];

#[derive(Clone, Debug)]
struct View {
    ranks: Ranks,
    /// `None` if it has to be calculated afresh.
    touched: Option<Vec<Index>>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Survey {
    pub(super) neighbors: Vec<Neighbor>,
    views: BTreeMap<Index, View>,
    /// The vertices whose distance from some neighbor has changed.
    pub(super) moved: Vec<Index>,
}

impl View {
    fn is_stale(&self) -> bool {
        self.touched.as_ref().is_none_or(|touched| !touched.is_empty())
    }

    /// Returns the vertices that may have moved.
    fn refresh(&mut self, topology: &Topology) -> Vec<Index> {
        let touched = self.touched.replace(Vec::new()).filter(|_| topology.zero_cost_routers == 0);
        self.ranks.grow_to(topology.nodes.len());
        touched.and_then(|touched| self.ranks.repair(topology, &touched)).unwrap_or_else(|| {
            let (before, _) = self.ranks.recalculate(topology);
            (0..)
                .zip(before)
                .filter(|&(index, rank)| rank != self.ranks.rank(index))
                .map(|it| it.0)
                .collect()
        })
    }
}

impl Survey {
    pub(super) fn set_neighbors(&mut self, neighbors: Vec<Neighbor>) {
        let mut known = std::mem::take(&mut self.views);
        for &Neighbor { index, .. } in &neighbors {
            let fresh = || View { ranks: Ranks::new(index), touched: None };
            self.views.entry(index).or_insert_with(|| known.remove(&index).unwrap_or_else(fresh));
        }
        self.neighbors = neighbors;
        self.moved.push(ROOT);
    }

    pub(super) fn touch(&mut self, edges: &[[Index; 2]], topology: &Topology) {
        for view in self.views.values_mut() {
            view.touched.take_if(|it| it.len() + edges.len() > topology.nodes.len() / 4 + 16);
            if let Some(touched) = &mut view.touched {
                touched.extend(edges.iter().flatten());
            }
        }
    }

    pub(super) fn is_stale(&self) -> bool {
        !self.moved.is_empty() || self.views.values().any(View::is_stale)
    }

    /// Repairs views until about `budget` vertices have been placed. Says whether all are done.
    pub(super) fn refresh(&mut self, topology: &Topology, budget: usize) -> bool {
        let mut effort = 0;
        for view in self.views.values_mut().filter(|view| view.is_stale()) {
            if effort > budget {
                return false;
            }
            let moved = view.refresh(topology);
            effort += moved.len() + self.neighbors.len();
            self.moved.extend(moved);
            if self.moved.len() > 2 * topology.nodes.len() {
                self.moved.sort_unstable();
                self.moved.dedup();
            }
        }
        true
    }

    /// Whether every inequality depends on a vertex.
    pub(super) fn is_next_to_us(&self, index: Index) -> bool {
        index == ROOT
            || self.views.contains_key(&index)
            || self.neighbors.iter().any(|it| it.network_index == Some(index))
    }

    /// From a neighbor to the nearest place.
    pub(super) fn distance(&self, from: &Neighbor, places: &Places) -> Option<u64> {
        let ranks = &self.views.get(&from.index)?.ranks;
        places.iter().filter_map(|&(place, added)| Some(ranks.distance(place)? + added)).min()
    }

    /// Inequalities 1, 3 and 4: whether none of a neighbor's shortest paths to `places` passes a
    /// vertex, which is at some distance from those.
    pub(super) fn avoids(&self, from: &Neighbor, places: &Places, hazard: (Index, u64)) -> bool {
        let through = self.distance(from, &[hazard]);
        self.distance(from, places).is_some_and(|direct| through.is_none_or(|it| direct < it))
    }
}
