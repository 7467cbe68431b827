//! The fixed part of an interface: what follows from a link and the configuration.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use net_types::{
    Family, Link, LinkAddress, LinkIndex, LinkKind, NextHop, Prefix, RouterId, TrackStates,
};
use ospf_config::{
    AreaType, Authentication, Config, InterfaceSettings, NeighborSettings, NetworkType,
};
use ospf_lsdb::Scope;
use ospf_wire::{
    AreaId, FloodingScope, InterfaceId, LsaKey, LsaKind, Options, PacketType, Protocol, Scheme,
    Signals, Version,
};

/// What an interface does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Down,
    Loopback,
    /// Advertised, but silent.
    Passive,
    /// Speaks OSPF from `source`.
    Active {
        source: IpAddr,
    },
}

/// What an interface is attached to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Medium {
    Link(LinkIndex),
    Virtual { transit_area: AreaId, neighbor: RouterId },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Attachment {
    pub(crate) id: InterfaceId,
    pub(crate) protocol: Protocol,
    pub(crate) name: String,
    pub(crate) medium: Medium,
    pub(crate) mode: Mode,
    pub(crate) network_type: NetworkType,
    pub(crate) area_type: AreaType,
    pub(crate) settings: InterfaceSettings,
    pub(crate) cost: u16,
    /// The cost of its prefixes, if LDP synchronization has raised `cost`.
    pub(crate) prefix_cost: Option<u16>,
    pub(crate) mtu: u16,
    /// The addresses to advertise, of the family that is routed. OSPFv2 speaks from the first.
    pub(crate) addresses: Vec<LinkAddress>,
    /// The subnets and host routes of `addresses` that a track withdraws.
    pub(crate) withdrawn_prefixes: Vec<Prefix>,
    /// For a virtual link, where its packets go.
    pub(crate) far_end: Option<IpAddr>,
}

impl Attachment {
    /// The interfaces that `protocol` has on a link, all still with the link's own ID. There is
    /// one, except that OSPFv2 has one for each subnet of a shared medium (§9).
    ///
    /// An address with a subnet is preferred to one without, unless that is `in_use`. One whose subnet
    /// has the point-to-point `neighbor` comes first.
    pub(crate) fn all_on(
        link: &Link,
        protocol: Protocol,
        config: &Config,
        in_use: &[IpAddr],
        neighbor: Option<IpAddr>,
    ) -> Vec<Self> {
        let Some(settings) = config.interface(&link.name, protocol) else { return Vec::new() };
        if config.excludes_interface(&link.name, protocol.into(), link.list_subnets()) {
            return Vec::new();
        }
        let is_routed = |address: &&LinkAddress| {
            Family::of(address.local) == protocol.family() && address.is_usable_on_link()
        };
        let mut addresses: Vec<_> = link.addresses.iter().filter(is_routed).copied().collect();
        let has_neighbor = |address: &LinkAddress| {
            neighbor.is_some_and(|it| {
                address.network.contains(it)
                    || (address.is_bare() && in_use.contains(&address.local))
            })
        };
        addresses.sort_by_key(|address| {
            (!has_neighbor(address), address.is_bare() && !in_use.contains(&address.local))
        });
        if settings.networks.is_empty() {
            return Self::in_one_area(link, protocol, settings, addresses, config, in_use);
        }
        let mut by_area = BTreeMap::<_, Vec<_>>::new();
        for address in addresses {
            let around =
                settings.networks.iter().filter(|it| it.selects(address.local, address.network));
            if let Some(network) = around.max_by_key(|it| it.prefix.length()) {
                by_area.entry(network.area).or_default().push(address);
            }
        }
        let in_area = |(area, addresses)| {
            let mut settings = settings.clone();
            settings.area = area;
            Self::in_one_area(link, protocol, settings, addresses, config, in_use)
        };
        by_area.into_iter().flat_map(in_area).collect()
    }

    fn in_one_area(
        link: &Link,
        protocol: Protocol,
        settings: InterfaceSettings,
        addresses: Vec<LinkAddress>,
        config: &Config,
        in_use: &[IpAddr],
    ) -> Vec<Self> {
        let network_type = settings
            .network_type
            .unwrap_or_else(|| usual_type(link, protocol, &settings, addresses.first(), config));
        let usual_cost =
            if link.kind == LinkKind::Loopback { 0 } else { config.default_cost(link.speed) };
        let whole = Self {
            id: InterfaceId(link.index.0),
            protocol,
            name: link.name.clone(),
            medium: Medium::Link(link.index),
            mode: mode(link, protocol, &settings, addresses.first(), in_use),
            network_type,
            area_type: config.area(settings.area).area_type,
            cost: settings.cost.unwrap_or(usual_cost),
            mtu: link.mtu.try_into().unwrap_or(u16::MAX),
            settings,
            addresses,
            withdrawn_prefixes: Vec::new(),
            far_end: None,
            prefix_cost: None,
        };
        if protocol == Protocol::Ospfv2 && whole.elects() && whole.source().is_some() {
            whole.split_by_subnet()
        } else {
            vec![whole]
        }
    }

