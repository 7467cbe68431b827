//! Starting to route, perhaps where an earlier run left off.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use net_types::{ProtocolId, RouterId};
use ospf_config::{Config, Kernel};
use routing_instance::{RoutingInstance, RuntimeConfig};

use super::router_id;
use super::service::{RoutingService, list_route_sources, make_start_parameters};
use crate::daemon::bfd::Bfd;
use crate::daemon::forwarding::{ForwardingTable, Writers, sweep_labels};
use crate::daemon::host::{HostEnvironment, LinkChange, LinkWatch, Links, RouteWatch};
use crate::daemon::observe::Journal;
use crate::daemon::protocols::start_drivers;
use crate::daemon::store::{
    DrainFile, Locks, PersistentState, RestartState, RouteFile, RouteOwnership,
};
use crate::daemon::support::Clock;
use crate::daemon::sysctls::{SysctlManager, SysctlWriter};
use crate::daemon::tracks::{Tracks, remove_probe_routes};

impl RoutingService {
    /// `restart_state` is what a graceful stop has left in `state_directory`.
    pub(crate) async fn start(
        config: Arc<Config>,
        state_directory: &Path,
        restart_state: Option<RestartState>,
        has_zebra: bool,
        locks: &mut Locks,
    ) -> anyhow::Result<Self> {
        let mut link_watch =
            LinkWatch::start(config.clone()).context("cannot read the network interfaces")?;
        let config = HostEnvironment::new(link_watch.links(), has_zebra).adapt(config);
        link_watch.set_config(config.clone());
        if let Some(name) = config.vrf().filter(|_| config.kernel.table == Kernel::NO_TABLE) {
            tracing::warn!("the VRF {name} is missing or down; routing starts when it is up");
        }
        let (memory, router_id) =
            load_state(&config, state_directory, link_watch.links(), restart_state.is_some());
        let handover = restart_state.as_ref().filter(|it| is_resumable(it, &config, router_id));
        let (drain_file, clock) = (DrainFile::open(state_directory), Clock::start());
        let mut runtime = RuntimeConfig::new(config.clone(), router_id);
        runtime.drain = restart_state.as_ref().map(|it| it.drain.clone()).unwrap_or_default();
        runtime.drain.router |= drain_file.get_drain().router;
        runtime.drain.interfaces.extend(drain_file.get_drain().interfaces.iter().cloned());
        runtime.up_tracks = handover.map(|it| it.tracks.clone()).unwrap_or_default();
        let mut tracks = Tracks::new(runtime.up_tracks.clone());
        tracks.prepare(&config)?;
        // A run that was killed has left its own.
        remove_probe_routes(config.kernel.table);
        let mut instance =
            RoutingInstance::start(clock.now(), runtime, &make_start_parameters(&memory));
        let mut drivers = start_drivers()?;
        if let Some(state) = handover {
            drivers.iter_mut().for_each(|driver| driver.resume(&mut instance, state, clock.now()));
        }
        let table = inherit_routes(
            &config,
            &list_route_sources(&instance),
            restart_state.as_ref(),
            state_directory,
            locks,
        )
        .context("cannot reach the kernel's routing table")?;
        if restart_state.is_some() {
            instance.inherit_fib(clock.now(), table.writers().families());
        }
        if handover.is_none() {
            instance.discard_inherited_fib();
        }
        let route_watch = RouteWatch::start(&config, &table.writers().protocol_numbers())?;
        let sysctl_changes =
            restart_state.as_ref().map(|it| it.sysctls.clone()).unwrap_or_default();
        let sysctl_writer = SysctlWriter::open(state_directory, sysctl_changes);
        let mut routing = Self {
            route_watch,
            sysctls: SysctlManager::start(sysctl_writer, &config, link_watch.links()),
            duplicate_router_ids: BTreeSet::new(),
            bfd: Bfd::new(handover.map(|it| it.bfd.clone()).unwrap_or_default()),
            has_restart_state_changed: true,
            journal: Journal::default(),
            has_been_seen: false,
            is_fib_frozen: false,
            clock,
            instance,
            drivers,
            tracks,
            drain_file,
            link_watch,
            table,
            memory,
        };
        routing.read_host_state().await;
        Ok(routing)
    }

