//! FRR's `frr.conf`, or the file of one of its daemons.

mod area;
mod grammar;
mod interface;
mod keys;
mod ldp;
mod lists;
mod redistribute;
mod rip;
mod route_map;
mod router;
mod segment_routing;
mod state;
mod syntax;
mod zebra;

use std::collections::BTreeMap;
use std::net::IpAddr;

use net_types::Prefix;
use ospf_config::{ProtocolName, RipVersion};
use ospf_wire::{AreaId, Protocol};
use toml::Value;

use self::lists::Obstacle;
use self::route_map::Policies;
use self::state::{Interface, RipRouter, Zebra};
use self::syntax::{Block, NO_COUNTERPART, Statement, daemon_name};
use super::ImportOptions;
use super::draft::{Draft, Line, Section, cite, number};

/// By table and key: what each version of OSPF says of a setting that we have once.
type Shared = BTreeMap<(&'static str, &'static str), BTreeMap<Protocol, (Line, Value)>>;

#[derive(Default)]
struct Reader<'a> {
    draft: Draft,
    /// The VRF and the OSPFv2 instance that are being imported.
    vrf: Option<&'a str>,
    instance: Option<&'a str>,
    /// Major and minor.
    version: Option<(u32, u32)>,
    /// The file is that of all FRR's daemons.
    is_whole: bool,
    interfaces: BTreeMap<&'a str, Interface<'a>>,
    policies: Policies<'a>,
    zebra: Zebra<'a>,
    shared: Shared,
    /// The timers of each BFD profile.
    profiles: BTreeMap<&'a str, toml::Table>,
    /// In Mbit/s.
    references: BTreeMap<Protocol, i64>,
    /// Whether OSPFv2 is passive unless an interface says otherwise.
    passive_default: Option<Line>,
    /// By area: whether it uses digests, not clear text.
    area_authentication: BTreeMap<AreaId, (Line, bool)>,
    networks: Vec<(Line, Prefix, AreaId)>,
    neighbors: Vec<(Line, IpAddr, Value)>,
    poll_interval: Option<(Line, i64)>,
    rip: BTreeMap<RipVersion, RipRouter<'a>>,
}

/// What a section that runs a protocol says in its first line.
#[derive(Clone, Copy)]
struct Process<'a> {
    protocol: ProtocolName,
    vrf: Option<&'a str>,
    instance: Option<&'a str>,
}

pub(super) fn read<'a>(text: &'a str, options: &'a ImportOptions) -> Draft {
    let (mut reader, blocks) = (Reader::default(), syntax::blocks(text));
    let processes =
        Vec::from_iter(blocks.iter().filter_map(|it| Some((process_of(&it.head)?, it))));
    let mut chosen = reader.choose(processes, options);
    // Routers come second, since they refer to lists and maps that may stand further down.
    for block in blocks.iter().filter(|block| process_of(&block.head).is_none()) {
        reader.read_block(block);
    }
    chosen.sort_by_key(|router| router.0);
    for (protocol, block) in chosen {
        match protocol {
            ProtocolName::Ospf(version) => reader.read_router(version, &block),
            ProtocolName::Rip(version) => reader.read_rip(version, &block),
            ProtocolName::Ldp => reader.read_ldp(&block.body),
            ProtocolName::Static(_) => {}
        }
    }
    reader.finish()
}

fn process_of<'a>(head: &Statement<'a>) -> Option<Process<'a>> {
    let (words, vrf) = split_vrf(&head.words);
    let (protocol, instance) = match *words {
        ["router", "ospf"] => (Protocol::Ospfv2.into(), None),
        ["router", "ospf", instance] => (Protocol::Ospfv2.into(), Some(instance)),
        ["router", "ospf6"] => (Protocol::Ospfv3.into(), None),
        ["router", "rip"] => (RipVersion::Ripv2.into(), None),
        ["router", "ripng"] => (RipVersion::Ripng.into(), None),
        ["mpls", "ldp"] => (ProtocolName::Ldp, None),
        _ => return None,
    };
    Some(Process { protocol, vrf: vrf.filter(|&name| name != "default"), instance })
}

fn split_vrf<'a, 'b>(words: &'b [&'a str]) -> (&'b [&'a str], Option<&'a str>) {
    match words {
        [rest @ .., "vrf", name] => (rest, Some(name)),
        _ => (words, None),
    }
}

impl<'a> Reader<'a> {
    /// One daemon runs one VRF, and one instance of each protocol. The others are listed.
    fn choose(
        &mut self,
        processes: Vec<(Process<'a>, &Block<'a>)>,
        options: &'a ImportOptions,
    ) -> Vec<(ProtocolName, Block<'a>)> {
        let usual = processes.iter().map(|it| it.0.vrf).min_by_key(Option::is_some).flatten();
        self.vrf = options.vrf.as_deref().or(usual).filter(|&name| name != "default");
        let mut ours = processes
            .iter()
            .map(|it| it.0)
            .filter(|it| it.vrf == self.vrf && it.protocol == Protocol::Ospfv2.into());
        self.instance = options.process.as_deref().or_else(|| ours.next()?.instance);
        let mut chosen = Vec::<(ProtocolName, Block)>::new();
        for (Process { protocol, vrf, instance }, block) in processes {
            let option = match instance {
                _ if vrf != self.vrf => format!("--vrf {}", vrf.unwrap_or("default")),
                _ if protocol == Protocol::Ospfv2.into() && instance != self.instance => {
                    format!("--process {}", instance.unwrap_or("0"))
                }
                // The other protocols go with the first instance.
                None if options.process.is_some() && protocol != Protocol::Ospfv2.into() => {
                    "no --process".into()
                }
                _ => {
                    self.draft.protocols.insert(protocol);
                    match chosen.iter_mut().find(|it| it.0 == protocol) {
                        Some((_, earlier)) => earlier.body.extend_from_slice(&block.body),
                        None => chosen.push((protocol, block.clone())),
                    }
                    if let Some(vrf) = vrf {
                        self.draft.table(&[]).set("vrf", vrf, block.head.line);
                    }
                    continue;
                }
            };
            self.omit_block(
                block,
                &format!("it takes a daemon of its own; import it with {option}"),
            );
        }
        chosen
    }

