//! One run of a model, and the same in words.

use crate::model::{Choice, Model};
use crate::property::{Kind, Property};

/// A run that shows a property to fail.
#[derive(Debug, PartialEq)]
pub struct Trace {
    /// The moves from the first state on.
    pub choices: Vec<Choice>,
    /// The moves from here on can repeat for ever.
    pub cycle_start: Option<usize>,
}

/// Why a trace does not do what the search saw it do.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum ReplayError {
    #[error("move {0} is not possible; the trace is from another search or another version")]
    ImpossibleMove(usize),
    #[error("the trace against `{0}` does not replay, so the search has merged states that differ")]
    MergedStates(String),
}

/// What happened along a trace.
pub struct Replay<V> {
    /// For each move, a line and then one for each of its effects.
    pub steps: Vec<Vec<String>>,
    /// The last state.
    pub end: V,
}

impl<V> Replay<V> {
    /// Makes the given moves, from the first state on.
    pub fn run(mut model: impl Model<View = V>, choices: &[Choice]) -> Result<Self, ReplayError> {
        let (mut state, mut steps) = (model.first(), Vec::new());
        for (number, &choice) in (1..).zip(choices) {
            let moves = model.moves(&state);
            let next =
                *moves.get(usize::from(choice)).ok_or(ReplayError::ImpossibleMove(number))?;
            let (after, lines) = model.narrate(&state, next);
            state = after;
            steps.push(lines);
        }
        Ok(Self { steps, end: model.view(&state) })
    }
}

impl Trace {
    /// Runs the trace again and tells it. With a `model` that merges no states, this also shows
    /// that the failure is real.
    pub fn narrate<M: Model>(
        &self,
        model: M,
        property: &Property<M::View>,
    ) -> Result<Vec<String>, ReplayError> {
        let Replay { mut steps, end } = Replay::run(model, &self.choices)?;
        if property.is_met(&end) {
            return Err(ReplayError::MergedStates(property.claim.clone()));
        }
        if let Some(start) = self.cycle_start {
            steps.insert(start, vec!["and then for ever:".into()]);
        }
        if property.kind == Kind::AlwaysReachable {
            steps.push(vec!["and from here there is no way on to the goal".into()]);
        }
        Ok(steps.concat())
    }
}
