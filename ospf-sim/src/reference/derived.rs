//! The values that follow from the variables, each computed from its definition.

use std::net::IpAddr;

use net_types::Time;
use ospf_lsdb::Scope;
use ospf_proto::{DerivedVariables, NeighborVariables};
use ospf_wire::{LinkStateId, LsaBody, LsaKey, LsaKind};

use super::model::Model;
use super::neighbor::MAX_IMMEDIATE_RETRIES;

impl Model<'_> {
    pub(super) fn update_derived_variables(&mut self) {
        for interface in self.list_interfaces() {
            let (variables, neighbors) = (&self[interface], &self[interface].neighbors);
            let active_interface = match variables.standby {
                None => Some(variables.parameters.id),
                // It has no BFD sessions of its own.
                Some(it) => (it.is_confirmed && variables.parameters.settings.bfd.is_none())
                    .then_some(it.active_interface),
            };
            let failing_neighbors =
                neighbors.iter().filter(|it| it.failure_count > MAX_IMMEDIATE_RETRIES);
            self[interface].derived = DerivedVariables {
                next_timeout: self.get_interface_timeout(interface),
                networks: self.list_linked_networks(interface),
                possible_networks: self.list_possible_networks(interface),
                active_interface,
                send_key_id: None,
                failing_neighbors: failing_neighbors.map(|it| it.router_id).collect(),
                link_lsa_addresses: neighbors
                    .iter()
                    .map(|it| self.find_link_lsa_address(interface, it))
                    .collect(),
                bfd_addresses: neighbors
                    .iter()
                    .map(|it| it.bfd_address.map_or(it.address, Into::into))
                    .collect(),
            };
        }
        for interface in 0..self.router.interfaces.len() {
            self[interface].derived.send_key_id = self.find_send_key(interface).map(|it| it.key.id);
        }
        let parameters = self.router.interfaces.iter().map(|it| &it.parameters);
        self.router.bfd_interfaces =
            parameters.filter(|it| it.settings.bfd.is_some()).map(|it| it.id).collect();
        self.router.interface_timeout =
            self.list_interfaces().into_iter().filter_map(|it| self[it].derived.next_timeout).min();
    }

    fn find_link_lsa_address(
        &self,
        interface: usize,
        neighbor: &NeighborVariables,
    ) -> Option<IpAddr> {
        let (ls_type, id) =
            (LsaKind::Link.ls_type(self.version), LinkStateId(neighbor.interface_id.0));
        let key = LsaKey { ls_type, advertising_router: neighbor.router_id, id };
        let entry =
            self.router.database.get(&(Scope::Link(self.get_parameters(interface).id), key))?;
        match entry.lsa().body() {
            Ok(LsaBody::Link(link)) if !entry.is_flushed() => Some(link.address),
            _ => None,
        }
    }

    pub(super) fn get_next_timeout(&self) -> Option<Time> {
        let timeouts =
            self.list_interfaces().into_iter().filter_map(|it| self.get_interface_timeout(it));
        timeouts.chain(self.router.overflow_exit).min()
    }

    fn get_interface_timeout(&self, interface: usize) -> Option<Time> {
        let variables = &self[interface];
        if let Some(standby) = variables.standby {
            return Some(standby.timeout);
        }
        let has_floods = !variables.queued_floods.is_empty();
        let mut timeouts = vec![
            Some(variables.next_hello),
            self.get_wait_timeout(interface),
            variables.former_network.map(|it| it.timeout),
            has_floods.then(|| self.get_flood_time((interface, None))),
        ];
        for index in self.list_neighbors(interface) {
            let (neighbor, lists) = (&self[index], &self[index].lists);
            let retransmission_time = lists.retransmissions.values().min().filter(|_| !has_floods);
            timeouts.extend([
                self.get_inactivity_timeout(index),
                self.get_stall_timeout(index),
                neighbor.exchange.as_ref().and_then(|it| it.next_transmission),
                lists.request_timeout.filter(|_| lists.requests.values().any(|it| it.is_sent)),
                match lists.queued_floods.is_empty() {
                    true => retransmission_time.map(|&it| it.max(variables.pacer.earliest_update)),
                    false => Some(self.get_flood_time((interface, Some(index.1)))),
                },
            ]);
        }
        timeouts.into_iter().flatten().min()
    }
}
