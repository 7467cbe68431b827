//! The thread control block (RFC 3063 §8), and the primitive actions on it (§3.3).

use net_types::RouterId;

use crate::wire::{Color, Signal};

/// Larger than any known hop count.
pub(super) const UNKNOWN: u8 = u8::MAX;

/// Where threads go from here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Heading {
    #[default]
    Nowhere,
    /// They end here.
    Egress,
    Peer(RouterId),
}

/// What a thread needs from its router, and leaves for it to do.
pub(crate) struct Loom<'a> {
    pub(crate) router_id: RouterId,
    pub(crate) last_color: &'a mut u32,
    pub(crate) max_hops: u8,
    pub(crate) has_four_states: bool,
    pub(crate) signals: Vec<(RouterId, Signal)>,
    pub(crate) has_found_loop: bool,
    pub(crate) needs_retry: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Standing {
    /// Extended or merged, or rewound if it has no color.
    Taken,
    Stalled,
    /// Its sender has been told, and its hop count holds until that withdraws it.
    Refused,
}

#[derive(Clone, Copy, Debug, Hash)]
pub(super) struct Incoming {
    pub(super) peer: RouterId,
    /// `None` is transparent.
    pub(super) color: Option<Color>,
    pub(super) hops: u8,
    pub(super) standing: Standing,
}

#[derive(Clone, Copy, Debug, Hash)]
pub(super) struct Outgoing {
    pub(super) color: Option<Color>,
    pub(super) hops: u8,
    /// Some thread has been rewound over this link, so it may carry packets.
    pub(super) is_clear: bool,
}

#[derive(Clone, Debug, Default, Hash)]
pub(crate) struct Thread {
    pub(super) heading: Heading,
    /// In the order of their peers.
    pub(super) incoming: Vec<Incoming>,
    pub(super) outgoing: Option<Outgoing>,
    /// The last thread has met a loop.
    pub(super) is_looping: bool,
}

impl Thread {
    pub(crate) fn heading(&self) -> Heading {
        self.heading
    }

    pub(crate) fn is_clear(&self) -> bool {
        self.heading == Heading::Egress || self.outgoing.is_some_and(|link| link.is_clear)
    }

    pub(crate) fn is_colored(&self) -> bool {
        self.outgoing.is_some_and(|link| link.color.is_some())
    }

    pub(crate) fn is_refused(&self) -> bool {
        self.outgoing.is_none() && matches!(self.heading, Heading::Peer(_))
    }

    pub(crate) fn is_looping(&self) -> bool {
        self.is_looping
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.heading == Heading::Nowhere && self.incoming.is_empty()
    }

    /// Hmax.
    pub(super) fn most_hops(&self) -> u8 {
        self.incoming.iter().map(|link| link.hops).max().unwrap_or(0)
    }

    /// What the outgoing link's hop count should be.
    pub(super) fn due_hops(&self) -> u8 {
        self.most_hops().saturating_add(1)
    }

    /// Returns whether the link is new.
    pub(super) fn store(&mut self, peer: RouterId, color: Color, hops: u8) -> bool {
        let link = Incoming { peer, color: Some(color), hops, standing: Standing::Taken };
        match self.incoming.binary_search_by_key(&peer, |it| it.peer) {
            Ok(index) => self.incoming[index] = link,
            Err(index) => {
                self.incoming.insert(index, link);
                return true;
            }
        }
        false
    }

    /// §3.2.
    pub(super) fn forms_loop(&self, peer: RouterId, color: Color, loom: &Loom) -> bool {
        color.creator == loom.router_id
            || self.incoming.iter().any(|link| link.peer != peer && link.color == Some(color))
    }

    pub(super) fn note_loop(&mut self, loom: &mut Loom) {
        loom.has_found_loop |= !self.is_looping;
        self.is_looping = true;
    }

    pub(super) fn create(&mut self, hops: u8, loom: &mut Loom) {
        *loom.last_color = loom.last_color.wrapping_add(1);
        let color = Color { creator: loom.router_id, event: *loom.last_color };
        self.send(color, hops, loom.max_hops, loom);
    }

    /// Passes on the thread of `peer` in its own color. One that has gone too far counts as a loop.
    pub(super) fn extend(&mut self, peer: RouterId, color: Color, ttl: u8, loom: &mut Loom) {
        if ttl > 1 {
            self.send(color, self.due_hops(), ttl - 1, loom);
        } else {
            self.note_loop(loom);
            self.refuse(|it| it == peer, true, loom);
        }
    }

    fn send(&mut self, color: Color, hops: u8, ttl: u8, loom: &mut Loom) {
        let Heading::Peer(next) = self.heading else { return };
        self.outgoing = Some(Outgoing { color: Some(color), hops, is_clear: self.is_clear() });
        loom.signals.push((next, Signal::Extend { color, hops, ttl }));
    }

    /// The colored threads of the chosen peers, stalled ones too.
    pub(super) fn rewind(&mut self, is_chosen: impl Fn(RouterId) -> bool, loom: &mut Loom) {
        for link in self.incoming.iter_mut().filter(|it| it.standing != Standing::Refused) {
            if let Some(color) = link.color.take_if(|_| is_chosen(link.peer)) {
                link.standing = Standing::Taken;
                loom.signals.push((link.peer, Signal::Rewind { color, hops: link.hops }));
            }
        }
    }

    pub(super) fn refuse(
        &mut self,
        is_chosen: impl Fn(RouterId) -> bool,
        is_loop: bool,
        loom: &mut Loom,
    ) {
        for link in self.incoming.iter_mut().filter(|it| it.standing != Standing::Refused) {
            if let Some(color) = link.color.filter(|_| is_chosen(link.peer)) {
                link.standing = Standing::Refused;
                loom.signals.push((link.peer, Signal::Refuse { color, is_loop }));
            }
        }
    }

    pub(super) fn withdraw(&mut self, loom: &mut Loom) {
        if let (Heading::Peer(next), Some(_)) = (self.heading, self.outgoing.take()) {
            loom.signals.push((next, Signal::Withdraw));
        }
    }

    /// Sends a transparent thread if the outgoing link is transparent, and its count too high.
    pub(super) fn lower(&mut self, loom: &mut Loom) {
        let hops = self.due_hops();
        if let (Heading::Peer(next), Some(link)) = (self.heading, &mut self.outgoing)
            && link.color.is_none()
            && hops < link.hops
        {
            link.hops = hops;
            loom.signals.push((next, Signal::Update { hops }));
        }
    }
}
