//! Any UDP payload, as RIPv2 and as RIPng: it parses or not, and a router and its neighbor survive it.
#![cfg_attr(fuzzing, no_main)]

use std::time::Duration;

use net_types::Endpoints;
use ospf_config::RipVersion;
use ospf_rip::wire::{self, Packet, Seal};
use ospf_sim::Network;
use ospf_wire::Protocol;

const KEYED: &str =
    "key-chain.k = [{ id = 1, algorithm = 'md5', secret = 's' }]\ninterface.e1.key-chain = 'k'";

fn check(bytes: &[u8]) {
    for (protocol, settings) in [
        (Protocol::Ospfv2, "interface.e1.ripv2.accept-ripv1 = true"),
        (Protocol::Ospfv2, KEYED),
        (Protocol::Ospfv3, ""),
    ] {
        let version = RipVersion::of(protocol.family());
        let Ok(packet) = Packet::parse(version, bytes) else { continue };
        // An entry of this family would read as authentication if it came first.
        let entries =
            Vec::from_iter(packet.entries().filter(|it| it.address_family != Some(0xffff)));
        let encoded = Packet::encode(version, packet.command, &entries, Seal::None);
        assert!(Packet::parse(version, &encoded).unwrap().entries().eq(entries));
        deliver(protocol, settings, bytes);
    }
}

fn deliver(protocol: Protocol, settings: &str, bytes: &[u8]) {
    let (mut network, version) = (Network::new(protocol, 1), RipVersion::of(protocol.family()));
    let [from, to, behind] =
        [(); 3].map(|()| network.router(&format!("protocols = ['{version}']")));
    let segment = network.lan(&[from, to], "");
    network.link(to, behind, "");
    network.configure(to, settings);
    network.start(to);
    network.start(behind);
    let endpoints =
        Endpoints { source: network.source(from, segment), destination: wire::group(version) };
    let packet = net_types::Received { link: segment.index(), endpoints, hop_limit: 255, bytes };
    network.operate_instance(to, |instance, now| {
        instance.handle_packet(
            now,
            routing_instance::Service::Udp(wire::port(version)),
            packet,
            wire::port(version),
        )
    });
    network.run_for(Duration::from_secs(6));
    let refused = network[behind].rip().unwrap().status().counters.packets.refused;
    assert!(refused.is_empty(), "the router has passed on what is refused: {refused:?}");
}

ospf_fuzz::target!(check);
