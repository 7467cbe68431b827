//! Rules, ranges and prefixes without a route, as a neighbor and the kernel see them.

use std::rc::Rc;

use crate::lab::*;

const OSPF: &str = "";

/// Waits until a router's daemon has exactly these of the routes inside 198.18.0.0/15.
#[track_caller]
fn expect_only(router: &Router, prefixes: &[&str]) {
    eventually(prefixes.join(" "), || {
        Vec::from_iter(router.routes().into_keys().filter(|it| it.starts_with("198.1"))).join(" ")
    });
}

fn blackholes(router: &Router, verb: &str, prefixes: &[&str]) {
    for prefix in prefixes {
        router.ip(&format!("route {verb} blackhole {prefix}"));
    }
}

/// The text of each line that `explain` names, and whether that rule permits the route.
fn rulings(router: &Router, prefix: &str) -> Vec<(String, bool)> {
    let answers: Vec<Value> =
        serde_json::from_str(&router.command(&["explain", prefix, "--json"])).unwrap();
    let rules = answers.iter().flat_map(|it| it["rules"].as_array().unwrap());
    let describe = |rule: &Value| {
        let text = std::fs::read_to_string(rule["file"].as_str().unwrap()).unwrap();
        let line = text.lines().nth(rule["line"].as_u64().unwrap() as usize - 1).unwrap();
        (line.trim().to_owned(), rule["permits"] == true)
    };
    rules.map(describe).collect()
}

fn the_kernel_filter_tests(condition: &str, left: &[&str]) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Bird, Ospfd, Ospfd], V2, &[]);
    a.configure(&format!("{STATIC}\ntag = 7\nmetric = 300"));
    c.configure(&format!("{STATIC}\nmetric-type = 1"));
    blackholes(&a, "add", &["198.18.1.0/24"]);
    blackholes(&c, "add", &["198.18.3.0/24"]);
    lab.start();
    expect_only(&b, &["198.18.1.0/24", "198.18.3.0/24"]);
    b.reload(&format!("kernel.filter = [{{ {condition}, deny = true }}]"));
    expect_only(&b, left);
    assert_eq!(b.select("routes", &json!({ "prefix": left[0] }), "/installed"), [true]);
    b.reload("kernel.filter = []");
    expect_only(&b, &["198.18.1.0/24", "198.18.3.0/24"]);
}
cases!(the_kernel_filter_tests: tags("tags = [1, '5-9']", &["198.18.3.0/24"]),
    types("types = ['external-1']", &["198.18.1.0/24"]),
    metrics("metrics = ['300-']", &["198.18.3.0/24"]),
    routers("routers = ['10.255.0.3']", &["198.18.1.0/24"]),
    interfaces("interfaces = ['*-a']", &["198.18.3.0/24"]),
    next_hops("next-hops = ['10.0.2.0/24']", &["198.18.1.0/24"]));

/// There are enough routes for them to move as a group.
#[test]
fn a_denied_next_hop_stays_out_wherever_the_routes_move() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd; 3], "", &[]);
    lab.link(&a, &c, "cost = 20");
    a.configure("kernel.filter = [{ interfaces = ['to-c'], types = ['external-2'], deny = true }]");
    c.configure(STATIC);
    let prefixes = add_many(&c, 200);
    lab.start();
    a.expect(c.loopbacks(), "to-b to-c");
    a.expect(&prefixes, "to-b");
    b.ip("link set to-c down");
    a.expect(c.loopbacks(), "to-c");
    a.expect(&prefixes, "");
    b.ip("link set to-c up\naddress replace fe80::1/64 dev to-c");
    a.expect(&prefixes, "to-b");
}

#[test]
fn rips_filters_test_tags_and_metrics_as_they_change() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd; 3], RIP, &[]);
    let rules = |tags: [u32; 3]| {
        let rule = |(n, tag)| format!("{STATIC}\nprefixes = ['198.18.{n}.0/24']\ntag = {tag}\n");
        (1..).zip(tags).map(rule).collect::<String>()
    };
    let all = ["198.18.1.0/24", "198.18.2.0/24", "198.18.3.0/24"];
    a.configure(&rules([0; 3]));
    b.configure(
        "interface.to-a.ripv2.import-filter = [{ tags = [1], deny = true }]
        interface.to-c.ripv2.export-filter = [{ tags = [2], metrics = [2], deny = true }]
        kernel.filter = [{ tags = [3], protocols = ['ripv2'], deny = true }]",
    );
    blackholes(&a, "add", &all);
    lab.start();
    expect_only(&c, &all);
    a.reload(&rules([1, 2, 3]));
    expect_only(&b, &all[1..2]);
    expect_only(&c, &all[2..]);
    for prefix in all {
        assert!(rulings(&b, prefix).iter().any(|it| !it.1), "{prefix}");
    }
}

