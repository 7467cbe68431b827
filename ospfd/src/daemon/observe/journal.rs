//! Where the parts of the daemon say what has happened to them.

use super::history::History;
use crate::log::LogRateLimiter;

#[derive(Default)]
pub(crate) struct Journal {
    pub(crate) history: History,
    pub(crate) rate_limiter: LogRateLimiter,
    /// Packets that the kernel would not send.
    pub(crate) send_errors: u64,
}
