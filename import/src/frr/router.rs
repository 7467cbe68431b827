//! `router ospf` and `router ospf6` sections.

use std::collections::BTreeMap;

use net_types::Prefix;
use ospf_wire::{AreaId, Protocol};
use toml::Value;

use super::redistribute::Exports;
use super::segment_routing::SegmentRouting;
use super::syntax::{Block, Statement};
use super::{NO_COUNTERPART, Reader, read_numbers};
use crate::draft::{Line, Section, area_id, area_value, cite, inline, number, prefix, router_id};

impl<'a> Reader<'a> {
    pub(super) fn read_router(&mut self, protocol: Protocol, block: &Block<'a>) {
        let (mut exports, mut areas) = (Exports::default(), BTreeMap::new());
        let mut segments = SegmentRouting::default();
        for &Statement { line, ref words } in &block.body {
            let outcome = match &words[..] {
                ["area", id, rest @ ..] => area_id(id).and_then(|id| {
                    self.read_area((protocol, id), areas.entry(id).or_default(), rest, line)
                }),
                ["mpls", "ldp-sync", rest @ ..] => self.read_ldp_sync(rest, line),
                ["segment-routing" | "router-info" | "fast-reroute", ..]
                    if protocol == Protocol::Ospfv2 =>
                {
                    segments.read(words, line)
                }
                words if makes_no_difference(words) => Some(()),
                words => exports
                    .read(words, line)
                    .or_else(|| self.read_setting(protocol, words, line))
                    .or_else(|| self.read_about_interfaces(protocol, words, line)),
            };
            outcome.unwrap_or_else(|| self.draft.omit(line, NO_COUNTERPART));
        }
        self.draft.router(protocol).set_default("reference-bandwidth", "100G");
        self.finish_areas(protocol, areas);
        self.add_segment_routing(segments, block.head.line);
        self.add_exports(protocol.into(), &exports, block.head.line);
    }

    fn read_setting(&mut self, protocol: Protocol, words: &[&str], line: Line) -> Option<()> {
        let router = self.draft.router(protocol);
        match *words {
            ["ospf" | "ospf6", "router-id", id] | ["router-id", id] => {
                router.set("router-id", router_id(id)?, line)
            }
            ["auto-cost", "reference-bandwidth", megabits] => {
                router.set("reference-bandwidth", format!("{}M", number(megabits)?), line);
                self.references.insert(protocol, number(megabits)?);
            }
            ["max-metric", "router-lsa", "administrative"] | ["stub-router", "administrative"] => {
                router.set("stub-router", true, line)
            }
            ["max-metric", "router-lsa", "on-startup", _] if router.is_on("stub-router") => {}
            ["max-metric", "router-lsa", "on-startup", time] => router.set(
                "stub-router",
                inline([("on-startup", Some(number(time)?.into()))]),
                line,
            ),
            ["compatible", "rfc1583"] | ["ospf", "rfc1583compatibility"] => {
                self.draft.table(&[]).set("rfc1583-compatibility", true, line)
            }
            ["distance", distance] => {
                self.zebra
                    .distances
                    .insert(protocol.into(), (line, number(distance).filter(|&it| it < 255)?));
            }
            _ => return self.read_shared(protocol, words, line),
        }
        Some(())
    }

    /// What FRR has once for each protocol, and we have once in all.
    fn read_shared(&mut self, protocol: Protocol, words: &[&str], line: Line) -> Option<()> {
        let (table, key, value): (_, _, Value) = match *words {
            ["maximum-paths", count] => ("kernel", "max-paths", number(count)?.into()),
            ["graceful-restart"] => ("graceful-restart", "grace-period", 120.into()),
            ["graceful-restart", "grace-period", time] => {
                ("graceful-restart", "grace-period", number(time)?.into())
            }
            ["graceful-restart", "helper", "enable"] | ["graceful-restart", "helper-only"] => {
                ("graceful-restart", "helper", true.into())
            }
            ["no", "graceful-restart", "helper", "strict-lsa-checking"]
            | ["graceful-restart", "helper", "lsa-check-disable"] => {
                ("graceful-restart", "strict-lsa-checking", false.into())
            }
            _ => return None,
        };
        self.shared.entry((table, key)).or_default().insert(protocol, (line, value));
        Some(())
    }

