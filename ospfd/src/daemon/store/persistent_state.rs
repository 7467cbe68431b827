//! What the daemon carries from one run to the next: its router ID and its sequence numbers.
//!
//! A disk that will not take them stops nothing. The failure is reported, and the write repeated.

use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use net_types::RouterId;

use super::state::{ChosenId, State, StateFile};

/// Seconds of sequence numbers that are claimed on disk before they are used.
const RESERVE: u32 = 600;
const RENEWAL: Duration = Duration::from_secs(RESERVE as u64 / 3);
const RETRY: Duration = Duration::from_secs(2);
/// Each restart may skip a reserve, so the numbers in a damaged file were ahead of the clock by
/// some unknown amount. This covers a thousand quick restarts.
const LEAP_AFTER_DAMAGE: u32 = 1000 * RESERVE;

/// Our sequence numbers, which rise by one each second.
#[derive(Clone, Copy)]
struct Count {
    first: u32,
    since: Instant,
}

impl Count {
    fn now(self) -> u32 {
        self.first.wrapping_add(self.since.elapsed().as_secs() as u32)
    }
}

struct Record {
    file: StateFile,
    state: State,
    /// The numbers to stay ahead of, once any is used.
    claimed: Option<Count>,
}

/// Apart, so that a look at the failure never waits for the disk.
struct Shared {
    record: Mutex<Record>,
    failure: Mutex<Option<String>>,
}

impl Shared {
    fn write(&self) {
        let mut record = lock(&self.record);
        if let Some(count) = record.claimed {
            record.state.sequence_ceiling = count.now().wrapping_add(RESERVE);
        }
        let failure = record.file.store(&record.state).err().map(|error| format!("{error:#}"));
        let mut known = lock(&self.failure);
        match (&*known, &failure) {
            (None, Some(failure)) => tracing::warn!(
                "{failure}; until that works, a restart may change the router ID or be refused by neighbors for one dead interval"
            ),
            (Some(_), None) => tracing::info!("the state file is written again"),
            _ => {}
        }
        *known = failure;
    }
}

pub(crate) struct PersistentState {
    shared: Arc<Shared>,
    chosen: ChosenId,
    count: Count,
    is_claiming: bool,
    /// Wakes the thread that repeats writes. Dropping it ends that.
    keeper: Option<Sender<()>>,
}

impl PersistentState {
    pub(crate) fn open(directory: &Path) -> Self {
        let (file, state) = StateFile::open(directory);
        let clock = SystemTime::now()
            .duration_since(SystemTime::UNIX_EPOCH)
            .map_or(0, |time| time.as_secs() as u32);
        let state = state.unwrap_or_else(|| State {
            sequence_ceiling: clock.saturating_add(LEAP_AFTER_DAMAGE),
            ..State::default()
        });
        let (chosen, first) = (state.chosen.clone(), state.sequence_ceiling.max(clock));
        let record = Mutex::new(Record { file, state, claimed: None });
        Self {
            shared: Arc::new(Shared { record, failure: Mutex::default() }),
            chosen,
            count: Count { first, since: Instant::now() },
            is_claiming: false,
            keeper: None,
        }
    }

    /// The router ID that earlier runs on this machine chose.
    pub(crate) fn router_id(&self) -> Option<RouterId> {
        let kept = self.chosen.router_id.filter(|kept| !kept.is_unspecified());
        kept.filter(|_| self.chosen.machine == this_machine()).map(Into::into)
    }

    pub(crate) fn chosen(&self) -> &ChosenId {
        &self.chosen
    }

    /// For later runs whose configuration names none.
    pub(crate) fn keep_router_id(&mut self, id: RouterId, provisional: bool) {
        self.restore(ChosenId {
            router_id: Some(id.0.into()),
            machine: this_machine(),
            provisional,
        });
    }

    pub(crate) fn restore(&mut self, chosen: ChosenId) {
        if chosen != self.chosen {
            lock(&self.shared.record).state.chosen = chosen.clone();
            self.chosen = chosen;
            self.write();
        }
    }

    /// For [`ospf_proto::Identity::first_sequence`] of a router made now.
    pub(crate) fn first_sequence(&self) -> u32 {
        self.count.now().wrapping_add(1)
    }

    /// Claims sequence numbers now, and from then on well before the claim runs out.
    pub(crate) fn keep_sequence_ahead(&mut self) {
        if !self.is_claiming {
            self.is_claiming = true;
            lock(&self.shared.record).claimed = Some(self.count);
            self.write();
        }
    }

    /// Why the file is out of date, if it is.
    pub(crate) fn failure(&self) -> Option<String> {
        lock(&self.shared.failure).clone()
    }

    fn write(&mut self) {
        self.shared.write();
        if let Some(keeper) = &self.keeper {
            keeper.send(()).ok();
        } else if self.is_claiming || self.failure().is_some() {
            self.keeper = spawn_keeper(self.shared.clone())
                .inspect_err(|error| {
                    tracing::warn!("cannot keep the state file up to date: {error}")
                })
                .ok();
        }
    }
}

fn spawn_keeper(shared: Arc<Shared>) -> std::io::Result<Sender<()>> {
    let (keeper, calls) = mpsc::channel();
    std::thread::Builder::new().name("state".into()).spawn(move || {
        loop {
            let has_failed = lock(&shared.failure).is_some();
            match calls.recv_timeout(if has_failed { RETRY } else { RENEWAL }) {
                Ok(()) => {}
                Err(RecvTimeoutError::Timeout) => shared.write(),
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
    })?;
    Ok(keeper)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn this_machine() -> Option<String> {
    std::fs::read_to_string("/etc/machine-id").ok().map(|id| id.trim().chars().take(8).collect())
}
