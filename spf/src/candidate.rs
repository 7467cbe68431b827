//! Every offer for a prefix, and the rule by which each but the best has lost.

use net_types::Prefix;

use crate::advertisement::{Advertisement, Origin};
use crate::anchor::{Anchor, AnchorKey, Offer};
use crate::route::{PathType, Route};
use crate::select::{Selector, candidate, external_detail};
use crate::table::RoutingTable;

/// One offer, as the calculation has judged it.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub advertisement: Advertisement,
    /// What it would give by itself; `None` if there is no way to it.
    pub route: Option<Route>,
    /// `None` if it is part of the route.
    pub loss: Option<Loss>,
}

/// Why an offer is not used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    Unreachable,
    /// The advertiser's router-LSA lacks the B or E bit, or nothing leads to it.
    NoRole,
    ForwardingAddress,
    /// The prefix is on one of our own links.
    Attached,
    /// The prefix is one of our own address ranges.
    OwnRange,
    /// A border router takes summaries from the backbone only, and no stub or NSSA default.
    NotForBorderRouters,
    PathType,
    ExternalMetric,
    /// §16.4.1.
    Preference,
    Cost,
}

impl RoutingTable {
    /// Every offer for exactly `prefix`.
    pub fn candidates(&self, prefix: Prefix) -> Vec<Candidate> {
        let (selector, best) = (self.selector(), self.route(prefix));
        let offers = || selector.anchors.offers_with_anchors(prefix);
        let rank = |(offer, anchor): (&Offer, &Anchor)| {
            let path = anchor.path.as_ref()?;
            let detail = external_detail(offer, anchor)
                .filter(|detail| selector.may_use(prefix, detail, offer, path))?;
            Some(selector.rank_external(detail, (offer, anchor, path)).0)
        };
        let least_rank = offers().filter_map(rank).min();
        let judge = |(offer, anchor): (&Offer, &Anchor)| {
            let advertisement = advertisement(offer, anchor);
            let route = alone(selector, offer, anchor);
            let loss = match (&route, &best) {
                (None, _) => Some(self.obstacle(&advertisement)),
                (Some(_), Some(best)) if best.is_attached => {
                    (!matches!(anchor.key, AnchorKey::Link(..))).then_some(Loss::Attached)
                }
                (Some(_), Some(best)) if best.is_discard => Some(Loss::OwnRange),
                (Some(route), Some(best)) if self.is_short_cut(route, best) => None,
                (Some(route), Some(best)) if route.path_type > best.path_type => {
                    Some(Loss::PathType)
                }
                (Some(route), Some(best))
                    if route.path_type == best.path_type
                        && (route.path_type != PathType::InterArea
                            || self.policy().uses_summaries_of(route.area)) =>
                {
                    match (rank((offer, anchor)), least_rank) {
                        (None, _) if route.external.is_some() => Some(Loss::NotForBorderRouters),
                        (Some(own), Some(least)) if own.1 > least.1 => Some(Loss::ExternalMetric),
                        (Some(own), Some(least)) if own.2 != least.2 => Some(Loss::Preference),
                        _ => (route.cost > best.cost).then_some(Loss::Cost),
                    }
                }
                (Some(_), _) => Some(Loss::NotForBorderRouters),
            };
            Candidate { advertisement, route, loss }
        };
        offers().map(judge).collect()
    }

    /// §16.3.
    fn is_short_cut(&self, route: &Route, best: &Route) -> bool {
        route.path_type == PathType::InterArea
            && self.is_transit(route.area)
            && best.external.is_none()
            && best.area == ospf_wire::AreaId::BACKBONE
            && route.cost == best.cost
    }

    fn obstacle(&self, advertisement: &Advertisement) -> Loss {
        let router = advertisement.advertising_router;
        let is_reached = |area| {
            self.graph(area)
                .is_some_and(|graph| graph.path(crate::VertexId::Router(router)).is_some())
        };
        let is_exit = |nssa: Option<_>| {
            nssa.map_or(self.boundary_routes().contains_key(&router), |area| {
                self.roles(area).any(|(other, flags)| {
                    other == router && flags.contains(ospf_wire::RouterFlags::BOUNDARY)
                })
            })
        };
        match advertisement.origin {
            Origin::External(detail) if is_exit(detail.nssa) => Loss::ForwardingAddress,
            Origin::External(_) if self.policy().areas.keys().copied().any(is_reached) => {
                Loss::NoRole
            }
            Origin::InterArea { area, .. } if is_reached(area) => Loss::NoRole,
            _ => Loss::Unreachable,
        }
    }
}

fn alone(selector: Selector, offer: &Offer, anchor: &Anchor) -> Option<Route> {
    let reached = (offer, anchor, anchor.path.as_ref()?);
    Some(match (external_detail(offer, anchor), anchor.key) {
        (Some(detail), _) => selector.rank_external(detail, reached).1,
        (None, AnchorKey::Border(..)) => candidate(PathType::InterArea, reached),
        (None, _) => candidate(PathType::IntraArea, reached),
    })
}

fn advertisement(offer: &Offer, anchor: &Anchor) -> Advertisement {
    let &Offer { prefix, advertising_router, id, metric, metric_type, tag, propagate, .. } = offer;
    let origin = match anchor.key {
        AnchorKey::Link(area, link) => Origin::Attached { area, link, cost: metric as u16 },
        AnchorKey::Vertex(area, vertex) => Origin::IntraArea { area, vertex, cost: metric as u16 },
        AnchorKey::Border(area, _) => Origin::InterArea { area, metric },
        AnchorKey::Exit { forwarding_address, nssa, .. } => {
            Origin::External(crate::ExternalDetail {
                metric_type,
                metric,
                forwarding_address,
                tag,
                nssa,
                propagate,
            })
        }
    };
    Advertisement { prefix, advertising_router, id, origin }
}
