//! The thread that writes routes.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, TryRecvError};
use std::time::{Duration, Instant};

use ipnetwork::IpNetwork;

use super::desired::{DesiredRoutes, Presence, Role, Slot};
use super::groups::{Effect, Groups};
use super::ownership::{Ownership, Predecessor};
use super::sources::Sources;
use super::{Claim, Edit, FibEntry, OwnershipMode, Settings, Shared, Summary};
use crate::netlink::filter::{self, Coverage};
use crate::netlink::route::Owner;
use crate::netlink::{self, Netlink};
use crate::{NextHop, Target};

/// Of reading the table at a stop, for a predecessor's routes.
const MAX_REMOVAL_ATTEMPTS: usize = 10;
const RETRY: Duration = Duration::from_millis(500);
/// Keeps the retrying of very many refused routes to a few percent of a core.
const RETRY_PER_ROUTE: Duration = Duration::from_micros(200);

pub(super) struct Worker {
    pub(super) settings: Settings,
    pub(super) requests: Netlink,
    pub(super) notifications: Netlink,
    pub(super) wanted: DesiredRoutes,
    pub(super) groups: Groups,
    pub(super) sources: Sources,
    pub(super) coverage: Coverage,
    pub(super) claims: BTreeSet<Claim>,
    pub(super) ownership: Ownership,
    pub(super) connected: BTreeSet<IpNetwork>,
    pub(super) interim: Interim,
    pub(super) reconcile_at: Option<Instant>,
    /// Reconciling takes at most a third of the time, however much the kernel changes.
    pub(super) rested_at: Instant,
    pub(super) summary: Summary,
    inbox: Receiver<Vec<Edit>>,
    pub(super) shared: Arc<Shared>,
    pub(super) refused: BTreeMap<Slot, Arc<str>>,
    retry_at: Option<Instant>,
}

impl Settings {
    pub(super) fn owner(&self) -> Owner {
        Owner { table: self.table, protocol: self.protocol, metric: self.metric }
    }
}

/// Each once.
pub(super) fn protocols_of(claims: &BTreeSet<Claim>) -> Vec<u8> {
    Vec::from_iter(BTreeSet::from_iter(claims.iter().map(|claim| claim.protocol)))
}

impl Worker {
    pub(super) fn new(
        settings: Settings,
        claims: BTreeSet<Claim>,
        predecessor: Predecessor,
        inbox: Receiver<Vec<Edit>>,
        shared: Arc<Shared>,
    ) -> io::Result<Self> {
        let requests = Netlink::open()?;
        let coverage = Coverage::new();
        let filter = filter::interference(
            requests.port(),
            settings.owner(),
            &protocols_of(&claims),
            &coverage,
        );
        Ok(Self {
            notifications: Netlink::subscribe(&netlink::ROUTE_GROUPS, &filter)?,
            coverage,
            sources: Sources::new(&settings.source_addresses),
            requests,
            wanted: DesiredRoutes::default(),
            groups: Groups::new(&settings),
            claims,
            ownership: Ownership::new(settings.table, settings.metric, predecessor),
            connected: BTreeSet::new(),
            interim: Interim::new(),
            reconcile_at: Some(Instant::now()),
            rested_at: Instant::now(),
            summary: Summary::default(),
            inbox,
            shared,
            refused: BTreeMap::new(),
            retry_at: None,
            settings,
        })
    }

    pub(super) fn run(mut self) -> io::Result<()> {
        while self.take_changes() {
            if let Err(error) = self.turn() {
                tracing::warn!("cannot update the kernel's routes, and will try again: {error}");
                std::thread::sleep(RETRY);
                // Removals may have been lost with their batch.
                self.ownership.inherit_own_routes();
                self.suspect();
            }
        }
        if self.shared.keeps_routes.load(Ordering::Acquire) {
            while self.wanted.has_work() {
                self.write_batch()?;
            }
            self.read_notifications()?;
            if self.reconcile_at.is_some() {
                self.reconcile(Strays::Remove)?;
            }
            return Ok(());
        }
        (self.settings.ipv4, self.settings.ipv6) = (OwnershipMode::Managed, OwnershipMode::Managed);
        self.read_notifications()?;
        self.wanted.clear();
        while self.wanted.has_work() {
            self.write_batch()?;
        }
        self.groups.clear();
        for attempt in 0.. {
            if !self.ownership.is_inheriting() {
                break;
            } else if attempt == MAX_REMOVAL_ATTEMPTS {
                // The markers stay, so the next start or clean-up finishes the removal.
                return Err(io::Error::other("the routing table changes too fast to be read"));
            }
            self.reconcile(Strays::Remove)?;
        }
        self.groups.collect_garbage(&mut self.requests);
        self.ownership.remove_markers(&mut self.requests)
    }

