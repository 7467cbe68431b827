//! What properties can ask about a state.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::IpAddr;
use std::rc::Rc;
use std::time::Duration;

use net_types::{Prefix, RouterId, Time};
use ospf_config::AreaType;
use ospf_lsdb::Scope;
use ospf_proto::query::NeighborRow;
use ospf_proto::{InterfaceState, NeighborState, Router};
use ospf_wire::{AreaId, LsaHeader, LsaKey};

use super::rules::Rules;
use super::snapshot::Snapshot;
use crate::simulation::{ExpectedRoutes, ForwardingTable, Network, NodeId, SegmentId};

pub(super) type Property = ospf_checker::Property<View>;

/// Worked out once for each state of one router.
pub(super) struct Observations {
    pub(super) router: Snapshot,
    id: RouterId,
    neighbors: Vec<Adjacency>,
    has_lists: bool,
    has_right_routes: bool,
    pub(super) is_restarting: bool,
    pub(super) is_helping: bool,
    pub(super) lsas: Vec<LsaHeader>,
    /// The Designated Router and its backup, on a network that has them.
    pub(super) elected: Option<(RouterId, Option<RouterId>)>,
    pub(super) patience: Duration,
    forwarding: Rc<ForwardingTable>,
    /// Where packets for each router's loopback go next.
    next_hops: BTreeMap<NodeId, NodeId>,
}

struct Adjacency {
    router_id: Option<RouterId>,
    area: AreaId,
    state: NeighborState,
    /// Full, or 2-Way where neither end is elected (§10.4).
    is_final: bool,
    /// A digest of the LSAs that the two ends should share.
    database: u64,
}

impl Adjacency {
    fn of(row: &NeighborRow, router: &Router) -> Self {
        let is_other = |state| state == InterfaceState::Other;
        let stays_two_way = row.role.is_some_and(is_other)
            && router.interfaces().any(|it| it.interface == row.interface && is_other(it.state));
        let is_normal = router
            .status()
            .areas
            .iter()
            .any(|it| it.area == row.area && it.area_type == AreaType::Normal);
        let mut hasher = DefaultHasher::new();
        for (scope, entry) in router.database().after(None) {
            if scope == Scope::Area(row.area) || (scope == Scope::AutonomousSystem && is_normal) {
                entry.lsa().hash(&mut hasher);
            }
        }
        Self {
            router_id: row.router_id,
            area: row.area,
            state: row.state,
            is_final: row.state
                == if stays_two_way { NeighborState::TwoWay } else { NeighborState::Full },
            database: hasher.finish(),
        }
    }
}

impl Observations {
    pub(super) fn of(
        (router, forwarding): (&Snapshot, &Rc<ForwardingTable>),
        (now, patience): (Time, Duration),
        network: &Network,
        expected: &ExpectedRoutes,
    ) -> Self {
        let rows: Vec<_> = router.neighbors(now).collect();
        let next_hop = |to| {
            let hop = *forwarding.get(network.loopback(to))?.first()?;
            let segment = SegmentId::of(hop.link);
            let is_gateway = |node: &&NodeId| Some(network.gateway(**node, segment)) == hop.gateway;
            Some((to, *network.members(segment).iter().find(is_gateway)?))
        };
        let has_right_costs = expected.0.iter().all(|(&prefix, route)| {
            route.as_ref().is_none_or(|route| {
                router.table().route(prefix).is_some_and(|it| it.cost.0 == route.cost)
            })
        });
        Self {
            router: router.clone(),
            id: router.identity().router_id,
            neighbors: rows.iter().map(|row| Adjacency::of(row, router)).collect(),
            has_lists: rows.iter().any(|row| row.requests + row.retransmissions > 0)
                || router.database().flushed().next().is_some(),
            has_right_routes: has_right_costs && expected.first_difference(forwarding).is_none(),
            is_restarting: router.is_restarting(),
            is_helping: rows.iter().any(|row| row.restarting),
            lsas: router.database().after(None).map(|(_, entry)| entry.header(now)).collect(),
            elected: router
                .interfaces()
                .find_map(|row| Some((row.designated_router?, row.backup_designated_router))),
            patience,
            forwarding: forwarding.clone(),
            next_hops: network.nodes().filter_map(next_hop).collect(),
        }
    }

