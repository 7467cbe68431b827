//! Vetting a packet that has reached its interface, and handing it on (§8.2).

use std::net::IpAddr;

use net_types::{Endpoints, Prefix, Received, RouterId};
use ospf_config::NetworkType;
use ospf_wire::{Body, Description, Envelope, Lsa, LsaHeader};

use super::data::Interface;
use crate::context::Context;
use crate::values::{NeighborEvent, NeighborState, Refusal};

/// The LSAs of an update, which concern every interface.
pub(crate) struct ForFlooding {
    pub(crate) neighbor: usize,
    pub(crate) lsas: Vec<Lsa>,
}

impl Interface {
    pub(crate) fn receive(
        &mut self,
        envelope: &Envelope,
        packet: &Received,
        context: &mut Context,
    ) -> Result<Option<ForFlooding>, Refusal> {
        let endpoints = packet.endpoints;
        // The socket stays in this group, so that it is ready the moment we are elected.
        if endpoints.destination == context.version().all_designated_routers() && !self.is_elected()
        {
            return Ok(None);
        }
        // The far end of a virtual link may have found its path before we have.
        if !self.is_up() {
            return Err(Refusal::UnknownNeighbor(envelope.header.router_id));
        }
        if self.attachment.settings.ttl_security && packet.hop_limit != u8::MAX {
            return Err(Refusal::HopLimit(packet.hop_limit));
        }
        if let Err(refusal) = self.check_header(envelope, endpoints, context) {
            if matches!(refusal, Refusal::DuplicateRouterId(_)) {
                context.symptoms.has_duplicate_neighbor |=
                    self.is_authentic(envelope, endpoints, context);
            }
            return Err(refusal);
        }
        let (router_id, source) = (envelope.header.router_id, endpoints.source);
        if !self.attachment.settings.allowed_neighbors.admits(source) {
            return Err(Refusal::NotAllowed(router_id));
        }
        let proof = self.attachment.verify(envelope, endpoints, context)?;
        let admit = |interface: &mut Self| {
            let known = proof.zip(interface.find_neighbor(router_id, source));
            known.map_or(Ok(()), |(proof, index)| {
                interface.neighbors[index].credentials.admit(proof)
            })
        };
        admit(self)?;
        let sender = |interface: &Self| {
            let index = interface
                .find_neighbor(router_id, source)
                .filter(|&index| interface.neighbors[index].router_id == router_id);
            index.ok_or(Refusal::UnknownNeighbor(router_id))
        };
        let adjacent_sender = |interface: &Self| {
            let index = sender(interface)?;
            let neighbor = &interface.neighbors[index];
            if neighbor.floods() { Ok(index) } else { Err(Refusal::NotAdjacent(neighbor.state())) }
        };
        match envelope.body()? {
            Body::Hello(hello) => {
                let signals = self.attachment.signals_in(envelope, hello.options, source);
                self.receive_hello(router_id, source, &hello, signals, context)?;
                // For a neighbor that this Hello has only now made; any other has it on record.
                admit(self).ok();
            }
            Body::Description(description) => {
                self.receive_description(sender(self)?, &description, context)?
            }
            Body::Request(keys) => {
                let index = adjacent_sender(self)?;
                self.neighbors[index].receive_request(&keys, &self.attachment, context);
            }
            Body::Update(lsas) => {
                return Ok(Some(ForFlooding { neighbor: adjacent_sender(self)?, lsas }));
            }
            Body::Acknowledgment(headers) => {
                self.receive_acknowledgment(adjacent_sender(self)?, &headers, context)
            }
        }
        self.run_scheduled_election(context);
        Ok(None)
    }

    /// OSPFv2 knows a neighbor by its address, except on point-to-point links; OSPFv3 by its ID.
    pub(super) fn find_neighbor(&self, router_id: RouterId, source: IpAddr) -> Option<usize> {
        let by_address =
            source.is_ipv4() && self.attachment.network_type != NetworkType::PointToPoint;
        self.neighbors.iter().position(|neighbor| {
            if by_address { neighbor.address == source } else { neighbor.router_id == router_id }
        })
    }

    /// The subnet that every neighbor has to be in, where there is one.
    pub(super) fn required_subnet(&self) -> Option<Prefix> {
        let primary = self.attachment.primary().filter(|address| address.has_subnet())?;
        (self.attachment.network_type != NetworkType::PointToPoint).then_some(primary.network)
    }

    /// Whether a packet with our router ID comes from a router that may be our neighbor. OSPFv2's
    /// plain digest does not cover the source address, so it could be a replay of our own.
    fn is_authentic(&self, envelope: &Envelope, endpoints: Endpoints, context: &Context) -> bool {
        let settings = &self.attachment.settings;
        settings.allowed_neighbors.admits(endpoints.source)
            && settings.authentication.scheme() != ospf_wire::Scheme::Digest
            && self.attachment.verify(envelope, endpoints, context).is_ok()
    }

    fn check_header(
        &self,
        envelope: &Envelope,
        endpoints: Endpoints,
        context: &Context,
    ) -> Result<(), Refusal> {
        let header = envelope.header;
        match self.required_subnet() {
            _ if header.instance_id != self.attachment.settings.instance_id => {
                Err(Refusal::Instance {
                    ours: self.attachment.settings.instance_id,
                    theirs: header.instance_id,
                })
            }
            _ if header.area != self.attachment.area() => {
                Err(Refusal::Area { ours: self.attachment.area(), theirs: header.area })
            }
            _ if header.router_id == context.router_id() => {
                Err(Refusal::DuplicateRouterId(header.router_id))
            }
            _ if header.router_id == RouterId(0) => Err(Refusal::NoRouterId),
            Some(subnet) if !subnet.contains(endpoints.source) => Err(Refusal::Source(subnet)),
            _ => Ok(()),
        }
    }

    /// The start of §10.6.
    fn receive_description(
        &mut self,
        index: usize,
        description: &Description,
        context: &mut Context,
    ) -> Result<(), Refusal> {
        self.neighbors[index].mtu = Some(description.mtu);
        let attachment = &self.attachment;
        if description.mtu > attachment.mtu
            && !attachment.settings.mtu_ignore
            && !attachment.is_virtual()
        {
            return Err(Refusal::Mtu { ours: attachment.mtu, theirs: description.mtu });
        }
        if self.neighbors[index].state() == NeighborState::Init
            && !self.neighbors[index].awaits_bfd()
        {
            self.neighbor_event(index, NeighborEvent::TwoWayReceived, context);
            self.run_scheduled_election(context);
        }
        self.neighbors[index].receive_description(description, &self.attachment, context)
    }

    /// §13.7.
    fn receive_acknowledgment(
        &mut self,
        index: usize,
        headers: &[LsaHeader],
        context: &mut Context,
    ) {
        let list = &mut self.neighbors[index].lists.retransmissions;
        for header in headers {
            let Some(scope) =
                self.attachment.scope_of(&header.key).filter(|_| list.contains(&header.key))
            else {
                continue;
            };
            let Some(entry) = context.database.get(scope, &header.key) else { continue };
            if header.compare_recency(&entry.header(context.now)).is_eq() {
                list.remove(&header.key);
                if entry.is_flushed() {
                    context.agenda.removable.insert((scope, header.key));
                }
            }
        }
    }
}
