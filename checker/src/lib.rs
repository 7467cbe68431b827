//! An explicit-state model checker. It knows no protocol: a [`Model`] says what can happen, a
//! [`Search`] visits every state, and a [`Property`] that fails comes with a shortest [`Trace`].

mod hunt;
mod model;
mod property;
mod search;
mod trace;

pub use hunt::hunt;
pub use model::{Choice, Model};
pub use property::{Kind, Property};
pub use search::{Search, Verdict};
pub use trace::{Replay, ReplayError, Trace};
