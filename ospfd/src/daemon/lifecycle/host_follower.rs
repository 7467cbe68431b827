//! Reconfiguring the daemon when its VRF or FRR's zebra comes or goes.

use std::sync::Arc;
use std::time::Duration;

use net_types::Time;
use ospf_config::{Config, Kernel};

use crate::daemon::host::HostEnvironment;
use crate::daemon::host::zebra::ZebraMonitor;
use crate::daemon::routing::RoutingService;
use crate::daemon::store::{Locks, TableLock};

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct HostFollower {
    locks: Locks,
    zebra: ZebraMonitor,
    /// The configuration in force, and whether zebra ran, when the two last agreed.
    last_checked: Option<(Arc<Config>, bool)>,
    /// When to try again after a failure.
    retry_at: Option<Time>,
}

impl HostFollower {
    pub(crate) fn new(locks: Locks, zebra: ZebraMonitor) -> Self {
        Self { locks, zebra, last_checked: None, retry_at: None }
    }

    pub(super) fn get_environment(&self, routing: &RoutingService) -> HostEnvironment {
        HostEnvironment::new(routing.view().links, self.zebra.is_running())
    }

    pub(super) fn lock_table(&mut self, table: u32) -> anyhow::Result<TableLock> {
        self.locks.take(table)
    }

    pub(crate) fn get_deadline(&self) -> Time {
        self.retry_at.map_or(self.zebra.get_deadline(), |it| it.min(self.zebra.get_deadline()))
    }

    /// Waits until [`Self::follow`] may have something new to do.
    pub(crate) async fn wait(&mut self) {
        self.zebra.complete_scan().await;
    }

    /// Applies what has changed on the host. To the daemon that is a reload.
    pub(crate) fn follow(&mut self, routing: &mut RoutingService) {
        let (old, now) = (routing.get_runtime_config().config.clone(), routing.now());
        self.zebra.poll(now);
        self.retry_at.take_if(|time| *time <= now);
        let is_checked = self.last_checked.as_ref().is_some_and(|(config, had_zebra)| {
            Arc::ptr_eq(config, &old) && *had_zebra == self.zebra.is_running()
        });
        if routing.is_stopping() || self.retry_at.is_some() || (is_checked && old.vrf().is_none()) {
            return;
        }
        let new = self.get_environment(routing).adapt(old.clone());
        if Arc::ptr_eq(&new, &old) {
            return self.last_checked = Some((old, self.zebra.is_running()));
        }
        let outcome = self.apply(new.clone(), routing);
        let (vrf, table) = (old.vrf().unwrap_or_default(), new.kernel.table);
        if let Err(error) = outcome {
            let subject =
                if table == old.kernel.table { "zebra".into() } else { format!("the VRF {vrf}") };
            if table != old.kernel.table && old.kernel.table != Kernel::NO_TABLE {
                // The table that it had may be another VRF's by now.
                let mut idle = Config::clone(&old);
                idle.kernel.table = Kernel::NO_TABLE;
                self.apply(idle.into(), routing).ok();
            }
            let message = format_args!("cannot follow {subject}, and will try again: {error:#}");
            routing.journal_mut().rate_limiter.warn("", "host", message);
            return self.retry_at = Some(now + RETRY_INTERVAL);
        }
        let history = &mut routing.journal_mut().history;
        if table != old.kernel.table {
            let state = match table {
                Kernel::NO_TABLE => "gone or down".into(),
                _ => format!("up, with table {table}"),
            };
            history.note("vrf", format!("the VRF {vrf} is {state}"));
        }
        let Kernel { protocol, rip_protocol, .. } = new.kernel;
        if (protocol, rip_protocol) != (old.kernel.protocol, old.kernel.rip_protocol) {
            let state = if self.zebra.is_running() { "runs here" } else { "has gone" };
            let numbers =
                format!("OSPF's routes have protocol {protocol}, and RIP's {rip_protocol}");
            history.note("zebra", format!("FRR's zebra {state}, so {numbers}"));
        }
    }

    /// If this fails, nothing has changed.
    pub(super) fn apply(
        &mut self,
        config: Arc<Config>,
        routing: &mut RoutingService,
    ) -> anyhow::Result<()> {
        let lock = self.locks.take(config.kernel.table)?;
        routing.configure(config, lock)
    }
}
