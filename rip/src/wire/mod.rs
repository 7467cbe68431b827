//! RIP on the wire. No parser here panics or allocates.

mod entry;
mod packet;
mod seal;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ospf_config::RipVersion;

pub(crate) use self::entry::is_destination;
pub use self::entry::{Entry, Extent};
pub use self::packet::{Command, Packet};
pub use self::seal::{Credential, Seal};

/// The UDP port (§3.6, RFC 2080 §2.1).
pub fn port(version: RipVersion) -> u16 {
    if version == RipVersion::Ripv2 { 520 } else { 521 }
}

/// The group of all RIP routers (§4.5, RFC 2080 §2.5).
pub fn group(version: RipVersion) -> IpAddr {
    match version {
        RipVersion::Ripv2 => Ipv4Addr::new(224, 0, 0, 9).into(),
        _ => Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 9).into(),
    }
}
