//! Patterns of interfaces. BIRD takes the first that matches, and ospfd the longest.

use std::collections::BTreeSet;

use net_types::Prefix;
use ospf_config::ProtocolName;
use ospf_wire::Protocol;

use super::Reader;
use super::state::{Entry, Pattern};
use super::syntax::Statement;
use super::tokens::string;
use crate::cases::Cases;
use crate::draft::{Section, area_value, cite, inline, prefix};
use crate::glob;
use crate::selection::{Selection, inside};

/// Comparing all pairs of more would take too long.
const MAX_GLOBS: usize = 200;

/// The blocks that an interface comes under, by their place among all.
#[derive(Default, PartialEq)]
struct Choice {
    /// For its addresses in each network. A block that leaves them out has `false`.
    by_address: Vec<(Prefix, usize, bool)>,
    otherwise: Option<usize>,
}

pub(super) fn read<'a>(words: &[&'a str]) -> Option<Vec<Pattern<'a>>> {
    let pattern = |item: &[&'a str]| {
        let (is_negated, item) =
            item.strip_prefix(&["-"]).map_or((false, item), |rest| (true, rest));
        let network = |word: &str| prefix(word).or(word.parse().ok().map(Prefix::host));
        let (name, network) = match *item {
            [word] => {
                string(word).map(|name| (name, None)).or(network(word).map(|it| ("*", Some(it))))?
            }
            [name, word] => (string(name)?, Some(network(word)?)),
            _ => return None,
        };
        let (name, is_negated) =
            name.strip_prefix('-').map_or((name, is_negated), |name| (name, !is_negated));
        (!name.contains('\\')).then_some(Pattern {
            name,
            network: network.filter(|it| !it.is_default()),
            is_negated,
        })
    };
    words.split(|word| *word == ",").map(pattern).collect()
}

/// Whether the first pattern that covers `name` takes it.
pub(super) fn takes(patterns: &[Pattern], name: &str) -> bool {
    patterns.iter().find(|it| glob::covers(it.name, name)).is_some_and(|it| !it.is_negated)
}

/// The subnets that the `interface` lines of a `direct` protocol choose.
pub(super) fn subnets(lines: &[&Statement]) -> Option<Cases<bool>> {
    let mut chosen = Cases::always(lines.is_empty());
    for statement in lines {
        let mut cases = Vec::new();
        for Pattern { name, network, is_negated } in read(&statement.words[1..])? {
            let mut selection =
                if name == "*" { Selection::default() } else { Selection::of_interface(name) };
            selection.conditions.prefixes = network.map(|it| vec![inside(it)]);
            cases.push((selection, !is_negated));
        }
        let own = Cases::first_of(cases, false);
        chosen = chosen
            .and_then(|&is_chosen| Ok(if is_chosen { Cases::always(true) } else { own.clone() }))
            .ok()?;
    }
    Some(chosen)
}

