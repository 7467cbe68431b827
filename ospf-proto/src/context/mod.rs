//! What every part of a router works with. The state of each feature lies here, so that all layers
//! can read it; its behavior lies higher.

mod agenda;
mod back_off;
pub(crate) mod delayed;
mod overflow;
mod restart;
mod room;
mod shared;
mod symptoms;

pub(crate) use self::agenda::LsaChange;
pub(crate) use self::delayed::Allowance;
pub(crate) use self::restart::{ANNOUNCING, Restart};
pub(crate) use self::shared::Context;
pub use self::shared::Identity;
