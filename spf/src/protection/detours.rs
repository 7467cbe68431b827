//! The paths that the network will take after a failure, each as the shortest list of segments that
//! keeps a packet on it while no other router knows of the failure (TI-LFA).
//!
//! A segment is safe if the detour's own stretch is shorter than any way through the failure. So
//! two trees around each failed vertex tell all, and the lists grow along with Dijkstra's tree.

use std::cmp::Reverse;

use net_types::{LinkIndex, RouterId};
use ospf_wire::AreaId;

use super::outcome::{Exposure, Segment, SegmentDirectory};
use super::survey::Places;
use crate::neighbors::Neighbor;
use crate::ranks::{Queue, Rank, UNREACHED, step};
use crate::topology::{Edge, Index, ROOT, Topology, VertexId};

/// Beyond this, a stack of labels may not fit the link or the kernel.
const MOST_SEGMENTS: u8 = 8;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Failure {
    pub(super) links: Vec<LinkIndex>,
    /// The vertices that packets must keep away from. For a point-to-point link that is ourselves.
    pub(super) hazards: Vec<Index>,
}

/// How a packet gets to a vertex.
#[derive(Clone, Copy, Debug)]
struct Way {
    /// By its place among the neighbors.
    neighbor: u32,
    /// The last segment, by its place in [`Detours::steps`].
    last: Option<u32>,
    count: u8,
    /// Where the segments end. From there on, shortest paths are safe.
    release: Index,
    /// The last router since then that has a node segment.
    named: Option<Index>,
    /// The last router so far.
    router: Index,
    /// Every router so far forwards labels.
    is_switched: bool,
}

/// The distances to a hazard, and those from it.
#[derive(Clone, Debug)]
struct Surroundings {
    to: Vec<Rank>,
    from: Vec<Rank>,
}

#[derive(Clone, Debug)]
pub(super) struct Detours {
    ranks: Vec<Rank>,
    ways: Vec<Option<Way>>,
    /// Each segment with the one before it.
    steps: Vec<(Segment, Option<u32>)>,
    hazards: Vec<Surroundings>,
}

/// What detours are made from.
#[derive(Clone, Copy)]
pub(super) struct Map<'a> {
    pub(super) area: AreaId,
    pub(super) topology: &'a Topology,
    pub(super) neighbors: &'a [Neighbor],
    pub(super) directory: &'a dyn SegmentDirectory,
}

impl Map<'_> {
    fn router(self, index: Index) -> Option<RouterId> {
        if let VertexId::Router(id) = self.topology.nodes[index as usize].id {
            Some(id)
        } else {
            None
        }
    }
}

impl Detours {
    pub(super) fn new(map: Map, failure: &Failure) -> Self {
        let (topology, count) = (map.topology, map.topology.nodes.len());
        let around = |&hazard: &Index| Surroundings {
            to: distances(topology, hazard, |edge| edge.inward),
            from: distances(topology, hazard, |edge| edge.outward),
        };
        let hazards = failure.hazards.iter().map(around).collect();
        let mut detours = Self {
            ranks: vec![UNREACHED; count],
            ways: vec![None; count],
            steps: Vec::new(),
            hazards,
        };
        let mut queue = detours.start(map, failure);
        while let Some(Reverse((rank, index))) = queue.pop() {
            if rank != detours.ranks[index as usize] {
                continue;
            }
            for edge in &topology.nodes[index as usize].edges {
                let next = edge.neighbor;
                let is_barred = next == ROOT || failure.hazards.contains(&next);
                if let Some(offer) = step(topology, rank, edge.outward, next).filter(|_| !is_barred)
                    && detours.relax(next, offer, &mut queue)
                {
                    let way = detours.extend(map, index, next);
                    detours.offer(next, way);
                }
            }
        }
        detours
    }

    /// The neighbor to hand a packet for `places` to, and its segments.
    pub(super) fn to(
        &mut self,
        map: Map,
        places: &Places,
    ) -> Result<(Neighbor, Vec<Segment>), Exposure> {
        let cost =
            |&(place, added): &(Index, u64)| distance(&self.ranks, place).map(|it| it + added);
        let least = places.iter().filter_map(cost).min().ok_or(Exposure::NoOtherPath)?;
        let nearest = Vec::from_iter(places.iter().filter(|it| cost(it) == Some(least)));
        let finish = |&(place, _): &(Index, u64)| {
            let way = self.ways[place as usize]?;
            if self.is_safe(way.release, least, places) || way.release == way.router {
                return Some(way);
            }
            self.through_named(map, way)
                .filter(|it| it.release == it.router || self.is_safe(it.release, least, places))
        };
        let way = nearest
            .into_iter()
            .filter_map(finish)
            .min_by_key(|it| it.count)
            .ok_or(Exposure::NoSegment)?;
        let steps = std::iter::successors(way.last, |&last| self.steps[last as usize].1);
        let mut segments = Vec::from_iter(steps.map(|step| self.steps[step as usize].0));
        segments.reverse();
        Ok((map.neighbors[way.neighbor as usize], segments))
    }

