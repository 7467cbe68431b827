//! The top level of the file.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use net_types::{Prefix, RouterId};
use ospf_wire::{AreaId, Protocol};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use crate::continuity::GracefulRestart;
use crate::interface::{InterfaceSection, Network};
use crate::interface_patterns::{InterfaceGlobs, is_glob};
use crate::keys::KeyChains;
use crate::ldp::{Ldp, LdpSettings};
use crate::place::Places;
use crate::protocol::{ProtocolName, ProtocolSet, RipVersion};
use crate::rip::{Rip, RipSettings};
use crate::system::Metrics;
use crate::value::{self, Any, Bandwidth, Forms, any_form};
use crate::{Area, DefaultRoute, InterfaceSettings, Kernel, Limits, Redistribute, VirtualLink};

/// A valid configuration.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "a table")]
pub struct Config {
    /// The format of the file; absent means 1.
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<FormatVersion>")]
    pub(crate) version: FormatVersion,
    /// Further files, relative to this one. A file's name may be a glob.
    pub(crate) include: Vec<String>,
    pub(crate) router_id: Option<Any<RouterId>>,
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<Hostname>")]
    pub(crate) hostname: Hostname,
    pub(crate) protocols: ProtocolSet,
    /// The Linux VRF to run in.
    pub(crate) vrf: Option<String>,
    pub(crate) reference_bandwidth: Option<Any<Bandwidth>>,
    /// Stands in for the speed of a link that does not tell it.
    pub(crate) unknown_speed: Option<Any<Bandwidth>>,
    /// Round a cost to the nearest number, not down.
    pub(crate) round_costs: bool,
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<StubRouter>")]
    pub stub_router: StubRouter,
    /// Choose among external paths by cost alone, not by RFC 2328 §16.4.1.
    pub rfc1583_compatibility: bool,
    /// Chooses OSPFv2's addresses, and their areas, on interfaces that have no `area`.
    pub(crate) networks: Vec<Network>,
    pub(crate) interface: BTreeMap<String, InterfaceSection>,
    /// Every interface's table inherits these keys.
    pub(crate) interface_defaults: Option<Box<InterfaceSection>>,
    pub(crate) area: BTreeMap<String, Area>,
    #[serde(rename = "static")]
    pub static_routes: crate::StaticRoutes,
    #[serde(rename = "track")]
    pub tracks: BTreeMap<String, std::sync::Arc<crate::Track>>,
    #[serde(rename = "virtual-link")]
    pub virtual_links: Vec<VirtualLink>,
    pub redistribute: Vec<Redistribute>,
    #[serde(rename = "external-range")]
    pub(crate) external_ranges: Vec<crate::ExternalRange>,
    pub default_route: Option<DefaultRoute>,
    pub(crate) ospfv2: Option<Box<RouterOverrides>>,
    pub(crate) ospfv3: Option<Box<RouterOverrides>>,
    pub(crate) ospfv3_ipv4: Option<Box<RouterOverrides>>,
    pub spf_back_off: Option<crate::SpfBackOff>,
    pub fast_reroute: Option<crate::FastReroute>,
    pub segment_routing: Option<crate::SegmentRouting>,
    pub rip: Rip,
    pub ldp: Ldp,
    pub kernel: Kernel,
    pub limits: Limits,
    pub graceful_restart: GracefulRestart,
    pub metrics: Metrics,
    pub(crate) key_chain: KeyChains,
    /// Files that hold a secret and that anyone may read.
    #[serde(skip)]
    pub(crate) exposed_files: Vec<PathBuf>,
    #[serde(skip)]
    pub(crate) places: Places,
    #[serde(skip)]
    pub(crate) interface_globs: InterfaceGlobs,
    /// The key in `area` of each area ID.
    #[serde(skip)]
    pub(crate) area_keys: BTreeMap<AreaId, String>,
    #[serde(skip)]
    pub(crate) max_rule_count: usize,
    /// The prefixes of the rules that have `if-present`.
    #[serde(skip)]
    pub(crate) conditional_prefixes: std::collections::BTreeSet<net_types::Prefix>,
    #[serde(skip)]
    pub(crate) unauthenticated_protocols: Vec<UnauthenticatedProtocol>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            version: FormatVersion(1),
            include: Vec::new(),
            interface_defaults: None,
            static_routes: crate::StaticRoutes::default(),
            tracks: BTreeMap::new(),
            router_id: None,
            hostname: Hostname::System,
            protocols: ProtocolSet::from_iter([Protocol::Ospfv2, Protocol::Ospfv3]),
            vrf: None,
            reference_bandwidth: None,
            unknown_speed: None,
            round_costs: false,
            stub_router: StubRouter::Never,
            rfc1583_compatibility: false,
            networks: Vec::new(),
            places: Places::default(),
            interface: BTreeMap::new(),
            area: BTreeMap::new(),
            virtual_links: Vec::new(),
            redistribute: Vec::new(),
            external_ranges: Vec::new(),
            default_route: None,
            ospfv2: None,
            ospfv3: None,
            ospfv3_ipv4: None,
            spf_back_off: None,
            fast_reroute: None,
            segment_routing: None,
            rip: Rip::default(),
            ldp: Ldp::default(),
            kernel: Kernel::default(),
            limits: Limits::default(),
            graceful_restart: GracefulRestart::default(),
            metrics: Metrics::default(),
            key_chain: KeyChains::new(),
            exposed_files: Vec::new(),
            interface_globs: InterfaceGlobs::default(),
            area_keys: BTreeMap::new(),
            max_rule_count: 0,
            conditional_prefixes: Default::default(),
            unauthenticated_protocols: Vec::new(),
        }
    }
}

