//! What a model checker needs of a router: a way to recognize a state, and timers to fire at will.

use std::hash::{Hash, Hasher};

use net_types::Time;

use super::data::Router;

impl Router {
    /// Hashes what decides the future messages and labels of a router that has done all its work and
    /// whose clock stands still, given its configuration and links.
    pub fn hash_state(&self, hasher: &mut impl Hasher) {
        let context = &self.context;
        for (id, peer) in &context.peers {
            (id, peer.state, peer.terms, peer.progress, &peer.addresses, &peer.stale_addresses)
                .hash(hasher);
            (
                peer.attempts.is_connecting,
                peer.attempts.due <= context.now,
                peer.stale_until.is_some(),
            )
                .hash(hasher);
            peer.connection.as_ref().map(|it| &it.requests).hash(hasher);
        }
        (&self.table.entries, &context.switching, &context.retries.prefixes, &context.pool)
            .hash(hasher);
        (context.last_color, context.is_out_of_labels, context.restarting_until.is_some())
            .hash(hasher);
    }

    /// Whether a request, a thread or a connection waits for a timer in order to be tried again.
    pub fn awaits_retry(&self) -> bool {
        let mut peers = self.context.peers.values();
        self.context.retries.due.is_some()
            || peers.any(|it| self.is_attempting(it) && !it.attempts.is_connecting)
    }

    /// Makes those timers due, without any time passing.
    pub fn hasten_retries(&mut self) {
        self.context.retries.due = self.context.retries.due.map(|_| Time::ZERO);
        for peer in self.context.peers.values_mut().filter(|it| !it.attempts.is_connecting) {
            peer.attempts.due = Time::ZERO;
        }
    }
}
