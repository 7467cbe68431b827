//! Choosing each route's backup (RFC 5286 §3.6), and knowing which choices a change has outdated.

use std::collections::{BTreeMap, BTreeSet};

use net_types::{NextHop, Prefix};
use ospf_wire::AreaId;

use super::attachments;
use super::detours::{Detours, Failure, Map};
use super::outcome::{Backup, Exposure, Protection, Segment, SegmentDirectory};
use super::survey::{Places, Survey};
use crate::neighbors::Neighbor;
use crate::route::Route;
use crate::table::RoutingTable;
use crate::topology::{Index, ROOT, VertexId};

/// Vertices placed in one call, or about a millisecond.
const BUDGET: usize = 8192;
/// Vertices in all the detours that are kept.
const MOST_KEPT: usize = 1 << 20;

/// What it takes to protect the routes of one [`RoutingTable`].
///
/// Call [`follow`](Self::follow) after each change to the graphs. When there is time, call
/// [`refresh`](Self::refresh) for as long as it [`is_stale`](Self::is_stale), and then
/// [`protect`](Self::protect) each prefix that this or the table has named.
#[derive(Clone, Debug, Default)]
pub struct Alternates {
    surveys: BTreeMap<AreaId, Survey>,
    detours: BTreeMap<(AreaId, Failure), Detours>,
    /// Vertices placed for detours since it was last asked.
    effort: usize,
}

/// One route's case.
struct Case<'a> {
    survey: &'a Survey,
    places: &'a Places,
    primaries: Vec<&'a Neighbor>,
    /// Our own distance.
    cost: u64,
}

impl Alternates {
    /// Takes note of what has changed in the graphs, and returns the ends of each edge that has.
    /// An edge from us to ourselves stands for a change among our neighbors.
    pub fn follow(&mut self, table: &mut RoutingTable) -> Vec<[VertexId; 2]> {
        let mut changed = Vec::new();
        for (area, graph) in table.graphs_mut() {
            if !graph.is_stale() && self.surveys.contains_key(&area) {
                continue;
            }
            let (edges, survey) = (
                graph.journal.replace(Vec::new()).unwrap_or_default(),
                self.surveys.entry(area).or_default(),
            );
            survey.touch(&edges, &graph.topology);
            let neighbors = graph.neighbors();
            if neighbors != survey.neighbors {
                survey.set_neighbors(neighbors);
                changed.push([graph.topology.nodes[ROOT as usize].id; 2]);
            }
            changed
                .extend(edges.iter().map(|it| it.map(|end| graph.topology.nodes[end as usize].id)));
            self.detours.clear();
        }
        changed
    }

    /// Has the graphs stop recording their changes.
    pub fn finish(self, table: &mut RoutingTable) {
        for (_, graph) in table.graphs_mut() {
            graph.journal = None;
        }
    }

    /// Those of all areas, as of the last [`Self::follow`].
    pub fn neighbors(&self) -> impl Iterator<Item = &Neighbor> {
        self.surveys.values().flat_map(|survey| &survey.neighbors)
    }

    /// Whether [`Self::refresh`] has something to do.
    pub fn is_stale(&self) -> bool {
        self.surveys.values().any(Survey::is_stale)
    }

    /// Does a bounded part of the work, and returns prefixes whose protection may have changed.
    pub fn refresh(&mut self, table: &RoutingTable) -> Vec<Prefix> {
        let Some((&area, survey)) = self.surveys.iter_mut().find(|it| it.1.is_stale()) else {
            return Vec::new();
        };
        let Some(topology) = table.graph(area).map(|graph| &graph.topology) else {
            return Vec::new();
        };
        if !survey.refresh(topology, BUDGET) {
            return Vec::new();
        }
        let moved = std::mem::take(&mut survey.moved);
        if moved.iter().any(|&index| survey.is_next_to_us(index)) {
            return table.prefixes_after(None).collect();
        }
        let mut vertices = Vec::from_iter(moved.iter().map(|&it| topology.nodes[it as usize].id));
        vertices.sort_unstable();
        vertices.dedup();
        attachments::prefixes_on(table, area, &vertices)
    }

