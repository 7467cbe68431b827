//! Static routes that cannot work.

use net_types::Family;

use super::Findings;
use super::tracks::check_reference;
use super::values::{is_device_name, is_link_local};
use crate::{Config, StaticEntry, StaticTarget, StaticType};

/// Of the `[[static]]` tables for one prefix, and of the gateways in one table.
const MAX_PATHS: usize = 256;

pub(super) fn check(config: &Config, findings: &mut Findings) {
    let routes = &config.static_routes;
    let mut is_checked = vec![[false; 2]; routes.get_targets().len()];
    for entries in routes.get_entries().chunk_by(|one, other| one.prefix == other.prefix) {
        let prefix = entries[0].prefix;
        if !prefix.is_usable_on_link() {
            add_finding(
                &entries[0],
                "prefix",
                format!("{prefix} cannot be routed"),
                "remove the route",
                findings,
            );
        }
        if let Some(entry) = entries.get(MAX_PATHS) {
            add_finding(
                entry,
                "prefix",
                format!("{prefix} has more than {MAX_PATHS} routes"),
                "remove some",
                findings,
            );
        }
        for [first, second] in entries.array_windows() {
            if first.distance == second.distance
                && routes.get_target(first).route_type != routes.get_target(second).route_type
            {
                let problem =
                    format!("{prefix} has another route with this distance, and of another type");
                add_finding(second, "prefix", problem, "give one a higher `distance`", findings);
            }
        }
        for entry in entries {
            if !std::mem::replace(
                &mut is_checked[entry.target_index as usize][prefix.family() as usize],
                true,
            ) {
                check_target(config, entry, routes.get_target(entry), findings);
            }
        }
    }
}

fn check_target(
    config: &Config,
    entry: &StaticEntry,
    target: &StaticTarget,
    findings: &mut Findings,
) {
    check_reference(
        config,
        &["static", &entry.position.to_string()],
        "track",
        target.track.as_deref(),
        findings,
    );
    let mut add =
        |key, problem: &str, remedy| add_finding(entry, key, problem.into(), remedy, findings);
    match (target.route_type, !target.via.is_empty() || target.interface.is_some()) {
        (StaticType::Unicast, false) => {
            add(
                "prefix",
                "the route has no next hop",
                "add `via`, `interface` or `type = \"blackhole\"`",
            );
        }
        (StaticType::Blackhole | StaticType::Unreachable, true) => {
            add(
                "type",
                "a route that drops its packets has no next hop",
                "remove `type`, or `via` and `interface`",
            );
        }
        _ => {}
    }
    if target.via.len() > MAX_PATHS {
        return add("via", &format!("the route has more than {MAX_PATHS} gateways"), "remove some");
    }
    if let Some(name) = target.interface.as_ref().filter(|name| !is_device_name(name)) {
        add("interface", &format!("no interface can be called {name:?}"), "correct the name");
    }
    for gateway in &target.via {
        let address = gateway.address;
        if let Some(name) = gateway.interface.as_ref().filter(|name| !is_device_name(name)) {
            add("via", &format!("no interface can be called {name:?}"), "correct the name");
        } else if address.is_loopback() {
            add(
                "via",
                &format!("{address} is no gateway"),
                "to drop the packets, write `type = \"blackhole\"`",
            );
        } else if address.is_ipv4() && entry.prefix.family() == Family::Ipv6 {
            add(
                "via",
                "an IPv6 route cannot have an IPv4 gateway",
                "use the gateway's IPv6 address",
            );
        } else if is_link_local(address)
            && gateway.interface.is_none()
            && target.interface.is_none()
        {
            add(
                "via",
                &format!("{address} is link-local, so it needs an interface"),
                "add `interface`",
            );
        }
    }
}

fn add_finding(
    entry: &StaticEntry,
    key: &str,
    problem: String,
    remedy: &str,
    findings: &mut Findings,
) {
    findings.add(&[&["static", &entry.position.to_string()]], &[key], problem, remedy);
}
