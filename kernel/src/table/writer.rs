//! The handle of the thread that writes routes.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use ipnetwork::IpNetwork;
use netlink_packet_route::link::LinkMessage;
use nix::sys::eventfd::{EfdFlags, EventFd};

use super::worker::Worker;
use super::{Claim, Edit, Predecessor, Problem, Report, RouteKey, Settings, Shared, Summary};
use crate::netlink::Netlink;

/// The handle to the thread that writes routes. Only the methods that end it block.
pub struct TableWriter {
    edits: SyncSender<Vec<Edit>>,
    /// How many lists of edits the thread has been sent.
    edit_list_count: std::cell::Cell<u64>,
    shared: Arc<Shared>,
    thread: JoinHandle<io::Result<()>>,
}

impl TableWriter {
    /// Starts the thread that writes the routes of `claims`. It adopts or removes the routes that a
    /// predecessor has left in the table, and touches no others.
    pub fn spawn(
        claims: BTreeSet<Claim>,
        predecessor: Predecessor,
        settings: Settings,
    ) -> io::Result<Self> {
        let foreign_routes = Arc::new(predecessor.foreign_routes.clone());
        let wakeup_event = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?;
        let shared = Arc::new(Shared {
            wakeup_event,
            keeps_routes: AtomicBool::new(false),
            report: Mutex::new(Report { foreign_routes, ..Report::default() }),
        });
        let (edits, inbox) = mpsc::sync_channel(16);
        let worker = Worker::new(settings, claims, predecessor, inbox, shared.clone())?;
        let thread =
            std::thread::Builder::new().name("routes".into()).spawn(move || worker.run())?;
        Ok(Self { edits, edit_list_count: 0.into(), shared, thread })
    }

    /// Takes `edits`, unless the thread is too far behind; then they stay, to be offered again.
    pub fn submit_edits(&self, edits: &mut Vec<Edit>) {
        if edits.is_empty() {
            return;
        }
        if let Err(TrySendError::Full(refused)) = self.edits.try_send(std::mem::take(edits)) {
            *edits = refused;
        } else {
            self.edit_list_count.update(|count| count + 1);
        }
        self.shared.wakeup_event.write(1).ok();
    }

    /// Whether every edit that it has taken is in the kernel, or has been refused.
    pub fn has_written_all(&self) -> bool {
        let summary = self.summary();
        summary.is_settled && summary.edit_list_count == self.edit_list_count.get()
    }

    /// The table in figures.
    pub fn summary(&self) -> Summary {
        self.shared.report().summary
    }

    /// Returns the routes of other programs that have our protocol number and use no nexthop
    /// object of their own. A successor needs them as [`Predecessor::foreign_routes`].
    pub fn get_foreign_routes(&self) -> Arc<BTreeSet<RouteKey>> {
        self.shared.report().foreign_routes.clone()
    }

    /// Why the route to `prefix` is not installed, if it is wanted and is not.
    pub fn problem(&self, prefix: IpNetwork) -> Option<Problem> {
        self.shared.report().problems.get(&prefix).cloned()
    }

    /// Why the kernel refuses the backup for `prefix`, if it does.
    pub fn backup_refusal(&self, prefix: IpNetwork) -> Option<Arc<str>> {
        self.shared.report().refused_backups.get(&prefix).cloned()
    }

    /// For each reason that the kernel gives: one route that it refuses, and how many in all.
    pub fn refusals(&self) -> BTreeMap<Arc<str>, (IpNetwork, usize)> {
        let mut reasons = BTreeMap::new();
        for (&prefix, problem) in &self.shared.report().problems {
            if let Problem::Refused(reason) = problem {
                reasons.entry(reason.clone()).or_insert((prefix, 0)).1 += 1;
            }
        }
        reasons
    }

    /// Writes what has been submitted, and ends the thread with the routes in place. Returns the
    /// final [`Self::get_foreign_routes`].
    pub fn leave(self) -> io::Result<Arc<BTreeSet<RouteKey>>> {
        let shared = self.shared.clone();
        shared.keeps_routes.store(true, Ordering::Release);
        self.finish()?;
        Ok(shared.report().foreign_routes.clone())
    }

    /// Removes all our routes and ends the thread.
    pub fn finish(self) -> io::Result<()> {
        drop(self.edits);
        self.shared.wakeup_event.write(1)?;
        self.thread
            .join()
            .unwrap_or_else(|_| Err(io::Error::other("the thread that writes routes has failed")))
    }
}

/// Whether this process has the privilege to write routes. Changes nothing.
pub fn may_change_routes() -> io::Result<bool> {
    // The kernel checks the privilege before it looks at a request, and no link has index zero.
    let outcome =
        Netlink::open()?.request(nix::libc::RTM_SETLINK, 0, &LinkMessage::default(), |_| {});
    Ok(outcome.err().is_none_or(|rejection| rejection.errno != nix::errno::Errno::EPERM))
}
