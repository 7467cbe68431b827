//! Graceful restart, with traffic passing.

use std::fs;

use ospf_wire::Protocol;

use crate::lab::*;

#[track_caller]
fn expect_completion(router: &Router, times: usize) {
    eventually(times, || router.log().matches("graceful restart ended").count());
    assert_eq!(router.log().matches("graceful restart ended: completed").count(), times);
    expect_calm(router);
}

/// ospfd is Designated Router, border router and boundary router at once.
fn in_every_role(peer: Daemon) {
    let lab = Lab::default();
    let [a, b, c] =
        [("a", peer), ("b", Ospfd), ("c", peer)].map(|(name, daemon)| lab.router(name, daemon, ""));
    lab.lan(&[&a, &b], "priority = 0");
    lab.link(&b, &c, "area = 1");
    b.configure(&format!("interface.lan.priority = 9\n{STATIC}"));
    c.configure("interface.lo.area = 1");
    let statics = add_statics(&b);
    lab.start();
    a.expect(statics, "lan");
    a.ping(&c);
    expect_calm(&b);
    without_loss(&a, &c, || {
        b.command(&["stop", "--graceful"]);
        b.wait_for_exit();
        // Past the dead interval, which only a helper outlasts.
        let hellos = ["tcpdump", "--immediate-mode", "-c", "8", "-ni", "lan", "ip proto 89"];
        b.run(&hellos, "");
        b.start();
        expect_completion(&b, 2);
        assert!(b.command(&["restart"]).starts_with("Restarted"));
        expect_completion(&b, 4);
    });
    assert_eq!(b.select("interfaces", &json!({ "interface": "lan" }), "/state"), ["dr"; 2]);
    assert_eq!(b.select("database", &json!({ "type": "grace" }), "").len(), 0);
}
cases!(in_every_role: helped_by_frr(Frr), helped_by_bird(Bird));

#[test]
fn routes_and_nexthop_objects_are_adopted_without_a_write() {
    let lab = Lab::default();
    let [a, b] = lab.line(
        [Ospfd, Ospfd],
        STATIC,
        &["bfd = { interval = '500ms', multiplier = 8, strict = true }"],
    );
    let prefixes = add_many(&b, 400);
    lab.start();
    a.expect(&prefixes, "to-b");
    a.command(&["drain"]);
    expect_calm(&a);
    let table = || a.ip("nexthop show\nroute show");
    let before = table();
    a.command(&["restart"]);
    expect_completion(&a, 2);
    let status = a.show("status");
    assert_eq!(
        ["routes_installed", "nexthop_groups", "writes"]
            .map(|key| status["kernel"][key].as_u64().unwrap()),
        [402, 2, 0]
    );
    assert_eq!((table(), &status["drained"]["router"]), (before, &json!(true)));

    a.command(&["stop", "--graceful"]);
    a.wait_for_exit();
    b.ip(&format!("route del {}", prefixes[0]));
    a.start();
    a.expect([&prefixes[0]], "");
    a.expect(&prefixes[1..], "to-b");
    a.stop();
    assert_eq!((a.routes().len(), a.ip("nexthop show")), (0, String::new()));
}

#[test]
fn restart_runs_the_binary_on_disk_unless_that_would_not_start() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "");
    let (program, next) = (a.path("ospfd"), a.path("next"));
    a.run(&["cp", BINARY, &program], "");
    a.launch(&[
        &program,
        "run",
        "--config",
        &a.write_config(),
        "--socket",
        &a.path("socket"),
        "--state-dir",
        &a.path("state"),
    ]);
    until(|| a.ask(&["show", "status"]).status.success());
    let running = || fs::read_link(format!("/proc/{}/exe", a.process_ids()[0])).unwrap();
    for (replacement, is_usable) in [("/bin/false", false), (BINARY, true)] {
        a.run(&["cp", replacement, &next], "");
        fs::rename(&next, &program).unwrap();
        assert_eq!([a.ask(&["restart"]).status.success(), running() == *program], [is_usable; 2]);
    }
}

fn after_a_crash(peer: Daemon) {
    let lab = Lab::default();
    let routers @ [a, b, c] = &lab.line(
        [peer, Ospfd, peer],
        "graceful-restart.after-crash = true",
        &["dead-interval = 20"; 2],
    );
    lab.start();
    expect_transit(routers);
    expect_calm(b);
    without_loss(a, c, || {
        b.kill();
        b.start();
        expect_completion(b, 2);
    });
}
cases!(after_a_crash: helped_by_frr(Frr), helped_by_bird(Bird));

#[test]
fn an_ordinary_restart_does_lose_traffic() {
    let lab = Lab::default();
    let routers @ [a, b, c] = &lab.line([Ospfd; 3], "", &[]);
    lab.start();
    expect_transit(routers);
    let (lost, _) = stream(a, c, || b.stop());
    assert!(lost > 0);
}

/// Traffic is counted only while FRR 8.4 is away. On its return it may take an LSA that it asked
/// for as a bad request, reset the adjacency and drop its own routes for a moment.
#[test]
fn ospfd_helps_frr_restart() {
    let lab = Lab::default();
    let [a, b] = &lab.line([Ospfd, Frr], "", &[]);
    for protocol in [Protocol::Ospfv2, Protocol::Ospfv3] {
        b.configure_natively(protocol, "graceful-restart grace-period 70");
    }
    lab.start();
    a.ping(b);
    expect_calm(a);
    without_loss(a, b, || {
        for family in ["ip", "ipv6"] {
            b.ask_peer(&format!("graceful-restart prepare {family} ospf"));
        }
        eventually(2, || a.select("neighbors", &json!({ "restarting": true }), "").len());
        b.kill_protocols();
        // Past the dead interval, which only a helper outlasts.
        b.run(&["tcpdump", "--immediate-mode", "-c", "12", "-ni", "to-a", "ip proto 89"], "");
    });
    b.start_protocols();
    eventually(2, || a.log().matches("ended: completed").count());
    expect_rest(a, 2);
    a.ping(b);
}
