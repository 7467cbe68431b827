//! Label distribution, where the model checker's one prefix and one next hop do not reach.

use crate::rig::*;

const ON_DEMAND: &str = "ldp.advertisement = 'on-demand'\nldp.retention = 'conservative'";
const NOTHING: [&str; 0] = [];

#[test]
fn each_mode_advertises_at_its_own_moment() {
    for (advertisement, control, moment) in [
        ("unsolicited", "independent", 0),
        ("unsolicited", "ordered", 2),
        ("on-demand", "independent", 1),
        ("on-demand", "ordered", 2),
    ] {
        let mut rig =
            Rig::up(&format!("ldp.advertisement = '{advertisement}'\nldp.control = '{control}'"));
        let steps: [&dyn Fn(&mut Rig); 3] =
            [&|rig| rig.route(1, &[1]), &|rig| rig.say(2, &[message(Request, 1, None)]), &|rig| {
                rig.say(1, &[message(Mapping, 1, Some(99))])
            }];
        let first = steps.iter().position(|step| {
            step(&mut rig);
            rig.told(2) == ["mapping 16"]
        });
        assert_eq!(first, Some(moment), "{advertisement}, {control}");
    }
}

#[test]
fn equal_cost_paths_each_have_their_own_label_and_upstream_paths_merge() {
    let mut rig = Rig::up("");
    rig.route(1, &[1, 2]);
    rig.say(1, &[message(Mapping, 1, Some(101))]);
    rig.say(2, &[message(Mapping, 1, Some(3))]);
    let Some(LabelChange::Switch(label, Some(hops))) =
        std::iter::from_fn(|| rig.router.poll_label_change()).last()
    else {
        panic!("no entry")
    };
    assert_eq!(
        (label.number(), Vec::from_iter(hops.iter().map(|it| (it.0.link.0, it.1.number())))),
        (16, vec![(1, 101), (2, 3)])
    );
    assert_eq!(NEIGHBORS.map(|it| rig.told(it)), [["mapping 16"]; 3]);
}

#[test]
fn the_next_hops_owner_follows_the_address_messages() {
    let mut rig = Rig::up("");
    rig.route(1, &[1]);
    rig.say(1, &[message(Mapping, 1, Some(101))]);
    rig.say(2, &[message(Mapping, 1, Some(102))]);
    assert_eq!(rig.path(1), [101]);
    rig.say(1, &[Body::AddressWithdraw(vec![gateway(1)])]);
    assert_eq!(rig.path(1), [0; 0]);
    rig.say(1, &[Body::Address(vec![gateway(1)])]);
    assert_eq!(rig.path(1), [101]);
}

#[test]
fn being_the_egress_does_not_depend_on_whether_route_or_session_came_first() {
    for is_route_first in [false, true] {
        let mut rig = Rig::new("ldp.control = 'ordered'");
        let routes = |rig: &mut Rig| {
            rig.route(1, &[1]);
            rig.route(2, &[2]);
        };
        if is_route_first {
            routes(&mut rig);
        }
        rig.open(9, |_| {});
        rig.run(5);
        rig.open(1, |_| {});
        routes(&mut rig);
        rig.run(11);
        // No router speaks LDP towards the second prefix.
        assert_eq!(
            [1, 2].map(|it| rig.router.label(prefix(it)).unwrap().advertised_to.contains(&id(9))),
            [false, true]
        );
    }
}

#[test]
fn a_label_is_not_reused_until_every_neighbor_has_released_it() {
    let mut rig = Rig::up("ldp.label-range = [16, 16]");
    rig.route(1, &[1]);
    rig.route(1, &[]);
    rig.route(2, &[1]);
    assert_eq!(
        (rig.told(9), rig.findings()),
        (vec!["mapping 16".into(), "withdraw 16".into()], vec!["label_range"])
    );
    for number in NEIGHBORS {
        assert_eq!(rig.told(9), NOTHING);
        rig.say(number, &[message(Release, 1, Some(16))]);
    }
    assert_eq!(
        (rig.take(9).pop().unwrap().1, rig.findings().len()),
        (message(Mapping, 2, Some(16)), 0)
    );
}

