//! From the RIB's updates to the threads that write routes and labels to the kernel.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;
use std::time::Duration;

use ipnetwork::IpNetwork;
use net_types::{
    Family, Forwarding, LabeledNextHops, LinkIndex, NextHops, Prefix, ProtocolId, Time,
};
use ospf_config::Kernel;
use ospf_kernel::{Edit, FibEntry, NextHop, Problem, Summary, Target};
use ospf_rib::{FibRoute, FibUpdate};

use super::labels::LabelTable;
use super::memory_release::MemoryRelease;
use super::writers::{Writers, footprints_of, number_of};
use crate::daemon::store::TableLock;

pub(crate) struct ForwardingTable {
    writers: Writers,
    connected: BTreeMap<LinkIndex, BTreeSet<IpNetwork>>,
    has_connected_changed: bool,
    /// The changes that the route writer has not taken yet.
    pending_edits: Vec<Edit>,
    label_tables: BTreeMap<ProtocolId, LabelTable>,
    memory_release: MemoryRelease,
}

impl ForwardingTable {
    pub(crate) fn new(writers: Writers) -> Self {
        Self {
            writers,
            connected: BTreeMap::new(),
            has_connected_changed: false,
            pending_edits: Vec::new(),
            label_tables: BTreeMap::new(),
            memory_release: MemoryRelease::default(),
        }
    }

    /// Hands the routes of `protocols` to a new writer with the settings `kernel`. It inherits the
    /// kernel's table, and so needs every route again.
    pub(crate) fn replace_writer(
        &mut self,
        kernel: &Kernel,
        protocols: &BTreeSet<ProtocolId>,
        lock: TableLock,
    ) -> io::Result<()> {
        self.flush_blocking();
        for protocol in Vec::from_iter(self.label_tables.keys().copied()) {
            if number_of(protocol, kernel) != number_of(protocol, self.writers.settings()) {
                self.stop_label_switching(protocol)?;
            }
        }
        self.writers.replace(kernel, footprints_of(kernel, protocols), lock)?;
        self.has_connected_changed = true;
        Ok(())
    }

    pub(crate) fn writers(&self) -> &Writers {
        &self.writers
    }

    pub(crate) fn set_connected(&mut self, link: LinkIndex, networks: BTreeSet<IpNetwork>) {
        self.has_connected_changed |= self.connected.remove(&link).unwrap_or_default() != networks;
        if !networks.is_empty() {
            self.connected.insert(link, networks);
        }
    }

    /// Passes `updates` to the writers.
    pub(crate) fn apply(&mut self, updates: impl Iterator<Item = FibUpdate>, now: Time) {
        let kernel = self.writers.settings();
        for update in updates {
            self.memory_release.note_change(now);
            if let FibUpdate::Label(protocol, label, next_hops) = update {
                self.label_tables.entry(protocol).or_default().set(
                    label,
                    next_hops.as_ref(),
                    kernel.max_paths,
                );
            // The kernel would take that number for the main table.
            } else if kernel.table != Kernel::NO_TABLE {
                self.pending_edits.extend(to_edit(update, kernel));
            }
        }
        // A label's entry has no backup in the kernel, so it goes first.
        for table in self.label_tables.values_mut() {
            table.flush();
        }
        self.flush();
        self.memory_release.run(now);
    }

    /// Has the labels of `protocol` written to the MPLS table, in place of an earlier run's. Returns
    /// whether that starts now.
    pub(crate) fn start_label_switching(&mut self, protocol: ProtocolId) -> bool {
        let (number, table) = (
            number_of(protocol, self.writers.settings()),
            self.label_tables.entry(protocol).or_default(),
        );
        if let Some(labels) = table.get_foreign_labels() {
            self.writers.set_foreign_labels(number, labels);
        }
        let is_starting = !table.is_started();
        if is_starting {
            table.start(self.writers.claim_labels(number));
        }
        is_starting
    }

    /// Removes the labels of `protocol` from the MPLS table, or else those of its earlier run.
    pub(crate) fn stop_label_switching(&mut self, protocol: ProtocolId) -> io::Result<()> {
        let number = number_of(protocol, self.writers.settings());
        if let Some(table) = self.label_tables.get_mut(&protocol) {
            let had_writer = table.get_foreign_labels().is_some();
            table.finish()?;
            if had_writer {
                self.writers.release_labels(number);
            }
        }
        self.writers.sweep_labels(number)
    }

    /// Returns the labels of `protocol` that the kernel refuses, with its reasons.
    pub(crate) fn list_refused_labels(
        &self,
        protocol: impl Into<ProtocolId>,
    ) -> BTreeMap<u32, Arc<str>> {
        self.label_tables.get(&protocol.into()).map(LabelTable::list_refusals).unwrap_or_default()
    }

    /// Whether the route writer has taken every change. Until then no more should be calculated.
    pub(crate) fn is_ready(&self) -> bool {
        self.pending_edits.is_empty()
    }

    /// Whether every change is in the kernel, or has been refused.
    pub(crate) fn has_written_all(&self) -> bool {
        self.is_ready() && self.writers.current().has_written_all()
    }

