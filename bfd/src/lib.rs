//! Bidirectional Forwarding Detection in asynchronous mode (RFC 5880), with no socket or clock.
//! It knows nothing of OSPF. A bare § refers to RFC 5880.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod packet;
mod session;

pub use packet::{Diagnostic, Packet, Refusal, State};
pub use session::{Session, Timers};
