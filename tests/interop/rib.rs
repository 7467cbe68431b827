//! The RIB's rules that depend on the real kernel.

use serde_json::Value;

use crate::lab::*;

fn explain(router: &Router, destination: &str) -> Value {
    let rows: Value =
        serde_json::from_str(&router.command(&["explain", destination, "--json"])).unwrap();
    rows[0].clone()
}

#[test]
fn a_route_to_a_tunnel_endpoint_does_not_enter_the_tunnel() {
    let lab = Lab::default();
    let [a, b] = ["a", "b"].map(|name| lab.router(name, Ospfd, ""));
    a.join("under", &b.host, "under");
    for (router, own, far) in [(&a, 1, 2), (&b, 2, 1)] {
        router.ip(&format!(
            "address add 172.16.0.{own}/24 dev under\nlink set under up\naddress add 198.51.100.{own}/32 dev lo
             route add 198.51.100.0/24 via 172.16.0.{far}
             link add over type vxlan id 7 local 198.51.100.{own} remote 198.51.100.{far} dstport 4789"
        ));
        attach(router, "over", 9, own, &["type = 'point-to-point'"]);
    }
    lab.start();
    a.expect(b.loopbacks(), "over");
    until(|| {
        explain(&a, "198.51.100.2/32")["not_installed"]
            .as_str()
            .is_some_and(|it| it.contains("tunnel"))
    });
    a.throughout(8, || assert!(!a.routes().contains_key("198.51.100.2/32")));
    a.ping(&b);
    assert!(!a.log().contains("full ->"));
}

#[test]
fn every_real_route_beats_a_discard_route_which_goes_with_the_daemon() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    let prefixes = ["198.18.0.0/24", "fd00:e::/48"];
    a.configure(&format!(
        "redistribute = [{{ source = 'static', prefixes = {prefixes:?}, always = true }}]"
    ));
    lab.start();
    b.expect(prefixes, "to-a");
    a.expect(prefixes, "unreachable");
    for (prefix, address) in prefixes.into_iter().zip(["198.18.0.1", "fd00:e::1"]) {
        a.ip(&format!("route add {prefix} dev to-b metric 1000000 proto bgp"));
        assert!(a.ip(&format!("route get {address}")).contains("dev to-b"));
        a.ip(&format!("route del {prefix} dev to-b metric 1000000 proto bgp"));
    }
    a.expect(prefixes, "unreachable");
    a.kill();
    a.configure("redistribute = []");
    a.start();
    a.expect(prefixes, "");
}

#[test]
fn a_rule_sees_gateways_of_another_family_and_in_nexthop_objects() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    let _far = add_outside(&a, "wan", &["192.0.2.2/24", "2001:db8::2/64"]);
    a.set("ipv4/nexthop_compat_mode", 0);
    a.configure(
        "redistribute = [{ source = 'static', next-hops = ['192.0.2.1/32', '2001:db8::1/128'], deny = true }, { source = 'static' }]",
    );
    a.ip("nexthop add id 7 via 192.0.2.1 dev wan\nnexthop add id 8 via 192.0.2.9 dev wan
          route add 198.18.1.0/24 nhid 7\nroute add 198.18.2.0/24 via inet6 2001:db8::1 dev wan
          route add 198.18.3.0/24 nhid 8\nroute add 198.18.4.0/24 via inet6 2001:db8::9 dev wan");
    lab.start();
    b.expect(["198.18.3.0/24", "198.18.4.0/24"], "to-a");
    b.expect(["198.18.1.0/24", "198.18.2.0/24"], "");
}

#[test]
fn explain_names_another_programs_route_that_takes_the_packets() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    let _far = add_outside(&a, "wan", &["192.0.2.2/24"]);
    lab.start();
    expect_pair(&a, &b);
    assert_eq!(explain(&a, &b.id())["shadowed_by"], Value::Null);
    a.ip(&format!("route add {}/32 via 192.0.2.1", b.id()));
    assert!(
        a.command(&["explain", &b.id()])
            .contains("shadowed by another program's route: 10.255.0.2/32 via 192.0.2.1")
    );
}
