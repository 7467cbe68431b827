//! What a router has to tell its operator.

use std::fmt;
use std::net::IpAddr;

use net_types::RouterId;
use ospf_wire::{AreaId, LsaKey};

use super::interface_state::InterfaceState;
use super::neighbor_state::{NeighborEvent, NeighborState};
use super::refusal::Refusal;
use super::restart_outcome::RestartOutcome;

/// Something worth a line in the log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Interface {
        interface: String,
        from: InterfaceState,
        to: InterfaceState,
    },
    Neighbor {
        interface: String,
        router_id: RouterId,
        address: IpAddr,
        from: NeighborState,
        to: NeighborState,
        cause: NeighborEvent,
    },
    /// A packet or an LSA was dropped. Anyone on the link can cause these, at any rate.
    Refused {
        interface: String,
        source: IpAddr,
        refusal: Refusal,
    },
    /// A neighbor sent a newer instance of one of our LSAs than we last originated (§13.4).
    FoughtBack {
        key: LsaKey,
        neighbor: RouterId,
    },
    Translator {
        area: AreaId,
        is_translating: bool,
    },
    /// No key of a chain is within its lifetime for sending, so this one stays in use (D.3).
    NoCurrentKey {
        key_chain: String,
        id: u32,
    },
    /// The database has reached its limit, or has room again (RFC 1765).
    Overflow {
        is_on: bool,
        lsas: usize,
    },
    /// Our graceful restart is over.
    Restarted {
        outcome: RestartOutcome,
    },
    /// We have begun to help a neighbor restart, or with an outcome have ended.
    Helping {
        interface: String,
        router_id: RouterId,
        outcome: Option<RestartOutcome>,
    },
    HelpRefused {
        interface: String,
        router_id: RouterId,
        obstacle: &'static str,
    },
    /// Something had to be left out of an LSA that has reached the size of an IP packet.
    LsaFull {
        key: LsaKey,
    },
    /// A neighbor has been lost, and so many routes have been switched to their backups.
    Rerouted {
        routes: usize,
    },
}

impl fmt::Display for Event {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Interface { interface, from, to } => {
                write!(formatter, "interface {interface}: {from} -> {to}")
            }
            Self::Neighbor { interface, router_id, address, from, to, cause } => {
                write!(
                    formatter,
                    "neighbor {router_id} ({address}) on {interface}: {from} -> {to} ({cause})"
                )
            }
            Self::Refused { interface, source, refusal } => {
                write!(formatter, "refused from {source} on {interface}: {refusal}")
            }
            Self::FoughtBack { key, neighbor } => {
                write!(
                    formatter,
                    "neighbor {neighbor} sent a newer copy of our own LSA ({key}); replacing it"
                )
            }
            Self::Translator { area, is_translating: true } => {
                write!(formatter, "translating type-7 LSAs of area {area}")
            }
            Self::Translator { area, is_translating: false } => {
                write!(formatter, "no longer translating for area {area}")
            }
            Self::NoCurrentKey { key_chain, id } => write!(
                formatter,
                "no key of key chain `{key_chain}` is valid for sending now, so key {id} is used outside its lifetime; add a key or check the clock"
            ),
            Self::Overflow { is_on: true, lsas } => write!(
                formatter,
                "the database is at its limit with {lsas} LSAs, so new external routes are refused and ours withdrawn; find their source, or raise limits.lsas or limits.lsa-bytes"
            ),
            Self::Overflow { is_on: false, lsas } => {
                write!(formatter, "the database has room again, with {lsas} LSAs")
            }
            Self::Restarted { outcome } => write!(formatter, "graceful restart ended: {outcome}"),
            Self::Helping { interface, router_id, outcome: None } => {
                write!(formatter, "helping neighbor {router_id} on {interface} restart")
            }
            Self::Helping { interface, router_id, outcome: Some(outcome) } => {
                write!(formatter, "restart of neighbor {router_id} on {interface} ended: {outcome}")
            }
            Self::HelpRefused { interface, router_id, obstacle } => write!(
                formatter,
                "not helping neighbor {router_id} on {interface} restart: {obstacle}"
            ),
            Self::Rerouted { routes } => {
                write!(formatter, "a neighbor is lost; {routes} routes have moved to their backups")
            }
            Self::LsaFull { key } => write!(
                formatter,
                "our LSA ({key}) is full, so some prefixes are not advertised; redistribute them instead"
            ),
        }
    }
}
