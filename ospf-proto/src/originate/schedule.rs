//! When our LSAs are originated, refreshed and flushed (§12.4, §12.1.6, §13.4).

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};
use std::time::Duration;

use net_types::{Prefix, Time};
use ospf_lsdb::Scope;
use ospf_wire::{Lsa, LsaHeader, LsaKey, LsaKind, Sequence};

use super::resting::{Rest, Resting};
use crate::context::Context;
use crate::database::{Flooding, prefix_of};
use crate::values::BATCH;

/// LSRefreshTime.
const REFRESH: Duration = Duration::from_secs(1800);
/// MinLSInterval.
const MIN_INTERVAL: Duration = Duration::from_secs(5);
/// Milliseconds to the next instance, by how many instances an LSA is ahead of one for each
/// MinLSInterval. The first few changes go out at once; a lasting flap gets the RFC's rate.
const HOLD: [u64; 8] = [0, 0, 0, 5, 20, 200, 1100, 5000];
/// How often to look whether a flush that the next instance waits for has been acknowledged.
const FLUSH_POLL: Duration = Duration::from_millis(100);

/// Between the flush of an LSA and its ID's use for another prefix. The flush must reach distant
/// routers first, even if one on the way drops it for MinLSArrival.
const REUSE_DELAY: Duration = Duration::from_millis(2500);

type Name = (Scope, LsaKey);

#[derive(Clone, Debug, Default, Hash)]
struct Own {
    /// What it should contain, or last did.
    contents: Option<Lsa>,
    is_withdrawn: bool,
    /// Its ID has passed to another prefix since it was last settled.
    is_reassigned: bool,
    /// The last number used. It outlives a flush, as other routers may still hold that instance.
    sequence: Option<Sequence>,
    /// Each instance pushes this MinLSInterval further into the future.
    debt: Time,
    held_until: Time,
    /// When the installed instance must be replaced even though its contents are right.
    refresh: Time,
    due: Time,
}

impl Own {
    fn wanted(&self) -> Option<&Lsa> {
        self.contents.as_ref().filter(|_| !self.is_withdrawn)
    }

    fn charge(&mut self, now: Time) {
        let ahead = ((self.debt - now).as_millis().div_ceil(MIN_INTERVAL.as_millis()) as usize)
            .min(HOLD.len() - 1);
        self.held_until = now + Duration::from_millis(HOLD[ahead]);
        self.debt = self.debt.max(now) + MIN_INTERVAL;
    }
}

/// Brings the database in line with the LSAs that we want to have.
#[derive(Clone, Debug, Default)]
pub(crate) struct Originator {
    own: BTreeMap<Name, Own>,
    queue: BTreeSet<(Time, Name)>,
    /// The LSAs whose installed instance may not be the wanted one.
    unsettled: BTreeSet<Name>,
    /// These are in none of the others.
    resting: Resting,
}

impl Originator {
    /// Says what an LSA should contain; only a difference causes a new instance.
    pub(crate) fn want(&mut self, scope: Scope, lsa: Lsa) {
        let name = (scope, lsa.key());
        if self.wanted(scope, name.1).is_none_or(|wanted| !wanted.has_same_contents(&lsa)) {
            let own = self.wake(name);
            own.is_reassigned |= own.sequence.is_some()
                && own.contents.as_ref().is_some_and(|old| differ_in_prefix(old, &lsa));
            (own.contents, own.is_withdrawn) = (Some(lsa), false);
            self.hurry(name);
        }
    }

    pub(crate) fn wanted(&self, scope: Scope, key: LsaKey) -> Option<&Lsa> {
        let at_rest = self.resting.get(scope, key).map(|rest| &rest.lsa);
        at_rest.or_else(|| self.own.get(&(scope, key))?.wanted())
    }

    /// The prefix that an LSA carries, or did until a few seconds ago.
    pub(crate) fn last_prefix(&self, scope: Scope, key: LsaKey) -> Option<Prefix> {
        prefix_of(
            self.wanted(scope, key).or_else(|| self.own.get(&(scope, key))?.contents.as_ref())?,
        )
    }

    pub(crate) fn withdraw(&mut self, scope: Scope, key: LsaKey) {
        if self.wanted(scope, key).is_some() {
            self.wake((scope, key)).is_withdrawn = true;
            self.hurry((scope, key));
        }
    }

    /// Withdraws everything but `kept`, without regard for the pace.
    pub(crate) fn withdraw_all_except(&mut self, kept: &[Name]) {
        for name in Vec::from_iter(self.resting.iter().map(|it| (it.0, it.1.lsa.key()))) {
            self.wake(name);
        }
        let live = self.own.iter().filter(|(name, own)| {
            (own.wanted().is_some() || self.unsettled.contains(name)) && !kept.contains(name)
        });
        for name in live.map(|(&name, _)| name).collect::<Vec<_>>() {
            self.own
                .entry(name)
                .and_modify(|own| (own.is_withdrawn, own.held_until) = (true, Time::ZERO));
            self.hurry(name);
        }
    }

    /// Takes over an instance from before a graceful restart. Unless it `is_outdated`, it stays
    /// until its refresh if it is still right.
    pub(crate) fn inherit(
        &mut self,
        scope: Scope,
        header: LsaHeader,
        is_outdated: bool,
        not_before: Time,
    ) {
        let own = self.wake((scope, header.key));
        let left = REFRESH.saturating_sub(Duration::from_secs(header.age.seconds().into()));
        own.refresh = if is_outdated { Time::ZERO } else { not_before + left };
        (own.sequence, own.held_until) = (Some(header.sequence), not_before);
        self.hurry((scope, header.key));
    }

