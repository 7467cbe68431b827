//! Checking that the router states which a search has merged by their hash behave alike.

use std::hash::Hash;

use foldhash::HashMap;

/// How a model treats two states of a router that have the same hash.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Merging,
    /// It merges them, and keeps the second for [`Audit::audit`].
    Auditing,
    /// It merges nothing, so a path is one plain run of the routers.
    Plain,
}

pub(crate) struct AuditResult {
    pub(crate) comparison_count: usize,
    /// The first input on which two merged states differ.
    pub(crate) difference: Option<String>,
}

pub(crate) trait Audit {
    /// Call it after a search in [`Mode::Auditing`].
    fn audit(&self) -> AuditResult;
}

/// Calls `find_difference` for each of the `duplicates`, with each input that `steps` has for the state
/// whose ID it was given.
pub(crate) fn compare_duplicates<'a, Id: Copy + Eq + Hash + 'a, State, Input: 'a>(
    duplicates: &[(Id, State)],
    steps: impl Iterator<Item = &'a (Id, Input)>,
    find_difference: impl Fn(Id, &State, &Input) -> Option<String>,
) -> AuditResult {
    let mut inputs = HashMap::<_, Vec<_>>::default();
    for (id, input) in steps {
        inputs.entry(*id).or_default().push(input);
    }
    let mut result = AuditResult { comparison_count: 0, difference: None };
    for (id, duplicate) in duplicates {
        for input in inputs.get(id).into_iter().flatten() {
            result.comparison_count += 1;
            if let Some(input) = find_difference(*id, duplicate, input) {
                result.difference = Some(format!("two states with one hash differ after {input}"));
                return result;
            }
        }
    }
    result
}
