//! Packet captures that outlive a failed test, for finding the cause of a rare failure.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::{Host, Process, until};

/// A router's routing packets, while `CAPTURES` names a folder.
pub(super) struct Capture {
    destination: PathBuf,
    _tcpdump: Process,
}

impl Capture {
    /// Records into `folder`, from the moment that this returns.
    pub(super) fn start(host: &Host, folder: &Path) -> Option<Self> {
        let destination = std::env::var_os("CAPTURES")?.into();
        let file = folder.join("packets.pcap");
        let mut command = Command::new("tcpdump");
        command.args(["-i", "any", "--immediate-mode", "-U", "-Z", "root", "-w"]).arg(&file);
        let tcpdump =
            host.spawn(command.arg("proto 89 or udp portrange 520-521").stderr(Stdio::null()));
        until(|| file.exists());
        Some(Self { destination, _tcpdump: tcpdump })
    }

    /// Saves the packets and the log in `folder` under the test's and the router's name.
    pub(super) fn keep(&self, folder: &Path, router: &str) {
        let test = std::thread::current().name().unwrap_or_default().replace("::", "-");
        fs::create_dir_all(&self.destination).unwrap();
        for name in ["packets.pcap", "log"] {
            fs::copy(folder.join(name), self.destination.join(format!("{test}-{router}-{name}")))
                .ok();
        }
    }
}
