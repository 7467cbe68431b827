//! Everything that follows from the route to one prefix: summaries, external LSAs, forwarding.

use std::collections::BTreeSet;

use net_types::{Delivery, ExportOrigin, NextHop, Prefix, RouteAction};
use ospf_lsdb::Scope;
use ospf_packed::UniqueQueue;
use ospf_spf::{PathType, Route, RoutingTable};
use ospf_wire::{AreaId, External, LsaBody, LsaKey, LsaKind};

use super::external_metric::adjust_external_metric;
use crate::context::Context;
use crate::interface::Interfaces;
use crate::originate::{
    BackboneInterfaces, HopAreas, Originator, PrefixLsas, Redistribution, Summarizer, Translators,
};
use crate::values::{BATCH, FilterContext, make_last_resort, to_rib_route};

#[derive(Clone, Debug, Default)]
pub(crate) struct Derived {
    pub(crate) redistribution: Redistribution,
    pub(crate) translators: Translators,
    pub(super) hop_areas: HopAreas,
    pub(super) backbone: BackboneInterfaces,
    /// Prefixes that we redistribute, and for which the cost of a learned route decides whether
    /// it is installed, and those whose cost counts for an NSSA range.
    pub(super) cost_dependent: BTreeSet<Prefix>,
    /// The NSSA ranges that need a discard route.
    discarded: BTreeSet<Prefix>,
    pub(crate) lsas: PrefixLsas,
    /// Prefixes whose summaries may be out of date.
    unsummarized: UniqueQueue<Prefix>,
    boundary_summaries: BTreeSet<(Scope, LsaKey)>,
}

impl Derived {
    /// Every prefix that we advertise or might, apart from those that the table has a route to.
    pub(super) fn prefixes(&self, context: &Context) -> impl Iterator<Item = Prefix> {
        let advertised = [LsaKind::Summary, LsaKind::External, LsaKind::Nssa]
            .into_iter()
            .flat_map(|kind| self.lsas.prefixes(kind));
        advertised
            .chain(self.discarded.iter().copied())
            .chain(self.redistribution.list_prefixes())
            .chain([Prefix::default_route(context.protocol().family())])
    }

    /// The prefixes that we cannot advertise for want of a Link State ID.
    pub(crate) fn homeless(&self) -> impl Iterator<Item = Prefix> {
        self.lsas.homeless()
    }

    /// Starts afresh from the LSAs that we had before a graceful restart.
    pub(crate) fn inherit(&mut self, interfaces: &Interfaces, context: &Context) {
        self.redistribution.inherit(interfaces, context);
        self.lsas = PrefixLsas::inherited(context);
    }

    /// Whether the discard route of an NSSA range replaces the route to `prefix`.
    pub(crate) fn is_discarded(&self, prefix: Prefix) -> bool {
        self.discarded.contains(&prefix)
    }

    pub(super) fn owes_summaries(&self) -> bool {
        !self.unsummarized.is_empty()
    }

    /// Updates as many summaries as the originator takes in one turn. A prefix needs one for each
    /// area, so making them along with the routes would hold up both the routes and the Hellos.
    /// Returns the prefixes that it has done.
    pub(super) fn summarize(
        &mut self,
        (table, filter_context): (&RoutingTable, FilterContext),
        originator: &mut Originator,
        context: &Context,
    ) -> Vec<Prefix> {
        let areas = self.areas_for(LsaKind::Summary, table, table.policy().is_border_router);
        let batch_size = context.config.scale_batch_size(BATCH).div_ceil(areas.len().max(1));
        let batch = Vec::from_iter(std::iter::from_fn(|| self.unsummarized.pop()).take(batch_size));
        for &prefix in &batch {
            let route = table.route(prefix);
            for &area in &areas {
                let mut summarizer = self.summarizer(table, filter_context, context);
                if prefix.is_default() {
                    summarizer.default_metric = self.get_default_metric(area, table, context);
                }
                let body = summarizer
                    .network(area, prefix, route.as_ref())
                    .filter(|_| !context.tracks.is_withdrawn(prefix));
                let space = (Scope::Area(area), LsaKind::Summary);
                self.lsas.set(space, prefix, body, originator, context);
            }
        }
        batch
    }

