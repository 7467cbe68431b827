//! NBMA, point-to-multipoint, unnumbered links and tunnels.

use std::os::fd::OwnedFd;
use std::os::unix::net::UnixDatagram;
use std::process::Command;

use crate::lab::*;

const MULTICAST: [&str; 2] = ["ip daddr 224.0.0.0/4", "ip6 daddr { ff02::5, ff02::6 }"];

fn list(router: &Router, interface: &str, neighbors: &[(u8, u8)]) {
    let both = |&(number, priority): &(u8, u8)| {
        ["10.0.1.", "fe80::"]
            .map(|start| format!("{{ address = '{start}{number}', priority = {priority} }}"))
    };
    router.configure_interface(
        interface,
        &format!(
            "neighbors = [{}]",
            neighbors.iter().flat_map(both).collect::<Vec<_>>().join(", ")
        ),
    );
}

fn nbma(daemons: [Daemon; 3], protocols: &str) {
    let lab = Lab::default();
    let [hub, a, b] =
        [0, 1, 2].map(|index| lab.router(["hub", "a", "b"][index], daemons[index], protocols));
    lab.lan(&[&hub, &a, &b], "type = 'nbma'\npriority = 0\npoll-interval = 1");
    hub.configure_interface("lan", "priority = 1");
    list(&hub, "lan", &[(2, 0), (3, 0)]);
    [&a, &b].into_iter().for_each(|spoke| list(spoke, "lan", &[(1, 1)]));
    [&hub, &a, &b].into_iter().for_each(|router| router.block(&MULTICAST));
    lab.start();
    a.expect([hub.loopbacks(), b.loopbacks()].concat(), "lan");
    b.ping(&a);
}
cases!(nbma: as_designated_for_bird([Ospfd, Bird, Bird], ""), under_bird([Bird, Ospfd, Ospfd], ""),
    as_designated_for_frr([Ospfd, Frr, Frr], V2), under_frr([Frr, Ospfd, Ospfd], V2));

fn point_to_multipoint(daemons: [Daemon; 3], protocols: &str) {
    let lab = Lab::default();
    let [hub, a, b] =
        [0, 1, 2].map(|index| lab.router(["hub", "a", "b"][index], daemons[index], protocols));
    lab.lan(&[&hub, &a, &b], "type = 'point-to-multipoint'");
    // FRR finds its neighbors by multicast, BIRD from a list.
    if daemons.contains(&Bird) {
        list(&hub, "lan", &[(2, 1), (3, 1)]);
        [&a, &b].into_iter().for_each(|spoke| list(spoke, "lan", &[(1, 1)]));
    }
    a.block(&["ip saddr 10.0.1.3 ip protocol 89"]);
    b.block(&["ip saddr 10.0.1.2 ip protocol 89"]);
    lab.start();
    a.ping(&b);
    assert_eq!(
        a.kernel_routes("").iter().find(|route| route["dst"] == b.loopbacks()[0]).unwrap()["gateway"],
        "10.0.1.1"
    );
}
cases!(point_to_multipoint: as_hub_for_bird([Ospfd, Bird, Bird], ""), as_spokes_of_bird([Bird, Ospfd, Ospfd], ""),
    as_hub_for_frr([Ospfd, Frr, Frr], V2), as_spokes_of_frr([Frr, Ospfd, Ospfd], V2));

#[test]
fn a_neighbors_own_cost_reaches_the_peers() {
    let lab = Lab::default();
    let [a, us] = lab.line([Bird, Ospfd], V2, &[]);
    let far = lab.router("far", Bird, V2);
    lab.lan(&[&us, &far], "type = 'point-to-multipoint'");
    us.configure_interface("lan", "neighbors = [{ address = '10.0.2.2', cost = 77 }]");
    far.configure_interface("lan", "neighbors = ['10.0.2.1']");
    lab.start();
    until(|| a.ask_peer("show route 10.255.0.3/32 all").contains("OSPF.metric1: 88"));
}

