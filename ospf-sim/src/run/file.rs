//! The scenario file.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use net_types::Prefix;
use ospf_config::ProtocolName;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct File {
    pub(super) version: Option<u32>,
    #[serde(deserialize_with = "protocol")]
    pub(super) protocol: Option<ProtocolName>,
    pub(super) seed: u64,
    pub(super) generate: Option<Shape>,
    /// The configuration of each router that has none of its own.
    pub(super) config: Option<String>,
    pub(super) router: BTreeMap<String, Router>,
    pub(super) link: Vec<Link>,
    pub(super) faults: Faults,
    pub(super) event: Vec<Event>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "lowercase")]
pub(super) enum Shape {
    Grid { rows: u16, columns: u16 },
    Ring { routers: u16 },
    Clos { spines: u16, leaves: u16 },
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Router {
    pub(super) file: Option<PathBuf>,
    pub(super) config: Option<String>,
    #[serde(deserialize_with = "prefixes")]
    pub(super) loopbacks: Vec<Prefix>,
    #[serde(deserialize_with = "prefixes")]
    pub(super) statics: Vec<Prefix>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Link {
    /// Each `router` or `router:interface`.
    pub(super) ends: Vec<String>,
    #[serde(default)]
    pub(super) broadcast: bool,
    #[serde(default, deserialize_with = "prefixes")]
    pub(super) subnets: Vec<Prefix>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Faults {
    pub(super) loss: f64,
    pub(super) duplication: f64,
    #[serde(deserialize_with = "duration")]
    pub(super) jitter: Duration,
    pub(super) delay: Option<Delay>,
}

#[derive(Deserialize)]
pub(super) struct Delay(#[serde(deserialize_with = "duration")] pub(super) Duration);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Event {
    #[serde(deserialize_with = "duration")]
    pub(super) at: Duration,
    pub(super) action: Action,
    /// One router, or the ends of a link.
    pub(super) routers: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Action {
    Down,
    Silence,
    Up,
    Kill,
    Stop,
    Start,
}

fn protocol<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<ProtocolName>, D::Error> {
    let name = String::deserialize(deserializer)?;
    let found = ProtocolName::ALL
        .iter()
        .copied()
        .find(|protocol| protocol.name().eq_ignore_ascii_case(&name));
    found.map(Some).ok_or_else(|| {
        D::Error::custom("expected \"ospfv2\", \"ospfv3\", \"ospfv3-ipv4\", \"ripv2\" or \"ripng\"")
    })
}

fn prefixes<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Prefix>, D::Error> {
    Vec::<String>::deserialize(deserializer)?
        .iter()
        .map(|text| text.parse().map_err(D::Error::custom))
        .collect()
}

fn duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    let duration = match toml::Value::deserialize(deserializer)? {
        toml::Value::Integer(seconds) => seconds.try_into().ok().map(Duration::from_secs),
        value => value.as_str().and_then(|text| humantime::parse_duration(text).ok()),
    };
    duration.filter(|duration| duration.as_secs() <= 365 * 86_400).ok_or_else(|| {
        D::Error::custom("expected whole seconds, or a string such as \"300ms\", up to a year")
    })
}
