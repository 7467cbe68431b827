//! The route writer, and those of earlier settings until their routes have been replaced.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;

use net_types::{Family, ProtocolId};
use ospf_config::Kernel;
use ospf_kernel::{
    Claim, LabelOwnership, OwnershipMode, Predecessor, RouteKey, Settings, TableWriter,
};

use crate::daemon::store::{
    Entries, Locks, RouteFile, RouteOwnership, Slot, StoredRoute, TableLock,
};

/// A writer, and the routes that it answers for.
struct TableSession {
    writer: TableWriter,
    table: u32,
    footprints: BTreeSet<RouteOwnership>,
    lock: TableLock,
}

/// A former table that is being emptied on another thread.
struct TableCleanup {
    slot: Slot,
    footprints: BTreeSet<RouteOwnership>,
    thread: JoinHandle<()>,
}

pub(crate) struct Writers {
    kernel: Kernel,
    /// What the current writer is to keep.
    claimed: BTreeSet<RouteOwnership>,
    current: TableSession,
    /// The writers of other tables, whose routes go once the current one's are in.
    retiring: Vec<TableSession>,
    emptying: Vec<TableCleanup>,
    /// The current writer has yet to take over routes of other settings.
    has_predecessor: bool,
    /// An earlier writer found that another program rewrites our nexthop objects.
    was_contested: bool,
    /// The protocol numbers under which the MPLS table may have entries of ours, or an earlier run's.
    labels: BTreeSet<u8>,
    /// By protocol number, the labels of other programs' entries.
    foreign_labels: BTreeMap<u8, BTreeSet<u32>>,
    /// Those of the current writer, as of the last update of the ledger.
    foreign_routes: Arc<BTreeSet<RouteKey>>,
    route_file: RouteFile,
}

impl Writers {
    /// Takes charge of what earlier runs have `left`. With `inherits`, that stays for now in our table.
    pub(crate) fn start(
        kernel: &Kernel,
        sources: &BTreeSet<ProtocolId>,
        left: Entries,
        inherits: bool,
        (locks, route_file): (&mut Locks, RouteFile),
    ) -> anyhow::Result<Self> {
        let (here, elsewhere): (BTreeSet<_>, _) =
            left.footprints.iter().copied().partition(|it| it.table == kernel.table);
        sweep(&Entries { footprints: elsewhere, ..left.clone() }, locks).unwrap_or_else(|error| {
            tracing::warn!("routes of an earlier run may be left in another table: {error:#}");
        });
        let claimed = footprints_of(kernel, sources);
        let charge = if inherits { OwnershipMode::Inherited } else { OwnershipMode::Managed };
        let (predecessor, lock) = (left.get_predecessor(kernel.table), locks.take(kernel.table)?);
        let mut writers = Self {
            current: TableSession::begin(kernel, &claimed, charge, here, predecessor, lock)?,
            kernel: kernel.clone(),
            claimed,
            retiring: Vec::new(),
            emptying: Vec::new(),
            has_predecessor: true,
            was_contested: false,
            labels: left.labels,
            foreign_labels: left.foreign_labels,
            foreign_routes: Arc::default(),
            route_file,
        };
        writers.update_ledger();
        Ok(writers)
    }

    pub(crate) fn current(&self) -> &TableWriter {
        &self.current.writer
    }

    pub(crate) fn settings(&self) -> &Kernel {
        &self.kernel
    }

    /// Those in which the current writer has routes to keep or to remove.
    pub(crate) fn families(&self) -> BTreeSet<Family> {
        self.current.footprints.iter().map(|footprint| footprint.family()).collect()
    }

    pub(crate) fn lock(&self) -> TableLock {
        self.current.lock.clone()
    }

    /// The protocol numbers that routes of ours may have.
    pub(crate) fn protocol_numbers(&self) -> Vec<u8> {
        self.footprints().iter().map(|footprint| footprint.protocol).collect()
    }

    /// Whether another program has been found to rewrite our nexthop objects.
    pub(crate) fn is_contested(&self) -> bool {
        self.was_contested || self.current().summary().has_contested_groups
    }

    /// Whether [`Self::tidy_up`] should be called again soon.
    pub(crate) fn is_handing_over(&self) -> bool {
        self.has_predecessor || !self.emptying.is_empty()
    }

