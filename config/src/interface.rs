//! `[interface.NAME]` and `[[virtual-link]]`.

use std::net::IpAddr;
use std::time::Duration;

use net_types::{Family, Prefix, RouterId};
use ospf_wire::{AreaId, Protocol, Scheme, Secret, Version};
use routing_policy::Subnet;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use crate::continuity::Bfd;
use crate::keys::{KeyChains, NoAuthentication};
use crate::keyword::keywords;
use crate::protocol::{ProtocolName, ProtocolSet, RipVersion};
use crate::rip::{RipSection, RipSettings, SplitHorizon};
use crate::track::InterfaceTrack;
use crate::value::{self, Any, Forms, any_form, some_bounded};
use crate::{AllowedNeighbors, Authentication};

keywords! {
    /// How a link is modelled (RFC 2328 §1.2).
    pub enum NetworkType {
        Broadcast = "broadcast",
        PointToPoint = "point-to-point",
        Nbma = "nbma",
        PointToMultipoint = "point-to-multipoint",
        /// Synchronised like broadcast, advertised like point-to-multipoint (RFC 6845).
        Hybrid = "hybrid",
    }
}

/// An interface table as written, or one of its per-protocol tables.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all = "kebab-case",
    expecting = "a table of interface settings"
)]
pub(crate) struct InterfaceSection {
    area: Option<Any<AreaId>>,
    #[serde(rename = "type")]
    network_type: Option<NetworkType>,
    #[serde(deserialize_with = "some_bounded::<_, _, 1, 0xffff>")]
    #[schemars(range(min = 1, max = 0xffff))]
    cost: Option<u16>,
    /// Of the interface's own /32 and /128 addresses. Absent is `cost`.
    #[serde(deserialize_with = "some_bounded::<_, _, 0, 0xffff>")]
    #[schemars(range(min = 0, max = 0xffff))]
    host_cost: Option<u16>,
    #[serde(deserialize_with = "some_bounded::<_, _, 0, 255>")]
    #[schemars(range(min = 0, max = 255))]
    priority: Option<u8>,
    pub(crate) passive: Option<bool>,
    /// Without an IPv4 address of its own, the interface borrows the loopback's.
    pub(crate) unnumbered: Option<bool>,
    hello_interval: Option<Any<Duration>>,
    dead_interval: Option<Any<Duration>>,
    retransmit_interval: Option<Any<Duration>>,
    poll_interval: Option<Any<Duration>>,
    wait_interval: Option<Any<Duration>>,
    transmit_delay: Option<Any<Duration>>,
    pub(crate) neighbors: Option<Vec<Any<NeighborSettings>>>,
    /// The only source addresses, or prefixes of them, whose packets are accepted.
    allowed_neighbors: Option<Vec<Any<Subnet>>>,
    multicast: Option<bool>,
    mtu_ignore: Option<bool>,
    hide_prefixes: Option<bool>,
    key_chain: Option<String>,
    password: Option<Any<Secret>>,
    /// States that no key is used, where one would be expected.
    authentication: Option<NoAuthentication>,
    extended_sequence_numbers: Option<bool>,
    ttl_security: Option<bool>,
    bfd: Option<Any<Option<Bfd>>>,
    /// Raises the cost while a track is down.
    track: Option<Any<InterfaceTrack>>,
    #[serde(deserialize_with = "some_bounded::<_, _, 0, 255>")]
    #[schemars(range(min = 0, max = 255))]
    instance_id: Option<u8>,
    pub(crate) protocols: Option<ProtocolSet>,
    ospfv2: Option<Box<Self>>,
    ospfv3: Option<Box<Self>>,
    ospfv3_ipv4: Option<Box<Self>>,
    ripv2: Option<Box<RipSection>>,
    ripng: Option<Box<RipSection>>,
    ldp: Option<LdpSection>,
    /// Those that would run unauthenticated beside a key.
    #[serde(skip)]
    pub(crate) disabled_protocols: ProtocolSet,
}

