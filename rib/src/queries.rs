//! Questions about the RIB's decisions. They change nothing.

use std::collections::{BTreeMap, BTreeSet};

use net_types::{Link, LinkIndex, Prefix, ProtocolId, Route, RouteAction};
use routing_policy::Verdict;

use crate::fib::FibRoute;
use crate::redistribution::Redistributor;
use crate::rib::Rib;
use crate::selection::{Provenance, RouteObstacle, Selector};

/// The list of rules that a verdict comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RuleList {
    Redistribute,
    DefaultRoute,
    ExternalRange,
    KernelFilter,
}

/// Why a prefix is not redistributed into a protocol.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ExportObstacle {
    /// None of the prefixes that the default route depends on has a route.
    DefaultConditionNotMet,
    NoDefaultRoute,
    /// The track with this name is down.
    TrackDown(String),
    /// Its static route's gateway resolves through the same protocol.
    RecursiveGateway,
    InsideRange(Prefix),
    /// None of the `if-present` prefixes of its rule has a route.
    ConditionNotMet,
    /// No rule lists the default route.
    DefaultNotListed,
    /// No rule accepts a route to it.
    NoAcceptedRoute {
        /// The kernel tables that the rules for the prefix read. `None` is the daemon's.
        tables: BTreeSet<Option<u32>>,
        protocols: BTreeSet<ProtocolId>,
    },
}

impl Rib {
    pub fn get_links(&self) -> &BTreeMap<LinkIndex, Link> {
        self.table.get_links()
    }

    /// Whether another program has a route to `prefix` in the daemon's table that the RIB follows.
    pub fn has_kernel_route(&self, prefix: Prefix) -> bool {
        self.table.get_kernel_route(prefix).is_some()
    }

    /// Returns the prefixes for which [`Self::has_kernel_route`] is true.
    pub fn list_kernel_prefixes(&self) -> impl Iterator<Item = Prefix> {
        self.table.kernel_routes.keys().filter(|&prefix| self.has_kernel_route(prefix))
    }

    /// Returns the FIB's entry for a protocol's `route` to `prefix`, or why it has none.
    pub fn evaluate_route(&self, prefix: Prefix, route: &Route) -> Result<FibRoute, RouteObstacle> {
        let routes = self.substitute_routes(prefix, &[(route.get_protocol(), Some(route))]);
        let fib_route = self.with_selector(prefix, &routes, |selector| {
            let stored_route = routes.iter().find(|it| it.source == route.source).unwrap_or(route);
            selector.evaluate(stored_route).map(|it| self.apply_label_binding(selector, it))
        });
        match fib_route {
            Ok(_) | Err(RouteObstacle::NotSelected(_))
                if self.fib.is_inherited(prefix.family()) =>
            {
                Err(RouteObstacle::Restarting)
            }
            result => result,
        }
    }

    /// Whether the selected route to `prefix` pushes its own labels instead of a binding.
    pub fn overrides_label_binding(&self, prefix: Prefix) -> bool {
        self.with_selector(prefix, self.table.protocol_routes.get(&prefix), |selector| {
            selector
                .select_route()
                .is_some_and(|route| route.labels.is_some() && !route.prefers_label_binding)
        })
    }

    /// Returns the protocol whose route to `prefix` would be selected if each protocol in `changes`
    /// had the route beside it. Without `keeps_copies`, the other protocols lose the routes that some
    /// border router has redistributed into them.
    pub fn predict_selection(
        &self,
        prefix: Prefix,
        changes: &[(ProtocolId, Option<&Route>)],
        keeps_copies: bool,
    ) -> Option<ProtocolId> {
        let changes =
            Vec::from_iter(changes.iter().map(|&(protocol, route)| (Some(protocol), route)));
        let mut routes = self.substitute_routes(prefix, &changes);
        let selector = Selector {
            config: &self.config,
            table: &self.table,
            prefix,
            routes: &[],
            local_exports: &[],
            floating_tags: &[],
        };
        routes.retain(|route| {
            keeps_copies
                || changes.iter().any(|it| it.0 == route.get_protocol())
                || selector.get_provenance(route) == Provenance::Native
        });
        self.with_selector(prefix, &routes, |selector| selector.select_route()?.get_protocol())
    }

