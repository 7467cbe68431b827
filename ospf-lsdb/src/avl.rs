//! An AVL tree whose nodes live side by side in one vector.
//!
//! Indices instead of boxes make a node nine bytes larger than its contents and a clone one
//! allocation. A removal moves the last node into the gap, so the vector has no holes.

use std::cmp::Ordering;
use std::ops::Bound;

type Index = u32;
const NONE: Index = Index::MAX;
const LEFT: usize = 0;
const RIGHT: usize = 1;

#[derive(Clone, Debug)]
struct Node<K, V> {
    key: K,
    value: V,
    children: [Index; 2],
    height: u8,
}

/// An ordered map with logarithmic look-up, insertion and removal.
#[derive(Clone, Debug)]
pub struct AvlMap<K, V> {
    nodes: Vec<Node<K, V>>,
    root: Index,
    /// No key is greater. A database is loaded in key order, so most searches end at this test.
    ceiling: Option<K>,
}

/// A place in an ordered walk. It borrows nothing and remembers a key, not a node, so the map may
/// change freely between steps: entries behind it are never seen again, and those ahead of it are
/// seen if they are there when it arrives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Cursor<K> {
    passed: Option<K>,
}

impl<K: Ord + Copy> Cursor<K> {
    /// Steps through the entries ahead, moving past each one that is taken from the iterator.
    pub fn walk<'a, V>(
        &'a mut self,
        map: &'a AvlMap<K, V>,
    ) -> impl Iterator<Item = (&'a K, &'a V)> {
        let ahead = map.iter_from(self.passed.as_ref().map_or(Bound::Unbounded, Bound::Excluded));
        ahead.inspect(|&(key, _)| self.passed = Some(*key))
    }

    /// Whether the walk has already gone by `key`.
    pub fn has_passed(&self, key: &K) -> bool {
        self.passed.is_some_and(|passed| *key <= passed)
    }
}

impl<K, V> Default for AvlMap<K, V> {
    fn default() -> Self {
        Self { nodes: Vec::new(), root: NONE, ceiling: None }
    }
}

impl<K: Ord + Copy, V> AvlMap<K, V> {
    /// The number of entries.
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// The value under `key`.
    pub fn get(&self, key: &K) -> Option<&V> {
        self.find(key).map(|(_, index)| &self.node(index).value)
    }

