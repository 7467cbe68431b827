//! FRR on the same host, for BGP.

use crate::lab::*;

fn has_objects(router: &Router, protocol: u8) -> bool {
    router.kernel_routes(&format!("proto {protocol}")).iter().any(|route| !route["nhid"].is_null())
}

fn a_failover_holds(configured_protocol: Option<u8>, is_zebra_first: bool) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd; 3], STATIC, &[]);
    lab.link(&a, &c, "cost = 50");
    if let Some(protocol) = configured_protocol {
        a.configure(&format!("kernel.protocol = {protocol}"));
    }
    let (protocol, prefixes) = (configured_protocol.unwrap_or(200), add_many(&c, 200));
    let early = is_zebra_first.then(|| a.start_beside("zebra", ""));
    lab.start();
    a.expect(&prefixes, "to-b");
    let _zebra = early.unwrap_or_else(|| a.start_beside("zebra", ""));
    until(|| {
        a.kernel_routes(&format!("proto {protocol}")).len() > prefixes.len()
            && !has_objects(&a, protocol)
    });
    expect_calm(&a);
    b.ip("link set to-c down");
    a.expect(&prefixes, "to-c");
    a.throughout(6, || {
        let routes = a.routes();
        assert!(prefixes.iter().all(|prefix| routes[prefix] == "to-c"));
    });
    assert_eq!(a.findings().contains(&"zebra".into()), protocol == 188);
}
cases!(a_failover_holds:
    by_default(None, true),
    when_zebra_starts_later(None, false),
    with_a_number_that_zebra_claims(Some(188), true),
);

/// zebra does this at its start if the host is busy.
#[test]
fn a_route_that_is_rewritten_with_our_former_protocol_number_is_taken_back() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    lab.start();
    expect_pair(&a, &b);
    a.reload("kernel.protocol = 200");
    until(|| a.kernel_routes("table 0xff5900bc proto 89").is_empty());
    a.ip("route replace 10.255.0.2/32 via 10.0.1.9 proto ospf metric 20
        route del fd00:ff::2/128\nroute replace fd00:ff::2/128 via fe80::9 dev to-b proto ospf metric 20");
    eventually((0, 2), || (a.kernel_routes("proto ospf").len(), a.routes().len()));
}

#[test]
fn objects_that_another_program_rewrites_are_given_up() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], &format!("{V2}\n{STATIC}"), &[]);
    let prefixes = add_many(&b, 200);
    let prefixes = Vec::from_iter(prefixes.into_iter().filter(|prefix| !prefix.contains(':')));
    lab.start();
    a.expect(&prefixes, "to-b");
    let group = &a.kernel_routes(&prefixes[0])[0]["nhid"];
    a.ip(&format!("nexthop add id 7 via 10.0.1.9 dev to-b\nnexthop replace id {group} group 7"));
    until(|| a.findings().contains(&"nexthop_objects".into()) && !has_objects(&a, 188));
    a.reload("kernel.max-paths = 8");
    expect_calm(&a);
    a.expect(&prefixes, "to-b");
    assert!(!has_objects(&a, 188));
    assert_eq!(a.show("status")["kernel"]["nexthop_objects_contested"], true);
}

fn bgp_resolves_its_next_hops_when_zebra_starts_later(protocols: &str, expected_protocol: u8) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], protocols, &[]);
    lab.start();
    expect_pair(&a, &b);
    let _frr = [(&a, &b, ""), (&b, &a, "network 203.0.113.0/24")].map(|(here, there, network)| {
        let (own, far) = (here.id(), there.id());
        let bgp = format!(
            "router bgp 64512\nbgp router-id {own}\nno bgp network import-check\nneighbor {far} remote-as 64512
neighbor {far} update-source {own}\nneighbor {far} timers connect 1\naddress-family ipv4 unicast\n{network}\n"
        );
        [here.start_beside("zebra", ""), here.start_beside("bgpd", &bgp)]
    });
    until(|| a.ip("route show 203.0.113.0/24").contains("dev to-b proto bgp"));
    assert_eq!(a.kernel_routes(&format!("proto {expected_protocol}")).len(), 1);
    eventually(Vec::<String>::new(), || a.findings());
}
cases!(bgp_resolves_its_next_hops_when_zebra_starts_later:
    ospf(V2, 200),
    rip("protocols = ['ripv2']", 201),
);

#[test]
fn the_protocol_number_changes_without_loss() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    b.configure(STATIC);
    a.configure("[[redistribute]]\nsource = 'any'");
    let prefixes = [add_many(&b, 200), b.loopbacks()].concat();
    lab.start();
    a.expect(&prefixes, "to-b");
    expect_calm(&a);
    without_loss(&a, &b, || {
        for (protocol, command) in [(200, "reload"), (201, "reload"), (202, "restart")] {
            a.configure(&format!("kernel.protocol = {protocol}"));
            a.write_config();
            a.command(&[command]);
            a.expect(&prefixes, "to-b");
            eventually((4, 4), || {
                let objects = a.ip("nexthop show");
                (objects.lines().count(), objects.matches(&format!("proto {protocol}")).count())
            });
        }
    });
    assert_eq!(
        b.select("database", &json!({ "type": "external", "advertising_router": a.id() }), "")
            .len(),
        0
    );
}
