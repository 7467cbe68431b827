//! Plain values and events, which know nothing of a running router.

mod counters;
mod event;
mod host;
mod label_change;
mod status;

pub use self::counters::Counters;
pub use self::event::Event;
pub use self::host::{Order, Switching};
pub use self::label_change::{LabelChange, LabeledHops};
pub use self::status::StatusCode;
