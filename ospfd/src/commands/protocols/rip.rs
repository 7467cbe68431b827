//! The text for RIP's rows.

use std::io::{self, Write};

use ospf_rip::query::{Explanation, InterfaceRow, NeighborRow, RouteRow, Status};
use routing_instance::rows::RouteStatus;

use crate::commands::rows::{ExplanationSummary, RowKeys, TableRow, cells};
use crate::output::{format_flags, format_option, format_seconds, write_list};

impl TableRow for InterfaceRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let raised_by = self.raised_by.as_ref().map(|cause| format!(" ({cause})"));
        let (address, cost) =
            (format_option(self.address), format!("{}{}", self.cost, format_option(raised_by)));
        vec![cells![
            self.protocol,
            self.interface,
            "",
            "",
            self.state,
            address,
            cost,
            self.neighbors
        ]]
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys {
            types: Vec::from_iter((self.state == "loopback").then(|| self.state.to_string())),
            interfaces: vec![self.interface.clone()],
            ..RowKeys::new(self.protocol)
        }
    }
}

impl TableRow for NeighborRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let state =
            format!("{}{}", self.state, format_flags(&[(self.awaiting_bfd, "awaiting BFD")]));
        let [age, dead_in] = [self.state_seconds, self.dead_in_seconds].map(format_seconds);
        vec![cells![self.protocol, self.interface, "", self.address, state, "", age, dead_in]]
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys {
            routers: cells![self.address],
            interfaces: vec![self.interface.clone()],
            ..RowKeys::new(self.protocol)
        }
    }
}

impl TableRow for RouteRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let mut lines =
            vec![cells![self.protocol, self.prefix, self.kind, format_option(self.cost), ""]];
        for (index, next_hop) in self.next_hops.iter().enumerate() {
            if index > 0 {
                lines.push(vec![String::new(); 5]);
            }
            lines[index].extend(cells![next_hop.gateway, next_hop.interface]);
        }
        lines
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys {
            routers: self.next_hops.iter().map(|hop| hop.gateway.to_string()).collect(),
            types: cells![self.kind],
            interfaces: self.next_hops.iter().map(|hop| hop.interface.clone()).collect(),
            prefixes: vec![self.prefix],
            ..RowKeys::new(self.protocol)
        }
    }
}

pub(super) fn describe_route(route: &RouteRow) -> String {
    let mut parts = cells![route.kind];
    parts.extend(route.cost.map(|metric| format!("metric {metric}")));
    if route.tag != 0 {
        parts.push(format!("tag {}", route.tag));
    }
    let next_hops = Vec::from_iter(
        route.next_hops.iter().map(|hop| format!("via {} on {}", hop.gateway, hop.interface)),
    );
    if !next_hops.is_empty() {
        parts.push(next_hops.join(" and "));
    }
    parts.join(", ")
}

pub(super) fn write_explanation(
    explanation: &Explanation,
    status: &RouteStatus,
    output: &mut dyn Write,
) -> io::Result<()> {
    let reason = explanation.reason.as_deref().unwrap_or_default();
    ExplanationSummary {
        protocol: explanation.protocol.into(),
        prefix: explanation.prefix,
        route: explanation.route.as_ref().map(describe_route).ok_or(reason),
        backup: None,
        status,
        not_advertised: None,
        rules: &explanation.rules,
        covered_by: explanation.covered_by,
    }
    .write(output)?;
    let advertisements = explanation.advertised.iter().map(|row| {
        let metric = match row.metric {
            None => "nothing".into(),
            Some(16) => "unreachable".into(),
            Some(metric) => format!("metric {metric}"),
        };
        let remark = row.remark.as_ref().map(|remark| format!(" ({remark})"));
        format!("{}: {metric}{}", row.interface, format_option(remark))
    });
    write_list(output, "\nWhat each interface is told", advertisements)
}

pub(super) fn write_status(status: &Status, output: &mut dyn Write) -> io::Result<()> {
    let Status { protocol, interfaces, neighbors, routes, .. } = status;
    writeln!(
        output,
        "{protocol}\n  {interfaces} interfaces up, {neighbors} neighbors, {routes} routes"
    )
}
