//! Router 10.255.0.5. Neighbor n is 10.255.0.n, and is 10.0.n.2 on the link `e`n.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use net_types::{Endpoints, Link, LinkAddress, LinkKind, NextHop, Received};
pub(crate) use net_types::{Label, LinkIndex, Prefix, RouterId, Time};
use ospf_config::Config;
pub(crate) use ospf_ldp::wire::LabelKind::{Abort, Mapping, Release, Request, Withdraw};
pub(crate) use ospf_ldp::wire::{
    Body, Fec, Hello, Initialization, LabelKind, LabelMessage, Notification, Reader, Writer,
};
use ospf_ldp::{Identity, Order, Router};
pub(crate) use ospf_ldp::{LabelChange, SessionState, StatusCode, Switching};

/// We open the connection to the first two, and the last opens its own.
pub(crate) const NEIGHBORS: [u8; 3] = [1, 2, 9];

pub(crate) struct Rig {
    pub(crate) router: Router,
    pub(crate) now: Time,
    /// Those whose Hellos go on as time passes.
    pub(crate) heard: Vec<u8>,
}

pub(crate) fn address(number: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 255, 0, number)
}

pub(crate) fn id(number: u8) -> RouterId {
    address(number).into()
}

pub(crate) fn gateway(number: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, number, 2)
}

pub(crate) fn prefix(number: u32) -> Prefix {
    Prefix::host(Ipv4Addr::from(0xac10_0000 + number).into())
}

pub(crate) fn message(kind: LabelKind, number: u32, label: Option<u32>) -> Body {
    Body::Label(LabelMessage::new(kind, prefix(number), label.and_then(Label::new)))
}

/// Only the prefixes of [`prefix`] get labels.
pub(crate) fn config(settings: &str) -> Arc<Config> {
    let text = format!(
        "protocols = ['ldp']\ninterface.'*'.passive = false\nldp.filter = [{{ prefixes = ['172.16.0.0/12 le 32'] }}, {{ deny = true }}]\n{settings}"
    );
    Arc::new(Config::parse("test", text.as_bytes()).unwrap_or_else(|error| panic!("{error}")))
}

pub(crate) fn bodies(bytes: &[u8]) -> Vec<(u32, Body)> {
    let mut reader = Reader::default();
    reader.extend(bytes);
    let pdus = std::iter::from_fn(|| reader.next_pdu().unwrap());
    pdus.flat_map(|pdu| pdu.messages).map(|it| (it.id, it.body.unwrap())).collect()
}

impl Rig {
    /// It has heard nobody.
    pub(crate) fn new(settings: &str) -> Self {
        let mut router = Router::new(Time::ZERO, Identity::new(id(5), 0), config(settings));
        for number in NEIGHBORS {
            let (index, local) = (LinkIndex(number.into()), Ipv4Addr::new(10, 0, number, 1).into());
            let addresses = vec![LinkAddress { local, network: Prefix::new(local, 24).unwrap() }];
            let link = Link {
                index,
                name: format!("e{number}"),
                kind: LinkKind::Broadcast,
                is_up: true,
                mtu: 1500,
                speed: None,
                addresses,
            };
            router.handle_link(index, Some(link));
        }
        Self { router, now: Time::ZERO, heard: Vec::new() }
    }

    /// Its sessions with all neighbors are up, in the mode that it asks for.
    pub(crate) fn up(settings: &str) -> Self {
        let mut rig = Self::new(settings);
        for number in NEIGHBORS {
            rig.open(number, |it| it.is_on_demand = settings.contains("on-demand"));
            rig.take(number);
        }
        rig
    }

    pub(crate) fn settle(&mut self) {
        self.router.advance(self.now);
        while self.router.deadline().is_some_and(|due| due <= self.now) {
            self.router.advance(self.now);
        }
    }

    pub(crate) fn run(&mut self, seconds: u64) {
        for _ in 0..seconds {
            self.now = self.now + Duration::from_secs(1);
            for number in self.heard.clone() {
                self.hello(number, |_| {});
            }
            self.settle();
        }
    }

