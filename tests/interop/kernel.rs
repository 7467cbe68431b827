//! Living with a kernel that others change too.

use std::rc::Rc;

use crate::lab::*;

/// Two ospfd routers that have each other's routes.
fn pair(lab: &Lab, settings: &str) -> [Rc<Router>; 2] {
    let [a, b] = lab.line([Ospfd, Ospfd], settings, &[]);
    lab.start();
    a.expect(b.loopbacks(), "to-b");
    [a, b]
}

#[test]
fn leftovers_of_a_killed_run_go_and_nobody_elses_routes_do() {
    let lab = Lab::default();
    let [a, b] = pair(&lab, "");
    a.ip("route add 198.18.0.0/24 via 10.0.1.2 metric 20\nroute add fd00:e::/48 via fd00:1::2 proto bgp metric 20");
    a.ip("route add 198.19.0.0/24 via 10.0.1.2 proto ospf table 7\nroute add 10.255.0.2/32 via 10.0.1.2 metric 5");
    let others = || {
        a.kernel_routes("table all")
            .into_iter()
            .filter(|it| it["protocol"] != "ospf" || it["table"] == "7")
            .collect::<Vec<_>>()
    };
    let before = others();
    [&a, &b].into_iter().for_each(|router| router.kill());
    a.start();
    a.expect(b.loopbacks(), "");
    b.start();
    a.expect(b.loopbacks(), "to-b");
    a.stop();
    assert_eq!((others(), a.routes()), (before, Routes::new()));
}

#[test]
fn the_kernel_settings_are_applied() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Bird, Ospfd, Bird], "", &[]);
    [&a, &c].into_iter().for_each(|router| {
        _ = router.ip("address add 192.0.2.1/32 dev lo\naddress add 2001:db8::1/128 dev lo")
    });
    b.configure("[kernel]\ntable = 1000\nmetric = 77\nmax-paths = 1\nsource-addresses = ['10.255.0.2', 'fd00:ff::2']");
    lab.start();
    for (prefix, source) in [("192.0.2.1/32", "10.255.0.2"), ("2001:db8::1/128", "fd00:ff::2")] {
        until(|| {
            b.select("routes", &json!({ "prefix": prefix }), "/next_hops/1/interface") == ["to-c"]
        });
        let route = || {
            b.kernel_routes("table 1000")
                .into_iter()
                .find(|it| it["dst"] == prefix)
                .map(|it| json!([it["protocol"], it["metric"], it["prefsrc"], it["dev"]]))
        };
        eventually(Some(json!(["ospf", 77, source, "to-a"])), route);
    }
    assert_eq!(b.routes(), Routes::new());
}

#[test]
fn costs_follow_link_speed() {
    let lab = Lab::default();
    // A veth reports 10 Gbit/s.
    let [a, _] = pair(&lab, "reference-bandwidth = '400G'");
    assert_eq!(a.select("interfaces", &json!({ "interface": "to-b" }), "/cost"), [40, 40]);
}

#[test]
fn a_connected_subnet_is_never_overridden() {
    let lab = Lab::default();
    let [a, b] = pair(&lab, "");
    b.ip("address add 2001:db8::2/64 dev to-a");
    a.expect(["2001:db8::/64"], "to-b");
    lab.lan(&[&a], "");
    a.ip("address add 2001:db8::1/64 dev lan");
    a.expect(["2001:db8::/64"], "");
    a.ip("link set lan down");
    a.expect(["2001:db8::/64"], "to-b");
}

#[test]
fn configuration_follows_the_name_as_interfaces_come_go_and_are_renamed() {
    let lab = Lab::default();
    let [a, b] = pair(&lab, "");
    a.ip("link set to-b down\nlink set to-b name other\nlink set other up");
    eventually(vec![json!("lo"); 2], || a.select("interfaces", &json!({}), "/interface"));
    a.ip("link set other down\nlink set other name to-b\nlink set to-b up\naddress add fe80::1/64 dev to-b");
    a.expect(b.loopbacks(), "to-b");
    a.ip("link del to-b");
    b.expect(a.loopbacks(), "");
    lab.link(&a, &b, "");
    a.ping(&b);
}

/// `b` exports enough routes for `a` to give them a nexthop object, if `objects` allows.
fn importer(lab: &Lab, objects: bool) -> ([Rc<Router>; 2], Vec<String>) {
    let [a, b] = lab.line(
        [Ospfd, Ospfd],
        &format!("kernel.nexthop-objects = {objects}"),
        &["dead-interval = 1000"],
    );
    b.configure(STATIC);
    let prefixes = [add_many(&b, 400), b.loopbacks()].concat();
    lab.start();
    a.expect(&prefixes, "to-b");
    eventually(if objects { prefixes.len() } else { 0 }, || {
        a.kernel_routes("proto ospf").iter().filter(|route| route["nhid"].is_number()).count()
    });
    ([a, b], prefixes)
}

