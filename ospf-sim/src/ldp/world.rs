//! Several routers, the connections between them, and what can happen next.

use foldhash::HashMap;
use indexmap::IndexSet;
use net_types::Label;
use ospf_checker::Model;
use ospf_ldp::wire::{Body, Fec, Initialization, LabelKind, LabelMessage, Notification};
use ospf_ldp::{SessionState, StatusCode};
use smallvec::SmallVec;

use super::describe;
use super::machine::{Input, Machine, Number, Route, Transmission, destination, id_of};
use super::scenario::{ScenarioKind, ScenarioSpec, are_whole};
use super::view::View;
use crate::audit::{Audit, AuditResult, Mode, compare_duplicates};

/// A parcel by its place in the world's list, with its sender and its receiver, and whether it
/// shares a PDU with the one before.
type InFlight = (Number, Number, u16, bool);

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct State {
    /// By their places in the world's list. There are none before a beginning has been chosen.
    machines: SmallVec<u32, 4>,
    /// By connection, and in order within each.
    flights: SmallVec<InFlight, 6>,
    changes: u8,
    breaks: u8,
    strays: u8,
    early_retries: u8,
    /// Every session has been ended, and none starts again.
    is_over: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Transition {
    Begin(usize),
    Deliver(usize),
    Route(Number, Route),
    Retry(Number),
    Break(Number, Number),
    /// From, to, and which.
    Stray(Number, Number, usize),
    End,
}

/// A machine after an input, and what it has sent.
type Step = (u32, SmallVec<(Number, u16), 4>);

pub(crate) struct World {
    spec: ScenarioSpec,
    mode: Mode,
    duplicates: Vec<(u32, Machine)>,
    machines: Vec<Machine>,
    known: HashMap<u64, u32>,
    parcels: IndexSet<Transmission>,
    steps: HashMap<(u32, Input), Step>,
    beginnings: Vec<State>,
    /// The connections that the present move has written to.
    written: Vec<(Number, Number)>,
    /// While a move is being told.
    lines: Option<Vec<String>>,
}

impl World {
    pub(crate) fn new(spec: &ScenarioSpec, mode: Mode) -> anyhow::Result<Self> {
        let (mut world, cold) = Self::cold(spec, mode)?;
        for routes in spec.beginnings() {
            let mut state = cold.clone();
            if spec.scenario_kind != ScenarioKind::Sessions {
                world.establish(&mut state, &routes);
            }
            world.beginnings.push(state);
        }
        Ok(world)
    }

    /// The routers have heard each other, and no more.
    pub(super) fn cold(spec: &ScenarioSpec, mode: Mode) -> anyhow::Result<(Self, State)> {
        let build = |number| Machine::new(number, spec.neighbors(number), spec.settings_of(number));
        let mut first = (1..=spec.size()).map(build).collect::<anyhow::Result<Vec<_>>>()?;
        let (machines, known, parcels, steps, beginnings) = Default::default();
        let mut world = Self {
            spec: spec.clone(),
            mode,
            duplicates: Vec::new(),
            machines,
            known,
            parcels,
            steps,
            beginnings,
            written: Vec::new(),
            lines: None,
        };
        let (mut state, outputs) = (State::default(), Machine::introduce(&mut first));
        for (machine, outputs) in first.into_iter().zip(outputs) {
            for (to, transmission) in outputs {
                let transmission = world.parcels.insert_full(transmission).0 as u16;
                world.post(&mut state, (machine.number, to, transmission, false));
            }
            state.machines.push(world.keep(machine));
        }
        Ok((world, state))
    }

    /// Brings the sessions up, gives the routers these routes, and lets all come to rest.
    pub(super) fn establish(&mut self, state: &mut State, routes: &[Route]) {
        while self.deliver_round(state) {}
        for (number, &route) in (1..).zip(routes) {
            self.set_route(state, number, route);
        }
        loop {
            while self.deliver_round(state) {}
            let waiting =
                (1..=self.spec.size()).find(|&it| self.machine(state, it).router.awaits_retry());
            let Some(number) = waiting else { break };
            self.feed(state, number, Input::Retry);
        }
    }

    pub(super) fn set_route(&mut self, state: &mut State, number: Number, route: Route) {
        self.feed(state, number, Input::Route(route));
    }

    /// Delivers what is in flight, but not yet the answers to that. Says whether there was anything.
    pub(super) fn deliver_round(&mut self, state: &mut State) -> bool {
        let flights = state.flights.clone();
        for flight in &flights {
            if let Some(index) = state.flights.iter().position(|it| it == flight) {
                self.deliver(state, index);
            }
        }
        !flights.is_empty()
    }

    pub(super) fn machine(&self, state: &State, number: Number) -> &Machine {
        &self.machines[state.machines[usize::from(number) - 1] as usize]
    }

    pub(super) fn in_flight(&self, state: &State) -> impl Iterator<Item = &Body> {
        state.flights.iter().filter_map(|flight| match self.transmission(*flight) {
            Transmission::Message(_, body) => Some(body),
            _ => None,
        })
    }

    fn transmission(&self, flight: InFlight) -> &Transmission {
        &self.parcels[usize::from(flight.2)]
    }

    fn keep(&mut self, machine: Machine) -> u32 {
        let next = self.machines.len() as u32;
        let index = match self.mode {
            Mode::Plain => next,
            _ => *self.known.entry(machine.fingerprint()).or_insert(next),
        };
        if index == next {
            self.machines.push(machine);
        } else if self.mode == Mode::Auditing {
            self.duplicates.push((index, machine));
        }
        index
    }

    fn feed(&mut self, state: &mut State, number: Number, input: Input) {
        let key = (state.machines[usize::from(number) - 1], input);
        if !self.steps.contains_key(&key) {
            let mut machine = self.machines[key.0 as usize].clone();
            let outputs = machine.take(&key.1).into_iter();
            let outputs = outputs
                .map(|(to, transmission)| (to, self.parcels.insert_full(transmission).0 as u16))
                .collect();
            let step = (self.keep(machine), outputs);
            self.steps.insert(key.clone(), step);
        }
        let (after, outputs) = self.steps[&key].clone();
        if let Some(lines) = &mut self.lines {
            lines.push(describe::input(number, &key.1));
            lines.extend(outputs.iter().map(|&(to, it)| {
                format!("  to r{to}: {}", describe::transmission(&self.parcels[usize::from(it)]))
            }));
            if self.machines[key.0 as usize].switches != self.machines[after as usize].switches {
                lines.push(describe::switches(&self.machines[after as usize]));
            }
        }
        state.machines[usize::from(number) - 1] = after;
        for (to, transmission) in outputs {
            let is_joined = self.spec.is_coarse() && self.written.contains(&(number, to));
            self.written.push((number, to));
            self.post(state, (number, to, transmission, is_joined));
        }
    }

    /// Whoever closes a connection reads no more of it, and nothing is sent on one that is closing.
    fn post(&self, state: &mut State, flight @ (from, to, ..): InFlight) {
        let is_inward = |it: &InFlight| (it.0, it.1) == (to, from);
        let closing = state
            .flights
            .iter()
            .position(|it| is_inward(it) && *self.transmission(*it) == Transmission::Close);
        if *self.transmission(flight) == Transmission::Close {
            let mut indexes = 0..;
            state
                .flights
                .retain(|it| indexes.next() > closing.or(Some(usize::MAX)) || !is_inward(it));
        }
        if closing.is_none() {
            let end = state.flights.partition_point(|it| (it.0, it.1) <= (from, to));
            state.flights.insert(end, flight);
        }
    }

    fn deliver(&mut self, state: &mut State, index: usize) {
        let flight = state.flights.remove(index);
        self.feed(
            state,
            flight.1,
            Input::Transmission(flight.0, self.transmission(flight).clone()),
        );
    }

    fn deliver_pdu(&mut self, state: &mut State, index: usize) {
        let (from, to, ..) = state.flights[index];
        let count = 1 + state.flights[index + 1..].iter().take_while(|it| it.3).count();
        for _ in 0..count {
            if let Some(index) = state.flights.iter().position(|it| (it.0, it.1) == (from, to)) {
                self.deliver(state, index);
            }
        }
    }

    fn routes(&self, state: &State) -> Vec<Route> {
        state.machines.iter().map(|&place| self.machines[place as usize].route).collect()
    }

    /// Retries that overtake messages, or that meet broken routes, could go on for ever.
    fn is_early(&self, state: &State) -> bool {
        !state.flights.is_empty() || !are_whole(&self.routes(state))
    }

    fn add_route_changes(&self, machine: &Machine, moves: &mut Vec<Transition>) {
        let (number, usual) = (machine.number, ScenarioSpec::usual_route(machine.number));
        match self.spec.scenario_kind {
            ScenarioKind::Sessions => {}
            ScenarioKind::Life | ScenarioKind::Flaps => moves.push(Transition::Route(
                number,
                if machine.route == usual { Route::None } else { usual },
            )),
            ScenarioKind::Changes => {
                let others = machine
                    .neighbors
                    .iter()
                    .map(|&next| Route::Via(next))
                    .filter(|&it| it != machine.route && number != 1);
                moves.extend(others.map(|route| Transition::Route(number, route)));
            }
        }
    }

    fn add_faults(&self, state: &State, machine: &Machine, moves: &mut Vec<Transition>) {
        let is_connected = |one, other| {
            self.machine(state, one).router.session_state(id_of(other)) != SessionState::NonExistent
        };
        let number = machine.number;
        for &other in machine.neighbors.iter().filter(|&&it| is_connected(number, it)) {
            let is_plain =
                |it: &InFlight| matches!(self.transmission(*it), Transmission::Message(..));
            if state.breaks < self.spec.breaks
                && other < number
                && is_connected(other, number)
                && state.flights.iter().all(is_plain)
            {
                moves.push(Transition::Break(number, other));
            }
            if state.strays < self.spec.strays {
                moves.extend(
                    (0..strays(other, number).len())
                        .map(|which| Transition::Stray(other, number, which)),
                );
            }
        }
    }

    fn break_connection(&mut self, state: &mut State, one: Number, other: Number) {
        let close = self.parcels.insert_full(Transmission::Close).0 as u16;
        state.flights.retain(|it| ![(one, other), (other, one)].contains(&(it.0, it.1)));
        state.flights.extend([(one, other, close, false), (other, one, close, false)]);
        state.flights.sort_by_key(|it| (it.0, it.1));
        state.breaks += 1;
        if let Some(lines) = &mut self.lines {
            lines.push(format!("the connection between r{one} and r{other} breaks"));
        }
    }

    fn end(&mut self, state: &mut State) {
        for number in 1..=self.spec.size() {
            self.feed(state, number, Input::Clear);
            self.feed(state, number, Input::Route(Route::None));
        }
        state.flights.clear();
        state.is_over = true;
    }
}

/// One message of each type, with the labels that are likely to be in use.
fn strays(from: Number, to: Number) -> Vec<Body> {
    let mut bodies = vec![
        Body::Initialization(Initialization::new(id_of(to))),
        Body::KeepAlive,
        Body::Address(Vec::new()),
        Body::AddressWithdraw(vec![[10, from.min(to), from.max(to), from].into()]),
        Body::Label(LabelMessage::new(LabelKind::Withdraw, Fec::Wildcard, None)),
        Body::Label(LabelMessage::new(LabelKind::Request, Fec::AllPrefixes, None)),
    ];
    let first_request = 1 << 31;
    for status in [StatusCode::SHUTDOWN, StatusCode::NO_ROUTE, StatusCode::NO_LABEL_RESOURCES] {
        let mut notification = Notification::new(status);
        notification.about.0 = first_request;
        bodies.push(Body::Notification(notification));
    }
    for (kind, owner) in [
        (LabelKind::Mapping, from),
        (LabelKind::Withdraw, from),
        (LabelKind::Release, to),
        (LabelKind::Request, 0),
        (LabelKind::Abort, 0),
    ] {
        let label = Label::new(100 * u32::from(owner)).filter(|_| owner != 0);
        let mut message = LabelMessage::new(kind, destination(), label);
        message.request = (kind == LabelKind::Abort).then_some(first_request);
        bodies.push(Body::Label(message));
    }
    bodies
}

impl Audit for World {
    fn audit(&self) -> AuditResult {
        compare_duplicates(&self.duplicates, self.steps.keys(), |index, duplicate, input| {
            let [expected, actual] = [&self.machines[index as usize], duplicate].map(|machine| {
                let mut machine = machine.clone();
                (machine.take(input), machine.fingerprint())
            });
            (actual != expected).then(|| describe::input(duplicate.number, input))
        })
    }
}

impl Model for World {
    type State = State;
    type Transition = Transition;
    type View = View;

    fn first(&self) -> State {
        State::default()
    }

    fn moves(&mut self, state: &State) -> Vec<Transition> {
        if state.machines.is_empty() {
            return (0..self.beginnings.len()).map(Transition::Begin).collect();
        } else if state.is_over {
            return Vec::new();
        }
        let mut moves = Vec::new();
        for (index, &flight @ (from, to, ..)) in state.flights.iter().enumerate() {
            let is_first =
                state.flights[..index].last().is_none_or(|it| (it.0, it.1) != (from, to));
            if is_first
                && (*self.transmission(flight) != Transmission::Connect
                    || self.machine(state, to).awaits(from))
            {
                moves.push(Transition::Deliver(index));
            }
        }
        let may_retry = state.early_retries < self.spec.early_retries || !self.is_early(state);
        for machine in (1..=self.spec.size()).map(|number| self.machine(state, number)) {
            if may_retry && machine.router.awaits_retry() {
                moves.push(Transition::Retry(machine.number));
            }
            if state.changes < self.spec.changes {
                self.add_route_changes(machine, &mut moves);
            }
            self.add_faults(state, machine, &mut moves);
        }
        if self.spec.scenario_kind != ScenarioKind::Changes {
            moves.push(Transition::End);
        }
        moves
    }

    fn apply(&mut self, state: &State, next: Transition) -> State {
        let mut state = state.clone();
        self.written.clear();
        match next {
            Transition::Begin(which) => state = self.beginnings[which].clone(),
            Transition::Deliver(index) => self.deliver_pdu(&mut state, index),
            Transition::Route(number, route) => {
                state.changes += 1;
                self.set_route(&mut state, number, route);
            }
            Transition::Retry(number) => {
                state.early_retries += u8::from(self.is_early(&state));
                self.feed(&mut state, number, Input::Retry);
            }
            Transition::Break(one, other) => self.break_connection(&mut state, one, other),
            Transition::Stray(from, to, which) => {
                state.strays += 1;
                let body = strays(from, to).swap_remove(which);
                self.feed(
                    &mut state,
                    to,
                    Input::Transmission(from, Transmission::Message(1, body)),
                );
            }
            Transition::End => self.end(&mut state),
        }
        // The egress answers each neighbor by itself, so it is enough that its answers can be late.
        while self.spec.is_coarse()
            && let Some(index) = state.flights.iter().position(|it| it.1 == 1)
        {
            self.deliver(&mut state, index);
        }
        state
    }

    fn is_natural(&self, _: &State, next: Transition) -> bool {
        matches!(
            next,
            Transition::Begin(_) | Transition::Deliver(_) | Transition::Retry(_) | Transition::End
        )
    }

    fn view(&self, state: &State) -> View {
        let machines =
            Vec::from_iter(state.machines.iter().map(|&place| &self.machines[place as usize]));
        View {
            is_in_flight: !state.flights.is_empty(),
            messages: self.in_flight(state).map(|body| Body::name_of(body.kind())).collect(),
            has_changed: state.changes > 0,
            is_over: state.is_over,
            ..View::of(&machines)
        }
    }

    fn narrate(&mut self, state: &State, next: Transition) -> (State, Vec<String>) {
        self.lines = Some(Vec::new());
        let after = self.apply(state, next);
        let mut lines = self.lines.take().unwrap_or_default();
        if state.machines.is_empty() {
            let routes = (1..)
                .zip(self.routes(&after))
                .map(|(number, route)| describe::route(number, route));
            lines.push(format!("at first {}", Vec::from_iter(routes).join(", ")));
        }
        (after, lines)
    }
}