/// `[interface.NAME.ldp]` as written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
struct LdpSection {
    /// States that sessions have no password, although the interface has a key.
    authentication: Option<NoAuthentication>,
}

impl InterfaceSection {
    pub(crate) fn overrides(&self, protocol: Protocol) -> Option<&Self> {
        match protocol {
            Protocol::Ospfv2 => self.ospfv2.as_deref(),
            Protocol::Ospfv3 => self.ospfv3.as_deref(),
            Protocol::Ospfv3Ipv4 => self.ospfv3_ipv4.as_deref(),
        }
    }

    /// The first of its common keys that only OSPF reads.
    pub(crate) fn ospf_key(&self) -> Option<&'static str> {
        let keys = [
            ("cost", self.cost.is_some()),
            ("area", self.area.is_some()),
            ("hello-interval", self.hello_interval.is_some()),
            ("dead-interval", self.dead_interval.is_some()),
            ("priority", self.priority.is_some()),
        ];
        keys.into_iter().find(|it| it.1).map(|it| it.0)
    }

    pub(crate) fn rip_overrides(&self, version: RipVersion) -> Option<&RipSection> {
        if version == RipVersion::Ripv2 { self.ripv2.as_deref() } else { self.ripng.as_deref() }
    }

    pub(crate) fn rip_overrides_mut(&mut self, version: RipVersion) -> Option<&mut RipSection> {
        if version == RipVersion::Ripv2 { &mut self.ripv2 } else { &mut self.ripng }.as_deref_mut()
    }

    /// Whether it has a table for one protocol.
    pub(crate) fn has_overrides(&self) -> bool {
        Protocol::ALL.iter().any(|&each| self.overrides(each).is_some())
            || RipVersion::ALL.iter().any(|&each| self.rip_overrides(each).is_some())
            || self.ldp.is_some()
    }

    /// Whether the general keys ask for authentication.
    pub(crate) fn has_secret(&self) -> bool {
        self.key_chain.is_some() || self.password.is_some()
    }

    /// Whether this table or one of its per-protocol tables has a key chain or password.
    pub(crate) fn has_any_secret(&self) -> bool {
        self.list_key_chains().next().is_some() || self.has_password()
    }

    /// Returns the key chains that this table and its per-protocol tables name.
    pub(crate) fn list_key_chains(&self) -> impl Iterator<Item = &str> {
        let ospf_tables = Protocol::ALL.into_iter().filter_map(|it| self.overrides(it));
        let names = ospf_tables.chain([self]).map(|table| &table.key_chain);
        names.chain(self.ripv2.iter().map(|table| &table.key_chain)).filter_map(Option::as_deref)
    }

    /// Whether `authentication = "none"` applies to `protocol`.
    pub(crate) fn allows_no_authentication(&self, protocol: ProtocolName) -> bool {
        let own = match protocol {
            ProtocolName::Ospf(it) => self.overrides(it).and_then(|own| own.authentication),
            ProtocolName::Rip(it) => self.rip_overrides(it).and_then(|own| own.authentication),
            ProtocolName::Static(_) => None,
            ProtocolName::Ldp => self.ldp.and_then(|own| own.authentication),
        };
        own.or(self.authentication).is_some()
    }

    /// Finds a table with both a key and `authentication = "none"`. `Some(None)` is the general one.
    pub(crate) fn find_contradictory_authentication(&self) -> Option<Option<ProtocolName>> {
        let has_both = |table: &Self| table.authentication.is_some() && table.has_secret();
        if has_both(self) {
            return Some(None);
        }
        if self.ripv2.as_ref().is_some_and(|own| {
            own.authentication.is_some() && (own.key_chain.is_some() || own.password.is_some())
        }) {
            return Some(Some(RipVersion::Ripv2.into()));
        }
        let protocol =
            Protocol::ALL.into_iter().find(|&it| self.overrides(it).is_some_and(has_both));
        protocol.map(|protocol| Some(protocol.into()))
    }

    pub(crate) fn get_track_name(&self) -> Option<&str> {
        self.track.as_ref().map(|track| track.0.name.as_str())
    }

    pub(crate) fn has_area(&self, protocol: Protocol) -> bool {
        self.area.is_some() || self.overrides(protocol).is_some_and(|own| own.area.is_some())
    }

    /// Whether it names two kinds of authentication.
    pub(crate) fn has_both_secrets(&self) -> bool {
        self.key_chain.is_some() && self.password.is_some()
    }

    pub(crate) fn has_password(&self) -> bool {
        self.password.is_some()
            || self.ripv2.as_ref().is_some_and(|own| own.password.is_some())
            || Protocol::ALL
                .iter()
                .any(|&each| self.overrides(each).is_some_and(Self::has_password))
    }

    fn authentication(&self, protocol: Protocol, chains: &KeyChains) -> Authentication {
        let specific = self.overrides(protocol).unwrap_or(self);
        let deciding = if specific.has_secret() || specific.authentication.is_some() {
            specific
        } else {
            self
        };
        let scheme = match protocol.version() {
            Version::V3 => Scheme::Trailer,
            Version::V2
                if specific.extended_sequence_numbers.or(self.extended_sequence_numbers)
                    == Some(true) =>
            {
                Scheme::ExtendedDigest
            }
            Version::V2 => Scheme::Digest,
        };
        Authentication::of(&deciding.key_chain, &deciding.password, scheme, chains)
    }

    pub(crate) fn resolve_rip(&self, version: RipVersion, chains: &KeyChains) -> RipSettings {
        let own = self.rip_overrides(version).cloned().unwrap_or_default();
        let (key_chain, password) = match (&own.key_chain, &own.password) {
            // RIPng leaves authentication to IPsec (RFC 2080 §4).
            _ if version == RipVersion::Ripng => (&None, &None),
            (None, None) if own.authentication.is_none() => (&self.key_chain, &self.password),
            specific => specific,
        };
        let general = self.neighbors.iter().flatten().map(|neighbor| neighbor.0.address);
        let general = general.filter(|&address| Family::of(address) == version.family());
        RipSettings {
            authentication: Authentication::of(key_chain, password, Scheme::Digest, chains),
            metric: own.metric.unwrap_or(1),
            networks: own.networks.iter().map(|network| network.0).collect(),
            split_horizon: own.split_horizon.unwrap_or(SplitHorizon::PoisonedReverse),
            passive: own.passive.or(self.passive) == Some(true),
            is_point_to_multipoint: self.network_type == Some(NetworkType::PointToMultipoint),
            listen: own.listen,
            neighbors: own.neighbors.unwrap_or_else(|| general.collect()),
            multicast: own.multicast.or(self.multicast),
            allowed_neighbors: AllowedNeighbors::new(
                own.allowed_neighbors.as_ref().or(self.allowed_neighbors.as_ref()),
            ),
            accept_ripv1: own.accept_ripv1,
            import_filter: own.import_filter,
            export_filter: own.export_filter,
            ttl_security: own.ttl_security.or(self.ttl_security) == Some(true),
            bfd: own.bfd.or(self.bfd).and_then(|bfd| bfd.0),
            track: self.get_track_name().map(String::from),
        }
    }

    pub(crate) fn resolve(&self, protocol: Protocol, chains: &KeyChains) -> InterfaceSettings {
        let specific = self.overrides(protocol).unwrap_or(self);
        macro_rules! pick {
            ($key:ident) => {
                specific.$key.as_ref().or(self.$key.as_ref())
            };
        }
        let hello_interval = pick!(hello_interval).map_or(Duration::from_secs(10), |time| time.0);
        let usual_dead_interval =
            Duration::from_secs((hello_interval * 4).as_millis().div_ceil(1000) as u64);
        let all_neighbors = pick!(neighbors).into_iter().flatten().map(|neighbor| neighbor.0);
        let neighbors: Vec<_> = all_neighbors
            .filter(|each| Family::of(each.address) == protocol.version().transport())
            .collect();
        let first_instance = if protocol == Protocol::Ospfv3Ipv4 { 64 } else { 0 };
        // Next to OSPFv3 an instance ID is meant for it alone: few OSPFv2 routers know RFC 6549.
        let instance_id = if protocol == Protocol::Ospfv2 {
            self.overrides(protocol).and_then(|own| own.instance_id)
        } else {
            pick!(instance_id).copied()
        };
        let dead_interval = pick!(dead_interval).map_or(usual_dead_interval, |time| time.0);
        InterfaceSettings {
            area: pick!(area).map_or(AreaId::BACKBONE, |area| area.0),
            networks: Vec::new(),
            network_type: pick!(network_type).copied(),
            cost: pick!(cost).copied(),
            host_cost: pick!(host_cost).copied(),
            priority: pick!(priority).copied().unwrap_or(1),
            passive: pick!(passive) == Some(&true),
            hello_interval,
            dead_interval,
            retransmit_interval: pick!(retransmit_interval)
                .map_or(Duration::from_secs(5), |time| time.0),
            poll_interval: pick!(poll_interval).map_or(dead_interval, |time| time.0),
            wait_interval: pick!(wait_interval).map(|time| time.0),
            transmit_delay: pick!(transmit_delay).map_or(Duration::from_secs(1), |time| time.0),
            multicast: pick!(multicast).copied().unwrap_or(neighbors.is_empty()),
            neighbors,
            allowed_neighbors: AllowedNeighbors::new(pick!(allowed_neighbors)),
            mtu_ignore: pick!(mtu_ignore) == Some(&true),
            hide_prefixes: pick!(hide_prefixes) == Some(&true),
            instance_id: instance_id.unwrap_or(first_instance),
            authentication: self.authentication(protocol, chains),
            ttl_security: pick!(ttl_security) == Some(&true),
            bfd: pick!(bfd).and_then(|bfd| bfd.0),
            track: pick!(track).map(|track| track.0.clone()),
        }
    }
}

