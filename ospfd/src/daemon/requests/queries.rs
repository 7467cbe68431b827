//! `explain`, `what-if` and `map`, on a snapshot of the routing instance.

use anyhow::{anyhow, ensure};
use net_types::Prefix;
use ospf_config::Config;
use ospf_kernel::MatchedRoute;
use ospf_proto::query::Hypothesis;
use routing_instance::rows::{Explanation, ProtocolExplanation};
use routing_instance::{Destination, OspfAdapter};

use super::analyses::AnalysisJob;
use crate::control::NetworkChange;
use crate::daemon::forwarding::ForwardingTable;
use crate::daemon::host::prefix_of;
use crate::daemon::protocols::{View, apply_backup_refusal};

pub(super) fn prepare_explanation(text: String, view: &View) -> AnalysisJob {
    let (snapshot, now) = (view.instance.clone(), view.now);
    let vrf = view.links.vrf_of(view.config).map(|device| device.link.index.0);
    Box::new(move |_| {
        let destination: Destination = text.parse().map_err(anyhow::Error::msg)?;
        let mut explanations = snapshot.explain(now, destination);
        ensure!(
            !explanations.is_empty(),
            "no protocol that routes {text} is running; see `protocols` in the configuration"
        );
        let address = match destination {
            Destination::Address(address) => address,
            Destination::Prefix(prefix) => prefix.address(),
        };
        if let Some(route) = ospf_kernel::look_up_route(address, vrf)? {
            for explanation in
                explanations.iter_mut().filter(|it| it.status.installed == Some(true))
            {
                explanation.status.shadowed_by = describe_shadowing_route(
                    &route,
                    explanation.get_prefix(),
                    destination,
                    &snapshot.get_runtime_config().config,
                );
            }
        }
        Ok(Some(Box::new(move |table, page| {
            page.extend(explanations.into_iter().map(|it| add_kernel_problems(it, table)))
        })))
    })
}

pub(super) fn prepare_prediction(change: NetworkChange, view: &View) -> AnalysisJob {
    let (snapshot, now) = (view.instance.clone(), view.now);
    let hypothesis = match change {
        NetworkChange::Router { router } => Hypothesis::Router(router),
        NetworkChange::Link { from, to: None, cost } => Hypothesis::Interface(from, cost),
        NetworkChange::Link { from, to: Some(to), cost } => Hypothesis::Link(from, to, cost),
    };
    Box::new(move |page| {
        snapshot
            .predict_changes(now, &hypothesis, |row| page.push(row))
            .map_err(|cause| anyhow!(cause))?;
        Ok(None)
    })
}

pub(super) fn prepare_map(view: &View) -> AnalysisJob {
    let snapshot = view.instance.clone();
    Box::new(move |page| {
        let mut adapters = snapshot.list_adapters::<OspfAdapter>().peekable();
        ensure!(
            adapters.peek().is_some(),
            "only OSPF knows the network's topology, and it is not running"
        );
        page.extend(adapters.map(|adapter| adapter.router.map()));
        Ok(None)
    })
}

/// Describes the kernel's `route` if it is another program's, and takes the packets for
/// `destination` from our route to `prefix`.
fn describe_shadowing_route(
    route: &MatchedRoute,
    prefix: Prefix,
    destination: Destination,
    config: &Config,
) -> Option<String> {
    let matched_prefix = prefix_of(route.prefix)?;
    let is_shadowing = match destination {
        Destination::Address(_) => prefix.covers(matched_prefix),
        Destination::Prefix(_) => prefix == matched_prefix,
    };
    let is_ours =
        config.list_route_sources().any(|it| config.kernel.number_of(it) == route.protocol);
    if !is_shadowing || is_ours || route.table != config.kernel.table {
        return None;
    }
    let gateways = String::from_iter(
        route.next_hops.iter().filter_map(|hop| Some(format!(" via {}", hop.gateway?))),
    );
    Some(format!(
        "{matched_prefix}{gateways}, kernel protocol {}, metric {}",
        route.protocol, route.metric
    ))
}

fn add_kernel_problems(mut explanation: Explanation, table: &ForwardingTable) -> Explanation {
    if let ProtocolExplanation::Ospf(details) = &mut explanation.details
        && let Some(route) = &mut details.route
    {
        apply_backup_refusal(route, table);
    }
    if explanation.status.installed == Some(true) {
        explanation.status.not_installed = table.find_problem(explanation.get_prefix());
        explanation.status.installed = Some(explanation.status.not_installed.is_none());
    }
    explanation
}
