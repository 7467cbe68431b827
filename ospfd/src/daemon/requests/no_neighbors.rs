//! The finding for a router that has no neighbor at all.

use net_types::Finding;

use super::interfaces::MAX_NAMED;
use crate::daemon::routing::RoutingService;

/// Findings that name no interface, and yet tell why nobody is there.
const REASONS: [&str; 4] = ["no_interfaces", "no_address", "vrf", "socket"];

/// `None` if it has a neighbor, or if one of the `others` says why it has not.
pub(super) fn diagnose_no_neighbors(
    routing: &RoutingService,
    others: &[Finding],
) -> Option<Finding> {
    let overview = routing.overview();
    let (mut sent, mut heard, mut refused) = (0, 0, 0);
    for counters in overview.rows.iter().map(|row| row.get_packet_counters()) {
        sent += counters.packets_sent.values().sum::<u64>();
        heard += counters.packets_received.values().sum::<u64>();
        refused += counters.refused.values().sum::<u64>();
    }
    // A neighbor that is only listed counts as one, though it has never answered.
    let has_neighbor = overview.neighbors > 0 && heard > 0;
    let has_only_static_routes = routing.view().config.interface_patterns().next().is_none();
    if has_neighbor
        || has_only_static_routes
        || others.iter().any(|it| it.interface.is_some() || REASONS.contains(&&*it.kind))
    {
        return None;
    }
    let links = routing.view().links.ours().map(|link| link.name.as_str());
    let names =
        links.filter(|name| routing.list_drivers().any(|it| it.runs_on(name, &routing.view())));
    let (names, unsent) =
        (Vec::from_iter(names.take(MAX_NAMED)).join(", "), routing.journal().send_errors);
    let names = if names.is_empty() { names } else { format!(" ({names})") };
    let problem = format!(
        "there is no neighbor on any interface{names}; since the start, packets sent: {sent}, of which the kernel refused {unsent}; packets heard: {heard}, of which we refused {refused}"
    );
    Some(Finding::new("no_neighbors", problem, remedy(sent, unsent, routing)))
}

fn remedy(sent: u64, unsent: u64, routing: &RoutingService) -> String {
    let config = &routing.get_runtime_config().config;
    let (traffic, filter) = match config.protocols().next() {
        Some(_) => ("IP protocol 89", "proto 89"),
        None if config.runs_ldp() && config.rip_versions().next().is_none() => {
            ("port 646", "port 646")
        }
        None => ("UDP ports 520 and 521", "udp portrange 520-521"),
    };
    if sent == 0 {
        return "name an interface that leads to another router, has an address and is not passive"
            .into();
    }
    if unsent > 0 {
        return format!(
            "let {traffic} out through this host's firewall; `nft list ruleset` shows it"
        );
    }
    format!(
        "check that the other router runs on this link, and that {traffic} and multicast pass both firewalls; if `tcpdump -ni any {filter}` shows its packets, it is our firewall that drops them"
    )
}
