//! Searches of the choice between two exits from the autonomous system (§16.4 step 6).

use ospf_wire::Protocol;

use crate::check::catalogue::{Catalogue, Size};
use crate::check::networks::{LINE, R1, R2, R3, SETTLING, STATIC, settled};
use crate::check::observations::{Property, View};
use crate::check::scenario::Scenario;
use crate::simulation::{NodeId, SegmentId};

/// For r2, the way to r1 costs 10 and that to r3 costs 30.
#[derive(Clone, Copy)]
struct Choice {
    /// The type and the metric, at r1 and at r3.
    offers: [(u8, u32); 2],
    exits: &'static [NodeId],
    /// Of type 2, only the part inside OSPF.
    cost: u32,
}

const CHOICES: [(&str, Choice); 6] = [
    ("type-1-near", Choice { offers: [(1, 15), (1, 5)], exits: &[R1], cost: 25 }),
    ("type-1-far", Choice { offers: [(1, 50), (1, 5)], exits: &[R3], cost: 35 }),
    ("type-1-equal", Choice { offers: [(1, 25), (1, 5)], exits: &[R1, R3], cost: 35 }),
    ("both-types", Choice { offers: [(2, 1), (1, 90)], exits: &[R3], cost: 120 }),
    ("type-2-far", Choice { offers: [(2, 6), (2, 5)], exits: &[R3], cost: 30 }),
    ("type-2-equal", Choice { offers: [(2, 5), (2, 5)], exits: &[R1], cost: 10 }),
];

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    for (name, choice) in CHOICES {
        catalogue
            .add(Size::Small, format!("{protocol}/exits/{name}"), move || exits(protocol, choice));
    }
}

fn exits(protocol: Protocol, choice: Choice) -> Scenario {
    let mut network = settled(protocol, &LINE, "");
    let prefix = network.prefix("172.16.0.0/24");
    network.configure_interface(R2, SegmentId(2), "cost = 30");
    for (node, (metric_type, metric)) in [R1, R3].into_iter().zip(choice.offers) {
        network
            .configure(node, &format!("{STATIC}\nmetric-type = {metric_type}\nmetric = {metric}"));
    }
    network.run_for(SETTLING);
    for node in [R1, R3] {
        network.add_static(node, prefix, None);
    }
    let gateway = |&exit: &NodeId| network.gateway(exit, SegmentId(exit.0.min(2)));
    let gateways: Vec<_> = choice.exits.iter().map(gateway).map(Some).collect();
    let is_chosen = move |view: &View| {
        view.is_synchronized()
            && view.at(R2).router.table().route(prefix).is_some_and(|route| {
                route.cost.0 == choice.cost
                    && route.next_hops.iter().map(|hop| hop.gateway).eq(gateways.iter().copied())
            })
    };
    Scenario::new(network, 0, Property::inevitably("the right exit at the right cost", is_chosen))
}
