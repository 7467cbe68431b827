//! Routers that speak both OSPF and RIP.

use crate::rip::{hops, on_both, rip_name, rip_router};
use crate::support::*;

pub(crate) const BOTH_WAYS: &str = "redistribute = [{ source = 'rip' }, { source = 'ospf' }]";

pub(crate) fn border(network: &mut Network, settings: &str) -> NodeId {
    let (ospf, rip) = (network.protocol(), rip_name(network));
    network.router(&format!(
        "protocols = ['{ospf}', '{rip}']\ninterface.lo.protocols = ['{ospf}']\n{settings}"
    ))
}

pub(crate) fn ospf_link(network: &mut Network, one: NodeId, other: NodeId) -> SegmentId {
    network.link(one, other, &format!("protocols = ['{}']", network.protocol()))
}

pub(crate) fn rip_link(network: &mut Network, one: NodeId, other: NodeId) -> SegmentId {
    network.link(one, other, &format!("protocols = ['{}']", rip_name(network)))
}

pub(crate) fn holders(network: &Network, prefix: Prefix) -> Vec<NodeId> {
    network.nodes().filter(|&id| network.via(id, prefix).is_some()).collect()
}

#[test]
fn ospfs_route_wins_and_rips_takes_over_in_the_same_instant() {
    on_both(|network| {
        let [a, b] = [(); 2].map(|()| border(network, ""));
        network.configure(b, "redistribute = [{ source = 'connected' }]");
        let [by_ospf, by_rip] = [ospf_link(network, a, b), rip_link(network, a, b)];
        network.start_all();
        network.run_for(seconds(60));
        let prefix = network.loopback(b);
        assert_eq!(network.via(a, prefix), Some(vec![by_ospf]));
        for (is_up, way) in [(false, by_rip), (true, by_ospf)] {
            network.set_up(by_ospf, is_up);
            assert_eq!(network.run_until(seconds(60), |it| it.via(a, prefix).is_none()), None);
            assert_eq!(network.via(a, prefix), Some(vec![way]));
        }
    });
}

#[test]
fn rules_choose_the_routes_that_cross_and_give_them_a_metric_and_a_tag() {
    on_both(|network| {
        let ([core, hidden], old) = (network.routers(), rip_router(network, ""));
        let rules = format!(
            "redistribute = [{{ source = 'ospf', prefixes = ['{}'], deny = true }}, {{ source = 'ospf', metric = 5, tag = 7 }}, {{ source = 'rip', metric = 300, tag = 70000 }}]",
            network.loopback(hidden)
        );
        let middle = border(network, &rules);
        ospf_link(network, hidden, core);
        ospf_link(network, core, middle);
        rip_link(network, middle, old);
        network.start_all();
        network.run_for(seconds(60));
        let [near, far] = [core, hidden].map(|id| hops(network, old, network.loopback(id)));
        let row = network[old].rip().unwrap().route(network.now(), network.loopback(core)).unwrap();
        assert_eq!((near, far, row.tag), (Some(6), None, 7));
        let seen = externals(network, core, LsaKind::External, middle);
        let to_old = seen.iter().find(|it| it.prefix == network.loopback(old)).unwrap();
        assert_eq!((to_old.metric, to_old.tag, network.reaches(hidden, old)), (300, 70000, true));
    });
}

/// Two borders that each redistribute both ways, with a loop of routers on either side.
fn two_borders(network: &mut Network, rules: &str) -> ([NodeId; 2], [SegmentId; 2]) {
    let ([east, west], core) = ([(); 2].map(|()| border(network, rules)), network.router(""));
    let (far_core, [edge, far_edge]) =
        (network.router(""), [(); 2].map(|()| rip_router(network, "")));
    for id in [east, west] {
        ospf_link(network, id, core);
        rip_link(network, id, edge);
    }
    let stubs = [ospf_link(network, core, far_core), rip_link(network, edge, far_edge)];
    network.start_all();
    network.run_for(seconds(90));
    ([far_core, far_edge], stubs)
}

#[test]
fn two_borders_keep_no_dead_route_alive() {
    let tagged = "redistribute = [{ source = 'rip', tag = 1 }, { source = 'ospf', tag = 2 }]";
    for (seed, rules) in (0..24).zip([BOTH_WAYS, BOTH_WAYS, tagged].into_iter().cycle()) {
        for side in [0, 1] {
            println!("seed {seed}, side {side}");
            let protocol = [Protocol::Ospfv2, Protocol::Ospfv3][seed as usize % 2];
            let network = &mut Network::new(protocol, seed);
            let (ends, stubs) = two_borders(network, rules);
            assert!(network.nodes().all(|id| ends.iter().all(|&end| network.reaches(id, end))));
            network.faults.loss = if seed % 4 < 2 { 0.0 } else { 0.2 };
            network.set_up(stubs[side], false);
            network.run_for(seconds(if seed % 4 < 2 { 30 } else { 600 }));
            assert_eq!(holders(network, network.loopback(ends[side])), []);
        }
    }
}

#[test]
fn two_rip_sites_reach_each_other_over_an_ospf_core() {
    on_both(|network| {
        let (core, mut sites) = (network.router(""), Vec::new());
        for _ in 0..2 {
            let [edge, far] = [(); 2].map(|()| rip_router(network, ""));
            for _ in 0..2 {
                let id = border(network, BOTH_WAYS);
                ospf_link(network, id, core);
                rip_link(network, id, edge);
            }
            sites.push((far, rip_link(network, edge, far)));
        }
        network.start_all();
        network.run_for(seconds(90));
        assert!(network.nodes().all(|id| sites.iter().all(|site| network.reaches(id, site.0))));
        network.set_up(sites[0].1, false);
        network.run_for(seconds(60));
        assert_eq!(holders(network, network.loopback(sites[0].0)), []);
    });
}

#[test]
fn a_reload_starts_and_stops_redistribution() {
    on_both(|network| {
        let (core, middle, old) =
            (network.router(""), border(network, ""), rip_router(network, ""));
        ospf_link(network, core, middle);
        rip_link(network, middle, old);
        network.start_all();
        for (rules, is_open) in [("", false), (BOTH_WAYS, true), ("redistribute = []", false)] {
            network.configure(middle, rules);
            network.run_for(seconds(20));
            assert_eq!([network.reaches(core, old), network.reaches(old, core)], [is_open; 2]);
        }
    });
}
