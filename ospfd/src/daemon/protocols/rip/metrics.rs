//! RIP's figures for Prometheus.

use std::fmt::Display;

use net_types::Time;
use ospf_rip::{RouteState, Router};

use crate::daemon::observe::MetricSet;

pub(super) fn add_figures(metrics: &mut MetricSet, router: &Router, now: Time) {
    let (status, protocol) = (router.status(), router.version());
    let (counters, own): (_, (_, &dyn Display)) = (&status.counters, ("protocol", &protocol));
    metrics.add("interfaces_up", "Interfaces that are up", &[own], status.interfaces);
    metrics.add("rip_neighbors", "RIP routers that have been heard", &[own], status.neighbors);
    for row in router.neighbors(now) {
        let labels = [own, ("interface", &row.interface), ("address", &row.address)];
        metrics.add(
            "rip_neighbor_up",
            "Whether a RIP neighbor's routes are taken",
            &labels,
            u8::from(row.state == "up"),
        );
    }
    for (name, state) in
        [("valid", RouteState::Valid), ("held", RouteState::Held), ("invalid", RouteState::Invalid)]
    {
        metrics.add(
            "rip_routes",
            "Routes in RIP's table",
            &[own, ("state", &name)],
            router.count_routes(state),
        );
    }
    metrics.add(
        "rip_triggered_updates_total",
        "Updates sent for a change",
        &[own],
        counters.triggered_updates,
    );
    metrics.add(
        "rip_neighbor_losses_total",
        "RIP neighbors that went down",
        &[own],
        counters.neighbor_losses,
    );
    metrics.add_packets(&protocol, &counters.packets);
}
