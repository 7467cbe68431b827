//! The routes that a network should end with, worked out from its wiring and configuration.
//!
//! It shares nothing with the routers: no LSA, no Dijkstra. It knows loopbacks, normal and stub
//! areas, and static routes that one router redistributes, and suits networks of tens of routers.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;

use net_types::{LinkIndex, LinkKind, Prefix};
use ospf_config::{AreaType, Config, NetworkType};
use ospf_wire::AreaId;

use super::forwarding::ForwardingTable;
use super::network::Network;
use super::wire::NodeId;

const BACKBONE: AreaId = AreaId::BACKBONE;

/// The best paths to one destination.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ExpectedRoute {
    pub cost: u32,
    next_hops: BTreeSet<(LinkIndex, Option<IpAddr>)>,
}

/// What one router should do with each destination; `None` is no route.
#[derive(Clone, Debug, Default)]
pub struct ExpectedRoutes(pub BTreeMap<Prefix, Option<ExpectedRoute>>);

impl ExpectedRoutes {
    /// A destination that `table` gets wrong, if there is one.
    pub fn first_difference(&self, table: &ForwardingTable) -> Option<Prefix> {
        let ways = |prefix| {
            table.get(prefix).map(|hops| hops.iter().map(|hop| (hop.link, hop.gateway)).collect())
        };
        let wrong = self.0.iter().find(|(prefix, route)| {
            ways(**prefix).as_ref() != route.as_ref().map(|it| &it.next_hops)
        });
        wrong.map(|(&prefix, _)| prefix)
    }
}

impl Network {
    /// For each running router, once nothing changes any more.
    pub fn expected_routes(&self) -> BTreeMap<NodeId, ExpectedRoutes> {
        let oracle = Oracle::new(self);
        oracle.configs.keys().map(|&node| (node, oracle.routes_of(node))).collect()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Destination {
    Loopback(NodeId, AreaId),
    BoundaryRouter(NodeId),
}

struct Entry {
    area: AreaId,
    is_intra_area: bool,
    route: ExpectedRoute,
}

struct Oracle<'a> {
    network: &'a Network,
    configs: BTreeMap<NodeId, Arc<Config>>,
    areas: BTreeMap<NodeId, BTreeSet<AreaId>>,
    paths: BTreeMap<(AreaId, NodeId, NodeId), ExpectedRoute>,
}

fn cheapest(routes: impl Iterator<Item = ExpectedRoute>) -> Option<ExpectedRoute> {
    routes.reduce(|mut best, other| {
        if other.cost == best.cost {
            best.next_hops.extend(&other.next_hops);
        }
        if other.cost < best.cost { other } else { best }
    })
}

impl ExpectedRoute {
    fn plus(&self, cost: u32) -> Self {
        Self { cost: self.cost + cost, ..self.clone() }
    }
}

impl<'a> Oracle<'a> {
    fn new(network: &'a Network) -> Self {
        let running = network.nodes().filter(|&node| network[node].is_running());
        let configs = running
            .map(|node| (node, network[node].config().for_protocol(network.protocol())))
            .collect();
        let mut oracle = Self { network, configs, areas: BTreeMap::new(), paths: BTreeMap::new() };
        let nodes: Vec<_> = oracle.configs.keys().copied().collect();
        for &node in &nodes {
            oracle.add_links(node);
        }
        let areas: BTreeSet<_> = oracle.areas.values().flatten().copied().collect();
        for area in areas {
            oracle.close(area, &nodes);
        }
        oracle
    }

    fn add_links(&mut self, node: NodeId) {
        let network = self.network;
        self.areas.entry(node).or_default();
        for link in network[node].links().filter(|link| link.is_up) {
            let Some(settings) = self.configs[&node].interface(&link.name, network.protocol())
            else {
                continue;
            };
            self.areas.entry(node).or_default().insert(settings.area);
            let (segment, group) = (
                super::wire::SegmentId::of(link.index),
                network.protocol().version().all_spf_routers(),
            );
            for other in
                network.receivers(node, segment, group).filter(|&it| network[it].is_running())
            {
                let next_hops = [(link.index, Some(network.gateway(other, segment)))].into();
                self.offer(
                    (settings.area, node, other),
                    ExpectedRoute { cost: settings.cost.unwrap_or(10).into(), next_hops },
                );
            }
        }
    }

