//! The rows that describe a router.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::net::IpAddr;

use net_types::{LinkIndex, LinkKind, Prefix, Time};
use ospf_config::{Authentication, RipVersion, SplitHorizon, TimedKey};
use serde::{Deserialize, Serialize};

use crate::interface::{Interface, Neighbor, name_of};
use crate::router::Router;
use crate::table::{OriginKind, Route, RouteState};
use crate::values::{Counters, Metric};

/// One version at a glance.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Status {
    pub protocol: RipVersion,
    pub interfaces: usize,
    pub neighbors: usize,
    /// In the table: learned, lost and our own.
    pub routes: usize,
    pub counters: Counters,
}

/// An interface.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct InterfaceRow {
    pub protocol: RipVersion,
    pub interface: String,
    /// `up`, `passive`, `loopback` or `down`.
    pub state: Cow<'static, str>,
    pub address: Option<IpAddr>,
    /// Its metric.
    pub cost: u8,
    /// `drain` while `drain-metric` is added to the routes that are advertised here.
    pub raised_by: Option<Cow<'static, str>>,
    pub split_horizon: SplitHorizon,
    pub authentication: Cow<'static, str>,
    /// The key that packets are signed with now.
    pub key_id: Option<u32>,
    pub neighbors: usize,
}

/// A router that has been heard, or that is listed.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct NeighborRow {
    pub protocol: RipVersion,
    pub interface: String,
    pub address: IpAddr,
    /// `up` or `down`.
    pub state: Cow<'static, str>,
    /// In the header of its last packet.
    pub version: Option<u8>,
    /// How many of our routes lead through it.
    pub routes: usize,
    pub state_seconds: Option<u64>,
    pub dead_in_seconds: Option<u64>,
    pub awaiting_bfd: bool,
}

/// A route.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct RouteRow {
    pub protocol: RipVersion,
    pub prefix: Prefix,
    /// `learned`, `inherited`, `connected` or `redistributed`.
    #[serde(rename = "type")]
    pub kind: Cow<'static, str>,
    pub state: RouteState,
    /// Its metric, which is not known for an inherited route.
    pub cost: Option<Metric>,
    pub tag: u16,
    pub next_hops: Vec<NextHopRow>,
    /// Until its next timer runs out.
    pub expires_in_seconds: Option<u64>,
    /// Why the route is not offered to the kernel, if it is not.
    #[serde(skip)]
    pub withheld: Option<&'static str>,
}

/// One next hop of a route.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct NextHopRow {
    pub interface: String,
    pub gateway: IpAddr,
    /// Who has advertised it.
    pub neighbor: IpAddr,
}

impl Router {
    /// The router at a glance.
    pub fn status(&self) -> Status {
        Status {
            protocol: self.version(),
            interfaces: self.interfaces().filter(|row| row.state != "down").count(),
            neighbors: self.interfaces.values().map(|interface| interface.neighbors.len()).sum(),
            routes: self.context.table.len(),
            counters: self.context.counters.clone(),
        }
    }

    /// Every interface.
    pub fn interfaces(&self) -> impl Iterator<Item = InterfaceRow> {
        self.interfaces.values().map(|interface| self.interface_row(interface))
    }

    /// Every neighbor.
    pub fn neighbors(&self, now: Time) -> Vec<NeighborRow> {
        let mut counts = BTreeMap::<(LinkIndex, IpAddr), usize>::new();
        for path in self.context.table.after(None).flat_map(|(_, route)| &route.paths) {
            *counts.entry((path.via.link, path.via.neighbor)).or_default() += 1;
        }
        let mut rows = Vec::new();
        for interface in self.interfaces.values() {
            let mut all = BTreeMap::from_iter(
                interface.attachment.settings.neighbors.iter().map(|&it| (it, None)),
            );
            all.extend(
                interface.neighbors.iter().map(|(&address, neighbor)| (address, Some(neighbor))),
            );
            for (address, neighbor) in all {
                let awaiting_bfd = neighbor.is_some_and(|it: &Neighbor| it.awaits_bfd.is_some());
                rows.push(NeighborRow {
                    protocol: self.version(),
                    interface: interface.name().into(),
                    address,
                    state: if neighbor.is_some() && !awaiting_bfd { "up" } else { "down" }.into(),
                    version: neighbor.map(|it| it.version),
                    routes: counts.get(&(interface.index(), address)).copied().unwrap_or(0),
                    state_seconds: neighbor.map(|it| (now - it.since).as_secs()),
                    dead_in_seconds: neighbor.map(|it| (it.expires - now).as_secs()),
                    awaiting_bfd,
                });
            }
        }
        rows
    }

