//! OSPF's figures for Prometheus.

use std::fmt::Display;

use net_types::Time;
use ospf_proto::NeighborState;
use routing_instance::OspfAdapter;

use crate::daemon::observe::MetricSet;
use crate::output::format_variant;

const STATES: [NeighborState; 8] = {
    use NeighborState::*;
    [Down, Attempt, Init, TwoWay, ExStart, Exchange, Loading, Full]
};

pub(super) fn add_neighbors(metrics: &mut MetricSet, adapter: &OspfAdapter, now: Time) {
    let (protocol, rows) = (adapter.get_protocol(), Vec::from_iter(adapter.router.neighbors(now)));
    for state in STATES {
        metrics.add(
            "neighbors",
            "Neighbors by state",
            &[("protocol", &protocol), ("state", &state)],
            rows.iter().filter(|row| row.state == state).count(),
        );
    }
    for (row, router_id) in rows.iter().filter_map(|row| Some((row, row.router_id?))) {
        let labels: [(_, &dyn Display); 5] = [
            ("protocol", &protocol),
            ("interface", &row.interface),
            ("address", &row.address),
            ("router_id", &router_id),
            ("hostname", &row.hostname.as_deref().unwrap_or("")),
        ];
        metrics.add(
            "neighbor_state",
            "A neighbor's state, from 1 for down to 8 for full",
            &labels,
            row.state as u8 + 1,
        );
    }
}

pub(super) fn add_totals(metrics: &mut MetricSet, adapter: &OspfAdapter) {
    let (status, protocol) = (adapter.router.status(), adapter.get_protocol());
    let (counters, own): (_, (_, &dyn Display)) = (&status.counters, ("protocol", &protocol));
    metrics.add("lsas", "LSAs in the database", &[own], status.lsas);
    metrics.add("interfaces_up", "Interfaces that are up", &[own], status.interfaces);
    metrics.add(
        "overflow",
        "Whether the database is at its limit",
        &[own],
        u8::from(status.overflow),
    );
    metrics.add("lsas_received_total", "LSAs that came in updates", &[own], counters.lsas_received);
    metrics.add(
        "lsas_originated_total",
        "Instances of our own LSAs",
        &[own],
        counters.lsas_originated,
    );
    metrics.add(
        "lsas_retransmitted_total",
        "LSAs sent again for want of an acknowledgment",
        &[own],
        counters.lsas_retransmitted,
    );
    metrics.add(
        "fight_backs_total",
        "Newer copies of our own LSAs that came from others",
        &[own],
        counters.fight_backs,
    );
    metrics.add(
        "adjacency_losses_total",
        "Neighbors that left the state full",
        &[own],
        counters.adjacency_losses,
    );
    if let Some(coverage) = status.fast_reroute {
        for (protection, count) in [
            ("node", coverage.node_protected),
            ("link", coverage.link_protected),
            ("none", coverage.unprotected),
        ] {
            metrics.add(
                "protected_routes",
                "Routes by the failure that they survive",
                &[own, ("protection", &protection)],
                count,
            );
        }
        metrics.add(
            "reroutes_total",
            "Failures at which routes were switched to their backups",
            &[own],
            coverage.reroutes,
        );
    }
    if let Some(count) = status.segment_labels {
        metrics.add(
            "segment_labels",
            "Labels of prefixes and adjacencies that we switch",
            &[own],
            count,
        );
    }
    metrics.add_packets(&protocol, &counters.packets);
    for (kind, runs) in &adapter.calculation_stats {
        let labels: [(_, &dyn Display); 2] = [own, ("kind", &format_variant(kind))];
        metrics.add("calculations_total", "Routing calculations", &labels, runs.count);
        metrics.add(
            "calculation_seconds_total",
            "Time spent on them",
            &labels,
            runs.total_microseconds as f64 / 1e6,
        );
        metrics.add(
            "calculation_longest_seconds",
            "The longest of them",
            &labels,
            runs.longest_microseconds as f64 / 1e6,
        );
    }
}
