//! What every part of a router works with: who it is, the time, the database and the way out.

use std::collections::{BTreeSet, VecDeque};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use net_types::{Drain, LinkIndex, RouterId, Time, Transmit};
use ospf_config::Config;
use ospf_lsdb::{Database, Scope};
use ospf_wire::{
    AreaId, InterfaceId, LinkStateId, Lsa, LsaBody, LsaKey, LsaKind, Options, Protocol, RouterLink,
    Version,
};

use super::agenda::Agenda;
use super::delayed::Suspects;
use super::overflow::Overflow;
use super::restart::{ANNOUNCING, Restart};
use super::symptoms::Symptoms;
use crate::values::{Counters, Event, Refusal, SequenceNumbers, Switching, area_options};

/// What a router keeps for life.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    pub protocol: Protocol,
    pub router_id: RouterId,
    /// The system's name, advertised unless the configuration says otherwise.
    pub hostname: Option<String>,
    /// Where cryptographic sequence numbers start. They rise by one each second, so this must exceed
    /// the last run's start plus the seconds that it ran.
    pub first_sequence: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Context {
    pub(crate) identity: Identity,
    pub(crate) config: Arc<Config>,
    pub(crate) now: Time,
    pub(crate) random: Option<fastrand::Rng>,
    pub(crate) database: Database,
    pub(crate) suspects: Suspects,
    pub(crate) agenda: Agenda,
    pub(crate) transmits: VecDeque<Transmit>,
    pub(crate) events: VecDeque<Event>,
    pub(crate) counters: Counters,
    pub(crate) symptoms: Symptoms,
    pub(crate) started: Time,
    /// A moment, and what the wall clock showed at it.
    pub(crate) calendar: (Time, SystemTime),
    pub(crate) sequence_numbers: SequenceNumbers,
    pub(crate) overflow: Overflow,
    pub(crate) is_stub_router: bool,
    /// The host drops transit packets that arrive over these links.
    pub(crate) non_forwarding_links: BTreeSet<LinkIndex>,
    /// One of those has a neighbor, and the configuration does not declare a stub router. So every
    /// prefix behind the host is advertised as a last resort.
    pub(crate) drops_transit: bool,
    pub(crate) drain: Drain,
    pub(crate) tracks: std::sync::Arc<net_types::TrackStates>,
    /// The interfaces whose labels have not been exchanged yet (RFC 5443).
    pub(crate) unsynchronized_interfaces: std::collections::BTreeSet<String>,
    pub(crate) switching: Switching,
    pub(crate) restart: Option<Restart>,
    /// This run began with a graceful restart, so it is no start-up to the network.
    pub(crate) has_restarted: bool,
}

impl Context {
    pub(crate) fn new(now: Time, identity: Identity, config: Arc<Config>, seed: u64) -> Self {
        Self {
            is_stub_router: false,
            non_forwarding_links: BTreeSet::new(),
            drops_transit: false,
            drain: Drain::default(),
            tracks: Default::default(),
            unsynchronized_interfaces: Default::default(),
            switching: Switching::Full,
            restart: None,
            has_restarted: false,
            started: now,
            calendar: (now, SystemTime::UNIX_EPOCH),
            sequence_numbers: SequenceNumbers::new(identity.first_sequence),
            overflow: Overflow::default(),
            config: config.for_protocol(identity.protocol),
            identity,
            now,
            random: Some(fastrand::Rng::with_seed(seed)),
            database: Database::default(),
            suspects: Suspects::default(),
            agenda: Agenda::default(),
            transmits: VecDeque::new(),
            events: VecDeque::new(),
            counters: Counters::default(),
            symptoms: Symptoms::default(),
        }
    }

    pub(crate) fn protocol(&self) -> Protocol {
        self.identity.protocol
    }

    pub(crate) fn version(&self) -> Version {
        self.identity.protocol.version()
    }

