//! One simulated machine: the driver of a routing instance.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::SystemTime;

use net_types::{Link, LinkIndex, NextHop, Prefix, Received, Route, Time, Transmit};
use ospf_config::{Config, ProtocolName};
use ospf_proto::{Calculation, Event, Router};
use ospf_wire::{AreaId, Protocol};
use routing_instance::{
    LdpAdapter, OspfAdapter, ProtocolInput, RipAdapter, RoutingInstance, RoutingProtocol,
    RuntimeConfig, Service, StartParameters,
};
use toml::{Table, Value};

use super::forwarding::ForwardingTable;
use super::wire::{NodeId, Packet};
use crate::reference::{Conformance, Stimulus};
use crate::watchdog;

/// A turn does a batch of work, so this many in a row exceed any database.
const MAX_BUSY_TURNS: u32 = 50_000;

/// What a graceful stop or a crash leaves for the next start.
#[derive(Clone, Debug)]
pub(crate) struct RestartState {
    pub(crate) until: Time,
    /// The areas that had an adjacency; `None` after a crash.
    pub(crate) areas: Option<BTreeSet<AreaId>>,
    pub(crate) rip_tags: BTreeMap<Prefix, u16>,
    pub(crate) labels: Option<ospf_ldp::Legacy>,
}

/// A machine, whose routing instance may or may not be running.
#[derive(Clone, Debug)]
pub struct Node {
    pub(crate) id: NodeId,
    protocol: Protocol,
    pub(crate) settings: Table,
    /// Replaces `settings`.
    pub(crate) given_config: Option<Arc<Config>>,
    pub(crate) links: BTreeMap<LinkIndex, Link>,
    pub(crate) kernel_routes: BTreeMap<Prefix, Vec<Route>>,
    pub(crate) up_tracks: BTreeSet<String>,
    pub(crate) instance: Option<RoutingInstance>,
    /// The protocols that no configuration names, as they are before a start.
    pub(crate) extra_protocols: Vec<Box<dyn RoutingProtocol>>,
    pub(crate) wake: Option<Time>,
    /// LDP's requests about connections, each with its transport address.
    pub(crate) connection_orders: Vec<(std::net::Ipv4Addr, ospf_ldp::Order)>,
    start_count: u32,
    /// How many turns in a row have had no input and left the next one due at once.
    busy_turn_count: u32,
    /// If present, each step of the OSPF router is compared with the reference model.
    pub(crate) conformance: Option<Conformance>,
    pub(crate) restart_state: Option<RestartState>,
    pub forwarding: ForwardingTable,
    /// Everything that its OSPF routers have reported.
    pub events: Vec<(Time, Event)>,
    /// How often each kind has run.
    pub calculations: BTreeMap<Calculation, u64>,
}

impl Node {
    /// Returns a machine for a network that speaks `protocol`.
    pub(crate) fn new(id: NodeId, protocol: Protocol) -> Self {
        Self {
            id,
            protocol,
            settings: Table::new(),
            given_config: None,
            links: BTreeMap::new(),
            kernel_routes: BTreeMap::new(),
            up_tracks: BTreeSet::new(),
            instance: None,
            extra_protocols: Vec::new(),
            wake: None,
            connection_orders: Vec::new(),
            start_count: 0,
            busy_turn_count: 0,
            conformance: None,
            restart_state: None,
            forwarding: ForwardingTable::default(),
            events: Vec::new(),
            calculations: BTreeMap::new(),
        }
    }

    /// Returns the running instance.
    ///
    /// # Panics
    /// If there is none.
    pub fn get_instance(&self) -> &RoutingInstance {
        self.instance.as_ref().unwrap_or_else(|| panic!("router {} is not running", self.id.0))
    }

    /// Returns the running OSPF router, and panics like [`Self::get_instance`].
    pub fn router(&self) -> &Router {
        let adapter = self.get_instance().list_adapters::<OspfAdapter>().next();
        &adapter.expect("every instance runs the network's version of OSPF").router
    }

    /// Whether the RIB has selected OSPF's route to `prefix` for the FIB.
    pub fn is_installed(&self, prefix: Prefix) -> bool {
        self.get_instance()
            .evaluate_route(self.protocol.into(), prefix)
            .is_some_and(|it| it.is_ok())
    }

    /// Its RIP router, which runs if the configuration names that.
    pub fn rip(&self) -> Option<&ospf_rip::Router> {
        self.instance.as_ref()?.list_adapters::<RipAdapter>().next().map(|adapter| &adapter.router)
    }