#[test]
fn a_hybrid_network_carries_traffic_without_a_network_lsa() {
    let lab = Lab::default();
    let [peer, a] = lab.line([Frr, Ospfd], "", &[]);
    let [b, c, d] = ["x", "y", "z"].map(|name| lab.router(name, Ospfd, ""));
    lab.lan(&[&a, &b, &c, &d], "type = 'hybrid'");
    lab.start();
    peer.ping(&b);
    assert_eq!(a.select("database", &json!({ "type": "network" }), "/id").len(), 0);
}

fn addressed(peer: Daemon, addresses: [&str; 2], is_onlink: bool) {
    let lab = Lab::default();
    let [us, them] = lab.line([Ospfd, peer], V2, &[]);
    for ((router, name), address) in [(&us, "to-b"), (&them, "to-a")].into_iter().zip(addresses) {
        router.run(&["ip", "-4", "address", "flush", name], "");
        address
            .split(", ")
            .for_each(|address| _ = router.ip(&format!("address add {address} dev {name}")));
    }
    them.ip("address add 192.0.2.2/32 dev lo");
    lab.start();
    us.expect(["192.0.2.2/32"], "to-b");
    us.ping(&them);
    let route = us.kernel_routes("192.0.2.2").remove(0);
    assert_eq!(route["flags"] == json!(["onlink"]), is_onlink, "{route}");
}
cases!(addressed: unnumbered_to_frr(Frr, ["10.255.0.1/32", "10.255.0.2/32"], true),
    with_a_peer_to_frr(Frr, ["10.9.0.1 peer 10.8.0.2", "10.8.0.2 peer 10.9.0.1"], false),
    with_a_peer_to_bird(Bird, ["10.9.0.1 peer 10.8.0.2", "10.8.0.2 peer 10.9.0.1"], false),
    with_secondaries_to_bird(Bird, ["10.9.0.1/24, 10.9.0.7/24, 10.7.0.1/24", "10.9.0.2/24, 10.9.0.8/24"], false));

fn second_subnet(peer: Daemon) {
    let lab = Lab::default();
    let (us, them) = (lab.router("us", Ospfd, V2), lab.router("them", peer, V2));
    lab.lan(&[&us, &them], "");
    us.ip("address add 10.9.0.1/24 dev lan");
    them.ip("address del 10.0.1.2/24 dev lan\naddress add 10.9.0.2/24 dev lan");
    lab.start();
    them.expect(["10.0.1.0/24"], "lan");
    us.ping(&them);
}
cases!(second_subnet: holds_frr(Frr), holds_bird(Bird));

/// Like WireGuard: IP packets only, with no link-layer address and no multicast.
fn tunnel(peer: Daemon, settings: &str) {
    let lab = Lab::default();
    let routers = [lab.router("us", Ospfd, ""), lab.router("them", peer, "")];
    let (near, far) = UnixDatagram::pair().unwrap();
    let mut relays = Vec::new();
    for (number, (router, wire)) in (1..).zip(routers.iter().zip([near, far])) {
        router.ip("tuntap add wg0 mode tun\nlink set wg0 multicast off");
        attach(router, "wg0", 1, number, &[settings]);
        list(router, "wg0", &[(3 - number, 1)]);
        router.block(&["ip daddr 224.0.0.0/4", "ip6 daddr ff00::/8"]);
        let [input, output] = [wire.try_clone().unwrap(), wire].map(OwnedFd::from);
        relays.push(
            router.spawn(
                Command::new("socat")
                    .args(["STDIO", "TUN,tun-name=wg0,iff-no-pi,iff-up"])
                    .stdin(input)
                    .stdout(output),
            ),
        );
    }
    lab.start();
    routers[0].expect(routers[1].loopbacks(), "wg0");
    routers[1].ping(&routers[0]);
}
cases!(tunnel: to_bird(Bird, "type = 'point-to-multipoint'"), with_the_default_type(Ospfd, ""));

