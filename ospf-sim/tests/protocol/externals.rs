//! Redistribution and the choice among external routes.

use ospf_wire::PrefixOptions;

use crate::support::*;

fn exit(net: &mut Network, metric_type: u8, metric: u32) -> NodeId {
    let router = net.router(&format!("{STATIC}\nmetric-type = {metric_type}\nmetric = {metric}"));
    add_statics(net, router, 1);
    router
}

#[test]
fn external_paths_rank_by_type_then_metric_then_distance() {
    let cases = [
        ([(2, 1, 1), (1, 5000, 50)], &[2][..]),
        ([(2, 1, 50), (2, 2, 1)], &[1]),
        ([(2, 1, 50), (2, 1, 1)], &[2]),
        ([(1, 10, 5), (1, 5, 10)], &[1, 2]),
    ];
    for (exits, winners) in cases {
        on_all(|net| {
            let a = net.router("");
            for (metric_type, metric, cost) in exits {
                let router = exit(net, metric_type, metric);
                net.link(a, router, &format!("cost = {cost}"));
            }
            net.converge();
            assert_eq!(
                net.via(a, net.prefix("172.16.0.0/32")),
                Some(winners.iter().copied().map(SegmentId).collect())
            );
        });
    }
}

#[test]
fn a_path_within_a_leaf_area_is_preferred_unless_rfc_1583_rules() {
    on_all(|net| {
        let (a, near, far) = (net.router(""), exit(net, 1, 1), exit(net, 1, 1));
        net.configure(far, "interface.lo.area = 1");
        let (backbone, leaf, prefix) = (
            net.link(a, near, "cost = 1"),
            net.link(a, far, "area = 1\ncost = 50"),
            net.prefix("172.16.0.0/32"),
        );
        net.converge();
        assert_eq!(net.via(a, prefix), Some(vec![leaf]));
        net.configure(a, "rfc1583-compatibility = true");
        net.converge();
        assert_eq!(
            net.via(a, prefix),
            Some(vec![if net.protocol() == Protocol::Ospfv2 { backbone } else { leaf }])
        );
    });
}

#[test]
fn the_first_matching_rule_decides() {
    on_all(|net| {
        let [a, b] = net.line();
        let [denied, tagged, plain, default] =
            ["10.7.1.0/24", "10.7.0.0/16", "10.8.0.0/16", "0.0.0.0/0"].map(|text| net.prefix(text));
        [denied, tagged, plain, default]
            .into_iter()
            .for_each(|prefix| net.add_static(a, prefix, None));
        let (longer, rule) = (format!("'{tagged} ge {}'", tagged.length() + 1), STATIC);
        net.configure(a, &format!("{rule}\nprefixes = [{longer}]\ndeny = true\n{rule}\nprefixes = ['{tagged}']\ntag = 9\nmetric = 3\n{rule}"));
        net.converge();
        let seen: Vec<_> = externals(net, b, LsaKind::External, a)
            .iter()
            .map(|it| (it.prefix, it.metric, it.tag))
            .collect();
        assert_eq!(seen, [(tagged, 3, 9), (plain, 20, 0)]);
    });
}

#[test]
fn connected_subnets_outside_ospf_are_followed() {
    on_all(|net| {
        let [a, b] = net.line();
        let outside = net.lan(&[a], "protocols = []");
        net.configure(a, "[[redistribute]]\nsource = 'connected'");
        net.converge();
        assert_eq!(
            externals(net, b, LsaKind::External, a).iter().map(|it| it.prefix).collect::<Vec<_>>(),
            [net.prefix("10.0.2.0/24")]
        );
        net.set_up(outside, false);
        net.within(seconds(1), |net| net.lsas(b, LsaKind::External, a).is_empty());
    });
}

#[test]
fn a_default_route_is_originated_always_or_if_present() {
    on_all(|net| {
        let ([a, b], default) = (net.line(), net.prefix("0.0.0.0/0"));
        for (originate, is_present, expected) in [
            ("if-present", false, false),
            ("if-present", true, true),
            ("if-present", false, false),
            ("always", false, true),
        ] {
            net.configure(a, &format!("default-route.originate = '{originate}'"));
            if is_present {
                net.add_static(a, default, None)
            } else {
                net.remove_static(a, default)
            }
            net.converge();
            assert_eq!(net.via(b, default).is_some(), expected);
        }
    });
}

