//! The state Standby, of an interface that shares its link with another of ours (RFC 5340 §4.9.1).

use net_types::Received;
use ospf_wire::{Body, Envelope, Hello, InterfaceId, PacketType, Version};

use super::data::{Interface, Standby};
use super::queue::Interfaces;
use crate::context::Context;
use crate::neighbor::Neighbor;
use crate::values::{Designation, InterfaceState, NeighborEvent};

impl Interface {
    /// The event MultipleInterfacesToLink, or more news that it still holds.
    pub(crate) fn stand_by(
        &mut self,
        active: InterfaceId,
        is_confirmed: bool,
        context: &mut Context,
    ) {
        let until = context.now + self.attachment.settings.dead_interval;
        let before = self.standby.replace(Standby { active, until, is_confirmed });
        if before.is_some_and(|it| (it.active, it.is_confirmed) == (active, is_confirmed)) {
            return;
        }
        for index in 0..self.neighbors.len() {
            self.neighbor_event(index, NeighborEvent::KillNeighbor, context);
        }
        (self.designation, self.former) = (Designation::NOBODY, None);
        self.floods.clear();
        self.acknowledgments.clear();
        self.enter(InterfaceState::Passive, context);
        context.agenda.describe = true;
    }

    /// The event ActiveInterfaceDead.
    pub(crate) fn take_over(&mut self, context: &mut Context) {
        self.enter(InterfaceState::Down, context);
        *self = Self::new(self.attachment.clone(), context);
    }

    /// The same where the Active Interface has gone down. What it knew of the network still holds,
    /// so the adjacencies form without a wait for Hellos or for the election.
    pub(crate) fn succeed(&mut self, gone: &Self, context: &mut Context) {
        self.take_over(context);
        for old in gone.neighbors.iter().filter(|neighbor| neighbor.is_bidirectional()) {
            if !self.attachment.settings.allowed_neighbors.admits(old.address) {
                continue;
            }
            let mut neighbor = Neighbor::new(old.address, old.priority, context.now);
            (neighbor.router_id, neighbor.interface_id) = (old.router_id, old.interface_id);
            (neighbor.declared, neighbor.credentials) = (old.declared, old.credentials);
            self.neighbors.push(neighbor);
            for event in [NeighborEvent::HelloReceived, NeighborEvent::TwoWayReceived] {
                self.neighbor_event(self.neighbors.len() - 1, event, context);
            }
        }
        if self.attachment.elects() && !self.neighbors.is_empty() {
            // OSPFv3 elects a router, not an address, so any role of ours goes on.
            if context.version() == Version::V3 {
                self.designation = gone.designation;
            }
            self.elect(context);
        }
    }

    /// Whether it stands by for `active`, and is known to share its link.
    pub(crate) fn is_heir_of(&self, active: InterfaceId) -> bool {
        self.standby.is_some_and(|standby| standby.active == active && standby.is_confirmed)
    }

    /// The interface whose adjacencies stand for this one; `None` while that is in doubt. One that
    /// stands by has no BFD sessions, so it carries nothing where BFD is relied on.
    pub(crate) fn speaker<'a>(&'a self, interfaces: &'a Interfaces) -> Option<&'a Self> {
        match self.standby {
            None => Some(self),
            Some(_) if self.attachment.settings.bfd.is_some() => None,
            Some(standby) => interfaces.get(&standby.active).filter(|_| standby.is_confirmed),
        }
    }

    /// Whether this interface could speak for `other`, were they on one link.
    pub(crate) fn can_speak_for(&self, other: &Self) -> bool {
        let essence = |it: &Self| (it.attachment.area(), it.attachment.settings.instance_id);
        let speaks = |it: &Self| it.attachment.source().is_some() && it.attachment.uses_multicast();
        self.standby.is_none()
            && self.attachment.link() != other.attachment.link()
            && essence(self) == essence(other)
            && speaks(self)
            && speaks(other)
    }

    /// Whether the two are broadcast interfaces with a subnet in common.
    pub(crate) fn shares_subnet_with(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.attachment, &other.attachment);
        let mut subnets = ours.addresses.iter().filter(|address| address.has_subnet());
        ours.elects()
            && theirs.elects()
            && subnets.any(|own| theirs.addresses.iter().any(|it| it.network == own.network))
    }

    /// The Hello in a packet, if it is one that this interface's area and keys vouch for.
    pub(crate) fn overhear(
        &self,
        envelope: &Envelope,
        packet: &Received,
        context: &Context,
    ) -> Option<Hello> {
        let (header, attachment) = (envelope.header, &self.attachment);
        if envelope.packet_type != PacketType::Hello
            || (header.area, header.instance_id)
                != (attachment.area(), attachment.settings.instance_id)
        {
            return None;
        }
        attachment.verify(envelope, packet.endpoints, context).ok()?;
        if let Ok(Body::Hello(hello)) = envelope.body() { Some(hello) } else { None }
    }
}
