//! `[[static]]` routes in the kernel, and beside the other protocols.

use std::collections::BTreeMap;

use crate::lab::*;

/// Returns the type or the next hops of each static route in the kernel.
fn list_static_routes(router: &Router) -> BTreeMap<String, String> {
    let describe_next_hop = |hop: &Value| {
        let gateway = hop["gateway"].as_str().or(hop["via"]["host"].as_str());
        format!("{}%{}", gateway.unwrap_or_default(), hop["dev"].as_str().unwrap_or_default())
    };
    let describe_route = |route: &Value| {
        let hops = route["nexthops"].as_array().map_or(std::slice::from_ref(route), Vec::as_slice);
        let next_hops = Vec::from_iter(hops.iter().map(describe_next_hop)).join(" ");
        (
            route["dst"].as_str().unwrap().into(),
            route["type"].as_str().map_or(next_hops, String::from),
        )
    };
    router.kernel_routes("proto 199").iter().map(describe_route).collect()
}

#[track_caller]
fn expect_static_route(router: &Router, prefix: &str, expected: Option<&str>) {
    eventually(expected.map(String::from), || list_static_routes(router).remove(prefix));
}

#[test]
fn every_kind_is_installed_advertised_and_removed() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Bird], "", &[]);
    let _site = add_outside(&a, "site", &["172.16.0.1/24", "fd16::1/64"]);
    let routes = [
        ("198.18.0.0/24", "via = '172.16.0.2'", "172.16.0.2%site"),
        ("198.18.1.0/24", "via = ['172.16.0.2', '172.16.0.3']", "172.16.0.2%site 172.16.0.3%site"),
        ("198.18.2.0/24", "interface = 'site'", "%site"),
        ("198.18.3.0/24", "type = 'blackhole', tag = 7", "blackhole"),
        ("198.18.4.0/24", "type = 'unreachable'", "unreachable"),
        ("198.18.5.0/24", "via = 'fe80::9%site'", "fe80::9%site"),
        ("198.18.6.0/24", "via = '203.0.113.1', interface = 'site'", "203.0.113.1%site"),
        ("fd00:e::/48", "via = ['fd16::2', 'fd16::3']", "fd16::2%site fd16::3%site"),
        ("fd00:f::/48", "type = 'blackhole'", "blackhole"),
    ];
    let tables = routes.map(|(prefix, keys, _)| format!("{{ prefix = '{prefix}', {keys} }}"));
    a.configure(&format!("static = [{}]\n{STATIC}", tables.join(", ")));
    lab.start();
    let expected_routes =
        BTreeMap::from(routes.map(|(prefix, _, route)| (prefix.into(), route.into())));
    eventually(expected_routes.clone(), || list_static_routes(&a));
    b.expect(expected_routes.keys(), "to-a");
    assert!(b.ask_peer("show route 198.18.3.0/24 all").contains("0x00000007"));
    assert_eq!(
        a.select("routes", &json!({ "protocol": "static", "installed": true }), "").len(),
        routes.len()
    );
    assert_eq!(a.findings(), [""; 0]);

    // The kernel deletes the routes of a link that is set down, and tells nobody.
    a.ip("link set site down");
    b.expect(["198.18.0.0/24", "198.18.2.0/24", "fd00:e::/48"], "");
    assert!(a.findings().contains(&"static_inactive".into()));
    let explanation = a.command(&["explain", "198.18.2.1"]);
    assert!(
        explanation.contains("the interface site is down") && explanation.contains("ospfd.toml:"),
        "{explanation}"
    );
    a.ip("link set site up");
    eventually(expected_routes.clone(), || list_static_routes(&a));

    a.reload("static = [{ prefix = '198.18.0.0/24', via = '172.16.0.3' }]");
    eventually(BTreeMap::from([("198.18.0.0/24".into(), "172.16.0.3%site".into())]), || {
        list_static_routes(&a)
    });
    b.expect(expected_routes.keys().skip(1), "");
    a.stop();
    assert_eq!(list_static_routes(&a), BTreeMap::new());
}

#[test]
fn a_floating_route_takes_over_from_ospf_and_yields_again() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], &format!("{V2}\n{STATIC}"), &[]);
    let _site = add_outside(&a, "site", &["172.16.0.1/24"]);
    a.configure("static = [{ prefix = '198.18.0.0/24', via = '172.16.0.2', distance = 200 }]");
    lab.start();
    for _ in 0..2 {
        expect_static_route(&a, "198.18.0.0/24", Some("172.16.0.2%site"));
        b.expect(["198.18.0.0/24"], "to-a");
        b.reload("static = [{ prefix = '198.18.0.0/24', type = 'blackhole' }]");
        a.expect(["198.18.0.0/24"], "to-b");
        expect_static_route(&a, "198.18.0.0/24", None);
        b.reload("static = []");
    }
}

