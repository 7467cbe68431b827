//! Contradictions between values that are each valid alone. All of them are reported together.

mod authentication;
mod filters;
mod findings;
mod kernel;
mod ldp;
mod redistribution;
mod rip;
mod segment_routing;
mod size;
mod static_routes;
mod tracks;
mod values;

use std::collections::BTreeSet;
use std::time::Duration;

use authentication::{check_authentication, check_keys};
use net_types::{Family, Prefix};
use ospf_wire::{AreaId, Protocol};

pub(crate) use self::filters::list_unreachable_rules;
pub(crate) use self::findings::Finding;
use self::findings::Findings;
use self::values::{check_bfd, check_neighbors, is_barred_from_names, is_device_name};
use crate::interface::InterfaceSection;
use crate::value::Forms;
use crate::{Area, AreaType, Config, InterfaceSettings, NetworkType, ProtocolName};

const KEY_AND_NO_AUTHENTICATION: &str = "this table has both a key and authentication = \"none\"";

/// Has to pass before anything else is checked.
pub(crate) fn check_size(config: &Config) -> Vec<Finding> {
    let mut findings = Findings::default();
    size::check(config, &mut findings);
    findings.0
}

pub(crate) fn check_unauthenticated_protocols(config: &Config) -> Vec<Finding> {
    let mut findings = Findings::default();
    for protocol in config.list_unauthenticated_protocols() {
        let [kind, name] = &protocol.table_path;
        findings.add(&[&[kind]], &[name], &protocol.problem, &protocol.remedy);
    }
    findings.0
}

pub(crate) fn contradictions(config: &Config) -> Vec<Finding> {
    let mut findings = Findings::default();
    if config.protocols.is_empty() {
        findings.add(
            &[&[]],
            &["protocols"],
            "no protocol is enabled",
            "list at least one, or remove the key",
        );
    }
    for (name, section) in &config.interface {
        check_interface(config, name, section, &mut findings);
    }
    let mut seen = BTreeSet::new();
    for (key, area) in &config.area {
        match AreaId::from_text(key) {
            Ok(id) if seen.insert(id) => {
                for protocol in config.protocols() {
                    let tables: &[&[&str]] = &[&["area", key, protocol.name()], &["area", key]];
                    check_area(id, tables, &area.for_protocol(protocol), &mut findings);
                }
            }
            Ok(id) => findings.add(
                &[&["area"]],
                &[key],
                format!("area {id} has two tables"),
                "merge them",
            ),
            Err(cause) => {
                findings.add(&[&["area"]], &[key], cause, "write [area.1] or [area.\"0.0.0.1\"]")
            }
        }
    }
    if config.networks.iter().any(|network| network.prefix.family() != Family::Ipv4) {
        findings.add(
            &[&[]],
            &["networks"],
            "`networks` is for OSPFv2, and takes IPv4 prefixes only",
            "give OSPFv3's interfaces an `area`",
        );
    }
    check_virtual_links(config, &mut findings);
    kernel::check(config, &mut findings);
    kernel::check_vrf(config, &mut findings);
    filters::check(config, &mut findings);
    redistribution::check(config, &mut findings);
    rip::check_timers(config, &mut findings);
    ldp::check(config, &mut findings);
    static_routes::check(config, &mut findings);
    tracks::check(config, &mut findings);
    segment_routing::check(config, &mut findings);
    if config.spf_back_off.is_some_and(|timers| timers.hold_down <= timers.time_to_learn) {
        findings.add(
            &[&["spf-back-off"]],
            &["hold-down", "time-to-learn"],
            "hold-down is not longer than time-to-learn",
            "lengthen it, as RFC 8405 requires",
        );
    }
    let grace_period = config.graceful_restart.grace_period;
    if grace_period.subsec_nanos() != 0 || grace_period.as_secs() > 1800 {
        findings.add(
            &[&["graceful-restart"]],
            &["grace-period"],
            "a grace-LSA cannot ask for this period",
            "use whole seconds, up to 1800",
        );
    }
    config.key_chain.iter().for_each(|(name, keys)| check_keys(name, keys, &mut findings));
    findings.0
}

