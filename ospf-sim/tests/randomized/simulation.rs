//! Building a simulated network from its description, and applying events to it.

use std::sync::Arc;
use std::time::Duration;

use net_types::{Drain, LinkIndex};
use ospf_config::Config;
use ospf_sim::Network;

use crate::config::write_config;
use crate::scenario::*;

/// Exceeds the dead interval plus the wait timer or an NSSA's stability interval, and RIP's timeout.
pub(crate) const CONVERGENCE_TIME: Duration = Duration::from_secs(110);
/// In one step. A deadline that never passes would take a turn each microsecond.
const MAX_INSTANTS: usize = 60_000;
/// How long a restarting router is absent.
const RESTART_TIME: Duration = Duration::from_millis(200);

pub(crate) struct Simulation {
    pub(crate) spec: NetworkSpec,
    pub(crate) network: Network,
}

impl Simulation {
    /// Returns the network of `spec`, converged.
    pub(crate) fn start(spec: &NetworkSpec, seed: u64) -> Self {
        let mut network = Network::new(spec.protocol, seed);
        network.simulates_bfd = true;
        for (router, router_spec) in spec.routers.iter().enumerate() {
            let (node, address) =
                (network.router(""), network.link_address(&spec.get_area_address(router)));
            network.change_link(node, LinkIndex(1), |link| link.addresses.push(address));
            for &index in
                router_spec.static_routes.iter().filter(|_| !router_spec.has_configured_statics())
            {
                network.add_static(node, network.prefix(STATIC_PREFIXES[index]), None);
            }
        }
        for segment in &spec.segments {
            let id = match Vec::from_iter(segment.members.iter().map(|it| get_node(it.0)))[..] {
                [one, other] => network.link(one, other, ""),
                ref members => network.lan(members, ""),
            };
            network.set_up(id, !segment.is_down);
            network.set_silent(id, segment.is_silent);
        }
        let mut simulation = Self { spec: spec.clone(), network };
        for (router, RouterSpec { is_down, .. }) in spec.routers.iter().enumerate() {
            simulation.configure(router);
            simulation.update_track(router);
            if !is_down {
                simulation.start_router(router);
            }
        }
        simulation.run_step(&[], |_, _| {});
        simulation
    }

    /// Applies `events`, and lets the network converge. Calls `observe` after each instant at which
    /// something happened.
    pub(crate) fn run_step(
        &mut self,
        events: &[Event],
        mut observe: impl FnMut(&NetworkSpec, &Network),
    ) {
        for &event in events {
            self.apply(event);
        }
        let mut instant_count = 0;
        let mut observe = |spec: &NetworkSpec, network: &Network| {
            instant_count += 1;
            assert!(instant_count < MAX_INSTANTS, "a router is never idle at {:?}", network.now());
            observe(spec, network);
        };
        loop {
            let is_stopped = |network: &Network, router: usize| {
                !self.spec.routers[router].is_down && !network[get_node(router)].is_running()
            };
            let routers = 0..self.spec.routers.len();
            let elapsed = self.network.run_until(CONVERGENCE_TIME, |network| {
                observe(&self.spec, network);
                routers.clone().any(|router| is_stopped(network, router))
            });
            if elapsed.is_none() {
                return;
            }
            let stopped_routers =
                Vec::from_iter(routers.filter(|&router| is_stopped(&self.network, router)));
            self.network.run_until(RESTART_TIME, |network| {
                observe(&self.spec, network);
                false
            });
            stopped_routers.into_iter().for_each(|router| self.start_router(router));
        }
    }

    fn apply(&mut self, event: Event) {
        self.spec.apply(event);
        let (spec, network) = (&self.spec, &mut self.network);
        match event {
            Event::ToggleCarrier { segment } => {
                network.set_up(get_segment(segment), !spec.segments[segment].is_down)
            }
            Event::ToggleSilence { segment } => {
                network.set_silent(get_segment(segment), spec.segments[segment].is_silent)
            }
            Event::SetCost { segment, .. } => {
                self.configure(self.spec.segments[segment].members[0].0)
            }
            Event::TogglePower { router } if spec.routers[router].is_down => {
                network.kill(get_node(router))
            }
            Event::TogglePower { router } => self.start_router(router),
            Event::Restart { router } => network.stop_gracefully(get_node(router)),
            Event::ToggleFeature { router, .. } => self.configure(router),
            Event::ToggleTrack { router } => self.update_track(router),
            Event::ToggleStatic { router, .. } if spec.routers[router].has_configured_statics() => {
                self.configure(router)
            }
            Event::ToggleStatic { router, index } => {
                let prefix = network.prefix(STATIC_PREFIXES[index]);
                match spec.routers[router].static_routes.contains(&index) {
                    true => network.add_static(get_node(router), prefix, None),
                    false => network.remove_static(get_node(router), prefix),
                }
            }
            Event::ToggleDrain { router } => self.update_drain(router),
            Event::ToggleInterfaceDrain { segment } => {
                self.update_drain(self.spec.segments[segment].members[0].0)
            }
        }
    }

    fn start_router(&mut self, router: usize) {
        self.network.start(get_node(router));
        self.update_drain(router);
    }

    fn update_track(&mut self, router: usize) {
        let up_tracks = (!self.spec.routers[router].is_track_down).then(|| "health".into());
        self.network.set_up_tracks(get_node(router), up_tracks.into_iter().collect());
    }

    fn update_drain(&mut self, router: usize) {
        let spec = &self.spec.routers[router];
        let interfaces = spec.drained_segments.iter().map(|&it| get_segment(it).name()).collect();
        let drain = Drain { router: spec.is_drained, interfaces };
        self.network
            .operate_instance(get_node(router), |instance, now| instance.set_drain(now, drain));
    }

    fn configure(&mut self, router: usize) {
        let text = write_config(&self.spec, &self.network, router);
        let config = Config::parse("router", text.as_bytes())
            .unwrap_or_else(|error| panic!("{error}\n{text}"));
        self.network.replace_config(get_node(router), Arc::new(config));
    }
}
