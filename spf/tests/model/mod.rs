//! One area as it was advertised, changed at random, with a naive calculation of its paths.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use fastrand::Rng;
use net_types::{LinkIndex, NextHop, NextHops, RouterId};
use ospf_spf::{FirstHop, Graph, Link, Vertex, VertexId};
use ospf_wire::{InterfaceId, LinkStateId, NetworkId};

const ROOT: VertexId = VertexId::Router(RouterId(0));

pub(crate) type Paths = BTreeMap<VertexId, (u32, BTreeSet<NextHop>)>;

/// What has been advertised.
#[derive(Default)]
pub(crate) struct Model {
    pub(crate) vertices: BTreeMap<VertexId, Vertex>,
    pub(crate) first_hops: Vec<FirstHop>,
    /// Whether links between routers may cost zero.
    pub(crate) has_zero_costs: bool,
}

impl Model {
    /// Bellman and Ford's algorithm straight from the advertisements, next hops included.
    pub(crate) fn naive_paths(&self) -> Paths {
        let links_back = |from: VertexId, to: VertexId| {
            self.vertices
                .get(&to)
                .into_iter()
                .flat_map(|it| &it.links)
                .filter(move |link| link.to == from)
        };
        let mut paths = Paths::new();
        loop {
            let confirmed =
                self.first_hops.iter().filter(|hop| links_back(ROOT, hop.to).next().is_some());
            let mut offers: Vec<_> = confirmed
                .map(|hop| (hop.to, u32::from(hop.cost), hop.next_hops.to_vec()))
                .collect();
            for (&from, (cost, hops)) in
                paths.iter().filter(|(from, _)| !self.vertices[from].is_leaf)
            {
                for link in self.vertices[&from].links.iter().filter(|link| link.to != from) {
                    for back in links_back(from, link.to) {
                        let (step, gateway) = if let VertexId::Router(_) = from {
                            (link.cost, None)
                        } else {
                            (0, Some(Ipv4Addr::from(back.interface.0).into()))
                        };
                        offers.push((
                            link.to,
                            cost + u32::from(step),
                            hops.iter()
                                .map(|hop| NextHop { gateway: hop.gateway.or(gateway), ..*hop })
                                .collect(),
                        ));
                    }
                }
            }
            offers.sort_by_key(|offer| offer.1);
            let mut next = Paths::new();
            for (to, cost, hops) in offers {
                let best = next.entry(to).or_insert((cost, BTreeSet::new()));
                best.1.extend(hops.into_iter().filter(|_| cost == best.0));
            }
            if next == paths {
                return paths;
            }
            paths = next;
        }
    }

    /// Adds, removes or changes something at random, in the model and in the graph.
    pub(crate) fn disturb(&mut self, graph: &mut Graph, ids: &[VertexId], random: &mut Rng) {
        let [one, other] = [(); 2].map(|()| ids[random.usize(..ids.len())]);
        match random.u8(..12) {
            0 => _ = self.vertices.remove(&one),
            1 => self
                .vertices
                .entry(one)
                .and_modify(|it| it.is_leaf = !it.is_leaf && matches!(one, VertexId::Router(_)))
                .or_default()
                .links
                .reverse(),
            2 | 3 => self.vertices.entry(one).or_default().links.retain(|_| random.u8(..4) > 0),
            4 => self
                .vertices
                .entry(one)
                .or_default()
                .links
                .iter_mut()
                .for_each(|link| link.cost = random.u16(1..4)),
            5 => self.first_hops.retain(|_| random.bool()),
            6 => {
                let gateway = matches!(one, VertexId::Router(_))
                    .then(|| Ipv4Addr::from(random.u32(..)).into());
                let next_hops = NextHops::from_iter([NextHop {
                    link: LinkIndex(random.u32(..4)),
                    gateway,
                    onlink: false,
                }]);
                self.first_hops.push(FirstHop { to: one, cost: random.u16(1..4), next_hops });
                self.link(one, ROOT, random);
            }
            _ if matches!((one, other), (VertexId::Network(_), VertexId::Network(_))) => {}
            choice => {
                self.link(one, other, random);
                if choice > 7 {
                    self.link(other, one, random);
                }
            }
        }
        [one, other]
            .into_iter()
            .for_each(|id| graph.set_vertex(id, self.vertices.get(&id).cloned()));
        graph.set_first_hops(self.first_hops.clone());
    }

    fn link(&mut self, from: VertexId, to: VertexId, random: &mut Rng) {
        let may_be_zero = self.has_zero_costs && matches!(to, VertexId::Router(_));
        self.vertices.entry(from).or_default().links.push(Link {
            to,
            cost: random.u16(u16::from(!may_be_zero)..4),
            interface: InterfaceId(random.u32(..)),
        });
    }
}

/// Routers and networks to build an area from.
pub(crate) fn vertex_ids(count: u32) -> Vec<VertexId> {
    let network =
        |id| VertexId::Network(NetworkId { id: LinkStateId(id), designated_router: None });
    (1..count)
        .map(|id| if id % 4 == 0 { network(id) } else { VertexId::Router(RouterId(id)) })
        .collect()
}
