//! One RIP router: the parts put together, and the order in which they run.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use net_types::{
    Link, LinkIndex, Prefix, Received, RedistributionUpdate, Route, RouteUpdate, Time, Transmit,
};
use ospf_config::{Config, RipVersion};

use super::origins::Origins;
use crate::interface::{Context, Interface};
use crate::values::Event;

/// §3.10.1: the pause after a triggered update is between these.
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// The last update before a stop takes no longer.
const FAREWELL: Duration = Duration::from_secs(3);

/// Who a router is.
#[derive(Clone, Copy, Debug)]
pub struct Identity {
    pub version: RipVersion,
    /// Cryptographic sequence numbers start here, and rise by one each second. It has to be past
    /// any that an earlier run has used.
    pub first_sequence: u32,
}

impl Identity {
    /// See the fields.
    pub fn new(version: RipVersion, first_sequence: u32) -> Self {
        Self { version, first_sequence }
    }
}

/// A router for one [`RipVersion`]. Equal inputs and seed give equal outputs.
///
/// The caller repeats this turn, with a time that never goes back:
///
/// 1. Pass on whatever has happened, through the `handle_*` methods.
/// 2. Call [`advance`](Self::advance) and send what [`poll_transmit`](Self::poll_transmit) yields.
/// 3. Apply what [`poll_route_update`](Self::poll_route_update) yields.
/// 4. Drain [`poll_event`](Self::poll_event), then wait for more input or for
///    [`deadline`](Self::deadline).
#[derive(Clone, Debug)]
pub struct Router {
    pub(crate) context: Context,
    pub(crate) links: BTreeMap<LinkIndex, Link>,
    pub(crate) interfaces: BTreeMap<LinkIndex, Interface>,
    /// Interfaces as they were before a reload silenced them, until they have poisoned every route.
    pub(super) leaving: Vec<Interface>,
    pub(super) origins: Origins,
    /// No triggered update leaves before this.
    pub(super) pause_ends: Time,
    /// Routes have gone with a link or a neighbor, or were our own. Once the neighbors have had
    /// time to hear that, we ask them for other ways instead of waiting for their next updates.
    pub(super) owes_request: bool,
    pub(super) owes_completion: bool,
    pub(super) is_stopping: bool,
}

impl Router {
    /// A router with no links yet.
    pub fn new(now: Time, identity: Identity, config: Arc<Config>, seed: u64) -> Self {
        let context = Context::new(now, identity.version, identity.first_sequence, config, seed);
        Self {
            context,
            links: BTreeMap::new(),
            interfaces: BTreeMap::new(),
            leaving: Vec::new(),
            origins: Origins::default(),
            pause_ends: Time::ZERO,
            owes_request: false,
            owes_completion: true,
            is_stopping: false,
        }
    }

    /// Which of the two it speaks.
    pub fn version(&self) -> RipVersion {
        self.context.version
    }

    /// The links on which the router sends or expects packets.
    pub fn active_links(&self) -> BTreeSet<LinkIndex> {
        let all = self.interfaces.values().chain(&self.leaving);
        all.filter(|it| it.attachment.is_active()).map(Interface::index).collect()
    }

    /// Whether some of [`Self::active_links`] stay only until their last update has been sent.
    pub fn has_leaving_interfaces(&self) -> bool {
        !self.leaving.is_empty()
    }

    /// Says what the wall clock shows, which decides the keys in use. Until then it is 1970.
    pub fn handle_wall_clock(&mut self, now: Time, time: SystemTime) {
        self.context.calendar = (now, time);
    }

    /// A UDP payload has come to RIP's port, from `source_port`.
    pub fn handle_packet(&mut self, now: Time, packet: Received, source_port: u16) {
        self.context.now = now;
        if let Some(interface) = self.interfaces.get_mut(&packet.link)
            && interface.attachment.is_active()
            && !self.is_stopping
        {
            interface.receive(packet, source_port, &mut self.context);
        }
    }

    /// Takes what the RIB has decided about advertising a prefix.
    pub fn handle_redistribution(&mut self, now: Time, update: &RedistributionUpdate) {
        if self.is_stopping {
            return;
        }
        self.context.now = now;
        self.update_connected();
        self.owes_request |=
            self.origins.apply_export(update.prefix, update.export, &mut self.context);
        if update.needs_route {
            self.context.table.resend_prefix_to_rib(update.prefix);
        }
    }

