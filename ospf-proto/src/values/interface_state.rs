//! The states of an interface.

use std::fmt;
use std::hash::Hash;

use serde::{Deserialize, Serialize};

/// §9.1, and `Passive` for an interface that is up but sends nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum InterfaceState {
    Down,
    Loopback,
    Passive,
    Waiting,
    PointToPoint,
    #[serde(rename = "dr-other")]
    Other,
    Backup,
    #[serde(rename = "dr")]
    Designated,
}

impl fmt::Display for InterfaceState {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}
