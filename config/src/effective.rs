//! The configuration as it will act, with every default filled in.

use std::collections::BTreeMap;

use net_types::RouterId;
use ospf_wire::{AreaId, Protocol};
use serde::Serialize;

use crate::interface::InterfaceSection;
use crate::keys::KeySection;
use crate::protocol::{ProtocolSet, RipVersion};
use crate::rip::{Rip, RipSettings};
use crate::router::Hostname;
use crate::value::{Any, Bandwidth};
use crate::{
    Area, Config, DefaultRoute, InterfaceSettings, Kernel, Limits, Redistribute, StubRouter,
    TimedKey,
};

type ByProtocol = BTreeMap<Protocol, InterfaceSettings>;

#[derive(Serialize)]
pub(crate) struct Effective<'a> {
    version: i64,
    router_id: Option<RouterId>,
    hostname: &'a Hostname,
    protocols: ProtocolSet,
    vrf: Option<&'a str>,
    reference_bandwidth: Option<Any<Bandwidth>>,
    unknown_speed: Option<Any<Bandwidth>>,
    round_costs: bool,
    stub_router: StubRouter,
    rfc1583_compatibility: bool,
    interface: BTreeMap<&'a str, EffectiveInterface>,
    area: BTreeMap<AreaId, &'a Area>,
    virtual_link: Vec<EffectiveVirtualLink>,
    redistribute: &'a [Redistribute],
    external_range: &'a [crate::ExternalRange],
    default_route: Option<&'a DefaultRoute>,
    #[serde(rename = "static", skip_serializing_if = "Option::is_none")]
    static_routes: Option<&'a crate::StaticRoutes>,
    track: &'a BTreeMap<String, std::sync::Arc<crate::Track>>,
    #[serde(flatten)]
    overrides: BTreeMap<Protocol, &'a crate::router::RouterOverrides>,
    key_chain: BTreeMap<&'a str, Vec<TimedKey>>,
    spf_back_off: Option<crate::SpfBackOff>,
    fast_reroute: Option<crate::FastReroute>,
    segment_routing: Option<&'a crate::SegmentRouting>,
    rip: Rip,
    ldp: &'a crate::Ldp,
    kernel: &'a Kernel,
    limits: Limits,
    graceful_restart: crate::GracefulRestart,
    metrics: crate::Metrics,
}

#[derive(Serialize)]
pub(crate) struct EffectiveInterface {
    #[serde(flatten)]
    ospf: ByProtocol,
    #[serde(flatten)]
    rip: BTreeMap<RipVersion, RipSettings>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ldp: Option<crate::LdpSettings>,
    #[serde(skip_serializing_if = "crate::value::is_usual")]
    unnumbered: bool,
}

#[derive(Serialize)]
struct EffectiveVirtualLink {
    transit_area: AreaId,
    neighbor: RouterId,
    #[serde(flatten)]
    settings: ByProtocol,
}

impl Config {
    /// The configuration for display, with secrets hidden.
    pub fn effective(&self) -> impl Serialize {
        let interfaces = self.interface.iter();
        let interface =
            interfaces.map(|(name, it)| (name.as_str(), self.effective_interface(it))).collect();
        Effective {
            interface,
            static_routes: Some(&self.static_routes),
            ..self.make_effective_globals()
        }
    }

    /// Returns all but the interface tables and the static routes.
    pub(crate) fn make_effective_globals(&self) -> Effective<'_> {
        let virtual_links = self.virtual_links.iter().map(|link| EffectiveVirtualLink {
            transit_area: link.transit_area,
            neighbor: link.neighbor,
            settings: self.by_protocol(&link.section()),
        });
        Effective {
            version: self.version.0,
            router_id: self.router_id(),
            hostname: &self.hostname,
            protocols: self.protocols,
            vrf: self.vrf(),
            reference_bandwidth: self.reference_bandwidth,
            unknown_speed: self.unknown_speed,
            round_costs: self.round_costs,
            stub_router: self.stub_router,
            rfc1583_compatibility: self.rfc1583_compatibility,
            interface: BTreeMap::new(),
            area: self.areas().collect(),
            virtual_link: virtual_links.collect(),
            redistribute: &self.redistribute,
            external_range: &self.external_ranges,
            default_route: self.default_route.as_ref(),
            static_routes: None,
            track: &self.tracks,
            overrides: self.protocols().filter_map(|it| Some((it, self.overrides(it)?))).collect(),
            key_chain: self
                .key_chain
                .iter()
                .map(|(name, keys)| {
                    (name.as_str(), keys.iter().filter_map(KeySection::resolve).collect())
                })
                .collect(),
            spf_back_off: self.spf_back_off,
            fast_reroute: self.fast_reroute,
            segment_routing: self.segment_routing.as_ref(),
            rip: self.rip,
            ldp: &self.ldp,
            kernel: &self.kernel,
            limits: self.limits,
            graceful_restart: self.graceful_restart,
            metrics: self.metrics,
        }
    }

    pub(crate) fn effective_interface(&self, section: &InterfaceSection) -> EffectiveInterface {
        let rip = self.rip_versions().filter_map(|it| Some((it, self.rip_settings(section, it)?)));
        EffectiveInterface {
            ospf: self.by_protocol(section),
            rip: rip.collect(),
            ldp: self.ldp_settings(section),
            unnumbered: section.unnumbered == Some(true),
        }
    }

    pub(crate) fn by_protocol(&self, section: &InterfaceSection) -> ByProtocol {
        self.protocols()
            .filter_map(|protocol| Some((protocol, self.settings(section, protocol)?)))
            .collect()
    }
}
