//! Border routers, ranges, stub areas and virtual links.

use crate::support::*;

const VIRTUAL: [Protocol; 2] = [Protocol::Ospfv2, Protocol::Ospfv3];

/// `a` in the backbone, `border`, and `c` in area 1.
fn two_areas(net: &mut Network) -> [NodeId; 3] {
    let [a, border, c] = [net.router(""), net.router(""), net.router("interface.lo.area = 1")];
    net.link(a, border, "");
    net.link(border, c, "area = 1");
    [a, border, c]
}

pub(crate) fn join_virtually(net: &mut Network, area: u32, ends: [NodeId; 2]) {
    for (here, there) in [(ends[0], ends[1]), (ends[1], ends[0])] {
        net.configure(
            here,
            &format!("[[virtual-link]]\ntransit-area = {area}\nneighbor = '{}'", there.router_id()),
        );
    }
}

#[test]
fn summaries_follow_routes_both_ways() {
    on_all(|net| {
        let [a, border, c] = two_areas(net);
        net.converge();
        assert_eq!([net.cost(a, net.loopback(c)), net.cost(c, net.loopback(a))], [Some(20); 2]);
        assert_eq!(
            net[a].router().table().route(net.loopback(c)).unwrap().path_type,
            PathType::InterArea
        );
        net.set_up(SegmentId(2), false);
        net.converge();
        assert_eq!(net.lsas(a, LsaKind::Summary, border), []);
    });
}

#[test]
fn more_summaries_than_one_turn_takes_all_come_and_go() {
    on_all(|net| {
        let [a, border, c] = two_areas(net);
        let others = [2, 3].map(|area| {
            let router = net.router(&format!("interface.lo.area = {area}"));
            net.link(border, router, &format!("area = {area}"));
            router
        });
        net.converge();
        let count = |net: &Network, at| net.lsas(at, LsaKind::Summary, border).len();
        let routers = [c, others[0], others[1]];
        let before = routers.map(|at| count(net, at));
        let addresses = Vec::from_iter((0..1500).map(|number| {
            net.link_address(&format!("{}/32", std::net::Ipv4Addr::from(0xac10_0000 + number)))
        }));
        net.change_link(a, LOOPBACK, |link| link.addresses.extend(&addresses));
        net.converge();
        assert_eq!(routers.map(|at| count(net, at)), before.map(|it| it + 1500));
        net.change_link(a, LOOPBACK, |link| link.addresses.retain(|it| !addresses.contains(it)));
        net.converge();
        assert_eq!(routers.map(|at| count(net, at)), before);
    });
}

#[test]
fn ranges_condense_hide_and_discard() {
    on_all(|net| {
        let [a, border, c] = two_areas(net);
        let [shown, priced, hidden, empty] =
            ["10.7.0.0/16", "10.8.0.0/16", "10.9.0.0/16", "10.10.0.0/16"]
                .map(|text| net.prefix(text));
        let ranges = format!(
            "{{ prefix = '{shown}' }}, {{ prefix = '{priced}', cost = 500 }}, {{ prefix = '{hidden}', advertise = false }}, {{ prefix = '{empty}' }}"
        );
        net.configure(border, &format!("area.1.ranges = [{ranges}]"));
        let inside = ["10.7.0.1/32", "10.8.0.1/32", "10.9.0.1/32"]
            .map(|text| add_address(net, c, LOOPBACK, text));
        add_address(net, c, SegmentId(2).index(), "10.7.1.1/24");
        net.converge();
        assert_eq!(
            [shown, priced, hidden, empty].map(|range| net.cost(a, range)),
            [Some(30), Some(510), None, None]
        );
        assert_eq!(inside.map(|prefix| net.cost(a, prefix)), [None; 3]);
        assert_eq!(net.via(border, shown), Some(vec![]));
        net.kill(c);
        net.run_for(seconds(50));
        assert_eq!([net.via(a, shown), net.via(border, shown)], [None, None]);
    });
}

#[test]
fn a_stub_area_gets_a_default_instead_of_externals() {
    for summaries in [true, false] {
        on_all(|net| {
            let [a, border, c] = two_areas(net);
            [border, c].into_iter().for_each(|each| {
                net.configure(
                    each,
                    &format!(
                        "area.1 = {{ type = 'stub', summaries = {summaries}, default-cost = 7 }}"
                    ),
                )
            });
            net.configure(a, STATIC);
            let external = add_statics(net, a, 1)[0];
            net.converge();
            assert_eq!(
                [net.cost(c, net.prefix("0.0.0.0/0")), net.cost(c, external)],
                [Some(17), None]
            );
            assert_eq!(net.cost(c, net.loopback(a)).is_some(), summaries);
            assert!(net.reaches(c, a) && net.lsas(c, LsaKind::BoundarySummary, border).is_empty());
        });
    }
}

