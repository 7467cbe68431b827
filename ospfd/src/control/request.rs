//! What a client can ask for.

use net_types::{Prefix, RouterId};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(tag = "command", rename_all = "snake_case")]
pub(crate) enum Request {
    /// Returns the rows of `topic`, such as an `InterfaceRow` for each interface.
    Show { topic: Topic },
    /// The reply has no content. The connection stays open until the daemon has exited.
    Stop {
        #[serde(default)]
        graceful: bool,
    },
    /// Like `Stop`.
    Restart,
    /// Returns one `ReloadReport`.
    Reload {
        dry_run: bool,
        confirm_milliseconds: Option<u64>,
        #[serde(default)]
        auto_confirm: bool,
    },
    /// The reply has no content.
    Confirm,
    /// Returns an `EventRow` for each past event, and then for each new one.
    FollowEvents,
    /// Returns a `Finding` for each problem.
    Diagnose,
    /// Returns an `Explanation` for each protocol.
    Explain { destination: String },
    /// Returns a `RouteChange` for each affected prefix.
    WhatIf {
        #[serde(rename = "supposition")]
        change: NetworkChange,
    },
    /// Returns a `Map` for each OSPF protocol.
    Map,
    /// Returns the `RouterId` of the router with this ID or hostname.
    FindRouter { name: String },
    /// Sets `level`, if there is one, and returns one `LogLevel`.
    LogLevel { level: Option<String> },
    /// Drains `interface`, or else the whole router, and returns one `DrainReport`.
    Drain {
        interface: Option<String>,
        #[serde(default)]
        persistent: bool,
    },
    /// Undrains `interface`, or else everything, and returns one `DrainReport`.
    Undrain { interface: Option<String> },
    /// Returns one `ClearReport`.
    ClearNeighbors { interface: Option<String>, router_id: Option<RouterId> },
    /// Returns one list, with a sentence for each condition that does not hold.
    Check { conditions: Conditions },
}

/// What a command waits for.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct Conditions {
    /// At least so many neighbors are up.
    pub(crate) neighbors: Option<usize>,
    /// The kernel has the daemon's route to each.
    pub(crate) routes: Vec<Prefix>,
    /// Each is up.
    pub(crate) tracks: Vec<String>,
    /// The neighbors have all of the router's own advertisements.
    pub(crate) advertised: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Topic {
    Status,
    /// The configuration in force, without its secrets
    #[value(aliases = ["configuration", "running-config"])]
    Config,
    #[value(alias = "interface")]
    Interfaces,
    #[value(aliases = ["neighbor", "neighbours"])]
    Neighbors,
    #[value(alias = "lsdb")]
    Database,
    #[value(alias = "route")]
    Routes,
    #[value(alias = "label")]
    Labels,
    /// The share of routes that have a backup, and why each other one has none
    Protection,
    Bfd,
    /// The health checks
    #[value(alias = "track")]
    Tracks,
    #[value(alias = "event")]
    Events,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum NetworkChange {
    Router {
        router: String,
    },
    /// Without `to`, `from` is one of our interfaces. Without a cost, the link fails.
    Link {
        from: String,
        to: Option<String>,
        cost: Option<u16>,
    },
}

impl Request {
    /// Reads one line from a client.
    pub(crate) fn parse(line: &[u8]) -> Result<Self, String> {
        serde_json::from_slice(line)
            .map_err(|error| format!("the daemon does not understand the request: {error}"))
    }
}