    /// Whether every change has gone into the database.
    pub(crate) fn is_settled(&self) -> bool {
        self.unsettled.is_empty()
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.queue.first().map(|&(due, _)| due).into_iter().chain(self.resting.deadline()).min()
    }

    pub(crate) fn run(&mut self, flooding: &mut Flooding) {
        for (scope, key, sequence) in std::mem::take(&mut flooding.context.agenda.superseded) {
            // A flushed instance may have left the database again by the time we answer it.
            let own = self.wake((scope, key));
            (own.refresh, own.sequence) = (Time::ZERO, own.sequence.max(Some(sequence)));
            self.hurry((scope, key));
        }
        for name in self.resting.find_due(flooding.context.now) {
            let refresh = self.wake(name).refresh;
            self.schedule(name, refresh);
        }
        for _ in 0..BATCH {
            let Some(&(due, name)) =
                self.queue.first().filter(|&&(due, _)| due <= flooding.context.now)
            else {
                break;
            };
            self.queue.remove(&(due, name));
            self.unsettled.remove(&name);
            match self.settle(name, flooding) {
                Some(_) if self.lay_to_rest(name, flooding.context) => {}
                Some(next) => self.schedule(name, next),
                None => _ = self.own.remove(&name),
            }
        }
    }

    /// Originates or flushes as needed. Returns when to look again, or `None` to forget the LSA.
    fn settle(&mut self, (scope, key): Name, flooding: &mut Flooding) -> Option<Time> {
        let (own, now) = (self.own.get_mut(&(scope, key))?, flooding.context.now);
        let held = flooding.context.database.get(scope, &key).map(|entry| entry.lsa());
        let installed = held.map(|lsa| lsa.header().sequence);
        let live = flooding.context.live(scope, &key);
        let Some(wanted) = own.wanted().cloned() else {
            own.sequence = own.sequence.max(installed);
            if live.is_some() {
                flooding.flush(scope, &key);
                own.charge(now);
            }
            return (own.debt > now).then_some(own.debt);
        };
        let is_reassigned = std::mem::take(&mut own.is_reassigned);
        if now < own.refresh && live.is_some_and(|live| live.has_same_contents(&wanted)) {
            return Some(own.refresh);
        }
        // FRR forgets a prefix only when its LSA is flushed, not when another takes the LSA over.
        if is_reassigned || held.is_some_and(|held| differ_in_prefix(held, &wanted)) {
            let delay = if is_reassigned || live.is_some() { REUSE_DELAY } else { FLUSH_POLL };
            (own.sequence, own.held_until) = (own.sequence.max(installed), now + delay);
            flooding.flush(scope, &key);
            self.unsettled.insert((scope, key));
            return Some(own.held_until);
        }
        if installed == Some(Sequence::MAX) {
            flooding.flush(scope, &key);
            own.sequence = None;
            self.unsettled.insert((scope, key));
            return Some(now + FLUSH_POLL);
        }
        let last = own.sequence.filter(|&last| last != Sequence::MAX).max(installed);
        let sequence = last.and_then(Sequence::next).unwrap_or(Sequence::INITIAL);
        let lsa = wanted.with_sequence(sequence);
        (own.contents, own.sequence, own.refresh) =
            (Some(lsa.clone()), Some(sequence), flooding.context.jittered(REFRESH));
        own.charge(now);
        flooding.context.counters.lsas_originated += 1;
        flooding.install(scope, lsa, None);
        Some(own.refresh)
    }

    /// Says whether an LSA that has just been settled needs nothing more than its refresh.
    fn lay_to_rest(&mut self, name @ (scope, key): Name, context: &Context) -> bool {
        let Some((own, lsa)) = self.own.get(&name).zip(context.live(scope, &key)) else {
            return false;
        };
        let may_rest = matches!(lsa.kind(), LsaKind::Summary | LsaKind::External | LsaKind::Nssa)
            && own.held_until <= context.now
            && own.sequence == Some(lsa.header().sequence)
            && own.wanted().is_some_and(|wanted| wanted.has_same_contents(lsa));
        if may_rest {
            let (lsa, refresh, debt) = (lsa.clone(), own.refresh, own.debt);
            self.resting.insert(scope, Rest { lsa, refresh, debt });
            self.own.remove(&name);
        }
        may_rest
    }

    /// The caller has to schedule it.
    fn wake(&mut self, name: Name) -> &mut Own {
        self.own.entry(name).or_insert_with(|| match self.resting.remove(name.0, name.1) {
            Some(Rest { lsa, refresh, debt }) => {
                let sequence = Some(lsa.header().sequence);
                Own { contents: Some(lsa), sequence, refresh, debt, ..Own::default() }
            }
            None => Own::default(),
        })
    }

    fn hurry(&mut self, name: Name) {
        self.unsettled.insert(name);
        self.schedule(name, self.own.get(&name).map_or(Time::ZERO, |own| own.held_until));
    }

    fn schedule(&mut self, name: Name, due: Time) {
        if let Some(own) = self.own.get_mut(&name) {
            self.queue.remove(&(std::mem::replace(&mut own.due, due), name));
            self.queue.insert((due, name));
        }
    }
}

fn differ_in_prefix(one: &Lsa, other: &Lsa) -> bool {
    prefix_of(one) != prefix_of(other)
}

impl Hash for Originator {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Self { own, unsettled, resting, queue: _ } = self;
        (own, unsettled, resting).hash(state);
    }
}
