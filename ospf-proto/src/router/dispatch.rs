//! Finding the interface that a packet belongs to (§8.2, RFC 5340 §4.2.2).

use net_types::{Endpoints, LinkIndex, Received, Time};
use ospf_wire::{AreaId, Envelope, InterfaceId, Protocol};

use super::turn::Router;
use crate::database::Sender;
use crate::values::{Attachment, Medium, Refusal};

impl Router {
    /// Takes in a packet, whatever its bytes are.
    pub fn handle_packet(&mut self, now: Time, packet: Received) {
        let Some(id) = self.interface_for(&packet).filter(|_| !self.is_stopped()) else { return };
        self.context.now = now;
        if self.context.silent_until().is_some() {
            return;
        }
        if let Err(refusal) = self.receive(id, &packet) {
            let name = self.links.get(&packet.link).map_or("", |link| &link.name);
            self.context.refuse(name, packet.endpoints.source, refusal);
        }
    }

    fn receive(&mut self, arrival: InterfaceId, packet: &Received) -> Result<(), Refusal> {
        let envelope = Envelope::parse(packet.bytes)?;
        if envelope.header.version != self.context.version() {
            return Err(Refusal::Version);
        }
        self.detect_shared_link(arrival, &envelope, packet);
        let standby = self.interfaces.get(&arrival).and_then(|interface| interface.standby);
        if self.is_for_someone_else(&envelope, packet)
            || (standby.is_some() && packet.endpoints.destination.is_multicast())
        {
            return Ok(());
        }
        // Linux answers ARP for any of its addresses on any port.
        let arrival = standby.map_or(arrival, |standby| standby.active);
        let virtual_link = self.virtual_link_for(arrival, &envelope, packet.endpoints);
        self.check_destination(packet, virtual_link.is_some() || standby.is_some())?;
        let id = virtual_link.unwrap_or(arrival);
        let Some(interface) = self.interfaces.get_mut(&id) else { return Ok(()) };
        self.has_input = true;
        self.context
            .counters
            .packets
            .add_received(crate::values::get_counter_name(envelope.packet_type));
        let (outcome, source) =
            (interface.receive(&envelope, packet, &mut self.context), packet.endpoints.source);
        match &outcome {
            Ok(_) => self.context.symptoms.note_acceptance(id, source, envelope.packet_type),
            Err(refusal) => {
                self.context.symptoms.note_refusal(id, source, refusal, self.context.now)
            }
        }
        if let Some(update) = outcome? {
            self.flooding()
                .receive_update(Sender { interface: id, neighbor: update.neighbor }, update.lsas);
        } else if envelope.packet_type == ospf_wire::PacketType::Hello {
            self.follow_neighbor_subnet(id, source);
        }
        Ok(())
    }

    /// Of several interfaces on one link, the one whose subnet the sender is in, else one in the
    /// packet's area.
    fn interface_for(&self, packet: &Received) -> Option<InterfaceId> {
        let mut speaking = self.speaking_on(packet.link).peekable();
        let first = speaking.next()?;
        if speaking.peek().is_none() {
            return Some(first.id);
        }
        let area = Envelope::parse(packet.bytes).ok().map(|envelope| envelope.header.area);
        let distance = |it: &&Attachment| {
            (!it.has_in_subnet(packet.endpoints.source), Some(it.area()) != area)
        };
        [first].into_iter().chain(speaking).min_by_key(distance).map(|attachment| attachment.id)
    }

    fn speaking_on(&self, link: LinkIndex) -> impl Iterator<Item = &Attachment> {
        let spare = self.interfaces.starting_at(InterfaceId(1 << 31));
        let candidates = self.interfaces.get(&InterfaceId(link.0)).into_iter().chain(spare);
        candidates
            .map(|interface| &interface.attachment)
            .filter(move |it| it.link() == Some(link) && it.source().is_some())
    }

    /// Our own packets heard on another interface, and those of our other OSPFv3 instance.
    fn is_for_someone_else(&self, envelope: &Envelope, packet: &Received) -> bool {
        let header = envelope.header;
        let is_own = header.router_id == self.context.router_id()
            && self.has_address(packet.endpoints.source);
        let protocol = Protocol::of(header.version, header.instance_id);
        let runs_there = || {
            self.links
                .get(&packet.link)
                .is_some_and(|link| self.context.config.interface(&link.name, protocol).is_some())
        };
        is_own || (protocol != self.context.protocol() && runs_there())
    }

    fn virtual_link_for(
        &self,
        arrival: InterfaceId,
        envelope: &Envelope,
        endpoints: Endpoints,
    ) -> Option<InterfaceId> {
        if envelope.header.area != AreaId::BACKBONE || self.context.config.virtual_links.is_empty()
        {
            return None;
        }
        let arrival = &self.interfaces.get(&arrival)?.attachment;
        let is_on_link =
            endpoints.destination.is_multicast() || arrival.has_in_subnet(endpoints.source);
        if arrival.area() == AreaId::BACKBONE && is_on_link {
            return None;
        }
        let neighbor = envelope.header.router_id;
        self.speaking_on(arrival.link()?).find_map(|beneath| {
            let medium = Medium::Virtual { transit_area: beneath.area(), neighbor };
            let mut attachments = self.interfaces.values().map(|interface| &interface.attachment);
            attachments.find(|it| it.medium == medium).map(|it| it.id)
        })
    }

    fn check_destination(&self, packet: &Received, is_for_any_link: bool) -> Result<(), Refusal> {
        let (destination, version) = (packet.endpoints.destination, self.context.version());
        let is_ours = if is_for_any_link {
            self.has_address(destination)
        } else {
            [version.all_spf_routers(), version.all_designated_routers()].contains(&destination)
                || self.links.get(&packet.link).is_some_and(|link| {
                    link.addresses.iter().any(|address| address.local == destination)
                })
        };
        if is_ours { Ok(()) } else { Err(Refusal::Destination(destination)) }
    }

    fn has_address(&self, wanted: std::net::IpAddr) -> bool {
        self.links.values().flat_map(|link| &link.addresses).any(|address| address.local == wanted)
    }
}
