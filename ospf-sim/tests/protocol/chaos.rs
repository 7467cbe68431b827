//! Random multi-area networks under random faults. `CHAOS_SEEDS=1000..9000` runs other seeds.

use std::ops::Range;

use fastrand::Rng;
use rayon::prelude::*;

use crate::support::*;

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("CHAOS_SEEDS") else { return 0..300 };
    let (start, end) = text.split_once("..").expect("CHAOS_SEEDS is a range such as 0..300");
    start.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn every_network_comes_to_rest_with_the_right_routes() {
    let failed: Vec<_> = seeds().into_par_iter().filter(|&seed| !passes(seed)).collect();
    assert!(failed.is_empty(), "seeds {failed:?} failed; repeat seed 7 with CHAOS_SEEDS=7..8");
}

fn passes(seed: u64) -> bool {
    let outcome = std::panic::catch_unwind(|| {
        let mut random = Rng::with_seed(seed);
        let mut net = Network::new(Protocol::ALL[seed as usize % 3], seed);
        build(&mut net, &mut random);
        disturb(&mut net, &mut random);
        settle(&mut net, &mut random);
        check(&net);
    });
    outcome.inspect_err(|_| eprintln!("that was seed {seed}")).is_ok()
}

/// A backbone and one to three areas that hang on it, each connected and with some spare links.
fn build(net: &mut Network, random: &mut Rng) {
    let mut backbone = Vec::new();
    for area in 0..random.u32(2..=4) {
        let kind = ["", "", "type = 'stub'", "type = 'stub'\nsummaries = false"]
            [if area == 0 { 0 } else { random.usize(..4) }];
        let mut members: Vec<_> =
            random.choose_multiple(backbone.iter().copied(), 1 + area as usize % 2);
        for _ in 0..random.usize(2..=4) {
            let node = net.router(&format!("interface.lo.area = {area}"));
            if kind.is_empty() && random.u8(..3) == 0 {
                net.configure(node, STATIC);
                (0..random.usize(1..90))
                    .for_each(|host| net.add_static(node, external(net, node, host), None));
            }
            members.push(node);
        }
        members.iter().for_each(|&node| net.configure(node, &format!("[area.{area}]\n{kind}")));
        for index in 1..members.len() + random.usize(..3) {
            let ends = match members.get(index) {
                Some(&node) => vec![node, members[random.usize(..index)]],
                None => random.choose_multiple(members.iter().copied(), 2 + index % 3),
            };
            join(net, random, &ends, area);
        }
        if area == 0 {
            backbone = members;
        }
    }
}

fn external(net: &Network, node: NodeId, host: usize) -> Prefix {
    net.prefix(&format!("172.16.{}.{host}/32", node.0))
}

fn join(net: &mut Network, random: &mut Rng, ends: &[NodeId], area: u32) {
    let settings = format!("area = {area}");
    let segment = match ends {
        &[one, other] if random.bool() => net.link(one, other, &settings),
        _ => net.lan(ends, &settings),
    };
    for &node in ends {
        net.configure_interface(
            node,
            segment,
            &format!("cost = {}\npriority = {}", random.u8(1..5), random.u8(1..4)),
        );
    }
}

fn disturb(net: &mut Network, random: &mut Rng) {
    let longest = Duration::from_millis([1, 50, 3000][random.usize(..3)]);
    net.faults = Faults {
        loss: random.f64() * 0.3,
        duplication: random.f64() * 0.2,
        delay: Duration::ZERO..=longest,
    };
    net.start_all();
    let outlasts_max_age = random.u8(..8) == 0;
    for step in 0..random.usize(6..30) {
        let node = random.choice(net.nodes().collect::<Vec<_>>()).unwrap();
        let segment = random.choice(net.segments().collect::<Vec<_>>()).unwrap();
        match random.u8(..11) {
            9 => net.stop_gracefully(node),
            10 => net.crash(node),
            0 => net.kill(node),
            1 => net.stop(node),
            2 | 3 => net.start(node),
            4 | 5 => net.set_up(segment, random.bool()),
            6 => net.set_silent(segment, random.bool()),
            7 => net.configure_interface(
                net.members(segment)[0],
                segment,
                &format!("cost = {}", random.u8(1..9)),
            ),
            _ if random.bool() => net.add_static(node, external(net, node, 0), None),
            _ => net.remove_static(node, external(net, node, 0)),
        }
        let pause = [5, 500, 8000, 60_000][random.usize(..4)];
        net.run_for(if outlasts_max_age && step == 5 {
            seconds(4000)
        } else {
            Duration::from_millis(random.u64(..pause))
        });
    }
}

/// Ends the faults. Half of the networks are made whole, and the others stay partitioned.
fn settle(net: &mut Network, random: &mut Rng) {
    net.faults = Faults::default();
    net.run_for(seconds(5));
    if random.bool() {
        for segment in net.segments() {
            net.set_up(segment, true);
            net.set_silent(segment, false);
        }
        net.start_all();
    }
    net.run_for(seconds(240));
    // A refresh may be under way at any moment, so wait for one that is quiet.
    let is_quiet = |net: &Network| {
        let mut running = net.nodes().filter(|&node| net[node].is_running());
        net.in_flight().next().is_none()
            && running.all(|node| {
                net[node].router().neighbors(net.now()).all(|row| row.retransmissions == 0)
            })
    };
    net.within(seconds(10), is_quiet);
}

fn check(net: &Network) {
    net.assert_at_rest();
    for (node, expected) in net.expected_routes() {
        if let Some(prefix) = expected.first_difference(&net[node].forwarding) {
            panic!(
                "{node:?} has {:?} for {prefix}, not {:?}",
                net[node].router().table().route(prefix),
                expected.0[&prefix]
            );
        }
        for (&prefix, route) in &expected.0 {
            assert_eq!(
                net.cost(node, prefix),
                route.as_ref().map(|route| route.cost),
                "{node:?} to {prefix}"
            );
        }
        let router = net[node].router();
        for row in router.neighbors(net.now()).filter(|row| row.state == NeighborState::Full) {
            let other = net.nodes().find(|other| Some(other.router_id()) == row.router_id).unwrap();
            let is_normal = router.table().policy().areas[&row.area].carries_externals;
            for scope in [Scope::Area(row.area)]
                .into_iter()
                .chain(is_normal.then_some(Scope::AutonomousSystem))
            {
                let [ours, theirs] = [node, other].map(|each| instances(net, each, scope));
                if let Some((key, ..)) = ours.symmetric_difference(&theirs).next() {
                    let held = [node, other].map(|each| {
                        (
                            each,
                            net[each]
                                .router()
                                .database()
                                .get(scope, key)
                                .map(|entry| entry.header(net.now())),
                        )
                    });
                    panic!("they differ in {scope:?}: {held:?}");
                }
            }
        }
    }
}
