//! A queue without duplicates.

use std::collections::VecDeque;

use crate::map::PackedSet;

/// First in, first out. Pushing a key that is already queued does nothing.
#[derive(Clone, Debug)]
pub struct UniqueQueue<K> {
    order: VecDeque<K>,
    members: PackedSet<K>,
}

impl<K> Default for UniqueQueue<K> {
    fn default() -> Self {
        Self { order: VecDeque::new(), members: PackedSet::default() }
    }
}

impl<K: Ord + Copy> UniqueQueue<K> {
    pub fn is_empty(&self) -> bool {
        self.order.is_empty()
    }

    pub fn contains(&self, key: &K) -> bool {
        self.members.get(key).is_some()
    }

    pub fn push(&mut self, key: K) {
        if self.members.add(key) {
            self.order.push_back(key);
        }
    }

    pub fn pop(&mut self) -> Option<K> {
        let key = self.order.pop_front()?;
        self.members.remove(&key);
        if self.order.is_empty() {
            *self = Self::default();
        }
        Some(key)
    }
}
