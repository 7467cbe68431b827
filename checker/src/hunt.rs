//! Looking for one bad state, in less time and memory than a whole [`crate::Search`] takes.

use indexmap::IndexSet;

use crate::model::{Choice, Model};
use crate::search::Verdict;
use crate::trace::Trace;

/// Whether no state of `model` `is_bad`, with a shortest trace if one is; and how many states were seen.
pub fn hunt<M: Model>(
    mut model: M,
    is_bad: impl Fn(&M::View) -> bool,
    most_states: usize,
) -> (Verdict, usize) {
    let mut states = IndexSet::<_, foldhash::fast::FixedState>::from_iter([model.first()]);
    let mut origins: Vec<(usize, Choice)> = Vec::new();
    for index in 0.. {
        let Some(state) = states.get_index(index).cloned() else { break };
        if is_bad(&model.view(&state)) {
            let origin = |index: usize| Some(origins[index.checked_sub(1)?]);
            let path = std::iter::successors(origin(index), |&(from, _)| origin(from));
            let mut choices: Vec<_> = path.map(|(_, choice)| choice).collect();
            choices.reverse();
            return (Verdict::Fails(Some(Trace { choices, cycle_start: None })), states.len());
        }
        if states.len() >= most_states {
            return (Verdict::Unknown, states.len());
        }
        for (choice, next) in (0..).zip(model.moves(&state)) {
            if states.insert(model.apply(&state, next)) {
                origins.push((index, choice));
            }
        }
    }
    (Verdict::Holds, states.len())
}
