//! The model's state, and the definitions that all its parts use.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::{Index, IndexMut};

use net_types::{LinkIndex, RouterId, Time};
use ospf_config::{AreaType, NetworkType};
use ospf_lsdb::Scope;
use ospf_proto::{
    InterfaceParameters, InterfaceState, InterfaceVariables, NeighborState, NeighborVariables,
    RouterVariables,
};
use ospf_wire::{Description, FloodingScope, Hello, LsaHeader, LsaKey, LsaKind, Version};

pub(super) const NO_ROUTER: Ipv4Addr = Ipv4Addr::UNSPECIFIED;

/// The index of an interface, and that of a neighbor on it.
pub(super) type NeighborIndex = (usize, usize);
pub(super) type LsaId = (Scope, LsaKey);

/// A packet, or one item of a packet that is a list.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) enum Message {
    Hello(Hello),
    Description(Description),
    Request(LsaKey),
    Update(LsaHeader),
    Acknowledgment(LsaHeader),
}

/// A message with its link and its destination.
pub(super) type Output = (Option<LinkIndex>, IpAddr, Message);

pub(super) struct Model<'a> {
    pub(super) now: Time,
    pub(super) version: Version,
    /// The variables, which the model takes from their values before the step to those after it.
    pub(super) router: RouterVariables,
    /// The router's variables after the step.
    pub(super) actual: &'a RouterVariables,
    pub(super) outputs: Vec<Output>,
    /// The link and the destination of each grace-LSA that announces a crash.
    pub(super) announcements: Vec<(Option<LinkIndex>, IpAddr)>,
    /// The keys of the LSAs that have been installed in this step.
    pub(super) installed_keys: BTreeSet<LsaKey>,
    /// The LSAs that have become suspect in this step.
    pub(super) new_suspects: BTreeSet<LsaId>,
}

impl Index<usize> for Model<'_> {
    type Output = InterfaceVariables;

    fn index(&self, interface: usize) -> &InterfaceVariables {
        &self.router.interfaces[interface]
    }
}

impl IndexMut<usize> for Model<'_> {
    fn index_mut(&mut self, interface: usize) -> &mut InterfaceVariables {
        &mut self.router.interfaces[interface]
    }
}

impl Index<NeighborIndex> for Model<'_> {
    type Output = NeighborVariables;

    fn index(&self, (interface, neighbor): NeighborIndex) -> &NeighborVariables {
        &self[interface].neighbors[neighbor]
    }
}

impl IndexMut<NeighborIndex> for Model<'_> {
    fn index_mut(&mut self, (interface, neighbor): NeighborIndex) -> &mut NeighborVariables {
        &mut self[interface].neighbors[neighbor]
    }
}

/// OSPFv2's Hellos name a router by its `address`, and OSPFv3's by its `router_id`.
pub(super) fn get_hello_name(router_id: RouterId, address: IpAddr) -> Ipv4Addr {
    match address {
        IpAddr::V4(address) => address,
        IpAddr::V6(_) => router_id.0.into(),
    }
}

pub(super) fn is_bidirectional(neighbor: &NeighborVariables) -> bool {
    neighbor.state >= NeighborState::TwoWay || neighbor.grace_period.is_some()
}

/// Whether the router's LSAs call `neighbor` adjacent (RFC 3623 §3).
pub(super) fn counts_as_full(neighbor: &NeighborVariables) -> bool {
    neighbor.state == NeighborState::Full || neighbor.grace_period.is_some_and(|it| it.1)
}

pub(super) fn is_exchanging(neighbor: &NeighborVariables) -> bool {
    matches!(neighbor.state, NeighborState::Exchange | NeighborState::Loading)
}

/// RFC 9355 §4.
pub(super) fn is_waiting_for_bfd(neighbor: &NeighborVariables) -> bool {
    neighbor.state == NeighborState::Init && neighbor.is_bfd_strict && !neighbor.is_bfd_up
}

impl<'a> Model<'a> {
    pub(super) fn new(now: Time, before: RouterVariables, actual: &'a RouterVariables) -> Self {
        Self {
            now,
            version: before.protocol.version(),
            router: before,
            actual,
            outputs: Vec::new(),
            announcements: Vec::new(),
            installed_keys: BTreeSet::new(),
            new_suspects: BTreeSet::new(),
        }
    }

