//! The protocols and the RIB, and the order in which they run.

use std::any::Any;
use std::collections::BTreeSet;
use std::sync::Arc;

use net_types::{
    Drain, Family, Link, LinkIndex, Prefix, ProtocolId, Received, Route, RouteUpdate, RouterId,
    Time, Transmit, TunnelEndpoint,
};
use ospf_rib::{FibUpdate, ProtocolConfig, Rib, RibConfig};

use crate::adapters::start_protocol;
use crate::config::{RuntimeConfig, StartParameters};
use crate::protocol::{Notification, Phase, ProtocolInput, RoutingProtocol, Service};

const MAX_REDISTRIBUTED_PER_TURN: usize = 4096;

/// The routing of one VRF. Equal inputs and seeds give equal outputs.
///
/// The driver repeats this turn, with a time that never goes back:
///
/// 1. Report what has happened, with the `set_*` and `handle_*` methods.
/// 2. Call [`Self::advance`], and send what [`Self::poll_transmit`] yields.
/// 3. Call [`Self::update_rib`], and apply what [`Self::poll_fib_update`] yields. Since this comes
///    second, it never delays flooding.
/// 4. Take the protocols' events. If [`Self::has_protocol_changes`], call
///    [`Self::apply_protocol_changes`].
/// 5. Wait for input or for [`Self::get_deadline`].
#[derive(Clone, Debug)]
pub struct RoutingInstance {
    runtime: RuntimeConfig,
    /// In the order of their IDs, which puts label distribution last. Routes thus get their labels
    /// in the turn in which they change.
    protocols: Vec<Box<dyn RoutingProtocol>>,
    rib: Rib,
    /// The host drops the transit packets of these families that arrive over these links.
    non_forwarding_links: BTreeSet<(LinkIndex, Family)>,
    /// The RIB has not been told the protocols' own subnets since they may have changed.
    are_subnets_stale: bool,
    /// A protocol that stops is not replaced.
    is_stopping: bool,
}

/// The result of [`RoutingInstance::apply_protocol_changes`].
#[derive(Debug, Default)]
pub struct ProtocolChanges {
    pub removed: Vec<ProtocolId>,
    pub started: Vec<ProtocolId>,
    /// One of them provides routes. A driver with routes in its FIB then has to call
    /// [`RoutingInstance::inherit_fib`], so that those of a removed protocol go.
    pub affects_routes: bool,
}

impl RoutingInstance {
    /// Returns an instance whose protocols have started, with no link yet.
    pub fn start(now: Time, runtime: RuntimeConfig, parameters: &StartParameters) -> Self {
        let mut instance = Self {
            runtime,
            protocols: Vec::new(),
            rib: Rib::default(),
            non_forwarding_links: BTreeSet::new(),
            are_subnets_stale: false,
            is_stopping: false,
        };
        instance.rib.set_drain(&instance.runtime.drain);
        instance.update_track_states();
        instance.apply_protocol_changes(now, parameters);
        instance
    }

    pub fn get_runtime_config(&self) -> &RuntimeConfig {
        &self.runtime
    }

    pub fn get_rib(&self) -> &Rib {
        &self.rib
    }

    pub fn list_protocols(&self) -> impl Iterator<Item = &dyn RoutingProtocol> + Clone {
        self.protocols.iter().map(Box::as_ref)
    }

    pub(crate) fn find_protocol(&self, id: ProtocolId) -> Option<&dyn RoutingProtocol> {
        self.list_protocols().find(|protocol| protocol.get_id() == id)
    }

    /// Returns the protocols of one type, for what only they have: sockets, events and rows.
    pub fn list_adapters<T: RoutingProtocol>(&self) -> impl Iterator<Item = &T> + Clone {
        self.list_protocols().filter_map(|protocol| (protocol as &dyn Any).downcast_ref())
    }

    /// The mutable form of [`Self::list_adapters`].
    pub fn list_adapters_mut<T: RoutingProtocol>(&mut self) -> impl Iterator<Item = &mut T> {
        self.protocols
            .iter_mut()
            .filter_map(|protocol| (&mut **protocol as &mut dyn Any).downcast_mut())
    }

    /// Returns the phase of all protocols together.
    pub fn get_phase(&self) -> Phase {
        let mut all = Phase { is_running: true, is_restarting: false, is_stopped: true };
        for phase in self.list_protocols().map(RoutingProtocol::get_phase) {
            all.is_running &= phase.is_running;
            all.is_restarting |= phase.is_restarting;
            all.is_stopped &= phase.is_stopped;
        }
        all
    }

    /// Whether [`Self::stop`] has been called.
    pub fn is_stopping(&self) -> bool {
        self.is_stopping
    }