#[test]
fn a_recursive_route_follows_the_route_to_its_gateway() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd; 3], V2, &[]);
    lab.link(&a, &c, "cost = 100");
    a.configure(&format!("static = [{{ prefix = '198.18.0.0/24', via = '{}' }}]", c.id()));
    lab.start();
    expect_static_route(&a, "198.18.0.0/24", Some("10.0.1.2%to-b"));
    expect_rest(&a, 2);
    a.command(&["restart"]);
    until(|| {
        assert_eq!(list_static_routes(&a).len(), 1);
        a.ask(&["wait", "--timeout", "1ms"]).status.success()
    });
    assert!(a.command(&["what-if", "router", "b"]).contains("198.18.0.0/24"));
    b.stop();
    expect_static_route(&a, "198.18.0.0/24", Some("10.0.3.2%to-c"));
    c.stop();
    expect_static_route(&a, "198.18.0.0/24", None);
}

#[test]
fn the_first_and_the_last_static_route_disturb_no_traffic() {
    let lab = Lab::default();
    let routers = lab.line([Ospfd; 3], "", &[]);
    let [a, b, c] = &routers;
    lab.start();
    expect_transit(&routers);
    without_loss(a, c, || {
        b.reload("static = [{ prefix = '198.18.0.0/24', via = '10.255.0.3' }, { prefix = 'fd00:e::/48', type = 'blackhole' }]");
        eventually(2, || list_static_routes(b).len());
        b.reload("static = []");
        eventually(0, || list_static_routes(b).len());
    });
}

#[test]
fn a_floating_route_takes_over_from_a_drained_uplink() {
    let lab = Lab::default();
    let [a, b] =
        lab.line([Ospfd; 2], &format!("{V2}\ndefault-route.originate = 'if-present'"), &[]);
    let _providers = [&a, &b].map(|router| add_outside(router, "wan", &["172.16.0.1/24"]));
    a.configure("static = [{ prefix = '0.0.0.0/0', via = '172.16.0.2' }]");
    b.configure("static = [{ prefix = '0.0.0.0/0', via = '172.16.0.2', distance = 200 }]");
    lab.start();
    for command in [&["drain"][..], &["drain", "wan"]] {
        b.expect(["0.0.0.0/0"], "to-a");
        a.command(command);
        expect_static_route(&b, "0.0.0.0/0", Some("172.16.0.2%wan"));
        a.command(&["undrain"]);
    }
}

#[test]
fn a_floating_route_yields_to_a_range_and_to_a_route_from_rip() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd; 3], V2, &[]);
    let inner = lab.router("inner", Ospfd, &format!("{V2}\ninterface.lo.area = 1"));
    lab.link(&a, &inner, "area = 1");
    inner.ip("address add 10.20.0.1/32 dev lo");
    b.configure("protocols = ['ospfv2', 'ripv2']\nredistribute = [{ source = 'rip' }]");
    c.configure("protocols = ['ripv2']\nrip.update-interval = 5");
    let _site = add_outside(&a, "site", &["172.16.0.1/24"]);
    let prefixes = ["10.255.0.3/32", "10.20.0.0/16"];
    let tables = prefixes
        .map(|prefix| format!("{{ prefix = '{prefix}', via = '172.16.0.2', distance = 200 }}"));
    a.configure(&format!(
        "area.1.ranges = [{{ prefix = '10.20.0.0/16' }}]\nstatic = [{}]\n{STATIC}",
        tables.join(", ")
    ));
    // The border router hears the floating route first.
    a.start();
    b.start();
    b.expect([prefixes[0]], "to-a");
    c.start();
    a.expect([prefixes[0]], "to-b");
    expect_static_route(&a, prefixes[1], Some("172.16.0.2%site"));
    inner.start();
    a.expect([prefixes[1]], "unreachable");
    eventually(BTreeMap::new(), || list_static_routes(&a));
}

#[test]
fn a_gateway_that_is_no_other_machine_is_neither_used_nor_advertised() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], &format!("{V2}\n{STATIC}"), &[]);
    let _site = add_outside(&a, "site", &["172.16.0.1/24"]);
    a.configure(
        "static = [
            { prefix = '198.18.0.0/24', via = '172.16.0.255' },
            { prefix = '198.18.1.0/24', via = '10.0.1.1', interface = 'site' },
            { prefix = '198.18.2.0/24', via = ['172.16.0.2', '172.16.0.255'] },
        ]",
    );
    lab.start();
    expect_static_route(&a, "198.18.2.0/24", Some("172.16.0.2%site"));
    b.expect(["198.18.2.0/24"], "to-a");
    assert_eq!((b.routes().len(), a.findings()), (2, vec!["static_inactive".to_string(); 2]));
}
