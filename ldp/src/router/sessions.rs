//! Taking a session through its events.

use std::time::Duration;

use net_types::RouterId;

use super::data::Router;
use super::surroundings::address_messages;
use super::transport::back_off;
use crate::session::{Action, SessionEvent, SessionState};
use crate::values::{Event, Order, StatusCode};
use crate::wire::{Body, Fec, Message, Notification};

/// Of one session in one turn.
const MESSAGES_PER_TURN: usize = 2048;
const MOST_ADDRESSES: usize = 16_384;

impl Router {
    /// Takes a bounded number of messages, and says whether more are waiting.
    pub(super) fn read_messages(&mut self, id: RouterId) -> bool {
        for _ in 0..MESSAGES_PER_TURN {
            let peer = self.context.peers.get_mut(&id);
            let Some(connection) = peer.and_then(|it| it.connection.as_mut()) else { return false };
            match connection.next_message(id, self.context.now) {
                Ok(Some(message)) => {
                    self.take_message(id, &message);
                    // It has taken a pass over every prefix.
                    if matches!(message.body, Ok(Body::Label(it)) if !matches!(it.fec, Fec::Prefixes(_)))
                    {
                        break;
                    }
                }
                Ok(None) => return false,
                Err(status) => self.refuse(id, status, (0, 0)),
            }
        }
        true
    }

    fn take_message(&mut self, id: RouterId, message: &Message) {
        match &message.body {
            Ok(body) => {
                self.context.counters.packets.add_received(Body::name_of(message.kind));
                self.step(id, SessionEvent::of(body), Some((message.id, body)));
            }
            Err(status) => self.refuse(id, *status, (message.id, message.kind)),
        }
    }

    /// §3.5.1.2. Until the session is up, every error ends it (§2.5.3).
    fn refuse(&mut self, id: RouterId, status: StatusCode, about: (u32, u16)) {
        self.context.counters.packets.add_dropped(status.name(), 1);
        let Some(peer) = self.context.peers.get_mut(&id) else { return };
        // Two routers must not refuse each other's refusals without end.
        let is_answered = status.is_fatal() || Body::name_of(about.1) != "notification";
        if let Some(connection) = peer.connection.as_mut().filter(|_| is_answered) {
            connection
                .send(&Body::Notification(Notification { about, ..Notification::new(status) }));
        }
        let cause = || format!("we have refused its message: {status}");
        if status.is_fatal() {
            self.end(id, false, cause());
        } else if peer.is_operational() {
            self.context.events.push_back(Event::Refused { neighbor: id, status });
        } else {
            self.close(id, Some(StatusCode::SHUTDOWN), cause());
        }
    }

    /// One step of the state machine, with the message that has caused it.
    pub(super) fn step(
        &mut self,
        id: RouterId,
        event: SessionEvent,
        message: Option<(u32, &Body)>,
    ) {
        let Some(peer) = self.context.peers.get_mut(&id) else { return };
        let (state, action) = peer.state.after(event);
        if action != Action::Close {
            peer.state = state;
        }
        match (action, message) {
            (Action::Propose, _) => self.open(id, true, false),
            (
                Action::Answer | Action::Confirm,
                Some((number, body @ Body::Initialization(theirs))),
            ) => match self.agree(id, *theirs) {
                Ok(()) => self.open(id, action == Action::Answer, true),
                Err(status) => self.refuse(id, status, (number, body.kind())),
            },
            (Action::Begin, _) => self.begin(id),
            (Action::Process, Some((number, body))) => self.process(id, number, body),
            (Action::Close, Some((_, Body::Notification(it)))) if it.status.is_fatal() => {
                self.end(id, false, format!("it has said: {}", it.status))
            }
            (Action::Close, Some((_, body))) => {
                let cause = format!("it has sent an unexpected {}", Body::name_of(body.kind()));
                self.close(id, Some(StatusCode::SHUTDOWN), cause);
            }
            _ => {}
        }
    }

    fn open(&mut self, id: RouterId, proposes: bool, confirms: bool) {
        let proposal = Body::Initialization(self.proposal(id));
        let Some(connection) =
            self.context.peers.get_mut(&id).and_then(|it| it.connection.as_mut())
        else {
            return;
        };
        if proposes {
            connection.send(&proposal);
        }
        if confirms {
            connection.keep_alive(self.context.now);
        }
    }

    fn begin(&mut self, id: RouterId) {
        let now = self.context.now;
        let Some(peer) = self.context.peers.get_mut(&id) else { return };
        (peer.since, peer.last_mapping, peer.last_failure) = (now, now, None);
        for message in address_messages(self.addresses.clone(), Body::Address) {
            peer.send(&message);
        }
        self.context.events.push_back(Event::SessionUp { neighbor: id });
        self.recover(id);
        self.table.begin_with(id, &mut self.context);
    }