fn check_interface(
    config: &Config,
    name: &str,
    section: &InterfaceSection,
    findings: &mut Findings,
) {
    let general = ["interface", name];
    let is_glob = name.contains(['*', '?']) && !name.contains(is_barred_from_names);
    if !is_glob && !is_device_name(name) {
        let remedy = "a name has 1 to 15 characters and no space or slash; a glob uses * and ?";
        findings.add(
            &[&["interface"]],
            &[name],
            format!("no interface can be called {name:?}"),
            remedy,
        );
    }
    if let Some(table) = section.find_contradictory_authentication() {
        let path = Vec::from_iter(general.into_iter().chain(table.map(ProtocolName::name)));
        findings.add(&[&path], &["authentication"], KEY_AND_NO_AUTHENTICATION, "remove one");
    }
    let listed = section.protocols.unwrap_or_default();
    for protocol in listed.iter().filter(|&each| !config.protocols.contains(each)) {
        let remedy = "add it to `protocols` at the top of the file";
        findings.add(&[&general], &["protocols"], format!("{protocol} is not enabled"), remedy);
    }
    for protocol in Protocol::ALL {
        let specific = ["interface", name, protocol.name()];
        if section
            .overrides(protocol)
            .is_some_and(|own| own.protocols.is_some() || own.has_overrides())
        {
            let keys = ["protocols", "ospfv2", "ospfv3", "ospfv3-ipv4", "ripv2", "ripng", "ldp"];
            findings.add(
                &[&specific],
                &keys,
                format!("this table is already for {protocol} alone"),
                "move the key up to the interface's own table",
            );
        }
        if section.overrides(protocol).is_some_and(|own| own.unnumbered.is_some()) {
            let remedy = "move the key up to the interface's own table";
            findings.add(
                &[&specific],
                &["unnumbered"],
                "all protocols share an interface's address",
                remedy,
            );
        }
        if let Some(settings) = config.settings(section, protocol) {
            check_timers(&[&specific, &general], &settings, findings);
            check_link(&[&specific, &general], protocol, &settings, findings);
            check_authentication(config, &[&specific, &general], section, protocol, findings);
        }
    }
    for version in config.rip_versions() {
        rip::check_interface(config, name, section, version, findings);
    }
}

fn check_timers(tables: &[&[&str]], settings: &InterfaceSettings, findings: &mut Findings) {
    let InterfaceSettings { hello_interval: hello, dead_interval: dead, .. } = *settings;
    let text = humantime::format_duration;
    if dead <= hello {
        let cause = format!(
            "dead-interval ({}) is not longer than hello-interval ({})",
            text(dead),
            text(hello)
        );
        findings.add(
            tables,
            &["dead-interval"],
            cause,
            "remove dead-interval to get four times hello-interval",
        );
    }
    check_bfd(tables, settings.bfd, findings);
    // Copies of one LSA whose ages differ by MaxAgeDiff, twice this, count as two instances.
    if settings.transmit_delay.subsec_nanos() != 0 || settings.transmit_delay.as_secs() > 450 {
        let cause = format!("an LSA cannot age by {} on one link", text(settings.transmit_delay));
        findings.add(tables, &["transmit-delay"], cause, "use whole seconds, up to 450");
    }
    if dead.subsec_nanos() != 0 || dead.as_secs() > u16::MAX.into() {
        let cause = format!("a Hello packet cannot carry a dead-interval of {}", text(dead));
        findings.add(
            tables,
            &["dead-interval", "hello-interval"],
            cause,
            "use whole seconds, up to 65535",
        );
    }
    if hello.subsec_nanos() != 0 && hello > Duration::from_secs(1) {
        let cause = format!("a Hello packet cannot carry a hello-interval of {}", text(hello));
        findings.add(
            tables,
            &["hello-interval"],
            cause,
            "use whole seconds, or less than one second",
        );
    }
}

fn check_link(
    tables: &[&[&str]],
    protocol: Protocol,
    settings: &InterfaceSettings,
    findings: &mut Findings,
) {
    let is_multicast =
        protocol != Protocol::Ospfv2 && matches!(settings.instance_id, 32..=63 | 96..=127);
    if is_multicast || Protocol::of(protocol.version(), settings.instance_id) != protocol {
        let cause = format!(
            "instance-id {} belongs to another address family than {protocol}",
            settings.instance_id
        );
        findings.add(
            tables,
            &["instance-id"],
            cause,
            "use 0 to 31 for ospfv3 and 64 to 95 for ospfv3-ipv4 (RFC 5838), in a table for one protocol",
        );
    }
    if settings.network_type == Some(NetworkType::Broadcast) && !settings.neighbors.is_empty() {
        let remedy = "use type \"nbma\" or \"point-to-multipoint\", or remove the list";
        findings.add(
            tables,
            &["neighbors"],
            "a broadcast interface finds its neighbors by itself",
            remedy,
        );
    }
    check_neighbors(tables, settings.neighbors.iter().map(|neighbor| neighbor.address), findings);
}

