//! The map in Graphviz's language.

use ospf_proto::query::Map;

use super::style::{assign_colors, list_roles};

/// One graph, with a cluster for each protocol.
pub(super) fn write(maps: &[Map]) -> String {
    let clusters: String =
        maps.iter().enumerate().map(|(number, map)| cluster(number, map)).collect();
    format!(
        "graph ospf {{\n  node [fontname=\"sans-serif\"];\n  edge [fontname=\"sans-serif\", fontsize=10];\n{clusters}}}\n"
    )
}

fn cluster(number: usize, map: &Map) -> String {
    let (areas, mut text) = (
        assign_colors(map),
        format!("  subgraph cluster_{number} {{\n    label=\"{}\";\n", map.protocol),
    );
    for (index, node) in map.nodes.iter().enumerate() {
        let lines: Vec<_> = node
            .name
            .hostname
            .as_deref()
            .into_iter()
            .chain([node.name.id.as_str()])
            .map(escape)
            .chain(list_roles(node).map(String::from))
            .collect();
        text += &format!(
            "    n{number}_{index} [label=\"{}\", shape={}];\n",
            lines.join("\\n"),
            if node.is_network() { "box" } else { "ellipse" }
        );
    }
    for link in &map.links {
        let back = link.cost_back.map(|cost| format!(", headlabel=\"{cost}\"")).unwrap_or_default();
        let (color, width) = (areas[&link.area], if link.on_tree { 3 } else { 1 });
        text += &format!(
            "    n{number}_{} -- n{number}_{} [taillabel=\"{}\"{back}, color=\"{color}\", penwidth={width}, tooltip=\"area {}\"];\n",
            link.from, link.to, link.cost, link.area
        );
    }
    text + "  }\n"
}

/// In a label, a backslash starts an escape and an ampersand an entity.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace(char::is_control, "?")
}
