//! Hosts as network managers, container runtimes and VRRP leave them.

use crate::lab::*;

const IF_PRESENT: &str = "default-route.originate = 'if-present'";

#[test]
fn a_subnet_that_a_network_manager_routes_is_not_overridden() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Bird], "", &[]);
    let addresses = ["192.168.7.1/24 noprefixroute", "fd00:7::1/64 noprefixroute", "fd00:8::1/128"];
    let _office = add_outside(&a, "office", &addresses);
    let subnets = ["192.168.7.0/24", "fd00:7::/64", "fd00:8::/64"];
    b.ip("address add 192.168.7.2/24 dev to-a\naddress add fd00:7::2/64 dev to-a\naddress add fd00:8::2/64 dev to-a");
    let change = |verb| {
        for (subnet, protocol) in subnets.iter().zip(["kernel", "static", "ra"]) {
            a.ip(&format!("route {verb} {subnet} dev office proto {protocol} metric 100"));
        }
    };
    change("add");
    lab.start();
    for subnet in subnets {
        eventually(vec![json!("connected")], || {
            a.select("routes", &json!({ "prefix": subnet }), "/reason")
        });
    }
    a.expect(subnets, "");
    // Without its route an address reaches nothing, and the neighbor's way is the only one.
    change("del");
    a.expect(subnets, "to-b");
    change("add");
    a.expect(subnets, "");
    a.ip("address del 192.168.7.1/24 dev office");
    a.expect([subnets[0]], "to-b");
    a.ip("address add 192.168.7.1/24 dev office noprefixroute");
    a.throughout(2, || assert_eq!(a.routes()[subnets[0]], "to-b"));
    a.ip("link set office down\nlink set office up");
    a.expect(subnets, "to-b");
}

fn gateways_need_no_route(objects: bool) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], &format!("kernel.nexthop-objects = {objects}"), &[]);
    a.ip("address del 10.0.1.1/24 dev to-b\naddress add 10.0.1.1/24 dev to-b noprefixroute");
    b.configure(STATIC);
    let prefixes = add_many(&b, 200);
    lab.start();
    a.expect(&prefixes, "to-b");
    a.ping(&b);
    eventually(json!(2 * u8::from(objects)), || {
        a.show("status")["kernel"]["nexthop_groups"].clone()
    });
    assert!(!a.log().contains("refused"));
}
cases!(gateways_need_no_route: with_objects(true), without_objects(false));

#[test]
fn routes_of_protocol_kernel_are_redistributed_unless_they_are_subnets() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "[[redistribute]]\nsource = 2", &[]);
    let _pods = add_outside(&a, "pods", &["172.16.1.1/24", "fd00:aa::1/64"]);
    let pods =
        ["10.244.1.0/24", "fd00:244:1::/64", "10.244.2.0/24", "10.244.3.0/24", "fd00:244:3::/64"];
    let ways = [
        "via 172.16.1.2",
        "via fd00:aa::2",
        "dev pods",
        "dev pods src 172.16.1.1",
        "dev pods metric 256",
    ];
    for (prefix, way) in pods.iter().zip(ways) {
        a.ip(&format!("route add {prefix} {way} proto kernel"));
    }
    lab.start();
    b.expect(pods, "to-a");
    assert_eq!(b.select("database", &json!({ "type": "external" }), "").len(), pods.len());
}

#[test]
fn redistribution_keeps_to_its_table() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    a.configure(&format!("kernel.table = 1000\n{IF_PRESENT}\n{STATIC}"));
    let add = |n: u8| {
        for (table, m) in [(254, 1), (1001, 2), (1000, 0)] {
            a.ip(&format!("route add blackhole 10.8{m}.{n}.0/24 table {table}\nroute add blackhole fd00:8{m}:{n}::/48 table {table}"));
        }
    };
    a.ip("route add blackhole default");
    add(1);
    lab.start();
    b.expect(["10.80.1.0/24", "fd00:80:1::/48"], "to-a");
    add(2);
    b.expect(["10.80.2.0/24", "fd00:80:2::/48"], "to-a");
    assert_eq!(b.select("database", &json!({ "type": "external" }), "").len(), 4);
}

