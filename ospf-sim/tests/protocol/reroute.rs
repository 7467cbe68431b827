//! Which backup a route gets, and what happens when it is needed (RFC 5286, RFC 8333).

use ospf_proto::Router;

use crate::probe::{Failed, Probe, REROUTE, add_segment, backup, ring};
use crate::support::*;

const SLOW: &str = "spf-back-off = { initial-delay = '1s', short-delay = '1s' }";

fn backup_link(net: &Network, at: NodeId, prefix: Prefix) -> Option<SegmentId> {
    Some(SegmentId::of(net[at].forwarding.backups().get(&prefix)?[0].0.link))
}

fn is_on_backup(net: &Network, at: NodeId) -> bool {
    net[at].router().routes(None).any(|row| row.backup.is_some_and(|it| it.in_use))
}

#[test]
fn the_node_is_protected_where_it_can_be_and_each_exposed_route_says_why() {
    on_all(|net| {
        let ([a, b, c, _, _], links) = ring(net, "");
        let leaf = net.router(REROUTE);
        net.link(leaf, a, "");
        net.converge();
        assert_eq!(backup(net, a, net.loopback(c)), "loop-free-alternate: node");
        assert_eq!(backup_link(net, a, net.loopback(c)), Some(links[4]));
        assert_eq!(
            backup(net, a, net.loopback(b)),
            "none: every other neighbor would send its packets back"
        );
        assert!(backup(net, leaf, net.loopback(c)).starts_with("none: no other link"));
        let chord = net.link(a, c, "cost = 21");
        net.converge();
        assert_eq!(backup(net, a, net.loopback(b)), "loop-free-alternate: link");
        assert_eq!(backup_link(net, a, net.loopback(b)), Some(chord));
    });
}

#[test]
fn a_neighbor_that_is_drained_is_no_backup() {
    on_all(|net| {
        let ([a, b, c], _) = ring(net, "");
        net.converge();
        assert!(backup_link(net, a, net.loopback(b)).is_some());
        net.configure(c, "stub-router = true");
        net.converge();
        assert_eq!(backup_link(net, a, net.loopback(b)), None);
    });
}

#[test]
fn backups_go_with_their_routes_and_with_the_feature() {
    on_all(|net| {
        let ([a, b, _], _) = ring(net, "");
        net.configure(b, STATIC);
        let prefixes = add_statics(net, b, 100);
        net.converge();
        assert!(prefixes.iter().all(|&it| backup_link(net, a, it).is_some()));
        net.remove_static(b, prefixes[0]);
        net.within(seconds(10), |net| net.via(a, prefixes[0]).is_none());
        assert_eq!(backup_link(net, a, prefixes[0]), None);
        let plain = format!("protocols = ['{}']\n[interface.'*']", net.protocol());
        net.replace_config(
            a,
            ospf_config::Config::parse("plain", plain.as_bytes()).unwrap().into(),
        );
        net.converge();
        assert!(net[a].forwarding.backups().is_empty() && net.reaches(a, b));
    });
}

#[test]
fn a_bfd_failure_moves_the_routes_before_any_calculation() {
    on_all(|net| {
        let ([a, b, _], links) = ring(net, "bfd = true");
        net.configure(a, SLOW);
        net.converge();
        let peer = net[a].router().bfd_peers().find(|it| it.link == links[0].index()).unwrap();
        let before = net[a].calculations.clone();
        net.operate(a, |router, now| {
            Router::handle_bfd_failure(router, now, peer.link, peer.address)
        });
        net.run_for(Duration::from_millis(1));
        assert_eq!(
            (net.via(a, net.loopback(b)), &net[a].calculations),
            (Some(vec![links[2]]), &before)
        );
    });
}

