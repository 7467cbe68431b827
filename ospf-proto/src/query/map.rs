//! The topology of our areas, for drawing.

use std::collections::BTreeMap;

use ospf_spf::{Cost, Graph, VertexId};
use ospf_wire::{AreaId, Protocol, RouterFlags};
use serde::{Deserialize, Serialize};

use super::name::NodeName;
use crate::originate::roles;
use crate::router::Router;

/// What one protocol knows.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Map {
    pub protocol: Protocol,
    pub nodes: Vec<MapNode>,
    pub links: Vec<MapLink>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct MapNode {
    #[serde(flatten)]
    pub name: NodeName,
    pub areas: Vec<AreaId>,
    pub is_self: bool,
    pub border: bool,
    pub boundary: bool,
    /// From us; `None` if it is unreachable.
    pub cost: Option<Cost>,
}

impl MapNode {
    pub fn is_network(&self) -> bool {
        self.name.kind == super::name::NodeKind::Network
    }
}

/// The cheapest link between two nodes that both ends advertise.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct MapLink {
    /// Indexes in the list of nodes.
    pub from: usize,
    pub to: usize,
    pub area: AreaId,
    pub cost: u16,
    /// `None` from a network.
    pub cost_back: Option<u16>,
    /// Whether one of our shortest paths takes it.
    pub on_tree: bool,
}

impl Router {
    /// Every router and transit network in our areas, and the links between them.
    pub fn map(&self) -> Map {
        let (mut map, mut indexes) = (
            Map { protocol: self.context.protocol(), nodes: Vec::new(), links: Vec::new() },
            BTreeMap::new(),
        );
        for (area, graph) in self.areas().filter_map(|area| Some((area, self.table().graph(area)?)))
        {
            for (id, vertex) in graph.vertices() {
                let index = *indexes.entry(id).or_insert(map.nodes.len());
                map.nodes.extend((index == map.nodes.len()).then(|| self.node(area, id)));
                let node = &mut map.nodes[index];
                node.areas.push(area);
                node.border |= vertex.flags.contains(RouterFlags::BORDER);
                node.boundary |= vertex.flags.contains(RouterFlags::BOUNDARY);
                node.cost = node.cost.into_iter().chain(graph.path(id).map(|path| path.0)).min();
            }
            map.links.extend(links(area, graph, &indexes));
        }
        map
    }

    fn node(&self, area: AreaId, id: VertexId) -> MapNode {
        let (is_self, policy) =
            (id == VertexId::Router(self.context.router_id()), self.table().policy());
        let (border, boundary) = (
            is_self && policy.is_border_router,
            is_self && roles::is_boundary_router(policy, &self.context),
        );
        MapNode {
            name: self.name_of(area, id),
            areas: Vec::new(),
            is_self,
            border,
            boundary,
            cost: None,
        }
    }
}

/// Routers sort before networks, and a vertex's links by target and then by cost.
fn links(area: AreaId, graph: &Graph, indexes: &BTreeMap<VertexId, usize>) -> Vec<MapLink> {
    let leads = |parent, child| graph.parents(child).any(|it| it == parent);
    let of_vertex = |(from, vertex): (VertexId, &'_ ospf_spf::Vertex)| {
        let cheapest = vertex
            .links
            .chunk_by(|a, b| a.to == b.to)
            .map(|parallel| parallel[0])
            .filter(|link| from < link.to);
        let confirmed = cheapest.filter_map(|link| {
            let back = graph.vertex(link.to)?.links.iter().find(|back| back.to == from)?;
            let cost_back = matches!(link.to, VertexId::Router(_)).then_some(back.cost);
            Some(MapLink {
                from: indexes[&from],
                to: indexes[&link.to],
                area,
                cost: link.cost,
                cost_back,
                on_tree: leads(from, link.to) || leads(link.to, from),
            })
        });
        confirmed.collect::<Vec<_>>()
    };
    graph.vertices().flat_map(of_vertex).collect()
}