/// How one protocol runs on one interface.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct InterfaceSettings {
    pub area: AreaId,
    /// If not empty, only addresses inside these take part, each in its network's area.
    pub networks: Vec<Network>,
    /// `None` leaves it to the link's flags.
    #[serde(rename = "type")]
    pub network_type: Option<NetworkType>,
    /// `None` leaves it to [`crate::Config::default_cost`].
    pub cost: Option<u16>,
    /// Of its own host routes, if that is not the interface's.
    pub host_cost: Option<u16>,
    pub priority: u8,
    pub passive: bool,
    #[serde(serialize_with = "value::duration")]
    pub hello_interval: Duration,
    #[serde(serialize_with = "value::duration")]
    pub dead_interval: Duration,
    #[serde(serialize_with = "value::duration")]
    pub retransmit_interval: Duration,
    /// Between Hellos to an NBMA neighbor that is down.
    #[serde(serialize_with = "value::duration")]
    pub poll_interval: Duration,
    /// Before the first election. `None` is the dead interval.
    #[serde(serialize_with = "value::some_duration")]
    pub wait_interval: Option<Duration>,
    /// What an LSA ages by when it is sent (InfTransDelay).
    #[serde(serialize_with = "value::duration")]
    pub transmit_delay: Duration,
    /// Those of the protocol's own transport family.
    pub neighbors: Vec<NeighborSettings>,
    pub allowed_neighbors: AllowedNeighbors,
    /// Whether point-to-point and point-to-multipoint links use multicast.
    pub multicast: bool,
    pub mtu_ignore: bool,
    /// Leave a transit-only link's prefixes out of the LSAs (RFC 6860).
    pub hide_prefixes: bool,
    pub instance_id: u8,
    pub authentication: Authentication,
    /// Send with a TTL of 255 and accept no other, which only a neighbor on the link can do.
    pub ttl_security: bool,
    pub bfd: Option<Bfd>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub track: Option<InterfaceTrack>,
}

