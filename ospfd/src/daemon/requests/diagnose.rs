//! What is wrong outside the protocols: with the interfaces, the kernel's routes and the optional parts.

use std::collections::{BTreeMap, BTreeSet};

use net_types::Finding;
use ospf_config::{Config, Kernel};

use super::analyses::AnalysisJob;
use super::interfaces::{MAX_NAMED, missing_interfaces, unnumbered_interfaces, vrf_troubles};
use super::no_neighbors::diagnose_no_neighbors;
use crate::daemon::bfd::Bfd;
use crate::daemon::host::zebra;
use crate::daemon::observe::Exporter;
use crate::daemon::protocols::View;
use crate::daemon::routing::RoutingService;

/// A session that is not up after so many seconds is not about to be.
const BFD_TIMEOUT_SECONDS: u64 = 5;

/// The checks of the files, of shadowed routes and of zebra take long. All others are done at once.
pub(super) fn diagnosis(
    routing: &RoutingService,
    exporter: &Exporter,
    check_files: impl FnOnce() -> Option<Finding> + Send + 'static,
) -> AnalysisJob {
    let (findings, config) =
        (quick_findings(routing, exporter), routing.get_runtime_config().config.clone());
    Box::new(move |page| {
        page.extend(findings);
        page.extend(check_files());
        page.extend(find_zebra_conflicts(&config));
        page.extend(shadowed_routes(&config));
        Ok(None)
    })
}

fn quick_findings(routing: &RoutingService, exporter: &Exporter) -> Vec<Finding> {
    let view = &routing.view();
    let mut findings = missing_interfaces(view);
    findings.extend(list_unauthenticated_protocols(view.config));
    for protocol in routing.list_drivers() {
        // Several protocols may well notice that one interface is down.
        let mut more = protocol.diagnose(view);
        more.retain(|finding| finding.kind != "interface_down" || !findings.contains(finding));
        findings.extend(more);
    }
    findings.extend(failed_sessions(routing.bfd()));
    findings.extend(kernel_troubles(view));
    findings.extend(vrf_troubles(view));
    findings.extend(unnumbered_interfaces(view));
    findings.extend_from_slice(routing.get_sysctl_findings());
    if let Some(failure) = exporter.failure() {
        let remedy =
            "add that address or free the port, or change listen @; it is tried again by itself";
        findings.push(
            Finding::new("metrics", failure, remedy).at(view.config.place(&["metrics"], "listen")),
        );
    }
    if let Some(failure) = routing.memory().failure() {
        let remedy = "make room there, move a file that cannot be used away and restart, or name another --state-dir";
        findings.push(Finding::new("state_file", failure, remedy));
    }
    if let left_out @ 1.. = routing.redistribution().left_out {
        let problem = format!("{left_out} routes are not redistributed, for the limit");
        let finding = Finding::new(
            "redistribution_limit",
            problem,
            "narrow the rules, or raise redistributed-routes @",
        );
        findings.push(finding.at(view.config.place(&["limits"], "redistributed-routes")));
    }
    findings.extend(diagnose_no_neighbors(routing, &findings));
    findings.extend(routing.get_tracks().diagnose(view.config));
    findings
}

fn failed_sessions(bfd: &Bfd) -> Vec<Finding> {
    let mut findings = Vec::new();
    for row in bfd.rows() {
        if row.state == "up" || row.state_seconds < BFD_TIMEOUT_SECONDS {
            continue;
        }
        let cause = match row.last_refusal {
            Some(refusal) => format!("its packets are refused: {refusal}"),
            None => "it does not answer, or does not hear us".into(),
        };
        let problem = format!("the BFD session to {} is not up: {cause}", row.address);
        let remedy = "turn BFD on at the neighbor, without authentication, and let UDP port 3784 through both firewalls";
        findings.push(Finding::new("bfd", problem, remedy).on(&row.interface));
    }
    findings
}

