//! Which nexthop objects a predecessor has left. Objects belong to no table, so only the routes
//! that use them show whose they are.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use nix::libc::RT_TABLE_UNSPEC;

use super::edit::Claim;
use crate::netlink::Netlink;
use crate::netlink::nexthop::Object;
use crate::netlink::route::{Owner, Route};

/// Nexthop objects by ID, each with its protocol number.
pub(super) type ObjectListing = BTreeMap<u32, (u8, Object)>;

/// Returns the IDs in `objects` that routes of `claims` use in `table`. With `includes_unused`,
/// also those with a protocol number of `claims` that no other table uses.
pub(super) fn find_inherited_objects(
    objects: &ObjectListing,
    table: u32,
    claims: &BTreeSet<Claim>,
    includes_unused: bool,
    netlink: &mut Netlink,
) -> io::Result<BTreeSet<u32>> {
    let (mut used_here, mut used_elsewhere) = (BTreeSet::new(), BTreeSet::new());
    let protocols = BTreeSet::from_iter(claims.iter().map(|claim| claim.protocol));
    let mut is_complete = true;
    for &protocol in &protocols {
        for is_ipv6 in [false, true] {
            let selector = Owner { table: RT_TABLE_UNSPEC.into(), protocol, metric: 0 };
            is_complete &= netlink.dump_routes(&selector.dump_request(is_ipv6), |message| {
                let Some(Route { object: Some(id), owner, .. }) = Route::parse(message) else {
                    return;
                };
                let used = if owner.table == table { &mut used_here } else { &mut used_elsewhere };
                if used.insert(id)
                    && let Some((_, Object::Group(members))) = objects.get(&id)
                {
                    used.extend(members);
                }
            })?;
        }
    }
    let mut inherited = BTreeSet::new();
    for (id, (protocol, _)) in objects {
        let is_claimable = includes_unused && is_complete && protocols.contains(protocol);
        if (used_here.contains(id) || is_claimable) && !used_elsewhere.contains(id) {
            inherited.insert(*id);
        }
    }
    Ok(inherited)
}
