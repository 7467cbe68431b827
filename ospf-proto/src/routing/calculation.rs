//! From changed LSAs to changed routes, and on to the LSAs that follow from routes (§16, §16.7).

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use net_types::{Link, LinkIndex, Prefix, RedistributionUpdate, RouteUpdate, RouterId, Time};
use ospf_spf::{Advertisement, Policy, RoutingTable, Run};

use super::derived::Derived;
use super::feed::Feed;
use super::groups::Groups;
use super::local::Local;
use super::refine::{Refiner, Routes};
use crate::context::{Context, Restart};
use crate::interface::Interfaces;
use crate::originate::{BackboneInterfaces, Originator, roles};
use crate::values::{BATCH, Calculation, Cause, FilterContext, loopback_addresses};

const LONGEST_WAIT_FOR_BACKUPS: Duration = Duration::from_secs(1);

#[derive(Clone, Debug)]
pub(crate) struct Routing {
    pub(crate) table: RoutingTable,
    feed: Feed,
    local: Local,
    pub(crate) derived: Derived,
    /// Our own links have changed since the table last heard of them.
    local_is_stale: bool,
    /// Prefixes whose route may have changed, worked off a batch at a time.
    pending: VecDeque<Prefix>,
    /// The prefixes that the RIB has reported since the last turn. Unlike `pending`, they do not prevent
    /// fast reroute: the RIB reports a failed link's subnet in the very turn of the failure.
    redistribution_changes: Vec<Prefix>,
    /// Routes are on their backups for a failure that the table does not know yet.
    has_uncalculated_failure: bool,
    groups: Groups,
    pub(crate) refiner: Refiner,
    owes_completion: bool,
    /// When all the routes that are owed were out.
    idle_since: Option<Time>,
    pub(crate) cause: Cause,
    pub(crate) changes: VecDeque<RouteUpdate>,
}

impl Routing {
    pub(crate) fn new(root: RouterId) -> Self {
        Self {
            table: RoutingTable::new(root),
            feed: Feed::default(),
            local: Local::default(),
            derived: Derived::default(),
            local_is_stale: true,
            pending: VecDeque::new(),
            redistribution_changes: Vec::new(),
            has_uncalculated_failure: false,
            groups: Groups::default(),
            refiner: Refiner::default(),
            owes_completion: false,
            idle_since: None,
            cause: Cause::default(),
            changes: VecDeque::new(),
        }
    }

    /// The prefixes of our own interfaces, as the table has them.
    pub(crate) fn attached(&self) -> &[Advertisement] {
        &self.local.attached
    }

    pub(crate) fn links_changed(&mut self) {
        self.local_is_stale = true;
        if let Some(reroute) = &mut self.refiner.reroute {
            reroute.has_news = true;
        }
    }

    /// The configuration changed, so every route and every LSA made from one may have to.
    pub(crate) fn revisit_all(&mut self, context: &Context) {
        self.table.revisit_all();
        self.pending.extend(self.derived.prefixes(context));
        self.pending.extend(self.refiner.labeled_prefixes(context));
    }

    pub(crate) fn resend(&mut self, context: &Context) {
        self.changes.extend(self.groups.definitions());
        self.refiner.resend_labels();
        self.revisit_all(context);
        self.owes_completion = true;
    }

    pub(crate) fn is_idle(&self, context: &Context) -> bool {
        self.pending.is_empty()
            && self.redistribution_changes.is_empty()
            && !self.derived.owes_summaries()
            && !self.groups.is_moving()
            && !self.table.is_stale()
            && !self.local_is_stale
            && context.agenda.lsa_changes.is_empty()
    }

    pub(crate) fn handle_redistribution(&mut self, update: &RedistributionUpdate) {
        if self.derived.redistribution.apply(update) || update.needs_route {
            self.redistribution_changes.push(update.prefix);
        }
    }

