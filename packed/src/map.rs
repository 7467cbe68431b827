//! A map that consists of sorted runs.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

const LONGEST_RUN: usize = 128;
const GROWTH: usize = 16;
/// More than any place in a run.
const SPAN: usize = 2 * LONGEST_RUN;

/// An ordered map that needs little more room than its entries.
#[derive(Debug)]
pub struct PackedMap<K, V> {
    /// In order, and none empty.
    runs: Vec<Vec<(K, V)>>,
    /// The first key of each, side by side so that a search misses the cache less often.
    firsts: Vec<K>,
    length: usize,
    /// Where the last search ended, as run × [`SPAN`] + place. Bulk work goes through the keys in
    /// order and asks about each several times, so the next search mostly ends there or just after.
    finger: AtomicUsize,
}

/// The same without values.
pub type PackedSet<K> = PackedMap<K, ()>;

impl<K, V> Default for PackedMap<K, V> {
    fn default() -> Self {
        Self { runs: Vec::new(), firsts: Vec::new(), length: 0, finger: AtomicUsize::new(0) }
    }
}

impl<K: Clone, V: Clone> Clone for PackedMap<K, V> {
    fn clone(&self) -> Self {
        let (runs, firsts) = (self.runs.clone(), self.firsts.clone());
        Self { runs, firsts, length: self.length, finger: AtomicUsize::new(0) }
    }
}

impl<K: Ord + Copy> PackedSet<K> {
    /// Says whether the key is new.
    pub fn add(&mut self, key: K) -> bool {
        self.insert(key, ()).is_none()
    }
}

impl<K: Ord + Copy, V> PackedMap<K, V> {
    /// The number of entries.
    pub fn len(&self) -> usize {
        self.length
    }

    /// Whether there is no entry.
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    /// The value under `key`.
    pub fn get(&self, key: &K) -> Option<&V> {
        let (index, place) = self.find(key);
        Some(&self.runs.get(index)?[place.ok()?].1)
    }

    /// The value under `key`, to be changed.
    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        let (index, place) = self.find(key);
        Some(&mut self.runs.get_mut(index)?[place.ok()?].1)
    }

    /// Stores `value` and returns what it replaces.
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        let (index, place) = match self.find(&key) {
            (index, Ok(place)) => {
                return Some(std::mem::replace(&mut self.runs[index][place].1, value));
            }
            (index, Err(place)) => self.make_room(index, place, key),
        };
        let run = &mut self.runs[index];
        if run.len() == run.capacity() {
            run.reserve_exact(GROWTH.min(run.len().max(1)).min(LONGEST_RUN - run.len()));
        }
        run.insert(place, (key, value));
        self.firsts[index] = run[0].0;
        self.length += 1;
        None
    }

    /// Removes an entry and returns its value.
    pub fn remove(&mut self, key: &K) -> Option<V> {
        let (index, Ok(place)) = self.find(key) else { return None };
        let run = &mut self.runs[index];
        let (_, value) = run.remove(place);
        self.length -= 1;
        if run.is_empty() {
            self.runs.remove(index);
            self.firsts.remove(index);
            return Some(value);
        }
        if run.len() < run.capacity() / 2 {
            run.shrink_to_fit();
        }
        self.firsts[index] = run[0].0;
        Some(value)
    }

    /// The entries in order.
    pub fn iter(&self) -> impl Iterator<Item = &(K, V)> {
        self.runs.iter().flatten()
    }

    /// The same, with the values to be changed.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = (K, &mut V)> {
        self.runs.iter_mut().flatten().map(|(key, value)| (*key, value))
    }

    /// The entries from `first` on, in order.
    pub fn starting_at<'a>(
        &'a self,
        first: &K,
    ) -> impl Iterator<Item = &'a (K, V)> + use<'a, K, V> {
        let (index, Ok(place) | Err(place)) = self.find(first);
        let own = self.runs.get(index).map_or(&[][..], |run| &run[place..]);
        own.iter().chain(self.runs.iter().skip(index + 1).flatten())
    }

    /// Splits a run that is full. Returns where `key` belongs then.
    fn make_room(&mut self, index: usize, place: usize, key: K) -> (usize, usize) {
        let (index, tail, goes_first) = match self.runs.get_mut(index) {
            Some(run) if run.len() < LONGEST_RUN => return (index, place),
            None => (0, Vec::new(), true),
            Some(run) => {
                // Keys in ascending order leave full runs behind them.
                let tail = run.split_off(place.max(LONGEST_RUN / 2));
                run.shrink_to_fit();
                (index + 1, tail, place >= LONGEST_RUN / 2)
            }
        };
        self.firsts.insert(index, tail.first().map_or(key, |entry| entry.0));
        self.runs.insert(index, tail);
        if goes_first { (index, 0) } else { (index - 1, place) }
    }

    /// The run in which a key belongs, and its place there.
    fn find(&self, key: &K) -> (usize, Result<usize, usize>) {
        let (index, place) = self.find_at_finger(key).unwrap_or_else(|| {
            let index = self.firsts.partition_point(|first| first <= key).saturating_sub(1);
            let search = |run: &Vec<(K, V)>| run.binary_search_by(|entry| entry.0.cmp(key));
            (index, self.runs.get(index).map_or(Err(0), search))
        });
        self.finger.store(index * SPAN + place.unwrap_or_else(|gap| gap), Relaxed);
        (index, place)
    }

    fn find_at_finger(&self, key: &K) -> Option<(usize, Result<usize, usize>)> {
        let finger = self.finger.load(Relaxed);
        let (index, mut place) = (finger / SPAN, finger % SPAN);
        let run = self.runs.get(index)?;
        place += usize::from(run.get(place).is_some_and(|it| it.0 < *key));
        if run.get(place.checked_sub(1)?)?.0 >= *key {
            return None;
        }
        match run.get(place) {
            Some(next) if next.0 == *key => Some((index, Ok(place))),
            Some(next) => (next.0 > *key).then_some((index, Err(place))),
            None => (index + 1 == self.runs.len()).then_some((index, Err(place))),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn behaves_like_a_btree_map() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut map, mut model) = (PackedMap::default(), BTreeMap::new());
        for step in 0..40_000 {
            let key = if step < 1000 { step * 2 } else { random.u32(..3000) };
            if step < 1000 || random.u32(..40_000) > step {
                assert_eq!(map.insert(key, step), model.insert(key, step));
            } else {
                assert_eq!(map.remove(&key), model.remove(&key));
            }
            for first in [key, key + 1, key + 2, key + 1] {
                let found = map.starting_at(&first).map(|(key, value)| (key, value));
                assert!(found.take(140).eq(model.range(first..).take(140)));
                assert_eq!((map.get(&first), map.len()), (model.get(&first), model.len()));
            }
        }
    }
}
