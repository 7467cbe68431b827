//! `interface` sections.

use std::collections::BTreeSet;

use ospf_wire::{AreaId, Protocol};
use toml::Value;

use super::keys::{self};
use super::state::Interface;
use super::syntax::Statement;
use super::{NO_COUNTERPART, Reader};
use crate::draft::{Line, Section, area_id, area_value, cite, number, prefix};

impl<'a> Reader<'a> {
    pub(super) fn read_interface(&mut self, name: &'a str, statement: &Statement<'a>) {
        let (line, interface) = (statement.line, self.interfaces.entry(name).or_default());
        let reason = match statement.words[..] {
            ["ip", "ospf", instance, "area", id] if Some(instance) == self.instance => {
                interface.read(Protocol::Ospfv2, &["area", id], line).err()
            }
            ["ip", "ospf", _, "area", _] => None,
            ["ip", "ospf", "area", _] if self.instance.is_some() => {
                Some("it is for the instance without a number")
            }
            ["ip", "ospf", "bfd", _, _, _] => {
                _ = interface.read(Protocol::Ospfv2, &["bfd"], line);
                Some("its timers, which FRR has ignored since version 8; BFD runs at 300 ms")
            }
            ["no", "ipv6", "nd", "suppress-ra"] => Some("ospfd sends no router advertisements"),
            ["ipv6", "nd", "suppress-ra"] => None,
            ["no", "ip", "ospf", "mpls", "ldp-sync"]
            | ["ip", "ospf", "mpls", "ldp-sync", _, ..] => {
                Some("all of LDP's interfaces share igp-sync and its hold-down")
            }
            ["ip", "ospf", ref rest @ ..] => match interface.secrets.read(rest, line) {
                Some([]) => None,
                Some(_) => Some("it now holds for all the interface's addresses"),
                None => interface.read(Protocol::Ospfv2, rest, line).err(),
            },
            ["no", "ip", "ospf", "passive"] => {
                return interface.of(Protocol::Ospfv2).set("passive", false, line);
            }
            [
                "ipv6",
                "ospf6",
                "authentication",
                "key-id",
                id,
                "hash-algo",
                algorithm,
                "key",
                secret,
            ] => {
                let Some(key) = keys::key(id, algorithm, secret, line) else {
                    return self.draft.omit(line, NO_COUNTERPART);
                };
                let chain = format!("{name}-ospfv3");
                self.draft.add(&["key-chain", &chain], key);
                return interface.of(Protocol::Ospfv3).set("key-chain", chain, line);
            }
            ["ipv6", "ospf6", ref rest @ ..] => interface.read(Protocol::Ospfv3, rest, line).err(),
            ["ip", "rip", ..]
            | ["ipv6", "ripng", ..]
            | ["no", "ip", "rip", ..]
            | ["no", "ipv6", "ripng", ..] => {
                return interface.rip.push(statement.clone());
            }
            ["ip" | "ipv6", "address", address, ..] => {
                let local = address.split('/').next().and_then(|local| local.parse().ok());
                interface.addresses.extend(local.zip(prefix(address)));
                Some("ospfd sets no addresses; give this one to the network manager")
            }
            ["bandwidth", megabits] => {
                interface.bandwidth = number(megabits).filter(|&it| it > 0).map(|it| (line, it));
                interface.bandwidth.is_none().then_some(NO_COUNTERPART)
            }
            ["shutdown"] => Some("ospfd takes no link down; tell the network manager"),
            ["description" | "link-detect" | "multicast", ..] => None,
            ["ip" | "ipv6", "router" | "nd" | "pim" | "igmp" | "mld" | "nhrp", ..]
            | ["isis" | "babel" | "vrrp" | "openfabric", ..] => Some("it is for another protocol"),
            _ => Some(NO_COUNTERPART),
        };
        if let Some(reason) = reason {
            self.draft.omit(line, reason);
        }
    }

