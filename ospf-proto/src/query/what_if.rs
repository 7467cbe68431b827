//! The routing calculation on a copy of the table, with something changed.

use std::collections::{BTreeMap, BTreeSet};

use net_types::{LinkIndex, Prefix, RouterId};
use ospf_spf::{FirstHop, Graph, Origin, RoutingTable, Vertex, VertexId};
use ospf_wire::{AreaId, Protocol, RouterFlags};
use serde::Serialize;

use super::rows::RouteRow;
use crate::router::Router;
use crate::routing::link_cost;

/// What is supposed to happen. Routers are named by ID or hostname.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Hypothesis {
    /// A router fails.
    Router(String),
    /// One of our interfaces fails, or gets another cost.
    Interface(String, Option<u16>),
    /// The links from one router to another fail, or get another cost in that direction. Between
    /// routers that share only a network, it is the first one's link to that network.
    Link(String, String, Option<u16>),
}

/// A route that would change. `None` is no route.
#[derive(Clone, Debug, Serialize)]
pub struct Change {
    pub protocol: Protocol,
    pub prefix: Prefix,
    pub before: Option<RouteRow>,
    pub after: Option<RouteRow>,
    /// What the RIB would be offered in place of [`Router::get_route`].
    #[serde(skip)]
    pub predicted_route: Option<net_types::Route>,
    /// The route is lost here, but another ASBR still reaches its advertising router, and may go on
    /// redistributing it into another protocol.
    #[serde(skip)]
    pub is_reachable_elsewhere: bool,
}

