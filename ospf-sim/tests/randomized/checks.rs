//! The invariants of a converged network.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::net::IpAddr;

use net_types::{NextHops, Prefix};
use ospf_sim::{Network, SegmentId};
use routing_instance::Destination;
use routing_instance::rows::{ProtocolExplanation, RouteRow};

use crate::forwarding::{Outcome, Probe};
use crate::reachability::{has_allowed_path, is_contiguous};
use crate::scenario::*;
use crate::simulation::Simulation;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Invariant {
    NoPanic,
    NoLoop,
    Delivery,
    NoExposedLabel,
    EqualToTwin,
    FastRerouteLosesNoMore,
    Lossless,
    Explain,
    WhatIf,
    Withdrawn,
    Recursion,
}

#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub(crate) invariant: Invariant,
    pub(crate) details: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?}: {}", self.invariant, self.details)
    }
}

pub(crate) fn fail(invariant: Invariant, details: String) -> Result<(), Failure> {
    Err(Failure { invariant, details })
}

/// A source router and a destination address.
pub(crate) type Flow = (usize, IpAddr);
/// The interface and gateway of each next hop.
pub(crate) type NamedNextHops = BTreeSet<(String, Option<IpAddr>)>;

pub(crate) fn list_running_routers(spec: &NetworkSpec) -> impl Iterator<Item = usize> {
    (0..spec.routers.len()).filter(|&router| !spec.routers[router].is_down)
}

/// Returns the flows that have to be delivered.
pub(crate) fn list_allowed_flows(Simulation { spec, network }: &Simulation) -> BTreeSet<Flow> {
    let mut flows = BTreeSet::new();
    // A range attracts the packets for all its parts, including those behind other routers.
    let has_range =
        spec.has_feature(|it| matches!(it, Feature::ExternalRange | Feature::NssaRanges));
    // An NSSA cannot tell the external routes from the rest, which such a router attracts.
    let has_nssa_default = (0..spec.routers.len()).any(|router| {
        matches!(spec.get_home_domain(router), Domain::Area(area @ 1..) if spec.area_settings[usize::from(area) - 1].contains("nssa"))
            && spec.routers[router].has(|it| matches!(it, Feature::DefaultRoute(_)))
    });
    let exit_count = spec.routers.iter().filter(|it| !it.static_routes.is_empty()).count();
    for (source, target) in list_running_routers(spec)
        .flat_map(|one| list_running_routers(spec).map(move |other| (one, other)))
    {
        let is_external =
            [source, target].iter().any(|&it| spec.get_home_domain(it) == Domain::Rip);
        if !has_allowed_path(spec, source, target) || (is_external && has_nssa_default) {
            continue;
        }
        flows.insert((source, network.loopback(get_node(target)).address()));
        if !spec.routers[target].has_withdrawn_address() {
            flows.insert((source, network.prefix(&spec.get_area_address(target)).address()));
        }
        let is_exit = spec.can_redistribute(target)
            && spec.routers[target].has(|it| matches!(it, Feature::RedistributeStatic { .. }));
        // A floating route yields to a RIP route, which OSPF may not hear of, and conversely.
        let may_yield = exit_count > 1
            && spec.routers[target]
                .features
                .contains(&Feature::ConfiguredStatics { distance: 200 })
            && spec.segments.iter().any(|it| it.domain == Domain::Rip);
        if is_exit && !may_yield && !has_nssa_default && (!has_range || exit_count == 1) {
            for &index in spec.routers[target]
                .static_routes
                .range(..2)
                .filter(|&&it| spec.routers[target].has_active_static(it))
            {
                flows.insert((source, network.prefix(STATIC_PREFIXES[index]).address()));
            }
        }
    }
    flows
}

pub(crate) fn check_forwarding(simulation: &Simulation) -> Result<(), Failure> {
    let (Simulation { spec, network }, allowed_flows) =
        (simulation, list_allowed_flows(simulation));
    let mut prefixes = vec![
        ALWAYS_PREFIX,
        STUB_PREFIX,
        "198.18.3.0/24",
        "172.20.99.0/24",
        "172.21.99.0/24",
        "203.0.113.0/24",
    ];
    // A router that the kernel filter leaves without a route follows its default route, as told.
    prefixes.extend(
        &STATIC_PREFIXES[..if spec.has_feature(|it| *it == Feature::KernelFilter) { 2 } else { 3 }],
    );
    let mut destinations =
        Vec::from_iter(prefixes.into_iter().map(|it| network.prefix(it).address()));
    for router in 0..spec.routers.len() {
        destinations.push(network.loopback(get_node(router)).address());
        destinations.push(network.prefix(&spec.get_area_address(router)).address());
    }
    // An ABR ignores the summary-LSAs of another part of the backbone (RFC 2328 §16.2), and follows
    // a default route to a router that uses them.
    let must_be_loop_free = is_contiguous(spec, BACKBONE)
        || !spec.has_feature(|it| matches!(it, Feature::DefaultRoute(_)));
    for source in list_running_routers(spec) {
        for &destination in &destinations {
            match Probe::send(spec, network, source, destination) {
                Outcome::Looped(path)
                    if must_be_loop_free || allowed_flows.contains(&(source, destination)) =>
                {
                    return fail(Invariant::NoLoop, format!("{destination} by {path:?}"));
                }
                Outcome::Dropped(path) if allowed_flows.contains(&(source, destination)) => {
                    return fail(Invariant::Delivery, format!("{destination} by {path:?}"));
                }
                Outcome::Exposed(path) if allowed_flows.contains(&(source, destination)) => {
                    return fail(Invariant::NoExposedLabel, format!("{destination} by {path:?}"));
                }
                _ => {}
            }
        }
    }
    Ok(())
}

