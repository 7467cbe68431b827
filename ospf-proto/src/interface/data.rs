//! The interface data structure and its state machine (§9 to §9.3).

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::net::Ipv4Addr;
use std::time::Duration;

use net_types::{RouterId, Time};
use ospf_config::NetworkType;
use ospf_lsdb::Scope;
use ospf_wire::{
    InterfaceId, LinkDescription, LinkStateId, LsaBody, LsaHeader, LsaKey, LsaKind, NetworkId,
    Version,
};

use super::election::{self, Candidate};
use super::hello_timer::HelloTimer;
use super::pacer::Pacer;
use crate::context::Context;
use crate::neighbor::{BfdStanding, Neighbor};
use crate::values::{
    Attachment, Credentials, Designation, Event, InterfaceState, Mode, NeighborEvent,
    NeighborState, RestartOutcome,
};

/// A network as one Designated Router describes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Reign {
    pub(crate) network: NetworkId,
    pub(crate) designated: RouterId,
}

/// The reign that has just ended.
#[derive(Clone, Copy, Debug, Hash)]
pub(crate) struct Former {
    pub(crate) reign: Reign,
    pub(super) until: Time,
}

/// Another of our interfaces is on the same link.
#[derive(Clone, Copy, Debug, Hash)]
pub(crate) struct Standby {
    /// The Active Interface, which speaks for both.
    pub(crate) active: InterfaceId,
    /// The Active Interface Timer.
    pub(super) until: Time,
    /// Otherwise only their addresses suggest that the two share a link.
    pub(super) is_confirmed: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Interface {
    pub(crate) attachment: Attachment,
    pub(super) state: InterfaceState,
    /// The wait timer runs from here.
    pub(crate) up_since: Time,
    pub(crate) designation: Designation,
    pub(crate) former: Option<Former>,
    pub(crate) standby: Option<Standby>,
    pub(crate) neighbors: Vec<Neighbor>,
    pub(super) hello: HelloTimer,
    /// NeighborChange is scheduled.
    pub(crate) neighbors_changed: bool,
    /// LSAs to flood by multicast. The order of keys puts topology before bulk.
    pub(crate) floods: BTreeSet<LsaKey>,
    /// Delayed acknowledgments (§13.5), which wait only for the end of the turn.
    pub(crate) acknowledgments: Vec<LsaHeader>,
    pub(super) pacer: Pacer,
}

impl Interface {
    /// A new interface, after InterfaceUp or LoopInd if its link is up.
    pub(crate) fn new(attachment: Attachment, context: &mut Context) -> Self {
        // A virtual link's packets need a route that has only just been handed to the kernel.
        let first_hello =
            context.now + Duration::from_millis(if attachment.is_virtual() { 100 } else { 0 });
        let mut interface = Self {
            state: InterfaceState::Down,
            up_since: context.now,
            designation: Designation::NOBODY,
            former: None,
            standby: None,
            neighbors: Vec::new(),
            hello: HelloTimer::new(first_hello),
            neighbors_changed: false,
            floods: BTreeSet::new(),
            acknowledgments: Vec::new(),
            pacer: Pacer::default(),
            attachment,
        };
        let state = match interface.attachment.mode {
            Mode::Down => InterfaceState::Down,
            Mode::Loopback => InterfaceState::Loopback,
            Mode::Passive => InterfaceState::Passive,
            Mode::Active { .. } if !interface.attachment.elects() => InterfaceState::PointToPoint,
            Mode::Active { .. } if interface.attachment.settings.priority == 0 => {
                InterfaceState::Other
            }
            Mode::Active { .. } => InterfaceState::Waiting,
        };
        interface.enter(state, context);
        interface.add_configured_neighbors(context);
        interface
    }

    /// InterfaceDown.
    pub(crate) fn shut_down(mut self, context: &mut Context) {
        for index in 0..self.neighbors.len() {
            self.neighbor_event(index, NeighborEvent::KillNeighbor, context);
        }
        self.enter(InterfaceState::Down, context);
    }

