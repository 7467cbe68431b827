//! Whole networks of RIP routers, on both versions.

use std::collections::{BTreeMap, VecDeque};

use net_types::Drain;

use crate::support::*;

pub(crate) fn on_both(case: impl Fn(&mut Network)) {
    on(&[Protocol::Ospfv2, Protocol::Ospfv3], case);
}

pub(crate) fn rip_name(network: &Network) -> &'static str {
    if network.protocol() == Protocol::Ospfv2 { "ripv2" } else { "ripng" }
}

/// One that speaks RIP alone.
pub(crate) fn rip_router(network: &mut Network, settings: &str) -> NodeId {
    network.router(&format!("protocols = ['{}']\n{settings}", rip_name(network)))
}

pub(crate) fn hops(network: &Network, from: NodeId, prefix: Prefix) -> Option<u8> {
    let row = network[from].rip()?.route(network.now(), prefix)?;
    row.cost.filter(|it| it.is_reachable()).map(|it| it.hops())
}

fn ring<const N: usize>(network: &mut Network, settings: &str) -> ([NodeId; N], [SegmentId; N]) {
    let routers = [(); N].map(|()| rip_router(network, settings));
    let links =
        std::array::from_fn(|index| network.link(routers[index], routers[(index + 1) % N], ""));
    network.start_all();
    network.run_for(seconds(60));
    (routers, links)
}

/// By breadth-first search over the segments that are up.
fn distances(network: &Network, to: NodeId, down: &[SegmentId]) -> BTreeMap<NodeId, u8> {
    let (mut found, mut queue) = (BTreeMap::from([(to, 1)]), VecDeque::from([to]));
    while let Some(near) = queue.pop_front() {
        let segments = network.segments().filter(|it| !down.contains(it));
        for members in segments.map(|it| network.members(it)).filter(|it| it.contains(&near)) {
            for &far in members {
                if !found.contains_key(&far) {
                    found.insert(far, found[&near] + 1);
                    queue.push_back(far);
                }
            }
        }
    }
    found
}

fn assert_shortest(network: &Network, down: &[SegmentId]) {
    for to in network.nodes() {
        let (distances, prefix) = (distances(network, to, down), network.loopback(to));
        for from in network.nodes().filter(|&from| from != to) {
            let distance = distances.get(&from).copied();
            let mut nearer = 0;
            for members in
                network.segments().filter(|it| !down.contains(it)).map(|it| network.members(it))
            {
                let is_nearer = |it: &&NodeId| distances.get(it).copied() < distance;
                nearer +=
                    members.iter().filter(is_nearer).count() * usize::from(members.contains(&from));
            }
            let paths = network.via(from, prefix).map_or(0, |it| it.len());
            assert_eq!(
                (hops(network, from, prefix), paths),
                (distance, nearer),
                "{from:?} to {to:?}"
            );
        }
    }
}

#[test]
fn random_networks_find_all_shortest_paths_after_failures_and_loss() {
    for seed in 0..40 {
        println!("seed {seed}");
        let protocol = [Protocol::Ospfv2, Protocol::Ospfv3][seed as usize % 2];
        let (network, mut random) =
            (&mut Network::new(protocol, seed), fastrand::Rng::with_seed(seed));
        let settings = format!("rip.hold-down = {}", [0, 0, 90][seed as usize % 3]);
        let routers = [(); 9].map(|()| rip_router(network, &settings));
        for _ in 0..12 {
            let size = random.usize(2..4);
            network.lan(&random.choose_multiple(routers, size), "");
        }
        network.start_all();
        let mut down = Vec::new();
        for _ in 0..3 {
            network.faults = Faults { loss: 0.3, duplication: 0.1, delay: seconds(0)..=seconds(3) };
            let segment = SegmentId(random.usize(1..=12));
            if random.bool() {
                network.set_up(segment, false)
            } else {
                network.set_silent(segment, true)
            }
            down.push(segment);
            network.run_for(seconds(200));
            network.faults = Faults::default();
            network.run_for(seconds(900));
            assert_shortest(network, &down);
        }
    }
}

#[test]
fn a_failed_link_is_bypassed_without_waiting_for_a_regular_update() {
    on_both(|network| {
        let ([a, b, ..], links) =
            ring::<3>(network, "rip = { update-interval = 3000, timeout = 9000 }");
        network.set_up(links[0], false);
        network.within(seconds(6), |it| it.reaches(a, b) && it.reaches(b, a));
    });
}

