//! Graceful restart, as restarter and as helper (RFC 3623, RFC 5187).

use std::collections::BTreeSet;

use ospf_proto::RestartOutcome;

use crate::support::*;

fn outcome(net: &Network, at: NodeId) -> Option<RestartOutcome> {
    net[at].events.iter().rev().find_map(|(_, event)| {
        if let Event::Restarted { outcome } = event { Some(*outcome) } else { None }
    })
}

fn is_helping(net: &Network, at: NodeId) -> bool {
    net[at].router().neighbors(net.now()).any(|row| row.restarting)
}

fn pause(net: &mut Network, node: NodeId) {
    net.stop_gracefully(node);
    net.within(seconds(2), |net| !net[node].is_running());
}

/// Restarts a router for `absence`. No route may change anywhere, and no LSA's contents.
fn assert_hitless(
    net: &mut Network,
    node: NodeId,
    leave: fn(&mut Network, NodeId),
    absence: Duration,
) {
    let witness = net.nodes().find(|&other| other != node).unwrap();
    let routes =
        |net: &Network| net.nodes().map(|node| net[node].forwarding.routes()).collect::<Vec<_>>();
    let (before, lsas, log) = (routes(net), contents(net, witness), net.record());
    let known: Vec<_> = net.nodes().flat_map(|node| contents(net, node)).collect();
    leave(net, node);
    assert_eq!(net.run_until(absence, |net| routes(net) != before), None);
    net.start(node);
    assert_eq!(net.run_until(seconds(200), |net| routes(net) != before), None);
    assert_eq!(
        (outcome(net, node), contents(net, witness)),
        (Some(RestartOutcome::Completed), lsas)
    );
    for body in log.borrow().iter().filter_map(|(_, packet)| packet.body()) {
        let Body::Update(lsas) = body else { continue };
        for lsa in lsas.iter().filter(|lsa| lsa.kind() != LsaKind::Grace) {
            assert!(
                !lsa.age().is_max() && known.contains(&(lsa.key(), lsa.body().unwrap())),
                "{lsa:?}"
            );
        }
    }
    assert!(net.nodes().all(|node| !is_helping(net, node)));
    net.assert_at_rest();
}

#[test]
fn no_role_on_a_lan_is_lost() {
    for (kind, index) in
        ["broadcast", "hybrid"].into_iter().flat_map(|kind| (0..4).map(move |index| (kind, index)))
    {
        on_all(|net| {
            println!("router {index} on {kind}");
            let routers: [_; 4] = net.routers();
            let lan = net.lan(&routers, &format!("type = '{kind}'"));
            net.converge();
            let roles = routers.map(|router| net.role(router, lan));
            assert_hitless(net, routers[index], pause, seconds(70));
            assert_eq!(routers.map(|router| net.role(router, lan)), roles);
        });
    }
}

#[test]
fn border_and_boundary_routers_withdraw_nothing() {
    for index in 0..4 {
        on_all(|net| {
            let routers @ [a, b, c, d] = net.routers();
            net.link(a, b, "");
            net.link(b, c, "");
            net.link(c, d, "area = 1");
            [c, d].into_iter().for_each(|node| net.configure(node, "area.1.type = 'nssa'"));
            net.configure(d, "interface.lo.area = 1");
            [b, d].into_iter().for_each(|node| net.configure(node, STATIC));
            add_statics(net, b, 100);
            net.add_static(d, net.prefix("198.18.0.0/24"), None);
            net.converge();
            // In this order OSPFv2 gives them other Link State IDs than a fresh start would.
            for prefix in ["192.168.0.0/24", "192.168.0.0/16"] {
                net.add_static(b, net.prefix(prefix), None);
                net.converge();
            }
            assert_hitless(net, routers[index], pause, seconds(70));
        });
    }
}