impl Config {
    /// Whether some protocol uses BFD on the interface called `name`.
    pub fn has_bfd_on(&self, name: &str) -> bool {
        self.protocols().any(|it| self.interface(name, it).is_some_and(|it| it.bfd.is_some()))
            || self
                .rip_versions()
                .any(|it| self.rip_interface(name, it).is_some_and(|it| it.bfd.is_some()))
    }

    /// The router ID, if the file sets one.
    pub fn router_id(&self) -> Option<RouterId> {
        self.router_id.map(|id| id.0)
    }

    /// The name of the VRF to run in. The daemon takes `kernel.table` from that device.
    pub fn vrf(&self) -> Option<&str> {
        self.vrf.as_deref()
    }

    /// The name to advertise, given the system's own.
    pub fn hostname(&self, system: Option<&str>) -> Option<String> {
        match &self.hostname {
            Hostname::System => system.filter(|name| is_hostname(name)).map(String::from),
            Hostname::Hidden => None,
            Hostname::Named(name) => Some(name.clone()),
        }
    }

    /// The versions of OSPF to run, each once.
    pub fn protocols(&self) -> impl Iterator<Item = Protocol> {
        Protocol::ALL.into_iter().filter(|&protocol| self.protocols.contains(protocol))
    }

    /// The versions of RIP to run, each once.
    pub fn rip_versions(&self) -> impl Iterator<Item = RipVersion> {
        RipVersion::ALL.into_iter().filter(|&version| self.protocols.contains(version))
    }

    /// Every protocol to run that finds routes, each once.
    pub fn routing_protocols(&self) -> impl Iterator<Item = ProtocolName> {
        self.protocols.iter().filter(|&protocol| protocol != ProtocolName::Ldp)
    }

    /// Returns [`Self::routing_protocols`], and the static routes of each family that has some.
    pub fn list_route_sources(&self) -> impl Iterator<Item = ProtocolName> {
        let has_routes =
            |it: &ProtocolName| !self.static_routes.get_family_entries(it.family()).is_empty();
        self.routing_protocols().chain(ProtocolName::STATIC.into_iter().filter(has_routes))
    }

    /// Whether LDP is to run.
    pub fn runs_ldp(&self) -> bool {
        self.protocols.contains(ProtocolName::Ldp)
    }

    /// `[segment-routing]`, if that is for `protocol` and this runs.
    pub fn segment_routing_in(&self, protocol: Protocol) -> Option<&crate::SegmentRouting> {
        let is_for_it = protocol == Protocol::Ospfv2 && self.protocols.contains(protocol);
        self.segment_routing.as_ref().filter(|_| is_for_it)
    }

    /// Whether any cost may depend on a link's speed.
    pub fn costs_follow_speed(&self) -> bool {
        let has_own =
            |protocol| self.overrides(protocol).is_some_and(|it| it.reference_bandwidth.is_some());
        self.reference_bandwidth.is_some() || self.protocols().any(has_own)
    }

    /// The cost of an interface that has none configured, from its speed in bits per second.
    pub fn default_cost(&self, speed: Option<u64>) -> u16 {
        let ratio = self
            .reference_bandwidth
            .zip(speed.or(self.unknown_speed.map(|it| it.0.0)))
            .and_then(|(reference, speed)| {
                let half = if self.round_costs { speed / 2 } else { 0 };
                reference.0.0.saturating_add(half).checked_div(speed)
            });
        ratio.map_or(10, |ratio| ratio.clamp(1, u16::MAX.into()) as u16)
    }

    /// How `protocol` runs on the interface called `name`, if it does. An exact name wins, then
    /// the longest pattern.
    pub fn interface(&self, name: &str, protocol: Protocol) -> Option<InterfaceSettings> {
        self.settings(self.section_for(name)?.1, protocol)
    }

