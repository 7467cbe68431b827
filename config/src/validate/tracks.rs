//! Tracks that cannot work, and references to tracks that do not exist.

use std::net::IpAddr;

use ospf_wire::Protocol;

use super::Findings;
use super::values::{check_bfd, is_device_name, is_link_local};
use crate::{Bfd, Config, Probe, Track};

const MAX_TARGETS: usize = 16;

pub(super) fn check(config: &Config, findings: &mut Findings) {
    for (name, track) in &config.tracks {
        let table = ["track", name];
        let is_name_character = |it: char| it.is_ascii_alphanumeric() || "-_.".contains(it);
        if name.is_empty() || !name.chars().all(is_name_character) {
            let remedy = "use letters, digits, hyphens, underscores and dots";
            findings.add(
                &[&["track"]],
                &[name],
                format!("no track can be called {name:?}"),
                remedy,
            );
        }
        check_probe(&table, track, findings);
        check_path(&table, track, findings);
    }
    for (index, rule) in config.redistribute.iter().enumerate() {
        let table = ["redistribute", &index.to_string()];
        check_reference(config, &table, "track", rule.track.as_deref(), findings);
        if rule.deny && rule.track.is_some() {
            let problem = "a rule with `deny` advertises nothing, whatever its track's state";
            findings.add(&[&table], &["track"], problem, "give the track to a rule without `deny`");
        }
    }
    if let Some(default) = &config.default_route {
        check_reference(config, &["default-route"], "track", default.track.as_deref(), findings);
    }
    for protocol in Protocol::ALL {
        let default = config.overrides(protocol).and_then(|it| it.default_route.as_ref());
        let track = default.and_then(|it| it.track.as_deref());
        check_reference(config, &[protocol.name(), "default-route"], "track", track, findings);
        for (name, section) in &config.interface {
            let track = section.overrides(protocol).and_then(|own| own.get_track_name());
            check_reference(
                config,
                &["interface", name, protocol.name()],
                "track",
                track,
                findings,
            );
        }
    }
    for (name, section) in &config.interface {
        check_reference(config, &["interface", name], "track", section.get_track_name(), findings);
    }
    for (name, area) in &config.area {
        for network in &area.stub_networks {
            check_reference(
                config,
                &["area", name],
                "stub-networks",
                network.track.as_deref(),
                findings,
            );
        }
    }
}

/// Reports a `track` that `key` of `table` names, and that does not exist.
pub(super) fn check_reference(
    config: &Config,
    table: &[&str],
    key: &str,
    track: Option<&str>,
    findings: &mut Findings,
) {
    if let Some(name) = track.filter(|&name| !config.tracks.contains_key(name)) {
        let remedy = "correct the name, or add a [track.NAME] table for it";
        findings.add(&[table], &[key], format!("there is no track {name:?}"), remedy);
    }
}

fn check_probe(table: &[&str], track: &Track, findings: &mut Findings) {
    let mut add =
        |keys: &[&str], problem: &str, remedy: &str| findings.add(&[table], keys, problem, remedy);
    match &track.probe {
        Probe::Link(name) if !is_device_name(name) => {
            add(&["link"], &format!("no interface can be called {name:?}"), "correct the name");
        }
        Probe::File(path) if !path.is_absolute() => {
            add(&["file"], "the path is not absolute", "start it with a slash");
        }
        Probe::Http(request) if request.host.parse::<http::uri::Authority>().is_err() => {
            add(&["host"], "this is no host name", "write it as in \"www.example.org\"");
        }
        Probe::Dns(query) if query.name.as_deref().is_some_and(|name| !is_domain_name(name)) => {
            add(&["query"], "this is no domain name", "write it as in \"www.example.org\"");
        }
        probe if probe.list_targets().len() > MAX_TARGETS => {
            add(
                &["tcp", "dns", "ping"],
                &format!("a probe has at most {MAX_TARGETS} targets"),
                "remove some",
            );
        }
        Probe::Bfd(_) => {
            check_bfd(&[table], Some(Bfd { interval: track.interval, ..Bfd::default() }), findings);
        }
        _ => {}
    }
}

fn check_path(table: &[&str], track: &Track, findings: &mut Findings) {
    let mut add =
        |keys: &[&str], problem: &str, remedy: &str| findings.add(&[table], keys, problem, remedy);
    let mut targets = Vec::from_iter(track.probe.list_targets().iter().map(|it| it.ip()));
    if let Probe::Bfd(neighbor) = track.probe {
        targets.push(neighbor);
    }
    let is_pinned = track.interface.is_some() || track.via.is_some();
    if (track.via.is_some() && !track.probe.is_active()) || (is_pinned && targets.is_empty()) {
        return add(&["via", "interface"], "this probe has no path to choose", "remove the key");
    }
    if let Some(name) = track.interface.as_ref().filter(|name| !is_device_name(name)) {
        add(&["interface"], &format!("no interface can be called {name:?}"), "correct the name");
    }
    if track.interface.is_none() && targets.iter().chain(&track.via).any(|&it| is_link_local(it)) {
        add(
            &["via", "tcp", "http", "dns", "ping", "bfd"],
            "a link-local address needs an interface",
            "add `interface`",
        );
    }
    if track.via.is_some_and(|via| targets.iter().any(|it| it.is_ipv4() != via.is_ipv4())) {
        add(
            &["via"],
            "the gateway and a target are of different families",
            "use one track for each family",
        );
    }
    if is_pinned && targets.iter().any(IpAddr::is_loopback) {
        add(
            &["via", "interface"],
            "a loopback address lies behind no interface or gateway",
            "remove the key",
        );
    }
}

fn is_domain_name(name: &str) -> bool {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.chars().all(|it| it.is_ascii_alphanumeric() || "-_".contains(it))
    };
    name == "."
        || (name.len() <= 253 && name.strip_suffix('.').unwrap_or(name).split('.').all(is_label))
}
