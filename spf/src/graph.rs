//! One area's routers and transit networks, and the links that both ends confirm.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use net_types::{LinkIndex, NextHop, NextHops, RouterId};
use ospf_wire::InterfaceId;

use crate::Cost;
use crate::topology::{Edge, FirstHop, Index, Link, Node, ROOT, Topology, Vertex, VertexId};
use crate::tree::{Repair, Tree};

/// A graph with the shortest paths from one router. Changes take effect at [`Graph::repair`].
#[derive(Clone, Debug)]
pub struct Graph {
    pub(crate) topology: Topology,
    tree: Tree,
    pub(crate) indices: BTreeMap<VertexId, Index>,
    /// Vertices whose way in may have changed.
    touched: Vec<Index>,
    /// Vertices to report whether or not their paths change.
    redefined: Vec<VertexId>,
    free: Vec<Index>,
    /// The ends of each edge that has changed, while somebody asks for those.
    pub(crate) journal: Option<Vec<[Index; 2]>>,
}

impl Graph {
    /// Hashes the path to each vertex that has one, for a model checker.
    pub fn hash_tree(&self, hasher: &mut impl Hasher) {
        for &id in self.indices.keys() {
            if let Some(path) = self.path(id) {
                (id, path).hash(hasher);
            }
        }
    }

    /// A graph of the calculating router alone.
    pub fn new(root: RouterId) -> Self {
        let id = VertexId::Router(root);
        let nodes = vec![Node { id, vertex: Vertex::default(), edges: Vec::new() }];
        Self {
            topology: Topology {
                nodes,
                first_hops: Vec::new(),
                gateways: BTreeMap::new(),
                zero_cost_routers: 0,
            },
            tree: Tree::new(),
            indices: BTreeMap::from([(id, ROOT)]),
            touched: Vec::new(),
            redefined: Vec::new(),
            free: Vec::new(),
            journal: None,
        }
    }

    /// Adds, changes or removes a vertex other than the root.
    pub fn set_vertex(&mut self, id: VertexId, vertex: Option<Vertex>) {
        match (self.indices.get(&id).copied(), vertex) {
            (Some(ROOT), _) | (None, None) => {}
            (Some(index), Some(vertex)) => self.redefine(index, vertex),
            (None, Some(vertex)) => {
                let index = self.allocate(id);
                self.redefine(index, vertex);
            }
            (Some(index), None) => {
                // The slot's next owner must be reported even if it lands at the same distance.
                self.redefine(index, Vertex::default());
                self.tree.forget(index);
                self.redefined.push(id);
                self.indices.remove(&id);
                self.free.push(index);
            }
        }
    }

    /// Replaces the root's links.
    pub fn set_first_hops(&mut self, first_hops: Vec<FirstHop>) {
        if first_hops == self.topology.first_hops {
            return;
        }
        let links = first_hops.iter().map(|hop| Link {
            to: hop.to,
            cost: hop.cost,
            interface: InterfaceId(0),
        });
        self.redefine(ROOT, Vertex { links: links.collect(), ..Vertex::default() });
        let old = std::mem::replace(&mut self.topology.first_hops, first_hops);
        let targets = old.iter().chain(&self.topology.first_hops).map(|hop| hop.to);
        let networks: Vec<_> = targets.filter(|to| matches!(to, VertexId::Network(_))).collect();
        for network in networks {
            if let Some(&index) = self.indices.get(&network) {
                self.reconnect(index);
            }
        }
        self.touched
            .extend(self.topology.nodes[ROOT as usize].edges.iter().map(|edge| edge.neighbor));
    }

    /// Says how an OSPFv3 router's interface on an attached network is reached (RFC 5340 §4.8.2).
    pub fn set_gateway(
        &mut self,
        link: LinkIndex,
        router: RouterId,
        interface: InterfaceId,
        next_hop: Option<NextHop>,
    ) {
        let key = (link, router, interface);
        let old = match next_hop {
            Some(next_hop) => self.topology.gateways.insert(key, next_hop),
            None => self.topology.gateways.remove(&key),
        };
        if old != next_hop
            && let Some(&index) = self.indices.get(&VertexId::Router(router))
        {
            self.reconnect(index);
        }
    }

    /// Whether a change awaits [`Self::repair`].
    pub fn is_stale(&self) -> bool {
        !self.touched.is_empty() || !self.redefined.is_empty()
    }

    /// Brings the tree up to date, with work in proportion to the part that changes.
    pub fn repair(&mut self) -> Repair {
        let touched = std::mem::take(&mut self.touched);
        let repair = self.tree.repair(&self.topology, &touched);
        self.report(repair)
    }

