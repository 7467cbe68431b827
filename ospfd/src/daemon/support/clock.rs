//! The daemon's time, which starts at zero and never goes back.

use std::time::{Duration, Instant};

use net_types::Time;

#[derive(Clone, Copy)]
pub(crate) struct Clock(Instant);

impl Clock {
    pub(crate) fn start() -> Self {
        Self(Instant::now())
    }

    pub(crate) fn now(self) -> Time {
        Time::ZERO + self.uptime()
    }

    pub(crate) fn uptime(self) -> Duration {
        self.0.elapsed()
    }

    /// Waits for ever without a deadline.
    pub(crate) async fn wait_until(self, deadline: Option<Time>) {
        match deadline {
            // A timer would round this up to a millisecond.
            Some(deadline) if deadline <= self.now() => tokio::task::yield_now().await,
            Some(deadline) => {
                tokio::time::sleep_until((self.0 + (deadline - Time::ZERO)).into()).await
            }
            None => std::future::pending().await,
        }
    }
}
