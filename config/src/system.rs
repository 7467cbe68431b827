//! `[kernel]`, `[limits]` and `[metrics]`: how the daemon uses the machine.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::policy::Filter;
use crate::protocol::ProtocolName;
use crate::value::{self, Any, Forms, any_form, bounded};

/// How routes are written to the kernel.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema, Serialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table"
)]
pub struct Kernel {
    #[serde(deserialize_with = "bounded::<_, _, 1, 0xffff_ffff>")]
    #[schemars(range(min = 1, max = 0xffff_ffff_u64))]
    pub table: u32,
    /// Marks OSPF's routes. Absent is 188, or 200 while FRR's zebra runs.
    #[serde(deserialize_with = "bounded::<_, _, 5, 255>")]
    #[schemars(range(min = 5, max = 255))]
    pub protocol: u8,
    /// Marks RIP's routes. Absent is 189, or 201 while FRR's zebra runs.
    #[serde(deserialize_with = "bounded::<_, _, 5, 255>")]
    #[schemars(range(min = 5, max = 255))]
    pub rip_protocol: u8,
    /// Marks the static routes.
    #[serde(deserialize_with = "bounded::<_, _, 5, 255>")]
    #[schemars(range(min = 5, max = 255))]
    pub static_protocol: u8,
    /// Not zero, which IPv6 would turn into 1024.
    #[serde(deserialize_with = "bounded::<_, _, 1, 0xffff_ffff>")]
    #[schemars(range(min = 1, max = 0xffff_ffff_u64))]
    pub metric: u32,
    #[serde(deserialize_with = "bounded::<_, _, 1, 256>")]
    #[schemars(range(min = 1, max = 256))]
    pub max_paths: usize,
    /// The preferred source of locally sent packets, one for each family.
    pub source_addresses: Vec<IpAddr>,
    /// Which routes are installed.
    pub filter: Filter,
    /// Whether routes that share an advertiser share a kernel nexthop object.
    pub nexthop_objects: bool,
    /// Whether the routes stay when the daemon stops.
    pub keep_routes: bool,
    /// Whether the daemon sets the sysctls that its configuration needs.
    pub manage_sysctls: bool,
}

impl Kernel {
    /// The `table` of a daemon whose VRF does not exist.
    pub const NO_TABLE: u32 = 0;

    /// The number that marks the routes of `protocol`.
    pub fn number_of(&self, protocol: ProtocolName) -> u8 {
        match protocol {
            ProtocolName::Ospf(_) => self.protocol,
            ProtocolName::Rip(_) => self.rip_protocol,
            ProtocolName::Static(_) => self.static_protocol,
            ProtocolName::Ldp => crate::route_source::LDP,
        }
    }
}

impl Default for Kernel {
    fn default() -> Self {
        Self {
            table: 254,
            protocol: crate::route_source::OSPF,
            rip_protocol: crate::route_source::RIP,
            static_protocol: 199,
            metric: 20,
            max_paths: 64,
            source_addresses: Vec::new(),
            filter: Filter::default(),
            nexthop_objects: true,
            keep_routes: false,
            manage_sysctls: true,
        }
    }
}

/// Bounds on what others can make the daemon hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table"
)]
pub struct Limits {
    /// In each protocol's database (RFC 1765).
    #[serde(deserialize_with = "bounded::<_, _, 100, 0x7fff_ffff>")]
    #[schemars(range(min = 100, max = 0x7fff_ffff))]
    pub lsas: u64,
    /// The length of those LSAs together.
    #[serde(deserialize_with = "bounded::<_, _, 0x10_0000, 0xffff_ffff_ffff>")]
    #[schemars(range(min = 0x10_0000, max = 0xffff_ffff_ffff_u64))]
    pub lsa_bytes: u64,
    /// Between attempts to leave the overflow state.
    #[serde(deserialize_with = "any_form", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub overflow_interval: Duration,
    /// As many as one Hello can list.
    #[serde(deserialize_with = "bounded::<_, _, 1, 16000>")]
    #[schemars(range(min = 1, max = 16000))]
    pub neighbors_per_interface: usize,
    #[serde(deserialize_with = "bounded::<_, _, 1, 0x7fff_ffff>")]
    #[schemars(range(min = 1, max = 0x7fff_ffff))]
    pub redistributed_routes: usize,
    /// Learned by each version of RIP.
    #[serde(deserialize_with = "bounded::<_, _, 1, 0x7fff_ffff>")]
    #[schemars(range(min = 1, max = 0x7fff_ffff))]
    pub rip_routes: usize,
    #[serde(deserialize_with = "bounded::<_, _, 1, 0xffff>")]
    #[schemars(range(min = 1, max = 0xffff))]
    pub ldp_neighbors: usize,
    /// From each neighbor.
    #[serde(deserialize_with = "bounded::<_, _, 1, 0x7fff_ffff>")]
    #[schemars(range(min = 1, max = 0x7fff_ffff))]
    pub ldp_bindings: usize,
    #[serde(deserialize_with = "bounded::<_, _, 1024, 0x7fff_ffff>")]
    #[schemars(range(min = 1024, max = 0x7fff_ffff))]
    pub control_request_bytes: usize,
    #[serde(deserialize_with = "bounded::<_, _, 1, 0xffff>")]
    #[schemars(range(min = 1, max = 0xffff))]
    pub control_clients: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            lsas: 1_000_000,
            lsa_bytes: 512 << 20,
            overflow_interval: Duration::from_secs(60),
            neighbors_per_interface: 1024,
            redistributed_routes: 250_000,
            rip_routes: 250_000,
            ldp_neighbors: 256,
            ldp_bindings: 250_000,
            control_request_bytes: 64 << 10,
            control_clients: 64,
        }
    }
}

/// The Prometheus endpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct Metrics {
    /// An address and port such as "127.0.0.1:9789". Nothing listens unless it is set.
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<Option<SocketAddr>>")]
    pub listen: Option<SocketAddr>,
}

impl Forms for Option<SocketAddr> {
    const EXPECTED: &str = "an address and port such as \"127.0.0.1:9789\" or \"[::1]:9789\"";

    fn from_text(text: &str) -> Result<Self, String> {
        text.parse().map(Some).map_err(|_| Self::mismatch(format_args!("{text:?}")))
    }
}