    /// Applies a change that [`Attachment::can_become`] allows.
    pub(crate) fn update(&mut self, attachment: Attachment, context: &mut Context) {
        let old = std::mem::replace(&mut self.attachment, attachment);
        let (was, now) = (&old.settings, &self.attachment.settings);
        if now.dead_interval < was.dead_interval {
            // Neighbors cannot have kept to an interval that did not apply yet.
            for neighbor in &mut self.neighbors {
                neighbor.last_heard = context.now;
            }
        }
        if was.bfd != now.bfd && self.attachment.signals().is_none() {
            for it in self.neighbors.iter_mut().filter(|it| it.awaits_bfd()) {
                it.bfd = BfdStanding::default();
            }
        }
        if was.authentication.scheme() != now.authentication.scheme() {
            for neighbor in &mut self.neighbors {
                neighbor.credentials = Credentials::default();
            }
        }
        if was != now || old.far_end != self.attachment.far_end {
            self.hello.hurry(context.now);
        }
        if was.priority != now.priority {
            self.neighbors_changed = true;
            if self.state == InterfaceState::Waiting && now.priority == 0 {
                self.elect(context);
            }
        }
        if let Some(far_end) = self.attachment.far_end {
            for neighbor in &mut self.neighbors {
                neighbor.address = far_end;
            }
        }
        for index in 0..self.neighbors.len() {
            let neighbor = &self.neighbors[index];
            let allowed = &self.attachment.settings.allowed_neighbors;
            if neighbor.state() >= NeighborState::Init && !allowed.admits(neighbor.address) {
                self.neighbor_event(index, NeighborEvent::KillNeighbor, context);
            }
        }
        context.agenda.describe |= old != self.attachment;
        self.add_configured_neighbors(context);
    }

    pub(crate) fn state(&self) -> InterfaceState {
        self.state
    }

    pub(crate) fn is_up(&self) -> bool {
        self.state != InterfaceState::Down
    }

    pub(crate) fn is_elected(&self) -> bool {
        matches!(self.state, InterfaceState::Designated | InterfaceState::Backup)
    }

    pub(crate) fn full_neighbors(&self) -> impl Iterator<Item = &Neighbor> + Clone {
        self.neighbors.iter().filter(|neighbor| neighbor.counts_as_full())
    }

    /// The neighbor that Hello packets call `name`.
    pub(crate) fn neighbor_named(&self, name: Ipv4Addr) -> Option<&Neighbor> {
        self.neighbors
            .iter()
            .find(|neighbor| neighbor.is_bidirectional() && neighbor.election_name() == name)
    }

    /// The network's vertex, once we are fully adjacent to its Designated Router or are that
    /// router and fully adjacent to another (§12.4.1.2).
    pub(crate) fn transit_network(&self, context: &Context) -> Option<NetworkId> {
        let (router, interface) = match self.state {
            _ if !self.attachment.is_shared_network() => return None,
            InterfaceState::Designated => {
                self.full_neighbors().next().map(|_| (context.router_id(), self.attachment.id))?
            }
            _ => self
                .neighbor_named(self.designation.designated)
                .filter(|it| it.counts_as_full())
                .map(|it| (it.router_id, it.interface_id))?,
        };
        Some(match context.version() {
            Version::V2 => {
                NetworkId { id: self.designation.designated.into(), designated_router: None }
            }
            Version::V3 => {
                NetworkId { id: LinkStateId(interface.0), designated_router: Some(router) }
            }
        })
    }

    /// What a neighbor says in its link-LSA, which only OSPFv3 has.
    pub(crate) fn link_lsa_of(
        &self,
        neighbor: &Neighbor,
        context: &Context,
    ) -> Option<LinkDescription> {
        let key = LsaKey {
            advertising_router: neighbor.router_id,
            ..context.own_key(LsaKind::Link, LinkStateId(neighbor.interface_id.0))
        };
        match context.live(Scope::Link(self.attachment.id), &key)?.body() {
            Ok(LsaBody::Link(link)) => Some(link),
            _ => None,
        }
    }

