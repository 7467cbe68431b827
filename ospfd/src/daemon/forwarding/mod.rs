//! Our routes in the kernel.

mod labels;
mod memory_release;
mod table;
mod writers;

pub(crate) use self::labels::sweep_labels;
pub(crate) use self::table::ForwardingTable;
pub(crate) use self::writers::{Writers, sweep};
