//! Reload and drain, with traffic passing.

use nix::sys::signal::Signal;

use crate::lab::*;

fn drops(router: &Router) -> usize {
    router.log().matches("full ->").count()
}

/// The second link to `c` is the dearer one.
fn costs_and_rules(peer: Daemon) {
    let lab = Lab::default();
    let routers @ [a, b, c] = &lab.line([peer, Ospfd, peer], "", &[]);
    let d = lab.router("d", peer, "");
    [b, c].into_iter().for_each(|router| lab.link(router, &d, ""));
    lab.start();
    expect_transit(routers);
    b.ping(&d);
    d.expect(a.loopbacks(), "to-b");
    d.expect(c.loopbacks(), "to-c");
    c.expect(d.loopbacks(), "to-d");
    expect_calm(b);
    without_loss(a, c, || {
        let statics = add_statics(b);
        let printed = b.reload(&format!("interface.to-c.cost = 50\nkernel.metric = 30\n{STATIC}"));
        assert_eq!(
            printed,
            "Changed:\n  interface.to-c.cost: unset -> 50\n  kernel.metric: 20 -> 30\n  redistribute.1: added\n"
        );
        b.expect(c.loopbacks(), "to-d");
        a.expect(statics, "to-b");
        until(|| b.kernel_routes("proto ospf").iter().all(|route| route["metric"] == 30));
        b.unset("redistribute");
        b.reload("interface.to-c.cost = 10");
        a.expect(statics, "");
        b.expect(c.loopbacks(), "to-c");
    });
    assert_eq!(drops(b), 0);
}
cases!(costs_and_rules: beside_frr(Frr), beside_bird(Bird));

fn key_rollover(peer: Daemon) {
    let key =
        |id: u8| format!("[[key-chain.k]]\nid = {id}\nalgorithm = 'md5'\nsecret = 'secret-{id}'\n");
    let lab = Lab::default();
    let routers @ [a, b, c] = &lab.line(
        [peer, Ospfd, peer],
        &format!("{V2}\n{}{}", key(1), key(2)),
        &["key-chain = 'k'"; 2],
    );
    // BIRD accepts every key that it has, but FRR only its newest, so that gets the second late.
    [a, c].into_iter().filter(|_| peer == Frr).for_each(|router| router.configure(&key(1)));
    lab.start();
    expect_transit(routers);
    expect_calm(b);
    without_loss(a, c, || {
        for router in [a, c].into_iter().filter(|_| peer == Frr) {
            router.ask_peer(
                "configure terminal\ninterface to-b\nip ospf message-digest-key 2 md5 secret-2",
            );
        }
        b.reload(&(key(2) + &key(1)));
        assert_eq!(b.select("interfaces", &json!({ "interface": "to-a" }), "/key_id"), [2]);
        let hellos = || {
            b.show("status")["protocols"][0]["counters"]["packets_received"]["hello"]
                .as_u64()
                .unwrap()
        };
        let past_the_dead_interval = hellos() + 2 * 8;
        until(|| hellos() > past_the_dead_interval);
    });
    assert_eq!(drops(b), 0);
}
cases!(key_rollover: beside_frr(Frr), beside_bird(Bird));

fn drain(peer: Daemon) {
    let lab = Lab::default();
    let routers @ [a, b, c] = &lab.line([peer, Ospfd, peer], "", &[]);
    lab.link(a, c, "cost = 100");
    lab.start();
    expect_transit(routers);
    expect_calm(b);
    without_loss(a, c, || {
        assert_eq!(b.command(&["drain"]), "Drained: the whole router.\n");
        assert!(b.command(&["show", "status"]).contains("drained: the whole router"));
        a.expect(c.loopbacks(), "to-c");
        c.expect(a.loopbacks(), "to-a");
        b.command(&["undrain"]);
        expect_transit(routers);
    });
    b.command(&["drain", "to-c"]);
    assert_eq!(b.show("status")["drained"], json!({ "router": false, "interfaces": ["to-c"] }));
    b.expect(c.loopbacks(), "to-a");
    assert_eq!(b.ask(&["drain", "to-x"]).status.code(), Some(1));
}
cases!(drain: beside_frr(Frr), beside_bird(Bird));

