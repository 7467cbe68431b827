//! A router's answers to the operator: rows, findings and explanations.

mod diagnose;
mod explain;
mod rows;

pub use self::explain::{Advertised, Explanation};
pub use self::rows::{InterfaceRow, NeighborRow, NextHopRow, RouteRow, Status};