    /// Starts a writer that inherits whatever its table has. If that fails, nothing has changed.
    pub(crate) fn replace(
        &mut self,
        kernel: &Kernel,
        claimed: BTreeSet<RouteOwnership>,
        lock: TableLock,
    ) -> io::Result<()> {
        let slot = Slot::of(kernel.table);
        for emptying in self.emptying.extract_if(.., |it| it.slot == slot) {
            emptying.thread.join().ok();
        }
        self.was_contested = self.is_contested();
        let mut settings = kernel.clone();
        settings.nexthop_objects &= !self.was_contested;
        let left = self.footprints().into_iter().filter(|it| it.table == kernel.table).collect();
        let mut predecessor = Predecessor::default();
        for term in
            self.retiring.iter().chain([&self.current]).filter(|it| it.table == kernel.table)
        {
            predecessor.foreign_routes.extend(term.writer.get_foreign_routes().iter());
        }
        let next = TableSession::begin(
            &settings,
            &claimed,
            OwnershipMode::Inherited,
            left,
            predecessor,
            lock,
        )?;
        self.retiring.push(std::mem::replace(&mut self.current, next));
        // Tables of one slot share their nexthop IDs, so their routes cannot overlap in time.
        for old in self.retiring.extract_if(.., |it| Slot::of(it.table) == slot) {
            let ended = if old.table == kernel.table {
                old.writer.leave().map(drop)
            } else {
                old.writer.finish()
            };
            ended.unwrap_or_else(|error| {
                tracing::warn!("some routes of the earlier settings may be left: {error}")
            });
        }
        (self.kernel, self.claimed, self.has_predecessor) = (kernel.clone(), claimed, true);
        self.update_ledger();
        Ok(())
    }

    /// Records that the MPLS table gets entries of ours with `protocol`, for a clean-up after a
    /// kill. Returns what their writer needs to know.
    pub(super) fn claim_labels(&mut self, protocol: u8) -> LabelOwnership {
        let ownership =
            self.route_file.get_entries().get_label_ownership(self.kernel.table, protocol);
        self.labels.insert(protocol);
        self.update_ledger();
        ownership
    }

    /// Records the labels of other programs' entries with `protocol`.
    pub(super) fn set_foreign_labels(&mut self, protocol: u8, labels: BTreeSet<u32>) {
        if self.foreign_labels.get(&protocol) != Some(&labels) {
            self.foreign_labels.insert(protocol, labels);
            self.update_ledger();
        }
    }

    /// Records that the writer of `protocol` has removed all its entries.
    pub(super) fn release_labels(&mut self, protocol: u8) {
        self.labels.remove(&protocol);
        self.foreign_labels.remove(&protocol);
        self.update_ledger();
    }

    /// Removes a predecessor's entries with `protocol`, which no writer has taken over.
    pub(super) fn sweep_labels(&mut self, protocol: u8) -> io::Result<()> {
        if self.labels.contains(&protocol) {
            ospf_kernel::remove_labels(self.claim_labels(protocol))?;
            self.release_labels(protocol);
        }
        Ok(())
    }

    /// Empties the former tables once the current one is full.
    pub(crate) fn tidy_up(&mut self) {
        self.route_file.retry();
        if !self.is_handing_over() {
            if !Arc::ptr_eq(&self.foreign_routes, &self.current().get_foreign_routes()) {
                self.update_ledger();
            }
            return;
        }
        if self.has_predecessor && self.current().summary().is_settled {
            self.has_predecessor = false;
            self.current.footprints = self.claimed.clone();
            self.emptying
                .extend(self.retiring.drain(..).filter_map(TableSession::empty_in_background));
        }
        self.emptying.retain(|emptying| !emptying.thread.is_finished());
        self.update_ledger();
    }

