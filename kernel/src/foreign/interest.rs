//! Which routes of other programs are followed, and what is reported about each.

use ipnetwork::IpNetwork;

use crate::netlink::route::NextHop;

/// A route of another program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RouteDetails {
    pub protocol: u8,
    pub metric: u32,
    pub next_hops: Vec<NextHop>,
    /// It drops its packets.
    pub discards: bool,
    /// It discards packets silently, unlike an `unreachable` or `prohibit` route.
    pub is_blackhole: bool,
}

/// Which routes to follow. Nothing is kept of the others.
pub struct Interest {
    pub table: u32,
    /// The caller's own routes, which are never reported; nor are the kernel's connected ones.
    pub own_protocol: u8,
    /// The protocols that `wants` can say yes to, default routes aside, in ascending order.
    pub protocols: Vec<u8>,
    /// Whether to report default routes of any protocol.
    pub default_routes: bool,
    pub wants: Box<dyn Fn(u8, IpNetwork) -> bool + Send>,
    /// How many prefixes to follow at most.
    pub limit: usize,
}
