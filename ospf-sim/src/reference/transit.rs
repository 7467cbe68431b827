//! The transit network of an interface (§12.4.1.2), and that of the previous DR.

use std::net::IpAddr;
use std::time::Duration;

use net_types::RouterId;
use ospf_config::NetworkType;
use ospf_lsdb::Scope;
use ospf_proto::{FormerNetwork, InterfaceState};
use ospf_wire::{InterfaceId, LinkStateId, LinkTarget, LsaBody, LsaKind, NetworkId};

use super::model::{Model, counts_as_full, is_bidirectional};

const MAX_OVERLAP: Duration = Duration::from_secs(6);
/// How long the former network stays after every router has linked to the new one.
const PROPAGATION_TIME: Duration = Duration::from_millis(500);

/// A network's ID and its DR.
type Network = (NetworkId, RouterId);

/// Returns the network whose DR has this `router_id`, `interface_id` and `address`.
fn name_network(router_id: RouterId, interface_id: InterfaceId, address: IpAddr) -> NetworkId {
    match address {
        IpAddr::V4(address) => {
            NetworkId { id: LinkStateId(address.into()), designated_router: None }
        }
        IpAddr::V6(_) => {
            NetworkId { id: LinkStateId(interface_id.0), designated_router: Some(router_id) }
        }
    }
}

impl Model<'_> {
    fn find_transit_network(&self, interface: usize) -> Option<Network> {
        let (parameters, own_id) = (self.get_parameters(interface), self.router.router_id);
        let mut neighbors =
            self.list_neighbors(interface).into_iter().filter(|&it| counts_as_full(&self[it]));
        if !matches!(parameters.network_type, NetworkType::Broadcast | NetworkType::Nbma) {
            None
        } else if self[interface].state == InterfaceState::Designated {
            neighbors
                .next()
                .and(Some((name_network(own_id, parameters.id, parameters.source?), own_id)))
        } else {
            let neighbor =
                &self[neighbors.find(|&it| self.get_name(it) == self[interface].elected[0])?];
            Some((
                name_network(neighbor.router_id, neighbor.interface_id, neighbor.address),
                neighbor.router_id,
            ))
        }
    }

    pub(super) fn list_linked_networks(&self, interface: usize) -> Vec<NetworkId> {
        let mut networks = Vec::from_iter(self.find_transit_network(interface).map(|it| it.0));
        networks.extend(self[interface].former_network.map(|it| it.id));
        networks.dedup();
        networks
    }

    pub(super) fn list_possible_networks(&self, interface: usize) -> Vec<NetworkId> {
        let parameters = self.get_parameters(interface);
        let own_network =
            parameters.source.map(|it| name_network(self.router.router_id, parameters.id, it));
        let neighbors = self[interface].neighbors.iter();
        neighbors
            .map(|it| name_network(it.router_id, it.interface_id, it.address))
            .chain(own_network)
            .collect()
    }

    /// Call it just before an election replaces the DR.
    pub(super) fn keep_former_network(&mut self, interface: usize) {
        if let Some((id, designated_router)) = self.find_transit_network(interface) {
            let timeout = self.now + MAX_OVERLAP;
            self[interface].former_network = Some(FormerNetwork { id, designated_router, timeout });
        }
    }

    /// Returns the ID and the body of each live LSA of `kind` that `router_id` has in the area of `interface`.
    fn list_bodies(
        &self,
        interface: usize,
        kind: LsaKind,
        router_id: RouterId,
    ) -> Vec<(LinkStateId, LsaBody)> {
        let area = Scope::Area(self.get_parameters(interface).settings.area);
        let mut bodies = Vec::new();
        for (&(scope, key), entry) in self.router.database.iter().filter(|it| !it.1.is_flushed()) {
            if (scope, key.kind(self.version), key.advertising_router) == (area, kind, router_id) {
                bodies.extend(entry.lsa().body().map(|body| (key.id, body)));
            }
        }
        bodies
    }

    fn list_attached_routers(
        &self,
        interface: usize,
        (network, designated_router): Network,
    ) -> Vec<RouterId> {
        let bodies = self.list_bodies(interface, LsaKind::Network, designated_router);
        match bodies.into_iter().find(|it| it.0 == network.id) {
            Some((_, LsaBody::Network(body))) => body.routers,
            _ => Vec::new(),
        }
    }

    /// Returns the attached routers that link back to `network`.
    fn list_linked_routers(&self, interface: usize, network: Network) -> Vec<RouterId> {
        let has_link = |(_, body): &(_, LsaBody)| matches!(body, LsaBody::Router(body) if body.links.iter().any(|it| it.target == LinkTarget::Network(network.0)));
        let mut routers = self.list_attached_routers(interface, network);
        routers.retain(|&it| self.list_bodies(interface, LsaKind::Router, it).iter().any(has_link));
        routers
    }

    pub(super) fn review_former_networks(&mut self) {
        let own_id = self.router.router_id;
        for interface in self.list_interfaces() {
            let Some(former) = self[interface].former_network else { continue };
            let mut others =
                self.list_linked_routers(interface, (former.id, former.designated_router));
            others.retain(|&it| it != own_id);
            let is_present = |&router_id: &RouterId| {
                self[interface]
                    .neighbors
                    .iter()
                    .any(|it| it.router_id == router_id && is_bidirectional(it))
            };
            let has_everyone = |network: Network| {
                self.list_attached_routers(interface, network).contains(&own_id)
                    && others
                        .iter()
                        .all(|it| self.list_linked_routers(interface, network).contains(it))
            };
            if others.is_empty() || !others.iter().all(is_present) {
                self[interface].former_network = None;
            } else if self.find_transit_network(interface).is_some_and(has_everyone) {
                let timeout = former.timeout.min(self.now + PROPAGATION_TIME);
                self[interface].former_network = Some(FormerNetwork { timeout, ..former });
            }
        }
    }
}
