//! The text for OSPF's rows.

use std::io::{self, Write};

use net_types::Prefix;
use ospf_proto::InterfaceState;
use ospf_proto::query::{
    BackupKind, BackupRow, Explanation, InterfaceRow, LsaScope, NeighborRow, NextHopRow, RouteRow,
    SegmentRow, Status,
};
use ospf_spf::PathType;
use ospf_wire::Protocol;
use routing_instance::rows::{OspfStatus, RouteStatus};
use serde_json::Value;

use crate::commands::rows::{ExplanationSummary, RowKeys, TableRow, cells, list_label_lines};
use crate::output::{
    Table, format_flags, format_label, format_option, format_router, format_seconds, format_value,
    format_variant, write_body, write_line, write_list,
};

pub(crate) type LsaRow = ospf_proto::query::LsaRow<Value, Value>;

impl TableRow for InterfaceRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let raised_by = self.raised_by.as_ref().map(|cause| format!(" ({cause})"));
        vec![cells![
            self.protocol,
            self.interface,
            self.area,
            format_interface_type(self),
            self.state,
            format_option(self.address),
            format!("{}{}", self.cost, format_option(raised_by)),
            format!("{}/{} full", self.full_neighbors, self.neighbors),
            format_option(self.designated_router),
            format_option(self.backup_designated_router),
        ]]
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys {
            area: Some(self.area),
            types: vec![format_interface_type(self)],
            interfaces: vec![self.interface.clone()],
            ..RowKeys::new(self.protocol)
        }
    }
}

fn format_interface_type(row: &InterfaceRow) -> String {
    if row.state == InterfaceState::Loopback {
        "loopback".into()
    } else {
        row.network_type.to_string()
    }
}

impl TableRow for NeighborRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let flags = [(self.restarting, "restarting"), (self.awaiting_bfd, "awaiting BFD")];
        vec![cells![
            self.protocol,
            self.interface,
            format_router(format_option(self.router_id), &self.hostname),
            self.address,
            format!("{}{}", self.state, format_flags(&flags)),
            format_option(self.role),
            format_seconds(self.state_seconds),
            format_seconds(self.dead_in_seconds),
        ]]
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys {
            area: Some(self.area),
            routers: cells![format_option(self.router_id), format_option(self.hostname.as_ref())],
            interfaces: vec![self.interface.clone()],
            ..RowKeys::new(self.protocol)
        }
    }
}

impl TableRow for LsaRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        vec![cells![
            self.protocol,
            format_scope(self),
            format_variant(self.kind),
            self.header.key.id,
            format_router(self.header.key.advertising_router, &self.hostname),
            self.header.age.seconds(),
            self.header.sequence,
            format!("{:#06x}", self.header.checksum),
            format_option(self.body.as_ref().map(|body| format_value(&body["prefix"]))),
        ]]
    }

    fn get_keys(&self) -> RowKeys {
        let (key, mut prefixes) = (self.header.key, Vec::new());
        for value in self.body.iter().chain(&self.extensions) {
            collect_prefixes(value, &mut prefixes);
        }
        RowKeys {
            protocol: Some(self.protocol.into()),
            area: self.area,
            lsa_id: Some(key.id),
            routers: cells![key.advertising_router, format_option(self.hostname.as_ref())],
            types: cells![format_variant(self.kind), key.ls_type.0],
            interfaces: Vec::from_iter(self.interface.clone()),
            prefixes,
        }
    }
}

/// Adds every prefix in `value`, a part of an LSA's body, to `prefixes`.
fn collect_prefixes(value: &Value, prefixes: &mut Vec<Prefix>) {
    match value {
        Value::String(text) => prefixes.extend(text.parse::<Prefix>()),
        Value::Array(items) => items.iter().for_each(|item| collect_prefixes(item, prefixes)),
        Value::Object(fields) => {
            for (_, field) in fields.iter().filter(|(key, _)| *key != "hostname") {
                collect_prefixes(field, prefixes);
            }
        }
        _ => {}
    }
}

fn format_scope(row: &LsaRow) -> String {
    match row.scope {
        LsaScope::Link => format!("link {}", format_option(row.interface.as_ref())),
        LsaScope::Area => format!("area {}", format_option(row.area)),
        LsaScope::AutonomousSystem => "AS".into(),
    }
}

