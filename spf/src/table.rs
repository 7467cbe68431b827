//! The routing table, and the order in which a change passes through it (RFC 2328 §16).

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use net_types::{Family, GroupId, LinkIndex, NextHop, NextHops, Prefix, RouterId};
use ospf_wire::{AreaId, InterfaceId, LinkStateId, RouterFlags};

use crate::anchor::{AnchorKey, Anchors, Path};
use crate::area::Area;
use crate::boundary::{self, BoundarySummaries};
use crate::select::{ActiveRanges, Selector, Topologies, external_detail};
use crate::{
    Advertisement, BoundaryRoute, Cost, ExternalDetail, Graph, PathType, Policy, Route, Run,
    VertexId,
};

const FIRST_ANCHOR: AnchorKey = AnchorKey::Link(AreaId(0), LinkIndex(0));
pub(crate) const FIRST_EXIT: AnchorKey = first_exit(None);

const fn first_exit(forwarding_address: Option<IpAddr>) -> AnchorKey {
    AnchorKey::Exit { forwarding_address, router: RouterId(0), nssa: None }
}

/// What one calculation may have changed.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    /// The most that any area's tree needed; `None` if no tree was touched.
    pub run: Option<Run>,
    /// Sorted. Ask [`RoutingTable::route`] for each. A route that only follows a moved group is
    /// not listed.
    pub prefixes: Vec<Prefix>,
    /// A group's new next hops; `None` once no route follows it.
    pub groups: BTreeMap<GroupId, Option<NextHops>>,
    /// Boundary routers whose preferred path changed.
    pub boundary_routers: Vec<RouterId>,
    /// Whether the path or flags of some border or boundary router changed.
    pub roles: bool,
}

/// Every route of one router. Answers are those of the last [`RoutingTable::calculate`], as long
/// as nothing has been changed since.
#[derive(Clone, Debug)]
pub struct RoutingTable {
    root: RouterId,
    policy: Policy,
    own_addresses: BTreeSet<IpAddr>,
    areas: BTreeMap<AreaId, Area>,
    anchors: Anchors,
    ranges: ActiveRanges,
    /// The cost of each intra-area route inside a range.
    range_components: ospf_packed::GroupMaxima<Prefix, (Prefix, AreaId), Cost>,
    boundary_summaries: BoundarySummaries,
    boundary_routes: BTreeMap<RouterId, BoundaryRoute>,
    boundaries_are_stale: bool,
    policy_changed: bool,
}

impl RoutingTable {
    /// An empty table for the router `root`.
    pub fn new(root: RouterId) -> Self {
        Self {
            root,
            policy: Policy::default(),
            own_addresses: BTreeSet::new(),
            areas: BTreeMap::new(),
            anchors: Anchors::default(),
            ranges: ActiveRanges::new(),
            range_components: Default::default(),
            boundary_summaries: BoundarySummaries::new(),
            boundary_routes: BTreeMap::new(),
            boundaries_are_stale: false,
            policy_changed: false,
        }
    }

    /// The policy last set.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// Changes the policy, after which every route is looked at again.
    pub fn set_policy(&mut self, policy: Policy) {
        self.policy_changed |= policy != self.policy;
        self.policy = policy;
    }

    /// Makes the next calculation list every prefix, for a caller whose own rules have changed.
    pub fn revisit_all(&mut self) {
        self.policy_changed = true;
    }

    /// Names our own addresses, which cannot serve as forwarding addresses.
    pub fn set_own_addresses(&mut self, addresses: BTreeSet<IpAddr>) {
        self.boundaries_are_stale |= addresses != self.own_addresses;
        self.own_addresses = addresses;
    }

    /// An area's graph, if anything was ever put in it.
    pub fn graph(&self, area: AreaId) -> Option<&Graph> {
        self.areas.get(&area).map(|area| &area.graph)
    }

    /// An area's graph, to be changed.
    pub fn graph_mut(&mut self, area: AreaId) -> &mut Graph {
        &mut self.areas.entry(area).or_insert_with(|| Area::new(self.root)).graph
    }

    pub(crate) fn graphs_mut(&mut self) -> impl Iterator<Item = (AreaId, &mut Graph)> {
        self.areas.iter_mut().map(|(&id, area)| (id, &mut area.graph))
    }