    /// The external prefixes whose protection may have changed with the `changed` prefixes, which
    /// are sorted, or with new summaries of boundary routers.
    pub fn externals_behind(
        table: &RoutingTable,
        changed: &[Prefix],
        has_new_summaries: bool,
    ) -> Vec<Prefix> {
        attachments::prefixes_behind(table, changed, has_new_summaries)
    }

    /// Drops the detours, because segments have changed or no more routes are waiting.
    pub fn forget_detours(&mut self) {
        self.detours.clear();
    }

    /// Whether so much work has gone into detours that the caller should do something else first.
    pub fn needs_rest(&mut self) -> bool {
        std::mem::take(&mut self.effort) > BUDGET / 4
    }

    /// Returns what protects `route`. Detours need a `directory`.
    pub fn protect(
        &mut self,
        table: &RoutingTable,
        (prefix, route): (Prefix, &Route),
        next_hops: NextHopChoice,
        directory: Option<&dyn SegmentDirectory>,
    ) -> Protection {
        let has_two_links =
            next_hops.primary.iter().any(|hop| hop.link != next_hops.primary[0].link);
        match self.choose(table, (prefix, route), next_hops, has_two_links, directory) {
            Ok(protection) => protection,
            Err(Exposure::SharedLan) => Protection::None(Exposure::SharedLan),
            // Where the paths are not known, one may cross the LAN of another.
            Err(
                exposure @ (Exposure::SeveralAreas | Exposure::VirtualLink | Exposure::ExitOnLink),
            ) if self
                .neighbors()
                .any(|it| it.network.is_some() && next_hops.primary.contains(&it.next_hop)) =>
            {
                Protection::None(exposure)
            }
            Err(_) if has_two_links => Protection::EqualCost { protects_node: false },
            Err(exposure) => Protection::None(exposure),
        }
    }

    fn choose(
        &mut self,
        table: &RoutingTable,
        (prefix, route): (Prefix, &Route),
        NextHopChoice { primary, is_permitted }: NextHopChoice,
        has_two_links: bool,
        directory: Option<&dyn SegmentDirectory>,
    ) -> Result<Protection, Exposure> {
        let (graph, survey) = table
            .graph(route.area)
            .zip(self.surveys.get(&route.area))
            .ok_or(Exposure::NoOtherLink)?;
        let attachments = attachments::of(table, prefix, route)?;
        let places = Vec::from_iter(
            attachments.iter().filter_map(|it| Some((*graph.indices.get(&it.0)?, it.1))),
        );
        let case = Case::new(survey, &places, primary).ok_or(Exposure::ExitOnLink)?;
        if has_two_links && case.crosses_primary_lan() {
            return Err(Exposure::SharedLan);
        }
        if has_two_links && case.primaries.iter().any(|it| it.index != case.primaries[0].index) {
            return Ok(Protection::EqualCost { protects_node: case.stand_in_for_each_other() });
        }
        case.candidates().next().ok_or(Exposure::NoOtherLink)?;
        let (topology, mut exposure) = (&graph.topology, Exposure::NoLoopFreeNeighbor);
        // Parallel links already protect each other.
        for &protects_node in &[true, false][..if has_two_links { 1 } else { 2 }] {
            let backup = |neighbor: Neighbor, segments: Vec<Segment>| {
                let (next_hop, neighbor) = (neighbor.next_hop, neighbor.router);
                Ok(Protection::Backup(Backup { next_hop, neighbor, segments, protects_node }))
            };
            let hazards = case.hazards(protects_node);
            if let Some(neighbor) = case.loop_free_alternate(&hazards, is_permitted) {
                return backup(neighbor, Vec::new());
            }
            if case.loop_free_alternate(&hazards, &|_| true).is_some() {
                exposure = Exposure::Filtered;
            }
            let is_lost = places.iter().all(|place| hazards.iter().any(|it| it.0 == place.0));
            let Some(directory) = directory.filter(|_| !is_lost) else { continue };
            if self.detours.len() * topology.nodes.len() > MOST_KEPT {
                self.detours.clear();
            }
            let map = Map { area: route.area, topology, neighbors: &survey.neighbors, directory };
            let detours = self
                .detours
                .entry((route.area, case.failure(&hazards)))
                .or_insert_with_key(|key| {
                    self.effort += 3 * topology.nodes.len();
                    Detours::new(map, &key.1)
                });
            match detours.to(map, &places) {
                Ok((neighbor, segments)) if is_permitted(&neighbor.next_hop) => {
                    return backup(neighbor, segments);
                }
                Ok(_) => exposure = Exposure::Filtered,
                Err(_) if exposure == Exposure::Filtered => {}
                Err(reason) => exposure = reason,
            }
        }
        Err(exposure)
    }
}

