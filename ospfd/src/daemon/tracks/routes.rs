//! Keeping the rules and routes of pinned probes in the kernel.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use ospf_kernel::{ProbeRoutes, set_probe_routes};
use tokio::sync::watch;

use super::paths::ProbePath;

/// The least time between two checks of the kernel.
const MIN_CHECK_INTERVAL: Duration = Duration::from_millis(50);
/// With many routes, the checks take at most one part in so many of the thread's time.
const CHECK_TIME_FACTOR: u32 = 50;

/// The daemon's own table, and the routes of its probes.
pub(super) type RouteInput = Option<(u32, ProbeRoutes)>;

pub(super) struct RouteKeeper {
    input: watch::Receiver<RouteInput>,
    used_table: Option<u32>,
    /// The kernel's reasons by table index, or why it could not be asked.
    refusals: Result<BTreeMap<u32, String>, String>,
    next_check: Instant,
}

impl RouteKeeper {
    pub(super) fn new(input: watch::Receiver<RouteInput>) -> Self {
        Self { input, used_table: None, refusals: Ok(BTreeMap::new()), next_check: Instant::now() }
    }

    /// Writes the routes if they have changed, and else restores those that another program has removed. This blocks.
    pub(super) fn update(&mut self) {
        let (has_changed, start_time) = (self.input.has_changed().unwrap_or(false), Instant::now());
        if !has_changed && start_time < self.next_check {
            return;
        }
        let Some((table, routes)) = self.input.borrow_and_update().clone() else { return };
        if let Some(old_table) = self.used_table.replace(table).filter(|&it| it != table) {
            remove_probe_routes(old_table);
        }
        self.refusals =
            set_probe_routes(table, &routes, has_changed).map_err(|error| error.to_string());
        self.next_check =
            Instant::now() + MIN_CHECK_INTERVAL.max(start_time.elapsed() * CHECK_TIME_FACTOR);
    }

    /// Fails if one of `paths` lacks its route, since its probe would then test another path.
    pub(super) fn check_paths(&mut self, paths: &[ProbePath]) -> Result<(), String> {
        for (_, table_index) in paths.iter().filter_map(|path| path.pin) {
            self.update();
            if let Some(reason) =
                self.refusals.as_ref().map_or_else(Some, |it| it.get(&table_index))
            {
                return Err(format!("the kernel refuses the route for the probes: {reason}"));
            }
        }
        Ok(())
    }

    pub(super) fn remove_routes(&mut self) {
        if let Some(table) = self.used_table.take() {
            remove_probe_routes(table);
        }
    }
}

/// Removes every rule and route of the probes of the daemon whose own table is `daemon_table`.
pub(crate) fn remove_probe_routes(daemon_table: u32) {
    // A kernel without policy routing refuses the request, and has no such rule.
    if let Err(error) = set_probe_routes(daemon_table, &ProbeRoutes::default(), false) {
        tracing::debug!("cannot remove the routes of the tracks' probes: {error}");
    }
}
