//! The neighbor state machine as a table (§10.3).

use std::fmt;
use std::hash::Hash;

use serde::{Deserialize, Serialize};

/// §10.1, in order of progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum NeighborState {
    Down,
    Attempt,
    Init,
    #[serde(rename = "2-way")]
    TwoWay,
    #[serde(rename = "exstart")]
    ExStart,
    Exchange,
    Loading,
    Full,
}

/// §10.2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NeighborEvent {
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
}

impl NeighborState {
    /// The state after `event`, given the answer of §10.4 and whether the request list is empty.
    pub fn after(
        self,
        event: NeighborEvent,
        should_be_adjacent: bool,
        has_no_requests: bool,
    ) -> Self {
        use NeighborEvent as On;
        use NeighborState::*;
        match (self, event) {
            (Down, On::Start) => Attempt,
            (Down | Attempt, On::HelloReceived) => Init,
            (Init, On::TwoWayReceived) | (TwoWay, On::AdjacencyOk) if should_be_adjacent => ExStart,
            (Init, On::TwoWayReceived) => TwoWay,
            (ExStart, On::NegotiationDone) => Exchange,
            (Exchange, On::ExchangeDone) if has_no_requests => Full,
            (Exchange, On::ExchangeDone) => Loading,
            (Loading, On::LoadingDone) => Full,
            (ExStart | Exchange | Loading | Full, On::AdjacencyOk) if !should_be_adjacent => TwoWay,
            (Exchange | Loading | Full, On::SequenceNumberMismatch | On::BadLinkStateRequest) => {
                ExStart
            }
            (TwoWay | ExStart | Exchange | Loading | Full, On::OneWayReceived) => Init,
            (_, On::KillNeighbor | On::InactivityTimer | On::LinkDown) => Down,
            (unchanged, _) => unchanged,
        }
    }
}

impl fmt::Display for NeighborState {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

impl fmt::Display for NeighborEvent {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::HelloReceived => "Hello received",
            Self::Start => "trying to reach it",
            Self::TwoWayReceived => "it hears us",
            Self::NegotiationDone => "master and slave agreed",
            Self::ExchangeDone => "databases described",
            Self::BadLinkStateRequest => "a requested LSA was not as described",
            Self::LoadingDone => "all LSAs loaded",
            Self::AdjacencyOk => "the designated routers changed",
            Self::SequenceNumberMismatch => "the database exchange failed or stalled",
            Self::OneWayReceived => "its Hello no longer lists us",
            Self::KillNeighbor => "it was reset, or its interface went down or changed",
            Self::InactivityTimer => "no Hello within the dead interval",
            Self::LinkDown => "BFD lost it",
        })
    }
}
