//! How the routers on a learned route's path compare it with our own external LSA for its prefix.
//!
//! The RIB installs the route only if it is strictly better. It then cannot lead back to us.

use net_types::{ExternalMetric, MetricType, Prefix};
use ospf_config::{AreaType, Config};
use ospf_spf::{PathType, Route, RoutingTable};
use ospf_wire::{AreaId, RouterFlags};

use crate::originate::Redistribution;

/// Returns the `external_metric` for a `route` whose `prefix` we redistribute too. `metric` is the
/// route's own, or `None` if it is internal.
pub(super) fn adjust_external_metric(
    metric: Option<ExternalMetric>,
    (prefix, route): (Prefix, &Route),
    redistribution: &Redistribution,
    table: &RoutingTable,
    config: &Config,
) -> Option<ExternalMetric> {
    // Without a default route of the host, a summary is all that leads out of a totally stubby NSSA.
    let has_exit = redistribution
        .get_export(prefix)
        .is_some_and(|it| it.origin != net_types::ExportOrigin::Configuration);
    if prefix.is_default()
        && is_nssa_default(route, table, config)
        && (has_exit || route.external.is_some())
    {
        return Some(ExternalMetric::WORST);
    }
    let mut metric = metric?;
    if metric.metric_type == MetricType::Type1 && !is_decided_by_cost(route, table) {
        metric.value = u32::MAX;
    }
    // As an ABR, we send each NSSA a default route with a metric of its own.
    for &area in table.policy().areas.keys().filter(|_| prefix.is_default()) {
        let own = redistribution.type_7(area, prefix, table.policy(), config);
        if own.is_some_and(|it| {
            ExternalMetric { metric_type: it.metric_type, value: it.metric } <= metric
        }) {
            return Some(ExternalMetric::WORST);
        }
    }
    Some(metric)
}

/// An ABR sends an NSSA its default route whether or not it has one, and may well be using ours.
fn is_nssa_default(route: &Route, table: &RoutingTable, config: &Config) -> bool {
    let is_abr = |area| {
        table.roles(area).any(|(router, flags)| {
            router == route.advertising_router && flags.contains(RouterFlags::BORDER)
        })
    };
    match route.external {
        Some(detail) => detail.nssa.is_some_and(is_abr),
        None => {
            route.path_type == PathType::InterArea
                && config.area(route.area).area_type == AreaType::Nssa
        }
    }
}

/// Whatever the costs, a router prefers an ASBR inside its own area other than the backbone
/// (§16.4.1). Returns whether no router on the path of `route` can prefer us for that reason.
fn is_decided_by_cost(route: &Route, table: &RoutingTable) -> bool {
    let policy = table.policy();
    if policy.rfc1583_compatibility {
        return true;
    }
    if route.area != AreaId::BACKBONE {
        return is_intra_area_path(route, table);
    }
    let mut other_areas = policy.areas.keys().filter(|&&area| area != AreaId::BACKBONE);
    other_areas
        .all(|&area| table.roles(area).all(|(_, flags)| !flags.contains(RouterFlags::BORDER)))
}

fn is_intra_area_path(route: &Route, table: &RoutingTable) -> bool {
    match route.external.and_then(|detail| detail.forwarding_address) {
        Some(address) => table
            .internal_route_to(address)
            .is_some_and(|(_, it)| it.path_type == PathType::IntraArea),
        None => table.roles(route.area).any(|(router, _)| router == route.advertising_router),
    }
}
