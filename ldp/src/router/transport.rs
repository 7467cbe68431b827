//! The TCP connections under the sessions (§2.5.2). Each is known by the neighbor's address.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use net_types::{RouterId, Time};
use ospf_wire::Secret;

use super::data::Router;
use crate::session::{Connection, Peer, Place, SessionEvent};
use crate::values::{Order, StatusCode};
use crate::wire::{Body, Notification, Writer};

/// After a connection has failed.
pub(super) const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);
/// After an Initialization has been rejected (§2.5.3).
const REJECTION_PAUSES: [Duration; 2] = [Duration::from_secs(15), Duration::from_secs(120)];
const CONNECT_TIME: Duration = Duration::from_secs(8);

/// What the socket of a connection has to enforce.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Protection {
    /// For TCP MD5 signatures (§2.9).
    pub password: Option<Secret>,
    /// Take only packets with a TTL of 255 (RFC 6720 §2.3).
    pub ttl_security: bool,
}

impl Router {
    /// That of each neighbor's transport address.
    pub fn protections(&self) -> BTreeMap<Ipv4Addr, Protection> {
        let heard = self.context.peers.iter().filter(|(_, peer)| !peer.adjacencies.is_empty());
        let protection = |(&id, peer): (&RouterId, &Peer)| {
            let mut adjacencies = peer.adjacencies.iter();
            let is_agreed = adjacencies
                .any(|(place, it)| matches!(place, Place::Link(_)) && it.hello.ttl_security);
            let password = self.settings().password_for(id).cloned();
            (
                peer.transport_address,
                Protection { password, ttl_security: is_agreed && self.settings().ttl_security },
            )
        };
        heard.map(protection).collect()
    }

    /// The next thing to do about a connection.
    pub fn poll_order(&mut self) -> Option<Order> {
        self.orders.pop_front()
    }

    /// Whether a connection that `address` has opened is one that we wait for. One that is not may
    /// be kept for a moment, since it can overtake its Hello, and then gets [`Self::rejection`].
    pub fn awaits(&self, address: Ipv4Addr) -> bool {
        let peer = self.peer_at(address).and_then(|id| self.context.peers.get(&id));
        peer.is_some_and(|it| it.connection.is_none())
            && !self.is_active_towards(address)
            && !self.is_stopped
    }

    /// What to send on a connection that no Hello has announced (§2.5.3).
    pub fn rejection(&self) -> Vec<u8> {
        let mut writer = Writer::new(self.context.router_id);
        writer.push(1, &Body::Notification(Notification::new(StatusCode::NO_HELLO)));
        writer.bytes().into()
    }

    /// A connection that was ordered or awaited is up.
    pub fn handle_connected(&mut self, now: Time, address: Ipv4Addr) {
        self.context.now = now;
        let own_id = self.context.router_id;
        let Some((id, peer)) = self.peer_at_mut(address).filter(|(_, it)| it.connection.is_none())
        else {
            return self.orders.push_back(Order::Close(address, self.rejection()));
        };
        peer.connection = Some(Box::new(Connection::new(own_id, now)));
        let is_active = std::mem::take(&mut peer.attempts.is_connecting);
        self.step(id, SessionEvent::Connected, None);
        if is_active {
            self.step(id, SessionEvent::Active, None);
        }
    }

    /// A connection has ended, or could not be opened.
    pub fn handle_closed(&mut self, now: Time, address: Ipv4Addr, cause: String) {
        self.context.now = now;
        if let Some(id) = self.peer_at(address) {
            // Its last words say more than the end of the stream does.
            while self.read_messages(id) {}
            self.close(id, None, cause);
        }
    }

    /// Whether [`Self::handle_bytes`] should be given more now.
    pub fn wants_bytes(&self, address: Ipv4Addr) -> bool {
        self.connection(address).is_some_and(Connection::wants_input)
    }

    /// The next part of a connection's stream.
    pub fn handle_bytes(&mut self, address: Ipv4Addr, bytes: &[u8]) {
        if let Some(connection) = self.connection_mut(address) {
            connection.reader.extend(bytes);
        }
    }

    /// What waits to be written to a connection.
    pub fn output(&self, address: Ipv4Addr) -> &[u8] {
        self.connection(address).map_or(&[], |connection| connection.writer.bytes())
    }

    /// The first `count` bytes of that have been.
    pub fn handle_written(&mut self, now: Time, address: Ipv4Addr, count: usize) {
        if let Some(connection) = self.connection_mut(address) {
            connection.note_written(count, now);
        }
    }

    fn peer_at(&self, address: Ipv4Addr) -> Option<RouterId> {
        let mut peers = self.context.peers.iter();
        peers
            .find(|(_, it)| it.transport_address == address && !it.adjacencies.is_empty())
            .map(|(&id, _)| id)
    }

    fn peer_at_mut(&mut self, address: Ipv4Addr) -> Option<(RouterId, &mut Peer)> {
        let id = self.peer_at(address)?;
        Some((id, self.context.peers.get_mut(&id)?))
    }

    fn connection(&self, address: Ipv4Addr) -> Option<&Connection> {
        self.context.peers.get(&self.peer_at(address)?)?.connection.as_deref()
    }

    fn connection_mut(&mut self, address: Ipv4Addr) -> Option<&mut Connection> {
        self.peer_at_mut(address)?.1.connection.as_deref_mut()
    }

    /// Whether it is ours to open the connection, or to wait for that to end.
    pub(super) fn is_attempting(&self, peer: &Peer) -> bool {
        peer.connection.is_none()
            && !peer.adjacencies.is_empty()
            && self.is_active_towards(peer.transport_address)
    }

    pub(super) fn attempt(&mut self, id: RouterId) {
        let now = self.context.now;
        let is_due = self
            .context
            .peers
            .get(&id)
            .is_some_and(|it| self.is_attempting(it) && it.attempts.due <= now);
        let Some(peer) = self.context.peers.get_mut(&id).filter(|_| is_due) else { return };
        if peer.attempts.is_connecting {
            return self.close(id, None, "the TCP connection gets no answer".into());
        }
        (peer.attempts.is_connecting, peer.attempts.due) = (true, now + CONNECT_TIME);
        self.orders.push_back(Order::Connect(peer.transport_address));
    }
}

/// Sets the time of the next attempt.
pub(super) fn back_off(peer: &mut Peer, was_rejected: bool, now: Time) {
    let [least, most] =
        if was_rejected { REJECTION_PAUSES } else { [SHORTEST_PAUSE, LONGEST_PAUSE] };
    let attempts = &mut peer.attempts;
    attempts.pause = (attempts.pause * 2).clamp(least, most);
    (attempts.due, attempts.is_connecting, attempts.was_rejected) =
        (now + attempts.pause, false, was_rejected);
}
