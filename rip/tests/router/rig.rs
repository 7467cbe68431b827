//! A router on the LANs `e1` and `e2`, where it has host number 1.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use net_types::{Endpoints, Prefix, Time};
use net_types::{Link, LinkAddress, LinkIndex, LinkKind, Received};
use ospf_config::Config;
pub(crate) use ospf_config::RipVersion::{self, Ripng, Ripv2};
pub(crate) use ospf_rip::wire::{self, Command, Entry, Packet, Seal};
use ospf_rip::{Event, Identity, Router};
pub(crate) use ospf_rip::{Metric, Refusal, RouteState};

pub(crate) struct Rig {
    pub(crate) router: Router,
    pub(crate) version: RipVersion,
    pub(crate) now: Time,
    pub(crate) hop_limit: u8,
    pub(crate) source_port: u16,
}

pub(crate) struct Sent {
    pub(crate) time: Time,
    pub(crate) link: u32,
    pub(crate) destination: (IpAddr, u16),
    pub(crate) command: Command,
    pub(crate) entries: Vec<Entry>,
    pub(crate) bytes: Vec<u8>,
}

pub(crate) fn config(version: RipVersion, settings: &str) -> Arc<Config> {
    let text = format!("protocols = ['{version}']\ninterface.'*'.cost = 1\n{settings}");
    Arc::new(Config::parse("test", text.as_bytes()).unwrap_or_else(|error| panic!("{error}")))
}

pub(crate) fn on_both(settings: &str, case: impl Fn(&mut Rig)) {
    for version in RipVersion::ALL {
        println!("on {version}");
        case(&mut Rig::new(version, settings));
    }
}

impl Rig {
    /// Its first packets have gone.
    pub(crate) fn new(version: RipVersion, settings: &str) -> Self {
        let router =
            Router::new(Time::ZERO, Identity::new(version, 1000), config(version, settings), 1);
        let source_port = wire::port(version);
        let mut rig = Self { router, version, now: Time::ZERO, hop_limit: 255, source_port };
        rig.set_link(1, |_| {});
        rig.set_link(2, |_| {});
        rig.run(6);
        rig
    }

    pub(crate) fn set_link(&mut self, number: u32, change: impl FnOnce(&mut Link)) {
        let local = self.address(number, 1);
        let network = Prefix::new(local, if local.is_ipv4() { 24 } else { 64 }).unwrap();
        let mut link = Link {
            index: LinkIndex(number),
            name: format!("e{number}"),
            kind: LinkKind::Broadcast,
            is_up: true,
            mtu: 1500,
            speed: None,
            addresses: vec![LinkAddress { local, network }],
        };
        change(&mut link);
        self.router.handle_link(self.now, link.index, Some(link));
    }

    pub(crate) fn address(&self, link: u32, host: u8) -> IpAddr {
        let text = match self.version {
            Ripv2 => format!("10.0.{link}.{host}"),
            _ => format!("fe80::{link}:{host}"),
        };
        text.parse().unwrap()
    }

    pub(crate) fn prefix(&self, number: u16) -> Prefix {
        let text = match self.version {
            Ripv2 => format!("172.{}.{}.0/24", 16 + (number >> 8), number & 0xff),
            _ => format!("fd00:{number:x}::/48"),
        };
        text.parse().unwrap()
    }

    pub(crate) fn entry(&self, number: u16, metric: u32) -> Entry {
        let mut entry = Entry::new(self.prefix(number), Metric::ONE, 0);
        entry.metric = metric;
        entry
    }

    /// Returns what the router has refused of it.
    pub(crate) fn deliver(&mut self, link: u32, source: IpAddr, bytes: &[u8]) -> Option<Refusal> {
        let endpoints = Endpoints { source, destination: wire::group(self.version) };
        let packet =
            Received { link: LinkIndex(link), endpoints, hop_limit: self.hop_limit, bytes };
        self.router.handle_packet(self.now, packet, self.source_port);
        let events = Vec::from_iter(std::iter::from_fn(|| self.router.poll_event()));
        events.into_iter().find_map(|event| match event {
            Event::Refused { refusal, .. } => Some(refusal),
            _ => None,
        })
    }

    /// From a host on `e1`.
    pub(crate) fn say(&mut self, host: u8, command: Command, entries: &[Entry]) -> Option<Refusal> {
        let bytes = Packet::encode(self.version, command, entries, Seal::None);
        self.deliver(1, self.address(1, host), &bytes)
    }

    /// A host on `e1` advertises prefix 1.
    #[track_caller]
    pub(crate) fn offer(&mut self, host: u8, metric: u32) {
        assert_eq!(self.say(host, Command::Response, &[self.entry(1, metric)]), None);
    }

    /// The state, the metric and the gateways' host numbers.
    pub(crate) fn route(&self, number: u16) -> (RouteState, u8, Vec<u8>) {
        let Some(row) = self.router.route(self.now, self.prefix(number)) else {
            return (RouteState::Unknown, 16, Vec::new());
        };
        let host = |gateway| (1..=254).find(|&host| self.address(1, host) == gateway).unwrap();
        let hosts = row.next_hops.iter().map(|hop| host(hop.gateway)).collect();
        (row.state, row.cost.map_or(0, Metric::hops), hosts)
    }

    /// Lets time pass, and returns what is sent in it.
    pub(crate) fn run(&mut self, seconds: u64) -> Vec<Sent> {
        let (end, mut sent) = (self.now + Duration::from_secs(seconds), Vec::new());
        loop {
            self.router.advance(self.now);
            while let Some((transmit, port)) = self.router.poll_transmit() {
                let packet = Packet::parse(self.version, &transmit.bytes).unwrap();
                sent.push(Sent {
                    time: self.now,
                    link: transmit.link.unwrap().0,
                    destination: (transmit.endpoints.destination, port),
                    command: packet.command,
                    entries: packet.entries().collect(),
                    bytes: transmit.bytes,
                });
            }
            let Some(due) = self.router.deadline().filter(|&due| due <= end) else { break };
            self.now = self.now.max(due);
        }
        self.now = end;
        sent
    }

    /// The metrics that `link` is told for prefix 1.
    pub(crate) fn told(&self, sent: &[Sent], link: u32) -> Vec<u32> {
        let entries = sent.iter().filter(|it| it.link == link).flat_map(|it| &it.entries);
        entries.filter(|it| it.address == self.prefix(1).address()).map(|it| it.metric).collect()
    }

    pub(crate) fn findings(&self) -> Vec<&'static str> {
        self.router
            .diagnose(self.now)
            .iter()
            .map(|finding| &*finding.kind.to_string().leak())
            .collect()
    }
}
