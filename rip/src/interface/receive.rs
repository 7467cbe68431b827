//! Input processing (§3.9; RFC 2080 §2.4).

use std::collections::btree_map::Entry as Slot;
use std::net::IpAddr;
use std::sync::Arc;

use net_types::{Endpoints, Received, Time, parse_redistribution_tag};
use ospf_config::RipVersion;

use super::authenticate::verify;
use super::context::Context;
use super::data::Interface;
use super::neighbor::{Neighbor, Proof};
use crate::table::{Offer, Via};
use crate::values::{Event, Metric, Refusal};
use crate::wire::{Command, Entry, Packet, port};

impl Interface {
    pub(crate) fn receive(&mut self, received: Received, source_port: u16, context: &mut Context) {
        let source = received.endpoints.source;
        if let Err(refusal) = self.take_packet(received, source_port, context) {
            context
                .counters
                .packets
                .add_dropped(refusal.reason(), u64::from(!refusal.is_about_entry()));
            if !refusal.is_routine() {
                self.symptoms.note_refusal(source, refusal, context.now);
            }
            context.events.push_back(Event::Refused {
                interface: self.name().into(),
                source,
                refusal,
            });
        }
    }

    /// Returns the refusal of the packet, or else of its first bad entry.
    fn take_packet(
        &mut self,
        received: Received,
        source_port: u16,
        context: &mut Context,
    ) -> Result<(), Refusal> {
        let source = received.endpoints.source;
        if self.is_own_address(source, context) || context.is_echo(source, received.bytes) {
            return Err(Refusal::OwnPacket);
        }
        let packet = Packet::parse(context.version, received.bytes)?;
        let is_router = source_port == port(context.version);
        self.check_sender(&packet, received, source_port, context)?;
        let proof = verify(&self.attachment.settings.authentication, &packet, context)?;
        // A query from any other port is a diagnostic tool's (§3.9.1).
        let via = if is_router {
            Some(self.note_neighbor(source, &packet, proof, context)?)
        } else {
            None
        };
        context.counters.packets.add_received(packet.command.name());
        match via {
            Some(via) if packet.command == Command::Response => {
                self.take_response(&packet, &via, context)
            }
            _ => {
                self.take_request(&packet, source, source_port, context);
                Ok(())
            }
        }
    }

    /// Others may well have our link-local addresses of other links.
    fn is_own_address(&self, address: IpAddr, context: &Context) -> bool {
        context.own_addresses.contains(&address)
            || self.attachment.addresses().any(|own| own.local == address)
    }

    fn check_sender(
        &self,
        packet: &Packet,
        received: Received,
        source_port: u16,
        context: &Context,
    ) -> Result<(), Refusal> {
        let (attachment, Endpoints { source, destination }) =
            (&self.attachment, received.endpoints);
        let is_router = source_port == port(context.version);
        if attachment.settings.ignores(source) {
            return Err(Refusal::Passive);
        }
        if packet.is_ripv1() && !attachment.settings.accept_ripv1 {
            return Err(Refusal::Ripv1);
        }
        if packet.command == Command::Response && !is_router {
            return Err(Refusal::SourcePort(source_port));
        }
        // Not even a query is answered from afar, where a forged source would make us an amplifier.
        if !attachment.is_on_link(source) && (is_router || !attachment.is_in_subnet(source)) {
            return Err(if source.is_ipv4() { Refusal::Subnet } else { Refusal::NotLinkLocal });
        }
        if !attachment.settings.allowed_neighbors.admits(source) {
            return Err(Refusal::NotAllowed);
        }
        let is_ripng_update = context.version == RipVersion::Ripng
            && packet.command == Command::Response
            && destination.is_multicast();
        if (is_ripng_update || attachment.settings.ttl_security) && received.hop_limit != u8::MAX {
            return Err(Refusal::HopLimit(received.hop_limit));
        }
        Ok(())
    }