    /// Brings our LSAs for `prefix` up to date, and returns its route for the RIB. Its
    /// summaries follow with [`Self::summarize`].
    pub(super) fn update(
        &mut self,
        prefix: Prefix,
        table: &RoutingTable,
        originator: &mut Originator,
        context: &Context,
    ) -> Option<net_types::Route> {
        let (route, policy, config) = (table.route(prefix), table.policy(), &*context.config);
        // RFC 1765 §2.3.2.
        let has_room = prefix.is_default() || !context.overflow.is_on();

        if policy.is_border_router || self.lsas.scopes(LsaKind::Summary).next().is_some() {
            self.unsummarized.push(prefix);
        }
        for area in self.areas_for(
            LsaKind::Nssa,
            table,
            policy.areas.values().any(|area| !area.carries_externals),
        ) {
            let mut route =
                self.redistribution.type_7(area, prefix, policy, config).filter(|_| has_room);
            if prefix.is_default() && policy.is_border_router && !policy.has_backbone_connection {
                route =
                    self.get_default_metric(area, table, context).and(route).map(make_last_resort);
            }
            let body = route.map(|it| LsaBody::External(self.apply_penalty(it, context)));
            self.lsas.set((Scope::Area(area), LsaKind::Nssa), prefix, body, originator, context);
        }
        let is_range_cost = self.translators.update_component(prefix, route.as_ref(), config);
        let aggregate = self.translators.aggregate(prefix, table, config);
        // Without a forwarding address, it draws the traffic to us.
        let apply_penalty = |it: External| {
            if it.forwarding_address.is_none() { self.apply_penalty(it, context) } else { it }
        };
        let translation = || {
            aggregate
                .or_else(|| self.translators.translation(prefix, route.as_ref()?, table, config))
                .map(apply_penalty)
        };
        // Unlike RFC 3101 §3.2, our own route always wins, since that is where we send the packets.
        let external = self
            .redistribution
            .type_5(prefix, policy)
            .map(|it| self.apply_penalty(it, context))
            .or_else(translation)
            .filter(|_| has_room);
        self.lsas.set(
            (Scope::AutonomousSystem, LsaKind::External),
            prefix,
            external.map(LsaBody::External),
            originator,
            context,
        );

        let origin = self.redistribution.get_export(prefix).map(|export| export.origin);
        if is_range_cost
            || (origin.is_some()
                && route.as_ref().is_some_and(|it| it.path_type == PathType::External1))
        {
            self.cost_dependent.insert(prefix);
        } else {
            self.cost_dependent.remove(&prefix);
        }
        let is_type_7 = |route: &Route| route.external.is_none_or(|detail| detail.nssa.is_some());
        // No router on the path of a better route prefers our range.
        let is_beaten = |lsa: &External| {
            let metric = route
                .as_ref()
                .and_then(|it| to_rib_route(context.protocol(), Some(it)).external_metric);
            let own_metric =
                net_types::ExternalMetric { metric_type: lsa.metric_type, value: lsa.metric };
            lsa.metric_type == net_types::MetricType::Type2
                && metric.is_some_and(|it| it < own_metric)
        };
        if origin != Some(ExportOrigin::Host)
            && aggregate.is_some_and(|lsa| lsa.forwarding_address.is_none() && !is_beaten(&lsa))
            && !route.as_ref().is_some_and(is_type_7)
        {
            self.discarded.insert(prefix);
        } else {
            self.discarded.remove(&prefix);
        }
        self.make_rib_route(prefix, route.as_ref(), table, context)
    }

    /// Returns what the RIB is offered for `prefix`, whose route in `table` is `route`. The result
    /// has no labels and no backup yet.
    pub(crate) fn make_rib_route(
        &self,
        prefix: Prefix,
        route: Option<&Route>,
        table: &RoutingTable,
        context: &Context,
    ) -> Option<net_types::Route> {
        let (protocol, config) = (context.protocol(), &*context.config);
        if self.discarded.contains(&prefix) {
            return Some(to_rib_route(protocol, None));
        }
        let route = route?;
        let mut rib_route = to_rib_route(protocol, Some(route));
        if route.is_attached
            && !prefix.is_default()
            && config.area(route.area).has_stub_network(prefix)
        {
            rib_route.action = RouteAction::Reject;
        }
        if self.redistribution.get_export(prefix).is_some() {
            rib_route.external_metric = adjust_external_metric(
                rib_route.external_metric,
                (prefix, route),
                &self.redistribution,
                table,
                config,
            );
        }
        if config.is_conditional(prefix, protocol.into()) {
            rib_route.advertisers =
                Some(table.external_offers(prefix).map(|offer| offer.0).collect());
        }
        Some(rib_route)
    }

