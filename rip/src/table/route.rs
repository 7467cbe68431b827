//! What is known about one prefix (§3.5).

use std::cmp::Ordering;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use net_types::{
    Delivery, ExternalMetric, LinkIndex, NextHop, NextHops, Prefix, ProtocolId, RouteSource,
    RouteType, Time, parse_redistribution_tag,
};
use routing_policy::RouteAttributes;
use smallvec::SmallVec;

use super::state::{RouteEvent, RouteState};
use crate::values::Metric;

/// A neighbor, and the gateway that it names. All routes that go that way share one.
#[derive(Debug, Hash)]
pub(crate) struct Via {
    pub(crate) link: LinkIndex,
    pub(crate) neighbor: IpAddr,
    pub(crate) gateway: IpAddr,
    /// It was in the kernel at our start, and whose word it rests on is not known.
    pub(crate) is_inherited: bool,
    pub(crate) next_hops: NextHops,
}

impl Via {
    pub(crate) fn new(link: LinkIndex, neighbor: IpAddr, gateway: IpAddr, onlink: bool) -> Self {
        let next_hops = NextHops::from_iter([NextHop { link, gateway: Some(gateway), onlink }]);
        Self { link, neighbor, gateway, is_inherited: false, next_hops }
    }

    fn is_replaced_by(&self, other: &Self) -> bool {
        self.link == other.link
            && (self.neighbor == other.neighbor
                || (self.is_inherited && self.gateway == other.gateway))
    }
}

/// What a neighbor says about a prefix, with the cost of our interface added.
#[derive(Clone, Copy)]
pub(crate) struct Offer<'a> {
    pub(crate) via: &'a Arc<Via>,
    pub(crate) metric: Metric,
    pub(crate) tag: u16,
}

impl Offer<'_> {
    /// Returns what an import filter tests. `interface` is the name of the link that it came over.
    pub(crate) fn get_attributes(
        self,
        prefix: Prefix,
        protocol: ProtocolId,
        interface: &str,
    ) -> RouteAttributes<'_> {
        RouteAttributes {
            protocol: Some(protocol),
            metric: self.metric.hops().into(),
            tag: self.tag.into(),
            interface: Some(interface),
            next_hop: Some(self.via.gateway),
            ..RouteAttributes::new(prefix, RouteType::DistanceVector)
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Path {
    pub(crate) via: Arc<Via>,
    pub(crate) expires: Time,
    pub(crate) tag: u16,
}

/// Why we advertise a prefix on our own account.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum OriginKind {
    /// It is a subnet of a RIP interface.
    Connected,
    /// It is redistributed from the host, or is a default route.
    Host,
    /// It is redistributed from another protocol. A learned route is kept ready to take over.
    Protocol,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    pub(crate) kind: OriginKind,
    /// That of the host's route, which a neighbor on the same LAN may use directly (§4.4).
    pub(crate) gateway: Option<Ipv4Addr>,
    pub(crate) delivery: Delivery,
    /// The host's route leaves by a drained interface.
    pub(crate) is_drained: bool,
    /// The host has no route to it, and the RIB installs a discard route.
    pub(crate) discards: bool,
    pub(crate) metric: Metric,
    pub(crate) tag: u16,
}

#[derive(Clone, Debug)]
pub(crate) struct Route {
    pub(crate) origin: Option<Origin>,
    pub(crate) state: RouteState,
    /// Of the paths.
    pub(crate) metric: Metric,
    pub(crate) tag: u16,
    /// All of one metric. There are some exactly while the state is valid.
    pub(crate) paths: SmallVec<Path, 1>,
    /// When the hold-down and garbage-collection timers started.
    pub(crate) lost: Time,
    /// Until then, a neighbor may still use what we advertised before the last change. One that is
    /// no longer told the route gets it as unreachable.
    pub(crate) poison_until: Time,
    /// That last change was the withdrawal of `origin`.
    pub(crate) was_originated: bool,
    /// The route change flag: it waits for a triggered update.
    pub(super) is_changed: bool,
    /// It waits to be told to the rib.
    pub(super) is_queued: bool,
}

