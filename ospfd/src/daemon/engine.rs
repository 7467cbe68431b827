//! The main loop. Everything that happens passes through here, on one thread.

use std::path::Path;

use net_types::Time;
use sd_notify::NotifyState;

use super::host::zebra::ZebraMonitor;
use super::lifecycle::{
    ConfigSource, Exit, HostFollower, Order, Reloader, ShutdownController, Signals, StartConfig,
};
use super::observe::{Exporter, Supervisor, supervisor};
use super::requests::{HandlerContext, RequestHandler, status_line};
use super::routing::RoutingService;
use super::store::{Locks, RestartFile};
use crate::log::Log;

pub(super) struct Engine {
    signals: Signals,
    routing: RoutingService,
    reloader: Reloader,
    host: HostFollower,
    shutdown: ShutdownController,
    requests: RequestHandler,
    exporter: Exporter,
    supervisor: Supervisor,
}

impl Engine {
    pub(super) async fn start(
        StartConfig { config, origin, warning }: StartConfig,
        source: ConfigSource,
        state_directory: &Path,
        socket: &Path,
        log: Log,
    ) -> anyhow::Result<Self> {
        let (signals, mut locks) = (Signals::catch()?, Locks::default());
        // A VRF's table is not known yet.
        let _lock = config.vrf().is_none().then(|| locks.take(config.kernel.table)).transpose()?;
        let requests = RequestHandler::open(socket, config.limits, log)?;
        if let Some(warning) = warning {
            tracing::warn!("{warning}");
        }
        let (handover_file, zebra) = (RestartFile::new(state_directory), ZebraMonitor::start());
        let (handover, has_zebra) = (handover_file.take(), zebra.is_running());
        let mut routing =
            RoutingService::start(config.clone(), state_directory, handover, has_zebra, &mut locks)
                .await?;
        let mut host = HostFollower::new(locks, zebra);
        let reloader = Reloader::start(source, origin, &routing, &mut host)?;
        let (shutdown, mut exporter) = (ShutdownController::new(handover_file), Exporter::new());
        exporter.configure(config.metrics.listen, routing.now());
        shutdown.prepare_for_crash(&mut routing);
        supervisor::tell(&[NotifyState::Ready]);
        Ok(Self {
            signals,
            routing,
            reloader,
            host,
            shutdown,
            requests,
            exporter,
            supervisor: Supervisor::new(),
        })
    }

    pub(super) async fn run(mut self) -> anyhow::Result<Exit> {
        loop {
            let deadline = self.turn();
            if self.routing.is_stopping() && self.routing.get_phase().is_stopped {
                break;
            }
            self.wait(deadline).await;
        }
        // Lets the task of whoever asked for the stop send its answer.
        tokio::task::yield_now().await;
        self.shutdown.finish(self.routing)
    }

    /// One bounded round of work. Returns when the next is due.
    fn turn(&mut self) -> Option<Time> {
        let Self { routing, reloader, host, shutdown, requests, exporter, supervisor, .. } = self;
        reloader.turn(routing, host, exporter);
        host.follow(routing);
        routing.turn();
        shutdown.prepare_for_crash(routing);
        requests.turn(routing, reloader, host, exporter);
        exporter.retry_if_due(routing.now());
        supervisor.report_if_due(routing.now(), || status_line(routing, reloader));
        let deadlines = [
            routing.deadline(),
            reloader.get_deadline(),
            Some(host.get_deadline()),
            exporter.deadline(),
            supervisor.deadline(),
        ];
        deadlines.into_iter().flatten().min()
    }

    /// Waits for one thing to happen, and hands it to its part.
    async fn wait(&mut self, deadline: Option<Time>) {
        let Self { signals, routing, reloader, host, shutdown, requests, exporter, .. } = self;
        let timer = routing.clock().wait_until(deadline);
        tokio::select! {
            biased;
            order = signals.next() => match order {
                Order::Stop(cause) => shutdown.stop(cause, routing),
                Order::Reload => reloader.request_reload_by_signal(),
            },
            prepared = reloader.next() => reloader.complete(prepared, routing, host, exporter),
            () = host.wait() => {}
            checked = shutdown.next() => shutdown.restart(checked, routing, reloader),
            call = requests.next() => requests.take(call, HandlerContext { routing, reloader, shutdown }),
            Some(scrape) = exporter.next() => requests.answer_scrape(scrape, routing),
            () = routing.wait() => {}
            () = timer => {}
        }
    }
}
