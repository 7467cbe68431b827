//! `ospfd clean-up`: removes the routes of a daemon that could not remove them itself.

use std::io::{self, Write};
use std::path::Path;

use crate::daemon::forwarding::{sweep, sweep_labels};
use crate::daemon::host::check_capabilities;
use crate::daemon::store::{Entries, Locks, RestartFile, RouteFile};
use crate::daemon::sysctls::SysctlWriter;
use crate::daemon::tracks::remove_probe_routes;

pub(crate) fn clean_up(directory: &Path) -> anyhow::Result<()> {
    let (mut route_file, mut locks) = (RouteFile::new(directory), Locks::default());
    let mut left = route_file.load();
    let Entries { are_kept, spared, .. } = left;
    let tables = Vec::from_iter(left.footprints.iter().map(|it| it.table).chain(left.table));
    if tables.is_empty() {
        return Ok(());
    }
    check_capabilities()?;
    // The ledger's daemon may well be running.
    let _held = tables.iter().map(|&table| locks.take(table)).collect::<Result<Vec<_>, _>>()?;
    tables.into_iter().for_each(remove_probe_routes);
    let handover_file = RestartFile::new(directory);
    // systemd starts no daemon again that it had to kill during a stop.
    let is_for_good = std::env::var("SERVICE_RESULT").is_ok_and(|result| result == "timeout");
    if !spared && (are_kept || (handover_file.peek().is_some() && !is_for_good)) {
        route_file.keep(Entries { spared: true, ..left });
        let reason = if are_kept { "as kernel.keep-routes asks" } else { "for a graceful start" };
        return Ok(writeln!(
            io::stdout(),
            "The routes stay, {reason}; run this again to remove them."
        )?);
    }
    sweep(&left, &mut locks)?;
    sweep_labels(&mut left, &ospf_config::Config::default())?;
    SysctlWriter::open(directory, Default::default()).restore_all();
    handover_file.remove();
    route_file.remove();
    Ok(writeln!(io::stdout(), "The routes of the last run are removed.")?)
}
