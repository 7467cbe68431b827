//! Ends a check in which a router's step never returns.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

const TICK: Duration = Duration::from_millis(100);
/// A step takes milliseconds. Ticks stretch on a busy machine as steps do.
const MAX_TICKS: u32 = 100;

/// One for each worker thread.
struct Slot {
    /// How many steps have begun.
    counter: AtomicU64,
    /// How many are in progress, one inside the other.
    depth: AtomicU64,
    search_name: Mutex<String>,
}

static SLOTS: [Slot; 256] = [const {
    Slot {
        counter: AtomicU64::new(0),
        depth: AtomicU64::new(0),
        search_name: Mutex::new(String::new()),
    }
}; _];

fn get_slot() -> Option<&'static Slot> {
    SLOTS.get(rayon::current_thread_index()?)
}

/// Names the search that this thread runs from now on.
pub(crate) fn set_search_name(name: &str) {
    if let Some(Ok(mut search_name)) = get_slot().map(|it| it.search_name.lock()) {
        name.clone_into(&mut search_name);
    }
}

pub(crate) fn watch<T>(run_step: impl FnOnce() -> T) -> T {
    let Some(slot) = get_slot() else { return run_step() };
    slot.counter.fetch_add(1, Ordering::Relaxed);
    slot.depth.fetch_add(1, Ordering::Relaxed);
    let result = run_step();
    slot.depth.fetch_sub(1, Ordering::Relaxed);
    result
}

/// Starts a thread that exits the process when a step has lasted [`MAX_TICKS`].
pub(crate) fn start() {
    std::thread::spawn(|| {
        let mut observations = [(0, 0); 256];
        loop {
            std::thread::sleep(TICK);
            for (slot, (last_counter, tick_count)) in SLOTS.iter().zip(&mut observations) {
                let counter = slot.counter.load(Ordering::Relaxed);
                let is_same_step = std::mem::replace(last_counter, counter) == counter
                    && slot.depth.load(Ordering::Relaxed) > 0;
                *tick_count = if is_same_step { *tick_count + 1 } else { 0 };
                if *tick_count == MAX_TICKS {
                    let name = slot.search_name.lock().map(|it| it.clone()).unwrap_or_default();
                    eprintln!("{name}:\n  fails: each step of a router ends  UNEXPECTED");
                    std::process::exit(1);
                }
            }
        }
    });
}