#[test]
fn rips_export_filter_tests_the_interface_that_a_route_leads_over() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd; 3], RIP, &[]);
    b.configure("interface.to-c.ripv2.export-filter = [{ interfaces = ['to-a'], deny = true }]");
    lab.start();
    c.expect([&a.loopbacks()[1], &b.loopbacks()[0]], "to-b");
    b.expect(a.loopbacks(), "to-a");
    c.expect([a.loopbacks()[0].as_str(), "10.0.1.0/24"], "");
}

#[test]
fn rules_tell_tables_sources_and_interfaces_apart_and_take_the_metric() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], V2, &[]);
    let _far =
        [add_outside(&a, "svc0", &["198.19.0.1/24"]), add_outside(&a, "other", &["198.19.1.1/24"])];
    a.configure(
        "redistribute = [{ source = 'connected', interfaces = ['svc*'] },
        { source = 'hand-made', types = ['discard'], deny = true },
        { source = 'static-only', metric = 'route + 100' },
        { source = 'any', table = 1000, next-hops = ['198.19.1.9'], metric = 'route' }]",
    );
    a.ip("route add blackhole 198.18.1.0/24
        route add blackhole 198.18.2.0/24 proto static metric 5
        route add 198.18.3.0/24 via 198.19.1.9 table 1000 metric 70
        route add 198.18.4.0/24 via 198.19.1.8 table 1000
        route add 198.18.5.0/24 via 198.19.1.9 table 1001");
    lab.start();
    let metrics = || b.select("routes", &json!({ "type": "external-2" }), "/external_metric");
    expect_only(&b, &["198.18.2.0/24", "198.18.3.0/24", "198.19.0.0/24"]);
    assert_eq!(metrics(), [105, 70, 20]);
    a.ip("route add 198.18.3.0/24 via 198.19.1.9 table 1000 metric 60\nlink set svc0 down\nlink set svc0 name old up");
    eventually(vec![json!(105), json!(60)], metrics);
    a.reload("redistribute = [{ source = 'any', table = 1001 }]");
    expect_only(&b, &["198.18.5.0/24"]);
}

fn a_range_stands_for_the_routes_inside(protocols: &str) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Bird], protocols, &[]);
    a.configure(&format!("external-range = [{{ prefix = '198.18.0.0/16' }}, {{ prefix = '198.18.9.0/24', advertise = false }}]\n{STATIC}"));
    let parts = ["198.18.1.0/24", "198.18.2.0/24"];
    blackholes(&a, "add", &["198.18.9.0/25", "198.19.0.0/24"]);
    lab.start();
    expect_only(&b, &["198.19.0.0/24"]);
    blackholes(&a, "add", &parts);
    expect_only(&b, &["198.18.0.0/16", "198.19.0.0/24"]);
    a.expect(["198.18.0.0/16"], "unreachable");
    blackholes(&a, "del", &parts);
    expect_only(&b, &["198.19.0.0/24"]);
    expect_only(&a, &[]);
}
cases!(a_range_stands_for_the_routes_inside: in_ospf(OSPF), in_rip(RIP));

/// One of the named prefixes is the kernel's, and one is learned.
fn a_prefix_is_advertised_while_another_is_present(protocols: &str) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd; 3], protocols, &[]);
    b.configure("default-route = { originate = 'if-present', prefixes = ['203.0.113.1/32'] }
        redistribute = [{ source = 'static', prefixes = ['198.18.1.0/24'], always = true, discard = true },
            { source = 'static', prefixes = ['198.18.2.0/24'], if-present = ['10.255.0.3/32'] }]");
    lab.start();
    expect_only(&a, &["198.18.1.0/24", "198.18.2.0/24"]);
    assert_eq!(b.routes()["198.18.1.0/24"], "unreachable");
    a.expect(["0.0.0.0/0"], "");
    b.ip("route add blackhole 203.0.113.1/32 proto bgp");
    a.expect(["0.0.0.0/0"], "to-b");
    assert!(matches!(&rulings(&b, "0.0.0.0/0")[..], [(line, true)] if line.contains("originate")));
    a.expect(["::/0"], "");
    b.ip("route replace unreachable 203.0.113.1/32 proto bgp");
    c.stop();
    a.expect(["0.0.0.0/0", "198.18.2.0/24"], "");
    b.reload("redistribute = []");
    expect_only(&a, &[]);
    expect_only(&b, &[]);
}
cases!(a_prefix_is_advertised_while_another_is_present: in_ospf(OSPF), in_rip(RIP));

