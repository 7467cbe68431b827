//! The networks that searches start from.

use std::time::Duration;

use net_types::Endpoints;
use ospf_wire::{AreaId, Body, Header, Lsa, LsaKind, Protocol};

use super::graphs::size;
use crate::simulation::{Network, NodeId, Packet, SegmentId};

/// Puts periodic Hellos beyond the horizon, for a search that starts with adjacencies formed.
pub(super) const RARE_HELLOS: &str = "hello-interval = 9000";

pub(super) const SETTLING: Duration = Duration::from_secs(120);

/// Long enough for a router's turn, and too short for any packet.
pub(super) const INSTANT: Duration = Duration::from_micros(10);
pub(super) const STATIC: &str = "[[redistribute]]\nsource = 'static'";
pub(super) const R1: NodeId = NodeId(1);
pub(super) const R2: NodeId = NodeId(2);
pub(super) const R3: NodeId = NodeId(3);
pub(super) const R4: NodeId = NodeId(4);
pub(super) const PAIR: [(usize, usize); 1] = [(1, 2)];
pub(super) const LINE: [(usize, usize); 2] = [(1, 2), (2, 3)];

/// Routers joined point to point, started but not yet run.
pub(super) fn wire(
    protocol: Protocol,
    edges: &[(usize, usize)],
    router: &str,
    link: &str,
) -> Network {
    let mut network = Network::new(protocol, 1);
    for _ in 0..size(edges) {
        network.router(router);
    }
    for &(one, other) in edges {
        network.link(NodeId(one), NodeId(other), link);
    }
    network.start_all();
    network
}

/// The same, converged and without periodic Hellos.
pub(super) fn settled(protocol: Protocol, edges: &[(usize, usize)], router: &str) -> Network {
    let mut network = wire(protocol, edges, router, RARE_HELLOS);
    network.run_for(SETTLING);
    network
}

/// For a network with a LAN, whose election would otherwise wait as long as the dead interval.
pub(super) fn make_hellos_rare(network: &mut Network) {
    for segment in network.segments() {
        for node in network.members(segment).to_vec() {
            let settings = format!("{RARE_HELLOS}\ndead-interval = 36000");
            network.configure_interface(node, segment, &settings);
        }
    }
    network.run_for(Duration::from_secs(60));
}

/// Tells each router of a segment the others' addresses, which it then uses instead of multicast.
pub(super) fn list_neighbors(network: &mut Network, segment: SegmentId) {
    let members = network.members(segment).to_vec();
    for &node in &members {
        let others = members.iter().filter(|&&other| other != node);
        let addresses: Vec<_> = others.map(|&it| network.source(it, segment).to_string()).collect();
        network.configure_interface(node, segment, &format!("neighbors = {addresses:?}"));
    }
}

/// The first LSA of a kind that `of` has originated, as `at` holds it.
pub(super) fn lsa_of(network: &Network, at: NodeId, kind: LsaKind, of: NodeId) -> Option<Lsa> {
    let mut lsas = network[at].router().database().after(None).map(|(_, entry)| entry.lsa());
    lsas.find(|lsa| lsa.kind() == kind && lsa.key().advertising_router == of.router_id()).cloned()
}

/// Puts an update on its way over the first link, as if it had been delayed there.
pub(super) fn inject_update(network: &mut Network, from: NodeId, to: NodeId, lsa: Lsa) {
    let (segment, version) = (SegmentId(1), network.protocol().version());
    let endpoints =
        Endpoints { source: network.source(from, segment), destination: version.all_spf_routers() };
    let header =
        Header { version, router_id: from.router_id(), area: AreaId::BACKBONE, instance_id: 0 };
    let bytes = header.encode(&Body::Update(vec![lsa]), endpoints);
    network.inject(Packet { from, to, segment, endpoints, hop_limit: 1, bytes });
}
