//! The optional work on routes: their labels and their backups.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use net_types::{LabeledNextHops, LinkKind, NextHop, Prefix, RouteAction, RouteUpdate, RouterId};
use ospf_config::LabelPreference;
use ospf_lsdb::Scope;
use ospf_spf::{Exposure, NextHopChoice, Protection, Route, RoutingTable, SegmentDirectory};
use ospf_wire::{AreaId, Lsa};

use super::derived::Derived;
use super::hold::Diversion;
use super::reroute::{Cover, Plan, Reroute};
use crate::context::Context;
use crate::originate::Originator;
use crate::segments::{Adjacencies, Advertiser, Directory, Entries, View};
use crate::values::{BATCH, FilterContext, Switching};

/// The routes, and all that decides how they are handed out.
#[derive(Clone, Copy)]
pub(crate) struct Routes<'a> {
    pub(crate) table: &'a RoutingTable,
    pub(crate) derived: &'a Derived,
    pub(crate) filter_context: FilterContext<'a>,
    pub(crate) context: &'a Context,
}

/// What is known of the other routers' segments.
#[derive(Clone, Debug)]
pub(crate) struct Segments {
    pub(crate) directory: Directory,
    neighbors: BTreeMap<NextHop, (AreaId, RouterId)>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Refiner {
    pub(crate) reroute: Option<Box<Reroute>>,
    pub(crate) segments: Option<Segments>,
    pub(crate) adjacencies: Adjacencies,
    pub(crate) entries: Entries,
    advertiser: Advertiser,
    pub(crate) label_updates: VecDeque<RouteUpdate>,
}

impl Segments {
    pub(crate) fn view<'a>(&'a self, routes: Routes<'a>) -> Option<View<'a>> {
        let Routes { table, derived, context, .. } = routes;
        let (directory, neighbors) = (&self.directory, &self.neighbors);
        Some(View {
            settings: context.segment_routing()?,
            directory,
            neighbors,
            table,
            lsas: &derived.lsas,
            redistribution: &derived.redistribution,
            context,
        })
    }
}

impl Refiner {
    /// Starts and ends the features. Every prefix is being revisited whenever that may be due.
    pub(super) fn follow_config(&mut self, table: &mut RoutingTable, context: &Context) {
        if context.config.fast_reroute.is_some() {
            self.reroute.get_or_insert_with(|| Box::new(Reroute::new()));
        } else if let Some(reroute) = self.reroute.take() {
            reroute.alternates.finish(table);
        }
        if context.segment_routing().is_none() {
            self.segments = None;
        } else if self.segments.is_none() {
            self.segments =
                Some(Segments { directory: Directory::new(context), neighbors: BTreeMap::new() });
        }
    }

    pub(super) fn note_lsa(&mut self, scope: Scope, lsa: &Lsa, context: &Context) {
        if let Some(segments) = &mut self.segments {
            segments.directory.note_change(scope, lsa.key(), context);
        }
        if let Some(reroute) = &mut self.reroute {
            reroute.note_lsa(lsa.kind());
        }
    }

    /// Those that have a label, or might get one.
    pub(crate) fn labeled_prefixes(&self, context: &Context) -> BTreeSet<Prefix> {
        let own =
            context.segment_routing().into_iter().flat_map(|it| &it.prefixes).map(|it| it.prefix);
        let others = self.segments.iter().flat_map(|it| it.directory.prefixes());
        own.chain(others).chain(self.entries.prefixes()).chain(self.advertiser.prefixes()).collect()
    }

    /// Call it after each calculation. Returns the prefixes whose labels may differ even if their
    /// routes do not. With `has_unlisted_moves`, some routes have only followed their group.
    pub(super) fn follow_segments(
        &mut self,
        has_unlisted_moves: bool,
        table: &RoutingTable,
        context: &Context,
    ) -> Vec<Prefix> {
        let Some(segments) = &mut self.segments else { return Vec::new() };
        let mut neighbors = BTreeMap::new();
        for (area, graph) in
            table.policy().areas.keys().filter_map(|&it| Some((it, table.graph(it)?)))
        {
            // A virtual link's next hops are those of a neighbor in its transit area, which comes later.
            neighbors.extend(graph.neighbors().iter().map(|it| (it.next_hop, (area, it.router))));
        }
        let (changed, has_new_neighbors) =
            (segments.directory.refresh(context), neighbors != segments.neighbors);
        segments.neighbors = neighbors;
        if changed.is_some() {
            self.replan_all(table);
        }
        let mut prefixes = changed.unwrap_or_default();
        if let Some(reroute) = &mut self.reroute {
            prefixes.extend(reroute.release_labeled(&prefixes));
        }
        if has_unlisted_moves || has_new_neighbors {
            prefixes.extend(self.labeled_prefixes(context));
        }
        prefixes
    }

