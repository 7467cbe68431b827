//! The real RIP routers of a search. Each distinct state is kept once, and each step is worked out once.

use std::hash::{BuildHasher, Hasher};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use net_types::{Link, LinkIndex, Received, Time, Transmit};
use ospf_config::{Config, RipVersion};
use ospf_rip::wire::{self, Command, Packet};
use ospf_rip::{Identity, RouteState, Router};

use super::topology::{self, LOOPBACK, Routers, Topology};
use crate::audit::{Audit, AuditResult, Mode, compare_duplicates};

pub(super) type MachineId = u16;
/// Follows from a message's contents, so that two searches list their messages in one order.
pub(super) type MessageId = u16;

/// The state after an input, and what is sent.
type Step = (MachineId, Rc<[MessageId]>);

type RouterState = (Role, Router, Time);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Input {
    Read(MessageId),
    /// The routes' timers fire.
    Expire,
    /// Everything that is due happens.
    Act,
    /// So many seconds pass.
    Wait(u8),
    Cut(usize),
    /// The destination comes to its loopback, or goes.
    Destination(bool),
}

/// What decides a router's links, which its own hash leaves out.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Role {
    number: usize,
    is_owner: bool,
}

pub(super) struct Machine {
    role: Role,
    router: Router,
    now: Time,
    hash: u64,
    pub(super) state: RouteState,
    pub(super) metric: u8,
    pub(super) next_hops: Routers,
    /// Seconds until a route's timer fires, and until it sends.
    pub(super) expires_in: u8,
    pub(super) sends_in: u8,
}

pub(super) struct Message {
    transmit: Transmit,
    pub(super) sender: usize,
    pub(super) link: usize,
    /// `None` for all on the link.
    pub(super) receiver: Option<usize>,
    /// `None` for a request.
    pub(super) metric: Option<u8>,
}

pub(super) struct Machines {
    version: RipVersion,
    config: Arc<Config>,
    mode: Mode,
    duplicates: Vec<(MachineId, RouterState)>,
    all: Vec<Machine>,
    ids: HashMap<(Role, u64), MachineId>,
    steps: HashMap<(MachineId, Input), Step>,
    pub(super) messages: HashMap<MessageId, Message>,
}

impl std::ops::Index<MachineId> for Machines {
    type Output = Machine;

    fn index(&self, id: MachineId) -> &Machine {
        &self.all[usize::from(id)]
    }
}

impl Machines {
    /// `timers` is the body of the table `[rip]`.
    pub(super) fn new(version: RipVersion, timers: &str, mode: Mode) -> anyhow::Result<Self> {
        let text = format!(
            "protocols = ['{version}']\n[rip]\n{timers}\n[interface.'*'.{version}]\nexport-filter = [{{ prefixes = ['{}'] }}, {{ deny = true }}]",
            topology::destination(version)
        );
        let config = Arc::new(Config::parse("the timers", text.as_bytes())?);
        let (all, ids, steps, messages) = Default::default();
        Ok(Self { version, config, mode, duplicates: Vec::new(), all, ids, steps, messages })
    }

    /// A router that is about to send its first packets.
    pub(super) fn boot(&mut self, topology: &Topology, number: usize, is_owner: bool) -> MachineId {
        let mut router =
            Router::new(Time::ZERO, Identity::new(self.version, 0), self.config.clone(), 0);
        router.remove_randomness();
        let ports =
            topology.links_of(number).map(|link| topology::port(self.version, link, number));
        for link in ports.chain(is_owner.then(|| topology::loopback(self.version))) {
            router.handle_link(Time::ZERO, link.index, Some(link));
        }
        self.keep((Role { number, is_owner }, router, Time::ZERO))
    }

    pub(super) fn is_same(&self, one: MachineId, other: MachineId) -> bool {
        self[one].hash == self[other].hash
    }

    pub(super) fn step(&mut self, id: MachineId, input: Input) -> Step {
        if let Some(known) = self.steps.get(&(id, input)) {
            return known.clone();
        }
        let (state, transmits) = self.run(self.copy_state(id), input);
        let sent = transmits.into_iter().map(|it| self.keep_message(it)).collect();
        let outcome = (self.keep(state), sent);
        self.steps.insert((id, input), outcome);
        self.steps[&(id, input)].clone()
    }

