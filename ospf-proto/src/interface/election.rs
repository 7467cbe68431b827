//! Electing the Designated Router (§9.4).

use std::net::Ipv4Addr;

use net_types::RouterId;

use crate::values::Designation;

#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub(super) priority: u8,
    pub(super) router_id: RouterId,
    pub(super) name: Ipv4Addr,
    pub(super) declared: Designation,
}

/// Steps 1 to 4, among ourselves and the bidirectional neighbors.
pub(super) fn elect(ourselves: Candidate, neighbors: &[Candidate]) -> Designation {
    let first = round(ourselves, neighbors);
    if first.roles_of(ourselves.name) == ourselves.declared.roles_of(ourselves.name) {
        return first;
    }
    round(Candidate { declared: first, ..ourselves }, neighbors)
}

/// Steps 2 and 3.
fn round(ourselves: Candidate, neighbors: &[Candidate]) -> Designation {
    let eligible = neighbors.iter().chain([&ourselves]).filter(|candidate| candidate.priority > 0);
    let (claimants, others): (Vec<&Candidate>, Vec<_>) =
        eligible.partition(|each| each.declared.designated == each.name);
    let backup = others
        .into_iter()
        .max_by_key(|each| (each.declared.backup == each.name, each.priority, each.router_id));
    let designated =
        claimants.into_iter().max_by_key(|each| (each.priority, each.router_id)).or(backup);
    let name =
        |winner: Option<&Candidate>| winner.map_or(Ipv4Addr::UNSPECIFIED, |winner| winner.name);
    Designation { designated: name(designated), backup: name(backup) }
}