    pub(super) fn finish_interfaces(&mut self) {
        if !self.networks.is_empty() {
            self.interfaces.entry("*").or_default();
        }
        let mut unplaced: BTreeSet<_> = self.neighbors.iter().map(|neighbor| neighbor.0).collect();
        for (name, mut interface) in std::mem::take(&mut self.interfaces) {
            if let Some(first) = self.networks.first()
                && let Some(line) = interface.of(Protocol::Ospfv2).line_of("area")
            {
                interface.of(Protocol::Ospfv2).take("area");
                self.draft.omit(
                    line,
                    format!("FRR refuses `ip ospf area` after the `network` of {}", cite(first.0)),
                );
            }
            for line in self.add_neighbors(&mut interface) {
                unplaced.remove(&line);
            }
            for protocol in Vec::from_iter(self.draft.ospf_versions()) {
                let mut section = interface.settings.remove(&protocol).unwrap_or_default();
                let area =
                    section.get("area").and_then(|it| area_id(it.to_string().trim_matches('"')));
                if area.is_none() && (protocol != Protocol::Ospfv2 || self.networks.is_empty()) {
                    continue;
                }
                if let Some(area) = area {
                    self.draft.area(area, protocol);
                }
                self.add_defaults((name, protocol), &interface, &mut section);
                if protocol == Protocol::Ospfv2 {
                    self.add_authentication(name, area, &mut interface, &mut section);
                }
                *self.draft.interface(name, protocol) = section;
            }
        }
        for line in unplaced {
            self.draft.omit(line, "no non-broadcast interface is on its subnet");
        }
    }

    fn add_defaults(
        &self,
        (name, protocol): (&str, Protocol),
        interface: &Interface,
        section: &mut Section,
    ) {
        if let Some((_, source)) = section.take("bfd") {
            let profile = interface.profiles.get(&protocol).and_then(|it| self.profiles.get(it));
            let mut timers = profile.cloned().unwrap_or_default();
            timers.entry("interval").or_insert("300ms".into());
            section.set("bfd", timers, source);
        }
        if let Some(line) = self
            .passive_default
            .filter(|_| protocol == Protocol::Ospfv2 && section.get("passive").is_none())
        {
            section.set("passive", true, line);
        }
        let has_fixed_dead_interval =
            protocol == Protocol::Ospfv3 || self.version.is_some_and(|it| it < (7, 5));
        if has_fixed_dead_interval && section.get("hello-interval").is_some() {
            section.set_default("dead-interval", 40);
        }
        let is_loopback = name == "lo" || Some(name) == self.vrf;
        let reference = self.references.get(&protocol).copied().unwrap_or(100_000);
        let cost = |megabits: i64| ((reference + megabits / 2) / megabits).clamp(1, 0xffff);
        match interface.bandwidth {
            _ if section.get("cost").is_some() || (is_loopback && protocol == Protocol::Ospfv2) => {
            }
            Some((line, megabits)) => section.set("cost", cost(megabits), line),
            None if is_loopback => section.set_default("cost", cost(10_000)),
            None => {}
        }
    }

    /// Without the interface's address, `network` lines do not tell which area's authentication it has.
    fn add_authentication(
        &mut self,
        name: &str,
        own: Option<AreaId>,
        interface: &mut Interface,
        section: &mut Section,
    ) {
        let addresses: Vec<_> = interface.addresses.iter().filter(|it| it.0.is_ipv4()).collect();
        let covering = self
            .networks
            .iter()
            .filter(|it| addresses.is_empty() || addresses.iter().any(|own| it.1.contains(own.0)));
        let areas =
            own.map_or_else(|| covering.map(|network| network.2).collect(), |own| vec![own]);
        let kinds =
            Vec::from_iter(areas.iter().map(|area| self.area_authentication.get(area).copied()));
        let (strictest, secrets) =
            (kinds.iter().flatten().max_by_key(|it| it.1), std::mem::take(&mut interface.secrets));
        let is_sure = secrets.mode.is_some()
            || kinds.iter().all(|kind| kind.map(|it| it.1) == strictest.map(|it| it.1));
        for line in secrets.lines().filter(|_| !is_sure) {
            self.draft.omit(line, "the file does not tell the interface's area; remove the key if that has no authentication");
        }
        let line = strictest.map(|it| it.0).or(section.lines().next());
        let has_empty_password = secrets.has_empty_password(strictest.map(|it| it.1));
        let lacks_key = secrets.apply(strictest.map(|it| it.1), name, section, &mut self.draft);
        if let Some(line) = line.filter(|_| {
            lacks_key
                && !section.is_on("passive")
                && name != "lo"
                && section.get("key-chain").is_none()
        }) {
            if is_sure {
                // Without a key, FRR finds no neighbor there.
                section.set("passive", true, line);
                if has_empty_password {
                    let reason = format!("ospfd takes no empty password, so {name} is passive");
                    self.draft.omit(line, reason);
                }
            } else {
                self.draft.omit(
                    line,
                    "an interface of this area that has no key now takes neighbors without one",
                );
            }
        }
    }

