//! All routes, their timers, and which of them have changed.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, VecDeque};
use std::ops::Bound;
use std::sync::Arc;
use std::time::Duration;

use net_types::{Prefix, Time};
use ospf_config::{Config, Rip};

use super::route::{Offer, Origin, OriginKind, Path, Route, Via};
use super::state::{Action, RouteEvent, RouteState};
use crate::values::{Metric, Refusal};

/// Between two looks at every timer, for each route. So looking takes a hundredth of the time at most.
const REST_PER_ROUTE: Duration = Duration::from_micros(2);

/// What the configuration says about the table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    timers: Rip,
    most_paths: usize,
    most_routes: usize,
}

impl Rules {
    pub(crate) fn of(config: &Config) -> Self {
        Self {
            timers: config.rip,
            most_paths: config.kernel.max_paths,
            most_routes: config.limits.rip_routes,
        }
    }
}

/// A route for a triggered update.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Change {
    pub(crate) prefix: Prefix,
    /// No neighbor has had it from us, so none needs it poisoned.
    pub(crate) is_new: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Table {
    routes: BTreeMap<Prefix, Route>,
    keeper: Keeper,
}

/// Takes routes through their events, and notes what follows from that.
#[derive(Clone, Debug)]
struct Keeper {
    rules: Rules,
    changes: Vec<Change>,
    for_rib: VecDeque<Prefix>,
    /// How many routes are in another state than unknown.
    learned: usize,
    /// No timer runs out before this. A route has no timer of its own, since nearly all are
    /// restarted long before they would fire.
    sweep_due: Option<Time>,
}

impl Table {
    pub(crate) fn new(rules: Rules) -> Self {
        let keeper = Keeper {
            rules,
            changes: Vec::new(),
            for_rib: VecDeque::new(),
            learned: 0,
            sweep_due: None,
        };
        Self { routes: BTreeMap::new(), keeper }
    }

    pub(crate) fn set_rules(&mut self, rules: Rules, now: Time) {
        (self.keeper.rules, self.keeper.sweep_due) = (rules, Some(now));
    }

    pub(crate) fn len(&self) -> usize {
        self.routes.len()
    }

    pub(crate) fn get(&self, prefix: Prefix) -> Option<&Route> {
        self.routes.get(&prefix)
    }

    /// The routes after `position`, in order.
    pub(crate) fn after(&self, position: Option<Prefix>) -> impl Iterator<Item = (Prefix, &Route)> {
        let start = position.map_or(Bound::Unbounded, Bound::Excluded);
        self.routes.range((start, Bound::Unbounded)).map(|(&prefix, route)| (prefix, route))
    }

