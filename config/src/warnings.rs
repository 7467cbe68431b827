//! What is allowed but probably not meant.

use std::collections::BTreeSet;

use net_types::Family;
use ospf_wire::{Algorithm, AreaId, Protocol};

use crate::interface::InterfaceSection;
use crate::keys::KeySection;
use crate::place::quoted;
use crate::protocol::RipVersion;
use crate::rip::Rip;
use crate::validate::list_unreachable_rules;
use crate::{AreaType, Config, InterfaceSettings, Ldp, NetworkType};

impl Config {
    /// What is allowed but probably not meant.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let mut warnings = Vec::new();
        for check in [
            interfaces,
            interface_tables,
            check_dropped_areas,
            check_allowed_neighbors,
            areas,
            rules,
            idle_rules,
            timers,
            secrets,
            idle_tables,
            rip,
        ] {
            check(self, &mut warnings);
        }
        warnings.into_iter()
    }
}

fn interfaces(config: &Config, warnings: &mut Vec<String>) {
    let is_silent = |(name, section): (&String, &InterfaceSection)| {
        name == "lo" || config.by_protocol(section).values().all(|it| it.passive)
    };
    if config.interface.is_empty() {
        if config.static_routes.is_empty() {
            warnings
                .push("no interface is configured; add a table such as [interface.eth0]".into());
        }
    } else if config.rip_versions().next().is_none()
        && config.protocols().next().is_some()
        && config.interface.iter().all(is_silent)
    {
        warnings.push("every interface is passive or the loopback, so there can be no neighbor; add a table for a link to another router".into());
    }
}

fn interface_tables(config: &Config, warnings: &mut Vec<String>) {
    for (name, section) in &config.interface {
        if name.parse::<std::net::IpAddr>().is_ok() {
            warnings.push(format!(
                "{name} is an address; a table is named after the interface, as in [interface.eth0]"
            ));
        } else if name == "all" || name.contains([',', '[']) {
            warnings.push(format!("{name} is taken as the name of one interface; write a table for each, or a pattern with * or ?, as in [interface.\"eth*\"]"));
        }
        if let Some(key) = section.ospf_key().filter(|_| config.protocols().next().is_none()) {
            warnings.push(format!("`{key}` on {name} is for OSPF, which `protocols` does not name; RIP has `metric` in [interface.{}.ripv2], and its timers in [rip]", quoted(name)));
        }
        let is_alone = |it: &InterfaceSettings| {
            it.network_type == Some(NetworkType::Nbma) && it.neighbors.is_empty() && it.priority > 0
        };
        if config.by_protocol(section).values().any(is_alone) {
            warnings.push(format!("{name} is an NBMA interface and lists nobody, so it waits to be called; add `neighbors = [\"192.0.2.2\"]`, or set `priority = 0`"));
        }
    }
}

/// Only one table applies to an interface, which surprises those who expect a glob to be inherited.
fn check_dropped_areas(config: &Config, warnings: &mut Vec<String>) {
    for (name, own) in &config.interface {
        let Some(glob) = config.interface_globs.list_overridden(name).next() else { continue };
        let loses_area = config.by_protocol(own).keys().any(|&protocol| {
            let general = config.settings(&config.interface[glob], protocol);
            !own.has_area(protocol) && general.is_some_and(|it| it.area != AreaId::BACKBONE)
        });
        if loses_area {
            let (name, glob) = (quoted(name), quoted(glob));
            warnings.push(format!("[interface.{name}] takes nothing from [interface.{glob}], so it is in area 0; set `area` there"));
        }
    }
}

/// Those that one version of OSPF may be in.
fn check_allowed_neighbors(config: &Config, warnings: &mut Vec<String>) {
    for (name, section) in &config.interface {
        for (protocol, settings) in config.by_protocol(section) {
            if protocol != Protocol::Ospfv2
                && !settings.passive
                && settings.allowed_neighbors.lacks_family(Family::Ipv6)
            {
                warnings.push(format!("`allowed-neighbors` on {name} has no IPv6 address, so it refuses every {protocol} neighbor; add their link-local addresses"));
            }
        }
    }
}

fn areas_of(config: &Config, protocol: Protocol) -> BTreeSet<AreaId> {
    let mut areas = BTreeSet::new();
    for settings in config.interface.values().filter_map(|it| config.settings(it, protocol)) {
        areas.extend(settings.networks.is_empty().then_some(settings.area));
        areas.extend(settings.networks.iter().map(|network| network.area));
    }
    areas.extend((!config.virtual_links.is_empty()).then_some(AreaId::BACKBONE));
    areas
}

fn areas(config: &Config, warnings: &mut Vec<String>) {
    let each = Vec::from_iter(config.protocols().map(|it| areas_of(config, it)));
    let used = BTreeSet::from_iter(each.iter().flatten().copied());
    let transit = config.virtual_links.iter().map(|link| link.transit_area);
    for area in BTreeSet::from_iter(config.areas().map(|it| it.0).chain(transit)).difference(&used)
    {
        warnings.push(format!(
            "no interface is in area {area}; write `area = \"{area}\"` in an interface's table"
        ));
    }
    if each.iter().any(|areas| areas.len() > 1 && !areas.contains(&AreaId::BACKBONE)) {
        warnings.push("there are several areas but no area 0, so no routes pass between them; put an interface in area 0, or add a [[virtual-link]]".into());
    }
    for (id, _) in config.areas().filter(|it| !it.1.ranges.is_empty() && used.len() == 1) {
        warnings.push(format!("the ranges of area {id} have no effect on a router with one area; set them on the border router"));
    }
}

