//! Sending what is queued or due (§8.1, §10.8, §10.9, §13.5, §13.6).

use std::collections::BTreeSet;
use std::net::IpAddr;

use ospf_config::NetworkType;
use ospf_proto::NeighborState;
use ospf_wire::{Description, DescriptionFlags, LsaKey, Options, Signals};

use super::model::{Message, Model, NeighborIndex};
use super::pacing::QueueIndex;

/// How many request packets may be outstanding.
const REQUEST_WINDOW: usize = 4;

impl Model<'_> {
    pub(super) fn send_queues(&mut self) {
        for interface in self.list_interfaces() {
            let link = self.get_parameters(interface).link;
            let group = match self.has_election(interface) && !self.has_role(interface) {
                true => self.version.all_designated_routers(),
                false => self.version.all_spf_routers(),
            };
            self.flood((interface, None), group);
            for header in std::mem::take(&mut self[interface].queued_acknowledgments) {
                if self.has_multicast(interface) {
                    self.outputs.push((link, group, Message::Acknowledgment(header)));
                    continue;
                }
                for neighbor in self[interface]
                    .neighbors
                    .iter_mut()
                    .filter(|it| it.state >= NeighborState::Exchange)
                {
                    neighbor.lists.queued_acknowledgments.push(header);
                }
            }
            for index in self.list_neighbors(interface) {
                let destination = self.get_destination(index);
                self.send_descriptions(index);
                self.send_requests(index);
                for key in std::mem::take(&mut self[index].lists.queued_replies) {
                    self.send_lsa(interface, destination, key);
                }
                self.flood((interface, Some(index.1)), destination);
                for header in std::mem::take(&mut self[index].lists.queued_acknowledgments) {
                    self.outputs.push((link, destination, Message::Acknowledgment(header)));
                }
            }
            self.retransmit(interface);
        }
    }

    pub(super) fn get_destination(&self, index: NeighborIndex) -> IpAddr {
        match self.get_parameters(index.0).network_type {
            NetworkType::PointToPoint if self.has_multicast(index.0) => {
                self.version.all_spf_routers()
            }
            _ => self[index].address,
        }
    }

    fn send_lsa(&mut self, interface: usize, destination: IpAddr, key: LsaKey) {
        let parameters = self.get_parameters(interface);
        let (link, delay) = (parameters.link, parameters.settings.transmit_delay);
        let Some(entry) =
            self.find_lsa_id(interface, key).and_then(|id| self.router.database.get_mut(&id))
        else {
            return;
        };
        self.outputs.push((
            link,
            destination,
            Message::Update(entry.copy_for_sending(self.now, delay).header()),
        ));
    }

    fn get_queue(&mut self, (interface, neighbor): QueueIndex) -> &mut BTreeSet<LsaKey> {
        match neighbor {
            Some(neighbor) => &mut self[(interface, neighbor)].lists.queued_floods,
            None => &mut self[interface].queued_floods,
        }
    }

    /// Sends as many of `keys` as fit one update. Returns how many it has taken, and how many of those
    /// are in the LSDB.
    fn send_update(
        &mut self,
        interface: usize,
        destination: IpAddr,
        keys: &[LsaKey],
    ) -> (usize, usize) {
        let (mut length, mut lsa_count) = (0, 0);
        for (index, &key) in keys.iter().enumerate() {
            let Some(header) = self.find_lsa_id(interface, key).and_then(|id| self.find_header(id))
            else {
                continue;
            };
            length += usize::from(header.length);
            if lsa_count > 0 && length > self.get_parameters(interface).bytes_per_update {
                return (index, lsa_count);
            }
            self.send_lsa(interface, destination, key);
            lsa_count += 1;
        }
        (keys.len(), lsa_count)
    }

    /// Sends from `queue` for as long as pacing allows.
    fn flood(&mut self, queue: QueueIndex, destination: IpAddr) {
        while !self.get_queue(queue).is_empty() && self.get_flood_time(queue) <= self.now {
            let keys = Vec::from_iter(self.get_queue(queue).iter().copied());
            let (taken_count, lsa_count) = self.send_update(queue.0, destination, &keys);
            *self.get_queue(queue) = keys[taken_count..].iter().copied().collect();
            self.restart_pacing_timer(queue.0, lsa_count, self.has_backlog(queue, lsa_count));
        }
    }

    /// Sends one packet, to the neighbor that has waited longest.
    fn retransmit(&mut self, interface: usize) {
        if self[interface].pacer.earliest_update > self.now
            || !self[interface].queued_floods.is_empty()
        {
            return;
        }
        let list_due = |index: NeighborIndex| {
            let entries = self[index].lists.retransmissions.iter().map(|(&key, &time)| (time, key));
            BTreeSet::from_iter(
                entries.filter(|it| it.0 <= self.now && self[index].lists.queued_floods.is_empty()),
            )
        };
        let lists = self.list_neighbors(interface).into_iter().map(|it| (list_due(it), it));
        let Some((due, index)) =
            lists.filter(|it| !it.0.is_empty()).min_by_key(|it| it.0.first().copied())
        else {
            return;
        };
        let timeout = self.now + self.get_parameters(interface).settings.retransmit_interval;
        let keys = Vec::from_iter(due.into_iter().map(|it| it.1));
        let (taken_count, lsa_count) =
            self.send_update(interface, self.get_destination(index), &keys);
        self[index]
            .lists
            .retransmissions
            .extend(keys[..taken_count].iter().map(|&key| (key, timeout)));
        self.router.counters.lsas_retransmitted += lsa_count as u64;
        self.restart_pacing_timer(interface, lsa_count, taken_count < keys.len());
    }

    fn send_descriptions(&mut self, index: NeighborIndex) {
        let (now, destination, signal_bit) =
            (self.now, self.get_destination(index), Signals::option(self.version));
        let parameters = self.get_parameters(index.0);
        let (link, options, timeout) =
            (parameters.link, parameters.options, now + parameters.settings.retransmit_interval);
        let mtu = link.map_or(0, |_| parameters.mtu);
        let Some(exchange) = self[index]
            .exchange
            .as_mut()
            .filter(|it| it.next_transmission.is_some_and(|it| it <= now))
        else {
            return;
        };
        let mut packet = Description { mtu, ..exchange.last_sent.clone() };
        for bit in [signal_bit, Options::TRAILER] {
            packet.options.set(bit, options.contains(bit));
        }
        exchange.next_transmission =
            packet.flags.contains(DescriptionFlags::MASTER).then_some(timeout);
        if let Some(sequence) =
            exchange.repeated_sequence.take().filter(|_| exchange.last_received.is_none())
        {
            let answer = Description { flags: DescriptionFlags::MORE, sequence, ..packet.clone() };
            self.outputs.push((link, destination, Message::Description(answer)));
        }
        self.outputs.push((link, destination, Message::Description(packet)));
    }

    fn send_requests(&mut self, index: NeighborIndex) {
        let (now, destination, parameters) =
            (self.now, self.get_destination(index), self.get_parameters(index.0));
        let (link, capacity, timeout) = (
            parameters.link,
            parameters.keys_per_request,
            now + parameters.settings.retransmit_interval,
        );
        let lists = &mut self.router.interfaces[index.0].neighbors[index.1].lists;
        if lists.request_timeout.is_some_and(|it| it <= now) {
            lists.requests.values_mut().for_each(|it| it.is_sent = false);
        }
        let sent_count = lists.requests.values().filter(|it| it.is_sent).count();
        let packet_count = (REQUEST_WINDOW * capacity).saturating_sub(sent_count) / capacity;
        for (&key, request) in
            lists.requests.iter_mut().filter(|it| !it.1.is_sent).take(packet_count * capacity)
        {
            (request.is_sent, lists.request_timeout) = (true, Some(timeout));
            self.outputs.push((link, destination, Message::Request(key)));
        }
    }
}