    fn read_block(&mut self, block: &Block<'a>) {
        let (line, (words, vrf)) = (block.head.line, split_vrf(&block.head.words));
        match *words {
            ["interface", name] if vrf.is_none_or(|vrf| vrf == self.vrf.unwrap_or("default")) => {
                for statement in &block.body {
                    self.read_interface(name, statement);
                }
            }
            ["interface", _] => {}
            [] => {
                for statement in &block.body {
                    if self.read_zebra(statement, vrf).is_none() && vrf == self.vrf {
                        self.draft.omit(statement.line, NO_COUNTERPART);
                    }
                }
            }
            ["key", "chain", name] => keys::read_chain(name, &block.body, &mut self.draft),
            ["bfd"] => self.read_bfd(&block.body),
            ["hostname", name] => self.draft.table(&[]).set("hostname", name, line),
            ["frr", "version", version] => {
                let mut numbers =
                    version.split(|it: char| !it.is_ascii_digit()).map(|it| it.parse().ok());
                self.version = numbers.next().flatten().zip(numbers.next().flatten());
            }
            ["service", "integrated-vtysh-config"] => self.is_whole = true,
            // These are about FRR's own log, shell and kernel interface.
            [
                "frr" | "log" | "debug" | "service" | "password" | "enable" | "banner" | "line"
                | "domainname" | "username" | "zebra",
                ..,
            ] => {}
            [
                "ip" | "bgp",
                "as-path" | "community-list" | "extcommunity-list" | "large-community-list",
                ..,
            ]
            | [_, "nht", ..]
            | ["table", "0"] => {}
            ["rpki" | "segment-routing"] if block.body.is_empty() => {}
            _ if self.policies.take(block) || self.read_zebra(&block.head, None).is_some() => {}
            ["ip" | "ipv6", "forwarding"] => self.draft.omit(line, "forwarding is a sysctl"),
            ["router" | "segment-routing" | "rpki" | "nexthop-group" | "pbr-map" | "l2vpn", ..] => {
                self.omit_block(block, "it is another protocol, which FRR can go on running")
            }
            _ => self.omit_block(block, "it is not understood here; FRR may refuse it too"),
        }
    }

    fn omit_block(&mut self, block: &Block, reason: &str) {
        let extent =
            block.body.last().map(|last| format!(", with its section up to {}", cite(last.line)));
        self.draft.omit(block.head.line, format!("{reason}{}", extent.unwrap_or_default()));
    }

    /// Half a policy could leak routes, so the statement that uses it lets none pass.
    fn refuse(&mut self, line: Line, Obstacle(place, reason): Obstacle) {
        let Some(place) = place else { return self.draft.omit(line, reason) };
        self.draft.omit(place, reason);
        self.draft.omit(line, format!("nothing passes, because of {}", cite(place)));
    }

    /// Only profiles matter to OSPF, which makes its own peers.
    fn read_bfd(&mut self, body: &[Statement<'a>]) {
        let mut profile = None;
        for Statement { line, words } in body {
            let setting = match (&words[..], profile) {
                (["profile", name], _) => {
                    profile = Some(*name);
                    continue;
                }
                (["receive-interval" | "transmit-interval", time], Some(_)) => {
                    number(time).map(|time| ("interval", format!("{time}ms").into()))
                }
                (["detect-multiplier", count], Some(_)) => {
                    number(count).map(|count| ("multiplier", count.into()))
                }
                (other, _) => {
                    profile = profile.filter(|_| other[0] != "peer");
                    None
                }
            };
            let Some((name, (key, value))) = profile.zip(setting) else {
                self.draft.omit(*line, "ospfd takes only a profile's timers");
                continue;
            };
            if self
                .profiles
                .entry(name)
                .or_default()
                .insert(key.into(), toml::Value::clone(&value))
                .is_some_and(|other| other != value)
            {
                self.draft.omit(*line, "this interval now serves both directions");
            }
        }
    }

    fn finish(mut self) -> Draft {
        self.finish_rip();
        self.finish_interfaces();
        self.finish_shared();
        self.finish_zebra();
        if self.draft.has_ospf() {
            self.draft.table(&[]).set_default("unknown-speed", "10G");
            self.draft.table(&[]).set_default("round-costs", true);
            self.draft.table(&["graceful-restart"]).set_default("helper", false);
        }
        self.draft
    }
}

/// Reads pairs such as `metric 5` into a section. Returns the words that are none of those.
fn read_numbers<'a>(
    mut words: &[&'a str],
    keys: &[&'static str],
    section: &mut Section,
    line: Line,
) -> Vec<&'a str> {
    let mut others = Vec::new();
    while let [word, rest @ ..] = words {
        words = rest;
        match keys.iter().find(|key| *key == word).zip(rest.first().and_then(|value| number(value)))
        {
            Some((key, value)) => {
                section.set(key, value, line);
                words = &rest[1..];
            }
            None => others.push(*word),
        }
    }
    others
}
