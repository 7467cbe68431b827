//! The orders of a few things.

/// Of the numbers from 1 to `count`.
pub(crate) fn permutations(count: usize) -> Vec<Vec<usize>> {
    let mut all = vec![Vec::new()];
    for label in 1..=count {
        let insertions = |shorter: Vec<usize>| {
            (0..label).map(move |place| [&shorter[..place], &[label], &shorter[place..]].concat())
        };
        all = all.into_iter().flat_map(insertions).collect();
    }
    all
}