    /// §3.9.2.
    pub(crate) fn hear(
        &mut self,
        prefix: Prefix,
        mut offer: Offer,
        now: Time,
    ) -> Result<(), Refusal> {
        let most = self.keeper.rules.most_routes;
        let route = match self.routes.entry(prefix) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(_) if !offer.metric.is_reachable() => return Ok(()),
            Entry::Vacant(_) if self.keeper.learned >= most => {
                return Err(Refusal::RouteLimit(most));
            }
            Entry::Vacant(entry) => entry.insert(Route::unknown()),
        };
        if !route.admits(offer.metric) {
            offer.metric = Metric::INFINITY;
        }
        let event = match route.event_for(offer) {
            RouteEvent::Longer
                if offer.metric.is_reachable() && self.keeper.is_overdue(route, now) =>
            {
                RouteEvent::Shorter
            }
            event => event,
        };
        self.keeper.apply(prefix, route, event, Some(offer), now);
        Ok(())
    }

    /// Goes on with a route of the run before, until a neighbor confirms it or it times out.
    pub(crate) fn inherit(&mut self, prefix: Prefix, ways: &[Arc<Via>], tag: u16, now: Time) {
        let Entry::Vacant(entry) = self.routes.entry(prefix) else { return };
        let Some((first, others)) = ways.split_first() else { return };
        let route = entry.insert(Route::unknown());
        let offer = |via| Some(Offer { via, metric: Metric::ONE, tag });
        self.keeper.apply(prefix, route, RouteEvent::New, offer(first), now);
        for via in others {
            self.keeper.apply(prefix, route, RouteEvent::Equal, offer(via), now);
        }
    }

    /// Says what we advertise for `prefix` on our own account. Returns whether that has gone.
    pub(crate) fn originate(&mut self, prefix: Prefix, origin: Option<Origin>, now: Time) -> bool {
        if self.get(prefix).and_then(|route| route.origin) == origin {
            return false;
        }
        let route = self.routes.entry(prefix).or_insert_with(Route::unknown);
        let is_new = route.advertised().is_none();
        let concerns_rib =
            |origin: Option<Origin>| origin.is_some_and(|it| it.kind == OriginKind::Connected);
        if concerns_rib(route.origin) || concerns_rib(origin) {
            self.keeper.queue(prefix, route);
        }
        route.origin = origin;
        self.keeper.flag(prefix, route, is_new, now);
        route.was_originated = origin.is_none();
        if !route.admits(route.metric) {
            self.keeper.apply(prefix, route, RouteEvent::Originated, None, now);
        } else if origin.is_none() {
            self.keeper.apply(prefix, route, RouteEvent::Withdrawn, None, now);
        }
        origin.is_none() && route.paths.is_empty()
    }

    /// Drops the paths for which `is_gone`. Returns whether a route was lost.
    pub(crate) fn drop_paths(
        &mut self,
        is_gone: impl Fn(Prefix, Offer) -> bool,
        now: Time,
    ) -> bool {
        let mut has_lost = false;
        for (&prefix, route) in &mut self.routes {
            let metric = route.metric;
            let is_gone =
                |path: &Path| is_gone(prefix, Offer { via: &path.via, metric, tag: path.tag });
            has_lost |= self.keeper.drop_paths(prefix, route, is_gone, now);
        }
        has_lost
    }

    /// Fires the timers that are due (§3.8).
    pub(crate) fn run_timers(&mut self, now: Time) {
        if self.keeper.sweep_due.take_if(|due| *due <= now).is_none() {
            return;
        }
        let keeper = &mut self.keeper;
        self.routes.retain(|&prefix, route| {
            keeper.run_timers(prefix, route, now);
            !route.is_empty()
        });
        let rested = now + REST_PER_ROUTE * self.routes.len() as u32;
        keeper.sweep_due = keeper.sweep_due.map(|due| due.max(rested));
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.keeper.sweep_due
    }

    /// When the next of a route's timers runs out.
    pub(crate) fn deadline_of(&self, route: &Route) -> Option<Time> {
        self.keeper.deadline_of(route)
    }

    pub(crate) fn changes(&self) -> &[Change] {
        &self.keeper.changes
    }

    /// Clears the route change flags (§3.10.1).
    pub(crate) fn take_changes(&mut self) -> Vec<Change> {
        let mut changes = std::mem::take(&mut self.keeper.changes);
        // A range is withdrawn after its components are advertised, and the other way round.
        let is_withdrawal = |change: &Change| {
            self.get(change.prefix)
                .and_then(Route::advertised)
                .is_none_or(|it| !it.0.is_reachable())
        };
        changes.sort_by_cached_key(|change| (is_withdrawal(change), *change));
        for change in &changes {
            if let Some(route) = self.routes.get_mut(&change.prefix) {
                route.is_changed = false;
            }
        }
        changes
    }

    pub(crate) fn has_news_for_rib(&self) -> bool {
        !self.keeper.for_rib.is_empty()
    }

    /// The next prefix that the rib has to hear of, and its route.
    pub(crate) fn poll_for_rib(&mut self) -> Option<Prefix> {
        let Some(prefix) = self.keeper.for_rib.pop_front() else {
            self.keeper.for_rib.shrink_to(256);
            return None;
        };
        if let Some(route) = self.routes.get_mut(&prefix) {
            route.is_queued = false;
        }
        Some(prefix)
    }

    /// Queues `prefix` for the RIB, even if it has no route.
    pub(crate) fn resend_prefix_to_rib(&mut self, prefix: Prefix) {
        match self.routes.get_mut(&prefix) {
            Some(route) => self.keeper.queue(prefix, route),
            None => self.keeper.for_rib.push_back(prefix),
        }
    }

    pub(crate) fn resend_to_rib(&mut self) {
        for (&prefix, route) in &mut self.routes {
            self.keeper.queue(prefix, route);
        }
    }
}

impl Keeper {
    fn apply(
        &mut self,
        prefix: Prefix,
        route: &mut Route,
        event: RouteEvent,
        offer: Option<Offer>,
        now: Time,
    ) {
        let (before, was_known) = (route.advertised(), route.state != RouteState::Unknown);
        let (state, action) = route.state.after(event);
        route.state = state;
        self.learned =
            self.learned + usize::from(state != RouteState::Unknown) - usize::from(was_known);
        if self.act(route, action, offer, now) {
            self.queue(prefix, route);
            if route.origin.is_none() && route.advertised().is_some() {
                self.flag(prefix, route, before.is_none(), now);
            }
        }
        if action == Action::Hold && self.rules.timers.hold_down.is_zero() {
            route.state = route.state.after(RouteEvent::HoldDownEnded).0;
        }
        if action != Action::Nothing {
            self.watch(route);
        }
    }