    fn start(&mut self, map: Map, failure: &Failure) -> Queue {
        let mut queue = Queue::new();
        for (place, neighbor) in (0..).zip(map.neighbors) {
            let index = neighbor.index;
            let has_failed = failure.links.contains(&neighbor.next_hop.link)
                || [Some(index), neighbor.network_index]
                    .iter()
                    .flatten()
                    .any(|it| failure.hazards.contains(it));
            if neighbor.is_willing
                && !has_failed
                && self.relax(index, 2 * neighbor.cost + 1, &mut queue)
            {
                let is_switched = map.directory.switches(map.area, neighbor.router);
                let way = Way {
                    neighbor: place,
                    last: None,
                    count: 0,
                    release: index,
                    named: None,
                    router: index,
                    is_switched,
                };
                self.offer(index, Some(way));
            }
        }
        queue
    }

    /// Says whether `offer` is one of the shortest paths to a vertex so far.
    fn relax(&mut self, index: Index, offer: Rank, queue: &mut Queue) -> bool {
        if offer < self.ranks[index as usize] {
            (self.ranks[index as usize], self.ways[index as usize]) = (offer, None);
            queue.push(Reverse((offer, index)));
        }
        offer == self.ranks[index as usize]
    }

    /// Of equally long lists, the one that is safe for longest wins.
    fn offer(&mut self, index: Index, way: Option<Way>) {
        let merit = |way: &Way| {
            let slack =
                |it: &Surroundings| distance(&it.to, way.release).unwrap_or(u32::MAX.into());
            let reach = self.ranks[way.release as usize] / 2
                + self.hazards.iter().map(slack).min().unwrap_or(0);
            (!way.is_switched, way.count, Reverse(reach), way.release != index)
        };
        self.ways[index as usize] =
            self.ways[index as usize].into_iter().chain(way).min_by_key(merit);
    }

    /// The way to `next` by its parent.
    fn extend(&mut self, map: Map, parent: Index, next: Index) -> Option<Way> {
        let mut way = self.ways[parent as usize]?;
        let Some(to) = map.router(next) else { return Some(way) };
        let (cost, places) = (self.ranks[next as usize] / 2, [(next, 0)]);
        if !self.is_safe(way.release, cost, &places) && way.release != way.router {
            way = self.through_named(map, way)?;
        }
        if self.is_safe(way.release, cost, &places) {
            way.is_switched &= map.directory.switches(map.area, to);
            let is_named = way.is_switched && map.directory.has(map.area, Segment::Node(to));
            return Some(Way {
                router: next,
                named: is_named.then_some(next).or(way.named),
                ..way
            });
        }
        let network = map.router(parent).is_none().then(|| map.topology.nodes[parent as usize].id);
        let segment = Segment::Adjacency { from: map.router(way.router)?, to, network };
        if way.release != way.router || !way.is_switched || !map.directory.has(map.area, segment) {
            return None;
        }
        let is_switched = map.directory.switches(map.area, to);
        Some(Way { router: next, is_switched, ..self.append(way, segment, next)? })
    }

    fn through_named(&mut self, map: Map, way: Way) -> Option<Way> {
        let named = way.named?;
        self.append(way, Segment::Node(map.router(named)?), named)
    }

    fn append(&mut self, way: Way, segment: Segment, release: Index) -> Option<Way> {
        let last = Some(self.steps.len() as u32);
        self.steps.push((segment, way.last));
        (way.count < MOST_SEGMENTS).then_some(Way {
            last,
            count: way.count + 1,
            release,
            named: None,
            ..way
        })
    }

    /// Whether all present shortest paths from a vertex on the detour to `places` avoid the failure.
    /// `cost` is that of the whole detour to them.
    fn is_safe(&self, from: Index, cost: u64, places: &Places) -> bool {
        let stretch = cost - self.ranks[from as usize] / 2;
        self.hazards.iter().all(|hazard| {
            let onwards =
                places.iter().filter_map(|it| Some(distance(&hazard.from, it.0)? + it.1)).min();
            distance(&hazard.to, from)
                .zip(onwards)
                .is_none_or(|(to, onwards)| stretch < to + onwards)
        })
    }
}

fn distance(ranks: &[Rank], index: Index) -> Option<u64> {
    Some(ranks[index as usize]).filter(|&rank| rank != UNREACHED).map(|rank| rank / 2)
}

fn distances(topology: &Topology, root: Index, cost_of: fn(&Edge) -> Option<u16>) -> Vec<Rank> {
    let (mut ranks, mut queue) =
        (vec![UNREACHED; topology.nodes.len()], Queue::from([Reverse((0, root))]));
    ranks[root as usize] = 0;
    while let Some(Reverse((rank, index))) = queue.pop() {
        if rank != ranks[index as usize] {
            continue;
        }
        for edge in &topology.nodes[index as usize].edges {
            let offer = step(topology, rank, cost_of(edge), edge.neighbor);
            if let Some(offer) = offer.filter(|&offer| offer < ranks[edge.neighbor as usize]) {
                ranks[edge.neighbor as usize] = offer;
                queue.push(Reverse((offer, edge.neighbor)));
            }
        }
    }
    ranks
}
