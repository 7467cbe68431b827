//! Cryptographic sequence numbers, our own and our neighbors'.

use std::hash::Hash;

use ospf_wire::{Dialect, PacketType, Scheme};

use super::refusal::Refusal;

/// What a verified packet has shown.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Proof {
    pub(crate) scheme: Scheme,
    pub(crate) packet_type: PacketType,
    pub(crate) sequence: u64,
    pub(crate) dialect: Heard,
}

/// The dialect of a packet, and the ID of the key that it was signed with.
pub(crate) type Heard = (Dialect, u32);

/// What we remember of a neighbor's verified packets, until it goes down (D.3).
#[derive(Clone, Copy, Debug, Default, Hash)]
pub(crate) struct Credentials {
    /// For each packet type, or for all of them in the first place.
    pub(crate) sequences: [Option<u64>; 5],
    /// `None` until it has been heard.
    pub(crate) dialect: Option<Heard>,
}

impl Credentials {
    /// Refuses a replay, and otherwise remembers the packet.
    pub(crate) fn admit(&mut self, proof: Proof) -> Result<(), Refusal> {
        // The old scheme has one count for all types, and many routers count seconds with it.
        let (index, may_repeat) = if proof.scheme == Scheme::Digest {
            (0, true)
        } else {
            (proof.packet_type as usize - 1, false)
        };
        match self.sequences[index] {
            Some(last) if proof.sequence < last || (proof.sequence == last && !may_repeat) => {
                Err(Refusal::Replay { last, received: proof.sequence })
            }
            _ => {
                (self.sequences[index], self.dialect) = (Some(proof.sequence), Some(proof.dialect));
                Ok(())
            }
        }
    }
}

/// Our own cryptographic sequence numbers.
///
/// Both kinds derive from one count of seconds that the caller keeps from ever going back: the
/// short number is that count, and the long one is the count at our start followed by a count of
/// packets. A count of packets alone could outrun the clock that stands in when the state is lost.
#[derive(Clone, Debug, Hash)]
pub(crate) struct SequenceNumbers {
    first_second: u32,
    next_long: u64,
}

impl SequenceNumbers {
    pub(crate) fn new(first_second: u32) -> Self {
        Self { first_second, next_long: u64::from(first_second) << 32 }
    }

    pub(crate) fn take(&mut self, scheme: Scheme, uptime: std::time::Duration) -> u64 {
        self.next_long = self.next_long.wrapping_add(1);
        if scheme == Scheme::Digest {
            u64::from(self.first_second) + uptime.as_secs()
        } else {
            self.next_long
        }
    }
}