    /// Fires the timers that are due and the events that are scheduled.
    pub(crate) fn run_timers(&mut self, context: &mut Context) {
        if self.standby.is_some_and(|standby| standby.until <= context.now) {
            self.take_over(context);
        }
        for index in 0..self.neighbors.len() {
            if self.neighbors[index].help.is_some_and(|help| help.until <= context.now) {
                self.stop_helping(index, RestartOutcome::Expired, context);
            }
            let neighbor = &self.neighbors[index];
            if self.inactivity_deadline(neighbor).is_some_and(|deadline| deadline <= context.now) {
                self.neighbor_event(index, NeighborEvent::InactivityTimer, context);
            } else if neighbor.state() == NeighborState::Loading
                && neighbor.lists.requests.is_empty()
            {
                self.neighbor_event(index, NeighborEvent::LoadingDone, context);
            } else if neighbor
                .stall_deadline(&self.attachment)
                .is_some_and(|deadline| deadline <= context.now)
            {
                self.neighbor_event(index, NeighborEvent::SequenceNumberMismatch, context);
            }
        }
        let (attachment, neighbor_count) = (&self.attachment, self.neighbors.len());
        self.neighbors.retain(|each| {
            each.state() != NeighborState::Down
                || attachment.configured_neighbor(each.address).is_some()
        });
        // A configured neighbor may have moved to another address before it went down.
        if self.neighbors.len() < neighbor_count {
            self.add_configured_neighbors(context);
        }
        if self.former.take_if(|former| former.until <= context.now).is_some() {
            context.agenda.describe = true;
        }
        if self.wait_deadline().is_some_and(|deadline| deadline <= context.now) {
            self.elect(context);
        }
        self.run_scheduled_election(context);
    }

    /// When [`Self::run_timers`] or [`Self::send`] next has something to do.
    pub(crate) fn deadline(&self) -> Option<Time> {
        self.attachment.source()?;
        if let Some(standby) = self.standby {
            return Some(standby.until);
        }
        let inactivity = self
            .neighbors
            .iter()
            .flat_map(|neighbor| {
                [self.inactivity_deadline(neighbor), neighbor.stall_deadline(&self.attachment)]
            })
            .flatten();
        inactivity
            .chain(self.wait_deadline())
            .chain(self.former.map(|former| former.until))
            .chain(self.send_deadline())
            .chain([self.hello.due()])
            .min()
    }

    pub(crate) fn neighbor_event(
        &mut self,
        index: usize,
        event: NeighborEvent,
        context: &mut Context,
    ) {
        // §10.4.
        let should_be_adjacent = !self.attachment.elects()
            || self.is_elected()
            || self.designation.includes(self.neighbors[index].election_name());
        let neighbor = &mut self.neighbors[index];
        let was_bidirectional = neighbor.is_bidirectional();
        neighbor.handle(event, should_be_adjacent, &self.attachment, context);
        self.neighbors_changed |= was_bidirectional != neighbor.is_bidirectional();
    }

    /// NeighborChange.
    pub(super) fn run_scheduled_election(&mut self, context: &mut Context) {
        if std::mem::take(&mut self.neighbors_changed)
            && (self.is_elected() || self.state == InterfaceState::Other)
        {
            self.elect(context);
        }
    }

