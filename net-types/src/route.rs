//! Routes, from whichever source.

use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::label::{Label, LabeledNextHops};
use crate::metric::ExternalMetric;
use crate::next_hop::{GroupId, NextHops};
use crate::prefix::Prefix;
use crate::protocol::ProtocolId;
use crate::router_id::RouterId;

/// Who provides a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RouteSource {
    /// The subnet of an interface address.
    Connected,
    /// Another program's route, with its number in `rt_protos`. A `table` of `None` is the daemon's.
    Kernel { protocol: u8, table: Option<u32> },
    /// One of the daemon's protocols.
    Protocol(ProtocolId),
}

/// The values of a rule's `types`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RouteType {
    IntraArea,
    InterArea,
    External1,
    External2,
    DistanceVector,
    /// The subnet of one of the host's addresses.
    Connected,
    /// Another program's unicast route.
    Kernel,
    /// Any route that drops its packets.
    Discard,
    /// A static route with a next hop.
    Static,
}

impl RouteType {
    /// Each type with its name in the configuration, in the order of declaration.
    pub const NAMES: [(&str, Self); 9] = [
        ("intra-area", Self::IntraArea),
        ("inter-area", Self::InterArea),
        ("external-1", Self::External1),
        ("external-2", Self::External2),
        ("rip", Self::DistanceVector),
        ("connected", Self::Connected),
        ("kernel", Self::Kernel),
        ("discard", Self::Discard),
        ("static", Self::Static),
    ];
}

impl fmt::Display for RouteType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(Self::NAMES[*self as usize].0)
    }
}

impl Serialize for RouteType {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// What a route does with a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RouteAction {
    Forward,
    /// The prefix is on an interface of the host, so it needs no FIB entry.
    Attached,
    /// Drops it silently.
    Blackhole,
    /// Drops it with an ICMP error.
    Reject,
}

/// A route's attributes. The prefix is its key, so that many prefixes can share one value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Route {
    pub source: RouteSource,
    pub route_type: RouteType,
    pub action: RouteAction,
    /// The administrative distance; zero for the host's routes.
    pub distance: u8,
    /// In the unit of `source`.
    pub metric: u32,
    /// Zero for none.
    pub tag: u32,
    /// The advertising router, in a link-state protocol.
    pub router: Option<RouterId>,
    /// Every router that advertises the prefix. Filled in only for a prefix that this router
    /// advertises on an `if-present` condition.
    pub advertisers: Option<Arc<[RouterId]>>,
    /// The metric that the routers on the path compare with our own redistribution of the prefix.
    /// `None` if they prefer this route to any redistributed one.
    pub external_metric: Option<ExternalMetric>,
    pub next_hops: NextHops,
    /// If set, later changes to the group replace `next_hops`.
    pub group: Option<GroupId>,
    /// The protocol's own labels. Their next hops replace `next_hops` in the FIB.
    pub labels: Option<LabeledNextHops>,
    /// A label distribution protocol's binding replaces `labels`.
    pub prefers_label_binding: bool,
    /// The repair path for a failure of the next hop.
    pub backup: Option<LabeledNextHops>,
    /// For a recursive route, the protocol of the route to its gateway.
    pub resolved_by: Option<ProtocolId>,
}

impl Route {
    /// Returns a route with the defaults of `source` and `route_type`.
    pub fn new(source: RouteSource, route_type: RouteType, next_hops: NextHops) -> Self {
        Self {
            source,
            route_type,
            action: match route_type {
                RouteType::Connected => RouteAction::Attached,
                RouteType::Discard => RouteAction::Reject,
                _ => RouteAction::Forward,
            },
            distance: if let RouteSource::Protocol(protocol) = source {
                protocol.distance
            } else {
                0
            },
            metric: 0,
            tag: 0,
            router: None,
            advertisers: None,
            external_metric: None,
            next_hops,
            group: None,
            labels: None,
            prefers_label_binding: false,
            backup: None,
            resolved_by: None,
        }
    }

    /// Returns `None` for a route of the host.
    pub fn get_protocol(&self) -> Option<ProtocolId> {
        if let RouteSource::Protocol(protocol) = self.source { Some(protocol) } else { None }
    }

    /// Returns the kernel table that the route is in, unless that is the daemon's.
    pub fn get_foreign_table(&self) -> Option<u32> {
        if let RouteSource::Kernel { table, .. } = self.source { table } else { None }
    }

    pub fn is_static(&self) -> bool {
        self.get_protocol().is_some_and(|protocol| protocol.is_static)
    }

    pub fn is_discard(&self) -> bool {
        matches!(self.action, RouteAction::Blackhole | RouteAction::Reject)
    }
}

/// A protocol's message to the RIB. It may repeat the current state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RouteUpdate {
    /// `None` withdraws the route.
    Route(Prefix, Option<Route>),
    /// Precedes every route in the group. `None` follows the last route's departure.
    Group(GroupId, Option<NextHops>),
    /// The next hops for an incoming MPLS label. `None` removes the entry.
    Label(Label, Option<LabeledNextHops>),
    /// Every route has been sent since the start, or since a request to resend them.
    EndOfRib,
}