    /// Returns whether that changed more than a timer.
    fn act(&self, route: &mut Route, action: Action, offer: Option<Offer>, now: Time) -> bool {
        let path = |offer: Offer| Path {
            via: offer.via.clone(),
            expires: now + self.rules.timers.timeout,
            tag: offer.tag,
        };
        let used = offer.and_then(|offer| route.position(offer.via));
        match (action, offer, used) {
            (Action::Adopt, Some(offer), _) => {
                (route.paths, route.metric, route.tag) =
                    ([path(offer)].into(), offer.metric, offer.tag);
            }
            (Action::Refresh, Some(offer), Some(index)) => {
                // The paths of a route may have different tags. The first one's counts.
                let tag = if index == 0 || route.is_inherited() { offer.tag } else { route.tag };
                let old = std::mem::replace(&mut route.paths[index], path(offer)).via;
                let is_same = old.gateway == offer.via.gateway && !old.is_inherited;
                let was = (route.metric, route.tag);
                (route.metric, route.tag) = (offer.metric, tag);
                return !is_same || was != (route.metric, route.tag);
            }
            (Action::AddPath, Some(offer), _) => return self.add_path(route, path(offer), now),
            (Action::DropPath, _, Some(index)) => {
                route.paths.remove(index);
                route.tag = route.paths.first().map_or(route.tag, |path| path.tag);
            }
            (Action::Hold | Action::Forget, ..) => {
                (route.paths, route.metric, route.lost) =
                    (Default::default(), Metric::INFINITY, now);
            }
            _ => return false,
        }
        true
    }

    /// Whether a route is inherited, and its neighbors have let an update pass without it.
    fn is_overdue(&self, route: &Route, now: Time) -> bool {
        let Rip { timeout, update_interval, .. } = self.rules.timers;
        let is_old = |path: &Path| path.expires + update_interval * 3 / 2 <= now + timeout;
        route.is_inherited() && route.paths.iter().all(is_old)
    }

    /// Where there is no room, a path that is halfway to its timeout gives way (§3.9.2).
    fn add_path(&self, route: &mut Route, path: Path, now: Time) -> bool {
        if route.paths.len() < self.rules.most_paths {
            route.paths.push(path);
            return true;
        }
        let halfway = now + self.rules.timers.timeout / 2;
        let oldest = route.paths.iter_mut().min_by_key(|old| old.expires);
        oldest.filter(|old| old.expires <= halfway).map(|old| *old = path).is_some()
    }

    /// Returns whether the route was lost.
    fn drop_paths(
        &mut self,
        prefix: Prefix,
        route: &mut Route,
        is_gone: impl Fn(&Path) -> bool,
        now: Time,
    ) -> bool {
        while let Some(path) = route.paths.iter().find(|path| is_gone(path)) {
            if route.paths.len() == 1 {
                self.apply(prefix, route, RouteEvent::Expired, None, now);
                return true;
            }
            let offer = Offer { via: &path.via.clone(), metric: Metric::INFINITY, tag: route.tag };
            self.apply(prefix, route, RouteEvent::PathLost, Some(offer), now);
        }
        false
    }

    fn run_timers(&mut self, prefix: Prefix, route: &mut Route, now: Time) {
        self.drop_paths(prefix, route, |path| path.expires <= now, now);
        let Rip { hold_down, garbage_collection, .. } = self.rules.timers;
        for (timer, event) in [
            (hold_down, RouteEvent::HoldDownEnded),
            (garbage_collection, RouteEvent::GarbageCollected),
        ] {
            if route.paths.is_empty() && route.lost + timer <= now {
                self.apply(prefix, route, event, None, now);
            }
        }
        self.watch(route);
    }

    fn deadline_of(&self, route: &Route) -> Option<Time> {
        match route.state {
            RouteState::Unknown => None,
            RouteState::Valid => route.paths.iter().map(|path| path.expires).min(),
            RouteState::Held => Some(route.lost + self.rules.timers.hold_down),
            RouteState::Invalid => Some(route.lost + self.rules.timers.garbage_collection),
        }
    }

    fn watch(&mut self, route: &Route) {
        if let Some(due) = self.deadline_of(route) {
            self.sweep_due = Some(self.sweep_due.map_or(due, |other| other.min(due)));
        }
    }

    fn flag(&mut self, prefix: Prefix, route: &mut Route, is_new: bool, now: Time) {
        route.was_originated &= now < route.poison_until;
        if !is_new {
            route.poison_until = now + self.rules.timers.garbage_collection;
        }
        if !route.is_changed && self.rules.timers.triggered_updates {
            route.is_changed = true;
            self.changes.push(Change { prefix, is_new });
        }
    }

    fn queue(&mut self, prefix: Prefix, route: &mut Route) {
        if !route.is_queued {
            route.is_queued = true;
            self.for_rib.push_back(prefix);
        }
    }
}
