//! The map as one page. The picture is plain SVG; the script only zooms, pans and searches.

use std::collections::BTreeMap;

use ospf_proto::query::{Map, MapLink, MapNode};

use super::layout::{self, Point};
use super::style::{AreaColors, assign_colors, list_roles};

/// The layout takes time in the square of this.
const MAX_NODES: usize = 1500;
/// The length of a link in pixels, at which labels have their normal size.
const UNIT: f64 = 190.0;
const MARGIN: f64 = 80.0;
const LONGEST_LABEL: usize = 18;
const LABEL_HEIGHT: f64 = 24.0;

pub(super) fn write(maps: &[Map]) -> String {
    let tab = |(index, map): (usize, &Map)| {
        format!(
            "<label><input type='radio' name='protocol' value='{index}'{}> {}</label>",
            if index == 0 { " checked" } else { "" },
            map.protocol
        )
    };
    let tabs: String = maps.iter().enumerate().map(tab).collect();
    let sections: String =
        maps.iter().enumerate().map(|(index, map)| section(map, index > 0)).collect();
    let (head, tail) = include_str!("page.html").split_once("<!-- maps -->").unwrap_or_default();
    [&head.replace("<!-- tabs -->", &tabs), &sections, tail].concat()
}

fn section(map: &Map, is_hidden: bool) -> String {
    let mut nearest: Vec<_> = (0..map.nodes.len()).collect();
    nearest.sort_by_key(|&index| map.nodes[index].cost.map_or(u32::MAX, |cost| cost.0));
    nearest.truncate(MAX_NODES);
    let places: BTreeMap<_, _> = nearest.iter().copied().zip(0..).collect();
    let links: Vec<_> = map
        .links
        .iter()
        .filter_map(|link| Some((link, (*places.get(&link.from)?, *places.get(&link.to)?))))
        .collect();
    let ends: Vec<_> = links.iter().map(|link| link.1).collect();
    let points: Vec<_> = layout::place(nearest.len(), &ends)
        .into_iter()
        .map(|point| point.map(|it| it * UNIT))
        .collect();

    let areas = assign_colors(map);
    let (lines, costs): (String, String) = links
        .iter()
        .map(|&(link, (from, to))| draw_link(link, points[from], points[to], areas[&link.area]))
        .unzip();
    let nodes: String = nearest
        .iter()
        .zip(&points)
        .map(|(&index, &point)| draw_node(&map.nodes[index], point, &areas))
        .collect();
    let legend: String = areas
        .iter()
        .map(|(area, color)| format!("<span><i style='background:{color}'></i>area {area}</span>"))
        .collect();
    let networks = map.nodes.iter().filter(|node| node.is_network()).count();
    let cut = if map.nodes.len() > MAX_NODES {
        format!("; the nearest {MAX_NODES} are drawn, and --dot has all")
    } else {
        String::new()
    };
    let widths: Vec<_> =
        nearest.iter().map(|&index| label_width(&label(&map.nodes[index]))).collect();
    format!(
        "<section{}>\n<p><b>{}, {}, {}{cut}</b>{legend}</p>\n<svg viewBox='{}' data-room='{:.2}'>\n{lines}{costs}{nodes}</svg>\n</section>\n",
        if is_hidden { " hidden" } else { "" },
        counted(map.nodes.len() - networks, "router"),
        counted(networks, "network"),
        counted(map.links.len(), "link"),
        view_box(&points),
        room(&points, &widths)
    )
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// How many times labels can grow in a distant view before a tenth of them touch another.
fn room(points: &[Point], widths: &[f64]) -> f64 {
    let between = |one: usize, other: usize| {
        let [across, down] = [0, 1].map(|axis| (points[one][axis] - points[other][axis]).abs());
        (2.0 * across / (widths[one] + widths[other])).max(down / LABEL_HEIGHT)
    };
    let around = |one| {
        (0..points.len())
            .filter(|&other| other != one)
            .map(|other| between(one, other))
            .reduce(f64::min)
    };
    let mut rooms: Vec<_> = (0..points.len()).filter_map(around).collect();
    rooms.sort_by(f64::total_cmp);
    rooms.get(rooms.len() / 10).map_or(1.0, |room| room.max(1.0))
}

/// Never so small that a few routers are blown up to fill the window.
fn view_box(points: &[Point]) -> String {
    let [(left, width), (top, height)] =
        [(0, 900.0), (1, 500.0)].map(|(axis, least): (usize, f64)| {
            let (low, high) = layout::extent(points, axis);
            let size = ((high - low) * 1.05 + 2.0 * MARGIN).max(least);
            ((low + high - size) / 2.0, size)
        });
    format!("{left:.0} {top:.0} {width:.0} {height:.0}")
}

/// The line, and its costs: one in the middle, or each at the end that pays it.
fn draw_link(link: &MapLink, from: Point, to: Point, color: &str) -> (String, String) {
    let class = if link.on_tree { " class='tree'" } else { "" };
    let line = format!(
        "<line{class} x1='{:.0}' y1='{:.0}' x2='{:.0}' y2='{:.0}' stroke='{color}'/>\n",
        from[0], from[1], to[0], to[1]
    );
    let label = |cost: u16, share: f64| {
        let [x, y] = [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share);
        format!("<text class='cost' x='{x:.0}' y='{y:.0}'>{cost}</text>\n")
    };
    (
        line,
        link.cost_back.filter(|&back| back != link.cost).map_or_else(
            || label(link.cost, 0.5),
            |back| label(link.cost, 0.36) + &label(back, 0.64),
        ),
    )
}

fn label(node: &MapNode) -> String {
    let name = node.name.hostname.as_deref().unwrap_or(&node.name.id);
    if name.chars().count() > LONGEST_LABEL && !node.is_network() {
        name.chars().take(LONGEST_LABEL - 1).chain(['…']).collect()
    } else {
        name.into()
    }
}

fn label_width(label: &str) -> f64 {
    label.chars().count() as f64 * 7.6 + 16.0
}

fn draw_node(node: &MapNode, [x, y]: Point, areas: &AreaColors) -> String {
    let (name, shown) = (node.name.hostname.as_deref().unwrap_or(&node.name.id), label(node));
    let roles: Vec<_> = list_roles(node).collect();
    let below: Vec<_> = node
        .name
        .hostname
        .iter()
        .map(|_| node.name.id.clone())
        .chain((!roles.is_empty()).then(|| roles.join(", ")))
        .collect();
    let notes: String = (0..)
        .zip(&below)
        .map(|(line, note)| {
            format!("<text class='note' y='{}'>{}</text>", 24 + 11 * line, escape(note))
        })
        .collect();
    let cost = node.cost.map(|cost| format!("\ncost {}", cost.0)).unwrap_or_default();
    let tooltip = escape(&format!(
        "{name}\n{}\narea {}{cost}",
        below.join("\n"),
        Vec::from_iter(node.areas.iter().map(ToString::to_string)).join(", ")
    ));
    let (width, color) = (
        label_width(&shown),
        match &node.areas[..] {
            [only] => areas[only],
            _ => "black",
        },
    );
    let classes = [
        (node.is_network(), " network"),
        (node.is_self, " self"),
        (node.cost.is_none(), " unreachable"),
    ];
    let class: String =
        classes.into_iter().filter_map(|(has, class)| has.then_some(class)).collect();
    format!(
        "<g class='node{class}' transform='translate({x:.0} {y:.0})'><title>{tooltip}</title><g><rect x='{:.0}' y='-12' width='{width:.0}' height='{LABEL_HEIGHT}' stroke='{color}'/><text y='4.5'>{}</text>{notes}</g></g>\n",
        -width / 2.0,
        escape(&shown)
    )
}

/// Hostnames come from the network.
fn escape(text: &str) -> String {
    let entity = |letter: char| {
        if "&<>\"'".contains(letter) { format!("&#{};", u32::from(letter)) } else { letter.into() }
    };
    text.chars().map(entity).collect()
}
