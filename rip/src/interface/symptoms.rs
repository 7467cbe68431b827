//! What has lately gone wrong on an interface, for `diagnose` and `explain`.

use std::collections::BTreeMap;
use std::net::IpAddr;

use net_types::{Prefix, Time};

use crate::values::Refusal;

/// Of each kind. Anybody on the link can cause them, from any address.
const MOST: usize = 64;

#[derive(Clone, Debug, Default)]
pub(crate) struct Symptoms {
    /// The last for each sender, once for a packet and once for an entry.
    refusals: BTreeMap<(IpAddr, bool), (Time, Refusal)>,
    /// Routes that are reachable for their sender, and too long for us.
    too_far: BTreeMap<Prefix, (Time, IpAddr)>,
}

impl Symptoms {
    pub(super) fn note_refusal(&mut self, source: IpAddr, refusal: Refusal, now: Time) {
        remember(&mut self.refusals, (source, refusal.is_about_entry()), (now, refusal));
    }

    /// A response from `source` has been accepted.
    pub(super) fn clear(&mut self, source: IpAddr) {
        self.refusals.remove(&(source, false));
    }

    pub(super) fn note_distance(
        &mut self,
        prefix: Prefix,
        source: IpAddr,
        is_too_far: bool,
        now: Time,
    ) {
        if is_too_far {
            remember(&mut self.too_far, prefix, (now, source));
        } else if self.too_far.get(&prefix).is_some_and(|&(_, sender)| sender == source) {
            self.too_far.remove(&prefix);
        }
    }

    /// Those after `since`, each with its sender.
    pub(crate) fn refusals(&self, since: Time) -> impl Iterator<Item = (IpAddr, Refusal)> {
        let recent = self.refusals.iter().filter(move |(_, (time, _))| *time >= since);
        recent.map(|(&(source, _), &(_, refusal))| (source, refusal))
    }

    /// Those after `since`, each with its sender.
    pub(crate) fn too_far(&self, since: Time) -> impl Iterator<Item = (Prefix, IpAddr)> {
        let recent = self.too_far.iter().filter(move |(_, (time, _))| *time >= since);
        recent.map(|(&prefix, &(_, source))| (prefix, source))
    }
}

/// The oldest makes room.
fn remember<K: Copy + Ord, V>(map: &mut BTreeMap<K, (Time, V)>, key: K, value: (Time, V)) {
    map.insert(key, value);
    if map.len() > MOST
        && let Some((&oldest, _)) = map.iter().min_by_key(|(_, (time, _))| *time)
    {
        map.remove(&oldest);
    }
}
