//! The thread that runs the probes, so that none delays the main loop and the main loop delays none.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use ospf_config::{Probe, Track};
use ospf_kernel::ProbeRoutes;
use tokio::runtime::Handle;
use tokio::sync::{Notify, mpsc, oneshot, watch};
use tokio::task::AbortHandle;
use tokio::time::MissedTickBehavior;

use super::paths::ProbePath;
use super::probes::{limit_time, probe_any};
use super::routes::{RouteInput, RouteKeeper};
use super::state::{ProbeResult, TrackState};

/// So many tracks probe at the same time, which saves wake-ups.
const GROUP_SIZE: usize = 20;
/// The groups are spread over so many parts of their interval.
const SLOT_COUNT: usize = 50;
/// The time that a new session has to come up, if its track is up from before a reload or restart.
const BFD_START_TIMEOUT: Duration = Duration::from_secs(5);

/// The paths of a probe, or why it fails without sending anything.
pub(super) type ProbeInput = Result<Vec<ProbePath>, String>;

pub(super) struct Worker {
    runtime: Handle,
    thread: JoinHandle<()>,
    /// The thread ends when this is dropped.
    routes: watch::Sender<RouteInput>,
    /// Only that thread locks it.
    route_keeper: Arc<Mutex<RouteKeeper>>,
    /// Notified when a track has gone up or down.
    changes: Arc<Notify>,
}

/// One track's task. It ends when this is dropped.
pub(super) struct ProbeTask {
    state: Arc<Mutex<TrackState>>,
    input: watch::Sender<ProbeInput>,
    abort_handle: AbortHandle,
}

/// What that task works with.
struct Prober {
    track: Arc<Track>,
    state: Arc<Mutex<TrackState>>,
    input: watch::Receiver<ProbeInput>,
    route_keeper: Arc<Mutex<RouteKeeper>>,
    changes: Arc<Notify>,
}

impl Worker {
    pub(super) fn start() -> io::Result<Self> {
        let (routes, route_receiver) = watch::channel(None);
        let route_keeper = Arc::new(Mutex::new(RouteKeeper::new(route_receiver.clone())));
        let keeper = route_keeper.clone();
        let (handle_sender, handle_receiver) = std::sync::mpsc::channel();
        let thread = std::thread::Builder::new().name("tracks".into()).spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            handle_sender
                .send(runtime.as_ref().map(|it| it.handle().clone()).map_err(ToString::to_string))
                .ok();
            if let Ok(runtime) = runtime {
                runtime.block_on(follow_routes(route_receiver, &keeper));
            }
        })?;
        let runtime =
            handle_receiver.recv().map_err(io::Error::other)?.map_err(io::Error::other)?;
        Ok(Self { runtime, thread, routes, route_keeper, changes: Arc::default() })
    }

    pub(super) fn set_routes(&self, daemon_table: u32, routes: ProbeRoutes) {
        if !routes.rules.is_empty() || self.routes.borrow().is_some() {
            self.routes.send_replace(Some((daemon_table, routes)));
        }
    }

    pub(super) async fn wait_for_change(&self) {
        self.changes.notified().await;
    }

    /// Starts probing `track`, which is number `index` of all.
    pub(super) fn spawn(
        &self,
        index: usize,
        track: Arc<Track>,
        state: TrackState,
        input: ProbeInput,
    ) -> ProbeTask {
        let (state, (input, receiver)) = (Arc::new(Mutex::new(state)), watch::channel(input));
        let delay = track.interval * (index / GROUP_SIZE % SLOT_COUNT) as u32 / SLOT_COUNT as u32;
        let prober = Prober {
            track,
            state: state.clone(),
            input: receiver,
            route_keeper: self.route_keeper.clone(),
            changes: self.changes.clone(),
        };
        let task = match prober.track.probe {
            Probe::Address(_) | Probe::Link(_) | Probe::Bfd(_) => {
                self.runtime.spawn(prober.follow_input())
            }
            _ => self.runtime.spawn(prober.probe_periodically(tokio::time::Instant::now() + delay)),
        };
        ProbeTask { state, input, abort_handle: task.abort_handle() }
    }

    /// Returns once the thread has ended, and has removed the probes' routes.
    pub(super) fn stop(self) {
        drop(self.routes);
        self.thread.join().ok();
    }
}