    /// [`Graph::set_gateway`] for whichever area the link is in. That area's graph must exist.
    pub fn set_gateway(
        &mut self,
        link: LinkIndex,
        router: RouterId,
        interface: InterfaceId,
        next_hop: Option<NextHop>,
    ) {
        self.areas
            .values_mut()
            .for_each(|area| area.graph.set_gateway(link, router, interface, next_hop));
    }

    /// Replaces what one source advertises. What is in both lists costs nothing.
    pub fn replace(&mut self, old: &[Advertisement], new: &[Advertisement]) {
        let same = |pair: &(&Advertisement, &Advertisement)| pair.0 == pair.1;
        let head = old.iter().zip(new).take_while(same).count();
        let tail = old[head..].iter().rev().zip(new[head..].iter().rev()).take_while(same).count();
        let kept: BTreeSet<_> =
            if old.len() > head + tail { new.iter().collect() } else { BTreeSet::new() };
        // Adding first keeps the anchor, and so its group, alive.
        new[head..new.len() - tail]
            .iter()
            .for_each(|advertisement| self.anchors.add(advertisement));
        old[head..old.len() - tail]
            .iter()
            .filter(|old| !kept.contains(old))
            .for_each(|old| self.anchors.remove(old));
    }

    /// Sets or withdraws the metric at which `border` offers the boundary router `router`.
    pub fn set_boundary_summary(
        &mut self,
        area: AreaId,
        border: RouterId,
        id: LinkStateId,
        router: RouterId,
        metric: Option<u32>,
    ) {
        let key = (router, area, border, id);
        match metric {
            Some(metric) => self.boundary_summaries.insert(key, metric),
            None => self.boundary_summaries.remove(&key),
        };
        self.boundaries_are_stale = true;
    }

    /// Whether a change awaits [`Self::calculate`].
    pub fn is_stale(&self) -> bool {
        self.policy_changed
            || self.boundaries_are_stale
            || !self.anchors.changed_prefixes.is_empty()
            || !self.anchors.unresolved.is_empty()
            || self.areas.values().any(|area| area.graph.is_stale())
    }

    /// The prefixes for which an offer has come or gone since the last calculation, sorted.
    pub fn readvertised(&self) -> Vec<Prefix> {
        Vec::from_iter(BTreeSet::from_iter(self.anchors.changed_prefixes.iter().copied()))
    }

    /// Works every change since the last call through to the routes.
    pub fn calculate(&mut self) -> Changes {
        let mut changes = Changes::default();
        let transit_before = self.transit_areas();
        self.repair_trees(&mut changes);
        let everything =
            std::mem::take(&mut self.policy_changed) || transit_before != self.transit_areas();
        let mut anchors = std::mem::take(&mut self.anchors.unresolved);
        if everything {
            anchors = self.anchors.keys_from(FIRST_ANCHOR).collect();
            self.anchors.changed_prefixes = self
                .prefixes_after(None)
                .chain(self.anchors.changed_prefixes.iter().copied())
                .collect();
        }
        let (mut exits, inner): (Vec<_>, Vec<_>) =
            anchors.into_iter().partition(|&key| key >= FIRST_EXIT);
        self.resolve(inner);
        self.update_ranges(everything);
        changes.roles |= everything;
        if std::mem::take(&mut self.boundaries_are_stale) || changes.roles {
            changes.boundary_routers = self.update_boundary_routes();
            exits = self.anchors.keys_from(FIRST_EXIT).collect();
        } else {
            exits.extend(self.exits_behind_changed_prefixes());
        }
        self.resolve(exits);
        self.anchors.regroup();
        changes.prefixes = std::mem::take(&mut self.anchors.changed_prefixes);
        changes.prefixes.sort_unstable();
        changes.prefixes.dedup();
        changes.groups = std::mem::take(&mut self.anchors.pools.changed_groups);
        changes
    }

    /// Those prefixes of the last calculation's that have left a group. Forward them anew before any
    /// group moves.
    pub fn take_departures(&mut self) -> Vec<Prefix> {
        std::mem::take(&mut self.anchors.departures)
    }

    /// Rises whenever the cost of external routes changes although [`Changes::prefixes`] does not
    /// list them, because they only follow their group.
    pub fn unlisted_moves(&self) -> u64 {
        self.anchors.unlisted_moves
    }

    /// The route to exactly `prefix`.
    pub fn route(&self, prefix: Prefix) -> Option<Route> {
        self.selector().route(prefix)
    }

