//! The colors and labels that both drawings use.

use std::collections::BTreeMap;

use ospf_proto::query::{Map, MapNode};
use ospf_wire::AreaId;

pub(super) type AreaColors = BTreeMap<AreaId, &'static str>;

pub(super) fn list_roles(node: &MapNode) -> impl Iterator<Item = &'static str> {
    let roles = [
        (node.is_self, "this router"),
        (node.border, "ABR"),
        (node.boundary, "ASBR"),
        (node.cost.is_none(), "unreachable"),
    ];
    roles.into_iter().filter_map(|(has_role, role)| has_role.then_some(role))
}

/// Returns a color for each area of `map`. Color-blind readers can tell them apart too.
pub(super) fn assign_colors(map: &Map) -> AreaColors {
    const COLORS: [&str; 7] =
        ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#56b4e9", "#7b52ab"];
    let areas =
        std::collections::BTreeSet::from_iter(map.nodes.iter().flat_map(|node| &node.areas));
    areas.into_iter().copied().zip(COLORS.into_iter().cycle()).collect()
}
