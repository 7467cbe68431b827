//! Routing policy: filters and redistribution rules, evaluated on a [`net_types::Route`].
//!
//! `ospf_config` builds them from the file, and the RIB applies them.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod attributes;
mod conditions;
mod filter;
mod pattern;
mod prefix_index;
mod redistribution;

pub use attributes::RouteAttributes;
pub use conditions::Conditions;
pub use filter::{Filter, FilterRule, RuleLine, Verdict};
pub use pattern::{PrefixMatch, Span, Subnet};
pub use prefix_index::PrefixIndex;
pub use redistribution::{
    DefaultRouteRule, RedistributionPolicy, RedistributionRule, SourceSet, SummaryRange,
};
