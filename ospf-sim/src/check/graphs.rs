//! Small graphs, told apart only by their shape.

use std::collections::BTreeSet;

use crate::order::permutations;
use crate::simulation::Network;

/// Pairs of routers, which count from 1.
pub(super) type Edges = Vec<(usize, usize)>;

pub(super) fn size(edges: &[(usize, usize)]) -> usize {
    edges.iter().map(|edge| edge.0.max(edge.1)).max().unwrap_or(0)
}

/// Each way to pick a link, and one end of it, in a connected graph of `count` routers. The link is
/// the first, and that end is router 1.
pub(super) fn rooted_graphs(count: usize) -> BTreeSet<Edges> {
    let pairs: Edges =
        (1..count).flat_map(|one| (one + 1..=count).map(move |other| (one, other))).collect();
    let mut relabellings = permutations(count);
    relabellings.retain(|labels| labels[..2] == [1, 2]);
    let mut graphs = BTreeSet::new();
    for chosen in (1..1u32 << pairs.len()).step_by(2) {
        let edges: Edges = (0..pairs.len())
            .filter(|index| chosen >> index & 1 == 1)
            .map(|index| pairs[index])
            .collect();
        if is_connected(&edges, count) {
            graphs.extend(relabellings.iter().map(|labels| relabelled(&edges, labels)).min());
        }
    }
    graphs
}

/// Each way to pick a router in a connected graph of `count`. It is router 1.
pub(super) fn graphs_around_one(count: usize) -> BTreeSet<Edges> {
    let mut relabellings = permutations(count);
    relabellings.retain(|labels| labels[0] == 1);
    let least = |edges: &Edges| relabellings.iter().map(|labels| relabelled(edges, labels)).min();
    rooted_graphs(count).iter().filter_map(least).collect()
}

/// Whether a graph is the lesser of itself and itself with routers 1 and 2 exchanged.
pub(super) fn is_first_of_its_mirror_images(edges: &Edges) -> bool {
    let mut relabellings =
        permutations(size(edges)).into_iter().filter(|labels| labels[..2] == [2, 1]);
    relabellings.all(|labels| relabelled(edges, &labels) >= *edges)
}

pub(super) fn is_connected(edges: &[(usize, usize)], count: usize) -> bool {
    let mut sets = petgraph::unionfind::UnionFind::new(count + 1);
    edges.iter().filter(|edge| sets.union(edge.0, edge.1)).count() == count - 1
}

/// Such as `12-13`, or `1234` for a LAN.
pub(super) fn name_of_shape(network: &Network) -> String {
    let name = |labels: &Vec<usize>| {
        let segment_name = |segment| {
            let members: BTreeSet<_> =
                network.members(segment).iter().map(|node| labels[node.0 - 1]).collect();
            members.iter().map(usize::to_string).collect::<String>()
        };
        let mut segments: Vec<_> = network.segments().map(segment_name).collect();
        segments.sort();
        segments.join("-")
    };
    permutations(network.nodes().count()).iter().map(name).min().unwrap_or_default()
}

/// As [`name_of_shape`].
pub(super) fn name_of_graph(edges: &Edges) -> String {
    let least = permutations(size(edges)).iter().map(|labels| relabelled(edges, labels)).min();
    Vec::from_iter(least.iter().flatten().map(|(one, other)| format!("{one}{other}"))).join("-")
}

fn relabelled(edges: &Edges, labels: &[usize]) -> Edges {
    let ends = edges.iter().map(|&(one, other)| (labels[one - 1], labels[other - 1]));
    let mut edges: Edges = ends.map(|(one, other)| (one.min(other), one.max(other))).collect();
    edges.sort_unstable();
    edges
}
