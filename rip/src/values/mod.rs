//! Plain values and events, which know nothing of a running router.

mod counters;
mod event;
mod metric;
mod refusal;

pub use self::counters::Counters;
pub use self::event::Event;
pub use self::metric::Metric;
pub use self::refusal::Refusal;