fn check_area(id: AreaId, tables: &[&[&str]], area: &Area, findings: &mut Findings) {
    if id == AreaId::BACKBONE && area.area_type != AreaType::Normal {
        findings.add(
            tables,
            &["type"],
            "the backbone cannot be a stub area or NSSA",
            "remove the key, or use another area",
        );
    }
    if !area.summaries && area.area_type == AreaType::Normal {
        let remedy = "make the area a stub or NSSA, or use summary-filter";
        findings.add(
            tables,
            &["summaries"],
            "a normal area gets no default route to replace its summaries",
            remedy,
        );
    }
    if !area.nssa_ranges.is_empty() && area.area_type != AreaType::Nssa {
        findings.add(
            tables,
            &["nssa-ranges"],
            format!("area {id} is not an NSSA"),
            "set type = \"nssa\", or use `ranges`",
        );
    }
    if area.suppress_forwarding_address && area.area_type != AreaType::Nssa {
        let remedy = "set type = \"nssa\", or remove the key";
        findings.add(
            tables,
            &["suppress-forwarding-address"],
            format!("area {id} is not an NSSA"),
            remedy,
        );
    }
    for network in area.stub_networks.iter().filter(|it| !it.prefix.is_routable()) {
        let cause = format!("{} means nothing beyond one link", network.prefix);
        findings.add(tables, &["stub-networks"], cause, "remove it");
    }
    let mut check_ranges = |key, prefixes: Vec<Prefix>| {
        let mut seen = BTreeSet::new();
        for prefix in prefixes.into_iter().filter(|&prefix| !seen.insert(prefix)) {
            findings.add(tables, &[key], format!("range {prefix} is listed twice"), "remove one");
        }
    };
    check_ranges("ranges", area.ranges.iter().map(|range| range.prefix).collect());
    check_ranges("stub-networks", area.stub_networks.iter().map(|it| it.prefix).collect());
    check_ranges("nssa-ranges", area.nssa_ranges.iter().map(|range| range.prefix).collect());
}

fn check_virtual_links(config: &Config, findings: &mut Findings) {
    let mut seen = BTreeSet::new();
    for (index, link) in config.virtual_links.iter().enumerate() {
        let table = ["virtual-link", &index.to_string()];
        let mut add = |key, cause: &str, remedy| findings.add(&[&table], &[key], cause, remedy);
        if link.transit_area == AreaId::BACKBONE {
            add(
                "transit-area",
                "a virtual link cannot cross the backbone",
                "name the other area that both routers are in",
            );
        } else if config.protocols().any(|it| {
            config.virtual_link(link, it).is_some()
                && config.area(link.transit_area).get_type(it) != AreaType::Normal
        }) {
            add(
                "transit-area",
                "a virtual link cannot cross a stub area or NSSA",
                "make the transit area normal",
            );
        }
        if link.section().find_contradictory_authentication().is_some() {
            add("authentication", KEY_AND_NO_AUTHENTICATION, "remove one");
        }
        if config.router_id() == Some(link.neighbor) {
            add(
                "neighbor",
                "this is our own router ID",
                "give the ID of the router at the other end",
            );
        }
        if link.protocols.iter().flatten().any(|protocol| protocol.0 == Protocol::Ospfv3Ipv4) {
            add(
                "protocols",
                "ospfv3-ipv4 has no virtual links (RFC 5838 section 2.8)",
                "remove it from the list",
            );
        }
        for (protocol, settings) in
            config.protocols().filter_map(|each| Some((each, config.virtual_link(link, each)?)))
        {
            if !seen.insert((link.transit_area, link.neighbor, protocol)) {
                findings.add(
                    &[&table],
                    &["neighbor"],
                    "this virtual link is listed twice",
                    "remove one",
                );
            }
            check_timers(&[&table], &settings, findings);
            check_authentication(config, &[&table], &link.section(), protocol, findings);
        }
    }
}
