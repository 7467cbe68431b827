//! One OSPF router: the parts put together, and the order in which they run.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::SystemTime;

use net_types::{
    Link, LinkIndex, Prefix, RedistributionUpdate, Route, RouteUpdate, Time, Transmit,
};
use ospf_config::{Config, StubRouter};
use ospf_lsdb::{Database, Scope};
use ospf_spf::RoutingTable;
use ospf_wire::LsaKey;

use crate::context::{Context, Identity};
use crate::continuity::Lifecycle;
use crate::database::Flooding;
use crate::interface::Interfaces;
use crate::originate::{Originator, Topology, roles};
use crate::routing::Routing;
use crate::values::{Calculation, Cause, Event, FilterContext, loopback_addresses};

const IDLE_QUEUE_CAPACITY: usize = 64;

/// A router for one [`ospf_wire::Protocol`]. Equal inputs and seed give equal outputs.
///
/// The caller repeats this turn, with a time that never goes back:
///
/// 1. Pass on whatever has happened, through the `handle_*` methods.
/// 2. Call [`advance`](Self::advance) and send what [`poll_transmit`](Self::poll_transmit) yields.
/// 3. Call [`calculate`](Self::calculate) and apply what
///    [`poll_route_update`](Self::poll_route_update) yields. Coming second, it never delays a flood.
/// 4. Drain [`poll_event`](Self::poll_event), then wait for more input or for the earlier of
///    [`deadline`](Self::deadline) and [`calculation_deadline`](Self::calculation_deadline).
#[derive(Clone, Debug)]
pub struct Router {
    pub(crate) context: Context,
    pub(crate) links: BTreeMap<LinkIndex, Link>,
    pub(crate) interfaces: Interfaces,
    pub(crate) routing: Routing,
    pub(crate) originator: Originator,
    /// The LSAs that [`Topology`] last built.
    pub(super) described: BTreeSet<(Scope, LsaKey)>,
    /// Those of them that could not hold everything.
    pub(crate) overfull: Vec<LsaKey>,
    /// Input has come since the last [`Self::advance`].
    pub(super) has_input: bool,
    pub(super) lifecycle: Lifecycle,
}

impl Router {
    /// A router with no links yet.
    pub fn new(now: Time, identity: Identity, config: Arc<Config>, seed: u64) -> Self {
        let mut router = Self {
            links: BTreeMap::new(),
            interfaces: Interfaces::default(),
            routing: Routing::new(identity.router_id),
            originator: Originator::default(),
            described: BTreeSet::new(),
            overfull: Vec::new(),
            has_input: true,
            lifecycle: Lifecycle::Running,
            context: Context::new(now, identity, config, seed),
        };
        router.attach_virtual_links();
        router
    }

    /// Who this router is.
    pub fn identity(&self) -> &Identity {
        &self.context.identity
    }

    /// The link-state database.
    pub fn database(&self) -> &Database {
        &self.context.database
    }

    /// The routing table, as of the last calculation.
    pub fn table(&self) -> &RoutingTable {
        &self.routing.table
    }

    /// The links on which the router sends and expects packets.
    pub fn active_links(&self) -> BTreeSet<LinkIndex> {
        let speaking =
            self.interfaces.values().filter(|interface| interface.attachment.source().is_some());
        speaking.filter_map(|interface| interface.attachment.link()).collect()
    }

    /// Those of them on which it hears a neighbor.
    pub fn list_links_with_neighbors(&self) -> impl Iterator<Item = LinkIndex> {
        let with_neighbors = self.interfaces.values().filter(|interface| {
            let mut neighbors =
                interface.speaker(&self.interfaces).into_iter().flat_map(|it| &it.neighbors);
            neighbors.any(|it| it.is_bidirectional())
        });
        with_neighbors.filter_map(|interface| interface.attachment.link())
    }

    /// Whether another router has been found to use this router's ID.
    pub fn has_id_collision(&self, now: Time) -> bool {
        self.context.symptoms.has_duplicate_neighbor || self.context.symptoms.rival(now).is_some()
    }

    /// Says what the wall clock shows, which decides the keys in use. Until then it is 1970.
    pub fn handle_wall_clock(&mut self, now: Time, time: SystemTime) {
        self.context.calendar = (now, time);
    }

