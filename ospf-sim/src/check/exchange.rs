//! Searches of the neighbor machine and the database exchange: Park (2003), and beyond.

use ospf_checker::Kind;
use ospf_proto::NeighborState;
use ospf_wire::{Age, LsaKind, Protocol};

use super::adversary::{Adversary, Attack, Reach};
use super::catalogue::{Catalogue, Size};
use super::networks::{
    INSTANT, LINE, PAIR, R1, R2, R3, SETTLING, STATIC, list_neighbors, lsa_of, settled, wire,
};
use super::observations::{Property, View};
use super::rules::Rule;
use super::scenario::Scenario;
use crate::reference::table::STATES;
use crate::simulation::{Network, NodeId, SegmentId};

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    use Difference::*;
    catalogue
        .add(Size::Standard, format!("{protocol}/neighbor"), move || neighbor_machine(protocol));
    for (size, faults, name) in [(Size::Standard, 1, ""), (Size::Deep, 2, "/deep")] {
        catalogue.add(size, format!("{protocol}/neighbor/connected{name}"), move || {
            Scenario::converging(nbma_pair(protocol), faults)
        });
    }
    for difference in [Empty, Disjoint, Older, Newer, Long, Short, Forgotten] {
        for (size, faults, name) in [(Size::Small, 1, ""), (Size::Deep, 2, "/deep")] {
            catalogue.add(size, format!("{protocol}/exchange/{difference:?}{name}"), move || {
                exchange(protocol, difference, faults)
            });
        }
    }
    for (name, is_under_way) in [("max-age", true), ("removal", false)] {
        catalogue.add(Size::Standard, format!("{protocol}/exchange/{name}"), move || {
            during_a_withdrawal(protocol, is_under_way)
        });
    }
    catalogue.add(Size::Standard, format!("{protocol}/exchange/delayed-update"), move || {
        with_a_delayed_update(protocol)
    });
}

/// On NBMA, the only kind of network that has all eight states.
fn nbma_pair(protocol: Protocol) -> Network {
    let mut network = Network::new(protocol, 1);
    let [one, other] = [(); 2].map(|()| network.router(""));
    let lan = network.lan(&[one, other], "type = 'nbma'\ndead-interval = 21");
    list_neighbors(&mut network, lan);
    network.start_all();
    network
}

fn neighbor_machine(protocol: Protocol) -> Scenario {
    let reaches = |expected| {
        Property::new(Kind::Sometimes, &format!("state {expected} is reachable"), move |view| {
            view.neighbor_states().any(|state| state == expected)
        })
    };
    let mut properties = Vec::from(STATES.map(reaches));
    properties.extend([
        Property::new(Kind::AlwaysReachable, "down is reachable from every state", |view| {
            view.neighbor_states().all(|state| state == NeighborState::Down)
        }),
        Property::new(Kind::NoCycleOutside, "no livelock short of convergence", |view| {
            view.is_cut || view.is_converged()
        }),
    ]);
    let mut scenario = Scenario::new(nbma_pair(protocol), 1, properties).testing(&[Rule::Table]);
    scenario.bounds.may_cut = true;
    scenario
}

/// How the first router's database differs from the second's. The second is the master.
#[derive(Clone, Copy, Debug)]
pub(super) enum Difference {
    Empty,
    Disjoint,
    Older,
    Newer,
    /// By several Database Description packets.
    Long,
    /// By as much the other way.
    Short,
    /// It has been killed, and no longer has a route that the second still holds.
    Forgotten,
}

