//! The syntax of filters and conditions. `routing_policy` evaluates them.

mod conditions;
mod filter;
mod pattern;

pub(crate) use self::conditions::{RouteTypeName, with_conditions};
pub use self::filter::Filter;
