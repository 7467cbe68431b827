//! The choice among the offers for one prefix: RFC 2328 §16.1 to §16.4 and RFC 3101 §2.5, read
//! for a single destination.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use net_types::{MetricType, NextHops, Prefix, RouterId};
use ospf_wire::AreaId;

use crate::anchor::{Anchor, AnchorKey, Anchors, Offer, Path};
use crate::area::Area;
use crate::{Cost, ExternalDetail, PathType, Policy, Route};

/// The areas as the calculation sees them.
#[derive(Clone, Copy)]
pub(crate) struct Topologies<'a> {
    pub(crate) root: RouterId,
    pub(crate) policy: &'a Policy,
    pub(crate) areas: &'a BTreeMap<AreaId, Area>,
}

impl Topologies<'_> {
    /// TransitCapability, which only border routers act on.
    pub(crate) fn is_transit(self, area: AreaId) -> bool {
        let has_own = self.policy.areas.get(&area).is_some_and(|policy| policy.has_virtual_link);
        let has_other = self.areas.get(&area).is_some_and(Area::has_virtual_endpoint);
        self.policy.is_border_router && area != AreaId::BACKBONE && (has_own || has_other)
    }
}

/// Active address ranges, each with the cost of its farthest component.
pub(crate) type ActiveRanges = BTreeMap<(Prefix, AreaId), Cost>;

#[derive(Clone, Copy)]
pub(crate) struct Selector<'a> {
    pub(crate) topologies: Topologies<'a>,
    pub(crate) anchors: &'a Anchors,
    pub(crate) ranges: &'a ActiveRanges,
}

impl Selector<'_> {
    pub(crate) fn route(self, prefix: Prefix) -> Option<Route> {
        self.internal(prefix).or_else(|| self.discard(prefix)).or_else(|| self.external(prefix))
    }

    /// An intra-area or inter-area route.
    pub(crate) fn internal(self, prefix: Prefix) -> Option<Route> {
        let mut route = self.intra_area(prefix).or_else(|| self.inter_area(prefix))?;
        if route.area == AreaId::BACKBONE && !route.is_attached {
            self.take_transit_short_cuts(prefix, &mut route);
        }
        Some(route)
    }

    /// §16.1. Equal paths in different areas are all used.
    pub(crate) fn intra_area(self, prefix: Prefix) -> Option<Route> {
        let mut is_attached = false;
        let offers = self.anchors.reachable_offers(prefix).filter(|(_, anchor, _)| {
            is_attached |= matches!(anchor.key, AnchorKey::Link(..));
            matches!(anchor.key, AnchorKey::Link(..) | AnchorKey::Vertex(..))
        });
        let route = least_cost(offers.map(|offer| candidate(PathType::IntraArea, offer)))?;
        Some(Route { is_attached, ..route })
    }

    /// §16.2.
    fn inter_area(self, prefix: Prefix) -> Option<Route> {
        if self.active_ranges(prefix).next().is_some() {
            return None;
        }
        // A stub area's default leads to a border router, so one that reaches the backbone
        // must not follow another's.
        let policy = self.topologies.policy;
        let is_ours_to_give = |route: &Route| {
            prefix.is_default()
                && policy.is_border_router
                && !policy.carries_externals(route.area)
                && !policy.follows_area_default(route.cost.0)
        };
        least_cost(
            self.summaries(prefix)
                .filter(|route| policy.uses_summaries_of(route.area) && !is_ours_to_give(route)),
        )
    }

    /// §16.3.
    fn take_transit_short_cuts(self, prefix: Prefix, route: &mut Route) {
        for short_cut in
            self.summaries(prefix).filter(|summary| self.topologies.is_transit(summary.area))
        {
            match short_cut.cost.cmp(&route.cost) {
                Ordering::Less => {
                    *route = Route { path_type: route.path_type, area: route.area, ..short_cut }
                }
                Ordering::Equal => merge(route, &short_cut),
                Ordering::Greater => {}
            }
        }
    }

    /// §11.1. A hidden range attracts no traffic, so it needs no such entry.
    pub(crate) fn discard(self, prefix: Prefix) -> Option<Route> {
        let is_advertised = |area| {
            self.topologies
                .policy
                .areas
                .get(&area)
                .is_some_and(|policy| policy.ranges.get(&prefix) == Some(&true))
        };
        let (area, cost) = self.active_ranges(prefix).find(|&(area, _)| is_advertised(area))?;
        Some(Route {
            path_type: PathType::InterArea,
            cost,
            area,
            advertising_router: self.topologies.root,
            next_hops: NextHops::default(),
            external: None,
            is_attached: false,
            is_discard: true,
            group: None,
        })
    }

    /// §16.4 step 6, with RFC 3101's additions.
    fn external(self, prefix: Prefix) -> Option<Route> {
        let mut best: Option<(_, Route)> = None;
        for (offer, anchor, path) in self.anchors.reachable_offers(prefix) {
            let Some(detail) = external_detail(offer, anchor)
                .filter(|detail| self.may_use(prefix, detail, offer, path))
            else {
                continue;
            };
            let (rank, mut route) = self.rank_external(detail, (offer, anchor, path));
            match &mut best {
                Some((least, _)) if *least < rank => {}
                Some((least, chosen)) if *least == rank => {
                    if precedence(&route) > precedence(chosen) {
                        std::mem::swap(chosen, &mut route);
                    }
                    merge(chosen, &route);
                }
                _ => best = Some((rank, route)),
            }
        }
        best.map(|(_, route)| route)
    }

    /// An external path, and what decides among such paths, in the order of §16.4 step 6.
    pub(crate) fn rank_external(
        self,
        detail: ExternalDetail,
        (offer, anchor, path): (&Offer, &Anchor, &Path),
    ) -> ((PathType, u32, bool, Cost), Route) {
        let (path_type, cost, outer_metric) = match detail.metric_type {
            MetricType::Type1 => (PathType::External1, path.cost + offer.metric, 0),
            MetricType::Type2 => (PathType::External2, path.cost, offer.metric),
        };
        let is_outranked = !self.topologies.policy.rfc1583_compatibility && !path.is_preferred;
        (
            (path_type, outer_metric, is_outranked, cost),
            Route { cost, external: Some(detail), ..candidate(path_type, (offer, anchor, path)) },
        )
    }

    /// RFC 3101 §2.5 step 3 restricts a border router's use of an NSSA's default route. Beyond that, a
    /// router on the `path` must not prefer our own default route, or it would return the packets.
    pub(crate) fn may_use(
        self,
        prefix: Prefix,
        detail: &ExternalDetail,
        offer: &Offer,
        path: &Path,
    ) -> bool {
        let policy = self.topologies.policy;
        let Some(nssa) = detail.nssa.filter(|_| prefix.is_default() && policy.is_border_router)
        else {
            return true;
        };
        let Some((area, settings)) = self.topologies.areas.get(&nssa).zip(policy.areas.get(&nssa))
        else {
            return false;
        };
        let metric =
            net_types::ExternalMetric { metric_type: detail.metric_type, value: detail.metric };
        let beats_own_default =
            |own: net_types::ExternalMetric| metric < own && own.metric_type == MetricType::Type2;
        let is_adjacent = || {
            let neighbors = area.graph.neighbors();
            path.next_hops.iter().all(|hop| {
                neighbors
                    .iter()
                    .any(|it| it.next_hop == *hop && it.router == offer.advertising_router)
            })
        };
        (policy.follows_area_default(detail.metric) && !detail.propagate)
            || (detail.propagate
                && (settings.imports_summaries || !policy.has_backbone_connection)
                && (settings.own_default.is_none_or(beats_own_default) || is_adjacent()))
    }

    fn summaries(self, prefix: Prefix) -> impl Iterator<Item = Route> {
        let offers = self
            .anchors
            .reachable_offers(prefix)
            .filter(|(_, anchor, _)| matches!(anchor.key, AnchorKey::Border(..)));
        offers.map(|offer| candidate(PathType::InterArea, offer))
    }

    fn active_ranges(self, prefix: Prefix) -> impl Iterator<Item = (AreaId, Cost)> {
        self.ranges
            .range((prefix, AreaId(0))..=(prefix, AreaId(u32::MAX)))
            .map(|(&(_, area), &cost)| (area, cost))
    }
}