    async fn read_host_state(&mut self) {
        let (config, links) = (self.get_runtime_config().config.clone(), self.link_watch.links());
        let link_names = BTreeSet::from_iter(
            links.ours().chain(links.in_other_vrfs()).map(|it| it.name.as_str()),
        );
        for name in config.interface_patterns().filter(|name| !name.contains(['*', '?'])) {
            if !link_names.contains(name) {
                tracing::info!("there is no interface {name} yet; it will be used when it appears");
            }
        }
        for index in Vec::from_iter(links.ours().map(|link| link.index)) {
            self.report_link(&LinkChange { index, was_reset: false });
        }
        // A restart must not end before we know all that we redistribute.
        while let Some(updates) = self.route_watch.next(config.limits.redistributed_routes).await {
            self.report_kernel_routes(updates);
            if self.route_watch.has_read_all() {
                break;
            }
        }
        self.instance.flush_redistribution(self.now());
        self.report_reconfiguration(&[]);
    }
}

/// Opens the state file, settles the router ID, and says who is starting.
fn load_state(
    config: &Config,
    state_directory: &Path,
    links: &Links,
    is_resuming: bool,
) -> (PersistentState, RouterId) {
    let mut memory = PersistentState::open(state_directory);
    let id = config
        .router_id()
        .unwrap_or_else(|| router_id::settle(links.ours(), config, &mut memory, !is_resuming));
    tracing::info!("ospfd {} is starting as router {id}", env!("CARGO_PKG_VERSION"));
    let is_needed =
        config.runs_ldp() || config.protocols().any(|it| config.own_router_id(it).is_none());
    if config.router_id().is_none() && memory.chosen().provisional && is_needed {
        tracing::warn!("{}", router_id::caveat(id));
    }
    for disabled in config.list_unauthenticated_protocols() {
        tracing::warn!("{}, so it stays off there; {}", disabled.problem, disabled.remedy);
    }
    for warning in config.warnings() {
        tracing::warn!("{warning}");
    }
    if config.has_key_chains() {
        memory.keep_sequence_ahead();
    }
    (memory, id)
}

/// Takes charge of the earlier run's routes too, even where the configuration has moved on.
fn inherit_routes(
    config: &Config,
    sources: &BTreeSet<ProtocolId>,
    restart_state: Option<&RestartState>,
    state_directory: &Path,
    locks: &mut Locks,
) -> anyhow::Result<ForwardingTable> {
    let route_file = RouteFile::new(state_directory);
    let mut left = route_file.load();
    sweep_labels(&mut left, config)?;
    // The first release kept no ledger, and a full disk has none.
    if let Some(handover) = restart_state.filter(|_| left.footprints.is_empty()) {
        let mut former = Kernel::default();
        (former.table, former.protocol) =
            (handover.table, handover.protocol.unwrap_or(former.protocol));
        left.has_markers = handover.has_markers;
        left.footprints.extend(
            handover.protocols().map(|protocol| RouteOwnership::new(&former, protocol.family())),
        );
    }
    let inherits = restart_state.is_some();
    let writers = Writers::start(&config.kernel, sources, left, inherits, (locks, route_file))?;
    Ok(ForwardingTable::new(writers))
}

fn is_resumable(handover: &RestartState, config: &Config, router_id: RouterId) -> bool {
    let remaining = handover.remaining(config.graceful_restart.grace_period);
    let obstacle = match () {
        () if handover.until.is_none() && !config.graceful_restart.after_crash => {
            "graceful-restart.after-crash is off"
        }
        () if remaining.is_zero() => "the grace period is over",
        () if RouterId::from(handover.router_id) != router_id
            || handover.own_router_ids != RestartState::router_ids_in(config) =>
        {
            "the router ID has changed"
        }
        () if handover.table != config.kernel.table => "kernel.table has changed",
        () => {
            tracing::info!("continuing a graceful restart, with {} s left", remaining.as_secs());
            return true;
        }
    };
    tracing::warn!("not restarting gracefully: {obstacle}");
    false
}
