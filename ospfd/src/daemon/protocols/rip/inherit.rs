//! After a graceful restart, RIP goes on with the routes that it finds in the kernel.

use std::collections::BTreeMap;

use net_types::{Family, LinkIndex, NextHop, Prefix, Time};
use ospf_kernel::Claim;
use ospf_rip::Router;

use crate::daemon::host::prefix_of;

pub(super) fn inherit_routes(
    router: &mut Router,
    table: u32,
    protocol: u8,
    tags: &BTreeMap<Prefix, u16>,
    now: Time,
) {
    let claim = Claim::new(protocol, router.version().family() == Family::Ipv6);
    let routes = ospf_kernel::installed(table, claim).unwrap_or_else(|error| {
        tracing::warn!(
            "cannot read RIP's earlier routes, so they go until they are heard again: {error}"
        );
        BTreeMap::new()
    });
    let translate = |ospf_kernel::NextHop { link, gateway, onlink }| NextHop {
        link: LinkIndex(link),
        gateway,
        onlink,
    };
    let routes = routes.into_iter().filter_map(|(network, next_hops)| {
        Some((prefix_of(network)?, next_hops.into_iter().map(translate).collect()))
    });
    router.inherit(now, routes, tags);
}
