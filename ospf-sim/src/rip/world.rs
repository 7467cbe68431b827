//! RIP routers and the messages between them, as a model for the checker.
//!
//! Time is exact: it moves on to the next timer of any router. Regular updates have no jitter, but
//! the routers' phases can be in any order.

use std::hash::{Hash, Hasher};

use ospf_checker::Model;
use ospf_rip::RouteState;
use smallvec::SmallVec;

use super::machine::{Input, MachineId, Machines, MessageId};
use super::topology::{MAX_LINKS, MAX_ROUTERS, Routers, Topology};
use crate::audit::{Audit, AuditResult};

/// Seconds between the phases of two routers, and between regular updates.
const SLOT: u8 = 5;
pub(super) const PERIOD: u8 = 30;

/// When a message is read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arrival {
    /// Before any time passes.
    Prompt,
    /// The same, but in one order only, and ahead of the timers of that instant.
    InOrder,
    /// As in figure 5 of the paper: just before the receiver's next regular update, or just after.
    WithinAPeriod,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Loss {
    /// Any message may be lost.
    Any,
    /// A link loses all or nothing, and changes between the two so often at most.
    Changes(u8),
    /// So many messages in a run may be lost, or be later than a timer.
    Faults(u8),
}

#[derive(Clone)]
pub(super) struct Assumptions {
    pub(super) topology: Topology,
    /// The routers that may have the destination.
    pub(super) owners: Vec<usize>,
    pub(super) arrival: Arrival,
    pub(super) loss: Loss,
    /// A link that works until it fails for good, whatever the others do.
    pub(super) doomed: Option<usize>,
    /// How things stand when the routers have converged.
    pub(super) at_first: MessageFault,
    /// One of these may follow, at any moment.
    pub(super) may_become: Vec<MessageFault>,
    /// Whether to keep track of where each route has been.
    pub(super) traces_routes: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PendingMessage {
    pub(super) receiver: u8,
    pub(super) message: MessageId,
    pub(super) is_late: bool,
    /// At some moment it could have been read without effect, so it need not count as lost.
    is_harmless: bool,
    /// The routers that its route has passed.
    trail: Routers,
}

/// In one piece, since a search spends much of its time here.
impl Hash for PendingMessage {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let ([high, low], flags) =
            (self.message.to_be_bytes(), u8::from(self.is_late) << 1 | u8::from(self.is_harmless));
        hasher.write_u32(u32::from_be_bytes([self.receiver << 2 | flags, high, low, self.trail]));
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) enum MessageFault {
    #[default]
    None,
    LinkDown,
    DestinationGone,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct State {
    /// Empty until the first move has chosen a start.
    pub(super) machines: SmallVec<MachineId, 8>,
    pub(super) flights: SmallVec<PendingMessage, 12>,
    /// For each router, the routers that its route has passed before it.
    trails: [Routers; MAX_ROUTERS],
    /// How often each link has changed, in two bits. An odd number means that it loses everything.
    changes: u32,
    owner: u8,
    faults: u8,
    damage: MessageFault,
    has_returned: bool,
}

impl State {
    pub(super) fn changes_of(&self, link: usize) -> u8 {
        const _: () = assert!(2 * MAX_LINKS <= u32::BITS as usize);
        (self.changes >> (2 * link)) as u8 & 3
    }
}

#[derive(Clone, Copy)]
pub(super) enum Transition {
    /// An order of phases, by its place in their list. Its first router has the destination.
    Start(usize),
    Read(usize),
    Lose(usize),
    /// Of a prompt message.
    Delay(usize),
    Expire(usize),
    Act(usize),
    Break(MessageFault),
    Wait,
}

/// What properties can ask.
pub(crate) struct View {
    /// A router has taken a route that rests on its own earlier word.
    pub(super) has_returned: bool,
    /// Next hops lead round in a circle.
    pub(super) has_circle: bool,
    /// Every router has exactly the shortest paths, and none where there is no path.
    pub(super) is_right: bool,
    pub(super) has_changed: bool,
}

pub(super) struct World<'a> {
    pub(super) assumptions: &'a Assumptions,
    pub(super) machines: Machines,
    pub(super) orders: Vec<Vec<usize>>,
    /// Seconds since the start, which only a narration keeps meaningful.
    pub(super) clock: u32,
}

impl<'a> World<'a> {
    pub(super) fn new(assumptions: &'a Assumptions, machines: Machines) -> Self {
        let orders = assumptions
            .owners
            .iter()
            .flat_map(|&it| assumptions.topology.phase_orders(it))
            .collect();
        Self { assumptions, machines, orders, clock: 0 }
    }

