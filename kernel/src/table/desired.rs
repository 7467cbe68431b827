//! The routes that should be in the kernel, and what is known of each one's state there.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use ipnetwork::IpNetwork;
use netlink_packet_route::route::RouteType;
use ospf_packed::PackedMap;

use super::edit::FibEntry;
use crate::Target;
use crate::netlink::route::{Owner, Route};

/// The metric of our discard routes, which every other route to their prefix beats.
pub(super) const DISCARD_METRIC: u32 = u32::MAX - 1;

/// The key of one route in the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Slot {
    pub(super) prefix: IpNetwork,
    pub(super) role: Role,
}

/// Each has its own metric.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Primary,
    Backup,
    Discard,
}

impl Slot {
    pub(super) fn new(prefix: IpNetwork, role: Role) -> Self {
        Self { prefix, role }
    }

    /// That of a route in the kernel, given the `metric` of our primary routes.
    pub(super) fn of(route: &Route, metric: u32) -> Self {
        let role = match route.owner.metric {
            DISCARD_METRIC if route.kind == RouteType::Unreachable => Role::Discard,
            found if Some(found) == metric.checked_add(1) => Role::Backup,
            _ => Role::Primary,
        };
        Self { prefix: route.prefix, role }
    }

    pub(super) fn is_backup(self) -> bool {
        self.role == Role::Backup
    }