/// The daemon is stopped meanwhile, so OSPF itself sees no change and cannot be what repairs it.
fn routes_come_back(objects: bool, commands: &str) {
    let lab = Lab::default();
    let ([a, b], prefixes) = importer(&lab, objects);
    let before = a.routes();
    a.freeze();
    a.ip(commands);
    assert_ne!(a.routes(), before);
    a.thaw();
    a.expect(&prefixes, "to-b");
    eventually(before, || a.routes());
    a.ping(&b);
}
const FLAP: &str = "link set to-b down\nlink set to-b up\naddress add fe80::1/64 dev to-b";
/// This takes no route that has a nexthop object.
const READDRESS: &str = "address del 10.0.1.1/24 dev to-b\naddress add 10.0.1.1/24 dev to-b";
cases!(routes_come_back: after_a_flush(false, "route flush proto ospf\nroute del fd00:ff::2"),
    after_a_deletion(true, "route del 172.16.0.2\nroute del fd00:e:1:1::/64"), after_a_nexthop_flush(true, "nexthop flush"),
    after_a_link_flap(false, FLAP), after_a_link_flap_with_objects(true, FLAP), after_readdressing(false, READDRESS),
    after_readdressing_with_objects(true, &format!("route del 10.255.0.2\n{READDRESS}")),
    after_a_forgery(false, "route replace blackhole 10.255.0.2 proto ospf metric 20"));

fn reroute(objects: bool) {
    let lab = Lab::default();
    let [a, b, c] =
        lab.line([Ospfd, Ospfd, Ospfd], &format!("kernel.nexthop-objects = {objects}"), &[]);
    lab.link(&a, &c, "cost = 50");
    c.configure(STATIC);
    let prefixes = add_many(&c, 1000);
    lab.start();
    a.expect(&prefixes, "to-b");
    a.expect(b.loopbacks(), "to-b");
    let writes = || a.show("status")["kernel"]["writes"].as_u64().unwrap();
    let before = writes();
    b.ip("link set to-c down");
    a.expect(&prefixes, "to-c");
    until(|| objects || writes() - before >= 1000);
    assert_eq!(writes() - before < 50, objects);
    // Now the link under the routes fails, and takes the objects with it.
    b.ip("link set to-c up\naddress add fe80::1/64 dev to-c");
    c.ip("link set to-a down");
    a.expect(&prefixes, "to-b");
    a.stop();
    assert_eq!(a.ip("nexthop show"), "");
}
cases!(reroute: by_changing_one_object(true), route_by_route(false));

#[test]
fn leftover_nexthop_objects_go_and_other_peoples_stay() {
    let lab = Lab::default();
    let ([a, b], _) = importer(&lab, true);
    a.ip("nexthop add id 5 via 10.0.1.2 dev to-b proto 188");
    [&a, &b].into_iter().for_each(|router| router.kill());
    a.start();
    eventually((1, 0), || (a.ip("nexthop show").lines().count(), a.routes().len()));
    assert!(a.ip("nexthop show").starts_with("id 5 "));
}

#[test]
fn after_a_netlink_overrun_all_state_is_right_again() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], STATIC, &["dead-interval = 1000"]);
    let old = add_statics(&a);
    lab.start();
    b.expect(old, "to-a");
    a.freeze();
    a.ip(&"address add 10.9.9.9/32 dev to-b\naddress del 10.9.9.9/32 dev to-b\n".repeat(6000));
    a.ip("route del 10.255.0.2\naddress add 192.0.2.1/32 dev lo\nroute del 198.18.0.0/24\nroute add blackhole 198.19.0.0/24");
    let sockets = a.run(&["cat", "/proc/net/netlink"], "");
    assert_eq!(
        sockets.lines().skip(1).filter(|line| line.split_whitespace().nth(8) != Some("0")).count(),
        3,
        "{sockets}"
    );
    a.thaw();
    a.expect(b.loopbacks(), "to-b");
    b.expect(["192.0.2.1/32", "198.19.0.0/24"], "to-a");
    b.expect(["198.18.0.0/24"], "");
}

#[test]
fn two_hundred_interfaces_all_reach_full() {
    let lab = Lab::default();
    let [a, b] =
        ["a", "b"].map(|name| lab.router(name, Ospfd, "interface.'v*'.type = 'point-to-point'"));
    lab.start();
    a.ip(&(0..200)
        .map(|n| format!("link add v{n} type veth peer name v{n} netns {}\n", b.host.path()))
        .collect::<String>());
    for (number, router) in [(1, &a), (2, &b)] {
        router.ip(&(0..200)
            .map(|n| format!("address add 10.1.{n}.{number}/24 dev v{n}\nlink set v{n} up\n"))
            .collect::<String>());
    }
    eventually(400, || a.select("neighbors", &json!({ "state": "full" }), "/interface").len());
    eventually(vec![64, 64], || a.routes().values().map(|way| way.split(' ').count()).collect());
}

