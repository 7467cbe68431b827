//! OSPF over devices that are built on others.

use std::rc::Rc;

use crate::PATIENT;
use crate::lab::*;

/// ospfd and a peer, with a link between them on which neither runs OSPF.
fn pair(lab: &Lab, peer: Daemon) -> [Rc<Router>; 2] {
    let routers = [("a", Ospfd), ("b", peer)].map(|(name, daemon)| lab.router(name, daemon, ""));
    add_underlay(&routers, 1);
    routers
}

fn add_underlay(routers @ [a, b]: &[Rc<Router>; 2], subnet: u8) {
    let name = format!("under{subnet}");
    a.join(&name, &b.host, &name);
    for (number, router) in [1, 2].into_iter().zip(routers) {
        router
            .ip(&format!("address add 172.16.{subnet}.{number}/24 dev {name}\nlink set {name} up"));
    }
}

/// Both routers have a device `over`, on which ospfd must find its `network_type` by itself.
fn converge(lab: &Lab, [a, b]: &[Rc<Router>; 2], network_type: &str) {
    attach(a, "over", 1, 1, &[PATIENT]);
    attach(b, "over", 1, 2, &[PATIENT, &format!("type = '{network_type}'")]);
    // A router that cannot be elected does not wait for the dead interval.
    a.configure_interface("over", "priority = 0");
    if network_type == "broadcast" {
        for router in [a, b] {
            router.configure_interface("over", "dead-interval = 20");
        }
    }
    lab.start();
    a.expect(b.loopbacks(), "over");
    b.expect(a.loopbacks(), "over");
    a.ping(b);
    assert_eq!(a.select("interfaces", &json!({ "interface": "over" }), "/type"), [network_type; 2]);
}

#[test]
fn gre() {
    let lab = Lab::default();
    let routers @ [a, b] = &pair(&lab, Bird);
    a.ip("link add over type gre local 172.16.1.1 remote 172.16.1.2 ttl 64");
    b.ip("link add over type gre local 172.16.1.2 remote 172.16.1.1 ttl 64");
    converge(&lab, routers, "point-to-point");
}

#[test]
fn vlan() {
    let lab = Lab::default();
    let routers = pair(&lab, Bird);
    for router in &routers {
        router.ip("link add over link under1 type vlan id 7");
    }
    converge(&lab, &routers, "broadcast");
}

#[test]
fn a_bond_that_loses_a_member_costs_more_and_keeps_its_neighbor() {
    let lab = Lab::default();
    let routers @ [a, b] = &pair(&lab, Bird);
    a.configure("reference-bandwidth = '400G'");
    for member in ["one", "two"] {
        a.join(member, &b.host, member);
    }
    for router in routers {
        router.ip("link add over type bond mode balance-rr miimon 100\nlink set one master over\nlink set two master over");
    }
    converge(&lab, routers, "broadcast");
    for (state, cost) in [("up", 20), ("down", 40), ("up", 20)] {
        b.ip(&format!("link set two {state}"));
        eventually(vec![json!(cost); 2], || {
            a.select("interfaces", &json!({ "interface": "over" }), "/cost")
        });
        a.ping(b);
    }
    assert!(!a.log().contains("full ->"));
}

fn add_wireguard(routers: &[Rc<Router>; 2], subnet: u8, name: &str) {
    let port = format!("5182{subnet}");
    let keys = routers.each_ref().map(|router| router.run(&["wg", "genkey"], ""));
    for (own, far) in [(0, 1), (1, 0)] {
        let router = &routers[own];
        let (public, private) =
            (router.run(&["wg", "pubkey"], &keys[far]), router.write("key", &keys[own]));
        router.ip(&format!("link add {name} type wireguard"));
        let endpoint = format!("172.16.{subnet}.{}:{port}", far + 1);
        let peer = ["peer", public.trim(), "allowed-ips", "0.0.0.0/0,::/0", "endpoint", &endpoint];
        router.run(
            &[&["wg", "set", name, "listen-port", &port, "private-key", &private], &peer[..]]
                .concat(),
            "",
        );
    }
}

#[test]
fn wireguard() {
    let lab = Lab::default();
    let routers = pair(&lab, Bird);
    add_wireguard(&routers, 1, "over");
    converge(&lab, &routers, "point-to-point");
}

/// The example's site has a tunnel to one peer, and a shared tunnel to another.
#[test]
fn the_wireguard_example() {
    let lab = Lab::default();
    let [a, b, c] = ["a", "b", "c"].map(|name| lab.router(name, Ospfd, ""));
    let example = include_str!("../../config/examples/wireguard-mesh.toml");
    a.restore(&example.parse().unwrap());
    let guide = include_str!("../../docs/guides/wireguard.md");
    a.configure(guide.rsplit("```toml").next().unwrap().split("```").next().unwrap());
    for (peer, subnet, name) in [(&b, 1, "wg-b"), (&c, 2, "wg0")] {
        let routers = [a.clone(), peer.clone()];
        add_underlay(&routers, subnet);
        add_wireguard(&routers, subnet, name);
        for (number, router) in [1, 2].into_iter().zip(&routers) {
            let address = format!("10.{}.0.{number}/24", 97 + subnet);
            router.ip(&format!("address add {address} dev {name}\naddress add fe80::{number}/64 dev {name}\nlink set {name} up"));
        }
    }
    b.configure_interface("wg-b", "hello-interval = 2");
    c.configure_interface(
        "wg0",
        "type = 'point-to-multipoint'\nneighbors = ['10.99.0.1', 'fe80::1']",
    );
    // c advertises its own end of the tunnel, which a must go on reaching outside it.
    c.ip("address add 172.16.2.2/32 dev lo");
    lab.start();
    a.expect(b.loopbacks(), "wg-b");
    a.expect(c.loopbacks(), "wg0");
    b.expect(c.loopbacks(), "wg-b");
    c.expect(b.loopbacks(), "wg0");
    b.expect(["172.16.2.2/32"], "wg-b");
    a.expect(["172.16.2.2/32"], "");
    b.ping(&c);
}