fn format_lsa_name(row: &LsaRow) -> String {
    let router = format_router(row.header.key.advertising_router, &row.hostname);
    format!("{} LSA {} from {router}", format_variant(row.kind), row.header.key.id)
}

/// Writes the header and the body of the LSA in `row`.
pub(crate) fn write_lsa(row: &LsaRow, output: &mut dyn Write) -> io::Result<()> {
    let (name, scope, age) = (format_lsa_name(row), format_scope(row), row.header.age.seconds());
    let line =
        format!("{} {name}, {scope}, age {age}, sequence {}", row.protocol, row.header.sequence);
    write_line(output, line)?;
    let [body, extensions] =
        [&row.body, &row.extensions].map(|it| it.as_ref().unwrap_or(&Value::Null));
    write_body(body, extensions, row.protocol == Protocol::Ospfv2, "    ", output)
}

impl TableRow for RouteRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let cost = match (self.path_type, self.external_metric) {
            (PathType::External2, Some(metric)) => format!("{metric} (+{})", self.cost.0),
            _ => self.cost.0.to_string(),
        };
        let mut next_hops = self.next_hops.iter().map(list_next_hop_cells);
        let mut lines = vec![
            [
                cells![self.protocol, self.prefix, format_variant(self.path_type), cost, self.area],
                next_hops.next().unwrap_or_else(|| cells!["discard", ""]),
                vec![format_router(self.advertising_router, &self.hostname)],
            ]
            .concat(),
        ];
        lines.extend(next_hops.map(|cells| [vec![String::new(); 5], cells].concat()));
        if let Some(backup) = &self.backup
            && let Some(next_hop) = &backup.next_hop
        {
            let usage = if backup.in_use { "backup in use" } else { "backup" };
            let name =
                format!("  {usage} ({})", format_option(backup.protects.map(format_variant)));
            let kind = vec![format_variant(backup.kind)];
            lines
                .push([cells!["", name, "", "", ""], list_next_hop_cells(next_hop), kind].concat());
        }
        lines
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys {
            area: Some(self.area),
            routers: cells![self.advertising_router, format_option(self.hostname.as_ref())],
            types: vec![format_variant(self.path_type)],
            interfaces: self.next_hops.iter().map(|hop| hop.interface.clone()).collect(),
            prefixes: vec![self.prefix],
            ..RowKeys::new(self.protocol)
        }
    }
}

fn list_next_hop_cells(next_hop: &NextHopRow) -> Vec<String> {
    vec![
        format_option(next_hop.gateway) + &format_label_stack(next_hop),
        next_hop.interface.clone(),
    ]
}

fn format_label_stack(next_hop: &NextHopRow) -> String {
    let labels = Vec::from_iter(next_hop.labels.iter().copied().map(format_label));
    if labels.is_empty() { String::new() } else { format!(" label {}", labels.join("/")) }
}

fn describe_next_hop(next_hop: &NextHopRow) -> String {
    match next_hop.gateway {
        Some(gateway) => {
            format!("via {gateway} on {}{}", next_hop.interface, format_label_stack(next_hop))
        }
        None => format!("on {}", next_hop.interface),
    }
}

pub(super) fn describe_route(route: &RouteRow) -> String {
    let mut parts = vec![format_variant(route.path_type)];
    if let (PathType::External2, Some(metric)) = (route.path_type, route.external_metric) {
        parts.push(format!("metric {metric}"));
    }
    parts.push(format!("cost {}", route.cost.0));
    let next_hops = Vec::from_iter(route.next_hops.iter().map(describe_next_hop));
    parts.push(if next_hops.is_empty() { "discard".into() } else { next_hops.join(" and ") });
    parts.join(", ")
}

fn describe_backup(backup: &BackupRow) -> String {
    if backup.kind == BackupKind::None {
        return format!("It has no backup: {}", format_option(backup.reason.as_ref()));
    }
    let kind = format!(
        "{}, protects the {}{}",
        format_variant(backup.kind),
        format_option(backup.protects.map(format_variant)),
        format_flags(&[(backup.in_use, "in use")])
    );
    let Some(next_hop) = &backup.next_hop else {
        return format!("Its next hops stand in for each other ({kind})");
    };
    let segments =
        (!backup.segments.is_empty()).then(|| format!(", by {}", backup.segments.join(", ")));
    format!("Its backup is {}{} ({kind})", describe_next_hop(next_hop), format_option(segments))
}

