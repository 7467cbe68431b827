//! Reading the configuration again, and going back unless the change is confirmed.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use net_types::{Finding, Time};
use ospf_config::{Config, Difference};
use sd_notify::NotifyState;

use super::auto_confirm::AdjacencyWatch;
use super::config_source::{ConfigOrigin, ConfigSource, summarize_changes};
use super::host_follower::HostFollower;
use crate::control::reply::ReloadReport;
use crate::daemon::observe::{Exporter, supervisor};
use crate::daemon::routing::{RoutingService, Snapshot};
use crate::daemon::store::RollbackRecord;
use crate::daemon::support::BackgroundTasks;

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Default)]
pub(crate) struct ReloadOptions {
    pub(crate) dry_run: bool,
    pub(crate) confirm: Option<Duration>,
    pub(crate) auto_confirm: bool,
}

type Callback<T> = Box<dyn FnOnce(anyhow::Result<T>)>;

/// Requests take effect in the order in which they came.
enum Request {
    /// Without a callback, it is from SIGHUP.
    Reload(ReloadOptions, Option<Callback<ReloadReport>>),
    Confirm(Callback<()>),
}

/// All of a reload that is worked out off the main loop.
pub(crate) struct PreparedReload {
    config: Arc<Config>,
    changes: Vec<Difference>,
    warnings: Vec<String>,
    /// `rollback.json` describes this reload.
    is_recorded: bool,
    /// What it held before, for the case that the reload fails.
    replaced_record: Option<RollbackRecord>,
}

type ReloadContext = (ReloadOptions, Option<Callback<ReloadReport>>);

/// What to go back to unless the present configuration is confirmed, and when.
struct Rollback {
    snapshot: Snapshot,
    due: Time,
    /// With `--auto-confirm`.
    watch: Option<AdjacencyWatch>,
}

pub(crate) struct Reloader {
    source: ConfigSource,
    queue: VecDeque<Request>,
    /// At most one, since parsing a large file takes much memory.
    preparations: BackgroundTasks<ReloadContext, PreparedReload>,
    rollback: Option<Rollback>,
    /// A start would apply a file that has not been confirmed, because no record of that is stored.
    lacks_record: bool,
    /// The daemon runs on the last confirmed configuration instead of the file.
    is_file_ignored: bool,
}

impl Reloader {
    /// Goes on with a rollback that an earlier run has left pending, if `origin` says so.
    pub(crate) fn start(
        source: ConfigSource,
        origin: ConfigOrigin,
        routing: &RoutingService,
        host: &mut HostFollower,
    ) -> anyhow::Result<Self> {
        let is_file_ignored = matches!(origin, ConfigOrigin::RollbackRecord);
        let mut rollback = None;
        if let ConfigOrigin::UnconfirmedFile { confirmed, router_id, remaining_time } = origin {
            let config = host.get_environment(routing).adapt(confirmed);
            let lock = host.lock_table(config.kernel.table)?;
            let snapshot = routing.make_snapshot(config, router_id, lock);
            rollback =
                Some(Rollback { snapshot, due: routing.now() + remaining_time, watch: None });
            tracing::info!(
                "the last reload is rolled back in {} s unless `ospfd confirm` follows",
                remaining_time.as_secs()
            );
        }
        let (queue, preparations) = (VecDeque::new(), BackgroundTasks::new());
        Ok(Self { source, queue, preparations, rollback, lacks_record: false, is_file_ignored })
    }

    pub(super) fn source(&self) -> &ConfigSource {
        &self.source
    }

    /// When the present configuration is rolled back, if it awaits confirmation.
    pub(crate) fn get_rollback_time(&self) -> Option<Time> {
        self.rollback.as_ref().map(|rollback| rollback.due)
    }

    /// Returns when the next turn is due.
    pub(crate) fn get_deadline(&self) -> Option<Time> {
        let Rollback { due, watch, .. } = self.rollback.as_ref()?;
        Some(watch.as_ref().map_or(*due, |watch| watch.get_deadline().min(*due)))
    }

    /// Returns the neighbors that an automatic confirmation still waits for.
    pub(crate) fn list_awaited_neighbors(&self, routing: &RoutingService) -> Vec<String> {
        let watches = self.rollback.iter().flat_map(|rollback| &rollback.watch);
        watches
            .flat_map(|it| it.list_unverified_neighbors(routing))
            .map(|it| it.to_string())
            .collect()
    }

