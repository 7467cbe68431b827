//! Where this daemon has routes: `routes.json` in the state directory.
//!
//! After a kill, it tells the next start and `ospfd clean-up` which tables to look at, although
//! the configuration may have moved on, and which routes there are other programs'.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use ipnetwork::IpNetwork;
use net_types::Family;
use ospf_config::Kernel;
use ospf_kernel::{Claim, LabelOwnership, Predecessor, RouteKey};
use serde::{Deserialize, Serialize};

use super::directory::KernelRecord;

const VERSION: u64 = 1;
const RETRY: Duration = Duration::from_secs(5);

/// The routes of one family with one protocol number in one table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
pub(crate) struct RouteOwnership {
    pub(crate) table: u32,
    pub(crate) protocol: u8,
    pub(crate) ipv6: bool,
}

impl RouteOwnership {
    pub(crate) fn family(self) -> Family {
        if self.ipv6 { Family::Ipv6 } else { Family::Ipv4 }
    }

    pub(crate) fn new(kernel: &Kernel, family: Family) -> Self {
        Self { table: kernel.table, protocol: kernel.protocol, ipv6: family == Family::Ipv6 }
    }
}

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
pub(crate) struct Entries {
    pub(crate) footprints: BTreeSet<RouteOwnership>,
    /// The table whose lock it holds, even without routes. Releases up to 0.1.0 stored none.
    #[serde(default)]
    pub(crate) table: Option<u32>,
    /// The protocol numbers of its entries in the MPLS table.
    #[serde(default)]
    pub(crate) labels: BTreeSet<u8>,
    /// They are meant to outlast the daemon.
    #[serde(default)]
    pub(crate) are_kept: bool,
    /// A clean-up has left them for a graceful start, which has yet to come.
    pub(crate) spared: bool,
    /// The kernel has markers for the daemon's routes. Releases up to 0.1.0 wrote none.
    #[serde(default)]
    pub(crate) has_markers: bool,
    /// Other programs' routes that have a protocol number of ours.
    #[serde(default)]
    pub(crate) foreign_routes: Vec<StoredRoute>,
    /// By protocol number, the same for the MPLS table.
    #[serde(default)]
    pub(crate) foreign_labels: BTreeMap<u8, BTreeSet<u32>>,
}

impl Entries {
    /// Returns what these entries say about the previous writer of `table`.
    pub(crate) fn get_predecessor(&self, table: u32) -> Predecessor {
        let footprints = self.footprints.iter().filter(|it| it.table == table && !self.has_markers);
        let routes = self.foreign_routes.iter().filter(|route| route.table == table);
        Predecessor {
            unmarked_claims: footprints.map(|it| Claim::new(it.protocol, it.ipv6)).collect(),
            foreign_routes: routes.filter_map(StoredRoute::to_key).collect(),
        }
    }

    /// Returns what they say about the MPLS entries with `protocol` of the daemon of `table`.
    pub(crate) fn get_label_ownership(&self, table: u32, protocol: u8) -> LabelOwnership {
        LabelOwnership {
            table,
            protocol,
            has_predecessor: self.labels.contains(&protocol),
            foreign_labels: self.foreign_labels.get(&protocol).cloned().unwrap_or_default(),
        }
    }
}

#[derive(Clone, PartialEq, Deserialize, Serialize)]
pub(crate) struct StoredRoute {
    table: u32,
    address: IpAddr,
    length: u8,
    protocol: u8,
    metric: u32,
}

impl StoredRoute {
    pub(crate) fn new(table: u32, RouteKey { prefix, protocol, metric }: RouteKey) -> Self {
        Self { table, address: prefix.ip(), length: prefix.prefix(), protocol, metric }
    }

    fn to_key(&self) -> Option<RouteKey> {
        let prefix = IpNetwork::new(self.address, self.length).ok()?;
        Some(RouteKey { prefix, protocol: self.protocol, metric: self.metric })
    }
}

pub(crate) struct RouteFile {
    record: KernelRecord,
    entries: Entries,
    /// While the file lags behind: when to write it again.
    retry_at: Option<Instant>,
}

impl RouteFile {
    pub(crate) fn new(directory: &Path) -> Self {
        let record = KernelRecord::new(directory.join("routes.json"), VERSION);
        Self { record, entries: Entries::default(), retry_at: None }
    }

    /// What an earlier run has left.
    pub(crate) fn load(&self) -> Entries {
        let outcome = self.record.load().inspect_err(|error| {
            tracing::warn!("{error:#}; routes of an earlier run with other settings may be left");
        });
        outcome.ok().flatten().unwrap_or_default()
    }

    /// Returns what was last passed to [`Self::keep`].
    pub(crate) fn get_entries(&self) -> &Entries {
        &self.entries
    }

    /// Writes the file if it differs. A failure is logged, and left to [`Self::retry`].
    pub(crate) fn keep(&mut self, entries: Entries) {
        if entries != self.entries {
            self.entries = entries;
            self.write();
        }
    }

    pub(crate) fn retry(&mut self) {
        if self.retry_at.is_some_and(|due| due <= Instant::now()) {
            self.write();
        }
    }

    pub(crate) fn remove(&self) {
        self.record.remove();
    }

    fn write(&mut self) {
        let outcome = self.record.store(&self.entries);
        if let (Err(error), None) = (&outcome, self.retry_at) {
            tracing::warn!(
                "{error:#}; until that works, `ospfd clean-up` cannot remove our routes after a kill"
            );
        }
        self.retry_at = outcome.err().map(|_| Instant::now() + RETRY);
    }
}
