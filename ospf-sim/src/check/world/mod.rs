//! The states of a network and the moves between them.
//!
//! A state only names its routers' states and its packets. Each step of a router is run once and
//! remembered, so the many interleavings of the same steps cost a look-up each.

mod audit;

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::net::IpAddr;
use std::rc::Rc;
use std::time::Duration;

use foldhash::HashMap;
use foldhash::quality::FixedState;
use net_types::{LinkIndex, Transmit};
use ospf_checker::Model;
use ospf_wire::{Body, Envelope, PacketType, Scheme};
use smallvec::SmallVec;

use super::describe::{describe_event, describe_packet};
use super::machine::{Machine, Outcome};
use super::observations::{Observations, View};
use super::rules::{RuleResults, Rules};
use super::scenario::{Defect, PriorityDelivery, Scenario};
use crate::audit::Mode;
use crate::reference::compare_instances;
use crate::simulation::{ExpectedRoutes, NodeId, Packet, SegmentId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct MachineId(u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct PacketId(u32);

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct State {
    machines: SmallVec<MachineId, 4>,
    /// By channel, and within one in the order sent.
    packets: SmallVec<PacketId, 10>,
    faults_left: u8,
    forgeries_left: u8,
    is_cut: bool,
    breaches: Rules,
}

/// Places are those in [`State::packets`].
#[derive(Clone, Copy)]
pub(super) enum Transition {
    Deliver(usize),
    Overtake(usize),
    Lose(usize),
    /// Delivers a packet, and leaves a copy at the end of its channel.
    Duplicate(usize),
    /// Runs the timers that are due at one router.
    Fire(NodeId),
    /// Moves the clock on to the next timer; a fault if packets are in flight.
    Wait(Duration),
    Cut,
    Forge(PacketId, &'static str),
}

impl State {
    fn is_fault(&self, next: Transition) -> bool {
        match next {
            Transition::Overtake(_) | Transition::Lose(_) | Transition::Duplicate(_) => true,
            Transition::Wait(_) => !self.packets.is_empty(),
            Transition::Deliver(_)
            | Transition::Fire(_)
            | Transition::Cut
            | Transition::Forge(..) => false,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Input {
    Packet(PacketId),
    Forgery(PacketId),
    Timers,
    Pause(Duration),
}

/// A router's next state, what it sent, and what that shows.
type Step = (MachineId, Rc<[PacketId]>, RuleResults);
type ForgedPackets = Rc<[(PacketId, &'static str)]>;

pub(super) struct World<'a> {
    scenario: &'a Scenario,
    mode: Mode,
    /// Those that run, in the order of [`State::machines`].
    nodes: Vec<NodeId>,
    watched: Rules,
    /// Of all steps so far.
    pub(super) rule_results: RuleResults,
    /// For an audit: the machines that were taken for one that was known.
    duplicates: Vec<(MachineId, (NodeId, Machine))>,
    first: State,
    expected: BTreeMap<NodeId, ExpectedRoutes>,
    machines: Vec<(Machine, Rc<Observations>)>,
    machine_ids: HashMap<u64, MachineId>,
    /// Each with its body.
    packets: Vec<(Packet, Option<Body>)>,
    packet_ids: HashMap<u64, PacketId>,
    steps: HashMap<(MachineId, Input), Step>,
    forgeries: HashMap<PacketId, ForgedPackets>,
    /// What the adversary can send on the strength of what it overheard before the search.
    prepared: Vec<(PacketId, &'static str)>,
    /// What routers have reported, and how they differ from the reference model, unless merging.
    events: Vec<(NodeId, String)>,
}

impl<'a> World<'a> {
    pub(super) fn new(scenario: &'a Scenario, mode: Mode) -> Self {
        let (network, adversary) = (&scenario.network, scenario.adversary.as_ref());
        let mut world = Self {
            scenario,
            mode,
            nodes: network.nodes().filter(|&node| network[node].is_running()).collect(),
            watched: scenario.watched_rules().collect(),
            rule_results: RuleResults::default(),
            duplicates: Vec::new(),
            first: State::default(),
            expected: network.expected_routes(),
            machines: Vec::new(),
            machine_ids: HashMap::default(),
            packets: Vec::new(),
            packet_ids: HashMap::default(),
            steps: HashMap::default(),
            forgeries: HashMap::default(),
            prepared: Vec::new(),
            events: Vec::new(),
        };
        let mut state = State {
            machines: world
                .nodes
                .clone()
                .into_iter()
                .map(|node| world.name_machine(node, Machine::new(&network[node], network.now())))
                .collect(),
            packets: SmallVec::new(),
            faults_left: scenario.bounds.faults,
            forgeries_left: adversary.map_or(0, |adversary| adversary.packets),
            is_cut: false,
            breaches: Rules::default(),
        };
        for packet in network.in_flight().filter(|packet| network[packet.to].is_running()) {
            let id = world.name_packet(packet.clone());
            world.enqueue(&mut state, id);
        }
        for (packet, label) in adversary.map(|it| it.prepare()).unwrap_or_default() {
            let id = world.name_packet(packet);
            world.prepared.push((id, label));
        }
        world.first = state;
        world
    }

    fn packet(&self, id: PacketId) -> &Packet {
        &self.packets[id.0 as usize].0
    }

    fn describe(&self, state: &State, next: Transition) -> String {
        let version = self.scenario.network.protocol().version();
        let at = |place: usize| describe_packet(self.packet(state.packets[place]), version);
        match next {
            Transition::Deliver(place) => at(place),
            Transition::Overtake(place) => format!("{}  (overtakes)", at(place)),
            Transition::Lose(place) => format!("{}  (lost)", at(place)),
            Transition::Duplicate(place) => format!("{}  (will come again)", at(place)),
            Transition::Fire(node) => format!("r{} runs its timers", node.0),
            Transition::Wait(pause) if state.is_fault(next) => {
                format!("{pause:?} pass  (the packets in flight are late)")
            }
            Transition::Wait(pause) => format!("{pause:?} pass"),
            Transition::Cut => "the links fall silent".into(),
            Transition::Forge(id, label) => {
                format!("{}  (adversary: {label})", describe_packet(self.packet(id), version))
            }
        }
    }

    fn slot(&self, node: NodeId) -> usize {
        self.nodes.iter().position(|&it| it == node).expect("only running routers get input")
    }

    fn feed(&mut self, state: &mut State, node: NodeId, input: Input) {
        let slot = self.slot(node);
        let key = (state.machines[slot], input);
        let (machine, sent, rule_results) = self.steps.get(&key).cloned().unwrap_or_else(|| {
            let step = self.step(node, key.0, input);
            self.steps.insert(key, step.clone());
            step
        });
        state.machines[slot] = machine;
        let is_faultless = state.faults_left == self.scenario.bounds.faults && !state.is_cut;
        let watched = if is_faultless { self.watched } else { self.watched.after_a_fault() };
        self.rule_results.occasions |= rule_results.occasions.among(watched);
        self.rule_results.breaches |= rule_results.breaches.among(watched);
        state.breaches |= rule_results.breaches.among(watched);
        if !state.is_cut {
            for &id in sent.iter() {
                self.enqueue(state, id);
            }
        }
    }

    fn step(&mut self, node: NodeId, id: MachineId, input: Input) -> Step {
        let Outcome { machine, transmits, events, rule_results, divergence } =
            self.run(&self.machines[id.0 as usize].0, input);
        if self.mode == Mode::Plain {
            let lines = events.iter().map(describe_event).chain(divergence);
            self.events.extend(lines.map(|line| (node, line)));
        }
        let sent =
            self.deliveries(node, transmits).into_iter().map(|it| self.name_packet(it)).collect();
        (self.name_machine(node, machine), sent, rule_results)
    }

    fn run(&self, machine: &Machine, input: Input) -> Outcome {
        match input {
            Input::Pause(pause) => machine.later(pause),
            Input::Packet(packet) => machine.step(Some(self.packet(packet)), false, self.scenario),
            Input::Forgery(packet) => machine.step(Some(self.packet(packet)), true, self.scenario),
            Input::Timers => machine.step(None, false, self.scenario),
        }
    }

    /// A copy of each packet for each router that hears it.
    fn deliveries(&self, from: NodeId, transmits: Vec<Transmit>) -> Vec<Packet> {
        let mut packets = Vec::new();
        for Transmit { link, endpoints, hop_limit, bytes } in transmits {
            let segment = self.segment_for(from, link, endpoints.destination);
            for to in self.scenario.network.receivers(from, segment, endpoints.destination) {
                if self.nodes.contains(&to) {
                    packets.push(Packet {
                        from,
                        to,
                        segment,
                        endpoints,
                        hop_limit,
                        bytes: bytes.clone(),
                    });
                }
            }
        }
        packets
    }

    fn segment_for(&self, from: NodeId, link: Option<LinkIndex>, destination: IpAddr) -> SegmentId {
        let network = &self.scenario.network;
        let leads_there =
            |&segment: &SegmentId| network.receivers(from, segment, destination).next().is_some();
        let segment = link.map(SegmentId::of).or_else(|| network.segments().find(leads_there));
        segment.expect("the ends of a virtual link are neighbors")
    }

    fn is_due_at_once(&self, state: &State, id: PacketId) -> bool {
        let (packet, body) = &self.packets[id.0 as usize];
        match (self.scenario.bounds.at_once, body) {
            (PriorityDelivery::AllButHellos, _) => packet.bytes[1] != PacketType::Hello as u8,
            (PriorityDelivery::OldNews, Some(Body::Acknowledgment(_))) => true,
            (PriorityDelivery::OldNews, Some(Body::Update(lsas))) => {
                let observations =
                    &self.machines[state.machines[self.slot(packet.to)].0 as usize].1;
                lsas.iter().all(|lsa| {
                    observations
                        .lsa(lsa.key())
                        .is_some_and(|held| compare_instances(held, &lsa.header()).is_eq())
                })
            }
            _ => false,
        }
    }

    fn forgeries_from(&mut self, template: PacketId) -> ForgedPackets {
        if !self.forgeries.contains_key(&template) {
            let forged = self
                .scenario
                .adversary
                .iter()
                .flat_map(|it| it.forge(self.packet(template)))
                .collect::<Vec<_>>();
            let named = forged
                .into_iter()
                .map(|(packet, label)| (self.name_packet(packet), label))
                .collect();
            self.forgeries.insert(template, named);
        }
        self.forgeries[&template].clone()
    }

    fn channel(&self, id: PacketId) -> (Option<NodeId>, NodeId, SegmentId) {
        let packet = self.packet(id);
        ((!self.scenario.bounds.is_one_medium).then_some(packet.from), packet.to, packet.segment)
    }

    fn enqueue(&self, state: &mut State, id: PacketId) {
        let place = state.packets.partition_point(|&other| self.channel(other) <= self.channel(id));
        state.packets.insert(place, id);
    }

    fn name_machine(&mut self, node: NodeId, machine: Machine) -> MachineId {
        let fresh = MachineId(self.machines.len() as u32);
        let id = match (self.mode, self.scenario.defect) {
            (Mode::Plain, _) => fresh,
            (_, Some(Defect::Hash(hash))) => {
                *self.machine_ids.entry(hash(&machine.router)).or_insert(fresh)
            }
            _ => *self.machine_ids.entry(machine.fingerprint()).or_insert(fresh),
        };
        if id == fresh {
            let (parts, times) =
                ((&machine.router, &machine.forwarding), (machine.now, machine.get_timeout()));
            let observations =
                Observations::of(parts, times, &self.scenario.network, &self.expected[&node]);
            self.machines.push((machine, Rc::new(observations)));
        } else if self.mode == Mode::Auditing {
            self.duplicates.push((id, (node, machine)));
        }
        id
    }

    fn name_packet(&mut self, packet: Packet) -> PacketId {
        let fresh = PacketId(self.packets.len() as u32);
        let id = match self.mode {
            Mode::Plain => fresh,
            _ => *self.packet_ids.entry(fingerprint_of(&packet)).or_insert(fresh),
        };
        if id == fresh {
            let body = packet.body();
            self.packets.push((packet, body));
        }
        id
    }
}

/// Packets that differ in the ages of their LSAs alone are one, unless a digest covers those. RIP's are
/// compared byte by byte.
fn fingerprint_of(packet: &Packet) -> u64 {
    let envelope = Envelope::parse(&packet.bytes).ok();
    let is_opaque = envelope.as_ref().is_none_or(|it| it.scheme() != Scheme::None);
    let contents =
        (envelope.map(|it| it.header.area), packet.body(), is_opaque.then_some(&packet.bytes));
    FixedState::default().hash_one((
        packet.from,
        packet.to,
        packet.segment,
        packet.endpoints,
        contents,
    ))
}

/// A cycle has no fault, so its clock moves on only when every packet has been delivered: it is fair.
impl Model for World<'_> {
    type State = State;
    type Transition = Transition;
    type View = View;

    fn first(&self) -> State {
        self.first.clone()
    }

    fn moves(&mut self, state: &State) -> Vec<Transition> {
        let (bounds, mut moves) = (self.scenario.bounds, Vec::with_capacity(16));
        let is_first = |place: usize| {
            place == 0
                || self.channel(state.packets[place - 1]) != self.channel(state.packets[place])
        };
        let places = 0..state.packets.len();
        if let Some(place) =
            places.clone().find(|&it| is_first(it) && self.is_due_at_once(state, state.packets[it]))
        {
            moves.push(Transition::Deliver(place));
            if bounds.at_once == PriorityDelivery::OldNews && state.faults_left > 0 {
                moves.extend([Transition::Lose(place), Transition::Duplicate(place)]);
            }
            return moves;
        }
        for place in places {
            match (is_first(place), state.faults_left > 0) {
                (true, true) => moves.extend([
                    Transition::Deliver(place),
                    Transition::Lose(place),
                    Transition::Duplicate(place),
                ]),
                (true, false) => moves.push(Transition::Deliver(place)),
                (false, true) => moves.push(Transition::Overtake(place)),
                (false, false) => {}
            }
        }
        let patiences = || state.machines.iter().map(|id| self.machines[id.0 as usize].1.patience);
        moves.extend(
            self.nodes
                .iter()
                .zip(patiences())
                .filter(|(_, patience)| patience.is_zero())
                .map(|(&node, _)| Transition::Fire(node)),
        );
        let pause = patiences().min().filter(|pause| !pause.is_zero() && *pause <= bounds.horizon);
        moves.extend(
            pause
                .filter(|_| state.packets.is_empty() || state.faults_left > 0)
                .map(Transition::Wait),
        );
        if bounds.may_cut && !state.is_cut {
            moves.push(Transition::Cut);
        }
        if state.forgeries_left > 0 {
            moves.extend(self.prepared.iter().map(|&(id, label)| Transition::Forge(id, label)));
            for &template in &state.packets {
                moves.extend(
                    self.forgeries_from(template)
                        .iter()
                        .map(|&(id, label)| Transition::Forge(id, label)),
                );
            }
        }
        moves
    }

    fn apply(&mut self, state: &State, next: Transition) -> State {
        let mut after = State {
            faults_left: state.faults_left - u8::from(state.is_fault(next)),
            ..state.clone()
        };
        match next {
            Transition::Lose(place) => _ = after.packets.remove(place),
            Transition::Deliver(place)
            | Transition::Overtake(place)
            | Transition::Duplicate(place) => {
                let id = after.packets.remove(place);
                if matches!(next, Transition::Duplicate(_)) {
                    self.enqueue(&mut after, id);
                }
                self.feed(&mut after, self.packet(id).to, Input::Packet(id));
            }
            Transition::Fire(node) => self.feed(&mut after, node, Input::Timers),
            Transition::Wait(pause) => {
                for node in self.nodes.clone() {
                    self.feed(&mut after, node, Input::Pause(pause));
                }
            }
            Transition::Cut => {
                (after.is_cut, after.faults_left, after.packets) = (true, 0, SmallVec::new())
            }
            Transition::Forge(id, _) => {
                after.forgeries_left -= 1;
                self.feed(&mut after, self.packet(id).to, Input::Forgery(id));
            }
        }
        after
    }

    fn view(&self, state: &State) -> View {
        View {
            routers: state
                .machines
                .iter()
                .map(|id| self.machines[id.0 as usize].1.clone())
                .collect(),
            is_anything_in_flight: !state.packets.is_empty(),
            is_cut: state.is_cut,
            is_attacked: state.forgeries_left < self.first.forgeries_left,
            breaches: state.breaches,
        }
    }

    fn has_violation(&self) -> bool {
        self.scenario.defect.is_none() && self.rule_results.breaches != Rules::default()
    }

    fn is_natural(&self, state: &State, next: Transition) -> bool {
        !state.is_fault(next) && !matches!(next, Transition::Forge(..))
    }

    fn narrate(&mut self, state: &State, next: Transition) -> (State, Vec<String>) {
        let mut lines = vec![self.describe(state, next)];
        let after = self.apply(state, next);
        for (node, line) in self.events.drain(..) {
            lines.push(format!("    r{}: {line}", node.0));
        }
        (after, lines)
    }
}
