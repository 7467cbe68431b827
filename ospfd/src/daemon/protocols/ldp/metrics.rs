//! LDP's figures for Prometheus.

use std::fmt::Display;

use net_types::Time;
use ospf_ldp::{Router, SessionState};

use crate::daemon::observe::MetricSet;

pub(super) fn add_figures(metrics: &mut MetricSet, router: &Router, now: Time) {
    let status = router.status();
    let (counters, own): (_, (_, &dyn Display)) = (&status.counters, ("protocol", &"ldp"));
    metrics.add("interfaces_up", "Interfaces that are up", &[own], status.interfaces);
    for row in router.neighbors(now) {
        let labels: [(_, &dyn Display); 1] = [("router_id", &row.router_id)];
        metrics.add(
            "ldp_session_up",
            "Whether an LDP session is operational",
            &labels,
            u8::from(row.state == SessionState::Operational),
        );
        metrics.add("ldp_bindings", "Labels that we have from a neighbor", &labels, row.bindings);
    }
    metrics.add("ldp_labels", "Labels of ours that are in use", &[], status.labels);
    metrics.add(
        "ldp_interfaces_waiting",
        "Interfaces that OSPF avoids until LDP is ready",
        &[],
        router.unsynchronized().len(),
    );
    metrics.add(
        "ldp_session_losses_total",
        "LDP sessions that went down",
        &[],
        counters.session_losses,
    );
    metrics.add(
        "ldp_loops_total",
        "Label-switched paths that were found to loop",
        &[],
        counters.loops_found,
    );
    metrics.add_packets(&"ldp", &counters.packets);
}