#[test]
fn routes_go_in_without_a_source_address_while_that_is_absent() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    a.configure("kernel.source-addresses = ['192.0.2.1', '2001:db8::1']");
    let sources =
        || Vec::from_iter(a.kernel_routes("proto ospf").iter().map(|it| it["prefsrc"].clone()));
    let _far = add_outside(&a, "spare", &[]);
    lab.start();
    for _ in 0..2 {
        eventually(vec![Value::Null; 2], sources);
        eventually(vec!["source_address".to_owned(); 2], || a.findings());
        a.ip("address add 192.0.2.1/32 dev spare\naddress add 2001:db8::1/128 dev spare");
        eventually(vec![json!("192.0.2.1"), json!("2001:db8::1")], sources);
        a.ip("address del 192.0.2.1/32 dev spare\naddress del 2001:db8::1/128 dev spare");
    }
    a.ping(&b);
    assert!(a.log().contains("does not have the source address 192.0.2.1"));
}

fn a_killed_runs_routes_go(next: &str) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], STATIC, &[]);
    a.configure("kernel.protocol = 200");
    let prefixes = add_many(&b, 200);
    lab.start();
    a.expect(&prefixes, "to-b");
    a.kill();
    b.kill();
    a.configure(next);
    a.start();
    eventually((0, String::new()), || {
        (a.kernel_routes("table all proto 200").len(), a.ip("nexthop show"))
    });
}
cases!(a_killed_runs_routes_go: with_fewer_protocols(V2), with_another_table("kernel.table = 7"),
    with_another_protocol_number("kernel.protocol = 188"), with_all_three("protocols = ['ospfv3']\nkernel = { table = 2302, protocol = 201 }"));

#[test]
fn another_daemons_routes_of_a_family_that_we_never_had_stay() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], V2, &[]);
    a.ip("route add fd00:e::/48 via fe80::2 dev to-b proto ospf metric 20");
    lab.start();
    expect_pair(&a, &b);
    a.kill();
    a.start();
    a.stop();
    assert_eq!(Vec::from_iter(a.routes().into_keys()), ["fd00:e::/48"]);
}

/// The more routes there are, the longer the kernel takes between its announcement and their end.
#[test]
fn a_default_route_goes_with_an_uplink_that_has_a_large_table() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], V2, &["dead-interval = 1000"]);
    a.configure(&format!("{IF_PRESENT}\n{STATIC}"));
    let _provider = add_outside(&a, "uplink", &["192.0.2.1/24"]);
    a.ip("nexthop add id 7 via 192.0.2.2 dev uplink\nroute add default via 192.0.2.2 proto dhcp\nroute add 10.80.0.0/24 via 192.0.2.2");
    a.ip(&bgp_table("add", 200_000, "nhid 7"));
    lab.start();
    b.expect(["0.0.0.0/0", "10.80.0.0/24"], "to-a");
    a.ip("link set uplink down");
    b.expect(["0.0.0.0/0", "10.80.0.0/24"], "");
}

#[test]
fn a_redistributed_route_follows_its_carrier_its_source_and_its_nexthop_object() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], STATIC, &[]);
    let far = add_outside(&a, "uplink", &["192.0.2.1/24", "fd00:aa::1/64"]);
    let both = ["10.80.0.0/24", "fd00:80::/48"];
    a.ip("route add 10.80.0.0/24 via 192.0.2.2\nroute add fd00:80::/48 via fd00:aa::2");
    lab.start();
    for (state, way) in [("up", "to-a"), ("down", ""), ("up", "to-a")] {
        far.ip(&format!("link set far {state}"));
        b.expect(both, way);
    }
    a.ip("address add 203.0.113.1/32 dev lo\nroute add 10.81.0.0/24 via 192.0.2.2 src 203.0.113.1");
    a.ip("nexthop add id 7 via 192.0.2.2 dev uplink\nroute add 10.82.0.0/24 nhid 7");
    for (prefix, removal) in [
        ("10.81.0.0/24", "address del 203.0.113.1/32 dev lo"),
        ("10.82.0.0/24", "nexthop del id 7"),
    ] {
        b.expect([prefix], "to-a");
        a.ip(removal);
        b.expect([prefix], "");
    }
}