/// `a` in the backbone, the border router `b`, and `c` in area 1.
fn two_areas(lab: &Lab, daemons: [Daemon; 3]) -> [Rc<Router>; 3] {
    let routers = lab.line(daemons, "", &["", "area = 1"]);
    routers[2].configure("interface.lo.area = 1");
    routers
}

#[test]
fn stub_networks_are_summarized_unless_they_may_not_leave_their_area() {
    let lab = Lab::default();
    let [a, b, c] = two_areas(&lab, [Frr, Ospfd, Ospfd]);
    c.ip("address add 198.18.3.7/32 dev lo");
    c.configure("area.1.stub-networks = [{ prefix = '198.18.3.0/24', summarize = true }, { prefix = 'fd00:e::/48' }]");
    b.configure("area.1.stub-networks = [{ prefix = '198.18.2.0/24', cost = 5 }]");
    lab.start();
    expect_only(&a, &["198.18.2.0/24", "198.18.3.0/24"]);
    c.expect(["198.18.2.0/24"], "to-b");
    c.expect(["198.18.3.0/24", "fd00:e::/48"], "unreachable");
    a.expect(["fd00:e::/48"], "to-b");
    b.reload("area.1.export-filter = [{ routers = ['10.255.0.3'], deny = true }]");
    expect_only(&a, &["198.18.2.0/24"]);
    c.expect(a.loopbacks(), "to-b");
}

#[test]
fn an_nssa_gets_the_default_that_is_asked_for_and_translations_no_forwarding_address() {
    let lab = Lab::default();
    let [a, b, c] = two_areas(&lab, [Bird, Ospfd, Ospfd]);
    b.configure("area.1 = { type = 'nssa', suppress-forwarding-address = true, export-filter = [{ deny = true }] }");
    c.configure(&format!("area.1.type = 'nssa'\n{STATIC}"));
    let externals = add_statics(&c);
    lab.start();
    a.expect(externals, "to-b");
    a.expect(c.loopbacks(), "");
    for (setting, kinds) in
        [("usual", vec!["external-2"]), ("summary", vec!["inter-area"]), ("none", vec![])]
    {
        b.reload(&format!("area.1.default-route = '{setting}'"));
        for prefix in ["0.0.0.0/0", "::/0"] {
            eventually(json!(kinds), || {
                json!(c.select("routes", &json!({ "prefix": prefix }), "/type"))
            });
        }
    }
}

#[test]
fn each_version_has_settings_of_its_own_through_a_reload_and_a_restart() {
    let lab = Lab::default();
    let [a, b, c] = two_areas(&lab, [Ospfd; 3]);
    b.configure("ospfv3 = { router-id = '192.0.2.6', reference-bandwidth = '1000G', default-route.originate = 'always' }
        ospfv2.stub-router = true\narea.1.ospfv3.type = 'stub'");
    c.configure("area.1.ospfv3.type = 'stub'");
    lab.start();
    c.expect(a.loopbacks(), "to-b");
    a.expect(["::/0"], "to-b");
    c.expect(["::/0"], "to-b");
    c.expect(["0.0.0.0/0"], "");
    let ids = || a.select("neighbors", &json!({ "state": "full" }), "/router_id");
    assert_eq!(ids(), ["10.255.0.2", "192.0.2.6"]);
    let cost = |prefix| a.select("routes", &json!({ "prefix": prefix }), "/cost");
    eventually(vec![json!(110)], || cost("fd00:ff::3/128"));
    until(|| cost("10.255.0.3/32").first().and_then(Value::as_u64) > Some(65_535));
    b.command(&["restart"]);
    until(|| b.log().contains("continuing a graceful restart"));
    until(|| {
        b.ask(&["show", "status", "--json"]).status.success()
            && !b.command(&["show", "status"]).contains("restarting")
    });
    b.reload("ospfv3.router-id = '192.0.2.7'");
    eventually(vec![json!("10.255.0.2"), json!("192.0.2.7")], ids);
}

fn only_listed_neighbors_are_heard(protocols: &str, list: &str) {
    let lab = Lab::default();
    let [a, b, c] =
        [("a", Ospfd), ("b", Bird), ("c", Ospfd)].map(|it| lab.router(it.0, it.1, protocols));
    lab.lan(&[&a, &b, &c], "");
    lab.start();
    let neighbors = || a.select("neighbors", &json!({}), "/address").len();
    eventually(4, neighbors);
    a.reload(&format!("interface.lan.allowed-neighbors = {list}"));
    eventually(vec![json!("10.0.1.2"), json!("fe80::2")], || {
        a.select("neighbors", &json!({}), "/address")
    });
    until(|| a.findings().contains(&"not_allowed".into()));
    assert_eq!(neighbors(), 2);
}
cases!(only_listed_neighbors_are_heard: in_ospf(OSPF, "['10.0.1.2', 'fe80::2']"), in_rip(RIP, "['10.0.1.2', 'fe80::2']"));

fn a_link_borrows_the_loopbacks_address(peer: Daemon, protocols: &str) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, peer], protocols, &[]);
    a.ip("address del 10.0.1.1/24 dev to-b\naddress del 10.255.0.1/32 dev lo");
    b.ip("address del 10.0.1.2/24 dev to-a\naddress add 10.255.0.2/32 dev to-a");
    a.configure_interface("to-b", "unnumbered = true");
    lab.start();
    assert!(a.findings().contains(&"unnumbered".into()));
    a.ip("address add 10.255.0.1/32 dev lo");
    a.ping(&b);
    a.set("ipv4/conf/all/rp_filter", 2);
    eventually(0, || a.get_sysctl("ipv4/conf/all/rp_filter"));
    a.ping(&b);
}
cases!(a_link_borrows_the_loopbacks_address: to_frr(Frr, V2), in_rip(Ospfd, RIP));

