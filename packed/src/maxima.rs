//! The greatest value in each of several groups, under updates in logarithmic time.

use std::collections::BTreeMap;
use std::hash::Hash;

use crate::SharedMap;

/// Each key has a value, and is in one group.
#[derive(Clone, Debug)]
pub struct GroupMaxima<Key, Group, Value> {
    members: SharedMap<Key, (Group, Value)>,
    /// How many members of each group have each value.
    counts: BTreeMap<Group, BTreeMap<Value, usize>>,
}

impl<Key, Group, Value> Default for GroupMaxima<Key, Group, Value> {
    fn default() -> Self {
        Self { members: SharedMap::default(), counts: BTreeMap::new() }
    }
}

impl<Key: Copy + Ord, Group: Copy + Ord + Hash, Value: Copy + Ord + Hash>
    GroupMaxima<Key, Group, Value>
{
    /// Sets the group and the value of `key`, or with `None` removes it. Returns its former group.
    pub fn set(&mut self, key: Key, entry: Option<(Group, Value)>) -> Option<Group> {
        let old_entry = self.members.get(&key).first().copied();
        if let Some((group, value)) = old_entry
            && let Some(counts) = self.counts.get_mut(&group)
        {
            if let Some(count @ 2..) = counts.remove(&value) {
                counts.insert(value, count - 1);
            }
            if counts.is_empty() {
                self.counts.remove(&group);
            }
        }
        if let Some((group, value)) = entry {
            *self.counts.entry(group).or_default().entry(value).or_default() += 1;
        }
        self.members.set(key, entry.as_slice());
        old_entry.map(|(group, _)| group)
    }

    pub fn get_maximum(&self, group: Group) -> Option<Value> {
        self.counts.get(&group)?.keys().next_back().copied()
    }

    /// Whether `key` is the only member of its group.
    pub fn is_alone(&self, key: Key) -> bool {
        let counts = self.members.get(&key).first().and_then(|(group, _)| self.counts.get(group));
        counts.is_some_and(|counts| counts.values().eq([&1]))
    }
}
