//! What an interface still has to send, and at which pace.
//!
//! A large table in one burst would overflow a neighbor's socket, and the same routes would be lost
//! each time. So an update is a cursor, and reads each route when its turn comes.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use net_types::{Endpoints, Prefix, Time};

use crate::table::Change;

/// Bursts leave at multiples of this, so that all interfaces share one wake-up.
pub(super) const TICK: Duration = Duration::from_millis(20);
const MOST_ANSWERS: usize = 8;

/// The whole table, from after `position` on.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Walk {
    pub(super) position: Option<Prefix>,
}

#[derive(Clone, Debug)]
pub(super) enum Job {
    /// A triggered update, from an index on.
    Changes(Arc<[Change]>, usize),
    /// The answer to a request, and the port that it came from.
    Answer(Endpoints, u16, Walk),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Output {
    /// When the next regular update starts.
    pub(crate) update_due: Time,
    /// The regular update that is under way.
    pub(super) regular: Option<Walk>,
    /// They take turns with the regular update, which thus gets half of the pace at least.
    pub(super) jobs: VecDeque<Job>,
    pub(super) is_regular_next: bool,
    /// How many entries may still go before `refill`.
    allowance: isize,
    refill: Time,
}

impl Output {
    pub(crate) fn is_busy(&self) -> bool {
        self.regular.is_some() || !self.jobs.is_empty()
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.is_busy().then_some(if self.allowance > 0 { Time::ZERO } else { self.refill })
    }

    /// Starts the whole table from its beginning, which covers any change too.
    pub(super) fn start_over(&mut self) {
        self.regular = Some(Walk::default());
    }

    /// Under a storm of changes, the whole table is less to send.
    pub(super) fn add_changes(&mut self, changes: &Arc<[Change]>, table_size: usize) {
        let left = |job: &Job| if let Job::Changes(all, done) = job { all.len() - done } else { 0 };
        if self.jobs.iter().map(left).sum::<usize>() > 2 * table_size {
            self.jobs.retain(|job| matches!(job, Job::Answer(..)));
            self.regular.get_or_insert_default();
        }
        let answers = self.jobs.iter().position(|job| matches!(job, Job::Answer(..)));
        self.jobs.insert(answers.unwrap_or(self.jobs.len()), Job::Changes(changes.clone(), 0));
    }

    /// When many ask at once, they get a regular update instead.
    pub(super) fn add_answer(&mut self, endpoints: Endpoints, port: u16) {
        let answers = self.jobs.iter().filter_map(|job| match job {
            Job::Answer(endpoints, port, walk) => Some((*endpoints, *port, walk.position)),
            Job::Changes(..) => None,
        });
        if answers.clone().count() >= MOST_ANSWERS {
            self.regular.get_or_insert_default();
        } else if answers.into_iter().all(|other| other != (endpoints, port, None)) {
            self.jobs.push_back(Job::Answer(endpoints, port, Walk::default()));
        }
    }

    /// Whether another packet may leave now, if `per_tick` entries may on average.
    pub(super) fn may_send(&mut self, per_tick: usize, now: Time) -> bool {
        if self.refill <= now {
            let ticks = ((now - Time::ZERO).as_micros() / TICK.as_micros() + 1) as u64;
            self.refill = Time::ZERO + Duration::from_micros(ticks * TICK.as_micros() as u64);
            self.allowance = self.allowance.min(0) + per_tick.cast_signed();
        }
        self.allowance > 0
    }

    pub(super) fn spend(&mut self, entries: usize) {
        self.allowance -= entries.cast_signed();
    }
}