fn routes_outlast_the_daemon_until_they_are_cleaned_up(protocols: &str) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], protocols, &[]);
    a.configure("kernel.keep-routes = true");
    b.configure(STATIC);
    let prefixes = add_many(&b, 200);
    lab.start();
    expect_pair(&a, &b);
    a.expect(&prefixes, "to-b");
    let before = a.routes();
    a.stop();
    b.expect(a.loopbacks(), "");
    // The first is the one that systemd runs after each stop.
    for left in [before, Routes::new()] {
        a.run(&[BINARY, "clean-up", "--state-dir", &a.path("state")], "");
        assert_eq!(a.routes(), left);
    }
}
cases!(routes_outlast_the_daemon_until_they_are_cleaned_up: of_ospf(OSPF), of_rip(RIP));

#[test]
fn a_host_address_has_a_cost_of_its_own_until_its_interface_is_drained() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], V2, &["cost = 10"]);
    b.configure("interface.to-a.host-cost = 0");
    b.ip("address add 198.18.0.1/32 dev to-a");
    lab.start();
    let cost = || a.select("routes", &json!({ "prefix": "198.18.0.1/32" }), "/cost");
    eventually(vec![json!(10)], cost);
    b.command(&["drain", "to-a"]);
    eventually(vec![json!(10 + 0xffff)], cost);
}

#[test]
fn the_wait_before_an_election_and_the_age_that_a_link_adds_are_settable() {
    let lab = Lab::default();
    let [a, b] = ["a", "b"].map(|name| lab.router(name, Ospfd, V2));
    lab.lan(&[&a, &b], "dead-interval = 600\nwait-interval = 2\ntransmit-delay = 300");
    lab.start();
    a.expect(b.loopbacks(), "lan");
    let ages = a.select("database", &json!({ "type": "router" }), "/age");
    assert_eq!(Vec::from_iter(ages.iter().map(|age| age.as_u64() >= Some(300))), [false, true]);
}

#[test]
fn explain_names_the_line_of_the_rule_even_after_it_has_moved() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], V2, &[]);
    b.configure(&format!("{STATIC}\ntag = 7"));
    blackholes(&a, "add", &["198.18.1.0/24", "198.18.2.0/24"]);
    blackholes(&b, "add", &["198.18.3.0/24"]);
    let [deny, permit, filter] = [
        "{ source = 'static', prefixes = ['198.18.1.0/24'], deny = true },",
        "{ source = 'static' },",
        "{ tags = [7], deny = true },",
    ];
    let text = format!(
        "redistribute = [\n{deny}\n{permit}\n]\nkernel.filter = [\n{{ tags = [6] }},\n{filter}\n]\n{}",
        a.settings()
    );
    a.start_ospfd(&["--config", &a.write("own.toml", &text)]);
    b.start();
    for padding in ["", "\n\n\n"] {
        a.write("own.toml", format!("{padding}{text}"));
        a.command(&["reload"]);
        for (prefix, line, permits) in [
            ("198.18.1.0/24", deny, false),
            ("198.18.2.0/24", permit, true),
            ("198.18.3.0/24", filter, false),
        ] {
            eventually(vec![(line.to_owned(), permits)], || rulings(&a, prefix));
        }
    }
    assert!(
        a.command(&["explain", "198.18.3.0/24"]).contains("own.toml:10 denies it (kernel.filter)")
    );
}
