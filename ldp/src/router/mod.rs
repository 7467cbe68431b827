//! [`Router`]: the public methods, and the order in which the layers run.

mod data;
mod discovery;
mod explore;
mod negotiate;
mod restart;
mod sessions;
mod surroundings;
mod synchronize;
mod transport;
mod turn;

pub use self::data::{Identity, Router};
pub use self::restart::Legacy;
pub use self::transport::Protection;