    /// Starts the routers one after the other, and lets them converge without a fault.
    fn start(&mut self, order: &[usize]) -> State {
        let owner = order[0];
        let Assumptions { topology, at_first, arrival, .. } = self.assumptions;
        let count = topology.routers.len();
        let mut state = State { owner: owner as u8, damage: *at_first, ..State::default() };
        state.machines =
            (0..count).map(|it| self.machines.boot(topology, it, it == owner)).collect();
        if *at_first == MessageFault::DestinationGone {
            self.step(&mut state, owner, Input::Destination(false));
        }
        let slots = usize::from(PERIOD / SLOT);
        for slot in 0..(2 * count + 1) * slots {
            let running = &order[..count.min(slot + 1)];
            while let Some(&router) = running.iter().find(|&&it| self.is_due(&state, it)) {
                self.read_all(&mut state, |receiver| receiver == router);
                self.step(&mut state, router, Input::Act);
                state.flights.retain(|flight| running.contains(&flight.receiver.into()));
                self.read_all(&mut state, |_| *arrival != Arrival::WithinAPeriod);
            }
            for &router in running {
                self.step(&mut state, router, Input::Wait(SLOT));
            }
        }
        state
    }

    fn read_all(&mut self, state: &mut State, is_reading: impl Fn(usize) -> bool) {
        while let Some(index) = state.flights.iter().position(|it| is_reading(it.receiver.into())) {
            self.read(state, index);
        }
    }

    fn is_due(&self, state: &State, router: usize) -> bool {
        let machine = &self.machines[state.machines[router]];
        machine.sends_in == 0 || machine.expires_in == 0
    }

    fn step(&mut self, state: &mut State, router: usize, input: Input) {
        let (machine, sent) = self.machines.step(state.machines[router], input);
        state.machines[router] = machine;
        if self.machines[machine].next_hops == 0 {
            state.trails[router] = 0;
        }
        for &id in sent.iter() {
            let message = &self.machines.messages[&id];
            let has_trail =
                self.assumptions.traces_routes && message.metric.is_some_and(|it| it < 16);
            let trail = if has_trail { state.trails[router] | 1 << router } else { 0 };
            for &receiver in &self.assumptions.topology.links[message.link].1 {
                if receiver != router && message.receiver.is_none_or(|it| it == receiver) {
                    state.flights.push(PendingMessage {
                        receiver: receiver as u8,
                        message: id,
                        is_late: false,
                        is_harmless: false,
                        trail,
                    });
                }
            }
        }
    }

    /// Of several equal paths, the route has been wherever any of them has.
    fn read(&mut self, state: &mut State, index: usize) {
        let PendingMessage { receiver, message, trail, .. } = state.flights.remove(index);
        let (receiver, sender) = (usize::from(receiver), self.machines.messages[&message].sender);
        self.step(state, receiver, Input::Read(message));
        let next_hops = self.machines[state.machines[receiver]].next_hops;
        if trail != 0 && next_hops & 1 << sender != 0 {
            state.has_returned |= trail & 1 << receiver != 0;
            state.trails[receiver] =
                trail | if next_hops == 1 << sender { 0 } else { state.trails[receiver] };
        }
    }

    fn act(&mut self, state: &mut State, router: usize) {
        self.step(state, router, Input::Act);
        if self.assumptions.arrival == Arrival::WithinAPeriod {
            for flight in state.flights.iter_mut().filter(|it| usize::from(it.receiver) == router) {
                flight.is_late = true;
            }
            self.wait(state, 1);
        }
    }

    /// What becomes of the late messages that are still unread.
    fn settle_late_messages(&mut self, state: &mut State) {
        for flight in state.flights.clone().into_iter().filter(|flight| flight.is_late) {
            self.note_passage(state, flight, false);
        }
        if self.assumptions.arrival == Arrival::WithinAPeriod {
            state.flights.retain(|flight| !flight.is_late);
        }
        for flight in &mut state.flights {
            flight.is_late = false;
        }
    }

    /// Until the next timer, but no longer than `most` seconds.
    fn wait(&mut self, state: &mut State, most: u8) {
        let machines = state.machines.iter().map(|&id| &self.machines[id]);
        let seconds = machines.map(|it| it.sends_in.min(it.expires_in)).fold(most, u8::min);
        for router in 0..state.machines.len() {
            self.step(state, router, Input::Wait(seconds));
        }
        self.clock = self.clock.wrapping_add(seconds.into());
    }

