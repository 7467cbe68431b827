//! Routes within one area.

use ospf_wire::{PrefixOptions, RouterDescription};

use crate::support::*;

#[test]
fn the_equal_cost_set_is_always_the_current_one() {
    on_all(|net| {
        let [a, b, c, d] = net.routers();
        let [upper, lower, far, _] =
            [(a, b), (a, c), (b, d), (c, d)].map(|(one, other)| net.link(one, other, ""));
        let (parallel, target) = (net.link(a, b, ""), net.loopback(d));
        net.converge();
        assert_eq!(net.via(a, target), Some(vec![upper, lower, parallel]));
        net.set_up(far, false);
        net.within(Duration::from_millis(5), |net| net.via(a, target) == Some(vec![lower]));
        net.set_up(far, true);
        net.configure_interface(a, upper, "cost = 11");
        net.converge();
        assert_eq!(net.via(a, target), Some(vec![lower, parallel]));
    });
}

#[test]
fn a_lan_and_a_link_of_equal_cost_are_both_used() {
    on_all(|net| {
        let [a, b] = net.routers();
        let both = vec![net.lan(&[a, b], ""), net.link(a, b, "")];
        net.converge();
        assert_eq!(net.via(a, net.loopback(b)), Some(both));
    });
}

#[test]
fn path_costs_pass_sixteen_bits() {
    on_all(|net| {
        let [a, b, c, d] = net.routers();
        [(a, b), (b, c), (c, d)]
            .into_iter()
            .for_each(|(one, other)| _ = net.link(one, other, "cost = 65535"));
        net.converge();
        assert_eq!(net.cost(a, net.loopback(d)), Some(3 * 65535));
    });
}

#[test]
fn a_silent_failure_is_found_by_the_dead_interval() {
    on_all(|net| {
        let [a, b, c] = net.line();
        let short_cut = net.link(a, c, "");
        net.converge();
        net.set_silent(short_cut, true);
        net.within(seconds(41), |net| {
            net.trace(a, net.loopback(c).address()) == Some(vec![a, b, c])
        });
    });
}

#[test]
fn loopbacks_give_host_routes_unless_made_point_to_point() {
    on_all(|net| {
        let [a, b] = net.line();
        let subnet = add_address(net, b, LOOPBACK, "192.0.2.1/24");
        net.converge();
        assert_eq!(
            [net.cost(a, net.prefix("192.0.2.1/32")), net.cost(a, subnet)],
            [Some(10), None]
        );
        net.configure(b, "interface.lo = { type = 'point-to-point', cost = 5 }");
        net.converge();
        assert_eq!(
            [net.cost(a, net.prefix("192.0.2.1/32")), net.cost(a, subnet)],
            [None, Some(15)]
        );
    });
}

#[test]
fn a_stub_router_is_avoided_but_reached() {
    on_all(|net| {
        let [a, b, c] = net.routers();
        net.configure(b, "stub-router = { on-startup = 300 }");
        let [through, _, around] = [(a, b, 1), (b, c, 1), (a, c, 100)]
            .map(|(one, other, cost)| net.link(one, other, &format!("cost = {cost}")));
        net.converge();
        assert_eq!(
            [net.via(a, net.loopback(c)), net.via(a, net.loopback(b))],
            [Some(vec![around]), Some(vec![through])]
        );
        net.run_for(seconds(181));
        assert_eq!(net.via(a, net.loopback(c)), Some(vec![through]));
    });
}

#[test]
fn hidden_transit_prefixes_are_in_nobody_elses_table() {
    on_all(|net| {
        let [a, b, c, d] = net.routers();
        net.link(a, b, "");
        net.link(b, c, "hide-prefixes = true");
        net.lan(&[c, d], "hide-prefixes = true");
        net.converge();
        assert_eq!(
            Vec::from_iter(net[a].forwarding.routes().into_keys()),
            [b, c, d].map(|router| net.loopback(router))
        );
        assert!(net.reaches(a, d));
    });
}

/// Rewrites the bodies of the LSAs that the second router passes on to the first.
fn rewrite(net: &mut Network, change: impl Fn(LsaKey, &mut LsaBody) + 'static) {
    let protocol = net.protocol();
    net.tamper(move |packet, body| {
        if let (Body::Update(lsas), NodeId(1)) = (body, packet.to) {
            for lsa in lsas {
                let mut contents = lsa.body().unwrap();
                change(lsa.key(), &mut contents);
                *lsa = Lsa::build(protocol, lsa.key(), Options::empty(), &contents)
                    .with_sequence(lsa.header().sequence.next().unwrap());
            }
        }
        true
    });
}

#[test]
fn v3_skips_no_unicast_prefixes_and_does_not_cross_a_router_without_the_r_bit() {
    on(&[Protocol::Ospfv3], |net| {
        let [a, b, c] = net.routers();
        [(a, b), (b, c)].into_iter().for_each(|(one, other)| _ = net.link(one, other, ""));
        let unwanted = add_address(net, b, LOOPBACK, "192.0.2.1/32");
        rewrite(net, move |_, body| match body {
            LsaBody::Router(RouterDescription { options, .. }) => options.remove(Options::ROUTER),
            LsaBody::IntraAreaPrefixes(body) => body
                .prefixes
                .iter_mut()
                .for_each(|it| it.options.set(PrefixOptions::NO_UNICAST, it.prefix == unwanted)),
            _ => {}
        });
        net.start_all();
        net.run_for(seconds(3));
        assert_eq!(
            [net.loopback(b), unwanted, net.loopback(c)].map(|prefix| net.cost(a, prefix)),
            [Some(10), None, None]
        );
    });
}

#[test]
fn a_router_lsa_whose_id_is_not_its_advertiser_is_never_used() {
    on(&[Protocol::Ospfv2], |net| {
        let [a, b, c] = net.line();
        let genuine = net.lsas(a, LsaKind::Router, c).remove(0).key();
        let keys = [
            LsaKey { advertising_router: RouterId(99), ..genuine },
            LsaKey { id: LinkStateId(1), ..genuine },
        ];
        let stub = [0, 0, 0, 1, 192, 0, 2, 0, 255, 255, 255, 0, 3, 0, 0, 1];
        net.forge(
            b,
            a,
            SegmentId(1),
            &Body::Update(
                keys.map(|key| Lsa::from_contents(net.protocol(), key, Options::EXTERNAL, &stub))
                    .to_vec(),
            ),
        );
        net.run_for(seconds(1));
        assert!(net.reaches(a, c) && net.cost(a, net.prefix("192.0.2.0/24")).is_none());
    });
}

#[test]
fn no_path_is_explained_through_a_router_without_the_b_bit() {
    on_all(|net| {
        let [a, b, c, far] = net.routers();
        for border in [b, c] {
            net.link(a, border, "");
            net.link(border, far, "area = 1");
        }
        net.configure(far, &format!("interface.lo.area = 1\n{STATIC}"));
        let prefix = add_statics(net, far, 1)[0];
        rewrite(net, move |key, body| match body {
            LsaBody::Router(body) if key.advertising_router == b.router_id() => {
                body.flags.remove(ospf_wire::RouterFlags::BORDER)
            }
            _ => {}
        });
        net.start_all();
        net.run_for(seconds(3));
        let explanation = serde_json::json!(net[a].router().explain(prefix));
        assert_eq!(net.via(a, prefix), Some(vec![SegmentId(3)]));
        assert_eq!(explanation["paths"].as_array().unwrap().len(), 1, "{explanation}");
    });
}
