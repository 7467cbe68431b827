//! The routing instance between its inputs from the host and the kernel's table.

use std::collections::BTreeSet;
use std::task::Poll;
use std::time::SystemTime;

use anyhow::Context;
use net_types::{ProtocolId, RouterId, Time, TunnelEndpoint};
use ospf_config::{Kernel, ProtocolName};
use routing_instance::{ProtocolInput, RoutingInstance, StartParameters};

use crate::daemon::bfd::{Bfd, BfdRequest};
use crate::daemon::forwarding::ForwardingTable;
use crate::daemon::host::{KernelRouteUpdate, LinkChange, LinkWatch, RouteWatch};
use crate::daemon::observe::Journal;
use crate::daemon::protocols::{DriverContext, ProtocolManagement};
use crate::daemon::store::{DrainFile, PersistentState, TableLock};
use crate::daemon::support::{Clock, random};
use crate::daemon::sysctls::SysctlManager;
use crate::daemon::tracks::Tracks;

pub(crate) struct RoutingService {
    pub(super) clock: Clock,
    pub(super) instance: RoutingInstance,
    pub(super) drivers: Vec<Box<dyn ProtocolManagement>>,
    pub(super) link_watch: LinkWatch,
    pub(super) route_watch: RouteWatch,
    pub(super) table: ForwardingTable,
    pub(super) bfd: Bfd,
    pub(super) tracks: Tracks,
    pub(super) drain_file: DrainFile,
    pub(super) memory: PersistentState,
    pub(super) journal: Journal,
    pub(super) sysctls: SysctlManager,
    /// The router IDs that we have given up because another router has them too.
    pub(super) duplicate_router_ids: BTreeSet<RouterId>,
    /// A neighbor has appeared since the start, and so may know our provisional router ID.
    pub(super) has_been_seen: bool,
    /// The state for a start after a crash has to be stored again.
    pub(super) has_restart_state_changed: bool,
    /// The daemon is stopping, and its routes have to stay as they are.
    pub(super) is_fib_frozen: bool,
}

impl RoutingService {
    /// Does one bounded round of work, in the order that [`RoutingInstance`] prescribes.
    pub(crate) fn turn(&mut self) {
        let (now, clock) = (self.now(), self.clock);
        self.link_watch.read_speeds_if_due(&self.instance.get_runtime_config().config, now);
        self.instance.handle_input(now, ProtocolInput::WallClock(SystemTime::now()));
        // Packets come before timers: after a stall, the Hellos that are waiting must count.
        self.call_drivers(|driver, instance, context| driver.receive(instance, context));
        for (link, address) in
            self.bfd.take_failures(self.link_watch.links(), &mut self.journal.history)
        {
            self.instance.handle_input(self.now(), ProtocolInput::BfdDown(link, address));
        }
        if !self.is_stopping() {
            self.update_tracks();
        }
        self.instance.advance(self.now());
        self.call_drivers(|driver, instance, context| driver.send(instance, context));
        if !self.table.is_ready() {
            self.table.flush();
        }
        self.instance.update_rib(self.is_fib_ready(), &|| clock.now());
        self.update_fib();
        self.call_drivers(|driver, instance, context| driver.finish_turn(instance, context));
        // Last, so that a protocol that has stopped has sent all its packets.
        if self.instance.has_protocol_changes() {
            self.apply_protocol_changes();
        }
        self.update_sysctls(now);
        self.replace_duplicate_router_id();
        if !self.has_been_seen && self.memory.chosen().provisional {
            self.has_been_seen = self.overview().neighbors > 0;
        }
        if !self.is_stopping() {
            self.request_bfd_sessions();
        }
    }

    /// Returns when the next turn is due.
    pub(crate) fn deadline(&self) -> Option<Time> {
        let deadlines = [
            self.instance.get_deadline(self.is_fib_ready()),
            self.table.get_deadline(self.now()),
            self.bfd.deadline().filter(|_| !self.is_stopping()),
            self.link_watch.deadline(&self.get_runtime_config().config),
            self.sysctls.get_deadline(),
        ];
        self.drivers
            .iter()
            .map(|it| it.get_deadline(&self.instance))
            .chain(deadlines)
            .flatten()
            .min()
    }

    /// Waits for a packet or for a change on the host, and passes the change on.
    pub(crate) async fn wait(&mut self) {
        let limit = self.get_runtime_config().config.limits.redistributed_routes;
        let packets = std::future::poll_fn(|context| {
            match self.drivers.iter().any(|it| it.poll_packets(context).is_ready()) {
                true => Poll::Ready(()),
                false => Poll::Pending,
            }
        });
        tokio::select! {
            biased;
            changes = self.link_watch.changes(self.clock) => {
                for change in &changes {
                    self.report_link(change);
                }
                self.reconsider_router_id();
                self.sysctls.schedule_update();
            }
            Some(updates) = self.route_watch.next(limit) => self.report_kernel_routes(updates),
            () = self.bfd.has_news() => {}
            () = self.tracks.wait() => {}
            () = self.sysctls.complete_update(self.clock) => {}
            () = packets => {}
        }
    }

