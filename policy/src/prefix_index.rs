//! Matching a prefix against a long list of patterns in logarithmic time.

use std::collections::{BTreeMap, BTreeSet};

use net_types::Prefix;

use crate::pattern::PrefixMatch;

/// A shorter list is searched faster from its start.
const MIN_PATTERN_COUNT: usize = 32;

#[derive(Clone, Debug, PartialEq)]
pub struct PrefixIndex {
    /// The patterns by the prefix that they lie within.
    patterns: BTreeMap<Prefix, Vec<PrefixMatch>>,
    /// The lengths of those prefixes.
    lengths: BTreeSet<u8>,
}

impl PrefixIndex {
    /// Returns `None` if there are too few `patterns` to need an index.
    pub fn new(patterns: &[PrefixMatch]) -> Option<Self> {
        if patterns.len() < MIN_PATTERN_COUNT {
            return None;
        }
        let mut index = Self { patterns: BTreeMap::new(), lengths: BTreeSet::new() };
        for &pattern in patterns {
            index.lengths.insert(pattern.within.length());
            let list = index.patterns.entry(pattern.within).or_insert_with(|| vec![pattern]);
            if !list.contains(&pattern) {
                list.push(pattern);
            }
        }
        Some(index)
    }

    pub(crate) fn matches(&self, prefix: Prefix) -> bool {
        self.lengths.range(..=prefix.length()).any(|&length| {
            let patterns =
                Prefix::new(prefix.address(), length).and_then(|it| self.patterns.get(&it));
            patterns.into_iter().flatten().any(|pattern| pattern.matches(prefix))
        })
    }
}