    /// Applies the `config`, `router_id` and `protocols` of `runtime`. A protocol that cannot follow
    /// starts to stop.
    pub fn configure(&mut self, now: Time, runtime: RuntimeConfig) {
        let RuntimeConfig { config, router_id, protocols, .. } = runtime;
        (self.runtime.config, self.runtime.router_id, self.runtime.protocols) =
            (config, router_id, protocols);
        self.update_track_states();
        for protocol in &mut self.protocols {
            protocol.handle_input(now, ProtocolInput::Config(&self.runtime));
        }
        self.configure_rib();
    }

    /// Replaces the configuration with an equal one, which disturbs nothing.
    pub fn replace_equal_config(&mut self, config: Arc<ospf_config::Config>) {
        self.runtime.config = config;
    }

    /// Whether a protocol has stopped and is to be removed, or has yet to start.
    pub fn has_protocol_changes(&self) -> bool {
        !self.is_stopping
            && (self.list_protocols().any(|it| it.get_phase().is_stopped)
                || self.runtime.protocols.iter().any(|&name| !self.has_protocol(name.into())))
    }

    /// Removes the protocols that have stopped, and starts those that are missing.
    pub fn apply_protocol_changes(
        &mut self,
        now: Time,
        parameters: &StartParameters,
    ) -> ProtocolChanges {
        let mut changes = ProtocolChanges::default();
        for protocol in
            Vec::from_iter(self.protocols.extract_if(.., |it| it.get_phase().is_stopped))
        {
            self.rib.remove_routes(protocol.get_id());
            if protocol.get_id().is_static {
                self.rib.watch_gateways(protocol.get_id().family, []);
            }
            changes.removed.push(protocol.get_id());
            changes.affects_routes |= protocol.provides_routes();
            if !protocol.provides_routes() {
                self.rib.set_label_distribution(None);
                self.set_unsynchronized_interfaces(now, BTreeSet::new());
            }
        }
        for name in self.runtime.protocols.clone() {
            if !self.has_protocol(name.into()) {
                let protocol = start_protocol(name, now, &self.runtime, parameters);
                changes.started.push(protocol.get_id());
                changes.affects_routes |= protocol.provides_routes();
                self.insert_protocol(now, protocol);
            }
        }
        self.configure_rib();
        changes
    }

    /// Adds a `protocol` that the configuration does not name.
    pub fn add_protocol(&mut self, now: Time, protocol: Box<dyn RoutingProtocol>) {
        self.insert_protocol(now, protocol);
        self.configure_rib();
    }

    /// Starts over with a FIB that has earlier entries of `families`, as [`Rib::inherit_fib`] does,
    /// and has the protocols resend their routes.
    pub fn inherit_fib(&mut self, now: Time, families: impl IntoIterator<Item = Family>) {
        self.rib.inherit_fib(families);
        self.handle_input(now, ProtocolInput::ResendRoutes);
    }

    /// Declares the inherited entries stale at once, without waiting for the protocols.
    pub fn discard_inherited_fib(&mut self) {
        for protocol in &self.protocols {
            self.rib.handle_update(protocol.get_id(), RouteUpdate::EndOfRib);
        }
    }

    /// Reports a new or changed link, or with `None` a deleted one. `is_forwarding` says whether the
    /// host forwards a family's packets that arrive over it.
    pub fn set_link(
        &mut self,
        now: Time,
        index: LinkIndex,
        link: Option<&Link>,
        is_forwarding: impl Fn(Family) -> bool,
    ) {
        for family in [Family::Ipv4, Family::Ipv6] {
            match is_forwarding(family) {
                true => self.non_forwarding_links.remove(&(index, family)),
                false => self.non_forwarding_links.insert((index, family)),
            };
        }
        self.rib.set_link(index, link);
        for protocol in &mut self.protocols {
            let is_forwarding = is_forwarding(protocol.get_id().family);
            protocol.handle_input(now, ProtocolInput::Link { index, link, is_forwarding });
        }
        self.are_subnets_stale = true;
    }

    /// See [`Rib::set_tunnel_endpoints`].
    pub fn set_tunnel_endpoints(&mut self, link: LinkIndex, endpoints: &[TunnelEndpoint]) {
        self.rib.set_tunnel_endpoints(link, endpoints);
    }

    /// See [`Rib::set_kernel_routes`].
    pub fn set_kernel_routes(
        &mut self,
        now: Time,
        table: Option<u32>,
        prefix: Prefix,
        routes: Vec<Route>,
    ) {
        if table.is_none() {
            self.handle_input(
                now,
                ProtocolInput::KernelRoute { prefix, is_present: !routes.is_empty() },
            );
        }
        self.rib.set_kernel_routes(table, prefix, routes);
    }

