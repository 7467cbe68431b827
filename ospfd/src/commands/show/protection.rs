//! `ospfd show protection`.

use std::collections::BTreeMap;
use std::io::{self, Write};

use ospf_config::ProtocolName;
use ospf_proto::query::ProtectedElement;
use routing_instance::rows::RouteRow;

use crate::commands::rows::cells;
use crate::control::reply::InstalledRoute;
use crate::output::{Table, format_option};

#[derive(Default)]
struct RouteCounts {
    total: usize,
    protected: usize,
    node_protected: usize,
}

/// Each protocol's share of protected routes, and the unprotected routes.
pub(super) struct ProtectionReport {
    counts: BTreeMap<ProtocolName, RouteCounts>,
    unprotected: Table,
}

impl ProtectionReport {
    pub(super) const EMPTY_MESSAGE: &str = "There are no backups. Either the configuration has no [fast-reroute] table, or OSPF has no route.";

    pub(super) fn new() -> Self {
        let unprotected = Table::new(&["PROTOCOL", "PREFIX", "WHY IT HAS NO BACKUP"]);
        Self { counts: BTreeMap::new(), unprotected }
    }

    pub(super) fn add(&mut self, row: InstalledRoute) {
        let RouteRow::Ospf(route) = row.route else { return };
        let Some(backup) = route.backup else { return };
        let counts = self.counts.entry(route.protocol.into()).or_default();
        counts.total += 1;
        counts.protected += usize::from(backup.protects.is_some());
        counts.node_protected += usize::from(backup.protects == Some(ProtectedElement::Node));
        if backup.protects.is_none() {
            self.unprotected.push(cells![
                route.protocol,
                route.prefix,
                format_option(backup.reason)
            ]);
        }
    }

    pub(super) fn write(&self, output: &mut dyn Write) -> io::Result<()> {
        for (protocol, RouteCounts { total, protected, node_protected }) in &self.counts {
            writeln!(
                output,
                "{protocol}: {protected} of {total} routes are protected ({}%), {node_protected} of them against the failure of the next router too",
                100 * protected / total
            )?;
        }
        if self.counts.values().any(|counts| counts.protected < counts.total) {
            writeln!(output)?;
            self.unprotected.write(output)?;
        }
        Ok(())
    }
}