#[test]
fn a_bad_file_and_a_dry_run_change_nothing() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], V2, &[]);
    lab.start();
    a.ping(&b);
    a.write("ospfd.toml", "[interface.to-b]\ncost = 7\naera = 1");
    let output = a.ask(&["reload"]);
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.status.code() == Some(1) && message.starts_with("error: unknown key `aera`"),
        "{message}"
    );
    a.configure_interface("to-b", "area = 1\ncost = 7");
    a.write_config();
    assert!(
        a.command(&["reload", "--dry-run"])
            .contains("Would reset:\n  ospfv2 neighbor 10.255.0.2 on to-b: its area")
    );
    // The file is valid, but another daemon has this table.
    let rival = a.write("rival.toml", "kernel.table = 7\n[interface.lo]");
    a.launch(&[
        BINARY,
        "run",
        "--config",
        &rival,
        "--socket",
        &a.path("rival"),
        "--state-dir",
        &a.path("rival-state"),
    ]);
    until(|| {
        a.output(&[BINARY, "show", "status", "--socket", &a.path("rival")], "").status.success()
    });
    a.configure("kernel.table = 7");
    a.write_config();
    assert_eq!(a.ask(&["reload"]).status.code(), Some(1));
    assert_eq!(
        (a.select("interfaces", &json!({ "interface": "to-b" }), "/cost"), drops(&a)),
        (vec![json!(10)], 0)
    );
}

#[test]
fn an_unconfirmed_reload_is_rolled_back() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    lab.start();
    a.ping(&b);
    a.configure_interface("to-b", "passive = true");
    a.write_config();
    a.command(&["reload", "--confirm", "1s"]);
    until(|| a.log().contains("is rolled back"));
    a.ping(&b);
    assert_eq!(a.ask(&["confirm"]).status.code(), Some(1));
    a.command(&["reload", "--confirm", "1h"]);
    assert!(
        a.show("status")["rollback_in_seconds"].is_u64() && !a.ask(&["restart"]).status.success()
    );
    a.command(&["confirm"]);
    assert!(a.show("status")["rollback_in_seconds"].is_null());
    a.expect(b.loopbacks(), "");
}

#[test]
fn sighup_changes_the_router_id_the_protocols_and_the_table() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], STATIC, &[]);
    let (prefixes, statics) = (add_many(&b, 200), add_statics(&a));
    a.configure(V2);
    lab.start();
    a.expect([&prefixes[0]], "to-b");
    a.configure("router-id = '192.0.2.1'\nprotocols = ['ospfv2', 'ospfv3']");
    a.write_config();
    a.signal(Signal::SIGHUP);
    a.expect(&prefixes, "to-b");
    eventually(vec![json!("192.0.2.1"); 2], || {
        b.select("neighbors", &json!({ "state": "full" }), "/router_id")
    });
    b.expect(statics, "to-a");
    until(|| b.select("database", &json!({ "advertising_router": a.id() }), "").is_empty());
    a.reload("kernel.table = 7");
    eventually((202, 0), || (a.kernel_routes("table 7").len(), a.routes().len()));
    a.reload("protocols = ['ospfv3']");
    eventually((101, 2), || {
        (a.kernel_routes("table 7").len(), a.ip("nexthop show").lines().count())
    });
}

#[test]
fn a_cleared_neighbor_starts_over() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Bird], "", &[]);
    lab.start();
    expect_rest(&a, 2);
    assert_eq!(a.ask(&["clear", "neighbor", "192.0.2.9"]).status.code(), Some(1));
    assert_eq!(a.command(&["clear", "neighbor", &b.id()]), "Adjacencies reset: 2.\n");
    eventually(2, || drops(&a));
    a.ping(&b);
}
