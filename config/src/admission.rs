//! An interface's `allowed-neighbors`.

use std::net::IpAddr;

use net_types::Family;
use routing_policy::Subnet;
use serde::Serialize;

use crate::value::Any;

/// Whose packets an interface takes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct AllowedNeighbors(Option<Vec<Subnet>>);

impl AllowedNeighbors {
    /// `None` allows all.
    pub(crate) fn new(listed: Option<&Vec<Any<Subnet>>>) -> Self {
        Self(listed.map(|list| list.iter().map(|it| it.0).collect()))
    }

    /// Whether packets from `address` are accepted.
    pub fn admits(&self, address: IpAddr) -> bool {
        self.0.as_ref().is_none_or(|list| list.iter().any(|subnet| subnet.0.contains(address)))
    }

    /// Returns the entries that are single addresses.
    pub(crate) fn list_hosts(&self) -> impl Iterator<Item = IpAddr> {
        let subnets = self.0.iter().flatten();
        subnets.filter(|subnet| subnet.0.is_host()).map(|subnet| subnet.0.address())
    }

    /// Whether it has entries, but none of `family`.
    pub(crate) fn lacks_family(&self, family: Family) -> bool {
        self.0.as_ref().is_some_and(|list| {
            !list.is_empty() && list.iter().all(|subnet| subnet.0.family() != family)
        })
    }
}
