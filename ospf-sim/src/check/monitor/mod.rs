//! Holding one step of a router against the rules. It looks only at what goes in and out and at
//! the public reports, and compares instances by itself, so that it shares no fault with the router.

mod hello;
mod lists;
mod origination;

use std::cmp::Ordering;
use std::time::Duration;

use net_types::{LinkIndex, Time, Transmit};
use ospf_config::AreaType;
use ospf_lsdb::{Entry, Scope};
use ospf_proto::query::NeighborRow;
use ospf_proto::{Event, InterfaceState, NeighborEvent, NeighborState, Refusal, Router};
use ospf_wire::{
    AreaId, Body, DescriptionFlags, Envelope, FloodingScope, InterfaceId, Lsa, LsaKey, LsaKind,
};

use super::rules::{Rule, RuleResults};
use crate::reference::{compare_instances, table};
use crate::simulation::{Network, Packet};

const MIN_ARRIVAL: Duration = Duration::from_secs(1);
/// How many instances in a row may undercut it: see the manual's list of departures.
const ARRIVAL_BURST: u8 = 8;

pub(super) struct Step<'a> {
    /// As it was when the search began.
    pub(super) network: &'a Network,
    pub(super) before: &'a Router,
    pub(super) after: &'a Router,
    pub(super) now: Time,
    /// `None` for a step that timers cause.
    pub(super) packet: Option<&'a Packet>,
    pub(super) is_forged: bool,
    pub(super) transmits: &'a [Transmit],
    pub(super) events: &'a [Event],
}

/// A packet that the step has sent.
struct Sent<'a> {
    transmit: &'a Transmit,
    area: AreaId,
    body: Body,
}

