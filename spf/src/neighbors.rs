//! The routers one hop away, as the graph has them.

use net_types::{NextHop, RouterId};

use crate::graph::Graph;
use crate::topology::{Edge, Index, ROOT, VertexId};

/// One way to a neighboring router. Parallel links give one each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Neighbor {
    pub router: RouterId,
    pub next_hop: NextHop,
    /// The LAN between us, if there is one.
    pub network: Option<VertexId>,
    pub(crate) index: Index,
    pub(crate) network_index: Option<Index>,
    pub(crate) cost: u64,
    /// Neither end asks for the link to be avoided (RFC 5286 §3.5).
    pub(crate) is_willing: bool,
}

impl Graph {
    /// Those that confirm the link. This needs no [`Graph::repair`] first.
    pub fn neighbors(&self) -> Vec<Neighbor> {
        let (nodes, mut neighbors) = (&self.topology.nodes, Vec::new());
        let edges_of = |index: Index| &nodes[index as usize].edges;
        for first_hop in &self.topology.first_hops {
            let Some(&target) = self.indices.get(&first_hop.to) else { continue };
            let Ok(place) = edges_of(ROOT).binary_search_by_key(&target, |edge| edge.neighbor)
            else {
                continue;
            };
            let network = (!nodes[target as usize].is_router()).then_some(target);
            let mut add = |edge: &Edge, next_hops: &[NextHop]| {
                let VertexId::Router(router) = nodes[edge.neighbor as usize].id else { return };
                neighbors.extend(next_hops.iter().map(|&next_hop| Neighbor {
                    router,
                    next_hop,
                    network: network.map(|_| first_hop.to),
                    index: edge.neighbor,
                    network_index: network,
                    cost: first_hop.cost.into(),
                    is_willing: first_hop.cost < u16::MAX
                        && edge.inward.is_some_and(|it| it < u16::MAX),
                }));
            };
            if network.is_none() {
                add(&edges_of(ROOT)[place], &first_hop.next_hops);
                continue;
            }
            for edge in
                edges_of(target).iter().filter(|it| it.neighbor != ROOT && it.outward.is_some())
            {
                add(
                    edge,
                    &self.topology.next_hops_through(target, &first_hop.next_hops, edge.neighbor),
                );
            }
        }
        neighbors
    }
}