    /// Returns the job that tells whether the daemon runs on what is on disk. The job blocks.
    pub(crate) fn prepare_file_check(
        &self,
        routing: &RoutingService,
        host: &HostFollower,
    ) -> impl FnOnce() -> Option<Finding> + Send + use<> {
        let (source, environment, is_file_ignored) =
            (self.source.clone(), host.get_environment(routing), self.is_file_ignored);
        let config = routing.get_runtime_config().config.clone();
        move || {
            if !is_file_ignored {
                return source.compare_files(&config, &environment);
            }
            let problem = "the last reload was not confirmed, so the daemon runs on the configuration before it, not on the file";
            Some(Finding::new("rolled_back", problem, "correct the file, and run `ospfd reload`"))
        }
    }

    pub(crate) fn is_file_ignored(&self) -> bool {
        self.is_file_ignored
    }

    /// Returns an error if a graceful restart would change the configuration behind the operator's back.
    pub(super) fn check_restart(&self) -> anyhow::Result<()> {
        ensure!(
            self.rollback.is_none(),
            "a reload awaits `ospfd confirm`; confirm it, or let it roll back first"
        );
        ensure!(
            !self.lacks_record,
            "the next start would apply a file that was rolled back; undo the edit there, and run `ospfd reload` first"
        );
        Ok(())
    }

    /// Queues a reload. `callback` gets the outcome once it has been applied.
    pub(crate) fn request_reload(
        &mut self,
        options: ReloadOptions,
        callback: impl FnOnce(anyhow::Result<ReloadReport>) + 'static,
    ) {
        self.queue.push_back(Request::Reload(options, Some(Box::new(callback))));
    }

    /// Queues a reload for SIGHUP. Signals that come before the file is read count as one.
    pub(crate) fn request_reload_by_signal(&mut self) {
        if !matches!(self.queue.back(), Some(Request::Reload(_, None))) {
            self.queue.push_back(Request::Reload(ReloadOptions::default(), None));
        }
    }

    pub(crate) fn request_confirmation(
        &mut self,
        callback: impl FnOnce(anyhow::Result<()>) + 'static,
    ) {
        self.queue.push_back(Request::Confirm(Box::new(callback)));
    }

    /// Starts the next request, and rolls back if that is due.
    pub(crate) fn turn(
        &mut self,
        routing: &mut RoutingService,
        host: &HostFollower,
        exporter: &mut Exporter,
    ) {
        while self.preparations.count_running() == 0
            && let Some(request) = self.queue.pop_front()
        {
            match request {
                Request::Reload(options, callback) => {
                    self.prepare((options, callback), routing, host)
                }
                Request::Confirm(callback) => callback(self.confirm(routing)),
            }
        }
        let watch = self.rollback.as_mut().and_then(|rollback| rollback.watch.as_mut());
        // A reload that is being prepared relies on the present rollback.
        if watch.is_some_and(|it| it.poll_success(routing))
            && self.preparations.count_running() == 0
            && let Err(error) = self.confirm(routing)
        {
            tracing::warn!("{error:#}");
        }
        self.roll_back_if_due(routing, exporter);
    }

    /// Waits for a file to have been read. Pass the result to [`Self::complete`].
    pub(crate) async fn next(&mut self) -> (ReloadContext, anyhow::Result<PreparedReload>) {
        self.preparations.next().await
    }

    /// Applies a file, all or nothing.
    pub(crate) fn complete(
        &mut self,
        ((options, callback), prepared): (ReloadContext, anyhow::Result<PreparedReload>),
        routing: &mut RoutingService,
        host: &mut HostFollower,
        exporter: &mut Exporter,
    ) {
        let outcome = prepared.and_then(|it| self.apply(it, options, routing, host, exporter));
        if !options.dry_run {
            if let Err(error) = &outcome {
                tracing::error!("not reloaded, and nothing has changed:\n{error:#}");
            }
            supervisor::tell(&[NotifyState::Ready]);
        }
        if let Some(callback) = callback {
            callback(outcome);
        }
    }

    fn prepare(&mut self, context: ReloadContext, routing: &RoutingService, host: &HostFollower) {
        let (options, source, environment) =
            (context.0, self.source.clone(), host.get_environment(routing));
        let current = routing.snapshot();
        let confirmed = self.rollback.as_ref().map_or(&current, |rollback| &rollback.snapshot);
        let (confirmed_config, router_id) = (confirmed.config.clone(), confirmed.router_id);
        let current_config = current.config;
        if !options.dry_run {
            supervisor::tell_reloading();
        }
        self.preparations.spawn(context, move || {
            let config = environment.adapt(Arc::new(source.load()?));
            let (mut warnings, mut is_recorded) = (Vec::from_iter(config.warnings()), false);
            let mut replaced_record = None;
            if let Some(timeout) = options.confirm.filter(|_| !options.dry_run) {
                replaced_record = source.rollback_file.load().unwrap_or_default();
                let record = RollbackRecord::new(
                    timeout,
                    router_id.0.into(),
                    confirmed_config.to_files(),
                    config.to_files(),
                );
                match source.rollback_file.store(&record) {
                    Ok(()) => is_recorded = true,
                    Err(error) => {
                        warnings.push(format!("{error:#}; a crash would cancel the rollback"))
                    }
                }
            }
            Ok(PreparedReload {
                changes: current_config.differences(&config),
                config,
                warnings,
                is_recorded,
                replaced_record,
            })
        });
    }

