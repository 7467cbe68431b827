//! One version of OSPF, with the pacing and timing of its calculations.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use net_types::{
    BfdPeer, Family, Prefix, ProtocolId, Route, RouteAction, RouterId, Time, Transmit,
};
use ospf_proto::{Calculation, Cause, Event, Identity, NeighborState, Router};
use ospf_rib::Rib;
use ospf_wire::{IP_PROTOCOL, Protocol};

use crate::config::{RuntimeConfig, StartParameters};
use crate::explain::{describe_export_obstacle, is_specific, list_rule_matches, make_explanation};
use crate::protocol::{Destination, Notification, Phase, ProtocolInput, RoutingProtocol, Service};
use crate::rows::{CalculationStats, Explanation, ProtocolExplanation, RouteRow};

/// An SPF run that takes longer is followed by a pause of the same length.
const MAX_UNTHROTTLED_RUN: Duration = Duration::from_millis(2);

/// One calculation.
#[derive(Clone, Copy, Debug)]
pub struct CalculationRecord {
    pub kind: Calculation,
    pub duration: Duration,
    pub cause: Cause,
}

#[derive(Clone, Debug)]
pub struct OspfAdapter {
    pub router: Router,
    pub calculation_stats: BTreeMap<Calculation, CalculationStats>,
    /// For the driver to take after each turn.
    pub last_calculation: Option<CalculationRecord>,
    /// For the driver to take after each turn.
    pub events: VecDeque<Event>,
    /// No calculation starts before this.
    throttled_until: Time,
}

impl OspfAdapter {
    pub(super) fn start(
        protocol: Protocol,
        now: Time,
        runtime: &RuntimeConfig,
        parameters: &StartParameters,
    ) -> Self {
        let identity = Identity {
            protocol,
            router_id: get_router_id(protocol, runtime),
            hostname: parameters.hostname.clone(),
            first_sequence: parameters.first_sequence,
        };
        let mut router = Router::new(now, identity, runtime.config.clone(), parameters.seed);
        apply_drain(&mut router, now, runtime);
        router.handle_tracks(now, runtime.tracks.clone());
        let kinds = [Calculation::Full, Calculation::Incremental, Calculation::Partial];
        Self {
            router,
            calculation_stats: kinds.map(|kind| (kind, CalculationStats::default())).into(),
            last_calculation: None,
            events: VecDeque::new(),
            throttled_until: Time::ZERO,
        }
    }

    pub fn get_protocol(&self) -> Protocol {
        self.router.identity().protocol
    }

    /// Pausing after a long run keeps half the time free for flooding in a storm.
    fn calculate(&mut self, read_clock: &dyn Fn() -> Time) {
        let now = read_clock();
        if now < self.throttled_until {
            return;
        }
        let Some(kind) = self.router.calculate(now) else { return };
        let duration = read_clock() - now;
        if kind != Calculation::Partial && duration > MAX_UNTHROTTLED_RUN {
            self.throttled_until = now + 2 * duration;
        }
        let stats = self.calculation_stats.entry(kind).or_default();
        stats.count += 1;
        stats.last_microseconds = duration.as_micros() as u64;
        stats.total_microseconds += duration.as_micros() as u64;
        stats.longest_microseconds = stats.longest_microseconds.max(duration.as_micros() as u64);
        self.last_calculation =
            Some(CalculationRecord { kind, duration, cause: self.router.last_cause() });
    }

    /// A router keeps its protocol and its ID for life.
    fn can_follow(&self, runtime: &RuntimeConfig) -> bool {
        self.router.identity().router_id == get_router_id(self.get_protocol(), runtime)
            && runtime.protocols.contains(&self.get_protocol().into())
    }
}

impl RoutingProtocol for OspfAdapter {
    fn get_id(&self) -> ProtocolId {
        self.get_protocol().into()
    }

    fn get_service(&self) -> Option<(Service, Family)> {
        Some((Service::Ip(IP_PROTOCOL), self.get_protocol().version().transport()))
    }

    fn handle_input(&mut self, now: Time, input: ProtocolInput) {
        match input {
            ProtocolInput::Link { index, link, is_forwarding } => {
                self.router.handle_forwarding(now, index, is_forwarding);
                self.router.handle_link(now, index, link.cloned());
            }
            ProtocolInput::Config(runtime) if self.can_follow(runtime) => {
                self.router.handle_tracks(now, runtime.tracks.clone());
                self.router.handle_config(now, runtime.config.clone());
            }
            ProtocolInput::Config(_) | ProtocolInput::Stop => self.router.stop(now),
            ProtocolInput::Drain(runtime) => apply_drain(&mut self.router, now, runtime),
            ProtocolInput::Tracks(runtime) => {
                self.router.handle_tracks(now, runtime.tracks.clone())
            }
            ProtocolInput::WallClock(time) => self.router.handle_wall_clock(now, time),
            ProtocolInput::Packet { packet, .. } => self.router.handle_packet(now, packet),
            ProtocolInput::BfdUp(link, address) => self.router.handle_bfd_up(now, link, address),
            ProtocolInput::BfdDown(link, address) => {
                self.router.handle_bfd_failure(now, link, address)
            }
            ProtocolInput::Redistribution(update) => self.router.handle_redistribution(update),
            ProtocolInput::ResendRoutes => self.router.resend_routes(),
            ProtocolInput::StopGracefully => self.router.stop_gracefully(now),
            ProtocolInput::KernelRoute { .. } | ProtocolInput::AdjacencyUp(_) => {}
        }
    }

