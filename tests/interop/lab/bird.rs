//! BIRD, set up from an ospfd configuration.

use std::collections::BTreeSet;

use net_types::Family;
use ospf_config::{
    AreaType, Authentication, Bfd, Config, InterfaceSettings, NetworkType, StubRouter, TimedKey,
};
use ospf_wire::{AreaId, Protocol};

use super::{Router, reveal};

pub(super) fn start(router: &Router) {
    let config = router.config();
    let protocols: String = config
        .protocols()
        .map(|protocol| translate(router, &config, protocol))
        .chain(config.rip_versions().map(|version| super::rip::for_bird(&config, version)))
        .chain(router.bfd().map(bfd))
        .collect();
    let text = format!(
        "router id {};\nlog stderr {{ warning, error, auth, remote, fatal }};\nprotocol device {{ }}\n{protocols}",
        router.id()
    );
    router.launch(&[
        "bird",
        "-f",
        "-s",
        &router.path("socket"),
        "-c",
        &router.write("bird.conf", text),
    ]);
}

fn bfd(it: Bfd) -> String {
    format!(
        "protocol bfd {{ interface \"*\" {{ interval {} ms; multiplier {}; }}; }}\n",
        it.interval.as_millis(),
        it.multiplier
    )
}

fn translate(router: &Router, config: &Config, protocol: Protocol) -> String {
    let channel = if protocol.family() == Family::Ipv4 { "ipv4" } else { "ipv6" };
    let export = config.redistribute.first().map_or("none".into(), |rule| {
        let attributes = format!(
            "ospf_metric{} = {}; ospf_tag = {};",
            rule.metric_type as u8, rule.metric, rule.tag
        );
        format!("filter {{ if source = RTS_INHERIT then {{ {attributes} accept; }} reject; }}")
    });
    let interfaces: Vec<_> = config
        .interface_patterns()
        .filter_map(|each| Some((each, config.interface(each, protocol)?)))
        .collect();
    let mut areas: BTreeSet<_> = interfaces.iter().map(|(_, settings)| settings.area).collect();
    areas.extend(config.virtual_links.first().map(|_| AreaId::BACKBONE));
    let area = |id: AreaId| {
        let members = interfaces.iter().filter(|(_, settings)| settings.area == id);
        let members: String =
            members
                .map(|(name, it)| {
                    if *name == "lo" { loopback(router, protocol, it) } else { interface(name, it) }
                })
                .collect();
        format!("  area {id} {{\n{}{members}  }};\n", area_options(config, id, protocol))
    };
    format!(
        "protocol kernel {{ learn; scan time {}; merge paths; {channel} {{ preference 200; export all; }}; }}
protocol ospf v{} {{ {channel} {{ export {export}; }}; merge external yes; stub router {}; {}\n{}}}\n",
        if config.redistribute.is_empty() { 60 } else { 1 }, protocol.version() as u8, if config.stub_router == StubRouter::Always { "yes" } else { "no" },
        instance(&interfaces, protocol), areas.into_iter().map(area).collect::<String>(), )
}

/// BIRD sets the instance for the whole protocol.
fn instance(interfaces: &[(&str, InterfaceSettings)], protocol: Protocol) -> String {
    let highest = interfaces
        .iter()
        .map(|(_, settings)| settings.instance_id)
        .max()
        .filter(|&id| id != 0 && protocol == Protocol::Ospfv3);
    highest.map(|id| format!("instance id {id};")).unwrap_or_default()
}

fn area_options(config: &Config, id: AreaId, protocol: Protocol) -> String {
    let (area, mut options) = (config.area(id), Vec::new());
    if area.area_type != AreaType::Normal {
        options.push(format!(
            "{}; summary {}; default cost {};",
            area.area_type,
            if area.summaries { "yes" } else { "no" },
            area.default_cost
        ));
    }
    options.extend(
        (area.area_type == AreaType::Nssa && area.summaries)
            .then(|| format!("default nssa; default cost2 {};", area.default_cost)),
    );
    let ranges = area
        .ranges
        .iter()
        .map(|it| ("networks", it.prefix, it.advertise))
        .chain(area.nssa_ranges.iter().map(|it| ("external", it.prefix, it.advertise)));
    for (keyword, prefix, advertise) in ranges.filter(|range| range.1.family() == protocol.family())
    {
        options
            .push(format!("{keyword} {{ {prefix}{}; }};", if advertise { "" } else { " hidden" }));
    }
    let virtual_links = config.virtual_links.iter().filter(|link| link.transit_area == id);
    options.extend(virtual_links.map(|link| {
        let settings = config.virtual_link(link, protocol).unwrap();
        let (hello, dead) = (settings.hello_interval.as_secs(), settings.dead_interval.as_secs());
        format!("virtual link {} {{ hello {hello}; dead {dead}; retransmit 3; }};", link.neighbor)
    }));
    options.iter().map(|option| format!("    {option}\n")).collect()
}

fn interface(name: &str, settings: &InterfaceSettings) -> String {
    let kind = match settings.network_type {
        Some(NetworkType::PointToPoint) => "ptp",
        Some(NetworkType::PointToMultipoint) => "ptmp",
        Some(NetworkType::Nbma) => "nbma",
        _ => "broadcast",
    };
    let wait = settings.wait_interval.unwrap_or(settings.dead_interval);
    let [hello, dead, wait, retransmit] =
        [settings.hello_interval, settings.dead_interval, wait, settings.retransmit_interval]
            .map(|interval| interval.as_secs());
    let mut options = format!(
        "type {kind}; hello {hello}; poll {hello}; dead {dead}; wait {wait}; retransmit {retransmit};"
    );
    options += &format!(
        " cost {}; priority {}; stub {};",
        settings.cost.unwrap_or(10),
        settings.priority,
        if settings.passive { "yes" } else { "no" }
    );
    for neighbor in &settings.neighbors {
        options += &format!(
            " neighbors {{ {}{}; }};",
            neighbor.address,
            if neighbor.priority == Some(0) { "" } else { " eligible" }
        );
    }
    options += if settings.bfd.is_some() { " bfd;" } else { "" };
    options += &authentication(&settings.authentication);
    format!("    interface \"{name}\" {{ {options} }};\n")
}

/// BIRD's OSPFv3 does not run on a loopback, which has no link-local address.
fn loopback(router: &Router, protocol: Protocol, settings: &InterfaceSettings) -> String {
    let flag = if protocol.family() == Family::Ipv4 { "-4" } else { "-6" };
    let listing =
        router.run(&["ip", "-brief", flag, "address", "show", "lo", "scope", "global"], "");
    listing
        .split_whitespace()
        .skip(2)
        .map(|prefix| format!("    stubnet {prefix} {{ cost {}; }};\n", settings.cost.unwrap_or(1)))
        .collect()
}

pub(super) fn authentication(authentication: &Authentication) -> String {
    let password = |timed: &TimedKey| {
        let algorithm = timed.key.algorithm.name().replace("md5", "keyed-md5").replace('-', " ");
        format!(
            " password \"{}\" {{ id {}; algorithm {algorithm}; }};",
            reveal(&timed.key.secret),
            timed.key.id
        )
    };
    match authentication {
        Authentication::None => String::new(),
        Authentication::Password(secret) => {
            format!(" authentication simple; password \"{}\";", reveal(secret))
        }
        Authentication::KeyChain { keys, .. } => format!(
            " authentication cryptographic;{}",
            keys.iter().map(password).collect::<String>()
        ),
    }
}
