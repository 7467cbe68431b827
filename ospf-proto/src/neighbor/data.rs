//! The neighbor data structure (§10).

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::net::{IpAddr, Ipv4Addr};

use net_types::{RouterId, Time};
use ospf_wire::{InterfaceId, LsaHeader, LsaKey, Options, Version};

use super::deferred::DeferredRequests;
use super::exchange::Exchange;
use super::request::RequestList;
use super::retransmission::RetransmissionList;
use crate::context::{Allowance, Context, delayed};
use crate::values::{Attachment, Credentials, Designation, Event, NeighborEvent, NeighborState};

/// After so many, a failing exchange waits before each new attempt instead of looping at wire speed.
pub(super) const QUICK_RESTARTS: u8 = 3;

#[derive(Clone, Debug)]
pub(crate) struct Neighbor {
    pub(super) state: NeighborState,
    /// Zero for a configured neighbor that has not been heard from.
    pub(crate) router_id: RouterId,
    pub(crate) address: IpAddr,
    pub(crate) interface_id: InterfaceId,
    pub(crate) priority: u8,
    /// Its own idea of who is elected.
    pub(crate) declared: Designation,
    /// The inactivity timer runs from here, so a changed dead interval applies at once.
    pub(crate) last_heard: Time,
    pub(crate) since: Time,
    /// Until then, what it sent before its last adjacency broke may still arrive.
    pub(super) echoes_until: Time,
    /// When the exchange last got any further.
    pub(crate) progressed: Time,
    /// Exchanges that have failed in a row.
    pub(super) failures: u8,
    /// When a Hello last went to it by unicast.
    pub(crate) last_greeted: Option<Time>,
    pub(crate) is_owed_hello: bool,
    /// From ExStart on.
    pub(crate) exchange: Option<Exchange>,
    pub(crate) lists: Lists,
    pub(crate) credentials: Credentials,
    /// The DD sequence number of the last opening that we answered as slave.
    pub(super) answered: Option<u32>,
    /// While we help it restart.
    pub(crate) help: Option<Help>,
    pub(crate) bfd: BfdStanding,
    /// From its last Database Description packet, for a diagnosis.
    pub(crate) mtu: Option<u16>,
}

/// What is outstanding between us and an adjacent neighbor.
#[derive(Clone, Debug, Default, Hash)]
pub(crate) struct Lists {
    pub(crate) requests: RequestList,
    pub(crate) retransmissions: RetransmissionList,
    /// LSAs that it asked for, or of which it sent an older instance. Sent once, unpaced.
    pub(crate) replies: BTreeSet<LsaKey>,
    /// LSAs to flood to it alone, where there is no multicast.
    pub(crate) floods: BTreeSet<LsaKey>,
    pub(crate) acknowledgments: Vec<LsaHeader>,
    pub(crate) deferred_requests: DeferredRequests,
    /// For sending its LSAs back.
    pub(crate) allowance: Allowance,
}

/// Our help for a neighbor that restarts gracefully.
#[derive(Clone, Copy, Debug, Hash)]
pub(crate) struct Help {
    pub(crate) until: Time,
    /// Otherwise it was in 2-Way on a hybrid network, whose LSAs name such neighbors too.
    pub(crate) was_full: bool,
}

/// Where a neighbor stands in strict mode.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub(crate) struct BfdStanding {
    /// Both ends ask for strict mode.
    pub(crate) is_strict: bool,
    pub(crate) has_passed: bool,
    /// Where the session runs if that is not the address of its Hellos (RFC 9355 §4.1).
    pub(crate) ipv4_address: Option<Ipv4Addr>,
    /// Its last Hello listed us.
    pub(crate) hears_us: bool,
}

impl Neighbor {
    pub(crate) fn new(address: IpAddr, priority: u8, now: Time) -> Self {
        Self {
            state: NeighborState::Down,
            router_id: RouterId(0),
            address,
            interface_id: InterfaceId(0),
            priority,
            declared: Designation::NOBODY,
            last_heard: now,
            since: now,
            echoes_until: now,
            progressed: now,
            failures: 0,
            last_greeted: None,
            is_owed_hello: false,
            exchange: None,
            lists: Lists::default(),
            credentials: Credentials::default(),
            answered: None,
            mtu: None,
            help: None,
            bfd: BfdStanding::default(),
        }
    }

    pub(crate) fn state(&self) -> NeighborState {
        self.state
    }

    pub(crate) fn is_full(&self) -> bool {
        self.state == NeighborState::Full
    }

    /// Whether our LSAs call it adjacent: it is, or was when it began to restart (RFC 3623 §3).
    pub(crate) fn counts_as_full(&self) -> bool {
        self.is_full() || self.help.is_some_and(|help| help.was_full)
    }

    /// A restarting neighbor counts too, and so keeps its place in the election.
    pub(crate) fn is_bidirectional(&self) -> bool {
        self.state >= NeighborState::TwoWay || self.help.is_some()
    }

