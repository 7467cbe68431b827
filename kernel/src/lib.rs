//! Linux's links, addresses and routes, for any routing protocol.
//!
//! Everything here blocks, and is meant to run on threads of its own. Notifications are treated as
//! hints: whenever one may have been lost, or the kernel is known to act without sending one, the
//! state is read again.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod foreign;
mod installed;
mod labels;
mod links;
mod lookup;
mod marker;
mod netlink;
mod probe_routes;
mod rivals;
mod sysctl;
mod table;

pub use foreign::{ForeignRoutes, Interest, RouteDetails};
pub use installed::installed;
pub use labels::{LabelOwnership, LabelWriter, Mpls, find_highest_label, remove_labels};
pub use links::{Address, Device, LinkKind, LinkMonitor, Underlay};
pub use lookup::{MatchedRoute, look_up_route};
pub use netlink::mpls::LabeledHop;
pub use netlink::route::{NextHop, Target};
pub use probe_routes::{MAX_PROBE_TABLES, PROBE_PORTS, ProbeRoutes, ProbeRule, set_probe_routes};
pub use rivals::{Rival, rivals};
pub use sysctl::{Forwarding, read_sysctl, write_sysctl};
pub use table::{
    Claim, Edit, FibEntry, OwnershipMode, Predecessor, Problem, RouteKey, Settings, Summary,
    TableWriter, may_change_routes,
};
