//! The description of a network and of what happens to it.

use std::collections::BTreeSet;
use std::fmt;

use ospf_sim::{NodeId, SegmentId};
use ospf_wire::Protocol;

/// The routing domain of a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Domain {
    Area(u8),
    Rip,
}

pub(crate) const BACKBONE: Domain = Domain::Area(0);

/// An optional part of a router's configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Feature {
    FastReroute,
    SpfBackOff,
    StubRouter,
    SinglePath,
    /// With these keys in `[ldp]`.
    Ldp(&'static str),
    /// With this `penultimate-hop`.
    SegmentRouting(&'static str),
    /// With LDP: sessions with every router, and no LDP on the segments with an odd index.
    TargetedLdp,
    /// With LDP: no labels for the loopbacks of routers 0 and 1.
    LdpFilter,
    /// With segment routing: no room for the indexes of later routers.
    SmallGlobalBlock,
    /// With segment routing: one SID for the first static prefix.
    AnycastSid,
    /// Across area 1, to its other ABR.
    VirtualLink,
    RedistributeStatic {
        metric: u8,
        metric_type: u8,
    },
    /// Between OSPF and RIP, in both directions.
    RedistributeMutually,
    AlwaysAdvertise {
        metric: u8,
    },
    /// With this value of `originate`.
    DefaultRoute(&'static str),
    StubNetwork,
    AreaRanges,
    NssaRanges,
    ExternalRange,
    KernelFilter,
    AreaFilter,
    SimpleSplitHorizon,
    /// The router's static routes are `[[static]]` routes under its track, instead of the kernel's.
    ConfiguredStatics {
        distance: u8,
    },
    /// A static route to [`RECURSIVE_PREFIX`] by the loopback of router 0.
    RecursiveStatic,
    /// The track withdraws the router's area address.
    TrackedPrefix,
    /// The track raises the costs of the router's interfaces.
    TrackedCost,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct RouterSpec {
    pub(crate) features: BTreeSet<Feature>,
    /// Indexes into [`STATIC_PREFIXES`].
    pub(crate) static_routes: BTreeSet<usize>,
    pub(crate) is_down: bool,
    pub(crate) is_track_down: bool,
    pub(crate) is_drained: bool,
    pub(crate) drained_segments: BTreeSet<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SegmentSpec {
    pub(crate) domain: Domain,
    /// Each router's index, with its cost. With more than two, the segment is a LAN.
    pub(crate) members: Vec<(usize, u16)>,
    pub(crate) has_bfd: bool,
    pub(crate) is_down: bool,
    /// It drops every packet, and keeps its carrier.
    pub(crate) is_silent: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NetworkSpec {
    pub(crate) protocol: Protocol,
    /// The keys of `[area.1]` and `[area.2]`.
    pub(crate) area_settings: [&'static str; 2],
    pub(crate) routers: Vec<RouterSpec>,
    pub(crate) segments: Vec<SegmentSpec>,
}

/// Each toggles its state, so that any subset of a scenario's events is valid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Event {
    ToggleCarrier { segment: usize },
    ToggleSilence { segment: usize },
    SetCost { segment: usize, cost: u16 },
    TogglePower { router: usize },
    Restart { router: usize },
    ToggleFeature { router: usize, feature: Feature },
    ToggleStatic { router: usize, index: usize },
    ToggleTrack { router: usize },
    ToggleDrain { router: usize },
    ToggleInterfaceDrain { segment: usize },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scenario {
    pub(crate) seed: u64,
    pub(crate) network: NetworkSpec,
    /// The events of one step happen at the same instant. The network converges after each step.
    pub(crate) steps: Vec<Vec<Event>>,
    pub(crate) is_traced: bool,
}

/// The first two lie inside [`EXTERNAL_RANGE`].
pub(crate) const STATIC_PREFIXES: [&str; 4] =
    ["198.18.0.0/24", "198.18.1.0/24", FILTERED_PREFIX, "0.0.0.0/0"];
pub(crate) const EXTERNAL_RANGE: &str = "198.18.0.0/22";
pub(crate) const FILTERED_PREFIX: &str = "198.19.0.0/24";
pub(crate) const ALWAYS_PREFIX: &str = "198.18.8.0/24";
pub(crate) const RECURSIVE_PREFIX: &str = "198.18.10.0/24";
pub(crate) const STUB_PREFIX: &str = "198.18.9.0/24";

pub(crate) fn get_node(router: usize) -> NodeId {
    NodeId(router + 1)
}

pub(crate) fn get_segment(segment: usize) -> SegmentId {
    SegmentId(segment + 1)
}

impl RouterSpec {
    pub(crate) fn has(&self, is_match: impl Fn(&Feature) -> bool) -> bool {
        self.features.iter().any(is_match)
    }

    pub(crate) fn has_configured_statics(&self) -> bool {
        self.has(|it| matches!(it, Feature::ConfiguredStatics { .. }))
    }

    /// Whether it has the static route with `index`, and its track allows that.
    pub(crate) fn has_active_static(&self, index: usize) -> bool {
        self.static_routes.contains(&index)
            && !(self.is_track_down && self.has_configured_statics())
    }

    pub(crate) fn has_withdrawn_address(&self) -> bool {
        self.is_track_down && self.features.contains(&Feature::TrackedPrefix)
    }
}

impl SegmentSpec {
    pub(crate) fn has_member(&self, router: usize) -> bool {
        self.members.iter().any(|member| member.0 == router)
    }
}

impl NetworkSpec {
    pub(crate) fn list_domains(&self, router: usize) -> BTreeSet<Domain> {
        self.segments.iter().filter(|it| it.has_member(router)).map(|it| it.domain).collect()
    }

    /// Returns the domain of the loopback of `router`.
    pub(crate) fn get_home_domain(&self, router: usize) -> Domain {
        self.list_domains(router).first().copied().unwrap_or(BACKBONE)
    }

    /// Which of several equal paths RIP keeps depends on their order, so its routers keep all.
    pub(crate) fn has_single_path(&self, router: usize) -> bool {
        self.routers[router].features.contains(&Feature::SinglePath)
            && !self.list_domains(router).contains(&Domain::Rip)
    }

    /// Returns the second address on the loopback of `router`, which is inside its area's range.
    pub(crate) fn get_area_address(&self, router: usize) -> String {
        let number = if let Domain::Area(area) = self.get_home_domain(router) { area } else { 9 };
        format!("172.{}.{router}.1/32", 20 + number)
    }

    pub(crate) fn has_ldp_on(&self, router: usize, segment: usize) -> bool {
        let spec = &self.routers[router];
        spec.has(|it| matches!(it, Feature::Ldp(_)))
            && (segment.is_multiple_of(2) || !spec.features.contains(&Feature::TargetedLdp))
    }

    pub(crate) fn has_segment_routing(&self, router: usize) -> bool {
        self.routers[router].has(|it| matches!(it, Feature::SegmentRouting(_)))
    }

    pub(crate) fn has_drain(&self) -> bool {
        self.routers.iter().any(|it| it.is_drained || !it.drained_segments.is_empty())
    }

    pub(crate) fn has_feature(&self, is_match: impl Fn(&Feature) -> bool) -> bool {
        self.routers.iter().any(|router| router.has(&is_match))
    }

    pub(crate) fn apply(&mut self, event: Event) {
        fn toggle<T: Ord>(set: &mut BTreeSet<T>, item: T) {
            if !set.remove(&item) {
                set.insert(item);
            }
        }
        match event {
            Event::ToggleCarrier { segment } => self.segments[segment].is_down ^= true,
            Event::ToggleSilence { segment } => self.segments[segment].is_silent ^= true,
            Event::SetCost { segment, cost } => self.segments[segment].members[0].1 = cost,
            Event::TogglePower { router } => self.routers[router].is_down ^= true,
            Event::Restart { .. } => {}
            Event::ToggleFeature { router, feature } => {
                let (features, kind) =
                    (&mut self.routers[router].features, std::mem::discriminant(&feature));
                features.retain(|other| *other == feature || std::mem::discriminant(other) != kind);
                toggle(features, feature);
            }
            Event::ToggleStatic { router, index } => {
                toggle(&mut self.routers[router].static_routes, index)
            }
            Event::ToggleTrack { router } => self.routers[router].is_track_down ^= true,
            Event::ToggleDrain { router } => self.routers[router].is_drained ^= true,
            Event::ToggleInterfaceDrain { segment } => {
                let router = self.segments[segment].members[0].0;
                toggle(&mut self.routers[router].drained_segments, segment);
            }
        }
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let NetworkSpec { protocol, area_settings, routers, segments } = &self.network;
        writeln!(formatter, "  {protocol}, areas {area_settings:?}")?;
        for (index, RouterSpec { features, static_routes, .. }) in routers.iter().enumerate() {
            let prefixes = Vec::from_iter(static_routes.iter().map(|&it| STATIC_PREFIXES[it]));
            if !features.is_empty() || !prefixes.is_empty() {
                writeln!(formatter, "  router {index}: {features:?} {prefixes:?}")?;
            }
        }
        for (index, SegmentSpec { domain, members, has_bfd, .. }) in segments.iter().enumerate() {
            writeln!(
                formatter,
                "  segment {index}: {domain:?} {members:?}{}",
                if *has_bfd { " BFD" } else { "" }
            )?;
        }
        self.steps.iter().try_for_each(|step| writeln!(formatter, "  step: {step:?}"))
    }
}

impl NetworkSpec {
    /// A router inside a stub area has no LSA for an external route.
    pub(crate) fn can_redistribute(&self, router: usize) -> bool {
        match self.get_home_domain(router) {
            Domain::Area(area @ 1..) => !self.area_settings[usize::from(area) - 1].contains("stub"),
            _ => true,
        }
    }
}
