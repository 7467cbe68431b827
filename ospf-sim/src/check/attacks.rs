//! The searches with an adversary: Darville et al. (2022) §7, and what authentication changes.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use ospf_checker::Kind;
use ospf_proto::NeighborState::{self, Down, ExStart, Full, Init, Loading};
use ospf_wire::{
    InterfaceId, LinkStateId, LinkTarget, Lsa, LsaBody, LsaKey, LsaKind, Protocol, RouterLink,
    Scheme, Sequence, Version,
};

use super::adversary::{Adversary, Attack, Reach, SECRET};
use super::catalogue::{Catalogue, Size};
use super::fields::Fields;
use super::networks::{PAIR, R1, R2, R3, R4, RARE_HELLOS, SETTLING, wire};
use super::observations::{Property, View};
use super::rules::Rule;
use super::scenario::{PriorityDelivery, Scenario};
use crate::simulation::{Network, NodeId, Packet, SegmentId};

const TEARING: [(&str, Attack, NeighborState); 6] = [
    ("hello", Attack::HelloWithoutNeighbor, Init),
    ("request", Attack::UnknownRequest, ExStart),
    ("sequence", Attack::WrongSequence, ExStart),
    ("master-bit", Attack::WrongMasterBit, ExStart),
    ("init-bit", Attack::WrongInitBit, ExStart),
    ("options", Attack::WrongOptions, ExStart),
];

/// A goal that a false link serves, with the paper's Figure 7 as its network.
#[derive(Clone, Copy)]
struct Diversion {
    name: &'static str,
    claim: &'static str,
    edges: &'static [(usize, usize)],
    /// The far end of the false link from r4, which the adversary has taken over.
    victim: NodeId,
    goal: fn(&View) -> bool,
}

const DIVERSIONS: [Diversion; 2] = [
    Diversion {
        name: "black-hole",
        claim: "r1's traffic for r3 never goes to r4",
        edges: &[(1, 2), (2, 3), (1, 4)],
        victim: R3,
        goal: |view| view.path(R1, R3).contains(&R4),
    },
    Diversion {
        name: "longer-route",
        claim: "r1's traffic for r4 never takes three hops",
        edges: &[(1, 2), (1, 3), (2, 3), (3, 4)],
        victim: R2,
        goal: |view| view.path(R1, R4) == [R2, R3, R4],
    },
];

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    for (name, attack, state) in TEARING {
        let early = attack.clone();
        catalogue.add(
            Size::Standard,
            format!("{protocol}/attack/{name}/from-the-start"),
            move || from_the_start(protocol, early.clone(), state),
        );
        catalogue.add(Size::Standard, format!("{protocol}/attack/{name}"), move || {
            tear_down(protocol, attack.clone(), state)
        });
    }

    add_varied_fields(catalogue, protocol);
    catalogue.add(Size::Standard, format!("{protocol}/attack/out-of-reach"), move || {
        out_of_reach(protocol)
    });
    catalogue
        .add(Size::Small, format!("{protocol}/attack/checksum"), move || wrong_checksum(protocol));
    catalogue.add(Size::Small, format!("{protocol}/attack/one-sided-link"), move || {
        one_sided_link(protocol)
    });
    for diversion in DIVERSIONS {
        catalogue.add(Size::Standard, format!("{protocol}/attack/{}", diversion.name), move || {
            divert(protocol, diversion)
        });
    }
    let is_v2 = protocol == Protocol::Ospfv2;
    if is_v2 {
        catalogue.add(Size::Standard, format!("{protocol}/attack/misnamed-lsa"), misnamed_lsa);
        catalogue.add(Size::Standard, format!("{protocol}/password/replay"), move || {
            replay(protocol, Scheme::Password, false)
        });
    }
    for &scheme in
        if is_v2 { &[Scheme::Digest, Scheme::ExtendedDigest][..] } else { &[Scheme::Trailer] }
    {
        for (diversion, (name, has_key)) in
            DIVERSIONS.into_iter().flat_map(|it| [(it, ("no-key", false)), (it, ("key", true))])
        {
            catalogue.add(
                Size::Standard,
                format!("{protocol}/{scheme}/{name}/{}", diversion.name),
                move || authenticated(protocol, scheme, diversion, has_key),
            );
        }
        catalogue.add(Size::Standard, format!("{protocol}/{scheme}/replay"), move || {
            replay(protocol, scheme, false)
        });
        catalogue.add(Size::Standard, format!("{protocol}/{scheme}/replay-at-once"), move || {
            replay(protocol, scheme, true)
        });
        catalogue.add(
            Size::Standard,
            format!("{protocol}/{scheme}/replay-after-down"),
            move || replay_after_down(protocol, scheme),
        );
    }
}