    fn split_by_subnet(self) -> Vec<Self> {
        let mut parts: Vec<Self> = Vec::new();
        for &address in &self.addresses {
            let sharing =
                parts.iter().position(|part| part.addresses[0].network == address.network);
            match sharing.or((!address.has_subnet() && !parts.is_empty()).then_some(0)) {
                Some(index) => parts[index].addresses.push(address),
                None => parts.push(Self {
                    mode: Mode::Active { source: address.local },
                    addresses: vec![address],
                    ..self.clone()
                }),
            }
        }
        if parts.len() > 1 {
            for part in &mut parts {
                let network = part.addresses[0].network;
                part.settings.neighbors.retain(|neighbor| network.contains(neighbor.address));
            }
        }
        parts
    }

    /// Gives its links and all its prefixes `cost`.
    pub(crate) fn override_cost(&mut self, cost: u16) {
        (self.cost, self.settings.host_cost) = (cost, None);
        for neighbor in &mut self.settings.neighbors {
            neighbor.cost = None;
        }
    }

    pub(crate) fn get_track_name(&self) -> Option<&str> {
        self.settings.track.as_ref().map(|track| track.name.as_str())
    }

    /// Returns the prefixes of its addresses that `tracks` withdraw. A subnet takes its host route along.
    pub(crate) fn list_withdrawn_prefixes(&self, tracks: &TrackStates) -> Vec<Prefix> {
        let mut prefixes = Vec::new();
        for address in &self.addresses {
            let host = Prefix::host(address.local);
            if tracks.is_withdrawn(address.network) {
                prefixes.extend([address.network, host]);
            } else if tracks.is_withdrawn(host) {
                prefixes.push(host);
            }
        }
        prefixes
    }

    pub(crate) fn apply_tracks(&mut self, tracks: &TrackStates) {
        self.withdrawn_prefixes = self.list_withdrawn_prefixes(tracks);
        if let Some(track) =
            self.settings.track.as_ref().filter(|it| tracks.is_down(Some(&it.name)))
        {
            self.override_cost(track.cost);
        }
    }

    /// Keeps transit traffic off the link (RFC 5443 §2).
    pub(crate) fn raise_link_cost(&mut self) {
        self.prefix_cost = Some(std::mem::replace(&mut self.cost, u16::MAX));
        for neighbor in &mut self.settings.neighbors {
            neighbor.cost = None;
        }
    }

    pub(crate) fn get_prefix_cost(&self) -> u16 {
        self.prefix_cost.unwrap_or(self.cost)
    }

    /// Whether OSPFv2 could speak to the point-to-point neighbor at `address` from a better subnet.
    pub(crate) fn has_in_other_subnet(&self, address: IpAddr) -> bool {
        self.version() == Version::V2
            && self.network_type == NetworkType::PointToPoint
            && self.primary().is_some_and(|it| it.has_subnet() && !it.network.contains(address))
            && self.addresses.iter().any(|it| it.network.contains(address))
    }

    pub(crate) fn area(&self) -> AreaId {
        self.settings.area
    }

    pub(crate) fn version(&self) -> Version {
        self.protocol.version()
    }

    pub(crate) fn link(&self) -> Option<LinkIndex> {
        match self.medium {
            Medium::Link(index) => Some(index),
            Medium::Virtual { .. } => None,
        }
    }

    pub(crate) fn transit_area(&self) -> Option<AreaId> {
        match self.medium {
            Medium::Link(_) => None,
            Medium::Virtual { transit_area, .. } => Some(transit_area),
        }
    }

    pub(crate) fn is_virtual(&self) -> bool {
        self.link().is_none()
    }

    /// The address that packets are sent from, unless the interface is silent.
    pub(crate) fn source(&self) -> Option<IpAddr> {
        if let Mode::Active { source } = self.mode { Some(source) } else { None }
    }

    /// Whether the network has a Designated Router.
    pub(crate) fn elects(&self) -> bool {
        matches!(
            self.network_type,
            NetworkType::Broadcast | NetworkType::Nbma | NetworkType::Hybrid
        )
    }

    /// Whether the network is a vertex of its own in the graph.
    pub(crate) fn is_shared_network(&self) -> bool {
        matches!(self.network_type, NetworkType::Broadcast | NetworkType::Nbma)
    }

