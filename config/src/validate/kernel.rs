//! Contradictions in where and how routes are written.

use std::collections::BTreeSet;

use net_types::Family;
use ospf_wire::Protocol;

use super::{Findings, is_device_name};
use crate::protocol::ProtocolName;
use crate::route_source::{SourceKind, owner_of};
use crate::{Config, Kernel};

pub(super) fn check_vrf(config: &Config, findings: &mut Findings) {
    let Some(name) = config.vrf() else { return };
    if !is_device_name(name) || name == "default" {
        let remedy =
            "name the device that `ip vrf show` lists, or remove the key to run outside any VRF";
        findings.add(&[&[]], &["vrf"], format!("no VRF can be called {name:?}"), remedy);
    }
    if config.kernel.table != Kernel::default().table {
        findings.add(
            &[&["kernel"]],
            &["table"],
            "the VRF has a table of its own",
            "remove the key",
        );
    }
    if config.runs_ldp() {
        let cause = "LDP cannot run in a VRF, since the kernel has one table of labels for all";
        findings.add(&[&[]], &["protocols"], cause, "remove ldp from the list");
    }
}

pub(super) fn check(config: &Config, findings: &mut Findings) {
    let mut families = BTreeSet::new();
    if !config.kernel.source_addresses.iter().all(|&address| families.insert(Family::of(address))) {
        findings.add(
            &[&["kernel"]],
            &["source-addresses"],
            "two source addresses are of one family",
            "keep one IPv4 and one IPv6 address",
        );
    }
    check_route_number(config, "protocol", Protocol::Ospfv2.into(), findings);
    check_route_number(config, "rip-protocol", crate::RipVersion::Ripv2.into(), findings);
    if config.kernel.protocol == config.kernel.rip_protocol && config.rip_versions().count() > 0 {
        findings.add(
            &[&["kernel"]],
            &["rip-protocol", "protocol"],
            "OSPF's and RIP's routes would have the same number",
            "give each its own",
        );
    }
    if !config.static_routes.is_empty() {
        let number = config.kernel.static_protocol;
        check_route_number(config, "static-protocol", ProtocolName::Static(Family::Ipv4), findings);
        if [config.kernel.protocol, config.kernel.rip_protocol].contains(&number) {
            let problem =
                format!("static routes would have the number {number}, like those of OSPF or RIP");
            findings.add(
                &[&["kernel"]],
                &["static-protocol", "protocol", "rip-protocol"],
                problem,
                "give each its own",
            );
        }
    }
    if config.kernel.table == 255 {
        findings.add(
            &[&["kernel"]],
            &["table"],
            "table 255 holds the kernel's local addresses",
            "use 254 (main) or a table of your own",
        );
    }
}

fn check_route_number(config: &Config, key: &str, protocol: ProtocolName, findings: &mut Findings) {
    let number = config.kernel.number_of(protocol);
    if SourceKind::Kernel(number) == protocol.into() {
        return;
    }
    if let Some(owner) = owner_of(number) {
        let cause =
            format!("protocol {number} marks the routes of {owner}, which ospfd would remove");
        findings.add(&[&["kernel"]], &[key], cause, "use a free number such as 200");
    } else if config.redistribute.iter().any(|rule| rule.names(number)) {
        let cause =
            format!("protocol {number} marks our own routes, which are never redistributed");
        findings.add(&[&["kernel"]], &[key], cause, "use another number here, or in the rule");
    }
}
