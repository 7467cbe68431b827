//! Route maps, as cases.

use std::collections::BTreeMap;

use net_types::{Family, Prefix};
use ospf_config::{ProtocolName, RipVersion};
use ospf_wire::Protocol;
use routing_policy::{Conditions, Span, Subnet};

use super::lists::{Kind, Lists, Obstacle, UNDEFINED};
use super::syntax::{Block, Statement};
use crate::cases::Cases;
use crate::draft::{Line, Section, number};
use crate::rules::Action;
use crate::selection::{Selection, between};

/// Maps may call each other.
const DEEPEST: usize = 4;

/// The daemon that runs a map, on the routes of one protocol. Each knows other commands.
#[derive(Clone, Copy)]
pub(super) enum MapDaemon {
    Protocol(ProtocolName),
    Zebra(ProtocolName),
}

/// How far a route has come in a map.
#[derive(Clone, PartialEq)]
struct MapPosition {
    settings: Section,
    /// The number of the next clause to try; `None` once it is decided.
    next: Option<i64>,
    is_permitted: bool,
}

#[derive(Default)]
pub(super) struct Policies<'a> {
    pub(super) lists: Lists<'a>,
    /// Each map's clauses, by number.
    maps: BTreeMap<&'a str, BTreeMap<i64, Block<'a>>>,
}

impl<'a> Policies<'a> {
    /// Keeps a block for later, if it is part of a policy.
    pub(super) fn take(&mut self, block: &Block<'a>) -> bool {
        if let ["route-map", name, "permit" | "deny", sequence] = block.head.words[..]
            && let Some(sequence) = number(sequence)
        {
            self.maps.entry(name).or_default().insert(sequence, block.clone());
            return true;
        }
        self.lists.take(&block.head)
    }

    /// What a map makes of routes that have `settings` so far. `line` is the one that uses it.
    pub(super) fn apply(
        &self,
        name: &str,
        user: MapDaemon,
        settings: &Section,
        line: Line,
    ) -> Result<Cases<Action>, Obstacle> {
        let walks = self.walk(name, user, Cases::always(settings.clone()), 0)?;
        Ok(walks.map(|walk| Action {
            line,
            settings: walk.is_permitted.then(|| walk.settings.clone()),
        }))
    }

    fn walk(
        &self,
        name: &str,
        user: MapDaemon,
        start: Cases<Section>,
        depth: usize,
    ) -> Result<Cases<MapPosition>, Obstacle> {
        let mut walks = start.map(|it| MapPosition {
            settings: it.clone(),
            next: Some(0),
            is_permitted: false,
        });
        for (&sequence, clause) in self.maps.get(name).ok_or(UNDEFINED)? {
            let (test, effect) = (self.test(clause, user)?, self.effect(clause, user, depth)?);
            let step = |walk: &MapPosition, matches: bool| match matches {
                true => effect.map(|effect| walk.followed_by(effect)),
                false => Cases::always(MapPosition { is_permitted: false, ..walk.clone() }),
            };
            walks = walks.and_then(|walk| match walk.next {
                Some(next) if next <= sequence => test.and_then(|&matches| Ok(step(walk, matches))),
                _ => Ok(Cases::always(walk.clone())),
            })?;
        }
        Ok(walks)
    }

    /// What a clause does to the routes that match it.
    fn effect(
        &self,
        clause: &Block,
        user: MapDaemon,
        depth: usize,
    ) -> Result<Cases<MapPosition>, Obstacle> {
        let (mut settings, mut next, mut called) = (Section::default(), None, None);
        if clause.head.words[2] == "deny" {
            return Ok(Cases::always(MapPosition { settings, next, is_permitted: false }));
        }
        for &Statement { line, ref words } in &clause.body {
            let unknown = Obstacle(Some(line), "ospfd's rules cannot do this");
            match words[..] {
                ["match" | "description", ..] => {}
                ["set", ref rest @ ..] => set(rest, user, &mut settings, line).ok_or(unknown)?,
                ["on-match", "next"] | ["continue"] => next = Some(0),
                ["on-match", "goto", target] | ["continue", target] => {
                    next = Some(number(target).ok_or(unknown)?)
                }
                ["call", name] if depth < DEEPEST => called = Some(name),
                _ => return Err(unknown),
            }
        }
        let Some(name) = called else {
            return Ok(Cases::always(MapPosition { settings, next, is_permitted: true }));
        };
        let walks = self.walk(name, user, Cases::always(settings), depth + 1)?;
        Ok(walks
            .map(|walk| MapPosition { next: next.filter(|_| walk.is_permitted), ..walk.clone() }))
    }

    fn test(&self, clause: &Block, user: MapDaemon) -> Result<Cases<bool>, Obstacle> {
        // A `match` replaces an earlier one of its kind.
        let matches = clause.body.iter().filter(|it| it.words[0] == "match");
        let by_kind = BTreeMap::from_iter(matches.map(|it| (&it.words[..it.words.len() - 1], it)));
        let mut all = Cases::always(true);
        for statement in by_kind.into_values() {
            all = all.and(&self.condition(statement, user)?)?;
        }
        Ok(all)
    }