#[test]
fn a_refused_route_is_logged_shown_and_retried() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    a.ip(
        "route add blackhole 10.255.0.2/32 metric 20\nroute add blackhole fd00:ff::2/128 metric 20",
    );
    lab.start();
    let reasons = || {
        b.loopbacks()
            .iter()
            .flat_map(|prefix| {
                a.select("routes", &json!({ "prefix": prefix, "installed": false }), "/reason")
            })
            .collect::<Vec<_>>()
    };
    let expected = ["another program has a route to it with metric 20"; 2];
    eventually(
        expected.map(|reason| json!(format!("refused by the kernel: {reason}"))).to_vec(),
        reasons,
    );
    until(|| {
        a.log().lines().any(|line| {
            line.contains("the kernel refused the route to") && line.contains(expected[0])
        })
    });
    assert_eq!(a.kernel_routes("fd00:ff::2").last().unwrap()["type"], "blackhole");
    a.ip(
        "route del blackhole 10.255.0.2/32 metric 20\nroute del blackhole fd00:ff::2/128 metric 20",
    );
    a.expect(b.loopbacks(), "to-b");
    eventually(Vec::new(), reasons);
}

#[test]
fn a_route_that_replaces_ours_is_left_alone() {
    let lab = Lab::default();
    let [a, b] = pair(&lab, "");
    a.ip("route replace blackhole 10.255.0.2/32 metric 20 proto static");
    eventually(vec![json!(false)], || {
        a.select("routes", &json!({ "prefix": "10.255.0.2/32" }), "/installed")
    });
    b.stop();
    a.stop();
    assert_eq!(a.kernel_routes("10.255.0.2")[0]["protocol"], "static");
}

#[test]
fn a_promoted_or_replaced_address_is_followed_on_both_sides() {
    let lab = Lab::default();
    let [a, b] = pair(&lab, "");
    let gateways = || {
        a.kernel_routes("proto ospf")
            .into_iter()
            .map(|route| route["gateway"].clone())
            .collect::<Vec<_>>()
    };
    b.set("ipv4/conf/to-a/promote_secondaries", 1);
    b.ip("address add 10.0.1.9/24 dev to-a\naddress del 10.0.1.2/24 dev to-a\naddress add fe80::9/64 dev to-a\naddress del fe80::2/64 dev to-a");
    eventually(vec![json!("10.0.1.9"), json!("fe80::9")], gateways);
    a.ping(&b);
}

#[test]
fn tentative_and_duplicate_addresses_are_not_used() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    a.set("ipv6/conf/to-b/accept_dad", 1);
    a.ip("address del fe80::1/64 dev to-b");
    lab.start();
    until(|| b.ip("address show to-a tentative").is_empty());
    a.ip("address add fe80::2/64 dev to-b");
    until(|| a.ip("address show to-b").contains("dadfailed"));
    assert_eq!(
        a.select("interfaces", &json!({ "protocol": "ospfv3", "interface": "to-b" }), "/state"),
        ["passive"]
    );
    a.ip("address del fe80::2/64 dev to-b\naddress add fe80::7/64 dev to-b");
    a.ping(&b);
    assert!(!a.log().contains("cannot send"));
}

#[test]
fn a_changed_mtu_is_followed() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Bird], "", &[]);
    a.ip("link set to-b mtu 1400");
    lab.start();
    until(|| a.log().contains("its MTU is 1500, larger than our 1400"));
    a.ip("link set to-b mtu 1500");
    a.ping(&b);
}

#[test]
fn a_large_bgp_table_never_reaches_the_daemon() {
    let lab = Lab::default();
    let [a, b] = pair(&lab, &format!("default-route.originate = 'if-present'\n{STATIC}"));
    b.expect(add_statics(&a), "to-a");
    a.freeze();
    a.ip(
        &(bgp_table("add", 20_000, "via 10.0.1.2") + &bgp_table("replace", 20_000, "via 10.0.1.3"))
    );
    // With the daemon stopped, a notification that got past its filters would still be queued.
    let sockets = a.run(&["cat", "/proc/net/netlink"], "");
    let queued = sockets
        .lines()
        .skip(1)
        .map(|line| line.split_whitespace().nth(4).unwrap().parse::<u32>().unwrap());
    assert!(queued.max().unwrap() < 20_000, "{sockets}");
    a.thaw();
    a.ip("route replace blackhole 198.18.0.0/24 proto bgp");
    b.expect(["198.18.0.0/24"], "");
    eventually(3, || b.routes().len());
}
