//! What an area border router tells one area about the others (§12.4.3, RFC 3509 §2.2).

use net_types::{NextHops, Prefix, RouterId};
use ospf_config::{Area, AreaDefault, AreaType, Config};
use ospf_spf::{Cost, PathType, Route, RoutingTable};
use ospf_wire::{
    AreaId, BoundarySummary, LinkStateId, Lsa, LsaBody, LsaKind, PrefixOptions, Summary,
};

use super::roles::HopAreas;
use crate::context::Context;
use crate::values::FilterContext;

/// RFC 3101 §2.7.
pub(super) fn gets_type_7_default(area: &Area) -> bool {
    area.area_type == AreaType::Nssa && area.summaries && area.default_route == AreaDefault::Usual
}

pub(crate) struct Summarizer<'a> {
    pub(crate) table: &'a RoutingTable,
    pub(crate) config: &'a Config,
    pub(crate) is_stub_router: bool,
    pub(crate) is_drained: bool,
    pub(crate) drops_transit: bool,
    /// The metric of the default route, if that is what is summarized and the area gets one.
    pub(crate) default_metric: Option<u32>,
    pub(crate) hop_areas: &'a HopAreas,
    pub(crate) filter_context: FilterContext<'a>,
}

impl Summarizer<'_> {
    /// The summary of `prefix` that area `into` should have, given our route to it.
    pub(crate) fn network(
        &self,
        into: AreaId,
        prefix: Prefix,
        route: Option<&Route>,
    ) -> Option<LsaBody> {
        let (policy, area) = (self.table.policy(), self.config.area(into));
        let cost = match area.area_type {
            _ if !policy.is_border_router || !policy.areas.contains_key(&into) => None,
            // §12.4.3.1, and RFC 3101 §2.7.
            AreaType::Stub | AreaType::Nssa if prefix.is_default() => {
                let is_summary =
                    area.default_route != AreaDefault::None && !gets_type_7_default(area);
                self.default_metric.filter(|_| is_summary).map(Cost)
            }
            _ if !area.summaries => None,
            _ => self
                .range_cost(into, prefix)
                .into_iter()
                .chain(route.and_then(|route| self.route_cost(into, prefix, route)))
                .min(),
        };
        let is_attached = route.is_some_and(|route| route.is_attached)
            && (prefix.is_host() || !self.drops_transit);
        Some(LsaBody::Summary(Summary {
            prefix,
            options: PrefixOptions::empty(),
            metric: self.metric(cost?, is_attached)?,
        }))
    }

    /// The summary of an AS boundary router that area `into` should have.
    pub(crate) fn boundary_router(
        &self,
        into: AreaId,
        router: RouterId,
        context: &Context,
    ) -> Option<Lsa> {
        let (policy, route) = (self.table.policy(), self.table.boundary_routes().get(&router)?);
        let is_wanted = policy.is_border_router && policy.areas.get(&into)?.carries_externals;
        let metric = self.metric(route.cost, false).filter(|_| {
            is_wanted && self.may_cross(into, route.area, route.is_intra_area, &route.next_hops)
        })?;
        // RFC 5340 §4.4.3.5 asks for the boundary router's own options, which no calculation reads.
        let options = context.lsa_options(into);
        let body = LsaBody::BoundarySummary(BoundarySummary { router, options, metric });
        Some(Lsa::build(
            context.protocol(),
            context.own_key(LsaKind::BoundarySummary, LinkStateId(router.0)),
            options,
            &body,
        ))
    }

    /// A stub router's links cost MaxLinkMetric, and so does whatever lies behind them (RFC 6987).
    /// Under a drain, so do its own prefixes.
    fn metric(&self, cost: Cost, is_attached: bool) -> Option<u32> {
        let is_discouraged = self.is_drained || (self.is_stub_router && !is_attached);
        (cost + if is_discouraged { u16::MAX.into() } else { 0 }).metric()
    }

    fn range_cost(&self, into: AreaId, prefix: Prefix) -> Option<Cost> {
        let of_area = |&area: &AreaId| {
            let farthest = self.table.range_cost(area, prefix)?;
            let range = self
                .config
                .area(area)
                .ranges
                .iter()
                .find(|range| range.prefix == prefix && range.advertise)?;
            self.is_permitted(into, area, prefix, None).then(|| range.cost.map_or(farthest, Cost))
        };
        self.table
            .policy()
            .areas
            .keys()
            .filter(|&&area| area != into && self.condenses(into, area))
            .filter_map(of_area)
            .min()
    }

    fn route_cost(&self, into: AreaId, prefix: Prefix, route: &Route) -> Option<Cost> {
        let is_intra_area = route.path_type == PathType::IntraArea;
        let is_in_range = || {
            self.table
                .policy()
                .areas
                .get(&route.area)
                .is_some_and(|area| area.range_of(prefix).is_some())
        };
        let is_hidden = route.external.is_some()
            || route.is_discard
            || (is_intra_area && self.condenses(into, route.area) && is_in_range());
        (!is_hidden
            && self.may_cross(into, route.area, is_intra_area, &route.next_hops)
            && self.is_permitted(into, route.area, prefix, Some(route)))
        .then_some(route.cost)
    }

    /// Without a route, `prefix` is a range.
    fn is_permitted(
        &self,
        into: AreaId,
        from: AreaId,
        prefix: Prefix,
        route: Option<&Route>,
    ) -> bool {
        let filters =
            [&self.config.area(from).export_filter, &self.config.area(into).summary_filter];
        filters.into_iter().all(|it| self.filter_context.permits_route(it, prefix, route))
    }

    /// The backbone's ranges do not apply towards a transit area.
    fn condenses(&self, into: AreaId, from: AreaId) -> bool {
        from != AreaId::BACKBONE || !self.table.is_transit(into)
    }

    /// Nothing goes back where it came from, and inter-area routes pass only from the backbone.
    fn may_cross(
        &self,
        into: AreaId,
        from: AreaId,
        is_intra_area: bool,
        next_hops: &NextHops,
    ) -> bool {
        from != into
            && !next_hops.iter().any(|hop| self.hop_areas.leads_into(hop, into))
            && (is_intra_area
                || (from == AreaId::BACKBONE && self.table.policy().has_backbone_connection))
    }
}