    /// Whether an LSA may have been sent in an earlier adjacency, and have been overtaken by the
    /// exchange. Its own LSAs are doubted even if we remember no such adjacency.
    pub(crate) fn may_predate_exchange(&self, key: &LsaKey, now: Time) -> bool {
        now < self.echoes_until
            || (key.advertising_router == self.router_id && now - self.since < delayed::MEMORY)
    }

    pub(crate) fn keeps_failing(&self) -> bool {
        self.failures > QUICK_RESTARTS
    }

    /// Whether it takes part in flooding (§13.3 step 1a).
    pub(crate) fn floods(&self) -> bool {
        self.state >= NeighborState::Exchange
    }

    pub(crate) fn is_synchronizing(&self) -> bool {
        self.floods() && !self.is_full()
    }

    /// When to give up on an exchange that gets nowhere, as with a mismatched MTU. The RFC has no such
    /// timer, but while the exchange lasts no MaxAge LSA may leave the database (§14).
    pub(crate) fn stall_deadline(&self, attachment: &Attachment) -> Option<Time> {
        self.is_synchronizing().then(|| {
            self.progressed
                + attachment
                    .settings
                    .dead_interval
                    .max(attachment.settings.retransmit_interval * 12)
        })
    }

    /// Whether it may be sent this LSA (RFC 5250 §3.1).
    pub(crate) fn understands(&self, key: &LsaKey, version: Version) -> bool {
        !key.is_opaque(version)
            || self
                .exchange
                .as_ref()
                .is_some_and(|exchange| exchange.options().contains(Options::OPAQUE))
    }

    /// What Hello packets call it in their Designated Router fields.
    pub(crate) fn election_name(&self) -> Ipv4Addr {
        Designation::name_of(self.router_id, self.address)
    }

    /// Runs the state machine (§10.3). `should_be_adjacent` is the answer of §10.4.
    pub(crate) fn handle(
        &mut self,
        event: NeighborEvent,
        should_be_adjacent: bool,
        attachment: &Attachment,
        context: &mut Context,
    ) {
        if matches!(event, NeighborEvent::HelloReceived)
            || (event, self.state) == (NeighborEvent::Start, NeighborState::Down)
        {
            self.last_heard = context.now;
        }
        let (from, to) = (
            self.state,
            self.state.after(event, should_be_adjacent, self.lists.requests.is_empty()),
        );
        if from == to {
            return;
        }
        (self.state, self.since, self.progressed) = (to, context.now, context.now);
        self.failures = match to {
            NeighborState::ExStart if from > to => self.failures.saturating_add(1),
            NeighborState::Exchange | NeighborState::Loading => self.failures,
            _ => 0,
        };
        if to <= NeighborState::ExStart {
            self.lists = Lists::default();
            if from >= NeighborState::Exchange {
                context.agenda.recheck_flushed = true;
                self.echoes_until = context.now + delayed::MEMORY;
            }
            let sequence = self
                .exchange
                .take()
                .map_or_else(|| context.random_below(u32::MAX / 2), |old| old.next_sequence());
            self.exchange = (to == NeighborState::ExStart).then(|| {
                Exchange::start(sequence, self.failures > QUICK_RESTARTS, attachment, context)
            });
        }
        if to == NeighborState::Down {
            (self.credentials, self.bfd) = Default::default();
            context.agenda.describe |= self.help.take().is_some();
        }
        if to == NeighborState::Exchange {
            self.list_flushed_lsas(attachment, context);
        }
        context.counters.adjacency_losses += u64::from(from == NeighborState::Full);
        context.agenda.describe |= from.max(to) >= NeighborState::TwoWay;
        let (interface, router_id, address) =
            (attachment.name.clone(), self.router_id, self.address);
        context.events.push_back(Event::Neighbor {
            interface,
            router_id,
            address,
            from,
            to,
            cause: event,
        });
    }

    /// MaxAge LSAs are retransmitted instead of described (§10.3, NegotiationDone).
    fn list_flushed_lsas(&mut self, attachment: &Attachment, context: &Context) {
        let version = context.version();
        for (scope, key) in context.database.flushed() {
            if attachment.scope_of(&key) == Some(scope) && self.understands(&key, version) {
                self.lists.retransmissions.insert(key, context.now);
            }
        }
    }
}

/// The interface hashes the deadlines that run from the times left out here.
impl Hash for Neighbor {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Self {
            state,
            router_id,
            address,
            interface_id,
            priority,
            declared,
            failures,
            is_owed_hello,
            exchange,
            lists,
            credentials,
            answered,
            help,
            bfd,
            last_heard: _,
            since,
            echoes_until,
            progressed: _,
            last_greeted: _,
            mtu: _,
        } = self;
        (state, router_id, address, interface_id, priority, declared).hash(hasher);
        // Each further change of state moves `since`, and it is read only from Exchange on.
        (self.floods().then(|| *since + delayed::MEMORY), echoes_until).hash(hasher);
        (failures, is_owed_hello, exchange, lists, credentials, answered, help, bfd).hash(hasher);
    }
}
