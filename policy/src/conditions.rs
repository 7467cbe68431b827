//! The conditions of a rule.

use net_types::{Prefix, RouteType, RouterId};
use serde::Serialize;
use wildmatch::WildMatch;

use crate::attributes::RouteAttributes;
use crate::pattern::{PrefixMatch, Span, Subnet};
use crate::prefix_index::PrefixIndex;

/// A route has to match an item of every list that is there.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Conditions {
    pub prefixes: Option<Vec<PrefixMatch>>,
    /// Built from `prefixes` when a file is read, if that list is long.
    #[serde(skip)]
    pub prefix_index: Option<PrefixIndex>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub types: Option<Vec<RouteType>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tags: Option<Vec<Span>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metrics: Option<Vec<Span>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub routers: Option<Vec<RouterId>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interfaces: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_hops: Option<Vec<Subnet>>,
}

fn matches_any<T>(list: &Option<Vec<T>>, is_match: impl Fn(&T) -> bool) -> bool {
    list.as_ref().is_none_or(|list| list.iter().any(is_match))
}

impl Conditions {
    pub fn matches(&self, route: &RouteAttributes) -> bool {
        let is_named =
            |glob: &String| route.interface.is_some_and(|it| WildMatch::new(glob).matches(it));
        self.matches_prefix(route.prefix)
            && matches_any(&self.types, |&it| it == route.route_type)
            && matches_any(&self.tags, |span| span.contains(route.tag))
            && matches_any(&self.metrics, |span| span.contains(route.metric))
            && matches_any(&self.routers, |&it| Some(it) == route.router)
            && matches_any(&self.interfaces, is_named)
            && matches_any(&self.next_hops, |subnet| {
                route.next_hop.is_some_and(|it| subnet.0.contains(it))
            })
    }

    pub fn matches_prefix(&self, prefix: Prefix) -> bool {
        match &self.prefix_index {
            Some(index) => index.matches(prefix),
            None => matches_any(&self.prefixes, |pattern| pattern.matches(prefix)),
        }
    }

    /// Whether a redistribution rule with these conditions applies to `prefix`. It takes a default
    /// route only if `prefixes` lists that.
    pub fn can_redistribute(&self, prefix: Prefix) -> bool {
        self.matches_prefix(prefix) && (self.prefixes.is_some() || !prefix.is_default())
    }

    /// Returns the patterns in `prefixes` that match a single prefix.
    pub fn list_exact_prefixes(&self) -> impl Iterator<Item = Prefix> {
        self.prefixes.iter().flatten().filter_map(|pattern| pattern.only())
    }

    /// The keys that it has besides `prefixes`.
    pub fn other_keys(&self) -> impl Iterator<Item = &'static str> {
        let keys = [
            ("types", self.types.is_some()),
            ("tags", self.tags.is_some()),
            ("metrics", self.metrics.is_some()),
            ("routers", self.routers.is_some()),
            ("interfaces", self.interfaces.is_some()),
            ("next-hops", self.next_hops.is_some()),
        ];
        keys.into_iter().filter(|key| key.1).map(|key| key.0)
    }

    pub fn is_by_prefix(&self) -> bool {
        self.other_keys().next().is_none()
    }

    /// Whether the outcome may change when a route merely takes another path.
    pub fn depends_on_path(&self) -> bool {
        self.metrics.is_some() || self.interfaces.is_some() || self.next_hops.is_some()
    }
}
