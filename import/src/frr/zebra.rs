//! What zebra does for the protocols: static routes, imported tables and its filters.

use std::collections::BTreeSet;
use std::net::IpAddr;

use net_types::{Prefix, RouteType};
use ospf_config::ProtocolName;
use routing_policy::RouteAttributes;

use super::route_map::MapDaemon;
use super::state::StaticRoute;
use super::syntax::Statement;
use super::{Reader, daemon_name};
use crate::cases::Cases;
use crate::draft::{Line, Section, Source, number, prefix, router_id};

impl<'a> Reader<'a> {
    /// `None` for a line that is none of zebra's. `vrf` is that of the section which it is in.
    pub(super) fn read_zebra(
        &mut self,
        Statement { line, words }: &Statement<'a>,
        vrf: Option<&str>,
    ) -> Option<()> {
        let named = words
            .iter()
            .position(|&word| word == "vrf")
            .and_then(|index| words.get(index + 1).copied());
        let is_ours = named.or(vrf).filter(|&name| name != "default") == self.vrf;
        match words[..] {
            ["ip" | "ipv6", "route" | "protocol" | "router-id" | "import-table", ..]
            | ["router-id", _]
                if !is_ours => {}
            ["router-id", id] | ["ip", "router-id", id, ..] => {
                self.zebra.router_id = Some((*line, router_id(id)?))
            }
            ["ip" | "ipv6", "route", ref rest @ ..] => match static_route(*line, rest) {
                Some(route) => self.zebra.statics.push(route),
                None => self.draft.omit(
                    *line,
                    "a static route that is not understood, and so is not redistributed",
                ),
            },
            [family @ ("ip" | "ipv6"), "protocol", name, "route-map", map] => {
                _ = self.zebra.filters.insert((family, name), (*line, map))
            }
            ["ip", "import-table", table, ref rest @ ..] => {
                self.zebra.tables.insert(
                    number(table)?,
                    rest.iter().skip_while(|&&it| it != "route-map").nth(1).copied(),
                );
                self.draft.omit(
                    *line,
                    "the table's routes can be redistributed, but are not copied to the main table",
                );
            }
            _ => return None,
        }
        Some(())
    }

    pub(super) fn finish_zebra(&mut self) {
        for route in self.zebra.statics.iter().filter(|it| !self.zebra.announced.contains(&it.line))
        {
            self.draft.omit(route.line, "a static route; give it to the network manager");
        }
        for protocol in Vec::from_iter(self.draft.routing_protocols()) {
            self.add_filter(protocol);
        }
        if let Some((line, id)) = self.zebra.router_id.take() {
            for protocol in Vec::from_iter(self.draft.ospf_versions()) {
                if self.draft.router(protocol).get("router-id").is_none() {
                    self.draft.router(protocol).set("router-id", id.clone(), line);
                }
            }
        }
        self.add_distance();
    }

    /// zebra reads a kernel route's first byte of metric as its distance, so any ordinary route beats
    /// a protocol's. With the distance in that byte of ours, the kernel chooses alike.
    fn add_distance(&mut self) {
        const USUAL_METRIC: i64 = 20;
        let distances = std::mem::take(&mut self.zebra.distances);
        let is_alike = self.draft.routing_protocols().all(|it| {
            distances.get(&it).map(|it| it.1) == distances.values().next().map(|it| it.1)
        });
        let usual = (Source::Default, if self.draft.has_ospf() { 110 } else { 120 });
        let own = distances
            .values()
            .next()
            .filter(|_| is_alike)
            .map(|&(line, distance)| (line.into(), distance));
        let (source, distance) = own.unwrap_or(usual);
        self.draft.table(&["kernel"]).set("metric", (distance << 24) + USUAL_METRIC, source);
        for (line, _) in distances.into_values().filter(|_| !is_alike) {
            self.draft.omit(line, "all protocols share one distance, and OSPF's routes beat RIP's");
        }
    }

    fn add_filter(&mut self, protocol: ProtocolName) {
        let family = if protocol.family() == net_types::Family::Ipv4 { "ip" } else { "ipv6" };
        let found = [daemon_name(protocol), "any"]
            .iter()
            .find_map(|name| self.zebra.filters.get(&(family, name)).copied());
        let Some((line, map)) = found else { return };
        let cases =
            match self.policies.apply(map, MapDaemon::Zebra(protocol), &Section::default(), line) {
                Ok(cases) => cases,
                Err(obstacle) => {
                    self.refuse(line, obstacle);
                    return self.draft.filter_installed(protocol, &Cases::always(false), line);
                }
            };
        let sources: BTreeSet<_> =
            cases.outcomes().filter_map(|it| Some(it.settings.as_ref()?.text("source"))).collect();
        match Vec::from_iter(sources)[..] {
            [] | [None] => {}
            [Some(address)] => {
                self.draft.table(&["kernel"]).push("source-addresses", address, line)
            }
            _ => self
                .draft
                .omit(line, "its `set src`: all routes of a family have one source address"),
        }
        self.draft.filter_installed(protocol, &cases.map(|action| action.settings.is_some()), line);
    }
}

fn static_route<'a>(line: Line, words: &[&'a str]) -> Option<StaticRoute<'a>> {
    let (destination, mut rest) = match words {
        [network, rest @ ..] if network.contains('/') => (prefix(network)?, rest),
        [address, mask, rest @ ..] => {
            let bits = |word: &str| word.parse().ok().map(std::net::Ipv4Addr::to_bits);
            (Prefix::from_mask(bits(address)?, bits(mask)?)?, rest)
        }
        _ => return None,
    };
    let (mut facts, mut distance) = (RouteAttributes::new(destination, RouteType::Kernel), 1);
    while let [word, more @ ..] = rest {
        rest = more;
        match (*word, word.parse::<IpAddr>()) {
            ("tag", _) => facts.tag = rest.split_off_first()?.parse().ok()?,
            ("vrf", _) => _ = rest.split_off_first(),
            ("table" | "from" | "nexthop-vrf" | "label" | "255", _) => return None,
            ("Null0" | "null0" | "blackhole" | "reject", _) => {
                facts.route_type = RouteType::Discard
            }
            (_, Ok(gateway)) => facts.next_hop = Some(gateway),
            ("onlink", _) => {}
            _ => match number(word) {
                Some(number) => distance = number,
                None => facts.interface = Some(word),
            },
        }
    }
    Some(StaticRoute { line, facts, distance })
}