/// Checks that no router has what a track withdraws, and that recursive routes follow their gateway's.
pub(crate) fn check_tracks(Simulation { spec, network }: &Simulation) -> Result<(), Failure> {
    let mut withdrawn_prefixes = Vec::new();
    for router in list_running_routers(spec).filter(|&it| spec.routers[it].has_withdrawn_address())
    {
        withdrawn_prefixes.push(network.prefix(&spec.get_area_address(router)));
    }
    for (index, prefix) in STATIC_PREFIXES[..3].iter().enumerate() {
        if list_running_routers(spec).all(|it| !spec.routers[it].has_active_static(index)) {
            withdrawn_prefixes.push(network.prefix(prefix));
        }
    }
    for router in list_running_routers(spec) {
        let routes = list_routes(network, router);
        if let Some(prefix) = withdrawn_prefixes.iter().find(|it| routes.contains_key(it)) {
            return fail(Invariant::Withdrawn, format!("router {router} has {prefix}"));
        }
        let [recursive, gateway] =
            [network.prefix(RECURSIVE_PREFIX), network.loopback(get_node(0))]
                .map(|it| routes.get(&it));
        if let Some(gateway) =
            gateway.filter(|_| spec.routers[router].features.contains(&Feature::RecursiveStatic))
            && !recursive.is_some_and(|it| is_installed(spec, router, it, gateway))
        {
            return fail(
                Invariant::Recursion,
                format!("router {router} has {recursive:?} for a gateway by {gateway:?}"),
            );
        }
    }
    Ok(())
}

/// Returns the FIB of `router` without label values, which depend on the order of allocation.
fn describe_fib(Simulation { spec, network }: &Simulation, router: usize) -> BTreeSet<String> {
    let (table, mut lines) = (&network[get_node(router)].forwarding, BTreeSet::new());
    // A border stops redistributing an external route that it has heard in both protocols, and split
    // horizon can keep it from hearing the second. Either state is stable.
    let has_border = spec.has_feature(|it| *it == Feature::RedistributeMutually);
    let is_internal = |prefix| {
        network.nodes().any(|node| {
            network[node].links().any(|link| {
                let is_rip = match SegmentId::of(link.index).0.checked_sub(1) {
                    Some(segment) => spec.segments[segment].domain == Domain::Rip,
                    None => spec.has_drain() && spec.get_home_domain(node.0 - 1) == Domain::Rip,
                };
                !is_rip && link.addresses.iter().any(|it| it.network == prefix)
            })
        })
    };
    // `[default-route]` also carries the default route from one protocol into the other.
    let has_default_border = (0..spec.routers.len()).any(|router| {
        let domains = spec.list_domains(router);
        domains.len() > 1
            && domains.contains(&Domain::Rip)
            && spec.routers[router].has(|it| matches!(it, Feature::DefaultRoute(_)))
    });
    let is_compared = |&prefix: &Prefix| {
        (!has_border || is_internal(prefix)) && !(has_default_border && prefix.is_default())
    };
    // A thread follows one of several equal-cost next hops, and keeps it when another one appears.
    let has_threads =
        spec.routers[router].has(|it| matches!(it, Feature::Ldp(keys) if keys.contains("threads")));
    for prefix in table.routes().into_keys().filter(is_compared) {
        for (kind, next_hops) in
            [("route", table.labeled(prefix)), ("backup", table.backups().get(&prefix).cloned())]
        {
            let Some(next_hops) = next_hops else { continue };
            if has_threads {
                lines.extend((kind == "route").then(|| format!("route {prefix}")));
                continue;
            }
            let describe = |(hop, labels): &(net_types::NextHop, Vec<_>)| {
                (SegmentId::of(hop.link).0 - 1, hop.gateway, labels.len())
            };
            lines.insert(format!(
                "{kind} {prefix} {:?}",
                Vec::from_iter(next_hops.iter().map(describe))
            ));
        }
    }
    lines
}

