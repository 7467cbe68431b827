//! Every backup of random two-connected networks, with all other routers' tables frozen.

use std::collections::BTreeMap;
use std::ops::Range;

use fastrand::Rng;
use ospf_proto::query::{BackupKind, ProtectedElement};
use rayon::prelude::*;

use crate::probe::{Failed, Probe, REROUTE, add_segment};
use crate::support::*;

/// How many backups of each kind were tried.
type Tally = BTreeMap<(BackupKind, Option<ProtectedElement>), usize>;

#[derive(Clone, Copy)]
struct Plot {
    has_segments: bool,
    has_areas: bool,
}

#[test]
fn loop_free_alternates_deliver() {
    let tally = prove(0..120, Plot { has_segments: false, has_areas: false });
    assert_eq!(tally.len(), 5, "{tally:?}");
}

#[test]
fn with_segments_every_destination_that_stays_reachable_has_a_backup_that_delivers() {
    let tally = prove(0..200, Plot { has_segments: true, has_areas: false });
    assert_eq!(tally.len(), 6, "{tally:?}");
}

#[test]
fn backups_deliver_across_areas() {
    for has_segments in [false, true] {
        assert!(prove(0..40, Plot { has_segments, has_areas: true }).len() >= 5);
    }
}

fn prove(seeds: Range<u64>, plot: Plot) -> Tally {
    let one = |seed| {
        let outcome = std::panic::catch_unwind(|| try_network(seed, plot));
        outcome.unwrap_or_else(|_| panic!("that was seed {seed}"))
    };
    let mut tally = Tally::new();
    for (kind, count) in seeds.into_par_iter().map(one).collect::<Vec<_>>().into_iter().flatten() {
        *tally.entry(kind).or_default() += count;
    }
    println!("{tally:?}");
    tally
}

fn try_network(seed: u64, plot: Plot) -> Tally {
    let protocol =
        if plot.has_segments { Protocol::Ospfv2 } else { Protocol::ALL[seed as usize % 3] };
    let (mut net, mut random, mut tally) =
        (Network::new(protocol, seed), Rng::with_seed(seed), Tally::new());
    let backbone = add_area(&mut net, &mut random, 0, Vec::new());
    if plot.has_areas {
        let borders = random.choose_multiple(backbone, 2);
        add_area(&mut net, &mut random, 1, borders);
    }
    for node in net.nodes().filter(|_| plot.has_segments) {
        let hop = random.choice(["pop", "pop", "keep", "explicit-null"]).unwrap();
        add_segment(&mut net, node, &format!(", penultimate-hop = '{hop}'"));
    }
    add_exits(&mut net, &mut random);
    net.start_all();
    // The second round tries backups that were repaired, not calculated afresh.
    for _ in 0..2 {
        net.run_for(seconds(70));
        for node in net.nodes() {
            try_router(&net, node, plot, &mut tally);
        }
        let segment = random.choice(Vec::from_iter(net.segments())).unwrap();
        net.configure_interface(
            net.members(segment)[0],
            segment,
            &format!("cost = {}", random.u8(1..30)),
        );
    }
    tally
}

/// A ring with some chords, which may be LANs or parallel to another link.
fn add_area(
    net: &mut Network,
    random: &mut Rng,
    area: u32,
    mut members: Vec<NodeId>,
) -> Vec<NodeId> {
    for _ in 0..random.usize(4..9) {
        members.push(net.router(&format!("interface.lo.area = {area}\n{REROUTE}")));
    }
    random.shuffle(&mut members);
    let (count, most_cost) = (members.len(), random.choice([1, 3, 20]).unwrap());
    for index in 0..count + random.usize(..4) {
        let ends = match members.get(index) {
            Some(&node) => vec![node, members[(index + 1) % count]],
            None => random.choose_multiple(members.iter().copied(), 2 + index % 2),
        };
        let settings = format!("area = {area}\ncost = {}", random.u8(1..=most_cost));
        let segment = match ends[..] {
            [one, other] if random.u8(..4) > 0 => net.link(one, other, &settings),
            _ => net.lan(&ends, &settings),
        };
        if random.u8(..3) == 0 {
            net.configure_interface(
                ends[0],
                segment,
                &format!("cost = {}", random.u8(1..=most_cost)),
            );
        }
    }
    members
}

/// One external prefix with one exit, and one with two. Those of type 2 are equally good.
fn add_exits(net: &mut Network, random: &mut Rng) {
    let (exits, kind) = (random.choose_multiple(net.nodes(), 2), random.u8(1..=2));
    for &exit in &exits {
        net.configure(
            exit,
            &format!("{STATIC}\nmetric-type = {kind}\nmetric = {}", random.u8(kind..3)),
        );
        net.add_static(exit, net.prefix("172.16.2.0/24"), None);
    }
    net.add_static(exits[0], net.prefix("172.16.1.0/24"), None);
}

fn try_router(net: &Network, node: NodeId, plot: Plot, tally: &mut Tally) {
    let table = &net[node].forwarding;
    for row in net[node].router().routes(None).filter(|row| net[node].is_installed(row.prefix)) {
        let (prefix, backup) = (row.prefix, row.backup.unwrap());
        let probe = Probe { net, prefix, failed: Failed::Nothing };
        // One equal-cost path may cross the LAN of another, and the next router repairs that.
        let crosses_lan = backup.kind == BackupKind::None
            && row.next_hops.iter().any(|it| it.interface != row.next_hops[0].interface);
        if probe.is_at_home(node) || crosses_lan {
            continue;
        }
        *tally.entry((backup.kind, backup.protects)).or_default() += 1;
        probe.from(node).unwrap();
        let primary = table.labeled(prefix).unwrap();
        // Another area's paths are hidden, so they may lead through the failed router after all.
        let protects_node = backup.protects == Some(ProtectedElement::Node) && !plot.has_areas;
        for (hop, _) in primary.iter() {
            let (link, next) = (SegmentId::of(hop.link), probe.router_behind(node, *hop));
            let failures =
                [Some(Failed::Link(link)), protects_node.then_some(Failed::Router(next))];
            for failed in failures.into_iter().flatten() {
                try_failure(node, Probe { failed, ..probe }, backup.kind == BackupKind::None);
            }
            if plot.has_segments && !plot.has_areas {
                let survives = net.nodes().any(|it| it != next && probe.is_at_home(it));
                let has_other_router =
                    primary.iter().any(|it| probe.router_behind(node, it.0) != next);
                let is_enough = protects_node || !survives || has_other_router;
                assert!(
                    backup.kind != BackupKind::None && is_enough,
                    "{node:?} to {prefix}: {backup:?}"
                );
            }
        }
    }
}

/// The router does what its kernel would: it takes the other next hops, or else the backup.
fn try_failure(node: NodeId, probe: Probe, is_unprotected: bool) {
    let (table, prefix) = (&probe.net[node].forwarding, probe.prefix);
    let primary = table.labeled(prefix).unwrap();
    let is_left = |it: &&(net_types::NextHop, _)| {
        ![Failed::Link(SegmentId::of(it.0.link)), Failed::Router(probe.router_behind(node, it.0))]
            .contains(&probe.failed)
    };
    let mut ways = Vec::from_iter(primary.iter().filter(is_left));
    if ways.is_empty() {
        ways.extend(table.backups().get(&prefix).into_iter().flat_map(|it| it.iter()));
    }
    assert_eq!(ways.is_empty(), is_unprotected, "{node:?} to {prefix}");
    for way in ways {
        probe
            .by(node, way)
            .unwrap_or_else(|error| panic!("{node:?} by {way:?}, {:?}: {error}", probe.failed));
    }
}
