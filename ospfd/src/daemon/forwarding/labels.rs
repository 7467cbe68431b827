//! Our entries in the kernel's MPLS table.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;

use net_types::{Label, LabeledNextHops};
use ospf_config::{Config, ProtocolName};
use ospf_kernel::{LabelOwnership, LabelWriter, LabeledHop};

use crate::daemon::store::Entries;

/// The entries of one protocol. Each has a writer of its own, so that it can start and stop alone.
#[derive(Default)]
pub(super) struct LabelTable {
    writer: Option<LabelWriter>,
    /// Set if the next [`Self::flush`] has to start the writer.
    pending_start: Option<LabelOwnership>,
    /// The changes that the writer has not taken. Without a writer, this is the whole table.
    changes: BTreeMap<u32, Vec<LabeledHop>>,
}

impl LabelTable {
    pub(super) fn is_started(&self) -> bool {
        self.pending_start.is_some() || self.writer.is_some()
    }

    /// An earlier run's entries stay as they are until the next [`Self::flush`].
    pub(super) fn start(&mut self, ownership: LabelOwnership) {
        self.pending_start = Some(ownership);
    }

    pub(super) fn set(
        &mut self,
        label: Label,
        next_hops: Option<&LabeledNextHops>,
        max_paths: usize,
    ) {
        if next_hops.is_none() && self.writer.is_none() {
            self.changes.remove(&label.number());
            return;
        }
        let next_hops =
            next_hops.into_iter().flat_map(|hops| hops.iter()).filter_map(|(hop, labels)| {
                Some(LabeledHop::new(
                    hop.link.0,
                    hop.gateway?,
                    labels.iter().map(|it| it.number()).collect(),
                ))
            });
        self.changes.insert(label.number(), next_hops.take(max_paths).collect());
    }

    pub(super) fn flush(&mut self) {
        if let Some(ownership) = self.pending_start.take() {
            match LabelWriter::spawn(ownership, self.changes.clone()) {
                Ok(writer) => (self.writer, self.changes) = (Some(writer), BTreeMap::new()),
                Err(error) => tracing::warn!("cannot write labels, and will try again: {error}"),
            }
        } else if let Some(writer) = &self.writer {
            writer.submit(std::mem::take(&mut self.changes));
        }
    }

    pub(super) fn list_refusals(&self) -> BTreeMap<u32, Arc<str>> {
        self.writer.as_ref().map(LabelWriter::refusals).unwrap_or_default()
    }

    /// Returns `None` without a writer.
    pub(super) fn get_foreign_labels(&self) -> Option<BTreeSet<u32>> {
        self.writer.as_ref().map(LabelWriter::get_foreign_labels)
    }

    /// Removes every entry from the kernel.
    pub(super) fn finish(&mut self) -> io::Result<()> {
        self.pending_start = None;
        self.writer.take().map_or(Ok(()), LabelWriter::finish)
    }

    /// Leaves the entries in the kernel.
    pub(super) fn leave(&mut self) -> io::Result<()> {
        self.flush();
        self.writer.take().map_or(Ok(()), LabelWriter::leave)
    }
}

/// Removes the MPLS entries that an earlier run has `left`, unless `config` has a protocol that
/// takes them over. Only those stay in `left`.
pub(crate) fn sweep_labels(left: &mut Entries, config: &Config) -> io::Result<()> {
    let has_segments = config.segment_routing_in(ospf_wire::Protocol::Ospfv2).is_some();
    let kept_protocols = [
        config.runs_ldp().then(|| config.kernel.number_of(ProtocolName::Ldp)),
        has_segments.then_some(config.kernel.protocol),
    ];
    let table =
        left.table.or(left.footprints.first().map(|it| it.table)).unwrap_or(config.kernel.table);
    for protocol in left.labels.clone() {
        if !kept_protocols.contains(&Some(protocol)) {
            ospf_kernel::remove_labels(left.get_label_ownership(table, protocol))?;
            left.labels.remove(&protocol);
        }
    }
    Ok(())
}
