//! The results of the health checks, as far as routing depends on them.

use std::collections::{BTreeMap, BTreeSet};

use crate::prefix::Prefix;

/// The tracks that are down.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TrackStates {
    pub down_tracks: BTreeSet<String>,
    /// The prefixes that no protocol may advertise, nor anything inside them, each with the name of a track that withdraws it.
    pub withdrawn_prefixes: BTreeMap<Prefix, String>,
}

impl TrackStates {
    /// Whether there is a `track`, and it is down.
    pub fn is_down(&self, track: Option<&str>) -> bool {
        track.is_some_and(|name| self.down_tracks.contains(name))
    }

    /// Whether `track` has another state in `other`.
    pub fn has_changed(&self, other: &Self, track: Option<&str>) -> bool {
        self.is_down(track) != other.is_down(track)
    }

    pub fn is_withdrawn(&self, prefix: Prefix) -> bool {
        self.find_withdrawing_track(prefix).is_some()
    }

    /// Returns a track that withdraws `prefix`. A listed default route stands only for itself.
    pub fn find_withdrawing_track(&self, prefix: Prefix) -> Option<&str> {
        if self.withdrawn_prefixes.is_empty() {
            return None;
        }
        let mut supernets = prefix.supernets().filter(|&it| it == prefix || !it.is_default());
        supernets.find_map(|it| self.withdrawn_prefixes.get(&it)).map(String::as_str)
    }
}
