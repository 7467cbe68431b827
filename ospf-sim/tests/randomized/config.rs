//! Writing a router's configuration file from its description.

use std::collections::BTreeSet;

use net_types::Family;
use ospf_sim::Network;

use crate::scenario::*;

struct ConfigWriter<'a> {
    spec: &'a NetworkSpec,
    network: &'a Network,
}

pub(crate) fn write_config(spec: &NetworkSpec, network: &Network, router: usize) -> String {
    ConfigWriter { spec, network }.write_config(router)
}

impl ConfigWriter<'_> {
    fn write_config(&self, router: usize) -> String {
        let (spec, domains) = (self.spec, self.spec.list_domains(router));
        let features = &spec.routers[router].features;
        let rip = if spec.protocol.family() == Family::Ipv4 { "ripv2" } else { "ripng" };
        let has_ldp = spec.routers[router].has(|it| matches!(it, Feature::Ldp(_)));
        let list_protocols = |domains: &BTreeSet<Domain>, has_ldp: bool| {
            let names = domains
                .iter()
                .map(|it| if *it == Domain::Rip { rip } else { spec.protocol.name() });
            Vec::from_iter(BTreeSet::from_iter(names.chain(has_ldp.then_some("ldp"))))
        };
        let home_domain = spec.get_home_domain(router);
        let mut lines = vec![
            format!(
                "protocols = {:?}",
                list_protocols(&(&domains | &[home_domain].into()), has_ldp)
            ),
            "rip = { update-interval = 10, timeout = 45, garbage-collection = 30 }".into(),
            "graceful-restart.grace-period = 60".into(),
            "track.health.file = '/healthy'".into(),
        ];
        let mut interfaces = vec![("lo".to_string(), home_domain, 1, false, has_ldp)];
        for (index, segment) in spec.segments.iter().enumerate() {
            let costs = segment.members.iter().filter(|it| it.0 == router).map(|it| it.1);
            interfaces.extend(costs.map(|cost| {
                (
                    get_segment(index).name(),
                    segment.domain,
                    cost,
                    segment.has_bfd,
                    spec.has_ldp_on(router, index),
                )
            }));
        }
        for (name, domain, cost, has_bfd, has_ldp) in interfaces {
            let settings = match domain {
                Domain::Area(area) if features.contains(&Feature::TrackedCost) && name != "lo" => {
                    format!(
                        "area = {area}, cost = {cost}, track = {{ name = 'health', cost = 100 }}"
                    )
                }
                Domain::Area(area) => format!("area = {area}, cost = {cost}"),
                Domain::Rip if features.contains(&Feature::SimpleSplitHorizon) => {
                    format!("{rip}.split-horizon = 'simple'")
                }
                Domain::Rip => format!("{rip}.metric = 1"),
            };
            let protocols = list_protocols(&[domain].into(), has_ldp);
            lines.push(format!(
                "interface.{name} = {{ protocols = {protocols:?}, bfd = {has_bfd}, {settings} }}"
            ));
        }
        for area in [1, 2].into_iter().filter(|&it| domains.contains(&Domain::Area(it))) {
            let settings = spec.area_settings[usize::from(area) - 1];
            lines.extend(settings.split_terminator(", ").map(|key| format!("area.{area}.{key}")));
        }
        let mut rules = Vec::new();
        for &feature in features {
            self.write_feature(router, feature, &mut lines, &mut rules);
        }
        lines.push(format!("redistribute = [{}]", rules.join(", ")));
        lines.push(format!("static = [{}]", self.write_static_routes(router).join(", ")));
        lines.join("\n")
    }

    fn write_static_routes(&self, router: usize) -> Vec<String> {
        let (spec, mut routes) = (&self.spec.routers[router], Vec::new());
        for feature in &spec.features {
            match feature {
                Feature::ConfiguredStatics { distance } => routes.extend(spec.static_routes.iter().map(|&index| {
                    let prefix = self.network.prefix(STATIC_PREFIXES[index]);
                    format!("{{ prefix = '{prefix}', type = 'blackhole', distance = {distance}, track = 'health' }}")
                })),
                Feature::RecursiveStatic => routes.push(format!(
                    "{{ prefix = '{}', via = '{}' }}",
                    self.network.prefix(RECURSIVE_PREFIX),
                    self.network.loopback(get_node(0)).address()
                )),
                _ => {}
            }
        }
        routes
    }

    fn write_ldp(&self, router: usize, settings: &str) -> Vec<String> {
        let features = &self.spec.routers[router].features;
        let mut keys = Vec::from_iter(settings.split_terminator(", ").map(String::from));
        // A session whose transport address is no longer reachable has to end within a step.
        keys.push("keepalive-time = 30".into());
        if features.contains(&Feature::TargetedLdp) {
            let others = (0..self.spec.routers.len()).filter(|&it| it != router);
            keys.push(format!(
                "targets = {:?}",
                Vec::from_iter(others.map(|it| get_node(it).router_id().to_string()))
            ));
        }
        if features.contains(&Feature::LdpFilter) {
            let prefixes = [0, 1].map(|it| self.network.loopback(get_node(it)).to_string());
            keys.push(format!("filter = [{{ prefixes = {prefixes:?}, deny = true }}]"));
        }
        vec![format!("ldp = {{ {} }}", keys.join(", "))]
    }

    fn write_segment_routing(&self, router: usize, penultimate_hop: &str) -> [String; 2] {
        let features = &self.spec.routers[router].features;
        let (first_label, loopback) =
            (16_000 + 1000 * router, self.network.loopback(get_node(router)));
        let max_index =
            if features.contains(&Feature::SmallGlobalBlock) { router + 1 } else { 999 };
        let mut prefixes = vec![format!(
            "{{ prefix = '{loopback}', index = {}, penultimate-hop = '{penultimate_hop}' }}",
            router + 1
        )];
        if features.contains(&Feature::AnycastSid) {
            prefixes.push(format!(
                "{{ prefix = '{}', index = 0, anycast = true }}",
                STATIC_PREFIXES[0]
            ));
        }
        [
            format!("segment-routing.global-block = [{first_label}, {}]", first_label + max_index),
            format!("segment-routing.prefixes = [{}]", prefixes.join(", ")),
        ]
    }

    /// Adds the `lines` and the redistribution `rules` of `feature`, if it applies to `router`.
    fn write_feature(
        &self,
        router: usize,
        feature: Feature,
        lines: &mut Vec<String>,
        rules: &mut Vec<String>,
    ) {
        let (domains, prefix) = (self.spec.list_domains(router), |text| self.network.prefix(text));
        let areas = Vec::from_iter(
            domains
                .iter()
                .filter_map(|it| if let Domain::Area(area) = it { Some(*area) } else { None }),
        );
        let other_areas = areas.iter().copied().filter(|&area| area > 0 && areas[0] == 0);
        let deny_filter =
            format!("[{{ prefixes = ['{}'], deny = true }}]", prefix(FILTERED_PREFIX));
        match feature {
            Feature::FastReroute => lines.push("fast-reroute = {}".into()),
            Feature::SpfBackOff => lines.push("spf-back-off = {}".into()),
            Feature::StubRouter => lines.push("stub-router = true".into()),
            Feature::SinglePath if self.spec.has_single_path(router) => lines.push("kernel.max-paths = 1".into()),
            Feature::Ldp(settings) => lines.extend(self.write_ldp(router, settings)),
            Feature::SegmentRouting(penultimate_hop) if !areas.is_empty() => {
                lines.extend(self.write_segment_routing(router, penultimate_hop))
            }
            Feature::VirtualLink if areas.starts_with(&[0, 1]) && self.spec.area_settings[0].is_empty() => {
                let is_far_end = |&it: &usize| it != router && self.spec.list_domains(it).is_superset(&[BACKBONE, Domain::Area(1)].into());
                if let Some(far_end) = (0..self.spec.routers.len()).find(is_far_end) {
                    lines.push(format!("virtual-link = [{{ transit-area = 1, neighbor = '{}' }}]", get_node(far_end).router_id()));
                }
            }
            Feature::RedistributeStatic { metric, metric_type } if self.spec.can_redistribute(router) => {
                rules.push(format!("{{ source = 'static', metric = {metric}, metric-type = {metric_type} }}"))
            }
            Feature::RedistributeMutually if !areas.is_empty() && domains.contains(&Domain::Rip) => {
                rules.extend(["rip", "ospf", "connected"].map(|source| format!("{{ source = '{source}' }}")))
            }
            Feature::AlwaysAdvertise { metric } if self.spec.can_redistribute(router) => rules.insert(
                0,
                format!("{{ source = 'static', prefixes = ['{}'], always = true, metric = {metric} }}", prefix(ALWAYS_PREFIX)),
            ),
            Feature::DefaultRoute(originate) if self.spec.can_redistribute(router) => {
                lines.push(format!("default-route.originate = '{originate}'"))
            }
            Feature::StubNetwork if !areas.is_empty() => {
                lines.push(format!("area.{}.stub-networks = [{{ prefix = '{}' }}]", areas[0], prefix(STUB_PREFIX)))
            }
            Feature::AreaRanges if areas.len() > 1 => {
                for area in &areas {
                    let range = self.network.prefix(&format!("172.{}.0.0/16", 20 + area));
                    lines.push(format!("area.{area}.ranges = [{{ prefix = '{range}' }}]"));
                }
            }
            Feature::NssaRanges => {
                for area in other_areas.filter(|&it| self.spec.area_settings[usize::from(it) - 1].contains("nssa")) {
                    lines.push(format!("area.{area}.nssa-ranges = [{{ prefix = '{}' }}]", prefix(EXTERNAL_RANGE)));
                }
            }
            Feature::ExternalRange => lines.push(format!("external-range = [{{ prefix = '{}' }}]", prefix(EXTERNAL_RANGE))),
            Feature::TrackedPrefix => {
                lines.push(format!("track.health.prefixes = ['{}']", self.network.prefix(&self.spec.get_area_address(router))))
            }
            Feature::KernelFilter => lines.push(format!("kernel.filter = {deny_filter}")),
            Feature::AreaFilter => lines.extend(other_areas.map(|area| {
                format!("area.{area}.export-filter = [{{ prefixes = ['{}'], deny = true }}]", prefix(STUB_PREFIX))
            })),
            _ => {}
        }
    }
}
