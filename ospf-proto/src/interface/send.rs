//! Packing what is queued on an interface into packets (§8.1).

use std::collections::BTreeSet;
use std::net::IpAddr;

use net_types::{Endpoints, Time, Transmit};
use ospf_config::NetworkType;
use ospf_wire::{Body, Header, Lsa, LsaHeader, LsaKey, PacketType};

use super::authenticate::Audience;
use super::data::Interface;
use crate::context::Context;
use crate::neighbor::{Exchange, Neighbor};
use crate::values::Attachment;

const VIRTUAL_LINK_HOPS: u8 = 64;

/// Where a packet goes, and who has to understand it there.
pub(super) struct Destination {
    address: IpAddr,
    audience: Audience,
}

impl Interface {
    /// Sends everything but Hellos that is due and that pacing allows.
    pub(crate) fn send(&mut self, context: &mut Context) {
        let group = &self.everyone_at(self.flooding_group());
        while !self.floods.is_empty() && self.pacer.next_flood(self.in_flight()) <= context.now {
            let lsas = self.attachment.fill_update(&mut self.floods, context);
            self.pacer.record_flood(context.now, lsas.len(), self.in_flight());
            self.attachment.transmit_update(group, lsas, context);
        }
        let delayed = std::mem::take(&mut self.acknowledgments);
        if self.attachment.uses_multicast() {
            self.attachment.transmit_acknowledgments(group, &delayed, context);
        } else {
            for each in self.neighbors.iter_mut().filter(|each| each.floods()) {
                each.lists.acknowledgments.extend(&delayed);
            }
        }
        for index in 0..self.neighbors.len() {
            self.send_direct(index, context);
        }
        // Whoever has waited longest, so that one deaf neighbor cannot use up the whole pace.
        let waiting = (0..self.neighbors.len())
            .filter(|&index| self.retransmission_deadline(&self.neighbors[index]).is_some());
        if let Some(index) =
            waiting.min_by_key(|&index| self.neighbors[index].lists.retransmissions.first())
        {
            self.retransmit(index, context);
        }
    }

    pub(super) fn send_deadline(&self) -> Option<Time> {
        let floods = (!self.floods.is_empty()).then(|| self.pacer.next_flood(self.in_flight()));
        let of_neighbor = |neighbor: &Neighbor| {
            let floods = (!neighbor.lists.floods.is_empty())
                .then(|| self.pacer.next_flood(in_flight_to(neighbor)));
            let exchange = neighbor.exchange.as_ref().and_then(Exchange::deadline);
            [
                floods,
                exchange,
                neighbor.lists.requests.deadline(),
                self.retransmission_deadline(neighbor),
            ]
        };
        self.neighbors.iter().flat_map(of_neighbor).chain([floods]).flatten().min()
    }

    pub(super) fn everyone_at(&self, address: IpAddr) -> Destination {
        Destination {
            address,
            audience: self
                .neighbors
                .iter()
                .filter_map(|neighbor| neighbor.credentials.dialect)
                .map(Some)
                .collect(),
        }
    }

    fn send_direct(&mut self, index: usize, context: &mut Context) {
        let (attachment, neighbor) = (&self.attachment, &mut self.neighbors[index]);
        let destination = &attachment.destination_for(neighbor);
        while let Some(description) = neighbor
            .exchange
            .as_mut()
            .and_then(|exchange| exchange.next_packet(attachment, context.now))
        {
            attachment.transmit(destination, &Body::Description(description), context);
        }
        let capacity = attachment.capacity(PacketType::LinkStateRequest, Body::REQUEST_LENGTH);
        while let Some(keys) = neighbor.lists.requests.next_packet(
            context.now,
            capacity,
            attachment.settings.retransmit_interval,
        ) {
            attachment.transmit(destination, &Body::Request(keys), context);
        }
        while !neighbor.lists.replies.is_empty() {
            let lsas = attachment.fill_update(&mut neighbor.lists.replies, context);
            attachment.transmit_update(destination, lsas, context);
        }
        while !neighbor.lists.floods.is_empty()
            && self.pacer.next_flood(in_flight_to(neighbor)) <= context.now
        {
            let lsas = attachment.fill_update(&mut neighbor.lists.floods, context);
            self.pacer.record_flood(context.now, lsas.len(), in_flight_to(neighbor));
            attachment.transmit_update(destination, lsas, context);
        }
        attachment.transmit_acknowledgments(
            destination,
            &std::mem::take(&mut neighbor.lists.acknowledgments),
            context,
        );
    }