    /// The intra-area or inter-area route that best matches an address.
    pub fn internal_route_to(&self, address: IpAddr) -> Option<(Prefix, Route)> {
        let matching = |prefix| {
            Some((
                prefix,
                self.selector().internal(prefix).or_else(|| self.selector().discard(prefix))?,
            ))
        };
        Prefix::host(address).supernets().find_map(matching).filter(|(_, route)| !route.is_discard)
    }

    /// The routes in order of prefix, from just after `position`.
    pub fn routes_after(&self, position: Option<Prefix>) -> impl Iterator<Item = (Prefix, Route)> {
        self.prefixes_after(position).filter_map(|prefix| Some((prefix, self.route(prefix)?)))
    }

    /// The routes to `range` and everything inside it.
    pub fn routes_within(&self, range: Prefix) -> impl Iterator<Item = (Prefix, Route)> {
        self.offered_within(range).filter_map(|prefix| Some((prefix, self.route(prefix)?)))
    }

    /// The cost of the farthest network in one of an area's ranges, if the range is active.
    pub fn range_cost(&self, area: AreaId, range: Prefix) -> Option<Cost> {
        self.ranges.get(&(range, area)).copied()
    }

    /// Who offers an external route to `prefix`, whether or not it can be used.
    pub fn external_offers(
        &self,
        prefix: Prefix,
    ) -> impl Iterator<Item = (RouterId, ExternalDetail)> {
        self.anchors.offers_with_anchors(prefix).filter_map(|(offer, anchor)| {
            Some((offer.advertising_router, external_detail(offer, anchor)?))
        })
    }

    /// The border routers that offer a boundary router in an area, with the ID and metric of each offer.
    pub fn boundary_summaries(
        &self,
        router: RouterId,
        area: AreaId,
    ) -> impl Iterator<Item = (RouterId, LinkStateId, u32)> {
        let all = (router, area, RouterId(0), LinkStateId(0))
            ..=(router, area, RouterId(u32::MAX), LinkStateId(u32::MAX));
        self.boundary_summaries
            .range(all)
            .map(|(&(_, _, border, id), &metric)| (border, id, metric))
    }

    /// The preferred path to each AS boundary router.
    pub fn boundary_routes(&self) -> &BTreeMap<RouterId, BoundaryRoute> {
        &self.boundary_routes
    }

    /// The reachable routers of an area that set any flag.
    pub fn roles(&self, area: AreaId) -> impl Iterator<Item = (RouterId, RouterFlags)> {
        self.areas
            .get(&area)
            .into_iter()
            .flat_map(|area| &area.roles)
            .map(|(&router, &flags)| (router, flags))
    }

    /// Whether a virtual link crosses the area.
    pub fn is_transit(&self, area: AreaId) -> bool {
        self.topologies().is_transit(area)
    }

