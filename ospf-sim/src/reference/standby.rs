//! Several interfaces on one link (RFC 5340 §4.9).

use net_types::Received;
use ospf_lsdb::Scope;
use ospf_proto::{
    InterfaceState, InterfaceVariables, NeighborEvent, NeighborVariables, StandbyVariables,
};
use ospf_wire::{Body, Envelope, InterfaceId, Version};

use super::model::{Model, NO_ROUTER, counts_as_full, is_bidirectional};
use super::neighbor::create_neighbor;

impl Model<'_> {
    pub(super) fn find_interface(&self, id: InterfaceId) -> Option<usize> {
        self.list_interfaces().into_iter().find(|&it| self.get_parameters(it).id == id)
    }

    /// Whether `active` could be the Active Interface of `standby`.
    fn can_be_active(&self, active: usize, standby: usize) -> bool {
        let [one, other] = [active, standby].map(|it| self.get_parameters(it));
        self[active].standby.is_none()
            && one.link != other.link
            && (one.settings.area, one.settings.instance_id)
                == (other.settings.area, other.settings.instance_id)
            && [active, standby].iter().all(|&it| self.has_multicast(it))
    }

    /// Returns an interface in a subnet of `interface`, with a neighbor that `is_match` accepts.
    fn find_in_subnet(
        &self,
        interface: usize,
        is_match: impl Fn(&NeighborVariables) -> bool,
    ) -> Option<usize> {
        let subnets = &self.get_parameters(interface).all_subnets;
        self.list_interfaces().into_iter().find(|&other| {
            self.can_be_active(other, interface)
                && [other, interface].iter().all(|&it| self.has_election(it))
                && self.get_parameters(other).all_subnets.iter().any(|it| subnets.contains(it))
                && self[other].neighbors.iter().any(&is_match)
        })
    }

    /// Returns another interface that the packet shows to be on the link of `arrival`.
    fn find_sibling(&self, arrival: usize, envelope: &Envelope, packet: Received) -> Option<usize> {
        let (header, settings) = (envelope.header, &self.get_parameters(arrival).settings);
        let Ok(Body::Hello(hello)) = envelope.body() else { return None };
        let source = packet.endpoints.source;
        let is_sender =
            |it: &NeighborVariables| (it.router_id, it.address) == (header.router_id, source);
        let sibling = match self.version {
            Version::V3 if header.router_id != self.router.router_id => {
                let is_idle = self[arrival].standby.is_none()
                    && !self[arrival].neighbors.iter().any(counts_as_full);
                self.list_interfaces().into_iter().find(|&other| {
                    let max_silence = self.get_parameters(other).settings.dead_interval / 2;
                    let is_adjacent_sender = |it: &NeighborVariables| {
                        is_sender(it)
                            && it.interface_id == hello.interface_id
                            && counts_as_full(it)
                            && self.now - it.last_hello_received < max_silence
                    };
                    is_idle
                        && self.can_be_active(other, arrival)
                        && self[other].neighbors.iter().any(is_adjacent_sender)
                })
            }
            Version::V3 => self.find_interface(hello.interface_id).filter(|&it| {
                self.get_parameters(it).source == Some(source) && self.can_be_active(it, arrival)
            }),
            Version::V2 => self.find_in_subnet(arrival, is_sender).filter(|_| {
                packet.endpoints.destination.is_multicast()
                    && !self[arrival].neighbors.iter().any(|it| is_sender(it) && counts_as_full(it))
            }),
        };
        sibling.filter(|_| {
            (header.area, header.instance_id) == (settings.area, settings.instance_id)
                && self.authenticate(arrival, envelope, packet.endpoints).is_ok()
        })
    }

    pub(super) fn detect_shared_link(
        &mut self,
        arrival: usize,
        envelope: &Envelope,
        packet: Received,
    ) {
        let Some(sibling) = self.find_sibling(arrival, envelope, packet) else { return };
        let get_rank = |it: usize| {
            (!self[it].neighbors.iter().any(counts_as_full), self.get_parameters(it).id)
        };
        if self[arrival].standby.is_some() || get_rank(sibling) < get_rank(arrival) {
            self.enter_standby(arrival, sibling, true);
        } else if self.version == Version::V3 {
            self.trigger_hello(arrival);
        }
    }

    /// A new `interface` in a subnet that has neighbors listens first.
    pub(super) fn suspect_shared_link(&mut self, interface: usize) {
        if let Some(active) = self.find_in_subnet(interface, is_bidirectional) {
            self.enter_standby(interface, active, false);
        }
    }

    /// The event MultipleInterfacesToLink.
    fn enter_standby(&mut self, interface: usize, active: usize, is_confirmed: bool) {
        let [id, active_interface] = [interface, active].map(|it| self.get_parameters(it).id);
        let timeout = self.now + self.get_parameters(interface).settings.dead_interval;
        if self[interface]
            .standby
            .replace(StandbyVariables { active_interface, timeout, is_confirmed })
            .is_some()
        {
            return;
        }
        for index in self.list_neighbors(interface) {
            self.raise_event(index, NeighborEvent::KillNeighbor);
        }
        let variables = &mut self[interface];
        (variables.state, variables.elected) = (InterfaceState::Passive, [NO_ROUTER; 2]);
        (variables.former_network, variables.queued_floods, variables.queued_acknowledgments) =
            Default::default();
        let own_id = self.router.router_id;
        self.router.database.retain(|&(scope, key), _| {
            scope != Scope::Link(id) || key.advertising_router == own_id
        });
        self.trigger_hello(active);
        self.review_standbys();
    }

    /// The event ActiveInterfaceDead, for each interface whose Active Interface can no longer be one.
    pub(super) fn review_standbys(&mut self) {
        let mut interfaces = self.list_interfaces();
        interfaces.retain(|&interface| {
            self[interface].standby.is_some_and(|standby| {
                self.find_interface(standby.active_interface)
                    .is_none_or(|it| !self.can_be_active(it, interface))
            })
        });
        for interface in interfaces {
            self.start_interface(interface);
        }
    }

    /// The interface `old` has gone down. Its standby takes over its neighbors.
    pub(super) fn promote_standby(&mut self, old: &InterfaceVariables) {
        let is_successor = |&it: &usize| {
            self[it]
                .standby
                .is_some_and(|it| it.is_confirmed && it.active_interface == old.parameters.id)
        };
        let Some(interface) = self.list_interfaces().into_iter().find(is_successor) else { return };
        self.start_interface(interface);
        let allowed = self.get_parameters(interface).settings.allowed_neighbors.clone();
        for neighbor in
            old.neighbors.iter().filter(|it| is_bidirectional(it) && allowed.admits(it.address))
        {
            let NeighborVariables {
                router_id,
                interface_id,
                declared,
                sequence_numbers,
                dialect,
                ..
            } = *neighbor;
            let (index, new) = (
                (interface, self[interface].neighbors.len()),
                create_neighbor(neighbor.address, neighbor.priority, self.now),
            );
            self[interface].neighbors.push(NeighborVariables {
                router_id,
                interface_id,
                declared,
                sequence_numbers,
                dialect,
                ..new
            });
            self.raise_event(index, NeighborEvent::HelloReceived);
            self.raise_event(index, NeighborEvent::TwoWayReceived);
        }
        if self.has_election(interface) && !self[interface].neighbors.is_empty() {
            if self.version == Version::V3 {
                self[interface].elected = old.elected;
            }
            self.run_election(interface);
        }
    }
}
