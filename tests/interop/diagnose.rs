//! `ospfd diagnose` on networks that are broken in one way each.

use std::rc::Rc;

use crate::lab::*;

fn findings(router: &Router) -> Vec<Value> {
    let output = router.ask(&["diagnose", "--json"]);
    let findings: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(output.status.code(), Some((!findings.is_empty()).into()));
    findings
}

/// Waits for findings of this kind and no other, and checks that the report has these words.
#[track_caller]
fn expect(router: &Router, kind: &str, words: &[&str]) -> Value {
    let mut found = Vec::new();
    eventually(vec![json!(kind)], || {
        found = findings(router);
        let mut kinds: Vec<_> = found.iter().map(|it| it["kind"].clone()).collect();
        kinds.dedup();
        kinds
    });
    let text = format!(
        "{} {}",
        found[0]["problem"].as_str().unwrap(),
        found[0]["remedy"].as_str().unwrap()
    );
    assert!(words.iter().all(|word| text.contains(word)), "{text}");
    found.swap_remove(0)
}

fn pair(peer: Daemon, settings: &str, link: &str) -> (Lab, [Rc<Router>; 2]) {
    let lab = Lab::default();
    let routers = lab.line([Ospfd, peer], settings, &[link]);
    (lab, routers)
}

/// The remedy must name the line that has our value, and taking it must heal the network.
fn mismatch(peer: Daemon, key: &str, ours: &str, theirs: &str) {
    let (lab, [a, b]) =
        pair(peer, if key == "instance-id" { "protocols = ['ospfv3']" } else { "" }, "");
    a.configure_interface("to-b", &format!("{key} = {ours}"));
    b.configure_interface("to-a", &format!("{key} = {theirs}"));
    lab.start();
    let kind = if key == "type" { "network_type".into() } else { key.replace('-', "_") };
    let finding = expect(&a, &kind, &[&format!("set {key} = {theirs} in [interface.to-b]")]);
    assert_eq!(
        [&finding["ours"], &finding["theirs"], &finding["interface"]],
        [ours.trim_matches('"'), theirs.trim_matches('"'), "to-b"]
    );
    let file = std::fs::read_to_string(finding["place"]["file"].as_str().unwrap()).unwrap();
    assert_eq!(
        file.lines().nth(finding["place"]["line"].as_u64().unwrap() as usize - 1),
        Some(format!("{key} = {ours}").as_str())
    );
    a.reload(&format!("interface.to-b.{key} = {theirs}"));
    a.ping(&b);
    eventually(Vec::<Value>::new(), || findings(&a));
}
cases!(mismatch:
    hello_interval(Frr, "hello-interval", "2", "1"),
    dead_interval(Bird, "dead-interval", "9", "6"),
    area(Bird, "area", "\"0.0.0.1\"", "\"0.0.0.0\""),
    instance(Bird, "instance-id", "3", "5"),
    they_elect(Bird, "type", "\"point-to-point\"", "\"broadcast\""),
    we_elect(Frr, "type", "\"broadcast\"", "\"point-to-point\""),
);

#[test]
fn area_type() {
    let (lab, [a, b]) = pair(Frr, "", "area = 1");
    b.configure("area.1.type = 'stub'");
    lab.start();
    expect(&a, "area_type", &["ours is normal", "type = \"stub\" in [area.1]"]);
}

#[test]
fn mask() {
    let (lab, [a, _]) = pair(Bird, V2, "type = 'broadcast'");
    a.ip("address del 10.0.1.1/24 dev to-b\naddress add 10.0.1.1/25 dev to-b");
    lab.start();
    expect(&a, "network_mask", &["255.255.255.128", "255.255.255.0", "/24"]);
}

fn mtu(peer: Daemon, ours: u16, theirs: u16) {
    let (lab, [a, b]) = pair(peer, "", "");
    a.ip(&format!("link set to-b mtu {ours}"));
    b.ip(&format!("link set to-a mtu {theirs}"));
    lab.start();
    expect(&a, "mtu", &[&format!("ours is {ours}, the neighbor's is {theirs}")]);
}
cases!(mtu: theirs_is_larger(Bird, 1400, 1500), ours_is_larger(Frr, 1500, 1400));

fn authentication(ours: &str, theirs: &str, kind: &str, words: &[&str]) {
    let keys = "key-chain = { one = [{ id = 1, secret = 'sesame' }], other = [{ id = 1, secret = 'barley' }], later = [{ id = 2, secret = 'sesame' }] }";
    let (lab, [a, b]) = pair(Bird, &format!("{V2}\n{keys}"), "");
    a.configure_interface("to-b", ours);
    b.configure_interface("to-a", theirs);
    lab.start();
    let finding = expect(&a, kind, words).to_string();
    assert!(!finding.contains("sesame") && !finding.contains("barley"));
}
cases!(authentication:
    kind("", "key-chain = 'one'", "authentication_type", &["ours is none, the neighbor's is digest"]),
    secret("key-chain = 'one'", "key-chain = 'other'", "digest", &["key 1"]),
    key_id("key-chain = 'one'", "key-chain = 'later'", "unknown_key", &["ours is 1, the neighbor's is 2"]),
    password("password = 'sesame'", "password = 'barley'", "password", &["[interface.to-b]"]),
);

