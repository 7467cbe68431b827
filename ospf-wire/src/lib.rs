//! OSPFv2 (RFC 2328) and OSPFv3 (RFC 5340) on the wire: bytes in, version-neutral types out.
//!
//! No parser here panics, and none does more work or allocates more than the length of its input
//! allows, whatever the counts inside it claim.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod authentication;
mod checksum;
mod element;
mod envelope;
mod identifier;
mod key;
mod lsa;
mod options;
mod packet;
mod protocol;
mod reader;
mod signals;
mod signals_decode;

pub use authentication::{Scheme, Signature, Signer};
pub use envelope::{Envelope, Header};
pub use identifier::{AreaId, InterfaceId, LinkStateId};
pub use key::{Algorithm, Dialect, Key, Secret};
pub use lsa::{
    AdjacencySid, AdjacencySidFlags, Age, BoundarySummary, ExtendedLink, ExtendedPrefix,
    ExtendedPrefixFlags, Extensions, External, FloodingScope, Grace, IntraAreaPrefixes,
    LS_INFINITY, LabelBlock, LinkDescription, LinkTarget, LsType, Lsa, LsaBody, LsaHeader, LsaKey,
    LsaKind, Network, NetworkId, PrefixEntry, PrefixSid, PrefixSidFlags, RouterDescription,
    RouterInformation, RouterLink, Sequence, Sid, Summary, TrafficLink,
};
pub use options::{DescriptionFlags, Options, PrefixOptions, RouterFlags};
pub use packet::{Body, Description, Hello, PacketType};
pub use protocol::{IP_PROTOCOL, Protocol, Version};
pub use reader::DecodeError;
pub use signals::Signals;
