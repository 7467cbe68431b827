//! Scheduling the prefixes whose exports may have changed, and sending those to the protocols.

use std::collections::BTreeSet;
use std::sync::Arc;

use net_types::{
    Export, Family, Prefix, ProtocolId, RedistributionUpdate, Route, RouteAction, TrackStates,
};

use crate::redistribution::Redistributor;
use crate::rib::Rib;

impl Rib {
    /// Reports the tracks that are down.
    pub fn set_tracks(&mut self, tracks: Arc<TrackStates>) {
        let old = std::mem::replace(&mut self.table.tracks, tracks.clone());
        let mut affects_unlisted_prefixes = false;
        for (one, other) in [(&old, &tracks), (&tracks, &old)] {
            for &prefix in one.withdrawn_prefixes.keys().filter(|&&it| !other.is_withdrawn(it)) {
                self.pending_prefixes.push_back(prefix);
                affects_unlisted_prefixes |= !prefix.is_host() && !prefix.is_default();
            }
        }
        for (protocol, config) in &self.config.protocols {
            let has_changed = |track: &Option<String>| old.has_changed(&tracks, track.as_deref());
            if config.policy.default_route.as_ref().is_some_and(|rule| has_changed(&rule.track)) {
                self.pending_prefixes.push_back(Prefix::default_route(protocol.family));
            }
            for rule in config.policy.rules.iter().filter(|rule| has_changed(&rule.track)) {
                let prefixes = Vec::from_iter(rule.conditions.list_exact_prefixes());
                affects_unlisted_prefixes |=
                    rule.conditions.prefixes.as_ref().is_none_or(|it| it.len() > prefixes.len());
                self.pending_prefixes.extend(prefixes);
            }
        }
        if affects_unlisted_prefixes {
            self.schedule_all();
        }
    }

    /// Reports the `subnets` that `protocol` advertises as its own, and which are therefore not
    /// redistributed into it.
    pub fn set_own_subnets(&mut self, protocol: ProtocolId, subnets: BTreeSet<Prefix>) {
        if let Some(state) = self.redistribution_states.get_mut(&protocol) {
            self.pending_prefixes.extend(state.own_subnets.symmetric_difference(&subnets));
            state.own_subnets = subnets;
        }
    }

    /// Whether [`Self::redistribute`] has work.
    pub fn has_pending_redistribution(&self) -> bool {
        !self.pending_prefixes.is_empty() || !self.moved_groups.is_empty()
    }

    /// Evaluates up to `max_prefixes` changed prefixes, and calls `send` with each protocol's update.
    pub fn redistribute(
        &mut self,
        max_prefixes: usize,
        mut send: impl FnMut(ProtocolId, RedistributionUpdate),
    ) {
        self.follow_moved_groups();
        let mut changed_ranges = BTreeSet::new();
        for _ in 0..max_prefixes {
            let Some(prefix) = self.pending_prefixes.pop_front() else {
                self.pending_prefixes.shrink_to_fit();
                break;
            };
            self.update_range_components(prefix, &mut changed_ranges);
            self.send_exports(prefix, &mut send);
        }
        for range in changed_ranges {
            self.send_exports(range, &mut send);
        }
    }

    /// Calls `evaluate` with the route of another protocol that `redistributor` may export.
    pub(crate) fn with_exportable_route<T>(
        &self,
        redistributor: Redistributor,
        prefix: Prefix,
        evaluate: impl FnOnce(Option<&Route>) -> T,
    ) -> T {
        let routes = self.table.protocol_routes.get(&prefix);
        if routes.is_empty() || !(redistributor.config.has_protocol_sources || prefix.is_default())
        {
            return evaluate(None);
        }
        self.with_selector(prefix, routes, |selector| {
            evaluate(redistributor.get_exportable_route(selector))
        })
    }

