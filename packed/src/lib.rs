//! Ordered maps that waste little room.
//!
//! Prefixes often come in order, which leaves the standard B-tree's nodes half empty. The maps that
//! hold an entry for every prefix are most of the daemon's memory, so they use sorted runs instead.

#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod map;
mod maxima;
mod queue;
mod shared;

pub use map::{PackedMap, PackedSet};
pub use maxima::GroupMaxima;
pub use queue::UniqueQueue;
pub use shared::SharedMap;
