//! The changes that a writer takes.

use std::collections::BTreeSet;

use ipnetwork::IpNetwork;

use crate::{NextHop, Target};

/// The routes of one family that have one protocol number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Claim {
    pub protocol: u8,
    pub is_ipv6: bool,
}

impl Claim {
    /// The routes of `protocol` in one family.
    pub fn new(protocol: u8, is_ipv6: bool) -> Self {
        Self { protocol, is_ipv6 }
    }
}

/// A route as it should be in the kernel.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FibEntry {
    pub target: Target,
    /// One that the writer has a [`Claim`] to.
    pub protocol: u8,
    /// For each next hop of the target in turn, the MPLS labels that packets get, outermost first.
    pub labels: Vec<Vec<u32>>,
}

impl FibEntry {
    /// A route to `target` that is marked as `protocol`'s.
    pub fn new(target: Target, protocol: u8) -> Self {
        Self { target, protocol, labels: Vec::new() }
    }
}

/// A change to the expected table. One that changes nothing costs no system call, and one
/// protocol's route replaces another's in a single step.
#[derive(Clone, Debug)]
pub enum Edit {
    /// The route and its backup, which gets the next higher metric and is written after all primary
    /// routes. `None` removes either.
    Route(IpNetwork, Option<FibEntry>, Option<Box<FibEntry>>),
    /// Must come before the routes that follow the group, and `None` after the last has left.
    Group(u32, Option<Vec<NextHop>>),
    /// The subnets of the host's links, which are left to the kernel's own routes: in IPv6 those
    /// have a worse metric than ours.
    Connected(BTreeSet<IpNetwork>),
    /// Changes the route of one protocol number in an inherited family, and leaves any other's.
    Interim(IpNetwork, u8, Option<Vec<NextHop>>),
    /// Takes over an inherited family, whose whole table `edits` describe. Routes and nexthop
    /// objects that are already right are not written.
    Adopt { is_ipv6: bool, edits: Vec<Edit> },
}
