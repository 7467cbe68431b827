//! Why a prefix has the route that it has, or none.

use std::borrow::Cow;
use std::net::IpAddr;

use net_types::{Prefix, RouterId};
use ospf_lsdb::Scope;
use ospf_spf::{Advertisement, Candidate, Cost, Graph, Loss, Origin, PathType, Route, VertexId};
use ospf_wire::{
    AreaId, LS_INFINITY, Lsa, LsaBody, LsaKey, LsaKind, PrefixOptions, Protocol, RouterFlags,
    Version,
};
use serde::{Deserialize, Serialize};

use super::name::{NodeKind, NodeName};
use super::rows::{LsaRow, RouteRow};
use crate::router::Router;

/// Equal-cost paths multiply; this many show the picture.
const MOST_PATHS: usize = 8;

/// What one protocol has to say about a destination.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Explanation<Lsa = LsaRow> {
    pub protocol: Protocol,
    /// The one asked about, or the best match for an address.
    pub prefix: Prefix,
    pub route: Option<RouteRow>,
    /// Why there is no route.
    pub reason: Option<String>,
    /// Why we do not advertise it, if it could be ours to advertise.
    pub not_advertised: Option<String>,
    /// The rules that let it in or keep it out.
    pub rules: Vec<ospf_config::RuleMatch>,
    /// Without a route: a shorter prefix that has one, or that we advertise.
    pub covered_by: Option<Prefix>,
    /// From us to the destination.
    pub paths: Vec<Vec<Hop>>,
    pub lsas: Vec<Lsa>,
    pub candidates: Vec<CandidateRow>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Hop {
    #[serde(flatten)]
    pub name: NodeName,
    /// Of this step, and of the path up to here.
    pub cost: u32,
    pub total: u32,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct CandidateRow {
    pub advertising_router: RouterId,
    pub hostname: Option<String>,
    #[serde(rename = "type")]
    pub kind: Cow<'static, str>,
    pub area: Option<AreaId>,
    /// As advertised.
    pub metric: u32,
    pub cost: Option<Cost>,
    pub chosen: bool,
    pub lost_by: Option<String>,
}

/// Paths so far, and the LSAs behind them.
#[derive(Default)]
struct Trail {
    paths: Vec<Vec<Hop>>,
    lsas: Vec<(Scope, LsaKey)>,
}

impl Trail {
    fn extend_by(mut self, name: &NodeName, cost: u32) -> Self {
        for path in &mut self.paths {
            let total = path.last().map_or(0, |hop| hop.total).saturating_add(cost);
            path.push(Hop { name: name.clone(), cost, total });
        }
        self
    }

    fn join(mut self, other: Self) -> Self {
        self.paths.extend(other.paths);
        self.paths.truncate(MOST_PATHS);
        self.lsas.extend(other.lsas);
        self
    }
}

impl Router {
    /// Explains exactly `prefix`. Any ageing is as of the router's last turn.
    pub fn explain(&self, prefix: Prefix) -> Explanation {
        let (route, candidates) = (self.table().route(prefix), self.table().candidates(prefix));
        let winners = candidates.iter().filter(|candidate| candidate.loss.is_none());
        let Trail { paths, lsas } = winners
            .map(|it| self.trail_to_offer(&it.advertisement))
            .fold(Trail::default(), Trail::join);
        let mut seen = std::collections::BTreeSet::new();
        let lsas = lsas.into_iter().filter(|&name| seen.insert(name)).filter_map(|(scope, key)| {
            Some(self.lsa_row(scope, self.context.database.get(scope, &key)?, self.context.now))
        });
        let mut rows: Vec<_> = candidates
            .iter()
            .map(|it| self.candidate_row(it, route.as_ref()))
            .chain(self.ignored_offers(prefix))
            .collect();
        rows.sort_by_key(|row| (!row.chosen, row.cost.is_none(), row.cost));
        let covered_by = prefix.supernets().find(|&outer| self.leads_somewhere(outer));
        let covered_by = covered_by.filter(|&outer| outer != prefix);
        let reason = match &rows[..] {
            _ if route.is_some() => None,
            [] if covered_by.is_some_and(|outer| self.table().route(outer).is_none()) => {
                Some("it lies inside an external route that we advertise ourselves".into())
            }
            [] if self.adjacent_areas().is_empty() => {
                Some("there is no adjacency to learn it from; `ospfd diagnose` may say why".into())
            }
            [] => Some("no LSA in the database advertises it".into()),
            [only] => only.lost_by.clone(),
            _ => Some("it is advertised, but no advertisement can be used".into()),
        };
        Explanation {
            protocol: self.context.protocol(),
            prefix,
            reason,
            not_advertised: self.why_not_advertised(prefix),
            rules: self.list_rule_matches(prefix, route.as_ref()),
            paths,
            lsas: lsas.collect(),
            candidates: rows,
            covered_by: covered_by.filter(|_| route.is_none()),
            route: route.map(|route| self.route_row(prefix, &route)),
        }
    }

    /// Explains the route that packets for `address` take, or else the best one that is offered.
    pub fn explain_address(&self, address: IpAddr) -> Explanation {
        let around = || Prefix::host(address).supernets();
        let offered = || around().find(|&prefix| !self.table().candidates(prefix).is_empty());
        self.explain(
            around()
                .find(|&it| self.leads_somewhere(it))
                .or_else(offered)
                .unwrap_or(Prefix::host(address)),
        )
    }

    /// Whether we have a route to exactly `prefix`, or draw its traffic to us.
    fn leads_somewhere(&self, prefix: Prefix) -> bool {
        let redistribution = &self.routing.derived.redistribution;
        self.table().route(prefix).is_some() || redistribution.get_export(prefix).is_some()
    }

    fn trail_to_offer(&self, offer: &Advertisement) -> Trail {
        let router = offer.advertising_router;
        let key =
            |kind| LsaKey { advertising_router: router, ..self.context.own_key(kind, offer.id) };
        let (mut trail, metric, lsa) = match offer.origin {
            Origin::Attached { area, cost, .. } => {
                (self.trail_to_vertex(area, VertexId::Router(router)), cost.into(), None)
            }
            Origin::IntraArea { area, vertex, cost } => {
                let lsa = (self.context.version() == Version::V3)
                    .then(|| (Scope::Area(area), key(LsaKind::IntraAreaPrefix)));
                (self.trail_to_vertex(area, vertex), cost.into(), lsa)
            }
            Origin::InterArea { area, metric } => (
                self.trail_to_vertex(area, VertexId::Router(router)),
                metric,
                Some((Scope::Area(area), key(LsaKind::Summary))),
            ),
            Origin::External(detail) => {
                let mut trail = detail.nssa.map_or_else(
                    || self.trail_to_boundary_router(router),
                    |area| self.trail_to_vertex(area, VertexId::Router(router)),
                );
                if let Some((prefix, _)) = detail
                    .forwarding_address
                    .and_then(|address| self.table().internal_route_to(address))
                {
                    trail.paths.clear();
                    let ways = self.table().candidates(prefix).into_iter().filter(|it| {
                        it.loss.is_none() && !matches!(it.advertisement.origin, Origin::External(_))
                    });
                    trail = ways
                        .map(|it| self.trail_to_offer(&it.advertisement))
                        .fold(trail, Trail::join);
                }
                let lsa =
                    detail.nssa.map_or((Scope::AutonomousSystem, key(LsaKind::External)), |area| {
                        (Scope::Area(area), key(LsaKind::Nssa))
                    });
                (
                    trail,
                    if detail.metric_type == net_types::MetricType::Type1 {
                        detail.metric
                    } else {
                        0
                    },
                    Some(lsa),
                )
            }
        };
        trail.lsas.extend(lsa);
        trail.extend_by(
            &NodeName { kind: NodeKind::Prefix, id: offer.prefix.to_string(), hostname: None },
            metric,
        )
    }

    fn trail_to_boundary_router(&self, router: RouterId) -> Trail {
        let Some(route) = self.table().boundary_routes().get(&router) else {
            return Trail::default();
        };
        let direct = self.trail_to_vertex(route.area, VertexId::Router(router));
        let is_best = |trail: &Trail| {
            trail
                .paths
                .first()
                .and_then(|path| path.last())
                .is_some_and(|hop| hop.total == route.cost.0)
        };
        if route.is_intra_area && is_best(&direct) {
            return direct;
        }
        let areas = self
            .table()
            .policy()
            .areas
            .keys()
            .copied()
            .filter(|&area| area == route.area || self.table().is_transit(area));
        let through = areas.flat_map(|area| {
            let is_border = move |border| {
                self.table()
                    .roles(area)
                    .any(|it| it.0 == border && it.1.contains(RouterFlags::BORDER))
            };
            let summaries =
                self.table().boundary_summaries(router, area).filter(move |it| is_border(it.0));
            summaries.map(move |(border, id, metric)| {
                let mut trail = self.trail_to_vertex(area, VertexId::Router(border));
                trail.lsas.push((
                    Scope::Area(area),
                    LsaKey {
                        advertising_router: border,
                        ..self.context.own_key(LsaKind::BoundarySummary, id)
                    },
                ));
                trail.extend_by(&self.router_name(router), metric)
            })
        });
        through.filter(is_best).fold(Trail::default(), Trail::join)
    }

    fn trail_to_vertex(&self, area: AreaId, vertex: VertexId) -> Trail {
        let mut trail = Trail::default();
        let Some(graph) = self.table().graph(area) else { return trail };
        for vertices in shortest_paths(graph, vertex) {
            let mut before = 0;
            let hop = |&vertex: &VertexId| {
                let total = graph.path(vertex).map_or(0, |path| path.0.0);
                Hop {
                    name: self.name_of(area, vertex),
                    cost: total - std::mem::replace(&mut before, total),
                    total,
                }
            };
            trail.paths.push(vertices.iter().map(hop).collect());
            let keys = vertices.into_iter().flat_map(|vertex| match vertex {
                VertexId::Router(id) => self
                    .context
                    .live_from(Scope::Area(area), LsaKind::Router, id)
                    .map(Lsa::key)
                    .collect(),
                VertexId::Network(network) => Vec::from_iter(self.network_lsa(area, network)),
            });
            trail.lsas.extend(keys.map(|key| (Scope::Area(area), key)));
        }
        trail
    }

    fn candidate_row(&self, candidate: &Candidate, best: Option<&Route>) -> CandidateRow {
        let Advertisement { advertising_router, origin, .. } = candidate.advertisement;
        let (kind, area, metric) = match origin {
            Origin::Attached { area, cost, .. } => ("connected", Some(area), cost.into()),
            Origin::IntraArea { area, cost, .. } => {
                (type_name(PathType::IntraArea), Some(area), cost.into())
            }
            Origin::InterArea { area, metric } => {
                (type_name(PathType::InterArea), Some(area), metric)
            }
            Origin::External(it) => (
                type_name([PathType::External1, PathType::External2][it.metric_type as usize - 1]),
                it.nssa,
                it.metric,
            ),
        };
        let (cost, name) = (
            candidate.route.as_ref().map(|route| route.cost),
            self.router_name(advertising_router),
        );
        let lost_by = candidate.loss.map(|loss| match (loss, best) {
            (Loss::PathType, Some(best)) => {
                let winner = type_name(best.path_type);
                format!("an {winner} route beats an {kind} one, whatever the costs (RFC 2328 §11)")
            }
            (Loss::Cost, Some(best)) => {
                format!("its cost {} is higher than {}", cost.unwrap_or_default().0, best.cost.0)
            }
            (Loss::ExternalMetric, Some(Route { external: Some(best), .. })) => {
                format!(
                    "its type 2 metric {metric} is higher than {} (RFC 2328 §16.4)",
                    best.metric
                )
            }
            _ => objection(loss, origin, &name),
        });
        CandidateRow {
            advertising_router,
            hostname: name.hostname,
            kind: kind.into(),
            area,
            metric,
            cost,
            chosen: lost_by.is_none(),
            lost_by,
        }
    }

    /// The LSAs for a prefix that never reach the routing table.
    fn ignored_offers(&self, prefix: Prefix) -> impl Iterator<Item = CandidateRow> {
        self.context.database.after(None).filter_map(move |(scope, entry)| {
            let (kind, offered, options, metric) = match entry.lsa().body().ok()? {
                LsaBody::Summary(it) => (PathType::InterArea, it.prefix, it.options, it.metric),
                LsaBody::External(it) => (
                    [PathType::External1, PathType::External2][it.metric_type as usize - 1],
                    it.prefix,
                    it.options,
                    it.metric,
                ),
                _ => return None,
            };
            let advertising_router = entry.lsa().key().advertising_router;
            let lost_by = match () {
                () if offered != prefix => return None,
                () if entry.is_flushed() => "it is being withdrawn",
                () if advertising_router == self.context.router_id()
                    && kind != PathType::InterArea =>
                {
                    "we advertise it ourselves, and forward by the route that it comes from"
                }
                () if metric >= LS_INFINITY => "its metric means unreachable",
                () if options.contains(PrefixOptions::NO_UNICAST) => {
                    "it is marked as not for unicast routing"
                }
                () => return None,
            };
            let area = if let Scope::Area(area) = scope { Some(area) } else { None };
            Some(CandidateRow {
                advertising_router,
                hostname: self.hostname_of(advertising_router),
                kind: type_name(kind).into(),
                area,
                metric,
                cost: None,
                chosen: false,
                lost_by: Some(lost_by.into()),
            })
        })
    }
}

/// Why an offer from `advertiser` is not used, where that does not depend on the winner.
fn objection(loss: Loss, origin: Origin, advertiser: &NodeName) -> String {
    match (loss, origin) {
        (Loss::Preference, _) => "an exit inside an area other than the backbone is preferred (RFC 2328 §16.4.1)".into(),
        (Loss::Attached, _) => "the prefix is on one of our own interfaces".into(),
        (Loss::OwnRange, _) => "the prefix is one of our own address ranges (RFC 2328 §16.2)".into(),
        (Loss::NotForBorderRouters, _) => "a border router takes neither summaries from outside the backbone nor a stub area's or NSSA's default (RFC 2328 §16.2, RFC 3101 §2.5)".into(),
        (Loss::NoRole, _) => format!("{advertiser} does not call itself a border or boundary router in an area that can carry this route"),
        (Loss::ForwardingAddress, Origin::External(detail)) => {
            let address = detail.forwarding_address.map(|it| it.to_string()).unwrap_or_default();
            format!("its forwarding address {address} is ours, or has no usable route inside OSPF (RFC 2328 §16.4)")
        }
        _ => format!("{advertiser} is unreachable: no chain of links that both ends advertise leads there"),
    }
}

fn type_name(path_type: PathType) -> &'static str {
    ["intra-area", "inter-area", "external-1", "external-2"][path_type as usize]
}

/// Each from the root to `end`.
fn shortest_paths(graph: &Graph, end: VertexId) -> Vec<Vec<VertexId>> {
    let (mut paths, mut unfinished) =
        (Vec::new(), Vec::from_iter(graph.path(end).map(|_| vec![end])));
    while let Some(mut path) = unfinished.pop().filter(|_| paths.len() < MOST_PATHS) {
        while let Some(&last) = path.last()
            && let [first, others @ ..] = &graph.parents(last).collect::<Vec<_>>()[..]
        {
            let room = MOST_PATHS.saturating_sub(unfinished.len());
            unfinished
                .extend(others.iter().take(room).map(|&other| [&path[..], &[other]].concat()));
            path.push(*first);
        }
        path.reverse();
        paths.push(path);
    }
    paths
}