    /// When [`Self::calculate`] next has something to do.
    pub(crate) fn deadline(&self, context: &Context) -> Option<Time> {
        let has_new_segments =
            self.refiner.segments.as_ref().is_some_and(|it| it.directory.is_stale());
        if !self.pending.is_empty()
            || !self.redistribution_changes.is_empty()
            || self.derived.owes_summaries()
            || self.groups.is_moving()
            || self.table.is_stale()
            || has_new_segments
        {
            return Some(Time::ZERO);
        }
        let has_news = self.local_is_stale || !context.agenda.lsa_changes.is_empty();
        let news = has_news.then(|| context.agenda.back_off.deadline());
        let reroute = self.refiner.reroute.as_ref().and_then(|it| it.deadline());
        let ranges = self.derived.lsas.range_transition.as_ref().map(|it| it.get_deadline());
        [news, reroute, ranges, self.derived.translators.deadline()].into_iter().flatten().min()
    }

    pub(crate) fn calculate(
        &mut self,
        links: &BTreeMap<LinkIndex, Link>,
        interfaces: &Interfaces,
        originator: &mut Originator,
        context: &mut Context,
    ) -> Option<Calculation> {
        let filter_context = FilterContext { protocol: context.protocol(), links };
        if self.groups.is_moving() {
            self.work_off(filter_context, originator, context);
            return None;
        }
        self.advance_range_transition(interfaces, originator, context);
        self.cause = Cause { is_local: self.local_is_stale, ..Cause::default() };
        let are_routes_out = self.pending.is_empty() && !self.table.is_stale();
        self.pending.extend(std::mem::take(&mut self.redistribution_changes));
        self.refiner.follow_config(&mut self.table, context);
        let is_ending_restart = context.restart.as_ref().is_some_and(|it| !it.is_undecided());
        if is_ending_restart {
            context.agenda.back_off.suspend();
        }
        if context.agenda.back_off.deadline() <= context.now {
            self.take_news(links, interfaces, context);
        }
        let pending_count = self.pending.len();
        let has_rerouted = self.reroute(are_routes_out, filter_context, interfaces, context);
        // A route that leaves its backup must not return to a next hop that the back-off has preserved.
        self.has_uncalculated_failure |= has_rerouted && self.local_is_stale;
        if self.pending.len() > pending_count && self.has_uncalculated_failure {
            context.agenda.back_off.suspend();
            self.take_news(links, interfaces, context);
        }
        let diverted = self.refiner.reroute.as_ref().map(|it| it.diverted_groups());
        self.changes.extend(self.groups.divert(diverted.unwrap_or_default()));
        if has_rerouted {
            return None;
        }
        let (was_stale, moves) = (self.table.is_stale(), self.table.unlisted_moves());
        let changes = self.table.calculate();
        if self.table.unlisted_moves() != moves {
            self.pending.extend(&self.derived.cost_dependent);
        }
        let has_moved = self.table.unlisted_moves() != moves || !changes.groups.is_empty();
        if has_moved && context.config.judges_paths_of(context.protocol().into()) {
            self.pending.extend(self.table.routes_after(None).map(|(prefix, _)| prefix));
        }
        self.changes.extend(self.groups.update(changes.groups, self.table.take_departures()));
        // Another router may have begun to advertise our forwarding address.
        let has_changed = |address| changes.prefixes.binary_search(&Prefix::host(address)).is_ok();
        self.local_is_stale |= self.derived.redistribution.own_addresses().any(has_changed);
        if let Some(reroute) = &mut self.refiner.reroute {
            reroute.note_calculation(&changes.prefixes, &self.table);
            self.pending.extend(reroute.bystanders().filter(|_| has_moved));
        }
        self.pending.extend(changes.prefixes);
        if was_stale || self.refiner.segments.as_ref().is_some_and(|it| it.directory.is_stale()) {
            let has_unlisted_moves = self.table.unlisted_moves() != moves;
            self.pending.extend(self.refiner.follow_segments(
                has_unlisted_moves,
                &self.table,
                context,
            ));
        }
        if changes.roles
            || !changes.boundary_routers.is_empty()
            || self.derived.translators.deadline().is_some()
        {
            self.derived.summarize_boundary_routers(
                (&self.table, filter_context),
                originator,
                context,
            );
            self.revisit_area_default(context);
            if self.derived.translators.elect(&self.table, context) {
                self.revisit_all(context);
            }
        }
        // Backups wait for a turn in which no route does.
        if !was_stale
            && self.pending.is_empty()
            && self.refiner.reroute.as_ref().is_some_and(|it| it.has_work())
        {
            let routes =
                Routes { table: &self.table, derived: &self.derived, filter_context, context };
            self.refiner.plan(routes, &mut self.changes);
        }
        // A route from a partial LSDB would replace the one that the earlier run has left.
        if !is_ending_restart || context.agenda.lsa_changes.is_empty() {
            self.work_off(filter_context, originator, context);
        }
        was_stale.then_some(match changes.run {
            Some(Run::Full) => Calculation::Full,
            Some(Run::Incremental) => Calculation::Incremental,
            None => Calculation::Partial,
        })
    }