pub(super) fn exchange(protocol: Protocol, difference: Difference, faults: u8) -> Scenario {
    // A packet holds about 70 headers.
    const MANY: usize = 190;
    let mut network = wire(protocol, &PAIR, STATIC, "");
    let statics = match difference {
        Difference::Empty => [0, 0],
        Difference::Disjoint => [2, 2],
        Difference::Older | Difference::Newer | Difference::Forgotten => [1, 1],
        Difference::Long => [MANY, 0],
        Difference::Short => [0, MANY],
    };
    let prefix = |network: &Network, node: NodeId, host| {
        network.prefix(&format!("172.16.{}.{host}/32", node.0))
    };
    for (node, count) in network.nodes().zip(statics) {
        for host in 0..count {
            network.add_static(node, prefix(&network, node, host), None);
        }
    }
    if matches!(difference, Difference::Older | Difference::Newer | Difference::Forgotten) {
        network.run_for(SETTLING);
        network.set_up(SegmentId(1), false);
        match difference {
            Difference::Forgotten => {
                network.remove_static(R1, prefix(&network, R1, 0));
                network.start(R1);
            }
            Difference::Older => network.configure(R2, &format!("{STATIC}\nmetric = 7")),
            _ => network.configure(R1, &format!("{STATIC}\nmetric = 7")),
        }
        network.run_for(SETTLING);
        network.set_up(SegmentId(1), true);
    }
    // Both have their LSAs before the first packet arrives.
    network.run_for(INSTANT);
    let mut scenario = Scenario::converging(network, faults);
    let claim = "Full with nothing in flight or unacknowledged means equal databases";
    scenario.properties.push(
        Property::new(Kind::Always, claim, |view| !view.is_quiet() || view.has_equal_databases())
            .given(View::is_quiet),
    );
    if matches!(difference, Difference::Forgotten) {
        let stale = prefix(&scenario.network, R1, 0);
        scenario
            .properties
            .extend(Property::inevitably("the end of the stale route", move |view| {
                !view.at(R2).has_route(stale)
            }));
    }
    scenario.testing(&[Rule::Table, Rule::NoStall, Rule::NoNewStart, Rule::FullIsSynchronized])
}

/// r1 withdraws a route that r2 and r3 both hold, as their exchange begins or once it `is_under_way`.
fn during_a_withdrawal(protocol: Protocol, is_under_way: bool) -> Scenario {
    let mut network = settled(protocol, &LINE, STATIC);
    let prefix = network.prefix("172.16.0.0/24");
    network.add_static(R1, prefix, None);
    network.run_for(SETTLING);
    network.set_up(SegmentId(2), false);
    network.run_for(SETTLING);
    network.set_up(SegmentId(2), true);
    let state = if is_under_way { NeighborState::Exchange } else { NeighborState::ExStart };
    network.run_until(SETTLING, |it| {
        it[R3].router().neighbors(it.now()).any(|row| row.state >= state)
    });
    network.remove_static(R1, prefix);
    network.run_for(INSTANT);
    let properties = Property::inevitably("the end of the withdrawn route", move |view| {
        view.is_converged() && !view.at(R3).has_route(prefix)
    });
    Scenario::new(network, 0, properties).testing(&[Rule::KeptDuringExchange])
}

/// r1 has missed two instances of an LSA of r2, and the whole life of another. An update with the
/// first instance, or with the other's withdrawal, arrives at any moment of the exchange.
fn with_a_delayed_update(protocol: Protocol) -> Scenario {
    let mut network = settled(protocol, &PAIR, STATIC);
    let prefix = network.prefix("172.16.0.0/24");
    network.set_up(SegmentId(1), false);
    network.add_static(R2, prefix, None);
    network.run_for(SETTLING);
    let [outdated, withdrawn] = [LsaKind::Router, LsaKind::External]
        .map(|kind| lsa_of(&network, R2, kind, R2).expect("it has one"));
    network.remove_static(R2, prefix);
    // Without the E bit, its router-LSA is another instance.
    network.configure(R2, "redistribute = []");
    network.run_for(SETTLING);
    network.set_up(SegmentId(1), true);
    network.run_for(INSTANT);
    let tricks = [outdated, withdrawn.with_age(Age::MAX)].map(|lsa| Attack::FalseLsas(vec![lsa]));
    let adversary = Adversary {
        tricks: tricks.into(),
        reach: Reach::Neighbors(R2),
        has_key: false,
        packets: 1,
        overheard: Vec::new(),
    };
    Scenario { adversary: Some(adversary), ..Scenario::converging(network, 0) }.testing(&[
        Rule::FullIsSynchronized,
        Rule::KeptDuringExchange,
        Rule::RefusedBeforeExchange,
    ])
}