    fn turn(&mut self) -> io::Result<()> {
        self.read_notifications()?;
        let now = Instant::now();
        // Known changes go first; only the first look, for leftovers, cannot wait.
        if (!self.wanted.has_work() || self.summary.reconciliations == 0)
            && self.reconcile_at.take_if(|time| *time <= now).is_some()
            && !self.reconcile(Strays::Remove)?
        {
            self.suspect();
        }
        if self.retry_at.take_if(|time| *time <= now).is_some() {
            for &slot in self.refused.keys() {
                self.wanted.touch(slot);
            }
        }
        self.write_batch()?;
        self.shared.report().summary = Summary {
            refused: self.refused.len() - self.summary.refused_backups,
            nexthop_groups: self.groups.objects_in_use(),
            is_settled: !self.wanted.has_work() && !self.ownership.is_inheriting(),
            has_contested_groups: self.groups.is_contested(),
            ..self.summary
        };
        if self.wanted.has_work() {
            return Ok(());
        }
        // Inherited routes may use objects that we do not.
        if !self.awaits_adoption() {
            self.groups.collect_garbage(&mut self.requests);
        }
        if !self.refused.is_empty() {
            self.retry_at.get_or_insert(
                Instant::now() + RETRY + RETRY_PER_ROUTE * self.refused.len() as u32,
            );
        }
        let timeout = self
            .reconcile_at
            .into_iter()
            .chain(self.retry_at)
            .min()
            .map(|time| time.saturating_duration_since(Instant::now()));
        netlink::wait(&[self.shared.wakeup_event.as_fd(), self.notifications.as_fd()], timeout)?;
        self.shared.wakeup_event.read().ok();
        Ok(())
    }

    /// `false` once the handle is gone.
    fn take_changes(&mut self) -> bool {
        loop {
            match self.inbox.try_recv() {
                Ok(edits) => {
                    self.summary.edit_list_count += 1;
                    for edit in edits {
                        self.apply(edit);
                    }
                }
                Err(reason) => return reason == TryRecvError::Empty,
            }
        }
    }

    pub(super) fn apply(&mut self, edit: Edit) {
        match edit {
            Edit::Route(prefix, route, backup) => {
                let [route, backup] =
                    [route, backup.map(|it| *it)].map(|it| it.map(|it| self.limit_next_hops(it)));
                self.wanted.set_routes(prefix, route, backup);
            }
            Edit::Group(name, None) => self.groups.remove(name),
            Edit::Group(name, Some(next_hops)) => {
                // A route that is still in the group would move with it.
                while self.wanted.has_departures() && self.write_batch().is_ok() {}
                let effect = self.groups.set(name, self.usable(next_hops), &mut self.requests);
                if effect != Effect::None {
                    self.rewrite_group(name, effect);
                }
            }
            Edit::Interim(prefix, protocol, next_hops) => {
                if let Err(error) = self.write_interim(prefix, protocol, next_hops) {
                    tracing::warn!("the route to {prefix} waits for the restart to end: {error}");
                }
            }
            Edit::Adopt { is_ipv6, edits } => self.adopt(is_ipv6, edits),
            Edit::Connected(connected) => {
                for &prefix in connected.symmetric_difference(&self.connected) {
                    for role in [Role::Primary, Role::Backup, Role::Discard] {
                        self.wanted.touch(Slot::new(prefix, role));
                    }
                }
                self.connected = connected;
            }
        }
    }

    fn limit_next_hops(&self, mut entry: FibEntry) -> FibEntry {
        if let Target::NextHops(next_hops) = &mut entry.target {
            *next_hops = self.usable(std::mem::take(next_hops));
        }
        entry
    }

    /// Another program has undone a change to one of our nexthop objects. It leaves routes alone,
    /// so from now on each carries its own next hops.
    pub(super) fn give_up_objects(&mut self) {
        tracing::warn!(
            "another program, such as FRR's zebra, rewrites our nexthop objects; routes are written one by one from now on"
        );
        self.groups.concede(true);
        self.wanted.touch_where(|_, entry| matches!(entry.target(), Some(Target::Group(_))));
    }

    fn rewrite_group(&mut self, name: u32, effect: Effect) {
        self.wanted.touch_where(|slot, entry| {
            let is_member = entry.target() == Some(&Target::Group(name));
            if is_member && effect == Effect::Lost && entry.presence == Presence::Present {
                // One that was still waiting to join the group has not gone with it.
                entry.presence =
                    if entry.is_queued { Presence::Doubtful } else { Presence::Absent };
                *self.summary.count_of(slot) -= 1;
            }
            is_member
        });
    }

    /// IPv6 cannot mix a directly attached path with others, and there is no reason to.
    pub(super) fn usable(&self, mut next_hops: Vec<NextHop>) -> Vec<NextHop> {
        match next_hops.iter().find(|hop| hop.gateway.is_none()) {
            Some(&direct) => next_hops = vec![NextHop { onlink: false, ..direct }],
            None => next_hops.truncate(self.settings.max_paths),
        }
        next_hops
    }
}

/// What the kernel has, by protocol number and whether it is of IPv6.
pub(super) type Interim = BTreeMap<(u8, bool), BTreeMap<IpNetwork, Vec<NextHop>>>;

/// What to do with routes of ours that are not wanted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Strays {
    Remove,
    Keep,
}