pub(crate) fn check_twin(simulation: &Simulation, seed: u64) -> Result<(), Failure> {
    // Where only one of several paths leads to a transport address, `igp-sync` can keep its session
    // down by the cost that it gives the link. Either state is stable.
    let spec = &simulation.spec;
    let mut pairs = list_running_routers(spec)
        .flat_map(|one| list_running_routers(spec).map(move |other| (one, other)));
    if spec.has_feature(|it| matches!(it, Feature::Ldp(keys) if keys.contains("igp-sync")))
        && !pairs.all(|(source, target)| has_allowed_path(spec, source, target))
    {
        return Ok(());
    }
    let mut twin = Simulation::start(spec, seed);
    // A session that comes up before the LANs do can time out, and its labels then stay for a grace period.
    if spec.has_feature(|it| matches!(it, Feature::Ldp(_))) {
        twin.run_step(&[], |_, _| {});
    }
    for router in list_running_routers(&simulation.spec) {
        let [actual, expected] = [simulation, &twin].map(|it| describe_fib(it, router));
        if actual != expected {
            let (extra, missing) = (&actual - &expected, &expected - &actual);
            return fail(
                Invariant::EqualToTwin,
                format!("router {router} has {extra:?} instead of {missing:?}"),
            );
        }
    }
    Ok(())
}

pub(crate) fn name_next_hops(next_hops: &NextHops) -> NamedNextHops {
    next_hops.iter().map(|hop| (SegmentId::of(hop.link).name(), hop.gateway)).collect()
}

pub(crate) fn list_next_hops(route: &RouteRow) -> NamedNextHops {
    match route {
        RouteRow::Ospf(route) => {
            route.next_hops.iter().map(|hop| (hop.interface.clone(), hop.gateway)).collect()
        }
        RouteRow::Rip(route) => {
            route.next_hops.iter().map(|hop| (hop.interface.clone(), Some(hop.gateway))).collect()
        }
        RouteRow::Static(route) => {
            route.next_hops.iter().map(|hop| (hop.interface.clone(), hop.gateway)).collect()
        }
    }
}

/// Returns the routes of `router` that have a next hop.
pub(crate) fn list_routes(network: &Network, router: usize) -> BTreeMap<Prefix, NamedNextHops> {
    let routes = network[get_node(router)].forwarding.routes().into_iter();
    routes
        .filter(|route| !route.1.is_empty())
        .map(|(prefix, next_hops)| (prefix, name_next_hops(&next_hops)))
        .collect()
}

/// Whether `installed` are the `named` next hops of `router`, or those of them that it can use.
pub(crate) fn is_installed(
    spec: &NetworkSpec,
    router: usize,
    named: &NamedNextHops,
    installed: &NamedNextHops,
) -> bool {
    // Where only some next hops have a label, the others are not used.
    let has_labels =
        spec.routers[router].has(|it| matches!(it, Feature::Ldp(_) | Feature::SegmentRouting(_)));
    named == installed
        || ((has_labels || spec.has_single_path(router)) && named.is_superset(installed))
}

pub(crate) fn check_explanations(Simulation { spec, network }: &Simulation) -> Result<(), Failure> {
    let prefixes = BTreeSet::from_iter(
        list_running_routers(spec).flat_map(|it| list_routes(network, it).into_keys()),
    );
    for router in list_running_routers(spec) {
        let (instance, routes) =
            (network[get_node(router)].get_instance(), list_routes(network, router));
        for &prefix in &prefixes {
            let mut explained = Vec::new();
            for row in instance.explain(network.now(), Destination::Prefix(prefix)) {
                let route = match row.details {
                    ProtocolExplanation::Ospf(details) => details.route.map(RouteRow::Ospf),
                    ProtocolExplanation::Rip(details) => details.route.map(RouteRow::Rip),
                    ProtocolExplanation::Static(details) => details.route.map(RouteRow::Static),
                    ProtocolExplanation::Ldp(_) => None,
                };
                let is_discard = network[get_node(router)]
                    .forwarding
                    .get(prefix)
                    .is_some_and(|it| it.is_empty());
                explained.extend(
                    route
                        .filter(|_| row.status.installed == Some(true) && !is_discard)
                        .as_ref()
                        .map(list_next_hops),
                );
            }
            let is_right = match (&explained[..], routes.get(&prefix)) {
                ([named], Some(installed)) => is_installed(spec, router, named, installed),
                (named, installed) => named.is_empty() && installed.is_none(),
            };
            if !is_right {
                return fail(
                    Invariant::Explain,
                    format!(
                        "router {router}, {prefix}: {explained:?}, installed {:?}",
                        routes.get(&prefix)
                    ),
                );
            }
        }
    }
    Ok(())
}