fn add_varied_fields(catalogue: &mut Catalogue, protocol: Protocol) {
    use Fields::*;
    for fields in [Hello, Description, Summary, Request, Update, Acknowledgment] {
        for (name, is_early) in [("", false), ("/from-the-start", true)] {
            catalogue.add(
                Size::Standard,
                format!("{protocol}/attack/fields/{fields:?}{name}"),
                move || varied_fields(wire(protocol, &PAIR, "", ""), fields, is_early),
            );
        }
    }
    // Only here do the mask, the priority and the elected routers count.
    catalogue.add(Size::Standard, format!("{protocol}/attack/fields/hello/lan"), move || {
        let mut network = Network::new(protocol, 1);
        let routers = [(); 2].map(|()| network.router(""));
        network.lan(&routers, "");
        network.start_all();
        varied_fields(network, Hello, false).delivering(PriorityDelivery::AllButHellos)
    });
}

fn varied_fields(mut network: Network, fields: Fields, is_early: bool) -> Scenario {
    let adversary = listener(
        &mut network,
        if is_early { Duration::ZERO } else { SETTLING },
        vec![Attack::Vary(fields)],
    );
    // Nothing goes back to the router in whose name a packet came, so that cannot put it right.
    let can_mislead = fields == if is_early { Fields::Summary } else { Fields::Update };
    let properties = if can_mislead {
        vec![Property::safe_from("quiet routers have equal databases", false, |view| {
            view.is_quiet() && !view.has_equal_databases()
        })]
    } else {
        Property::inevitably("recovery", View::is_converged)
    };
    attacked(network, adversary, properties)
}

/// An adversary that has listened to `network` for a while.
fn listener(network: &mut Network, duration: Duration, tricks: Vec<Attack>) -> Adversary {
    let heard = Rc::new(RefCell::new(Vec::<Packet>::new()));
    let writer = heard.clone();
    network.set_tap(move |_, packet| {
        writer.borrow_mut().push(packet.clone());
        true
    });
    network.run_for(duration);
    Adversary {
        tricks,
        reach: Reach::Anywhere,
        has_key: false,
        packets: 1,
        overheard: heard.take(),
    }
}

/// A claim is vacuous if the adversary has nothing to send.
fn attacked(network: Network, adversary: Adversary, properties: Vec<Property>) -> Scenario {
    let properties = properties.into_iter().map(|it| it.given(|view| view.is_attacked)).collect();
    Scenario { adversary: Some(adversary), ..Scenario::new(network, 0, properties) }
}

fn all_tearing() -> Vec<Attack> {
    TEARING.map(|row| row.1).into()
}

fn stays_full(should_hold: bool) -> Property {
    Property::safe_from("no adjacency is torn down", should_hold, |view| !view.is_all_full())
}

fn tear_down(protocol: Protocol, attack: Attack, state: NeighborState) -> Scenario {
    let mut network = wire(protocol, &PAIR, "", "");
    let adversary = listener(&mut network, SETTLING, vec![attack]);
    let is_hit = move |view: &View| {
        [(R1, R2), (R2, R1)]
            .into_iter()
            .any(|(at, of)| (view.state(at, of), view.state(of, at)) == (state, Full))
    };
    let mut properties =
        vec![Property::safe_from(&format!("no Full neighbor falls to {state}"), false, is_hit)];
    properties.extend(Property::inevitably("recovery", |view| view.is_converged()));
    attacked(network, adversary, properties)
}

fn from_the_start(protocol: Protocol, attack: Attack, state: NeighborState) -> Scenario {
    let is_description = !matches!(attack, Attack::HelloWithoutNeighbor | Attack::UnknownRequest);
    let adversary = Adversary {
        tricks: vec![attack],
        reach: Reach::Anywhere,
        has_key: false,
        packets: 1,
        overheard: Vec::new(),
    };
    let is_set_back = move |view: &View| {
        [(R1, R2), (R2, R1)]
            .into_iter()
            .any(|(at, of)| view.state(at, of) == state && view.state(of, at) >= Loading)
    };
    let mut properties = vec![Property::safe_from(
        &format!("no exchange is set back to {state}"),
        false,
        is_set_back,
    )];
    properties.extend(Property::inevitably("recovery", |view| view.is_converged()));
    let rules: &[_] = if is_description { &[Rule::FalseDescription] } else { &[] };
    attacked(wire(protocol, &PAIR, "", ""), adversary, properties).testing(rules)
}

