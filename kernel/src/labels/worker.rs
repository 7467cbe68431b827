//! The thread that writes the MPLS table.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use nix::errno::Errno;
use nix::libc::{RTM_DELROUTE, RTM_GETROUTE, RTM_NEWROUTE, RTNLGRP_MPLS_ROUTE};
use nix::sys::eventfd::{EfdFlags, EventFd};

use crate::marker::{Marker, MarkerKind};
use crate::netlink::mpls::{self, LabeledHop, Switch};
use crate::netlink::{self, Batch, Netlink, Rejection, filter};

const SETTLING: Duration = Duration::from_millis(50);
const RETRY: Duration = Duration::from_secs(1);
const RETRY_PER_LABEL: Duration = Duration::from_micros(200);

/// By incoming label.
pub(super) type Entries = BTreeMap<u32, Vec<LabeledHop>>;

/// Tells a writer which entries of the MPLS table are its predecessor's.
#[derive(Clone, Debug)]
pub struct LabelOwnership {
    /// The daemon's routing table, which identifies the daemon.
    pub table: u32,
    pub protocol: u8,
    /// A predecessor has installed entries with `protocol`, even if the kernel has no marker.
    pub has_predecessor: bool,
    /// The predecessor's last [`super::LabelWriter::get_foreign_labels`].
    pub foreign_labels: BTreeSet<u32>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Leave,
    Remove,
}

/// What the handle and the thread leave for each other.
#[derive(Default)]
pub(super) struct Desk {
    pub(super) changes: Entries,
    pub(super) ending: Option<Ending>,
    pub(super) refusals: BTreeMap<u32, Arc<str>>,
    /// The labels of other programs' entries that have our protocol number.
    pub(super) foreign_labels: BTreeSet<u32>,
}

pub(super) struct Shared {
    pub(super) wakeup_event: EventFd,
    desk: Mutex<Desk>,
}

impl Shared {
    pub(super) fn new() -> io::Result<Self> {
        let wakeup_event = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?;
        Ok(Self { wakeup_event, desk: Mutex::default() })
    }

    pub(super) fn desk(&self) -> MutexGuard<'_, Desk> {
        self.desk.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Worker {
    protocol: u8,
    marker: Marker,
    /// Every entry with our protocol number that is not known to be foreign is ours.
    is_inheriting: bool,
    requests: Netlink,
    notifications: Netlink,
    shared: Arc<Shared>,
    wanted: Entries,
    /// The labels whose entries are ours, and so may be replaced or removed.
    present: BTreeSet<u32>,
    queue: BTreeSet<u32>,
    /// When to read the table. Refused entries are found missing then, and so are tried again.
    reconcile_at: Option<Instant>,
    /// Somebody else has changed the table since it was read.
    is_doubtful: bool,
}

impl Worker {
    pub(super) fn new(
        ownership: LabelOwnership,
        mut wanted: Entries,
        shared: Arc<Shared>,
    ) -> io::Result<Self> {
        let LabelOwnership { table, protocol, has_predecessor, foreign_labels } = ownership;
        let requests = Netlink::open()?;
        shared.desk().foreign_labels = foreign_labels;
        wanted.retain(|_, next_hops| !next_hops.is_empty());
        Ok(Self {
            protocol,
            marker: Marker { table, kind: MarkerKind::Mpls, protocol, metric: 0 },
            is_inheriting: has_predecessor,
            notifications: Netlink::subscribe(
                &[RTNLGRP_MPLS_ROUTE],
                &filter::of_others(requests.port()),
            )?,
            requests,
            shared,
            wanted,
            present: BTreeSet::new(),
            queue: BTreeSet::new(),
            reconcile_at: Some(Instant::now()),
            is_doubtful: true,
        })
    }

    pub(super) fn run(mut self) -> io::Result<()> {
        let markers = Marker::read_all(&mut self.requests, self.marker.table).unwrap_or_default();
        self.is_inheriting |= markers.contains(&self.marker);
        loop {
            if let Some(ending) = self.take_changes() {
                if ending == Ending::Remove {
                    self.wanted.clear();
                }
                self.reconcile()?;
                self.write()?;
                let mut batch = Batch::default();
                if ending == Ending::Remove {
                    self.marker.push_removal(&mut batch);
                }
                return self.requests.execute(&batch, |_| {}).map(drop);
            }
            if let Err(error) = self.turn() {
                tracing::warn!("cannot update the kernel's labels, and will try again: {error}");
                std::thread::sleep(RETRY);
                // A batch may have been written without being recorded.
                self.is_inheriting |= !self.wanted.is_empty();
                (self.reconcile_at, self.is_doubtful) = (Some(Instant::now()), true);
            }
        }
    }

