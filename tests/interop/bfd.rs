//! BFD, and Hellos faster than a second.

use crate::lab::*;

/// Only BFD can notice a failure within a test's patience.
const BFD: &str = "bfd = { interval = '300ms', multiplier = 6 }\ndead-interval = 600";

#[track_caller]
fn expect_sessions(router: &Router, count: usize) {
    let settled =
        json!({ "state": "up", "remote_state": "up", "detection_time_milliseconds": 1800 });
    eventually(count, || router.select("bfd", &settled, "").len());
}

fn silent_failure(peer: Daemon) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, peer], "", &[BFD]);
    lab.start();
    a.ping(&b);
    expect_sessions(&a, 2);
    assert!(a.command(&["show", "bfd"]).contains("fe80::2"));
    a.block(&["iifname to-b"]);
    a.expect(b.loopbacks(), "");
    b.expect(a.loopbacks(), "");
    a.block(&[]);
    a.ping(&b);
    expect_sessions(&a, 2);
}
cases!(silent_failure: beside_frr(Frr), beside_bird(Bird));

fn a_restart_is_no_failure(peer: Daemon) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, peer], "", &[BFD]);
    lab.start();
    expect_sessions(&a, 2);
    a.ping(&b);
    expect_calm(&a);
    without_loss(&a, &b, || {
        a.command(&["restart"]);
        eventually(2, || a.log().matches("restart ended: completed").count());
        expect_sessions(&a, 2);
    });
}
cases!(a_restart_is_no_failure: to_frr(Frr), to_bird(Bird), to_ospfd(Ospfd));

/// FRR 8.4 and BIRD 2.0 take AdminDown for a failure, against RFC 5882 §3.2.
#[test]
fn switching_it_off_is_no_failure_to_ospfd() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], "", &[BFD]);
    lab.start();
    expect_sessions(&a, 2);
    expect_rest(&a, 2);
    a.reload("interface.to-b.bfd = false");
    eventually(json!([]), || a.show("bfd"));

    expect_calm(&a);
    a.configure_interface("to-b", BFD);
    a.reload("");
    expect_sessions(&a, 2);
    assert!(!a.log().contains("full ->"));
}

#[test]
fn strict_mode_waits_for_sessions_that_the_protocols_share() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "protocols = ['ospfv2', 'ospfv3', 'ospfv3-ipv4']", &[BFD]);
    a.configure_interface("to-b", "bfd.strict = true");
    b.configure_interface("to-a", "bfd.strict = true");
    a.block(&["udp dport 3784"]);
    lab.start();
    eventually(vec![json!("init"); 3], || {
        b.select("neighbors", &json!({ "awaiting_bfd": true }), "/state")
    });
    a.block(&[]);
    expect_rest(&a, 3);
    assert_eq!(
        a.select("bfd", &json!({}), "/protocols"),
        [json!(["ospfv2", "ospfv3-ipv4"]), json!(["ospfv3"])]
    );
}

/// On OSPFv2 alone: in OSPFv3, both peers drop any packet that has a signalling block.
fn strict_mode_is_ignored(peer: Daemon) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, peer], "", &[BFD]);
    a.configure_interface("to-b", "ospfv2.bfd = { interval = '300ms', strict = true }");
    lab.start();
    a.ping(&b);
    expect_sessions(&a, 2);
}
cases!(strict_mode_is_ignored: by_frr(Frr), by_bird(Bird));

#[test]
fn packets_from_beyond_the_link_are_refused() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], V2, &[BFD]);
    a.run(&["nft", "-f", "-"], "table ip far { chain c { type filter hook prerouting priority 0; udp dport 3784 ip ttl set 254; }; }\n");
    lab.start();
    a.ping(&b);
    eventually(vec![json!("its TTL is 254, not 255")], || {
        a.select("bfd", &json!({ "state": "down" }), "/last_refusal")
    });
}

#[test]
fn fast_hellos_match_frrs_minimal_dead_interval() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Frr], V2, &["hello-interval = '200ms'\ndead-interval = 1"]);
    lab.start();
    a.ping(&b);
    assert!(b.ask_peer("show ip ospf interface to-a").contains("Hello 200ms, Dead 1s"));
}

#[test]
fn a_rip_neighbor_that_fails_during_our_restart_loses_its_routes() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], RIP, &["bfd = { interval = '300ms', multiplier = 6 }"]);
    for router in [&a, &b] {
        router.configure("rip.timeout = 600\ngraceful-restart.grace-period = 600");
    }
    lab.start();
    expect_pair(&a, &b);
    expect_sessions(&a, 2);
    b.freeze();
    a.command(&["restart"]);
    a.expect(b.loopbacks(), "");
    b.thaw();
}
