//! Searches of a graceful restart, and of the help for one (RFC 3623).

use std::time::Duration;

use ospf_checker::Kind;
use ospf_wire::{LsaKind, Protocol};

use crate::check::catalogue::{Builder, Catalogue, Size};
use crate::check::networks::{INSTANT, LINE, PAIR, R1, R2, R3, SETTLING, lsa_of, settled, wire};
use crate::check::observations::{Property, View};
use crate::check::scenario::{PriorityDelivery, Scenario};
use crate::simulation::{Network, NodeId, SegmentId};

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    let searches: [(_, Builder); 4] = [
        ("restart", |protocol| restart(wire(protocol, &PAIR, "", ""), 1)),
        ("restart/dr", of_the_designated_router),
        ("restart/change", change_of_topology),
        ("restart/expiry", expiry),
    ];
    for (name, build) in searches {
        catalogue.add(Size::Small, format!("{protocol}/{name}"), move || build(protocol));
    }
}

fn pause(network: &mut Network, node: NodeId) {
    network.run_for(SETTLING);
    network.stop_gracefully(node);
    network.run_for(Duration::from_secs(9));
}

fn restart(mut network: Network, faults: u8) -> Scenario {
    pause(&mut network, R2);
    network.start(R2);
    network.run_for(INSTANT);
    let mut properties = Property::inevitably("the end of the restart", |view| {
        view.is_converged() && !view.at(R2).is_restarting && !view.at(R1).is_helping
    });
    properties.push(
        Property::new(Kind::Always, "no route goes during a restart", |view| {
            view.path(R1, R2) == [R2] && view.path(R2, R1) == [R1]
        })
        .given(|view| view.at(R2).is_restarting),
    );
    Scenario::new(network, faults, properties)
}

/// §2 item 3, and §3.
fn of_the_designated_router(protocol: Protocol) -> Scenario {
    let mut network = Network::new(protocol, 1);
    let routers = [(); 2].map(|()| network.router(""));
    network.lan(&routers, "");
    network.start_all();
    let mut scenario = restart(network, 0).delivering(PriorityDelivery::AllButHellos);
    scenario.properties.push(Property::new(Kind::Always, "a restarting DR stays DR", |view| {
        view.at(R1).elected == Some((R2.router_id(), Some(R1.router_id())))
    }));
    scenario
}

/// §3.2 item 3. r2 helps r3, and r1 changes a cost.
fn change_of_topology(protocol: Protocol) -> Scenario {
    let mut network = settled(protocol, &LINE, "");
    pause(&mut network, R3);
    let old = lsa_of(&network, R2, LsaKind::Router, R1).expect("it has one").header();
    network.configure_interface(R1, SegmentId(1), "cost = 25");
    let has_heard =
        move |view: &View| view.at(R2).lsa(old.key).is_some_and(|it| it.sequence > old.sequence);
    let property =
        Property::new(Kind::Always, "help lasts just until the topology changes", move |view| {
            view.at(R2).is_helping != has_heard(view)
        });
    let mut scenario = Scenario::new(network, 0, vec![property.given(has_heard)]);
    // Nobody is left to acknowledge what goes to r3.
    scenario.bounds.horizon = Duration::from_secs(2);
    scenario
}

/// §3.2 item 2. r2 never comes back.
fn expiry(protocol: Protocol) -> Scenario {
    let mut network = wire(protocol, &PAIR, "", "");
    pause(&mut network, R2);
    let mut properties = Property::inevitably("the end of the help and of its routes", |view| {
        !view.at(R1).is_helping && view.path(R1, R2).is_empty()
    });
    properties.push(
        Property::new(Kind::Always, "a helper keeps its routes past the dead interval", |view| {
            !view.at(R1).is_helping || view.path(R1, R2) == [R2]
        })
        .given(|view| view.at(R1).is_helping),
    );
    Scenario::new(network, 0, properties)
}
