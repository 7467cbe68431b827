//! All that is known of one neighbor, apart from its bindings.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Duration;

use net_types::{LinkIndex, Prefix, Time};

use super::connection::Connection;
use super::state::SessionState;
use crate::values::StatusCode;
use crate::wire::{Body, Hello, Initialization, Notification};

/// Where Hellos go and come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Place {
    Link(LinkIndex),
    Target(Ipv4Addr),
}

/// §2.5.5.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Adjacency {
    pub(crate) source: Ipv4Addr,
    pub(crate) hello: Hello,
    /// The lesser of both sides'.
    pub(crate) hold_time: Duration,
    pub(crate) expires: Time,
}

/// What a session has agreed on. It outlasts the session while the neighbor restarts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Terms {
    pub(crate) is_on_demand: bool,
    pub(crate) uses_threads: bool,
    pub(crate) theirs: Option<Initialization>,
}

/// What one session owes, or has been told. It starts afresh with each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Progress {
    /// From this prefix on, it may not have been told everything.
    pub(crate) behind: Option<Prefix>,
    pub(crate) owes_end_of_lib: bool,
    /// It has sent all the labels that it had at the start.
    pub(crate) is_complete: bool,
    /// It has said that it has no label left, so it gets no request (NoRes.3).
    pub(crate) is_exhausted: bool,
    /// We have said so (SL.12).
    pub(crate) awaits_resources: bool,
    /// We have released mappings for want of room, and so must ask for those that we need.
    pub(crate) has_overflowed: bool,
}

/// Our attempts to open the connection, in the active role (§2.5.3).
#[derive(Clone, Debug, Default)]
pub(crate) struct Attempts {
    pub(crate) due: Time,
    pub(crate) is_connecting: bool,
    pub(crate) pause: Duration,
    /// The last one failed because either side rejected the other's Initialization.
    pub(crate) was_rejected: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Peer {
    pub(crate) transport_address: Ipv4Addr,
    pub(crate) adjacencies: BTreeMap<Place, Adjacency>,
    pub(crate) state: SessionState,
    /// When it last became operational, or ceased to be, or was first heard.
    pub(crate) since: Time,
    pub(crate) connection: Option<Box<Connection>>,
    pub(crate) attempts: Attempts,
    /// Why the last session or attempt ended.
    pub(crate) last_failure: Option<String>,
    pub(crate) terms: Terms,
    pub(crate) progress: Progress,
    /// From its Address messages (§2.7).
    pub(crate) addresses: BTreeSet<Ipv4Addr>,
    /// Those from before a restart that it has not repeated.
    pub(crate) stale_addresses: BTreeSet<Ipv4Addr>,
    /// It is routing again, so its labels go unless it sends a Hello by then.
    pub(crate) hello_due: Option<Time>,
    /// It had no session when our last run ended, so our restart does not wait for it.
    pub(crate) was_absent: bool,
    /// Where we heard it before a restart.
    pub(crate) former_places: BTreeSet<Place>,
    /// Until then we keep what we have from an earlier session (RFC 3478 §3.3).
    pub(crate) stale_until: Option<Time>,
    /// How many of its mappings we hold.
    pub(crate) mappings: usize,
    /// When its last mapping came, or the session began.
    pub(crate) last_mapping: Time,
}

impl Peer {
    pub(crate) fn new(transport_address: Ipv4Addr, now: Time) -> Self {
        Self {
            transport_address,
            adjacencies: BTreeMap::new(),
            state: SessionState::NonExistent,
            since: now,
            connection: None,
            attempts: Attempts::default(),
            last_failure: None,
            terms: Terms::default(),
            progress: Progress::default(),
            addresses: BTreeSet::new(),
            stale_addresses: BTreeSet::new(),
            hello_due: None,
            was_absent: false,
            former_places: BTreeSet::new(),
            stale_until: None,
            mappings: 0,
            last_mapping: now,
        }
    }

    pub(crate) fn is_operational(&self) -> bool {
        self.state == SessionState::Operational
    }

    pub(crate) fn has_address(&self, address: Ipv4Addr) -> bool {
        self.addresses.contains(&address) || self.stale_addresses.contains(&address)
    }

    /// Where we hear it, or did before a restart that is not over.
    pub(crate) fn places(&self) -> impl Iterator<Item = Place> {
        let former = self.former_places.iter().filter(|_| self.stale_until.is_some());
        self.adjacencies.keys().chain(former).copied()
    }

    pub(crate) fn is_on(&self, link: LinkIndex) -> bool {
        self.places().any(|place| place == Place::Link(link))
    }

    pub(crate) fn links(&self) -> impl Iterator<Item = LinkIndex> {
        self.adjacencies.keys().filter_map(|place| match place {
            Place::Link(link) => Some(*link),
            Place::Target(_) => None,
        })
    }

    /// Without a session it is dropped, since the next one starts from what is true then.
    pub(crate) fn send(&mut self, body: &Body) {
        if let (SessionState::Operational, Some(connection)) = (self.state, &mut self.connection) {
            connection.send(body);
        }
    }

    /// A.2.4.
    pub(crate) fn notify(&mut self, status: StatusCode, about: (u32, u16)) {
        self.send(&Body::Notification(Notification { about, ..Notification::new(status) }));
    }

    /// Whether it can be told about `prefix` now. If it only lacks room, it will be later.
    pub(crate) fn can_be_told(&mut self, prefix: Prefix) -> bool {
        let has_room = self.connection.as_ref().is_some_and(|it| it.has_room());
        if self.is_operational() && !has_room {
            self.fall_behind(prefix);
        }
        self.is_operational() && has_room
    }

    pub(crate) fn fall_behind(&mut self, prefix: Prefix) {
        self.progress.behind = Some(self.progress.behind.map_or(prefix, |it| it.min(prefix)));
    }
}
