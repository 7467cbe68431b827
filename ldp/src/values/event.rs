//! What a router has to tell the operator.

use std::fmt;
use std::net::IpAddr;

use net_types::{Prefix, RouterId};

use super::status::StatusCode;

/// Something that has happened.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    SessionUp {
        neighbor: RouterId,
    },
    /// With `keeps_labels`, the neighbor is given time to restart.
    SessionDown {
        neighbor: RouterId,
        cause: String,
        keeps_labels: bool,
    },
    /// An attempt has ended before the session was up.
    SessionFailed {
        neighbor: RouterId,
        cause: String,
    },
    /// A message of a session that goes on.
    Refused {
        neighbor: RouterId,
        status: StatusCode,
    },
    /// The neighbor has refused one of ours.
    Notified {
        neighbor: RouterId,
        status: StatusCode,
    },
    HelloRefused {
        source: IpAddr,
        problem: String,
    },
    Loop {
        prefix: Prefix,
    },
    OutOfLabels,
    BindingLimit {
        neighbor: RouterId,
    },
    /// OSPF is to avoid a link, or no longer.
    Synchronization {
        interface: String,
        is_waiting: bool,
    },
}

impl fmt::Display for Event {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SessionUp { neighbor } => write!(out, "the session with {neighbor} is up"),
            Self::SessionDown { neighbor, cause, keeps_labels } => {
                let labels = if *keeps_labels { "; its labels stay while it restarts" } else { "" };
                write!(out, "the session with {neighbor} is down: {cause}{labels}")
            }
            Self::SessionFailed { neighbor, cause } => {
                write!(out, "no session with {neighbor}: {cause}")
            }
            Self::Refused { neighbor, status } => {
                write!(out, "refused a message from {neighbor}: {status}")
            }
            Self::Notified { neighbor, status } => {
                write!(out, "{neighbor} has refused a message: {status}")
            }
            Self::HelloRefused { source, problem } => {
                write!(out, "refused a Hello from {source}: {problem}")
            }
            Self::Loop { prefix } => write!(out, "the path to {prefix} runs in a loop"),
            Self::OutOfLabels => write!(out, "every label of label-range is in use"),
            Self::BindingLimit { neighbor } => write!(
                out,
                "{neighbor} has more label bindings than ldp-bindings; only those in use are added"
            ),
            Self::Synchronization { interface, is_waiting: true } => {
                write!(out, "OSPF avoids {interface} until labels have been exchanged there")
            }
            Self::Synchronization { interface, .. } => write!(out, "OSPF may use {interface}"),
        }
    }
}