    /// Floyd and Warshall's algorithm.
    fn close(&mut self, area: AreaId, nodes: &[NodeId]) {
        for &via in nodes {
            for (&from, &to) in nodes.iter().flat_map(|from| nodes.iter().map(move |to| (from, to)))
            {
                let halves =
                    self.paths.get(&(area, from, via)).zip(self.paths.get(&(area, via, to)));
                if let Some((first, second)) = halves.filter(|_| from != to) {
                    self.offer((area, from, to), first.plus(second.cost));
                }
            }
        }
    }

    fn offer(&mut self, key: (AreaId, NodeId, NodeId), route: ExpectedRoute) {
        let best = cheapest(self.paths.remove(&key).into_iter().chain([route]));
        self.paths.extend(best.map(|best| (key, best)));
    }

    fn routes_of(&self, node: NodeId) -> ExpectedRoutes {
        let mut routes = BTreeMap::from([(
            Prefix::default_route(self.network.protocol().family()),
            self.default_route(node),
        )]);
        for other in self.network.nodes().filter(|&other| other != node) {
            let config = self.configs.get(&other);
            let area = config
                .and_then(|config| config.interface("lo", self.network.protocol()))
                .map(|settings| settings.area);
            let to = |destination| self.best(node, destination).map(|entry| entry.route);
            routes.insert(
                self.network.loopback(other),
                area.and_then(|area| to(Destination::Loopback(other, area))),
            );
            let exit = config
                .filter(|config| !config.redistribute.is_empty())
                .and_then(|_| to(Destination::BoundaryRouter(other)));
            for (&prefix, sources) in &self.network[other].kernel_routes {
                routes.insert(prefix, exit.clone().filter(|_| !sources.is_empty()));
            }
        }
        ExpectedRoutes(routes)
    }

    /// RFC 3509 §2.1.
    fn is_border_router(&self, node: NodeId) -> bool {
        self.areas[&node].len() > 1 && self.areas[&node].contains(&BACKBONE)
    }

    fn is_connected_border_router(&self, node: NodeId) -> bool {
        self.is_border_router(node)
            && self.configs.keys().any(|&other| self.paths.contains_key(&(BACKBONE, node, other)))
    }

    fn border_routers(
        &self,
        node: NodeId,
        area: AreaId,
    ) -> impl Iterator<Item = (NodeId, &ExpectedRoute)> {
        let borders = self.configs.keys().filter(|&&other| self.is_border_router(other));
        borders.filter_map(move |&border| Some((border, self.paths.get(&(area, node, border))?)))
    }

    fn default_route(&self, node: NodeId) -> Option<ExpectedRoute> {
        let is_stub = |area: &&AreaId| self.configs[&node].area(**area).area_type == AreaType::Stub;
        let offers = self.areas[&node].iter().filter(is_stub).flat_map(|&area| {
            self.border_routers(node, area).filter_map(move |(border, path)| {
                let cost = self.get_default_cost(border, area)?;
                (!self.is_border_router(node) || self.is_connected_border_router(border))
                    .then(|| path.plus(cost))
            })
        });
        cheapest(offers).filter(|_| !self.is_connected_border_router(node))
    }