#[test]
fn the_sixteenth_hop_is_unreachable_and_says_so() {
    on_both(|network| {
        let routers = [(); 16].map(|()| rip_router(network, ""));
        routers.windows(2).for_each(|pair| _ = network.link(pair[0], pair[1], ""));
        network.start_all();
        network.run_for(seconds(120));
        let prefix = network.loopback(routers[0]);
        assert_eq!([14, 15].map(|index| hops(network, routers[index], prefix)), [Some(15), None]);
        let findings = network[routers[15]].rip().unwrap().diagnose(network.now());
        assert_eq!(Vec::from_iter(findings.iter().map(|it| &*it.kind)), ["hop_count"]);
    });
}

#[test]
fn a_drain_moves_traffic_away_and_no_destination_is_lost_on_the_way() {
    on_both(|network| {
        let ([a, b, c, ..], links) = ring::<5>(network, "");
        let (mut of_router, mut of_link) = (Drain::default(), Drain::default());
        of_router.router = true;
        of_link.interfaces.insert(links[0].name());
        for (drain, way) in [(of_router, 4), (Drain::default(), 0), (of_link, 4)] {
            network.operate_instance(b, |instance, now| instance.set_drain(now, drain));
            let is_cut = |it: &Network| !it.reaches(a, c) || !it.reaches(c, a) || !it.reaches(a, b);
            assert_eq!(network.run_until(seconds(90), is_cut), None);
            assert_eq!(network.via(a, network.loopback(c)), Some(vec![links[way]]));
        }
    });
}

#[test]
fn a_graceful_restart_changes_no_forwarding_table() {
    on_both(|network| {
        let ([_, b, ..], _) = ring::<6>(network, "");
        let tables = |it: &Network| Vec::from_iter(it.nodes().map(|id| it[id].forwarding.routes()));
        let before = tables(network);
        network.stop_gracefully(b);
        assert_eq!(network.run_until(seconds(20), |it| tables(it) != before), None);
        assert!(!network[b].is_running());
        network.start(b);
        assert_eq!(network.run_until(seconds(400), |it| tables(it) != before), None);
    });
}

#[test]
fn a_redistributed_route_names_its_gateway_to_the_others_on_that_lan() {
    let network = &mut Network::new(Protocol::Ospfv2, 1);
    let [a, b, mute] = [STATIC, "", ""].map(|settings| rip_router(network, settings));
    let (lan, prefix) = (network.lan(&[a, b, mute], ""), network.prefix("198.18.0.0/24"));
    network.add_static(a, prefix, Some(network.gateway(mute, lan)));
    [a, b].into_iter().for_each(|id| network.start(id));
    network.run_for(seconds(10));
    assert_eq!(
        network[b].forwarding.get(prefix).unwrap()[0].gateway,
        Some(network.gateway(mute, lan))
    );
    network.remove_static(a, prefix);
    network.within(seconds(1), |it| it.via(b, prefix).is_none());
}

#[test]
fn a_point_to_multipoint_hub_passes_routes_between_its_spokes() {
    on_both(|network| {
        let routers @ [hub, one, other] = [(); 3].map(|()| rip_router(network, ""));
        network.lan(&routers, "type = 'point-to-multipoint'");
        network.set_udp_tap(move |_, packet| packet.from == hub || packet.to == hub);
        network.start_all();
        network.run_for(seconds(90));
        assert_eq!(hops(network, one, network.loopback(other)), Some(3));
        network.stop(other);
        network.run_for(seconds(15));
        assert_eq!([hub, one].map(|it| hops(network, it, network.loopback(other))), [None; 2]);
    });
}

#[test]
fn two_ports_on_one_lan_are_not_neighbors() {
    let network = &mut Network::new(Protocol::Ospfv3, 1);
    let [a, b] = [(); 2].map(|()| rip_router(network, ""));
    let [first, second] = [(); 2].map(|()| network.link(a, b, ""));
    network.set_udp_tap(move |_, packet| {
        if packet.from == a && packet.segment == first {
            (packet.to, packet.segment) = (a, second);
        }
        true
    });
    network.start_all();
    network.run_for(seconds(60));
    assert_eq!(network[a].rip().unwrap().neighbors(network.now()).len(), 2);
}

#[test]
fn a_point_to_multipoint_hub_names_no_spoke_as_a_next_hop() {
    let network = &mut Network::new(Protocol::Ospfv2, 1);
    let routers @ [hub, one, other] =
        [(); 3].map(|()| rip_router(network, "redistribute = [{ source = 'static' }]"));
    let segment = network.lan(&routers, "type = 'point-to-multipoint'");
    let prefix = network.prefix("198.18.0.0/24");
    network.add_static(hub, prefix, Some(network.gateway(one, segment)));
    network.set_udp_tap(move |_, packet| packet.from == hub || packet.to == hub);
    network.start_all();
    network.run_for(seconds(90));
    let gateways =
        Vec::from_iter(network[other].forwarding.routes()[&prefix].iter().map(|it| it.gateway));
    assert_eq!(gateways, [Some(network.gateway(hub, segment))]);
}
