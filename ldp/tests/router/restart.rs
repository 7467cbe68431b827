//! Graceful restart (RFC 3478).

use std::time::Duration;

use ospf_ldp::wire::Restart;

use crate::rig::*;

fn restarting(recovery: u64) -> impl Fn(&mut Initialization) {
    move |proposal| {
        let mut restart = Restart::default();
        (restart.reconnect, restart.recovery) =
            (Duration::from_secs(20), Duration::from_secs(recovery));
        proposal.restart = Some(restart);
    }
}

/// Prefixes 1 and 2 have our labels 16 and 17, and those of neighbor 9.
fn working() -> Rig {
    working_with("")
}

fn working_with(settings: &str) -> Rig {
    let mut rig = Rig::new(settings);
    rig.open(9, restarting(0));
    for number in [1, 2] {
        rig.route(number, &[9]);
        rig.say(9, &[message(Mapping, number, Some(100 + number))]);
    }
    rig
}

#[test]
fn a_neighbors_labels_stay_for_as_long_as_it_has_asked() {
    let mut rig = working();
    rig.router.handle_closed(rig.now, address(9), String::new());
    for (seconds, path) in [(19, vec![101]), (1, vec![])] {
        rig.run(seconds);
        assert_eq!(rig.path(1), path);
    }
}

#[test]
fn they_go_at_once_if_it_has_kept_none_or_has_shut_down() {
    let (mut forgetful, mut stopped) = (working(), working());
    forgetful.router.handle_closed(forgetful.now, address(9), String::new());
    forgetful.open(9, restarting(0));
    stopped.say(9, &[Body::Notification(Notification::new(StatusCode::SHUTDOWN))]);
    assert_eq!([forgetful.path(1), stopped.path(1)], [[0; 0]; 2]);
}

#[test]
fn after_our_restart_each_label_means_what_it_did_until_it_is_found_stale() {
    let (mut before, mut rig) = (working(), Rig::new(""));
    before.router.stop_gracefully();
    rig.router.inherit(rig.now, &before.router.legacy(), Duration::from_secs(60));
    rig.route(0, &[9]);
    rig.route(2, &[9]);
    rig.open(9, restarting(60));
    let own = |rig: &Rig| {
        [0, 1, 2].map(|it| rig.router.label(prefix(it)).and_then(|row| row.local_label))
    };
    assert_eq!(
        (own(&rig), rig.path(1), rig.path(2)),
        ([18, 16, 17].map(Some), vec![101], vec![102])
    );
    rig.router.handle_routes_complete();
    rig.say(
        9,
        &[
            message(Mapping, 0, Some(100)),
            Body::Notification(Notification::new(StatusCode::END_OF_LIB)),
        ],
    );
    assert!(rig.told(9).contains(&"withdraw 16".into()) && !rig.router.is_restarting());
    assert_eq!([0, 1, 2].map(|it| rig.path(it)), [vec![100], vec![], vec![]]);
}

#[test]
fn a_restarting_neighbors_link_stays_in_use_after_its_hellos_have_expired() {
    let mut rig = working_with("ldp.igp-sync = true");
    rig.router.handle_closed(rig.now, address(9), String::new());
    rig.heard.clear();
    for (seconds, is_avoided) in [(19, false), (1, true)] {
        rig.run(seconds);
        assert_eq!(rig.router.unsynchronized().contains("e9"), is_avoided);
        assert_eq!(rig.path(1).is_empty(), is_avoided);
    }
}

#[test]
fn our_restart_gives_neither_an_absent_neighbor_nor_a_hold_down_new_time() {
    let settings = "ldp.igp-sync = true\nldp.igp-sync-hold-down = 5";
    let (mut before, mut rig) = (working_with(settings), Rig::new(settings));
    before.router.handle_closed(before.now, address(9), String::new());
    before.run(12);
    rig.router.inherit(rig.now, &before.router.legacy(), Duration::from_secs(60));
    rig.run(1);
    assert!(!rig.router.is_restarting() && rig.router.unsynchronized().is_empty());
    for (seconds, path) in [(6, vec![101]), (1, vec![])] {
        rig.run(seconds);
        assert_eq!(rig.path(1), path);
    }
}

#[test]
fn a_neighbor_that_routes_again_keeps_its_labels_only_if_it_sends_hellos() {
    for (heard, path) in [(vec![9], vec![101]), (vec![], vec![])] {
        let mut rig = working();
        rig.router.handle_closed(rig.now, address(9), String::new());
        rig.router.handle_routing_neighbor(rig.now, id(9));
        rig.heard = heard;
        rig.run(15);
        assert_eq!(rig.path(1), path);
    }
}

#[test]
fn hello_expiry_keeps_the_labels_of_a_neighbor_that_can_restart() {
    let mut rig = working();
    rig.heard.clear();
    rig.run(16);
    assert_ne!(rig.state(9), SessionState::Operational);
    assert_eq!(rig.path(1), [101]);
    rig.run(20);
    assert_eq!(rig.path(1), [0; 0]);
}

#[test]
fn without_end_of_lib_stale_labels_last_for_the_recovery_time() {
    let mut rig = working();
    rig.router.handle_closed(rig.now, address(9), String::new());
    rig.open(9, restarting(40));
    for (seconds, expected) in [(39, vec![101]), (2, vec![])] {
        rig.run(seconds);
        assert_eq!(rig.path(1), expected);
    }
}

#[test]
fn after_our_restart_end_of_lib_follows_the_routes() {
    let (mut before, mut rig) = (working(), Rig::new(""));
    before.router.stop_gracefully();
    rig.router.inherit(rig.now, &before.router.legacy(), Duration::from_secs(60));
    rig.open(9, |proposal| {
        restarting(60)(proposal);
        proposal.capabilities.unrecognized_notification = true;
    });
    assert!(!rig.told(9).contains(&"end_of_lib".into()));
    rig.route(3, &[1]);
    rig.router.handle_routes_complete();
    rig.settle();
    assert_eq!(rig.told(9).last().unwrap(), "end_of_lib");
}

#[test]
fn our_restart_keeps_the_labels_of_a_targeted_neighbor() {
    let settings = "ldp.targets = ['10.255.0.9']\ninterface.e9.passive = true";
    let (mut before, mut rig) = (Rig::new(settings), Rig::new(settings));
    before.hello(9, |it| it.is_targeted = true);
    before.open(9, restarting(0));
    before.route(1, &[9]);
    before.say(9, &[message(Mapping, 1, Some(101))]);
    before.router.stop_gracefully();
    rig.router.inherit(rig.now, &before.router.legacy(), Duration::from_secs(60));
    rig.run(1);
    assert_eq!(rig.path(1), [101]);
}
