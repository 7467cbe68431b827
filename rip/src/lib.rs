//! A RIP router with no socket, clock or global randomness, for RIPv2 (RFC 2453) and RIPng
//! (RFC 2080) alike. Start at [`Router`], which states the calling contract.
//!
//! The modules are layers, declared from the lowest up, and each imports only from those below it.
//! A bare § refers to RFC 2453.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod values;

pub mod wire;

mod table;

mod interface;

mod router;

pub mod query;

pub use router::{Identity, Router};
pub use table::RouteState;
pub use values::{Counters, Event, Metric, Refusal};
