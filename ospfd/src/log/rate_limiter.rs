//! Warnings that others can cause at any rate.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// Lets each kind of complaint through once in a while.
#[derive(Default)]
pub(crate) struct LogRateLimiter(BTreeMap<(String, &'static str), (Instant, u64)>);

impl LogRateLimiter {
    const QUIET: Duration = Duration::from_secs(60);
    const MAX_KINDS: usize = 4096;

    /// Logs a warning, unless one of this `kind` about this `subject` was logged recently.
    pub(crate) fn warn(
        &mut self,
        subject: &str,
        kind: &'static str,
        message: impl std::fmt::Display,
    ) {
        if let Some(remark) = self.admit(subject, kind) {
            tracing::warn!("{message}{remark}");
        }
    }

    /// If such a warning may be logged now, what to add to it.
    pub(crate) fn admit(&mut self, subject: &str, kind: &'static str) -> Option<String> {
        let (key, now) = ((subject.to_owned(), kind), Instant::now());
        let remark = match self.0.get_mut(&key) {
            Some((last, skipped)) if now - *last < Self::QUIET => {
                *skipped += 1;
                return None;
            }
            Some((_, skipped @ 1..)) => format!(" (and {skipped} like it since the last report)"),
            _ => String::new(),
        };
        if self.0.len() >= Self::MAX_KINDS {
            self.0.pop_first();
        }
        self.0.insert(key, (now, 0));
        Some(remark)
    }
}