/// The next hops that a route has, and those that its backup may have.
#[derive(Clone, Copy)]
pub struct NextHopChoice<'a> {
    /// Those of the route's next hops that are in use.
    pub primary: &'a [NextHop],
    pub is_permitted: &'a dyn Fn(&NextHop) -> bool,
}

impl<'a> Case<'a> {
    /// `None` if a next hop is no neighbor in the area.
    fn new(survey: &'a Survey, places: &'a Places, primary: &[NextHop]) -> Option<Self> {
        let find = |hop: &NextHop| survey.neighbors.iter().find(|it| it.next_hop == *hop);
        let primaries: Vec<_> = primary.iter().map(find).collect::<Option<_>>()?;
        let first = primaries.first()?;
        let cost = first.cost + survey.distance(first, places)?;
        Some(Self { survey, places, primaries, cost })
    }

    fn stand_in_for_each_other(&self) -> bool {
        self.primaries.iter().all(|one| {
            let mut others = self.primaries.iter().filter(|other| other.index != one.index);
            others
                .all(|other| self.survey.avoids(other, self.places, (one.index, self.beyond(one))))
        })
    }

    /// Whether the path of one primary neighbor crosses the LAN by which we reach another.
    fn crosses_primary_lan(&self) -> bool {
        self.primaries.iter().any(|one| {
            let mut others =
                self.primaries.iter().filter(|other| other.next_hop.link != one.next_hop.link);
            one.network_index.is_some_and(|lan| {
                others.any(|other| !self.survey.avoids(other, self.places, (lan, self.beyond(one))))
            })
        })
    }

    /// The rest of the way, from a primary neighbor.
    fn beyond(&self, primary: &Neighbor) -> u64 {
        self.cost.saturating_sub(primary.cost)
    }

    /// The vertices to avoid besides ourselves, each with its distance to the prefix.
    fn hazards(&self, with_routers: bool) -> Vec<(Index, u64)> {
        let mut hazards = Vec::new();
        for primary in &self.primaries {
            let vertices =
                primary.network_index.into_iter().chain(with_routers.then_some(primary.index));
            hazards.extend(vertices.map(|vertex| (vertex, self.beyond(primary))));
        }
        hazards
    }

    fn failure(&self, hazards: &[(Index, u64)]) -> Failure {
        let mut hazards = BTreeSet::from_iter(hazards.iter().map(|it| it.0));
        hazards.extend(hazards.is_empty().then_some(ROOT));
        let links = self.primaries.iter().map(|it| it.next_hop.link).collect();
        Failure { links, hazards: hazards.into_iter().collect() }
    }

    /// Another port on a primary's LAN would fail with it (§3.3).
    fn candidates(&self) -> impl Iterator<Item = &'a Neighbor> {
        let is_apart = |one: &Neighbor, other: &Neighbor| {
            one.next_hop.link != other.next_hop.link
                && (one.network.is_none() || one.network != other.network)
        };
        let neighbors = self.survey.neighbors.iter();
        neighbors.filter(move |it| {
            it.is_willing && self.primaries.iter().all(|other| is_apart(it, other))
        })
    }

    /// The one with the shortest path.
    fn loop_free_alternate(
        &self,
        hazards: &[(Index, u64)],
        is_permitted: &dyn Fn(&NextHop) -> bool,
    ) -> Option<Neighbor> {
        let is_safe = |it: &&Neighbor| {
            hazards
                .iter()
                .chain(&[(ROOT, self.cost)])
                .all(|&hazard| self.survey.avoids(it, self.places, hazard))
        };
        let length = |it: &&Neighbor| {
            (self.survey.distance(it, self.places).map(|rest| it.cost + rest), it.next_hop)
        };
        self.candidates()
            .filter(is_safe)
            .filter(|it| is_permitted(&it.next_hop))
            .min_by_key(length)
            .copied()
    }
}