    /// The routes after `position`, in order.
    pub fn routes(&self, now: Time, position: Option<Prefix>) -> impl Iterator<Item = RouteRow> {
        self.context
            .table
            .after(position)
            .map(move |(prefix, route)| self.route_row(prefix, route, now))
    }

    /// The route to exactly `prefix`.
    pub fn route(&self, now: Time, prefix: Prefix) -> Option<RouteRow> {
        Some(self.route_row(prefix, self.context.table.get(prefix)?, now))
    }

    /// How many routes are in `state`. Our own count as valid.
    pub fn count_routes(&self, state: RouteState) -> usize {
        self.context.table.after(None).filter(|(_, route)| state_of(route) == state).count()
    }

    fn interface_row(&self, interface: &Interface) -> InterfaceRow {
        let (attachment, settings) = (&interface.attachment, &interface.attachment.settings);
        let key_id = match &settings.authentication {
            Authentication::KeyChain { keys, .. } => {
                TimedKey::for_sending(keys, self.context.wall_clock())
            }
            _ => None,
        };
        let is_drained = self.context.drain.router || interface.is_drained(&self.context);
        InterfaceRow {
            protocol: self.version(),
            interface: interface.name().into(),
            state: match attachment.link.kind {
                LinkKind::Loopback if attachment.link.is_up => "loopback",
                _ if !attachment.is_active() => "down",
                _ if settings.passive => "passive",
                _ => "up",
            }
            .into(),
            address: attachment.sources.first().map(|it| it.local),
            cost: settings.metric
                + if is_drained { self.context.config.rip.drain_metric } else { 0 },
            raised_by: is_drained.then(|| {
                match self.context.tracks.is_down(settings.track.as_deref()) {
                    true => "track".into(),
                    false => "drain".into(),
                }
            }),
            split_horizon: settings.split_horizon,
            authentication: name_of(&settings.authentication).into(),
            key_id: key_id.map(|it| it.key.id),
            neighbors: interface.neighbors.len(),
        }
    }

    /// Of a redistributed route and a learned one that stands by for it, the row shows the latter.
    fn route_row(&self, prefix: Prefix, route: &Route, now: Time) -> RouteRow {
        let origin = route.origin.filter(|_| route.paths.is_empty());
        let (kind, withheld) = match origin.map(|it| it.kind) {
            Some(OriginKind::Connected) => ("connected", Some("connected")),
            Some(_) => ("redistributed", Some("redistributed")),
            None if route.is_inherited() => ("inherited", None),
            None if route.state == RouteState::Held => ("learned", Some("held down")),
            None if route.paths.is_empty() => ("learned", Some("unreachable")),
            None => ("learned", None),
        };
        let next_hops = route.paths.iter().map(|path| NextHopRow {
            interface: self.links.get(&path.via.link).map(|it| it.name.clone()).unwrap_or_default(),
            gateway: path.via.gateway,
            neighbor: path.via.neighbor,
        });
        let due = self.context.table.deadline_of(route).filter(|_| origin.is_none());
        RouteRow {
            protocol: self.version(),
            prefix,
            kind: kind.into(),
            state: state_of(route),
            cost: (!route.is_inherited()).then(|| origin.map_or(route.metric, |it| it.metric)),
            tag: origin.map_or(route.tag, |it| it.tag),
            next_hops: next_hops.collect(),
            expires_in_seconds: due.map(|due| (due - now).as_secs()),
            withheld,
        }
    }
}

fn state_of(route: &Route) -> RouteState {
    if route.origin.is_some() { RouteState::Valid } else { route.state }
}
