//! What the daemon asks of a routing protocol on behalf of the operator.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use net_types::{Finding, Prefix, ProtocolId, RouterId, Time};
use ospf_config::{Config, ProtocolName};
use ospf_lsdb::Scope;
use ospf_proto::query::{BackupKind, RouteRow};
use ospf_wire::LsaKey;
use routing_instance::RoutingInstance;
use routing_instance::rows::ProtocolStatus;

use super::driver::ProtocolDriver;
use crate::control::reply::NeighborReset;
use crate::control::{Page, Topic};
use crate::daemon::forwarding::ForwardingTable;
use crate::daemon::host::Links;
use crate::daemon::observe::MetricSet;

/// Where a listing resumes.
#[derive(Default)]
pub(crate) struct Cursor {
    /// The lowest `index` of the protocols that remain to be listed.
    pub(crate) protocol_index: u8,
    /// The last row that has been sent of the protocol with exactly that index.
    pub(crate) last_row: Option<RowKey>,
    /// The last event that has been sent.
    pub(crate) event: Option<u64>,
}

/// A position in key order, so that a listing survives any change.
#[derive(Clone, Copy)]
pub(crate) enum RowKey {
    Prefix(Prefix),
    Lsa(Scope, LsaKey),
}

impl RowKey {
    pub(super) fn into_prefix(self) -> Option<Prefix> {
        if let Self::Prefix(prefix) = self { Some(prefix) } else { None }
    }

    pub(super) fn into_lsa(self) -> Option<(Scope, LsaKey)> {
        if let Self::Lsa(scope, key) = self { Some((scope, key)) } else { None }
    }
}

/// A request for one page of one protocol's rows.
#[derive(Clone, Copy)]
pub(crate) struct PageRequest {
    pub(crate) protocol: ProtocolId,
    pub(crate) topic: Topic,
    /// The page starts after this row.
    pub(crate) last_row: Option<RowKey>,
}

/// What a protocol may look at to answer.
pub(crate) struct View<'a> {
    pub(crate) now: Time,
    pub(crate) config: &'a Config,
    pub(crate) instance: &'a RoutingInstance,
    pub(crate) links: &'a Links,
    pub(crate) table: &'a ForwardingTable,
}

impl View<'_> {
    /// Returns why the route of `protocol` to `prefix` is not in the kernel, if it is not.
    pub(super) fn find_obstacle(
        &self,
        protocol: impl Into<ProtocolId>,
        prefix: Prefix,
    ) -> Option<String> {
        match self.instance.evaluate_route(protocol.into(), prefix)? {
            Ok(_) => self.table.find_problem(prefix),
            Err(obstacle) => Some(obstacle.to_string()),
        }
    }
}

/// A protocol at a glance.
#[derive(Default)]
pub(crate) struct Overview {
    /// For `protocols` in `show status`.
    pub(crate) rows: Vec<ProtocolStatus>,
    /// The name that it advertises for this router.
    pub(crate) hostname: Option<String>,
    pub(crate) neighbors: usize,
    pub(crate) full_neighbors: usize,
}

/// A neighbor, as one protocol knows it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct NeighborKey {
    pub(crate) protocol: ProtocolName,
    pub(crate) interface: Option<String>,
    /// Its router ID, or its address where the protocol has no IDs.
    pub(crate) router: String,
}

impl fmt::Display for NeighborKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} neighbor {}", self.protocol, self.router)?;
        self.interface.iter().try_for_each(|name| write!(formatter, " on {name}"))
    }
}

/// A neighbor with which a protocol works.
pub(crate) struct Adjacency {
    pub(crate) neighbor: NeighborKey,
    /// The adjacency is known to have survived every change that is at least this old.
    pub(crate) verification_delay: Duration,
    /// The most that `verification_delay` can be.
    pub(crate) max_verification_delay: Duration,
}

impl Adjacency {
    /// For an adjacency that is `age_seconds` old, and that ends at most `timeout` after a change that breaks it.
    pub(super) fn new(neighbor: NeighborKey, age_seconds: u64, timeout: Duration) -> Self {
        let verification_delay = timeout.min(Duration::from_secs(age_seconds + 1));
        Self { neighbor, verification_delay, max_verification_delay: timeout }
    }
}

/// Removes the backup from `route` if the kernel has refused it.
pub(crate) fn apply_backup_refusal(route: &mut RouteRow, table: &ForwardingTable) {
    if let Some(backup) = route.backup.as_mut().filter(|it| !it.in_use)
        && let Some(reason) = table.backup_refusal(route.prefix)
    {
        (backup.kind, backup.protects, backup.next_hop) = (BackupKind::None, None, None);
        backup.segments.clear();
        backup.reason = Some(format!("the kernel refused it: {reason}"));
    }
}

/// The answers of one protocol to control requests and scrapes.
pub(crate) trait ProtocolManagement: ProtocolDriver {
    fn overview(&self, view: &View) -> Overview;

    /// Adds the requested rows to `page` if the protocol is this driver's. Returns the key of the last
    /// row if the page is full.
    fn fill_page(
        &self,
        request: PageRequest,
        view: &View,
        page: &mut Page<Cursor>,
    ) -> Option<RowKey>;

    fn list_adjacencies(&self, view: &View) -> Vec<Adjacency>;

    fn diagnose(&self, view: &View) -> Vec<Finding>;

    /// Adds its metrics.
    fn measure(&self, metrics: &mut MetricSet, view: &View);

    fn runs_on(&self, interface: &str, view: &View) -> bool;

    /// The routers that it knows of, each with its hostname.
    fn routers(&self, _view: &View) -> Vec<(RouterId, Option<String>)> {
        Vec::new()
    }

    /// What the operator should know about draining an interface, or with `None` the router.
    fn drain_remark(&self, _interface: Option<&str>, _view: &View) -> Option<&'static str> {
        None
    }

    /// The adjacencies that `config` would disturb.
    fn resets(&self, _config: &Arc<Config>, _view: &View) -> Vec<NeighborReset> {
        Vec::new()
    }

    /// Whether another router has been found to use the instance's own router ID.
    fn has_id_collision(&self, _view: &View) -> bool {
        false
    }
}
