//! Searches of flooding over point-to-point links: Darville et al. (2022) §5, and beyond.

use ospf_wire::Protocol;

use super::catalogue::{Catalogue, Size};
use super::graphs::{Edges, is_connected, is_first_of_its_mirror_images, rooted_graphs, size};
use super::networks::{R1, settled};
use super::observations::{Property, View};
use super::rules::Rule;
use super::scenario::{PriorityDelivery, Scenario};
use crate::simulation::SegmentId;

/// What happens to the link between r1 and r2 in a converged network.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Change {
    /// At r1's end.
    Cost,
    Failure,
}

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    for edges in (3..=5).flat_map(rooted_graphs) {
        let name =
            Vec::from_iter(edges.iter().map(|(one, other)| format!("{one}{other}"))).join("-");
        let may_fail = is_first_of_its_mirror_images(&edges);
        for change in
            [Change::Cost, Change::Failure].into_iter().filter(|&it| it == Change::Cost || may_fail)
        {
            for (size, suffix, faults, at_once) in bounds_for(&edges, change) {
                let edges = edges.clone();
                catalogue.add(
                    size,
                    format!("{protocol}/flooding/{name}/{change:?}{suffix}"),
                    move || flooding(protocol, &edges, change, faults).delivering(at_once),
                );
            }
        }
    }
}

/// Each further link multiplies the states about tenfold, and so does each fault.
fn bounds_for(edges: &Edges, change: Change) -> Vec<(Size, &'static str, u8, PriorityDelivery)> {
    match (size(edges), edges.len(), change) {
        (3, 2, _) => vec![(Size::Small, "", 2, PriorityDelivery::Nothing)],
        (3, ..) => {
            vec![
                (Size::Small, "", 1, PriorityDelivery::Nothing),
                (Size::Deep, "/deep", 2, PriorityDelivery::Nothing),
            ]
        }
        (4, 3, _) => vec![(Size::Standard, "", 2, PriorityDelivery::Nothing)],
        (4, links, _) => {
            let unreduced = u8::from(links == 4 && change == Change::Cost);
            vec![
                (Size::Standard, "", 1, PriorityDelivery::OldNews),
                (Size::Deep, "/deep", unreduced, PriorityDelivery::Nothing),
            ]
        }
        (.., Change::Cost) => vec![(Size::Standard, "", 0, PriorityDelivery::OldNews)],
        (.., Change::Failure) => vec![(Size::Deep, "/deep", 0, PriorityDelivery::OldNews)],
    }
}

pub(super) fn flooding(
    protocol: Protocol,
    edges: &[(usize, usize)],
    change: Change,
    faults: u8,
) -> Scenario {
    let mut network = settled(protocol, edges, "");
    match change {
        Change::Cost => network.configure_interface(R1, SegmentId(1), "cost = 25"),
        Change::Failure => network.set_up(SegmentId(1), false),
    }
    let scenario = if change == Change::Cost || is_connected(&edges[1..], size(edges)) {
        Scenario::converging(network, faults)
    } else {
        let goal = View::is_converged_in_parts;
        Scenario::new(network, faults, Property::inevitably("right routes in each part", goal))
    };
    scenario.testing(&[Rule::NoRetransmission, Rule::NewerIsInstalled, Rule::AcknowledgedIsKept])
}
