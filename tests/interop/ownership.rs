//! The daemon touches only the routes and nexthop objects that it or its predecessor installed.

use std::fs;

use crate::lab::*;

/// With our protocol number and metric, as FRR's have.
const FOREIGN_PREFIXES: [&str; 2] = ["192.0.2.0/24", "2001:db8::/32"];

fn add_foreign_routes(router: &Router, prefixes: [&str; 2]) {
    for (prefix, gateway) in prefixes.iter().zip(["10.0.1.2", "fd00:1::2"]) {
        router.ip(&format!("route add {prefix} via {gateway} proto ospf metric 20"));
    }
}

fn list_prefixes(router: &Router) -> Vec<String> {
    router.routes().into_keys().collect()
}

fn clean_up(router: &Router) {
    router.run(&[BINARY, "clean-up", "--state-dir", &router.path("state")], "");
}

#[test]
fn foreign_routes_with_our_protocol_survive_the_whole_life_cycle() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    add_foreign_routes(&a, FOREIGN_PREFIXES);
    lab.start();
    expect_pair(&a, &b);
    let later_prefixes = ["198.51.100.0/24", "2001:db9::/32"];
    add_foreign_routes(&a, later_prefixes);
    until(|| fs::read_to_string(a.path("state/routes.json")).unwrap().contains("2001:db9::"));
    let expected = ["192.0.2.0/24", "198.51.100.0/24", "2001:db8::/32", "2001:db9::/32"];

    a.reload("kernel.metric = 30");
    eventually(4, || a.kernel_routes("proto ospf metric 20").len());
    a.reload("kernel.metric = 20");
    eventually(6, || a.kernel_routes("proto ospf metric 20").len());
    expect_calm(&a);
    a.command(&["restart"]);
    eventually(2, || a.log().matches("restart ended").count());
    a.kill();
    a.start();
    expect_pair(&a, &b);
    a.kill();
    clean_up(&a);
    assert_eq!(list_prefixes(&a), expected);
    a.start();
    expect_pair(&a, &b);
    a.stop();
    assert_eq!(list_prefixes(&a), expected);
    assert_eq!(a.kernel_routes("table all proto 89").len(), 0);
}

#[test]
fn a_foreign_route_to_one_of_our_prefixes_is_not_replaced() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], V2, &[]);
    a.ip("route add blackhole 10.255.0.2/32 proto ospf metric 20");
    lab.start();
    until(|| a.findings().contains(&"route_refused".into()));
    a.throughout(3, || assert_eq!(a.routes()["10.255.0.2/32"], "unreachable"));
    a.ip("route del 10.255.0.2/32");
    expect_pair(&a, &b);
}

#[test]
fn the_packaged_configuration_leaves_the_routes_of_a_running_frr_alone() {
    let lab = Lab::default();
    let [a, b] = lab.line([Frr, Ospfd], "", &[]);
    lab.start();
    a.expect(b.loopbacks(), "to-b");
    without_loss(&a, &b, || {
        let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../systemd/ospfd.toml");
        a.start_ospfd(&["--config", file]);
        until(|| a.show("status")["kernel"]["reconciliations"] != 0);
        a.command(&["stop"]);
    });
    assert_eq!(list_prefixes(&a), b.loopbacks());
}

#[test]
fn routes_of_a_killed_run_are_removed_although_its_state_directory_is_lost() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    b.configure(STATIC);
    let prefixes = add_many(&b, 200);
    lab.start();
    a.expect(&prefixes, "to-b");
    a.kill();
    b.kill();
    fs::remove_dir_all(a.path("state")).unwrap();
    a.ip("route add blackhole 192.0.2.0/24 proto ospf metric 77");
    a.start();
    eventually((vec!["192.0.2.0/24".into()], String::new()), || {
        (list_prefixes(&a), a.ip("nexthop show"))
    });
}

#[test]
fn a_daemon_that_shares_the_nexthop_ids_spares_a_restarting_daemons_routes() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    b.configure(STATIC);
    let prefixes = [add_many(&b, 200), b.loopbacks()].concat();
    lab.start();
    a.expect(&prefixes, "to-b");
    assert_ne!(a.ip("nexthop show"), "");
    a.command(&["stop", "--graceful"]);
    a.wait_for_exit();
    // The second daemon has a predecessor of its own, and so looks for leftovers.
    a.ip("route add throw 0.0.8.254/32 table 0xff5900bc proto 89 metric 20");
    let socket = a.start_second_daemon("kernel.table = 2302");
    a.run(&[BINARY, "stop", "--socket", &socket], "");
    a.wait_for_exit();
    assert_eq!(a.kernel_routes("table 0xff5900bc proto 89").len(), 1);
    assert_eq!(a.routes().len(), prefixes.len());
}
