//! `[spf-back-off]`.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::value::{self, Any, delay};

/// The timers of RFC 8405 §6, for networks where every router should calculate at the same moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table"
)]
pub struct SpfBackOff {
    #[serde(deserialize_with = "delay", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub initial_delay: Duration,
    #[serde(deserialize_with = "delay", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub short_delay: Duration,
    #[serde(deserialize_with = "delay", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub long_delay: Duration,
    #[serde(deserialize_with = "delay", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub time_to_learn: Duration,
    #[serde(deserialize_with = "delay", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub hold_down: Duration,
}

impl Default for SpfBackOff {
    fn default() -> Self {
        Self {
            initial_delay: Duration::from_millis(50),
            short_delay: Duration::from_millis(200),
            long_delay: Duration::from_secs(5),
            time_to_learn: Duration::from_millis(500),
            hold_down: Duration::from_secs(10),
        }
    }
}
