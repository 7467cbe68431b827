//! The link-state database: one AVL tree of LSAs for each flooding scope (RFC 2328 §12.2).
//!
//! Nothing here reads a clock or walks the database on a tick. An LSA's age follows from when it
//! was installed, and those that are about to reach MaxAge wait in a time-ordered queue.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod avl;
mod database;
mod entry;
mod expiry;
mod scope;

pub use avl::{AvlMap, Cursor};
pub use database::Database;
pub use entry::Entry;
pub use scope::Scope;
