//! Discovery, sessions and their timers.

use SessionState::{NonExistent, Operational};

use crate::rig::*;

#[test]
fn the_higher_address_opens_the_connection() {
    let mut rig = Rig::new("");
    for (number, orders, awaits) in [(1, &["connect"][..], false), (9, &[], true)] {
        rig.hello(number, |_| {});
        assert_eq!(
            (rig.orders(), rig.router.awaits(address(number))),
            (Vec::from_iter(orders.iter().map(|&it| it.into())), awaits)
        );
    }
    assert!(!rig.router.awaits(address(8)));
}

#[test]
fn a_session_ends_when_hellos_or_messages_stop() {
    for (heard, seconds, last) in
        [(vec![], 15, "close: hold_timer_expired"), (vec![9], 30, "close: keepalive_timer_expired")]
    {
        let mut rig = Rig::new("");
        rig.open(9, |it| it.keepalive_time = 30);
        rig.heard = heard;
        for _ in 1..seconds {
            rig.run(1);
            rig.take(9);
        }
        assert_eq!(rig.state(9), Operational);
        rig.run(1);
        assert_eq!((rig.state(9), rig.orders()), (NonExistent, vec![last.into()]));
    }
}

#[test]
fn a_rejected_initialization_is_tried_again_ever_more_rarely() {
    let (mut rig, mut pauses) = (Rig::new(""), Vec::new());
    for _ in 0..5 {
        rig.propose(1, |it| it.keepalive_time = 0);
        assert_eq!(rig.orders(), ["close: bad_keepalive_time"]);
        pauses.push((1..200).find(|_| {
            rig.run(1);
            !rig.orders().is_empty()
        }));
    }
    assert_eq!(pauses, [15, 30, 60, 120, 120].map(Some));
}

#[test]
fn a_targeted_hello_counts_only_if_it_is_welcome() {
    for (settings, neighbors) in
        [("", 0), ("ldp.targets = ['10.255.0.7']", 1), ("ldp.accept-targeted = true", 1)]
    {
        let mut rig = Rig::new(settings);
        rig.hello(7, |it| (it.is_targeted, it.asks_for_targeted) = (true, true));
        rig.run(1);
        let answers =
            std::iter::from_fn(|| rig.router.poll_hello()).filter(|it| it.link.is_none()).count();
        assert_eq!(
            (rig.router.status().neighbors, answers.min(1), rig.findings().len()),
            (neighbors, neighbors, 1 - neighbors)
        );
    }
}

#[test]
fn neighbors_past_the_limit_are_refused() {
    let mut rig = Rig::new("limits.ldp-neighbors = 2");
    for number in NEIGHBORS {
        rig.hello(number, |_| {});
    }
    assert_eq!((rig.router.status().neighbors, rig.findings()), (2, vec!["neighbor_limit"]));
}

#[test]
fn a_neighbor_that_does_not_read_costs_bounded_memory_and_gets_everything_later() {
    let mut rig = Rig::up("");
    for number in 0..30_000 {
        rig.route(number, &[1]);
    }
    assert!(rig.router.output(address(2)).len() < 300_000);
    let portions = std::iter::from_fn(|| Some(rig.take(2).len()).filter(|&count| count > 0));
    assert_eq!(portions.sum::<usize>(), 30_000);
    for _ in 0..180 {
        rig.say(1, &[Body::KeepAlive]);
        rig.say(2, &[Body::KeepAlive]);
        rig.take(2);
        rig.run(1);
    }
    assert_eq!([rig.state(1), rig.state(2)], [NonExistent, Operational]);
}

#[test]
fn differing_modes_give_an_unsolicited_session_and_a_finding() {
    let mut rig = Rig::new("ldp.advertisement = 'on-demand'\nldp.loop-prevention = 'path-vector'");
    rig.open(1, |_| {});
    rig.take(1);
    rig.route(1, &[2]);
    assert_eq!(
        (rig.told(1), rig.findings()),
        (vec!["mapping 16".into()], vec!["advertisement", "loop_prevention"])
    );
}

#[test]
fn ospf_waits_for_the_last_label_or_for_the_hold_down() {
    let mut rig = Rig::new("ldp.igp-sync = true\nldp.igp-sync-hold-down = 30");
    let waiting = |rig: &Rig| Vec::from_iter(rig.router.unsynchronized().clone()).join(" ");
    rig.open(1, |_| {});
    rig.open(2, |_| {});
    assert_eq!(waiting(&rig), "e1 e2 e9");
    rig.say(1, &[Body::Notification(Notification::new(StatusCode::END_OF_LIB))]);
    for (seconds, rest) in [(9, "e2 e9"), (1, "e9"), (19, "e9"), (1, "")] {
        rig.run(seconds);
        assert_eq!(waiting(&rig), rest);
    }
    rig.router.handle_closed(rig.now, address(1), String::new());
    rig.settle();
    assert_eq!(waiting(&rig), "e1");
}