    /// Removes every route.
    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.empty_former_tables().and(self.current.writer.finish())?;
        self.route_file.remove();
        Ok(())
    }

    /// Leaves the current table's routes in the kernel.
    pub(crate) fn leave(mut self) -> io::Result<()> {
        let former_outcome = self.empty_former_tables();
        let foreign_routes = store_routes(self.current.table, &*self.current.writer.leave()?);
        self.route_file.keep(Entries { foreign_routes, ..self.route_file.get_entries().clone() });
        former_outcome
    }

    fn empty_former_tables(&mut self) -> io::Result<()> {
        for emptying in self.emptying.drain(..) {
            emptying.thread.join().ok();
        }
        self.retiring.drain(..).try_for_each(|term| term.writer.finish())
    }

    fn footprints(&self) -> BTreeSet<RouteOwnership> {
        let of_terms = self.retiring.iter().chain([&self.current]).map(|term| &term.footprints);
        of_terms.chain(self.emptying.iter().map(|it| &it.footprints)).flatten().copied().collect()
    }

    fn update_ledger(&mut self) {
        self.foreign_routes = self.current().get_foreign_routes();
        self.route_file.keep(Entries {
            table: Some(self.kernel.table),
            footprints: self.footprints(),
            labels: self.labels.clone(),
            are_kept: self.kernel.keep_routes,
            spared: false,
            has_markers: true,
            foreign_routes: store_routes(self.current.table, &self.foreign_routes),
            foreign_labels: self.foreign_labels.clone(),
        });
    }
}

impl TableSession {
    /// `left` is what earlier writers may have left in the table.
    fn begin(
        kernel: &Kernel,
        claimed: &BTreeSet<RouteOwnership>,
        charge: OwnershipMode,
        left: BTreeSet<RouteOwnership>,
        predecessor: Predecessor,
        lock: TableLock,
    ) -> io::Result<Self> {
        let footprints = claimed | &left;
        let charge = |family| {
            if footprints.iter().any(|it| it.family() == family) {
                charge
            } else {
                OwnershipMode::Managed
            }
        };
        let settings = Settings {
            protocol: kernel.protocol,
            table: kernel.table,
            metric: kernel.metric,
            max_paths: kernel.max_paths,
            source_addresses: kernel.source_addresses.clone(),
            nexthop_objects: kernel.nexthop_objects,
            owns_object_ids: lock.has_slot(),
            ipv4: charge(Family::Ipv4),
            ipv6: charge(Family::Ipv6),
        };
        let claims = claimed.iter().map(|it| Claim::new(it.protocol, it.ipv6)).collect();
        let writer = TableWriter::spawn(claims, predecessor, settings)?;
        Ok(Self { writer, table: kernel.table, footprints, lock })
    }

    fn empty_in_background(self) -> Option<TableCleanup> {
        let Self { writer, table, footprints, lock } = self;
        let complain = |error: &io::Error| tracing::warn!("cannot empty the former table: {error}");
        let empty = move || {
            writer.finish().inspect_err(complain).ok();
            drop(lock);
        };
        // Without the thread the writer is dropped, and so empties the table unobserved.
        let thread = std::thread::Builder::new().name("routes".into()).spawn(empty).ok()?;
        Some(TableCleanup { slot: Slot::of(table), footprints, thread })
    }
}

/// Returns the number that marks the routes and labels of `protocol` in the kernel.
pub(super) fn number_of(protocol: ProtocolId, kernel: &Kernel) -> u8 {
    let name = ospf_config::ProtocolName::list_with_static().find(|&name| protocol == name.into());
    name.map_or(kernel.protocol, |name| kernel.number_of(name))
}

pub(super) fn footprints_of(
    kernel: &Kernel,
    sources: &BTreeSet<ProtocolId>,
) -> BTreeSet<RouteOwnership> {
    let footprint = |&source: &ProtocolId| RouteOwnership {
        protocol: number_of(source, kernel),
        ..RouteOwnership::new(kernel, source.family)
    };
    sources.iter().filter(|_| kernel.table != Kernel::NO_TABLE).map(footprint).collect()
}

/// Removes the routes that an earlier run has `left`. A table that another daemon has locked by now
/// is that daemon's to clean.
pub(crate) fn sweep(left: &Entries, locks: &mut Locks) -> anyhow::Result<()> {
    for table in BTreeSet::from_iter(left.footprints.iter().map(|it| it.table)) {
        let Ok(lock) = locks.take(table) else { continue };
        let kernel = Kernel { table, ..Kernel::default() };
        let (no_ownerships, predecessor) = (BTreeSet::new(), left.get_predecessor(table));
        let term = TableSession::begin(
            &kernel,
            &no_ownerships,
            OwnershipMode::Managed,
            BTreeSet::new(),
            predecessor,
            lock,
        )?;
        term.writer.finish()?;
    }
    Ok(())
}

fn store_routes(table: u32, routes: &BTreeSet<RouteKey>) -> Vec<StoredRoute> {
    routes.iter().map(|&key| StoredRoute::new(table, key)).collect()
}
