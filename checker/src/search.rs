//! Breadth-first search of a model, and the verdict on each of its properties.

use std::collections::{HashMap, VecDeque};

use indexmap::IndexSet;
use petgraph::Direction::Incoming;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use crate::model::{Choice, Model};
use crate::property::{Kind, Property};
use crate::trace::Trace;

#[derive(Clone, Copy)]
struct Transition {
    choice: Choice,
    is_natural: bool,
}

/// What a search says about a property.
#[derive(Debug, PartialEq)]
pub enum Verdict {
    Holds,
    /// The search ended at its limit before it could tell.
    Unknown,
    /// No state meets its premise, so the search shows nothing about it.
    Vacuous,
    /// With a trace, unless the claim was that some state exists.
    Fails(Option<Trace>),
}

/// The states that a model can reach, and the moves between them.
pub struct Search<M: Model> {
    model: M,
    states: IndexSet<M::State, foldhash::fast::FixedState>,
    graph: DiGraph<(), Transition>,
    /// How each state after the first was found, which is by a shortest path.
    origins: Vec<(NodeIndex, Choice)>,
    is_complete: bool,
}

impl<M: Model> Search<M> {
    /// Visits every state, or ends at `max_states` or at the model's first violation.
    pub fn run(model: M, max_states: usize) -> Self {
        let first = model.first();
        let mut search = Self {
            model,
            states: IndexSet::from_iter([first]),
            graph: DiGraph::new(),
            origins: Vec::new(),
            is_complete: false,
        };
        let mut next = search.graph.add_node(()).index();
        while next < search.states.len()
            && search.states.len() < max_states
            && !search.model.has_violation()
        {
            search.expand(NodeIndex::new(next));
            next += 1;
        }
        search.is_complete = next == search.states.len();
        search
    }

    /// The model, with whatever it has remembered.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// Whether every state was visited.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// The numbers of states and of transitions.
    pub fn size(&self) -> (usize, usize) {
        (self.graph.node_count(), self.graph.edge_count())
    }

    /// Decides one property.
    pub fn verdict(&self, property: &Property<M::View>) -> Verdict {
        self.verdicts(std::slice::from_ref(property)).swap_remove(0)
    }

    /// Decides several, with one look at each state.
    pub fn verdicts(&self, properties: &[Property<M::View>]) -> Vec<Verdict> {
        let mut tallies = vec![(Vec::new(), false); properties.len()];
        for state in &self.states {
            let view = self.model.view(state);
            for (property, (is_met, applies)) in properties.iter().zip(&mut tallies) {
                is_met.push(property.is_met(&view));
                *applies = *applies || property.applies_to(&view);
            }
        }
        properties
            .iter()
            .zip(tallies)
            .map(|(it, (is_met, applies))| self.decide(it.kind, is_met, applies))
            .collect()
    }

    fn decide(&self, kind: Kind, is_met: Vec<bool>, applies: bool) -> Verdict {
        let first_unmet = |is_met: &[bool]| {
            is_met.iter().position(|is_met| !is_met).map(|index| Trace {
                choices: self.path_to(NodeIndex::new(index)),
                cycle_start: None,
            })
        };
        let counterexample = match kind {
            Kind::Sometimes if is_met.contains(&true) => return Verdict::Holds,
            Kind::Sometimes if self.is_complete => return Verdict::Fails(None),
            Kind::Always => first_unmet(&is_met),
            Kind::AlwaysReachable if self.is_complete => {
                first_unmet(&self.spread_backwards(is_met))
            }
            Kind::NoCycleOutside => self.lasso(&is_met),
            Kind::Sometimes | Kind::AlwaysReachable => None,
        };
        match counterexample {
            Some(trace) => Verdict::Fails(Some(trace)),
            None if self.is_complete && applies => Verdict::Holds,
            None if self.is_complete => Verdict::Vacuous,
            None => Verdict::Unknown,
        }
    }

    fn expand(&mut self, from: NodeIndex) {
        let state = self.states[from.index()].clone();
        for (choice, next) in (0..).zip(self.model.moves(&state)) {
            let (index, is_new) = self.states.insert_full(self.model.apply(&state, next));
            if is_new {
                self.graph.add_node(());
                self.origins.push((from, choice));
            }
            let is_natural = self.model.is_natural(&state, next);
            self.graph.add_edge(from, NodeIndex::new(index), Transition { choice, is_natural });
        }
    }

    fn path_to(&self, state: NodeIndex) -> Vec<Choice> {
        let origin = |state: NodeIndex| Some(self.origins[state.index().checked_sub(1)?]);
        let mut choices: Vec<_> = std::iter::successors(origin(state), |&(from, _)| origin(from))
            .map(|(_, choice)| choice)
            .collect();
        choices.reverse();
        choices
    }

    /// Also marks every state from which natural moves lead to a marked one.
    fn spread_backwards(&self, mut is_marked: Vec<bool>) -> Vec<bool> {
        let mut pending: Vec<_> =
            self.graph.node_indices().filter(|state| is_marked[state.index()]).collect();
        while let Some(state) = pending.pop() {
            for edge in
                self.graph.edges_directed(state, Incoming).filter(|edge| edge.weight().is_natural)
            {
                if !is_marked[edge.source().index()] {
                    is_marked[edge.source().index()] = true;
                    pending.push(edge.source());
                }
            }
        }
        is_marked
    }

    /// The nearest unmet state that lies on a cycle. Faults are bounded, so a cycle has none.
    fn lasso(&self, is_met: &[bool]) -> Option<Trace> {
        let components = petgraph::algo::kosaraju_scc(&self.graph);
        let cyclic = components
            .into_iter()
            .filter(|states| states.len() > 1 || self.graph.contains_edge(states[0], states[0]));
        let start = cyclic.flatten().filter(|state| !is_met[state.index()]).min()?;
        let (mut origins, mut pending) = (HashMap::new(), VecDeque::from([start]));
        while !origins.contains_key(&start) {
            for edge in self.graph.edges(pending.pop_front()?) {
                origins.entry(edge.target()).or_insert_with(|| {
                    pending.push_back(edge.target());
                    (edge.source(), edge.weight().choice)
                });
            }
        }
        let cycle: Vec<_> = std::iter::successors(Some(origins[&start]), |(from, _)| {
            (*from != start).then(|| origins[from])
        })
        .collect();
        let stem = self.path_to(start);
        Some(Trace {
            cycle_start: Some(stem.len()),
            choices: stem.into_iter().chain(cycle.iter().rev().map(|step| step.1)).collect(),
        })
    }
}
