//! A neighbor's part in BFD's strict mode (RFC 9355).

use std::net::IpAddr;

use ospf_wire::{Protocol, Signals};

use super::data::Neighbor;
use crate::values::{Attachment, NeighborState};

impl Neighbor {
    /// The B bit counts only before the neighbor has left Init.
    pub(crate) fn note_signals(&mut self, signals: Signals, attachment: &Attachment) {
        if self.state() <= NeighborState::Init {
            let needs_address = attachment.protocol == Protocol::Ospfv3Ipv4;
            let is_strict = signals.strict_bfd
                && attachment.signals().is_some()
                && (signals.ipv4_address.is_some() || !needs_address);
            self.bfd.is_strict = is_strict;
            self.bfd.ipv4_address = signals.ipv4_address.filter(|_| is_strict && needs_address);
        }
    }

    /// Whether it is held in Init, and left out of our Hellos.
    pub(crate) fn awaits_bfd(&self) -> bool {
        self.state() == NeighborState::Init && self.bfd.is_strict && !self.bfd.has_passed
    }

    pub(crate) fn bfd_address(&self) -> IpAddr {
        self.bfd.ipv4_address.map_or(self.address, IpAddr::from)
    }
}
