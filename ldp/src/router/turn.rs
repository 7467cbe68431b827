//! One turn of a router, and its end.

use net_types::{RouterId, Time, Transmit};

use super::data::Router;
use super::synchronize::completion_due;
use crate::session::Peer;
use crate::values::{Event, LabelChange, Order, StatusCode};

impl Router {
    /// Applies the changes of links and of the configuration to [`Self::active_links`].
    pub fn update_interfaces(&mut self, now: Time) {
        self.context.now = now;
        if !self.is_stopped && std::mem::take(&mut self.links_changed) {
            self.follow_links();
        }
    }

    /// Fires the timers that are due, and does a bounded part of the work that is waiting.
    pub fn advance(&mut self, now: Time) {
        if self.is_stopped {
            return;
        }
        self.update_interfaces(now);
        self.expire_adjacencies();
        self.send_hellos();
        let ids = Vec::from_iter(self.context.peers.keys().copied());
        for &id in &ids {
            self.read_messages(id);
            self.run_timers(id);
        }
        self.end_restart_if_due();
        self.table.advance(&mut self.context);
        self.synchronize();
        for id in ids {
            self.count_sent(id);
        }
    }

    fn run_timers(&mut self, id: RouterId) {
        let now = self.context.now;
        let Some(peer) = self.context.peers.get_mut(&id) else { return };
        if let Some(Err((status, cause))) = peer.connection.as_mut().map(|it| it.run_timers(now)) {
            self.close(id, Some(status), cause.into());
        } else if completion_due(peer).is_some_and(|due| due <= now) {
            self.note_complete(id, false);
        }
        self.expire_stale(id);
        self.attempt(id);
    }

    /// When [`Self::advance`] next has something to do; `None` if never.
    pub fn deadline(&self) -> Option<Time> {
        let of_peer = |peer: &Peer| {
            let attempt = self.is_attempting(peer).then_some(peer.attempts.due);
            [
                peer.connection.as_ref().map(|it| it.deadline()),
                attempt,
                completion_due(peer),
                peer.stale_until,
                peer.hello_due,
            ]
        };
        let own = [
            self.links_changed.then_some(Time::ZERO),
            self.discovery_deadline(),
            self.table.deadline(&self.context),
            self.hold_down_deadline(),
            self.context.restarting_until,
        ];
        self.context
            .peers
            .values()
            .flat_map(of_peer)
            .chain(own)
            .flatten()
            .min()
            .filter(|_| !self.is_stopped)
    }

    /// The next UDP payload to send to LDP's port. A targeted Hello has no link.
    pub fn poll_hello(&mut self) -> Option<Transmit> {
        self.hellos.pop_front()
    }

    /// The next change for the kernel.
    pub fn poll_label_change(&mut self) -> Option<LabelChange> {
        let change = self.context.changes.pop_front();
        if change.is_none() {
            self.context.changes.shrink_to(64);
        }
        change
    }

    /// The next thing to tell the operator.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.context.events.pop_front()
    }

    /// Ends the sessions with the neighbors that match, drops their labels, and returns how many did.
    pub fn clear_neighbors(
        &mut self,
        now: Time,
        interface: Option<&str>,
        router: Option<RouterId>,
    ) -> usize {
        self.context.now = now;
        let is_on = |peer: &Peer, name| {
            peer.links().any(|it| self.links.get(&it).is_some_and(|it| it.name == name))
        };
        let chosen = self.context.peers.iter().filter(|&(&id, peer)| {
            router.is_none_or(|it| it == id) && interface.is_none_or(|name| is_on(peer, name))
        });
        let ids = Vec::from_iter(chosen.map(|(&id, _)| id));
        for &id in &ids {
            self.close(id, Some(StatusCode::SHUTDOWN), "the operator has cleared it".into());
            self.table.forget(id, &mut self.context);
        }
        ids.len()
    }

    /// Tells every neighbor to drop our labels. Only its last orders and events are left to poll.
    pub fn stop(&mut self) {
        for id in Vec::from_iter(self.context.peers.keys().copied()) {
            self.close(id, Some(StatusCode::SHUTDOWN), "we are stopping".into());
        }
        self.is_stopped = true;
    }

    /// Closes every connection without a word, so that neighbors keep our labels. Take the
    /// [`Self::legacy`] afterwards.
    pub fn stop_gracefully(&mut self) {
        for peer in self.context.peers.values_mut() {
            if let Some(connection) = peer.connection.take() {
                self.orders.push_back(Order::Close(
                    peer.transport_address,
                    connection.writer.bytes().into(),
                ));
            }
        }
        self.is_stopped = true;
    }

    /// Counts a connection that the driver has dropped because too many were waiting for a Hello.
    pub fn count_dropped_connection(&mut self) {
        self.context.counters.packets.add_dropped("connection_limit", 1);
    }

    /// Whether it has been told to stop.
    pub fn is_stopped(&self) -> bool {
        self.is_stopped
    }
}