    /// Switches routes to their backups if a neighbor has been lost. Says whether it has, since the
    /// caller should hear of that before any calculation.
    fn reroute(
        &mut self,
        are_routes_out: bool,
        filter_context: FilterContext,
        interfaces: &Interfaces,
        context: &mut Context,
    ) -> bool {
        let Some(reroute) = &mut self.refiner.reroute else { return false };
        let reaction = reroute.look(
            are_routes_out && context.restart.is_none(),
            &mut self.table,
            interfaces,
            context,
        );
        self.pending.extend(reaction.released);
        if reaction.has_new_topology {
            self.refiner.replan_all(&self.table);
        }
        let routes = reaction.diverted;
        if routes > 0 {
            let all =
                Routes { table: &self.table, derived: &self.derived, filter_context, context };
            self.refiner.divert_all(all, &mut self.changes);
            context.events.push_back(crate::values::Event::Rerouted { routes });
        }
        routes > 0
    }

    /// Passes the changes of our links, and a batch of changed LSAs, to the table.
    fn take_news(
        &mut self,
        links: &BTreeMap<LinkIndex, Link>,
        interfaces: &Interfaces,
        context: &mut Context,
    ) {
        self.has_uncalculated_failure = false;
        if std::mem::take(&mut self.local_is_stale) {
            self.follow_links(links, interfaces, roles::policy(interfaces, context), context);
        }
        for _ in 0..4 * BATCH {
            let Some(change) = context.agenda.lsa_changes.pop_front() else { break };
            self.cause.lsa = self
                .cause
                .lsa
                .or_else(|| change.new.as_ref().or(change.old.as_ref()).map(|lsa| lsa.key()));
            self.cause.lsas += 1;
            self.feed.apply(&change, &mut self.table, context);
            if let Some(lsa) = change.new.or(change.old) {
                self.refiner.note_lsa(change.scope, &lsa, context);
            }
        }
        self.feed.finish(&mut self.table, context);
        if context.agenda.lsa_changes.is_empty() {
            context.agenda.lsa_changes.shrink_to(BATCH);
            context.agenda.back_off.finish();
        }
    }

    /// Without a backbone adjacency, a stub area's default route depends on what else we reach.
    fn revisit_area_default(&mut self, context: &Context) {
        let policy = self.table.policy();
        if policy.is_border_router && !policy.has_backbone_connection {
            self.pending.push_back(Prefix::default_route(context.protocol().family()));
        }
    }

