//! The journal's native protocol. `tracing-journald` would send from the main loop, and block it.

use std::io;
use std::os::unix::net::UnixDatagram;

use tracing::Level;

const SOCKET: &str = "/run/systemd/journal/socket";

pub(super) struct Journal(UnixDatagram);

impl Journal {
    /// By name each time, since journald may have restarted.
    pub(super) fn send(&self, entry: &[u8]) -> io::Result<()> {
        self.0.send_to(entry, SOCKET).map(drop)
    }
}

/// The journal, if that is where standard error goes.
pub(super) fn connect() -> Option<Journal> {
    let stream = nix::sys::stat::fstat(io::stderr()).ok()?;
    let is_journal =
        std::env::var("JOURNAL_STREAM").ok()? == format!("{}:{}", stream.st_dev, stream.st_ino);
    (is_journal && std::fs::exists(SOCKET).ok()?)
        .then(|| UnixDatagram::unbound().ok().map(Journal))?
}

/// A field `interface` becomes `OSPF_INTERFACE`. Values go with their length, so any text is safe.
pub(super) fn entry(level: Level, fields: &[(&str, String)]) -> Vec<u8> {
    let priority = match level {
        Level::ERROR => 3,
        Level::WARN => 4,
        Level::INFO => 6,
        _ => 7,
    };
    let mut entry = format!("PRIORITY={priority}\nSYSLOG_IDENTIFIER=ospfd\n").into_bytes();
    for (name, value) in fields {
        let prefix = if *name == "message" { "" } else { "OSPF_" };
        entry.extend(format!("{prefix}{}\n", name.to_uppercase()).bytes());
        entry.extend((value.len() as u64).to_le_bytes());
        entry.extend(value.bytes().chain(*b"\n"));
    }
    entry
}