    /// Brings the tree up to date by running Dijkstra's algorithm from scratch.
    pub fn recalculate(&mut self) -> Repair {
        self.touched.clear();
        let repair = self.tree.recalculate(&self.topology);
        self.report(repair)
    }

    /// The cost and next hops to a vertex, as of the last repair. The root has no next hops.
    pub fn path(&self, id: VertexId) -> Option<(Cost, &NextHops)> {
        self.tree.path(*self.indices.get(&id)?)
    }

    /// The root's links.
    pub fn first_hops(&self) -> &[FirstHop] {
        &self.topology.first_hops
    }

    /// Every vertex, the root included.
    pub fn vertices(&self) -> impl Iterator<Item = (VertexId, &Vertex)> {
        self.indices.iter().map(|(&id, &index)| (id, &self.topology.nodes[index as usize].vertex))
    }

    /// A vertex as it was last set.
    pub fn vertex(&self, id: VertexId) -> Option<&Vertex> {
        self.indices.get(&id).map(|&index| &self.topology.nodes[index as usize].vertex)
    }

    /// The vertices just before `id` on its shortest paths.
    pub fn parents(&self, id: VertexId) -> impl Iterator<Item = VertexId> {
        let parents = self
            .indices
            .get(&id)
            .into_iter()
            .flat_map(|&index| self.tree.parents(&self.topology, index));
        parents.map(|parent| self.topology.nodes[parent as usize].id)
    }

    fn report(&mut self, mut repair: Repair) -> Repair {
        repair.changed.append(&mut self.redefined);
        repair
    }

    fn allocate(&mut self, id: VertexId) -> Index {
        let node = Node { id, vertex: Vertex::default(), edges: Vec::new() };
        let index = self.free.pop().unwrap_or(self.topology.nodes.len() as Index);
        match self.topology.nodes.get_mut(index as usize) {
            Some(slot) => *slot = node,
            None => {
                self.topology.nodes.push(node);
                self.tree.grow();
            }
        }
        self.indices.insert(id, index);
        index
    }

    fn redefine(&mut self, index: Index, mut vertex: Vertex) {
        vertex.links.sort_unstable();
        let node = &mut self.topology.nodes[index as usize];
        if node.vertex == vertex {
            return;
        }
        if node.vertex.flags != vertex.flags {
            self.redefined.push(node.id);
        }
        self.topology.zero_cost_routers -= usize::from(node.has_zero_cost());
        node.vertex = vertex;
        self.topology.zero_cost_routers += usize::from(node.has_zero_cost());
        self.reconnect(index);
    }

    /// Brings a vertex's edges in line with its links.
    fn reconnect(&mut self, index: Index) {
        let edges = self.confirmed_edges(index);
        let old = std::mem::take(&mut self.topology.nodes[index as usize].edges);
        let first_touched = self.touched.len();
        for edge in old.iter().filter(|edge| edges.binary_search(edge).is_err()) {
            self.topology.nodes[edge.neighbor as usize].edges.retain(|back| back.neighbor != index);
            self.touched.push(edge.neighbor);
        }
        for edge in edges.iter().filter(|edge| old.binary_search(edge).is_err()) {
            let backs = &mut self.topology.nodes[edge.neighbor as usize].edges;
            let back = Edge { neighbor: index, outward: edge.inward, inward: edge.outward };
            backs.insert(backs.partition_point(|other| other.neighbor < index), back);
            self.touched.push(edge.neighbor);
        }
        if let Some(journal) = &mut self.journal {
            journal.extend(self.touched[first_touched..].iter().map(|&other| [index, other]));
        }
        self.topology.nodes[index as usize].edges = edges;
        self.touched.push(index);
    }

    /// The links whose far end links back (§16.1 step 2b), the cheapest of each parallel set.
    fn confirmed_edges(&self, index: Index) -> Vec<Edge> {
        let node = &self.topology.nodes[index as usize];
        let confirm = |parallel: &[Link]| {
            let link = parallel.first()?;
            let neighbor = *self.indices.get(&link.to).filter(|&&neighbor| neighbor != index)?;
            let far = &self.topology.nodes[neighbor as usize];
            let back =
                far.links_to(node.id).next().filter(|_| node.is_router() || far.is_router())?;
            Some(Edge {
                neighbor,
                outward: self.topology.cost_of(node, link, far),
                inward: self.topology.cost_of(far, back, node),
            })
        };
        let mut edges: Vec<_> =
            node.vertex.links.chunk_by(|a, b| a.to == b.to).filter_map(confirm).collect();
        edges.sort_unstable();
        edges
    }
}