    /// A link has appeared or changed, or with `None` is gone.
    pub fn handle_link(&mut self, now: Time, index: LinkIndex, mut link: Option<Link>) {
        if let Some((link, before)) = link.as_mut().zip(self.links.get(&index)) {
            link.keep_order_of(before);
        }
        if self.links.get(&index) == link.as_ref() || !self.is_running() {
            return;
        }
        self.take_input(now);
        match link {
            Some(link) => self.links.insert(index, link),
            None => self.links.remove(&index),
        };
        self.attach(index);
        self.context.agenda.describe = true;
    }

    /// Takes what the RIB has decided about advertising a prefix.
    pub fn handle_redistribution(&mut self, update: &RedistributionUpdate) {
        self.routing.handle_redistribution(update);
    }

    /// Returns the subnets of the interfaces that are up.
    pub fn list_own_subnets(&self) -> BTreeSet<Prefix> {
        let interfaces = self.interfaces.values().filter(|interface| interface.is_up());
        interfaces.flat_map(|it| &it.attachment.addresses).map(|address| address.network).collect()
    }

    /// Fires the timers that are due, originates LSAs, and packs what has to be sent.
    pub fn advance(&mut self, now: Time) {
        if self.deadline().is_none_or(|deadline| deadline > now) {
            return;
        }
        (self.context.now, self.has_input) = (now, false);
        self.interfaces.visit_due(now, |interface| {
            interface.run_timers(&mut self.context);
            interface.send_hellos(&mut self.context);
        });
        self.update_stub_router_state(now);
        self.follow_restart();
        if std::mem::take(&mut self.context.agenda.describe) && self.is_running() {
            self.describe();
        }
        self.lifecycle.withdraw_while_stopping(&mut self.originator, &self.context);
        let mut flooding =
            Flooding { interfaces: &mut self.interfaces, context: &mut self.context };
        if flooding.context.restart.is_none() {
            self.originator.run(&mut flooding);
        }
        flooding.expire();
        if flooding.update_overflow(self.routing.derived.redistribution.count_exports()) {
            self.routing.revisit_all(&self.context);
        }
        self.interfaces.visit_due(now, |interface| {
            // Our own new LSA can be the last one that a neighbor in Loading was waiting for.
            interface.run_timers(&mut self.context);
            interface.send(&mut self.context);
        });
        self.flooding().remove_flushed();
        let is_calculated = self.routing.is_idle(&self.context);
        self.lifecycle.finish_stopping(
            &mut self.interfaces,
            &self.originator,
            is_calculated,
            &mut self.context,
        );
        self.interfaces.requeue();
    }

    /// Works a bounded part of what has changed through to routes. Says what kind of calculation
    /// that took, if any.
    pub fn calculate(&mut self, now: Time) -> Option<Calculation> {
        self.calculation_deadline().filter(|&deadline| deadline <= now)?;
        self.context.now = now;
        let calculation = self.routing.calculate(
            &self.links,
            &self.interfaces,
            &mut self.originator,
            &mut self.context,
        );
        if calculation.is_some() && !self.context.config.virtual_links.is_empty() {
            self.attach_virtual_links();
            // Their next hops may have changed even where their cost has not.
            if calculation != Some(Calculation::Partial) {
                self.routing.links_changed();
            }
        }
        self.finish_restart();
        // A graceful stop waits for the calculation.
        self.has_input |= self.lifecycle.deadline(self.context.now).is_some();
        calculation
    }

    /// What the last calculation took in.
    pub fn last_cause(&self) -> Cause {
        self.routing.cause
    }

    /// When [`Self::advance`] next has something to do; `None` if never.
    pub fn deadline(&self) -> Option<Time> {
        if self.is_stopped() {
            return None;
        }
        if self.has_input || self.context.agenda.describe {
            return Some(Time::ZERO);
        }
        let expiry = self.context.database.next_expiry();
        let own = [
            self.originator.deadline().filter(|_| !self.is_restarting()),
            self.restart_deadline(),
            expiry,
            self.stub_router_deadline().filter(|&end| {
                self.context.is_stub_router
                    && (end > self.context.now
                        || !(self.context.drain.router || self.context.drops_transit))
            }),
            self.lifecycle.deadline(self.context.now),
            self.context.overflow.deadline(),
        ];
        own.into_iter().flatten().chain(self.interfaces.deadline()).min()
    }

    /// When [`Self::calculate`] next has something to do; `None` if never.
    pub fn calculation_deadline(&self) -> Option<Time> {
        let deadline = if self.can_finish_restart() {
            Some(Time::ZERO)
        } else {
            self.routing.deadline(&self.context)
        };
        deadline.filter(|_| self.is_running())
    }

