//! What is wrong with OSPF: with its interfaces, its routers, and the kernel's forwarding.

use net_types::{Family, Finding, Link, LinkKind, Prefix};
use ospf_config::{Config, StubRouter};
use ospf_proto::InterfaceState;
use ospf_wire::Protocol;
use routing_instance::OspfAdapter;

use crate::daemon::protocols::findings;
use crate::daemon::protocols::management::View;

pub(super) fn findings_of(adapters: &[&OspfAdapter], view: &View) -> Vec<Finding> {
    let mut findings: Vec<_> = view
        .links
        .list_diagnosed()
        .filter_map(|link| unusable(link, adapters, view.config))
        .collect();
    for adapter in adapters {
        let (router, protocol) = (&adapter.router, adapter.get_protocol());
        findings.extend(router.diagnose(view.now));
        if findings.iter().all(|it| it.kind != "no_address") {
            findings.extend(no_network(adapter, view));
        }
        let mut of_kernel = Vec::new();
        if let Some(settings) = view.config.segment_routing_in(protocol) {
            of_kernel.extend(super::switching::segment_findings(settings, router, view));
        }
        findings.extend(of_kernel.into_iter().map(|finding| finding.of(protocol)));
    }
    let refused = view.table.summary().refused_backups;
    if refused > 0 {
        let problem = format!("the kernel has refused {refused} backup routes");
        findings.push(Finding::new(
            "backup_refused",
            problem,
            "run `ospfd show protection` for the routes and the cause",
        ));
    }
    for family in [Family::Ipv4, Family::Ipv6] {
        findings.extend(forwarding_off(family, adapters, view));
    }
    findings
}

/// Each protocol runs where its family has an address, so one that does not is no fault.
fn unusable(link: &Link, adapters: &[&OspfAdapter], config: &Config) -> Option<Finding> {
    let (name, protocols) = (
        &link.name,
        Vec::from_iter(config.protocols().filter(|&it| config.interface(&link.name, it).is_some())),
    );
    let rows: Vec<_> = adapters
        .iter()
        .flat_map(|it| it.router.interfaces())
        .filter(|row| row.interface == *name)
        .collect();
    let has_address = |protocol: &Protocol| {
        link.addresses.iter().any(|it| {
            Family::of(it.local) == protocol.family() && Prefix::host(it.local).is_usable_on_link()
        })
    };
    // A link-local address is enough for OSPFv3, if anybody is there to answer it.
    let is_useful = protocols.iter().any(has_address)
        || rows.iter().any(|row| row.neighbors > 0)
        || link.kind == LinkKind::Loopback;
    let is_named = config.interface_patterns().any(|pattern| pattern == name);
    let finding = match () {
        () if protocols.is_empty() => return None,
        () if is_named && rows.is_empty() && protocols.iter().any(has_address) => Finding::new(
            "no_address",
            format!("`networks` holds none of the addresses of {name}, so OSPF does not run on it"),
            "add its subnet to `networks`, or give the interface an `area`",
        ),
        () if !link.is_up => findings::interface_down(name),
        () if !is_useful => findings::no_address(name, "OSPF"),
        () => return None,
    };
    Some(finding.on(name))
}

/// The other version may well have neighbors, and so hide that `networks` is mistyped.
fn no_network(adapter: &OspfAdapter, view: &View) -> Option<Finding> {
    let protocol = adapter.get_protocol();
    if adapter.router.interfaces().any(|row| row.state != InterfaceState::Loopback) {
        return None;
    }
    let (link, address) = view.links.ours().find_map(|link| {
        let settings = view.config.interface(&link.name, protocol)?;
        let is_left_out = link.kind != LinkKind::Loopback && !settings.networks.is_empty();
        let mut addresses = link.addresses.iter().map(|it| it.local).filter(|_| is_left_out);
        Some((link, addresses.find(|&it| Family::of(it) == protocol.family())?))
    })?;
    let problem = format!(
        "`networks` holds no address of any link, so {protocol} runs on none; {} has {address}",
        link.name
    );
    Some(Finding::new("no_address", problem, "add the links' subnets to `networks`").of(protocol))
}

/// Only a declared stub router is meant to carry no transit traffic.
fn forwarding_off(family: Family, adapters: &[&OspfAdapter], view: &View) -> Option<Finding> {
    let rows: Vec<_> = adapters
        .iter()
        .filter(|it| it.get_protocol().family() == family)
        .flat_map(|it| it.router.interfaces())
        .collect();
    if view.config.stub_router == StubRouter::Always
        || rows.iter().all(|row| row.full_neighbors == 0)
    {
        return None;
    }
    let carrying = rows.iter().filter(|row| {
        !matches!(row.state, InterfaceState::Down | InterfaceState::Loopback)
            && view.links.ours().any(|link| link.name == row.interface)
    });
    let names = carrying.map(|row| row.interface.as_str());
    let finding = findings::forwarding_off(family, names, "set stub-router = true @")?;
    Some(finding.at(view.config.place(&[], "stub-router")))
}
