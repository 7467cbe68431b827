//! An LSA at rest in the database.

use std::time::Duration;

use net_types::Time;
use ospf_wire::{Age, Lsa, LsaHeader};

/// The installed instance of an LSA, with the history that flooding needs.
#[derive(Clone, Debug)]
pub struct Entry {
    lsa: Lsa,
    installed: Time,
    /// One more than the milliseconds from `installed` to the last transmission; zero for never.
    sent: u32,
    /// How many instances in a row came in quick succession before this one.
    pub burst: u8,
    /// Whether it changed anything that routes depend on, unlike a refresh.
    pub is_topology_change: bool,
}

impl Entry {
    /// An instance installed at `now`.
    pub fn new(lsa: Lsa, now: Time) -> Self {
        Self { lsa, installed: now, sent: 0, burst: 0, is_topology_change: false }
    }

    /// The LSA with the age at which it was installed.
    pub fn lsa(&self) -> &Lsa {
        &self.lsa
    }

    /// When this instance was installed.
    pub fn installed(&self) -> Time {
        self.installed
    }

    /// Whether the LSA has been installed at MaxAge, and so counts as withdrawn.
    pub fn is_flushed(&self) -> bool {
        self.lsa.age().is_max()
    }

    /// The header with the present age.
    pub fn header(&self, now: Time) -> LsaHeader {
        LsaHeader { age: self.age(now), ..self.lsa.header() }
    }

    /// When this instance last went out in an update.
    pub fn last_sent(&self) -> Option<Time> {
        self.sent.checked_sub(1).map(|offset| self.installed + Duration::from_millis(offset.into()))
    }

    /// A copy for an update packet, older by `delay`, which is InfTransDelay (RFC 2328 §13.3 step 5).
    pub fn copy_for_sending(&mut self, now: Time, delay: Duration) -> Lsa {
        self.sent = ((now - self.installed).as_millis() + 1).try_into().unwrap_or(u32::MAX);
        self.lsa.with_age(self.age(now).plus(delay.as_secs()))
    }

    /// When the LSA reaches MaxAge.
    pub(crate) fn expiry(&self) -> Option<Time> {
        let left = Age::MAX.seconds() - self.lsa.age().seconds();
        (left > 0).then(|| self.installed + Duration::from_secs(left.into()))
    }

    fn age(&self, now: Time) -> Age {
        self.lsa.age().plus((now - self.installed).as_secs())
    }
}