    fn apply(
        &mut self,
        PreparedReload { config, changes, warnings, is_recorded, replaced_record }: PreparedReload,
        options: ReloadOptions,
        routing: &mut RoutingService,
        host: &mut HostFollower,
        exporter: &mut Exporter,
    ) -> anyhow::Result<ReloadReport> {
        let (before, config) = (routing.snapshot(), host.get_environment(routing).adapt(config));
        let mut reloaded = ReloadReport {
            applied: !options.dry_run,
            changes,
            resets: routing
                .list_drivers()
                .flat_map(|protocol| protocol.resets(&config, &routing.view()))
                .collect(),
            warnings,
            rollback_in_seconds: options.confirm.map(|time| time.as_secs_f64()),
        };
        if options.dry_run {
            return Ok(reloaded);
        }
        let earlier_watch = self.rollback.as_ref().map(|rollback| rollback.watch.as_ref());
        let timeout = options.confirm.filter(|_| options.auto_confirm);
        let watch = timeout.map(|it| AdjacencyWatch::new(routing, it, earlier_watch)).transpose();
        let outcome = watch.and_then(|watch| host.apply(config.clone(), routing).map(|()| watch));
        if outcome.is_err() {
            let file = &self.source.rollback_file;
            let outcome = match replaced_record {
                _ if !is_recorded => Ok(()),
                Some(record) => file.store(&record),
                None => file.remove(),
            };
            if let Err(error) = outcome {
                tracing::warn!("{error:#}; the next start may use an earlier configuration");
            }
        }
        let watch = outcome?;
        let is_trivial = reloaded.changes.is_empty() && self.rollback.is_none();
        let confirm = options.confirm.filter(|_| !(options.auto_confirm && is_trivial));
        reloaded.rollback_in_seconds = confirm.map(|time| time.as_secs_f64());
        exporter.configure(config.metrics.listen, routing.now());
        // Several unconfirmed reloads go back together, and a plain one confirms them.
        let snapshot = self.rollback.take().map_or(before, |earlier| earlier.snapshot);
        self.rollback = confirm.map(|time| Rollback { snapshot, due: routing.now() + time, watch });
        (self.lacks_record, self.is_file_ignored) =
            (self.rollback.is_some() && !is_recorded, false);
        if self.rollback.is_none()
            && let Err(error) = self.source.rollback_file.remove()
        {
            reloaded.warnings.push(format!("{error:#}; the next start may undo this reload"));
        }
        let message = format!("reloaded; changed: {}", summarize_changes(&reloaded.changes));
        routing.journal_mut().history.note("reload", message);
        for warning in &reloaded.warnings {
            tracing::warn!("{warning}");
        }
        reloaded.warnings.extend(exporter.failure().map(String::from));
        reloaded.warnings.extend(routing.memory().failure());
        Ok(reloaded)
    }

    fn confirm(&mut self, routing: &mut RoutingService) -> anyhow::Result<()> {
        self.rollback
            .take()
            .context("no reload awaits confirmation; if one did, it has been rolled back")?;
        self.lacks_record = false;
        routing.journal_mut().history.note("reload", "the reload is confirmed");
        self.source
            .rollback_file
            .remove()
            .context("the reload is confirmed, but the next start would undo it")
    }

    fn roll_back_if_due(&mut self, routing: &mut RoutingService, exporter: &mut Exporter) {
        let now = routing.now();
        let Some(Rollback { snapshot, watch, .. }) = self.rollback.take_if(|it| it.due <= now)
        else {
            return;
        };
        if routing.is_stopping() {
            return;
        }
        for neighbor in watch.map(|it| it.list_unverified_neighbors(routing)).unwrap_or_default() {
            routing
                .journal_mut()
                .history
                .note("reload", format!("{neighbor} has not come back after the reload"));
        }
        if let Err(error) = routing.restore(&snapshot) {
            let message =
                format_args!("cannot roll the reload back yet, and will try again: {error:#}");
            routing.journal_mut().rate_limiter.warn("", "rollback", message);
            self.rollback = Some(Rollback { snapshot, due: now + RETRY_INTERVAL, watch: None });
            return;
        }
        exporter.configure(snapshot.config.metrics.listen, now);
        self.is_file_ignored = true;
        let message =
            "the reload was not confirmed, and is rolled back; the file still has the change";
        routing.journal_mut().history.note("reload", message);
    }
}