fn out_of_reach(protocol: Protocol) -> Scenario {
    let mut network = wire(protocol, &[(1, 2), (2, 3)], "", RARE_HELLOS);
    let adversary = Adversary {
        reach: Reach::Neighbors(R3),
        ..listener(&mut network, SETTLING, all_tearing())
    };
    let is_broken = |at, of| move |view: &View| view.state(at, of).min(view.state(of, at)) != Full;
    attacked(
        network,
        adversary,
        vec![
            Property::safe_from("r3 cannot tear down its own adjacency", false, is_broken(R2, R3)),
            Property::safe_from("r3 cannot tear down that of r1 and r2", true, is_broken(R1, R2)),
        ],
    )
}

/// A newer copy of `owner`'s router-LSA, with a cheap link to `to` added.
fn with_false_link(
    network: &Network,
    owner: NodeId,
    to: NodeId,
    rename: impl Fn(LsaKey) -> LsaKey,
) -> Lsa {
    let mut lsas = network[owner].router().database().after(None).map(|(_, entry)| entry.lsa());
    let real = lsas
        .find(|lsa| {
            lsa.kind() == LsaKind::Router && lsa.key().advertising_router == owner.router_id()
        })
        .expect("every router has a router-LSA");
    let Ok(LsaBody::Router(mut body)) = real.body() else { unreachable!("its kind says so") };
    body.links.push(RouterLink {
        target: LinkTarget::Router(to.router_id()),
        cost: 1,
        interface: InterfaceId(99),
        neighbor_interface: InterfaceId(99),
    });
    Lsa::build(
        network.protocol(),
        rename(real.key()),
        real.header().options,
        &LsaBody::Router(body),
    )
    .with_sequence(Sequence(real.header().sequence.0 + 1))
}

fn false_link(
    network: &Network,
    victim: NodeId,
    rename: impl Fn(LsaKey) -> LsaKey + Copy,
) -> Attack {
    Attack::FalseLsas(vec![
        with_false_link(network, R4, victim, rename),
        with_false_link(network, victim, R4, rename),
    ])
}

fn divert(protocol: Protocol, diversion: Diversion) -> Scenario {
    let mut network = wire(protocol, diversion.edges, "", RARE_HELLOS);
    let mut adversary =
        Adversary { reach: Reach::Neighbors(R4), ..listener(&mut network, SETTLING, Vec::new()) };
    adversary.tricks.push(false_link(&network, diversion.victim, |key| key));
    let mut properties = vec![Property::safe_from(diversion.claim, false, diversion.goal)];
    properties.extend(Property::inevitably("right routes again", |view| {
        view.has_right_routes() && !view.has_lists()
    }));
    attacked(network, adversary, properties).testing(&[Rule::FightBack])
}

/// §13 step 1.
fn wrong_checksum(protocol: Protocol) -> Scenario {
    let mut network = wire(protocol, &PAIR, "", RARE_HELLOS);
    let adversary = listener(&mut network, SETTLING, vec![Attack::WrongChecksum]);
    let claim = "an LSA with a wrong checksum changes nothing, and gets no answer";
    let property =
        Property::new(Kind::Always, claim, |view| view.is_converged() && view.is_quiet());
    attacked(network, adversary, vec![property])
}

/// §16.1 step 2b. r4 alone claims the link of the black hole.
fn one_sided_link(protocol: Protocol) -> Scenario {
    let mut network = wire(protocol, DIVERSIONS[0].edges, "", RARE_HELLOS);
    let mut adversary =
        Adversary { reach: Reach::Neighbors(R4), ..listener(&mut network, SETTLING, Vec::new()) };
    adversary.tricks.push(Attack::FalseLsas(vec![with_false_link(&network, R4, R3, |key| key)]));
    let claim = "a link that only one end advertises changes no route";
    attacked(network, adversary, vec![Property::new(Kind::Always, claim, View::has_right_routes)])
}

