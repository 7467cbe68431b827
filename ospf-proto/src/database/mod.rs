//! Keeping the database in step with all neighbors: flooding (§13), ageing (§14) and overflow.

mod ageing;
mod flood;
mod overflow;

pub(crate) use self::flood::{Flooding, Sender, prefix_of};