    /// Whether the interface called `name` may borrow the loopback's IPv4 address.
    pub fn is_unnumbered(&self, name: &str) -> bool {
        self.section_for(name).is_some_and(|(_, section)| section.unnumbered == Some(true))
    }

    /// Whether any may.
    pub fn has_unnumbered(&self) -> bool {
        self.interface.values().any(|section| section.unnumbered == Some(true))
    }

    /// How a version of RIP runs on the interface called `name`, if it does.
    pub fn rip_interface(&self, name: &str, version: RipVersion) -> Option<RipSettings> {
        self.rip_settings(self.section_for(name)?.1, version)
    }

    /// How LDP runs on the interface called `name`, if it does.
    pub fn ldp_interface(&self, name: &str) -> Option<LdpSettings> {
        self.ldp_settings(self.section_for(name)?.1)
    }

    /// How `protocol` runs on a virtual link, if it does.
    pub fn virtual_link(
        &self,
        link: &VirtualLink,
        protocol: Protocol,
    ) -> Option<InterfaceSettings> {
        self.settings(&link.section(), protocol)
    }

    /// Whether any packet may be signed, which takes sequence numbers that outlive a restart.
    pub fn has_key_chains(&self) -> bool {
        !self.key_chain.is_empty()
    }

    /// The interface names and globs in the file.
    pub fn interface_patterns(&self) -> impl Iterator<Item = &str> {
        self.interface.keys().map(String::as_str)
    }

    /// An area's settings, which are the defaults unless the file has a table for it.
    pub fn area(&self, id: AreaId) -> &Area {
        self.area_keys.get(&id).and_then(|key| self.area.get(key)).unwrap_or(Area::PLAIN)
    }

    /// Whether any area is a stub area or NSSA.
    pub fn has_stub_areas(&self) -> bool {
        let is_stub =
            |area: &Area| self.protocols().any(|it| area.get_type(it) != crate::AreaType::Normal);
        self.area.values().any(is_stub)
    }

    /// Whether `networks` keeps `protocol` off the interface `name`, whose `addresses` each come
    /// with their subnet. It does so if only a glob names the interface, and selects none of them.
    pub fn excludes_interface(
        &self,
        name: &str,
        protocol: ProtocolName,
        addresses: impl Iterator<Item = (IpAddr, Prefix)>,
    ) -> bool {
        let Some((pattern, section)) = self.section_for(name).filter(|_| !self.networks.is_empty())
        else {
            return false;
        };
        let has_own_selection = match protocol {
            ProtocolName::Ospf(protocol) => section.has_area(protocol),
            ProtocolName::Rip(it) => {
                section.rip_overrides(it).is_some_and(|own| !own.networks.is_empty())
            }
            ProtocolName::Static(_) | ProtocolName::Ldp => false,
        };
        is_glob(pattern)
            && !has_own_selection
            && !section.has_area(Protocol::Ospfv2)
            && section.protocols.is_none_or(|listed| listed.contains(Protocol::Ospfv2))
            && self.selects_no_address(name, addresses)
    }

    /// `networks` says nothing about a loopback without an IPv4 address, which has no neighbors.
    fn selects_no_address(
        &self,
        name: &str,
        addresses: impl Iterator<Item = (IpAddr, Prefix)>,
    ) -> bool {
        let mut has_ipv4_address = false;
        for (local, subnet) in addresses {
            if self.networks.iter().any(|network| network.selects(local, subnet)) {
                return false;
            }
            has_ipv4_address |= local.is_ipv4() && !local.is_loopback();
        }
        has_ipv4_address || (name != "lo" && self.vrf() != Some(name))
    }

    /// Returns `kernel.protocol` and `kernel.rip-protocol`. FRR's zebra treats routes with the
    /// usual numbers as its own, so with `has_zebra`, those that the file does not set are others.
    pub fn get_route_protocols(&self, has_zebra: bool) -> [u8; 2] {
        let (defaults, kernel) = (Kernel::default(), &self.kernel);
        let configured = [("protocol", kernel.protocol), ("rip-protocol", kernel.rip_protocol)]
            .map(|(key, number)| self.places.contains(&["kernel", key]).then_some(number));
        let choose = |configured_number: Option<u8>, default, first_alternative: u8| {
            let is_free = |&number: &u8| {
                !configured.contains(&Some(number))
                    && number != kernel.static_protocol
                    && !self.redistribute.iter().any(|it| it.names(number))
            };
            let alternative =
                (first_alternative..=u8::MAX).step_by(2).find(|it| has_zebra && is_free(it));
            configured_number.or(alternative).unwrap_or(default)
        };
        [
            choose(configured[0], defaults.protocol, 200),
            choose(configured[1], defaults.rip_protocol, 201),
        ]
    }