    fn process(&mut self, id: RouterId, number: u32, body: &Body) {
        let Some(peer) = self.context.peers.get_mut(&id) else { return };
        match body {
            Body::Label(message) => self.table.receive(id, number, message, &mut self.context),
            Body::Thread(prefix, signal) if peer.terms.uses_threads => {
                self.table.receive_signal(id, *prefix, *signal, &mut self.context)
            }
            Body::Address(addresses) => {
                peer.addresses.extend(addresses);
                self.table.revisit_all();
                if peer.addresses.len() > MOST_ADDRESSES {
                    let cause = format!("it has more than {MOST_ADDRESSES} addresses");
                    self.close(id, Some(StatusCode::INTERNAL_ERROR), cause);
                }
            }
            Body::AddressWithdraw(addresses) => {
                for address in addresses {
                    peer.addresses.remove(address);
                    peer.stale_addresses.remove(address);
                }
                self.table.revisit_all();
            }
            Body::Capability(on, off) => {
                if let Some(theirs) = &mut peer.terms.theirs {
                    let known = &mut theirs.capabilities.unrecognized_notification;
                    *known =
                        (*known || on.unrecognized_notification) && !off.unrecognized_notification;
                }
            }
            Body::Notification(it) if it.status == StatusCode::END_OF_LIB => {
                self.note_complete(id, true)
            }
            Body::Notification(it) => {
                let is_answer = self.table.receive_notification(id, it, &mut self.context);
                if !is_answer {
                    self.context
                        .events
                        .push_back(Event::Notified { neighbor: id, status: it.status });
                }
            }
            _ => {}
        }
    }

    /// Ends a session or an attempt, with a notification if there is a `status`. After a failure
    /// that may be a restart of the neighbor, its labels stay.
    pub(super) fn close(&mut self, id: RouterId, status: Option<StatusCode>, cause: String) {
        let connection = self.context.peers.get_mut(&id).and_then(|it| it.connection.as_mut());
        if let Some((connection, status)) = connection.zip(status) {
            connection.send(&Body::Notification(Notification::new(status)));
        }
        let timeouts = [StatusCode::HOLD_TIMER_EXPIRED, StatusCode::KEEPALIVE_EXPIRED];
        self.end(id, status.is_none_or(|it| timeouts.contains(&it)), cause);
    }

    fn end(&mut self, id: RouterId, is_broken_off: bool, cause: String) {
        self.count_sent(id);
        let (now, restart) = (self.context.now, self.context.config.graceful_restart);
        let Some(peer) = self.context.peers.get_mut(&id) else { return };
        let (connection, was_operational) = (peer.connection.take(), peer.is_operational());
        if connection.is_none() && !peer.attempts.is_connecting {
            return;
        }
        if was_operational && peer.since + peer.attempts.pause <= now {
            peer.attempts.pause = Duration::ZERO;
        }
        back_off(peer, !was_operational && !is_broken_off, now);
        let last_bytes = connection.map(|it| it.writer.bytes().into()).unwrap_or_default();
        self.orders.push_back(Order::Close(peer.transport_address, last_bytes));
        peer.state = peer.state.after(SessionEvent::Failure).0;
        (peer.progress, peer.last_failure) = (Default::default(), Some(cause.clone()));
        if !was_operational {
            return self.context.events.push_back(Event::SessionFailed { neighbor: id, cause });
        }
        let asked = peer.terms.theirs.and_then(|it| it.restart).unwrap_or_default().reconnect;
        let keeps_labels = is_broken_off && restart.helper && !asked.is_zero();
        peer.since = now;
        if keeps_labels {
            peer.former_places = peer.places().collect();
            peer.stale_until = Some(now + asked.min(restart.grace_period));
            peer.stale_addresses.append(&mut peer.addresses);
            self.table.mark_stale(id);
        } else {
            self.table.forget(id, &mut self.context);
        }
        self.context.counters.session_losses += 1;
        self.context.events.push_back(Event::SessionDown { neighbor: id, cause, keeps_labels });
    }

    pub(super) fn count_sent(&mut self, id: RouterId) {
        let connection = self.context.peers.get_mut(&id).and_then(|it| it.connection.as_mut());
        for (kind, count) in connection.map(|it| std::mem::take(&mut it.sent)).unwrap_or_default() {
            self.context.counters.packets.add_sent(Body::name_of(kind), count);
        }
    }

    /// The state of the session with a neighbor.
    pub fn session_state(&self, id: RouterId) -> SessionState {
        self.context.peers.get(&id).map(|peer| peer.state).unwrap_or_default()
    }
}