/// IPv4 addresses that put their interfaces in an area.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { prefix = \"10.0.0.0/8\", area = 0 }")]
pub struct Network {
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<Prefix>")]
    pub prefix: Prefix,
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<AreaId>")]
    pub area: AreaId,
}

impl Network {
    /// Whether it selects the address `local`, whose subnet or peer is `subnet`.
    pub fn selects(&self, local: IpAddr, subnet: Prefix) -> bool {
        self.prefix.contains(local) || self.prefix.covers(subnet)
    }
}

/// A neighbor known by its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(deny_unknown_fields)]
pub struct NeighborSettings {
    pub address: IpAddr,
    /// Replaces the interface's cost on links that are not a shared network.
    #[serde(default, deserialize_with = "some_bounded::<_, _, 1, 0xffff>")]
    #[schemars(range(min = 1, max = 0xffff))]
    pub cost: Option<u16>,
    /// Zero marks an NBMA neighbor that cannot become Designated Router.
    #[serde(default, deserialize_with = "some_bounded::<_, _, 0, 255>")]
    #[schemars(range(min = 0, max = 255))]
    pub priority: Option<u8>,
}

impl Forms for NeighborSettings {
    const EXPECTED: &str = "an address, or a table such as { address = \"192.0.2.7\", cost = 5 }";