impl Reader<'_> {
    /// Gives each pattern of any protocol a table, with what the first block that covers it says.
    pub(super) fn add_interfaces(&mut self) {
        let (protocols, mut names) =
            (Vec::from_iter(self.draft.protocols.clone()), self.table_names());
        // BIRD's loopback is an interface like any other, and ours is not.
        if self.draft.ospf_versions().any(|it| self.choice("lo", it.into()) != Choice::default()) {
            names.insert("lo".into());
        }
        for name in &names {
            let is_shadowed = |other: &String| other != name && glob::covers(other, name);
            if names.iter().any(is_shadowed) {
                self.draft.interfaces.entry(name.clone()).or_default();
            }
            for &protocol in &protocols {
                if let Some(mut section) = self.section_for(name, protocol) {
                    self.finish_interface(name, protocol, &mut section);
                    *self.draft.interface(name, protocol) = section;
                }
            }
        }
    }

    /// Where two patterns overlap, the names that match both need a table of their own.
    fn table_names(&mut self) -> BTreeSet<String> {
        let written = self
            .entries
            .iter()
            .flat_map(|entry| entry.patterns.iter().map(|it| (it.name, entry.line)));
        let written = Vec::from_iter(written.chain(self.bfd_names.iter().copied()));
        let mut names = BTreeSet::from_iter(written.iter().map(|it| it.0.to_owned()));
        let globs = Vec::from_iter(
            written.into_iter().filter(|it| it.0.contains(['*', '?'])).take(MAX_GLOBS),
        );
        for (index, &(one, first)) in globs.iter().enumerate() {
            for &(other, second) in &globs[index + 1..] {
                let differs = |&protocol: &ProtocolName| {
                    self.choice(one, protocol) != self.choice(other, protocol)
                };
                if !glob::overlaps(one, other) || !self.draft.protocols.iter().any(differs) {
                    continue;
                }
                match glob::common(one, other) {
                    Some(both) => _ = names.insert(both),
                    None => {
                        let reason = format!(
                            "a name that matches both {other} and the {one} of {} now goes by the longer pattern",
                            cite(first)
                        );
                        self.draft.omit(second, reason);
                    }
                }
            }
        }
        names
    }

    fn choice(&self, name: &str, protocol: ProtocolName) -> Choice {
        let mut choice = Choice::default();
        for (index, entry) in self.entries.iter().enumerate().filter(|it| it.1.protocol == protocol)
        {
            for pattern in entry.patterns.iter().filter(|it| glob::covers(it.name, name)) {
                match pattern.network {
                    Some(network)
                        if choice.by_address.iter().any(|it| it.0.covers(network) && it.2) => {}
                    Some(network) => choice.by_address.push((network, index, !pattern.is_negated)),
                    None if pattern.is_negated => break,
                    None => return Choice { otherwise: Some(index), ..choice },
                }
            }
        }
        choice
    }

    fn section_for(&mut self, name: &str, protocol: ProtocolName) -> Option<Section> {
        let Choice { by_address, otherwise } = self.choice(name, protocol);
        let index = otherwise.or(by_address.iter().find(|it| it.2).map(|it| it.1))?;
        let Entry { line, area, ref section, .. } = self.entries[index];
        let mut section = section.clone();
        let areas =
            BTreeSet::from_iter(by_address.iter().map(|it| self.entries[it.1].area).chain([area]));
        for &(network, other, is_taken) in &by_address {
            let other = &self.entries[other];
            if !is_taken {
                self.draft.omit(
                    other.line,
                    format!("an interface cannot leave out its addresses in {network}"),
                );
            } else if (other.section != section && name != "lo")
                || (otherwise.is_some() && areas.len() > 1)
            {
                self.draft.omit(
                    other.line,
                    format!("all addresses of {name} now have the settings of {}", cite(line)),
                );
            }
        }
        match area {
            Some(area) if otherwise.is_some() => {
                section.0.insert(0, ("area", area_value(area), line.into()))
            }
            Some(_) if protocol != Protocol::Ospfv2.into() => {
                self.draft.omit(line, "OSPFv3 chooses its interfaces by name only");
                return None;
            }
            _ if otherwise.is_some() => {}
            _ => self.add_networks(name, &by_address, &mut section),
        }
        Some(section)
    }

    fn add_networks(
        &mut self,
        name: &str,
        by_address: &[(Prefix, usize, bool)],
        section: &mut Section,
    ) {
        let taken = Vec::from_iter(
            by_address.iter().filter(|it| it.2).map(|it| (it.0, &self.entries[it.1])),
        );
        for &(network, &Entry { line, area, .. }) in &taken {
            let Some(area) = area else {
                section.push("networks", network.to_string(), line);
                continue;
            };
            let value = inline([
                ("prefix", Some(network.to_string().into())),
                ("area", Some(area_value(area))),
            ]);
            self.draft.table(&[]).push("networks", value, line);
        }
        // OSPF has one list of networks for all interfaces.
        for entry in self
            .entries
            .iter()
            .filter(|it| it.area.is_some() && taken.iter().any(|own| own.1.protocol == it.protocol))
        {
            let others =
                entry.patterns.iter().filter(|it| !it.is_negated).filter_map(|it| it.network);
            for network in others.filter(|&network| !taken.iter().any(|own| own.0.covers(network)))
            {
                self.draft.omit(
                    entry.line,
                    format!("addresses in {network} now take part on {name} too"),
                );
            }
        }
    }
}

impl<'a> Pattern<'a> {
    pub(super) fn name(&self) -> &'a str {
        self.name
    }
}
