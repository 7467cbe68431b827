//! The text for LDP's rows.

use std::io::{self, Write};

use ospf_ldp::query::{InterfaceRow, LabelRow, NeighborRow, Status};

use crate::commands::rows::{RowKeys, TableRow, cells, list_label_lines};
use crate::output::{
    format_flags, format_label, format_option, format_seconds, format_variant, write_line,
    write_list,
};

impl TableRow for InterfaceRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let address = format_option(self.address);
        vec![cells![self.protocol, self.interface, "", "", self.state, address, "", self.neighbors]]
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
        vec![cells![
            self.protocol,
            format_option(self.interface.as_ref()),
            self.router_id,
            self.address,
            format_variant(self.state) + &format_flags(&[(self.restarting, "restarting")]),
            self.role,
            format_seconds(self.state_seconds),
            format_seconds(self.dead_in_seconds),
        ]]
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys {
            routers: cells![self.router_id],
            interfaces: self.interfaces.clone(),
            ..RowKeys::new(self.protocol)
        }
    }
}

impl TableRow for LabelRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let neighbors = self.neighbors.iter().map(|it| {
            let usage = if it.in_use { "yes" } else { "no" };
            [
                it.router_id.to_string(),
                format_label(it.label),
                format!("{usage}{}", format_flags(&[(it.stale, "stale")])),
            ]
        });
        list_label_lines(self.prefix.to_string(), self.local_label, neighbors)
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys {
            routers: self.neighbors.iter().map(|it| it.router_id.to_string()).collect(),
            prefixes: vec![self.prefix],
            ..RowKeys::new(self.protocol)
        }
    }
}

pub(super) fn write_explanation(row: &LabelRow, output: &mut dyn Write) -> io::Result<()> {
    let (prefix, peers) =
        (row.prefix, Vec::from_iter(row.advertised_to.iter().map(ToString::to_string)));
    match row.local_label.map(format_label) {
        None => writeln!(output, "\n{prefix} has no label of ours")?,
        Some(label) if peers.is_empty() => {
            writeln!(output, "\n{prefix} has our label {label}, which no neighbor holds")?
        }
        Some(label) => writeln!(
            output,
            "\n{prefix} has our label {label}, advertised to {}",
            peers.join(", ")
        )?,
    }
    if let Some(reason) = &row.no_path {
        write_line(output, format_args!("No neighbor's label is in use: {reason}"))?;
    }
    let paths = row.paths.iter().map(|path| {
        format!(
            "label {} via {} on {}",
            format_label(path.label),
            format_option(path.gateway),
            path.interface
        )
    });
    write_list(output, "Its packets leave with", paths)
}

pub(super) fn write_status(status: &Status, output: &mut dyn Write) -> io::Result<()> {
    let Status { protocol, interfaces, neighbors, sessions, labels, bindings, .. } = status;
    writeln!(
        output,
        "{protocol}{}",
        format_flags(&[(status.restarting, "restarting gracefully")])
    )?;
    writeln!(
        output,
        "  {interfaces} interfaces up, {sessions} of {neighbors} sessions up, {labels} labels of ours, {bindings} of neighbors"
    )
}