#[test]
fn an_expired_default_route_is_withdrawn_before_the_kernel_collects_it() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], IF_PRESENT, &[]);
    a.set("ipv6/route/gc_interval", 3600);
    let _provider = add_outside(&a, "uplink", &[]);
    // Adding it again changes its lifetime in silence, as a router advertisement does.
    let advertise = |seconds: u32| {
        a.output(
            &["ip", "-6", "-batch", "-"],
            &format!("route append default via fe80::9 dev uplink proto ra expires {seconds}\n"),
        )
    };
    advertise(3000);
    lab.start();
    for _ in 0..2 {
        b.expect(["::/0"], "to-a");
        advertise(1);
        b.expect(["::/0"], "");
        advertise(3000);
    }
}

#[test]
fn containers_cause_no_reading_of_the_routing_table() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], &format!("{IF_PRESENT}\n{STATIC}"), &[]);
    let _provider = add_outside(&a, "uplink", &["192.0.2.1/24"]);
    a.ip("route add default via 192.0.2.2\nroute add 10.80.0.0/24 via 192.0.2.2");
    lab.start();
    b.expect(["0.0.0.0/0", "10.80.0.0/24"], "to-a");
    expect_calm(&a);
    let readings = || {
        let kernel = &a.show("status")["kernel"];
        ["reconciliations", "redistribution_readings"].map(|key| kernel[key].as_u64().unwrap())
    };
    let before = readings();
    a.throughout(3, || {
        a.ip("link add veth0 up type veth peer name eth0\nlink set eth0 up\naddress add 172.17.0.1/16 dev veth0");
        a.ip("nexthop add id 7 via 172.17.0.2 dev veth0\nnexthop del id 7\nlink del veth0");
    });
    assert_eq!(readings(), before);
    a.ip("link set uplink down");
    until(|| readings()[1] > before[1]);
}

#[test]
fn a_cost_follows_a_speed_that_changes_while_the_link_is_up() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, &format!("{V2}\nreference-bandwidth = '400G'\n[interface.br0]"));
    // A bridge is as fast as its fastest port. A veth has 10 Gbit/s, and this one knows no speed.
    let _far = add_outside(&a, "fast", &[]);
    a.ip("link add br0 up type bridge\nlink add slow up master br0 type vxlan id 1 dstport 4789\nlink set fast master br0\naddress add 10.7.0.1/24 dev br0");
    a.start();
    for (state, cost) in [("up", 40), ("down", 10), ("up", 40)] {
        a.ip(&format!("link set fast {state}"));
        eventually(vec![json!(cost)], || {
            a.select("interfaces", &json!({ "interface": "br0" }), "/cost")
        });
    }
}

/// The daemon is stopped meanwhile, so the link looks the same before and after.
#[test]
fn multicast_groups_are_joined_again_after_the_kernel_has_reset_a_device() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &["dead-interval = 1000"]);
    a.set("ipv6/conf/default/addr_gen_mode", 1);
    lab.start();
    expect_pair(&a, &b);
    a.freeze();
    a.ip("link set to-b mtu 1200\nlink set to-b mtu 1500\naddress add fd00:1::1/64 dev to-b\naddress add fe80::1/64 dev to-b");
    assert!(!a.ip("maddress show to-b").contains("ff02::5"));
    a.thaw();
    b.ip("address add 2001:db8::1/128 dev lo");
    a.expect(["2001:db8::1/128"], "to-b");
}

