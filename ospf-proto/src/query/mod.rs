//! Queries about a router: rows, findings, explanations and predictions. The field names are those of
//! the commands' JSON.

mod diagnose;
mod explain;
mod listing;
mod map;
mod mismatch;
mod name;
mod omission;
mod protection;
mod rows;
mod rule_matches;
mod segments;
mod what_if;

pub use self::explain::{CandidateRow, Explanation, Hop};
pub use self::map::{Map, MapLink, MapNode};
pub use self::name::{NodeKind, NodeName};
pub use self::rows::{
    AreaRow, BackupKind, BackupRow, InterfaceRow, LsaRow, LsaScope, NeighborLabel, NeighborRow,
    NextHopRow, ProtectedElement, RouteRow, SegmentRow, Status,
};
pub use self::what_if::{Change, Hypothesis};