    /// How often a link may change between passing everything and losing everything, if that is counted.
    fn most_changes(&self, link: usize) -> Option<u8> {
        match self.assumptions.loss {
            _ if self.assumptions.doomed == Some(link) => Some(1),
            Loss::Changes(most) => Some(most),
            Loss::Any | Loss::Faults(_) => None,
        }
    }

    /// The link that would have to change for a message to meet this fate. A link changes only
    /// for a message that matters, which leaves it the most changes for later.
    fn link_to_change(
        &self,
        state: &State,
        flight: PendingMessage,
        passes: bool,
    ) -> Option<(usize, u8)> {
        let link = self.machines.messages[&flight.message].link;
        let (most, is_losing) = (self.most_changes(link)?, state.changes_of(link) % 2 == 1);
        (is_losing == passes && (passes || !flight.is_harmless)).then_some((link, most))
    }

    fn note_passage(&self, state: &mut State, flight: PendingMessage, passes: bool) {
        if let Some((link, _)) = self.link_to_change(state, flight, passes) {
            state.changes += 1 << (2 * link);
        }
    }

    fn can_pass(&self, state: &State, flight: PendingMessage, passes: bool) -> bool {
        self.link_to_change(state, flight, passes)
            .is_none_or(|(link, most)| state.changes_of(link) < most)
    }

    /// Marks the messages that could be read now without effect, on links whose changes are counted.
    fn note_harmless(&mut self, state: &mut State) {
        let is_prompt = self.assumptions.arrival == Arrival::Prompt;
        for index in 0..state.flights.len() {
            let flight = state.flights[index];
            let receiver = &self.machines[state.machines[usize::from(flight.receiver)]];
            if (is_prompt || flight.is_late || receiver.sends_in == 0)
                && self.most_changes(self.machines.messages[&flight.message].link).is_some()
            {
                state.flights[index].is_harmless |= !self.matters(state, flight);
            }
        }
    }

    fn damage(&mut self, state: &mut State, damage: MessageFault) {
        state.damage = damage;
        if damage != MessageFault::LinkDown {
            return self.step(
                state,
                state.owner.into(),
                Input::Destination(damage == MessageFault::None),
            );
        }
        for &router in &self.assumptions.topology.links[0].1 {
            self.step(state, router, Input::Cut(0));
        }
    }

    /// Whether reading a message would change anything.
    fn matters(&mut self, state: &State, flight: PendingMessage) -> bool {
        let before = state.machines[usize::from(flight.receiver)];
        let (after, sent) = self.machines.step(before, Input::Read(flight.message));
        let sender = self.machines.messages[&flight.message].sender;
        let moves_trail = flight.trail != 0
            && self.machines[before].next_hops & 1 << sender != 0
            && flight.trail != state.trails[usize::from(flight.receiver)];
        !self.machines.is_same(before, after) || !sent.is_empty() || moves_trail
    }

    /// A router reads its messages in any order, before or after a timer of the same instant.
    fn moves_within_a_period(&mut self, state: &State) -> Vec<Transition> {
        let machines = || state.machines.iter().map(|&id| &self.machines[id]);
        let (sender, expiring) = (
            machines().position(|it| it.sends_in == 0),
            machines().position(|it| it.expires_in == 0),
        );
        let mut moves = Vec::new();
        for (index, &flight) in state.flights.iter().enumerate() {
            let is_readable = flight.is_late || sender == Some(flight.receiver.into());
            if is_readable && self.matters(state, flight) && self.can_pass(state, flight, true) {
                moves.push(Transition::Read(index));
            }
        }
        let may_wait =
            state.flights.iter().all(|&it| !it.is_late || self.can_pass(state, it, false));
        moves.extend(
            expiring
                .map(Transition::Expire)
                .or(sender.map(Transition::Act))
                .or(may_wait.then_some(Transition::Wait)),
        );
        moves
    }

    /// Within an instant, the routers that have something to do take turns, the first in the list
    /// first. The one whose turn it is reads and acts in any order.
    fn prompt_moves(&self, state: &State) -> Vec<Transition> {
        let waiting = |router: usize| {
            let flights = state.flights.iter().copied().enumerate();
            flights.filter(move |(_, it)| !it.is_late && usize::from(it.receiver) == router)
        };
        let is_busy =
            |&router: &usize| self.is_due(state, router) || waiting(router).next().is_some();
        let Some(router) = (0..state.machines.len()).find(is_busy) else {
            let changes = self
                .assumptions
                .may_become
                .iter()
                .filter(|_| state.damage == self.assumptions.at_first);
            return [Transition::Wait]
                .into_iter()
                .chain(changes.copied().map(Transition::Break))
                .collect();
        };
        if self.assumptions.arrival == Arrival::InOrder {
            return vec![
                waiting(router).next().map_or(Transition::Act(router), |it| Transition::Read(it.0)),
            ];
        }
        let mut moves =
            Vec::from_iter(self.is_due(state, router).then_some(Transition::Act(router)));
        for (index, flight) in waiting(router) {
            if self.can_pass(state, flight, true) {
                moves.push(Transition::Read(index));
            }
            match self.assumptions.loss {
                Loss::Faults(most) if state.faults < most => {
                    moves.extend([Transition::Lose(index), Transition::Delay(index)])
                }
                Loss::Any | Loss::Changes(_) if self.can_pass(state, flight, false) => {
                    moves.push(Transition::Lose(index))
                }
                _ => {}
            }
        }
        moves
    }

