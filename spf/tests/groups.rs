//! Forwarding groups, for many advertisers behind few neighbors.

mod forwarding;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use net_types::{Forwarding, GroupId, LinkIndex, MetricType, NextHop, NextHops, Prefix, RouterId};
use ospf_spf::{
    Advertisement, AreaPolicy, ExternalDetail, FirstHop, Link, Origin, Policy, RoutingTable,
    Vertex, VertexId,
};
use ospf_wire::{AreaId, InterfaceId, LinkStateId, RouterFlags};

const ROOT: u32 = 0;
const NEIGHBORS: [u32; 3] = [1, 2, 3];
const FIRST_ADVERTISER: u32 = 100;

/// Every neighbor has a link to every advertiser. The rest is what the kernel has been told.
struct Network {
    table: RoutingTable,
    /// By advertiser and neighbor.
    costs: Vec<[Option<u16>; 3]>,
    routes: BTreeMap<Prefix, Forwarding>,
    groups: BTreeMap<GroupId, NextHops>,
}

fn link(to: u32, cost: u16) -> Link {
    Link { to: VertexId::Router(RouterId(to)), cost, interface: InterfaceId(0) }
}

fn external(advertiser: u32, number: u32) -> Advertisement {
    let detail = ExternalDetail {
        metric_type: MetricType::Type2,
        metric: 20,
        forwarding_address: None,
        tag: 0,
        nssa: None,
        propagate: false,
    };
    Advertisement {
        prefix: Prefix::host(Ipv4Addr::from(10 << 24 | advertiser << 12 | number).into()),
        advertising_router: RouterId(FIRST_ADVERTISER + advertiser),
        id: LinkStateId(number),
        origin: Origin::External(detail),
    }
}

impl Network {
    /// With so many prefixes from each advertiser, all nearest through the first neighbor.
    fn new(sizes: &[u32]) -> Self {
        let mut table = RoutingTable::new(RouterId(ROOT));
        let area = AreaPolicy { carries_externals: true, ..AreaPolicy::default() };
        table.set_policy(Policy { areas: [(AreaId::BACKBONE, area)].into(), ..Policy::default() });
        let first_hop = |neighbor: u32| {
            let gateway = Some(Ipv4Addr::from(neighbor).into());
            let hop = NextHop { gateway, ..NextHop::direct(LinkIndex(neighbor)) };
            FirstHop { to: link(neighbor, 1).to, cost: 1, next_hops: NextHops::from_iter([hop]) }
        };
        table.graph_mut(AreaId::BACKBONE).set_first_hops(NEIGHBORS.map(first_hop).into());
        for (advertiser, &size) in (0..).zip(sizes) {
            table.replace(&[], &Vec::from_iter((0..size).map(|it| external(advertiser, it))));
            let links = NEIGHBORS.map(|neighbor| link(neighbor, 1000)).into();
            let vertex = Vertex { flags: RouterFlags::BOUNDARY, links, is_leaf: false };
            let id = link(FIRST_ADVERTISER + advertiser, 0).to;
            table.graph_mut(AreaId::BACKBONE).set_vertex(id, Some(vertex));
        }
        let costs = vec![[Some(10), Some(20), Some(30)]; sizes.len()];
        let mut network = Self { table, costs, routes: BTreeMap::new(), groups: BTreeMap::new() };
        network.converge();
        network
    }

    fn ways(&self) -> BTreeMap<Prefix, NextHops> {
        let resolve = |forwarding: &Forwarding| match forwarding {
            Forwarding::Group(group) => self.groups[group].clone(),
            Forwarding::NextHops(next_hops) => next_hops.clone(),
            Forwarding::Discard | Forwarding::Blackhole | Forwarding::Unreachable => {
                NextHops::default()
            }
        };
        self.routes.iter().map(|(&prefix, forwarding)| (prefix, resolve(forwarding))).collect()
    }

