//! Stopping the routing, for good or for a graceful restart.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Context;
use routing_instance::RuntimeConfig;

use super::service::RoutingService;
use crate::daemon::store::RestartState;

impl RoutingService {
    /// Has the protocols withdraw. Keep turning until their phase is stopped.
    pub(crate) fn stop(&mut self) {
        self.is_fib_frozen = self.get_runtime_config().config.kernel.keep_routes;
        self.instance.stop(self.now(), false);
    }

    /// The same for a graceful restart.
    pub(crate) fn pause(&mut self) {
        self.instance.stop(self.now(), true);
    }

    /// Whether [`Self::handover`] may have changed since this was last asked.
    pub(crate) fn take_handover_changed(&mut self) -> bool {
        std::mem::take(&mut self.has_restart_state_changed)
    }

    /// What the next run needs in order to go on gracefully, BFD's sessions aside.
    pub(crate) fn handover(&self, until: Option<u64>) -> RestartState {
        let RuntimeConfig { config, router_id, drain, up_tracks, .. } = self.get_runtime_config();
        let mut handover = RestartState {
            router_id: router_id.0.into(),
            own_router_ids: RestartState::router_ids_in(config),
            table: config.kernel.table,
            protocol: Some(config.kernel.protocol),
            until,
            areas: BTreeMap::new(),
            drain: drain.clone(),
            bfd: Vec::new(),
            rip_tags: BTreeMap::new(),
            labels: None,
            has_markers: true,
            rip_protocol: None,
            sysctls: BTreeMap::new(),
            tracks: up_tracks.clone(),
        };
        for driver in &self.drivers {
            driver.save_state(&self.instance, &mut handover);
        }
        handover
    }

    /// Removes every route, unless `kernel.keep-routes` is set.
    pub(crate) fn finish(mut self) -> anyhow::Result<()> {
        self.tracks.stop();
        self.bfd.finish(None);
        if self.is_fib_frozen {
            // Labels mean nothing without their sessions.
            self.instance.remove_label_bindings();
            self.update_fib();
        }
        let outcome = self.table.finish(self.instance.list_protocols().map(|it| it.get_id()));
        // The routes that stay depend on the sysctls.
        if self.instance.get_runtime_config().config.kernel.keep_routes {
            self.sysctls.leave();
        } else {
            self.sysctls.finish();
        }
        outcome.context("cannot remove our routes from the kernel")
    }

    /// Leaves the routes in the kernel, for a run that starts before `until`.
    pub(crate) fn leave(mut self, until: Option<u64>) -> RestartState {
        let mut handover = self.handover(until);
        self.tracks.stop();
        handover.sysctls = self.sysctls.leave();
        handover.bfd = self.bfd.finish(Some(handover.remaining(Duration::ZERO)));
        if let Err(error) = self.table.leave() {
            tracing::warn!("cannot bring the kernel's routes up to date: {error}");
        }
        handover
    }
}