impl ProbeTask {
    pub(super) fn lock_state(&self) -> MutexGuard<'_, TrackState> {
        lock(&self.state)
    }

    pub(super) fn set_input(&self, input: ProbeInput) {
        if *self.input.borrow() != input {
            self.input.send_modify(|old| *old = input);
        }
    }
}

impl Drop for ProbeTask {
    fn drop(&mut self) {
        self.abort_handle.abort();
    }
}

impl Prober {
    /// Returns whether the same result again could change the state.
    fn record_result(&self, result: ProbeResult) -> bool {
        let mut state = lock(&self.state);
        if state.record_result(&self.track, Instant::now(), result) {
            self.changes.notify_one();
        }
        state.is_changing()
    }

    async fn probe_periodically(self, start: tokio::time::Instant) {
        let (mut timer, mut file_prober) =
            (tokio::time::interval_at(start, self.track.interval), FileProber(None));
        timer.set_missed_tick_behavior(MissedTickBehavior::Skip);
        loop {
            timer.tick().await;
            let input = self.input.borrow().clone();
            let input = input
                .and_then(|paths| lock(&self.route_keeper).check_paths(&paths).map(|()| paths));
            let result = match (&self.track.probe, input) {
                (_, Err(reason)) => Err(reason),
                (Probe::File(path), _) => {
                    limit_time(self.track.timeout, file_prober.probe(path)).await
                }
                (_, Ok(paths)) => probe_any(&self.track, paths).await,
            };
            self.record_result(result);
        }
    }

    /// For the probes whose result the main loop knows. It counts when it changes, and again at each interval.
    async fn follow_input(mut self) {
        let is_up = lock(&self.state).is_up;
        if is_up && matches!(self.track.probe, Probe::Bfd(_)) {
            tokio::time::timeout(BFD_START_TIMEOUT, self.input.wait_for(Result::is_ok)).await.ok();
        }
        loop {
            let result = self.input.borrow_and_update().clone().map(drop);
            let is_changing = self.record_result(result);
            tokio::select! {
                change = self.input.changed() => if change.is_err() { return },
                () = tokio::time::sleep(self.track.interval), if is_changing => {}
            }
        }
    }
}

/// Looks for one file on a thread of its own, since a file system can hang.
struct FileProber(Option<mpsc::Sender<oneshot::Sender<io::Result<bool>>>>);

impl FileProber {
    async fn probe(&mut self, path: &Path) -> anyhow::Result<()> {
        let requests = match &self.0 {
            Some(requests) => requests,
            None => {
                let (path, (requests, mut receiver)) =
                    (path.to_owned(), mpsc::channel::<oneshot::Sender<_>>(1));
                std::thread::Builder::new().name("track-file".into()).spawn(move || {
                    while let Some(reply) = receiver.blocking_recv() {
                        reply.send(path.try_exists()).ok();
                    }
                })?;
                self.0.insert(requests)
            }
        };
        let (reply, result) = oneshot::channel();
        requests.send(reply).await.ok().context("the thread for the file has ended")?;
        ensure!(result.await??, "{} does not exist", path.display());
        Ok(())
    }
}

/// Has `keeper` follow `input`. Removes the routes and returns when its sender has gone.
async fn follow_routes(mut input: watch::Receiver<RouteInput>, keeper: &Mutex<RouteKeeper>) {
    while input.changed().await.is_ok() {
        lock(keeper).update();
    }
    lock(keeper).remove_routes();
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
