//! Routes from outside OSPF.

use crate::lab::*;

#[test]
fn kernel_and_connected_routes_are_redistributed_live() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Frr, Ospfd, Bird], "", &[]);
    b.configure(&format!("{STATIC}\nprefixes = ['198.19.0.0/16 le 24']\ndeny = true\n{STATIC}\nmetric = 7\ntag = 4660\n[[redistribute]]\nsource = 'connected'"));
    lab.lan(&[&b], "protocols = []");
    lab.start();
    c.expect(b.loopbacks(), "to-b");
    b.ip("route add blackhole 198.19.1.0/24\nroute add blackhole 198.20.0.0/24 proto bgp\nroute add 198.21.0.0/24 via 10.0.3.9");
    let all = [&add_statics(&b)[..], &["198.21.0.0/24", "10.0.3.0/24", "fd00:3::/64"]].concat();
    [&a, &c].into_iter().for_each(|peer| peer.expect(&all, "to-b"));
    assert!(
        c.ask_peer("show route 198.18.0.0/24 all")
            .contains("OSPF.metric2: 7\n\tOSPF.tag: 0x00001234")
    );
    c.expect(["198.19.1.0/24", "198.20.0.0/24"], "");
    // The route through the link goes without a notification, and a replaced one without a deletion.
    b.ip(
        "link set lan down\nroute replace blackhole 198.18.0.0/24 proto bgp\nroute del fd00:e::/48",
    );
    [&a, &c].into_iter().for_each(|peer| peer.expect(&all, ""));
}

fn metric_types(exits: [Daemon; 2]) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([exits[0], Ospfd, exits[1]], "", &[]);
    a.configure(&format!("{STATIC}\nmetric = 1"));
    c.configure(&format!("{STATIC}\nmetric = 5000\nmetric-type = 1"));
    let [externals, _] = [&a, &c].map(|exit| add_statics(exit));
    [&a, &b].into_iter().for_each(|router| router.start());
    b.expect(externals, "to-a");
    c.start();
    b.expect(externals, "to-c");
    assert_eq!(b.select("routes", &json!({ "type": "external-1" }), "/cost"), [5010, 5010]);
}
cases!(metric_types: from_frr_and_bird([Frr, Bird]), from_bird_and_frr([Bird, Frr]));

fn forwarding_address(exit: Daemon, follower: Daemon) {
    let lab = Lab::default();
    let (exit, follower) = (lab.router("exit", exit, STATIC), lab.router("follower", follower, ""));
    lab.lan(&[&exit, &follower], "");
    exit.ip("route add 198.18.0.0/24 via 10.0.1.99\nroute add fd00:e::/48 via fd00:1::99");
    lab.start();
    let gateway = |prefix| {
        follower
            .kernel_routes("")
            .into_iter()
            .find(|route| route["dst"] == prefix)
            .map(|route| route["gateway"].clone())
    };
    eventually(Some(json!("10.0.1.99")), || gateway("198.18.0.0/24"));
    if [exit.daemon, follower.daemon].contains(&Bird) {
        eventually(Some(json!("fd00:1::99")), || gateway("fd00:e::/48"));
    }
}
cases!(forwarding_address: set_for_frr(Ospfd, Frr), set_for_bird(Ospfd, Bird), set_by_frr(Frr, Ospfd), set_by_bird(Bird, Ospfd));

#[test]
fn a_default_route_is_advertised_while_the_kernel_has_one() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Frr, Ospfd, Bird], "", &[]);
    b.configure("default-route.originate = 'if-present'");
    b.ip("route add blackhole 0.0.0.0/0 proto dhcp\nroute add blackhole ::/0 proto ra");
    lab.start();
    [&a, &c].into_iter().for_each(|peer| peer.expect(["0.0.0.0/0", "::/0"], "to-b"));
    b.ip("route del 0.0.0.0/0\nroute del ::/0");
    [&a, &c].into_iter().for_each(|peer| peer.expect(["0.0.0.0/0", "::/0"], ""));
}

#[test]
fn a_learned_default_route_is_installed_and_never_redistributed() {
    let lab = Lab::default();
    let [a, b] = lab.line([Frr, Ospfd], "", &[]);
    a.configure("default-route.originate = 'always'");
    b.configure("default-route.originate = 'if-present'\n[[redistribute]]\nsource = 'any'");
    lab.start();
    b.expect(["0.0.0.0/0", "::/0"], "to-a");
    // These follow the same way through the daemon, so by now it has seen its own routes.
    let marks = add_statics(&b);
    a.expect(marks, "to-b");
    assert_eq!(
        b.select(
            "database",
            &json!({ "type": "external", "advertising_router": b.id() }),
            "/body/prefix"
        ),
        marks
    );
}

fn preference_between_areas(compatible: bool, expected: &str) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Frr, Ospfd, Bird], V2, &["cost = 1", "area = 1\ncost = 50"]);
    c.configure("interface.lo.area = 1");
    b.configure(&format!("rfc1583-compatibility = {compatible}"));
    for exit in [&a, &c] {
        exit.configure(STATIC);
        add_statics(exit);
    }
    lab.start();
    b.expect(a.loopbacks(), "to-a");
    b.expect(c.loopbacks(), "to-c");
    eventually(2, || b.select("database", &json!({ "type": "external" }), "/id").len());
    b.expect(["198.18.0.0/24"], expected);
}
cases!(preference_between_areas: by_rfc_2328(false, "to-c"), by_rfc_1583(true, "to-a"));