    /// §13.6: one packet at a time.
    fn retransmit(&mut self, index: usize, context: &mut Context) {
        let now = context.now;
        if self
            .retransmission_deadline(&self.neighbors[index])
            .is_none_or(|deadline| deadline > now)
        {
            return;
        }
        let (attachment, neighbor) = (&self.attachment, &mut self.neighbors[index]);
        let (list, mut update) = (&mut neighbor.lists.retransmissions, Update::new(attachment));
        while let Some((_, key)) = list.first().filter(|&(due, _)| due <= now) {
            if !update.add(&key, context) {
                self.pacer.record_loss(now);
                break;
            }
            list.insert(key, now + attachment.settings.retransmit_interval);
        }
        self.pacer.record(now, update.lsas.len());
        context.counters.lsas_retransmitted += update.lsas.len() as u64;
        attachment.transmit_update(&attachment.destination_for(neighbor), update.lsas, context);
    }

    /// Nothing is sent again while something has not been sent once.
    fn retransmission_deadline(&self, neighbor: &Neighbor) -> Option<Time> {
        let (due, _) = neighbor.lists.retransmissions.first()?;
        (self.floods.is_empty() && neighbor.lists.floods.is_empty())
            .then(|| due.max(self.pacer.next_retransmission()))
    }

    fn in_flight(&self) -> usize {
        self.neighbors.iter().map(in_flight_to).max().unwrap_or(0).saturating_sub(self.floods.len())
    }

    /// §13.3 step 5.
    fn flooding_group(&self) -> IpAddr {
        let version = self.attachment.version();
        if self.attachment.elects() && !self.is_elected() {
            version.all_designated_routers()
        } else {
            version.all_spf_routers()
        }
    }
}

fn in_flight_to(neighbor: &Neighbor) -> usize {
    neighbor.lists.retransmissions.len().saturating_sub(neighbor.lists.floods.len())
}

/// An update packet being filled.
struct Update<'a> {
    attachment: &'a Attachment,
    room: usize,
    lsas: Vec<Lsa>,
}

impl<'a> Update<'a> {
    fn new(attachment: &'a Attachment) -> Self {
        Self { attachment, room: attachment.room(PacketType::LinkStateUpdate), lsas: Vec::new() }
    }

    /// `false` if the LSA has to wait for the next packet. One larger than the MTU goes alone.
    fn add(&mut self, key: &LsaKey, context: &mut Context) -> bool {
        let Some(entry) =
            self.attachment.scope_of(key).and_then(|scope| context.database.get_mut(scope, key))
        else {
            return true;
        };
        let length = entry.lsa().length();
        if length > self.room && !self.lsas.is_empty() {
            return false;
        }
        self.room = self.room.saturating_sub(length);
        self.lsas
            .push(entry.copy_for_sending(context.now, self.attachment.settings.transmit_delay));
        true
    }
}

impl Attachment {
    pub(super) fn transmit(&self, destination: &Destination, body: &Body, context: &mut Context) {
        let Some(source) = self.source() else { return };
        let header = Header {
            version: self.version(),
            router_id: context.router_id(),
            area: self.area(),
            instance_id: self.settings.instance_id,
        };
        let endpoints = Endpoints { source, destination: destination.address };
        let hop_limit = match self.link() {
            None => VIRTUAL_LINK_HOPS,
            Some(_) if self.settings.ttl_security => u8::MAX,
            Some(_) => 1,
        };
        context.counters.packets.add_sent(crate::values::get_counter_name(body.packet_type()), 1);
        let copies = self.sign(header, body, endpoints, &destination.audience, context);
        context.transmits.extend(copies.into_iter().map(|bytes| Transmit {
            link: self.link(),
            endpoints,
            hop_limit,
            bytes,
        }));
    }

    /// On a point-to-point link even what is meant for the neighbor alone is multicast (§8.1).
    pub(super) fn destination_for(&self, neighbor: &Neighbor) -> Destination {
        let is_multicast = self.network_type == NetworkType::PointToPoint && self.uses_multicast();
        Destination {
            address: if is_multicast { self.version().all_spf_routers() } else { neighbor.address },
            audience: Audience::from_iter([neighbor.credentials.dialect]),
        }
    }

    /// Takes one packet's worth from a queue.
    fn fill_update(&self, queue: &mut BTreeSet<LsaKey>, context: &mut Context) -> Vec<Lsa> {
        let mut update = Update::new(self);
        while queue.first().is_some_and(|key| update.add(key, context)) {
            queue.pop_first();
        }
        update.lsas
    }

    fn transmit_update(&self, destination: &Destination, lsas: Vec<Lsa>, context: &mut Context) {
        if !lsas.is_empty() {
            self.transmit(destination, &Body::Update(lsas), context);
        }
    }

    fn transmit_acknowledgments(
        &self,
        destination: &Destination,
        headers: &[LsaHeader],
        context: &mut Context,
    ) {
        for chunk in
            headers.chunks(self.capacity(PacketType::LinkStateAcknowledgment, LsaHeader::LENGTH))
        {
            self.transmit(destination, &Body::Acknowledgment(chunk.to_vec()), context);
        }
    }
}
