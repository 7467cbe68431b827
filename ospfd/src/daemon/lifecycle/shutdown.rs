//! The ways in which the daemon ends: for good, with its routes in place, or to run again.

use std::fs::File;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{anyhow, ensure};
use sd_notify::NotifyState;

use super::program::{own_program, rehearse};
use super::reload::Reloader;
use crate::daemon::observe::supervisor;
use crate::daemon::routing::RoutingService;
use crate::daemon::store::{RestartFile, since_boot};
use crate::daemon::support::BackgroundTasks;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ShutdownKind {
    Stop,
    /// The next start continues a graceful restart.
    Pause,
    /// The same, and this process makes that start.
    Restart,
}

/// What is left to do once the engine has gone.
pub(crate) enum Exit {
    Done,
    /// Run the program again, with the handover in memory if the disk could not take it.
    Again {
        handover: Option<File>,
    },
}

/// Gets to know whether a restart has begun.
type RestartCallback = Box<dyn FnOnce(anyhow::Result<()>)>;

pub(crate) struct ShutdownController {
    ending: Option<ShutdownKind>,
    /// Seconds since boot.
    grace_ends: Option<u64>,
    handover_file: RestartFile,
    program: PathBuf,
    /// Whether the binary on disk would start.
    preflight_checks: BackgroundTasks<RestartCallback, ()>,
}

impl ShutdownController {
    pub(crate) fn new(handover_file: RestartFile) -> Self {
        Self {
            ending: None,
            grace_ends: None,
            handover_file,
            program: own_program(),
            preflight_checks: BackgroundTasks::new(),
        }
    }

    pub(crate) fn stop(&mut self, cause: &str, routing: &mut RoutingService) {
        tracing::info!("stopping ({cause})");
        // Once one protocol has paused, its neighbors rely on the routes.
        if self.ending.is_none() || routing.get_phase().is_running {
            self.ending = Some(ShutdownKind::Stop);
            supervisor::tell(&[NotifyState::Stopping]);
            routing.stop();
        } else if self.ending == Some(ShutdownKind::Restart) {
            self.ending = Some(ShutdownKind::Pause);
        }
    }

    pub(crate) fn stop_gracefully(
        &mut self,
        routing: &mut RoutingService,
        reloader: &Reloader,
    ) -> anyhow::Result<()> {
        self.pause(ShutdownKind::Pause, routing, reloader)
    }

    /// Tries the binary on disk off the main loop. `callback` gets whether the restart then begins.
    pub(crate) fn begin_restart(
        &mut self,
        reloader: &Reloader,
        callback: impl FnOnce(anyhow::Result<()>) + 'static,
    ) {
        if self.preflight_checks.count_running() > 0 {
            return callback(Err(anyhow!("another restart is already being prepared")));
        }
        let (program, source) = (self.program.clone(), reloader.source().clone());
        self.preflight_checks.spawn(Box::new(callback), move || rehearse(&program, &source));
    }

    /// Waits for that check. Pass the result to [`Self::restart`].
    pub(crate) async fn next(&mut self) -> (RestartCallback, anyhow::Result<()>) {
        self.preflight_checks.next().await
    }

    pub(crate) fn restart(
        &mut self,
        (callback, outcome): (RestartCallback, anyhow::Result<()>),
        routing: &mut RoutingService,
        reloader: &Reloader,
    ) {
        callback(outcome.and_then(|()| self.pause(ShutdownKind::Restart, routing, reloader)));
    }

    /// Keeps the record from which a start after a crash resumes in step with the daemon.
    pub(crate) fn prepare_for_crash(&self, routing: &mut RoutingService) {
        if !routing.take_handover_changed()
            || self.ending.is_some()
            || routing.get_phase().is_restarting
        {
            return;
        }
        if !routing.get_runtime_config().config.graceful_restart.after_crash {
            self.handover_file.remove();
        } else if let Err(error) = self.handover_file.store(&routing.handover(None)) {
            tracing::warn!("{error:#}; a start after a crash will not be graceful");
        }
    }

    /// Runs once every protocol has stopped.
    pub(crate) fn finish(self, routing: RoutingService) -> anyhow::Result<Exit> {
        if self.ending == Some(ShutdownKind::Stop) {
            self.handover_file.remove();
            routing.finish()?;
            tracing::info!("stopped");
            return Ok(Exit::Done);
        }
        let handover = routing.leave(self.grace_ends);
        let stored = self.handover_file.store(&handover);
        if let Err(error) = &stored {
            tracing::warn!("{error:#}");
        }
        let left = handover.remaining(Duration::ZERO).as_secs();
        tracing::info!(
            "stopped with the routes in place; a start within {left} s goes on with them"
        );
        if self.ending == Some(ShutdownKind::Pause) {
            return Ok(Exit::Done);
        }
        Ok(Exit::Again {
            handover: stored.err().and_then(|_| self.handover_file.store_in_memory(&handover).ok()),
        })
    }

    fn pause(
        &mut self,
        ending: ShutdownKind,
        routing: &mut RoutingService,
        reloader: &Reloader,
    ) -> anyhow::Result<()> {
        let phase = routing.get_phase();
        ensure!(self.ending.is_none(), "the daemon is already stopping");
        reloader.check_restart()?;
        ensure!(
            phase.is_running && !phase.is_restarting,
            "the last restart has not ended yet; try again when `ospfd show status` no longer says so"
        );
        let until = Some(
            (since_boot() + routing.get_runtime_config().config.graceful_restart.grace_period)
                .as_secs(),
        );
        // Written now as well as at the end, so that a directory that cannot take it stops nothing.
        let stored = self.handover_file.store(&routing.handover(until));
        if ending == ShutdownKind::Pause {
            stored?;
        }
        tracing::info!("stopping for a graceful restart");
        if ending == ShutdownKind::Restart {
            supervisor::tell_reloading()
        } else {
            supervisor::tell(&[NotifyState::Stopping])
        }
        (self.ending, self.grace_ends) = (Some(ending), until);
        routing.pause();
        Ok(())
    }
}
