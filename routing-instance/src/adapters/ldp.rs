//! LDP, which binds labels to the RIB's selected routes.

use std::collections::BTreeSet;

use net_types::{
    Family, Label, LabeledNextHops, ProtocolId, RouteUpdate, RouterId, Time, Transmit,
};
use ospf_config::ProtocolName;
use ospf_ldp::{Identity, LabelChange, LabeledHops, Router, wire};
use ospf_rib::Rib;

use crate::config::{RuntimeConfig, StartParameters};
use crate::protocol::{Destination, Notification, Phase, ProtocolInput, RoutingProtocol, Service};
use crate::rows::{Explanation, ProtocolExplanation};

const MAX_REQUESTS_PER_TURN: usize = 4096;

/// The driver connects the TCP sessions of `router`, and takes its events after each turn.
#[derive(Clone, Debug)]
pub struct LdpAdapter {
    pub router: Router,
    /// As last reported to the other protocols.
    unsynchronized_interfaces: BTreeSet<String>,
}

impl LdpAdapter {
    pub(super) fn start(now: Time, runtime: &RuntimeConfig, parameters: &StartParameters) -> Self {
        let identity = Identity::new(runtime.router_id, parameters.seed as u32);
        let unsynchronized_interfaces = runtime.unsynchronized_interfaces.clone();
        Self {
            router: Router::new(now, identity, runtime.config.clone()),
            unsynchronized_interfaces,
        }
    }

    fn pass_labels(&mut self, rib: &mut Rib) {
        while let Some(change) = self.router.poll_label_change() {
            match change {
                LabelChange::Push(prefix, next_hops) => {
                    rib.set_label_binding(prefix, next_hops.map(to_stacks))
                }
                LabelChange::Switch(label, next_hops) => {
                    rib.handle_update(
                        self.get_id(),
                        RouteUpdate::Label(label, next_hops.map(to_stacks)),
                    );
                }
            }
        }
    }
}

impl RoutingProtocol for LdpAdapter {
    fn get_id(&self) -> ProtocolId {
        ProtocolName::Ldp.into()
    }

    fn get_service(&self) -> Option<(Service, Family)> {
        Some((Service::Udp(wire::PORT), Family::Ipv4))
    }

    fn provides_routes(&self) -> bool {
        false
    }

    fn handle_input(&mut self, now: Time, input: ProtocolInput) {
        let router = &mut self.router;
        match input {
            ProtocolInput::Link { index, link, .. } => router.handle_link(index, link.cloned()),
            ProtocolInput::Config(runtime)
                if router.can_take(runtime.router_id, &runtime.config) =>
            {
                router.handle_config(now, runtime.config.clone());
            }
            ProtocolInput::Config(_) | ProtocolInput::Stop => router.stop(),
            ProtocolInput::Packet { packet, .. } => router.handle_hello(now, packet),
            ProtocolInput::KernelRoute { prefix, is_present } => {
                router.handle_redistributed(prefix, is_present)
            }
            ProtocolInput::AdjacencyUp(router_id) => router.handle_routing_neighbor(now, router_id),
            ProtocolInput::StopGracefully => router.stop_gracefully(),
            ProtocolInput::Drain(_)
            | ProtocolInput::Tracks(_)
            | ProtocolInput::WallClock(_)
            | ProtocolInput::BfdUp(..)
            | ProtocolInput::BfdDown(..)
            | ProtocolInput::Redistribution(_)
            | ProtocolInput::ResendRoutes => {}
        }
    }

    /// Its timers run in [`Self::update_rib`], once it has the routes of this turn.
    fn advance(&mut self, _: Time) {}

    fn poll_transmit(&mut self) -> Option<(Transmit, u16)> {
        Some((self.router.poll_hello()?, wire::PORT))
    }

    fn update_rib(&mut self, rib: &mut Rib, read_clock: &dyn Fn() -> Time) {
        let now = read_clock();
        for _ in 0..MAX_REQUESTS_PER_TURN {
            let Some((prefix, next_hops)) = rib.poll_label_request() else { break };
            self.router.handle_route(now, prefix, next_hops);
            self.pass_labels(rib);
            rib.complete_label_request(prefix);
        }
        if rib.take_label_end_of_rib() {
            self.router.handle_routes_complete();
        }
        self.router.advance(now);
        self.pass_labels(rib);
    }

    fn poll_notification(&mut self) -> Option<Notification> {
        if self.unsynchronized_interfaces == *self.router.unsynchronized() {
            return None;
        }
        self.unsynchronized_interfaces = self.router.unsynchronized().clone();
        Some(Notification::UnsynchronizedInterfaces(self.unsynchronized_interfaces.clone()))
    }

    fn get_deadline(&self) -> Option<Time> {
        self.router.deadline()
    }

    fn get_rib_deadline(&self) -> Option<Time> {
        None
    }

    fn get_phase(&self) -> Phase {
        let is_stopped = self.router.is_stopped();
        Phase { is_running: !is_stopped, is_restarting: self.router.is_restarting(), is_stopped }
    }

    fn clear_neighbors(
        &mut self,
        now: Time,
        interface: Option<&str>,
        router: Option<RouterId>,
    ) -> usize {
        self.router.clear_neighbors(now, interface, router)
    }

    fn explain(
        &self,
        _: Time,
        destination: Destination,
        rib: &Rib,
        _: &RuntimeConfig,
    ) -> Option<Explanation> {
        let mut row = match destination {
            Destination::Address(address) => self.router.label_for(address)?,
            Destination::Prefix(prefix) => self.router.label(prefix)?,
        };
        let prefix = row.prefix;
        if rib.overrides_label_binding(prefix) {
            row.neighbors.iter_mut().for_each(|neighbor| neighbor.in_use = false);
        }
        let details = ProtocolExplanation::Ldp(row.into());
        Some(Explanation { details, status: Default::default() })
    }
}

fn to_stacks(next_hops: LabeledHops) -> LabeledNextHops {
    let to_stack = |label| if label == Label::IMPLICIT_NULL { Vec::new() } else { vec![label] };
    next_hops.iter().map(|&(next_hop, label)| (next_hop, to_stack(label))).collect()
}