    fn from_text(text: &str) -> Result<Self, String> {
        let address = text.parse().map_err(|_| Self::mismatch(format_args!("{text:?}")))?;
        Ok(Self { address, cost: None, priority: None })
    }

    fn from_table<'de, D: Deserializer<'de>>(table: D) -> Result<Self, D::Error> {
        Self::deserialize(table)
    }
}

/// A backbone link through another area (RFC 2328 §15).
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "a [[virtual-link]] table")]
pub struct VirtualLink {
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<AreaId>")]
    pub transit_area: AreaId,
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<RouterId>")]
    pub neighbor: RouterId,
    hello_interval: Option<Any<Duration>>,
    dead_interval: Option<Any<Duration>>,
    retransmit_interval: Option<Any<Duration>>,
    transmit_delay: Option<Any<Duration>>,
    #[serde(default, deserialize_with = "some_bounded::<_, _, 0, 31>")]
    #[schemars(range(min = 0, max = 31))]
    instance_id: Option<u8>,
    key_chain: Option<String>,
    password: Option<Any<Secret>>,
    /// States that no key is used, where one would be expected.
    authentication: Option<NoAuthentication>,
    extended_sequence_numbers: Option<bool>,
    pub(crate) protocols: Option<Vec<Any<Protocol>>>,
    /// Those that would run unauthenticated beside a key.
    #[serde(skip)]
    pub(crate) disabled_protocols: ProtocolSet,
}

impl VirtualLink {
    /// The link as the interface that it amounts to.
    pub(crate) fn section(&self) -> InterfaceSection {
        InterfaceSection {
            area: Some(Any(AreaId::BACKBONE)),
            network_type: Some(NetworkType::PointToPoint),
            hello_interval: self.hello_interval,
            dead_interval: self.dead_interval,
            retransmit_interval: self.retransmit_interval,
            transmit_delay: self.transmit_delay,
            instance_id: self.instance_id,
            multicast: Some(false),
            key_chain: self.key_chain.clone(),
            password: self.password.clone(),
            authentication: self.authentication,
            disabled_protocols: self.disabled_protocols,
            extended_sequence_numbers: self.extended_sequence_numbers,
            // IPv4 over OSPFv3 has no virtual links (RFC 5838 §2.8).
            protocols: Some(match &self.protocols {
                Some(listed) => listed.iter().map(|protocol| protocol.0).collect(),
                None => ProtocolSet::from_iter([Protocol::Ospfv2, Protocol::Ospfv3]),
            }),
            ..InterfaceSection::default()
        }
    }
}
