//! Admitting a packet (§8.2, Appendix D).

use std::net::IpAddr;

use net_types::{Prefix, Received, RouterId};
use ospf_config::NetworkType;
use ospf_proto::{NeighborState, Refusal};
use ospf_wire::{AreaId, Body, Envelope, Scheme, Signals};

use super::model::{Model, NeighborIndex};

impl Model<'_> {
    pub(super) fn receive_packet(&mut self, packet: Received) {
        let interfaces = self.list_interfaces();
        let arrival =
            interfaces.iter().find(|&&it| self.get_parameters(it).link == Some(packet.link));
        if let Some(&arrival) = arrival
            && self.router.silent_until.is_none()
            && let Err(refusal) = self.dispatch_packet(arrival, packet)
        {
            self.router.refusals.push(refusal);
        }
    }

    pub(super) fn get_required_subnet(&self, interface: usize) -> Option<Prefix> {
        let parameters = self.get_parameters(interface);
        parameters.subnet.filter(|_| parameters.network_type != NetworkType::PointToPoint)
    }

    pub(super) fn find_neighbor(
        &self,
        interface: usize,
        router_id: RouterId,
        source: IpAddr,
    ) -> Option<NeighborIndex> {
        let uses_id = source.is_ipv6()
            || self.get_parameters(interface).network_type == NetworkType::PointToPoint;
        let is_sender = |&it: &NeighborIndex| match uses_id {
            true => self[it].router_id == router_id,
            false => self[it].address == source,
        };
        self.list_neighbors(interface).into_iter().find(is_sender)
    }

    fn check_header(
        &self,
        interface: usize,
        envelope: &Envelope,
        packet: Received,
    ) -> Result<(), Refusal> {
        let (parameters, header) = (self.get_parameters(interface), envelope.header);
        let (settings, source) = (&parameters.settings, packet.endpoints.source);
        if parameters.source.is_none() {
            Err(Refusal::UnknownNeighbor(header.router_id))
        } else if settings.ttl_security && packet.hop_limit != u8::MAX {
            Err(Refusal::HopLimit(packet.hop_limit))
        } else if header.instance_id != settings.instance_id {
            Err(Refusal::Instance { ours: settings.instance_id, theirs: header.instance_id })
        } else if header.area != settings.area {
            Err(Refusal::Area { ours: settings.area, theirs: header.area })
        } else if header.router_id == self.router.router_id {
            Err(Refusal::DuplicateRouterId(header.router_id))
        } else if header.router_id == RouterId(0) {
            Err(Refusal::NoRouterId)
        } else if let Some(subnet) =
            self.get_required_subnet(interface).filter(|it| !it.contains(source))
        {
            Err(Refusal::Source(subnet))
        } else if !settings.allowed_neighbors.admits(source) {
            Err(Refusal::NotAllowed(header.router_id))
        } else {
            Ok(())
        }
    }

    fn find_actual_refusal(&self) -> Option<Refusal> {
        self.actual.refusals.get(self.router.refusals.len()).cloned()
    }

    fn dispatch_packet(&mut self, arrival: usize, packet: Received) -> Result<(), Refusal> {
        let envelope = Envelope::parse(packet.bytes)?;
        let (router_id, source) = (envelope.header.router_id, packet.endpoints.source);
        self.detect_shared_link(arrival, &envelope, packet);
        let is_own = router_id == self.router.router_id && self.router.addresses.contains(&source);
        let active_interface =
            self[arrival].standby.and_then(|it| self.find_interface(it.active_interface));
        if is_own || (active_interface.is_some() && packet.endpoints.destination.is_multicast()) {
            return Ok(());
        }
        let arrival = active_interface.unwrap_or(arrival);
        let virtual_link = self.router.interfaces.iter().position(|it| {
            it.parameters.virtual_neighbor.is_some_and(|it| it.0 == router_id)
                && envelope.header.area == AreaId::BACKBONE
                && self.get_parameters(arrival).settings.area != AreaId::BACKBONE
        });
        // The model does not know which link has which address.
        if let Some(refusal @ Refusal::Destination(_)) = self.find_actual_refusal() {
            return Err(refusal);
        }
        let interface = virtual_link.unwrap_or(arrival);
        if packet.endpoints.destination == self.version.all_designated_routers()
            && !self.has_role(interface)
        {
            return Ok(());
        }
        let result = self.check_header(interface, &envelope, packet);
        // A plain digest does not cover the source address, so that packet may be a replay of ours.
        self.router.has_duplicate_neighbor |= matches!(result, Err(Refusal::DuplicateRouterId(_)))
            && self.get_parameters(interface).settings.allowed_neighbors.admits(source)
            && envelope.scheme() != Scheme::Digest
            && self.authenticate(interface, &envelope, packet.endpoints).is_ok();
        result?;
        let (signals, digest) = self.authenticate(interface, &envelope, packet.endpoints)?;
        self.check_sequence_number(interface, &envelope, source, digest)?;
        let sender = self
            .find_neighbor(interface, router_id, source)
            .filter(|&it| self[it].router_id == router_id);
        match (envelope.body()?, sender) {
            (Body::Hello(hello), _) => {
                let signals =
                    signals.filter(|_| hello.options.contains(Signals::option(self.version)));
                self.receive_hello(
                    interface,
                    (router_id, source),
                    &hello,
                    signals.unwrap_or_default(),
                )?;
                // The Hello may have created the neighbor.
                self.check_sequence_number(interface, &envelope, source, digest).ok();
            }
            (_, None) => return Err(Refusal::UnknownNeighbor(router_id)),
            (Body::Description(description), Some(sender)) => {
                self.receive_description(sender, &description)?
            }
            (_, Some(sender)) if self[sender].state < NeighborState::Exchange => {
                return Err(Refusal::NotAdjacent(self[sender].state));
            }
            (Body::Request(keys), Some(sender)) => self.receive_request(sender, &keys),
            (Body::Acknowledgment(headers), Some(sender)) => {
                self.receive_acknowledgment(sender, &headers)
            }
            (Body::Update(lsas), Some(sender)) => {
                self.receive_update(sender, lsas);
                return Ok(());
            }
        }
        self.run_scheduled_election(interface);
        Ok(())
    }
}