    fn topologies(&self) -> Topologies<'_> {
        Topologies { root: self.root, policy: &self.policy, areas: &self.areas }
    }

    pub(crate) fn selector(&self) -> Selector<'_> {
        Selector { topologies: self.topologies(), anchors: &self.anchors, ranges: &self.ranges }
    }

    fn transit_areas(&self) -> Vec<AreaId> {
        self.areas.keys().copied().filter(|&area| self.is_transit(area)).collect()
    }

    /// The prefixes that may have a route, in order, from just after `position`.
    pub fn prefixes_after(&self, position: Option<Prefix>) -> impl Iterator<Item = Prefix> {
        let first = position.unwrap_or(Prefix::default_route(Family::Ipv4));
        let mut offered = self.anchors.prefixes_from(first).peekable();
        let mut ranges =
            self.ranges.range((first, AreaId(0))..).map(|(&(range, _), _)| range).peekable();
        let merged = std::iter::from_fn(move || {
            let next = *offered.peek().into_iter().chain(ranges.peek()).min()?;
            offered.next_if_eq(&next);
            while ranges.next_if_eq(&next).is_some() {}
            Some(next)
        });
        merged.filter(move |&prefix| Some(prefix) != position)
    }

    fn offered_within(&self, range: Prefix) -> impl Iterator<Item = Prefix> {
        self.anchors.prefixes_from(range).take_while(move |&prefix| range.covers(prefix))
    }

    /// §16.1.
    fn repair_trees(&mut self, changes: &mut Changes) {
        for (&id, area) in self.areas.iter_mut().filter(|(_, area)| area.graph.is_stale()) {
            let repair = area.graph.repair();
            changes.run = changes.run.max(Some(repair.run));
            let involves_roles = area.update_roles(&repair);
            changes.roles |= involves_roles;
            for vertex in repair.changed {
                self.anchors.set_path(AnchorKey::Vertex(id, vertex), area.path(id, vertex));
                if let (VertexId::Router(router), true) = (vertex, involves_roles) {
                    self.anchors.set_path(
                        AnchorKey::Border(id, router),
                        area.path_as(id, router, RouterFlags::BORDER),
                    );
                }
            }
        }
    }

    fn resolve(&mut self, keys: Vec<AnchorKey>) {
        for key in keys {
            let path = self.path_of(key);
            self.anchors.set_path(key, path);
        }
    }

    fn path_of(&self, key: AnchorKey) -> Option<Path> {
        match key {
            AnchorKey::Link(area, link) => {
                let next_hops = NextHops::from_iter([NextHop::direct(link)]);
                Some(Path {
                    cost: Cost(0),
                    area,
                    next_hops,
                    is_preferred: area != AreaId::BACKBONE,
                })
            }
            AnchorKey::Vertex(area, vertex) => self.areas.get(&area)?.path(area, vertex),
            AnchorKey::Border(area, router) => {
                self.areas.get(&area)?.path_as(area, router, RouterFlags::BORDER)
            }
            AnchorKey::Exit { forwarding_address, router, nssa } => {
                let to_router = match nssa {
                    Some(area) => {
                        self.areas.get(&area)?.path_as(area, router, RouterFlags::BOUNDARY)?
                    }
                    None => self.boundary_routes.get(&router)?.path(),
                };
                forwarding_address.map_or(Some(to_router), |address| {
                    self.path_to_forwarding_address(address, nssa)
                })
            }
        }
    }

    /// RFC 3101 §2.5 step 3.
    fn path_to_forwarding_address(&self, address: IpAddr, nssa: Option<AreaId>) -> Option<Path> {
        let (_, route) = self.internal_route_to(address)?;
        let is_intra_area = route.path_type == PathType::IntraArea;
        let is_usable = match nssa {
            Some(nssa) => is_intra_area && route.area == nssa,
            None => self.policy.carries_externals(route.area),
        };
        let onto_link = |hop: &NextHop| NextHop { gateway: hop.gateway.or(Some(address)), ..*hop };
        (is_usable && !self.own_addresses.contains(&address)).then(|| Path {
            cost: route.cost,
            area: route.area,
            next_hops: route.next_hops.iter().map(onto_link).collect(),
            is_preferred: is_intra_area && route.area != AreaId::BACKBONE,
        })
    }

    fn exits_behind_changed_prefixes(&self) -> BTreeSet<AnchorKey> {
        let behind = |&prefix: &Prefix| {
            self.anchors.keys_from(first_exit(Some(prefix.address()))).take_while(move |key| {
                matches!(*key, AnchorKey::Exit { forwarding_address: Some(address), .. } if prefix.contains(address))
            })
        };
        self.anchors.changed_prefixes.iter().flat_map(behind).collect()
    }

    /// §12.4.3: a range costs as much as its farthest component.
    fn update_ranges(&mut self, everything: bool) {
        if everything {
            self.ranges.clear();
            self.range_components = Default::default();
        }
        if !self.policy.is_border_router
            || self.policy.areas.values().all(|area| area.ranges.is_empty())
        {
            return;
        }
        let mut stale = BTreeSet::new();
        for index in 0..self.anchors.changed_prefixes.len() {
            let prefix = self.anchors.changed_prefixes[index];
            let component = self.selector().intra_area(prefix).and_then(|route| {
                Some((
                    (self.policy.areas.get(&route.area)?.range_of(prefix)?, route.area),
                    route.cost,
                ))
            });
            stale.extend(self.range_components.set(prefix, component));
            stale.extend(component.map(|(range, _)| range));
        }
        for (range, id) in stale {
            let cost = self.range_components.get_maximum((range, id));
            let old = match cost {
                Some(cost) => self.ranges.insert((range, id), cost),
                None => self.ranges.remove(&(range, id)),
            };
            self.anchors.changed_prefixes.extend((old != cost).then_some(range));
        }
    }

    fn update_boundary_routes(&mut self) -> Vec<RouterId> {
        let new = boundary::calculate(self.topologies(), &self.boundary_summaries);
        let old = std::mem::replace(&mut self.boundary_routes, new);
        let known: BTreeSet<_> = old.keys().chain(self.boundary_routes.keys()).copied().collect();
        known
            .into_iter()
            .filter(|router| old.get(router) != self.boundary_routes.get(router))
            .collect()
    }
}
