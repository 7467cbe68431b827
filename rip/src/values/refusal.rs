//! Why a packet or one of its entries was not taken.

use std::net::{IpAddr, Ipv4Addr};

/// The reason, with the values that differed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("its {0} bytes are not a header and whole entries")]
    Length(usize),
    #[error("it has the unknown command {0}")]
    Command(u8),
    #[error("it has the unknown version {0}")]
    Version(u8),
    #[error("it is RIPv1, and this interface takes RIPv2 only")]
    Ripv1,
    #[error("it is RIPv1, but a field that must be zero is not")]
    MustBeZero,
    #[error("its authentication trailer is missing or misplaced")]
    Trailer,
    #[error("it is a response from port {0}, which is not RIP's")]
    SourcePort(u16),
    #[error("its source is in none of the interface's subnets")]
    Subnet,
    #[error("its source is not a link-local address")]
    NotLinkLocal,
    #[error("its source is not in allowed-neighbors")]
    NotAllowed,
    #[error("the interface is passive, and does not list its source")]
    Passive,
    #[error("it is our own")]
    OwnPacket,
    #[error("it came with a hop limit of {0}, not 255")]
    HopLimit(u8),
    #[error("its authentication is {theirs}, and ours is {ours}")]
    AuthenticationType { ours: &'static str, theirs: &'static str },
    #[error("it is a request without authentication")]
    UnsignedRequest,
    #[error("its password is another")]
    Password,
    #[error("it is signed with key {0}, which is not in our chain")]
    UnknownKey(u8),
    #[error("it is signed with key {0}, which is not accepted at this time")]
    KeyLifetime(u8),
    #[error("its digest does not match key {0}")]
    Digest(u8),
    #[error("its sequence number {received} is lower than the last, {last}")]
    Replay { last: u32, received: u32 },
    #[error("the interface already has {0} neighbors")]
    NeighborLimit(usize),
    #[error("the BFD session to its sender is not up")]
    AwaitingBfd,
    #[error("it has the address family {0:#x}")]
    AddressFamily(u16),
    #[error("the mask {mask} does not fit {address}")]
    Mask { address: Ipv4Addr, mask: Ipv4Addr },
    #[error("{address} has the prefix length {length}")]
    PrefixLength { address: IpAddr, length: u8 },
    #[error("{0} is no destination for a route")]
    Destination(IpAddr),
    #[error("{address} has the metric {metric}")]
    Metric { address: IpAddr, metric: u32 },
    #[error("the table already has {0} routes")]
    RouteLimit(usize),
}

impl Refusal {
    /// A stable name, for counters and findings.
    pub fn reason(self) -> &'static str {
        match self {
            Self::Length(_) | Self::Command(_) | Self::MustBeZero | Self::Trailer => "malformed",
            Self::Version(_) | Self::Ripv1 => "version",
            Self::SourcePort(_) => "source_port",
            Self::Subnet | Self::NotLinkLocal => "subnet",
            Self::NotAllowed => "not_allowed",
            Self::Passive => "passive",
            Self::OwnPacket => "own_packet",
            Self::HopLimit(_) => "hop_limit",
            Self::AuthenticationType { .. } => "authentication_type",
            Self::UnsignedRequest => "unsigned_request",
            Self::Password => "password",
            Self::UnknownKey(_) => "unknown_key",
            Self::KeyLifetime(_) => "key_lifetime",
            Self::Digest(_) => "digest",
            Self::Replay { .. } => "replay",
            Self::NeighborLimit(_) => "neighbor_limit",
            Self::AwaitingBfd => "awaiting_bfd",
            Self::AddressFamily(_)
            | Self::Mask { .. }
            | Self::PrefixLength { .. }
            | Self::Destination(_)
            | Self::Metric { .. } => "bad_route",
            Self::RouteLimit(_) => "route_limit",
        }
    }

    /// Whether a healthy network causes it too. FRR signs none of its requests.
    pub fn is_routine(self) -> bool {
        matches!(self, Self::OwnPacket | Self::UnsignedRequest | Self::AwaitingBfd)
    }

    /// Whether the rest of the packet was taken.
    pub fn is_about_entry(self) -> bool {
        matches!(self.reason(), "bad_route" | "route_limit")
    }
}
