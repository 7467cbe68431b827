//! One neighbor: its state machine, its lists and the exchange of databases (§10).

mod bfd;
mod data;
mod deferred;
mod exchange;
mod receive;
mod request;
mod retransmission;
mod summary;
mod variables;

pub(crate) use self::data::{BfdStanding, Help, Neighbor};
pub(crate) use self::exchange::Exchange;
pub(crate) use self::summary::may_clash;
pub use self::variables::{ExchangeVariables, NeighborLists, NeighborVariables, RequestVariables};