    /// Its own, given the `owner` of our primary routes.
    pub(super) fn owner(self, owner: Owner) -> Owner {
        let metric = match self.role {
            Role::Primary => owner.metric,
            Role::Backup => owner.metric.saturating_add(1),
            Role::Discard => DISCARD_METRIC,
        };
        Owner { metric, ..owner }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Presence {
    #[default]
    Absent,
    /// Ours, and safe to replace.
    Present,
    /// It may be ours or someone else's, so a replacement could hit the wrong route.
    Doubtful,
}

#[derive(Debug, Default)]
pub(super) struct Entry {
    /// `None` while a removal is outstanding.
    pub(super) way: Option<Arc<FibEntry>>,
    /// Of the route that is in the kernel, while that is present.
    pub(super) protocol: u8,
    pub(super) presence: Presence,
    /// We have had a route in this slot, so one with our protocol number there is ours.
    pub(super) was_installed: bool,
    pub(super) is_queued: bool,
    /// Found in the dump that is being read.
    pub(super) is_seen: bool,
    /// The kernel has no route to its gateway, as when an address has none for its subnet.
    pub(super) needs_onlink: bool,
    /// The kernel has refused it with its labels.
    pub(super) is_bare: bool,
}

impl Entry {
    pub(super) fn labels(&self) -> &[Vec<u32>] {
        self.way.as_deref().filter(|_| !self.is_bare).map_or(&[], |way| &way.labels)
    }

    pub(super) fn target(&self) -> Option<&Target> {
        self.way.as_deref().map(|way| &way.target)
    }
}

/// The routes to write, in the order of these lists.
#[derive(Debug, Default)]
struct Queue {
    /// Those that have left a group for another way.
    departures: VecDeque<Slot>,
    others: VecDeque<Slot>,
    backups: VecDeque<Slot>,
}

#[derive(Debug, Default)]
pub(super) struct DesiredRoutes {
    pub(super) entries: PackedMap<Slot, Entry>,
    /// Each distinct way once, shared by its routes.
    ways: BTreeSet<Arc<FibEntry>>,
    queue: Queue,
    /// A backup or a discard route has been set. Until then, their slots need no look-up.
    has_secondary_routes: bool,
}

impl Queue {
    fn push(&mut self, slot: Slot, entry: &mut Entry) {
        if !entry.is_queued {
            entry.is_queued = true;
            if slot.is_backup() { &mut self.backups } else { &mut self.others }.push_back(slot);
        }
    }

    fn lists(&mut self) -> [&mut VecDeque<Slot>; 3] {
        [&mut self.departures, &mut self.others, &mut self.backups]
    }
}

impl DesiredRoutes {
    /// Sets all routes to `prefix`. A new route is written before the one that it replaces is
    /// removed, and a backup is removed before its primary route.
    pub(super) fn set_routes(
        &mut self,
        prefix: IpNetwork,
        route: Option<FibEntry>,
        backup: Option<FibEntry>,
    ) {
        let (discard, primary) = match route {
            Some(FibEntry { target: Target::Discard, .. }) => (route, None),
            _ => (None, route),
        };
        self.has_secondary_routes |= discard.is_some() || backup.is_some();
        let [primary_slot, backup_slot, discard_slot] =
            [Role::Primary, Role::Backup, Role::Discard].map(|role| Slot::new(prefix, role));
        if !self.has_secondary_routes {
            self.set(primary_slot, primary);
        } else if primary.is_some() {
            self.set(primary_slot, primary);
            self.set(backup_slot, backup);
            self.set(discard_slot, None);
        } else {
            self.set(discard_slot, discard);
            if let Some(entry) = self.entries.get_mut(&backup_slot) {
                entry.is_queued = true;
                self.queue.others.push_back(backup_slot);
                self.set(backup_slot, None);
            }
            self.set(primary_slot, None);
        }
    }

    fn set(&mut self, slot: Slot, way: Option<FibEntry>) {
        if way.is_some() && self.entries.get(&slot).is_none() {
            self.entries.insert(slot, Entry::default());
        }
        let Some(entry) = self.entries.get_mut(&slot) else { return };
        if entry.way.as_deref() == way.as_ref() {
            return;
        }
        let has_departed = way.is_some()
            && entry.presence != Presence::Absent
            && matches!(entry.target(), Some(Target::Group(_)));
        entry.is_bare = false;
        let shared = way.map(|way| {
            self.ways.get(&way).cloned().unwrap_or_else(|| {
                let new = Arc::new(way);
                self.ways.insert(new.clone());
                new
            })
        });
        if let Some(old) =
            std::mem::replace(&mut entry.way, shared).filter(|old| Arc::strong_count(old) == 2)
        {
            self.ways.remove(&old);
        }
        if has_departed {
            entry.is_queued = true;
            self.queue.departures.push_back(slot);
        } else {
            self.queue.push(slot, entry);
        }
    }

    /// Queues the removal of every route.
    pub(super) fn clear(&mut self) {
        self.dequeue(|_| true);
        for prefix in Vec::from_iter(self.entries.iter().map(|(slot, _)| slot.prefix)) {
            self.set_routes(prefix, None, None);
        }
        self.touch_where(|_, _| true);
    }

    /// Has a route written again, if it is one of ours.
    pub(super) fn touch(&mut self, slot: Slot) {
        if let Some(entry) = self.entries.get_mut(&slot) {
            self.queue.push(slot, entry);
        }
    }

    /// Goes over every route, and has those written again for which `visit` says so.
    pub(super) fn touch_where(&mut self, mut visit: impl FnMut(Slot, &mut Entry) -> bool) {
        for (slot, entry) in self.entries.iter_mut() {
            if visit(slot, entry) {
                self.queue.push(slot, entry);
            }
        }
    }

    /// Takes routes off the queue, for a comparison with the kernel to decide about.
    pub(super) fn dequeue(&mut self, is_chosen: impl Fn(&IpNetwork) -> bool) {
        for list in self.queue.lists() {
            list.retain(|slot| !is_chosen(&slot.prefix));
        }
        for (_, entry) in self.entries.iter_mut().filter(|(slot, _)| is_chosen(&slot.prefix)) {
            entry.is_queued = false;
        }
    }

    pub(super) fn has_work(&self) -> bool {
        self.has_departures() || !self.queue.others.is_empty() || !self.queue.backups.is_empty()
    }

    pub(super) fn has_departures(&self) -> bool {
        !self.queue.departures.is_empty()
    }

    /// The next route to write.
    pub(super) fn next(&mut self) -> Option<(Slot, &mut Entry)> {
        let Some(slot) = self.queue.lists().into_iter().find_map(VecDeque::pop_front) else {
            for list in self.queue.lists() {
                list.shrink_to(1024);
            }
            return None;
        };
        // A route can be queued twice, and have been removed at its first turn.
        if self.entries.get(&slot).is_none() {
            self.entries.insert(slot, Entry::default());
        }
        let entry = self.entries.get_mut(&slot)?;
        entry.is_queued = false;
        Some((slot, entry))
    }

    pub(super) fn uses_link(&self, link: u32) -> bool {
        self.ways.iter().any(|way| match &way.target {
            Target::NextHops(next_hops) => next_hops.iter().any(|hop| hop.link == link),
            Target::Discard | Target::Blackhole | Target::Unreachable | Target::Group(_) => false,
        })
    }
}
