//! A rollback restores everything, from any configuration to any other.

use std::fs;
use std::net::TcpStream;

use crate::lab::*;

/// Any set of these is a valid configuration, when laid over the lab's.
const CHANGES: [&str; 15] = [
    "router-id = '192.0.2.7'",
    "protocols = ['ospfv3']",
    "protocols = ['ospfv2', 'ospfv3', 'ospfv3-ipv4']",
    "kernel.table = 100",
    "kernel.table = 2302",
    "kernel.protocol = 200",
    "kernel = { metric = 50, nexthop-objects = false }",
    "kernel.source-addresses = ['192.0.2.1']",
    "interface.to-b.area = 1",
    "interface.to-b = { key-chain = 'k' }\nkey-chain.k = [{ id = 1, secret = 'sesame' }]",
    "interface.lo.cost = 9",
    "default-route.originate = 'always'",
    "redistribute = [{ source = 'any', metric = 3 }]",
    "metrics.listen = '127.0.0.1:9789'",
    "limits = { lsas = 100, overflow-interval = 3600 }",
];

/// All that a configuration decides, as seen at the router and at its neighbor.
fn outcome(a: &Router, b: &Router) -> Value {
    let route = |it: Value| {
        json!([
            it["dst"],
            it["table"],
            it["protocol"],
            it["metric"],
            it["prefsrc"],
            it["nhid"].is_null()
        ])
    };
    let ours = ["ospf", "200"].map(|it| a.kernel_routes(&format!("table all proto {it}")));
    let ours: Vec<_> =
        ours.into_iter().map(|routes| Vec::from_iter(routes.into_iter().map(route))).collect();
    let stored: Value =
        serde_json::from_slice(&fs::read(a.path("state/state.json")).unwrap()).unwrap();
    let seen = |field| b.select("routes", &json!({}), field);
    json!({
        "router_id": [a.show("status")["router_id"], stored["router_id"]],
        "objects": a.ip("nexthop show").lines().count(),
        "metrics": a.inside(|| TcpStream::connect("127.0.0.1:9789")).is_ok(),
        "neighbors": b.select("neighbors", &json!({ "state": "full" }), "/router_id"),
        "advertised": (["/prefix", "/cost", "/external_metric"].map(seen)),
        "routes": ours,
    })
}

fn there_and_back(base: &str, seed: u64) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    b.configure(STATIC);
    add_many(&b, 200);
    add_statics(&a);
    a.unset("router-id");
    let plain = a.settings();
    // The state file then has a router ID, whatever the base says.
    a.start();
    a.stop();
    a.configure(base);
    lab.start();
    until(|| a.show("status")["kernel"]["routes_installed"] == 202);
    expect_calm(&a);
    let (before, mut random) = (outcome(&a, &b), fastrand::Rng::with_seed(seed));
    for (round, first) in (1..).zip(CHANGES.iter().skip(seed as usize).step_by(3)) {
        a.restore(&plain);
        for change in CHANGES.iter().filter(|_| random.u8(..5) == 0).chain([first]) {
            a.configure(change);
        }
        println!("round {round}: {}", a.settings());
        a.write_config();
        a.command(&["reload", "--confirm", ["1ms", "1s"][round % 2]]);
        eventually(round, || a.log().matches("is rolled back").count());
        eventually(before.clone(), || outcome(&a, &b));
    }
}
const BUSY: &str =
    "router-id = '192.0.2.9'\nmetrics.listen = '127.0.0.1:9789'\ndefault-route.originate = 'always'
kernel = { table = 100, protocol = 200 }\nredistribute = [{ source = 'static' }]";
cases!(there_and_back: plain_0("", 0), plain_1("", 1), plain_2("", 2), busy_0(BUSY, 0), busy_1(BUSY, 1), busy_2(BUSY, 2));

#[test]
fn the_earlier_table_is_kept_for_a_rollback_even_during_a_restart() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    lab.start();
    expect_pair(&a, &b);
    expect_calm(&a);
    without_loss(&a, &b, || {
        // Without Database Description packets the restart lasts.
        a.block(&["meta l4proto 89 @th,8,8 2"]);
        a.command(&["restart"]);
        a.configure("kernel.table = 100");
        a.write_config();
        a.command(&["reload", "--confirm", "1s"]);
        until(|| a.log().contains("is rolled back"));
        a.block(&[]);
        eventually(2, || a.log().matches("restart ended: completed").count());
    });
    a.command(&["reload", "--confirm", "1h"]);
    eventually((2, 0), || (a.kernel_routes("table 100").len(), a.routes().len()));
    let (state, socket) = (a.path("second"), a.path("another"));
    let second =
        a.output(&[BINARY, "run", "-i", "lo", "--state-dir", &state, "--socket", &socket], "");
    assert!(String::from_utf8_lossy(&second.stderr).contains("already running"), "{second:?}");
}