    fn has_circle(&self, state: &State) -> bool {
        let mut reached: SmallVec<Routers, 8> =
            state.machines.iter().map(|&it| self.machines[it].next_hops).collect();
        for middle in 0..reached.len() {
            for from in 0..reached.len() {
                if reached[from] & 1 << middle != 0 {
                    reached[from] |= reached[middle];
                }
            }
        }
        reached.iter().enumerate().any(|(router, beyond)| beyond & 1 << router != 0)
    }

    fn is_right(&self, state: &State) -> bool {
        let cut = (state.damage == MessageFault::LinkDown).then_some(0);
        let shortest = self.assumptions.topology.shortest_paths(state.owner.into(), cut);
        let found = state.machines.iter().map(|&id| &self.machines[id]);
        let found =
            found.map(|it| (it.state == RouteState::Valid).then_some((it.metric, it.next_hops)));
        found.eq(shortest
            .into_iter()
            .map(|path| path.filter(|_| state.damage != MessageFault::DestinationGone)))
    }
}

impl Audit for World<'_> {
    fn audit(&self) -> AuditResult {
        self.machines.audit()
    }
}

impl Model for World<'_> {
    type State = State;
    type Transition = Transition;
    type View = View;

    fn first(&self) -> State {
        State::default()
    }

    fn moves(&mut self, state: &State) -> Vec<Transition> {
        match self.assumptions.arrival {
            _ if state.machines.is_empty() => {
                (0..self.orders.len()).map(Transition::Start).collect()
            }
            Arrival::Prompt | Arrival::InOrder => self.prompt_moves(state),
            Arrival::WithinAPeriod => self.moves_within_a_period(state),
        }
    }

    fn apply(&mut self, state: &State, next: Transition) -> State {
        let (mut state, counts_faults) =
            (state.clone(), matches!(self.assumptions.loss, Loss::Faults(_)));
        match next {
            Transition::Start(order) => state = self.start(&self.orders[order].clone()),
            Transition::Read(index) => {
                let flight = state.flights[index];
                self.note_passage(&mut state, flight, true);
                self.read(&mut state, index);
            }
            Transition::Lose(index) => {
                let flight = state.flights.remove(index);
                self.note_passage(&mut state, flight, false);
            }
            Transition::Delay(index) => state.flights[index].is_late = true,
            Transition::Expire(router) => self.step(&mut state, router, Input::Expire),
            Transition::Act(router) => self.act(&mut state, router),
            Transition::Break(damage) => self.damage(&mut state, damage),
            Transition::Wait => {
                self.settle_late_messages(&mut state);
                self.wait(&mut state, PERIOD);
            }
        }
        state.faults +=
            u8::from(counts_faults && matches!(next, Transition::Lose(_) | Transition::Delay(_)));
        if !counts_faults {
            self.note_harmless(&mut state);
        }
        // An owner for good takes no route from others.
        if self.assumptions.may_become.is_empty() {
            let (messages, owner) = (&self.machines.messages, state.owner);
            state
                .flights
                .retain(|it| it.receiver != owner || messages[&it.message].metric.is_none());
        }
        state.flights.sort_unstable();
        state
    }

    fn is_natural(&self, _: &State, next: Transition) -> bool {
        !matches!(next, Transition::Lose(_) | Transition::Delay(_) | Transition::Break(_))
    }

    fn view(&self, state: &State) -> View {
        View {
            has_returned: state.has_returned,
            has_circle: self.has_circle(state),
            is_right: matches!(self.assumptions.loss, Loss::Faults(_)) && self.is_right(state),
            has_changed: state.damage != self.assumptions.at_first,
        }
    }

    fn narrate(&mut self, state: &State, next: Transition) -> (State, Vec<String>) {
        let time = self.clock;
        let after = self.apply(state, next);
        let lines = self.tell(state, next, &after);
        (after, lines.into_iter().map(|line| format!("{time:>4} s  {line}")).collect())
    }
}