/// In a ring, a's new path to b leads through routers that still send its packets back.
fn micro_loops(hold_down: &str) -> usize {
    let net = &mut Network::new(Protocol::Ospfv2, 1);
    let (routers @ [a, b, ..], links) = ring::<6>(net, "");
    for node in routers {
        add_segment(net, node, "");
        net.configure(node, if node == a { hold_down } else { SLOW });
    }
    net.converge();
    net.set_up(links[0], false);
    net.run_for(Duration::from_millis(1));
    let (mut loops, prefix) = (0, net.loopback(b));
    net.run_until(seconds(10), |net| {
        loops +=
            usize::from(Probe { net, prefix, failed: Failed::Link(links[0]) }.from(a).is_err());
        false
    });
    assert!(!is_on_backup(net, a));
    assert_eq!(net[a].forwarding.labeled(prefix).unwrap()[0].1.len(), 1);
    loops
}

#[test]
fn routes_stay_on_their_backups_until_the_neighbors_have_converged() {
    assert_eq!(micro_loops(""), 0);
    assert!(micro_loops("fast-reroute.hold-down = 0") > 0);
}

#[test]
fn a_second_failure_ends_the_hold_at_once() {
    on_all(|net| {
        let ([a, ..], links) = ring::<5>(net, "");
        net.configure(a, "fast-reroute.hold-down = 60");
        net.converge();
        net.set_up(links[0], false);
        net.run_for(seconds(10));
        assert!(is_on_backup(net, a));
        net.set_up(links[2], false);
        net.run_for(seconds(1));
        assert!(!is_on_backup(net, a));
        net.converge();
    });
}

#[test]
fn the_election_after_a_designated_routers_failure_does_not_end_the_hold() {
    on_all(|net| {
        let [a, b, c, other, far] = [(); 5].map(|()| net.router(REROUTE));
        let lan = net.lan(&[a, b, other], "bfd = true");
        net.configure_interface(b, lan, "priority = 200");
        let spare = net.link(a, c, "");
        net.link(b, far, "");
        net.link(c, far, "cost = 15");
        net.configure(a, "fast-reroute.hold-down = 60");
        net.converge();
        let (prefix, address) = (net.loopback(far), net.source(b, lan));
        assert_eq!(net.via(a, prefix), Some(vec![lan]));
        net.crash(b);
        net.operate(a, |router, now| router.handle_bfd_failure(now, lan.index(), address));
        for span in [Duration::from_millis(1), seconds(55)] {
            net.run_for(span);
            assert!(is_on_backup(net, a));
            assert_eq!(net.via(a, prefix), Some(vec![spare]));
        }
        assert_eq!(net.via(a, net.loopback(other)), Some(vec![lan]));
        net.run_for(seconds(6));
        assert!(!is_on_backup(net, a));
    });
}

#[test]
fn a_route_leaves_its_backup_when_an_advertiser_withdraws_it() {
    on_all(|net| {
        let [a, b, c, d] = [(); 4].map(|()| net.router(&format!("{REROUTE}\nhold-down = 60")));
        let links = [(b, 10), (c, 20), (d, 50)]
            .map(|(to, cost)| net.link(a, to, &format!("cost = {cost}")));
        net.link(b, c, "cost = 25");
        let mut prefix = None;
        for node in [b, c, d] {
            net.configure(node, STATIC);
            prefix = Some(add_statics(net, node, 1)[0]);
        }
        let prefix = prefix.unwrap();
        net.converge();
        net.set_up(links[0], false);
        net.run_for(seconds(10));
        assert_eq!(net.via(a, prefix), Some(vec![links[1]]));
        net.remove_static(b, prefix);
        net.remove_static(c, prefix);
        net.run_for(seconds(10));
        assert_eq!(net.via(a, prefix), Some(vec![links[2]]));
        assert!(is_on_backup(net, a), "the other routes stay");
    });
}

