//! Sending (§9.5) and receiving (§10.5) Hello packets.

use std::net::{IpAddr, Ipv4Addr};

use net_types::{RouterId, Time};
use ospf_config::{AreaType, NetworkType};
use ospf_wire::{Body, Hello, Options, Protocol, Signals};

use super::data::Interface;
use super::grace::crash_announcement;
use crate::context::Context;
use crate::neighbor::Neighbor;
use crate::values::{Designation, InterfaceState, NeighborEvent, NeighborState, Refusal};

impl Interface {
    pub(crate) fn send_hellos(&mut self, context: &mut Context) {
        if self.hello.due() > context.now
            || self.attachment.source().is_none()
            || self.standby.is_some()
        {
            return;
        }
        let due = context.in_step(self.attachment.settings.hello_interval, self.attachment.id);
        let silent_until = context.silent_until();
        self.hello.restart(context.now, silent_until.map_or(due, |end| due.min(end)));
        self.announce_crash(context);
        if silent_until.is_none() {
            self.greet(self.hello_packet(), context);
        }
    }

    /// RFC 3623 §5: the grace-LSA goes before each Hello, until there is an adjacency again.
    fn announce_crash(&mut self, context: &mut Context) {
        let lsa = crash_announcement(&self.attachment, context);
        let Some(lsa) = lsa.filter(|_| !self.neighbors.iter().any(Neighbor::floods)) else {
            return;
        };
        let addresses = match self.attachment.far_end {
            _ if self.attachment.uses_multicast() => vec![context.version().all_spf_routers()],
            Some(far_end) => vec![far_end],
            None => self.neighbors.iter().map(|neighbor| neighbor.address).collect(),
        };
        let body = Body::Update(vec![lsa]);
        for address in addresses {
            self.attachment.transmit(&self.everyone_at(address), &body, context);
        }
    }

    /// A last Hello that lists nobody, so that neighbors need not wait for the dead interval.
    pub(crate) fn say_farewell(&mut self, context: &mut Context) {
        if self.standby.is_some() {
            return;
        }
        for neighbor in &mut self.neighbors {
            neighbor.is_owed_hello = neighbor.is_bidirectional();
        }
        let nobody = Ipv4Addr::UNSPECIFIED;
        self.greet(
            Hello {
                neighbors: Vec::new(),
                designated_router: nobody,
                backup_designated_router: nobody,
                ..self.hello_packet()
            },
            context,
        );
    }

    pub(super) fn receive_hello(
        &mut self,
        router_id: RouterId,
        source: IpAddr,
        hello: &Hello,
        signals: Signals,
        context: &mut Context,
    ) -> Result<(), Refusal> {
        self.check_hello(hello)?;
        let Some(index) = self.neighbor_for_hello(router_id, source, context)? else {
            return Ok(());
        };
        let address = self.attachment.far_end.unwrap_or(source);
        let neighbor = &mut self.neighbors[index];
        let (state, priority, roles) = (
            neighbor.state(),
            neighbor.priority,
            neighbor.declared.roles_of(neighbor.election_name()),
        );
        context.agenda.describe |= neighbor.is_bidirectional()
            && (neighbor.address, neighbor.interface_id) != (address, hello.interface_id);
        (neighbor.router_id, neighbor.address, neighbor.interface_id) =
            (router_id, address, hello.interface_id);
        let declared = Designation {
            designated: hello.designated_router,
            backup: hello.backup_designated_router,
        };
        // A restarting neighbor has forgotten the election, but keeps its role (RFC 3623 §3).
        if neighbor.help.is_none() {
            (neighbor.priority, neighbor.declared) = (hello.priority, declared);
        }
        let (is_designated, is_backup) = neighbor.declared.roles_of(neighbor.election_name());
        let lists_us = hello.neighbors.contains(&context.router_id());
        neighbor.bfd.hears_us = lists_us;
        neighbor.note_signals(signals, &self.attachment);

        self.neighbor_event(index, NeighborEvent::HelloReceived, context);
        let lists_us = lists_us && !self.neighbors[index].awaits_bfd();
        self.neighbor_event(
            index,
            if lists_us { NeighborEvent::TwoWayReceived } else { NeighborEvent::OneWayReceived },
            context,
        );
        let is_newcomer = state < NeighborState::Init || (state > NeighborState::Init && !lists_us);
        if is_newcomer || self.must_answer(&self.neighbors[index]) {
            self.neighbors[index].is_owed_hello = true;
            self.hello.hurry(context.now);
        }
        if lists_us {
            self.neighbors_changed |=
                (priority, roles) != (hello.priority, (is_designated, is_backup));
            let backup_seen =
                is_backup || (is_designated && hello.backup_designated_router.is_unspecified());
            if self.state == InterfaceState::Waiting
                && (self.resume_role(declared, is_designated, context) || backup_seen)
            {
                self.elect(context);
            }
        }
        Ok(())
    }

    /// After a graceful restart, takes up the role that a neighbor's Hello still gives us
    /// (RFC 3623 §2 item 3). The backup's is taken only from the Designated Router's own Hello:
    /// an election without that router would promote us.
    fn resume_role(
        &mut self,
        declared: Designation,
        is_from_designated: bool,
        context: &Context,
    ) -> bool {
        let name = self
            .attachment
            .source()
            .map(|source| Designation::name_of(context.router_id(), source));
        let has_role = context.restart.is_some()
            && (name == Some(declared.designated)
                || (name == Some(declared.backup) && is_from_designated));
        if has_role {
            self.designation = declared;
        }
        has_role
    }

