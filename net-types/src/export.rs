//! Routes that the RIB redistributes into a protocol.

use std::net::IpAddr;

use crate::metric::ExternalMetric;
use crate::prefix::Prefix;
use crate::route::Route;

/// What an [`Export`] is derived from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ExportOrigin {
    /// A connected subnet, or another program's route in the kernel.
    Host,
    /// The selected route of another protocol.
    Protocol,
    /// The configuration alone, as with `always`.
    Configuration,
    /// The exports inside an external range.
    Range,
}

/// Where the host sends the packets for an exported prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Delivery {
    /// To itself, which works without IP forwarding.
    Local,
    /// Onto a link, or nowhere.
    Direct,
    /// To another router.
    Gateway,
}

/// How a protocol has to advertise a prefix. Of two, the lesser is the better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Export {
    /// The router is drained, or every link that the route leaves by.
    pub is_drained: bool,
    /// In the protocol's unit, before any drain. A hop count may exceed 15.
    pub metric: ExternalMetric,
    pub origin: ExportOrigin,
    pub tag: u32,
    /// Whether it may leave an NSSA.
    pub propagate: bool,
    /// That of the host's route, if it has exactly one.
    pub gateway: Option<IpAddr>,
    pub delivery: Delivery,
    /// The RIB installs a discard route for the prefix.
    pub has_discard_route: bool,
}

impl Export {
    /// Returns the metric with a drain applied.
    pub fn get_effective_metric(&self) -> ExternalMetric {
        if self.is_drained { self.metric.to_last_resort() } else { self.metric }
    }

    /// Whether the routers on the path of `route`, which the same protocol has learned, may prefer
    /// this advertisement to it. Packets that follow `route` could then come back.
    ///
    /// An export of another protocol's route ends as soon as `route` is selected, so it cannot loop.
    pub fn may_loop_with(&self, route: &Route) -> bool {
        self.origin != ExportOrigin::Protocol
            && route.external_metric.is_some_and(|metric| metric >= self.get_effective_metric())
    }
}

/// The RIB's message to a protocol. It may repeat the current state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RedistributionUpdate {
    pub prefix: Prefix,
    /// `None` withdraws the advertisement.
    pub export: Option<Export>,
    /// The host has a usable route to `prefix`, whether or not that is exported.
    pub has_host_route: bool,
    /// The RIB keeps no copy of the protocol's route to `prefix`. The protocol has to answer with a
    /// [`crate::RouteUpdate::Route`], even if it has no route.
    pub needs_route: bool,
}
