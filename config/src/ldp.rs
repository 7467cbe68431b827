//! `[ldp]`.

use std::net::Ipv4Addr;
use std::time::Duration;

use net_types::RouterId;
use ospf_wire::Secret;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, Serializer};

use crate::keyword::keywords;
use crate::policy::Filter;
use crate::value::{self, Any, any_form, bounded};

keywords! {
    /// Who starts the exchange of a label (RFC 5036 §2.6.3).
    pub enum Advertisement {
        /// The router that has bound it.
        Unsolicited = "unsolicited",
        /// The router that needs it.
        OnDemand = "on-demand",
    }
}

keywords! {
    /// When a label may be advertised (RFC 5036 §2.6.1).
    pub enum Control {
        /// As soon as there is a route.
        Independent = "independent",
        /// Once the path reaches its egress.
        Ordered = "ordered",
    }
}

keywords! {
    /// Whose labels are kept (RFC 5036 §2.6.2).
    pub enum Retention {
        /// Every neighbor's.
        Liberal = "liberal",
        /// Only those of next hops.
        Conservative = "conservative",
    }
}

keywords! {
    /// What keeps a label-switched path from running in a circle.
    pub enum LoopPrevention {
        None = "none",
        /// RFC 5036 §2.8.
        PathVector = "path-vector",
        /// RFC 3063.
        Threads = "threads",
        /// Kim (2001).
        FourStateThreads = "four-state-threads",
    }
}

impl LoopPrevention {
    /// Whether it is one of the two kinds of threads.
    pub fn uses_threads(self) -> bool {
        matches!(self, Self::Threads | Self::FourStateThreads)
    }
}

/// How labels are distributed.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema, Serialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table"
)]
pub struct Ldp {
    /// Our end of each session. Absent is the router ID.
    pub transport_address: Option<Ipv4Addr>,
    pub advertisement: Advertisement,
    pub control: Control,
    pub retention: Retention,
    pub loop_prevention: LoopPrevention,
    /// A longer path counts as a loop.
    #[serde(deserialize_with = "bounded::<_, _, 2, 254>")]
    #[schemars(range(min = 2, max = 254))]
    pub max_hops: u8,
    /// Which prefixes get a label.
    pub filter: Filter,
    /// The first and the last label to use.
    pub label_range: [u32; 2],
    /// Ask for label 0 on our own prefixes, instead of none.
    pub explicit_null: bool,
    /// Have OSPF avoid a link until labels have been exchanged over it (RFC 5443).
    pub igp_sync: bool,
    /// The longest that OSPF waits. Zero is no limit.
    #[serde(deserialize_with = "value::delay", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub igp_sync_hold_down: Duration,
    /// How long a neighbor lasts without a Hello. Three are sent in that time.
    #[serde(deserialize_with = "any_form", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub hello_hold_time: Duration,
    /// How long a session lasts without a message.
    #[serde(deserialize_with = "any_form", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub keepalive_time: Duration,
    /// Routers beyond our links that get Hellos.
    pub targets: Vec<Ipv4Addr>,
    /// Answer the targeted Hellos of routers that are not listed.
    pub accept_targeted: bool,
    /// Take a session's packets only from one hop away, if the neighbor agrees (RFC 6720).
    pub ttl_security: bool,
    /// Advertise real labels although the kernel cannot switch them, as in a lab.
    pub control_plane_only: bool,
    /// For every neighbor that has none of its own.
    #[serde(serialize_with = "hidden")]
    pub(crate) password: Option<Any<Secret>>,
    pub(crate) neighbors: Vec<LdpNeighbor>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema, Serialize)]
#[serde(
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table with router-id and password"
)]
pub(crate) struct LdpNeighbor {
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<RouterId>")]
    pub(crate) router_id: RouterId,
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<Secret>")]
    pub(crate) password: Secret,
}

impl Default for Ldp {
    fn default() -> Self {
        Self {
            transport_address: None,
            advertisement: Advertisement::Unsolicited,
            control: Control::Independent,
            retention: Retention::Liberal,
            loop_prevention: LoopPrevention::None,
            max_hops: 64,
            filter: Filter::OPEN,
            label_range: Self::WIDEST_RANGE,
            explicit_null: false,
            igp_sync: false,
            igp_sync_hold_down: Duration::ZERO,
            hello_hold_time: Duration::from_secs(15),
            keepalive_time: Duration::from_secs(180),
            targets: Vec::new(),
            accept_targeted: false,
            ttl_security: false,
            control_plane_only: false,
            password: None,
            neighbors: Vec::new(),
        }
    }
}

impl Ldp {
    /// All labels that are not reserved (RFC 3032 §2.1).
    pub(crate) const WIDEST_RANGE: [u32; 2] = [16, (1 << 20) - 1];

    /// The key of the TCP MD5 signatures on the session with `neighbor`.
    pub fn password_for(&self, neighbor: RouterId) -> Option<&Secret> {
        let own = self.neighbors.iter().find(|it| it.router_id == neighbor);
        own.map(|it| &it.password).or(self.password.as_ref().map(|it| &it.0))
    }

    pub(crate) fn passwords(&self) -> impl Iterator<Item = (&'static str, &Secret)> {
        let general = self.password.iter().map(|it| ("password", &it.0));
        general.chain(self.neighbors.iter().map(|it| ("neighbors", &it.password)))
    }
}

fn hidden<S: Serializer>(password: &Option<Any<Secret>>, serializer: S) -> Result<S::Ok, S::Error> {
    password.as_ref().map(|it| &it.0).serialize(serializer)
}

/// How LDP runs on one interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct LdpSettings {
    /// No Hello is sent or taken.
    pub passive: bool,
}
