//! What the calculation knows about each area.

use std::collections::{BTreeMap, BTreeSet};

use net_types::{Prefix, RouterId};
use ospf_wire::{AreaId, RouterFlags};

use crate::anchor::Path;
use crate::{Graph, Repair, VertexId};

/// The configuration and the roles that the calculation depends on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Policy {
    /// The actively attached areas.
    pub areas: BTreeMap<AreaId, AreaPolicy>,
    /// Whether we are an area border router.
    pub is_border_router: bool,
    /// Whether a backbone adjacency is full (RFC 3509 §2.1).
    pub has_backbone_connection: bool,
    /// Leaves out the preferences of RFC 2328 §16.4.1.
    pub rfc1583_compatibility: bool,
}

/// The part of [`Policy`] for one area.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AreaPolicy {
    /// Neither a stub area nor an NSSA.
    pub carries_externals: bool,
    /// Whether we send it summaries other than the default.
    pub imports_summaries: bool,
    /// The default route that we send into it as a border router of an NSSA.
    pub own_default: Option<net_types::ExternalMetric>,
    /// One of our own virtual links through it is full.
    pub has_virtual_link: bool,
    /// Address ranges, each with whether it is advertised.
    pub ranges: BTreeMap<Prefix, bool>,
}

impl Policy {
    /// RFC 2328 §16.2, as RFC 3509 §2.2 changes it.
    pub(crate) fn uses_summaries_of(&self, area: AreaId) -> bool {
        area == AreaId::BACKBONE || !(self.is_border_router && self.has_backbone_connection)
    }

    /// Whether a border router may follow another's default route with `metric` through a stub area
    /// or NSSA. Of two without a backbone adjacency, neither follows the other's last resort.
    pub(crate) fn follows_area_default(&self, metric: u32) -> bool {
        !self.has_backbone_connection && metric < net_types::LAST_RESORT_PENALTY
    }

    pub(crate) fn carries_externals(&self, area: AreaId) -> bool {
        self.areas.get(&area).is_some_and(|policy| policy.carries_externals)
    }
}

impl AreaPolicy {
    /// The narrowest range around `prefix`.
    pub fn range_of(&self, prefix: Prefix) -> Option<Prefix> {
        self.ranges
            .range(..=prefix)
            .rev()
            .map(|(&range, _)| range)
            .find(|range| range.covers(prefix))
    }
}

/// An area's tree, and the reachable routers in it that have a role.
#[derive(Clone, Debug)]
pub(crate) struct Area {
    pub(crate) graph: Graph,
    pub(crate) roles: BTreeMap<RouterId, RouterFlags>,
    virtual_endpoints: BTreeSet<RouterId>,
}

impl Area {
    pub(crate) fn new(root: RouterId) -> Self {
        Self { graph: Graph::new(root), roles: BTreeMap::new(), virtual_endpoints: BTreeSet::new() }
    }

    /// Whether some reachable router ends a virtual link here (§16.1 step 2).
    pub(crate) fn has_virtual_endpoint(&self) -> bool {
        !self.virtual_endpoints.is_empty()
    }

    /// Follows a repair, and says whether it involved a router that has or had a role.
    pub(crate) fn update_roles(&mut self, repair: &Repair) -> bool {
        let mut involved = false;
        for &vertex in &repair.changed {
            let VertexId::Router(router) = vertex else { continue };
            let flags = self
                .graph
                .vertex(vertex)
                .map(|vertex| vertex.flags)
                .filter(|flags| !flags.is_empty());
            involved |= self.roles.remove(&router).is_some();
            self.virtual_endpoints.remove(&router);
            if let Some(flags) = flags.filter(|_| self.graph.path(vertex).is_some()) {
                involved = true;
                self.roles.insert(router, flags);
                self.virtual_endpoints
                    .extend(flags.contains(RouterFlags::VIRTUAL).then_some(router));
            }
        }
        involved
    }

    /// A vertex without next hops is no use: it is the root, or its address is not known yet.
    pub(crate) fn path(&self, area: AreaId, vertex: VertexId) -> Option<Path> {
        let (cost, next_hops) =
            self.graph.path(vertex).filter(|(_, next_hops)| !next_hops.is_empty())?;
        Some(Path {
            cost,
            area,
            next_hops: next_hops.clone(),
            is_preferred: area != AreaId::BACKBONE,
        })
    }

    pub(crate) fn path_as(
        &self,
        area: AreaId,
        router: RouterId,
        role: RouterFlags,
    ) -> Option<Path> {
        self.roles.get(&router).filter(|flags| flags.contains(role))?;
        self.path(area, VertexId::Router(router))
    }
}
