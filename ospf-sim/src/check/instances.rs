//! Searches of the life of one LSA: which instance wins, how fast they may come, and how one ends.

use std::time::Duration;

use ospf_checker::Kind;
use ospf_wire::{Age, External, Lsa, LsaBody, LsaKey, LsaKind, Protocol, Sequence};

use super::catalogue::{Builder, Catalogue, Size};
use super::networks::{
    INSTANT, LINE, PAIR, R1, R2, R3, SETTLING, STATIC, inject_update, lsa_of, settled, wire,
};
use super::observations::{Property, View};
use super::rules::Rule;
use super::scenario::Scenario;
use crate::simulation::{Network, SegmentId};

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    let searches: [(_, Builder); 11] = [
        ("greater-checksum", |protocol| tie(protocol, true)),
        ("lesser-checksum", |protocol| tie(protocol, false)),
        ("wrap", wrap),
        ("storm", storm),
        ("older", older),
        ("much-older-in-age", much_older_in_age),
        ("refresh", refresh),
        ("expiry", expiry),
        ("withdrawal", withdrawal),
        ("unacknowledged-withdrawal", unacknowledged_withdrawal),
        ("flap", flap),
    ];
    for (name, build) in searches {
        catalogue.add(Size::Small, format!("{protocol}/instance/{name}"), move || build(protocol));
    }
}

/// r1 advertises a route, and this is its LSA.
fn with_external(protocol: Protocol, edges: &[(usize, usize)]) -> (Network, Lsa) {
    let mut network = settled(protocol, edges, STATIC);
    network.add_static(R1, network.prefix("172.16.0.0/24"), None);
    network.run_for(SETTLING);
    let lsa = lsa_of(&network, R1, LsaKind::External, R1).expect("the route is advertised");
    (network, lsa)
}

/// r1 gets its own LSA with the same sequence number and another tag.
fn tie(protocol: Protocol, is_greater: bool) -> Scenario {
    let (mut network, real) = with_external(protocol, &PAIR);
    let (header, Ok(LsaBody::External(body))) = (real.header(), real.body()) else {
        unreachable!("its kind says so")
    };
    let with_tag = |tag| {
        let body = LsaBody::External(External { tag, ..body });
        Lsa::build(protocol, header.key, header.options, &body).with_sequence(header.sequence)
    };
    let twin = (1..=u32::MAX)
        .map(with_tag)
        .find(|it| (it.header().checksum > header.checksum) == is_greater);
    inject_update(&mut network, R2, R1, twin.expect("checksums vary"));
    Scenario::converging(network, 1).testing(&[if is_greater {
        Rule::FightBack
    } else {
        Rule::OlderIsAnswered
    }])
}

/// Both hold r1's LSA with the last sequence number, and r1 has to change it.
fn wrap(protocol: Protocol) -> Scenario {
    let (mut network, real) = with_external(protocol, &PAIR);
    inject_update(&mut network, R2, R1, real.with_sequence(Sequence(i32::MAX - 1)));
    network.run_for(SETTLING);
    network.configure(R1, &format!("{STATIC}\nmetric = 7"));
    let has_wrapped = move |view: &View| {
        view.is_converged() && view.at(R2).lsa(real.key()).is_some_and(|it| it.sequence.0 < 0)
    };
    Scenario::new(
        network,
        1,
        Property::inevitably("a new start from the first sequence number", has_wrapped),
    )
}

/// r2 gets a dozen instances at once, of an LSA of a router that is not there.
fn storm(protocol: Protocol) -> Scenario {
    let (mut network, real) = with_external(protocol, &PAIR);
    let key = LsaKey { advertising_router: R3.router_id(), ..real.key() };
    let stray = Lsa::build(protocol, key, real.header().options, &real.body().expect("it is ours"));
    for number in 0..12 {
        inject_update(
            &mut network,
            R1,
            R2,
            stray.with_sequence(Sequence(Sequence::INITIAL.0 + number)),
        );
    }
    Scenario::new(network, 0, Vec::new()).testing(&[
        Rule::TooSoonIsDropped,
        Rule::AcknowledgedIsKept,
        Rule::NeverOlder,
    ])
}