    pub(super) fn finish_shared(&mut self) {
        for ((table, key), values) in std::mem::take(&mut self.shared) {
            let is_partial =
                values.len() < self.draft.ospf_versions().count() && key != "grace-period";
            for (line, value) in values.into_values() {
                self.draft.share(&[table], key, value, line);
                if is_partial {
                    self.draft.omit(line, "it now holds for the other version of OSPF too");
                }
            }
        }
    }

    fn read_about_interfaces(
        &mut self,
        protocol: Protocol,
        words: &[&'a str],
        line: Line,
    ) -> Option<()> {
        match *words {
            ["network", network, "area", id] if protocol == Protocol::Ospfv2 => {
                self.add_network(prefix(network)?, area_id(id)?, line)
            }
            ["interface", name, "area", id] => self
                .interfaces
                .entry(name)
                .or_default()
                .of(protocol)
                .set("area", area_value(area_id(id)?), line),
            ["passive-interface", "default"] => self.passive_default = Some(line),
            ["passive-interface", name] | ["no", "passive-interface", name] => self
                .interfaces
                .entry(name)
                .or_default()
                .of(protocol)
                .set("passive", words[0] != "no", line),
            ["neighbor", address, ref rest @ ..] => {
                let mut options = Section::default();
                read_numbers(rest, &["priority", "poll-interval"], &mut options, line)
                    .is_empty()
                    .then_some(())?;
                let poll_interval = options.get("poll-interval").and_then(Value::as_integer);
                self.poll_interval = poll_interval.map(|it| (line, it)).or(self.poll_interval);
                let neighbor = inline([
                    ("address", Some(address.into())),
                    ("priority", options.get("priority").cloned()),
                ]);
                let address = address.parse().ok()?;
                self.neighbors.retain(|other| other.1 != address);
                self.neighbors.push((line, address, neighbor));
            }
            _ => return None,
        }
        Some(())
    }

    fn add_network(&mut self, network: Prefix, area: AreaId, line: Line) {
        let areas = self.interfaces.values().filter_map(|it| it.settings.get(&Protocol::Ospfv2));
        let rival = areas.filter_map(|it| it.line_of("area")).min();
        if let Some(rival) = rival.filter(|&rival| rival < line && self.networks.is_empty()) {
            return self.draft.omit(
                line,
                format!("FRR refuses `network` after the `ip ospf area` of {}", cite(rival)),
            );
        }
        match self.networks.iter().find(|other| network.covers(other.1) && other.2 != area) {
            Some(other) if other.1 == network => {
                return self.draft.omit(line, "FRR refuses a second area for one network");
            }
            Some(other) => {
                let reason = format!(
                    "FRR's choice between this and {} varies; ospfd takes the longer prefix",
                    cite(other.0)
                );
                self.draft.omit(line, reason);
            }
            None => {}
        }
        self.networks.push((line, network, area));
        self.draft.area(area, Protocol::Ospfv2);
        let value = inline([
            ("prefix", Some(network.to_string().into())),
            ("area", Some(area_value(area))),
        ]);
        self.draft.table(&[]).push("networks", value, line);
    }
}

/// These change how fast FRR works or what it logs, or say what ospfd does anyway.
fn makes_no_difference(words: &[&str]) -> bool {
    matches!(
        words,
        [
            "timers"
                | "refresh"
                | "aggregation"
                | "log-adjacency-changes"
                | "write-multiplier"
                | "proactive-arp",
            ..
        ] | ["capability", "opaque"]
            | ["ospf" | "ospf6", "opaque-lsa" | "send-extra-data" | "write-multiplier", ..]
            | ["ospf", "abr-type", "cisco"]
            | ["maximum-paths", "64"]
    )
}
