//! A route's states and timers (§3.8, §3.9.2), with equal-cost paths and hold-down.

use RouteState::{Held, Invalid, Unknown, Valid};
use net_types::{
    Delivery, Export, ExportOrigin, ExternalMetric, LinkIndex, NextHop, RedistributionUpdate,
};

use crate::rig::*;

#[test]
fn a_route_times_out_is_poisoned_and_is_forgotten() {
    on_both("", |rig| {
        rig.offer(2, 3);
        rig.run(179);
        assert_eq!(rig.route(1), (Valid, 4, vec![2]));
        let sent = rig.run(7);
        assert_eq!((rig.route(1).0, rig.told(&sent, 2).pop()), (Invalid, Some(16)));
        // A further "unreachable" does not start garbage collection again.
        rig.offer(2, 16);
        rig.run(113);
        assert_eq!(rig.route(1).0, Invalid);
        rig.run(2);
        let sent = rig.run(40);
        assert_eq!((rig.route(1).0, rig.told(&sent, 2)), (Unknown, vec![]));
    });
}

#[test]
fn only_the_neighbor_in_use_can_make_a_route_worse() {
    on_both("", |rig| {
        for (host, metric, route) in [
            (2, 16, (Unknown, 16, vec![])),
            (2, 5, (Valid, 6, vec![2])),
            (3, 6, (Valid, 6, vec![2])),
            (3, 16, (Valid, 6, vec![2])),
            (2, 9, (Valid, 10, vec![2])),
            (3, 9, (Valid, 10, vec![2, 3])),
            (2, 10, (Valid, 10, vec![3])),
            (4, 2, (Valid, 3, vec![4])),
            (4, 15, (Invalid, 16, vec![])),
            (3, 9, (Valid, 10, vec![3])),
        ] {
            rig.offer(host, metric);
            assert_eq!(rig.route(1), route, "after {metric} from {host}");
        }
    });
}

#[test]
fn each_of_several_paths_has_its_own_timeout() {
    on_both("", |rig| {
        rig.offer(2, 1);
        rig.run(100);
        rig.offer(3, 1);
        rig.run(81);
        assert_eq!(rig.route(1), (Valid, 2, vec![3]));
    });
}

#[test]
fn with_room_for_one_path_an_equal_one_takes_over_halfway_to_the_timeout() {
    on_both("kernel.max-paths = 1", |rig| {
        rig.offer(2, 1);
        for (seconds, host) in [(89, 2), (2, 3)] {
            rig.run(seconds);
            rig.offer(3, 1);
            assert_eq!(rig.route(1).2, [host]);
        }
    });
}

#[test]
fn a_held_route_believes_nobody_until_the_hold_down_ends() {
    on_both("rip.hold-down = 60", |rig| {
        rig.offer(2, 3);
        rig.offer(2, 16);
        let sent = rig.run(59);
        assert!(rig.told(&sent, 2).len() > 1 && rig.told(&sent, 2).iter().all(|&it| it == 16));
        for host in [2, 3] {
            rig.offer(host, 1);
            assert_eq!(rig.route(1), (Held, 16, vec![]));
        }
        rig.run(2);
        assert_eq!(rig.route(1).0, Invalid);
        rig.offer(3, 7);
        assert_eq!(rig.route(1), (Valid, 8, vec![3]));
    });
}

#[test]
fn a_hold_down_as_long_as_garbage_collection_ends_with_it() {
    on_both("rip.hold-down = 120", |rig| {
        rig.offer(2, 3);
        for (seconds, state) in [(181, Held), (118, Held), (2, Unknown)] {
            rig.run(seconds);
            assert_eq!(rig.route(1).0, state);
        }
    });
}

#[test]
fn routes_go_with_their_link_and_the_other_links_are_asked() {
    on_both("", |rig| {
        rig.offer(2, 3);
        rig.run(10);
        rig.set_link(1, |link| link.is_up = false);
        let sent = rig.run(6);
        assert_eq!((rig.route(1).0, rig.told(&sent, 2)[0]), (Invalid, 16));
        assert_eq!(sent.last().unwrap().command, Command::Request);
    });
}

#[test]
fn an_inherited_route_is_used_but_not_advertised_until_its_neighbor_repeats_it() {
    on_both("", |rig| {
        let hop = NextHop { link: LinkIndex(1), gateway: Some(rig.address(1, 2)), onlink: false };
        rig.router.inherit(
            rig.now,
            [1, 2].map(|number| (rig.prefix(number), vec![hop])),
            &[].into(),
        );
        rig.offer(3, 1);
        let sent = rig.run(40);
        assert_eq!((rig.route(1).2, rig.told(&sent, 2)), (vec![2], vec![]));
        rig.offer(2, 9);
        let sent = rig.run(141);
        assert_eq!((rig.told(&sent, 2)[0], rig.route(1).0, rig.route(2).0), (10, Valid, Invalid));
    });
}

#[test]
fn a_redistributed_route_gives_way_only_to_a_shorter_one() {
    on_both("", |rig| {
        let export = Export {
            is_drained: false,
            metric: ExternalMetric::from_hops(5),
            origin: ExportOrigin::Host,
            tag: 0,
            propagate: true,
            gateway: None,
            delivery: Delivery::Direct,
            has_discard_route: false,
        };
        let update = RedistributionUpdate {
            prefix: rig.prefix(1),
            export: Some(export),
            has_host_route: true,
            needs_route: false,
        };
        rig.router.handle_redistribution(rig.now, &update);
        rig.run(1);
        for (metric, hosts) in [(4, vec![]), (3, vec![2]), (4, vec![]), (1, vec![2])] {
            rig.offer(2, metric);
            let sent = rig.run(40);
            assert_eq!((rig.route(1).2, rig.told(&sent, 2).pop()), (hosts, Some(5)));
        }
    });
}

#[test]
fn an_inherited_route_that_is_not_repeated_gives_way_to_another_neighbors() {
    on_both("", |rig| {
        let hop = NextHop { link: LinkIndex(1), gateway: Some(rig.address(1, 2)), onlink: false };
        rig.router.inherit(rig.now, [(rig.prefix(1), vec![hop])], &[(rig.prefix(1), 9)].into());
        assert_eq!(Vec::from_iter(rig.router.tags()), [(rig.prefix(1), 9)]);
        for (seconds, host) in [(44, 2), (1, 3)] {
            rig.run(seconds);
            rig.offer(3, 7);
            assert_eq!(rig.route(1).2, [host]);
        }
    });
}