impl TableRow for SegmentRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let fec = match self.prefix {
            Some(prefix) => format!("{prefix} index {}", format_option(self.index)),
            None => format!("adjacency on {}", format_option(self.interface.as_ref())),
        };
        let neighbors = self.neighbors.iter().map(|it| {
            [
                it.router_id.to_string(),
                format_label(it.label),
                if it.in_use { "yes" } else { "no" }.into(),
            ]
        });
        list_label_lines(fec, self.local_label, neighbors)
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys {
            routers: self.neighbors.iter().map(|it| it.router_id.to_string()).collect(),
            prefixes: Vec::from_iter(self.prefix),
            ..RowKeys::new(self.protocol)
        }
    }
}

pub(super) fn write_explanation(
    explanation: &Explanation<LsaRow>,
    status: &RouteStatus,
    output: &mut dyn Write,
) -> io::Result<()> {
    let route = explanation.route.as_ref();
    ExplanationSummary {
        protocol: explanation.protocol.into(),
        prefix: explanation.prefix,
        route: route.map(describe_route).ok_or(explanation.reason.as_deref().unwrap_or_default()),
        backup: route.and_then(|route| route.backup.as_ref()).map(describe_backup),
        status,
        not_advertised: explanation.not_advertised.as_deref(),
        rules: &explanation.rules,
        covered_by: explanation.covered_by,
    }
    .write(output)?;
    for (number, path) in (1..).zip(&explanation.paths) {
        writeln!(output, "\nPath {number} of {}:", explanation.paths.len())?;
        let mut table = Table::new(&["  HOP", "COST", "TOTAL"]);
        for hop in path {
            let name = format!("  {} {}", format_variant(hop.name.kind), hop.name);
            table.push(cells![name, format!("+{}", hop.cost), hop.total]);
        }
        table.write(output)?;
    }
    let lsas = explanation
        .lsas
        .iter()
        .map(|it| format!("{}, sequence {}", format_lsa_name(it), it.header.sequence));
    write_list(output, "\nIt relies on", lsas)?;
    let mut unused = Vec::new();
    for candidate in explanation.candidates.iter().filter(|it| !it.chosen) {
        let router = format_router(candidate.advertising_router, &candidate.hostname);
        let reason = format_option(candidate.lost_by.as_ref());
        unused.push(format!(
            "{} from {router} with metric {}: {reason}",
            candidate.kind, candidate.metric
        ));
    }
    // Our own route is a candidate once for each kind of area.
    unused.dedup();
    write_list(output, "\nNot used", unused)
}

pub(super) fn write_status(
    OspfStatus { status, calculations }: &OspfStatus,
    output: &mut dyn Write,
) -> io::Result<()> {
    let Status { protocol, interfaces, full_neighbors, neighbors, lsas, .. } = status;
    let roles = format_flags(&[
        (status.border_router, "area border router"),
        (status.boundary_router, "AS boundary router"),
        (status.stub_router, "stub router"),
        (status.overflow, "database overflow"),
        (status.restarting, "restarting gracefully"),
    ]);
    writeln!(output, "{protocol}{roles}")?;
    writeln!(
        output,
        "  {interfaces} interfaces up, {full_neighbors} of {neighbors} neighbors full, {lsas} LSAs"
    )?;
    for area in &status.areas {
        let roles = format_flags(&[(area.transit, "transit"), (area.translator, "translating")]);
        writeln!(output, "  area {}: {}{roles}, {} LSAs", area.area, area.area_type, area.lsas)?;
    }
    for (kind, stats) in calculations {
        let [total, longest] =
            [stats.total_microseconds, stats.longest_microseconds].map(|it| it as f64 / 1000.0);
        let (kind, count) = (format_variant(kind), stats.count);
        writeln!(
            output,
            "  {kind} calculations: {count}, {total:.2} ms in all, longest {longest:.2} ms"
        )?;
    }
    Ok(())
}
