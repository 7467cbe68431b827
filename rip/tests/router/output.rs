//! What is sent, to whom, and when (§3.10).

use std::collections::BTreeSet;
use std::time::Duration;

use crate::rig::*;

fn gaps(times: &[Time]) -> Vec<Duration> {
    times.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

fn assert_spread(gaps: &[Duration], least: u64, most: u64) {
    let range = Duration::from_secs(least)..=Duration::from_secs(most);
    assert!(gaps.iter().all(|gap| range.contains(gap)), "{gaps:?}");
    assert!(BTreeSet::from_iter(gaps.iter().map(Duration::as_secs)).len() > 3, "{gaps:?}");
}

fn learn(rig: &mut Rig, count: u16) {
    let entries = Vec::from_iter((1..=count).map(|number| rig.entry(number, 1)));
    for part in entries.chunks(25) {
        assert_eq!(rig.say(2, Command::Response, part), None);
    }
}

#[test]
fn regular_updates_have_jitter() {
    on_both("rip.timeout = 3000", |rig| {
        rig.offer(2, 1);
        rig.run(6);
        let sent = rig.run(2000).into_iter().filter(|it| it.link == 2);
        assert_spread(&gaps(&Vec::from_iter(sent.map(|it| it.time))), 25, 35);
    });
}

#[test]
fn a_change_leaves_at_once_and_alone_and_the_next_waits_one_to_five_seconds() {
    on_both("rip = { update-interval = 3000, timeout = 9000 }", |rig| {
        learn(rig, 3);
        rig.run(6);
        let (start, mut sent) = (rig.now, Vec::new());
        for metric in (2..15).cycle().take(200) {
            rig.offer(2, metric);
            sent.extend(rig.run(1).into_iter().filter(|it| it.link == 2));
        }
        assert_eq!((sent[0].time, &sent[0].entries), (start, &vec![rig.entry(1, 3)]));
        assert_spread(&gaps(&Vec::from_iter(sent.iter().map(|it| it.time))), 1, 5);
    });
}

#[test]
fn each_kind_of_split_horizon() {
    for (kind, told) in [("poisoned-reverse", Some(16)), ("simple", None), ("none", Some(4))] {
        for version in RipVersion::ALL {
            let settings = format!("interface.'*'.{version}.split-horizon = '{kind}'");
            let mut rig = Rig::new(version, &settings);
            rig.offer(2, 3);
            let sent = rig.run(40);
            assert_eq!((rig.told(&sent, 1).pop(), rig.told(&sent, 2).pop()), (told, Some(4)));
        }
    }
}

#[test]
fn a_tag_and_the_default_route_are_passed_on() {
    on_both("", |rig| {
        let default = Prefix::default_route(rig.version.family());
        rig.say(2, Command::Response, &[Entry::new(default, Metric::ONE, 77)]);
        assert_eq!(rig.run(0)[0].entries, [Entry::new(default, Metric::new(2).unwrap(), 77)]);
    });
}

#[test]
fn a_listed_neighbor_is_sent_to_on_its_own_link_only() {
    let mut rig = Rig::new(
        Ripv2,
        "interface.'*'.ripv2 = { passive = true, neighbors = ['10.0.2.9', '10.9.9.9'] }",
    );
    let places = BTreeSet::from_iter(rig.run(60).iter().map(|it| (it.link, it.destination)));
    assert_eq!(places, [(2, (rig.address(2, 9), 520))].into());
    assert!(rig.findings().contains(&"subnet"));
}

#[test]
fn a_large_table_is_paced_and_its_packets_are_full() {
    on_both("", |rig| {
        learn(rig, 10_000);
        let (start, sent) = (rig.now, rig.run(10));
        let sent = Vec::from_iter(sent.iter().filter(|it| it.link == 2));
        let (most, longest) = if rig.version == Ripv2 { (25, 504) } else { (72, 1444) };
        assert_eq!(sent.len(), 10_000_usize.div_ceil(most));
        assert_eq!(sent.iter().map(|it| it.bytes.len()).max(), Some(longest));
        assert!(sent.chunk_by(|one, other| one.time == other.time).all(|burst| burst.len() <= 4));
        assert_eq!((sent.last().unwrap().time - start).as_secs_f64().round(), 2.0);
    });
}

#[test]
fn a_storm_of_changes_and_requests_does_not_starve_the_regular_update() {
    on_both("rip.routes-per-second = 100", |rig| {
        learn(rig, 3000);
        rig.run(40);
        let mut told = BTreeSet::new();
        for round in 0..70 {
            let changed = Vec::from_iter((1..1000).map(|number| rig.entry(number, 1 + round % 9)));
            rig.say(2, Command::Response, &changed);
            rig.say(3 + round as u8, Command::Request, &[Entry::everything(rig.version.family())]);
            let to_all = |it: &Sent| it.link == 1 && it.destination.0.is_multicast();
            let entries = rig.run(1).into_iter().filter(to_all).flat_map(|it| it.entries);
            told.extend(entries.map(|entry| entry.address));
        }
        assert!((1..=3000).all(|number| told.contains(&rig.prefix(number).address())));
    });
}

#[test]
fn a_stop_poisons_every_route_and_a_graceful_one_repeats_them() {
    for (is_graceful, metric) in [(false, 16), (true, 4)] {
        on_both("", |rig| {
            rig.offer(2, 3);
            rig.run(6);
            if is_graceful {
                rig.router.stop_gracefully()
            } else {
                rig.router.stop()
            }
            let sent = rig.run(100);
            assert_eq!((rig.told(&sent, 2), rig.router.is_stopped()), (vec![metric], true));
        });
    }
}

#[test]
fn what_a_reload_stops_advertising_is_poisoned_first() {
    for change in ["export-filter = [{ deny = true }]", "passive = true, listen = true"] {
        on_both("", |rig| {
            rig.offer(2, 3);
            rig.run(6);
            let settings = format!("interface.'*'.{} = {{ {change} }}", rig.version);
            rig.router.handle_config(rig.now, config(rig.version, &settings));
            let sent = rig.run(160);
            assert_eq!(BTreeSet::from_iter(rig.told(&sent, 2)), [16].into());
            rig.offer(2, 3);
            let sent = rig.run(40);
            assert_eq!(rig.told(&sent, 2), [0; 0]);
        });
    }
}

#[test]
fn a_neighbor_that_a_reload_takes_off_the_list_is_told_that_nothing_is_reachable() {
    let settings =
        |hosts| format!("interface.e2.ripv2 = {{ multicast = false, neighbors = [{hosts}] }}");
    let rig = &mut Rig::new(Ripv2, &settings("'10.0.2.2', '10.0.2.3'"));
    rig.offer(2, 1);
    rig.run(6);
    rig.router.handle_config(rig.now, config(Ripv2, &settings("'10.0.2.2'")));
    let (kept, dropped): (Vec<_>, Vec<_>) =
        rig.run(1).into_iter().partition(|it| it.destination.0 == rig.address(2, 2));
    assert_eq!([rig.told(&kept, 2), rig.told(&dropped, 2)], [[2], [16]]);
}
