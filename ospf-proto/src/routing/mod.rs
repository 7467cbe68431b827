//! The routing table, and what follows from it (§15, §16).

mod calculation;
mod derived;
mod external_metric;
mod feed;
mod groups;
mod hold;
mod local;
mod refine;
mod reroute;
mod site;
pub(crate) mod virtual_link;

pub(crate) use self::calculation::Routing;
pub(crate) use self::refine::Routes;
pub(crate) use self::reroute::Cover;
pub use self::reroute::Coverage;
pub(crate) use self::virtual_link::link_cost;
