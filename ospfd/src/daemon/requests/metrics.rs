//! The daemon's figures for Prometheus.

use crate::daemon::observe::MetricSet;
use crate::daemon::routing::RoutingService;
use crate::log::Log;

pub(super) fn metrics(routing: &RoutingService, log: &Log) -> String {
    let (mut metrics, kernel) = (MetricSet::default(), routing.table().summary());
    metrics.add(
        "info",
        "The version and the router ID",
        &[
            ("version", &env!("CARGO_PKG_VERSION")),
            ("router_id", &routing.get_runtime_config().router_id),
        ],
        1.0,
    );
    metrics.add("uptime_seconds", "Time since the start", &[], routing.clock().uptime().as_secs());
    metrics.add(
        "drained",
        "Whether the router or any interface is drained",
        &[],
        u8::from(routing.get_runtime_config().drain != Default::default()),
    );
    for (state, count) in [("installed", kernel.installed), ("refused", kernel.refused)] {
        metrics.add("routes", "Routes offered to the kernel", &[("state", &state)], count);
    }
    metrics.add("route_writes_total", "Route messages sent to the kernel", &[], kernel.writes);
    metrics.add(
        "send_errors_total",
        "Packets that the kernel would not send",
        &[],
        routing.journal().send_errors,
    );
    metrics.add("log_lines_dropped_total", "Log lines that found no room", &[], log.dropped());
    for row in routing.bfd().rows() {
        metrics.add(
            "bfd_session_up",
            "Whether a BFD session is up",
            &[("interface", &row.interface), ("address", &row.address)],
            u8::from(row.state == "up"),
        );
    }
    routing.get_tracks().add_metrics(&mut metrics);
    for protocol in routing.list_drivers() {
        protocol.measure(&mut metrics, &routing.view());
    }
    metrics.finish()
}
