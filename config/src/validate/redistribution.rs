//! Rules that ask for what their protocols cannot do.

use std::collections::BTreeSet;

use super::Findings;
use crate::protocol::{ProtocolName, ProtocolSet};
use crate::{Config, Redistribute, SourceKind};

const SPLIT: &str = "or add `into` to keep this from RIP";

pub(super) fn check(config: &Config, findings: &mut Findings) {
    for (index, rule) in config.redistribute.iter().enumerate() {
        let table = ["redistribute", &index.to_string()];
        check_into(config, &table, rule.into, findings);
        for own in rule.into.unwrap_or_default().iter().filter(|&it| !rule.is_into(it)) {
            let cause = format!("{own} cannot be given its own routes");
            findings.add(&[&table], &["into"], cause, "remove it from the list");
        }
        let is_into_rip = config.rip_versions().any(|version| rule.is_into(version.into()));
        if is_into_rip && !rule.deny {
            let least = if rule.adds_route_metric { rule.hops.max(1) } else { rule.hops };
            check_fit_for_rip(&table, least, rule.tag, findings);
        }
        check_announcement(&table, rule, findings);
        if rule.covers(SourceKind::OSPF) && config.rip_versions().next().is_none() {
            let cause = "only RIP can be given OSPF's routes, and it does not run";
            findings.add(&[&table], &["source"], cause, "add ripv2 or ripng to `protocols`");
        }
    }
    check_ranges(config, findings);
    for key in config.ldp.filter.rules.iter().flat_map(|rule| {
        rule.conditions.other_keys().chain(rule.protocols.as_ref().map(|_| "protocols"))
    }) {
        let cause = format!("a label is for a prefix, so LDP's filter cannot test `{key}`");
        findings.add(&[&["ldp"]], &["filter"], cause, "use `prefixes` alone");
    }
    if let Some(default) = &config.default_route {
        check_into(config, &["default-route"], default.into, findings);
        if config.rip_versions().any(|version| default.is_into(version.into())) {
            check_fit_for_rip(&["default-route"], default.hops, default.tag, findings);
        }
    }
}

fn check_announcement(table: &[&str], rule: &Redistribute, findings: &mut Findings) {
    let mut add = |key, cause: &str, remedy| {
        findings.add(&[table], &[key, "always", "if-present"], cause, remedy)
    };
    if !rule.announces() {
        if rule.discard {
            add(
                "discard",
                "only a prefix without a route can be given one",
                "add always = true, or remove the key",
            );
        }
        return;
    }
    let patterns = rule.conditions.prefixes.as_deref().unwrap_or_default();
    if patterns.is_empty() || rule.announced().count() < patterns.len() {
        add(
            "prefixes",
            "without a route, only exact prefixes can be advertised",
            "list them in `prefixes`, without ge or le",
        );
    }
    if rule.deny {
        add(
            "deny",
            "the rule both advertises its prefixes and denies them",
            "remove one of the two keys",
        );
    }
    if rule.always && !rule.if_present.is_empty() {
        add("always", "the rule has both `always` and `if-present`", "remove one");
    }
    if let Some(prefix) = rule.announced().find(|it| !it.is_routable()) {
        add("prefixes", &format!("{prefix} means nothing beyond one link"), "remove it");
    }
    let conditions = BTreeSet::from_iter(&rule.if_present);
    if rule.announced().any(|it| conditions.contains(&it)) {
        add(
            "if-present",
            "a prefix would depend on itself",
            "name another, or remove the key to advertise the route itself",
        );
    }
}

fn check_ranges(config: &Config, findings: &mut Findings) {
    let mut seen = BTreeSet::new();
    for (index, range) in config.external_ranges.iter().enumerate() {
        let table = ["external-range", &index.to_string()];
        check_into(config, &table, range.into, findings);
        if config.rip_versions().any(|version| range.is_into(version.into())) {
            check_fit_for_rip(&table, range.metric.unwrap_or(1), range.tag.unwrap_or(0), findings);
        }
        if range.prefix.is_default() {
            let remedy = "use [default-route], and deny the other routes in a rule";
            findings.add(&[&table], &["prefix"], "the default route cannot be a range", remedy);
        }
        let mut protocols = config.routing_protocols().filter(|&it| range.is_into(it));
        if protocols.any(|protocol| !seen.insert((range.prefix, protocol))) {
            findings.add(
                &[&table],
                &["prefix"],
                format!("range {} is listed twice", range.prefix),
                "remove one",
            );
        }
    }
}

fn check_into(config: &Config, table: &[&str], into: Option<ProtocolSet>, findings: &mut Findings) {
    let Some(into) = into else { return };
    if into.is_empty() {
        findings.add(
            &[table],
            &["into"],
            "the list is empty",
            "name a protocol, or remove the key",
        );
    }
    if into.contains(ProtocolName::Ldp) {
        let remedy = "remove it; LDP labels what the other protocols route or redistribute";
        findings.add(&[table], &["into"], "LDP carries no routes", remedy);
    }
    let is_off = |&protocol: &ProtocolName| !config.protocols.contains(protocol);
    for protocol in into.iter().filter(is_off) {
        let remedy = "add it to `protocols` at the top of the file";
        findings.add(&[table], &["into"], format!("{protocol} is not enabled"), remedy);
    }
}

fn check_fit_for_rip(table: &[&str], hops: u32, tag: u32, findings: &mut Findings) {
    if !(1..=15).contains(&hops) {
        let cause = format!("RIP has no metric {hops}");
        findings.add(&[table], &["metric"], cause, &format!("use 1 to 15, {SPLIT}"));
    }
    if u16::try_from(tag).is_err() {
        let cause = format!("RIP has no tag {tag}");
        findings.add(&[table], &["tag"], cause, &format!("use 0 to 65535, {SPLIT}"));
    }
}
