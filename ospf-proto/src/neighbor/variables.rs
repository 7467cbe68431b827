//! A neighbor's protocol variables (§10), as plain data for a reference model.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};

use net_types::{RouterId, Time};
use ospf_wire::{Description, DescriptionFlags, Dialect, InterfaceId, LsaHeader, LsaKey, Options};

use super::data::Neighbor;
use crate::context::Context;
use crate::values::NeighborState;

#[derive(Clone, Debug, PartialEq)]
pub struct NeighborVariables {
    pub state: NeighborState,
    pub router_id: RouterId,
    pub address: IpAddr,
    pub interface_id: InterfaceId,
    pub priority: u8,
    /// The DR and the backup in its last Hello.
    pub declared: [Ipv4Addr; 2],
    pub last_hello_received: Time,
    pub last_hello_sent: Option<Time>,
    pub needs_hello: bool,
    pub last_state_change: Time,
    /// When the database exchange last advanced.
    pub last_progress: Time,
    /// Until then, packets of its last adjacency may still arrive.
    pub stale_packets_until: Time,
    /// How many exchanges have failed in a row.
    pub failure_count: u8,
    /// The sequence number of the last initial DD packet that we answered as slave.
    pub answered_sequence: Option<u32>,
    pub exchange: Option<ExchangeVariables>,
    pub lists: NeighborLists,
    /// As its graceful restart helper: the end of the grace period, and whether it was Full.
    pub grace_period: Option<(Time, bool)>,
    pub is_bfd_strict: bool,
    pub is_bfd_up: bool,
    /// Where strict mode runs its session, if that is not `address` (RFC 9355 §4.1).
    pub bfd_address: Option<Ipv4Addr>,
    /// The last cryptographic sequence number of each packet type, or of all types at index 0.
    pub sequence_numbers: [Option<u64>; 5],
    /// The dialect and the key ID of its last digest.
    pub dialect: Option<(Dialect, u32)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ExchangeVariables {
    pub last_sent: Description,
    pub last_received: Option<(DescriptionFlags, Options, u32)>,
    pub start_time: Time,
    pub next_transmission: Option<Time>,
    /// The database summary list, in the order of transmission.
    pub summary: Vec<LsaKey>,
    /// We send empty DD packets until the neighbor has described its LSDB.
    pub defers_summary: bool,
    /// Our initial DD packet has been repeated in answer to the slave's.
    pub has_repeated_early: bool,
    /// The sequence number of a repeated initial DD packet, which has yet to be rejected.
    pub repeated_sequence: Option<u32>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct NeighborLists {
    pub requests: BTreeMap<LsaKey, RequestVariables>,
    /// When the requests that have been sent are repeated.
    pub request_timeout: Option<Time>,
    /// The requests for which the LSDB has no room.
    pub deferred_requests: BTreeMap<LsaKey, LsaHeader>,
    /// Each with the time of its next retransmission.
    pub retransmissions: BTreeMap<LsaKey, Time>,
    pub queued_replies: BTreeSet<LsaKey>,
    pub queued_floods: BTreeSet<LsaKey>,
    pub queued_acknowledgments: Vec<LsaHeader>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RequestVariables {
    pub header: LsaHeader,
    pub is_sent: bool,
    /// The LSDB had an instance when the request was made.
    pub is_in_database: bool,
}

impl Neighbor {
    pub(crate) fn get_variables(&self, context: &Context) -> NeighborVariables {
        let exchange = self.exchange.as_ref().map(|exchange| ExchangeVariables {
            last_sent: exchange.sent.clone(),
            last_received: exchange.received.map(|it| (it.flags, it.options, it.sequence)),
            start_time: exchange.begins,
            next_transmission: exchange.due,
            summary: Vec::from_iter(
                exchange
                    .summary
                    .clone()
                    .take(usize::MAX, context, |_| true)
                    .iter()
                    .map(|it| it.key),
            ),
            defers_summary: exchange.summary.listens_first,
            has_repeated_early: exchange.has_hurried,
            repeated_sequence: exchange.repeated_opening,
        });
        let lists = &self.lists;
        let mut requests = BTreeMap::new();
        for (list, is_sent) in [(&lists.requests.unsent, false), (&lists.requests.sent, true)] {
            for (&key, request) in list {
                let (header, is_in_database) = (request.header, request.is_held);
                requests.insert(key, RequestVariables { header, is_sent, is_in_database });
            }
        }
        NeighborVariables {
            state: self.state,
            router_id: self.router_id,
            address: self.address,
            interface_id: self.interface_id,
            priority: self.priority,
            declared: [self.declared.designated, self.declared.backup],
            last_hello_received: self.last_heard,
            last_hello_sent: self.last_greeted,
            needs_hello: self.is_owed_hello,
            last_state_change: self.since,
            last_progress: self.progressed,
            stale_packets_until: self.echoes_until,
            failure_count: self.failures,
            answered_sequence: self.answered,
            exchange,
            lists: NeighborLists {
                requests,
                request_timeout: lists.requests.deadline(),
                deferred_requests: lists.deferred_requests.headers.clone(),
                retransmissions: lists.retransmissions.due.clone(),
                queued_replies: lists.replies.clone(),
                queued_floods: lists.floods.clone(),
                queued_acknowledgments: lists.acknowledgments.clone(),
            },
            grace_period: self.help.map(|help| (help.until, help.was_full)),
            is_bfd_strict: self.bfd.is_strict,
            is_bfd_up: self.bfd.has_passed,
            bfd_address: self.bfd.ipv4_address,
            sequence_numbers: self.credentials.sequences,
            dialect: self.credentials.dialect,
        }
    }
}
