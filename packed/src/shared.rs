//! A map in which many keys have equal values, as routes have their next hops.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use crate::map::PackedMap;

/// An ordered map from keys to lists, which stores each distinct list once. An absent key has the
/// empty list.
#[derive(Clone, Debug)]
pub struct SharedMap<K, T> {
    /// Indices into `lists`.
    entries: PackedMap<K, u32>,
    /// Each with its reference count. An unused one is empty.
    lists: Vec<(Arc<[T]>, u32)>,
    indices: HashMap<Arc<[T]>, u32>,
    free_indices: Vec<u32>,
    /// Consecutive keys mostly have equal lists, which then need no hashing.
    last_index: u32,
}

impl<K, T> Default for SharedMap<K, T> {
    fn default() -> Self {
        let (entries, lists, indices, free_indices) = Default::default();
        Self { entries, lists, indices, free_indices, last_index: 0 }
    }
}

impl<K: Ord + Copy, T: Clone + Eq + Hash> SharedMap<K, T> {
    /// The number of keys.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there is no key.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The list under `key`.
    pub fn get(&self, key: &K) -> &[T] {
        self.entries.get(key).map_or(&[], |&index| &self.lists[index as usize].0)
    }

    /// Stores `list` under `key`, and returns whether that is a change. An empty list removes the key.
    pub fn set(&mut self, key: K, list: &[T]) -> bool {
        let new_index = (!list.is_empty()).then(|| self.acquire(list));
        let old_index = match new_index {
            Some(index) => self.entries.insert(key, index),
            None => self.entries.remove(&key),
        };
        if let Some(index) = old_index {
            self.release(index);
        }
        old_index != new_index
    }

    /// The keys with their lists, in order.
    pub fn iter(&self) -> impl Iterator<Item = (K, &[T])> {
        self.entries.iter().map(|&(key, index)| (key, &*self.lists[index as usize].0))
    }

    /// The keys in order.
    pub fn keys(&self) -> impl Iterator<Item = K> {
        self.entries.iter().map(|entry| entry.0)
    }

    /// Removes the items for which `is_kept` is false, and returns the keys that had any.
    pub fn retain(&mut self, is_kept: impl Fn(K, &T) -> bool) -> Vec<K> {
        let mut changed_keys = Vec::new();
        for (key, list) in self.iter() {
            if !list.iter().all(|item| is_kept(key, item)) {
                changed_keys.push(key);
            }
        }
        for &key in &changed_keys {
            let mut list = self.get(&key).to_vec();
            list.retain(|item| is_kept(key, item));
            self.set(key, &list);
        }
        changed_keys
    }

    fn acquire(&mut self, list: &[T]) -> u32 {
        if self.lists.get(self.last_index as usize).is_none_or(|last| *last.0 != *list) {
            self.last_index =
                self.indices.get(list).copied().unwrap_or_else(|| self.insert_list(list));
        }
        self.lists[self.last_index as usize].1 += 1;
        self.last_index
    }

    fn insert_list(&mut self, list: &[T]) -> u32 {
        let list = Arc::<[T]>::from(list);
        let index = self.free_indices.pop().unwrap_or_else(|| {
            self.lists.push((Arc::default(), 0));
            self.lists.len() as u32 - 1
        });
        self.lists[index as usize].0 = list.clone();
        self.indices.insert(list, index);
        index
    }

    fn release(&mut self, index: u32) {
        let (list, reference_count) = &mut self.lists[index as usize];
        *reference_count -= 1;
        if self.entries.is_empty() {
            *self = Self::default();
        } else if *reference_count == 0 {
            self.indices.remove(&std::mem::take(list));
            self.free_indices.push(index);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_lists_are_kept_once_and_unused_ones_go() {
        let mut map = SharedMap::default();
        for step in 0..10_000 {
            map.set(step % 100, &[step / 1000]);
        }
        assert_eq!((map.len(), map.indices.len(), map.get(&7)), (100, 1, &[9][..]));
        assert_eq!([map.set(7, &[9]), map.set(7, &[]), map.set(7, &[])], [false, true, false]);
        assert_eq!((map.keys().nth(7), map.get(&7)), (Some(8), &[][..]));
        assert_eq!(map.retain(|key, _| key > 1), [0, 1]);
        assert_eq!(map.len(), 97);
    }
}
