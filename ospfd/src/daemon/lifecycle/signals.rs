//! The signals that the daemon obeys.

use std::io;

use nix::sys::signal::{SigSet, Signal as SignalNumber};
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::sys;

/// Their default action would end the daemon. FRR's log rotation sends SIGUSR1 to any `ospfd`, and
/// SIGXFSZ and SIGXCPU come from resource limits.
const IGNORED_SIGNALS: [SignalNumber; 7] = [
    SignalNumber::SIGUSR1,
    SignalNumber::SIGUSR2,
    SignalNumber::SIGALRM,
    SignalNumber::SIGIO,
    SignalNumber::SIGPWR,
    SignalNumber::SIGXFSZ,
    SignalNumber::SIGXCPU,
];

pub(crate) enum Order {
    /// With the signal's name.
    Stop(&'static str),
    Reload,
}

pub(crate) struct Signals {
    terminate: Signal,
    interrupt: Signal,
    hang_up: Signal,
}

impl Signals {
    /// Call this first. A SIGHUP then waits for [`Self::catch`], and so for the file to be read.
    pub(crate) fn prepare() -> io::Result<()> {
        SigSet::from(SignalNumber::SIGHUP).thread_block()?;
        IGNORED_SIGNALS.into_iter().try_for_each(sys::ignore_signal)
    }

    pub(crate) fn catch() -> io::Result<Self> {
        let signals = Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            hang_up: signal(SignalKind::hangup())?,
        };
        SigSet::from(SignalNumber::SIGHUP).thread_unblock()?;
        Ok(signals)
    }

    /// Call this before `exec`, which resets handlers but keeps a signal ignored. The next program
    /// reads the file anyway.
    pub(crate) fn prepare_for_exec() -> io::Result<()> {
        sys::ignore_signal(SignalNumber::SIGHUP)
    }

    pub(crate) async fn next(&mut self) -> Order {
        tokio::select! {
            biased;
            _ = self.terminate.recv() => Order::Stop("SIGTERM"),
            _ = self.interrupt.recv() => Order::Stop("SIGINT"),
            _ = self.hang_up.recv() => Order::Reload,
        }
    }
}
