//! What the fuzz targets share.

use std::time::Duration;

use net_types::Endpoints;
use ospf_sim::{Network, NodeId, Packet, SegmentId};
use ospf_wire::{AreaId, Body, Header, Protocol};

/// Makes a function a fuzz target. Built without `cargo fuzz`, it replays the files it is given.
#[macro_export]
macro_rules! target {
    ($check:ident) => {
        #[cfg(fuzzing)]
        libfuzzer_sys::fuzz_target!(|bytes: &[u8]| $check(bytes));

        #[cfg(not(fuzzing))]
        fn main() -> std::io::Result<()> {
            std::env::args()
                .skip(1)
                .try_for_each(|path| std::fs::read(path).map(|bytes| $check(&bytes)))
        }
    };
}

/// Lets a border router take `body` from a full neighbor, and work it through to routes.
pub fn deliver(protocol: Protocol, body: &Body) {
    let mut network = Network::new(protocol, 1);
    let [from, to, behind] =
        ["", "area.1.type = 'nssa'", "area.1.type = 'nssa'"].map(|it| network.router(it));
    let segment = network.link(from, to, "");
    network.link(to, behind, "area = 1");
    for node in [from, to, behind] {
        let segment = format!("{{ prefix = '{}/32', index = {} }}", node.router_id(), node.0);
        network.configure(
            node,
            &format!("fast-reroute = {{}}\nsegment-routing.prefixes = [{segment}]"),
        );
    }
    network.link(from, behind, "cost = 100");
    network.start_all();
    network.run_for(Duration::from_secs(1));
    let endpoints = endpoints(&network, [from, to], segment);
    let instance_id = if protocol == Protocol::Ospfv3Ipv4 { 64 } else { 0 };
    let header = Header {
        version: protocol.version(),
        router_id: from.router_id(),
        area: AreaId::BACKBONE,
        instance_id,
    };
    let bytes = header.encode(body, endpoints);
    network.inject(Packet { from, to, segment, endpoints, hop_limit: 1, bytes });
    network.run_for(Duration::from_secs(1));
}

fn endpoints(network: &Network, ends: [NodeId; 2], segment: SegmentId) -> Endpoints {
    let [source, destination] = ends.map(|node| network.source(node, segment));
    Endpoints { source, destination }
}