    fn advance(&mut self, now: Time) {
        self.router.advance(now);
    }

    fn poll_transmit(&mut self) -> Option<(Transmit, u16)> {
        Some((self.router.poll_transmit()?, 0))
    }

    fn update_rib(&mut self, rib: &mut Rib, read_clock: &dyn Fn() -> Time) {
        self.calculate(read_clock);
        let id = self.get_id();
        while let Some(update) = self.router.poll_route_update() {
            rib.handle_update(id, update);
        }
    }

    fn poll_notification(&mut self) -> Option<Notification> {
        while let Some(event) = self.router.poll_event() {
            self.events.push_back(event);
            if let Some(&Event::Neighbor { router_id, to: NeighborState::Full, .. }) =
                self.events.back()
            {
                return Some(Notification::AdjacencyUp(router_id));
            }
        }
        None
    }

    fn get_deadline(&self) -> Option<Time> {
        self.router.deadline()
    }

    fn get_rib_deadline(&self) -> Option<Time> {
        self.router.calculation_deadline().map(|deadline| deadline.max(self.throttled_until))
    }

    fn get_phase(&self) -> Phase {
        let router = &self.router;
        Phase {
            is_running: router.is_running(),
            is_restarting: router.is_restarting(),
            is_stopped: router.is_stopped(),
        }
    }

    fn has_pending_advertisements(&self) -> bool {
        self.router.has_unacknowledged_lsas()
    }

    fn list_own_subnets(&self) -> BTreeSet<Prefix> {
        self.router.list_own_subnets()
    }

    fn list_bfd_peers(&self) -> Vec<BfdPeer> {
        self.router.bfd_peers().collect()
    }

    fn clear_neighbors(
        &mut self,
        now: Time,
        interface: Option<&str>,
        router: Option<RouterId>,
    ) -> usize {
        self.router.clear_neighbors(now, interface, router)
    }

    fn get_route(&self, prefix: Prefix) -> Option<Route> {
        self.router.get_route(prefix)
    }

    fn describe_route(&self, _: Time, prefix: Prefix, _: &Rib) -> Option<RouteRow> {
        self.router.describe_route(prefix).map(RouteRow::Ospf)
    }

    fn explain(
        &self,
        _: Time,
        destination: Destination,
        rib: &Rib,
        runtime: &RuntimeConfig,
    ) -> Option<Explanation> {
        let mut details = match destination {
            Destination::Address(address) => self.router.explain_address(address),
            Destination::Prefix(prefix) => self.router.explain(prefix),
        };
        let (prefix, config) = (details.prefix, &*runtime.config);
        let route = self.get_route(prefix).filter(|_| details.route.is_some());
        details
            .rules
            .splice(..0, list_rule_matches(self.get_id(), prefix, route.as_ref(), rib, config));
        let is_unexplained =
            details.not_advertised.is_none() && route.is_none() && !self.router.advertises(prefix);
        if let Some(obstacle) = rib
            .find_export_obstacle(self.get_id(), prefix)
            .filter(|it| is_unexplained || is_specific(it))
        {
            details.not_advertised = Some(describe_export_obstacle(&obstacle, config));
        }
        if let Some((row, route)) = details.route.as_mut().zip(route.as_ref())
            && route.action == RouteAction::Forward
        {
            row.retain_pushed_labels(
                rib.evaluate_route(prefix, route).ok().and_then(|it| it.labels).as_ref(),
            );
        }
        Some(make_explanation(
            ProtocolExplanation::Ospf(details.into()),
            prefix,
            route.as_ref(),
            rib,
        ))
    }
}

fn get_router_id(protocol: Protocol, runtime: &RuntimeConfig) -> RouterId {
    runtime.config.own_router_id(protocol).unwrap_or(runtime.router_id)
}

fn apply_drain(router: &mut Router, now: Time, runtime: &RuntimeConfig) {
    router.handle_drain(now, runtime.drain.clone());
    // Only IPv4 routes have labels to wait for.
    if router.identity().protocol.family() == Family::Ipv4 {
        router.handle_unsynchronized_interfaces(now, &runtime.unsynchronized_interfaces);
    }
}
