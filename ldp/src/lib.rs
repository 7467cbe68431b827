//! A label switching router for IPv4 (RFC 5036), with no socket, clock or randomness. Start at
//! [`Router`], which states the calling contract.
//!
//! The modules are layers, declared from the lowest up, and each imports only from those below it.
//! A bare § refers to RFC 5036, and a step such as LRq.3 to its Appendix A.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod values;

pub mod wire;

mod session;

mod thread;

mod labels;

mod router;

pub mod query;

pub use router::{Identity, Legacy, Protection, Router};
pub use session::SessionState;
pub use values::{Counters, Event, LabelChange, LabeledHops, Order, StatusCode, Switching};