    /// The next packet to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.context.transmits.pop_front()
    }

    /// The next message for the RIB. Changes to labels come first.
    pub fn poll_route_update(&mut self) -> Option<RouteUpdate> {
        let (label_updates, route_updates) =
            (&mut self.routing.refiner.label_updates, &mut self.routing.changes);
        let update = label_updates.pop_front().or_else(|| route_updates.pop_front());
        if update.is_none() {
            label_updates.shrink_to(IDLE_QUEUE_CAPACITY);
            route_updates.shrink_to(IDLE_QUEUE_CAPACITY);
        }
        update
    }

    /// Returns the route to `prefix` as the RIB is offered it.
    pub fn get_route(&self, prefix: Prefix) -> Option<Route> {
        self.make_rib_route(prefix, self.table())
    }

    pub(crate) fn make_rib_route(&self, prefix: Prefix, table: &RoutingTable) -> Option<Route> {
        let route = self.routing.derived.make_rib_route(
            prefix,
            table.route(prefix).as_ref(),
            table,
            &self.context,
        )?;
        Some(self.routing.refiner.attach_labels_and_backup(prefix, route, &self.context))
    }

    /// The next thing to tell the operator.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.context.events.pop_front()
    }

    pub(crate) fn take_input(&mut self, now: Time) {
        (self.context.now, self.has_input) = (now, true);
    }

    pub(crate) fn filter_context(&self) -> FilterContext<'_> {
        FilterContext { protocol: self.context.protocol(), links: &self.links }
    }

    pub(crate) fn flooding(&mut self) -> Flooding<'_> {
        Flooding { interfaces: &mut self.interfaces, context: &mut self.context }
    }

    fn update_stub_router_state(&mut self, now: Time) {
        let is_declared = self.context.config.stub_router == StubRouter::Always;
        let links = &self.context.non_forwarding_links;
        let drops_transit = !is_declared
            && !links.is_empty()
            && self.list_links_with_neighbors().any(|link| links.contains(&link));
        let is_stub_router = is_declared
            || drops_transit
            || self.context.drain.router
            || self.stub_router_deadline().is_some_and(|end| now < end);
        if (self.context.is_stub_router, self.context.drops_transit)
            != (is_stub_router, drops_transit)
        {
            (self.context.is_stub_router, self.context.drops_transit) =
                (is_stub_router, drops_transit);
            self.context.agenda.describe = true;
            self.routing.revisit_all(&self.context);
        }
    }

    fn stub_router_deadline(&self) -> Option<Time> {
        if let StubRouter::OnStartup(duration) = self.context.config.stub_router
            && !self.context.has_restarted
        {
            Some(self.context.started + duration)
        } else {
            None
        }
    }

    /// Rebuilds the LSAs that describe our own links. The originator ignores the unchanged ones.
    pub(super) fn describe(&mut self) {
        if self.interfaces.values().any(|interface| interface.former.is_some()) {
            for interface in self.interfaces.values_mut() {
                interface.review_overlap(&self.context);
            }
        }
        let (policy, loopbacks) =
            (roles::policy(&self.interfaces, &self.context), loopback_addresses(&self.links));
        let mut topology = Topology {
            interfaces: &self.interfaces,
            context: &self.context,
            policy: &policy,
            loopbacks: &loopbacks,

            lsas: Vec::new(),
            overfull: Vec::new(),
        };
        topology.describe();
        let Topology { mut lsas, overfull, .. } = topology;
        let refiner = &mut self.routing.refiner;
        refiner.adjacencies.update(&self.interfaces, &self.context, &mut refiner.label_updates);
        lsas.extend(refiner.adjacencies.describe(&self.interfaces, &self.context));
        crate::segments::add_capabilities(&mut lsas, &self.context);
        let described = lsas.iter().map(|(scope, lsa)| (*scope, lsa.key())).collect();
        for &(scope, key) in
            std::mem::replace(&mut self.described, described).difference(&self.described)
        {
            self.originator.withdraw(scope, key);
        }
        for (scope, lsa) in lsas {
            self.originator.want(scope, lsa);
        }
        self.context.events.extend(overfull.iter().map(|&key| Event::LsaFull { key }));
        self.overfull = overfull;
        if !self.originator.is_settled() {
            self.context
                .agenda
                .back_off
                .note_event(self.context.now, self.context.config.spf_back_off);
        }
        self.routing.links_changed();
    }
}
