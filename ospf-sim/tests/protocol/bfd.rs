//! What OSPF does with BFD's verdicts (RFC 5882, RFC 9355).

use net_types::BfdPeer;
use ospf_proto::Router;

use crate::support::*;

const STRICT: &str = "bfd.strict = true";

fn tell(
    net: &mut Network,
    at: NodeId,
    verdict: fn(&mut Router, Time, LinkIndex, std::net::IpAddr),
) {
    let peers: Vec<BfdPeer> = net[at].router().bfd_peers().collect();
    assert_eq!(peers.len(), 1);
    net.operate(at, |router, now| verdict(router, now, peers[0].link, peers[0].address));
    net.run_for(Duration::from_millis(50));
}

#[test]
fn a_failure_takes_the_neighbor_down_on_every_network_type() {
    for kind in ["broadcast", "point-to-point", "nbma", "point-to-multipoint", "hybrid"] {
        on_all(|net| {
            let [a, b] = net.routers();
            let lan = net.lan(&[a, b], &format!("type = '{kind}'\nbfd = true"));
            if kind == "nbma" {
                net.configure_interface(a, lan, &format!("neighbors = ['{}']", net.source(b, lan)));
            }
            net.converge();
            net.set_silent(lan, true);
            tell(net, a, Router::handle_bfd_failure);
            assert_eq!(
                (net.state(a, b), net.via(a, net.loopback(b))),
                (NeighborState::Down, None),
                "{kind}"
            );
        });
    }
}

#[test]
fn a_failure_does_not_end_a_graceful_restart() {
    on_all(|net| {
        let [a, b] = net.routers();
        net.link(a, b, "bfd = true");
        net.converge();
        net.stop_gracefully(b);
        net.run_for(seconds(1));
        tell(net, a, Router::handle_bfd_failure);
        assert!(net.reaches(a, b));
    });
}

#[test]
fn in_strict_mode_both_ends_wait_for_the_session() {
    for keys in ["", "key-chain = 'k'", "key-chain = 'k'\nextended-sequence-numbers = true"] {
        on_all(|net| {
            let [a, b] = [(); 2].map(|()| net.router("[[key-chain.k]]\nid = 1\nsecret = 's'"));
            let link = net.link(a, b, &format!("{STRICT}\n{keys}"));
            net.converge();
            let peer = net[a].router().bfd_peers().next().unwrap();
            assert_eq!((peer.is_awaited, peer.address), (true, net.gateway(b, link)));
            tell(net, a, Router::handle_bfd_up);
            assert_eq!([net.state(a, b), net.state(b, a)], [NeighborState::Init; 2]);
            tell(net, b, Router::handle_bfd_up);
            assert!(net.reaches(a, b));
        });
    }
}

#[test]
fn strict_mode_does_not_wait_for_a_neighbor_without_it() {
    on_all(|net| {
        let [a, b] = net.routers();
        let link = net.link(a, b, "bfd = true");
        net.configure_interface(a, link, STRICT);
        net.converge();
        assert!(net.reaches(a, b));
        net.configure_interface(b, link, STRICT);
        net.converge();
        assert_eq!(drops(net, a) + drops(net, b), 0);
    });
}

#[test]
fn a_signalling_block_that_was_altered_is_ignored() {
    on(&[Protocol::Ospfv2], |net| {
        let [a, b] = [(); 2].map(|()| net.router("[[key-chain.k]]\nid = 1\nsecret = 's'"));
        net.link(a, b, &format!("{STRICT}\nkey-chain = 'k'"));
        net.set_tap(|_, packet| {
            if packet.bytes[1] == 1 {
                *packet.bytes.last_mut().unwrap() ^= 1;
            }
            true
        });
        net.converge();
        assert_eq!(net.state(a, b), NeighborState::Full);
    });
}
