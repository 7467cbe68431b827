//! A `protocol` block: what every kind has in common.

use std::collections::BTreeMap;

use net_types::Family;

use super::syntax::{Statement, switch};
use super::tokens::{Error, string};
use crate::draft::{Line, number};

/// Of all templates' words together, counted once for each block that inherits them.
const MAX_INHERITED_WORDS: usize = 1_000_000;

/// What `import` or `export` says.
#[derive(Clone, Copy)]
pub(super) enum ChannelFilter<'a> {
    All,
    None,
    Filter(&'a str, Line),
}

/// How a protocol is joined to a table.
#[derive(Clone, Copy)]
pub(super) struct Channel<'a> {
    pub(super) table: &'a str,
    pub(super) import: ChannelFilter<'a>,
    pub(super) export: ChannelFilter<'a>,
    /// Of its `export`, or else of the protocol.
    pub(super) line: Line,
}

#[derive(Clone)]
pub(super) struct Protocol<'a> {
    pub(super) head: Statement<'a>,
    pub(super) kind: &'a str,
    pub(super) name: String,
    pub(super) vrf: Option<&'a str>,
    pub(super) is_disabled: bool,
    /// Where the file sets one.
    pub(super) preference: Option<(Line, i64)>,
    pub(super) channels: BTreeMap<Family, Channel<'a>>,
    /// The statements of its kind, after those of its template.
    pub(super) options: Vec<Statement<'a>>,
}

/// Reads the blocks in order, since one may start from an earlier one.
#[derive(Default)]
pub(super) struct Protocols<'a> {
    pub(super) all: Vec<Protocol<'a>>,
    /// That of a file for BIRD 1, whose daemon has one family and no channels.
    pub(super) only_family: Option<Family>,
    bodies: BTreeMap<&'a str, Vec<Statement<'a>>>,
    inherited_word_count: usize,
    /// Set by the first block that is past [`MAX_INHERITED_WORDS`].
    pub(super) error: Option<Error>,
}

/// Each family has a table of its own under this name.
pub(super) fn table_name(word: &str) -> &str {
    if ["master4", "master6"].contains(&word) { "master" } else { word }
}

impl<'a> Protocols<'a> {
    /// Takes a `protocol` or a `template`. `None` if its template is not known.
    pub(super) fn add(&mut self, head: &Statement<'a>) -> Option<()> {
        let (words, mut body) = match &head.words[..] {
            _ if self.error.is_some() => return None,
            [words @ .., "from", template] => (words, self.bodies.get(template)?.clone()),
            words => (words, Vec::new()),
        };
        self.inherited_word_count += body.iter().map(Statement::count_words).sum::<usize>();
        if self.inherited_word_count > MAX_INHERITED_WORDS {
            self.error = Some((head.line, "the templates expand to more than 1000000 words"));
        }
        body.extend_from_slice(&head.body);
        let (&kind, rest) = words.get(1..)?.split_first()?;
        let name = rest.iter().copied().find(|word| !["v2", "v3", "ng"].contains(word));
        if let Some(name) = name.filter(|_| body.len() < 10_000) {
            self.bodies.insert(name, body.clone());
        }
        if words[0] == "protocol" {
            let count =
                self.all.iter().filter(|it| it.kind == kind && it.name.starts_with(kind)).count();
            let name = name.map_or_else(|| format!("{kind}{}", count + 1), String::from);
            self.all.push(self.read(head, kind, name, body));
        }
        Some(())
    }

    fn read(
        &self,
        head: &Statement<'a>,
        kind: &'a str,
        name: String,
        body: Vec<Statement<'a>>,
    ) -> Protocol<'a> {
        let export = if kind == "pipe" && self.only_family.is_none() {
            ChannelFilter::All
        } else {
            ChannelFilter::None
        };
        let mut general =
            Channel { table: "master", import: ChannelFilter::All, export, line: head.line };
        let (mut channels, mut options, mut vrf, mut is_disabled) =
            (BTreeMap::new(), Vec::new(), None, false);
        let nested = body.iter().flat_map(|it| it.body.iter().chain([it]));
        let preference = nested.rev().find_map(|it| match it.words[..] {
            ["preference", value] => Some((it.line, number(value)?)),
            _ => None,
        });
        for statement in body {
            match statement.words[..] {
                [word @ ("ipv4" | "ipv6")] => {
                    let family = if word == "ipv4" { Family::Ipv4 } else { Family::Ipv6 };
                    let channel = channels.entry(family).or_insert(general);
                    options
                        .extend(statement.body.into_iter().filter(|it| channel.read(it).is_none()));
                }
                ["disabled", ref rest @ ..] => is_disabled = switch(rest) != Some(false),
                ["vrf", name] => vrf = string(name),
                ["description" | "debug" | "mrtdump" | "preference", ..] => {}
                _ if general.read(&statement).is_some() => {}
                _ => options.push(statement),
            }
        }
        let is_for_ipv6 = head.words.iter().any(|word| ["v3", "ng"].contains(word));
        let families = match (self.only_family, kind) {
            _ if !channels.is_empty() => vec![],
            (Some(family), _) => vec![family],
            (None, "pipe") => vec![Family::Ipv4, Family::Ipv6],
            (None, "ospf" | "rip") => vec![if is_for_ipv6 { Family::Ipv6 } else { Family::Ipv4 }],
            (None, _) => vec![],
        };
        channels.extend(families.into_iter().map(|family| (family, general)));
        let head = Statement { body: Vec::new(), ..head.clone() };
        Protocol { head, kind, name, vrf, is_disabled, preference, channels, options }
    }
}

impl<'a> Channel<'a> {
    fn read(&mut self, statement: &Statement<'a>) -> Option<()> {
        let gate = |words: &[&'a str]| match *words {
            ["all"] => Some(ChannelFilter::All),
            ["none"] => Some(ChannelFilter::None),
            ["filter", name] => Some(ChannelFilter::Filter(name, statement.line)),
            _ => None,
        };
        match statement.words[..] {
            ["table", name] => self.table = table_name(name),
            ["import", "keep", "filtered", ..]
            | ["import" | "export", "table", ..]
            | ["preference" | "debug", ..] => {}
            ["import", ref rest @ ..] => self.import = gate(rest)?,
            ["export", ref rest @ ..] => (self.export, self.line) = (gate(rest)?, statement.line),
            _ => return None,
        }
        Some(())
    }
}

impl<'a> Protocol<'a> {
    /// The words after `start`, in the last option that begins so.
    pub(super) fn option(&self, start: &[&'a str]) -> Option<(Line, &[&'a str])> {
        self.options.iter().rev().find_map(|it| Some((it.line, it.words.strip_prefix(start)?)))
    }

    /// BIRD's preference for its kind, if that is one whose routes ospfd deals with.
    pub(super) fn usual_preference(&self) -> Option<i64> {
        let usual = [("direct", 240), ("static", 200), ("ospf", 150), ("rip", 120), ("kernel", 10)];
        usual.into_iter().find(|it| it.0 == self.kind).map(|it| it.1)
    }

    pub(super) fn is_on(&self, name: &str) -> bool {
        self.option(&[name]).is_some_and(|(_, words)| switch(words) != Some(false))
    }
}