    /// §9.4.
    pub(super) fn elect(&mut self, context: &mut Context) {
        let Some(source) = self.attachment.source() else { return };
        let (router_id, name) =
            (context.router_id(), Designation::name_of(context.router_id(), source));
        let ourselves = Candidate {
            priority: self.attachment.settings.priority,
            router_id,
            name,
            declared: self.designation,
        };
        let candidate = |it: &Neighbor| Candidate {
            priority: it.priority,
            router_id: it.router_id,
            name: it.election_name(),
            declared: it.declared,
        };
        let neighbors: Vec<_> = self
            .neighbors
            .iter()
            .filter(|neighbor| neighbor.is_bidirectional())
            .map(candidate)
            .collect();
        let reign = self.reign(context);
        self.designation = election::elect(ourselves, &neighbors);
        if let Some(reign) = reign
            && self.designation.designated != ourselves.declared.designated
        {
            self.begin_overlap(reign, context);
        }
        let (was_elected, was_waiting) = (self.is_elected(), self.state == InterfaceState::Waiting);
        let state = match self.designation.roles_of(name) {
            (true, _) => InterfaceState::Designated,
            (false, true) => InterfaceState::Backup,
            (false, false) => InterfaceState::Other,
        };
        self.enter(state, context);
        if self.is_elected() && !was_elected {
            self.start_neighbors(|neighbor| neighbor.priority == 0, context);
        }
        if self.designation != ourselves.declared || was_waiting {
            for index in 0..self.neighbors.len() {
                self.neighbor_event(index, NeighborEvent::AdjacencyOk, context);
            }
            context.agenda.describe = true;
            self.hello.hurry(context.now);
        }
    }

    pub(super) fn enter(&mut self, to: InterfaceState, context: &mut Context) {
        let from = std::mem::replace(&mut self.state, to);
        if from != to {
            context.agenda.describe = true;
            context.events.push_back(Event::Interface {
                interface: self.attachment.name.clone(),
                from,
                to,
            });
        }
    }

    fn add_configured_neighbors(&mut self, context: &mut Context) {
        let known = self.neighbors.len();
        for settings in
            self.attachment.settings.neighbors.iter().filter(|_| self.attachment.source().is_some())
        {
            if self.neighbors.iter().all(|neighbor| neighbor.address != settings.address) {
                self.neighbors.push(Neighbor::new(
                    settings.address,
                    settings.priority.unwrap_or(1),
                    context.now,
                ));
            }
        }
        if self.neighbors.len() > known && self.attachment.settings.priority > 0 {
            let is_elected = self.is_elected();
            self.start_neighbors(|neighbor| is_elected || neighbor.priority > 0, context);
        }
    }

    /// The event Start, which only NBMA networks have (§9.3, §9.4 step 6).
    fn start_neighbors(&mut self, is_chosen: impl Fn(&Neighbor) -> bool, context: &mut Context) {
        for index in 0..self.neighbors.len() {
            if self.attachment.network_type == NetworkType::Nbma
                && is_chosen(&self.neighbors[index])
            {
                self.neighbor_event(index, NeighborEvent::Start, context);
            }
        }
    }

    fn wait_deadline(&self) -> Option<Time> {
        let settings = &self.attachment.settings;
        (self.state == InterfaceState::Waiting)
            .then(|| self.up_since + settings.wait_interval.unwrap_or(settings.dead_interval))
    }

    /// While we help a neighbor restart, its grace period stands in for the dead interval.
    pub(crate) fn inactivity_deadline(&self, neighbor: &Neighbor) -> Option<Time> {
        let usual = neighbor.last_heard + self.attachment.settings.dead_interval;
        (neighbor.state() != NeighborState::Down)
            .then(|| neighbor.help.map_or(usual, |help| help.until))
    }
}

impl Hash for Interface {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Self {
            attachment,
            state,
            designation,
            former,
            standby,
            neighbors,
            hello,
            neighbors_changed,
            floods,
            acknowledgments,
            pacer,
            up_since: _,
        } = self;
        (attachment.id, state, designation, former, standby, neighbors, self.wait_deadline())
            .hash(hasher);
        (hello, neighbors_changed, floods, acknowledgments, pacer).hash(hasher);
        for neighbor in neighbors {
            let poll = neighbor.last_greeted.map(|last| last + attachment.settings.poll_interval);
            (self.inactivity_deadline(neighbor), neighbor.stall_deadline(attachment), poll)
                .hash(hasher);
        }
    }
}
