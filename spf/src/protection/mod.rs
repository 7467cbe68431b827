//! Backups for routes: loop-free alternates (RFC 5286), and detours by segments where there is none.

mod alternates;
mod attachments;
mod detours;
mod outcome;
mod survey;

pub use alternates::{Alternates, NextHopChoice};
pub use outcome::{Backup, Exposure, Protection, Segment, SegmentDirectory};
