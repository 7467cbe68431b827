//! What every interface works with: the time, the table and the way out.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use net_types::{Drain, LinkIndex, Prefix, Time, Transmit};
use ospf_config::{Config, RipVersion};
use routing_policy::RouteAttributes;

use crate::table::{Route, Rules, Table};
use crate::values::{Counters, Event};

#[derive(Clone, Debug)]
pub(crate) struct Context {
    pub(crate) version: RipVersion,
    pub(crate) config: Arc<Config>,
    pub(crate) drain: Drain,
    pub(crate) tracks: std::sync::Arc<net_types::TrackStates>,
    /// The host drops transit packets that arrive over these links.
    pub(crate) non_forwarding_links: BTreeSet<LinkIndex>,
    pub(crate) now: Time,
    /// One moment on both clocks.
    pub(crate) calendar: (Time, SystemTime),
    pub(crate) table: Table,
    /// Those of RIP's interfaces, and which of them has each subnet.
    pub(crate) names: BTreeMap<LinkIndex, String>,
    pub(crate) subnets: BTreeMap<Prefix, LinkIndex>,
    /// Of every link, link-local ones aside.
    pub(crate) own_addresses: BTreeSet<IpAddr>,
    /// `None` in a model checker.
    pub(crate) random: Option<fastrand::Rng>,
    /// Each with the port that it goes to.
    pub(crate) transmits: VecDeque<(Transmit, u16)>,
    pub(crate) events: VecDeque<Event>,
    pub(crate) counters: Counters,
    /// The source, the hash and the time of the last packets from link-local addresses.
    sent_packets: VecDeque<(IpAddr, u64, Time)>,
    started: Time,
    first_sequence: u32,
}

impl Context {
    pub(crate) fn new(
        now: Time,
        version: RipVersion,
        first_sequence: u32,
        config: Arc<Config>,
        seed: u64,
    ) -> Self {
        Self {
            version,
            table: Table::new(Rules::of(&config)),
            config,
            drain: Drain::default(),
            tracks: Default::default(),
            non_forwarding_links: BTreeSet::new(),
            now,
            calendar: (Time::ZERO, SystemTime::UNIX_EPOCH),
            names: BTreeMap::new(),
            subnets: BTreeMap::new(),
            own_addresses: BTreeSet::new(),
            random: Some(fastrand::Rng::with_seed(seed)),
            transmits: VecDeque::new(),
            events: VecDeque::new(),
            counters: Counters::default(),
            sent_packets: VecDeque::new(),
            started: now,
            first_sequence,
        }
    }

    /// Returns what an export filter tests: the route that we advertise for `prefix`, with the
    /// interface that it leads over or is a subnet of.
    pub(crate) fn get_attributes(&self, prefix: Prefix, route: &Route) -> RouteAttributes<'_> {
        let (route_type, via) = route.get_advertised_type();
        let (metric, tag) = route.advertised().unwrap_or((route.metric, route.tag));
        let link = via.map(|via| via.link).or(self.subnets.get(&prefix).copied());
        RouteAttributes {
            protocol: Some(self.version.into()),
            metric: metric.hops().into(),
            tag: tag.into(),
            interface: link.and_then(|link| self.names.get(&link)).map(String::as_str),
            next_hop: via.map(|via| via.gateway),
            ..RouteAttributes::new(prefix, route_type)
        }
    }

    pub(crate) fn wall_clock(&self) -> SystemTime {
        self.calendar.1 + (self.now - self.calendar.0)
    }

    /// It counts seconds, since it need only never decrease (RFC 4822 §2.1).
    pub(super) fn sequence(&self) -> u32 {
        self.first_sequence.saturating_add((self.now - self.started).as_secs() as u32)
    }

    /// `None` without randomness.
    pub(crate) fn pick(&mut self, range: RangeInclusive<Duration>) -> Option<Duration> {
        let share = self.random.as_mut()?.f64();
        Some(*range.start() + (*range.end() - *range.start()).mul_f64(share))
    }
}

impl Context {
    /// Records a packet that another of our ports may receive.
    pub(super) fn record_sent_packet(&mut self, source: IpAddr, bytes: &[u8]) {
        const MAX_RECORDED_PACKETS: usize = 64;
        // A model checker's states must not depend on it, and its routers have one port on a link.
        if source.is_ipv6() && self.random.is_some() && self.names.len() > 1 {
            self.sent_packets.truncate(MAX_RECORDED_PACKETS * self.names.len());
            self.sent_packets.push_front((source, hash_packet(bytes), self.now));
        }
    }

    /// Whether we have sent this packet ourselves. Its `source` alone does not tell, since other routers
    /// may have the link-local addresses of our other links.
    pub(super) fn is_echo(&self, source: IpAddr, bytes: &[u8]) -> bool {
        // A neighbor's request has the same bytes as ours, so only recent packets count.
        const MAX_ECHO_DELAY: Duration = Duration::from_secs(1);
        let recent_packets =
            self.sent_packets.iter().take_while(|it| self.now < it.2 + MAX_ECHO_DELAY);
        let mut hashes = recent_packets.filter(|it| it.0 == source).map(|it| it.1).peekable();
        hashes.peek().is_some() && {
            let hash = hash_packet(bytes);
            hashes.any(|it| it == hash)
        }
    }
}

fn hash_packet(bytes: &[u8]) -> u64 {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
    BuildHasherDefault::<DefaultHasher>::default().hash_one(bytes)
}
