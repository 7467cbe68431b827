//! Telling systemd how the daemon is: readiness, reloads, a status line and the watchdog.

use std::ffi::OsStr;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::LazyLock;
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

use net_types::Time;
use sd_notify::NotifyState;

use crate::log::LogRateLimiter;

const STATUS_INTERVAL: Duration = Duration::from_secs(2);

pub(crate) struct Supervisor {
    /// When the next report is; `None` without a service manager.
    due: Option<Time>,
    interval: Duration,
}

impl Supervisor {
    pub(crate) fn new() -> Self {
        let watchdog_timeout = sd_notify::watchdog_enabled().unwrap_or(Duration::MAX);
        Self {
            due: std::env::var_os("NOTIFY_SOCKET").map(|_| Time::ZERO),
            interval: STATUS_INTERVAL.min(watchdog_timeout / 3),
        }
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.due
    }

    /// Only a main loop that still turns gets here, which is what the watchdog is to prove.
    pub(crate) fn report_if_due(&mut self, now: Time, status: impl FnOnce() -> String) {
        if self.due.is_some_and(|due| due <= now) {
            self.due = Some(now + self.interval);
            tell(&[NotifyState::Watchdog, NotifyState::Status(&status())]);
        }
    }
}

enum Notice {
    Text(String),
    Flush(SyncSender<()>),
}

/// The way to a thread that sends in order. A send blocks while the service manager is busy.
static NOTICES: LazyLock<Option<SyncSender<Notice>>> = LazyLock::new(|| {
    let name = std::env::var_os("NOTIFY_SOCKET")?;
    let (notices, inbox) = mpsc::sync_channel(64);
    let relay = move || {
        let mut rate_limiter = LogRateLimiter::default();
        for notice in inbox {
            match notice {
                Notice::Text(text) => send(&name, &text).unwrap_or_else(|error| {
                    rate_limiter.warn(
                        "",
                        "notify",
                        format_args!("cannot reach the service manager: {error}"),
                    )
                }),
                Notice::Flush(done) => _ = done.send(()),
            }
        }
    };
    std::thread::Builder::new().name("notify".into()).spawn(relay).ok().map(|_| notices)
});

/// sd-notify's own function knows no abstract names.
fn send(name: &OsStr, text: &str) -> io::Result<()> {
    let address = match name.as_bytes().strip_prefix(b"@") {
        Some(name) => SocketAddr::from_abstract_name(name),
        None => SocketAddr::from_pathname(name),
    };
    UnixDatagram::unbound()?.send_to_addr(text.as_bytes(), &address?).map(drop)
}

/// Does nothing without a service manager.
pub(crate) fn tell(states: &[NotifyState]) {
    if let Some(notices) = &*NOTICES {
        let lines: Vec<_> = states.iter().map(|state| format!("{state}\n")).collect();
        notices.try_send(Notice::Text(lines.concat())).ok();
    }
}

/// Gives the last notices a moment to get out.
pub(crate) fn flush() {
    let (done, wait) = mpsc::sync_channel(1);
    if NOTICES.as_ref().is_some_and(|notices| notices.try_send(Notice::Flush(done)).is_ok()) {
        wait.recv_timeout(Duration::from_secs(1)).ok();
    }
}

/// Until the next `Ready`, which may come from the program that replaces this one.
pub(crate) fn tell_reloading() {
    tell(
        &[NotifyState::Reloading]
            .into_iter()
            .chain(NotifyState::monotonic_usec_now())
            .collect::<Vec<_>>(),
    );
}
