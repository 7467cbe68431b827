//! Make-before-break for a reload that adds or removes ranges.
//!
//! The LSAs that a change replaces are flushed only after the neighbors have their replacements.

use std::collections::BTreeSet;
use std::time::Duration;

use net_types::{Prefix, Time};
use ospf_config::Config;

const CHECK_INTERVAL: Duration = Duration::from_millis(400);
/// An unresponsive neighbor delays the withdrawals no longer.
const TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Clone, Debug)]
pub(crate) struct RangeTransition {
    changed_ranges: BTreeSet<Prefix>,
    deferred_prefixes: BTreeSet<Prefix>,
    next_check: Time,
    expires: Time,
    was_flooded: bool,
}

impl RangeTransition {
    /// Starts or extends the `transition` if `old` and `new` have different ranges.
    pub(crate) fn start(transition: &mut Option<Self>, old: &Config, new: &Config, now: Time) {
        let [old_ranges, new_ranges] = [old, new].map(Config::list_advertised_ranges);
        let changes = old_ranges.symmetric_difference(&new_ranges);
        let mut changed_ranges = BTreeSet::from_iter(changes.map(|&(prefix, _)| prefix));
        if changed_ranges.is_empty() {
            return;
        }
        let mut deferred_prefixes = BTreeSet::new();
        if let Some(mut earlier) = transition.take() {
            changed_ranges.append(&mut earlier.changed_ranges);
            deferred_prefixes = earlier.deferred_prefixes;
        }
        let (next_check, expires) = (now + CHECK_INTERVAL, now + TIMEOUT);
        *transition = Some(Self {
            changed_ranges,
            deferred_prefixes,
            next_check,
            expires,
            was_flooded: false,
        });
    }

    pub(crate) fn get_deadline(&self) -> Time {
        self.next_check
    }

    /// Returns whether the withdrawal of `prefix` has to wait.
    pub(super) fn defer_withdrawal(&mut self, prefix: Prefix) -> bool {
        let is_affected = prefix.supernets().any(|range| self.changed_ranges.contains(&range));
        if is_affected {
            self.deferred_prefixes.insert(prefix);
        }
        is_affected
    }

    /// Call this at the deadline. `is_flooded` says that every LSA is originated and acknowledged.
    /// Returns the deferred prefixes once that has been so at two checks in a row, which leaves the
    /// neighbors time to install the routes.
    pub(crate) fn check(&mut self, is_flooded: bool, now: Time) -> Option<BTreeSet<Prefix>> {
        let is_complete = (is_flooded && self.was_flooded) || self.expires <= now;
        (self.was_flooded, self.next_check) = (is_flooded, now + CHECK_INTERVAL);
        is_complete.then(|| std::mem::take(&mut self.deferred_prefixes))
    }
}