    /// Tells the instance, the drivers and the route writer the present state of a link.
    pub(super) fn report_link(&mut self, change: &LinkChange) {
        let (links, index) = (self.link_watch.links(), change.index);
        let (device, table) = (links.get(index), self.get_runtime_config().config.kernel.table);
        self.instance.set_link(self.clock.now(), index, device.map(|it| &it.link), |family| {
            links.is_forwarding(index, family)
        });
        let underlays = device.iter().flat_map(|it| &it.underlays).filter(|it| it.table == table);
        let endpoints = underlays
            .map(|it| TunnelEndpoint { address: it.endpoint, underlay_length: it.prefix_length });
        self.instance.set_tunnel_endpoints(index, &Vec::from_iter(endpoints));
        self.table.set_connected(index, device.map(|it| it.subnets.clone()).unwrap_or_default());
        for driver in &mut self.drivers {
            driver.handle_link_change(change);
        }
        self.tracks.schedule_update();
    }

    pub(super) fn report_kernel_routes(&mut self, updates: KernelRouteUpdate) {
        let now = self.now();
        if let Some(snapshot) = &updates.snapshot {
            self.instance.retain_kernel_routes(now, |table, prefix| snapshot.keeps(table, prefix));
        }
        for (prefix, routes) in updates.routes {
            self.instance.set_kernel_routes(now, updates.table, prefix, routes);
        }
    }

    pub(super) fn update_fib(&mut self) {
        self.table.apply(std::iter::from_fn(|| self.instance.poll_fib_update()), self.clock.now());
    }

    /// Starts a route writer with the settings `kernel`, and has the instance send it every route.
    pub(super) fn replace_writer(
        &mut self,
        kernel: &Kernel,
        lock: TableLock,
    ) -> anyhow::Result<()> {
        let result = self.table.replace_writer(kernel, &list_route_sources(&self.instance), lock);
        result.context("cannot change how routes are written")?;
        self.instance.inherit_fib(self.clock.now(), self.table.writers().families());
        Ok(())
    }

    pub(super) fn report_reconfiguration(&mut self, removed: &[ProtocolId]) {
        self.call_drivers(|driver, instance, context| {
            driver.handle_reconfiguration(instance, removed, context)
        });
        self.tracks.schedule_update();
        self.has_restart_state_changed = true;
    }

    fn update_tracks(&mut self) {
        self.tracks.update(
            &self.instance.get_runtime_config().config,
            self.link_watch.links(),
            &self.bfd,
        );
        if let Some(up_tracks) = self.tracks.take_changes(&mut self.journal.history) {
            self.instance.set_up_tracks(self.now(), up_tracks);
            self.has_restart_state_changed = true;
        }
    }

    fn is_fib_ready(&self) -> bool {
        self.table.is_ready() && !self.is_fib_frozen
    }

    fn apply_protocol_changes(&mut self) {
        let changes =
            self.instance.apply_protocol_changes(self.now(), &make_start_parameters(&self.memory));
        if changes.affects_routes {
            let (config, lock) =
                (self.get_runtime_config().config.clone(), self.table.writers().lock());
            if let Err(error) = self.replace_writer(&config.kernel, lock) {
                tracing::error!("{error:#}");
            }
        }
        self.update_fib();
        self.report_reconfiguration(&changes.removed);
    }

    fn update_sysctls(&mut self, now: Time) {
        if self.sysctls.get_deadline().is_some_and(|deadline| deadline <= now) {
            let refused_label = self
                .table
                .list_refused_labels(ProtocolName::Ldp)
                .into_keys()
                .next_back()
                .unwrap_or(0);
            let config = self.get_runtime_config().config.clone();
            self.sysctls.start_update(now, config, self.link_watch.links(), refused_label);
        }
    }

    fn request_bfd_sessions(&mut self) {
        let (now, mut requests) = (self.now(), Vec::new());
        for protocol in self.instance.list_protocols() {
            let name = protocol.get_id().name;
            requests.extend(
                protocol
                    .list_bfd_peers()
                    .into_iter()
                    .map(|peer| BfdRequest { protocol: name, peer }),
            );
        }
        requests.extend(self.tracks.list_bfd_requests());
        for (link, address) in self.bfd.request(
            requests,
            self.link_watch.links(),
            &self.instance.get_runtime_config().config,
            &mut self.journal,
            now,
        ) {
            self.instance.handle_input(now, ProtocolInput::BfdUp(link, address));
        }
    }

    fn call_drivers(
        &mut self,
        mut call: impl FnMut(&mut dyn ProtocolManagement, &mut RoutingInstance, &mut DriverContext),
    ) {
        let mut context = DriverContext {
            now: self.clock.now(),
            links: self.link_watch.links(),
            table: &mut self.table,
            journal: &mut self.journal,
            has_restart_state_changed: &mut self.has_restart_state_changed,
        };
        for driver in &mut self.drivers {
            call(driver.as_mut(), &mut self.instance, &mut context);
        }
    }
}

/// Returns the protocols of `instance` that provide routes.
pub(super) fn list_route_sources(instance: &RoutingInstance) -> BTreeSet<ProtocolId> {
    instance.list_protocols().filter(|it| it.provides_routes()).map(|it| it.get_id()).collect()
}

pub(super) fn make_start_parameters(state: &PersistentState) -> StartParameters {
    StartParameters {
        hostname: nix::unistd::gethostname().ok().and_then(|name| name.into_string().ok()),
        first_sequence: state.first_sequence(),
        seed: random(),
    }
}
