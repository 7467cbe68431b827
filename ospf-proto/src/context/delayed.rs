//! Guarding against delayed copies of LSAs.
//!
//! A copy that arrives after its LSA has left the database passes for new, and §13.3 sends nothing
//! back to its sender. So its originator might never hear of it, and a withdrawn route would stay
//! for up to an hour. An LSA that could be such a copy is therefore sent back. The searches under
//! `ospf-sim check delay` fail without this.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::time::Duration;

use net_types::Time;
use ospf_lsdb::Scope;
use ospf_wire::LsaKey;

/// Far longer than a packet spends on one link.
pub(crate) const MEMORY: Duration = Duration::from_secs(10);

/// The LSAs of which a delayed copy may be on its way. Each is kept for one or two [`MEMORY`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Suspects {
    young: BTreeSet<(Scope, LsaKey)>,
    old: BTreeSet<(Scope, LsaKey)>,
    /// When the young grow old, and the old are forgotten.
    turnover: Time,
}

impl Suspects {
    const MOST_YOUNG: usize = 1 << 15;

    pub(crate) fn insert(&mut self, scope: Scope, key: LsaKey, now: Time) {
        self.expire(now);
        if self.young.len() >= Self::MOST_YOUNG || (self.young.is_empty() && self.old.is_empty()) {
            self.turn_over(now);
        }
        self.young.insert((scope, key));
    }

    pub(crate) fn contains(&self, scope: Scope, key: LsaKey) -> bool {
        self.young.contains(&(scope, key)) || self.old.contains(&(scope, key))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Scope, LsaKey)> {
        self.young.union(&self.old).copied()
    }

    pub(crate) fn expire(&mut self, now: Time) {
        if self.turnover + MEMORY <= now || (self.turnover <= now && self.young.is_empty()) {
            *self = Self::default();
        } else if self.turnover <= now {
            self.turn_over(self.turnover);
        }
    }

    fn turn_over(&mut self, time: Time) {
        (self.old, self.turnover) = (std::mem::take(&mut self.young), time + MEMORY);
    }
}

/// A turnover happens only when the router next turns, so how long ago it was due matters too.
impl Hash for Suspects {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Self { young, old, turnover } = self;
        let has_any = !young.is_empty() || !old.is_empty();
        (young, old, has_any.then(|| (turnover, *turnover + MEMORY))).hash(hasher);
    }
}

/// How many LSAs may go back to one neighbor. Only a packet or two can have been delayed, so what
/// comes in bulk is genuine, and sending it all back would multiply the traffic.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub(crate) struct Allowance {
    used: u8,
    renewal: Time,
}

impl Allowance {
    const EACH_MEMORY: u8 = 128;

    pub(crate) fn get_remaining(self, now: Time) -> u8 {
        Self::EACH_MEMORY - if self.renewal <= now { 0 } else { self.used }
    }

    /// Says whether one more may go.
    pub(crate) fn take(&mut self, now: Time) -> bool {
        if self.renewal <= now {
            *self = Self { used: 0, renewal: now + MEMORY };
        }
        let has_room = self.used < Self::EACH_MEMORY;
        self.used += u8::from(has_room);
        has_room
    }
}

#[cfg(test)]
mod tests {
    use ospf_wire::LinkStateId;

    use super::*;

    #[test]
    fn suspects_are_forgotten_while_others_keep_coming() {
        let key = |id| LsaKey { id: LinkStateId(id), ..LsaKey::default() };
        let (mut suspects, scope) = (Suspects::default(), Scope::AutonomousSystem);
        for second in 0..100 {
            suspects.insert(scope, key(second), Time::ZERO + Duration::from_secs(second.into()));
            assert!(suspects.contains(scope, key(second.saturating_sub(10))));
            assert!(second < 20 || !suspects.contains(scope, key(second - 20)));
        }
    }
}