    fn take_changes(&mut self) -> Option<Ending> {
        let (changes, ending) = {
            let mut desk = self.shared.desk();
            (std::mem::take(&mut desk.changes), desk.ending)
        };
        for (label, next_hops) in changes {
            if self.wanted.get(&label).map_or(&[][..], Vec::as_slice) == next_hops {
                continue;
            }
            self.queue.insert(label);
            match next_hops.is_empty() {
                true => self.wanted.remove(&label),
                false => self.wanted.insert(label, next_hops),
            };
        }
        ending
    }

    fn turn(&mut self) -> io::Result<()> {
        let (own_port, mut has_changed) = (self.requests.port(), false);
        if !self.notifications.drain(|it| has_changed |= it.port != own_port)? || has_changed {
            self.is_doubtful = true;
            self.reconcile_within(SETTLING + RETRY_PER_LABEL / 10 * self.wanted.len() as u32);
        }
        let is_due = self.reconcile_at.is_some_and(|time| time <= Instant::now());
        if is_due || (self.is_doubtful && !self.queue.is_empty()) {
            self.reconcile()?;
        }
        self.write()?;
        if !self.shared.desk().refusals.is_empty() {
            self.reconcile_within(RETRY + RETRY_PER_LABEL * self.wanted.len() as u32);
        }
        let timeout = self.reconcile_at.map(|time| time.saturating_duration_since(Instant::now()));
        netlink::wait(&[self.shared.wakeup_event.as_fd(), self.notifications.as_fd()], timeout)?;
        self.shared.wakeup_event.read().ok();
        Ok(())
    }

    fn reconcile_within(&mut self, time: Duration) {
        let latest = Instant::now() + time;
        self.reconcile_at = Some(self.reconcile_at.map_or(latest, |it| it.min(latest)));
    }

    /// Queues every entry that is missing, wrong or stray.
    fn reconcile(&mut self) -> io::Result<()> {
        (self.reconcile_at, self.is_doubtful) = (None, false);
        let mut batch = Batch::default();
        self.marker.push_addition(&mut batch);
        self.requests.execute(&batch, |_| {})?;
        let known_foreign_labels = self.shared.desk().foreign_labels.clone();
        let (mut own_labels, mut foreign_labels) = (BTreeSet::new(), BTreeSet::new());
        self.queue.extend(self.wanted.keys());
        self.requests.dump(RTM_GETROUTE, &mpls::dump_request(), |message| {
            let Some(Switch { label, next_hops, .. }) =
                Switch::parse(message.payload).filter(|it| it.protocol == self.protocol)
            else {
                return;
            };
            let is_inherited = self.is_inheriting && !known_foreign_labels.contains(&label);
            if !is_inherited && !self.present.contains(&label) {
                foreign_labels.insert(label);
                return;
            }
            own_labels.insert(label);
            match self.wanted.get(&label) == Some(&next_hops) {
                true => self.queue.remove(&label),
                false => self.queue.insert(label),
            };
        })?;
        (self.present, self.is_inheriting) = (own_labels, false);
        let mut desk = self.shared.desk();
        desk.refusals.retain(|label, _| self.queue.contains(label));
        desk.foreign_labels = foreign_labels;
        Ok(())
    }

    fn write(&mut self) -> io::Result<()> {
        while !self.queue.is_empty() {
            let (mut batch, mut written) = (Batch::default(), Vec::new());
            while !batch.is_full()
                && let Some(label) = self.queue.pop_first()
            {
                written.push((label, self.push(label, &mut batch)));
            }
            let rejections = BTreeMap::from_iter(self.requests.execute(&batch, |_| {})?);
            for (label, position) in written {
                self.record(label, position.and_then(|it| rejections.get(&it)));
            }
        }
        Ok(())
    }

    /// Returns the position of an addition.
    fn push(&mut self, label: u32, batch: &mut Batch) -> Option<u32> {
        let Some(next_hops) = self.wanted.get(&label) else {
            if self.present.remove(&label) {
                batch.push(RTM_DELROUTE, 0, &mpls::request(label, self.protocol, &[]));
            }
            return None;
        };
        let flags =
            NLM_F_CREATE | if self.present.contains(&label) { NLM_F_REPLACE } else { NLM_F_EXCL };
        Some(batch.push(RTM_NEWROUTE, flags, &mpls::request(label, self.protocol, next_hops)))
    }

    fn record(&mut self, label: u32, rejection: Option<&Rejection>) {
        let refusals = &mut self.shared.desk().refusals;
        let Some(rejection) = rejection else {
            refusals.remove(&label);
            if self.wanted.contains_key(&label) {
                self.present.insert(label);
            }
            return;
        };
        let reason: Arc<str> = match rejection.errno {
            Errno::EEXIST => "another program has an entry for it".into(),
            _ => rejection.to_string().into(),
        };
        if refusals.is_empty() {
            tracing::warn!("the kernel refused label {label}: {reason}");
        }
        refusals.insert(label, reason);
    }
}