    pub(crate) fn uses_multicast(&self) -> bool {
        match self.network_type {
            NetworkType::Broadcast | NetworkType::Hybrid => true,
            NetworkType::Nbma => false,
            NetworkType::PointToPoint | NetworkType::PointToMultipoint => self.settings.multicast,
        }
    }

    /// OSPFv2's own address on the link, with its network.
    pub(crate) fn primary(&self) -> Option<&LinkAddress> {
        self.addresses.first().filter(|_| self.version() == Version::V2)
    }

    /// Whether `address` is in the subnet that OSPFv2 speaks on.
    pub(crate) fn has_in_subnet(&self, address: IpAddr) -> bool {
        self.primary().is_some_and(|primary| primary.network.contains(address))
    }

    /// The mask for Hello packets: zero on unnumbered and virtual links (§9.5).
    pub(crate) fn network_mask(&self) -> Ipv4Addr {
        self.primary()
            .filter(|_| !self.is_unnumbered())
            .map_or(0, |address| address.network.mask())
            .into()
    }

    /// Our end of a link in the router-LSA (§12.4.1, RFC 5340 §4.4.3.2).
    pub(crate) fn link_data(&self) -> InterfaceId {
        match self.source() {
            Some(IpAddr::V4(source)) if !self.is_unnumbered() => InterfaceId(source.into()),
            _ => self.id,
        }
    }

    /// The way to a gateway on this link.
    pub(crate) fn next_hop(&self, gateway: IpAddr) -> Option<NextHop> {
        let onlink = gateway.is_ipv4()
            && !self.addresses.iter().any(|address| address.network.contains(gateway));
        Some(NextHop { link: self.link()?, gateway: Some(gateway), onlink })
    }

    pub(crate) fn configured_neighbor(&self, address: IpAddr) -> Option<&NeighborSettings> {
        self.settings.neighbors.iter().find(|neighbor| neighbor.address == address)
    }

    /// The options of Hello and Database Description packets.
    pub(crate) fn packet_options(&self) -> Options {
        let trailer = if self.settings.authentication.scheme() == Scheme::Trailer {
            Options::TRAILER
        } else {
            Options::empty()
        };
        let signalling =
            self.signals().map_or(Options::empty(), |_| Signals::option(self.version()));
        area_options(self.protocol, self.area_type) | trailer | signalling
    }

    /// Whether LSAs of `scope` flood over this interface (§13.3).
    pub(crate) fn is_in(&self, scope: Scope) -> bool {
        match scope {
            Scope::Link(id) => id == self.id,
            Scope::Area(area) => area == self.area(),
            Scope::AutonomousSystem => self.area_type == AreaType::Normal && !self.is_virtual(),
        }
    }

    /// Where an LSA seen on this interface is stored, or `None` if it has no business here.
    pub(crate) fn scope_of(&self, key: &LsaKey) -> Option<Scope> {
        let scope = match key.flooding_scope(self.version())? {
            FloodingScope::Link => Scope::Link(self.id),
            FloodingScope::Area => Scope::Area(self.area()),
            FloodingScope::AutonomousSystem => Scope::AutonomousSystem,
        };
        let is_stray_type_7 = self.area_type != AreaType::Nssa
            && key.ls_type == LsaKind::Nssa.ls_type(self.version());
        (self.is_in(scope) && !is_stray_type_7).then_some(scope)
    }

    /// The bytes left for a packet's list.
    pub(crate) fn room(&self, packet_type: PacketType) -> usize {
        let version = self.version();
        let overhead = version.ip_header_length()
            + version.header_length()
            + packet_type.fixed_length(version);
        let digest = if matches!(self.settings.authentication, Authentication::KeyChain { .. }) {
            Scheme::MOST_OVERHEAD
        } else {
            0
        };
        let signals = self
            .signals()
            .filter(|_| packet_type.has_options())
            .map_or(0, |_| Signals::MOST_OVERHEAD);
        usize::from(self.mtu).saturating_sub(overhead + digest + signals)
    }

    /// How many list items fit a packet; at least one, which IP then has to fragment.
    pub(crate) fn capacity(&self, packet_type: PacketType, item_length: usize) -> usize {
        (self.room(packet_type) / item_length).max(1)
    }

    /// Whether adjacencies can outlive a change from this to `next`.
    pub(crate) fn can_become(&self, next: &Self) -> bool {
        let essence = |each: &Self| {
            let is_speaking = each.source().is_some();
            let mode = if each.is_virtual() && is_speaking { None } else { Some(each.mode) };
            (
                mode,
                each.medium,
                each.network_type,
                each.area(),
                each.area_type,
                each.settings.instance_id,
                each.network_mask(),
            )
        };
        essence(self) == essence(next)
    }

