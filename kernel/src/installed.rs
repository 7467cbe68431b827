//! Reading back the routes that an earlier run has left.

use std::collections::BTreeMap;
use std::io;

use ipnetwork::IpNetwork;

use crate::netlink::Netlink;
use crate::netlink::route::{NextHop, Owner, Route};
use crate::table::Claim;

/// The routes of `claim` in `table`, with their next hops.
pub fn installed(table: u32, claim: Claim) -> io::Result<BTreeMap<IpNetwork, Vec<NextHop>>> {
    let request = Owner { table, protocol: claim.protocol, metric: 0 }.dump_request(claim.is_ipv6);
    let mut routes = BTreeMap::new();
    Netlink::open()?.dump_routes(&request, |message| {
        if let Some(Route { prefix, owner, next_hops, .. }) = Route::parse(message)
            && (owner.table, Claim::new(owner.protocol, prefix.is_ipv6())) == (table, claim)
        {
            routes.insert(prefix, next_hops.into_iter().map(|(hop, _)| hop).collect());
        }
    })?;
    Ok(routes)
}
