//! Nothing that a router was asked to advertise or install is left out in silence.

use crate::support::*;

#[track_caller]
fn assert_told(net: &Network, at: NodeId, prefix: Prefix, words: &str) {
    let router = net[at].router();
    let findings = router.diagnose(net.now());
    let [finding] = &findings[..] else { panic!("{findings:?}") };
    assert_eq!(finding.kind, "not_advertised");
    assert!(finding.problem.starts_with(&prefix.to_string()) && finding.problem.contains(words));
    assert!(router.explain(prefix).not_advertised.unwrap().contains(words));
}

/// A border router, and one in area 1 that redistributes a route.
fn spoke(net: &mut Network, area_type: &str) -> (NodeId, Prefix) {
    let [border, spoke] = [(); 2].map(|()| net.router(&format!("area.1.type = '{area_type}'")));
    net.link(border, spoke, "area = 1");
    net.configure(spoke, &format!("interface.lo.area = 1\n{STATIC}"));
    (spoke, add_statics(net, spoke, 1)[0])
}

#[test]
fn a_route_in_a_stub_area() {
    on_all(|net| {
        let (spoke, prefix) = spoke(net, "stub");
        net.converge();
        assert_told(net, spoke, prefix, "stub areas");
    });
}

#[test]
fn a_route_in_an_nssa_without_a_forwarding_address() {
    on_all(|net| {
        let (spoke, prefix) = spoke(net, "nssa");
        net.configure(spoke, "interface.lo.protocols = []\ninterface.e1.hide-prefixes = true");
        net.converge();
        assert_told(net, spoke, prefix, "needs a forwarding address");
        assert_eq!(net[spoke].router().explain_address(prefix.address()).prefix, prefix);
        net.configure(spoke, &format!("{STATIC}\npropagate = false"));
        net.converge();
        let router = net[spoke].router();
        assert_eq!(
            (router.diagnose(net.now()), router.explain(prefix).not_advertised),
            (vec![], None)
        );
    });
}

#[test]
fn a_route_whose_forwarding_address_the_far_end_does_not_advertise() {
    on_all(|net| {
        let (spoke, prefix) = spoke(net, "nssa");
        let [local, network] = ["10.2.0.1/32", "10.1.0.1/32"].map(|text| net.prefix(text));
        let address = net_types::LinkAddress { local: local.address(), network };
        net.change_link(spoke, SegmentId(1).index(), |link| link.addresses[0] = address);
        net.configure(spoke, "interface.lo.protocols = []");
        net.converge();
        assert_told(net, spoke, prefix, "no router advertises our forwarding address");
    });
}

#[test]
fn a_prefix_without_a_link_state_id() {
    on(&[Protocol::Ospfv2], |net| {
        let ([a, _], prefix) = (net.line(), net.prefix("172.16.0.0/31"));
        net.configure(a, STATIC);
        add_statics(net, a, 2);
        net.add_static(a, prefix, None);
        net.converge();
        assert_told(net, a, prefix, "Link State ID");
    });
}

#[test]
fn what_the_configuration_leaves_out_is_explained_but_is_no_finding() {
    on_all(|net| {
        let [a, _] = net.line();
        net.lan(&[a], "protocols = []");
        net.lan(&[a], "hide-prefixes = true");
        net.configure(a, &format!("default-route.originate = 'if-present'\n{STATIC}"));
        net.converge();
        for (text, words) in [
            ("10.0.2.0/24", "it is on e2, but OSPF does not run there"),
            ("10.0.3.0/24", "it is on e3, but hide-prefixes is set"),
            ("0.0.0.0/0", "kernel table 254 has no usable default route"),
            ("198.18.0.0/24", "kernel table 254 has no usable route to it"),
        ] {
            let explanation = explain(net, a, net.prefix(text));
            let reason = explanation["not_advertised"].as_str().unwrap();
            assert!(reason.starts_with(words), "{reason}");
        }
        assert_eq!(net[a].router().diagnose(net.now()), []);
    });
}

#[test]
fn a_neighbor_without_a_link_lsa_is_named_and_routed_around() {
    on(&[Protocol::Ospfv3, Protocol::Ospfv3Ipv4], |net| {
        let [a, b] = net.routers();
        net.lan(&[a, b], "");
        let detour = net.link(a, b, "cost = 50");
        net.tamper(move |packet, body| {
            let is_kept = |key: LsaKey| {
                packet.from != b || packet.segment == detour || key.ls_type != LsType(8)
            };
            match body {
                Body::Description(it) => it.headers.retain(|header| is_kept(header.key)),
                Body::Update(lsas) => lsas.retain(|lsa| is_kept(lsa.key())),
                _ => {}
            }
            true
        });
        net.converge();
        assert_eq!(net.via(a, net.loopback(b)), Some(vec![detour]));
        let findings = net[a].router().diagnose(net.now());
        assert_eq!(findings.iter().map(|it| &*it.kind).collect::<Vec<_>>(), ["no_link_lsa"]);
    });
}