    /// Its LDP router, which runs if the configuration names that.
    pub fn ldp(&self) -> Option<&ospf_ldp::Router> {
        self.instance.as_ref()?.list_adapters::<LdpAdapter>().next().map(|adapter| &adapter.router)
    }

    pub(crate) fn ldp_mut(&mut self) -> Option<&mut ospf_ldp::Router> {
        self.instance
            .as_mut()?
            .list_adapters_mut::<LdpAdapter>()
            .next()
            .map(|adapter| &mut adapter.router)
    }

    /// Whether its instance runs.
    pub fn is_running(&self) -> bool {
        self.instance.is_some()
    }

    /// Its network devices.
    pub fn links(&self) -> impl Iterator<Item = &Link> {
        self.links.values()
    }

    pub(crate) fn config(&self) -> Arc<Config> {
        if let Some(config) = &self.given_config {
            return config.clone();
        }
        let name = format!("router {}", self.id.0);
        Arc::new(
            Config::parse(&name, self.settings.to_string().as_bytes())
                .unwrap_or_else(|error| panic!("{error}")),
        )
    }

    /// The wires carry one version of OSPF, and the other protocols of its family.
    pub(crate) fn make_runtime_config(&self) -> RuntimeConfig {
        let config = self.config();
        let router_id =
            config.for_protocol(self.protocol).router_id().unwrap_or(self.id.router_id());
        let mut runtime = RuntimeConfig::new(config, router_id);
        runtime.protocols.retain(|&name| {
            name.family() == self.protocol.family() && !matches!(name, ProtocolName::Ospf(_))
        });
        runtime.protocols.insert(self.protocol.into());
        runtime.up_tracks.clone_from(&self.up_tracks);
        runtime
    }

    pub(crate) fn start(&mut self, now: Time, seed: u64) {
        let mut instance = RoutingInstance::start(
            now,
            self.make_runtime_config(),
            &self.make_start_parameters(now, seed),
        );
        for protocol in &self.extra_protocols {
            instance.add_protocol(now, protocol.clone());
        }
        let restart_state = self.restart_state.take().filter(|state| now < state.until);
        if let Some(state) = &restart_state {
            for adapter in instance.list_adapters_mut::<OspfAdapter>() {
                adapter.router.resume(state.until - now, state.areas.clone());
            }
            for (adapter, labels) in instance.list_adapters_mut::<LdpAdapter>().zip(&state.labels) {
                adapter.router.inherit(now, labels, state.until - now);
            }
            self.forwarding.hand_over();
            self.forwarding.inherit_labels();
            instance.inherit_fib(now, [self.protocol.family()]);
        } else {
            self.forwarding = ForwardingTable::default();
        }
        instance.handle_input(Time::ZERO, ProtocolInput::WallClock(SystemTime::UNIX_EPOCH));
        for link in self.links.values() {
            instance.set_link(now, link.index, Some(link), |_| true);
        }
        for (&prefix, routes) in &self.kernel_routes {
            instance.set_kernel_routes(now, None, prefix, routes.clone());
        }
        instance.flush_redistribution(now);
        if let Some((state, RipAdapter { router })) =
            restart_state.zip(instance.list_adapters_mut().next())
        {
            let routes: Vec<(Prefix, Vec<NextHop>)> =
                self.forwarding.list_routes_of(router.version().into());
            router.inherit(now, routes, &state.rip_tags);
        }
        self.instance = Some(instance);
    }

    /// Records what a start before `until` needs in order to resume.
    pub(crate) fn save_restart_state(&mut self, until: Time) {
        let rip_tags = self.rip().map(|router| router.tags().collect()).unwrap_or_default();
        self.restart_state = Some(RestartState { until, areas: None, rip_tags, labels: None });
    }

    pub(crate) fn set_kernel_routes(&mut self, now: Time, prefix: Prefix, routes: Vec<Route>) {
        if let Some(instance) = &mut self.instance {
            instance.set_kernel_routes(now, None, prefix, routes.clone());
        }
        self.kernel_routes.insert(prefix, routes);
    }

    pub(crate) fn set_link(&mut self, now: Time, link: Link) {
        self.run_step(now, Stimulus::Reconfiguration, |instance| {
            instance.set_link(now, link.index, Some(&link), |_| true)
        });
        self.links.insert(link.index, link);
    }