    /// Whether neighbors that accept our packets now will accept those of `next`.
    pub(crate) fn is_understood_as(&self, next: &Self) -> bool {
        let essence = |it: &InterfaceSettings| {
            (
                it.hello_interval.as_secs(),
                it.dead_interval,
                it.ttl_security,
                it.authentication.scheme(),
            )
        };
        let shares_secret = match (&self.settings.authentication, &next.settings.authentication) {
            (
                Authentication::KeyChain { keys: old, .. },
                Authentication::KeyChain { keys: new, .. },
            ) => old.iter().any(|old| new.iter().any(|new| new.key == old.key)),
            (old, new) => old == new,
        };
        shares_secret && essence(&self.settings) == essence(&next.settings)
    }

    /// What our Hello and Database Description packets signal, if anything.
    pub(crate) fn signals(&self) -> Option<Signals> {
        let mut signals = Signals { strict_bfd: self.settings.bfd?.strict, ipv4_address: None };
        if let (Protocol::Ospfv3Ipv4, IpAddr::V4(address)) =
            (self.protocol, self.addresses.first().map_or(self.source()?, |first| first.local))
        {
            signals.ipv4_address = Some(address);
        }
        signals.strict_bfd.then_some(signals)
    }

    fn is_unnumbered(&self) -> bool {
        self.network_type == NetworkType::PointToPoint
            && self.primary().is_some_and(LinkAddress::is_bare)
    }
}

/// The options that go with an area (§12.1.2, RFC 5340 §4.4.3.1, RFC 5838 §2.2).
pub(crate) fn area_options(protocol: Protocol, area_type: AreaType) -> Options {
    let of_protocol = match protocol {
        Protocol::Ospfv2 => Options::empty(),
        Protocol::Ospfv3 => Options::ROUTER | Options::ADDRESS_FAMILY | Options::V6,
        Protocol::Ospfv3Ipv4 => Options::ROUTER | Options::ADDRESS_FAMILY,
    };
    of_protocol
        | match area_type {
            AreaType::Normal => Options::EXTERNAL,
            AreaType::Stub => Options::empty(),
            AreaType::Nssa => Options::NSSA,
        }
}

fn usual_type(
    link: &Link,
    protocol: Protocol,
    settings: &InterfaceSettings,
    first: Option<&LinkAddress>,
    config: &Config,
) -> NetworkType {
    let lacks_subnet = match protocol {
        Protocol::Ospfv2 => first.is_some_and(|address| !address.has_subnet()),
        _ => {
            config.is_unnumbered(&link.name)
                && !link.addresses.iter().any(|it| it.local.is_ipv4() && it.has_subnet())
        }
    };
    match (link.kind, settings.neighbors.len()) {
        (LinkKind::Loopback, _) => NetworkType::Broadcast,
        (LinkKind::Broadcast, 0) if !lacks_subnet => NetworkType::Broadcast,
        (LinkKind::Broadcast, _) if !lacks_subnet => NetworkType::Nbma,
        (LinkKind::Broadcast | LinkKind::PointToPoint, 0 | 1) => NetworkType::PointToPoint,
        _ => NetworkType::PointToMultipoint,
    }
}

fn mode(
    link: &Link,
    protocol: Protocol,
    settings: &InterfaceSettings,
    first: Option<&LinkAddress>,
    in_use: &[IpAddr],
) -> Mode {
    let link_local = || link_local_source(link, settings, in_use);
    let source = match protocol {
        Protocol::Ospfv2 => first.map(|address| address.local),
        Protocol::Ospfv3 => link_local(),
        Protocol::Ospfv3Ipv4 => first.and(link_local()),
    };
    match source {
        _ if !link.is_up || (source.is_none() && first.is_none()) => Mode::Down,
        _ if link.kind == LinkKind::Loopback => Mode::Loopback,
        Some(source) if !settings.passive => Mode::Active { source },
        _ => Mode::Passive,
    }
}

/// Neighbors that are listed by addresses such as `fe80::2` will list us by one like it.
fn link_local_source(
    link: &Link,
    settings: &InterfaceSettings,
    in_use: &[IpAddr],
) -> Option<IpAddr> {
    let is_hand_picked = |address: IpAddr| matches!(address, IpAddr::V6(it) if matches!(it.segments(), [0xfe80, _, _, _, 0, 0, ..]));
    let wants_hand_picked = settings.neighbors.iter().any(|it| is_hand_picked(it.address));
    let all = link.addresses.iter().map(|address| address.local);
    all.filter(|local| matches!(local, IpAddr::V6(local) if local.is_unicast_link_local()))
        .min_by_key(|&local| {
            (!in_use.contains(&local), wants_hand_picked && !is_hand_picked(local))
        })
}
