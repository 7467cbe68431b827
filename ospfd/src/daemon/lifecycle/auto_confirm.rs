//! `reload --auto-confirm`: whether the adjacencies have survived a reload.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::ensure;
use net_types::Time;

use crate::daemon::protocols::NeighborKey;
use crate::daemon::routing::RoutingService;

const CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// The adjacencies from before a reload.
pub(super) struct AdjacencyWatch {
    expected_neighbors: BTreeSet<NeighborKey>,
    reload_time: Time,
    next_check: Time,
}

impl AdjacencyWatch {
    /// Call it just before the reload. `earlier` is the watch, if any, of an unconfirmed reload,
    /// whose neighbors it expects too. Fails if the rollback after `timeout` would come before the result.
    pub(super) fn new(
        routing: &RoutingService,
        timeout: Duration,
        earlier: Option<Option<&Self>>,
    ) -> anyhow::Result<Self> {
        ensure!(
            earlier.is_none_or(|watch| watch.is_some()),
            "an earlier reload awaits `ospfd confirm`, and may have lost adjacencies; confirm it, or let it roll back first"
        );
        let mut expected_neighbors =
            earlier.flatten().map(|it| it.expected_neighbors.clone()).unwrap_or_default();
        for adjacency in routing.list_adjacencies() {
            ensure!(
                adjacency.max_verification_delay < timeout,
                "it takes up to {} to know that {} is still there; give --confirm a longer time",
                humantime::format_duration(adjacency.max_verification_delay),
                adjacency.neighbor
            );
            expected_neighbors.insert(adjacency.neighbor);
        }
        Ok(Self { expected_neighbors, reload_time: routing.now(), next_check: routing.now() })
    }

    pub(super) fn get_deadline(&self) -> Time {
        self.next_check
    }

    /// Whether every adjacency is known to work with the new configuration. It looks only when that is due.
    pub(super) fn poll_success(&mut self, routing: &RoutingService) -> bool {
        if routing.now() < self.next_check {
            return false;
        }
        self.next_check = routing.now() + CHECK_INTERVAL;
        self.list_unverified_neighbors(routing).is_empty()
    }

    pub(super) fn list_unverified_neighbors(
        &self,
        routing: &RoutingService,
    ) -> BTreeSet<NeighborKey> {
        let (mut neighbors, elapsed_time) =
            (self.expected_neighbors.clone(), routing.now() - self.reload_time);
        for adjacency in routing.list_adjacencies() {
            if adjacency.verification_delay <= elapsed_time {
                neighbors.remove(&adjacency.neighbor);
            }
        }
        neighbors
    }
}
