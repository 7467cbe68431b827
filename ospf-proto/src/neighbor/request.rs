//! The link state request list (§10.9).

use std::collections::BTreeMap;
use std::hash::Hash;
use std::time::Duration;

use net_types::Time;
use ospf_wire::{LsaHeader, LsaKey};

/// How many request packets may await their answer. The RFC suggests one; a few keep the link
/// busy, and their answers still fit a receive buffer of the default size.
const WINDOW: usize = 4;

#[derive(Clone, Copy, Debug, Hash)]
pub(super) struct Request {
    pub(super) header: LsaHeader,
    pub(super) is_held: bool,
}

#[derive(Clone, Debug, Default, Hash)]
pub(crate) struct RequestList {
    pub(super) unsent: BTreeMap<LsaKey, Request>,
    pub(super) sent: BTreeMap<LsaKey, Request>,
    retry: Time,
    /// How many of the listed LSAs we hold no instance of.
    unheld: usize,
}

impl RequestList {
    pub(crate) fn len(&self) -> usize {
        self.unsent.len() + self.sent.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The instance that the neighbor described.
    pub(crate) fn get(&self, key: &LsaKey) -> Option<&LsaHeader> {
        self.sent.get(key).or_else(|| self.unsent.get(key)).map(|request| &request.header)
    }

    /// By how many LSAs the answers will enlarge the database.
    pub(crate) fn unheld(&self) -> usize {
        self.unheld
    }

    pub(crate) fn insert(&mut self, header: LsaHeader, is_held: bool) {
        let list =
            if self.sent.contains_key(&header.key) { &mut self.sent } else { &mut self.unsent };
        let old = list.insert(header.key, Request { header, is_held });
        self.unheld =
            self.unheld + usize::from(!is_held) - usize::from(old.is_some_and(|old| !old.is_held));
    }

    pub(crate) fn remove(&mut self, key: &LsaKey) {
        let old = self.sent.remove(key).or_else(|| self.unsent.remove(key));
        self.unheld -= usize::from(old.is_some_and(|old| !old.is_held));
    }

    /// When unanswered requests are repeated.
    pub(crate) fn deadline(&self) -> Option<Time> {
        (!self.sent.is_empty()).then_some(self.retry)
    }

    /// The contents of the next request packet, if one should go out now.
    pub(crate) fn next_packet(
        &mut self,
        now: Time,
        capacity: usize,
        retransmit_interval: Duration,
    ) -> Option<Vec<LsaKey>> {
        if self.deadline().is_some_and(|retry| retry <= now) {
            self.unsent.extend(std::mem::take(&mut self.sent));
        }
        if self.unsent.is_empty() || self.sent.len() > (WINDOW - 1) * capacity {
            return None;
        }
        self.retry = now + retransmit_interval;
        let taken = std::iter::from_fn(|| self.unsent.pop_first()).take(capacity);
        Some(
            taken
                .map(|(key, request)| self.sent.entry(key).or_insert(request).header.key)
                .collect(),
        )
    }
}