    /// Returns the lines of the `neighbor` statements that it took.
    fn add_neighbors(&self, interface: &mut Interface) -> Vec<Line> {
        let subnets: Vec<_> =
            interface.addresses.iter().filter(|it| it.0.is_ipv4()).map(|it| it.1).collect();
        let section = interface.of(Protocol::Ospfv2);
        if section.get("type").and_then(Value::as_str) != Some("nbma")
            && section.get("multicast").is_none()
        {
            return Vec::new();
        }
        match self.poll_interval {
            Some((line, seconds)) => section.set("poll-interval", seconds, line),
            None => section.set_default("poll-interval", 60),
        }
        let on_link = self
            .neighbors
            .iter()
            .filter(|it| subnets.is_empty() || subnets.iter().any(|subnet| subnet.contains(it.1)));
        on_link
            .map(|(line, _, neighbor)| {
                section.push("neighbors", neighbor.clone(), *line);
                *line
            })
            .collect()
    }
}

impl<'a> Interface<'a> {
    pub(super) fn of(&mut self, protocol: Protocol) -> &mut Section {
        self.settings.entry(protocol).or_default()
    }

    /// Fails with the reason why it is not carried over.
    fn read(
        &mut self,
        protocol: Protocol,
        words: &[&'a str],
        line: Line,
    ) -> Result<(), &'static str> {
        if words.len() > 2
            && words.last().is_some_and(|last| last.parse::<std::net::Ipv4Addr>().is_ok())
        {
            return Err("it is for one address, and ospfd's settings are for a whole interface");
        }
        if let ["area", id] = *words
            && let Some(earlier) = self.of(protocol).get("area")
            && area_id(id).is_some_and(|id| area_value(id) != *earlier)
        {
            return Err("FRR refuses a second area for one interface");
        }
        self.read_setting(protocol, words, line).ok_or(NO_COUNTERPART)
    }

    fn read_setting(&mut self, protocol: Protocol, words: &[&'a str], line: Line) -> Option<()> {
        const NUMBERS: [&str; 7] = [
            "cost",
            "priority",
            "hello-interval",
            "dead-interval",
            "retransmit-interval",
            "transmit-delay",
            "instance-id",
        ];
        let section = self.settings.entry(protocol).or_default();
        let (key, value): (_, Value) = match *words {
            ["area", id] => ("area", area_value(area_id(id)?)),
            ["passive"] => ("passive", true.into()),
            ["mtu-ignore"] => ("mtu-ignore", true.into()),
            ["prefix-suppression"] => ("hide-prefixes", true.into()),
            ["mpls", "ldp-sync"] => return Some(()),
            ["network", "non-broadcast"] => ("type", "nbma".into()),
            ["network", kind @ ("broadcast" | "point-to-point" | "point-to-multipoint")] => {
                section.take("multicast");
                ("type", kind.into())
            }
            ["network", "point-to-multipoint", "non-broadcast"] => {
                section.set("multicast", false, line);
                ("type", "point-to-multipoint".into())
            }
            ["dead-interval", "minimal", "hello-multiplier", count] => {
                section.set(
                    "hello-interval",
                    format!("{}ms", 1000_i64.checked_div(number(count)?)?),
                    line,
                );
                ("dead-interval", 1.into())
            }
            // The multiplier's Hellos go on.
            ["hello-interval", _] if section.text("hello-interval").is_some() => return Some(()),
            ["bfd"] => ("bfd", true.into()),
            ["bfd", "profile", name] => {
                self.profiles.insert(protocol, name);
                ("bfd", true.into())
            }
            ["authentication", "keychain" | "key-chain", name] => ("key-chain", name.into()),
            [key, value] => {
                (NUMBERS.into_iter().find(|&known| known == key)?, number(value)?.into())
            }
            _ => return None,
        };
        section.set(key, value, line);
        Some(())
    }
}