/// The backup avoids b, while the path that a will converge to leads through it.
#[test]
fn a_group_goes_to_its_backup_as_one_and_takes_no_other_route_along() {
    on_all(|net| {
        let [a, b, c, d, far] = [(); 5].map(|()| net.router(&format!("{REROUTE}\nhold-down = 60")));
        let [direct, spare, next] = [(b, 10), (c, 10), (d, 10)]
            .map(|(to, cost)| net.link(a, to, &format!("cost = {cost}")));
        for (one, other, cost) in [(b, far, 10), (c, far, 25), (d, b, 10)] {
            net.link(one, other, &format!("cost = {cost}"));
        }
        net.configure(far, STATIC);
        let mut prefixes = add_statics(net, far, 501);
        let late = prefixes.pop().unwrap();
        net.remove_static(far, late);
        net.converge();
        let all_go =
            |net: &Network, link| prefixes.iter().all(|&it| net.via(a, it) == Some(vec![link]));
        assert!(all_go(net, direct));
        let before = net[a].forwarding.route_changes;
        net.set_up(direct, false);
        net.run_for(seconds(10));
        assert!(all_go(net, spare));
        assert!(net[a].forwarding.route_changes - before < 100);
        net.add_static(far, late, None);
        net.run_for(seconds(10));
        assert!(all_go(net, spare));
        assert_eq!(net.via(a, late), Some(vec![next]));
        net.run_for(seconds(45));
        assert!(all_go(net, next));
        net.converge();
    });
}

#[test]
fn a_hold_outlasts_the_spf_back_off() {
    on_all(|net| {
        let ([a, b, _], links) = ring(net, "");
        net.configure(a, "spf-back-off = { initial-delay = 5, short-delay = 5 }");
        net.converge();
        net.set_up(links[0], false);
        net.run_for(Duration::from_millis(1));
        assert_eq!(
            net.run_until(seconds(20), |net| net.via(a, net.loopback(b)) != Some(vec![links[2]])),
            None
        );
    });
}

#[test]
fn an_equal_cost_path_across_the_same_lan_is_no_protection() {
    on_all(|net| {
        let [a, b, far] = [(); 3].map(|()| net.router(REROUTE));
        let lan = net.lan(&[a, b, far], "");
        net.configure_interface(a, lan, "cost = 20");
        net.link(a, b, "");
        net.converge();
        assert!(
            backup(net, a, net.loopback(far))
                .starts_with("none: one of its equal-cost paths crosses")
        );
    });
}

#[test]
fn a_prefix_in_two_areas_has_no_backup() {
    on_all(|net| {
        let ([a, b, c], _) = ring(net, "");
        let other = net.router("interface.lo.area = 1");
        net.link(a, other, "area = 1\ncost = 50");
        net.link(c, other, "area = 1\ncost = 500");
        let prefix = add_address(net, b, LOOPBACK, "198.18.0.1/32");
        net.converge();
        assert!(backup_link(net, a, prefix).is_some());
        add_address(net, other, LOOPBACK, "198.18.0.1/32");
        net.converge();
        assert_eq!(backup(net, a, prefix), "none: it can be reached in several areas");
    });
}

#[test]
fn without_a_backbone_connection_a_summary_in_two_areas_has_no_backup() {
    on_all(|network| {
        let [source, neighbor] = [(); 2].map(|()| network.router("interface.lo.area = 1"));
        let [first_abr, second_abr, target] = network.routers();
        network.configure(source, "fast-reroute = {}");
        network.configure(target, "redistribute = [{ source = 'static' }]");
        let external_prefix = network.prefix("198.18.0.0/24");
        network.add_static(target, external_prefix, None);
        for (one, other, area, cost) in [
            (first_abr, target, 0, 10),
            (second_abr, target, 0, 10),
            (source, first_abr, 1, 10),
            (source, neighbor, 1, 100),
            (neighbor, first_abr, 1, 100),
            (source, neighbor, 2, 10),
            (source, second_abr, 2, 20),
        ] {
            network.link(one, other, &format!("area = {area}\ncost = {cost}"));
        }
        network.converge();
        for prefix in [network.loopback(target), external_prefix] {
            assert_eq!(backup(network, source, prefix), "none: it can be reached in several areas");
        }
    });
}