    /// Returns how many of them the kernel has to write.
    fn write(&mut self, prefixes: &[Prefix]) -> usize {
        let mut writes = 0;
        for &prefix in prefixes {
            let new = self.table.route(prefix).and_then(forwarding::get_forwarding);
            writes += usize::from(self.routes.remove(&prefix) != new);
            self.routes.extend(new.map(|new| (prefix, new)));
        }
        writes
    }

    /// Returns the numbers of routes written and of groups moved. No route that stays may take a
    /// way meanwhile that is neither its old one nor its new.
    fn converge(&mut self) -> (usize, usize) {
        for (index, neighbor) in NEIGHBORS.into_iter().enumerate() {
            let costs = (FIRST_ADVERTISER..).zip(&self.costs);
            let links = costs.filter_map(|(to, costs)| Some(link(to, costs[index]?)));
            let vertex =
                Vertex { links: links.chain([link(ROOT, 1)]).collect(), ..Vertex::default() };
            self.table.graph_mut(AreaId::BACKBONE).set_vertex(link(neighbor, 0).to, Some(vertex));
        }
        let (before, changes) = (self.ways(), self.table.calculate());
        let after =
            BTreeMap::from_iter(self.table.routes_after(None).map(|it| (it.0, it.1.next_hops)));
        let check = |network: &Self| {
            for (prefix, way) in network.ways() {
                let is_new = after.get(&prefix).is_none_or(|new| *new == way);
                assert!(is_new || before.get(&prefix) == Some(&way), "{prefix} is dragged along");
            }
        };
        let defined = changes.groups.iter().filter_map(|(&group, it)| Some((group, it.clone()?)));
        let (moves, new): (Vec<_>, Vec<_>) =
            defined.partition(|it| self.groups.contains_key(&it.0));
        self.groups.extend(new);
        let departures = self.table.take_departures();
        let mut writes = self.write(&departures);
        check(self);
        self.groups.extend(moves.clone());
        check(self);
        writes += self.write(&changes.prefixes);
        self.groups.retain(|group, _| changes.groups.get(group) != Some(&None));
        assert_eq!(self.ways(), after);
        (writes, moves.len())
    }
}

#[test]
fn small_advertisers_move_in_one_step_and_the_group_goes_with_the_larger_part() {
    let mut network = Network::new(&[5; 100]);
    network.costs.fill([None, Some(20), Some(30)]);
    assert_eq!(network.converge(), (0, 1));
    network.costs[..70].fill([None, None, Some(30)]);
    assert_eq!(network.converge(), (30 * 5, 1));
    network.costs[..10].fill([Some(10), None, None]);
    assert_eq!(network.converge(), (10 * 5, 0));
}

#[test]
fn a_giant_needs_no_route_written_wherever_the_others_go() {
    let mut network = Network::new(&[2000, 1500, 100]);
    network.costs = vec![[None, Some(1), None], [None, None, Some(1)], [Some(1), None, None]];
    assert_eq!(network.converge(), (0, 2));
}

#[test]
fn a_small_table_has_no_group() {
    assert!(Network::new(&[3; 20]).groups.is_empty());
}

#[test]
fn any_mix_of_changes_ends_right_and_drags_no_route_along() {
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut sizes = Vec::from_iter((0..20).map(|_| random.u32(1..40)));
        sizes[0] = 1000;
        let mut network = Network::new(&sizes);
        for _ in 0..30 {
            let costs = [(); 3].map(|()| (random.u8(..4) > 0).then(|| random.u16(1..4)));
            let first = random.usize(..20);
            network.costs[first..random.usize(first..=20)].fill(costs);
            let advertiser = random.usize(..3);
            let all = |size| Vec::from_iter((0..size).map(|it| external(advertiser as u32, it)));
            let size = (sizes[advertiser] + random.u32(..60)).saturating_sub(25);
            network.table.replace(&all(sizes[advertiser]), &all(size));
            sizes[advertiser] = size;
            network.converge();
        }
    }
}