    /// Returns the subnets of RIP's interfaces.
    pub fn list_own_subnets(&self) -> BTreeSet<Prefix> {
        self.interfaces.values().flat_map(|interface| interface.attachment.subnets()).collect()
    }

    /// Fires the timers that are due, and packs what has to be sent.
    pub fn advance(&mut self, now: Time) {
        self.context.now = now;
        let mut at_most = FAREWELL;
        if !self.is_stopping {
            self.update_connected();
            self.context.table.run_timers(now);
            self.trigger();
            at_most = self.context.config.rip.update_interval / 2;
        }
        for interface in self.interfaces.values_mut().filter(|it| it.attachment.is_active()) {
            if !self.is_stopping {
                interface.expire_neighbors(&mut self.context);
                interface.start_due_output(&mut self.context);
            }
            interface.send(at_most, &mut self.context);
        }
        self.leaving.retain_mut(|interface| {
            interface.send(at_most, &mut self.context);
            interface.output.is_busy()
        });
    }

    /// When [`Self::advance`] next has something to do; `None` if never.
    pub fn deadline(&self) -> Option<Time> {
        let leaving = self.leaving.iter().filter_map(Interface::output_deadline);
        if self.is_stopping {
            return self
                .interfaces
                .values()
                .filter_map(Interface::output_deadline)
                .chain(leaving)
                .min();
        }
        let own = [
            self.origins.links_changed.then_some(Time::ZERO),
            self.context.table.deadline(),
            self.trigger_deadline(),
        ];
        self.interfaces.values().map(Interface::deadline).chain(own).flatten().chain(leaving).min()
    }

    /// The next UDP payload to send from RIP's port, and the port that it goes to.
    pub fn poll_transmit(&mut self) -> Option<(Transmit, u16)> {
        self.context.transmits.pop_front()
    }

    /// Whether [`Self::poll_route_update`] has something.
    pub fn has_route_updates(&self) -> bool {
        self.owes_completion || self.context.table.has_news_for_rib()
    }

    /// The next message for the RIB. The first ones are followed by [`RouteUpdate::EndOfRib`].
    pub fn poll_route_update(&mut self) -> Option<RouteUpdate> {
        match self.context.table.poll_for_rib() {
            Some(prefix) => Some(RouteUpdate::Route(prefix, self.get_route(prefix))),
            None => std::mem::take(&mut self.owes_completion).then_some(RouteUpdate::EndOfRib),
        }
    }

    /// Returns the route to `prefix` as the RIB is offered it: a learned one, or one of RIP's subnets.
    pub fn get_route(&self, prefix: Prefix) -> Option<Route> {
        self.context.table.get(prefix)?.to_rib_route(self.version().into())
    }

    /// The next thing to tell the operator.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.context.events.pop_front()
    }

    pub(super) fn trigger_deadline(&self) -> Option<Time> {
        (self.owes_request || !self.context.table.changes().is_empty()).then_some(self.pause_ends)
    }

    fn update_connected(&mut self) {
        self.owes_request |=
            self.origins.update_connected(&self.links, &self.interfaces, &mut self.context);
    }

    /// §3.10.1.
    fn trigger(&mut self) {
        let context = &mut self.context;
        // A held route would ignore the answers.
        self.owes_request &=
            context.config.rip.triggered_updates && context.config.rip.hold_down.is_zero();
        if self.pause_ends > context.now {
            return;
        }
        let changes = context.table.take_changes();
        if !changes.is_empty() {
            let changes = Arc::from(changes);
            for interface in self.interfaces.values_mut() {
                interface.trigger(&changes, context);
            }
            context.counters.triggered_updates += 1;
            self.pause_ends =
                context.now + context.pick(SHORTEST_PAUSE..=LONGEST_PAUSE).unwrap_or(LONGEST_PAUSE);
        } else if std::mem::take(&mut self.owes_request) {
            for interface in self.interfaces.values_mut() {
                interface.owes_request = true;
            }
        }
    }
}
