//! Searches of two routers whose settings disagree (§8.2, §10.5, §10.6).

use std::time::Duration;

use ospf_checker::Kind;
use ospf_proto::NeighborState;
use ospf_wire::Protocol;

use crate::check::catalogue::{Catalogue, Size};
use crate::check::networks::{PAIR, R1, R2, wire};
use crate::check::observations::{Property, View};
use crate::check::scenario::Scenario;
use crate::simulation::{Network, SegmentId};

const LINK: SegmentId = SegmentId(1);

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    for (name, settings) in [
        ("hello-interval", "interface.e1.hello-interval = 9"),
        ("dead-interval", "interface.e1.dead-interval = 41"),
        ("area", "interface.e1.area = 2"),
        ("stub", "area.1.type = 'stub'"),
        ("nssa", "area.1.type = 'nssa'"),
    ] {
        catalogue.add(Size::Small, format!("{protocol}/mismatch/{name}"), move || {
            let mut network = pair(protocol);
            network.configure(R1, settings);
            held_back(network, "routers whose Hellos disagree are no neighbors", |view| {
                view.neighbor_states().all(|state| state == NeighborState::Down)
            })
        });
    }
    catalogue.add(Size::Small, format!("{protocol}/mismatch/mtu"), move || {
        let mut network = pair(protocol);
        network.change_link(R1, LINK.index(), |link| link.mtu -= 1);
        held_back(network, "a neighbor with a larger MTU stays in ExStart", |view| {
            view.state(R1, R2) <= NeighborState::ExStart
        })
    });
}

fn pair(protocol: Protocol) -> Network {
    wire(protocol, &PAIR, "", "area = 1\ndead-interval = 40")
}

fn held_back(network: Network, claim: &str, holds: fn(&View) -> bool) -> Scenario {
    let property =
        Property::new(Kind::Always, claim, holds).given(|view| view.is_anything_in_flight);
    let mut scenario = Scenario::new(network, 0, vec![property]);
    // Each new attempt at an exchange has another sequence number, so a run must end before those.
    scenario.bounds.horizon = Duration::from_secs(2);
    scenario
}
