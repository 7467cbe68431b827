//! Label distribution, after Appendix A.
//!
//! Each event of A.1 records what it has learned, in `events`. The prefix is then settled: the
//! procedures of A.2 send whatever is due in its new state. So the order of events does not matter,
//! and what a slow neighbor cannot take now is worked out again later instead of being queued.

mod attributes;
mod binding;
mod context;
mod downstream;
mod entry;
mod events;
mod pool;
mod settle;
mod table;
mod upstream;

pub(crate) use self::attributes::LONGEST_PATH_VECTOR;
pub(crate) use self::binding::{Mapping, Request, Sent};
pub(crate) use self::context::Context;
pub(crate) use self::entry::{Entry, Role};
pub(crate) use self::table::Table;