    /// The value under `key`, to be changed.
    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.find(key).map(|(_, index)| &mut self.node_mut(index).value)
    }

    /// Stores `value` and returns what it replaces.
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        self.ceiling = self.ceiling.max(Some(key));
        let replaced;
        (self.root, replaced) = self.insert_below(self.root, key, value);
        replaced
    }

    /// Removes an entry and returns its value.
    pub fn remove(&mut self, key: &K) -> Option<V> {
        let (_, index) = self.find(key)?;
        self.root = self.unlink(self.root, key);
        Some(self.release(index))
    }

    /// The entries from `start` on, in key order.
    pub fn iter_from<'a>(
        &'a self,
        start: Bound<&K>,
    ) -> impl Iterator<Item = (&'a K, &'a V)> + use<'a, K, V> {
        let mut pending = Vec::new();
        let mut index = self.root;
        while let Some(node) = self.nodes.get(index as usize) {
            let included = match start {
                Bound::Unbounded => true,
                Bound::Included(key) => node.key >= *key,
                Bound::Excluded(key) => node.key > *key,
            };
            if included {
                pending.push(node);
            }
            index = node.children[if included { LEFT } else { RIGHT }];
        }
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            let mut index = next.children[RIGHT];
            while let Some(node) = self.nodes.get(index as usize) {
                pending.push(node);
                index = node.children[LEFT];
            }
            Some((&next.key, &next.value))
        })
    }

    fn node(&self, index: Index) -> &Node<K, V> {
        &self.nodes[index as usize]
    }

    fn node_mut(&mut self, index: Index) -> &mut Node<K, V> {
        &mut self.nodes[index as usize]
    }

    fn height(&self, index: Index) -> u8 {
        self.nodes.get(index as usize).map_or(0, |node| node.height)
    }

    /// The side of `index` on which `key` belongs, or `None` if it is there.
    fn side_for(&self, index: Index, key: &K) -> Option<usize> {
        match key.cmp(&self.node(index).key) {
            Ordering::Less => Some(LEFT),
            Ordering::Equal => None,
            Ordering::Greater => Some(RIGHT),
        }
    }

    /// The parent and the node that hold `key`.
    fn find(&self, key: &K) -> Option<(Index, Index)> {
        self.ceiling.filter(|ceiling| key <= ceiling)?;
        let (mut parent, mut index) = (NONE, self.root);
        while index != NONE {
            let Some(side) = self.side_for(index, key) else { return Some((parent, index)) };
            (parent, index) = (index, self.node(index).children[side]);
        }
        None
    }

    /// Like the other recursive steps, returns the new root of the subtree.
    fn insert_below(&mut self, index: Index, key: K, value: V) -> (Index, Option<V>) {
        if index == NONE {
            self.nodes.push(Node { key, value, children: [NONE; 2], height: 1 });
            return ((self.nodes.len() - 1) as Index, None);
        }
        let Some(side) = self.side_for(index, &key) else {
            return (index, Some(std::mem::replace(&mut self.node_mut(index).value, value)));
        };
        let child = self.node(index).children[side];
        let height = self.height(child);
        let (child, replaced) = self.insert_below(child, key, value);
        self.node_mut(index).children[side] = child;
        (if self.height(child) == height { index } else { self.rebalance(index) }, replaced)
    }

    /// Takes the node with `key`, which must exist, out of the tree but not out of the vector.
    fn unlink(&mut self, index: Index, key: &K) -> Index {
        let children = self.node(index).children;
        match (self.side_for(index, key), children) {
            (Some(side), _) => {
                self.node_mut(index).children[side] = self.unlink(children[side], key);
                self.rebalance(index)
            }
            (None, [only, NONE] | [NONE, only]) => only,
            (None, [left, right]) => {
                let (right, successor) = self.unlink_first(right);
                self.node_mut(successor).children = [left, right];
                self.rebalance(successor)
            }
        }
    }

    /// Returns the rest of the subtree, and the node that was its first.
    fn unlink_first(&mut self, index: Index) -> (Index, Index) {
        let [left, right] = self.node(index).children;
        if left == NONE {
            return (right, index);
        }
        let (left, first) = self.unlink_first(left);
        self.node_mut(index).children[LEFT] = left;
        (self.rebalance(index), first)
    }

    /// Frees an unlinked node's slot by moving the last node into it.
    fn release(&mut self, index: Index) -> V {
        let last = (self.nodes.len() - 1) as Index;
        match self.find(&self.node(last).key) {
            None => {}
            Some((NONE, _)) => self.root = index,
            Some((parent, _)) => {
                let children = &mut self.node_mut(parent).children;
                children[usize::from(children[RIGHT] == last)] = index;
            }
        }
        let value = self.nodes.swap_remove(index as usize).value;
        if self.nodes.len() < self.nodes.capacity() / 4 {
            self.nodes.shrink_to(self.nodes.len() * 2);
        }
        value
    }

    fn rebalance(&mut self, index: Index) -> Index {
        let heights = self.update_height(index);
        if heights[LEFT].abs_diff(heights[RIGHT]) < 2 {
            return index;
        }
        let tall = usize::from(heights[RIGHT] > heights[LEFT]);
        let child = self.node(index).children[tall];
        let below = self.node(child).children.map(|grandchild| self.height(grandchild));
        if below[1 - tall] > below[tall] {
            self.node_mut(index).children[tall] = self.rotate(child, 1 - tall);
        }
        self.rotate(index, tall)
    }

    /// Lifts the child on `side` above `index`.
    fn rotate(&mut self, index: Index, side: usize) -> Index {
        let lifted = self.node(index).children[side];
        self.node_mut(index).children[side] = self.node(lifted).children[1 - side];
        self.node_mut(lifted).children[1 - side] = index;
        self.update_height(index);
        self.update_height(lifted);
        lifted
    }

    /// Returns the heights of the children.
    fn update_height(&mut self, index: Index) -> [u8; 2] {
        let heights = self.node(index).children.map(|child| self.height(child));
        self.node_mut(index).height = 1 + heights[LEFT].max(heights[RIGHT]);
        heights
    }
}

#[cfg(test)]
mod tests;
