//! `[graceful-restart]`, and an interface's `bfd`.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use crate::value::{self, Any, Forms, any_form, bounded};

/// RFC 3623 Appendix B.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table"
)]
pub struct GracefulRestart {
    /// How long neighbors are asked to wait for us.
    #[serde(deserialize_with = "any_form", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub grace_period: Duration,
    /// Whether to help neighbors that restart.
    pub helper: bool,
    /// Whether a change of topology ends a restart, ours or one that we help.
    pub strict_lsa_checking: bool,
    /// Whether to start gracefully after a crash too.
    pub after_crash: bool,
}

impl Default for GracefulRestart {
    fn default() -> Self {
        Self {
            grace_period: Duration::from_secs(120),
            helper: true,
            strict_lsa_checking: true,
            after_crash: false,
        }
    }
}

/// The BFD sessions to an interface's neighbors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct Bfd {
    /// Between packets, in each direction.
    #[serde(deserialize_with = "any_form", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub interval: Duration,
    /// How many packets in a row may be lost.
    #[serde(deserialize_with = "bounded::<_, _, 1, 255>")]
    #[schemars(range(min = 1, max = 255))]
    pub multiplier: u8,
    /// Form no adjacency before the session is up, if the neighbor asks the same (RFC 9355).
    pub strict: bool,
}

impl Default for Bfd {
    fn default() -> Self {
        Self { interval: Duration::from_millis(100), multiplier: 3, strict: false }
    }
}

impl Forms for Option<Bfd> {
    const EXPECTED: &str = "true, false or { interval = \"100ms\", multiplier = 3 }";

    fn from_boolean(value: bool) -> Result<Self, String> {
        Ok(value.then(Bfd::default))
    }

    fn from_table<'de, D: Deserializer<'de>>(table: D) -> Result<Self, D::Error> {
        Bfd::deserialize(table).map(Some)
    }
}