    pub(crate) fn hello(&mut self, number: u8, change: impl FnOnce(&mut Hello)) {
        self.settle();
        let (mut hello, mut writer) = (Hello::default(), Writer::new(id(number)));
        hello.transport_address = Some(address(number));
        change(&mut hello);
        writer.push(1, &Body::Hello(hello));
        let (source, destination) = match hello.is_targeted {
            true => (address(number), address(5)),
            false => (gateway(number), ospf_ldp::wire::GROUP),
        };
        let endpoints = Endpoints { source: source.into(), destination: destination.into() };
        let packet = Received {
            link: LinkIndex(number.into()),
            endpoints,
            hop_limit: 1,
            bytes: writer.bytes(),
        };
        self.router.handle_hello(self.now, packet);
        self.settle();
    }

    /// Up to the neighbor's Initialization.
    pub(crate) fn propose(&mut self, number: u8, change: impl FnOnce(&mut Initialization)) {
        self.heard.push(number);
        self.hello(number, |_| {});
        self.orders();
        self.router.handle_connected(self.now, address(number));
        let mut proposal = Initialization::new(id(5));
        change(&mut proposal);
        self.say(number, &[Body::Initialization(proposal)]);
    }

    pub(crate) fn open(&mut self, number: u8, change: impl FnOnce(&mut Initialization)) {
        self.propose(number, change);
        self.say(number, &[Body::KeepAlive, Body::Address(vec![gateway(number)])]);
    }

    /// The messages have the IDs from 70 on.
    pub(crate) fn say(&mut self, number: u8, bodies: &[Body]) {
        let mut writer = Writer::new(id(number));
        for (id, body) in (70..).zip(bodies) {
            writer.push(id, body);
        }
        self.say_bytes(number, writer.bytes());
    }

    pub(crate) fn say_bytes(&mut self, number: u8, bytes: &[u8]) {
        self.router.handle_bytes(address(number), bytes);
        self.settle();
    }

    /// What a neighbor has been sent since it was last asked, with the IDs.
    pub(crate) fn take(&mut self, number: u8) -> Vec<(u32, Body)> {
        let bytes = self.router.output(address(number)).to_vec();
        self.router.handle_written(self.now, address(number), bytes.len());
        self.settle();
        bodies(&bytes)
    }

    /// The same in words, without KeepAlives.
    pub(crate) fn told(&mut self, number: u8) -> Vec<String> {
        self.take(number)
            .iter()
            .filter(|it| it.1 != Body::KeepAlive)
            .map(|it| words(&it.1))
            .collect()
    }

    /// In words, with the last message before a close.
    pub(crate) fn orders(&mut self) -> Vec<String> {
        let describe = |order| match order {
            Order::Close(_, bytes) => format!(
                "close: {}",
                bodies(&bytes).pop().map(|it| words(&it.1)).unwrap_or_default()
            ),
            _ => "connect".into(),
        };
        std::iter::from_fn(|| self.router.poll_order()).map(describe).collect()
    }

    pub(crate) fn route(&mut self, number: u32, neighbors: &[u8]) {
        let hop = |&it: &u8| NextHop {
            link: LinkIndex(it.into()),
            gateway: Some(gateway(it).into()),
            onlink: false,
        };
        let next_hops = (!neighbors.is_empty()).then(|| neighbors.iter().map(hop).collect());
        self.router.handle_route(self.now, prefix(number), next_hops);
        self.settle();
    }

    /// The labels with which packets for a prefix leave.
    pub(crate) fn path(&self, number: u32) -> Vec<u32> {
        self.router
            .label(prefix(number))
            .iter()
            .flat_map(|row| &row.paths)
            .map(|it| it.label)
            .collect()
    }

    pub(crate) fn state(&self, number: u8) -> SessionState {
        self.router.session_state(id(number))
    }

    /// But for the one about our own transport address, which no link has.
    pub(crate) fn findings(&self) -> Vec<&'static str> {
        self.router
            .diagnose(self.now)
            .iter()
            .skip(1)
            .map(|finding| &*finding.kind.to_string().leak())
            .collect()
    }
}

fn words(body: &Body) -> String {
    let name = Body::name_of(body.kind());
    match body {
        Body::Label(LabelMessage { label: Some(label), .. }) => format!("{name} {label}"),
        Body::Notification(notification) => notification.status.name().into(),
        _ => name.into(),
    }
}