    fn copy_state(&self, id: MachineId) -> RouterState {
        (self[id].role, self[id].router.clone(), self[id].now)
    }

    fn run(
        &self,
        (mut role, mut router, mut now): RouterState,
        input: Input,
    ) -> (RouterState, Vec<Transmit>) {
        match input {
            Input::Read(message) => {
                let Transmit { link, endpoints, hop_limit, ref bytes } =
                    self.messages[&message].transmit;
                let link = link.expect("RIP sends on links");
                router.handle_packet(
                    now,
                    Received { link, endpoints, hop_limit, bytes },
                    wire::port(self.version),
                );
            }
            Input::Expire => router.expire_routes(now),
            Input::Act => router.advance(now),
            Input::Wait(seconds) => now = now + Duration::from_secs(seconds.into()),
            Input::Cut(link) => {
                let down = Link { is_up: false, ..topology::port(self.version, link, role.number) };
                router.handle_link(now, LinkIndex(link as u32), Some(down));
            }
            Input::Destination(is_there) => {
                role.is_owner = is_there;
                router.handle_link(
                    now,
                    LOOPBACK,
                    is_there.then(|| topology::loopback(self.version)),
                );
            }
        }
        let transmits = std::iter::from_fn(|| Some(router.poll_transmit()?.0)).collect();
        while router.poll_event().is_some() || router.poll_route_update().is_some() {}
        ((role, router, now), transmits)
    }

    fn keep(&mut self, (role, router, now): RouterState) -> MachineId {
        let hash = hash_router(&router, now);
        let next = MachineId::try_from(self.all.len()).expect("a router's states are few");
        let id = match self.mode {
            Mode::Plain => next,
            _ => *self.ids.entry((role, hash)).or_insert(next),
        };
        if id == next {
            let row = router.route(now, topology::destination(self.version));
            let seconds = |due: Option<Time>| {
                due.map_or(u8::MAX, |due| (due - now).as_secs().try_into().unwrap_or(u8::MAX))
            };
            let hops = row.iter().flat_map(|row| &row.next_hops);
            let machine = Machine {
                state: row.as_ref().map_or(RouteState::Unknown, |row| row.state),
                metric: row.as_ref().and_then(|row| row.cost).map_or(16, |metric| metric.hops()),
                next_hops: hops.fold(0, |all, hop| all | 1 << topology::router_at(hop.gateway)),
                expires_in: seconds(router.route_deadline()),
                sends_in: seconds(router.update_deadline()),
                role,
                router,
                now,
                hash,
            };
            self.all.push(machine);
        } else if self.mode == Mode::Auditing {
            self.duplicates.push((id, (role, router, now)));
        }
        id
    }

    fn keep_message(&mut self, transmit: Transmit) -> MessageId {
        let packet =
            Packet::parse(self.version, &transmit.bytes).expect("a router's packets parse");
        let entry = packet.entries().next().filter(|_| packet.command == Command::Response);
        let (metric, destination) =
            (entry.map(|it| it.metric as u8), transmit.endpoints.destination);
        let sender = topology::router_at(transmit.endpoints.source);
        let link = transmit.link.map_or(0, |link| link.0 as usize);
        let receiver = (!destination.is_multicast()).then(|| topology::router_at(destination));
        let id = link << 11
            | sender << 8
            | receiver.unwrap_or(sender) << 5
            | usize::from(metric.unwrap_or(0));
        self.messages.insert(id as MessageId, Message { transmit, sender, link, receiver, metric });
        id as MessageId
    }
}

impl Audit for Machines {
    fn audit(&self) -> AuditResult {
        compare_duplicates(&self.duplicates, self.steps.keys(), |id, duplicate, &input| {
            let [expected, actual] = [self.copy_state(id), duplicate.clone()].map(|state| {
                let ((_, router, now), transmits) = self.run(state, input);
                (hash_router(&router, now), transmits)
            });
            (actual != expected).then(|| format!("{input:?} at r{}", duplicate.0.number + 1))
        })
    }
}

fn hash_router(router: &Router, now: Time) -> u64 {
    let mut hasher = foldhash::quality::FixedState::default().build_hasher();
    router.hash_state(now, &mut hasher);
    hasher.finish()
}