    pub(super) fn lsa(&self, key: LsaKey) -> Option<&LsaHeader> {
        self.lsas.iter().find(|header| header.key == key)
    }

    pub(super) fn list_gateways(&self, prefix: Prefix) -> Vec<IpAddr> {
        self.forwarding.get(prefix).unwrap_or_default().iter().filter_map(|it| it.gateway).collect()
    }

    pub(super) fn has_route(&self, prefix: Prefix) -> bool {
        self.forwarding.get(prefix).is_some()
    }
}

/// One state of the whole network.
pub(super) struct View {
    /// Those that run.
    pub(super) routers: Vec<Rc<Observations>>,
    pub(super) is_anything_in_flight: bool,
    pub(super) is_cut: bool,
    /// An adversary has sent something on the way here.
    pub(super) is_attacked: bool,
    /// The rules that a step on the way here has broken.
    pub(super) breaches: Rules,
}

impl View {
    pub(super) fn at(&self, node: NodeId) -> &Observations {
        self.find(Some(node.router_id())).expect("the router runs")
    }

    pub(super) fn state(&self, at: NodeId, of: NodeId) -> NeighborState {
        let found = self.at(at).neighbors.iter().find(|it| it.router_id == Some(of.router_id()));
        found.map_or(NeighborState::Down, |neighbor| neighbor.state)
    }

    pub(super) fn neighbor_states(&self) -> impl Iterator<Item = NeighborState> {
        self.routers
            .iter()
            .flat_map(|observations| &observations.neighbors)
            .map(|neighbor| neighbor.state)
    }

    /// Every router has neighbors, and every adjacency that should exist is Full.
    pub(super) fn is_all_full(&self) -> bool {
        self.routers.iter().all(|observations| {
            !observations.neighbors.is_empty()
                && observations.neighbors.iter().all(|it| it.is_final)
        })
    }

    pub(super) fn has_lists(&self) -> bool {
        self.routers.iter().any(|observations| observations.has_lists)
    }

    /// Whether each router holds the same instances as its neighbors, those of link scope aside.
    pub(super) fn has_equal_databases(&self) -> bool {
        self.routers.iter().all(|observations| {
            observations.neighbors.iter().all(|ours| {
                let mut theirs =
                    self.find(ours.router_id).into_iter().flat_map(|far| &far.neighbors);
                theirs.any(|it| {
                    (it.router_id, it.area, it.database)
                        == (Some(observations.id), ours.area, ours.database)
                })
            })
        })
    }

    pub(super) fn has_right_routes(&self) -> bool {
        self.routers.iter().all(|observations| observations.has_right_routes)
    }

    /// The adjacencies are up and nothing is owed or on its way.
    pub(super) fn is_quiet(&self) -> bool {
        self.is_all_full() && !self.has_lists() && !self.is_anything_in_flight
    }

    /// The adjacencies are up, nothing is owed and the databases are equal.
    pub(super) fn is_synchronized(&self) -> bool {
        self.is_all_full() && !self.has_lists() && self.has_equal_databases()
    }

    /// The routes are right as well.
    pub(super) fn is_converged(&self) -> bool {
        self.is_synchronized() && self.has_right_routes()
    }

    /// The same in a network that may have fallen apart, so that a router is left alone.
    pub(super) fn is_converged_in_parts(&self) -> bool {
        self.routers.iter().flat_map(|observations| &observations.neighbors).all(|it| it.is_final)
            && !self.has_lists()
            && self.has_equal_databases()
            && self.has_right_routes()
    }

    /// The routers that a packet visits after `from`, until it arrives, is dropped or has looped.
    pub(super) fn path(&self, from: NodeId, to: NodeId) -> Vec<NodeId> {
        let next = |here: &NodeId| self.find(Some(here.router_id()))?.next_hops.get(&to).copied();
        std::iter::successors(next(&from), next).take(self.routers.len()).collect()
    }

    fn find(&self, id: Option<RouterId>) -> Option<&Observations> {
        self.routers.iter().map(Rc::as_ref).find(|observations| Some(observations.id) == id)
    }
}
