//! `ospfd show status`.

use std::io::{self, Write};

use crate::commands::protocols::write_status;
use crate::commands::rows::describe_drain;
use crate::control::reply::{DaemonStatus, KernelStatus};
use crate::output::{format_router, format_seconds, write_line};

pub(super) fn write_daemon_status(status: DaemonStatus, output: &mut dyn Write) -> io::Result<()> {
    let (router, uptime) =
        (format_router(status.router_id, &status.hostname), format_seconds(status.uptime_seconds));
    write_line(output, format_args!("ospfd {}, router {router}, up {uptime}", status.version))?;
    if let Some(drained) = describe_drain(&status.drained) {
        write_line(output, format_args!("drained: {drained}; `ospfd undrain` ends that"))?;
    }
    if let Some(drained) = describe_drain(&status.persistently_drained) {
        write_line(output, format_args!("drained after a stop or reboot too: {drained}"))?;
    }
    if let Some(seconds) = status.rollback_in_seconds {
        writeln!(
            output,
            "the last reload is rolled back in {seconds} s unless `ospfd confirm` follows"
        )?;
    }
    let KernelStatus { table, routes_installed, routes_refused, .. } = status.kernel;
    writeln!(
        output,
        "kernel table {table}: {routes_installed} routes installed, {routes_refused} refused"
    )?;
    let counters = [
        ("redistributed routes left out", status.counters.redistributed_routes_left_out),
        ("control clients refused", status.counters.control_clients_refused),
        ("log lines dropped", status.counters.log_lines_dropped),
        ("send errors", status.counters.send_errors),
    ];
    write_nonzero_counters(output, "", counters)?;
    for protocol in &status.protocols {
        writeln!(output)?;
        write_status(protocol, output)?;
        let drops = protocol
            .get_packet_counters()
            .refused
            .iter()
            .map(|(reason, &count)| (&**reason, count));
        write_nonzero_counters(output, "  refused: ", drops)?;
    }
    Ok(())
}

fn write_nonzero_counters<'a>(
    output: &mut dyn Write,
    label: &str,
    counters: impl IntoIterator<Item = (&'a str, u64)>,
) -> io::Result<()> {
    let nonzero = counters.into_iter().filter(|&(_, count)| count > 0);
    let parts =
        Vec::from_iter(nonzero.map(|(name, count)| format!("{} {count}", name.replace('_', " "))));
    if parts.is_empty() { Ok(()) } else { writeln!(output, "{label}{}", parts.join(", ")) }
}
