//! Next hops.

use std::net::IpAddr;
use std::ops::Deref;
use std::sync::Arc;

use serde::Serialize;

/// The operating system's number for a network device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct LinkIndex(pub u32);

/// An outgoing link, and the gateway on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NextHop {
    pub link: LinkIndex,
    /// `None` if the destination is on the link.
    pub gateway: Option<IpAddr>,
    /// The gateway is outside the link's subnets, as on an unnumbered link.
    pub onlink: bool,
}

impl NextHop {
    /// Straight onto a link.
    pub fn direct(link: LinkIndex) -> Self {
        Self { link, gateway: None, onlink: false }
    }
}

/// A sorted set of equal-cost next hops. Everything behind one neighbor shares one allocation.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct NextHops(Arc<[NextHop]>);

impl NextHops {
    /// Both sets together, reusing one of them where it already holds the other.
    pub fn union(&self, other: &Self) -> Self {
        let holds = |outer: &Self, inner: &Self| inner.iter().all(|hop| outer.contains(hop));
        if Arc::ptr_eq(&self.0, &other.0) || holds(self, other) {
            self.clone()
        } else if holds(other, self) {
            other.clone()
        } else {
            self.iter().chain(other.iter()).copied().collect()
        }
    }

    /// Whether some hop ends on an attached link instead of at a gateway.
    pub fn has_direct(&self) -> bool {
        self.iter().any(|hop| hop.gateway.is_none())
    }
}

impl FromIterator<NextHop> for NextHops {
    fn from_iter<I: IntoIterator<Item = NextHop>>(hops: I) -> Self {
        let mut hops: Vec<_> = hops.into_iter().collect();
        hops.sort_unstable();
        hops.dedup();
        Self(hops.into())
    }
}

impl Deref for NextHops {
    type Target = [NextHop];

    fn deref(&self) -> &[NextHop] {
        &self.0
    }
}

/// Identifies a next-hop group. Changing the group moves all its routes at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId(pub u32);

/// What the forwarding table does with the packets for a prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Forwarding {
    /// Rejects them, unless another program has a route to the prefix.
    Discard,
    /// Drops them silently.
    Blackhole,
    /// Rejects them with an ICMP error.
    Unreachable,
    NextHops(NextHops),
    Group(GroupId),
}
