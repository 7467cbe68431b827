//! Which of the conditions of `ospfd wait` do not hold.

use std::collections::BTreeMap;

use net_types::Prefix;

use crate::control::Conditions;
use crate::daemon::protocols::View;
use crate::daemon::routing::RoutingService;

/// Returns a sentence for each of `conditions` that does not hold.
pub(super) fn list_unmet_conditions(
    conditions: &Conditions,
    routing: &RoutingService,
) -> Vec<String> {
    let (view, mut unmet) = (routing.view(), Vec::new());
    if routing.is_stopping() {
        unmet.push("the daemon is stopping".into());
    } else if routing.get_phase().is_restarting {
        unmet.push("the graceful restart has not ended".into());
    }
    if let Some(expected_count) = conditions.neighbors
        && let count = count_neighbors(routing)
        && count < expected_count
    {
        unmet.push(format!("neighbors that are up: {count} of {expected_count}"));
    }
    unmet.extend(conditions.routes.iter().filter_map(|&prefix| find_route_problem(prefix, &view)));
    for name in &conditions.tracks {
        if !view.config.tracks.contains_key(name) {
            unmet.push(format!("there is no track {name:?}"));
        } else if !routing.get_runtime_config().up_tracks.contains(name) {
            unmet.push(format!("the track {name} is down"));
        }
    }
    if conditions.advertised && view.instance.has_pending_advertisements() {
        unmet.push("not every neighbor has acknowledged this router's advertisements".into());
    }
    unmet
}

/// A router counts once on each interface, however many protocols it speaks there.
fn count_neighbors(routing: &RoutingService) -> usize {
    let mut counts = BTreeMap::<_, BTreeMap<_, usize>>::new();
    for adjacency in routing.list_adjacencies() {
        *counts
            .entry(adjacency.neighbor.interface)
            .or_default()
            .entry(adjacency.neighbor.protocol)
            .or_default() += 1;
    }
    counts.values().filter_map(|by_protocol| by_protocol.values().max()).sum()
}

fn find_route_problem(prefix: Prefix, view: &View) -> Option<String> {
    let up_links = view.links.ours().filter(|link| link.is_up);
    if up_links.flat_map(|link| &link.addresses).any(|address| address.network == prefix) {
        return None;
    }
    let results = Vec::from_iter(
        view.instance
            .list_protocols()
            .filter_map(|it| view.instance.evaluate_route(it.get_id(), prefix)),
    );
    let has_pending_updates = view
        .instance
        .list_protocols()
        .any(|it| it.get_rib_deadline().is_some_and(|time| time <= view.now));
    let reason = match results.first() {
        None => return Some(format!("there is no route to {prefix}")),
        Some(Err(obstacle)) if results.iter().all(Result::is_err) => obstacle.to_string(),
        _ if has_pending_updates || !view.table.has_written_all() => "it is being written".into(),
        _ => view.table.find_problem(prefix)?,
    };
    Some(format!("the route to {prefix} is not installed: {reason}"))
}
