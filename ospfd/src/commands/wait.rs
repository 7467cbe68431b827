//! `ospfd wait`, and the waiting of other commands.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};

use crate::cli::WaitArguments;
use crate::control::reply::DaemonStatus;
use crate::control::{Client, Conditions, Request, Topic};

const POLL_INTERVAL: Duration = Duration::from_millis(25);

pub(crate) fn run(socket: &Path, arguments: WaitArguments) -> anyhow::Result<()> {
    let WaitArguments { neighbors, route: routes, track: tracks, timeout } = arguments;
    wait_for_conditions(
        socket,
        Conditions { neighbors, routes, tracks, advertised: false },
        timeout,
    )
}

/// Returns once the daemon answers and `conditions` hold, or fails after `timeout`.
pub(super) fn wait_for_conditions(
    socket: &Path,
    conditions: Conditions,
    timeout: Duration,
) -> anyhow::Result<()> {
    let (deadline, request) = (Instant::now() + timeout, Request::Check { conditions });
    loop {
        let reply_timeout =
            deadline.saturating_duration_since(Instant::now()).max(Duration::from_secs(1));
        let reply = Client::send(socket, &request)
            .and_then(|it| it.with_timeout(reply_timeout)?.into_row());
        let unmet: Vec<String> = reply.unwrap_or_else(|error| vec![error.to_string()]);
        if unmet.is_empty() {
            return Ok(());
        }
        ensure!(
            Instant::now() < deadline,
            "after {}: {}",
            humantime::format_duration(timeout),
            unmet.join("; ")
        );
        std::thread::sleep(POLL_INTERVAL);
    }
}

/// Returns once the last reload is confirmed, or fails once it is rolled back.
pub(super) fn wait_for_confirmation(socket: &Path) -> anyhow::Result<()> {
    let mut awaited_neighbors = Vec::new();
    loop {
        let status: DaemonStatus = Client::send(socket, &Request::Show { topic: Topic::Status })
            .and_then(Client::into_row)
            .context("the reload has not been confirmed")?;
        match (status.rollback_in_seconds, status.rolled_back) {
            (Some(_), _) => awaited_neighbors = status.awaited_neighbors,
            (None, false) => return Ok(()),
            (None, true) => bail!(
                "the reload is rolled back, because these have not come back: {}",
                awaited_neighbors.join(", ")
            ),
        }
        std::thread::sleep(POLL_INTERVAL * 4);
    }
}
