//! Searches of the routing calculation (§16): networks in which there is a choice of paths.

use ospf_wire::Protocol;

use crate::check::catalogue::{Catalogue, Size};
use crate::check::networks::{R1, SETTLING, STATIC, make_hellos_rare};
use crate::check::observations::{Property, View};
use crate::check::scenario::Scenario;
use crate::simulation::{Network, NodeId, SegmentId};

/// Its area, and its routers with the cost at each. More than two make a LAN.
type Segment = (u32, &'static [(usize, u16)]);

#[derive(Clone)]
struct Plan {
    segments: Vec<Segment>,
    /// Every router's settings.
    settings: &'static str,
}

#[derive(Clone, Copy, Debug)]
enum Change {
    Failure,
    /// To the least, at the first router.
    Cost,
}

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    for (name, plan) in plans() {
        for segment in 1..=plan.segments.len() {
            for change in [Change::Failure, Change::Cost] {
                let plan = plan.clone();
                catalogue.add(
                    Size::Standard,
                    format!("{protocol}/routes/{name}/{segment}/{change:?}"),
                    move || after_a_change(protocol, &plan, SegmentId(segment), change),
                );
            }
        }
    }
}

fn plans() -> Vec<(String, Plan)> {
    let parallel: Vec<Segment> =
        vec![(0, &[(1, 10), (2, 30)]), (0, &[(1, 10), (2, 20)]), (0, &[(1, 15), (2, 20)])];
    // From r1, the ways to r4 across the LAN and past it are equally long.
    let bypass: Vec<Segment> =
        vec![(0, &[(1, 10), (2, 20), (3, 5)]), (0, &[(3, 10), (4, 10)]), (0, &[(1, 20), (4, 30)])];
    // The first link's failure cuts the boundary router off, while the border router stays one.
    let chain: Vec<Segment> =
        vec![(1, &[(1, 10), (2, 20)]), (1, &[(2, 5), (3, 10)]), (0, &[(3, 10), (4, 30)])];
    let mut plans = vec![
        ("chain".into(), Plan { segments: chain, settings: "" }),
        ("parallel".into(), Plan { segments: parallel, settings: "" }),
        ("lan".into(), Plan { segments: bypass, settings: "" }),
        ("areas-012".into(), triangle([0, 1, 2], "")),
        ("areas-120".into(), triangle([1, 2, 0], "")),
    ];
    for bits in 1..7 {
        let areas = [bits >> 2 & 1, bits >> 1 & 1, bits & 1];
        plans.push((format!("areas-{bits:03b}"), triangle(areas, "")));
        plans.push((format!("stub-{bits:03b}"), triangle(areas, "area.1.type = 'stub'")));
    }
    plans
}

/// The direct way between r1 and r2 is the longer one.
fn triangle(areas: [u32; 3], settings: &'static str) -> Plan {
    let links: [&[_]; 3] = [&[(1, 50), (2, 40)], &[(1, 10), (3, 5)], &[(2, 10), (3, 20)]];
    Plan { segments: areas.into_iter().zip(links).collect(), settings }
}

/// Each loopback is in the area of its router's first segment, and r1 has an external route.
fn build(protocol: Protocol, plan: &Plan) -> Network {
    let mut network = Network::new(protocol, 1);
    let area_of = |router| {
        plan.segments.iter().find(|(_, ends)| ends.iter().any(|end| end.0 == router)).map(|it| it.0)
    };
    for area in (1..).map_while(area_of) {
        network.router(&format!("interface.lo.area = {area}\n{}", plan.settings));
    }
    for &(area, ends) in &plan.segments {
        let members: Vec<_> = ends.iter().map(|end| NodeId(end.0)).collect();
        let settings = format!("area = {area}");
        let segment = match members[..] {
            [one, other] => network.link(one, other, &settings),
            _ => network.lan(&members, &settings),
        };
        for &(router, cost) in ends {
            network.configure_interface(NodeId(router), segment, &format!("cost = {cost}"));
        }
    }
    network.configure(R1, STATIC);
    network.add_static(R1, network.prefix("172.16.0.0/24"), None);
    network
}

fn after_a_change(protocol: Protocol, plan: &Plan, segment: SegmentId, change: Change) -> Scenario {
    let mut network = build(protocol, plan);
    network.start_all();
    network.run_for(SETTLING);
    make_hellos_rare(&mut network);
    match change {
        Change::Failure => network.set_up(segment, false),
        Change::Cost => {
            network.configure_interface(network.members(segment)[0], segment, "cost = 1")
        }
    }
    let properties = Property::inevitably("right routes in each part", View::is_converged_in_parts);
    Scenario::new(network, 0, properties)
}