impl Route {
    pub(super) fn unknown() -> Self {
        Self {
            origin: None,
            state: RouteState::Unknown,
            metric: Metric::INFINITY,
            tag: 0,
            paths: SmallVec::new(),
            lost: Time::ZERO,
            poison_until: Time::ZERO,
            was_originated: false,
            is_changed: false,
            is_queued: false,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.origin.is_none() && self.state == RouteState::Unknown
    }

    /// Whether a path this long may be used. Two routers that each advertise a prefix must not
    /// send its packets to each other, so only one shorter than what we advertise is.
    pub(super) fn admits(&self, metric: Metric) -> bool {
        self.origin.is_none_or(|origin| match origin.kind {
            OriginKind::Connected => false,
            OriginKind::Host => metric < origin.metric,
            OriginKind::Protocol => true,
        })
    }

    /// Returns the learned route, or the connected one, as `protocol` offers it to the RIB.
    pub(crate) fn to_rib_route(&self, protocol: ProtocolId) -> Option<net_types::Route> {
        let source = RouteSource::Protocol(protocol);
        let Some(next_hops) = self.next_hops() else {
            let origin = self.origin.filter(|origin| origin.kind == OriginKind::Connected)?;
            let route = net_types::Route::new(source, RouteType::Connected, NextHops::default());
            return Some(net_types::Route { metric: origin.metric.hops().into(), ..route });
        };
        let metric = self.metric.hops().into();
        Some(net_types::Route {
            metric,
            tag: self.tag.into(),
            external_metric: Some(ExternalMetric::from_hops(metric)),
            ..net_types::Route::new(source, RouteType::DistanceVector, next_hops)
        })
    }

    /// Returns the type of the route that we advertise, and its path if that is a learned one.
    pub(crate) fn get_advertised_type(&self) -> (RouteType, Option<&Via>) {
        match self.origin {
            Some(Origin { kind: OriginKind::Connected, .. }) => (RouteType::Connected, None),
            Some(Origin { discards: true, .. }) => (RouteType::Discard, None),
            Some(_) => (RouteType::Kernel, None),
            None => (RouteType::DistanceVector, self.paths.first().map(|path| &*path.via)),
        }
    }

    /// Whether all that we have is the kernel's route from before a restart.
    pub(crate) fn is_inherited(&self) -> bool {
        !self.paths.is_empty() && self.paths.iter().all(|path| path.via.is_inherited)
    }

    /// The metric and tag that we advertise, before split horizon.
    pub(crate) fn advertised(&self) -> Option<(Metric, u16)> {
        match self.origin {
            Some(origin) => Some((origin.metric, origin.tag)),
            None if self.state == RouteState::Unknown || self.is_inherited() => None,
            None => Some((self.metric, self.tag)),
        }
    }

    /// Whether what we advertise was learned over `link`.
    pub(crate) fn leads_over(&self, link: LinkIndex) -> bool {
        self.origin.is_none() && self.paths.iter().any(|path| path.via.link == link)
    }

    pub(crate) fn next_hops(&self) -> Option<NextHops> {
        let mut all = self.paths.iter().map(|path| &path.via.next_hops);
        let first = all.next()?.clone();
        Some(all.fold(first, |hops, more| hops.union(more)))
    }

    /// The path that an offer is about, if we use it.
    pub(super) fn position(&self, via: &Via) -> Option<usize> {
        self.paths.iter().position(|path| path.via.is_replaced_by(via))
    }

    /// §3.9.2.
    pub(super) fn event_for(&self, offer: Offer) -> RouteEvent {
        let (is_used, is_alone) = (self.position(offer.via).is_some(), self.paths.len() == 1);
        if !offer.metric.is_reachable() {
            return match (is_used, is_alone) {
                (true, true) => RouteEvent::Unreachable,
                (true, false) => RouteEvent::PathLost,
                (false, _) => RouteEvent::Longer,
            };
        }
        if self.paths.is_empty() {
            return RouteEvent::New;
        }
        // The inherited metric is not known, and any other offer may lead back through us.
        if self.is_inherited() {
            return if is_used { RouteEvent::Same } else { RouteEvent::Longer };
        }
        match rank(offer.metric, offer.tag).cmp(&rank(self.metric, self.tag)) {
            Ordering::Less => RouteEvent::Shorter,
            Ordering::Equal if is_used => RouteEvent::Same,
            Ordering::Equal => RouteEvent::Equal,
            Ordering::Greater if is_used && is_alone => RouteEvent::Same,
            Ordering::Greater if is_used => RouteEvent::PathLost,
            Ordering::Greater => RouteEvent::Longer,
        }
    }
}

/// Of two equally long routes, one that has been through OSPF is the worse.
fn rank(metric: Metric, tag: u16) -> (Metric, bool) {
    (metric, parse_redistribution_tag(tag.into()).is_some())
}
