//! The text for static routes.

use std::io::{self, Write};

use routing_instance::rows::{
    RouteStatus, StaticEntryRow, StaticExplanation, StaticNextHopRow, StaticRouteRow,
};

use crate::commands::rows::{ExplanationSummary, RowKeys, TableRow, cells};
use crate::output::{format_option, write_line};

impl TableRow for StaticRouteRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let mut lines = vec![cells![self.protocol, self.prefix, self.route_type, "", ""]];
        for (index, next_hop) in self.next_hops.iter().enumerate() {
            if index > 0 {
                lines.push(vec![String::new(); 5]);
            }
            lines[index].extend(cells![format_option(next_hop.gateway), next_hop.interface]);
        }
        lines
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys {
            routers: self.next_hops.iter().map(|hop| format_option(hop.gateway)).collect(),
            types: cells![self.route_type],
            interfaces: self.next_hops.iter().map(|hop| hop.interface.clone()).collect(),
            prefixes: vec![self.prefix],
            ..RowKeys::new(self.protocol)
        }
    }
}

pub(super) fn describe_route(route: &StaticRouteRow) -> String {
    let describe_next_hop = |StaticNextHopRow { gateway, interface }: &_| match gateway {
        Some(gateway) => format!("via {gateway} on {interface}"),
        None => format!("on {interface}"),
    };
    let mut parts = cells![route.route_type, format!("distance {}", route.distance)];
    if route.tag != 0 {
        parts.push(format!("tag {}", route.tag));
    }
    parts.extend(route.track.as_ref().map(|name| format!("track {name}")));
    if !route.next_hops.is_empty() {
        parts.push(Vec::from_iter(route.next_hops.iter().map(describe_next_hop)).join(" and "));
    }
    parts.join(", ")
}

pub(super) fn write_explanation(
    explanation: &StaticExplanation,
    status: &RouteStatus,
    output: &mut dyn Write,
) -> io::Result<()> {
    let reason = explanation.reason.as_deref().unwrap_or_default();
    ExplanationSummary {
        protocol: explanation.protocol,
        prefix: explanation.prefix,
        route: explanation.route.as_ref().map(describe_route).ok_or(reason),
        backup: None,
        status,
        not_advertised: None,
        rules: &explanation.rules,
        covered_by: None,
    }
    .write(output)?;
    for StaticEntryRow { place, distance, reason } in &explanation.entries {
        let state = reason
            .as_ref()
            .map_or("is usable".into(), |reason| format!("cannot be used: {reason}"));
        write_line(output, format_args!("The route {place}, with distance {distance}, {state}"))?;
    }
    Ok(())
}