#[test]
fn a_request_is_refused_aborted_or_repeated_as_its_route_goes() {
    let mut rig = Rig::up(&format!("{ON_DEMAND}\nldp.control = 'ordered'"));
    rig.say(2, &[message(Request, 1, None)]);
    assert_eq!(rig.told(2), ["no_route"]);
    rig.route(1, &[1]);
    let mut refusal = Notification::new(StatusCode::NO_ROUTE);
    refusal.about.0 = rig.take(1)[0].0;
    rig.say(1, &[Body::Notification(refusal), message(Request, 1, None)]);
    rig.run(1);
    rig.route(1, &[2]);
    assert_eq!(
        (rig.told(1), rig.told(2)),
        (["loop_detected", "request", "abort"].map(String::from).into(), vec!["request".into()])
    );
}

#[test]
fn wildcards_cover_every_prefix() {
    let mut rig = Rig::new(ON_DEMAND);
    rig.open(1, |it| (it.is_on_demand, it.capabilities.unrecognized_notification) = (true, true));
    rig.open(2, |_| {});
    for number in [1, 2] {
        rig.route(number, &[2]);
        rig.say(2, &[message(Mapping, number, Some(99))]);
    }
    rig.take(1);
    rig.take(2);
    rig.say(1, &[Body::Label(LabelMessage::new(Request, Fec::AllPrefixes, None))]);
    assert_eq!(rig.told(1), ["mapping 16", "mapping 17", "end_of_lib"]);
    rig.say(2, &[Body::Label(LabelMessage::new(Withdraw, Fec::Wildcard, None))]);
    assert_eq!((rig.told(2), rig.router.status().bindings), (vec!["release".into()], 0));
}

#[test]
fn a_label_that_the_kernel_would_not_switch_is_withdrawn() {
    let (mut refused, mut deaf) = (Switching::default(), Switching::default());
    refused.refused.extend(Label::new(16));
    deaf.deaf_links.insert(LinkIndex(2));
    for switching in [refused, deaf] {
        let mut rig = Rig::up("");
        rig.route(1, &[1]);
        rig.router.handle_switching(switching);
        rig.settle();
        rig.say(2, &[message(Release, 1, Some(16))]);
        assert_eq!(rig.told(2), ["mapping 16", "withdraw 16"]);
        rig.router.handle_switching(Switching::default());
        rig.settle();
        assert_eq!(rig.told(2), ["mapping 16"]);
    }
}

#[test]
fn our_own_prefixes_get_a_null_label_and_filtered_ones_none() {
    for (settings, told) in
        [("", "mapping implicit-null"), ("ldp.explicit-null = true", "mapping explicit-null")]
    {
        let mut rig = Rig::up(settings);
        for own in [prefix(1), "192.0.2.0/24".parse().unwrap()] {
            rig.router.handle_redistributed(own, true);
        }
        assert_eq!(rig.told(1), [told]);
    }
}

#[test]
fn bindings_past_the_limit_are_released_and_asked_for_when_needed() {
    let mut rig = Rig::up("limits.ldp-bindings = 1");
    rig.say(1, &[message(Mapping, 1, Some(101)), message(Mapping, 2, Some(102))]);
    assert_eq!((rig.told(1), rig.router.status().bindings), (vec!["release 102".into()], 1));
    rig.route(2, &[1]);
    assert!(rig.told(1).contains(&"request".into()) && rig.findings().contains(&"binding_limit"));
}

#[test]
fn a_label_is_used_only_on_a_link_where_its_owner_sends_hellos() {
    let mut rig = Rig::new("");
    rig.open(9, |_| {});
    rig.say(9, &[Body::Address(vec![gateway(1)]), message(Mapping, 1, Some(101))]);
    for (neighbor, path) in [(9, vec![101]), (1, vec![])] {
        rig.route(1, &[neighbor]);
        assert_eq!(rig.path(1), path);
    }
}