fn kernel_troubles(view: &View) -> Vec<Finding> {
    let (mut findings, kernel) = (Vec::new(), &view.config.kernel);
    let place = |key| view.config.place(&["kernel"], key);
    for (reason, (prefix, count)) in view.table.refusals() {
        let others = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
        let problem = format!("the kernel refused the route to {prefix}{others}: {reason}");
        let remedy = "remove the cause, or check metric @; the route is tried again by itself";
        findings.push(Finding::new("route_refused", problem, remedy).at(place("metric")));
    }
    for source in &kernel.source_addresses {
        if view.links.ours().flat_map(|link| &link.addresses).all(|it| it.local != *source) {
            let problem = format!(
                "this host does not have the source address {source}, so routes are installed without it"
            );
            let remedy = "add the address, or correct source-addresses @";
            findings.push(
                Finding::new("source_address", problem, remedy).at(place("source-addresses")),
            );
        }
    }
    if kernel.nexthop_objects && view.table.writers().is_contested() {
        let problem = "another program, such as FRR's zebra, rewrites our nexthop objects, so routes are now written one by one";
        let remedy = "set nexthop-objects = false @, so that no failover is undone for a moment";
        findings
            .push(Finding::new("nexthop_objects", problem, remedy).at(place("nexthop-objects")));
    }
    findings
}

fn list_unauthenticated_protocols(config: &Config) -> Vec<Finding> {
    let mut findings = Vec::new();
    for disabled in config.list_unauthenticated_protocols() {
        let problem = format!("{}, so it is off there", disabled.problem);
        let mut finding =
            Finding::new("unauthenticated", problem, &disabled.remedy).of(disabled.protocol);
        finding.interface = disabled.get_interface().map(String::from);
        findings.push(finding.at(disabled.locate(config)));
    }
    findings
}

/// The numbers that the file does not set avoid zebra's by themselves.
fn find_zebra_conflicts(config: &Config) -> Vec<Finding> {
    let keys = [
        ("protocol", config.protocols().next().is_some()),
        ("rip-protocol", config.rip_versions().next().is_some()),
    ];
    let mut findings = Vec::new();
    for ((key, is_used), number) in keys.into_iter().zip(config.get_route_protocols(true)) {
        if is_used && zebra::CLAIMED_PROTOCOLS.contains(&number) && zebra::is_running() {
            let problem = format!(
                "FRR's zebra runs here, and takes routes of protocol {number} for its own: BGP cannot resolve next hops through ours, and a starting zebra rewrites them"
            );
            findings.push(
                Finding::new("zebra", problem, format!("remove {key} @"))
                    .at(config.place(&["kernel"], key)),
            );
        }
    }
    findings
}

fn shadowed_routes(config: &Config) -> Vec<Finding> {
    let (table, ours) = (config.kernel.table, config.kernel.metric);
    if table == Kernel::NO_TABLE {
        return Vec::new();
    }
    let mut rivals = BTreeMap::new();
    for number in
        BTreeSet::from_iter(config.list_route_sources().map(|it| config.kernel.number_of(it)))
    {
        match ospf_kernel::rivals(table, number, ours) {
            Ok(found) => rivals.extend(found.into_iter().map(|rival| (rival.prefix, rival))),
            Err(error) => {
                let problem = format!("cannot read the kernel's routes: {error}");
                return vec![Finding::new("kernel", problem, "try again")];
            }
        }
    }
    let finding = |(index, ospf_kernel::Rival { prefix, protocol, metric, .. })| {
        let others = if index + 1 == MAX_NAMED && rivals.len() > MAX_NAMED {
            format!("; so are {} more", rivals.len() - MAX_NAMED)
        } else {
            String::new()
        };
        let problem = format!(
            "our route to {prefix} is shadowed by one of kernel protocol {protocol}: its metric is {metric}, ours is {ours}{others}"
        );
        let mut finding = Finding::new(
            "route_shadowed",
            problem,
            format!(
                "run `ip route del {prefix} metric {metric} table {table}`, or lower our metric @; if that route is meant to win, keep ours out with kernel.filter"
            ),
        );
        (finding.ours, finding.theirs) = (Some(ours.to_string()), Some(metric.to_string()));
        finding.at(config.place(&["kernel"], "metric"))
    };
    rivals.values().copied().take(MAX_NAMED).enumerate().map(finding).collect()
}
