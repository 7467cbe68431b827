//! Finding the LSAs that reach MaxAge (RFC 2328 §14).
//!
//! In a healthy network none ever does, so an LSA is only counted until its end draws near. The
//! database is walked to name the LSAs behind a count only if that count is still not zero then.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use net_types::Time;
use ospf_wire::LsaKey;

use crate::Scope;

/// Half of the time between a missed refresh and MaxAge.
const PERIOD: Duration = Duration::from_secs(900);

pub(crate) type Expiry = (Time, Scope, LsaKey);

#[derive(Clone, Debug, Default)]
pub(crate) struct Expiries {
    horizon: Time,
    /// Every expiry before the horizon.
    near: BTreeSet<Expiry>,
    /// The number of later ones, by the start of their period.
    distant: BTreeMap<Time, usize>,
}

impl Expiries {
    pub(crate) fn insert(&mut self, expiry: Expiry) {
        if expiry.0 < self.horizon {
            self.near.insert(expiry);
        } else {
            *self.distant.entry(period_of(expiry.0)).or_default() += 1;
        }
    }

    pub(crate) fn remove(&mut self, expiry: Expiry) {
        if expiry.0 < self.horizon {
            self.near.remove(&expiry);
        } else if let Some(count) = self.distant.get_mut(&period_of(expiry.0)) {
            *count -= 1;
            if *count == 0 {
                self.distant.remove(&period_of(expiry.0));
            }
        }
    }

    /// No LSA expires before this.
    pub(crate) fn deadline(&self) -> Option<Time> {
        self.near.first().map(|expiry| expiry.0).or(self.distant.keys().next().copied())
    }

    /// The first LSA whose time has come. `all` lists every expiry in the database.
    pub(crate) fn first_due<I: Iterator<Item = Expiry>>(
        &mut self,
        now: Time,
        all: impl FnOnce() -> I,
    ) -> Option<Expiry> {
        if self.distant.keys().next().is_some_and(|&start| start <= now) {
            self.horizon = period_of(now) + PERIOD;
            self.distant = self.distant.split_off(&self.horizon);
            self.near = all().filter(|expiry| expiry.0 < self.horizon).collect();
        }
        self.near.first().copied().filter(|expiry| expiry.0 <= now)
    }
}

fn period_of(time: Time) -> Time {
    let seconds = (time - Time::ZERO).as_secs();
    Time::ZERO + Duration::from_secs(seconds - seconds % PERIOD.as_secs())
}