    fn follow_links(
        &mut self,
        links: &BTreeMap<LinkIndex, Link>,
        interfaces: &Interfaces,
        policy: Policy,
        context: &Context,
    ) {
        self.local.update(interfaces, &loopback_addresses(links), &mut self.table, context);
        self.table.set_own_addresses(
            links.values().flat_map(|link| &link.addresses).map(|address| address.local).collect(),
        );
        self.derived.hop_areas = roles::HopAreas::of(interfaces);
        self.derived.backbone = BackboneInterfaces::from_interfaces(interfaces);
        self.revisit_area_default(context);
        if policy != *self.table.policy() {
            self.table.set_policy(policy);
            self.revisit_all(context);
        }
        if self.derived.redistribution.update_addresses(links, interfaces, &self.table, context) {
            self.pending.extend(self.derived.redistribution.list_prefixes());
        }
    }

    fn advance_range_transition(
        &mut self,
        interfaces: &Interfaces,
        originator: &Originator,
        context: &Context,
    ) {
        let is_calculated = self.is_idle(context);
        let transition = &mut self.derived.lsas.range_transition;
        let Some(due) = transition.as_mut().filter(|it| it.get_deadline() <= context.now) else {
            return;
        };
        let mut neighbors = interfaces.values().flat_map(|interface| &interface.neighbors);
        let is_flooded = is_calculated
            && originator.is_settled()
            && neighbors.all(|it| it.lists.retransmissions.len() == 0);
        if let Some(prefixes) = due.check(is_flooded, context.now) {
            *transition = None;
            self.pending.extend(prefixes);
        }
    }

    /// Works off one batch of prefixes. A group's move goes before all that it need not wait for.
    fn work_off(
        &mut self,
        filter_context: FilterContext,
        originator: &mut Originator,
        context: &Context,
    ) {
        let batch_size = context.config.scale_batch_size(4 * BATCH);
        if self.groups.is_moving() {
            let batch = self.groups.take_departures(batch_size);
            self.update_prefixes(batch, filter_context, originator, context);
            self.changes.extend(self.groups.take_moves());
        } else {
            let batch = self.pending.drain(..self.pending.len().min(batch_size)).collect();
            self.update_prefixes(batch, filter_context, originator, context);
        }
        if self.derived.owes_summaries() {
            let prefixes =
                self.derived.summarize((&self.table, filter_context), originator, context);
            let routes =
                Routes { table: &self.table, derived: &self.derived, filter_context, context };
            self.refiner.follow_summaries(&prefixes, routes, originator);
        }
        if self.pending.is_empty() {
            self.pending.shrink_to(BATCH);
            self.changes.extend(self.groups.take_retired());
        }
        if context.restart.as_ref().is_some_and(Restart::is_undecided) {
            self.changes.clear();
            self.refiner.label_updates.clear();
        } else if self.owes_completion && self.is_idle(context) && !self.awaits_backups(context) {
            (self.owes_completion, self.idle_since) = (false, None);
            self.changes.push_back(RouteUpdate::EndOfRib);
        }
    }

    /// The backups of an earlier run can stay in the kernel only if ours are known with the routes.
    fn awaits_backups(&mut self, context: &Context) -> bool {
        self.refiner.reroute.as_ref().is_some_and(|it| it.has_work())
            && context.now < *self.idle_since.get_or_insert(context.now) + LONGEST_WAIT_FOR_BACKUPS
    }

    fn update_prefixes(
        &mut self,
        mut batch: Vec<Prefix>,
        filter_context: FilterContext,
        originator: &mut Originator,
        context: &Context,
    ) {
        let ranges = batch
            .iter()
            .flat_map(|&prefix| self.derived.translators.ranges_around(prefix, &context.config));
        batch.extend(ranges.collect::<BTreeSet<_>>());
        self.refiner.add_rivals(
            &mut batch,
            Routes { table: &self.table, derived: &self.derived, filter_context, context },
        );
        for prefix in batch {
            let route = self.derived.update(prefix, &self.table, originator, context);
            let routes =
                Routes { table: &self.table, derived: &self.derived, filter_context, context };
            let route = self.refiner.refine(prefix, route, routes, originator);
            self.changes.push_back(RouteUpdate::Route(prefix, route));
        }
    }
}