    pub(crate) fn section_for(&self, name: &str) -> Option<(&String, &InterfaceSection)> {
        let exact = self.interface.get_key_value(name);
        exact.or_else(|| self.interface.get_key_value(self.interface_globs.find_match(name)?))
    }

    pub(crate) fn settings(
        &self,
        section: &InterfaceSection,
        protocol: Protocol,
    ) -> Option<InterfaceSettings> {
        self.runs(protocol.into(), section).then(|| {
            let is_by_network = protocol == Protocol::Ospfv2 && !section.has_area(protocol);
            InterfaceSettings {
                networks: if is_by_network { self.networks.clone() } else { Vec::new() },
                ..section.resolve(protocol, &self.key_chain)
            }
        })
    }

    pub(crate) fn rip_settings(
        &self,
        section: &InterfaceSection,
        version: RipVersion,
    ) -> Option<RipSettings> {
        self.runs(version.into(), section).then(|| section.resolve_rip(version, &self.key_chain))
    }

    pub(crate) fn ldp_settings(&self, section: &InterfaceSection) -> Option<LdpSettings> {
        let passive = section.passive == Some(true);
        self.runs(ProtocolName::Ldp, section).then_some(LdpSettings { passive })
    }

    fn runs(&self, protocol: ProtocolName, section: &InterfaceSection) -> bool {
        self.protocols.contains(protocol)
            && section.protocols.is_none_or(|it| it.contains(protocol))
            && !section.disabled_protocols.contains(protocol)
    }

    pub(crate) fn areas(&self) -> impl Iterator<Item = (AreaId, &Area)> {
        self.area.iter().filter_map(|(key, area)| Some((AreaId::from_text(key).ok()?, area)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FormatVersion(pub(crate) i64);

impl Forms for FormatVersion {
    const EXPECTED: &str = "format version 1, the only one that this ospfd reads";

    fn from_integer(number: i64) -> Result<Self, String> {
        if number == 1 { Ok(Self(number)) } else { Err(Self::mismatch(number)) }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Hostname {
    System,
    Hidden,
    Named(String),
}

/// RFC 5642 §3.1.
fn is_hostname(name: &str) -> bool {
    (1..=255).contains(&name.len()) && name.bytes().all(|byte| matches!(byte, b' '..=b'~'))
}

impl Forms for Hostname {
    const EXPECTED: &str = "true, false, or a name of 1 to 255 printable ASCII characters";

    fn from_text(text: &str) -> Result<Self, String> {
        if is_hostname(text) {
            Ok(Self::Named(text.into()))
        } else {
            Err(Self::mismatch(format_args!("{text:?}")))
        }
    }

    fn from_boolean(value: bool) -> Result<Self, String> {
        Ok(if value { Self::System } else { Self::Hidden })
    }
}

impl Serialize for Hostname {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Named(name) => serializer.serialize_str(name),
            other => serializer.serialize_bool(*other == Self::System),
        }
    }
}

/// When to ask other routers not to send transit traffic this way (RFC 6987).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StubRouter {
    Never,
    Always,
    OnStartup(Duration),
}

#[derive(Deserialize, JsonSchema, Serialize)]
#[serde(deny_unknown_fields, rename_all(deserialize = "kebab-case"))]
pub(crate) struct StubRouterTable {
    #[serde(deserialize_with = "any_form", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    on_startup: Duration,
}

impl Forms for StubRouter {
    const EXPECTED: &str = "true, false or { on-startup = 60 }";

    fn from_boolean(value: bool) -> Result<Self, String> {
        Ok(if value { Self::Always } else { Self::Never })
    }

    fn from_table<'de, D: Deserializer<'de>>(table: D) -> Result<Self, D::Error> {
        StubRouterTable::deserialize(table).map(|table| Self::OnStartup(table.on_startup))
    }
}

impl Serialize for StubRouter {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::OnStartup(on_startup) => StubRouterTable { on_startup }.serialize(serializer),
            other => serializer.serialize_bool(other == Self::Always),
        }
    }
}

/// Top-level settings for one version of OSPF.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema, Serialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table"
)]
pub(crate) struct RouterOverrides {
    pub(crate) router_id: Option<Any<RouterId>>,
    pub(crate) reference_bandwidth: Option<Any<Bandwidth>>,
    pub(crate) stub_router: Option<Any<StubRouter>>,
    pub(crate) default_route: Option<DefaultRoute>,
}

/// A protocol that is disabled on an interface or virtual link, because it has no key there.
#[derive(Clone, Debug, PartialEq)]
pub struct UnauthenticatedProtocol {
    pub protocol: ProtocolName,
    /// The keys that lead to the interface's or virtual link's table.
    pub table_path: [String; 2],
    pub problem: String,
    pub remedy: String,
}