    /// See [`Rib::retain_kernel_routes`].
    pub fn retain_kernel_routes(
        &mut self,
        now: Time,
        is_kept: impl Fn(Option<u32>, Prefix) -> bool,
    ) {
        for prefix in self.rib.retain_kernel_routes(is_kept) {
            self.handle_input(
                now,
                ProtocolInput::KernelRoute {
                    prefix,
                    is_present: self.rib.has_kernel_route(prefix),
                },
            );
        }
    }

    pub fn set_drain(&mut self, now: Time, drain: Drain) {
        self.rib.set_drain(&drain);
        self.runtime.drain = drain;
        self.announce_drain(now);
    }

    /// Reports the names of the tracks that are up. All others are down.
    pub fn set_up_tracks(&mut self, now: Time, up_tracks: BTreeSet<String>) {
        self.runtime.up_tracks = up_tracks;
        self.update_track_states();
        for protocol in &mut self.protocols {
            protocol.handle_input(now, ProtocolInput::Tracks(&self.runtime));
        }
    }

    /// Whether the neighbors may not have all of the instance's own advertisements yet.
    pub fn has_pending_advertisements(&self) -> bool {
        self.rib.has_pending_redistribution()
            || self.list_protocols().any(|it| it.has_pending_advertisements())
    }

    /// Passes `input` to every protocol. Links, the configuration, tracks and drains have methods of their own.
    pub fn handle_input(&mut self, now: Time, input: ProtocolInput) {
        for protocol in &mut self.protocols {
            protocol.handle_input(now, input);
        }
    }

    /// Passes a `packet` to the protocols that listen on `service`.
    pub fn handle_packet(
        &mut self,
        now: Time,
        service: Service,
        packet: Received,
        source_port: u16,
    ) {
        let address = (service, Family::of(packet.endpoints.source));
        for protocol in self.protocols.iter_mut().filter(|it| it.get_service() == Some(address)) {
            protocol.handle_input(now, ProtocolInput::Packet { packet, source_port });
        }
    }

    /// Resets the neighbors that match `interface` and `router`, and returns how many did.
    pub fn clear_neighbors(
        &mut self,
        now: Time,
        interface: Option<&str>,
        router: Option<RouterId>,
    ) -> usize {
        self.protocols.iter_mut().map(|it| it.clear_neighbors(now, interface, router)).sum()
    }

    /// Has every protocol withdraw, or with `is_graceful` prepare a graceful restart. Keep turning
    /// until the phase is stopped.
    pub fn stop(&mut self, now: Time, is_graceful: bool) {
        self.is_stopping = true;
        self.handle_input(
            now,
            if is_graceful { ProtocolInput::StopGracefully } else { ProtocolInput::Stop },
        );
    }

    /// Removes the label bindings from the routes, for a driver that leaves those behind.
    pub fn remove_label_bindings(&mut self) {
        self.rib.set_label_distribution(None);
    }

    /// Tells the protocols all that they redistribute, however much that is. Call it before the first
    /// turn, so that a graceful restart cannot end with routes missing.
    pub fn flush_redistribution(&mut self, now: Time) {
        for protocol in self.protocols.iter_mut().filter(|it| it.get_id().is_static) {
            while protocol.get_rib_deadline().is_some() {
                protocol.update_rib(&mut self.rib, &|| now);
            }
        }
        while self.are_subnets_stale || self.rib.has_pending_redistribution() {
            self.redistribute(now);
        }
    }

    /// Fires the protocols' timers, and has them queue their packets.
    pub fn advance(&mut self, now: Time) {
        self.dispatch_notifications(now);
        for protocol in &mut self.protocols {
            protocol.advance(now);
        }
    }

    /// Returns the next packet of a protocol whose service `is_selected`, with that service and the
    /// destination port.
    pub fn poll_transmit(
        &mut self,
        is_selected: impl Fn(Service) -> bool,
    ) -> Option<(Service, Transmit, u16)> {
        self.protocols.iter_mut().find_map(|protocol| {
            let service = Some(protocol.get_service()?.0).filter(|&it| is_selected(it))?;
            let (transmit, port) = protocol.poll_transmit()?;
            Some((service, transmit, port))
        })
    }

    /// Does a bounded part of the redistribution, the route calculation and the label distribution.
    /// Unless `is_fib_ready`, route changes wait in the protocols, instead of piling up as updates.
    pub fn update_rib(&mut self, is_fib_ready: bool, read_clock: &dyn Fn() -> Time) {
        if is_fib_ready {
            self.redistribute(read_clock());
        }
        for protocol in self.protocols.iter_mut().filter(|it| is_fib_ready || !it.provides_routes())
        {
            protocol.update_rib(&mut self.rib, read_clock);
        }
        self.dispatch_notifications(read_clock());
    }