impl Router {
    /// The routes that would change. Other routers' summaries are taken to stay as they are.
    pub fn predict_changes<'a>(
        &'a self,
        hypothesis: &Hypothesis,
    ) -> Result<impl Iterator<Item = Change> + use<'a>, String> {
        let mut table = self.table().clone();
        match hypothesis {
            Hypothesis::Router(name) => {
                let router = self.router_called(name)?;
                if router == self.context.router_id() {
                    return Err(format!("{name} is this router; ask another one"));
                }
                for area in self.areas() {
                    table.graph_mut(area).set_vertex(VertexId::Router(router), None);
                }
            }
            Hypothesis::Interface(name, cost) => self.change_interface(&mut table, name, *cost)?,
            Hypothesis::Link(from, to, cost) => self.change_link(
                &mut table,
                [self.router_called(from)?, self.router_called(to)?],
                *cost,
            )?,
        }
        table.calculate();
        self.follow_virtual_links(&mut table);
        let prefixes: BTreeSet<_> = self
            .table()
            .routes_after(None)
            .chain(table.routes_after(None))
            .map(|(prefix, _)| prefix)
            .collect();
        let mut reaches_asbr = BTreeMap::new();
        let change = move |prefix| {
            let routes = [self.table(), &table].map(|table| table.route(prefix));
            let [old, new] = routes.each_ref().map(|route| {
                route.as_ref().map(|it| (it.path_type, it.cost, &it.next_hops, it.external))
            });
            let [before, after] = (old != new).then(|| {
                routes
                    .each_ref()
                    .map(|route| route.as_ref().map(|route| self.route_row(prefix, route)))
            })?;
            let predicted_route = self.make_rib_route(prefix, &table);
            let is_reachable_elsewhere =
                routes[0].as_ref().filter(|_| after.is_none()).is_some_and(|it| {
                    *reaches_asbr.entry((it.area, it.advertising_router)).or_insert_with(|| {
                        table.graph(it.area).is_some_and(|graph| {
                            self.reaches_other_asbr(graph, it.advertising_router)
                        })
                    }) && !it.is_attached
                });
            let protocol = self.context.protocol();
            Some(Change {
                protocol,
                prefix,
                before,
                after,
                predicted_route,
                is_reachable_elsewhere,
            })
        };
        Ok(prefixes.into_iter().filter_map(change))
    }

    /// Whether two-way links in `graph` lead from `router` to an ASBR, without passing through us.
    fn reaches_other_asbr(&self, graph: &Graph, router: RouterId) -> bool {
        let mut visited = BTreeSet::from([VertexId::Router(self.context.router_id())]);
        let mut stack = vec![VertexId::Router(router)];
        while let Some(id) = stack.pop() {
            let Some(vertex) = graph.vertex(id).filter(|_| visited.insert(id)) else { continue };
            if vertex.flags.contains(RouterFlags::BOUNDARY) {
                return true;
            }
            let links_back = |&to: &VertexId| {
                graph.vertex(to).is_some_and(|it| it.links.iter().any(|link| link.to == id))
            };
            stack.extend(vertex.links.iter().map(|link| link.to).filter(links_back));
        }
        false
    }

    pub(super) fn areas(&self) -> impl Iterator<Item = AreaId> {
        self.table().policy().areas.keys().copied()
    }

    fn router_called(&self, name: &str) -> Result<RouterId, String> {
        let vertices = self
            .areas()
            .filter_map(|area| self.table().graph(area))
            .flat_map(|graph| graph.vertices());
        let routers =
            vertices.filter_map(
                |(vertex, _)| if let VertexId::Router(id) = vertex { Some(id) } else { None },
            );
        let matching: BTreeSet<_> = routers
            .filter(|&id| {
                name.parse() == Ok(id)
                    || self.hostname_of(id).is_some_and(|it| it.eq_ignore_ascii_case(name))
            })
            .collect();
        match Vec::from_iter(matching)[..] {
            [only] => Ok(only),
            [] => Err(format!(
                "there is no router {name:?} in our areas; give a router ID or hostname from `ospfd show database --type router`"
            )),
            _ => Err(format!("several routers are called {name:?}; give the router ID")),
        }
    }

    fn change_interface(
        &self,
        table: &mut RoutingTable,
        name: &str,
        cost: Option<u16>,
    ) -> Result<(), String> {
        let attachments = self.interfaces.values().map(|interface| &interface.attachment);
        let link = attachments
            .filter(|it| it.name == name)
            .find_map(|it| it.link())
            .ok_or_else(|| format!("OSPF does not run on an interface called {name:?}"))?;
        for area in self.areas() {
            let is_virtual = |hop: &FirstHop| {
                self.virtual_links()
                    .any(|(_, far)| area == AreaId::BACKBONE && hop.to == VertexId::Router(far))
            };
            change_first_hops(
                table,
                area,
                |hop| !is_virtual(hop) && hop.next_hops.iter().any(|it| it.link == link),
                cost,
            );
        }
        self.change_attached(table, link, cost);
        Ok(())
    }

    fn change_attached(&self, table: &mut RoutingTable, link: LinkIndex, cost: Option<u16>) {
        for &old in self.routing.attached() {
            if let Origin::Attached { area, link: own, .. } = old.origin
                && own == link
            {
                table.replace(
                    &[old],
                    cost.map(|cost| ospf_spf::Advertisement {
                        origin: Origin::Attached { area, link, cost },
                        ..old
                    })
                    .as_slice(),
                );
            }
        }
    }

    fn change_link(
        &self,
        table: &mut RoutingTable,
        routers: [RouterId; 2],
        cost: Option<u16>,
    ) -> Result<(), String> {
        let [from, to] = routers.map(VertexId::Router);
        let targets = |area, vertex| {
            self.table()
                .graph(area)
                .and_then(|graph| graph.vertex(vertex))
                .into_iter()
                .flat_map(|it| &it.links)
                .map(|link| link.to)
        };
        let mut links: Vec<_> = self
            .areas()
            .filter(|&area| targets(area, from).any(|it| it == to))
            .map(|area| (area, to))
            .collect();
        if links.is_empty() {
            let shared = |area| {
                targets(area, from)
                    .filter(move |&it| {
                        matches!(it, VertexId::Network(_))
                            && targets(area, to).any(|other| other == it)
                    })
                    .map(move |it| (area, it))
            };
            links = self.areas().flat_map(shared).collect();
        }
        if links.is_empty() || from == to {
            return Err(format!(
                "no link joins {} and {}",
                self.router_name(routers[0]),
                self.router_name(routers[1])
            ));
        }
        for (area, target) in links {
            if routers[0] == self.context.router_id() {
                change_first_hops(table, area, |hop| hop.to == target, cost);
                continue;
            }
            let graph = table.graph_mut(area);
            let changed = graph.vertex(from).map(|vertex| {
                let links = vertex.links.iter().filter_map(|&link| {
                    if link.to == target {
                        Some(ospf_spf::Link { cost: cost?, ..link })
                    } else {
                        Some(link)
                    }
                });
                Vertex { links: links.collect(), ..vertex.clone() }
            });
            graph.set_vertex(from, changed);
        }
        Ok(())
    }

    fn virtual_links(&self) -> impl Iterator<Item = (AreaId, RouterId)> {
        self.context.config.virtual_links.iter().map(|link| (link.transit_area, link.neighbor))
    }

    /// Our own virtual links take whatever path their transit area now has.
    fn follow_virtual_links(&self, table: &mut RoutingTable) {
        for (area, far) in self.virtual_links().map(|(area, far)| (area, VertexId::Router(far))) {
            let old = self.table().graph(area).and_then(|graph| graph.path(far));
            let new =
                table.graph(area).and_then(|graph| graph.path(far)).map(|(cost, next_hops)| {
                    FirstHop { to: far, cost: link_cost(cost), next_hops: next_hops.clone() }
                });
            let backbone = table.graph_mut(AreaId::BACKBONE);
            let follow = |hop: &FirstHop| {
                if hop.to == far && old.is_some_and(|old| *old.1 == hop.next_hops) {
                    new.clone()
                } else {
                    Some(hop.clone())
                }
            };
            backbone.set_first_hops(backbone.first_hops().iter().filter_map(follow).collect());
        }
        table.calculate();
    }
}

/// Without a cost, the chosen ones fail.
fn change_first_hops(
    table: &mut RoutingTable,
    area: AreaId,
    is_chosen: impl Fn(&FirstHop) -> bool,
    cost: Option<u16>,
) {
    let graph = table.graph_mut(area);
    let change = |hop: &FirstHop| {
        Some(FirstHop { cost: if is_chosen(hop) { cost? } else { hop.cost }, ..hop.clone() })
    };
    graph.set_first_hops(graph.first_hops().iter().filter_map(change).collect());
}
