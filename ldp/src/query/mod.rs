//! A router's answers to the operator: rows and findings.

mod diagnose;
mod labels;
mod rows;

pub use self::labels::{LabelRow, NeighborLabel, PathRow};
pub use self::rows::{InterfaceRow, NeighborRow, Status};