fn a_vrrp_address_is_never_the_next_hop(is_there_at_first: bool) {
    let lab = Lab::default();
    let [a, b] = [("a", Ospfd), ("b", Bird)].map(|(name, daemon)| lab.router(name, daemon, ""));
    lab.lan(&[&a, &b], "");
    let vrrp = |verb| {
        a.ip(&format!(
            "address {verb} fe80::99/64 dev lan nodad\naddress {verb} 10.0.1.254/24 dev lan"
        ))
    };
    let gateways = || {
        Vec::from_iter(
            b.kernel_routes("proto bird")
                .iter()
                .filter_map(|it| it["gateway"].as_str().map(String::from)),
        )
    };
    if is_there_at_first {
        vrrp("add");
    }
    lab.start();
    a.ping(&b);
    for verb in ["replace", "del"] {
        vrrp(verb);
        a.throughout(2, || assert_eq!(gateways(), ["10.0.1.1", "fe80::1"]));
    }
    assert!(!a.log().contains("full ->"));
}
cases!(a_vrrp_address_is_never_the_next_hop: when_it_comes_later(false), when_it_is_there_at_the_start(true));

fn chosen_router_id(commands: &str, settings: &str, expected: &str) {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, settings);
    a.unset("router-id");
    lab.lan(&[&a], "");
    a.ip("address del 10.255.0.1/32 dev lo\nlink add docker0 up type bridge\naddress add 172.17.0.1/16 dev docker0");
    a.ip(commands);
    a.start();
    assert_eq!(a.show("status")["router_id"], expected);
}
cases!(chosen_router_id: is_not_dockers("", "[interface.'*']", "10.0.1.1"),
    is_not_vrrps("address add 10.0.1.254/24 dev lan\naddress add 192.0.2.1/32 dev lan", "", "10.0.1.1"),
    is_not_anycast("address add 10.1.1.1/32 dev lo\naddress add 192.0.2.53/32 dev lo", "", "10.1.1.1"),
    is_not_of_host_scope("address add 10.1.1.1/32 dev lo\naddress add 192.0.2.53/32 dev lo scope host", "", "10.1.1.1"),
    is_not_outside_ospf("link add other up type bridge\naddress add 192.168.0.1/24 dev other", "", "10.0.1.1"));

#[test]
fn a_random_router_id_is_announced_and_gives_way_to_an_address() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "");
    a.unset("router-id");
    a.ip("address del 10.255.0.1/32 dev lo");
    let id = || a.show("status")["router_id"].clone();
    a.start();
    let random = id();
    a.stop();
    a.start();
    assert_eq!(id(), random);
    eventually(2, || a.log().matches("is a provisional one").count());
    a.ip("address add 10.255.0.1/32 dev lo");
    eventually(json!("10.255.0.1"), id);
    a.stop();
    a.ip("address del 10.255.0.1/32 dev lo\naddress add 10.255.0.9/32 dev lo");
    a.start();
    assert_eq!(id(), "10.255.0.1");
}

#[test]
fn a_random_router_id_that_neighbors_know_lasts_until_the_next_start() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "protocols = ['ospfv3']", &[]);
    a.unset("router-id");
    a.ip("address del 10.255.0.1/32 dev lo\naddress del 10.0.1.1/24 dev to-b");
    lab.start();
    expect_pair(&a, &b);
    let id = || a.show("status")["router_id"].clone();
    let random = id();
    a.ip("address add 10.255.0.1/32 dev lo");
    a.throughout(2, || assert_eq!(id(), random));
    b.kill();
    until(|| a.show("neighbors") == json!([]));
    // The second address shows when the daemon has heard of the first.
    a.ip("address add 10.255.0.7/32 dev lo\naddress add 2001:db8::7/128 dev lo");
    until(|| a.select("routes", &json!({ "prefix": "2001:db8::7/128" }), "").len() == 1);
    assert_eq!(id(), random);
    a.stop();
    a.start();
    assert_eq!(id(), "10.255.0.1");
}

#[test]
fn listed_neighbors_hear_from_the_link_local_address_that_they_list() {
    let lab = Lab::default();
    let [a, b] =
        lab.line([Ospfd, Ospfd], "protocols = ['ospfv3']", &["type = 'point-to-multipoint'"]);
    for (router, link, far) in [(&a, "to-b", 2), (&b, "to-a", 1)] {
        router.ip(&format!("address add fe80::1234:56ff:fe78:{far}/64 dev {link} nodad"));
        router.configure_interface(link, &format!("neighbors = ['fe80::{far}']"));
    }
    lab.start();
    expect_pair(&a, &b);
    assert_eq!(a.select("neighbors", &json!({}), "/address"), ["fe80::2"]);
}

