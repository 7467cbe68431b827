//! Several interfaces on one link (RFC 5340 §4.9). Neighbors know a router by its ID, so only one
//! of them may speak; all carry traffic.

use net_types::Received;
use ospf_lsdb::Scope;
use ospf_wire::{Envelope, InterfaceId, PacketType, Version};

use super::turn::Router;
use crate::interface::Interface;
use crate::neighbor::Neighbor;

impl Router {
    /// Acts on a Hello that shows the interface of its `arrival` to share a link with another.
    pub(super) fn detect_shared_link(
        &mut self,
        arrival: InterfaceId,
        envelope: &Envelope,
        packet: &Received,
    ) {
        let Some(here) = self.interfaces.get(&arrival) else { return };
        let Some(other) = self.sibling_shown_by(here, envelope, packet) else { return };
        // An adjacency that exists is kept.
        let rank = |it: &Interface| (it.full_neighbors().next().is_none(), it.attachment.id);
        let (yields, active) =
            (here.standby.is_some() || rank(other) < rank(here), other.attachment.id);
        self.has_input = true;
        if yields {
            self.stand_by(arrival, active, true);
        } else if self.context.version() == Version::V3
            && let Some(here) = self.interfaces.get_mut(&arrival)
        {
            here.hurry_hello(self.context.now);
        }
    }

    /// A new interface that seems to be on a link where we have neighbors listens first. Its empty
    /// Hello would otherwise end our adjacencies there.
    pub(super) fn suspect_shared_link(&mut self, new: InterfaceId) {
        let Some(here) = self.interfaces.get(&new) else { return };
        let other = self.interfaces.values().find(|other| {
            other.can_speak_for(here)
                && other.shares_subnet_with(here)
                && other.neighbors.iter().any(Neighbor::is_bidirectional)
        });
        if let Some(active) = other.map(|other| other.attachment.id) {
            self.stand_by(new, active, false);
        }
    }

    /// Ends the standby of each interface whose Active Interface can no longer speak for it.
    pub(super) fn review_standbys(&mut self) {
        let is_orphan = |interface: &&Interface| {
            interface.standby.is_some_and(|standby| {
                self.interfaces.get(&standby.active).is_none_or(|it| !it.can_speak_for(interface))
            })
        };
        let orphans = self.interfaces.values().filter(is_orphan).map(|it| it.attachment.id);
        for id in orphans.collect::<Vec<_>>() {
            if let Some(interface) = self.interfaces.get_mut(&id) {
                interface.take_over(&mut self.context);
            }
        }
    }

    /// OSPFv3 hears the other interface's own Hello. Linux drops an IPv4 packet from one of its own
    /// addresses, so OSPFv2 goes by a neighbor that both hear in one subnet. So does OSPFv3 if that
    /// neighbor's Hello comes first.
    fn sibling_shown_by(
        &self,
        here: &Interface,
        envelope: &Envelope,
        packet: &Received,
    ) -> Option<&Interface> {
        let (sender, source) = (envelope.header.router_id, packet.endpoints.source);
        let hello = || here.overhear(envelope, packet, &self.context);
        let other = match self.context.version() {
            _ if envelope.packet_type != PacketType::Hello => return None,
            Version::V3 if sender == self.context.router_id() => self
                .interfaces
                .get(&hello()?.interface_id)
                .filter(|other| other.attachment.source() == Some(source))?,
            // Answering that neighbor would reset the adjacency which the other interface has with it.
            Version::V3 if here.standby.is_none() && here.full_neighbors().next().is_none() => {
                let id = hello()?.interface_id;
                self.interfaces.values().find(|other| {
                    let max_silence = other.attachment.settings.dead_interval / 2;
                    other.can_speak_for(here)
                        && other.full_neighbors().any(|it| {
                            (it.router_id, it.address, it.interface_id) == (sender, source, id)
                                && self.context.now - it.last_heard < max_silence
                        })
                })?
            }
            Version::V2
                if here.attachment.elects() && packet.endpoints.destination.is_multicast() =>
            {
                let is_sender = |it: &Neighbor| (it.router_id, it.address) == (sender, source);
                // That was settled before the adjacency formed.
                if here.full_neighbors().any(is_sender) {
                    return None;
                }
                let other = self.interfaces.values().find(|other| {
                    other.can_speak_for(here)
                        && other.shares_subnet_with(here)
                        && other.neighbors.iter().any(is_sender)
                })?;
                hello().map(|_| other)?
            }
            _ => return None,
        };
        other.can_speak_for(here).then_some(other)
    }

    fn stand_by(&mut self, id: InterfaceId, active: InterfaceId, is_confirmed: bool) {
        let Some(interface) = self.interfaces.get_mut(&id) else { return };
        let is_new = interface.standby.is_none();
        interface.stand_by(active, is_confirmed, &mut self.context);
        if is_new {
            if let Some(active) = self.interfaces.get_mut(&active) {
                active.hurry_hello(self.context.now);
            }
            self.flooding().purge(Scope::Link(id));
            self.review_standbys();
        }
    }
}
