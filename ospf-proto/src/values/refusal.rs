//! Why a packet, or one LSA in it, was dropped.

use std::net::{IpAddr, Ipv4Addr};

use net_types::{Prefix, RouterId};
use ospf_config::AreaType;
use ospf_wire::{AreaId, DecodeError, LsaKey, Scheme};

use super::neighbor_state::NeighborState;

/// A reason for dropping input, with the values that differed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the packet is malformed: {0}")]
    Malformed(#[from] DecodeError),
    #[error("the packet's checksum is wrong")]
    Checksum,
    #[error("the packet is of the OSPF version that belongs to the other IP version")]
    Version,
    #[error("its instance ID is {theirs}, ours is {ours}")]
    Instance { ours: u8, theirs: u8 },
    #[error("its area is {theirs}, ours is {ours}")]
    Area { ours: AreaId, theirs: AreaId },
    #[error("it uses our own router ID {0}")]
    DuplicateRouterId(RouterId),
    #[error("its router ID is 0.0.0.0")]
    NoRouterId,
    #[error("it is addressed to {0}, which is not this interface")]
    Destination(IpAddr),
    #[error("its source is outside {0}")]
    Source(Prefix),
    #[error("neither its address nor its router ID {0} is in allowed-neighbors")]
    NotAllowed(RouterId),
    #[error("its authentication is {theirs}, ours is {ours}")]
    AuthenticationType { ours: Scheme, theirs: Scheme },
    #[error("its password is not ours")]
    Password,
    #[error("its key ID {0} is not in our key chain")]
    UnknownKey(u32),
    #[error("its key {0} is outside its lifetime")]
    KeyLifetime(u32),
    #[error("its digest is wrong; the secret or the algorithm of key {0} differs")]
    Digest(u32),
    #[error("it is a replay or came out of order: its sequence number is {received}, after {last}")]
    Replay { last: u64, received: u64 },
    #[error("its TTL is {0}, and ttl-security requires 255")]
    HopLimit(u8),
    #[error("the interface already has {0} neighbors; the limit is limits.neighbors-per-interface")]
    TooManyNeighbors(usize),
    #[error(
        "the database has no room for an LSA ({0}); the limits are limits.lsas and limits.lsa-bytes"
    )]
    DatabaseFull(LsaKey),
    #[error("its network mask is {theirs}, ours is {ours}")]
    NetworkMask { ours: Ipv4Addr, theirs: Ipv4Addr },
    #[error("its hello interval is {theirs} s, ours is {ours} s")]
    HelloInterval { ours: u16, theirs: u16 },
    #[error("its dead interval is {theirs} s, ours is {ours} s")]
    DeadInterval { ours: u32, theirs: u32 },
    #[error("its area type is {theirs}, ours is {ours}")]
    AreaType { ours: AreaType, theirs: AreaType },
    #[error("it does not support address families (RFC 5838)")]
    AddressFamily,
    #[error("its MTU is {theirs}, larger than our {ours}")]
    Mtu { ours: u16, theirs: u16 },
    #[error("router {0} is not a neighbor")]
    UnknownNeighbor(RouterId),
    #[error("the neighbor is only in state {0}")]
    NotAdjacent(NeighborState),
    #[error("the checksum of an LSA ({0}) is wrong")]
    LsaChecksum(LsaKey),
    #[error("an LSA ({0}) is malformed: {1}")]
    LsaMalformed(LsaKey, DecodeError),
    #[error("an LSA ({0}) is of a type that does not belong on this interface")]
    LsaType(LsaKey),
    #[error("instances of an LSA ({0}) come too fast")]
    LsaTooSoon(LsaKey),
}

impl Refusal {
    /// A stable name for the kind of refusal, for counters.
    pub fn reason(&self) -> &'static str {
        match self {
            Self::Malformed(_) => "malformed",
            Self::Checksum => "checksum",
            Self::Version => "version",
            Self::Instance { .. } => "instance_id",
            Self::Area { .. } => "area",
            Self::DuplicateRouterId(_) => "duplicate_router_id",
            Self::NoRouterId => "no_router_id",
            Self::Destination(_) => "destination",
            Self::Source(_) => "source",
            Self::AuthenticationType { .. } => "authentication_type",
            Self::NotAllowed(_) => "not_allowed",
            Self::Password => "password",
            Self::UnknownKey(_) => "unknown_key",
            Self::KeyLifetime(_) => "key_lifetime",
            Self::Digest(_) => "digest",
            Self::Replay { .. } => "replay",
            Self::HopLimit(_) => "ttl",
            Self::TooManyNeighbors(_) => "too_many_neighbors",
            Self::DatabaseFull(_) => "database_full",
            Self::NetworkMask { .. } => "network_mask",
            Self::HelloInterval { .. } => "hello_interval",
            Self::DeadInterval { .. } => "dead_interval",
            Self::AreaType { .. } => "area_type",
            Self::AddressFamily => "address_family",
            Self::Mtu { .. } => "mtu",
            Self::UnknownNeighbor(_) => "unknown_neighbor",
            Self::NotAdjacent(_) => "not_adjacent",
            Self::LsaChecksum(_) => "lsa_checksum",
            Self::LsaMalformed(..) => "lsa_malformed",
            Self::LsaType(_) => "lsa_type",
            Self::LsaTooSoon(_) => "lsa_too_soon",
        }
    }

    /// Whether a healthy network causes this too, so that it needs nobody's attention.
    pub fn is_routine(&self) -> bool {
        matches!(self, Self::UnknownNeighbor(_) | Self::NotAdjacent(_) | Self::LsaTooSoon(_))
    }
}
