//! A routing protocol's request for a BFD session (RFC 5882).

use std::net::IpAddr;
use std::time::Duration;

use crate::next_hop::LinkIndex;

/// A neighbor to which a BFD session should run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BfdPeer {
    pub link: LinkIndex,
    pub local: IpAddr,
    pub address: IpAddr,
    /// Between packets, in each direction.
    pub interval: Duration,
    /// How many consecutive packets may be lost.
    pub multiplier: u8,
    /// Any sender on `link` is the neighbor, whatever its address (RFC 5881 §6).
    pub is_point_to_point: bool,
    /// The protocol uses the neighbor only once the session is up.
    pub is_awaited: bool,
}
