//! The actions of the neighbor state machine (§10.3).

use std::net::IpAddr;
use std::time::Duration;

use net_types::{RouterId, Time};
use ospf_lsdb::{Entry, Scope};
use ospf_proto::NeighborState::*;
use ospf_proto::{ExchangeVariables, NeighborEvent, NeighborLists, NeighborVariables};
use ospf_wire::{Description, DescriptionFlags, InterfaceId, LsaKey, LsaKind, Options, Version};

use super::model::{Model, NO_ROUTER, NeighborIndex, is_bidirectional};
use super::table;

/// How long a packet can be delayed on a link.
pub(super) const MAX_PACKET_LIFETIME: Duration = Duration::from_secs(10);
/// After more failures in a row, an exchange starts one RxmtInterval late.
pub(super) const MAX_IMMEDIATE_RETRIES: u8 = 3;

pub(super) fn create_neighbor(address: IpAddr, priority: u8, now: Time) -> NeighborVariables {
    NeighborVariables {
        state: Down,
        router_id: RouterId(0),
        address,
        interface_id: InterfaceId(0),
        priority,
        declared: [NO_ROUTER; 2],
        last_hello_received: now,
        last_hello_sent: None,
        needs_hello: false,
        last_state_change: now,
        last_progress: now,
        stale_packets_until: now,
        failure_count: 0,
        answered_sequence: None,
        exchange: None,
        lists: NeighborLists::default(),
        grace_period: None,
        is_bfd_strict: false,
        is_bfd_up: false,
        bfd_address: None,
        sequence_numbers: [None; 5],
        dialect: None,
    }
}

impl Model<'_> {
    pub(super) fn raise_event(&mut self, index: NeighborIndex, event: NeighborEvent) {
        // §10.4.
        let needs_adjacency =
            !self.has_election(index.0) || self.has_role(index.0) || self.is_elected(index);
        let now = self.now;
        let neighbor = &mut self[index];
        let (from, was_bidirectional) = (neighbor.state, is_bidirectional(neighbor));
        let to =
            table::specified(from, event, (needs_adjacency, neighbor.lists.requests.is_empty()));
        if event == NeighborEvent::HelloReceived || (from, to) == (Down, Attempt) {
            neighbor.last_hello_received = now;
        }
        if from == to {
            return;
        }
        (neighbor.state, neighbor.last_state_change, neighbor.last_progress) = (to, now, now);
        if to == ExStart && from >= Exchange {
            neighbor.failure_count = neighbor.failure_count.saturating_add(1);
        } else if !matches!(to, Exchange | Loading) {
            neighbor.failure_count = 0;
        }
        if from >= Exchange && to < Exchange {
            neighbor.stale_packets_until = now + MAX_PACKET_LIFETIME;
            neighbor.lists = NeighborLists::default();
        }
        match to {
            Down => {
                (neighbor.exchange, neighbor.grace_period) = (None, None);
                (neighbor.is_bfd_strict, neighbor.is_bfd_up) = (false, false);
                (neighbor.bfd_address, neighbor.dialect) = (None, None);
                neighbor.sequence_numbers = [None; 5];
            }
            Attempt | Init | TwoWay => neighbor.exchange = None,
            ExStart => self.start_exchange(index),
            Exchange => self.list_flushed_lsas(index),
            Loading | Full => {}
        }
        self.router.counters.adjacency_losses += u64::from(from == Full);
        self[index.0].is_election_scheduled |= was_bidirectional != is_bidirectional(&self[index]);
    }

    /// RFC 5250 §3.1.
    pub(super) fn accepts_lsa(&self, index: NeighborIndex, key: LsaKey) -> bool {
        let last_received = self[index].exchange.as_ref().and_then(|it| it.last_received);
        !key.is_opaque(self.version)
            || last_received.is_some_and(|it| it.1.contains(Options::OPAQUE))
    }

    /// Whether an earlier run may have sent another prefix under the header of `entry`.
    pub(super) fn is_ambiguous(&self, entry: &Entry) -> bool {
        self.version == Version::V2
            && entry.lsa().key().advertising_router == self.router.router_id
            && matches!(entry.lsa().kind(), LsaKind::Summary | LsaKind::External | LsaKind::Nssa)
            && entry.last_sent().is_none()
            && !entry.is_flushed()
    }

    fn start_exchange(&mut self, index: NeighborIndex) {
        let parameters = self.get_parameters(index.0);
        let mut entries = Vec::from_iter(
            self.router
                .database
                .iter()
                .filter(|(id, entry)| self.is_in_scope(index.0, id.0) && !entry.is_flushed()),
        );
        entries.sort_by_key(|((scope, _), _)| match scope {
            Scope::Link(_) => 0,
            Scope::Area(_) => 1,
            Scope::AutonomousSystem => 2,
        });
        // The first sequence number is random.
        let actual = self.get_actual_neighbor(index).and_then(|it| it.exchange.as_ref());
        let sequence = match &self[index].exchange {
            Some(previous) => previous.last_sent.sequence.wrapping_add(1),
            None => actual.map_or(0, |it| {
                let has_advanced = it.last_received.is_some()
                    && it.last_sent.flags.contains(DescriptionFlags::MASTER);
                it.last_sent.sequence.wrapping_sub(has_advanced.into())
            }),
        };
        let mut options = parameters.options;
        if self.version == Version::V2 {
            options |= Options::OPAQUE;
        }
        let mut start_time = self.now;
        if self[index].failure_count > MAX_IMMEDIATE_RETRIES {
            start_time = start_time + parameters.settings.retransmit_interval;
        }
        let flags = DescriptionFlags::all();
        let exchange = ExchangeVariables {
            last_sent: Description { mtu: 0, options, flags, sequence, headers: Vec::new() },
            last_received: None,
            start_time,
            next_transmission: Some(start_time),
            summary: entries.iter().map(|(id, _)| id.1).collect(),
            defers_summary: entries.iter().any(|(_, entry)| self.is_ambiguous(entry)),
            has_repeated_early: false,
            repeated_sequence: None,
        };
        self[index].exchange = Some(exchange);
    }

    fn list_flushed_lsas(&mut self, index: NeighborIndex) {
        let flushed = self.router.database.iter().filter(|(_, entry)| entry.is_flushed());
        for id in Vec::from_iter(flushed.map(|(&id, _)| id)) {
            if self.find_lsa_id(index.0, id.1) == Some(id) && self.accepts_lsa(index, id.1) {
                let now = self.now;
                self[index].lists.retransmissions.insert(id.1, now);
            }
        }
    }
}
