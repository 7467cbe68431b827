//! RIP as a member of the daemon: reloads, drains, restarts, findings, and an untidy host.

use std::net::UdpSocket;

use ospf_config::RipVersion;
use ospf_rip::Metric;
use ospf_rip::wire::{self, Command, Entry};

use crate::lab::*;
use crate::rip::RIPV2;

fn listeners(router: &Router) -> usize {
    router.run(&["ss", "-Huan", "( sport = 520 or sport = 521 )"], "").lines().count()
}

#[test]
fn a_reload_starts_and_stops_rip_and_leaves_ospf_alone() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd, Ospfd, Bird], "", &[]);
    c.configure(RIP);
    c.configure("rip.timeout = 600");
    lab.start();
    a.ping(&b);
    assert_eq!(listeners(&b), 0);
    without_loss(&a, &b, || {
        b.reload("protocols = ['ospfv2', 'ospfv3', 'ripv2', 'ripng']");
        expect_pair(&b, &c);
        b.reload("protocols = ['ospfv2', 'ospfv3']");
        c.expect(b.loopbacks(), "");
        eventually((0, 0), || (b.kernel_routes("proto rip").len(), listeners(&b)));
    });
    assert!(!a.log().contains("full ->"));
}

fn a_restart_loses_no_traffic(peer: Daemon) {
    let lab = Lab::default();
    let routers =
        lab.line([peer, Ospfd, peer], RIP, &["key-chain = 'k'\nripng.authentication = 'none'"]);
    let [a, b, c] = &routers;
    for router in &routers {
        router.configure("key-chain.k = [{ id = 1, algorithm = 'md5', secret = 'sesame' }]");
        router.configure("rip.timeout = 60");
    }
    lab.start();
    expect_transit(&routers);
    let expect_confirmed =
        || eventually(4, || b.select("routes", &json!({ "type": "learned" }), "").len());
    without_loss(a, c, || {
        b.command(&["restart"]);
        expect_confirmed();
        // The kernel's routes have to serve for as long as the neighbors say nothing.
        b.block(&["udp dport 520-521"]);
        b.command(&["stop", "--graceful"]);
        b.wait_for_exit();
        b.start();
        assert_eq!(b.select("routes", &json!({ "type": "inherited" }), "/installed"), [true; 4]);
        b.block(&[]);
        expect_confirmed();
    });
}
cases!(a_restart_loses_no_traffic: between_frr(Frr), between_bird(Bird));

#[test]
fn rip_follows_its_neighbors_while_ospf_still_waits_for_its_own() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd; 3], "", &["dead-interval = 60"]);
    b.configure("protocols = ['ospfv2', 'ripv2']");
    c.configure(RIP);
    c.configure("redistribute = [{ source = 'static', tag = 7 }]");
    c.ip("route add blackhole 198.18.1.0/24\nroute add blackhole 198.18.3.0/24");
    lab.start();
    b.expect(["10.255.0.1/32"], "to-a");
    b.expect(["198.18.1.0/24"], "to-c");
    b.command(&["stop", "--graceful"]);
    b.wait_for_exit();
    a.freeze();
    b.block(&["udp dport 520"]);
    b.start();
    let kept = json!({ "type": "inherited", "prefix": "198.18.1.0/24" });
    assert_eq!(b.select("routes", &kept, "/tag"), [7]);
    b.block(&[]);
    c.ip("route del 198.18.1.0/24\nroute add blackhole 198.18.2.0/24");
    b.expect(["198.18.1.0/24"], "");
    b.expect(["198.18.2.0/24", "198.18.3.0/24"], "to-c");
    b.expect(["10.255.0.1/32"], "to-a");
    assert_eq!(b.show("status")["protocols"][0]["restarting"], true);
    a.thaw();
}

fn a_drain_moves_traffic_without_loss(peer: Daemon) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([peer, Ospfd, peer], RIP, &[]);
    let d = lab.router("d", Ospfd, RIP);
    lab.link(&a, &d, "");
    lab.link(&d, &c, "");
    for name in ["to-a", "to-c"] {
        d.configure_interface(name, "ripv2.metric = 3\nripng.metric = 3");
    }
    lab.start();
    let expect_way = |way| {
        a.expect(c.loopbacks(), way);
        c.expect(a.loopbacks(), way);
    };
    expect_way("to-b");
    expect_pair(&a, &d);
    expect_pair(&c, &d);
    without_loss(&a, &c, || {
        b.command(&["drain"]);
        expect_way("to-d");
        b.command(&["undrain"]);
        expect_way("to-b");
    });
}
cases!(a_drain_moves_traffic_without_loss: of_bird(Bird), of_ospfd(Ospfd));

