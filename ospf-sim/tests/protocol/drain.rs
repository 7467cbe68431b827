//! Moving traffic away, and back.

use net_types::Drain;

use crate::support::*;

fn drain(net: &mut Network, node: NodeId, router: bool, interfaces: &[SegmentId]) {
    let mut drain = Drain::default();
    (drain.router, drain.interfaces) = (router, interfaces.iter().map(|it| it.name()).collect());
    net.operate(node, |router, now| router.handle_drain(now, drain));
    net.converge();
}

#[test]
fn a_drained_router_carries_only_what_has_no_other_way() {
    on_all(|net| {
        let [a, b, c, d] = net.routers();
        let [near, far] = [(b, 10), (c, 500)].map(|(middle, cost)| {
            net.link(middle, d, "");
            net.configure(middle, STATIC);
            add_statics(net, middle, 1);
            add_address(net, middle, LOOPBACK, "192.0.2.1/32");
            net.link(a, middle, &format!("cost = {cost}"))
        });
        let destinations = [
            net.loopback(d),
            net.prefix("172.16.0.0/32"),
            net.prefix("192.0.2.1/32"),
            net.loopback(b),
        ];
        let ways = |net: &Network| destinations.map(|prefix| net.via(a, prefix).unwrap()[0]);
        net.converge();
        drain(net, b, true, &[]);
        assert_eq!(ways(net), [far, far, far, near]);
        drain(net, b, false, &[]);
        assert_eq!((ways(net), drops(net, a)), ([near; 4], 0));
    });
}

#[test]
fn a_drained_interface_is_the_last_resort_even_after_a_reload() {
    on_all(|net| {
        let [a, b] = net.line();
        let spare = net.link(a, b, "cost = 900");
        drain(net, a, false, &[SegmentId(1)]);
        net.configure_interface(a, SegmentId(1), "cost = 1");
        net.converge();
        assert_eq!(net.via(a, net.loopback(b)), Some(vec![spare]));
        net.set_up(spare, false);
        net.converge();
        assert_eq!(net.via(a, net.loopback(b)), Some(vec![SegmentId(1)]));
    });
}

#[test]
fn a_drained_router_rests_after_its_start_up_period() {
    on_all(|net| {
        let a = net.router("stub-router.on-startup = 5");
        net.converge();
        let drain = Drain { router: true, ..Drain::default() };
        net.operate(a, |router, now| router.handle_drain(now, drain));
        net.run_for(Duration::from_millis(10));
        assert!(net[a].router().deadline() > Some(net.now()));
    });
}

#[test]
fn a_drained_border_router_gives_up_its_shared_prefixes_in_other_areas() {
    on_all(|net| {
        let [a, b, c] = net.routers();
        let [near, far] = [(b, 10), (c, 500)].map(|(border, cost)| {
            add_address(net, border, LOOPBACK, "192.0.2.1/32");
            net.link(a, border, &format!("area = 1\ncost = {cost}"))
        });
        net.lan(&[b, c], "");
        net.configure(a, "interface.lo.area = 1");
        let shared = ["192.0.2.1/32", "10.0.3.0/24"].map(|text| net.prefix(text));
        for (is_drained, way) in [(false, near), (true, far), (false, near)] {
            drain(net, b, is_drained, &[]);
            assert_eq!(shared.map(|prefix| net.via(a, prefix).unwrap()), [[way]; 2]);
        }
    });
}

#[test]
fn a_drained_exit_of_type_1_loses_to_one_of_type_2() {
    on_all(|net| {
        let [b, _, c] = net.line();
        for (exit, metric_type) in [(b, 1), (c, 2)] {
            net.configure(exit, &format!("{STATIC}\nmetric-type = {metric_type}"));
            add_statics(net, exit, 1);
        }
        for (is_drained, way) in [(false, 1), (true, 2)] {
            drain(net, b, is_drained, &[]);
            assert_eq!(net.via(NodeId(2), net.prefix("172.16.0.0/32")), Some(vec![SegmentId(way)]));
        }
    });
}

#[test]
fn no_drain_takes_a_virtual_link_down() {
    on(&[Protocol::Ospfv2, Protocol::Ospfv3], |net| {
        let [core, near, middle, far] = net.routers();
        net.link(core, near, "");
        let beneath = net.link(near, middle, "area = 1");
        net.link(middle, far, "area = 1");
        for (router, area) in [(middle, 1), (far, 2)] {
            net.configure(router, &format!("interface.lo.area = {area}"));
        }
        for (end, other) in [(near, far.router_id()), (far, near.router_id())] {
            net.configure(
                end,
                &format!("[[virtual-link]]\ntransit-area = 1\nneighbor = '{other}'"),
            );
        }
        net.converge();
        for (router, interfaces) in [(middle, &[][..]), (near, &[beneath]), (far, &[])] {
            drain(net, router, interfaces.is_empty(), interfaces);
            assert!(net.reaches(core, far) && net.reaches(far, core));
            assert_eq!([near, far].map(|end| drops(net, end)), [0, 0]);
        }
    });
}

#[test]
fn an_interface_that_is_made_passive_says_farewell() {
    on_all(|net| {
        let [a, b] = net.routers();
        let link = net.link(a, b, "");
        net.converge();
        net.configure_interface(a, link, "passive = true");
        net.within(seconds(1), |net| net[b].router().status().full_neighbors == 0);
    });
}

#[test]
fn a_forwarding_address_leaves_a_drained_link() {
    on_all(|net| {
        let [border, spoke] =
            ["", STATIC].map(|own| net.router(&format!("area.1.type = 'nssa'\n{own}")));
        let links = [net.link(border, spoke, "area = 1"), net.link(border, spoke, "area = 1")];
        net.configure(spoke, "interface.lo.area = 1");
        net.change_link(spoke, LinkIndex(1), |link| link.addresses.clear());
        let prefix = add_statics(net, spoke, 1)[0];
        net.converge();
        for (drained, other) in [(0, 1), (1, 0)] {
            for node in [border, spoke] {
                drain(net, node, false, &[links[drained]]);
            }
            assert_eq!(net[border].forwarding.get(prefix).unwrap()[0].link, links[other].index());
        }
    });
}
