//! A network device as the caller describes it.

use std::collections::BTreeMap;
use std::net::IpAddr;

use crate::next_hop::LinkIndex;
use crate::prefix::Prefix;

/// A network device, whether or not a protocol runs on it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub index: LinkIndex,
    pub name: String,
    pub kind: LinkKind,
    /// Enabled and with a carrier.
    pub is_up: bool,
    pub mtu: u32,
    /// Bits per second.
    pub speed: Option<u64>,
    /// The usable addresses, the best to speak from first. One that a router knows already stays
    /// ahead of any that comes later, wherever that is listed.
    pub addresses: Vec<LinkAddress>,
}

impl Link {
    /// Returns each address with its subnet or peer.
    pub fn list_subnets(&self) -> impl Iterator<Item = (IpAddr, Prefix)> {
        self.addresses.iter().map(|address| (address.local, address.network))
    }

    /// Puts the addresses that `before` had first, in their order, so that none in use is displaced.
    pub fn keep_order_of(&mut self, before: &Self) {
        let positions: BTreeMap<_, _> =
            before.addresses.iter().map(|address| address.local).zip(0..).collect();
        self.addresses.sort_by_key(|it| positions.get(&it.local).copied().unwrap_or(usize::MAX));
    }
}

/// What a device's flags say about its medium.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkKind {
    Loopback,
    Broadcast,
    PointToPoint,
    NonBroadcast,
}

/// One address of a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LinkAddress {
    pub local: IpAddr,
    /// What the address makes reachable: its own subnet, or its peer's.
    pub network: Prefix,
}

impl LinkAddress {
    /// Whether the address has neither a subnet nor a peer.
    pub fn is_bare(&self) -> bool {
        self.network == Prefix::host(self.local)
    }

    /// Whether it lies in a subnet with others.
    pub fn has_subnet(&self) -> bool {
        !self.is_bare() && self.network.contains(self.local)
    }

    /// Whether its network is that of a peer, as on a tunnel.
    pub fn has_peer(&self) -> bool {
        !self.network.contains(self.local)
    }

    /// See [`Prefix::is_usable_on_link`].
    pub fn is_usable_on_link(&self) -> bool {
        Prefix::host(self.local).is_usable_on_link() && self.network.is_usable_on_link()
    }

    /// Whether it means something beyond its link.
    pub fn is_routable(&self) -> bool {
        Prefix::host(self.local).is_routable() && self.network.is_routable()
    }
}

/// The remote address of a tunnel device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TunnelEndpoint {
    pub address: IpAddr,
    /// The prefix length of the route that carries the encapsulated packets; zero without one.
    pub underlay_length: u8,
}

impl TunnelEndpoint {
    /// Whether a route to `prefix` would attract the encapsulated packets.
    pub fn is_captured_by(self, prefix: Prefix) -> bool {
        prefix.contains(self.address) && prefix.length() >= self.underlay_length
    }
}