#[test]
fn diagnose_names_each_mismatch() {
    let lab = Lab::default();
    let us = lab.router("us", Ospfd, RIP);
    let others = ["key", "subnet", "mute", "far"].map(|name| lab.router(name, Ospfd, RIP));
    for router in others.iter().chain([&us]) {
        router.configure(RIPV2);
        router.configure(&format!("key-chain.k = [{{ id = 1, secret = '{}' }}]", router.name));
    }
    for (other, settings) in others.iter().zip(["key-chain = 'k'", "", "", ""]) {
        lab.link(&us, other, settings);
    }
    others[1].ip("address del 10.0.2.2/24 dev to-us\naddress add 10.9.0.2/24 dev to-us");
    others[2].configure_interface("to-us", "passive = true");
    others[3].configure_interface("lo", "ripv2.metric = 15");
    lab.start();
    eventually(["digest", "subnet", "silence", "hop_count"].map(String::from).to_vec(), || {
        us.findings()
    });
    assert!(us.command(&["explain", "10.255.0.5"]).contains("more than 15 hops"));
    assert!(
        !us.select("events", &json!({ "protocol": "ripv2", "kind": "refused" }), "").is_empty()
    );
}

#[test]
fn a_neighbor_that_waits_for_bfd_is_named() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], RIP, &[]);
    a.configure(RIPV2);
    a.configure_interface("to-b", "bfd = { strict = true }");
    lab.start();
    eventually(vec!["bfd".to_string()], || a.findings());
    assert!(a.command(&["explain", "10.255.0.2"]).contains("until its BFD session is up"));
    assert!(!a.log().contains("is up"));
}

#[test]
fn a_taken_port_stops_nothing_else_and_is_used_once_it_is_free() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], RIP, &[]);
    let squatter = a.inside(|| UdpSocket::bind("0.0.0.0:520").unwrap());
    lab.start();
    a.expect(["fd00:ff::2/128"], "to-b");
    assert_eq!(a.findings(), ["socket"]);
    drop(squatter);
    expect_pair(&a, &b);
}

#[test]
fn deleted_routes_return_and_a_killed_daemons_routes_are_cleared() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], RIP, &[]);
    lab.start();
    expect_pair(&a, &b);
    a.ip("route del 10.255.0.2/32\nroute del fd00:ff::2/128");
    expect_pair(&a, &b);
    a.ip("link set to-b down\nlink set to-b up\naddress replace fe80::1/64 dev to-b");
    expect_pair(&a, &b);
    a.kill();
    b.stop();
    assert_eq!(a.kernel_routes("proto rip").len(), 2);
    a.start();
    a.expect(b.loopbacks(), "");
}

fn junk_costs_only_itself_and_a_query_is_answered(version: RipVersion, prefix: &str) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], RIP, &[]);
    a.configure("metrics.listen = '127.0.0.1:9489'");
    a.start();
    until(|| listeners(&a) == 2);
    let speaker = RipSpeaker::open(&b, "to-a", version, wire::port(version));
    let mut random = fastrand::Rng::with_seed(1);
    for length in 0..200 {
        let junk = Vec::from_iter((0..length).map(|_| random.u8(..4)));
        speaker.send_bytes(&junk, wire::group(version));
    }
    let good = Entry::new(prefix.parse().unwrap(), Metric::ONE, 0);
    let mut bad = good;
    bad.metric = 99;
    speaker.send(Command::Response, &[bad, good]);
    a.expect([prefix], "to-b");

    let tool = RipSpeaker::open(&b, "to-a", version, 0);
    tool.send(Command::Request, &[bad]);
    eventually(Some(2), || Some(tool.receive()?.0[0].metric));
    let page = a.metrics();
    for start in ["ospfd_rip_neighbor_up{", "ospfd_rip_routes{", "reason=\"bad_route\""] {
        assert!(page.contains(start), "{start} in {page}");
    }
}
cases!(junk_costs_only_itself_and_a_query_is_answered:
    ripv2(RipVersion::Ripv2, "198.18.0.0/24"), ripng(RipVersion::Ripng, "fd00:e::/48"));