    /// Returns the way through the neighbor itself.
    fn note_neighbor(
        &mut self,
        address: IpAddr,
        packet: &Packet,
        proof: Option<Proof>,
        context: &mut Context,
    ) -> Result<Arc<Via>, Refusal> {
        let (most, count, now) =
            (context.config.limits.neighbors_per_interface, self.neighbors.len(), context.now);
        let attachment = &self.attachment;
        let neighbor = match self.neighbors.entry(address) {
            Slot::Occupied(slot) => slot.into_mut(),
            Slot::Vacant(_) if count >= most => return Err(Refusal::NeighborLimit(most)),
            Slot::Vacant(slot) => {
                let via =
                    Via::new(attachment.link.index, address, address, attachment.is_unnumbered());
                let neighbor = slot.insert(Neighbor::new(via, now));
                if attachment.settings.bfd.is_some_and(|bfd| bfd.strict) {
                    neighbor.awaits_bfd = Some(Time::ZERO + std::time::Duration::MAX);
                } else {
                    let interface = attachment.link.name.clone();
                    context.events.push_back(Event::NeighborUp { interface, address });
                }
                neighbor
            }
        };
        if let Some(proof) = proof {
            let is_its_path =
                |via: &Via| (via.link, via.neighbor) == (attachment.link.index, address);
            neighbor.admit(proof, || {
                context
                    .table
                    .after(None)
                    .flat_map(|(_, route)| &route.paths)
                    .any(|path| is_its_path(&path.via))
            })?;
        }
        (neighbor.expires, neighbor.version) = (now + context.config.rip.timeout, packet.version);
        self.sweep_due =
            Some(self.sweep_due.map_or(neighbor.expires, |due| due.min(neighbor.expires)));
        neighbor.awaits_bfd.take_if(|until| *until <= now);
        if neighbor.awaits_bfd.is_some() && packet.command == Command::Response {
            return Err(Refusal::AwaitingBfd);
        }
        Ok(neighbor.via.clone())
    }

    /// §3.9.2.
    fn take_response(
        &mut self,
        packet: &Packet,
        direct: &Arc<Via>,
        context: &mut Context,
    ) -> Result<(), Refusal> {
        self.symptoms.clear(direct.neighbor);
        let (mut via, mut outcome) = (direct.clone(), Ok(()));
        for entry in packet.entries() {
            let gateway = self.gateway(&entry, direct.neighbor);
            if gateway != via.gateway {
                via = match gateway == direct.neighbor {
                    true => direct.clone(),
                    false => Arc::new(Via::new(direct.link, direct.neighbor, gateway, false)),
                };
            }
            if let Err(refusal) = self.take_entry(&entry, &via, context) {
                context.counters.packets.add_dropped(refusal.reason(), 1);
                outcome = outcome.and(Err(refusal));
            }
        }
        outcome
    }

    /// A next hop that cannot be reached directly counts as none (§4.4; RFC 2080 §2.1.1).
    fn gateway(&self, entry: &Entry, neighbor: IpAddr) -> IpAddr {
        let attachment = &self.attachment;
        entry
            .next_hop
            .filter(|&it| attachment.is_on_link(it) && !attachment.is_unnumbered())
            .filter(|&it| !attachment.is_broadcast(it))
            .unwrap_or(neighbor)
    }

    fn take_entry(
        &mut self,
        entry: &Entry,
        via: &Arc<Via>,
        context: &mut Context,
    ) -> Result<(), Refusal> {
        let settings = &self.attachment.settings;
        let prefix = entry.destination(self.attachment.sources.iter().map(|it| it.network))?;
        let theirs = entry.checked_metric()?;
        if !settings.import_filter.permits(prefix) {
            return Ok(());
        }
        // A border router that keeps our tags may still reset the metric. The route must not return
        // from another protocol shorter than it left, or it would attract its own upstream routers.
        let former_hops = parse_redistribution_tag(entry.tag.into()).unwrap_or(0);
        let mut metric = theirs.max(Metric::saturating(former_hops + 1)).plus(settings.metric);
        let is_too_far = theirs.is_reachable() && !metric.is_reachable();
        self.symptoms.note_distance(prefix, via.neighbor, is_too_far, context.now);
        // A route that was learned before may have come to match a rule, by its metric or its tag.
        let offer = Offer { via, metric, tag: entry.tag };
        let is_denied = !settings.import_filter.is_open()
            && !settings.import_filter.passes(&offer.get_attributes(
                prefix,
                context.version.into(),
                self.name(),
            ));
        if is_denied || (via.gateway != via.neighbor && self.is_own_address(via.gateway, context)) {
            metric = Metric::INFINITY;
        }
        if self.is_drained(context) {
            metric = metric.discouraged(context.config.rip.drain_metric);
        }
        context.table.hear(prefix, Offer { via, metric, tag: entry.tag }, context.now)
    }

    /// §3.9.1. We send no RIPv1, so its requests get no answer (§4.6).
    fn take_request(
        &mut self,
        packet: &Packet,
        destination: IpAddr,
        source_port: u16,
        context: &mut Context,
    ) {
        let settings = &self.attachment.settings;
        // A silent router answers diagnostic tools alone (RFC 1058 §3.4.1).
        let is_silent = settings.passive
            && source_port == port(context.version)
            && !settings.neighbors.contains(&destination);
        let Some(source) = self.attachment.source_for(destination) else { return };
        if is_silent || packet.is_ripv1() {
            return;
        }
        let (endpoints, entries) =
            (Endpoints { source, destination }, Vec::from_iter(packet.entries()));
        match entries[..] {
            [only] if only.asks_for_everything() => self.output.add_answer(endpoints, source_port),
            _ => self.answer_query(entries, endpoints, source_port, context),
        }
    }
}
