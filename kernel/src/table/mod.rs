//! Keeping one daemon's routes in the kernel.
//!
//! The kernel is reconciled, not commanded: the writer holds the wanted table, and whenever the
//! real one may differ it reads that and repairs the difference. Start-up, link flaps, outside
//! deletions and lost notifications are all the same case.

mod adopt;
mod desired;
mod edit;
mod groups;
mod interim;
mod object_usage;
mod ownership;
mod reconcile;
mod sources;
mod worker;
mod write;
mod writer;

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ipnetwork::IpNetwork;
use nix::sys::eventfd::EventFd;

pub use self::edit::{Claim, Edit, FibEntry};
pub use self::ownership::{Predecessor, RouteKey};
pub use self::writer::{TableWriter, may_change_routes};

/// Where and how routes are written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    /// The protocol number of our nexthop objects.
    pub protocol: u8,
    pub table: u32,
    pub metric: u32,
    pub max_paths: usize,
    /// The preferred source, one for each family at most. While the host lacks one, routes go in
    /// without it.
    pub source_addresses: Vec<IpAddr>,
    /// Whether groups become nexthop objects, where the kernel has them.
    pub nexthop_objects: bool,
    /// Tables that differ by a multiple of 2048 share one range of nexthop IDs. Only the writer
    /// that owns the range creates objects.
    pub owns_object_ids: bool,
    pub ipv4: OwnershipMode,
    pub ipv6: OwnershipMode,
}

/// What a writer does about the routes of one family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OwnershipMode {
    /// Those of a predecessor that are not expected are removed.
    Managed,
    /// They are an earlier writer's, and stay as they are until [`Edit::Adopt`].
    Inherited,
}

/// Why a wanted route is not in the kernel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Problem {
    /// The prefix is one of [`Edit::Connected`].
    Connected,
    /// The kernel's reason. The route is tried again until it is taken.
    Refused(Arc<str>),
}

/// The table in figures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    pub installed: usize,
    pub refused: usize,
    pub nexthop_groups: usize,
    /// Route messages sent so far.
    pub writes: u64,
    /// How often the kernel's table has been read and compared.
    pub reconciliations: u64,
    /// How many lists of edits have been applied.
    pub edit_list_count: u64,
    /// Nothing is left to adopt or to write.
    pub is_settled: bool,
    /// Another program has rewritten our nexthop objects, so they are no longer used.
    pub has_contested_groups: bool,
    /// Some route has had to go in without its labels.
    pub has_refused_labels: bool,
    /// Backups that are in the kernel. They count as neither installed nor refused.
    pub backups: usize,
    pub refused_backups: usize,
}

impl Summary {
    fn count_of(&mut self, slot: desired::Slot) -> &mut usize {
        if slot.is_backup() { &mut self.backups } else { &mut self.installed }
    }
}

#[derive(Default)]
struct Report {
    summary: Summary,
    problems: BTreeMap<IpNetwork, Problem>,
    refused_backups: BTreeMap<IpNetwork, Arc<str>>,
    foreign_routes: Arc<BTreeSet<RouteKey>>,
}

struct Shared {
    wakeup_event: EventFd,
    keeps_routes: AtomicBool,
    report: Mutex<Report>,
}

impl Shared {
    fn report(&self) -> MutexGuard<'_, Report> {
        self.report.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
