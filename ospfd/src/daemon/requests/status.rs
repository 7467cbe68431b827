//! The daemon at a glance, for `ospfd show status` and for the service manager.

use net_types::Drain;
use routing_instance::RuntimeConfig;

use crate::control::Server;
use crate::control::reply::{DaemonCounters, DaemonStatus, KernelStatus};
use crate::daemon::lifecycle::Reloader;
use crate::daemon::protocols::Overview;
use crate::daemon::routing::RoutingService;
use crate::log::Log;

pub(super) fn get_status(
    routing: &RoutingService,
    reloader: &Reloader,
    server: &Server,
    log: &Log,
) -> DaemonStatus {
    let RuntimeConfig { config, router_id, drain, .. } = routing.get_runtime_config();
    let (kernel, overview) = (routing.table().summary(), routing.overview());
    DaemonStatus {
        version: env!("CARGO_PKG_VERSION").into(),
        router_id: *router_id,
        hostname: overview.hostname,
        pid: std::process::id(),
        uptime_seconds: routing.clock().uptime().as_secs(),
        drained: drain.clone(),
        rollback_in_seconds: reloader
            .get_rollback_time()
            .map(|due| (due - routing.now()).as_secs()),
        persistently_drained: routing.get_persistent_drain().clone(),
        awaited_neighbors: reloader.list_awaited_neighbors(routing),
        rolled_back: reloader.is_file_ignored(),
        protocols: overview.rows,
        kernel: KernelStatus {
            table: config.kernel.table,
            protocol: config.kernel.protocol,
            nexthop_objects_contested: routing.table().writers().is_contested(),
            routes_installed: kernel.installed,
            routes_refused: kernel.refused,
            nexthop_groups: kernel.nexthop_groups,
            writes: kernel.writes,
            reconciliations: kernel.reconciliations,
            redistribution_readings: routing.redistribution().readings,
        },
        counters: DaemonCounters {
            redistributed_routes_left_out: routing.redistribution().left_out as u64,
            control_clients_refused: server.client_limiter.refused.get(),
            log_lines_dropped: log.dropped(),
            send_errors: routing.journal().send_errors,
        },
    }
}

pub(crate) fn status_line(routing: &RoutingService, reloader: &Reloader) -> String {
    let RuntimeConfig { router_id, drain, .. } = routing.get_runtime_config();
    let Overview { neighbors, full_neighbors, .. } = routing.overview();
    let routes = routing.table().summary().installed;
    let mut line = format!(
        "Router {router_id}: {full_neighbors} of {neighbors} neighbors full, {routes} routes"
    );
    for (applies, remark) in [
        (routing.get_phase().is_restarting, ", restarting gracefully"),
        (*drain != Drain::default(), ", drained"),
        (reloader.get_rollback_time().is_some(), ", reload unconfirmed"),
    ] {
        if applies {
            line.push_str(remark);
        }
    }
    line
}
