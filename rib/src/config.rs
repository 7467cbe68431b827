//! The RIB's configuration.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use net_types::{Family, Prefix, ProtocolId, Route};
use routing_policy::{Filter, RedistributionPolicy};

/// The input of [`crate::Rib::configure`].
#[derive(Clone, Debug, Default)]
pub struct RibConfig {
    /// Decides which routes and next hops may enter the FIB.
    pub kernel_filter: Filter,
    /// The protocols that provide routes.
    pub protocols: BTreeMap<ProtocolId, Arc<ProtocolConfig>>,
}

/// The redistribution into one protocol, with the indices that its evaluation needs.
#[derive(Debug, Default)]
pub struct ProtocolConfig {
    pub(crate) policy: RedistributionPolicy,
    /// The prefixes that rules advertise without a route.
    pub(crate) originated_prefixes: BTreeSet<Prefix>,
    /// The prefixes that `if-present` conditions list.
    pub(crate) watched_prefixes: BTreeSet<Prefix>,
    /// The prefixes whose advertisement depends on those.
    pub(crate) conditional_prefixes: BTreeSet<Prefix>,
    /// Some rule takes the routes of another protocol.
    pub(crate) has_protocol_sources: bool,
}

impl ProtocolConfig {
    /// Indexes `policy` for a protocol that routes `family`.
    pub fn new(policy: RedistributionPolicy, family: Family) -> Self {
        let is_in_family = |prefix: &Prefix| prefix.family() == family;
        let mut conditional_prefixes = BTreeSet::new();
        for rule in policy.rules.iter().filter(|rule| !rule.if_present.is_empty()) {
            conditional_prefixes.extend(rule.conditions.list_exact_prefixes().filter(is_in_family));
        }
        if policy.default_route.as_ref().is_some_and(|rule| rule.if_present.is_some()) {
            conditional_prefixes.insert(Prefix::default_route(family));
        }
        Self {
            originated_prefixes: policy.list_originated_prefixes().filter(is_in_family).collect(),
            watched_prefixes: policy.list_watched_prefixes().filter(is_in_family).collect(),
            conditional_prefixes,
            has_protocol_sources: policy.rules.iter().any(|it| !it.sources.protocols.is_empty()),
            policy,
        }
    }
}

impl RibConfig {
    pub(crate) fn list_protocols(
        &self,
        family: Family,
    ) -> impl Iterator<Item = (ProtocolId, &ProtocolConfig)> {
        let protocols =
            self.protocols.iter().filter(move |(protocol, _)| protocol.family == family);
        protocols.map(|(&protocol, config)| (protocol, &**config))
    }

    /// Whether `route` is a static route with a higher distance than some protocol has.
    pub(crate) fn is_floating(&self, route: &Route) -> bool {
        let Some(own) = route.get_protocol().filter(|it| it.is_static) else { return false };
        self.list_protocols(own.family)
            .any(|(other, _)| !other.is_static && other.distance < route.distance)
    }

    /// Whether more than one protocol provides routes of `family`. Static routes always count as several,
    /// since they can resolve through each other.
    pub(crate) fn has_several_protocols(&self, family: Family) -> bool {
        self.list_protocols(family).enumerate().any(|(index, it)| index > 0 || it.0.is_static)
    }
}
