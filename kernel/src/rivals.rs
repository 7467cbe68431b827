//! Finding the routes of other programs that win over ours.

use std::collections::HashSet;
use std::io;

use ipnetwork::IpNetwork;

use crate::netlink::Netlink;
use crate::netlink::route::{Owner, Route};

/// A route to one of our prefixes that has a better metric.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rival {
    pub prefix: IpNetwork,
    pub protocol: u8,
    pub metric: u32,
}

/// The rivals of the routes that have this table, protocol and metric. It reads the whole table.
pub fn rivals(table: u32, protocol: u8, metric: u32) -> io::Result<Vec<Rival>> {
    let (mut netlink, mut ours, mut rivals) = (Netlink::open()?, HashSet::new(), Vec::new());
    let owner = Owner { table, protocol, metric };
    for is_ipv6 in [false, true] {
        netlink.dump_routes(&owner.dump_request(is_ipv6), |message| {
            ours.extend(Route::parse(message).filter(|it| it.owner == owner).map(|it| it.prefix))
        })?;
        netlink.dump_routes(&Owner { protocol: 0, ..owner }.dump_request(is_ipv6), |message| {
            let wins = |it: &Route| {
                it.owner.table == table
                    && it.owner.protocol != protocol
                    && it.owner.metric < metric
                    && ours.contains(&it.prefix)
            };
            rivals.extend(Route::parse(message).filter(wins).map(|it| Rival {
                prefix: it.prefix,
                protocol: it.owner.protocol,
                metric: it.owner.metric,
            }));
        })?;
    }
    Ok(rivals)
}
