//! What the checker needs to know about a system.

use std::hash::Hash;

/// A move, by its place among those of its state.
pub type Choice = u16;

/// The states of a system and the moves between them. Methods take `&mut self` so that a model can
/// remember the steps that it has worked out.
pub trait Model {
    /// Equal states have the same future. A search keeps every one, so they should be small.
    type State: Clone + Eq + Hash;
    /// One thing that can happen.
    type Transition: Copy;
    /// What properties can ask about a state.
    type View;

    /// Where every run begins.
    fn first(&self) -> Self::State;

    /// What can happen next, in an order that depends on the state alone.
    fn moves(&mut self, state: &Self::State) -> Vec<Self::Transition>;

    /// The state after a move.
    fn apply(&mut self, state: &Self::State, next: Self::Transition) -> Self::State;

    /// Whether a move happens by itself, unlike a fault or an attack. The number of the others in
    /// a run has to be bounded.
    fn is_natural(&self, state: &Self::State, next: Self::Transition) -> bool;

    /// Whether a move so far has violated an invariant. The search then ends, since a faulty system
    /// can have far more states than a correct one.
    fn has_violation(&self) -> bool {
        false
    }

    /// A state as properties see it.
    fn view(&self, state: &Self::State) -> Self::View;

    /// As [`Self::apply`], with a line for people about the move and one about each of its effects.
    fn narrate(
        &mut self,
        state: &Self::State,
        next: Self::Transition,
    ) -> (Self::State, Vec<String>);
}
