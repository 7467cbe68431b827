//! Ordered rules that let routes pass or keep them out.

use std::collections::BTreeMap;
use std::sync::Arc;

use net_types::{Link, LinkIndex, NextHop, Prefix, ProtocolId, Route};
use serde::Serialize;

use crate::attributes::RouteAttributes;
use crate::conditions::Conditions;

/// The line on which a rule starts. Two rules are the same wherever they stand.
#[derive(Clone, Copy, Debug, Default)]
pub struct RuleLine(pub Option<usize>);

impl PartialEq for RuleLine {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// What the rule that matches a route says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Verdict {
    pub permits: bool,
    pub line: Option<usize>,
}

/// The first rule that matches a route decides; a route that matches none passes.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(transparent)]
pub struct Filter {
    pub rules: Vec<FilterRule>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FilterRule {
    #[serde(flatten)]
    pub conditions: Arc<Conditions>,
    /// The protocols whose routes the rule applies to. `None` is all routes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub protocols: Option<Vec<ProtocolId>>,
    pub deny: bool,
    #[serde(skip)]
    pub line: RuleLine,
}

impl FilterRule {
    fn matches(&self, route: &RouteAttributes) -> bool {
        self.protocols
            .as_ref()
            .is_none_or(|listed| route.protocol.is_some_and(|it| listed.contains(&it)))
            && self.conditions.matches(route)
    }

    fn verdict(&self) -> Verdict {
        Verdict { permits: !self.deny, line: self.line.0 }
    }
}

impl Filter {
    /// Whether it has no rule.
    pub fn is_open(&self) -> bool {
        self.rules.is_empty()
    }

    /// Whether it has rules, and yet lets every route pass.
    pub fn only_permits(&self) -> bool {
        !self.is_open() && self.rules.iter().all(|rule| !rule.deny)
    }

    /// Returns the index of a deny rule behind a rule that permits every route.
    pub fn find_unreachable_denial(&self) -> Option<usize> {
        let matches_all =
            |it: &FilterRule| *it.conditions == Conditions::default() && it.protocols.is_none();
        let first_index =
            self.rules.iter().position(matches_all).filter(|&index| !self.rules[index].deny)?;
        (first_index..self.rules.len()).find(|&index| self.rules[index].deny)
    }

    /// That of the first rule that matches, if any does.
    pub fn verdict(&self, route: &RouteAttributes) -> Option<Verdict> {
        self.rules.iter().find(|rule| rule.matches(route)).map(FilterRule::verdict)
    }

    /// Whether a route passes.
    pub fn passes(&self, route: &RouteAttributes) -> bool {
        self.verdict(route).is_none_or(|verdict| verdict.permits)
    }

    /// Whether `route` passes with `next_hop`. `links` provides the interface names.
    pub fn permits_next_hop(
        &self,
        prefix: Prefix,
        route: &Route,
        next_hop: Option<&NextHop>,
        links: &BTreeMap<LinkIndex, Link>,
    ) -> bool {
        self.is_open() || self.passes(&RouteAttributes::from_route(prefix, route, next_hop, links))
    }

    /// Whether `route` passes with any of its next hops.
    pub fn permits_route(
        &self,
        prefix: Prefix,
        route: &Route,
        links: &BTreeMap<LinkIndex, Link>,
    ) -> bool {
        list_next_hops(route).any(|next_hop| self.permits_next_hop(prefix, route, next_hop, links))
    }

    /// Returns the distinct verdicts on the next hops of `route`.
    pub fn list_verdicts(
        &self,
        prefix: Prefix,
        route: &Route,
        links: &BTreeMap<LinkIndex, Link>,
    ) -> Vec<Verdict> {
        let mut verdicts = Vec::new();
        for next_hop in list_next_hops(route) {
            let verdict =
                self.verdict(&RouteAttributes::from_route(prefix, route, next_hop, links));
            verdicts.extend(verdict.filter(|verdict| !verdicts.contains(verdict)));
        }
        verdicts
    }

    /// Whether `prefix` passes. Where the rules look at more: whether some route to it may.
    pub fn permits(&self, prefix: Prefix) -> bool {
        self.verdicts_for(prefix)
            .last()
            .is_none_or(|(verdict, is_sure)| verdict.permits || !is_sure)
    }

    /// Those that a route to `prefix` may get up to the first that permits it, each with whether
    /// the prefix alone settles that.
    pub fn verdicts_for(&self, prefix: Prefix) -> impl Iterator<Item = (Verdict, bool)> {
        let mut is_over = false;
        self.rules.iter().filter(move |rule| rule.conditions.matches_prefix(prefix)).map_while(
            move |rule| {
                let (was_over, is_sure) =
                    (is_over, rule.conditions.is_by_prefix() && rule.protocols.is_none());
                is_over = is_sure || !rule.deny;
                (!was_over).then(|| (rule.verdict(), is_sure))
            },
        )
    }

    /// Whether a route may pass or not, depending on its cost or its next hops.
    pub fn depends_on_path(&self) -> bool {
        self.rules.iter().any(|rule| rule.conditions.depends_on_path())
    }
}

/// Yields a single `None` if `route` has no next hop.
fn list_next_hops(route: &Route) -> impl Iterator<Item = Option<&NextHop>> {
    route.next_hops.iter().map(Some).chain(route.next_hops.is_empty().then_some(None))
}
