//! Sending (§9.5) and receiving (§10.5) Hellos.

use std::net::IpAddr;
use std::time::Duration;

use net_types::{RouterId, Time};
use ospf_config::{AreaType, NetworkType};
use ospf_proto::{InterfaceState, NeighborEvent, NeighborState, Refusal};
use ospf_wire::{Body, Envelope, Hello, Options, Protocol, Signals};

use super::model::{
    Message, Model, NO_ROUTER, NeighborIndex, is_bidirectional, is_waiting_for_bfd,
};
use super::neighbor::create_neighbor;

const MIN_HELLO_GAP: Duration = Duration::from_millis(10);

impl Model<'_> {
    /// Returns `chosen` if it lies `interval` from now, less up to a tenth. Else returns that bound.
    pub(super) fn accept_jitter(&self, interval: Duration, chosen: Time) -> Time {
        chosen.clamp(self.now + (interval - interval / 10), self.now + interval)
    }

    pub(super) fn send_hellos(&mut self) {
        for interface in self.list_interfaces() {
            if self[interface].next_hello > self.now || self[interface].standby.is_some() {
                continue;
            }
            let interval = self.get_parameters(interface).settings.hello_interval;
            let next = self.accept_jitter(interval, self.actual.interfaces[interface].next_hello);
            self[interface].next_hello = next.min(self.router.silent_until.unwrap_or(next));
            self[interface].earliest_hello = self.now + MIN_HELLO_GAP;
            self.announce_crash(interface);
            if self.router.silent_until.is_none() {
                self.send_hello(interface);
            }
        }
    }

    /// An interface that becomes passive sends a last Hello without neighbors or roles.
    pub(super) fn check_last_hellos(&self) -> Result<(), String> {
        let new_transmits = self.actual.transmits.iter().skip(self.router.transmits.len());
        for interface in self.list_interfaces().into_iter().filter(|&it| self.has_multicast(it)) {
            let parameters = self.get_parameters(interface);
            let is_passive = self.actual.interfaces.iter().any(|it| {
                it.parameters.id == parameters.id
                    && it.parameters.source.is_none()
                    && it.state == InterfaceState::Passive
            });
            let expected = Hello {
                designated_router: NO_ROUTER,
                backup_designated_router: NO_ROUTER,
                ..self.make_hello(interface, Vec::new())
            };
            let is_sent = new_transmits.clone().filter(|it| it.link == parameters.link).any(|it| {
                matches!(Envelope::parse(&it.bytes).and_then(|it| it.body()), Ok(Body::Hello(hello)) if hello == expected)
            });
            if is_passive && is_sent != self[interface].standby.is_none() {
                return Err(format!("a last Hello is sent: {is_sent}"));
            }
        }
        Ok(())
    }

    /// RFC 3623 §5.
    fn announce_crash(&mut self, interface: usize) {
        let (parameters, neighbors) = (self.get_parameters(interface), &self[interface].neighbors);
        if !self.router.has_crashed
            || neighbors.iter().any(|it| it.state >= NeighborState::Exchange)
        {
            return;
        }
        let destinations = match self.get_hello_destination(interface) {
            Some(destination) => vec![destination],
            None => neighbors.iter().map(|it| it.address).collect(),
        };
        let link = parameters.link;
        self.announcements.extend(destinations.into_iter().map(|it| (link, it)));
    }

    /// Returns `None` where each neighbor gets its own copy.
    fn get_hello_destination(&self, interface: usize) -> Option<IpAddr> {
        let far_end = self.get_parameters(interface).virtual_neighbor.and_then(|it| it.1);
        self.has_multicast(interface).then(|| self.version.all_spf_routers()).or(far_end)
    }

    fn send_hello(&mut self, interface: usize) {
        let parameters = self.get_parameters(interface);
        let (link, settings) = (parameters.link, &parameters.settings);
        let listed = self[interface]
            .neighbors
            .iter()
            .filter(|it| it.state >= NeighborState::Init && !is_waiting_for_bfd(it));
        let hello = self.make_hello(interface, listed.map(|it| it.router_id).collect());
        if let Some(destination) = self.get_hello_destination(interface) {
            return self.outputs.push((link, destination, Message::Hello(hello)));
        }
        // §9.5.1.
        let is_nbma = parameters.network_type == NetworkType::Nbma;
        let (priority, poll_interval) = (settings.priority, settings.poll_interval);
        for index in self.list_neighbors(interface) {
            let neighbor = &self[index];
            let is_addressed = match priority {
                0 => is_bidirectional(neighbor) && self.is_elected(index),
                _ => neighbor.priority > 0 || self.has_role(interface),
            };
            let is_due = neighbor.state != NeighborState::Down
                || neighbor.last_hello_sent.is_none_or(|it| it + poll_interval <= self.now);
            if !is_nbma || neighbor.needs_hello || (is_addressed && is_due) {
                self.outputs.push((link, neighbor.address, Message::Hello(hello.clone())));
                self[index].last_hello_sent = Some(self.now);
                self[index].needs_hello = false;
            }
        }
    }

    fn make_hello(&self, interface: usize, neighbors: Vec<RouterId>) -> Hello {
        let parameters = self.get_parameters(interface);
        let [designated_router, backup_designated_router] = self[interface].elected;
        Hello {
            network_mask: parameters.network_mask,
            interface_id: match self.router.protocol {
                Protocol::Ospfv2 => ospf_wire::InterfaceId(0),
                _ => parameters.id,
            },
            options: parameters.options,
            priority: parameters.settings.priority,
            hello_interval: parameters.settings.hello_interval.as_secs() as u16,
            dead_interval: parameters.settings.dead_interval.as_secs() as u32,
            designated_router,
            backup_designated_router,
            neighbors,
        }
    }

    fn check_hello(&self, interface: usize, theirs: &Hello) -> Result<(), Refusal> {
        let (parameters, ours) =
            (self.get_parameters(interface), self.make_hello(interface, Vec::new()));
        let area_bits = Options::EXTERNAL | Options::NSSA;
        if self.get_required_subnet(interface).is_some() && ours.network_mask != theirs.network_mask
        {
            Err(Refusal::NetworkMask { ours: ours.network_mask, theirs: theirs.network_mask })
        } else if ours.hello_interval != theirs.hello_interval {
            Err(Refusal::HelloInterval { ours: ours.hello_interval, theirs: theirs.hello_interval })
        } else if ours.dead_interval != theirs.dead_interval {
            Err(Refusal::DeadInterval { ours: ours.dead_interval, theirs: theirs.dead_interval })
        } else if (ours.options ^ theirs.options).intersects(area_bits) {
            let theirs = match theirs.options & area_bits {
                Options::EXTERNAL => AreaType::Normal,
                bits if bits.is_empty() => AreaType::Stub,
                _ => AreaType::Nssa,
            };
            Err(Refusal::AreaType { ours: parameters.area_type, theirs })
        } else if self.router.protocol == Protocol::Ospfv3Ipv4
            && !theirs.options.contains(Options::ADDRESS_FAMILY)
        {
            Err(Refusal::AddressFamily)
        } else {
            Ok(())
        }
    }

    fn find_or_create_neighbor(
        &mut self,
        interface: usize,
        router_id: RouterId,
        source: IpAddr,
    ) -> Result<NeighborIndex, Refusal> {
        let neighbors = self.list_neighbors(interface);
        let configured = neighbors
            .iter()
            .find(|&&it| self[it].address == source && self[it].state < NeighborState::Init);
        if let Some(index) =
            self.find_neighbor(interface, router_id, source).or(configured.copied())
        {
            if self[index].state >= NeighborState::Init && self[index].router_id != router_id {
                self.raise_event(index, NeighborEvent::KillNeighbor);
            }
            return Ok(index);
        }
        if neighbors.len() >= self.router.config.limits.neighbors_per_interface {
            return Err(Refusal::TooManyNeighbors(neighbors.len()));
        }
        let neighbor = create_neighbor(source, 0, self.now);
        self[interface].neighbors.push(neighbor);
        Ok((interface, neighbors.len()))
    }

    /// `signals` are those of the packet's LLS block (RFC 9355).
    pub(super) fn receive_hello(
        &mut self,
        interface: usize,
        (router_id, source): (RouterId, IpAddr),
        hello: &Hello,
        signals: Signals,
    ) -> Result<(), Refusal> {
        self.check_hello(interface, hello)?;
        // A point-to-point neighbor with two subnets is known by its address in ours.
        if let Some(index) = self.find_neighbor(interface, router_id, source)
            && let Some(subnet) = self.get_parameters(interface).subnet
            && is_bidirectional(&self[index])
            && subnet.contains(self[index].address)
            && !subnet.contains(source)
        {
            return Ok(());
        }
        let index = self.find_or_create_neighbor(interface, router_id, source)?;
        let parameters = self.get_parameters(interface).clone();
        let get_roles = |model: &Self| model[index].declared.map(|it| it == model.get_name(index));
        let (old_state, old_priority, old_roles) =
            (self[index].state, self[index].priority, get_roles(self));
        let declared = [hello.designated_router, hello.backup_designated_router];
        let needs_ipv4_address = self.router.protocol == Protocol::Ospfv3Ipv4;
        let neighbor = &mut self[index];
        (neighbor.router_id, neighbor.interface_id) = (router_id, hello.interface_id);
        neighbor.address = parameters.virtual_neighbor.and_then(|it| it.1).unwrap_or(source);
        if neighbor.grace_period.is_none() {
            (neighbor.priority, neighbor.declared) = (hello.priority, declared);
        }
        if old_state <= NeighborState::Init {
            neighbor.is_bfd_strict = signals.strict_bfd
                && parameters.settings.bfd.is_some_and(|it| it.strict)
                && (signals.ipv4_address.is_some() || !needs_ipv4_address);
            neighbor.bfd_address =
                signals.ipv4_address.filter(|_| neighbor.is_bfd_strict && needs_ipv4_address);
        }
        self.raise_event(index, NeighborEvent::HelloReceived);
        let is_two_way =
            hello.neighbors.contains(&self.router.router_id) && !is_waiting_for_bfd(&self[index]);
        let event =
            if is_two_way { NeighborEvent::TwoWayReceived } else { NeighborEvent::OneWayReceived };
        self.raise_event(index, event);
        let is_polling = parameters.network_type == NetworkType::Nbma
            && parameters.settings.priority == 0
            && self[index].priority > 0
            && !self.is_elected(index);
        if is_polling || old_state < NeighborState::Init || self[index].state < old_state {
            self[index].needs_hello = true;
            self.trigger_hello(interface);
        }
        if !is_two_way {
            return Ok(());
        }
        let roles @ [is_dr, is_backup] = get_roles(self);
        self[interface].is_election_scheduled |=
            (old_priority, old_roles) != (hello.priority, roles);
        if self[interface].state == InterfaceState::Waiting {
            // RFC 3623 §2 item 3.
            let name = self.get_own_name(interface);
            let resumes_role = self.router.is_restarting
                && (declared[0] == name || (declared[1] == name && is_dr));
            if resumes_role {
                self[interface].elected = declared;
            }
            if resumes_role || is_backup || (is_dr && declared[1] == NO_ROUTER) {
                self.run_election(interface);
            }
        }
        Ok(())
    }
}