#[test]
fn a_changed_area_type_purges_what_the_area_may_not_hold() {
    on_all(|net| {
        let [a, border, c] = two_areas(net);
        net.configure(a, STATIC);
        let external = add_statics(net, a, 1)[0];
        net.converge();
        assert_eq!(net.cost(c, external), Some(20));
        [border, c].into_iter().for_each(|each| net.configure(each, "area.1.type = 'stub'"));
        net.converge();
        assert!(net.reaches(c, a) && instances(net, c, Scope::AutonomousSystem).is_empty());
        assert_eq!(net.lsas(c, LsaKind::BoundarySummary, border), []);
    });
}

#[test]
fn filters_apply_to_summaries_and_to_the_kernel() {
    on_all(|net| {
        let [a, border, c] = two_areas(net);
        let [unsent, uninstalled, plain] = ["10.7.0.1/32", "10.8.0.1/32", "10.9.0.1/32"]
            .map(|text| add_address(net, a, LOOPBACK, text));
        let deny = |net: &Network, text| {
            format!(
                "[{{ prefixes = ['{} le {}'], deny = true }}]",
                net.prefix(text),
                net.protocol().family().width()
            )
        };
        net.configure(
            border,
            &format!(
                "area.1.summary-filter = {}\nkernel.filter = {}",
                deny(net, "10.7.0.0/16"),
                deny(net, "10.8.0.0/16")
            ),
        );
        net.converge();
        assert_eq!(
            [unsent, uninstalled, plain].map(|prefix| net.via(c, prefix).is_some()),
            [false, true, true]
        );
        assert_eq!(
            [unsent, uninstalled, plain].map(|prefix| net.via(border, prefix).is_some()),
            [true, false, true]
        );
    });
}

#[test]
fn equal_inter_area_paths_are_exactly_the_current_ones() {
    on_all(|net| {
        let [a, _, c] = two_areas(net);
        let second = net.router("");
        let (near, far) = (net.link(a, second, ""), net.link(second, c, "area = 1"));
        net.converge();
        assert_eq!(net.via(a, net.loopback(c)), Some(vec![SegmentId(1), near]));
        net.configure_interface(second, far, "cost = 11");
        net.converge();
        assert_eq!(net.via(a, net.loopback(c)), Some(vec![SegmentId(1)]));
    });
}

#[test]
fn a_router_in_two_areas_without_the_backbone_uses_summaries_but_makes_none() {
    on_all(|net| {
        let [a, _, c] = two_areas(net);
        let d = net.router("interface.lo.area = 2");
        net.link(c, d, "area = 2");
        net.converge();
        assert!(net.reaches(c, a) && net.reaches(c, d) && !net[c].router().status().border_router);
        assert_eq!(net.lsas(d, LsaKind::Summary, c), []);
    });
}

#[test]
fn a_border_router_cut_off_from_the_backbone_follows_other_summaries_without_passing_them_on() {
    on_all(|net| {
        let [a, _, c] = two_areas(net);
        let [cut_off, e] = [net.router(""), net.router("interface.lo.area = 2")];
        net.link(c, cut_off, "area = 1");
        net.link(cut_off, e, "area = 2");
        net.converge();
        assert_eq!(
            [
                net.cost(cut_off, net.loopback(a)),
                net.cost(e, net.loopback(a)),
                net.cost(e, net.loopback(c))
            ],
            [Some(30), None, Some(20)]
        );
    });
}

#[test]
fn a_virtual_link_joins_a_far_area_and_follows_the_transit_path() {
    on(&VIRTUAL, |net| {
        let [a, near, middle] = two_areas(net);
        let [far, e] = [net.router("interface.lo.area = 1"), net.router("interface.lo.area = 2")];
        net.lan(&[middle, far], "area = 1");
        net.link(far, e, "area = 2");
        join_virtually(net, 1, [near, far]);
        net.configure(a, STATIC);
        let external = add_statics(net, a, 1)[0];
        net.converge();
        assert_eq!(net.trace(a, net.loopback(e).address()), Some(vec![a, near, middle, far, e]));
        assert_eq!([net.cost(e, net.loopback(a)), net.cost(e, external)], [Some(40); 2]);
        net.link(near, far, "area = 1");
        net.converge();
        assert_eq!(
            (net.trace(e, net.loopback(a).address()), net.cost(a, net.loopback(e))),
            (Some(vec![e, far, near, a]), Some(30))
        );
        assert_eq!(drops(net, near), 0);
        net.kill(near);
        net.run_for(seconds(50));
        assert_eq!(net.cost(e, net.loopback(a)), None);
    });
}

