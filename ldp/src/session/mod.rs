//! A neighbor: how it is heard, and the session with it.

mod connection;
mod peer;
mod state;

pub(crate) use self::connection::Connection;
pub(crate) use self::peer::{Adjacency, Peer, Place, Terms};
pub use self::state::SessionState;
pub(crate) use self::state::{Action, SessionEvent};
