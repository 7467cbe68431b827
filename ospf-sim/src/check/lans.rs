//! Searches of broadcast networks: the election, and flooding through the elected routers.

use ospf_checker::Kind;
use ospf_wire::{Body, Protocol};

use super::catalogue::{Catalogue, Size};
use super::networks::{INSTANT, R1, R2, R3, R4, SETTLING, list_neighbors, make_hellos_rare};
use super::observations::{Property, View};
use super::rules::Rule;
use super::scenario::{PriorityDelivery, Scenario};
use crate::simulation::{Network, NodeId, SegmentId};

const LAN: SegmentId = SegmentId(1);
const TIMERS: &str = "dead-interval = 21";

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    for (name, priorities, winners) in
        [("equal", [1, 1, 1], [R3, R2]), ("ranked", [2, 1, 0], [R1, R2])]
    {
        catalogue.add(Size::Standard, format!("{protocol}/election/{name}"), move || {
            let mut network = lan(protocol, &priorities, TIMERS);
            network.start_all();
            election(network, &winners)
        });
    }
    catalogue
        .add(Size::Small, format!("{protocol}/election/latecomer"), move || latecomer(protocol));
    catalogue.add(Size::Small, format!("{protocol}/election/dr-fails"), move || {
        designated_router_fails(protocol)
    });
    catalogue.add(Size::Small, format!("{protocol}/election/one-eligible"), move || {
        let mut network = lan(protocol, &[1, 0], TIMERS);
        network.start_all();
        election(network, &[R1]).testing(&[Rule::NotBothRoles])
    });
    add_later_elections(catalogue, protocol);
    for (role, origin) in [("other", R1), ("backup", R3), ("dr", R4)] {
        catalogue.add(Size::Standard, format!("{protocol}/lan/from-{role}"), move || {
            flooding(lan(protocol, &[1; 4], TIMERS), origin, 1)
                .testing(&[Rule::OnlyDesignatedRefloods])
        });
        for network_type in ["nbma", "point-to-multipoint"] {
            let name = format!("{protocol}/lan/{network_type}/from-{role}");
            catalogue.add(Size::Standard, name, move || {
                let settings = format!("{TIMERS}\ntype = '{network_type}'");
                let mut network = lan(protocol, &[1; 4], &settings);
                list_neighbors(&mut network, LAN);
                flooding(network, origin, 0)
            });
        }
    }
}

/// Those that follow a change on a network that has its DR (§9.2, NeighborChange).
fn add_later_elections(catalogue: &mut Catalogue, protocol: Protocol) {
    for (name, priorities, winners) in [("equal", [1, 1], [R2, R1]), ("ranked", [2, 1], [R1, R2])] {
        catalogue.add(Size::Small, format!("{protocol}/election/merger-{name}"), move || {
            let mut network = lan(protocol, &priorities, TIMERS);
            network.set_silent(LAN, true);
            let mut network = elected(network);
            network.set_silent(LAN, false);
            election(network, &winners)
        });
    }
    for (name, priorities, (node, priority), winners) in [
        ("dr-resigns", [1, 1, 1], (R3, 0), [R2, R1]),
        ("backup-resigns", [1, 1, 1], (R2, 0), [R3, R1]),
        ("newly-eligible", [0, 0, 1], (R1, 9), [R3, R1]),
    ] {
        catalogue.add(Size::Standard, format!("{protocol}/election/{name}"), move || {
            let mut network = elected(lan(protocol, &priorities, TIMERS));
            network.configure_interface(node, LAN, &format!("priority = {priority}"));
            election(network, &winners)
        });
    }
    catalogue.add(Size::Small, format!("{protocol}/election/dr-starts-again"), move || {
        let mut network = elected(lan(protocol, &[1, 1], TIMERS));
        network.start(R2);
        election(network, &[R1, R2]).testing(&[Rule::ElectedIsEligible])
    });
}

fn elected(mut network: Network) -> Network {
    network.start_all();
    network.run_for(SETTLING);
    network
}

fn lan(protocol: Protocol, priorities: &[u8], settings: &str) -> Network {
    let mut network = Network::new(protocol, 1);
    let routers: Vec<_> = priorities.iter().map(|_| network.router("")).collect();
    network.lan(&routers, settings);
    for (node, priority) in routers.into_iter().zip(priorities) {
        network.configure_interface(node, LAN, &format!("priority = {priority}"));
    }
    network
}

/// `winners` are the DR and, if there is to be one, its backup.
fn election(network: Network, winners: &[NodeId]) -> Scenario {
    let winners = Some((winners[0].router_id(), winners.get(1).map(|backup| backup.router_id())));
    let is_settled = move |view: &View| {
        view.routers.iter().all(|observations| observations.elected == winners)
            && view.is_converged()
    };
    let properties =
        Property::inevitably("the right DR, the right backup and right routes", is_settled);
    Scenario::new(network, 0, properties).delivering(PriorityDelivery::AllButHellos)
}

/// The router with the highest priority comes last.
fn latecomer(protocol: Protocol) -> Scenario {
    let mut network = lan(protocol, &[1, 1, 9], TIMERS);
    network.start(R1);
    network.start(R2);
    network.run_for(SETTLING);
    network.start(R3);
    let mut scenario = election(network, &[R2, R1]);
    let winners = (R2.router_id(), Some(R1.router_id()));
    scenario.properties.push(Property::new(
        Kind::Always,
        "a latecomer displaces nobody",
        move |view| [R1, R2].into_iter().all(|node| view.at(node).elected == Some(winners)),
    ));
    scenario.testing(&[Rule::BackupSeen])
}

/// The backup takes over, although a router with a higher priority has come meanwhile.
fn designated_router_fails(protocol: Protocol) -> Scenario {
    let mut network = lan(protocol, &[1, 9, 1], TIMERS);
    network.start(R1);
    network.start(R3);
    network.run_for(SETTLING);
    network.start(R2);
    network.run_for(SETTLING);
    network.kill(R3);
    election(network, &[R1, R2])
}

/// Among a DR (r4), a backup (r3) and two others.
fn flooding(network: Network, origin: NodeId, faults: u8) -> Scenario {
    let mut network = elected(network);
    make_hellos_rare(&mut network);
    network.configure_interface(origin, LAN, "cost = 25");
    // The reload brings a Hello forward, which has nothing to do with flooding.
    network.set_tap(|_, packet| !matches!(packet.body(), Some(Body::Hello(_))));
    network.run_for(INSTANT);
    let mut scenario = Scenario::converging(network, faults);
    // Otherwise an acknowledgment can reach a third router before the update that it answers.
    scenario.bounds.is_one_medium = true;
    scenario.testing(&[Rule::NoRetransmission])
}
