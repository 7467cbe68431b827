//! Putting IP fragments together, in bounded memory.

use std::collections::{BTreeMap, VecDeque};

use net_types::Endpoints;

const MAX_INCOMPLETE: usize = 256;
/// More than the largest packet takes at any real MTU.
const MAX_PIECES: usize = 1024;

pub(super) struct Fragment {
    pub(super) id: u32,
    pub(super) offset: usize,
    pub(super) has_more: bool,
}

#[derive(Default)]
struct Incomplete {
    pieces: BTreeMap<usize, Vec<u8>>,
    /// Known from the last fragment.
    length: Option<usize>,
}

/// The incomplete packets, the one touched longest ago first.
#[derive(Default)]
pub(super) struct Reassembly(VecDeque<((Endpoints, u8, u32), Incomplete)>);

impl Reassembly {
    /// Returns the whole packet once `piece` completes it.
    pub(super) fn add(&mut self, fragment: Fragment, piece: Datagram) -> Option<Datagram> {
        if fragment.offset == 0 && !fragment.has_more {
            return Some(piece);
        }
        let name = (piece.endpoints, piece.protocol, fragment.id);
        let known = self
            .0
            .iter()
            .position(|entry| entry.0 == name)
            .and_then(|position| self.0.remove(position));
        let mut packet = known.map(|entry| entry.1).unwrap_or_default();
        packet.length =
            packet.length.or((!fragment.has_more).then_some(fragment.offset + piece.payload.len()));
        packet.pieces.entry(fragment.offset).or_insert(piece.payload);
        if let Some(payload) = packet.assemble() {
            return Some(Datagram { payload, ..piece });
        }
        if packet.pieces.len() < MAX_PIECES
            && packet.pieces.values().map(Vec::len).sum::<usize>() < 1 << 17
        {
            self.0.push_back((name, packet));
        }
        self.0.drain(..self.0.len().saturating_sub(MAX_INCOMPLETE));
        None
    }
}

impl Incomplete {
    fn assemble(&self) -> Option<Vec<u8>> {
        let (length, mut whole) = (self.length?, Vec::new());
        for (&offset, piece) in &self.pieces {
            whole.extend(piece.iter().skip(whole.len().checked_sub(offset)?));
        }
        (whole.len() >= length).then_some(whole)
    }
}

/// What follows an IP header or one of its extensions.
pub(super) struct Datagram {
    pub(super) endpoints: Endpoints,
    pub(super) protocol: u8,
    pub(super) payload: Vec<u8>,
}