pub(crate) fn candidate(
    path_type: PathType,
    (offer, anchor, path): (&Offer, &Anchor, &Path),
) -> Route {
    Route {
        path_type,
        cost: path.cost + offer.metric,
        area: path.area,
        advertising_router: offer.advertising_router,
        next_hops: path.next_hops.clone(),
        external: None,
        is_attached: false,
        is_discard: false,
        group: anchor.group,
    }
}

pub(crate) fn external_detail(offer: &Offer, anchor: &Anchor) -> Option<ExternalDetail> {
    let AnchorKey::Exit { forwarding_address, nssa, .. } = anchor.key else { return None };
    let &Offer { metric_type, metric, tag, propagate, .. } = offer;
    Some(ExternalDetail { metric_type, metric, forwarding_address, tag, nssa, propagate })
}

/// Which of several equal paths describes the route (RFC 3101 §2.5 step 6e for externals). The
/// order is total, so that the result does not depend on the order in which LSAs arrived.
fn precedence(route: &Route) -> impl Ord {
    let source = route.external.map(|detail| (detail.propagate, detail.nssa.is_none()));
    let detail = route.external.map(|detail| (detail.forwarding_address, detail.tag));
    (
        source,
        route.external.is_none().then_some(route.area),
        route.advertising_router,
        route.area,
        detail,
    )
}

fn least_cost(candidates: impl Iterator<Item = Route>) -> Option<Route> {
    candidates.reduce(|best, other| match other.cost.cmp(&best.cost) {
        Ordering::Less => other,
        Ordering::Greater => best,
        Ordering::Equal => {
            let (mut first, second) =
                if precedence(&other) > precedence(&best) { (other, best) } else { (best, other) };
            merge(&mut first, &second);
            first
        }
    })
}

/// Adds an equal path. The route stays in its group only if that already has the new hops.
fn merge(route: &mut Route, equal: &Route) {
    let next_hops = route.next_hops.union(&equal.next_hops);
    if next_hops != route.next_hops {
        (route.next_hops, route.group) = (next_hops, None);
    }
}
