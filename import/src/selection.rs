//! Sets of routes, as one of our rules can describe them.

use net_types::{Family, Prefix, RouteType, RouterId};
use ospf_config::{SourceKind, SourceMatch};
use routing_policy::{Conditions, PrefixMatch, Span, Subnet};

use super::glob;

/// The items of all conditions in one policy.
pub(super) const MAX_ITEMS: usize = 1_000_000;

/// Our rules cannot say it, or it would take too many of them.
#[derive(Clone, Copy, Debug)]
pub(super) struct TooComplex;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Selection {
    pub(super) conditions: Conditions,
    pub(super) sources: Option<Vec<SourceMatch>>,
}

/// What a condition lists.
trait Item: Clone + PartialEq {
    fn covers(&self, other: &Self) -> bool {
        self == other
    }

    /// What matches both, if anything does.
    fn meet(&self, other: &Self) -> Result<Option<Self>, TooComplex> {
        let inner =
            [(self, other), (other, self)].into_iter().find(|(outer, inner)| outer.covers(inner));
        Ok(inner.map(|pair| pair.1.clone()))
    }
}

impl Item for RouteType {}

impl Item for RouterId {}

impl Item for Subnet {
    fn covers(&self, other: &Self) -> bool {
        self.0.covers(other.0)
    }
}

impl Item for SourceMatch {
    fn covers(&self, other: &Self) -> bool {
        self == other
            || *self == Self::Any
            || matches!(*other, Self::Only(source) if Self::covers(*self, source))
    }
}

impl Item for Span {
    fn covers(&self, other: &Self) -> bool {
        self.least <= other.least && other.most <= self.most
    }

    fn meet(&self, other: &Self) -> Result<Option<Self>, TooComplex> {
        let (least, most) = (self.least.max(other.least), self.most.min(other.most));
        Ok((least <= most).then_some(Self { least, most }))
    }
}

impl Item for PrefixMatch {
    fn covers(&self, other: &Self) -> bool {
        self.within.covers(other.within)
            && self.shortest <= other.shortest
            && other.longest <= self.longest
    }

    fn meet(&self, other: &Self) -> Result<Option<Self>, TooComplex> {
        let (shortest, longest) =
            (self.shortest.max(other.shortest), self.longest.min(other.longest));
        let inner =
            Subnet(self.within).meet(&Subnet(other.within))?.filter(|_| shortest <= longest);
        Ok(inner.map(|Subnet(within)| Self { within, shortest, longest }))
    }
}

impl Item for String {
    fn covers(&self, other: &Self) -> bool {
        glob::covers(self, other)
    }

    fn meet(&self, other: &Self) -> Result<Option<Self>, TooComplex> {
        glob::overlaps(self, other).then(|| glob::common(self, other).ok_or(TooComplex)).transpose()
    }
}

type List<T> = Option<Vec<T>>;

fn covers<T: Item>(outer: &List<T>, inner: &List<T>) -> bool {
    let Some(outer) = outer else { return true };
    inner
        .as_ref()
        .is_some_and(|inner| inner.iter().all(|item| outer.iter().any(|it| it.covers(item))))
}

fn meet<T: Item>(one: &List<T>, other: &List<T>) -> Result<List<T>, TooComplex> {
    let (Some(ones), Some(others)) = (one, other) else { return Ok(one.clone().or(other.clone())) };
    let mut common = Vec::new();
    for item in ones {
        for other in others {
            common.extend(item.meet(other)?.filter(|it| common.last() != Some(it)));
        }
        if common.len() > MAX_ITEMS {
            return Err(TooComplex);
        }
    }
    Ok(Some(common))
}

fn join<T: Item>(one: &mut List<T>, other: &List<T>) {
    match (one.as_mut(), other) {
        (Some(ones), Some(others)) => {
            for item in others {
                if !ones.iter().any(|it| it.covers(item)) {
                    ones.push(item.clone());
                }
            }
        }
        _ => *one = None,
    }
}

/// Runs a piece of code once for each list of a selection, with `$list` naming its path.
macro_rules! for_each_list {
    ($list:ident, $code:expr) => {
        for_each_list!($list, $code, sources, conditions.prefixes, conditions.types, conditions.tags,
            conditions.metrics, conditions.routers, conditions.interfaces, conditions.next_hops)
    };
    ($list:ident, $code:expr, $($($field:ident).+),+) => {
        [$({
            macro_rules! $list {
                ($selection:expr) => { $selection.$($field).+ };
            }
            $code
        }),+]
    };
}

