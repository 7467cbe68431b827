//! Detecting FRR's zebra in our network namespace.

use std::fs;
use std::time::Duration;

use net_types::Time;

use crate::daemon::support::BackgroundTasks;

/// The protocol numbers that it takes for those of its own ospfd and ripd.
pub(crate) const CLAIMED_PROTOCOLS: [u8; 2] = [188, 189];

/// A check rides along with any turn this long after the last one.
const MIN_POLL_INTERVAL: Duration = Duration::from_secs(2);
const MAX_POLL_INTERVAL: Duration = Duration::from_secs(10);
/// zebra counts as running for this long after it has gone, so that its restart changes no route.
const LINGER_TIME: Duration = Duration::from_secs(20);
/// zebra opens its API socket a moment after its netlink sockets.
const SCANS_PER_CHANGE: u8 = 2;

pub(crate) struct ZebraMonitor {
    is_running: bool,
    /// When it was first found to be gone.
    absent_since: Option<Time>,
    last_poll: Time,
    netlink_ports: Vec<String>,
    remaining_scans: u8,
    scans: BackgroundTasks<(), bool>,
}

impl ZebraMonitor {
    /// Blocks for a first scan.
    pub(crate) fn start() -> Self {
        Self {
            is_running: is_running(),
            absent_since: None,
            last_poll: Time::ZERO,
            netlink_ports: Vec::new(),
            remaining_scans: 0,
            scans: BackgroundTasks::new(),
        }
    }

    pub(crate) fn is_running(&self) -> bool {
        self.is_running
    }

    pub(crate) fn get_deadline(&self) -> Time {
        let is_settled = self.remaining_scans == 0 && self.absent_since.is_none();
        self.last_poll + if is_settled { MAX_POLL_INTERVAL } else { MIN_POLL_INTERVAL }
    }

    /// Starts a scan if one is due. A scan reads the list of all Unix sockets, which can be long,
    /// so it follows only a change in the short list of netlink sockets.
    pub(crate) fn poll(&mut self, now: Time) {
        if now < self.last_poll + MIN_POLL_INTERVAL {
            return;
        }
        self.last_poll = now;
        let ports = list_netlink_ports();
        if ports != self.netlink_ports {
            (self.netlink_ports, self.remaining_scans) = (ports, SCANS_PER_CHANGE);
        }
        if self.remaining_scans > 0 && self.scans.count_running() == 0 {
            self.remaining_scans -= 1;
            self.scans.spawn((), || Ok(is_running()));
        }
        if self.absent_since.take_if(|since| *since + LINGER_TIME <= now).is_some() {
            self.is_running = false;
        }
    }

    /// Waits for the result of a scan, and records it.
    pub(crate) async fn complete_scan(&mut self) {
        match self.scans.next().await {
            ((), Ok(true)) => (self.is_running, self.absent_since) = (true, None),
            ((), Ok(false)) if self.is_running => {
                _ = self.absent_since.get_or_insert(self.last_poll)
            }
            ((), Ok(false)) => {}
            ((), Err(_)) => self.remaining_scans = SCANS_PER_CHANGE,
        }
    }
}

/// Whether zebra runs, by its API socket or its netlink sockets.
pub(crate) fn is_running() -> bool {
    // A program's first netlink socket has its process ID as port.
    let is_zebra = |port: &String| {
        fs::read_to_string(format!("/proc/{port}/comm")).is_ok_and(|name| name.trim() == "zebra")
    };
    list_netlink_ports().iter().any(is_zebra)
        || read_socket_table("unix").lines().any(|line| line.ends_with("/zserv.api"))
}

fn list_netlink_ports() -> Vec<String> {
    let table = read_socket_table("netlink");
    let rows = table.lines().skip(1);
    rows.filter_map(|row| row.split_whitespace().nth(2).map(String::from)).collect()
}

fn read_socket_table(family: &str) -> String {
    // Socket paths need not be UTF-8.
    String::from_utf8_lossy_owned(fs::read(format!("/proc/self/net/{family}")).unwrap_or_default())
}