    pub(crate) fn list_redistributors(
        &self,
        family: Family,
    ) -> impl Iterator<Item = Redistributor<'_>> {
        self.config.list_protocols(family).filter_map(|(protocol, config)| {
            let state = self.redistribution_states.get(&protocol)?;
            Some(Redistributor {
                protocol,
                config,
                state,
                rib_config: &self.config,
                table: &self.table,
            })
        })
    }

    pub(crate) fn make_export(
        &self,
        redistributor: Redistributor,
        prefix: Prefix,
    ) -> Option<Export> {
        self.with_exportable_route(redistributor, prefix, |learned| {
            redistributor.make_export(prefix, learned)
        })
    }

    /// Records the export of `prefix` in each range around it. Adds those whose summary may have
    /// changed to `changed_ranges`.
    fn update_range_components(&mut self, prefix: Prefix, changed_ranges: &mut BTreeSet<Prefix>) {
        let mut components = Vec::new();
        for redistributor in self.list_redistributors(prefix.family()) {
            if let Some((range, _)) = redistributor.config.policy.find_range(prefix) {
                let result = self.with_exportable_route(redistributor, prefix, |learned| {
                    redistributor.apply_rules(prefix, learned)
                });
                components.push((redistributor.protocol, range, result.map(|it| it.1)));
            }
        }
        for (protocol, range, export) in components {
            let state = self.redistribution_states.entry(protocol).or_default();
            if state.ranges.entry(range).or_default().set(prefix, export) {
                changed_ranges.insert(range);
            }
        }
    }

    fn send_exports(
        &mut self,
        prefix: Prefix,
        send: &mut impl FnMut(ProtocolId, RedistributionUpdate),
    ) {
        let needs_route = !self.config.has_several_protocols(prefix.family());
        let is_usable_static =
            |route: &Route| route.is_static() && route.action != RouteAction::Reject;
        let has_host_route = self.table.has_usable_host_route(prefix)
            || self.table.protocol_routes.get(&prefix).iter().any(is_usable_static);
        for redistributor in self.list_redistributors(prefix.family()) {
            let export = self.make_export(redistributor, prefix);
            send(
                redistributor.protocol,
                RedistributionUpdate { prefix, export, has_host_route, needs_route },
            );
        }
        if !needs_route {
            self.update_stored_route(prefix);
        }
    }

    /// Schedules `prefix`, and the prefixes whose `if-present` condition depends on it.
    pub(crate) fn schedule(&mut self, prefix: Prefix) {
        self.pending_prefixes.push_back(prefix);
        for (_, config) in self.config.list_protocols(prefix.family()) {
            if config.watched_prefixes.contains(&prefix) {
                self.pending_prefixes.extend(&config.conditional_prefixes);
            }
        }
    }

    pub(crate) fn schedule_all(&mut self) {
        self.pending_prefixes.extend(self.table.list_prefixes());
        self.pending_prefixes.extend(self.list_configured_prefixes());
    }

    /// Returns the prefixes that may be advertised without a route of their own.
    pub(crate) fn list_configured_prefixes(&self) -> BTreeSet<Prefix> {
        let mut prefixes = BTreeSet::new();
        for (protocol, config) in &self.config.protocols {
            prefixes.insert(Prefix::default_route(protocol.family));
            prefixes.extend(config.originated_prefixes.iter().chain(config.policy.ranges.keys()));
        }
        prefixes
    }

    pub(crate) fn tests_interface_names(&self) -> bool {
        let mut rules = self.config.protocols.values().flat_map(|it| &it.policy.rules);
        rules.any(|rule| rule.conditions.interfaces.is_some())
    }

    /// Whether a protocol's route to `prefix` can change what some protocol advertises.
    pub(crate) fn affects_exports(&self, prefix: Prefix) -> bool {
        self.config.list_protocols(prefix.family()).any(|(_, config)| {
            config.has_protocol_sources
                || prefix.is_default()
                || config.watched_prefixes.contains(&prefix)
                || config.conditional_prefixes.contains(&prefix)
        })
    }
}
