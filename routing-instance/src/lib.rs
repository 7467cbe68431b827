//! One routing instance: the protocols behind one trait, and their RIB, without I/O.
//!
//! The daemon and the simulator drive the same [`RoutingInstance`], which states the order of calls.
//! A clone is a snapshot, on which queries can run off the main loop.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod config;

pub mod rows;

mod protocol;

mod explain;

mod adapters;

mod instance;

mod static_prediction;

mod queries;

pub use adapters::{CalculationRecord, LdpAdapter, OspfAdapter, RipAdapter, StaticAdapter};
pub use config::{RuntimeConfig, StartParameters};
pub use instance::{ProtocolChanges, RoutingInstance};
pub use protocol::{Destination, Notification, Phase, ProtocolInput, RoutingProtocol, Service};
