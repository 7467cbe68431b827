//! `[fast-reroute]`.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::value::{self, Any, delay};

/// Keeps a backup behind each of OSPF's routes (RFC 5286).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table"
)]
pub struct FastReroute {
    /// How long routes stay on their backups after a failure next to us (RFC 8333).
    #[serde(deserialize_with = "delay", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub hold_down: Duration,
}

impl Default for FastReroute {
    fn default() -> Self {
        Self { hold_down: Duration::from_secs(3) }
    }
}
