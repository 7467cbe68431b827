//! The rows of replies, which the daemon serializes and the commands deserialize. The field names are
//! those of the commands' JSON. The protocols' rows are in [`routing_instance::rows`].

use std::borrow::Cow;
use std::net::IpAddr;

use net_types::{Drain, RouterId};
use ospf_config::{Difference, ProtocolName};
use routing_instance::rows::{ProtocolStatus, RouteRow};
use serde::{Deserialize, Serialize};

/// One line from the daemon.
#[derive(Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Reply<Row> {
    Row(Row),
    Error(String),
    Done,
}

#[derive(Deserialize, Serialize)]
pub(crate) struct DaemonStatus {
    pub(crate) version: String,
    pub(crate) router_id: RouterId,
    pub(crate) hostname: Option<String>,
    pub(crate) pid: u32,
    pub(crate) uptime_seconds: u64,
    pub(crate) drained: Drain,
    /// The part of `drained` that outlasts a stop.
    #[serde(default)]
    pub(crate) persistently_drained: Drain,
    pub(crate) rollback_in_seconds: Option<u64>,
    /// The neighbors that `reload --auto-confirm` waits for.
    #[serde(default)]
    pub(crate) awaited_neighbors: Vec<String>,
    /// The last reload has been rolled back.
    #[serde(default)]
    pub(crate) rolled_back: bool,
    pub(crate) protocols: Vec<ProtocolStatus>,
    pub(crate) kernel: KernelStatus,
    pub(crate) counters: DaemonCounters,
}

#[derive(Deserialize, Serialize)]
pub(crate) struct KernelStatus {
    pub(crate) table: u32,
    pub(crate) protocol: u8,
    pub(crate) nexthop_objects_contested: bool,
    pub(crate) routes_installed: usize,
    pub(crate) routes_refused: usize,
    pub(crate) nexthop_groups: usize,
    pub(crate) writes: u64,
    pub(crate) reconciliations: u64,
    pub(crate) redistribution_readings: u64,
}

#[derive(Deserialize, Serialize)]
pub(crate) struct DaemonCounters {
    pub(crate) redistributed_routes_left_out: u64,
    pub(crate) control_clients_refused: u64,
    pub(crate) log_lines_dropped: u64,
    pub(crate) send_errors: u64,
}

/// The running configuration. A client reads `Effective` as any JSON.
#[derive(Deserialize, Serialize)]
pub(crate) struct RunningConfig<Effective> {
    pub(crate) file: String,
    /// The file's text, without secrets.
    pub(crate) text: String,
    pub(crate) effective: Effective,
}

/// A protocol's route, and whether the kernel has it.
#[derive(Deserialize, Serialize)]
pub(crate) struct InstalledRoute {
    #[serde(flatten)]
    pub(crate) route: RouteRow,
    pub(crate) installed: bool,
    /// Why it is not installed.
    pub(crate) reason: Option<String>,
}

impl InstalledRoute {
    pub(crate) fn new(route: RouteRow, reason: Option<String>) -> Self {
        Self { route, installed: reason.is_none(), reason }
    }
}

#[derive(Deserialize, Serialize)]
pub(crate) struct BfdSessionRow {
    pub(crate) interface: String,
    pub(crate) address: IpAddr,
    pub(crate) local_address: IpAddr,
    pub(crate) protocols: Vec<String>,
    pub(crate) state: String,
    pub(crate) remote_state: Option<String>,
    pub(crate) state_seconds: u64,
    pub(crate) diagnostic: Option<String>,
    pub(crate) transmit_interval_milliseconds: u128,
    pub(crate) detection_time_milliseconds: Option<u128>,
    /// The number of the peer's packets that were discarded.
    pub(crate) refused: u64,
    pub(crate) last_refusal: Option<String>,
}

/// The times are in the format of RFC 3339.
#[derive(Deserialize, Serialize)]
pub(crate) struct TrackRow {
    pub(crate) name: String,
    pub(crate) up: bool,
    pub(crate) probe: String,
    pub(crate) interface: Option<String>,
    pub(crate) state_seconds: u64,
    /// How much longer it is kept down because it flaps.
    pub(crate) held_down_seconds: Option<u64>,
    pub(crate) changes: u64,
    pub(crate) last_change: Option<String>,
    pub(crate) last_failure: Option<String>,
    pub(crate) last_failure_time: Option<String>,
}

#[derive(Deserialize, Serialize)]
pub(crate) struct EventRow {
    pub(crate) sequence: u64,
    /// In the format of RFC 3339.
    pub(crate) time: String,
    #[serde(flatten)]
    pub(crate) event: EventFields,
}

#[derive(Deserialize, Serialize)]
pub(crate) struct EventFields {
    pub(crate) kind: Cow<'static, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) protocol: Option<ProtocolName>,
    pub(crate) message: String,
    #[serde(flatten)]
    pub(crate) details: EventDetails,
}

/// The first variant whose fields are all present is the one that was serialized.
#[derive(Deserialize, Serialize)]
#[serde(untagged)]
pub(crate) enum EventDetails {
    Calculation {
        calculation: String,
        microseconds: u64,
        cause: String,
    },
    NeighborState {
        interface: String,
        router_id: RouterId,
        from: String,
        to: String,
        cause: String,
    },
    /// Of a protocol that identifies neighbors by address.
    Address {
        interface: String,
        #[serde(deserialize_with = "Option::deserialize")]
        address: Option<IpAddr>,
    },
    /// Of a protocol that identifies neighbors by router ID.
    Router {
        interface: Option<String>,
        #[serde(deserialize_with = "Option::deserialize")]
        router_id: Option<RouterId>,
    },
    None {},
}

#[derive(Deserialize, Serialize)]
pub(crate) struct ReloadReport {
    pub(crate) applied: bool,
    pub(crate) changes: Vec<Difference>,
    pub(crate) resets: Vec<NeighborReset>,
    pub(crate) warnings: Vec<String>,
    pub(crate) rollback_in_seconds: Option<f64>,
}

/// An adjacency or session that a reload resets.
#[derive(Deserialize, Serialize)]
pub(crate) struct NeighborReset {
    pub(crate) protocol: ProtocolName,
    pub(crate) interface: Option<String>,
    pub(crate) router_id: RouterId,
    pub(crate) reason: Cow<'static, str>,
}

#[derive(Deserialize, Serialize)]
pub(crate) struct DrainReport {
    #[serde(flatten)]
    pub(crate) drain: Drain,
    /// The part that outlasts a stop.
    #[serde(default)]
    pub(crate) persistent: Drain,
    /// Absent after `undrain`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) remarks: Option<Vec<String>>,
}

#[derive(Deserialize, Serialize)]
pub(crate) struct ClearReport {
    /// The number of neighbors.
    pub(crate) cleared: usize,
}

#[derive(Deserialize, Serialize)]
pub(crate) struct LogLevel {
    pub(crate) level: String,
}