#[test]
fn ttl_security_keeps_the_explicit_null_off_our_transport_address() {
    let mut rig = Rig::new(
        "ldp.explicit-null = true\nldp.ttl-security = true\nldp.transport-address = '172.16.0.1'",
    );
    rig.open(1, |_| {});
    rig.take(1);
    for (own, told) in [(1, "mapping implicit-null"), (2, "mapping explicit-null")] {
        rig.router.handle_redistributed(prefix(own), true);
        assert_eq!(rig.told(1), [told]);
    }
}

fn is_advertised(rig: &Rig, number: u32, neighbor: u8) -> bool {
    rig.router.label(prefix(number)).is_some_and(|row| row.advertised_to.contains(&id(neighbor)))
}

#[test]
fn a_targeted_session_pushes_labels_only_onto_a_link_with_ldp() {
    for (settings, expected) in [("passive = true", vec![101]), ("protocols = []", vec![])] {
        let mut rig = Rig::new(&format!("ldp.targets = ['10.255.0.9']\ninterface.e9.{settings}"));
        rig.hello(9, |it| it.is_targeted = true);
        rig.open(9, |_| {});
        rig.route(1, &[9]);
        rig.say(9, &[message(Mapping, 1, Some(101))]);
        assert_eq!((rig.state(9), rig.path(1)), (SessionState::Operational, expected));
    }
}

#[test]
fn our_label_is_withdrawn_while_the_next_hop_has_none() {
    let mut rig = Rig::up("");
    rig.route(1, &[1]);
    assert!(is_advertised(&rig, 1, 2));
    rig.say(1, &[Body::Notification(Notification::new(StatusCode::END_OF_LIB))]);
    assert!(!is_advertised(&rig, 1, 2));
    rig.say(2, &[message(Release, 1, Some(16))]);
    rig.say(1, &[message(Mapping, 1, Some(101))]);
    assert!(is_advertised(&rig, 1, 2));
}

#[test]
fn no_label_is_advertised_while_the_next_hop_has_no_session() {
    let mut rig = Rig::new("");
    rig.open(2, |_| {});
    rig.hello(1, |_| {});
    rig.route(1, &[1]);
    assert!(!is_advertised(&rig, 1, 2));
    rig.open(1, |_| {});
    assert!(is_advertised(&rig, 1, 2));
}

#[test]
fn a_mapping_and_its_withdrawal_do_not_circulate_in_a_routing_loop() {
    let mut rig = Rig::new("ldp.control = 'ordered'");
    rig.open(1, |_| {});
    rig.route(1, &[1]);
    rig.take(1);
    let mut mapping_count = 0;
    for _ in 0..100 {
        rig.say(1, &[message(Mapping, 1, Some(101)), message(Withdraw, 1, Some(101))]);
        for (_, body) in rig.take(1) {
            if let Body::Label(LabelMessage { kind: Mapping, label, .. }) = body {
                mapping_count += 1;
                rig.say(1, &[message(Release, 1, label.map(Label::number))]);
            }
        }
    }
    assert_eq!(mapping_count, 8);
    rig.say(1, &[message(Mapping, 1, Some(101))]);
    rig.run(2);
    assert!(is_advertised(&rig, 1, 1));
}

#[test]
fn a_wildcard_request_gets_the_prefixes_routed_through_the_requester() {
    let mut rig = Rig::up("ldp.advertisement = 'on-demand'");
    rig.route(1, &[1]);
    rig.take(1);
    rig.say(1, &[Body::Label(LabelMessage::new(Request, Fec::AllPrefixes, None))]);
    assert_eq!(rig.told(1), ["mapping 16"]);
}

#[test]
fn on_demand_our_label_is_withdrawn_when_the_next_hop_refuses() {
    let mut rig = Rig::up(ON_DEMAND);
    rig.route(1, &[1]);
    rig.say(2, &[message(Request, 1, None)]);
    assert!(is_advertised(&rig, 1, 2));
    let mut refusal = Notification::new(StatusCode::NO_ROUTE);
    refusal.about.0 = rig.take(1)[0].0;
    rig.say(1, &[Body::Notification(refusal)]);
    rig.say(2, &[message(Release, 1, Some(16)), message(Request, 1, None)]);
    rig.run(3);
    assert!(!is_advertised(&rig, 1, 2));
}