    pub(crate) fn router_id(&self) -> RouterId {
        self.identity.router_id
    }

    pub(crate) fn segment_routing(&self) -> Option<&ospf_config::SegmentRouting> {
        self.config.segment_routing_in(self.protocol())
    }

    pub(crate) fn wall_clock(&self) -> SystemTime {
        self.calendar.1 + (self.now - self.calendar.0)
    }

    /// The key of one of our own LSAs.
    pub(crate) fn own_key(&self, kind: LsaKind, id: LinkStateId) -> LsaKey {
        LsaKey { ls_type: kind.ls_type(self.version()), advertising_router: self.router_id(), id }
    }

    /// An LSA that is in the database and not withdrawn.
    pub(crate) fn live(&self, scope: Scope, key: &LsaKey) -> Option<&Lsa> {
        self.database.get(scope, key).filter(|entry| !entry.is_flushed()).map(|entry| entry.lsa())
    }

    /// One router's live LSAs of one kind.
    pub(crate) fn live_from(
        &self,
        scope: Scope,
        kind: LsaKind,
        router: RouterId,
    ) -> impl Iterator<Item = &Lsa> {
        let entries = self.database.originated_by(scope, kind.ls_type(self.version()), router);
        entries.filter(|entry| !entry.is_flushed()).map(|entry| entry.lsa())
    }

    /// Every link in a router's live router-LSAs.
    pub(crate) fn router_links(&self, area: AreaId, router: RouterId) -> Vec<RouterLink> {
        let links = |lsa: &Lsa| {
            if let Ok(LsaBody::Router(body)) = lsa.body() { body.links } else { Vec::new() }
        };
        self.live_from(Scope::Area(area), LsaKind::Router, router).flat_map(links).collect()
    }

    /// After a crash, the time until which the helpers must see no sign that we have forgotten them.
    pub(crate) fn silent_until(&self) -> Option<Time> {
        let has_crashed = self.restart.as_ref().is_some_and(|restart| restart.areas.is_none());
        Some(self.started + ANNOUNCING).filter(|&end| has_crashed && self.now < end)
    }

    /// The options of an area's LSAs. In OSPFv2 the N bit is for Hellos only (RFC 3101 Appendix A).
    pub(crate) fn lsa_options(&self, area: AreaId) -> Options {
        let options = area_options(self.protocol(), self.config.area(area).area_type);
        if self.version() == Version::V2 { options.difference(Options::NSSA) } else { options }
    }

    /// The one path for everything that is dropped.
    pub(crate) fn refuse(&mut self, interface: &str, source: IpAddr, refusal: Refusal) {
        self.counters.packets.add_dropped(refusal.reason(), 1);
        self.events.push_back(Event::Refused { interface: interface.into(), source, refusal });
    }

    /// `interval` from now, less up to a tenth, so that timers do not fall into step.
    pub(crate) fn jittered(&mut self, interval: Duration) -> Time {
        self.now + (interval - interval * self.random_below(100) / 1000)
    }

    /// `interval` from now, less up to a tenth, so that an interface's Hellos fall into step with
    /// those of up to 255 others and share their wake-up. Each router has its own beat.
    pub(crate) fn in_step(&self, interval: Duration, interface: InterfaceId) -> Time {
        if self.random.is_none() {
            return self.now + interval;
        }
        let (period, tenth) = (interval.as_micros().max(1), interval / 10);
        let phase = u128::from(self.router_id().0.reverse_bits()) * period / (1 << 32)
            + tenth.as_micros() * u128::from(interface.0 / 256);
        let past_the_beat = ((self.now - Time::ZERO).as_micros() + phase) % period;
        self.now + (interval - tenth.min(Duration::from_micros(past_the_beat as u64)))
    }

    pub(crate) fn random_below(&mut self, end: u32) -> u32 {
        self.random.as_mut().map_or(0, |random| random.u32(..end))
    }
}