#[test]
fn a_neighbor_with_our_router_id() {
    let (lab, [a, b]) = pair(Bird, "", "");
    a.configure(&format!("router-id = '{}'", b.id()));
    lab.start();
    expect(&a, "duplicate_router_id", &[&b.id(), "router-id at the top level"]);
}

#[test]
fn a_distant_router_with_our_router_id() {
    let lab = Lab::default();
    let [a, _, c] = lab.line([Ospfd, Bird, Bird], V2, &[]);
    a.configure(&format!("router-id = '{}'", c.id()));
    lab.start();
    expect(&a, "duplicate_router_id", &[&c.id(), "10.255.0.2"]);
}

/// `blocked` is what the peer's firewall drops.
fn firewall(blocked: &str, kind: &str, words: &[&str]) {
    let (lab, [a, b]) = pair(Bird, V2, "");
    b.block(&[blocked]);
    lab.start();
    expect(&a, kind, words);
}
cases!(firewall:
    one_way("ip protocol 89", "one_way", &["does not hear us", "firewall"]),
    only_hellos_pass("ip protocol 89 @nh,168,8 != 1", "stuck", &["stuck in ex"]),
);

#[test]
fn no_eligible_designated_router() {
    let (lab, [a, _]) = pair(Frr, "", "type = 'broadcast'\npriority = 0");
    lab.start();
    expect(&a, "no_eligible_dr", &["priority = 1 in [interface.to-b]"]);
}

#[test]
fn an_interface_that_is_missing_then_down_then_without_an_address() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "[interface.eth7]");
    lab.start();
    expect(&a, "missing_interface", &["eth7", "there are lo"]);
    a.ip("link add eth7 type veth peer name far");
    expect(&a, "interface_down", &["ip link set eth7 up"]);
    a.ip("link set eth7 up\nlink set far up");
    expect(&a, "no_address", &["eth7"]);
    a.ip("address add 192.0.2.1/24 dev eth7");
    eventually(vec!["no_neighbors".to_string()], || a.findings());
}

#[test]
fn a_firewall_that_leaves_no_neighbor_at_all_is_not_called_fine() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &["type = 'broadcast'"]);
    a.block(&["meta l4proto 89"]);
    lab.start();
    expect(&a, "no_neighbors", &["to-b", "packets heard: 0", "IP protocol 89", "tcpdump"]);
    assert_eq!(a.ask(&["diagnose"]).status.code(), Some(1));
    a.block(&[]);
    a.ping(&b);
    eventually("Nothing is wrong.\n".into(), || {
        String::from_utf8(a.ask(&["diagnose"]).stdout).unwrap()
    });
}

#[test]
fn forwarding_and_the_kernels_routes() {
    let (lab, [a, b]) = pair(Bird, "", "");
    lab.start();
    a.ping(&b);
    assert_eq!(findings(&a), [""; 0]);
    for (key, name) in [
        ("ipv4/ip_forward", "net.ipv4.ip_forward=1"),
        ("ipv4/conf/to-b/forwarding", "to-b/forwarding=1"),
        ("ipv6/conf/all/forwarding", "all.forwarding=1"),
    ] {
        a.set(key, 0);
        expect(&a, "forwarding_off", &[name]);
        a.set(key, 1);
    }
    a.ip("route add blackhole 10.255.0.2/32 metric 5");
    expect(&a, "route_shadowed", &["10.255.0.2/32", "its metric is 5, ours is 20"]);
    a.ip("route del 10.255.0.2/32 metric 5");
    a.reload("kernel.source-addresses = ['192.0.2.9']");
    expect(&a, "source_address", &["192.0.2.9"]);
    a.reload("kernel.source-addresses = []");
    a.ip("route replace blackhole 10.255.0.2/32 metric 20");
    expect(&a, "route_refused", &["10.255.0.2/32", "another program has a route"]);
}

#[test]
fn an_area_that_loses_its_border_router() {
    let lab = Lab::default();
    let [a, b, c, d] = lab.line([Ospfd, Bird, Bird, Ospfd], "", &["area = 1", "area = 1"]);
    [&a, &b].into_iter().for_each(|router| router.configure("interface.lo.area = 1"));
    lab.start();
    a.ping(&d);
    assert_eq!([findings(&a), findings(&d)], [[""; 0]; 2]);
    c.kill();
    expect(&a, "no_backbone", &["area 0.0.0.1", "virtual-link"]);
}

#[test]
fn an_area_behind_another() {
    let lab = Lab::default();
    let [_, b, _] =
        lab.line([Bird, Ospfd, Bird], "interface.lo.area = 1", &["area = 1", "area = 2"]);
    lab.start();
    expect(&b, "no_backbone", &["cut off"]);
}

#[test]
fn mistyped_networks_are_found() {
    let lab = Lab::default();
    let [a, _b] = lab.line([Ospfd, Ospfd], "", &[]);
    a.unset("interface");
    a.configure("networks = [{ prefix = '10.9.0.0/16', area = 0 }]");
    a.configure_interface("to-*", "type = 'point-to-point'\nhello-interval = 1\ndead-interval = 6");
    lab.start();
    expect(&a, "no_address", &["`networks`", "to-b has 10.0.1.1"]);
}