    pub(crate) fn hurry_hello(&mut self, now: Time) {
        self.hello.hurry(now);
    }

    fn hello_packet(&self) -> Hello {
        let settings = &self.attachment.settings;
        let heard = self
            .neighbors
            .iter()
            .filter(|neighbor| neighbor.state() >= NeighborState::Init && !neighbor.awaits_bfd());
        Hello {
            network_mask: self.attachment.network_mask(),
            interface_id: self.attachment.id,
            options: self.attachment.packet_options(),
            priority: settings.priority,
            // Zero stands for "less than a second", as with other routers' fast Hellos.
            hello_interval: settings.hello_interval.as_secs() as u16,
            dead_interval: settings.dead_interval.as_secs() as u32,
            designated_router: self.designation.designated,
            backup_designated_router: self.designation.backup,
            neighbors: heard.map(|neighbor| neighbor.router_id).collect(),
        }
    }

    fn greet(&mut self, hello: Hello, context: &mut Context) {
        let body = Body::Hello(hello);
        let multicast =
            self.attachment.uses_multicast().then(|| context.version().all_spf_routers());
        if let Some(destination) = multicast.or(self.attachment.far_end) {
            return self.attachment.transmit(&self.everyone_at(destination), &body, context);
        }
        for index in 0..self.neighbors.len() {
            if self.is_due_hello(&self.neighbors[index], context.now) {
                let neighbor = &mut self.neighbors[index];
                (neighbor.is_owed_hello, neighbor.last_greeted) = (false, Some(context.now));
                self.attachment.transmit(
                    &self.attachment.destination_for(neighbor),
                    &body,
                    context,
                );
            }
        }
    }

    /// §9.5.1.
    fn is_due_hello(&self, neighbor: &Neighbor, now: Time) -> bool {
        let settings = &self.attachment.settings;
        if self.attachment.network_type != NetworkType::Nbma || neighbor.is_owed_hello {
            return true;
        }
        let is_resting = neighbor.state() == NeighborState::Down
            && neighbor.last_greeted.is_some_and(|last| now - last < settings.poll_interval);
        let is_relevant = match settings.priority {
            0 => neighbor.is_bidirectional() && self.designation.includes(neighbor.election_name()),
            _ => neighbor.priority > 0 || self.is_elected(),
        };
        is_relevant && !is_resting
    }

    /// §9.5.1: an ineligible router speaks to other eligible ones only when spoken to.
    fn must_answer(&self, neighbor: &Neighbor) -> bool {
        self.attachment.network_type == NetworkType::Nbma
            && self.attachment.settings.priority == 0
            && neighbor.priority > 0
            && !self.designation.includes(neighbor.election_name())
    }

    fn check_hello(&self, hello: &Hello) -> Result<(), Refusal> {
        let attachment = &self.attachment;
        let (ours, theirs) = (attachment.network_mask(), hello.network_mask);
        if self.required_subnet().is_some() && ours != theirs {
            return Err(Refusal::NetworkMask { ours, theirs });
        }
        let (ours, theirs) =
            (attachment.settings.hello_interval.as_secs() as u16, hello.hello_interval);
        if ours != theirs {
            return Err(Refusal::HelloInterval { ours, theirs });
        }
        let (ours, theirs) =
            (attachment.settings.dead_interval.as_secs() as u32, hello.dead_interval);
        if ours != theirs {
            return Err(Refusal::DeadInterval { ours, theirs });
        }
        let area_bits = Options::EXTERNAL | Options::NSSA;
        if hello.options & area_bits != attachment.packet_options() & area_bits {
            let theirs = match (
                hello.options.contains(Options::NSSA),
                hello.options.contains(Options::EXTERNAL),
            ) {
                (true, _) => AreaType::Nssa,
                (false, true) => AreaType::Normal,
                (false, false) => AreaType::Stub,
            };
            return Err(Refusal::AreaType { ours: attachment.area_type, theirs });
        }
        if attachment.protocol == Protocol::Ospfv3Ipv4
            && !hello.options.contains(Options::ADDRESS_FAMILY)
        {
            return Err(Refusal::AddressFamily);
        }
        Ok(())
    }

    /// Finds or creates the sender's entry; `None` if the Hello is to be ignored.
    fn neighbor_for_hello(
        &mut self,
        router_id: RouterId,
        source: IpAddr,
        context: &mut Context,
    ) -> Result<Option<usize>, Refusal> {
        let unheard = || {
            self.neighbors
                .iter()
                .position(|each| each.address == source && each.state() < NeighborState::Init)
        };
        let Some(index) = self.find_neighbor(router_id, source).or_else(unheard) else {
            if self.neighbors.len() >= context.config.limits.neighbors_per_interface {
                return Err(Refusal::TooManyNeighbors(self.neighbors.len()));
            }
            self.neighbors.push(Neighbor::new(source, 0, context.now));
            return Ok(Some(self.neighbors.len() - 1));
        };
        let neighbor = &self.neighbors[index];
        // A peer with two subnets on a point-to-point link greets from both; keep to ours.
        let subnet = self.attachment.primary().map(|address| address.network);
        if neighbor.is_bidirectional()
            && subnet
                .is_some_and(|subnet| subnet.contains(neighbor.address) && !subnet.contains(source))
        {
            return Ok(None);
        }
        if neighbor.state() >= NeighborState::Init && neighbor.router_id != router_id {
            self.neighbor_event(index, NeighborEvent::KillNeighbor, context);
        }
        Ok(Some(index))
    }
}
