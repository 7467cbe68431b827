//! Packets on their way in and out.

use std::net::IpAddr;

use crate::next_hop::LinkIndex;

/// The addresses of an IP packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Endpoints {
    pub source: IpAddr,
    pub destination: IpAddr,
}

/// A packet that has arrived.
#[derive(Clone, Copy, Debug)]
pub struct Received<'a> {
    pub link: LinkIndex,
    pub endpoints: Endpoints,
    /// The TTL or hop limit with which it arrived.
    pub hop_limit: u8,
    /// The protocol's own part.
    pub bytes: &'a [u8],
}

/// A packet to send.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Transmit {
    /// `None` on a virtual link, whose packets are routed like any others.
    pub link: Option<LinkIndex>,
    pub endpoints: Endpoints,
    /// The TTL or hop limit to send it with.
    pub hop_limit: u8,
    /// The protocol's own part.
    pub bytes: Vec<u8>,
}
