//! An OSPF router with no socket, clock or global randomness: the daemon and the simulator drive
//! this same code. Start at [`Router`], which states the calling contract.
//!
//! The modules are layers, declared from the lowest up, and each imports only from those below it.
//! A bare § refers to RFC 2328.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod values;

mod context;

mod neighbor;

mod interface;

mod database;

mod originate;

mod segments;

mod routing;

mod continuity;

mod router;

pub mod query;

pub use context::Identity;
pub use interface::{
    DerivedVariables, FormerNetwork, InterfaceParameters, InterfaceVariables, PacerVariables,
    StandbyVariables,
};
pub use neighbor::{ExchangeVariables, NeighborLists, NeighborVariables, RequestVariables};
pub use router::{Reset, Router, RouterVariables};
pub use routing::Coverage;
pub use values::{
    Calculation, Cause, Counters, Event, InterfaceState, NeighborEvent, NeighborState, Refusal,
    RestartOutcome, Switching,
};
