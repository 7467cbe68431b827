//! The repaired tree, the recalculated tree and a naive algorithm agree, whatever changes.

mod model;

use std::collections::BTreeMap;

use fastrand::Rng;
use model::{Model, Paths, vertex_ids};
use net_types::{LinkIndex, NextHop, NextHops, RouterId};
use ospf_spf::{FirstHop, Graph, Link, Run, Vertex, VertexId};
use ospf_wire::{InterfaceId, LinkStateId, NetworkId};

fn paths_of(graph: &Graph, ids: &[VertexId]) -> Paths {
    ids.iter()
        .filter_map(|&id| {
            graph.path(id).map(|(cost, hops)| (id, (cost.0, hops.iter().copied().collect())))
        })
        .collect()
}

/// Returns how often each kind of run was needed.
fn compare(seeds: u64, has_zero_costs: bool) -> BTreeMap<Run, usize> {
    let mut runs = BTreeMap::new();
    for seed in 0..seeds {
        let mut random = Rng::with_seed(seed);
        let ids = vertex_ids(random.u32(3..50));
        let (mut model, mut graph, mut before) =
            (Model { has_zero_costs, ..Model::default() }, Graph::new(RouterId(0)), Paths::new());
        for step in 0..200 {
            (0..random.u8(1..4)).for_each(|_| model.disturb(&mut graph, &ids, &mut random));
            let mut fresh = graph.clone();
            let repairs = [graph.repair(), fresh.recalculate()];
            let expected = model.naive_paths();
            assert_eq!(
                [paths_of(&graph, &ids), paths_of(&fresh, &ids)],
                [expected.clone(), expected.clone()],
                "seed {seed}, step {step}"
            );
            for id in ids.iter().filter(|id| before.get(id) != expected.get(id)) {
                assert!(
                    repairs.iter().all(|repair| repair.changed.contains(id)),
                    "seed {seed}, step {step}: {id:?} is not reported"
                );
            }
            for &id in expected.keys() {
                let way_back = std::iter::successors(Some(id), |&it| graph.parents(it).last());
                assert_eq!(way_back.take(99).last(), Some(VertexId::Router(RouterId(0))));
            }
            *runs.entry(repairs[0].run).or_insert(0) += 1;
            before = expected;
        }
    }
    runs
}

#[test]
fn links_of_cost_zero_count_as_zero() {
    assert_eq!(compare(40, true).len(), 2);
}

const ROOT: VertexId = VertexId::Router(RouterId(0));

/// Routers 1 and 2 share a network with the root, each by a link of this cost.
fn lan(network: VertexId, cost: u16) -> Graph {
    let link = |to, interface| Link { to, cost, interface: InterfaceId(interface) };
    let vertex = |links| Some(Vertex { links, ..Vertex::default() });
    let mut graph = Graph::new(RouterId(0));
    graph.set_vertex(network, vertex((0..3).map(|id| link(router(id), 0)).collect()));
    for id in [1, 2] {
        graph.set_vertex(router(id), vertex(vec![link(network, id), link(router(3 - id), 9)]));
    }
    let next_hops = NextHops::from_iter([NextHop::direct(LinkIndex(1))]);
    graph.set_first_hops(vec![FirstHop { to: network, cost: 10, next_hops }]);
    graph
}

fn router(id: u32) -> VertexId {
    VertexId::Router(RouterId(id))
}

#[test]
fn no_path_returns_to_our_own_network_for_free() {
    let network = VertexId::Network(NetworkId { id: LinkStateId(1), designated_router: None });
    let mut graph = lan(network, 0);
    graph.repair();
    assert_eq!(**graph.path(network).unwrap().1, [NextHop::direct(LinkIndex(1))]);
    assert_eq!(graph.parents(network).collect::<Vec<_>>(), [ROOT]);
}

#[test]
fn incremental_equals_full_equals_naive() {
    let runs = compare(60, false);
    assert!(runs[&Run::Full] > 100 && runs[&Run::Incremental] > 10 * runs[&Run::Full], "{runs:?}");
}

#[test]
fn a_router_without_a_link_lsa_is_reached_by_another_way() {
    let designated_router = Some(RouterId(1));
    let mut graph = lan(VertexId::Network(NetworkId { id: LinkStateId(1), designated_router }), 5);
    let hop =
        |id| NextHop { gateway: Some([10, 0, 0, id].into()), ..NextHop::direct(LinkIndex(1)) };
    graph.set_gateway(LinkIndex(1), RouterId(1), InterfaceId(1), Some(hop(1)));
    for (gateway, cost, way) in [(None, 15, 1), (Some(hop(2)), 10, 2), (None, 15, 1)] {
        graph.set_gateway(LinkIndex(1), RouterId(2), InterfaceId(2), gateway);
        graph.repair();
        let (found, hops) = graph.path(router(2)).unwrap();
        assert_eq!((found.0, &**hops), (cost, &[hop(way)][..]));
    }
}