    fn condition(
        &self,
        Statement { line, words }: &Statement,
        user: MapDaemon,
    ) -> Result<Cases<bool>, Obstacle> {
        let unknown = Obstacle(Some(*line), "ospfd's rules cannot test this");
        let (MapDaemon::Protocol(protocol) | MapDaemon::Zebra(protocol)) = user;
        let (family, is_zebra) = (protocol.family(), matches!(user, MapDaemon::Zebra(_)));
        let value =
            |word: &str| word.parse().map(|it| Some(vec![Span::only(it)])).map_err(|_| unknown);
        let kind =
            |rest: &[&str]| if rest.is_empty() { Kind::AccessList } else { Kind::PrefixList };
        let is_ospf6d = !is_zebra && protocol == Protocol::Ospfv3.into();
        let mut conditions = Conditions::default();
        match words[1..] {
            // A protocol's daemon never hears the commands for the other family.
            [word @ ("ip" | "ipv6"), "address" | "next-hop", ..]
                if (word == "ip") != (family == Family::Ipv4) =>
            {
                return Ok(Cases::always(!is_zebra));
            }
            // Whether RIPng tests addresses depends on FRR's version.
            [_, "address", ..] if !is_zebra && protocol == RipVersion::Ripng.into() => {
                return Err(unknown);
            }
            [_, "address", _] if is_ospf6d => return Err(unknown),
            [_, "address", "prefix-len", length] if is_zebra => {
                let length = length.parse().map_err(|_| unknown)?;
                conditions.prefixes = Some(between(Prefix::default_route(family), length, length));
            }
            [_, "address", ref rest @ .., name] if matches!(rest, [] | ["prefix-list"]) => {
                return self.lists.test(kind(rest), family, name);
            }
            ["ip", "next-hop", ref rest @ .., name] if matches!(rest, [] | ["prefix-list"]) => {
                return self.next_hops(kind(rest), name);
            }
            ["interface", name] => return Ok(Cases::test(Selection::of_interface(name))),
            ["tag", tag] => conditions.tags = value(tag)?,
            ["source-protocol", name] if is_zebra => {
                return Ok(Cases::always(name == super::daemon_name(protocol)));
            }
            _ => return Err(unknown),
        }
        Ok(Cases::test(Selection::of(conditions)))
    }

    /// A list sees a next hop as a host route.
    fn next_hops(&self, kind: Kind, name: &str) -> Result<Cases<bool>, Obstacle> {
        let entries =
            self.lists.entries(kind, Family::Ipv4, name)?.into_iter().map(|(patterns, permits)| {
                let subnets =
                    patterns.into_iter().filter(|it| it.longest == 32).map(|it| Subnet(it.within));
                (
                    Selection::of(Conditions {
                        next_hops: Some(subnets.collect()),
                        ..Conditions::default()
                    }),
                    permits,
                )
            });
        let entries = Vec::from_iter(entries);
        // A route without a gateway has 0.0.0.0 there.
        let has_zero = |it: &Selection| {
            it.conditions.next_hops.iter().flatten().any(|it| it.0.address().is_unspecified())
        };
        let otherwise = entries.iter().find(|it| has_zero(&it.0)).is_some_and(|it| it.1);
        let any = Conditions {
            next_hops: Some(vec![Subnet(Prefix::default_route(Family::Ipv4))]),
            ..Conditions::default()
        };
        Ok(Cases::first_of(entries.into_iter().chain([(Selection::of(any), false)]), otherwise))
    }
}

impl MapPosition {
    fn followed_by(&self, effect: &Self) -> Self {
        let mut settings = Section::default();
        if effect.is_permitted {
            settings.extend(&self.settings);
            settings.extend(&effect.settings);
        }
        Self { settings, ..*effect }
    }
}

/// `None` for what the daemon would do and ospfd cannot.
fn set(words: &[&str], user: MapDaemon, settings: &mut Section, line: Line) -> Option<()> {
    let is_ospf = matches!(user, MapDaemon::Protocol(ProtocolName::Ospf(_)));
    match (words, user) {
        (["src", address], MapDaemon::Zebra(_)) => settings.set("source", *address, line),
        (_, MapDaemon::Zebra(_)) => {}
        // OSPF takes that for no metric.
        (["metric", "0"], _) if is_ospf => {}
        (["metric", metric], MapDaemon::Protocol(ProtocolName::Ospf(Protocol::Ospfv2)))
            if metric.starts_with(['+', '-']) =>
        {
            settings.set("metric", metric.parse::<i64>().ok()?.checked_add(20)?, line)
        }
        (["metric", metric], _) if !metric.starts_with('+') => {
            settings.set("metric", number(metric)?, line)
        }
        (["tag", tag], _) => settings.set("tag", number(tag)?, line),
        (["metric-type", kind @ ("type-1" | "type-2")], _) if is_ospf => {
            settings.set("metric-type", if *kind == "type-1" { 1 } else { 2 }, line)
        }
        (["metric" | "forwarding-address", ..], _) => return None,
        (["ip" | "ipv6", "next-hop", ..], _) if !is_ospf => return None,
        // The rest is for BGP or zebra.
        _ => {}
    }
    Some(())
}