/// The black hole again, with the two LSAs under each other's names.
fn misnamed_lsa() -> Scenario {
    let mut network = wire(Protocol::Ospfv2, DIVERSIONS[0].edges, "", RARE_HELLOS);
    let mut adversary = Adversary {
        reach: Reach::Neighbors(R4),
        packets: 2,
        ..listener(&mut network, SETTLING, Vec::new())
    };
    adversary
        .tricks
        .push(false_link(&network, R3, |key| LsaKey { advertising_router: R4.router_id(), ..key }));
    adversary
        .tricks
        .push(false_link(&network, R3, |key| LsaKey { id: LinkStateId(R4.router_id().0), ..key }));
    let is_misnamed = |key: LsaKey| {
        key.kind(Version::V2) == LsaKind::Router && key.id.0 != key.advertising_router.0
    };
    attacked(
        network,
        adversary,
        vec![
            Property::safe_from(
                "a router-LSA whose ID is not its advertiser is never stored",
                true,
                move |view| {
                    view.routers
                        .iter()
                        .flat_map(|observations| &observations.lsas)
                        .any(|header| is_misnamed(header.key))
                },
            ),
            Property::new(Kind::Always, "it changes no route", |view| view.has_right_routes()),
        ],
    )
}

fn with_keys(protocol: Protocol, edges: &[(usize, usize)], scheme: Scheme, link: &str) -> Network {
    let (router, setting) = match scheme {
        Scheme::Password => (String::new(), format!("password = '{SECRET}'")),
        _ => (
            format!("[[key-chain.all]]\nid = 1\nsecret = '{SECRET}'"),
            format!(
                "key-chain = 'all'\nextended-sequence-numbers = {}",
                scheme == Scheme::ExtendedDigest
            ),
        ),
    };
    wire(protocol, edges, &router, &format!("{setting}\n{link}"))
}

/// Sequence numbers never repeat, so a run with keys has to end before the periodic Hellos.
fn until_the_next_hello(mut scenario: Scenario) -> Scenario {
    scenario.bounds.horizon = Duration::from_secs(2);
    scenario
}

fn authenticated(
    protocol: Protocol,
    scheme: Scheme,
    diversion: Diversion,
    has_key: bool,
) -> Scenario {
    let mut network = with_keys(protocol, diversion.edges, scheme, RARE_HELLOS);
    let mut adversary = Adversary { has_key, ..listener(&mut network, SETTLING, Vec::new()) };
    adversary.tricks.push(false_link(&network, diversion.victim, |key| key));
    let mut properties = vec![Property::safe_from(diversion.claim, !has_key, diversion.goal)];
    if has_key {
        adversary.reach = Reach::Neighbors(R4);
    } else {
        adversary.packets = 3;
        // What a replay does under the plain digest has searches of its own.
        adversary.tricks.extend(
            all_tearing().into_iter().chain((scheme != Scheme::Digest).then_some(Attack::Replay)),
        );
        properties.extend([
            stays_full(true),
            Property::new(Kind::Always, "no route changes", |view| view.has_right_routes()),
        ]);
    }
    until_the_next_hello(attacked(network, adversary, properties))
}

/// `at_once` is within the second in which the adjacency formed.
fn replay(protocol: Protocol, scheme: Scheme, at_once: bool) -> Scenario {
    let mut network = with_keys(protocol, &PAIR, scheme, "");
    let duration = if at_once { Duration::from_millis(900) } else { Duration::from_secs(25) };
    let adversary =
        Adversary { packets: 2, ..listener(&mut network, duration, vec![Attack::Replay]) };
    let is_open = scheme == Scheme::Password || (scheme == Scheme::Digest && at_once);
    let counts_packets = matches!(scheme, Scheme::ExtendedDigest | Scheme::Trailer);
    let rules: &[_] = if counts_packets && !at_once { &[Rule::ReplayIsRefused] } else { &[] };
    until_the_next_hello(attacked(network, adversary, vec![stays_full(!is_open)])).testing(rules)
}

fn replay_after_down(protocol: Protocol, scheme: Scheme) -> Scenario {
    let mut network = with_keys(protocol, &PAIR, scheme, "");
    let adversary = listener(&mut network, Duration::from_secs(25), vec![Attack::Replay]);
    network.set_silent(SegmentId(1), true);
    network.run_for(SETTLING);
    let property = Property::safe_from("a neighbor that has gone stays down", false, |view| {
        view.neighbor_states().any(|state| state != Down)
    });
    until_the_next_hello(attacked(network, adversary, vec![property]))
}