    /// Returns the next hops of `route` that the RIB would install. Labels and backups are
    /// calculated for those.
    pub(super) fn next_hops_in_use(
        &self,
        prefix: Prefix,
        route: &Route,
        (table, filter_context): (&RoutingTable, FilterContext),
        context: &Context,
    ) -> Option<Vec<NextHop>> {
        let rib_route = self.make_rib_route(prefix, Some(route), table, context)?;
        let export = self.redistribution.get_export(prefix);
        if rib_route.action != RouteAction::Forward
            || export.is_some_and(|it| it.may_loop_with(&rib_route))
        {
            return None;
        }
        let kernel = &context.config.kernel;
        let is_permitted = |hop: &&NextHop| {
            kernel.filter.permits_next_hop(prefix, &rib_route, Some(hop), filter_context.links)
        };
        let next_hops = Vec::from_iter(
            route.next_hops.iter().filter(is_permitted).take(kernel.max_paths).copied(),
        );
        (!next_hops.is_empty()).then_some(next_hops)
    }

    pub(super) fn summarize_boundary_routers(
        &mut self,
        (table, filter_context): (&RoutingTable, FilterContext),
        originator: &mut Originator,
        context: &Context,
    ) {
        let mut stale = std::mem::take(&mut self.boundary_summaries);
        for &area in table.policy().areas.keys().filter(|_| table.policy().is_border_router) {
            for lsa in table
                .boundary_routes()
                .keys()
                .filter_map(|&router| {
                    self.summarizer(table, filter_context, context)
                        .boundary_router(area, router, context)
                })
                .collect::<Vec<_>>()
            {
                let name = (Scope::Area(area), lsa.key());
                stale.remove(&name);
                self.boundary_summaries.insert(name);
                originator.want(name.0, lsa);
            }
        }
        for (scope, key) in stale {
            originator.withdraw(scope, key);
        }
    }

    fn summarizer<'a>(
        &'a self,
        table: &'a RoutingTable,
        filter_context: FilterContext<'a>,
        context: &'a Context,
    ) -> Summarizer<'a> {
        Summarizer {
            table,
            config: &context.config,
            hop_areas: &self.hop_areas,
            filter_context,
            is_stub_router: context.is_stub_router,
            is_drained: context.drain.router,
            drops_transit: context.drops_transit,
            default_metric: None,
        }
    }

    fn get_default_metric(
        &self,
        area: AreaId,
        table: &RoutingTable,
        context: &Context,
    ) -> Option<u32> {
        let protocol = context.protocol().into();
        self.backbone.get_default_metric(
            area,
            protocol,
            &self.redistribution,
            table,
            &context.config,
        )
    }

    /// Makes one of our external routes a last resort while we are drained or cannot forward to it.
    fn apply_penalty(&self, route: External, context: &Context) -> External {
        let export = self.redistribution.get_export(route.prefix);
        let is_drained = context.drain.router || export.is_some_and(|it| it.is_drained);
        let is_undeliverable =
            context.drops_transit && export.is_none_or(|it| it.delivery != Delivery::Local);
        if is_drained || is_undeliverable { make_last_resort(route) } else { route }
    }

    /// The areas that have LSAs of `kind` from us, and with `attached` those that might get some.
    fn areas_for(&self, kind: LsaKind, table: &RoutingTable, attached: bool) -> BTreeSet<AreaId> {
        let used = self
            .lsas
            .scopes(kind)
            .filter_map(|scope| if let Scope::Area(area) = scope { Some(area) } else { None });
        used.chain(table.policy().areas.keys().copied().filter(|_| attached)).collect()
    }
}