/// RFC 2328 Figure 17.
#[test]
fn a_transit_area_offers_a_short_cut_past_the_virtual_link() {
    on(&VIRTUAL, |net| {
        let [rt1, rt2, rt3, rt4, rt5] =
            [0, 1, 1, 0, 0].map(|area| net.router(&format!("interface.lo.area = {area}")));
        let [_, to_rt3, ..] = [(rt1, rt2), (rt1, rt3), (rt2, rt4), (rt3, rt5)]
            .map(|(one, other)| net.link(one, other, "area = 1\ncost = 1"));
        let n1 = net.lan(&[rt4, rt5], "cost = 20");
        net.configure_interface(rt4, n1, "cost = 100");
        // Backbone ranges must not hide the network from the transit area.
        net.configure(
            rt5,
            &format!("area.0.ranges = [{{ prefix = '{}' }}]", net.prefix("10.0.4.0/23")),
        );
        join_virtually(net, 1, [rt1, rt4]);
        net.converge();
        let prefix = net.prefix("10.0.5.0/24");
        assert_eq!((net.via(rt1, prefix), net.cost(rt1, prefix)), (Some(vec![to_rt3]), Some(22)));
    });
}

#[test]
fn a_border_router_that_is_a_stub_router_is_avoided_between_areas() {
    on_all(|net| {
        let [a, border, c] = two_areas(net);
        let second = net.router("");
        let (detour, _) = (net.link(a, second, "cost = 50"), net.link(second, c, "area = 1"));
        net.converge();
        net.configure(border, "stub-router = true");
        net.converge();
        assert_eq!(net.via(a, net.loopback(c)), Some(vec![detour]));
    });
}

#[test]
fn networks_choose_the_addresses_and_their_areas() {
    on(&[Protocol::Ospfv2], |net| {
        let [a, b, c] = net.routers();
        net.link(a, b, "");
        let far = net.link(b, c, "");
        net.configure_interface(c, far, "area = 1");
        net.configure(b, "networks = [{ prefix = '10.0.0.0/8', area = 0 }, { prefix = '10.0.2.0/24', area = 1 }]");
        let outside = add_address(net, b, LOOPBACK, "192.0.2.1/32");
        net.converge();
        assert_eq!(
            (net.state(b, c), net.reaches(a, b), net.via(a, outside)),
            (NeighborState::Full, true, None)
        );
    });
}

/// Puts the first link and the router's own address in area 0, and 10.77.0.0/16 and the second
/// link in area 1.
const BY_NETWORK: &str = "networks = [{ prefix = '10.0.0.0/8', area = 0 }, \
    { prefix = '10.77.0.0/16', area = 1 }, { prefix = '10.0.2.0/24', area = 1 }]";

#[test]
fn a_loopback_with_an_address_in_each_area_is_summarized_both_ways() {
    on(&[Protocol::Ospfv2], |net| {
        let [a, border, c] =
            [net.router(""), net.router(BY_NETWORK), net.router("interface.lo.area = 1")];
        net.link(a, border, "");
        let second = net.link(border, c, "");
        net.configure_interface(c, second, "area = 1");
        let other = add_address(net, border, LOOPBACK, "10.77.0.1/32");
        net.converge();
        let costs = [a, c].map(|at| [net.loopback(border), other].map(|it| net.cost(at, it)));
        assert_eq!(costs, [[Some(10); 2]; 2]);
    });
}

#[test]
fn a_lan_with_a_subnet_in_each_area_carries_summaries_and_a_virtual_link() {
    on(&[Protocol::Ospfv2], |net| {
        let [a, border, c, d] = net.routers();
        let lan = net.lan(&[a, border, c], "");
        net.configure(border, BY_NETWORK);
        add_address(net, border, lan.index(), "10.77.0.1/24");
        let address = net.link_address("10.77.0.2/24");
        net.change_link(c, lan.index(), |link| link.addresses[0] = address);
        net.configure(c, "interface.lo.area = 1\ninterface.e1.area = 1");
        net.converge();
        assert_eq!([(a, c), (c, a)].map(|(at, to)| net.cost(at, net.loopback(to))), [Some(20); 2]);

        net.link(c, d, "area = 2");
        net.configure(d, "interface.lo.area = 2");
        for (near, far) in [(border, c), (c, border)] {
            let far = far.router_id();
            net.configure(near, &format!("[[virtual-link]]\ntransit-area = 1\nneighbor = '{far}'"));
        }
        net.converge();
        assert_eq!([(a, d), (d, a)].map(|(at, to)| net.cost(at, net.loopback(to))), [Some(30); 2]);
    });
}