impl Step<'_> {
    pub(super) fn rule_results(&self) -> RuleResults {
        let mut rule_results = RuleResults::default();
        let sent: Vec<_> = self.transmits.iter().filter_map(Sent::read).collect();
        self.watch_neighbors(&mut rule_results);
        self.watch_database(&mut rule_results);
        self.watch_sending(&sent, &mut rule_results);
        self.watch_lists(&mut rule_results);
        self.watch_origination(&mut rule_results);
        if let Some(packet) = self.packet {
            self.watch_received_hello(packet, &mut rule_results);
            self.watch_negotiation(packet, &sent, &mut rule_results);
            self.watch_early_packet(packet, &mut rule_results);
            self.watch_flush(packet, &mut rule_results);
            self.watch_update(packet, &sent, &mut rule_results);
            self.watch_forgery(packet, &mut rule_results);
        }
        rule_results
    }

    fn watch_neighbors(&self, rule_results: &mut RuleResults) {
        for event in self.events {
            let &Event::Neighbor { router_id, from, to, cause, .. } = event else { continue };
            rule_results.note(Rule::Table, table::allows(from, cause, to));
            if from >= NeighborState::Exchange {
                rule_results.note(Rule::NoNewStart, to > from);
            }
            let neighbor = self.network.nodes().find(|node| node.router_id() == router_id);
            if let Some(neighbor) = neighbor.filter(|_| to == NeighborState::Full) {
                rule_results.note(
                    Rule::FullIsSynchronized,
                    self.has_all_of(self.network[neighbor].router()),
                );
            }
        }
        if self.packet.is_none() && self.is_exchanging(self.before) {
            rule_results.note(Rule::NoStall, !self.has_restarted_exchange());
        }
    }

    /// Our own LSAs are ours to withdraw.
    fn has_all_of(&self, neighbor: &Router) -> bool {
        neighbor.database().after(None).all(|(scope, theirs)| {
            let theirs = theirs.header(self.now);
            let ours = self.after.database().get(scope, &theirs.key);
            theirs.age.is_max()
                || self.is_own(&theirs.key)
                || ours.is_some_and(|it| compare_instances(&it.header(self.now), &theirs).is_ge())
        })
    }

    fn watch_database(&self, rule_results: &mut RuleResults) {
        let is_exchanging = self.is_exchanging(self.before) && self.is_exchanging(self.after);
        for (scope, old) in self.before.database().after(None) {
            let new = self.after.database().get(scope, &old.lsa().key());
            if old.is_flushed() && is_exchanging {
                rule_results.note(Rule::KeptDuringExchange, new.is_some());
            }
            let order =
                new.map(|new| compare_instances(&new.header(self.now), &old.header(self.now)));
            // After a wrap of its sequence number, an LSA starts again once the flush is through.
            if let Some(order) = order.filter(|order| order.is_ne() && !old.is_flushed()) {
                rule_results.note(Rule::NeverOlder, order.is_gt());
            }
        }
    }

    fn watch_sending(&self, sent: &[Sent], rule_results: &mut RuleResults) {
        let retransmitted = |router: &Router| router.status().counters.lsas_retransmitted;
        for Sent { transmit, area, body } in sent {
            let held = |key: &LsaKey| {
                self.held(self.after, key, transmit.link, *area).map(|it| it.header(self.now))
            };
            match body {
                Body::Acknowledgment(headers) => {
                    for header in headers.iter().filter(|it| {
                        !it.age.is_max() && !self.is_own(&it.key) && !self.has_refused_shape()
                    }) {
                        rule_results.note(
                            Rule::AcknowledgedIsKept,
                            held(&header.key)
                                .is_some_and(|it| compare_instances(&it, header).is_ge()),
                        );
                    }
                }
                Body::Update(lsas) => {
                    self.watch_scope(lsas, *area, rule_results);
                    rule_results.note(
                        Rule::NoRetransmission,
                        retransmitted(self.after) == retransmitted(self.before),
                    );
                    for (lsa, ours) in lsas.iter().filter_map(|lsa| Some((lsa, held(&lsa.key())?)))
                    {
                        rule_results.note(
                            Rule::AgeGrows,
                            lsa.age().seconds() == (ours.age.seconds() + 1).min(3600),
                        );
                    }
                }
                Body::Hello(hello) => {
                    self.watch_sent_hello(hello, transmit.endpoints.source, rule_results)
                }
                _ => {}
            }
        }
    }

    /// §13.3, and RFC 3101 §2.2.
    fn watch_scope(&self, lsas: &[Lsa], area: AreaId, rule_results: &mut RuleResults) {
        for lsa in lsas {
            let area_type = match lsa.kind() {
                LsaKind::External => AreaType::Normal,
                LsaKind::Nssa => AreaType::Nssa,
                _ => continue,
            };
            rule_results.note(Rule::StaysInScope, self.has_type(area, area_type));
        }
    }

    fn has_type(&self, area: AreaId, area_type: AreaType) -> bool {
        self.after.status().areas.iter().any(|it| it.area == area && it.area_type == area_type)
    }

    /// §10.6, state ExStart. The answer shows which sequence number the router has taken.
    fn watch_negotiation(&self, packet: &Packet, sent: &[Sent], rule_results: &mut RuleResults) {
        let Some(Body::Description(received)) = packet.body() else { return };
        let has_begun = |router| {
            self.row_of_sender(router, packet)
                .is_some_and(|row| row.state >= NeighborState::Exchange)
        };
        if has_begun(self.before) || !has_begun(self.after) {
            return;
        }
        let is_master = packet.to.router_id() > packet.from.router_id();
        let is_fit = if is_master {
            !received.flags.intersects(DescriptionFlags::INITIALIZE | DescriptionFlags::MASTER)
        } else {
            received.flags == DescriptionFlags::all() && received.headers.is_empty()
        };
        let sequence = received.sequence.wrapping_add(is_master.into());
        let is_answer = |it: &Sent| matches!(&it.body, Body::Description(answer) if answer.sequence == sequence);
        rule_results.note(Rule::Negotiation, is_fit && sent.iter().any(is_answer));
    }

    /// §10.7, §13 and §13.7. What goes to AllDRouters is not for every router in the first place.
    fn watch_early_packet(&self, packet: &Packet, rule_results: &mut RuleResults) {
        let group = self.network.protocol().version().all_designated_routers();
        if matches!(
            packet.body(),
            Some(Body::Request(_) | Body::Update(_) | Body::Acknowledgment(_))
        ) && packet.endpoints.destination != group
            && self.sender(packet).is_some_and(|row| row.state < NeighborState::Exchange)
        {
            rule_results.note(Rule::RefusedBeforeExchange, self.has_refused());
        }
    }

    /// §13 step 4: during an exchange, even a MaxAge LSA of which there is no instance is installed.
    fn watch_flush(&self, packet: &Packet, rule_results: &mut RuleResults) {
        let (Some(Body::Update(lsas)), Some(sender)) = (packet.body(), self.sender(packet)) else {
            return;
        };
        let has_moved = self.events.iter().any(|event| matches!(event, Event::Neighbor { .. }));
        if !self.is_exchanging(self.before) || !self.has_taken_lsas() || has_moved {
            return;
        }
        for lsa in lsas.iter().filter(|lsa| lsa.age().is_max()) {
            let held = self.held(self.after, &lsa.key(), Some(packet.segment.index()), sender.area);
            rule_results.note(Rule::KeptDuringExchange, held.is_some());
        }
    }

    /// RFC 2328 §13, for an update that was taken from a neighbor with which nothing is being loaded.
    fn watch_update(&self, packet: &Packet, sent: &[Sent], rule_results: &mut RuleResults) {
        let (Ok(envelope), Some(Body::Update(lsas))) =
            (Envelope::parse(&packet.bytes), packet.body())
        else {
            return;
        };
        let sender = self.sender(packet).filter(|row| row.state == NeighborState::Full);
        if sender.is_none() || !self.has_taken_lsas() {
            return;
        }
        // The sender now counts on an acknowledgment.
        rule_results.note(Rule::NoRetransmission, true);
        for lsa in lsas {
            let held = |router| {
                self.held(router, &lsa.key(), Some(packet.segment.index()), envelope.header.area)
            };
            let (header, old) = (lsa.header(), held(self.before));
            let is_kept = held(self.after)
                .is_some_and(|new| compare_instances(&new.header(self.now), &header).is_ge());
            match old.map(|old| (old, compare_instances(&header, &old.header(self.now)))) {
                None if header.age.is_max() => {}
                Some((_, Ordering::Equal)) => {}
                Some((old, Ordering::Less)) => self.watch_older(old, sent, rule_results),
                Some((old, _))
                    if old.burst >= ARRIVAL_BURST && self.now - old.installed() < MIN_ARRIVAL =>
                {
                    rule_results.note(Rule::TooSoonIsDropped, !is_kept);
                }
                _ if self.is_own(&header.key) => self.watch_own(&lsa, packet, rule_results),
                _ => {
                    rule_results.note(
                        Rule::NewerIsInstalled,
                        is_kept || (header.age.is_max() && held(self.after).is_none()),
                    );
                    self.watch_reflooding(&lsa, packet, sent, rule_results);
                }
            }
        }
    }

    /// §13 step 8.
    fn watch_older(&self, newer: &Entry, sent: &[Sent], rule_results: &mut RuleResults) {
        let is_wrapping = newer.is_flushed() && newer.lsa().header().sequence.0 == i32::MAX;
        if !is_wrapping && newer.last_sent().is_none_or(|time| self.now - time >= MIN_ARRIVAL) {
            rule_results.note(Rule::OlderIsAnswered, sent.iter().any(|it| it.carries(newer.lsa())));
        }
    }

    /// §13.4. During a graceful restart, our old LSAs are taken as they are.
    fn watch_own(&self, lsa: &Lsa, packet: &Packet, rule_results: &mut RuleResults) {
        if !self.before.is_restarting() {
            let count = |router: &Router| router.status().counters.fight_backs;
            let report = Event::FoughtBack { key: lsa.key(), neighbor: packet.from.router_id() };
            rule_results.note(
                Rule::FightBack,
                self.events.contains(&report) && count(self.after) > count(self.before),
            );
        }
    }

    /// §13.3 steps 3 and 4.
    fn watch_reflooding(
        &self,
        lsa: &Lsa,
        packet: &Packet,
        sent: &[Sent],
        rule_results: &mut RuleResults,
    ) {
        let interface = self.before.interfaces().find(|row| row.interface == packet.segment.name());
        if interface
            .is_some_and(|row| matches!(row.state, InterfaceState::Backup | InterfaceState::Other))
        {
            let goes_back = |it: &Sent| {
                it.transmit.link == Some(packet.segment.index())
                    && it.transmit.endpoints.destination.is_multicast()
                    && it.carries(lsa)
            };
            rule_results.note(Rule::OnlyDesignatedRefloods, !sent.iter().any(goes_back));
        }
    }

    fn watch_forgery(&self, packet: &Packet, rule_results: &mut RuleResults) {
        if !self.is_forged {
            return;
        }
        let is_replay =
            |event: &Event| matches!(event, Event::Refused { refusal: Refusal::Replay { .. }, .. });
        rule_results.note(Rule::ReplayIsRefused, self.events.iter().any(is_replay));
        if matches!(packet.body(), Some(Body::Description(_)))
            && self.sender(packet).is_some_and(|row| row.state == NeighborState::Exchange)
        {
            rule_results.note(Rule::FalseDescription, self.has_restarted_exchange());
        }
    }

    fn held<'a>(
        &self,
        router: &'a Router,
        key: &LsaKey,
        link: Option<LinkIndex>,
        area: AreaId,
    ) -> Option<&'a Entry> {
        let scope = match key.flooding_scope(self.network.protocol().version())? {
            FloodingScope::Link => Scope::Link(InterfaceId(link?.0)),
            FloodingScope::Area => Scope::Area(area),
            FloodingScope::AutonomousSystem => Scope::AutonomousSystem,
        };
        router.database().get(scope, key)
    }

    fn sender(&self, packet: &Packet) -> Option<NeighborRow> {
        self.row_of_sender(self.before, packet)
    }

    fn row_of_sender(&self, router: &Router, packet: &Packet) -> Option<NeighborRow> {
        let area = Envelope::parse(&packet.bytes).ok()?.header.area;
        router.neighbors(self.now).find(|row| {
            (row.router_id, row.area) == (Some(packet.from.router_id()), area)
                && (row.interface == packet.segment.name() || is_virtual(row))
        })
    }

    fn is_own(&self, key: &LsaKey) -> bool {
        key.advertising_router == self.before.identity().router_id
    }

    fn is_exchanging(&self, router: &Router) -> bool {
        router
            .neighbors(self.now)
            .any(|row| matches!(row.state, NeighborState::Exchange | NeighborState::Loading))
    }

    fn has_restarted_exchange(&self) -> bool {
        self.events.iter().any(|event| {
            matches!(event, Event::Neighbor { cause: NeighborEvent::SequenceNumberMismatch, .. })
        })
    }

    fn has_refused(&self) -> bool {
        self.events.iter().any(|event| matches!(event, Event::Refused { .. }))
    }

    /// Whether the packet was an update that got as far as §13 step 4.
    fn has_taken_lsas(&self) -> bool {
        let received = |router: &Router| router.status().counters.lsas_received;
        let is_damaged = |event: &Event| {
            matches!(event, Event::Refused { refusal: Refusal::LsaChecksum(_), .. })
        };
        received(self.after) > received(self.before)
            && !self.has_refused_shape()
            && !self.events.iter().any(is_damaged)
    }

    /// A malformed LSA is acknowledged but not kept, on purpose.
    fn has_refused_shape(&self) -> bool {
        self.events
            .iter()
            .any(|event| matches!(event, Event::Refused { refusal: Refusal::LsaMalformed(..), .. }))
    }
}

impl<'a> Sent<'a> {
    fn read(transmit: &'a Transmit) -> Option<Self> {
        let envelope = Envelope::parse(&transmit.bytes).ok()?;
        Some(Self { transmit, area: envelope.header.area, body: envelope.body().ok()? })
    }

    fn carries(&self, lsa: &Lsa) -> bool {
        matches!(&self.body, Body::Update(lsas) if lsas.iter().any(|it| it.key() == lsa.key()))
    }
}

fn is_virtual(neighbor: &NeighborRow) -> bool {
    neighbor.interface.starts_with("virtual-")
}
