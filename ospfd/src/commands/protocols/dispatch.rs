//! Passes each row to its protocol's module.

use std::io::{self, Write};

use routing_instance::rows::{
    Explanation, InterfaceRow, LabelRow, NeighborRow, ProtocolExplanation, ProtocolStatus, RouteRow,
};

use super::{ldp, ospf, rip, static_routes};
use crate::commands::rows::{RowKeys, TableRow};

macro_rules! delegate_table_row {
    ($row:ident: $($protocol:ident),*) => {
        impl TableRow for $row {
            fn list_lines(&self) -> Vec<Vec<String>> {
                match self { $(Self::$protocol(row) => row.list_lines(),)* }
            }

            fn get_keys(&self) -> RowKeys {
                match self { $(Self::$protocol(row) => row.get_keys(),)* }
            }
        }
    };
}
delegate_table_row!(InterfaceRow: Ospf, Rip, Ldp);
delegate_table_row!(NeighborRow: Ospf, Rip, Ldp);
delegate_table_row!(RouteRow: Ospf, Rip, Static);
delegate_table_row!(LabelRow: Ospf, Ldp);

/// Returns `route` on one line.
pub(crate) fn describe_route(route: &RouteRow) -> String {
    match route {
        RouteRow::Ospf(route) => ospf::describe_route(route),
        RouteRow::Rip(route) => rip::describe_route(route),
        RouteRow::Static(route) => static_routes::describe_route(route),
    }
}

pub(crate) fn write_explanation(
    explanation: &Explanation<ospf::LsaRow>,
    output: &mut dyn Write,
) -> io::Result<()> {
    match &explanation.details {
        ProtocolExplanation::Ospf(details) => {
            ospf::write_explanation(details, &explanation.status, output)
        }
        ProtocolExplanation::Rip(details) => {
            rip::write_explanation(details, &explanation.status, output)
        }
        ProtocolExplanation::Static(details) => {
            static_routes::write_explanation(details, &explanation.status, output)
        }
        ProtocolExplanation::Ldp(details) => ldp::write_explanation(details, output),
    }
}

pub(crate) fn write_status(status: &ProtocolStatus, output: &mut dyn Write) -> io::Result<()> {
    match status {
        ProtocolStatus::Ospf(status) => ospf::write_status(status, output),
        ProtocolStatus::Rip(status) => rip::write_status(status, output),
        ProtocolStatus::Ldp(status) => ldp::write_status(status, output),
    }
}
