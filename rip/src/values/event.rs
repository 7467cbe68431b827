//! What a router has to tell the operator.

use std::fmt;
use std::net::IpAddr;

use super::refusal::Refusal;

/// Something that has happened.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// A router has been heard for the first time, or again.
    NeighborUp { interface: String, address: IpAddr },
    /// Its routes have gone with it.
    NeighborDown { interface: String, address: IpAddr, cause: &'static str },
    /// A packet, or the first of its bad entries.
    Refused { interface: String, source: IpAddr, refusal: Refusal },
    /// RFC 4822 §5.1.
    NoCurrentKey { interface: String, key_chain: String, key_id: u32 },
}

impl fmt::Display for Event {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NeighborUp { interface, address } => {
                write!(formatter, "neighbor {address} on {interface} is up")
            }
            Self::NeighborDown { interface, address, cause } => {
                write!(formatter, "neighbor {address} on {interface} is down: {cause}")
            }
            Self::Refused { interface, source, refusal } => {
                let what = if refusal.is_about_entry() { "a route" } else { "a packet" };
                write!(formatter, "refused {what} from {source} on {interface}: {refusal}")
            }
            Self::NoCurrentKey { interface, key_chain, key_id } => write!(
                formatter,
                "key chain {key_chain} has no key for this time, so {interface} goes on with key {key_id}"
            ),
        }
    }
}
