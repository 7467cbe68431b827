//! The routing calculation of RFC 2328 §16, for both versions.
//!
//! [`Graph`] keeps one area's shortest-path tree and repairs it when vertices change.
//! [`RoutingTable`] hangs prefixes on those trees and says which routes a change can have moved.
//! Neither knows an LSA's bytes: the caller translates each changed LSA into one call.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod advertisement;
mod anchor;
mod area;
mod boundary;
mod candidate;
mod graph;
mod neighbors;
mod pool;
mod protection;
mod ranks;
mod route;
mod select;
mod table;
mod topology;
mod tree;

pub use advertisement::{Advertisement, Origin};
pub use area::{AreaPolicy, Policy};
pub use boundary::BoundaryRoute;
pub use candidate::{Candidate, Loss};
pub use graph::Graph;
pub use neighbors::Neighbor;
pub use protection::{
    Alternates, Backup, Exposure, NextHopChoice, Protection, Segment, SegmentDirectory,
};
pub use route::{Cost, ExternalDetail, PathType, Route};
pub use table::{Changes, RoutingTable};
pub use topology::{FirstHop, Link, Vertex, VertexId};
pub use tree::{Repair, Run};
