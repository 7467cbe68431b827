//! The way of a route from one protocol to another: into a table, through pipes, and out again.

use net_types::Family;

use super::machine::{Attributes, FilterOutcome};
use super::origin::{Kind, Origin, StaticRoute};
use super::protocol::{ChannelFilter, Protocol, table_name};
use super::syntax::Statement;
use super::tokens::string;
use super::{NO_PREFERENCES, Reader, patterns};
use crate::cases::Cases;
use crate::draft::{Line, cite, prefix};

/// Pipes in a row.
const MAX_PIPES: usize = 4;

impl Protocol<'_> {
    pub(super) fn origin(&self, kind: Kind, family: Family) -> Origin {
        Origin { kind, name: self.name.clone(), family }
    }
}

pub(super) fn accepted() -> Cases<FilterOutcome> {
    Cases::always(FilterOutcome::Accepted(Attributes::new()))
}

impl<'a> Reader<'a> {
    /// What becomes of the routes of `from`, which `start` as given, on their way to `to`.
    pub(super) fn flow(
        &mut self,
        from: &Protocol<'a>,
        origin: &Origin,
        start: Cases<FilterOutcome>,
        to: &Protocol<'a>,
    ) -> Cases<FilterOutcome> {
        let ends = from.channels.get(&origin.family).zip(to.channels.get(&origin.family));
        let Some((source, target)) = ends else { return Cases::always(FilterOutcome::Rejected) };
        let mut outcome = Cases::always(FilterOutcome::Rejected);
        for pipes in self.ways(source.table, target.table, origin.family, &mut vec![source.table]) {
            let gates = [&[source.import], &pipes[..], &[target.export]].concat();
            let way = gates
                .into_iter()
                .fold(start.clone(), |so_far, gate| self.pass(gate, origin, &so_far));
            outcome = either(&outcome, &way, target.line);
        }
        outcome
    }

    pub(super) fn pass(
        &self,
        gate: ChannelFilter,
        origin: &Origin,
        so_far: &Cases<FilterOutcome>,
    ) -> Cases<FilterOutcome> {
        match gate {
            ChannelFilter::All => so_far.clone(),
            ChannelFilter::None => Cases::always(FilterOutcome::Rejected),
            ChannelFilter::Filter(name, line) => self.library.run(name, line, origin, so_far),
        }
    }

    /// The gates of each row of pipes between two tables.
    fn ways(
        &self,
        from: &'a str,
        to: &str,
        family: Family,
        seen: &mut Vec<&'a str>,
    ) -> Vec<Vec<ChannelFilter<'a>>> {
        if from == to {
            return vec![Vec::new()];
        }
        let mut ways = Vec::new();
        for pipe in self.protocols.iter().filter(|it| it.kind == "pipe" && !it.is_disabled) {
            let (Some(own), Some((_, &[peer]))) =
                (pipe.channels.get(&family), pipe.option(&["peer", "table"]))
            else {
                continue;
            };
            for (near, far, gate) in [
                (own.table, table_name(peer), own.export),
                (table_name(peer), own.table, own.import),
            ] {
                if near == from
                    && !seen.contains(&far)
                    && seen.len() <= MAX_PIPES
                    && ways.len() < 16
                {
                    seen.push(far);
                    ways.extend(
                        self.ways(far, to, family, seen)
                            .into_iter()
                            .map(|rest| [&[gate], &rest[..]].concat()),
                    );
                    seen.pop();
                }
            }
        }
        ways
    }

    /// The subnets that all `direct` protocols together give to `to`.
    pub(super) fn subnets_into(
        &mut self,
        to: &Protocol<'a>,
        family: Family,
    ) -> Cases<FilterOutcome> {
        let mut all = Cases::always(FilterOutcome::Rejected);
        for direct in self.running("direct") {
            let lists = Vec::from_iter(
                direct.options.iter().filter(|it| it.words.first() == Some(&"interface")),
            );
            let chosen = patterns::subnets(&lists)
                .and_then(|it| it.choose(&accepted(), FilterOutcome::Rejected).ok());
            let start = chosen.unwrap_or(Cases::always(FilterOutcome::Stuck(direct.head.line)));
            let own = self.flow(&direct, &direct.origin(Kind::Direct, family), start, to);
            all = either(&all, &own, direct.head.line);
        }
        all
    }

    /// Each `route` of a `static` protocol, as it is after its own commands. `None` is one of
    /// another kind, such as a flow specification.
    pub(super) fn static_route(
        &self,
        protocol: &Protocol,
        statement: &Statement,
    ) -> Option<(Origin, Cases<FilterOutcome>)> {
        let (words, commands) = match statement.words[..] {
            [ref words @ .., "filter", name] => {
                (words, ChannelFilter::Filter(name, statement.line))
            }
            ref words => (words, ChannelFilter::All),
        };
        let ["route", network, way, rest @ ..] = words else { return None };
        let destination = match *way {
            "blackhole" | "drop" => "RTD_BLACKHOLE",
            "unreachable" | "reject" => "RTD_UNREACHABLE",
            "prohibit" => "RTD_PROHIBIT",
            _ => "RTD_UNICAST",
        };
        let (gateway, interface) =
            (rest.first().and_then(|it| it.parse().ok()), rest.iter().find_map(|it| string(it)));
        let route = StaticRoute {
            prefix: prefix(network)?,
            destination,
            gateway,
            interface: interface.map(String::from),
        };
        let origin = protocol.origin(Kind::Static(route.clone()), route.prefix.family());
        let start = self.pass(commands, &origin, &accepted());
        Some((origin, start))
    }

    /// Lists what keeps us from telling the fate of some routes. `line` is the one that asks for them.
    pub(super) fn list_obstacles(&mut self, cases: &Cases<FilterOutcome>, line: Line) {
        for passage in cases.outcomes() {
            if let FilterOutcome::Accepted(attributes) = passage
                && let Some(&(_, line)) = attributes.get("preference")
            {
                self.draft.omit(line, NO_PREFERENCES);
            }
            if let &FilterOutcome::Stuck(obstacle) = passage {
                self.draft.omit(
                    obstacle,
                    "ospfd's rules cannot say this, so the routes that get here are left out",
                );
                if obstacle != line {
                    self.draft.omit(
                        line,
                        format!("some routes are left out, because of {}", cite(obstacle)),
                    );
                }
            }
        }
    }
}

/// A route that one of the two does not reject is not rejected.
fn either(
    one: &Cases<FilterOutcome>,
    other: &Cases<FilterOutcome>,
    line: Line,
) -> Cases<FilterOutcome> {
    let both = one.and_then(|it| {
        Ok(if *it == FilterOutcome::Rejected { other.clone() } else { Cases::always(it.clone()) })
    });
    both.unwrap_or(Cases::always(FilterOutcome::Stuck(line)))
}
