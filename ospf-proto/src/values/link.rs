//! What OSPF takes from all the links together.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use net_types::{Link, LinkIndex, LinkKind};

pub(crate) fn loopback_addresses(links: &BTreeMap<LinkIndex, Link>) -> BTreeSet<IpAddr> {
    links
        .values()
        .filter(|link| link.kind == LinkKind::Loopback)
        .flat_map(|link| &link.addresses)
        .map(|address| address.local)
        .collect()
}
