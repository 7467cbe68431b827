//! What the commands need from a row of any protocol.

use std::io::{self, Write};

use net_types::Prefix;
use ospf_config::{ProtocolName, RuleMatch};
use ospf_wire::{AreaId, LinkStateId};
use routing_instance::rows::RouteStatus;

use crate::output::write_line;

/// The values of a row that the options of `ospfd show` test.
#[derive(Default)]
pub(crate) struct RowKeys {
    pub(super) protocol: Option<ProtocolName>,
    pub(super) area: Option<AreaId>,
    pub(super) lsa_id: Option<LinkStateId>,
    /// Router IDs and hostnames, or addresses where the protocol has no IDs.
    pub(super) routers: Vec<String>,
    pub(super) types: Vec<String>,
    pub(super) interfaces: Vec<String>,
    pub(super) prefixes: Vec<Prefix>,
}

impl RowKeys {
    pub(super) fn new(protocol: impl Into<ProtocolName>) -> Self {
        Self { protocol: Some(protocol.into()), ..Self::default() }
    }
}

/// A row of `ospfd show`.
pub(crate) trait TableRow {
    /// Returns the cells of each line, in the order of the topic's columns.
    fn list_lines(&self) -> Vec<Vec<String>>;

    fn get_keys(&self) -> RowKeys;
}

/// The part of an explanation that all protocols with routes have.
pub(super) struct ExplanationSummary<'a> {
    pub(super) protocol: ProtocolName,
    pub(super) prefix: Prefix,
    /// The route's description, or why there is no route.
    pub(super) route: Result<String, &'a str>,
    pub(super) backup: Option<String>,
    pub(super) status: &'a RouteStatus,
    pub(super) not_advertised: Option<&'a str>,
    pub(super) rules: &'a [RuleMatch],
    pub(super) covered_by: Option<Prefix>,
}

impl ExplanationSummary<'_> {
    pub(super) fn write(&self, output: &mut dyn Write) -> io::Result<()> {
        let Self { protocol, prefix, status, .. } = self;
        let article = if protocol.name().starts_with('o') { "an" } else { "a" };
        let mut lines = vec![match &self.route {
            Ok(route) => format!("{prefix} has {article} {protocol} route: {route}"),
            Err(reason) => format!("{prefix} has no {protocol} route: {reason}"),
        }];
        lines.extend(self.backup.clone());
        if let Some(reason) = &status.not_installed {
            lines.push(format!("It is not installed: {reason}"));
        }
        if let Some(route) = &status.shadowed_by {
            lines.push(format!("It is shadowed by another program's route: {route}"));
        }
        if let Some(reason) = self.not_advertised {
            lines.push(format!("This router does not advertise it: {reason}"));
        }
        for RuleMatch { filter, file, permits, line } in self.rules {
            let verdict = if *permits { "permits" } else { "denies" };
            let line = line.map(|line| format!(":{line}")).unwrap_or_default();
            lines.push(format!("The rule at {file}{line} {verdict} it ({filter})"));
        }
        if let Some(supernet) = self.covered_by {
            lines.push(format!("Its traffic follows the route to {supernet}"));
        }
        lines.iter().try_for_each(|line| write_line(output, line))
    }
}

/// Returns the lines of `show labels` for one FEC. Each of `neighbors` has the last three cells of a line.
pub(super) fn list_label_lines(
    fec: String,
    local_label: Option<u32>,
    neighbors: impl Iterator<Item = [String; 3]>,
) -> Vec<Vec<String>> {
    let mut lines =
        vec![vec![fec, local_label.map(crate::output::format_label).unwrap_or_default()]];
    for (index, cells) in neighbors.enumerate() {
        if index > 0 {
            lines.push(vec![String::new(); 2]);
        }
        lines[index].extend(cells);
    }
    lines
}

/// Returns `None` if nothing is drained.
pub(super) fn describe_drain(drain: &net_types::Drain) -> Option<String> {
    let router = drain.router.then_some("the whole router");
    let parts =
        Vec::from_iter(router.into_iter().chain(drain.interfaces.iter().map(String::as_str)));
    (!parts.is_empty()).then(|| parts.join(", "))
}

/// Returns a vector with the `to_string` of each argument.
macro_rules! cells {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(super) use cells;