fn rules(config: &Config, warnings: &mut Vec<String>) {
    if !config.redistribute.is_empty() && config.redistribute.iter().all(|rule| rule.deny) {
        warnings.push("every [[redistribute]] rule denies, and a route that matches no rule stays out too; add one without `deny`".into());
    }
    for protocol in config.protocols() {
        let (areas, name) = (areas_of(config, protocol), protocol.into());
        let has_externals =
            config.rules_into(name).next().is_some() || config.default_route_into(name).is_some();
        let is_stub = |&area: &AreaId| config.area(area).get_type(protocol) == AreaType::Stub;
        if has_externals && !areas.is_empty() && areas.iter().all(is_stub) {
            return warnings.push("a stub area carries no external routes, so none of ours is advertised; write `type = \"nssa\"` on all its routers".into());
        }
    }
}

fn idle_rules(config: &Config, warnings: &mut Vec<String>) {
    for (index, first) in list_unreachable_rules(config) {
        let line = config.places.describe_line(config.redistribute[index].line);
        warnings.push(format!("the [[redistribute]] rule at {line} is never reached, because the one at {} takes all its routes; move it above that", config.places.describe_line(first.line)));
    }
    for rule in &config.redistribute {
        let line = config.places.describe_line(rule.line);
        if rule.is_about_rip() && config.rip_versions().next().is_none() {
            warnings.push(format!("the [[redistribute]] rule at {line} has no effect until `protocols` names ripv2 or ripng"));
        }
    }
    if !config.external_ranges.is_empty() && config.redistribute.is_empty() {
        warnings.push("[[external-range]] sums up only this router's own external routes; add a [[redistribute]] rule, or use an area's `ranges`".into());
    }
}

/// FRR counts these in milliseconds.
fn timers(config: &Config, warnings: &mut Vec<String>) {
    let longest =
        config.spf_back_off.map_or(0, |it| it.initial_delay.max(it.short_delay).as_secs());
    if longest >= 10 {
        warnings.push(format!("[spf-back-off] makes a calculation wait {longest} s, because a bare number means seconds; write \"{longest}ms\" for milliseconds"));
    }
}

fn secrets(config: &Config, warnings: &mut Vec<String>) {
    warnings.extend(config.exposed_files.iter().map(|path| {
        format!("{0} holds a secret and is world-readable; run chmod o-r {0}", path.display())
    }));
    let links = Vec::from_iter(config.virtual_links.iter().map(|link| link.section()));
    let sections = config.interface.values().chain(&links);
    let used_chains = BTreeSet::from_iter(sections.flat_map(InterfaceSection::list_key_chains));
    for (name, keys) in &config.key_chain {
        for timed in keys.iter().filter_map(KeySection::resolve) {
            if timed.key.algorithm == Algorithm::KeyedMd5 && timed.key.secret.expose().len() > 16 {
                let id = timed.key.id;
                warnings.push(format!(
                    "md5 uses only the first 16 bytes of key {id} in key chain `{name}`"
                ));
            }
        }
        if !used_chains.contains(name.as_str()) {
            warnings.push(format!("no interface uses the key chain `{name}`; write `key-chain = \"{name}\"` in an interface's table"));
        }
    }
}

fn idle_tables(config: &Config, warnings: &mut Vec<String>) {
    for protocol in Protocol::ALL.into_iter().filter(|&it| !config.protocols.contains(it)) {
        if config.overrides(protocol).is_some()
            || config.area.values().any(|it| it.overrides(protocol).is_some())
            || config.interface.values().any(|it| it.overrides(protocol).is_some())
        {
            warnings
                .push(format!("there is a table for {protocol}, which `protocols` does not name"));
        }
    }
    for (table, is_idle, needed) in [
        (
            "rip",
            config.rip != Rip::default() && config.rip_versions().next().is_none(),
            "ripv2 or ripng",
        ),
        ("ldp", config.ldp != Ldp::default() && !config.runs_ldp(), "ldp"),
        (
            "segment-routing",
            config.segment_routing.is_some() && !config.protocols.contains(Protocol::Ospfv2),
            "ospfv2",
        ),
        (
            "fast-reroute",
            config.fast_reroute.is_some() && config.protocols().next().is_none(),
            "a version of OSPF",
        ),
    ] {
        warnings.extend(
            is_idle.then(|| format!("[{table}] has no effect until `protocols` names {needed}")),
        );
    }
}

fn rip(config: &Config, warnings: &mut Vec<String>) {
    for (name, section) in &config.interface {
        for version in RipVersion::ALL {
            if section.rip_overrides(version).is_some() && !config.protocols.contains(version) {
                warnings.push(format!(
                    "interface {name} has a table for {version}, which `protocols` does not name"
                ));
            }
        }
    }
}