#[test]
fn a_forwarding_address_is_set_only_where_ospf_reaches_it_and_is_honored() {
    on_all(|net| {
        let [a, b, c] = [net.router(STATIC), net.router(""), net.router("")];
        net.lan(&[a, b], "");
        net.link(b, c, "");
        let [on_lan, elsewhere] =
            ["10.0.1.99/32", "192.0.2.1/32"].map(|text| net.prefix(text).address());
        let [first, second] = ["198.18.0.0/24", "198.18.1.0/24"].map(|text| net.prefix(text));
        net.add_static(a, first, Some(on_lan));
        net.add_static(a, second, Some(elsewhere));
        net.converge();
        assert_eq!(
            externals(net, c, LsaKind::External, a)
                .iter()
                .map(|it| it.forwarding_address)
                .collect::<Vec<_>>(),
            [Some(on_lan), None]
        );
        assert_eq!(
            (net[b].forwarding.get(first).unwrap()[0].gateway, net.cost(c, first)),
            (Some(on_lan), Some(20))
        );
        net.configure_interface(b, SegmentId(1), "cost = 30");
        net.converge();
        assert_eq!(net.cost(c, first), Some(40));
    });
}

#[test]
fn prefixes_that_share_an_address_all_get_through_in_any_order() {
    let texts = [
        "10.9.0.0/16",
        "10.9.0.0/24",
        "10.9.0.0/31",
        "10.9.0.0/32",
        "10.9.0.1/32",
        "10.9.0.255/32",
        "10.9.255.255/32",
    ];
    for seed in 0..30 {
        let (net, mut random) =
            (&mut Network::new(Protocol::ALL[seed % 2], 0), fastrand::Rng::with_seed(seed as u64));
        let [a, b] = net.line();
        net.configure(a, STATIC);
        let mut present = std::collections::BTreeSet::new();
        for _ in 0..20 {
            let prefix = net.prefix(texts[random.usize(..texts.len())]);
            if present.insert(prefix) {
                net.add_static(a, prefix, None);
            } else {
                present.remove(&prefix);
                net.remove_static(a, prefix);
            }
            net.run_for(seconds(6));
            // Two host routes leave a /31 no ID, and no traffic either.
            let mut expected = present.clone();
            if net.protocol() == Protocol::Ospfv2
                && [texts[3], texts[4]].iter().all(|text| present.contains(&net.prefix(text)))
            {
                expected.remove(&net.prefix(texts[2]));
            }
            expected.insert(net.loopback(a));
            assert_eq!(
                Vec::from_iter(net[b].forwarding.routes().into_keys()),
                Vec::from_iter(expected),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn two_exits_neither_point_at_each_other_nor_keep_a_withdrawn_route_alive() {
    on_all(|net| {
        let [a, b] = [exit(net, 2, 20), exit(net, 2, 20)];
        let (link, prefix) = (net.link(a, b, ""), net.prefix("172.16.0.0/32"));
        net.converge();
        assert_eq!([net.via(a, prefix), net.via(b, prefix)], [None, None]);
        net.remove_static(a, prefix);
        net.converge();
        assert_eq!(net.via(a, prefix), Some(vec![link]));
        net.remove_static(b, prefix);
        net.converge();
        assert!(
            net.via(a, prefix).is_none() && instances(net, a, Scope::AutonomousSystem).is_empty()
        );
    });
}

#[test]
fn the_e_bit_alone_switches_routes_on_and_the_dn_bit_travels_intact() {
    on_all(|net| {
        let [a, b, c] = net.line();
        net.tamper(move |packet, _| {
            packet.segment != SegmentId(1)
                || packet.to != a
                || matches!(packet.body(), Some(Body::Hello(_) | Body::Acknowledgment(_)))
        });
        let (prefix, metric_type) = (net.prefix("198.18.0.0/24"), net_types::MetricType::Type2);
        let body = LsaBody::External(ospf_wire::External {
            prefix,
            options: PrefixOptions::DOWN,
            metric_type,
            metric: 1,
            forwarding_address: None,
            tag: 0,
        });
        let key = LsaKey {
            ls_type: LsaKind::External.ls_type(net.protocol().version()),
            id: LinkStateId(0xc612_0000),
            advertising_router: a.router_id(),
        };
        net.forge(
            a,
            b,
            SegmentId(1),
            &Body::Update(vec![Lsa::build(net.protocol(), key, Options::EXTERNAL, &body)]),
        );
        net.run_for(seconds(2));
        assert_eq!(
            (net.lsas(c, LsaKind::External, a)[0].body(), net.cost(c, prefix)),
            (Ok(body), None)
        );
        net.configure(a, STATIC);
        net.run_for(seconds(2));
        assert_eq!(net.cost(c, prefix), Some(20));
    });
}

#[test]
fn many_routes_of_one_exit_move_with_one_change() {
    on_all(|net| {
        let [a, b, exit] = [net.router(""), net.router(""), net.router(STATIC)];
        let [direct, detour, _] =
            [(a, exit), (a, b), (b, exit)].map(|(one, other)| net.link(one, other, ""));
        let prefixes = add_statics(net, exit, 5000);
        net.converge();
        let before = net[a].forwarding.route_changes;
        net.set_up(direct, false);
        net.converge();
        assert!(prefixes.iter().all(|&prefix| net.via(a, prefix) == Some(vec![detour])));
        assert!(net[a].forwarding.route_changes - before < 20);
        net.stop(exit);
        net.run_for(seconds(10));
        assert!(prefixes.iter().all(|&prefix| net.via(a, prefix).is_none()));
    });
}

#[test]
fn a_subnet_that_networks_leaves_out_is_connected() {
    on(&[Protocol::Ospfv2], |net| {
        let [a, b] = net.line();
        let subnets = [(LOOPBACK, "192.0.2.1/32"), (SegmentId(1).index(), "198.18.0.1/24")]
            .map(|(link, address)| add_address(net, a, link, address));
        net.configure(a, "networks = [{ prefix = '10.0.0.0/8', area = 0 }]");
        net.configure(a, "[[redistribute]]\nsource = 'connected'");
        net.converge();
        let advertised = externals(net, b, LsaKind::External, a);
        assert_eq!(advertised.iter().map(|it| it.prefix).collect::<Vec<_>>(), subnets);
    });
}

#[test]
fn a_backup_yields_to_a_strictly_better_route_alone() {
    let cases = [
        ((2, 10), (2, 500), true),
        ((2, 500), (2, 10), false),
        ((1, 900), (2, 1), true),
        ((2, 1), (1, 900), false),
        ((1, 10), (1, 21), true),
        ((1, 10), (1, 20), false),
    ];
    for ((primary_type, primary_metric), (backup_type, backup_metric), yields) in cases {
        on_all(|net| {
            let primary = exit(net, primary_type, primary_metric);
            let backup = exit(net, backup_type, backup_metric);
            let (link, prefix) = (net.link(primary, backup, ""), net.prefix("172.16.0.0/32"));
            net.converge();
            assert_eq!(net.via(backup, prefix), yields.then(|| vec![link]));
            net.remove_static(primary, prefix);
            net.converge();
            assert_eq!([backup, primary].map(|at| net.via(at, prefix)), [None, Some(vec![link])]);
        });
    }
}

#[test]
fn a_backup_default_route_yields_too() {
    on_all(|net| {
        let ([primary, backup], default) = (net.line(), net.prefix("0.0.0.0/0"));
        for (router, metric) in [(primary, 10), (backup, 500)] {
            net.configure(
                router,
                &format!("default-route = {{ originate = 'if-present', metric = {metric} }}"),
            );
            net.add_static(router, default, None);
        }
        net.converge();
        assert_eq!([primary, backup].map(|at| net.via(at, default).is_some()), [false, true]);
    });
}

#[test]
fn backups_follow_the_cost_of_routes_that_move_as_a_group() {
    on_all(|net| {
        let [primary, backup] = [exit(net, 1, 10), exit(net, 1, 50)];
        let link = net.link(primary, backup, "");
        add_statics(net, primary, 100);
        for (cost, yields) in [(10, true), (60, false), (10, true)] {
            net.configure_interface(backup, link, &format!("cost = {cost}"));
            net.converge();
            assert_eq!(net.via(backup, net.prefix("172.16.0.0/32")).is_some(), yields);
        }
    });
}

/// The border router prefers the exit in its own area, whatever that costs (§16.4.1).
#[test]
fn a_backup_does_not_yield_to_a_cheaper_route_that_leads_back() {
    on_all(|net| {
        let [primary, border, backup] = [exit(net, 1, 1), net.router(""), exit(net, 1, 500)];
        net.configure(backup, "interface.lo.area = 1");
        net.link(primary, border, "");
        let (inner, prefix) = (net.link(border, backup, "area = 1"), net.prefix("172.16.0.0/32"));
        net.converge();
        assert_eq!([border, backup].map(|at| net.via(at, prefix)), [Some(vec![inner]), None]);
    });
}

/// Every LSA that `log` shows with one prefix and later with another was flushed in between.
fn assert_flushed_before_reuse(log: &Log) {
    let mut live = std::collections::BTreeMap::new();
    for (_, packet) in log.borrow().iter().filter(|(_, packet)| packet.to == NodeId(2)) {
        let Some(Body::Update(lsas)) = packet.body() else { continue };
        for lsa in lsas {
            let Ok(LsaBody::External(body)) = lsa.body() else { continue };
            let before = live.insert(lsa.key(), (!lsa.age().is_max()).then_some(body.prefix));
            assert!(before.flatten().is_none_or(|before| before == body.prefix), "{lsa:?}");
        }
    }
}

#[test]
fn a_link_state_id_is_flushed_before_another_prefix_gets_it() {
    // A host route has no other ID to take, and a router that was killed has forgotten the old one.
    for (text, is_killed, patience) in
        [("10.9.0.0/24", false, 1), ("10.9.0.0/32", false, 3), ("10.9.0.0/24", true, 15)]
    {
        on_all(|net| {
            let ([a, b], log) = (net.line(), net.record());
            let [old, new] = ["10.9.0.0/16", text].map(|text| net.prefix(text));
            net.configure(a, STATIC);
            net.add_static(a, old, None);
            net.converge();
            if is_killed {
                net.run_for(seconds(1800));
                net.kill(a);
            }
            net.remove_static(a, old);
            net.add_static(a, new, None);
            net.start_all();
            net.within(seconds(patience), |net| {
                net.via(b, new).is_some() && net.via(b, old).is_none()
            });
            net.converge();
            assert_flushed_before_reuse(&log);
        });
    }
}

/// Both runs use the first sequence number, and masks that differ by a byte have equal checksums.
#[test]
fn a_prefix_that_changes_its_length_across_a_kill_replaces_the_old_one() {
    for (length, is_master) in
        [16, 22, 23, 25, 32].into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        on_all(|net| {
            let [lower, other, higher] = net.routers();
            let killed = if is_master { higher } else { lower };
            net.link(killed, other, "");
            let log = net.record();
            let [old, new] = [24, length].map(|length| net.prefix(&format!("10.9.0.0/{length}")));
            net.configure(killed, STATIC);
            net.add_static(killed, old, None);
            net.converge();
            net.kill(killed);
            net.remove_static(killed, old);
            net.add_static(killed, new, None);
            net.start_all();
            net.within(seconds(20), |net| {
                net.via(other, new).is_some() && net.via(other, old).is_none()
            });
            assert_flushed_before_reuse(&log);
        });
    }
}

#[test]
fn a_subnet_is_connected_although_an_interface_that_is_down_has_it_too() {
    on_all(|net| {
        let [a, b] = net.line();
        let (idle, outside) = (net.lan(&[a], ""), net.lan(&[a], ""));
        let address = net.link_address("192.168.7.1/24");
        net.configure(a, "[[redistribute]]\nsource = 'connected'");
        net.change_link(a, idle.index(), |link| (link.addresses[0], link.is_up) = (address, false));
        net.change_link(a, outside.index(), |link| {
            (link.addresses[0], link.name) = (address, "office".into())
        });
        net.converge();
        assert!(net.via(b, address.network).is_some());
    });
}
