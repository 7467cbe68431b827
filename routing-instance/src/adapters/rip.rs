//! One version of RIP.

use std::collections::BTreeSet;

use net_types::{BfdPeer, Family, Prefix, ProtocolId, Route, RouterId, Time, Transmit};
use ospf_config::RipVersion;
use ospf_rib::{ExportObstacle, Rib};
use ospf_rip::{Identity, Router, wire};

use crate::config::{RuntimeConfig, StartParameters};
use crate::explain::{describe_export_obstacle, list_rule_matches, make_explanation};
use crate::protocol::{Destination, Phase, ProtocolInput, RoutingProtocol, Service};
use crate::rows::{Explanation, ProtocolExplanation, RouteRow};

const MAX_UPDATES_PER_TURN: usize = 4096;

/// The driver takes the events of `router` after each turn.
#[derive(Clone, Debug)]
pub struct RipAdapter {
    pub router: Router,
}

impl RipAdapter {
    pub(super) fn start(
        version: RipVersion,
        now: Time,
        runtime: &RuntimeConfig,
        parameters: &StartParameters,
    ) -> Self {
        let identity = Identity::new(version, parameters.first_sequence);
        let mut router = Router::new(now, identity, runtime.config.clone(), parameters.seed);
        router.handle_drain(now, runtime.drain.clone());
        router.handle_tracks(runtime.tracks.clone());
        Self { router }
    }
}

impl RoutingProtocol for RipAdapter {
    fn get_id(&self) -> ProtocolId {
        self.router.version().into()
    }

    fn get_service(&self) -> Option<(Service, Family)> {
        Some((Service::Udp(wire::port(self.router.version())), self.router.version().family()))
    }

    fn handle_input(&mut self, now: Time, input: ProtocolInput) {
        let router = &mut self.router;
        match input {
            ProtocolInput::Link { index, link, is_forwarding } => {
                router.handle_forwarding(index, is_forwarding);
                router.handle_link(now, index, link.cloned());
            }
            ProtocolInput::Config(runtime)
                if runtime.protocols.contains(&router.version().into()) =>
            {
                router.handle_tracks(runtime.tracks.clone());
                router.handle_config(now, runtime.config.clone());
            }
            ProtocolInput::Config(_) | ProtocolInput::Stop => router.stop(),
            ProtocolInput::Drain(runtime) => router.handle_drain(now, runtime.drain.clone()),
            ProtocolInput::Tracks(runtime) => router.handle_tracks(runtime.tracks.clone()),
            ProtocolInput::WallClock(time) => router.handle_wall_clock(now, time),
            ProtocolInput::Packet { packet, source_port } => {
                router.handle_packet(now, packet, source_port)
            }
            ProtocolInput::BfdUp(link, address) => router.handle_bfd_up(now, link, address),
            ProtocolInput::BfdDown(link, address) => router.handle_bfd_failure(now, link, address),
            ProtocolInput::Redistribution(update) => router.handle_redistribution(now, update),
            ProtocolInput::ResendRoutes => router.resend_routes(),
            ProtocolInput::StopGracefully => router.stop_gracefully(),
            ProtocolInput::KernelRoute { .. } | ProtocolInput::AdjacencyUp(_) => {}
        }
    }

    fn advance(&mut self, now: Time) {
        self.router.advance(now);
    }

    fn poll_transmit(&mut self) -> Option<(Transmit, u16)> {
        self.router.poll_transmit()
    }

    fn update_rib(&mut self, rib: &mut Rib, _: &dyn Fn() -> Time) {
        let id = self.get_id();
        for update in
            std::iter::from_fn(|| self.router.poll_route_update()).take(MAX_UPDATES_PER_TURN)
        {
            rib.handle_update(id, update);
        }
    }

    fn get_deadline(&self) -> Option<Time> {
        self.router.deadline()
    }

    fn get_rib_deadline(&self) -> Option<Time> {
        self.router.has_route_updates().then_some(Time::ZERO)
    }

    fn get_phase(&self) -> Phase {
        Phase {
            is_running: self.router.is_running(),
            is_restarting: false,
            is_stopped: self.router.is_stopped(),
        }
    }

    fn has_pending_advertisements(&self) -> bool {
        self.router.has_unsent_updates()
    }

    fn list_own_subnets(&self) -> BTreeSet<Prefix> {
        self.router.list_own_subnets()
    }

    fn list_bfd_peers(&self) -> Vec<BfdPeer> {
        self.router.bfd_peers()
    }

    /// RIP's neighbors have no router IDs.
    fn clear_neighbors(
        &mut self,
        now: Time,
        interface: Option<&str>,
        router: Option<RouterId>,
    ) -> usize {
        if router.is_some() { 0 } else { self.router.clear_neighbors(now, interface) }
    }

    fn get_route(&self, prefix: Prefix) -> Option<Route> {
        self.router.get_route(prefix)
    }

    fn describe_route(&self, now: Time, prefix: Prefix, _: &Rib) -> Option<RouteRow> {
        self.router.route(now, prefix).map(RouteRow::Rip)
    }

    fn explain(
        &self,
        now: Time,
        destination: Destination,
        rib: &Rib,
        runtime: &RuntimeConfig,
    ) -> Option<Explanation> {
        let mut details = match destination {
            Destination::Address(address) => self.router.explain_address(now, address),
            Destination::Prefix(prefix) => self.router.explain(now, prefix),
        };
        let (prefix, route) = (details.prefix, self.get_route(details.prefix));
        details.rules.splice(
            ..0,
            list_rule_matches(self.get_id(), prefix, route.as_ref(), rib, &runtime.config),
        );
        if let Some(obstacle @ ExportObstacle::TrackDown(_)) =
            rib.find_export_obstacle(self.get_id(), prefix)
            && details.route.is_none()
        {
            details.reason = Some(describe_export_obstacle(&obstacle, &runtime.config));
        }
        let withheld = details.route.as_ref().and_then(|row| row.withheld).map(String::from);
        let mut explanation =
            make_explanation(ProtocolExplanation::Rip(details.into()), prefix, route.as_ref(), rib);
        explanation.status.not_installed = withheld.or(explanation.status.not_installed);
        Some(explanation)
    }
}