    /// Returns the verdicts of the rules that redistribute `prefix` into `protocol` or keep it out,
    /// and those of the kernel filter on the protocol's own `route`.
    pub fn list_verdicts(
        &self,
        protocol: ProtocolId,
        prefix: Prefix,
        route: Option<&Route>,
    ) -> Vec<(RuleList, Verdict)> {
        let mut verdicts = match self.find_redistributor(protocol) {
            Some(redistributor) => {
                self.list_export_verdicts(redistributor, prefix, route.is_none())
            }
            None => Vec::new(),
        };
        if let Some(route) = route.filter(|route| route.action != RouteAction::Attached) {
            let of_filter =
                self.config.kernel_filter.list_verdicts(prefix, route, self.table.get_links());
            verdicts.extend(of_filter.into_iter().map(|verdict| (RuleList::KernelFilter, verdict)));
        }
        verdicts
    }

    /// Returns `None` if `prefix` is redistributed into `protocol`, or if that has no rules.
    pub fn find_export_obstacle(
        &self,
        protocol: ProtocolId,
        prefix: Prefix,
    ) -> Option<ExportObstacle> {
        let redistributor = self.find_redistributor(protocol)?;
        let policy = &redistributor.config.policy;
        if self.make_export(redistributor, prefix).is_some() {
            return None;
        }
        if let Some(track) = self.find_blocking_track(redistributor, prefix) {
            return Some(ExportObstacle::TrackDown(track.into()));
        }
        let is_recursive = |route: &Route| {
            route.resolved_by.is_some_and(|it| !it.can_exchange_routes(protocol))
                && redistributor.make_export(prefix, Some(route)).is_some()
        };
        if self.table.protocol_routes.get(&prefix).iter().any(is_recursive) {
            return Some(ExportObstacle::RecursiveGateway);
        }
        if let Some(rule) = policy.default_route.as_ref().filter(|_| prefix.is_default()) {
            return Some(match rule.if_present {
                Some(_) => ExportObstacle::DefaultConditionNotMet,
                None => ExportObstacle::NoDefaultRoute,
            });
        }
        if let Some((range, _)) = policy.find_range(prefix)
            && self.with_exportable_route(redistributor, prefix, |it| {
                redistributor.apply_rules(prefix, it).is_some()
            })
        {
            return Some(ExportObstacle::InsideRange(range));
        }
        if redistributor.config.conditional_prefixes.contains(&prefix) {
            return Some(ExportObstacle::ConditionNotMet);
        }
        let (mut tables, mut protocols) = (BTreeSet::new(), BTreeSet::new());
        for rule in policy.rules.iter().filter(|rule| rule.conditions.can_redistribute(prefix)) {
            tables.insert(rule.sources.table);
            protocols.extend(&rule.sources.protocols);
        }
        if tables.is_empty() && prefix.is_default() {
            return (!policy.rules.is_empty()).then_some(ExportObstacle::DefaultNotListed);
        }
        if tables.is_empty() {
            tables.extend(policy.rules.iter().map(|rule| rule.sources.table));
        }
        (!tables.is_empty()).then_some(ExportObstacle::NoAcceptedRoute { tables, protocols })
    }

