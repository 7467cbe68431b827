//! `ospfd show`: the daemon's rows as JSON or as tables.

mod filter;
mod keywords;
mod protection;
mod status;
mod topics;

mod listing;

pub(crate) use self::listing::{print_table, run};
