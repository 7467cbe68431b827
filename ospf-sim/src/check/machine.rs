//! One real router at one moment, and the steps that it can take.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;
use std::time::Duration;

use net_types::{Received, Time, Transmit};
use ospf_config::RipVersion;
use ospf_proto::{Event, Router};
use ospf_wire::Envelope;
use routing_instance::{OspfAdapter, RipAdapter, Service};

use super::monitor::Step;
use super::rules::{Rule, RuleResults};
use super::scenario::{Defect, Scenario};
use super::snapshot::Snapshot;
use crate::reference::{Conformance, Stimulus};
use crate::simulation::{ForwardingTable, Node, Packet};

/// No run lasts until a timer that is this far off, such as an LSA's refresh.
const FAR: Duration = Duration::from_secs(1000);

#[derive(Clone)]
pub(super) struct Machine {
    pub(super) router: Snapshot,
    pub(super) forwarding: Rc<ForwardingTable>,
    pub(super) now: Time,
}

/// What a step leads to.
pub(super) struct Outcome {
    pub(super) machine: Machine,
    pub(super) transmits: Vec<Transmit>,
    pub(super) events: Vec<Event>,
    pub(super) rule_results: RuleResults,
    /// The first difference from the reference model.
    pub(super) divergence: Option<String>,
}

impl Machine {
    pub(super) fn new(node: &Node, now: Time) -> Self {
        let mut instance = node.get_instance().clone();
        for OspfAdapter { router, .. } in instance.list_adapters_mut() {
            router.remove_randomness();
        }
        for RipAdapter { router } in instance.list_adapters_mut() {
            router.remove_randomness();
        }
        Self {
            router: Snapshot(Rc::new(instance)),
            forwarding: Rc::new(node.forwarding.clone()),
            now,
        }
    }

    /// Returns the time until the next timer.
    pub(super) fn get_timeout(&self) -> Duration {
        self.router.0.get_deadline(true).map_or(FAR, |deadline| deadline - self.now)
    }

    /// Lets time pass, with no timer running yet.
    pub(super) fn later(&self, pause: Duration) -> Outcome {
        let machine = Self { now: self.now + pause, ..self.clone() };
        Outcome {
            machine,
            transmits: Vec::new(),
            events: Vec::new(),
            rule_results: RuleResults::default(),
            divergence: None,
        }
    }

    /// Takes in a packet, if there is one, and then does all that is due.
    pub(super) fn step(
        &self,
        packet: Option<&Packet>,
        is_forged: bool,
        scenario: &Scenario,
    ) -> Outcome {
        let defect = scenario.defect;
        let (mut machine, now) = (self.clone(), self.now);
        let instance = Rc::make_mut(&mut machine.router.0);
        let mut conformance = Conformance::default();
        let rip_packet = packet.filter(|it| scenario.rip_segments.contains(&it.segment));
        if let Some(&Packet { segment, endpoints, hop_limit, ref bytes, .. }) = rip_packet {
            let version =
                if endpoints.source.is_ipv4() { RipVersion::Ripv2 } else { RipVersion::Ripng };
            let (port, link) = (ospf_rip::wire::port(version), segment.index());
            instance.handle_packet(
                now,
                Service::Udp(port),
                Received { link, endpoints, hop_limit, bytes },
                port,
            );
        }
        let packet = packet.filter(|_| rip_packet.is_none());
        if let Some(packet @ &Packet { segment, endpoints, hop_limit, .. }) = packet {
            let bytes =
                &misread(&self.router, packet, defect).unwrap_or_else(|| packet.bytes.clone());
            let received = Received { link: segment.index(), endpoints, hop_limit, bytes };
            conformance.check_step(instance, now, Stimulus::Packet(received), |instance| {
                instance.handle_packet(now, Service::Ip(ospf_wire::IP_PROTOCOL), received, 0)
            });
        }
        // A router that never rests stays due, which the search then finds as a cycle.
        for _ in 0..4 {
            conformance.check_step(instance, now, Stimulus::Advance, |it| it.advance(now));
            instance.update_rib(true, &|| now);
            if instance.get_deadline(true).is_none_or(|deadline| deadline > now) {
                break;
            }
        }
        while let Some(update) = instance.poll_fib_update() {
            Rc::make_mut(&mut machine.forwarding).apply(update);
        }
        let mut transmits: Vec<_> =
            std::iter::from_fn(|| Some(instance.poll_transmit(|_| true)?.1)).collect();
        let events: Vec<_> = instance
            .list_adapters_mut::<OspfAdapter>()
            .flat_map(|it| std::mem::take(&mut it.events))
            .collect();
        for RipAdapter { router } in instance.list_adapters_mut() {
            while router.poll_event().is_some() {}
        }
        if let (None, Some(Defect::Timer(is_withheld))) = (packet, defect) {
            transmits.retain(|it| {
                !Envelope::parse(&it.bytes)
                    .and_then(|it| it.body())
                    .is_ok_and(|body| is_withheld(&body))
            });
        }
        let step = Step {
            network: &scenario.network,
            before: &self.router,
            after: &machine.router,
            now,
            packet,
            is_forged,
            transmits: &transmits,
            events: &events,
        };
        let (mut rule_results, divergence) = (step.rule_results(), conformance.divergence);
        rule_results.note(Rule::ReferenceModel, divergence.is_none());
        Outcome { machine, transmits, events, rule_results, divergence }
    }

    /// Equal for machines that will act alike, whatever their clocks show.
    pub(super) fn fingerprint(&self) -> u64 {
        let mut hasher = RelativeHasher {
            inner: DefaultHasher::new(),
            now: (self.now - Time::ZERO).as_micros().cast_signed(),
        };
        self.router.hash_state(self.now, &mut hasher);
        for RipAdapter { router } in self.router.0.list_adapters() {
            router.hash_state(self.now, &mut hasher);
        }
        (self.router.identity().router_id, self.forwarding.routes()).hash(&mut hasher);
        hasher.finish()
    }
}

fn misread(router: &Router, packet: &Packet, defect: Option<Defect>) -> Option<Vec<u8>> {
    let Some(Defect::Reading(change)) = defect else { return None };
    let (header, mut body) = (Envelope::parse(&packet.bytes).ok()?.header, packet.body()?);
    change(router, &mut body);
    Some(header.encode(&body, packet.endpoints))
}

/// Hashes each [`Time`] as its distance from now.
struct RelativeHasher {
    inner: DefaultHasher,
    now: i128,
}

impl Hasher for RelativeHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.inner.write(bytes);
    }

    fn write_i128(&mut self, time: i128) {
        self.inner.write_i64((time - self.now).clamp(0, FAR.as_micros().cast_signed()) as i64);
    }

    fn finish(&self) -> u64 {
        self.inner.finish()
    }
}
