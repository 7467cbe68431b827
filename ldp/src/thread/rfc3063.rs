//! What is particular to the machine of RFC 3063 §8.1, whose states are null, colored and transparent.

use net_types::RouterId;

use super::links::{Loom, Outgoing, Standing, Thread, UNKNOWN};
use crate::wire::Color;

impl Thread {
    /// "Recv thread" with the color flag, at a router that is not the egress.
    pub(super) fn receive_by_rfc(
        &mut self,
        peer: RouterId,
        (color, hops, ttl): (Color, u8, u8),
        loom: &mut Loom,
    ) {
        let forms_loop = self.forms_loop(peer, color, loom);
        let is_new_link = self.store(peer, color, hops);
        let Some(outgoing) = self.outgoing else { return };
        match outgoing.color {
            Some(_) if forms_loop => self.stall(peer, hops, loom),
            Some(_) if self.most_hops() < outgoing.hops => {}
            None if self.most_hops() < outgoing.hops => self.rewind(|it| it == peer, loom),
            // The RFC has no row for a loop in the transparent state. It is an old color of ours.
            _ if is_new_link || forms_loop => self.create(self.due_hops(), loom),
            _ => self.extend(peer, color, ttl, loom),
        }
    }

    /// A thread of unknown hop count then goes round, and absorbs those that follow (§6.1).
    fn stall(&mut self, peer: RouterId, hops: u8, loom: &mut Loom) {
        for link in self.incoming.iter_mut().filter(|link| link.peer == peer) {
            link.standing = Standing::Stalled;
        }
        self.note_loop(loom);
        if hops < UNKNOWN && self.incoming.iter().any(|link| link.standing == Standing::Taken) {
            self.create(UNKNOWN, loom);
        }
    }

    /// A colored thread cannot be lowered, so a new one replaces it.
    pub(super) fn replace_if_too_high(&mut self, loom: &mut Loom) {
        if let Some(Outgoing { color: Some(_), hops, .. }) = self.outgoing
            && (self.due_hops() < hops && hops < UNKNOWN)
        {
            self.create(self.due_hops(), loom);
        }
    }
}
