//! RFC 2328 §10.3 in the RFC's own order, to hold the neighbor machine against.

use std::ops::RangeInclusive;

use ospf_proto::NeighborEvent::{self, *};
use ospf_proto::NeighborState::{self, *};

pub(crate) const STATES: [NeighborState; 8] =
    [Down, Attempt, Init, TwoWay, ExStart, Exchange, Loading, Full];
const EVENTS: [NeighborEvent; 13] = [
    HelloReceived,
    Start,
    TwoWayReceived,
    NegotiationDone,
    ExchangeDone,
    BadLinkStateRequest,
    LoadingDone,
    AdjacencyOk,
    SequenceNumberMismatch,
    OneWayReceived,
    KillNeighbor,
    InactivityTimer,
    LinkDown,
];
/// Whether §10.4 calls for an adjacency, and whether the request list is empty.
const CONDITIONS: [(bool, bool); 4] = [(false, false), (false, true), (true, false), (true, true)];
pub(crate) const CASES: usize = STATES.len() * EVENTS.len() * CONDITIONS.len();

pub(super) fn specified(
    state: NeighborState,
    event: NeighborEvent,
    (is_adjacent, has_no_requests): (bool, bool),
) -> NeighborState {
    let entries: [(RangeInclusive<NeighborState>, NeighborEvent, NeighborState); 18] = [
        (Down..=Down, Start, Attempt),
        (Attempt..=Attempt, HelloReceived, Init),
        (Down..=Down, HelloReceived, Init),
        (Init..=Full, HelloReceived, state),
        (Init..=Init, TwoWayReceived, if is_adjacent { ExStart } else { TwoWay }),
        (ExStart..=ExStart, NegotiationDone, Exchange),
        (Exchange..=Exchange, ExchangeDone, if has_no_requests { Full } else { Loading }),
        (Loading..=Loading, LoadingDone, Full),
        (TwoWay..=TwoWay, AdjacencyOk, if is_adjacent { ExStart } else { TwoWay }),
        (ExStart..=Full, AdjacencyOk, if is_adjacent { state } else { TwoWay }),
        (Exchange..=Full, SequenceNumberMismatch, ExStart),
        (Exchange..=Full, BadLinkStateRequest, ExStart),
        (Down..=Full, KillNeighbor, Down),
        (Down..=Full, LinkDown, Down),
        (Down..=Full, InactivityTimer, Down),
        (TwoWay..=Full, OneWayReceived, Init),
        (TwoWay..=Full, TwoWayReceived, state),
        (Init..=Init, OneWayReceived, state),
    ];
    entries
        .into_iter()
        .find(|(states, cause, _)| states.contains(&state) && *cause == event)
        .map_or(state, |entry| entry.2)
}

/// Whether a change that a running router has made is in the table.
pub(crate) fn allows(from: NeighborState, event: NeighborEvent, to: NeighborState) -> bool {
    CONDITIONS.into_iter().any(|condition| specified(from, event, condition) == to)
}

/// The cases in which `machine` departs from the table.
pub(crate) fn departures(
    machine: impl Fn(NeighborState, NeighborEvent, bool, bool) -> NeighborState,
) -> Vec<String> {
    let cases = STATES
        .into_iter()
        .flat_map(|state| EVENTS.map(|event| CONDITIONS.map(|condition| (state, event, condition))))
        .flatten();
    cases
        .filter_map(|(state, event, condition)| {
            let (expected, found) = (
                specified(state, event, condition),
                machine(state, event, condition.0, condition.1),
            );
            (expected != found)
                .then(|| format!("{event:?} in {state} gives {found}, not {expected}"))
        })
        .collect()
}