    pub(super) fn get_parameters(&self, interface: usize) -> &InterfaceParameters {
        &self[interface].parameters
    }

    /// Returns the indexes of the interfaces that send packets.
    pub(super) fn list_interfaces(&self) -> Vec<usize> {
        let indexes = 0..self.router.interfaces.len();
        indexes.filter(|&it| self.get_parameters(it).source.is_some()).collect()
    }

    pub(super) fn list_neighbors(&self, interface: usize) -> Vec<NeighborIndex> {
        (0..self[interface].neighbors.len()).map(|neighbor| (interface, neighbor)).collect()
    }

    pub(super) fn list_all_neighbors(&self) -> Vec<NeighborIndex> {
        self.list_interfaces().into_iter().flat_map(|it| self.list_neighbors(it)).collect()
    }

    pub(super) fn get_actual_neighbor(
        &self,
        index: NeighborIndex,
    ) -> Option<&'a NeighborVariables> {
        let mut neighbors = self.actual.interfaces.get(index.0)?.neighbors.iter();
        neighbors
            .find(|it| (it.router_id, it.address) == (self[index].router_id, self[index].address))
    }

    pub(super) fn get_name(&self, neighbor: NeighborIndex) -> Ipv4Addr {
        get_hello_name(self[neighbor].router_id, self[neighbor].address)
    }

    pub(super) fn get_own_name(&self, interface: usize) -> Ipv4Addr {
        let source = self.get_parameters(interface).source;
        source.map_or(NO_ROUTER, |source| get_hello_name(self.router.router_id, source))
    }

    pub(super) fn has_election(&self, interface: usize) -> bool {
        !matches!(
            self.get_parameters(interface).network_type,
            NetworkType::PointToPoint | NetworkType::PointToMultipoint
        )
    }

    pub(super) fn has_multicast(&self, interface: usize) -> bool {
        let parameters = self.get_parameters(interface);
        match self.has_election(interface) {
            true => parameters.network_type != NetworkType::Nbma,
            false => parameters.settings.multicast,
        }
    }

    /// Whether the router is the DR or the backup.
    pub(super) fn has_role(&self, interface: usize) -> bool {
        matches!(self[interface].state, InterfaceState::Designated | InterfaceState::Backup)
    }

    pub(super) fn is_elected(&self, neighbor: NeighborIndex) -> bool {
        self[neighbor.0].elected.contains(&self.get_name(neighbor))
    }

    pub(super) fn is_any_neighbor_exchanging(&self) -> bool {
        self.list_all_neighbors().into_iter().any(|it| is_exchanging(&self[it]))
    }

    pub(super) fn is_in_scope(&self, interface: usize, scope: Scope) -> bool {
        let parameters = self.get_parameters(interface);
        match scope {
            Scope::Link(id) => id == parameters.id,
            Scope::Area(area) => area == parameters.settings.area,
            Scope::AutonomousSystem => {
                parameters.area_type == AreaType::Normal && parameters.link.is_some()
            }
        }
    }

    /// Returns `None` for an LSA that is not flooded over `interface`.
    pub(super) fn find_lsa_id(&self, interface: usize, key: LsaKey) -> Option<LsaId> {
        let parameters = self.get_parameters(interface);
        let scope = match key.flooding_scope(self.version)? {
            FloodingScope::Link => Scope::Link(parameters.id),
            FloodingScope::Area => Scope::Area(parameters.settings.area),
            FloodingScope::AutonomousSystem => Scope::AutonomousSystem,
        };
        let is_misplaced = key.ls_type == LsaKind::Nssa.ls_type(self.version)
            && parameters.area_type != AreaType::Nssa;
        (self.is_in_scope(interface, scope) && !is_misplaced).then_some((scope, key))
    }

    /// Returns the header of the installed instance, with its current age.
    pub(super) fn find_header(&self, id: LsaId) -> Option<LsaHeader> {
        Some(self.router.database.get(&id)?.header(self.now))
    }

    pub(super) fn mark_suspect(&mut self, id: LsaId) {
        self.router.suspect_lsas.insert(id);
        self.new_suspects.insert(id);
    }
}