fn older(protocol: Protocol) -> Scenario {
    let (mut network, old) = with_external(protocol, &PAIR);
    network.configure(R1, &format!("{STATIC}\nmetric = 7"));
    network.run_for(SETTLING);
    inject_update(&mut network, R1, R2, old);
    Scenario::converging(network, 1).testing(&[Rule::OlderIsAnswered])
}

/// By more than MaxAgeDiff, which makes it another instance.
fn much_older_in_age(protocol: Protocol) -> Scenario {
    let (mut network, real) = with_external(protocol, &PAIR);
    inject_update(&mut network, R1, R2, real.with_age(Age::ZERO.plus(1500)));
    Scenario::converging(network, 0).testing(&[Rule::OlderIsAnswered])
}

/// From shortly before the earliest moment of a refresh.
fn refresh(protocol: Protocol) -> Scenario {
    let mut network = settled(protocol, &PAIR, "");
    let old = lsa_of(&network, R1, LsaKind::Router, R1).expect("it has one").header();
    network.run_for(Duration::from_secs(1600) - SETTLING);
    let is_fresh = move |view: &View| {
        view.is_converged() && view.at(R2).lsa(old.key).is_some_and(|it| it.sequence > old.sequence)
    };
    let mut scenario =
        Scenario::new(network, 0, Property::inevitably("a refresh within LSRefreshTime", is_fresh));
    scenario.properties.push(Property::new(Kind::Always, "a refresh changes no route", |view| {
        view.has_right_routes()
    }));
    scenario.testing(&[Rule::NoRetransmission, Rule::AgeGrows])
}

/// r1 has been cut off for nearly MaxAge.
fn expiry(protocol: Protocol) -> Scenario {
    let mut network = settled(protocol, &LINE, "");
    network.set_up(SegmentId(1), false);
    network.kill(R1);
    network.run_for(Duration::from_secs(3590) - SETTLING);
    let is_gone = |view: &View| {
        let mut lsas = view.routers.iter().flat_map(|observations| &observations.lsas);
        view.is_converged() && lsas.all(|header| header.key.advertising_router != R1.router_id())
    };
    let mut scenario =
        Scenario::new(network, 1, Property::inevitably("the end of a dead router's LSAs", is_gone));
    scenario.bounds.horizon = Duration::from_secs(15);
    scenario
}

fn withdrawal(protocol: Protocol) -> Scenario {
    let (mut network, lsa) = with_external(protocol, &LINE);
    let prefix = network.prefix("172.16.0.0/24");
    network.remove_static(R1, prefix);
    network.run_for(INSTANT);
    let is_gone = move |view: &View| {
        view.is_converged()
            && view.routers.iter().all(|it| it.lsa(lsa.key()).is_none() && !it.has_route(prefix))
    };
    Scenario::new(network, 2, Property::inevitably("the end of the withdrawn route", is_gone))
        .testing(&[Rule::NoRetransmission])
}

/// The neighbor dies before it can acknowledge.
fn unacknowledged_withdrawal(protocol: Protocol) -> Scenario {
    let mut network = wire(protocol, &PAIR, STATIC, "");
    let prefix = network.prefix("172.16.0.0/24");
    network.add_static(R1, prefix, None);
    network.run_for(SETTLING);
    network.kill(R2);
    network.remove_static(R1, prefix);
    let properties = Property::inevitably("right routes in each part", View::is_converged_in_parts);
    Scenario::new(network, 0, properties).testing(&[Rule::FlushedIsRemoved])
}

/// r1 has changed its LSA every second for a while, and does so once more.
fn flap(protocol: Protocol) -> Scenario {
    let (mut network, _) = with_external(protocol, &PAIR);
    for metric in 1..=20 {
        network.run_for(Duration::from_secs(1));
        network.configure(R1, &format!("{STATIC}\nmetric = {metric}"));
    }
    Scenario::converging(network, 0).testing(&[Rule::MinInterval])
}
