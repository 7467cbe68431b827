//! The commands that change a running daemon.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use ospf_config::Difference;
use routing_instance::rows::InterfaceRow;
use serde_json::Value;

use super::print::print_row;
use super::routers::find_router;
use super::rows::{TableRow, describe_drain};
use super::wait::{wait_for_conditions, wait_for_confirmation};
use crate::cli::{Clear, DrainArguments, Format, ReloadArguments};
use crate::control::reply::{ClearReport, DaemonStatus, DrainReport, LogLevel, ReloadReport};
use crate::control::{Client, Conditions, Request, Topic};
use crate::output::{format_option, format_outline, write_line, write_list};

const RESTART_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) fn reload(socket: &Path, arguments: &ReloadArguments) -> anyhow::Result<()> {
    let &ReloadArguments { dry_run, confirm, auto_confirm, format } = arguments;
    let request = Request::Reload {
        dry_run,
        auto_confirm,
        confirm_milliseconds: confirm.map(|time| time.as_millis() as u64),
    };
    print_row(socket, &request, format, |report: ReloadReport, output| {
        if report.changes.is_empty() {
            writeln!(output, "Nothing {}.", if dry_run { "would change" } else { "has changed" })?;
        }
        let changes = report.changes.iter().map(describe_difference);
        write_list(output, if dry_run { "Would change" } else { "Changed" }, changes)?;
        let resets = report.resets.iter().map(|reset| {
            let interface =
                format_option(reset.interface.as_ref().map(|name| format!(" on {name}")));
            format!("{} neighbor {}{interface}: {}", reset.protocol, reset.router_id, reset.reason)
        });
        write_list(output, if dry_run { "Would reset" } else { "Resets" }, resets)?;
        write_list(output, "Warnings", &report.warnings)?;
        if let Some(timeout) =
            report.rollback_in_seconds.and(confirm).map(humantime::format_duration)
        {
            let condition = if auto_confirm {
                "every adjacency is back by then"
            } else {
                "`ospfd confirm` follows"
            };
            writeln!(output, "This is rolled back in {timeout} unless {condition}.")?;
        }
        Ok(())
    })?;
    if auto_confirm {
        wait_for_confirmation(socket)?;
        if !format.json {
            writeln!(io::stdout(), "The configuration stays.")?;
        }
    }
    Ok(())
}

fn describe_difference(Difference { key, from, to }: &Difference) -> String {
    let format = |value: &Value| match format_outline(value) {
        text if text.is_empty() => "unset".into(),
        text => text,
    };
    match [from, to].map(|json| json.get().parse().unwrap_or_default()) {
        [Value::Null, Value::Object(_)] => format!("{key}: added"),
        [Value::Object(_), Value::Null] => format!("{key}: removed"),
        [from, to] => format!("{key}: {} -> {}", format(&from), format(&to)),
    }
}

pub(crate) fn confirm(socket: &Path) -> anyhow::Result<()> {
    Client::send(socket, &Request::Confirm)?.into_row::<()>()?;
    Ok(writeln!(io::stdout(), "The configuration stays.")?)
}

/// Returns once the new daemon answers.
pub(crate) fn restart(socket: &Path) -> anyhow::Result<()> {
    Client::send(socket, &Request::Restart)?.wait_for_exit()?;
    let start_time = Instant::now();
    let DaemonStatus { version, .. } = loop {
        match Client::send(socket, &Request::Show { topic: Topic::Status })
            .and_then(Client::into_row)
        {
            Err(_) if start_time.elapsed() < RESTART_TIMEOUT => {
                std::thread::sleep(Duration::from_millis(20))
            }
            result => break result.context("the daemon has not come back; see its log")?,
        }
    };
    Ok(writeln!(io::stdout(), "Restarted as ospfd {version}, with the routes in place.")?)
}

pub(crate) fn drain(socket: &Path, arguments: DrainArguments) -> anyhow::Result<()> {
    let DrainArguments { interface, persistent, wait, timeout, format } = arguments;
    print_drain_report(socket, &Request::Drain { interface, persistent }, format)?;
    if wait {
        wait_for_conditions(
            socket,
            Conditions { advertised: true, ..Conditions::default() },
            timeout,
        )?;
    }
    Ok(())
}

pub(crate) fn undrain(
    socket: &Path,
    interface: Option<String>,
    format: Format,
) -> anyhow::Result<()> {
    print_drain_report(socket, &Request::Undrain { interface }, format)
}

fn print_drain_report(socket: &Path, request: &Request, format: Format) -> anyhow::Result<()> {
    print_row(socket, request, format, |report: DrainReport, output| {
        match describe_drain(&report.drain) {
            Some(drained) => write_line(output, format_args!("Drained: {drained}."))?,
            None => writeln!(output, "Nothing is drained now.")?,
        }
        if let Some(drained) = describe_drain(&report.persistent) {
            write_line(output, format_args!("Also after a stop or reboot: {drained}."))?;
        }
        report.remarks.iter().flatten().try_for_each(|remark| write_line(output, remark))
    })
}

pub(crate) fn clear(
    socket: &Path,
    Clear::Neighbor { neighbor, interface, format, .. }: Clear,
) -> anyhow::Result<()> {
    let rows: Vec<InterfaceRow> = Client::fetch_topic(socket, Topic::Interfaces)?;
    let names = BTreeSet::from_iter(rows.iter().flat_map(|row| row.get_keys().interfaces));
    let hint = format!("the interfaces are {}", Vec::from_iter(names.iter().cloned()).join(", "));
    let (interface, router_id) = match neighbor {
        Some(name) if names.contains(&name) && interface.is_none() => (Some(name), None),
        Some(name) if name == "all" => bail!("to clear every neighbor, write --all"),
        Some(name) => (
            interface,
            Some(find_router(socket, &name).map_err(|error| anyhow!("{error}; {hint}"))?),
        ),
        None => (interface, None),
    };
    if let Some(name) = interface.as_ref().filter(|name| !names.contains(*name)) {
        bail!("no protocol runs on an interface called {name:?}; {hint}");
    }
    let request = Request::ClearNeighbors { interface, router_id };
    print_row(socket, &request, format, |report: ClearReport, output| {
        writeln!(output, "Adjacencies reset: {}.", report.cleared)
    })
}

/// Sets `level`, if there is one, and prints the level in force.
pub(crate) fn set_log_level(
    socket: &Path,
    level: Option<String>,
    format: Format,
) -> anyhow::Result<()> {
    print_row(socket, &Request::LogLevel { level }, format, |reply: LogLevel, output| {
        write_line(output, reply.level)
    })
}
