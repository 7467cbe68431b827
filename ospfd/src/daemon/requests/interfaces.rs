//! Findings about the interfaces that the configuration names.

use std::collections::BTreeSet;

use net_types::{Finding, Link, LinkKind};
use ospf_config::Kernel;

use crate::daemon::protocols::View;

/// More would bury the other findings.
pub(super) const MAX_NAMED: usize = 10;

pub(super) fn missing_interfaces(view: &View) -> Vec<Finding> {
    let links = view.links.ours().chain(view.links.in_other_vrfs());
    let names = BTreeSet::from_iter(links.map(|link| link.name.as_str()));
    let is_missing = |pattern: &&str| {
        let glob = pattern.contains(['*', '?']).then(|| wildmatch::WildMatch::new(pattern));
        !names.contains(pattern) && glob.is_none_or(|glob| !names.iter().any(|it| glob.matches(it)))
    };
    let is_idle =
        view.config.interface_patterns().next().is_none() && view.config.static_routes.is_empty();
    let nothing = is_idle.then(|| {
        Finding::new(
            "no_interfaces",
            "no interface is configured, so no protocol runs anywhere",
            "add a table such as [interface.eth0] @",
        )
        .at(view.config.place(&[], "interface"))
    });
    let missing = view.config.interface_patterns().filter(is_missing).map(|pattern| {
        let known: Vec<_> =
            view.links.ours().map(|link| link.name.as_str()).take(MAX_NAMED).collect();
        Finding::new(
            "missing_interface",
            format!("the interface {pattern} is missing: it does not exist on this machine"),
            format!("create it, or correct the name @; there are {}", known.join(", ")),
        )
        .on(pattern)
        .at(view.config.place(&["interface", pattern], ""))
    });
    missing.chain(nothing).collect()
}

pub(super) fn vrf_troubles(view: &View) -> Vec<Finding> {
    let (config, vrf) = (view.config, view.config.vrf());
    if let Some(name) = vrf.filter(|_| config.kernel.table == Kernel::NO_TABLE) {
        let finding = match view.links.vrf_of(config) {
            Some(_) => Finding::new(
                "vrf",
                format!("another ospfd has the table of the VRF {name}"),
                "stop one of the two, or correct vrf @",
            ),
            None => Finding::new(
                "vrf",
                format!("the VRF {name} is missing or down, so nothing is routed"),
                format!(
                    "run `ip link add {name} up type vrf table NUMBER` or `ip link set {name} up`, or correct vrf @"
                ),
            ),
        };
        return vec![finding.at(config.place(&[], "vrf"))];
    }
    // A glob may match one by chance, so only those named outright count.
    let named = view
        .links
        .in_other_vrfs()
        .filter(|link| config.interface_patterns().any(|it| it == link.name));
    let finding = |Link { name, kind, .. }: &Link| {
        let (place, remedy) = match vrf {
            Some(vrf) if *kind == LinkKind::Loopback => (
                format!("is outside the VRF {vrf}"),
                format!(
                    "write [interface.{vrf}] for the VRF's own loopback, and remove this table @"
                ),
            ),
            Some(vrf) => (
                format!("is outside the VRF {vrf}"),
                format!("run `ip link set {name} master {vrf}`, or remove its table @"),
            ),
            None => (
                "belongs to a VRF with another routing table".into(),
                format!("run `ip link set {name} nomaster`, set `vrf`, or remove its table @"),
            ),
        };
        let problem = format!("the interface {name} {place}, so ospfd does not use it");
        Finding::new("vrf", problem, remedy).on(name).at(config.place(&["interface", name], ""))
    };
    named.map(finding).collect()
}

pub(super) fn unnumbered_interfaces(view: &View) -> Vec<Finding> {
    let mut findings = Vec::new();
    let is_meant =
        |link: &&Link| link.kind != LinkKind::Loopback && view.config.is_unnumbered(&link.name);
    for Link { name, addresses, .. } in view.links.ours().filter(is_meant) {
        if addresses.iter().all(|address| address.local.is_ipv6()) {
            let problem =
                "the interface is unnumbered, but the loopback has no IPv4 address to borrow";
            findings.push(Finding::new("unnumbered", problem, "give the loopback one").on(name));
        }
    }
    findings
}
