//! What the host has: its links, the routes of other programs, and our privileges.

mod capabilities;
mod environment;
mod link_watch;
mod links;
mod monitors;
mod route_watch;
pub(crate) mod zebra;

pub(crate) use self::capabilities::check_capabilities;
pub(crate) use self::environment::HostEnvironment;
pub(crate) use self::link_watch::{LinkChange, LinkWatch};
pub(crate) use self::links::Links;
pub(crate) use self::monitors::prefix_of;
pub(crate) use self::route_watch::{
    KernelRouteUpdate, RouteWatch, WatchCounters, has_same_interest,
};
