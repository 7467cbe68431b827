//! Keeping the sysctls in step with the configuration and the links, off the main loop.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use net_types::{Finding, Link, Time};
use ospf_config::Config;
use ospf_kernel::Mpls;
use ospf_wire::Protocol;

use super::requirements::{Inputs, list_requirements};
use super::writer::SysctlWriter;
use crate::daemon::host::Links;
use crate::daemon::store::SysctlChanges;
use crate::daemon::support::{BackgroundTasks, Clock};

/// `platform_labels` changes without a notification, and a failed update is retried.
const POLL_INTERVAL: Duration = Duration::from_secs(1);

/// `None` once the daemon is ending, so that an update that is still running changes nothing.
type SharedWriter = Arc<Mutex<Option<SysctlWriter>>>;

pub(crate) struct SysctlManager {
    writer: SharedWriter,
    updates: BackgroundTasks<(), Vec<Finding>>,
    next_update: Option<Time>,
    next_poll: Option<Time>,
    /// The result of the last poll.
    mpls: Option<Mpls>,
    /// The highest label of LDP's that the kernel has ever refused.
    refused_label: u32,
    findings: Vec<Finding>,
}

impl SysctlManager {
    /// Blocks for a first update, so that the first Hellos already pass.
    pub(crate) fn start(writer: SysctlWriter, config: &Config, links: &Links) -> Self {
        let writer = Arc::new(Mutex::new(Some(writer)));
        let findings = update(&writer, config, &Vec::from_iter(links.ours().cloned()), 0);
        Self {
            writer,
            updates: BackgroundTasks::new(),
            next_update: None,
            next_poll: uses_mpls(config).then_some(Time::ZERO + POLL_INTERVAL),
            mpls: None,
            refused_label: 0,
            findings,
        }
    }

    /// Returns a finding for each needed sysctl that is not set.
    pub(crate) fn get_findings(&self) -> &[Finding] {
        &self.findings
    }

    /// Call this when the configuration, a link or a sysctl has changed.
    pub(crate) fn schedule_update(&mut self) {
        self.next_update = Some(Time::ZERO);
    }

    pub(crate) fn get_deadline(&self) -> Option<Time> {
        let deadline = self.next_update.into_iter().chain(self.next_poll).min();
        deadline.filter(|_| self.updates.count_running() == 0)
    }

    /// Call this once [`Self::get_deadline`] has passed. `refused_label` is the highest of LDP's
    /// that the kernel refuses now.
    pub(crate) fn start_update(
        &mut self,
        now: Time,
        config: Arc<Config>,
        links: &Links,
        refused_label: u32,
    ) {
        self.next_poll = uses_mpls(&config).then_some(now + POLL_INTERVAL);
        let mpls = self.next_poll.and_then(|_| Mpls::read());
        let is_scheduled = self.next_update.take_if(|time| *time <= now).is_some();
        if !is_scheduled && mpls == self.mpls && refused_label <= self.refused_label {
            return;
        }
        (self.mpls, self.refused_label) = (mpls, self.refused_label.max(refused_label));
        let (writer, links) = (self.writer.clone(), Vec::from_iter(links.ours().cloned()));
        let refused_label = self.refused_label;
        self.updates.spawn((), move || Ok(update(&writer, &config, &links, refused_label)));
    }

    /// Waits for an update to finish.
    pub(crate) async fn complete_update(&mut self, clock: Clock) {
        match self.updates.next().await {
            ((), Ok(findings)) => self.findings = findings,
            ((), Err(_)) => self.next_update = Some(clock.now() + POLL_INTERVAL),
        }
    }

    /// Restores the operator's values.
    pub(crate) fn finish(&self) {
        if let Some(mut writer) = lock(&self.writer).take() {
            writer.restore_all();
        }
    }

    /// Leaves the values in place, and returns what a later run has to restore.
    pub(crate) fn leave(&self) -> SysctlChanges {
        lock(&self.writer).take().map(|writer| writer.get_changes().clone()).unwrap_or_default()
    }
}

fn update(
    writer: &SharedWriter,
    config: &Config,
    links: &[Link],
    refused_label: u32,
) -> Vec<Finding> {
    let Some(writer) = &mut *lock(writer) else { return Vec::new() };
    writer.follow_renames();
    let read_original = &|path: &str| writer.read_original(path);
    let is_managed = &|path: &str| writer.is_managed(path);
    let requirements =
        list_requirements(&Inputs { config, links, refused_label, read_original, is_managed });
    writer.apply(requirements, config.kernel.manage_sysctls)
}

fn uses_mpls(config: &Config) -> bool {
    config.runs_ldp() || config.segment_routing_in(Protocol::Ospfv2).is_some()
}

fn lock(writer: &SharedWriter) -> MutexGuard<'_, Option<SysctlWriter>> {
    writer.lock().unwrap_or_else(PoisonError::into_inner)
}