    pub(crate) fn get_deadline(&self, now: Time) -> Option<Time> {
        let retry = (!self.is_ready()).then(|| now + Duration::from_millis(1));
        let handover = self.writers.is_handing_over().then(|| now + Duration::from_millis(20));
        [retry, handover, self.memory_release.deadline()].into_iter().flatten().min()
    }

    /// Offers the pending changes to the route writer.
    pub(crate) fn flush(&mut self) {
        let edits = &mut self.pending_edits;
        if std::mem::take(&mut self.has_connected_changed) {
            edits.retain(|edit| !matches!(edit, Edit::Connected(_)));
            edits.insert(0, Edit::Connected(self.connected.values().flatten().copied().collect()));
        }
        self.writers.tidy_up();
        self.writers.current().submit_edits(edits);
    }

    pub(crate) fn summary(&self) -> Summary {
        self.writers.current().summary()
    }

    pub(crate) fn refusals(&self) -> BTreeMap<Arc<str>, (IpNetwork, usize)> {
        self.writers.current().refusals()
    }

    /// Returns why the RIB's route to `prefix` is not in the kernel, if it is not.
    pub(crate) fn find_problem(&self, prefix: Prefix) -> Option<String> {
        Some(match self.writers.current().problem(to_network(prefix)?)? {
            Problem::Connected => "connected".into(),
            Problem::Refused(reason) => format!("refused by the kernel: {reason}"),
        })
    }

    pub(crate) fn backup_refusal(&self, prefix: Prefix) -> Option<Arc<str>> {
        self.writers.current().backup_refusal(to_network(prefix)?)
    }

    /// Removes the labels of `protocols`, and every route unless `kernel.keep-routes` is set.
    pub(crate) fn finish(mut self, protocols: impl Iterator<Item = ProtocolId>) -> io::Result<()> {
        // Protocols can share a number, so those that have a writer go first.
        let mut result = Ok(());
        for protocol in Vec::from_iter(self.label_tables.keys().copied().chain(protocols)) {
            result = result.and(self.stop_label_switching(protocol));
        }
        result.and(if self.writers.settings().keep_routes {
            self.leave()
        } else {
            self.writers.finish()
        })
    }

    /// Brings the routes and labels up to date, and leaves them in the kernel.
    pub(crate) fn leave(mut self) -> io::Result<()> {
        self.flush_blocking();
        let results = Vec::from_iter(self.label_tables.values_mut().map(LabelTable::leave));
        results.into_iter().chain([self.writers.leave()]).collect()
    }

    fn flush_blocking(&mut self) {
        self.flush();
        while !self.is_ready() {
            std::thread::sleep(Duration::from_millis(1));
            self.flush();
        }
    }
}

fn to_edit(update: FibUpdate, kernel: &Kernel) -> Option<Edit> {
    Some(match update {
        FibUpdate::Route(prefix, None) => Edit::Route(to_network(prefix)?, None, None),
        FibUpdate::Route(prefix, Some(FibRoute { protocol, forwarding, labels, backup })) => {
            let number = number_of(protocol, kernel);
            let entry = match (labels, forwarding) {
                (Some(labels), _) => to_labeled_entry(&labels, number),
                (None, Forwarding::Discard) => FibEntry::new(Target::Discard, number),
                (None, Forwarding::Blackhole) => FibEntry::new(Target::Blackhole, number),
                (None, Forwarding::Unreachable) => FibEntry::new(Target::Unreachable, number),
                (None, Forwarding::NextHops(hops)) => {
                    FibEntry::new(Target::NextHops(to_next_hops(&hops)), number)
                }
                (None, Forwarding::Group(group)) => FibEntry::new(Target::Group(group.0), number),
            };
            Edit::Route(
                to_network(prefix)?,
                Some(entry),
                backup.map(|it| to_labeled_entry(&it, number).into()),
            )
        }
        FibUpdate::Group(group, next_hops) => {
            Edit::Group(group.0, next_hops.as_ref().map(to_next_hops))
        }
        FibUpdate::Interim(prefix, protocol, next_hops) => Edit::Interim(
            to_network(prefix)?,
            number_of(protocol, kernel),
            next_hops.as_ref().map(to_next_hops),
        ),
        FibUpdate::Adopt(family, updates) => Edit::Adopt {
            is_ipv6: family == Family::Ipv6,
            edits: updates.into_iter().filter_map(|it| to_edit(it, kernel)).collect(),
        },
        FibUpdate::Label(..) => return None,
    })
}

fn to_labeled_entry(next_hops: &LabeledNextHops, protocol: u8) -> FibEntry {
    let mut entry = FibEntry::new(
        Target::NextHops(next_hops.iter().map(|it| to_next_hop(&it.0)).collect()),
        protocol,
    );
    if next_hops.iter().any(|it| !it.1.is_empty()) {
        entry.labels =
            next_hops.iter().map(|it| it.1.iter().map(|label| label.number()).collect()).collect();
    }
    entry
}

fn to_network(prefix: Prefix) -> Option<IpNetwork> {
    IpNetwork::new(prefix.address(), prefix.length()).ok()
}

fn to_next_hops(next_hops: &NextHops) -> Vec<NextHop> {
    next_hops.iter().map(to_next_hop).collect()
}

fn to_next_hop(hop: &net_types::NextHop) -> NextHop {
    NextHop { link: hop.link.0, gateway: hop.gateway, onlink: hop.onlink }
}
