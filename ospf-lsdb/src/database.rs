//! Every LSA that one router holds.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use net_types::{RouterId, Time};
use ospf_wire::{LinkStateId, LsType, LsaKey};

use crate::expiry::Expiries;
use crate::{AvlMap, Entry, Scope};

/// The link-state database.
#[derive(Clone, Debug, Default)]
pub struct Database {
    scopes: BTreeMap<Scope, AvlMap<LsaKey, Entry>>,
    expiries: Expiries,
    flushed: BTreeSet<(Scope, LsaKey)>,
    length: usize,
    bytes: usize,
}

impl Database {
    /// The number of LSAs in all scopes.
    pub fn len(&self) -> usize {
        self.length
    }

    /// The length of all the LSAs together.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether there is no LSA at all.
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    /// The installed instance of an LSA.
    pub fn get(&self, scope: Scope, key: &LsaKey) -> Option<&Entry> {
        self.scopes.get(&scope)?.get(key)
    }

    /// The installed instance, to record that it is sent.
    pub fn get_mut(&mut self, scope: Scope, key: &LsaKey) -> Option<&mut Entry> {
        self.scopes.get_mut(&scope)?.get_mut(key)
    }

    /// The tree of one scope, if it holds anything.
    pub fn tree(&self, scope: Scope) -> Option<&AvlMap<LsaKey, Entry>> {
        self.scopes.get(&scope)
    }

    /// Installs an instance and returns the one it replaces.
    pub fn install(&mut self, scope: Scope, entry: Entry) -> Option<Entry> {
        let (key, expiry, is_flushed) = (entry.lsa().key(), entry.expiry(), entry.is_flushed());
        self.bytes += entry.lsa().length();
        let old = self.scopes.entry(scope).or_default().insert(key, entry);
        if let Some(old) = &old {
            self.forget(scope, key, old);
        }
        self.length += 1;
        if let Some(expiry) = expiry {
            self.expiries.insert((expiry, scope, key));
        }
        if is_flushed {
            self.flushed.insert((scope, key));
        }
        old
    }

    /// Removes an LSA.
    pub fn remove(&mut self, scope: Scope, key: &LsaKey) -> Option<Entry> {
        let tree = self.scopes.get_mut(&scope)?;
        let entry = tree.remove(key)?;
        if tree.is_empty() {
            self.scopes.remove(&scope);
        }
        self.forget(scope, *key, &entry);
        Some(entry)
    }

    /// The LSAs of one scope, in key order.
    pub fn in_scope(&self, scope: Scope) -> impl Iterator<Item = &Entry> {
        self.starting_at(scope, Bound::Unbounded)
    }

    /// One router's LSAs of one type, in order of Link State ID.
    pub fn originated_by(
        &self,
        scope: Scope,
        ls_type: LsType,
        advertising_router: RouterId,
    ) -> impl Iterator<Item = &Entry> {
        let first = LsaKey { ls_type, advertising_router, id: LinkStateId(0) };
        self.starting_at(scope, Bound::Included(first))
            .take_while(move |entry| LsaKey { id: first.id, ..entry.lsa().key() } == first)
    }

    /// Every LSA that sorts after `position`, or all of them.
    pub fn after(
        &self,
        position: Option<(Scope, LsaKey)>,
    ) -> impl Iterator<Item = (Scope, &Entry)> {
        let scopes = self
            .scopes
            .keys()
            .filter(move |&&scope| position.is_none_or(|(first, _)| scope >= first));
        scopes.flat_map(move |&scope| {
            let start = match position {
                Some((first, key)) if first == scope => Bound::Excluded(key),
                _ => Bound::Unbounded,
            };
            self.starting_at(scope, start).map(move |entry| (scope, entry))
        })
    }

    /// The LSAs at MaxAge, which wait to be removed (RFC 2328 §14).
    pub fn flushed(&self) -> impl Iterator<Item = (Scope, LsaKey)> {
        self.flushed.iter().copied()
    }

    /// When to call [`Self::first_expired`] next.
    pub fn next_expiry(&self) -> Option<Time> {
        self.expiries.deadline()
    }

    /// The LSA that reached MaxAge first, if any has. It stays first until it is replaced or removed.
    pub fn first_expired(&mut self, now: Time) -> Option<(Scope, LsaKey)> {
        let all = || {
            self.scopes.iter().flat_map(|(&scope, tree)| {
                tree.iter_from(Bound::Unbounded)
                    .filter_map(move |(&key, entry)| Some((entry.expiry()?, scope, key)))
            })
        };
        self.expiries.first_due(now, all).map(|(_, scope, key)| (scope, key))
    }

    fn starting_at(&self, scope: Scope, start: Bound<LsaKey>) -> impl Iterator<Item = &Entry> {
        self.tree(scope)
            .into_iter()
            .flat_map(move |tree| tree.iter_from(start.as_ref()))
            .map(|(_, entry)| entry)
    }

    fn forget(&mut self, scope: Scope, key: LsaKey, entry: &Entry) {
        self.length -= 1;
        self.bytes -= entry.lsa().length();
        self.flushed.remove(&(scope, key));
        if let Some(expiry) = entry.expiry() {
            self.expiries.remove((expiry, scope, key));
        }
    }
}
