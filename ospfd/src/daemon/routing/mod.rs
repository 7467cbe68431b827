//! The part that routes: it owns the protocols, and all that they are handed.

mod accessors;
mod commands;
mod configure;
mod router_id;
mod service;
mod shutdown;
mod start;

pub(crate) use self::commands::DrainOutcome;
pub(crate) use self::configure::Snapshot;
pub(crate) use self::service::RoutingService;