#[test]
fn a_virtual_link_outlives_a_restart() {
    on(&[Protocol::Ospfv2, Protocol::Ospfv3], |net| {
        let [a, b, c] = net.routers();
        net.configure(b, "interface.lo.area = 1");
        net.link(a, b, "area = 1");
        net.link(b, c, "area = 1");
        for (node, far) in [(a, c), (c, a)] {
            net.configure(
                node,
                &format!("[[virtual-link]]\ntransit-area = 1\nneighbor = '{}'", far.router_id()),
            );
        }
        net.converge();
        assert_hitless(net, c, pause, seconds(70));
    });
}

#[test]
fn a_start_soon_after_a_crash_is_hitless_too() {
    on_all(|net| {
        let [a, b, c] = net.routers();
        net.link(a, b, "");
        net.lan(&[b, c], "priority = 9");
        net.configure(b, "stub-router.on-startup = 30");
        net.converge();
        for _ in 0..2 {
            assert_hitless(net, b, Network::crash, seconds(15));
        }
    });
}

#[test]
fn what_went_meanwhile_is_flushed_afterwards() {
    on_all(|net| {
        let [a, b, c] = net.line();
        net.configure(b, STATIC);
        let prefixes = add_statics(net, b, 2);
        net.converge();
        pause(net, b);
        net.remove_static(b, prefixes[0]);
        net.converge();
        assert_eq!([a, c].map(|at| externals(net, at, LsaKind::External, b).len()), [1, 1]);
        assert_eq!(net.lsas(a, LsaKind::Grace, b), []);
    });
}

#[test]
fn helpers_give_up_when_the_grace_period_ends() {
    on_all(|net| {
        let [a, b, c] = net.line();
        pause(net, b);
        net.run_for(seconds(115));
        assert!(net.reaches(a, c));
        net.within(seconds(6), |net| net.via(a, net.loopback(c)).is_none());
        net.converge();
        assert!(net.reaches(a, c));
    });
}

#[test]
fn a_change_of_topology_ends_the_help_and_the_stale_routes() {
    on_all(|net| {
        let [a, b, c, d] = net.line();
        pause(net, b);
        net.run_for(seconds(50));
        net.set_up(SegmentId(3), false);
        net.run_for(seconds(1));
        assert_eq!((is_helping(net, a), is_helping(net, c)), (true, false));
        net.start(b);
        net.within(seconds(1), |net| net.via(b, net.loopback(d)).is_none());
        net.converge();
        assert!(net.reaches(a, c));
    });
}

#[test]
fn help_can_be_switched_off_and_so_can_strictness() {
    on_all(|net| {
        let [a, b, c] = net.line();
        net.configure(a, "graceful-restart.helper = false");
        net.configure(c, "graceful-restart.strict-lsa-checking = false");
        net.converge();
        pause(net, b);
        add_address(net, c, LOOPBACK, "192.0.2.1/32");
        net.run_for(seconds(1));
        assert_eq!((is_helping(net, a), is_helping(net, c)), (false, true));
    });
}

#[test]
fn a_neighbor_that_has_missed_a_change_is_not_helped() {
    on_all(|net| {
        let [a, b] = net.line();
        net.tamper(move |packet, body| packet.from != a || !matches!(body, Body::Update(_)));
        add_address(net, a, LOOPBACK, "192.0.2.1/32");
        net.run_for(seconds(1));
        pause(net, b);
        assert!(!is_helping(net, a));
    });
}

#[test]
fn a_restarter_whose_neighbor_is_gone_waits_no_longer_than_the_grace_period() {
    on_all(|net| {
        let [a, b] = net.line();
        pause(net, b);
        net.kill(a);
        net.start(b);
        net.run_for(seconds(110));
        assert_eq!(
            net[b].forwarding.routes().into_keys().collect::<BTreeSet<_>>(),
            [net.loopback(a)].into()
        );
        net.run_for(seconds(11));
        assert_eq!(
            (outcome(net, b), net[b].forwarding.routes().len()),
            (Some(RestartOutcome::Expired), 0)
        );
    });
}

#[test]
fn helpers_get_a_second_to_calculate_before_we_leave() {
    on_all(|net| {
        let [a, b] = net.line();
        net.stop_gracefully(b);
        net.within(seconds(1), |net| is_helping(net, a));
        assert_eq!(net.run_until(seconds(1), |net| !net[b].is_running()), None);
        net.within(seconds(1), |net| !net[b].is_running());
    });
}