    /// A detour depends on the whole graph, and on every segment.
    pub(super) fn replan_all(&mut self, table: &RoutingTable) {
        if let Some(reroute) = self.reroute.as_mut().filter(|_| self.segments.is_some()) {
            reroute.alternates.forget_detours();
            reroute.stale.extend(table.prefixes_after(None));
        }
    }

    /// Adds to a batch the prefixes that may win or lose an index with those in it.
    pub(super) fn add_rivals(&self, batch: &mut Vec<Prefix>, routes: Routes) {
        if let Some(view) = self.segments.as_ref().and_then(|it| it.view(routes)) {
            batch.extend(BTreeSet::from_iter(batch.iter().flat_map(|&it| view.rivals_of(it))));
        }
    }

    /// Updates the labels and the backup for `prefix`, and returns `route` with them.
    pub(super) fn refine(
        &mut self,
        prefix: Prefix,
        mut route: Option<net_types::Route>,
        routes: Routes,
        originator: &mut Originator,
    ) -> Option<net_types::Route> {
        let has_next_hops = route.as_ref().is_some_and(|it| it.action == RouteAction::Forward);
        if let Some(reroute) = &mut self.reroute {
            reroute.note_route(prefix, has_next_hops);
            if let Some(route) = route.as_mut().filter(|it| !reroute.is_carried(prefix, it.group)) {
                reroute.detach(prefix, route);
            }
        }
        let view = self.segments.as_ref().and_then(|it| it.view(routes));
        self.advertiser.update(prefix, view, originator);
        let index = view.and_then(|view| view.index_of(prefix));
        let label = view.zip(index).and_then(|(view, index)| view.own_label(index));
        let label = label.filter(|_| routes.context.switching >= Switching::Partial);
        if self.reroute.as_ref().is_some_and(|it| it.is_diverted(prefix)) {
            return Some(self.divert(prefix, route?, routes.context));
        }
        let onwards = view.filter(|_| index.is_some() && has_next_hops).and_then(|view| {
            Some(view.labeled(
                prefix,
                index,
                &routes.next_hops_in_use(prefix, &routes.table.route(prefix)?)?,
            ))
        });
        let switch = view.zip(label).and_then(|(view, label)| {
            // The neighbors send the label even if the kernel filter denies our route.
            let unfiltered = || {
                let route = routes.table.route(prefix).filter(|_| has_next_hops)?;
                Some(view.labeled(prefix, index, &route.next_hops))
            };
            let next_hops = if view.is_ours(prefix) {
                routes.local_delivery()
            } else {
                onwards.clone().or_else(unfiltered)
            };
            Some((label, next_hops?))
        });
        self.entries.set_switch(prefix, switch, &mut self.label_updates);
        self.entries.set_push(prefix, onwards);
        route.map(|route| self.attach_labels_and_backup(prefix, route, routes.context))
    }

    /// Returns `route` with the labels and the backup that `prefix` has at present.
    pub(crate) fn attach_labels_and_backup(
        &self,
        prefix: Prefix,
        mut route: net_types::Route,
        context: &Context,
    ) -> net_types::Route {
        route.labels = self.entries.push_of(prefix).cloned();
        route.prefers_label_binding = route.labels.is_some()
            && !self.reroute.as_ref().is_some_and(|it| it.is_diverted(prefix))
            && context.segment_routing().is_some_and(|it| it.prefer == LabelPreference::Ldp);
        route.backup = self.reroute.as_ref().and_then(|it| it.plan(prefix)?.backup());
        route
    }

    /// A prefix's segment goes into the areas that have its summary (RFC 8665 §7.2).
    pub(super) fn follow_summaries(
        &mut self,
        prefixes: &[Prefix],
        routes: Routes,
        originator: &mut Originator,
    ) {
        let view = self.segments.as_ref().and_then(|it| it.view(routes));
        for &prefix in prefixes {
            self.advertiser.update(prefix, view, originator);
        }
    }

    /// Switches to the backups of a new hold, apart from the routes that its groups carry.
    pub(super) fn divert_all(&mut self, routes: Routes, updates: &mut VecDeque<RouteUpdate>) {
        let Some(reroute) = &self.reroute else { return };
        let labeled = self.entries.prefixes().filter(|&it| reroute.is_diverted(it));
        for prefix in BTreeSet::from_iter(labeled.chain(reroute.moved_singly())) {
            // The table has not been calculated since the failure, so it has the former route.
            if let Some(route) = routes.make_rib_route(prefix) {
                let route =
                    self.divert(prefix, net_types::Route { group: None, ..route }, routes.context);
                updates.push_back(RouteUpdate::Route(prefix, Some(route)));
            }
        }
    }

