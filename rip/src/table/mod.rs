//! The routing table, and the life of each route in it.

mod route;
mod routes;
mod state;

pub(crate) use self::route::{Offer, Origin, OriginKind, Route, Via};
pub(crate) use self::routes::{Change, Rules, Table};
pub use self::state::RouteState;
