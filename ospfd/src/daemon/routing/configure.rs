//! Giving the protocols another configuration or another router ID.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::ensure;
use net_types::RouterId;
use ospf_config::Config;
use routing_instance::RuntimeConfig;

use super::router_id;
use super::service::RoutingService;
use crate::daemon::host::{LinkChange, RouteWatch, has_same_interest};
use crate::daemon::store::{ChosenId, TableLock};

/// All that a rollback restores.
pub(crate) struct Snapshot {
    pub(crate) config: Arc<Config>,
    pub(crate) router_id: RouterId,
    chosen: ChosenId,
    up_tracks: BTreeSet<String>,
    /// No other daemon may take its table meanwhile.
    lock: TableLock,
}

impl RoutingService {
    pub(crate) fn snapshot(&self) -> Snapshot {
        Snapshot {
            config: self.instance.get_runtime_config().config.clone(),
            router_id: self.instance.get_runtime_config().router_id,
            chosen: self.memory.chosen().clone(),
            up_tracks: self.get_runtime_config().up_tracks.clone(),
            lock: self.table.writers().lock(),
        }
    }

    /// Returns a snapshot of a configuration that an earlier run had. `lock` is that of its table.
    pub(crate) fn make_snapshot(
        &self,
        config: Arc<Config>,
        router_id: RouterId,
        lock: TableLock,
    ) -> Snapshot {
        Snapshot {
            config,
            router_id,
            chosen: self.memory.chosen().clone(),
            up_tracks: BTreeSet::new(),
            lock,
        }
    }

    /// If this fails, nothing has changed.
    pub(crate) fn restore(&mut self, snapshot: &Snapshot) -> anyhow::Result<()> {
        self.apply(snapshot.config.clone(), snapshot.router_id, snapshot.lock.clone())?;
        self.memory.restore(snapshot.chosen.clone());
        self.instance.set_up_tracks(self.clock.now(), self.tracks.restore(&snapshot.up_tracks));
        Ok(())
    }

    /// `lock` is that of the configuration's table. If this fails, nothing has changed.
    pub(crate) fn configure(&mut self, config: Arc<Config>, lock: TableLock) -> anyhow::Result<()> {
        let drops_router_id = config.router_id().is_none()
            && self.instance.get_runtime_config().config.router_id().is_some();
        // The new interfaces must not send even one Hello under a provisional ID.
        let (old, links) =
            (self.instance.get_runtime_config().router_id, self.link_watch.links().ours());
        let lasting = router_id::of_used_address(links, &config).filter(|_| {
            config.router_id().is_none() && !drops_router_id && self.may_change_router_id()
        });
        let router_id = config.router_id().or(lasting).unwrap_or(old);
        self.apply(config, router_id, lock)?;
        if lasting.is_some() {
            self.note_replacement(old, router_id);
        }
        if drops_router_id || lasting.is_some() {
            self.memory.keep_router_id(router_id, false);
        }
        self.reconsider_router_id();
        Ok(())
    }

    /// Exchanges a provisional router ID for an address of ours, unless a neighbor has seen it.
    pub(super) fn reconsider_router_id(&mut self) {
        let RuntimeConfig { config, router_id: old, .. } = self.instance.get_runtime_config();
        if config.router_id().is_some() || !self.memory.chosen().provisional || self.is_stopping() {
            return;
        }
        let (old, may_change) = (*old, self.may_change_router_id());
        let id =
            router_id::settle(self.link_watch.links().ours(), config, &mut self.memory, may_change);
        if id != old {
            self.note_replacement(old, id);
            self.configure_instance(self.get_runtime_config().config.clone(), id);
        }
    }

    /// Chooses again if another router has the ID that we have chosen, as with an anycast address.
    pub(super) fn replace_duplicate_router_id(&mut self) {
        let RuntimeConfig { config, router_id: old_id, .. } = self.instance.get_runtime_config();
        if config.router_id().is_some()
            || self.is_stopping()
            || !self.drivers.iter().any(|it| it.has_id_collision(&self.view()))
        {
            return;
        }
        self.duplicate_router_ids.insert(*old_id);
        let links = self.link_watch.links().ours();
        let new_id = router_id::choose_replacement(links, config, &self.duplicate_router_ids);
        let message = format!("router ID {new_id} replaces {old_id}, which another router has too");
        self.journal.history.note("router-id", message);
        self.memory.keep_router_id(new_id, false);
        self.configure_instance(self.get_runtime_config().config.clone(), new_id);
    }

    fn may_change_router_id(&self) -> bool {
        self.memory.chosen().provisional && !self.has_been_seen && !self.get_phase().is_restarting
    }

    fn note_replacement(&mut self, old: RouterId, new: RouterId) {
        if new != old {
            let message = format!("router ID {new} replaces the provisional {old}");
            self.journal.history.note("router-id", message);
        }
    }

    /// Everything that can fail comes before the protocols change.
    fn apply(
        &mut self,
        config: Arc<Config>,
        router_id: RouterId,
        lock: TableLock,
    ) -> anyhow::Result<()> {
        ensure!(!self.is_stopping(), "the daemon is stopping");
        // The protocols name rules by their lines.
        let old = &self.instance.get_runtime_config().config;
        if config == *old
            && config.has_layout_of(old)
            && router_id == self.instance.get_runtime_config().router_id
        {
            self.instance.replace_equal_config(config);
            return Ok(());
        }
        self.tracks.prepare(&config)?;
        let watch = match has_same_interest(&self.instance.get_runtime_config().config, &config) {
            true => None,
            false => Some(RouteWatch::start(&config, &self.table.writers().protocol_numbers())?),
        };
        if config.kernel != *self.table.writers().settings() {
            self.replace_writer(&config.kernel, lock)?;
        }

        if let Some(watch) = watch {
            self.route_watch.replace(watch);
        }
        if config.has_key_chains() {
            self.memory.keep_sequence_ahead();
        }
        let changed_links = self.link_watch.set_config(config.clone());
        // A link that is no longer ours has to go before the new configuration could apply to it.
        let (ours, others): (Vec<_>, _) =
            changed_links.into_iter().partition(|&it| self.link_watch.links().get(it).is_some());
        for index in others {
            self.report_link(&LinkChange { index, was_reset: false });
        }
        let has_new_table = config.kernel.table != self.get_runtime_config().config.kernel.table;
        self.configure_instance(config, router_id);
        // Which tunnel endpoints matter depends on the table.
        let all_links =
            self.link_watch.links().ours().map(|link| link.index).filter(|_| has_new_table);
        for index in Vec::from_iter(all_links.chain(ours)) {
            self.report_link(&LinkChange { index, was_reset: false });
        }
        self.sysctls.schedule_update();
        Ok(())
    }

    fn configure_instance(&mut self, config: Arc<Config>, router_id: RouterId) {
        self.instance.configure(self.now(), RuntimeConfig::new(config, router_id));
        self.report_reconfiguration(&[]);
    }
}
