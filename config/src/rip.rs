//! `[rip]`, and an interface's `ripv2` and `ripng` tables.

use std::net::IpAddr;
use std::time::Duration;

use net_types::Prefix;
use ospf_wire::Secret;
use routing_policy::Subnet;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::continuity::Bfd;
use crate::keys::{Authentication, NoAuthentication};
use crate::policy::Filter;
use crate::value::{self, Any, any_form, bounded, some_bounded};

/// What both versions of RIP share on every interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table"
)]
pub struct Rip {
    /// Between regular updates.
    #[serde(deserialize_with = "any_form", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub update_interval: Duration,
    /// How long a route lasts without being heard again.
    #[serde(deserialize_with = "any_form", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub timeout: Duration,
    /// How long a lost route is advertised as unreachable.
    #[serde(deserialize_with = "any_form", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub garbage_collection: Duration,
    /// How long news of a lost route is ignored.
    #[serde(deserialize_with = "value::delay", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub hold_down: Duration,
    /// Whether changes are sent at once, rather than with the next regular update.
    pub triggered_updates: bool,
    /// The pace of large updates, on each interface.
    #[serde(deserialize_with = "bounded::<_, _, 100, 10_000_000>")]
    #[schemars(range(min = 100, max = 10_000_000))]
    pub routes_per_second: u32,
    /// The hops that a drain adds.
    #[serde(deserialize_with = "bounded::<_, _, 1, 14>")]
    #[schemars(range(min = 1, max = 14))]
    pub drain_metric: u8,
}

/// RFC 2453 §3.8.
impl Default for Rip {
    fn default() -> Self {
        Self {
            update_interval: Duration::from_secs(30),
            timeout: Duration::from_secs(180),
            garbage_collection: Duration::from_secs(120),
            hold_down: Duration::ZERO,
            triggered_updates: true,
            routes_per_second: 5000,
            drain_metric: 7,
        }
    }
}

crate::keyword::keywords! {
    /// What an interface is told about the routes that were learned over it (RFC 2453 §3.4.3).
    pub enum SplitHorizon {
        /// That they are unreachable.
        PoisonedReverse = "poisoned-reverse",
        /// Nothing.
        Simple = "simple",
        /// The same as any other interface.
        None = "none",
    }
}

/// `[interface.NAME.ripv2]` or `[interface.NAME.ripng]` as written.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all = "kebab-case",
    expecting = "a table of RIP settings"
)]
pub(crate) struct RipSection {
    #[serde(deserialize_with = "some_bounded::<_, _, 1, 15>")]
    #[schemars(range(min = 1, max = 15))]
    pub(crate) metric: Option<u8>,
    pub(crate) networks: Vec<Any<Prefix>>,
    pub(crate) split_horizon: Option<SplitHorizon>,
    pub(crate) passive: Option<bool>,
    /// A passive interface learns routes from any sender.
    pub(crate) listen: bool,
    pub(crate) neighbors: Option<Vec<IpAddr>>,
    pub(crate) allowed_neighbors: Option<Vec<Any<Subnet>>>,
    pub(crate) multicast: Option<bool>,
    pub(crate) accept_ripv1: bool,
    pub(crate) import_filter: Filter,
    pub(crate) export_filter: Filter,
    pub(crate) key_chain: Option<String>,
    pub(crate) password: Option<Any<Secret>>,
    /// States that no key is used, where one would be expected.
    pub(crate) authentication: Option<NoAuthentication>,
    pub(crate) ttl_security: Option<bool>,
    pub(crate) bfd: Option<Any<Option<Bfd>>>,
}

/// How one version of RIP runs on one interface.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct RipSettings {
    /// Added to each route that is learned here, and the metric of the interface's own subnets.
    pub metric: u8,
    /// If not empty, only addresses inside these take part, and the interface only if it has one.
    pub networks: Vec<Prefix>,
    pub split_horizon: SplitHorizon,
    /// The neighbors cannot hear each other.
    #[serde(skip)]
    pub is_point_to_multipoint: bool,
    /// Exchange packets only with the routers that are listed.
    pub passive: bool,
    /// Accept packets from any sender although the interface is passive.
    pub listen: bool,
    /// Each gets a copy of every update.
    pub neighbors: Vec<IpAddr>,
    pub allowed_neighbors: crate::AllowedNeighbors,
    /// `None` leaves it to the link's flags.
    pub multicast: Option<bool>,
    pub accept_ripv1: bool,
    /// Which routes are learned here.
    pub import_filter: Filter,
    /// Which routes are advertised here.
    pub export_filter: Filter,
    pub authentication: Authentication,
    /// Send with a TTL of 255 and accept no other.
    pub ttl_security: bool,
    pub bfd: Option<Bfd>,
    /// While this track is down, the interface counts as drained.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub track: Option<String>,
}

impl RipSettings {
    /// Whether packets from `address` are ignored because the interface is passive.
    pub fn ignores(&self, address: IpAddr) -> bool {
        self.passive && !self.listen && self.list_named_senders().all(|sender| sender != address)
    }

    /// Whether no packet is sent or accepted.
    pub fn is_isolated(&self) -> bool {
        self.passive && !self.listen && self.list_named_senders().next().is_none()
    }

    fn list_named_senders(&self) -> impl Iterator<Item = IpAddr> {
        self.neighbors.iter().copied().chain(self.allowed_neighbors.list_hosts())
    }
}