    /// Calls `apply`, which has to pass `stimulus` to the instance, if that runs.
    pub(crate) fn run_step(
        &mut self,
        now: Time,
        stimulus: Stimulus,
        apply: impl FnOnce(&mut RoutingInstance),
    ) {
        watchdog::watch(|| match (&mut self.instance, &mut self.conformance) {
            (Some(instance), Some(conformance)) => {
                conformance.check_step(instance, now, stimulus, apply)
            }
            (Some(instance), None) => apply(instance),
            (None, _) => {}
        })
    }

    /// Does one turn. Returns the packets to send, and when the next turn is due.
    pub(crate) fn turn(
        &mut self,
        now: Time,
        arrivals: &[(Service, Packet)],
    ) -> (Vec<(Service, Transmit)>, Option<Time>) {
        for &(service, Packet { segment, endpoints, hop_limit, ref bytes, .. }) in arrivals {
            // Only routers speak here, so every packet comes from the port that it goes to.
            let port = if let Service::Udp(port) = service { port } else { 0 };
            let packet = Received { link: segment.index(), endpoints, hop_limit, bytes };
            self.run_step(now, Stimulus::Packet(packet), |instance| {
                instance.handle_packet(now, service, packet, port)
            });
        }
        self.run_step(now, Stimulus::Advance, |instance| instance.advance(now));
        let Some(mut instance) = self.instance.take() else { return (Vec::new(), None) };
        let transmits = watchdog::watch(|| {
            instance.update_rib(true, &|| now);
            let transmits = std::iter::from_fn(|| instance.poll_transmit(|_| true));
            transmits.map(|(service, transmit, _)| (service, transmit)).collect()
        });
        self.forwarding.follow(&mut instance);
        self.take_events(now, &mut instance);
        if instance.has_protocol_changes() {
            let parameters = self.make_start_parameters(now, self.start_count.into());
            let changes = instance.apply_protocol_changes(now, &parameters);
            instance.handle_input(Time::ZERO, ProtocolInput::WallClock(SystemTime::UNIX_EPOCH));
            if changes.affects_routes {
                instance.inherit_fib(now, [self.protocol.family()]);
                self.forwarding.hand_over();
            }
        }
        let deadline = instance.get_deadline(true);
        let is_busy = arrivals.is_empty() && deadline.is_some_and(|it| it <= now);
        self.busy_turn_count = if is_busy { self.busy_turn_count + 1 } else { 0 };
        assert!(self.busy_turn_count < MAX_BUSY_TURNS, "router {} is never idle", self.id.0);
        if !instance.get_phase().is_stopped {
            self.instance = Some(instance);
        } else if let Some(state) = &mut self.restart_state {
            state.areas =
                instance.list_adapters::<OspfAdapter>().next().map(|it| it.router.adjacent_areas());
            state.labels =
                instance.list_adapters::<LdpAdapter>().next().map(|it| it.router.legacy());
        } else {
            self.forwarding = ForwardingTable::default();
        }
        (transmits, deadline)
    }

    pub(crate) fn has_address(&self, address: IpAddr) -> bool {
        let links = self.links.values().filter(|link| link.is_up);
        links.flat_map(|link| &link.addresses).any(|each| each.local == address)
    }

    fn make_start_parameters(&mut self, now: Time, seed: u64) -> StartParameters {
        self.start_count += 1;
        let first_sequence = (now - Time::ZERO).as_secs() as u32 + self.start_count;
        StartParameters { hostname: Some(format!("r{}", self.id.0)), first_sequence, seed }
    }

    fn take_events(&mut self, now: Time, instance: &mut RoutingInstance) {
        for adapter in instance.list_adapters_mut::<OspfAdapter>() {
            if let Some(calculation) = adapter.last_calculation.take() {
                *self.calculations.entry(calculation.kind).or_default() += 1;
            }
            self.events.extend(adapter.events.drain(..).map(|event| (now, event)));
        }
        for RipAdapter { router } in instance.list_adapters_mut() {
            while router.poll_event().is_some() {}
        }
        for LdpAdapter { router, .. } in instance.list_adapters_mut() {
            while let Some(order) = router.poll_order() {
                self.connection_orders.push((router.transport_address(), order));
            }
            while router.poll_event().is_some() {}
        }
    }
}

/// Merges `new` into `settings`, table by table.
pub(crate) fn merge(settings: &mut Table, new: Table) {
    for (key, value) in new {
        match (settings.get_mut(&key), value) {
            (Some(Value::Table(inner)), Value::Table(value)) => merge(inner, value),
            (_, value) => _ = settings.insert(key, value),
        }
    }
}
