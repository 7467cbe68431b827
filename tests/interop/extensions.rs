//! What later RFCs have added.

use ospf_wire::Protocol;

use crate::lab::*;

fn ipv4_over_ospfv3(daemons: [Daemon; 3]) {
    let lab = Lab::default();
    let [a, b] =
        lab.line([daemons[0], daemons[1]], "protocols = ['ospfv3', 'ospfv3-ipv4']", &["area = 1"]);
    let c =
        lab.router("c", daemons[2], &format!("protocols = ['ospfv3', 'ospfv3-ipv4']\n{STATIC}"));
    lab.lan(&[&b, &c], "");
    a.configure("interface.lo.area = 1");
    let externals = add_statics(&c);
    lab.start();
    a.expect(externals, "to-b");
    a.ping(&c);
}
cases!(ipv4_over_ospfv3: between_birds([Bird, Ospfd, Bird]), through_bird([Ospfd, Bird, Ospfd]));

#[test]
fn ospfv3_takes_over_ipv4_routes_when_ospfv2_goes() {
    let lab = Lab::default();
    let [a, b, c] = lab.line(
        [Ospfd, Ospfd, Ospfd],
        "protocols = ['ospfv2', 'ospfv3-ipv4']",
        &["protocols = ['ospfv2']", "protocols = ['ospfv3-ipv4']"],
    );
    [&a, &c].into_iter().for_each(|router| _ = router.ip("address add 192.0.2.1/32 dev lo"));
    lab.start();
    eventually(vec![json!(true), json!(false)], || {
        b.select("routes", &json!({ "prefix": "192.0.2.1/32" }), "/installed")
    });
    b.expect(["192.0.2.1/32"], "to-a");
    a.stop();
    b.expect(["192.0.2.1/32"], "to-c");
}

fn instance_ids(peer: Daemon) {
    let lab = Lab::default();
    let [a, b, c] = lab.line(
        [peer, Ospfd, peer],
        "protocols = ['ospfv3']",
        &["instance-id = 7", "instance-id = 7"],
    );
    c.configure_interface("to-b", "instance-id = 8");
    lab.start();
    a.ping(&b);
    until(|| b.log().contains("its instance ID is 8, ours is 7"));
    b.expect(c.loopbacks(), "");
}
cases!(instance_ids: with_frr(Frr), with_bird(Bird));

fn hostnames(peer: Daemon) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd, peer, Ospfd], "", &[]);
    lab.start();
    a.expect(c.loopbacks(), "to-b");
    eventually(vec![json!("c"); 2], || {
        a.select(
            "database",
            &json!({ "type": "router-information", "advertising_router": c.id() }),
            "/body/hostname",
        )
    });
    assert!(
        String::from_utf8(a.ask(&["show", "routes"]).stdout).unwrap().contains("10.255.0.3 (c)")
    );
    assert_eq!(
        a.select("neighbors", &json!({ "router_id": b.id() }), "/hostname"),
        [Value::Null, Value::Null]
    );
}
cases!(hostnames: pass_through_frr(Frr), pass_through_bird(Bird));

#[test]
fn opaque_lsas_of_area_and_as_scope_pass_through() {
    let lab = Lab::default();
    let [a, _, c] = lab.line([Frr, Ospfd, Frr], V2, &[]);
    a.configure_natively(Protocol::Ospfv2, "router-info area");
    c.configure_natively(Protocol::Ospfv2, "router-info as");
    lab.start();
    until(|| {
        c.ask_peer("show ip ospf database opaque-area")
            .contains(&format!("Advertising Router: {}", a.id()))
    });
    until(|| {
        a.ask_peer("show ip ospf database opaque-as")
            .contains(&format!("Advertising Router: {}", c.id()))
    });
}

fn stub_router(stub: Daemon, others: Daemon) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([others, stub, others], "", &[]);
    lab.link(&a, &c, "cost = 1000");
    b.configure("stub-router = true");
    lab.start();
    a.expect(b.loopbacks(), "to-b");
    c.expect(b.loopbacks(), "to-b");
    a.expect(c.loopbacks(), "to-c");
}
cases!(stub_router: avoided_by_frr(Ospfd, Frr), avoided_by_bird(Ospfd, Bird), bird_is_avoided(Bird, Ospfd));

fn hidden_prefixes(peer: Daemon) {
    let lab = Lab::default();
    let [a, _, c] = lab.line([peer, Ospfd, Ospfd], "", &["", "hide-prefixes = true"]);
    let d = lab.router("d", Ospfd, "");
    lab.lan(&[&c, &d], "hide-prefixes = true");
    lab.start();
    a.ping(&d);
    a.expect(["10.0.2.0/24", "fd00:2::/64", "10.0.3.0/24", "fd00:3::/64"], "");
}
cases!(hidden_prefixes: from_frr(Frr), from_bird(Bird));