    /// Sends a prefix's packets, with a label or without, by its diversion. It needs no calculation.
    fn divert(
        &mut self,
        prefix: Prefix,
        mut route: net_types::Route,
        context: &Context,
    ) -> net_types::Route {
        if let Some(reroute) = &self.reroute
            && let Some(Diversion { next_hops, is_detour, .. }) = reroute.diversion(prefix).cloned()
        {
            // A detour takes effect by its labels. LDP follows the route, and has no label for a detour.
            if !is_detour && !reroute.is_carried(prefix, route.group) {
                (route.next_hops, route.group) =
                    (next_hops.iter().map(|hop| hop.0).collect(), None);
            }
            let switch = self.entries.label_of(prefix).map(|label| (label, next_hops.clone()));
            self.entries.set_switch(prefix, switch, &mut self.label_updates);
            self.entries.set_push(prefix, Some(next_hops));
        }
        self.attach_labels_and_backup(prefix, route, context)
    }

    /// Does a bounded part of the work on backups, and adds the routes whose backup has changed to
    /// `updates`.
    pub(super) fn plan(&mut self, routes: Routes, updates: &mut VecDeque<RouteUpdate>) {
        let Some(reroute) = &mut self.reroute else { return };
        if reroute.alternates.is_stale() {
            let prefixes = reroute.alternates.refresh(routes.table);
            return reroute.stale.extend(prefixes);
        }
        let mut changed_prefixes = Vec::new();
        let view = self.segments.as_ref().and_then(|it| it.view(routes));
        let view = view.filter(|_| routes.context.switching != Switching::None);
        for _ in 0..4 * BATCH {
            let Some(prefix) = reroute.stale.pop_first() else { break };
            let plan = make_plan(prefix, reroute, view, routes);
            if reroute.set_plan(prefix, plan) {
                changed_prefixes.push(prefix);
            }
            if reroute.alternates.needs_rest() {
                break;
            }
        }
        if reroute.stale.is_empty() {
            reroute.alternates.forget_detours();
        }
        for prefix in changed_prefixes {
            let route = routes
                .make_rib_route(prefix)
                .map(|route| self.attach_labels_and_backup(prefix, route, routes.context));
            updates.push_back(RouteUpdate::Route(prefix, route));
        }
    }

    /// Queues every entry for an incoming label again.
    pub(super) fn resend_labels(&mut self) {
        self.label_updates.extend(self.entries.replay().chain(self.adjacencies.replay()));
    }
}

impl Routes<'_> {
    fn next_hops_in_use(self, prefix: Prefix, route: &Route) -> Option<Vec<NextHop>> {
        self.derived.next_hops_in_use(
            prefix,
            route,
            (self.table, self.filter_context),
            self.context,
        )
    }

    /// A packet that loses its last label on the loopback is taken in again as an IP packet.
    fn local_delivery(self) -> Option<LabeledNextHops> {
        let loopback =
            self.filter_context.links.values().find(|link| link.kind == LinkKind::Loopback)?;
        let gateway = Some(std::net::Ipv4Addr::LOCALHOST.into());
        Some([(NextHop { gateway, ..NextHop::direct(loopback.index) }, Vec::new())].into())
    }

    fn make_rib_route(self, prefix: Prefix) -> Option<net_types::Route> {
        self.derived.make_rib_route(
            prefix,
            self.table.route(prefix).as_ref(),
            self.table,
            self.context,
        )
    }
}

/// `None` if the prefix has no route in use.
fn make_plan(
    prefix: Prefix,
    reroute: &mut Reroute,
    view: Option<View>,
    routes: Routes,
) -> Option<Plan> {
    let route = routes.table.route(prefix)?;
    let next_hops = routes.next_hops_in_use(prefix, &route)?;
    let primary: LabeledNextHops = match view {
        Some(view) => view.labeled(prefix, view.index_of(prefix), &next_hops),
        None => next_hops.iter().map(|&hop| (hop, Vec::new())).collect(),
    };
    // A filter may take single routes out of their group.
    let filter = &routes.context.config.kernel.filter;
    let group = route.group.filter(|_| filter.is_open());
    let plan =
        |cover, protects_node| Some(Plan { primary: primary.clone(), cover, protects_node, group });
    let exposed = |exposure| plan(Cover::None(exposure), false);
    if route.external.is_some() && routes.derived.redistribution.get_export(prefix).is_some() {
        return exposed(Exposure::Redistributed);
    }
    let in_use = Vec::from_iter(primary.iter().map(|hop| hop.0));
    let directory = view.as_ref().map(|view| view as &dyn SegmentDirectory);
    let is_permitted =
        |hop: &NextHop| routes.filter_context.permits_next_hop(filter, prefix, &route, hop);
    let next_hops = NextHopChoice { primary: &in_use, is_permitted: &is_permitted };
    match reroute.alternates.protect(routes.table, (prefix, &route), next_hops, directory) {
        Protection::EqualCost { protects_node } => plan(Cover::EqualCost, protects_node),
        Protection::Backup(backup) => {
            let labels =
                view.map_or(Some(Vec::new()), |it| it.stack_for(route.area, prefix, &backup));
            let Some(labels) = labels else { return exposed(Exposure::NoSegment) };
            let cover =
                Cover::Backup { next_hop: backup.next_hop, labels, segments: backup.segments };
            plan(cover, backup.protects_node)
        }
        Protection::None(exposure) => exposed(exposure),
    }
}
