//! Receiving Database Description (§10.6, §10.8) and Link State Request packets (§10.7).

use ospf_proto::{ExchangeVariables, NeighborEvent, NeighborState, Refusal};
use ospf_wire::{
    Description, DescriptionFlags as Flags, LsaHeader, LsaKey, Options, Signals, Version,
};

use super::model::{Model, NeighborIndex, is_waiting_for_bfd};
use super::recency::compare_instances;

/// Of an OSPFv3 external LSA without prefix bits.
const DEFAULT_ROUTE_LENGTH: u16 = 28;

impl Model<'_> {
    fn get_exchange(&mut self, index: NeighborIndex) -> &mut ExchangeVariables {
        self[index].exchange.as_mut().expect("the neighbor is in ExStart or later")
    }

    pub(super) fn receive_description(
        &mut self,
        index: NeighborIndex,
        description: &Description,
    ) -> Result<(), Refusal> {
        let parameters = self.get_parameters(index.0);
        if description.mtu > parameters.mtu
            && !parameters.settings.mtu_ignore
            && parameters.link.is_some()
        {
            return Err(Refusal::Mtu { ours: parameters.mtu, theirs: description.mtu });
        }
        if self[index].state == NeighborState::Init && !is_waiting_for_bfd(&self[index]) {
            self.raise_event(index, NeighborEvent::TwoWayReceived);
            self.run_scheduled_election(index.0);
        }
        let (state, now) = (self[index].state, self.now);
        if state < NeighborState::ExStart {
            return Err(Refusal::NotAdjacent(state));
        }
        let (flags, sequence) = (description.flags, description.sequence);
        let options =
            description.options.difference(Signals::option(self.version) | Options::TRAILER);
        if state > NeighborState::ExStart {
            let exchange = self.get_exchange(index);
            let is_master = exchange.last_sent.flags.contains(Flags::MASTER);
            if exchange.last_received == Some((flags, options, sequence)) {
                if !is_master {
                    exchange.next_transmission = Some(now);
                }
                return Ok(());
            }
            let is_next = state == NeighborState::Exchange
                && flags.difference(Flags::MORE)
                    == if is_master { Flags::empty() } else { Flags::MASTER }
                && exchange.last_received.is_some_and(|it| it.1 == options)
                && sequence == exchange.last_sent.sequence.wrapping_add(u32::from(!is_master));
            if !is_next {
                self.raise_event(index, NeighborEvent::SequenceNumberMismatch);
                if flags != Flags::all() || self[index].router_id < self.router.router_id {
                    return Ok(());
                }
            }
        }
        if self[index].state == NeighborState::ExStart && !self.negotiate(index, description) {
            return Ok(());
        }
        self.get_exchange(index).last_received = Some((flags, options, sequence));
        self[index].last_progress = now;
        self.raise_event(index, NeighborEvent::NegotiationDone);
        for header in &description.headers {
            if let Err(refusal) = self.receive_header(index, header) {
                self.raise_event(index, NeighborEvent::SequenceNumberMismatch);
                return Err(refusal);
            }
        }
        if self.answer_description(index, description) {
            self.raise_event(index, NeighborEvent::ExchangeDone);
        }
        Ok(())
    }

    /// State ExStart. Returns whether `description` decides which router is the master.
    fn negotiate(&mut self, index: NeighborIndex, description: &Description) -> bool {
        let (now, is_slave) = (self.now, self[index].router_id > self.router.router_id);
        let is_repeated = self[index].answered_sequence == Some(description.sequence);
        let is_initial = description.flags == Flags::all() && description.headers.is_empty();
        let exchange = self.get_exchange(index);
        if now < exchange.start_time {
            false
        } else if description.flags == Flags::all() && is_repeated {
            (exchange.repeated_sequence, exchange.next_transmission) =
                (Some(description.sequence), Some(now));
            false
        } else if is_slave {
            if is_initial {
                exchange.last_sent.flags.remove(Flags::MASTER);
                self[index].answered_sequence = Some(description.sequence);
            }
            is_initial
        } else {
            if is_initial && !std::mem::replace(&mut exchange.has_repeated_early, true) {
                exchange.next_transmission = Some(now);
            }
            description.flags.difference(Flags::MORE).is_empty()
                && description.sequence == exchange.last_sent.sequence
        }
    }

    fn receive_header(&mut self, index: NeighborIndex, header: &LsaHeader) -> Result<(), Refusal> {
        let Some(id) = self.find_lsa_id(index.0, header.key) else {
            let is_ignored = self.get_parameters(index.0).link.is_none()
                && header.key.flooding_scope(self.version).is_some();
            return if is_ignored { Ok(()) } else { Err(Refusal::LsaType(header.key)) };
        };
        let is_default = self.version == Version::V3 && header.length == DEFAULT_ROUTE_LENGTH;
        let order = self.find_header(id).map(|ours| compare_instances(header, &ours));
        let is_ambiguous = self.router.database.get(&id).is_some_and(|it| self.is_ambiguous(it));
        if order.is_none()
            && !self.check_room(header.key, self.count_new_requests(index), is_default)
        {
            self.defer_request(index, header);
            self.router.refusals.push(Refusal::DatabaseFull(header.key));
        } else if order.is_none_or(|it| it.is_gt()) || (is_ambiguous && !header.age.is_max()) {
            self.add_request(index, *header, order.is_some());
        }
        // RFC 5243.
        if order.is_some_and(|it| it.is_ge()) {
            self.get_exchange(index).summary.retain(|&key| key != header.key);
        }
        Ok(())
    }

    /// §10.8. Returns whether the exchange is done.
    fn answer_description(&mut self, index: NeighborIndex, received: &Description) -> bool {
        let (now, version, flags) = (self.now, self.version, received.flags);
        let mut capacity = self.get_parameters(index.0).headers_per_description;
        let exchange = self.get_exchange(index);
        let (is_master, has_more) =
            (exchange.last_sent.flags.contains(Flags::MASTER), flags.contains(Flags::MORE));
        exchange.last_sent.sequence = received.sequence.wrapping_add(is_master.into());
        if is_master && !has_more && !exchange.last_sent.flags.contains(Flags::MORE) {
            exchange.next_transmission = None;
            return true;
        }
        if !has_more || (received.headers.is_empty() && !flags.contains(Flags::INITIALIZE)) {
            exchange.defers_summary = false;
        }
        if exchange.defers_summary {
            capacity = 0;
        }
        let mut keys = Vec::new();
        while keys.len() < capacity && !exchange.summary.is_empty() {
            let key = exchange.summary.remove(0);
            if received.options.contains(Options::OPAQUE) || !key.is_opaque(version) {
                keys.push(key);
            }
        }
        // A full packet is always followed by another.
        let is_full = keys.len() == capacity && exchange.last_sent.flags.contains(Flags::MORE);
        exchange.last_sent.flags.remove(Flags::INITIALIZE);
        exchange.last_sent.flags.set(Flags::MORE, is_full);
        exchange.next_transmission = Some(now);
        let headers = keys
            .iter()
            .filter_map(|&key| self.find_header(self.find_lsa_id(index.0, key)?))
            .collect();
        self.get_exchange(index).last_sent.headers = headers;
        !is_master && !has_more && !is_full
    }

    pub(super) fn receive_request(&mut self, index: NeighborIndex, keys: &[LsaKey]) {
        if keys.iter().all(|&key| {
            self.find_lsa_id(index.0, key).and_then(|id| self.find_header(id)).is_some()
        }) {
            self[index].lists.queued_replies.extend(keys);
        } else {
            self.raise_event(index, NeighborEvent::BadLinkStateRequest);
        }
    }
}
