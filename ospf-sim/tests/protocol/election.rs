//! Designated Routers.

use InterfaceState::{Backup, Designated, Other};

use crate::support::*;

fn lan_with<const N: usize>(net: &mut Network, priorities: [u8; N]) -> ([NodeId; N], SegmentId) {
    let routers = net.routers();
    let lan = net.lan(&routers, "");
    routers.iter().zip(priorities).for_each(|(&router, priority)| {
        net.configure_interface(router, lan, &format!("priority = {priority}"))
    });
    (routers, lan)
}

#[test]
fn priority_then_router_id_decides_and_others_stay_two_way() {
    on_all(|net| {
        let (routers @ [a, b, c, d], lan) = lan_with(net, [5, 1, 1, 0]);
        net.converge();
        assert_eq!(routers.map(|router| net.role(router, lan)), [Designated, Other, Backup, Other]);
        assert_eq!(
            [a, c, d].map(|other| net.state(b, other)),
            [NeighborState::Full, NeighborState::Full, NeighborState::TwoWay]
        );
        assert_eq!(net.trace(b, net.loopback(d).address()), Some(vec![b, d]));
    });
}

#[test]
fn a_latecomer_neither_takes_over_nor_waits() {
    on_all(|net| {
        let (routers @ [a, b, c], lan) = lan_with(net, [1, 1, 200]);
        [a, b].into_iter().for_each(|router| net.start(router));
        net.run_for(seconds(60));
        net.start(c);
        net.within(seconds(1), |net| net.reaches(c, a) && net.reaches(a, c));
        assert_eq!(routers.map(|router| net.role(router, lan)), [Backup, Designated, Other]);
    });
}

#[test]
fn the_backup_succeeds_a_dead_designated_router() {
    on_all(|net| {
        let ([a, b, c], lan) = lan_with(net, [1, 1, 1]);
        net.converge();
        net.kill(c);
        net.run_for(seconds(45));
        assert_eq!([net.role(a, lan), net.role(b, lan)], [Backup, Designated]);
        assert!(net.reaches(a, b) && net.via(a, net.loopback(c)).is_none());
    });
}

#[test]
fn nobody_is_elected_until_somebody_is_eligible() {
    on_all(|net| {
        let ([a, b], lan) = lan_with(net, [0, 0]);
        net.converge();
        assert_eq!(net.state(a, b), NeighborState::TwoWay);
        net.configure_interface(a, lan, "priority = 1");
        net.within(seconds(1), |net| net.reaches(a, b));
    });
}

#[test]
fn two_halves_of_a_lan_merge_under_one_designated_router() {
    on_all(|net| {
        let (routers @ [a, b, _, d], lan) = lan_with(net, [1; 4]);
        net.set_tap(move |_, packet| (packet.from <= b) == (packet.to <= b));
        net.converge();
        net.set_tap(|_, _| true);
        net.converge();
        assert_eq!(routers.map(|router| net.role(router, lan)), [Other, Other, Backup, Designated]);
        assert!(net.reaches(a, d) && net.lsas(a, LsaKind::Network, b).is_empty());
    });
}

/// The last of `N` routers is Designated Router and does `step_down`. The first may hear of it late.
fn assert_no_gap<const N: usize>(
    lateness: Duration,
    step_down: fn(&mut Network, NodeId, SegmentId),
) {
    on_all(|net| {
        let (routers, lan) = lan_with(net, [1; N]);
        let (old, behind) = (routers[N - 1], net.router(""));
        net.link(routers[0], behind, "");
        for router in routers {
            net.configure_interface(router, lan, "hello-interval = 1");
        }
        net.converge();
        let heard = net.now() + lateness;
        net.set_tap(move |now, packet| {
            now >= heard || (packet.from, packet.to) != (old, routers[0])
        });
        step_down(net, old, lan);
        let staying: Vec<_> =
            net.nodes().filter(|&it| it != old || net[old].router().is_running()).collect();
        let is_cut = |net: &Network| {
            staying.iter().any(|&from| staying.iter().any(|&to| !net.reaches(from, to)))
        };
        assert_eq!(net.run_until(seconds(30), is_cut), None);
        assert_eq!(net.lsas(behind, LsaKind::Network, old), []);
        net.assert_at_rest();
    });
}

#[test]
fn a_stopping_designated_router_does_not_cut_off_the_others() {
    assert_no_gap::<3>(Duration::ZERO, |net, old, _| net.stop(old));
    assert_no_gap::<5>(Duration::from_millis(300), |net, old, _| net.stop(old));
}

#[test]
fn a_designated_router_that_steps_down_cuts_off_nobody() {
    assert_no_gap::<4>(Duration::from_millis(300), |net, old, lan| {
        net.configure_interface(old, lan, "priority = 0")
    });
}

#[test]
fn of_two_network_lsas_with_one_id_the_live_one_counts() {
    on(&[Protocol::Ospfv2], |net| {
        let ([a, b, c], lan) = lan_with(net, [0, 1, 1]);
        net.converge();
        // The old Designated Router never hears of its LSA again, so that lingers.
        net.kill(c);
        let address = net.link_address("10.0.1.3/24");
        net.change_link(b, lan.index(), |link| link.addresses[0] = address);
        net.tamper(|_, body| {
            if let Body::Update(lsas) = body {
                lsas.retain(|lsa| !(lsa.kind() == LsaKind::Network && lsa.age().is_max()));
            }
            true
        });
        net.run_for(seconds(120));
        assert_eq!([b, c].map(|from| net.lsas(a, LsaKind::Network, from).len()), [1, 1]);
        assert!(net.reaches(a, b) && net.via(a, net.loopback(c)).is_none());
    });
}
