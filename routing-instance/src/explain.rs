//! The RIB's part of an explanation.

use net_types::{Prefix, ProtocolId, Route};
use ospf_config::{Config, RuleMatch};
use ospf_rib::{ExportObstacle, Rib, RuleList};

use crate::rows::{Explanation, ProtocolExplanation, RouteStatus};

/// Returns the explanation of a protocol whose route to `prefix` is `route`.
pub(crate) fn make_explanation(
    details: ProtocolExplanation,
    prefix: Prefix,
    route: Option<&Route>,
    rib: &Rib,
) -> Explanation {
    let not_installed =
        route.and_then(|route| rib.evaluate_route(prefix, route).err()).map(|it| it.to_string());
    let installed = Some(route.is_some() && not_installed.is_none());
    Explanation { details, status: RouteStatus { installed, not_installed, shadowed_by: None } }
}

/// Returns the redistribution rules and the kernel filter's rules that decide about `prefix`.
pub(crate) fn list_rule_matches(
    protocol: ProtocolId,
    prefix: Prefix,
    route: Option<&Route>,
    rib: &Rib,
    config: &Config,
) -> Vec<RuleMatch> {
    let mut matches = Vec::new();
    for (list, verdict) in rib.list_verdicts(protocol, prefix, route) {
        let name = match list {
            RuleList::Redistribute => "redistribute",
            RuleList::DefaultRoute => "default-route",
            RuleList::ExternalRange => "external-range",
            RuleList::KernelFilter => "kernel.filter",
        };
        matches.push(config.describe_verdict(name, verdict));
    }
    matches
}

/// Whether `obstacle` is about a rule for the prefix, and not about the lack of one.
pub(crate) fn is_specific(obstacle: &ExportObstacle) -> bool {
    !matches!(obstacle, ExportObstacle::DefaultNotListed | ExportObstacle::NoAcceptedRoute { .. })
}

pub(crate) fn describe_export_obstacle(obstacle: &ExportObstacle, config: &Config) -> String {
    match obstacle {
        ExportObstacle::DefaultConditionNotMet => "[default-route] names no prefix of this family that has a route".into(),
        ExportObstacle::NoDefaultRoute => format!("kernel table {} has no usable default route", config.kernel.table),
        ExportObstacle::TrackDown(track) => format!("the track {track} is down"),
        ExportObstacle::RecursiveGateway => {
            "its gateway is reached through this protocol, whose routers would send the packets back to us".into()
        }
        ExportObstacle::InsideRange(range) => format!("it lies in the external range {range}"),
        ExportObstacle::ConditionNotMet => "none of its rule's if-present prefixes has a route".into(),
        ExportObstacle::DefaultNotListed => {
            "a [[redistribute]] rule takes the default route only if its `prefixes` name it; [default-route] is the usual way".into()
        }
        ExportObstacle::NoAcceptedRoute { tables, protocols } => {
            let tables = Vec::from_iter(tables.iter().map(|table| table.unwrap_or(config.kernel.table).to_string()));
            let protocols = String::from_iter(protocols.iter().map(|protocol| format!(", nor has {protocol}")));
            format!("kernel table {} has no usable route to it that a [[redistribute]] rule accepts{protocols}", tables.join(" or "))
        }
    }
}
