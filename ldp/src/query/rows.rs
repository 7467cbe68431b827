//! The rows that describe a router, its interfaces and its neighbors.

use std::borrow::Cow;
use std::net::Ipv4Addr;

use net_types::{LinkKind, RouterId, Time};
use ospf_config::{Advertisement, LoopPrevention, ProtocolName};
use serde::{Deserialize, Serialize};

use crate::router::Router;
use crate::session::{Peer, Place, SessionState};
use crate::values::Counters;

/// The router at a glance.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Status {
    pub protocol: ProtocolName,
    pub interfaces: usize,
    pub neighbors: usize,
    /// Those that are operational.
    pub sessions: usize,
    /// Ours that are in use.
    pub labels: usize,
    /// The neighbors' that we hold.
    pub bindings: usize,
    pub restarting: bool,
    pub counters: Counters,
}

/// An interface.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct InterfaceRow {
    pub protocol: ProtocolName,
    pub interface: String,
    /// `up`, `waiting` while OSPF avoids it, `passive`, `loopback` or `down`.
    pub state: Cow<'static, str>,
    pub address: Option<Ipv4Addr>,
    pub neighbors: usize,
}

/// A router whose Hellos we hear, or whose labels we keep.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct NeighborRow {
    pub protocol: ProtocolName,
    /// The first on which it is heard, if any.
    pub interface: Option<String>,
    pub interfaces: Vec<String>,
    pub targeted: bool,
    pub router_id: RouterId,
    /// Its transport address.
    pub address: Ipv4Addr,
    pub state: SessionState,
    /// Ours: `active` or `passive`.
    pub role: Cow<'static, str>,
    pub state_seconds: u64,
    /// Until its last adjacency expires.
    pub dead_in_seconds: Option<u64>,
    /// We keep labels of an earlier session.
    pub restarting: bool,
    /// As agreed, like the next two.
    pub advertisement: Option<Advertisement>,
    pub loop_prevention: Option<LoopPrevention>,
    pub keepalive_seconds: Option<u64>,
    pub authentication: Cow<'static, str>,
    pub addresses: Vec<Ipv4Addr>,
    pub bindings: usize,
    pub last_failure: Option<String>,
}

impl Router {
    /// The router at a glance.
    pub fn status(&self) -> Status {
        let peers = self.context.peers.values();
        Status {
            protocol: ProtocolName::Ldp,
            interfaces: self.interfaces.len(),
            neighbors: peers.len(),
            sessions: peers.clone().filter(|peer| peer.is_operational()).count(),
            labels: self.context.pool.in_use,
            bindings: peers.map(|peer| peer.mappings).sum(),
            restarting: self.is_restarting(),
            counters: self.context.counters.clone(),
        }
    }

    /// Every interface that the configuration names.
    pub fn interfaces(&self) -> impl Iterator<Item = InterfaceRow> {
        self.links.values().filter_map(|link| {
            let (settings, active) =
                (self.context.config.ldp_interface(&link.name)?, self.interfaces.get(&link.index));
            let heard = self
                .context
                .peers
                .values()
                .filter(|it| it.adjacencies.contains_key(&Place::Link(link.index)));
            Some(InterfaceRow {
                protocol: ProtocolName::Ldp,
                interface: link.name.clone(),
                state: match active {
                    Some(_) if self.waiting.contains(&link.name) => "waiting",
                    Some(_) => "up",
                    None if link.is_up && link.kind == LinkKind::Loopback => "loopback",
                    None if link.is_up && settings.passive => "passive",
                    None => "down",
                }
                .into(),
                address: active.map(|it| it.source),
                neighbors: heard.count(),
            })
        })
    }

    /// Every neighbor.
    pub fn neighbors(&self, now: Time) -> impl Iterator<Item = NeighborRow> {
        self.context.peers.iter().map(move |(&id, peer)| self.neighbor_row(id, peer, now))
    }

    pub(super) fn interfaces_of(&self, peer: &Peer) -> Vec<String> {
        peer.links().filter_map(|link| Some(self.links.get(&link)?.name.clone())).collect()
    }

    fn neighbor_row(&self, router_id: RouterId, peer: &Peer, now: Time) -> NeighborRow {
        let (interfaces, is_up) = (self.interfaces_of(peer), peer.is_operational());
        let method = match self.settings().loop_prevention {
            method if method.uses_threads() && !peer.terms.uses_threads => {
                LoopPrevention::PathVector
            }
            method => method,
        };
        let mode = if peer.terms.is_on_demand {
            Advertisement::OnDemand
        } else {
            Advertisement::Unsolicited
        };
        NeighborRow {
            protocol: ProtocolName::Ldp,
            interface: interfaces.first().cloned(),
            targeted: peer.adjacencies.len() > interfaces.len(),
            interfaces,
            router_id,
            address: peer.transport_address,
            state: peer.state,
            role: if self.is_active_towards(peer.transport_address) { "active" } else { "passive" }
                .into(),
            state_seconds: (now - peer.since).as_secs(),
            dead_in_seconds: peer.adjacencies.values().map(|it| (it.expires - now).as_secs()).max(),
            restarting: peer.stale_until.is_some() && !peer.progress.is_complete,
            advertisement: is_up.then_some(mode),
            loop_prevention: is_up.then_some(method),
            keepalive_seconds: peer
                .connection
                .as_ref()
                .filter(|_| is_up)
                .map(|it| it.hold_time.as_secs()),
            authentication: if self.settings().password_for(router_id).is_some() {
                "md5"
            } else {
                "none"
            }
            .into(),
            addresses: Vec::from_iter(&peer.addresses | &peer.stale_addresses),
            bindings: peer.mappings,
            last_failure: peer.last_failure.clone(),
        }
    }
}