/// In neither case does the kernel itself take the source off.
fn a_removed_source_address_leaves_the_routes(table: u32) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], STATIC, &[]);
    a.configure(&format!(
        "kernel = {{ table = {table}, source-addresses = ['192.0.2.1', '2001:db8::1'] }}"
    ));
    let _far = add_outside(&a, "spare", &["192.0.2.1/32", "2001:db8::1/128"]);
    let count = add_many(&b, 200).len() + b.loopbacks().len();
    let with_and_without = || {
        let routes = a.kernel_routes(&format!("table {table} proto ospf"));
        let without = routes.iter().filter(|route| route["prefsrc"].is_null()).count();
        (routes.len() - without, without)
    };
    lab.start();
    eventually((count, 0), with_and_without);
    a.ip("address del 192.0.2.1/32 dev spare\naddress del 2001:db8::1/128 dev spare");
    eventually((0, count), with_and_without);
}
cases!(a_removed_source_address_leaves_the_routes: in_another_table(100), with_nexthop_objects(254));

#[test]
fn routes_that_go_without_a_notification_or_a_named_link_are_withdrawn() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], &format!("{IF_PRESENT}\n{STATIC}"), &[]);
    a.set("ipv4/nexthop_compat_mode", 0);
    a.set("ipv6/route/skip_notify_on_dev_down", 1);
    let _provider = add_outside(&a, "uplink", &["192.0.2.1/24", "fd00:aa::1/64"]);
    a.ip("nexthop add id 7 via 192.0.2.2 dev uplink\nroute add default nhid 7\nroute add ::/0 via fd00:aa::2");
    lab.start();
    b.expect(["0.0.0.0/0", "::/0"], "to-a");
    a.set("ipv6/conf/uplink/disable_ipv6", 1);
    b.expect(["::/0"], "");
    a.ip("link set uplink down");
    b.expect(["0.0.0.0/0"], "");
}

#[test]
fn an_appended_route_outlives_the_replacement_of_another() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], STATIC, &[]);
    let _provider = add_outside(&a, "uplink", &["192.0.2.1/24"]);
    a.ip("route add 10.80.0.0/24 via 192.0.2.2\nroute append 10.80.0.0/24 via 192.0.2.3");
    lab.start();
    b.expect(["10.80.0.0/24"], "to-a");
    a.ip("route replace 10.80.0.0/24 via 192.0.2.4\nroute del 10.80.0.0/24 via 192.0.2.4\nroute add blackhole 10.81.0.0/24");
    b.expect(["10.81.0.0/24"], "to-a");
    b.expect(["10.80.0.0/24"], "to-a");
}

#[test]
fn a_glob_that_matches_a_bridge_and_its_port_enables_only_the_bridge() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "interface.'lan*'.cost = 5");
    let _far = add_outside(&a, "lan-port", &["fe80::7/64 nodad"]);
    a.ip("link add lan up type bridge\nlink set lan-port master lan\naddress add fe80::8/64 dev lan nodad");
    lab.start();
    let filter = json!({ "protocol": "ospfv3", "state": "down" });
    eventually(vec![json!("lan")], || {
        let down_names = a.select("interfaces", &filter, "/interface");
        let mut names = a.select("interfaces", &json!({ "protocol": "ospfv3" }), "/interface");
        names.retain(|name| name != "lo" && !down_names.contains(name));
        names
    });
    assert!(!String::from_utf8_lossy(&a.ask(&["diagnose"]).stdout).contains("lan-port"));
}

#[test]
fn an_address_whose_label_is_not_utf8_is_advertised() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], V2, &[]);
    a.run(&["bash", "-c", r"ip address add 192.0.2.7/32 dev lo label $'lo:\xe9'"], "");
    lab.start();
    b.expect(["192.0.2.7/32"], "to-a");
}
