//! The routing information base (RIB): every route of one routing instance, and all decisions on them.
//!
//! [`Rib`] selects routes, applies the kernel filter, redistributes, summarizes external routes,
//! adds discard routes and attaches labels. It does no I/O and names no protocol.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod config;

mod fib;

mod table;

mod summary;

mod selection;

mod redistribution;

mod label_bindings;

mod rib;

mod exports;

mod gateways;

mod labels;

mod queries;

pub use config::{ProtocolConfig, RibConfig};
pub use fib::{FibRoute, FibUpdate};
pub use gateways::{GatewayObstacle, GatewayPath};
pub use queries::{ExportObstacle, RuleList};
pub use rib::Rib;
pub use selection::RouteObstacle;