#[test]
fn a_restart_that_completes_without_a_hello_leaves_the_adjacency_up() {
    on_all(|net| {
        let [a, b] = net.line();
        pause(net, b);
        net.run_for(seconds(60));
        net.tamper(move |packet, body| packet.from != b || !matches!(body, Body::Hello(_)));
        net.start(b);
        net.within(seconds(20), |net| !is_helping(net, a));
        net.run_for(seconds(1));
        assert_eq!(net.state(a, b), NeighborState::Full);
    });
}

#[test]
fn the_wait_for_acknowledgments_is_bounded() {
    on_all(|net| {
        let [_, b] = net.line();
        net.set_silent(SegmentId(1), true);
        net.stop_gracefully(b);
        assert_eq!(net.run_until(seconds(9), |net| !net[b].is_running()), Some(seconds(8)));
    });
}

#[test]
fn a_neighbor_that_has_forgotten_us_ends_the_restart() {
    on_all(|net| {
        let [a, b, _] = net.line();
        pause(net, b);
        net.set_silent(SegmentId(2), true);
        net.start(a);
        net.start(b);
        net.run_for(seconds(1));
        assert_eq!((outcome(net, b), net.reaches(a, b)), (Some(RestartOutcome::NotHelped), true));
    });
}

#[test]
fn a_link_that_has_gone_at_our_end_alone_ends_the_restart() {
    on_all(|net| {
        let [a, b] = net.line();
        let spare = net.link(a, b, "cost = 50");
        net.converge();
        pause(net, b);
        net.change_link(b, SegmentId(1).index(), |link| link.is_up = false);
        net.start(b);
        net.run_for(seconds(1));
        assert_eq!(
            (outcome(net, b), net.via(b, net.loopback(a))),
            (Some(RestartOutcome::TopologyChanged), Some(vec![spare]))
        );
    });
}

#[test]
fn a_restart_right_after_another_has_a_whole_grace_period() {
    on_all(|net| {
        let [a, b] = net.line();
        pause(net, b);
        net.run_for(seconds(100));
        net.start(b);
        net.within(seconds(1), |net| !net[b].router().is_restarting());
        net.stop_gracefully(b);
        net.run_for(seconds(100));
        assert!(is_helping(net, a) && !net[b].is_running());
    });
}

#[test]
fn after_a_crash_helpers_stay_full_for_a_second() {
    on_all(|net| {
        let [a, b] = net.line();
        net.crash(b);
        net.start(b);
        net.within(seconds(1), |net| is_helping(net, a));
        assert_eq!(net.run_until(seconds(1), |net| net.state(a, b) != NeighborState::Full), None);
        net.within(seconds(1), |net| outcome(net, b) == Some(RestartOutcome::Completed));
    });
}

#[test]
fn a_grace_lsa_with_the_reserved_sequence_number_is_honored_but_not_kept() {
    on_all(|net| {
        let [a, b] = net.line();
        let version = net.protocol().version();
        let id = ospf_wire::Grace::id(version, ospf_wire::InterfaceId(2));
        let key = LsaKey {
            ls_type: LsaKind::Grace.ls_type(version),
            advertising_router: b.router_id(),
            id,
        };
        let body = LsaBody::Grace(ospf_wire::Grace { period: 40, reason: 0, address: None });
        let lsa = ospf_wire::Lsa::build(net.protocol(), key, ospf_wire::Options::empty(), &body);
        net.forge(
            b,
            a,
            SegmentId(1),
            &Body::Update(vec![lsa.with_sequence(ospf_wire::Sequence(i32::MIN))]),
        );
        net.run_for(seconds(1));
        assert!(net[a].router().neighbors(net.now()).all(|row| row.restarting));
        assert_eq!((net.lsas(a, LsaKind::Grace, b), net.refused(a, "lsa_malformed")), (vec![], 1));
    });
}
