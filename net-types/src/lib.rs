//! The types that the protocols, the RIB and their drivers exchange. This crate depends on none of them.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod bfd;
mod counters;
mod drain;
mod export;
mod finding;
mod label;
mod link;
mod location;
mod metric;
mod next_hop;
mod packet;
mod prefix;
mod protocol;
mod route;
mod route_tag;
mod router_id;
mod time;
mod tracks;

pub use bfd::BfdPeer;
pub use counters::PacketCounters;
pub use drain::Drain;
pub use export::{Delivery, Export, ExportOrigin, RedistributionUpdate};
pub use finding::Finding;
pub use label::{Label, LabeledNextHops};
pub use link::{Link, LinkAddress, LinkKind, TunnelEndpoint};
pub use location::SourceLocation;
pub use metric::{ExternalMetric, LAST_RESORT_PENALTY, MetricType};
pub use next_hop::{Forwarding, GroupId, LinkIndex, NextHop, NextHops};
pub use packet::{Endpoints, Received, Transmit};
pub use prefix::{Family, Prefix, PrefixError};
pub use protocol::{MetricUnit, ProtocolId, ProtocolInfo};
pub use route::{Route, RouteAction, RouteSource, RouteType, RouteUpdate};
pub use route_tag::{FLOATING_ROUTE_TAG, make_redistribution_tag, parse_redistribution_tag};
pub use router_id::RouterId;
pub use time::Time;
pub use tracks::TrackStates;
