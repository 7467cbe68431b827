//! Our summaries and external LSAs while they only wait for their refresh. There can be a million,
//! so they are kept small and in no queue.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::time::Duration;

use net_types::Time;
use ospf_lsdb::Scope;
use ospf_packed::PackedMap;
use ospf_wire::{LinkStateId, LsType, Lsa, LsaKey};

/// One search finds all that are due within this time.
const LOOKAHEAD: Duration = Duration::from_secs(5);

/// The installed instance, and its times.
#[derive(Clone, Debug, Hash)]
pub(super) struct Rest {
    pub(super) lsa: Lsa,
    pub(super) refresh: Time,
    /// As for an LSA that is not at rest. Its hold has ended.
    pub(super) debt: Time,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Resting {
    spaces: BTreeMap<(Scope, LsType), PackedMap<LinkStateId, Rest>>,
    /// No refresh is due before this.
    deadline: Option<Time>,
}

impl Resting {
    pub(super) fn deadline(&self) -> Option<Time> {
        self.deadline
    }

    pub(super) fn get(&self, scope: Scope, key: LsaKey) -> Option<&Rest> {
        self.spaces.get(&(scope, key.ls_type))?.get(&key.id)
    }

    pub(super) fn insert(&mut self, scope: Scope, rest: Rest) {
        let key = rest.lsa.key();
        self.deadline = Some(self.deadline.map_or(rest.refresh, |it| it.min(rest.refresh)));
        self.spaces.entry((scope, key.ls_type)).or_default().insert(key.id, rest);
    }

    pub(super) fn remove(&mut self, scope: Scope, key: LsaKey) -> Option<Rest> {
        let space = self.spaces.get_mut(&(scope, key.ls_type))?;
        let rest = space.remove(&key.id);
        if space.is_empty() {
            self.spaces.remove(&(scope, key.ls_type));
            self.deadline = self.deadline.filter(|_| !self.spaces.is_empty());
        }
        rest
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Scope, &Rest)> {
        self.spaces.iter().flat_map(|(name, space)| space.iter().map(|it| (name.0, &it.1)))
    }

    /// Names those whose refresh is near, which the caller has to remove.
    pub(super) fn find_due(&mut self, now: Time) -> Vec<(Scope, LsaKey)> {
        if self.deadline.is_none_or(|deadline| deadline > now) {
            return Vec::new();
        }
        let horizon = now + LOOKAHEAD;
        self.deadline = self.iter().map(|it| it.1.refresh).filter(|&it| it > horizon).min();
        let due = self.iter().filter(|(_, rest)| rest.refresh <= horizon);
        due.map(|(scope, rest)| (scope, rest.lsa.key())).collect()
    }
}

impl Hash for Resting {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.deadline.hash(hasher);
        for entry in self.iter() {
            entry.hash(hasher);
        }
    }
}
