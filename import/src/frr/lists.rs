//! Prefix lists and access lists.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use net_types::{Family, Prefix};
use routing_policy::PrefixMatch;

use super::syntax::Statement;
use crate::cases::Cases;
use crate::draft::{Line, number, prefix};
use crate::rules::TOO_COMPLEX;
use crate::selection::{Selection, TooComplex, exactly, inside, starting_in};

/// What keeps a policy from being carried over, and on which line if not on that which uses it.
#[derive(Clone, Copy)]
pub(super) struct Obstacle(pub(super) Option<Line>, pub(super) &'static str);

pub(super) const UNDEFINED: Obstacle =
    Obstacle(None, "it names a list or map that the file does not define, so nothing passes");

impl From<TooComplex> for Obstacle {
    fn from(_: TooComplex) -> Self {
        Self(None, TOO_COMPLEX)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    PrefixList,
    AccessList,
}

/// Each list's lines, without its name.
#[derive(Default)]
pub(super) struct Lists<'a>(BTreeMap<(Kind, Family, &'a str), Vec<Statement<'a>>>);

impl<'a> Lists<'a> {
    /// Keeps a line for later, if it is part of a list.
    pub(super) fn take(&mut self, Statement { line, words }: &Statement<'a>) -> bool {
        let (kind, family, name, rest) = match &words[..] {
            ["ip", "prefix-list", name, rest @ ..] => (Kind::PrefixList, Family::Ipv4, name, rest),
            ["ipv6", "prefix-list", name, rest @ ..] => {
                (Kind::PrefixList, Family::Ipv6, name, rest)
            }
            ["access-list", name, rest @ ..] => (Kind::AccessList, Family::Ipv4, name, rest),
            ["ipv6", "access-list", name, rest @ ..] => {
                (Kind::AccessList, Family::Ipv6, name, rest)
            }
            _ => return false,
        };
        self.0
            .entry((kind, family, name))
            .or_default()
            .push(Statement { line: *line, words: rest.into() });
        true
    }

    /// Which prefixes a list permits.
    pub(super) fn test(
        &self,
        kind: Kind,
        family: Family,
        name: &str,
    ) -> Result<Cases<bool>, Obstacle> {
        let entries = self.entries(kind, family, name)?.into_iter();
        Ok(Cases::first_of(
            entries.map(|(patterns, permits)| (Selection::of_prefixes(patterns), permits)),
            false,
        ))
    }

    /// In the order of their numbers, each with whether it permits its patterns.
    pub(super) fn entries(
        &self,
        kind: Kind,
        family: Family,
        name: &str,
    ) -> Result<Vec<(Vec<PrefixMatch>, bool)>, Obstacle> {
        let (mut entries, mut last) = (BTreeMap::new(), 0);
        for Statement { line, words } in self.0.get(&(kind, family, name)).ok_or(UNDEFINED)? {
            let (sequence, rest) = match &words[..] {
                ["description" | "remark", ..] => continue,
                ["seq", sequence, rest @ ..] => (number(sequence), rest),
                rest => (Some(last / 5 * 5 + 5), rest),
            };
            let entry = sequence.zip(entry(kind, family, rest));
            let (sequence, entry) =
                entry.ok_or(Obstacle(Some(*line), "this entry is not understood"))?;
            last = last.max(sequence);
            entries.insert(sequence, entry);
        }
        Ok(entries.into_values().collect())
    }
}

fn entry(kind: Kind, family: Family, words: &[&str]) -> Option<(Vec<PrefixMatch>, bool)> {
    // An extended entry's destination is the mask, so one that takes any is a standard entry.
    if let [action, "ip", source @ .., "any"] = words {
        return entry(kind, family, &[&[*action], source].concat());
    }
    let [action @ ("permit" | "deny"), network, bounds @ ..] = words else { return None };
    let patterns = match (*network, bounds, prefix(network).filter(|it| it.family() == family)) {
        ("any", [], _) => vec![inside(Prefix::default_route(family))],
        (_, [], Some(within)) if kind == Kind::AccessList => vec![inside(within)],
        (_, [] | ["exact-match"], Some(within)) => vec![exactly(within)],
        (_, _, Some(within)) => vec![bounded(within, bounds)?],
        _ if kind == Kind::PrefixList => return None,
        ("host", &[address], _) | (address, &[], _) => {
            by_address(address.parse().ok()?, Ipv4Addr::UNSPECIFIED)?
        }
        (address, &[wildcard], _) => by_address(address.parse().ok()?, wildcard.parse().ok()?)?,
        _ => return None,
    };
    Some((patterns, *action == "permit"))
}

fn bounded(within: Prefix, bounds: &[&str]) -> Option<PrefixMatch> {
    let (own, width, length) =
        (within.length(), within.family().width(), |word: &str| word.parse().ok());
    let (shortest, longest) = match bounds {
        ["le", most] => (own, length(most)?),
        ["ge", least] => (length(least)?, width),
        ["ge", least, "le", most] | ["le", most, "ge", least] => (length(least)?, length(most)?),
        _ => return None,
    };
    [own, shortest, longest, width].is_sorted().then_some(PrefixMatch { within, shortest, longest })
}

/// An entry in Cisco's style looks at a prefix's address, and not at its length.
fn by_address(address: Ipv4Addr, wildcard: Ipv4Addr) -> Option<Vec<PrefixMatch>> {
    Prefix::from_mask(address.to_bits(), !wildcard.to_bits()).map(starting_in)
}
