//! A router does not attract traffic that it cannot deliver.

use crate::lab::*;

const DEFAULT_ROUTES: [&str; 2] = ["0.0.0.0/0", "::/0"];
const FORWARDING_SYSCTLS: [&str; 2] = ["ipv4/ip_forward", "ipv6/conf/all/forwarding"];

/// From a, c is nearer through b than through d and e.
fn a_router_that_does_not_forward_carries_no_transit(protocols: &str) {
    let lab = Lab::default();
    let [a, b, c, d, e] = lab.line([Ospfd; 5], protocols, &[]);
    lab.link(&e, &a, "");
    for key in FORWARDING_SYSCTLS {
        b.set(key, 0);
    }
    lab.start();
    a.expect(b.loopbacks(), "to-b");
    a.expect([c.loopbacks(), d.loopbacks()].concat(), "to-e");
    a.ping(&c);
    assert!(b.findings().contains(&"forwarding_off".into()));
    assert_eq!(FORWARDING_SYSCTLS.map(|key| b.get_sysctl(key)), [0, 0]);

    for (key, prefix) in FORWARDING_SYSCTLS.into_iter().zip(c.loopbacks()) {
        a.expect([&prefix], "to-e");
        b.set(key, 1);
        a.expect([&prefix], "to-b");
    }
    for key in FORWARDING_SYSCTLS {
        b.set(key, 0);
    }
    a.expect(c.loopbacks(), "to-e");
}
cases!(a_router_that_does_not_forward_carries_no_transit: ospf(""), rip(RIP));

/// The branch c has the border routers b and d, whose loopbacks are in area 0. b is nearer.
fn a_border_router_without_a_backbone_adjacency_withdraws_its_default(area: &str) {
    let lab = Lab::default();
    let [a, b, c, d] = lab.line([Ospfd; 4], "", &["", "area = 1", "area = 1\ncost = 500"]);
    lab.link(&d, &a, "");
    c.configure("interface.lo.area = 1");
    for router in [&b, &c, &d] {
        router.configure(&format!("area.1 = {{ {area} }}"));
    }
    lab.start();
    c.expect(DEFAULT_ROUTES, "to-b");
    a.ip("link set to-b down");
    c.expect(DEFAULT_ROUTES, "to-d");
    b.expect(DEFAULT_ROUTES, "to-c");
    c.ping(&a);
    a.ip("link set to-d down");
    c.expect(DEFAULT_ROUTES, "");
    b.expect(DEFAULT_ROUTES, "");
    a.ip("link set to-b up\naddress replace fe80::1/64 dev to-b");
    c.expect(DEFAULT_ROUTES, "to-b");
}
cases!(a_border_router_without_a_backbone_adjacency_withdraws_its_default:
    stub("type = 'stub'"),
    totally_stubby("type = 'stub', summaries = false"),
    nssa("type = 'nssa'"),
);

#[test]
fn a_border_router_keeps_a_default_that_is_the_only_way_to_its_lan() {
    let lab = Lab::default();
    let [_, b, c] = lab.line([Ospfd; 3], "", &["type = 'broadcast'", "area = 1"]);
    b.configure("area.1 = { type = 'stub', summary-filter = [{ deny = true }] }");
    c.configure("interface.lo.area = 1\narea.1.type = 'stub'");
    b.start();
    c.start();
    c.expect(DEFAULT_ROUTES, "to-b");
}

#[test]
fn a_rip_server_that_does_not_forward_advertises_its_own_prefixes() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], RIP, &[]);
    for key in FORWARDING_SYSCTLS {
        b.set(key, 0);
    }
    b.unset("interface");
    b.configure(
        "interface.to-a = {}
        redistribute = [{ source = 'connected' }, { source = 'static', prefixes = ['198.18.0.0/24'], always = true }]",
    );
    b.ip("address add 192.0.2.1/24 dev lo\naddress add 2001:db8::1/64 dev lo");
    lab.start();
    a.expect(["192.0.2.0/24", "2001:db8::/64", "198.18.0.0/24"], "to-b");
}

fn an_unreachable_default_route_does_not_count_as_present(protocols: &str) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], protocols, &[]);
    b.configure("default-route.originate = 'if-present'");
    let _provider = add_outside(&b, "wan", &["192.0.2.2/24", "2001:db8::2/64"]);
    b.ip("route add unreachable 0.0.0.0/0 metric 9000\nroute add prohibit ::/0 metric 9000");
    lab.start();
    expect_pair(&a, &b);
    assert_eq!(a.routes().len(), 2);
    b.ip("route add default via 192.0.2.1\nroute add default via 2001:db8::1");
    a.expect(DEFAULT_ROUTES, "to-b");
    b.ip("route del default via 192.0.2.1\nroute del default via 2001:db8::1");
    a.expect(DEFAULT_ROUTES, "");
}
cases!(an_unreachable_default_route_does_not_count_as_present: ospf(""), rip(RIP));

#[test]
fn an_nssa_route_is_reached_although_its_forwarding_address_is_hidden() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd; 3], "", &["", "area = 1"]);
    b.configure(
        "[area.1]\ntype = 'nssa'
        ranges = [{ prefix = '10.0.0.0/8', advertise = false }, { prefix = 'fd00::/16', advertise = false }]",
    );
    c.configure(&format!("interface.lo.area = 1\narea.1.type = 'nssa'\n{STATIC}"));
    let prefixes = add_statics(&c);
    lab.start();
    a.expect(prefixes, "to-b");
    a.expect(c.loopbacks(), "");
}
