//! Where a prefix hangs in the graph of its route's area (RFC 5286 §6.1).

use net_types::Prefix;
use ospf_wire::AreaId;

use super::outcome::Exposure;
use crate::anchor::AnchorKey;
use crate::route::{ExternalDetail, PathType, Route};
use crate::select::{Selector, external_detail};
use crate::table::{FIRST_EXIT, RoutingTable};
use crate::topology::VertexId;

/// Each vertex that offers the prefix as well as the best one does, but for the cost, and what it adds.
pub(super) type Attachments = Vec<(VertexId, u64)>;

pub(super) fn of(
    table: &RoutingTable,
    prefix: Prefix,
    route: &Route,
) -> Result<Attachments, Exposure> {
    let selector = table.selector();
    if route.area == AreaId::BACKBONE && table.policy().areas.keys().any(|&it| table.is_transit(it))
    {
        return Err(Exposure::VirtualLink);
    }
    let Some(best) = route.external else {
        check_other_areas(table, prefix, route)?;
        return Ok(of_internal(selector, prefix, route));
    };
    let mut attachments = Vec::new();
    for (offer, anchor, path) in selector.anchors.reachable_offers(prefix) {
        let Some(detail) =
            external_detail(offer, anchor).filter(|it| it.metric_type == best.metric_type)
        else {
            continue;
        };
        let is_added = route.path_type == PathType::External1;
        if !is_added && detail.metric != best.metric {
            continue;
        }
        if path.area != route.area {
            return Err(Exposure::SeveralAreas);
        }
        // §16.4.1 has the routers of a non-backbone area prefer its own exits.
        if !path.is_preferred
            && !table.policy().rfc1583_compatibility
            && has_preferred_exit(selector, prefix, best)
        {
            continue;
        }
        let added = if is_added { detail.metric.into() } else { 0 };
        let exits = of_exit(table, route.area, offer.advertising_router, detail)?;
        attachments.extend(exits.into_iter().map(|(vertex, cost)| (vertex, cost + added)));
    }
    Ok(attachments)
}

/// RFC 5286 §6.3: a border router on a backup's path may reach `prefix` through us in another area.
/// Without a backbone connection, that holds for the summaries of every area too (RFC 3509 §2.2).
fn check_other_areas(table: &RoutingTable, prefix: Prefix, route: &Route) -> Result<(), Exposure> {
    let uses_any_summary =
        route.path_type == PathType::InterArea && !table.policy().has_backbone_connection;
    let is_usable = |key| {
        matches!(key, AnchorKey::Vertex(..))
            || (uses_any_summary && matches!(key, AnchorKey::Border(..)))
    };
    let mut offers = table.selector().anchors.reachable_offers(prefix);
    match offers.any(|(_, anchor, path)| path.area != route.area && is_usable(anchor.key)) {
        true => Err(Exposure::SeveralAreas),
        false => Ok(()),
    }
}

fn has_preferred_exit(selector: Selector, prefix: Prefix, best: ExternalDetail) -> bool {
    selector.anchors.reachable_offers(prefix).any(|(offer, anchor, path)| {
        let is_like_best = |it: ExternalDetail| {
            it.metric_type == best.metric_type
                && (it.metric_type == net_types::MetricType::Type1 || it.metric == best.metric)
        };
        path.is_preferred && external_detail(offer, anchor).is_some_and(is_like_best)
    })
}

fn of_internal(selector: Selector, prefix: Prefix, route: &Route) -> Attachments {
    let offers = selector.anchors.reachable_offers(prefix).filter(|it| it.2.area == route.area);
    let vertices = offers.filter_map(|(offer, anchor, _)| match (anchor.key, route.path_type) {
        (AnchorKey::Vertex(_, vertex), PathType::IntraArea) => Some((vertex, offer.metric.into())),
        (AnchorKey::Border(_, router), PathType::InterArea) => {
            Some((VertexId::Router(router), offer.metric.into()))
        }
        _ => None,
    });
    vertices.collect()
}

fn of_exit(
    table: &RoutingTable,
    area: AreaId,
    router: net_types::RouterId,
    detail: ExternalDetail,
) -> Result<Attachments, Exposure> {
    if let Some(address) = detail.forwarding_address {
        let found = table.internal_route_to(address).filter(|it| !it.1.is_attached);
        let (prefix, route) = found.ok_or(Exposure::ExitOnLink)?;
        check_other_areas(table, prefix, &route)?;
        return Ok(of_internal(table.selector(), prefix, &route));
    }
    let is_reached_in = |&other: &AreaId| {
        table.graph(other).is_some_and(|it| it.path(VertexId::Router(router)).is_some())
            || (!table.policy().has_backbone_connection
                && table.boundary_summaries(router, other).next().is_some()
                && table.boundary_routes().get(&router).is_some_and(|it| !it.is_intra_area))
    };
    let mut other_areas = table
        .policy()
        .areas
        .keys()
        .filter(|&&it| it != area && table.policy().carries_externals(it));
    if detail.nssa.is_none() && other_areas.any(is_reached_in) {
        return Err(Exposure::SeveralAreas);
    }
    if detail.nssa.is_some()
        || table.boundary_routes().get(&router).is_some_and(|it| it.is_intra_area)
    {
        return Ok(vec![(VertexId::Router(router), 0)]);
    }
    let borders = table.boundary_summaries(router, area);
    Ok(borders.map(|(border, _, metric)| (VertexId::Router(border), metric.into())).collect())
}

/// The external prefixes whose exit may now hang elsewhere, though its own path is as it was.
/// `changed` is sorted.
pub(super) fn prefixes_behind(
    table: &RoutingTable,
    changed: &[Prefix],
    has_new_summaries: bool,
) -> Vec<Prefix> {
    let (anchors, mut prefixes) = (table.selector().anchors, Vec::new());
    let has_changed =
        |address| Prefix::host(address).supernets().any(|it| changed.binary_search(&it).is_ok());
    for key in anchors.keys_from(FIRST_EXIT) {
        if matches!(key, AnchorKey::Exit { forwarding_address, .. } if forwarding_address.map_or(has_new_summaries, has_changed))
        {
            prefixes.extend(anchors.prefixes_of(key));
        }
    }
    prefixes
}

/// The prefixes that hang on any of `vertices`, which are sorted, and perhaps some more.
pub(super) fn prefixes_on(
    table: &RoutingTable,
    area: AreaId,
    vertices: &[VertexId],
) -> Vec<Prefix> {
    let (anchors, mut prefixes) = (table.selector().anchors, Vec::new());
    let is_among = |router| vertices.binary_search(&VertexId::Router(router)).is_ok();
    let mut has_border = false;
    for &vertex in vertices {
        prefixes.extend(anchors.prefixes_of(AnchorKey::Vertex(area, vertex)));
    }
    for (router, flags) in table.roles(area).filter(|it| is_among(it.0)) {
        has_border |= flags.contains(ospf_wire::RouterFlags::BORDER);
        prefixes.extend(anchors.prefixes_of(AnchorKey::Border(area, router)));
    }
    for key in anchors.keys_from(FIRST_EXIT).filter(|_| !vertices.is_empty()) {
        if matches!(key, AnchorKey::Exit { router, forwarding_address, .. }
            if has_border || forwarding_address.is_some() || is_among(router))
        {
            prefixes.extend(anchors.prefixes_of(key));
        }
    }
    prefixes
}