    /// Returns a track that is down, and that withdraws `prefix` or disables a rule for it.
    fn find_blocking_track<'a>(
        &'a self,
        redistributor: Redistributor<'a>,
        prefix: Prefix,
    ) -> Option<&'a str> {
        let (tracks, policy) = (&self.table.tracks, &redistributor.config.policy);
        if let Some(track) = tracks.find_withdrawing_track(prefix) {
            return Some(track);
        }
        if let Some(rule) = policy.default_route.as_ref().filter(|_| prefix.is_default()) {
            return rule.track.as_deref().filter(|&it| tracks.is_down(Some(it)));
        }
        let connected_routes = Vec::from_iter(redistributor.list_connected_routes(prefix));
        let routes = [
            &connected_routes[..],
            self.table.kernel_routes.get(&prefix),
            self.table.protocol_routes.get(&prefix),
        ];
        let originating_rules =
            policy.rules.iter().filter(|it| it.originates && it.conditions.matches_prefix(prefix));
        let rules =
            routes.into_iter().flatten().filter_map(|route| redistributor.find_rule(prefix, route));
        rules
            .chain(originating_rules)
            .filter_map(|rule| rule.track.as_deref())
            .find(|&it| tracks.is_down(Some(it)))
    }

    /// Returns the selected one of the routes to `prefix` that the RIB stores.
    pub fn get_selected_route(&self, prefix: Prefix) -> Option<Route> {
        self.with_selector(prefix, self.table.protocol_routes.get(&prefix), |selector| {
            let route = selector.select_route()?;
            Some(Route {
                next_hops: self.table.get_next_hops(route).clone(),
                group: None,
                ..route.clone()
            })
        })
    }

    fn find_redistributor(&self, protocol: ProtocolId) -> Option<Redistributor<'_>> {
        self.list_redistributors(protocol.family).find(|it| it.protocol == protocol)
    }

    /// Returns the stored routes to `prefix`, with those of the protocols in `changes` replaced.
    fn substitute_routes(
        &self,
        prefix: Prefix,
        changes: &[(Option<ProtocolId>, Option<&Route>)],
    ) -> Vec<Route> {
        let mut routes = self.table.protocol_routes.get(&prefix).to_vec();
        for &(protocol, route) in changes {
            routes.retain(|other| other.get_protocol() != protocol);
            routes.extend(route.map(|route| Route { group: None, ..route.clone() }));
        }
        routes
    }

    /// A kernel route that a rule denies by its prefix alone is never read. With `may_be_unread`,
    /// every such rule is listed.
    fn list_export_verdicts(
        &self,
        redistributor: Redistributor,
        prefix: Prefix,
        may_be_unread: bool,
    ) -> Vec<(RuleList, Verdict)> {
        let policy = &redistributor.config.policy;
        let is_exported = self.make_export(redistributor, prefix).is_some();
        if let Some(rule) = policy.default_route.as_ref().filter(|_| prefix.is_default()) {
            return vec![(
                RuleList::DefaultRoute,
                Verdict { permits: is_exported, line: rule.line },
            )];
        }
        let (mut rules, is_permitted) =
            self.with_exportable_route(redistributor, prefix, |learned| {
                if let Some((rule, _)) = redistributor.apply_rules(prefix, learned) {
                    return (vec![rule], true);
                }
                let connected_routes = Vec::from_iter(redistributor.list_connected_routes(prefix));
                let routes = connected_routes
                    .iter()
                    .chain(self.table.kernel_routes.get(&prefix))
                    .chain(learned);
                (routes.filter_map(|route| redistributor.find_rule(prefix, route)).collect(), false)
            });
        if rules.is_empty() && may_be_unread {
            rules.extend(policy.rules.iter().filter(|rule| {
                !rule.verdict.permits
                    && rule.conditions.is_by_prefix()
                    && rule.conditions.can_redistribute(prefix)
            }));
        }
        let mut verdicts =
            Vec::from_iter(rules.iter().map(|rule| (RuleList::Redistribute, rule.verdict)));
        verdicts.dedup();
        if let Some((_, range)) = policy.find_range(prefix).filter(|_| is_permitted || is_exported)
        {
            verdicts.push((
                RuleList::ExternalRange,
                Verdict { permits: is_exported, line: range.line },
            ));
        }
        verdicts
    }
}