fn two_ports_on_one_link(peer: Daemon) {
    let lab = Lab::default();
    let [a, b] = [("a", Ospfd), ("b", peer)].map(|(name, daemon)| lab.router(name, daemon, ""));
    lab.lan(&[&a, &b], "");
    a.configure_interface("lan", "priority = 5");
    lab.start();
    a.ping(&b);
    expect_calm(&a);
    without_loss(&a, &b, || {
        lab.add_port(&a, "spare", 9);
        a.reload("");
        a.expect(b.loopbacks(), "lan spare");
        // BIRD uses only one of a router's links to a network.
        b.expect(a.loopbacks(), if matches!(peer, Bird) { "lan" } else { "lan lan" });
    });
    assert_eq!(
        a.select("interfaces", &json!({ "interface": "spare" }), "/standby_for"),
        ["lan"; 2]
    );
    assert!(!a.log().contains("full ->"));

    // The first port falls silent, and later returns while both speak.
    lab.switch("link set port1 nomaster");
    a.expect(b.loopbacks(), "spare");
    b.expect(a.loopbacks(), "lan");
    lab.switch("link set port1 master switch");
    eventually(vec![json!("spare"); 2], || {
        a.select("interfaces", &json!({ "interface": "lan" }), "/standby_for")
    });
    a.expect(b.loopbacks(), "lan spare");
    a.ping(&b);
}
cases!(two_ports_on_one_link: beside_frr(Frr), beside_bird(Bird));

/// A router with two ports on a LAN, whose Designated Router is the other one.
fn two_ports(lab: &Lab, settings: &str) -> [std::rc::Rc<Router>; 2] {
    let [a, b] = ["a", "b"].map(|name| lab.router(name, Ospfd, ""));
    lab.lan(&[&a, &b], settings);
    lab.start();
    a.ping(&b);
    expect_calm(&a);
    lab.add_port(&a, "spare", 9);
    a.configure_interface("spare", settings);
    a.reload("");
    eventually(vec![json!("lan"); 2], || {
        a.select("interfaces", &json!({ "interface": "spare" }), "/standby_for")
    });
    [a, b]
}

#[test]
fn the_second_port_takes_over_without_waiting_for_an_election() {
    let lab = Lab::default();
    let [a, b] = two_ports(&lab, "");
    b.reload("interface.lan.dead-interval = 1000");
    a.reload("interface.lan.dead-interval = 1000\ninterface.spare.dead-interval = 1000");
    a.expect(b.loopbacks(), "lan spare");
    a.ip("link set lan down");
    eventually(vec![json!("full"); 2], || {
        a.select("neighbors", &json!({ "interface": "spare" }), "/state")
    });
    a.expect(b.loopbacks(), "spare");
    b.expect(a.loopbacks(), "lan");
}

#[test]
fn a_port_that_bfd_does_not_watch_carries_nothing() {
    let lab = Lab::default();
    let [a, b] = two_ports(&lab, "bfd = { interval = '2s' }");
    a.throughout(3, || a.expect(b.loopbacks(), "lan"));
    a.ip("link set lan down");
    a.expect(b.loopbacks(), "spare");
}

#[test]
fn a_returning_port_yields_if_it_hears_the_neighbor_before_the_other_port() {
    let lab = Lab::default();
    let [a, b] = two_ports(&lab, "");
    lab.switch("link set port1 nomaster");
    a.expect(b.loopbacks(), "spare");
    eventually(vec![json!("spare"); 2], || a.select("neighbors", &json!({}), "/interface"));
    expect_rest(&a, 2);
    a.block(&["ip6 saddr { fe80::1, fe80::9 }"]);
    b.block(&["ip6 saddr fe80::1"]);
    lab.switch("link set port1 master switch");
    eventually(vec![json!("spare"); 2], || {
        a.select("interfaces", &json!({ "interface": "lan" }), "/standby_for")
    });
}
