//! [`Router`]: the public methods, and the order in which the layers run.

mod attach;
mod explore;
mod operate;
mod origins;
mod sessions;
mod turn;

pub use self::turn::{Identity, Router};
