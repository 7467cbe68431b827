//! The outcome of a network's election.

use std::hash::Hash;
use std::net::{IpAddr, Ipv4Addr};

use net_types::RouterId;

/// Who is elected, by the names that Hello packets use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Designation {
    pub(crate) designated: Ipv4Addr,
    pub(crate) backup: Ipv4Addr,
}

impl Designation {
    pub(crate) const NOBODY: Self =
        Self { designated: Ipv4Addr::UNSPECIFIED, backup: Ipv4Addr::UNSPECIFIED };

    /// OSPFv2 names a router by its address, OSPFv3 by its ID.
    pub(crate) fn name_of(router_id: RouterId, address: IpAddr) -> Ipv4Addr {
        match address {
            IpAddr::V4(address) => address,
            IpAddr::V6(_) => router_id.0.into(),
        }
    }

    /// Whether `name` is the Designated Router, and whether it is the backup.
    pub(crate) fn roles_of(self, name: Ipv4Addr) -> (bool, bool) {
        (self.designated == name, self.backup == name)
    }

    pub(crate) fn includes(self, name: Ipv4Addr) -> bool {
        self.roles_of(name) != (false, false)
    }
}