    /// An ABR without a backbone adjacency sends its default route as a last resort, or not at all.
    fn get_default_cost(&self, border: NodeId, area: AreaId) -> Option<u32> {
        const LAST_RESORT_PENALTY: u32 = 0x80_0000;
        let config = &self.configs[&border];
        let cost = config.area(area).default_cost;
        if self.is_connected_border_router(border) {
            return Some(cost);
        }
        let is_backbone_link = |name: &str| {
            let settings = config.interface(name, self.network.protocol());
            name != "lo" && settings.is_some_and(|it| it.area == BACKBONE && !it.passive)
        };
        let expects_neighbors =
            !config.virtual_links.is_empty() || config.interface_patterns().any(is_backbone_link);
        let reaches_boundary_router = self.configs.iter().any(|(&other, config)| {
            !config.redistribute.is_empty()
                && (other == border
                    || self.best(border, Destination::BoundaryRouter(other)).is_some())
        });
        let has_backbone_lan = self.network[border].links().any(|link| {
            let settings = config.interface(&link.name, self.network.protocol());
            link.is_up
                && is_backbone_link(&link.name)
                && settings.is_some_and(|it| it.network_type != Some(NetworkType::PointToPoint))
                && link.kind == LinkKind::Broadcast
        });
        let hides_networks =
            !config.area(area).summaries && (has_backbone_lan || self.areas[&border].len() > 2);
        (!expects_neighbors || reaches_boundary_router || hides_networks)
            .then_some(cost + LAST_RESORT_PENALTY)
    }

    /// RFC 2328 §16.2 for networks, and §16.4 step 3 for boundary routers.
    fn best(&self, node: NodeId, destination: Destination) -> Option<Entry> {
        let entries =
            self.areas[&node].iter().filter_map(|&area| self.entry(node, area, destination));
        if let Destination::BoundaryRouter(_) = destination {
            return entries.min_by_key(|it| {
                (
                    !it.is_intra_area || it.area == BACKBONE,
                    it.route.cost,
                    std::cmp::Reverse(it.area),
                )
            });
        }
        let (inside, outside): (Vec<_>, Vec<_>) = entries.partition(|entry| entry.is_intra_area);
        inside.into_iter().next().or_else(|| {
            let area = outside.first()?.area;
            Some(Entry {
                area,
                is_intra_area: false,
                route: cheapest(outside.into_iter().map(|entry| entry.route))?,
            })
        })
    }

    fn entry(&self, node: NodeId, area: AreaId, destination: Destination) -> Option<Entry> {
        let settings = self.configs[&node].area(area);
        let (target, is_inside) = match destination {
            Destination::Loopback(target, own) => (target, own == area),
            Destination::BoundaryRouter(target)
                if settings.area_type == AreaType::Normal && target != node =>
            {
                (target, true)
            }
            Destination::BoundaryRouter(_) => return None,
        };
        if let Some(route) = self.intra_area(area, node, target).filter(|_| is_inside) {
            return Some(Entry { area, is_intra_area: true, route });
        }
        if !settings.summaries || (area != BACKBONE && self.is_connected_border_router(node)) {
            return None;
        }
        let offers = self.border_routers(node, area).filter_map(|(border, path)| {
            Some(path.plus(self.summary(border, area, destination)?))
        });
        Some(Entry { area, is_intra_area: false, route: cheapest(offers)? })
    }

    fn intra_area(&self, area: AreaId, from: NodeId, to: NodeId) -> Option<ExpectedRoute> {
        if from == to {
            Some(ExpectedRoute::default())
        } else {
            self.paths.get(&(area, from, to)).cloned()
        }
    }

    /// The cost that a border router advertises into an area (RFC 3509 §2.2).
    fn summary(&self, border: NodeId, into: AreaId, destination: Destination) -> Option<u32> {
        if into != BACKBONE && self.is_connected_border_router(border) {
            return self
                .best(border, destination)
                .filter(|entry| entry.area != into)
                .map(|entry| entry.route.cost);
        }
        let candidates = self.areas[&border].iter().filter_map(|&area| {
            let target = match destination {
                Destination::Loopback(target, own) if own == area => target,
                Destination::BoundaryRouter(target)
                    if target != border
                        && self.configs[&border].area(area).area_type == AreaType::Normal =>
                {
                    target
                }
                _ => return None,
            };
            Some((
                area == BACKBONE,
                self.intra_area(area, border, target)?.cost,
                std::cmp::Reverse(area),
            ))
        });
        candidates.min().filter(|best| best.2.0 != into).map(|best| best.1)
    }
}
