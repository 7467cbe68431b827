//! One router as a function from inputs to outputs. Its clock stands still, and it knows one prefix.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::net::Ipv4Addr;
use std::sync::Arc;

use net_types::{
    Label, Link, LinkAddress, LinkIndex, LinkKind, NextHop, NextHops, Prefix, Received, RouterId,
    Time,
};
use ospf_config::Config;
use ospf_ldp::query::LabelRow;
use ospf_ldp::wire::{Body, LabelKind, Reader, Writer};
use ospf_ldp::{Event, Identity, LabelChange, LabeledHops, Order, Router};

const NOW: Time = Time::ZERO;
const DESTINATION: &str = "192.0.2.0/24";

/// A router, counted from 1. The higher of two opens their connection.
pub(crate) type Number = u8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Route {
    None,
    Egress,
    Via(Number),
}

/// What travels from one router to another, in order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Transmission {
    Connect,
    Accept,
    /// Only a request's ID matters, so any other's is zero.
    Message(u32, Body),
    Close,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Input {
    Transmission(Number, Transmission),
    Route(Route),
    /// The timers fire after which something that was refused is tried again.
    Retry,
    /// The operator ends every session.
    Clear,
}

pub(super) type Outputs = Vec<(Number, Transmission)>;

/// The next router, and the label that it gets.
pub(super) type LabeledHop = (Number, Label);

#[derive(Clone)]
pub(super) struct Machine {
    pub(super) number: Number,
    pub(super) neighbors: Vec<Number>,
    pub(super) router: Router,
    pub(super) route: Route,
    /// As in the kernel: for IP packets, and by incoming label.
    pub(super) push: Option<LabeledHop>,
    pub(super) switches: BTreeMap<Label, LabeledHop>,
    pub(super) row: Option<LabelRow>,
    /// How many of its labels are in use.
    pub(super) labels: usize,
    /// It has refused a message or had one refused, other than by the rules for requests.
    pub(super) has_complained: bool,
    pub(super) has_lost_session: bool,
}

pub(super) fn destination() -> Prefix {
    DESTINATION.parse().expect("it is a prefix")
}

pub(super) fn id_of(number: Number) -> RouterId {
    address_of(number).into()
}

fn address_of(number: Number) -> Ipv4Addr {
    Ipv4Addr::new(10, 255, 0, number)
}

/// That of `own` on its link to `other`, which has the latter's number as its index.
fn link_address(own: Number, other: Number) -> Ipv4Addr {
    Ipv4Addr::new(10, own.min(other), own.max(other), own)
}

impl Machine {
    /// It has two labels, from a hundred times its number on, so that it comes to reuse them.
    pub(super) fn new(
        number: Number,
        neighbors: Vec<Number>,
        settings: &str,
    ) -> anyhow::Result<Self> {
        let first = 100 * u32::from(number);
        let text = format!(
            "protocols = ['ldp']\ninterface.'*'.passive = false\nldp.label-range = [{first}, {}]\nldp.filter = [{{ prefixes = ['{DESTINATION}'] }}, {{ deny = true }}]\n{settings}",
            first + 1
        );
        let config = Arc::new(Config::parse("the search", text.as_bytes())?);
        let mut router = Router::new(NOW, Identity::new(id_of(number), 0), config);
        for &other in &neighbors {
            let (index, local) = (LinkIndex(other.into()), link_address(number, other).into());
            let addresses = Vec::from_iter(
                Prefix::new(local, 24).map(|network| LinkAddress { local, network }),
            );
            let link = Link {
                index,
                name: format!("to-{other}"),
                kind: LinkKind::PointToPoint,
                is_up: true,
                mtu: 1500,
                speed: None,
                addresses,
            };
            router.handle_link(index, Some(link));
        }
        router.advance(NOW);
        let (push, switches, row, has_complained, has_lost_session) = Default::default();
        Ok(Self {
            number,
            neighbors,
            router,
            route: Route::None,
            push,
            switches,
            row,
            labels: 0,
            has_complained,
            has_lost_session,
        })
    }

    /// Lets each hear its neighbors' Hellos. Returns what each then sends.
    pub(super) fn introduce(machines: &mut [Self]) -> Vec<Outputs> {
        for index in 0..machines.len() {
            while let Some(hello) = machines[index].router.poll_hello() {
                let (link, to) = (
                    LinkIndex(machines[index].number.into()),
                    hello.link.map_or(0, |it| it.0 as usize),
                );
                let packet = Received {
                    link,
                    endpoints: hello.endpoints,
                    hop_limit: 1,
                    bytes: &hello.bytes,
                };
                machines[to - 1].router.handle_hello(NOW, packet);
            }
        }
        machines.iter_mut().map(Self::settle).collect()
    }