impl Selection {
    pub(super) fn of(conditions: Conditions) -> Self {
        Self { conditions, sources: None }
    }

    pub(super) fn count_items(&self) -> usize {
        for_each_list!(list, list!(self).as_ref().map_or(0, Vec::len)).iter().sum()
    }

    pub(super) fn of_sources(sources: impl Into<Vec<SourceMatch>>) -> Self {
        Self { sources: Some(sources.into()), ..Self::default() }
    }

    pub(super) fn of_prefixes(patterns: impl Into<Vec<PrefixMatch>>) -> Self {
        Self::of(Conditions { prefixes: Some(patterns.into()), ..Conditions::default() })
    }

    pub(super) fn of_types(types: impl Into<Vec<RouteType>>) -> Self {
        Self::of(Conditions { types: Some(types.into()), ..Conditions::default() })
    }

    pub(super) fn of_interface(pattern: &str) -> Self {
        Self::of(Conditions { interfaces: Some(vec![pattern.into()]), ..Conditions::default() })
    }

    /// The routes that lead over a gateway.
    pub(super) fn of_gateways(family: Family) -> Self {
        let next_hops = Some(vec![Subnet(Prefix::default_route(family))]);
        Self::of(Conditions { next_hops, ..Conditions::default() })
    }

    /// Every prefix of a family whose length is at least `shortest`.
    pub(super) fn of_family(family: Family, shortest: u8) -> Self {
        Self::of_prefixes(between(Prefix::default_route(family), shortest, family.width()))
    }

    pub(super) fn is_empty(&self) -> bool {
        for_each_list!(list, list!(self).as_ref().is_some_and(Vec::is_empty)).contains(&true)
    }

    /// It may say no where it would take several of our items to cover one of the other's.
    pub(super) fn covers(&self, other: &Self) -> bool {
        !for_each_list!(list, covers(&list!(self), &list!(other))).contains(&false)
    }

    /// The routes that are in both.
    pub(super) fn meet(&self, other: &Self) -> Result<Self, TooComplex> {
        let mut common = Self::default();
        for_each_list!(list, list!(common) = meet(&list!(self), &list!(other))?);
        Ok(common)
    }

    /// Takes in the routes of `other` too, if one rule can then say it. Says whether it has.
    pub(super) fn absorb(&mut self, other: &Self) -> bool {
        let differing = for_each_list!(list, list!(self) != list!(other));
        let can_be_one = differing.iter().filter(|&&it| it).count() <= 1;
        if can_be_one {
            for_each_list!(
                list,
                if list!(self) != list!(other) {
                    join(&mut list!(self), &list!(other))
                }
            );
        }
        can_be_one
    }
}

pub(super) const CONNECTED: SourceMatch = SourceMatch::Only(SourceKind::Connected);

/// The routes with one kernel protocol number.
pub(super) const fn numbered(number: u8) -> SourceMatch {
    SourceMatch::Only(SourceKind::Kernel(number))
}

/// The prefixes inside `prefix` or around it whose length lies between the two.
pub(super) fn between(prefix: Prefix, shortest: u8, longest: u8) -> Vec<PrefixMatch> {
    let (own, longest) = (prefix.length(), longest.min(prefix.family().width()));
    let around = prefix
        .supernets()
        .filter(|it| it.length() < own && (shortest..=longest).contains(&it.length()));
    let inside = PrefixMatch { within: prefix, shortest: shortest.max(own), longest };
    around.map(exactly).chain((inside.shortest <= longest).then_some(inside)).collect()
}

/// The prefixes of any length whose address is inside `prefix`.
pub(super) fn starting_in(prefix: Prefix) -> Vec<PrefixMatch> {
    let mut patterns = between(prefix, 0, prefix.family().width());
    patterns.retain(|pattern| pattern.within.address() == prefix.address());
    patterns
}

pub(super) fn exactly(prefix: Prefix) -> PrefixMatch {
    PrefixMatch { within: prefix, shortest: prefix.length(), longest: prefix.length() }
}

/// `prefix`, and all inside it.
pub(super) fn inside(prefix: Prefix) -> PrefixMatch {
    PrefixMatch { longest: prefix.family().width(), ..exactly(prefix) }
}