    pub fn poll_fib_update(&mut self) -> Option<FibUpdate> {
        self.rib.poll_fib_update()
    }

    /// Returns when the next turn is due, unless input comes first. `is_fib_ready` is as for
    /// [`Self::update_rib`].
    pub fn get_deadline(&self, is_fib_ready: bool) -> Option<Time> {
        let has_redistribution = self.are_subnets_stale
            || self.rib.has_pending_redistribution()
            || self.rib.has_gateway_changes();
        if self.has_protocol_changes()
            || self.rib.has_label_requests()
            || (is_fib_ready && has_redistribution)
        {
            return Some(Time::ZERO);
        }
        let list_deadlines = |it: &dyn RoutingProtocol| {
            [it.get_deadline(), it.get_rib_deadline().filter(|_| is_fib_ready)]
        };
        self.list_protocols().flat_map(list_deadlines).flatten().min()
    }

    fn update_track_states(&mut self) {
        let RuntimeConfig { config, up_tracks, tracks, .. } = &mut self.runtime;
        up_tracks.retain(|name| config.tracks.contains_key(name));
        *tracks = Arc::new(config.make_track_states(up_tracks));
        self.rib.set_tracks(tracks.clone());
    }

    fn has_protocol(&self, id: ProtocolId) -> bool {
        self.find_protocol(id).is_some()
    }

    fn insert_protocol(&mut self, now: Time, mut protocol: Box<dyn RoutingProtocol>) {
        let family = protocol.get_id().family;
        for (&index, link) in self.rib.get_links() {
            let is_forwarding = !self.non_forwarding_links.contains(&(index, family));
            protocol
                .handle_input(now, ProtocolInput::Link { index, link: Some(link), is_forwarding });
        }
        if !protocol.provides_routes() {
            for prefix in self.rib.list_kernel_prefixes() {
                protocol.handle_input(now, ProtocolInput::KernelRoute { prefix, is_present: true });
            }
            self.rib.set_label_distribution(Some(family));
            // Before the first link there is no route to resend.
            if !self.rib.get_links().is_empty() {
                self.handle_input(now, ProtocolInput::ResendRoutes);
            }
        }
        self.protocols.push(protocol);
        self.protocols.sort_by_key(|protocol| protocol.get_id());
    }

    fn configure_rib(&mut self) {
        let config = &self.runtime.config;
        let mut rib_config =
            RibConfig { kernel_filter: (*config.kernel.filter).clone(), ..RibConfig::default() };
        for id in
            self.list_protocols().filter(|it| it.provides_routes()).map(RoutingProtocol::get_id)
        {
            let name = self.runtime.protocols.iter().find(|&&name| id == name.into());
            let policy = name
                .filter(|_| !id.is_static)
                .map(|&name| config.build_redistribution_policy(name))
                .unwrap_or_default();
            rib_config.protocols.insert(id, Arc::new(ProtocolConfig::new(policy, id.family)));
        }
        self.rib.configure(rib_config);
        self.are_subnets_stale = true;
    }

    fn redistribute(&mut self, now: Time) {
        if std::mem::take(&mut self.are_subnets_stale) {
            for protocol in &self.protocols {
                self.rib.set_own_subnets(protocol.get_id(), protocol.list_own_subnets());
            }
        }
        let max_prefixes = self.runtime.config.scale_batch_size(MAX_REDISTRIBUTED_PER_TURN);
        self.rib.redistribute(max_prefixes, |id, update| {
            if let Some(protocol) = self.protocols.iter_mut().find(|it| it.get_id() == id) {
                protocol.handle_input(now, ProtocolInput::Redistribution(&update));
            }
        });
    }

    fn dispatch_notifications(&mut self, now: Time) {
        while let Some(notification) =
            self.protocols.iter_mut().find_map(|it| it.poll_notification())
        {
            match notification {
                Notification::AdjacencyUp(router_id) => {
                    self.handle_input(now, ProtocolInput::AdjacencyUp(router_id))
                }
                Notification::UnsynchronizedInterfaces(names) => {
                    self.set_unsynchronized_interfaces(now, names)
                }
            }
        }
    }

    fn set_unsynchronized_interfaces(&mut self, now: Time, names: BTreeSet<String>) {
        if self.runtime.unsynchronized_interfaces != names {
            self.runtime.unsynchronized_interfaces = names;
            self.announce_drain(now);
        }
    }

    fn announce_drain(&mut self, now: Time) {
        for protocol in &mut self.protocols {
            protocol.handle_input(now, ProtocolInput::Drain(&self.runtime));
        }
    }
}
