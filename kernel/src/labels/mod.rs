//! Keeping one daemon's entries in the kernel's MPLS table. It is reconciled, as the routes are.

mod support;
mod worker;
mod writer;

pub use self::support::{Mpls, find_highest_label};
pub use self::worker::LabelOwnership;
pub use self::writer::{LabelWriter, remove_labels};