    pub(super) fn awaits(&self, other: Number) -> bool {
        self.router.awaits(address_of(other))
    }

    pub(super) fn take(&mut self, input: &Input) -> Outputs {
        let mut outputs = Vec::new();
        match *input {
            Input::Transmission(from, Transmission::Connect | Transmission::Accept) => {
                self.router.handle_connected(NOW, address_of(from));
                if from > self.number {
                    outputs.push((from, Transmission::Accept));
                }
            }
            Input::Transmission(from, Transmission::Message(id, ref body)) => {
                let mut writer = Writer::new(id_of(from));
                writer.push(id, body);
                self.router.handle_bytes(address_of(from), writer.bytes());
            }
            Input::Transmission(from, Transmission::Close) => {
                self.router.handle_closed(NOW, address_of(from), String::new());
                self.router.poll_order();
            }
            Input::Route(route) => self.set_route(route),
            Input::Retry => self.router.hasten_retries(),
            Input::Clear => _ = self.router.clear_neighbors(NOW, None, None),
        }
        outputs.extend(self.settle());
        outputs
    }

    fn set_route(&mut self, route: Route) {
        let next_hops = match route {
            Route::None => None,
            Route::Egress => Some(NextHops::default()),
            Route::Via(next) => {
                let gateway = Some(link_address(next, self.number).into());
                Some(NextHops::from_iter([NextHop {
                    link: LinkIndex(next.into()),
                    gateway,
                    onlink: false,
                }]))
            }
        };
        self.route = route;
        self.router.handle_route(NOW, destination(), next_hops);
    }

    fn settle(&mut self) -> Outputs {
        self.router.advance(NOW);
        while self.router.deadline().is_some_and(|due| due <= NOW) {
            self.router.advance(NOW);
        }
        let leg = |hops: Option<LabeledHops>| {
            hops?.first().map(|(hop, label)| (hop.link.0 as Number, *label))
        };
        while let Some(change) = self.router.poll_label_change() {
            match change {
                LabelChange::Push(_, hops) => self.push = leg(hops),
                LabelChange::Switch(label, hops) => {
                    self.switches.remove(&label);
                    self.switches.extend(leg(hops).map(|leg| (label, leg)));
                }
            }
        }
        while let Some(event) = self.router.poll_event() {
            self.has_complained |= matches!(event, Event::Refused { .. } | Event::Notified { .. });
            self.has_lost_session |=
                matches!(event, Event::SessionDown { .. } | Event::SessionFailed { .. });
        }
        (self.row, self.labels) = (self.router.label(destination()), self.router.status().labels);
        self.take_outputs()
    }

    fn take_outputs(&mut self) -> Outputs {
        let mut outputs = Vec::new();
        while let Some(order) = self.router.poll_order() {
            match order {
                Order::Connect(address) => {
                    outputs.push((address.octets()[3], Transmission::Connect))
                }
                Order::Close(address, bytes) => {
                    let all = parcels(&bytes).into_iter().chain([Transmission::Close]);
                    outputs.extend(all.map(|transmission| (address.octets()[3], transmission)));
                }
            }
        }
        for &other in &self.neighbors {
            let bytes = self.router.output(address_of(other));
            outputs.extend(parcels(bytes).into_iter().map(|transmission| (other, transmission)));
            self.router.handle_written(NOW, address_of(other), bytes.len());
        }
        outputs
    }

    pub(super) fn fingerprint(&self) -> u64 {
        let mut hasher = std::hash::DefaultHasher::new();
        self.router.hash_state(&mut hasher);
        (self.number, self.push, &self.switches, self.has_complained, self.has_lost_session)
            .hash(&mut hasher);
        hasher.finish()
    }
}

fn parcels(bytes: &[u8]) -> Vec<Transmission> {
    let (mut reader, mut parcels) = (Reader::default(), Vec::new());
    reader.extend(bytes);
    while let Some(pdu) = reader.next_pdu().expect("a router writes whole PDUs") {
        for message in pdu.messages {
            let id = if message.kind == LabelKind::Request as u16 { message.id } else { 0 };
            parcels.push(Transmission::Message(
                id,
                message.body.expect("a router writes what it can read"),
            ));
        }
    }
    parcels
}
