//! The events of a thread. Both machines treat most of them alike.

use net_types::RouterId;

use super::links::{Heading, Loom, Outgoing, Thread, UNKNOWN};
use crate::wire::{Color, Signal};

impl Thread {
    /// One whose link carried packets before our restart.
    pub(crate) fn inherited(next: RouterId) -> Self {
        let outgoing = Some(Outgoing { color: None, hops: 0, is_clear: true });
        Self { heading: Heading::Peer(next), outgoing, ..Self::default() }
    }

    /// Next hop loss, and then next hop acquisition (RFC 3063 §4).
    pub(crate) fn turn_to(&mut self, heading: Heading, loom: &mut Loom) {
        if heading == self.heading {
            return;
        }
        self.withdraw(loom);
        (self.heading, self.is_looping) = (heading, false);
        match heading {
            Heading::Egress => self.rewind(|_| true, loom),
            Heading::Peer(_) => self.create(self.due_hops(), loom),
            Heading::Nowhere if loom.has_four_states => self.refuse(|_| true, false, loom),
            Heading::Nowhere => {}
        }
    }

    /// After a refusal.
    pub(crate) fn retry(&mut self, loom: &mut Loom) {
        if self.is_refused() {
            self.create(self.due_hops(), loom);
        }
    }

    /// A new session with `peer` has begun, and one of us has forgotten the link.
    pub(crate) fn repeat(&mut self, peer: RouterId, loom: &mut Loom) {
        if self.heading == Heading::Peer(peer) {
            self.create(self.due_hops(), loom);
        }
    }

    /// The session with `peer` has ended.
    pub(crate) fn forget(&mut self, peer: RouterId, loom: &mut Loom) {
        if self.heading == Heading::Peer(peer) {
            self.turn_to(Heading::Nowhere, loom);
        }
        self.receive(peer, Signal::Withdraw, loom);
    }

    pub(crate) fn receive(&mut self, peer: RouterId, signal: Signal, loom: &mut Loom) {
        let awaited = self.outgoing.filter(|_| self.heading == Heading::Peer(peer));
        let is_awaited = |color: Color| awaited.is_some_and(|link| link.color == Some(color));
        match signal {
            Signal::Extend { color, hops, .. } if self.heading == Heading::Egress => {
                self.store(peer, color, hops);
                self.rewind(|it| it == peer, loom);
            }
            Signal::Extend { color, hops, ttl } if loom.has_four_states => {
                self.receive_by_kim(peer, (color, hops, ttl), loom)
            }
            Signal::Extend { color, hops, ttl } => {
                self.receive_by_rfc(peer, (color, hops, ttl), loom)
            }
            Signal::Update { hops } => {
                for link in
                    self.incoming.iter_mut().filter(|it| it.peer == peer && it.color.is_none())
                {
                    link.hops = hops.min(link.hops);
                }
                self.follow_decrease(loom);
            }
            Signal::Withdraw => {
                self.incoming.retain(|link| link.peer != peer);
                self.follow_decrease(loom);
            }
            Signal::Rewind { color, hops } => {
                if is_awaited(color) && awaited.is_some_and(|link| link.hops == hops) {
                    self.rewound(hops, loom);
                }
            }
            // Kim's withdraw from downstream, and his NACK. There is no other next hop to try.
            Signal::Refuse { color, is_loop } => {
                if is_awaited(color) {
                    self.withdraw(loom);
                    self.refuse(|_| true, is_loop, loom);
                    (self.is_looping, loom.needs_retry) = (is_loop, true);
                }
            }
        }
    }

    fn follow_decrease(&mut self, loom: &mut Loom) {
        self.lower(loom);
        if !loom.has_four_states {
            self.replace_if_too_high(loom);
        }
    }

    fn rewound(&mut self, hops: u8, loom: &mut Loom) {
        // A stalled thread has a higher count than the one that was found free of loops.
        if !loom.has_four_states && self.most_hops() >= hops && hops < UNKNOWN {
            return self.create(self.due_hops(), loom);
        }
        (self.outgoing, self.is_looping) =
            (Some(Outgoing { color: None, hops, is_clear: true }), false);
        self.rewind(|_| true, loom);
        self.lower(loom);
    }
}
