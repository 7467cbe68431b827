//! Paths to AS boundary routers (RFC 2328 §16.2 to §16.4, for destinations that are routers).

use std::cmp::Reverse;
use std::collections::BTreeMap;

use net_types::{NextHops, RouterId};
use ospf_wire::{AreaId, LinkStateId, RouterFlags};

use crate::Cost;
use crate::anchor::Path;
use crate::select::Topologies;

/// The preferred path to an AS boundary router.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BoundaryRoute {
    pub cost: Cost,
    pub area: AreaId,
    pub is_intra_area: bool,
    pub next_hops: NextHops,
}

impl BoundaryRoute {
    pub(crate) fn path(&self) -> Path {
        let is_preferred = self.is_intra_area && self.area != AreaId::BACKBONE;
        Path { cost: self.cost, area: self.area, next_hops: self.next_hops.clone(), is_preferred }
    }

    /// Takes over a path that is shorter, and adds one that is as short.
    fn absorb(&mut self, cost: Cost, next_hops: &NextHops) {
        if cost <= self.cost {
            self.next_hops =
                if cost < self.cost { next_hops.clone() } else { self.next_hops.union(next_hops) };
            self.cost = cost;
        }
    }
}

/// The metrics of ASBR-summary-LSAs, by destination, area, border router and Link State ID.
pub(crate) type BoundarySummaries = BTreeMap<(RouterId, AreaId, RouterId, LinkStateId), u32>;

type Entries = BTreeMap<(RouterId, AreaId), BoundaryRoute>;

/// The preferred path to every boundary router whose AS-external-LSAs can be used.
pub(crate) fn calculate(
    topologies: Topologies,
    summaries: &BoundarySummaries,
) -> BTreeMap<RouterId, BoundaryRoute> {
    let mut entries = intra_area_entries(topologies);
    let through_borders = || {
        summaries.iter().filter_map(|(&(router, area, border, _), &metric)| {
            let path = topologies.areas.get(&area)?.path_as(area, border, RouterFlags::BORDER)?;
            (router != topologies.root && topologies.policy.carries_externals(area))
                .then(|| (router, area, path.cost + metric, path.next_hops))
        })
    };
    for (router, area, cost, next_hops) in
        through_borders().filter(|path| topologies.policy.uses_summaries_of(path.1))
    {
        let entry = entries.entry((router, area)).or_insert_with(|| BoundaryRoute {
            cost,
            area,
            is_intra_area: false,
            next_hops: next_hops.clone(),
        });
        if !entry.is_intra_area {
            entry.absorb(cost, &next_hops);
        }
    }
    // §16.3: a transit area may hold a short cut to what the backbone reaches.
    for (router, _, cost, next_hops) in
        through_borders().filter(|path| topologies.is_transit(path.1))
    {
        if let Some(entry) = entries.get_mut(&(router, AreaId::BACKBONE)) {
            entry.absorb(cost, &next_hops);
        }
    }
    // §16.4 step 3.
    let rank = |route: &BoundaryRoute| {
        let is_outranked = !topologies.policy.rfc1583_compatibility && !route.path().is_preferred;
        (is_outranked, route.cost, Reverse(route.area))
    };
    let mut preferred = BTreeMap::new();
    for ((router, _), route) in entries {
        if preferred.get(&router).is_none_or(|best| rank(&route) < rank(best)) {
            preferred.insert(router, route);
        }
    }
    preferred
}

fn intra_area_entries(topologies: Topologies) -> Entries {
    let mut entries = Entries::new();
    for (&id, area) in
        topologies.areas.iter().filter(|(id, _)| topologies.policy.carries_externals(**id))
    {
        for &router in area.roles.keys() {
            if let Some(Path { cost, next_hops, .. }) =
                area.path_as(id, router, RouterFlags::BOUNDARY)
            {
                entries.insert(
                    (router, id),
                    BoundaryRoute { cost, area: id, is_intra_area: true, next_hops },
                );
            }
        }
    }
    entries
}
