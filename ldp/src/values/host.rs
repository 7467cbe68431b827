//! What passes between a router and the host that it runs on.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use net_types::{Label, LinkIndex};

/// Something to do about the TCP connection with an address. There is one for each at most.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Order {
    /// From our transport address, to LDP's port.
    Connect(Ipv4Addr),
    /// After these last bytes.
    Close(Ipv4Addr, Vec<u8>),
}

/// What the kernel can do with labels. By default, everything.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Switching {
    /// IP routes are to stay as they are.
    pub cannot_push: bool,
    /// Every labeled packet is dropped, whichever link it arrives over.
    pub cannot_switch: bool,
    /// Labeled packets that arrive over these are dropped.
    pub deaf_links: BTreeSet<LinkIndex>,
    /// It does not take the entries for these.
    pub refused: BTreeSet<Label>,
}
