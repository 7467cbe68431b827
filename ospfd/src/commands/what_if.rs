//! `ospfd what-if`.

use std::io::{self, Write};
use std::path::Path;

use routing_instance::rows::RouteChange;

use super::print::print_rows;
use super::protocols::describe_route;
use crate::cli::{Format, WhatIf};
use crate::control::{NetworkChange, Request};
use crate::output::write_line;

pub(crate) fn run(socket: &Path, arguments: WhatIf, format: Format) -> anyhow::Result<()> {
    let change = match arguments {
        WhatIf::Router { router } => NetworkChange::Router { router },
        WhatIf::Link { from, to, cost } => NetworkChange::Link { from, to, cost },
    };
    print_rows(socket, &Request::WhatIf { change }, format, write_changes).map(drop)
}

fn write_changes(changes: Vec<RouteChange>, output: &mut dyn Write) -> io::Result<()> {
    if changes.is_empty() {
        return writeln!(output, "No route would change.");
    }
    for change in &changes {
        writeln!(output, "{} ({})", change.prefix, change.protocol)?;
        for (label, route) in [("now: ", &change.before), ("then:", &change.after)] {
            let description = match route {
                None => "no route".into(),
                Some(route) if route.get_protocol() == change.protocol => describe_route(route),
                Some(route) => format!("{}, {}", route.get_protocol(), describe_route(route)),
            };
            write_line(output, format_args!("  {label} {description}"))?;
        }
    }
    let lost_count = changes.iter().filter(|change| change.after.is_none()).count();
    writeln!(output, "\nRoutes that would change: {}. Of those, lost: {lost_count}.", changes.len())
}
