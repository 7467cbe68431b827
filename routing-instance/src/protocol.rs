//! The interface between a routing instance and each of its protocols.

use std::any::Any;
use std::collections::BTreeSet;
use std::fmt::Debug;
use std::net::IpAddr;
use std::str::FromStr;
use std::time::SystemTime;

use dyn_clone::DynClone;
use net_types::{
    BfdPeer, Family, Link, LinkIndex, Prefix, ProtocolId, Received, RedistributionUpdate, Route,
    RouterId, Time, Transmit,
};
use ospf_rib::Rib;

use crate::config::RuntimeConfig;
use crate::rows::{Explanation, RouteRow};

/// How a protocol's packets are carried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Service {
    /// An IP protocol number.
    Ip(u8),
    /// A UDP port.
    Udp(u16),
}

/// Something that has happened outside a protocol.
#[derive(Clone, Copy, Debug)]
pub enum ProtocolInput<'a> {
    /// A link is new or has changed, or with `None` is gone. `is_forwarding` says whether the host
    /// forwards the protocol's family from it.
    Link {
        index: LinkIndex,
        link: Option<&'a Link>,
        is_forwarding: bool,
    },
    /// A protocol that cannot follow the new configuration has to stop. It is then replaced.
    Config(&'a RuntimeConfig),
    /// Only `drain` or `unsynchronized_interfaces` has changed.
    Drain(&'a RuntimeConfig),
    /// Only `tracks` has changed.
    Tracks(&'a RuntimeConfig),
    /// The time on the wall clock, which decides the keys in use.
    WallClock(SystemTime),
    Packet {
        packet: Received<'a>,
        source_port: u16,
    },
    BfdUp(LinkIndex, IpAddr),
    BfdDown(LinkIndex, IpAddr),
    Redistribution(&'a RedistributionUpdate),
    /// Another program's route in the daemon's table has come or gone.
    KernelRoute {
        prefix: Prefix,
        is_present: bool,
    },
    /// Some protocol has a new adjacency with this router.
    AdjacencyUp(RouterId),
    /// Send every route again, followed by [`net_types::RouteUpdate::EndOfRib`].
    ResendRoutes,
    /// Withdraw from the network.
    Stop,
    /// Stop for a graceful restart, with the routes in place.
    StopGracefully,
}

/// What one protocol reports to the others.
#[derive(Clone, Debug)]
pub enum Notification {
    AdjacencyUp(RouterId),
    /// The new [`RuntimeConfig::unsynchronized_interfaces`].
    UnsynchronizedInterfaces(BTreeSet<String>),
}

/// The life-cycle state of one protocol, or of several.
#[derive(Clone, Copy, Debug)]
pub struct Phase {
    /// None is withdrawing or has stopped.
    pub is_running: bool,
    /// Some has yet to end a graceful restart.
    pub is_restarting: bool,
    /// All have sent their last packet.
    pub is_stopped: bool,
}

/// The subject of `explain`.
#[derive(Clone, Copy, Debug)]
pub enum Destination {
    /// Whichever route its packets take.
    Address(IpAddr),
    Prefix(Prefix),
}

impl Destination {
    pub fn get_family(self) -> Family {
        match self {
            Self::Address(address) => Family::of(address),
            Self::Prefix(prefix) => prefix.family(),
        }
    }
}

impl FromStr for Destination {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = || match text.split_once('/') {
            Some((address, length)) => {
                Prefix::new(address.parse().ok()?, length.parse().ok()?).map(Self::Prefix)
            }
            None => text.parse().ok().map(Self::Address),
        };
        parse().ok_or_else(|| {
            format!("{text:?} is neither an address nor a prefix such as 192.0.2.0/24")
        })
    }
}

/// A protocol in one address family. No method may do more than a bounded amount of work.
pub trait RoutingProtocol: Any + Debug + DynClone + Send + Sync {
    fn get_id(&self) -> ProtocolId;

    /// Returns how its packets are carried, and in which family; `None` if it has no packets.
    fn get_service(&self) -> Option<(Service, Family)>;

    /// Whether it offers routes, as opposed to only labels.
    fn provides_routes(&self) -> bool {
        true
    }

    fn handle_input(&mut self, now: Time, input: ProtocolInput);

    /// Fires the timers that are due, and queues the packets to send.
    fn advance(&mut self, now: Time);

    /// Returns the next packet to send, with its destination port.
    fn poll_transmit(&mut self) -> Option<(Transmit, u16)>;

    /// Calculates routes or labels, and passes them to `rib`. `read_clock` returns the current time.
    fn update_rib(&mut self, rib: &mut Rib, read_clock: &dyn Fn() -> Time);

    fn poll_notification(&mut self) -> Option<Notification> {
        None
    }

    /// Returns when [`Self::advance`] next has work.
    fn get_deadline(&self) -> Option<Time>;

    /// Returns when [`Self::update_rib`] next has work.
    fn get_rib_deadline(&self) -> Option<Time>;

    fn get_phase(&self) -> Phase;

    /// Whether the neighbors may not have all of its own advertisements yet.
    fn has_pending_advertisements(&self) -> bool {
        false
    }

    /// Returns the subnets that it advertises as its own.
    fn list_own_subnets(&self) -> BTreeSet<Prefix> {
        BTreeSet::new()
    }

    fn list_bfd_peers(&self) -> Vec<BfdPeer> {
        Vec::new()
    }

    /// Resets the neighbors that match `interface` and `router`, and returns how many did.
    fn clear_neighbors(
        &mut self,
        _now: Time,
        _interface: Option<&str>,
        _router: Option<RouterId>,
    ) -> usize {
        0
    }

    /// Returns its route to exactly `prefix`, as it offers that to the RIB.
    fn get_route(&self, _prefix: Prefix) -> Option<Route> {
        None
    }

    /// Returns the same route for the operator.
    fn describe_route(&self, _now: Time, _prefix: Prefix, _rib: &Rib) -> Option<RouteRow> {
        None
    }

    /// Explains `destination`, together with what `rib` has made of the route.
    fn explain(
        &self,
        _now: Time,
        _destination: Destination,
        _rib: &Rib,
        _runtime: &RuntimeConfig,
    ) -> Option<Explanation> {
        None
    }
}

dyn_clone::clone_trait_object!(RoutingProtocol);
