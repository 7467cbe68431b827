//! What is particular to Kim's machine (2001). A thread keeps its color all the way, and one that
//! meets itself is withdrawn at once. `docs/ldp.md` lists the gaps of the paper and the one repair.

use net_types::RouterId;

use super::links::{Heading, Loom, Outgoing, Thread};
use crate::wire::Color;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Null,
    Extending,
    /// Extending, with other threads waiting for the outcome.
    Merging,
    Transparent,
}

impl Thread {
    fn state(&self) -> State {
        match self.outgoing.map(|link| link.color) {
            None if self.heading != Heading::Egress => State::Null,
            None | Some(None) => State::Transparent,
            Some(own) if self.incoming.iter().any(|it| it.color.is_some() && it.color != own) => {
                State::Merging
            }
            Some(_) => State::Extending,
        }
    }

    /// The state, as the paper or the RFC calls it.
    pub(crate) fn state_name(&self, has_four_states: bool) -> &'static str {
        match self.state() {
            State::Null => "null",
            State::Transparent => "transparent",
            _ if !has_four_states => "colored",
            State::Extending => "extending",
            State::Merging => "merging",
        }
    }

    /// "Next hop acquisition" from upstream (figure 2), at a router that is not the egress.
    pub(super) fn receive_by_kim(
        &mut self,
        peer: RouterId,
        (color, hops, ttl): (Color, u8, u8),
        loom: &mut Loom,
    ) {
        let (state, forms_loop) = (self.state(), self.forms_loop(peer, color, loom));
        self.store(peer, color, hops);
        let is_covered = self.outgoing.is_some_and(|link: Outgoing| hops < link.hops);
        match state {
            State::Null if self.heading == Heading::Nowhere => {
                self.refuse(|it| it == peer, false, loom)
            }
            State::Extending | State::Merging if forms_loop => {
                self.note_loop(loom);
                self.refuse(|it| it == peer, true, loom);
            }
            State::Extending | State::Merging if is_covered => {}
            State::Transparent if is_covered => self.rewind(|it| it == peer, loom),
            // The repair. The paper rewinds such a thread in the transparent state, which closes a
            // loop, and refuses it in the extending state, which tears down a sound path.
            _ => self.extend(peer, color, ttl, loom),
        }
    }
}
