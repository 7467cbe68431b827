//! One area's vertices and edges.

use std::collections::BTreeMap;
use std::hash::Hash;
use std::net::Ipv4Addr;

use net_types::{LinkIndex, NextHop, NextHops, RouterId};
use ospf_wire::{InterfaceId, NetworkId, RouterFlags};

/// Names a vertex.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum VertexId {
    Router(RouterId),
    Network(NetworkId),
}

/// A link as one end advertises it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub to: VertexId,
    /// Ignored on a link from a network, which costs nothing. The RFC forbids zero for a router's,
    /// but other routers take it at its word, and to count it otherwise would make loops with them.
    pub cost: u16,
    /// The advertiser's own end, as in [`ospf_wire::RouterLink::interface`].
    pub interface: InterfaceId,
}

/// What a router-LSA or network-LSA says about the topology.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Vertex {
    pub flags: RouterFlags,
    /// Paths may end here but not pass through (OSPFv3's R bit is clear).
    pub is_leaf: bool,
    pub links: Vec<Link>,
}

/// A link of the calculating router. These come from its interfaces, not from its own LSA, so a
/// failure is routed around even while that LSA is being held back.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FirstHop {
    pub to: VertexId,
    pub cost: u16,
    pub next_hops: NextHops,
}

pub(crate) type Index = u32;

pub(crate) const ROOT: Index = 0;

/// A two-way connection. A cost of `None` is a direction that paths may not take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Edge {
    pub(crate) neighbor: Index,
    pub(crate) outward: Option<u16>,
    pub(crate) inward: Option<u16>,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub(crate) id: VertexId,
    /// Links sorted by target, then cost.
    pub(crate) vertex: Vertex,
    /// Sorted by neighbor.
    pub(crate) edges: Vec<Edge>,
}

impl Node {
    pub(crate) fn is_router(&self) -> bool {
        matches!(self.id, VertexId::Router(_))
    }

    pub(crate) fn links_to(&self, target: VertexId) -> impl Iterator<Item = &Link> {
        let first = self.vertex.links.partition_point(|link| link.to < target);
        self.vertex.links[first..].iter().take_while(move |link| link.to == target)
    }

    pub(crate) fn cost_of(&self, link: &Link) -> Option<u16> {
        (!self.vertex.is_leaf).then_some(if self.is_router() { link.cost } else { 0 })
    }

    pub(crate) fn has_zero_cost(&self) -> bool {
        self.is_router() && self.vertex.links.iter().any(|link| link.cost == 0)
    }
}

/// The graph without its tree.
#[derive(Clone, Debug)]
pub(crate) struct Topology {
    pub(crate) nodes: Vec<Node>,
    pub(crate) first_hops: Vec<FirstHop>,
    pub(crate) gateways: BTreeMap<(LinkIndex, RouterId, InterfaceId), NextHop>,
    /// How many routers advertise a link of cost zero.
    pub(crate) zero_cost_routers: usize,
}

impl Topology {
    /// The links by which the root is attached to a network.
    pub(crate) fn attachments(&self, network: VertexId) -> impl Iterator<Item = LinkIndex> {
        let towards = self.first_hops.iter().filter(move |hop| hop.to == network);
        let hops = towards.flat_map(|hop| hop.next_hops.iter());
        hops.filter(|hop| hop.gateway.is_none()).map(|hop| hop.link)
    }

    /// The cost of a link, if paths may take it. On one of our own OSPFv3 networks, a router
    /// without a link-LSA has no address to forward to (RFC 5340 §4.8.2).
    pub(crate) fn cost_of(&self, from: &Node, link: &Link, to: &Node) -> Option<u16> {
        if let (VertexId::Network(network), VertexId::Router(router)) = (from.id, to.id)
            && network.designated_router.is_some()
            && to.id != self.nodes[ROOT as usize].id
        {
            let has_gateway = |own| {
                to.links_to(from.id)
                    .any(|back| self.gateways.contains_key(&(own, router, back.interface)))
            };
            let mut attachments = self.attachments(from.id).peekable();
            if attachments.peek().is_some() && !attachments.any(has_gateway) {
                return None;
            }
        }
        from.cost_of(link)
    }

    /// The next hops that `child` gets from a parent whose own are `inherited` (§16.1.1).
    pub(crate) fn next_hops_through(
        &self,
        parent: Index,
        inherited: &NextHops,
        child: Index,
    ) -> NextHops {
        let (parent_node, child) = (&self.nodes[parent as usize], &self.nodes[child as usize]);
        if parent == ROOT {
            let towards = || self.first_hops.iter().filter(|hop| hop.to == child.id);
            let least = towards().map(|hop| hop.cost).min();
            let cheapest = towards().filter(|hop| Some(hop.cost) == least);
            return cheapest.fold(NextHops::default(), |all, hop| all.union(&hop.next_hops));
        }
        let (VertexId::Network(network), VertexId::Router(router), true) =
            (parent_node.id, child.id, inherited.has_direct())
        else {
            return inherited.clone();
        };
        let gateway = |hop: &NextHop, back: &Link| match network.designated_router {
            None => {
                Some(NextHop { gateway: Some(Ipv4Addr::from(back.interface.0).into()), ..*hop })
            }
            Some(_) => self.gateways.get(&(hop.link, router, back.interface)).copied(),
        };
        let resolve = |hop: &NextHop| match hop.gateway {
            Some(_) => vec![*hop],
            None => child.links_to(parent_node.id).filter_map(|back| gateway(hop, back)).collect(),
        };
        inherited.iter().flat_map(resolve).collect()
    }
}
