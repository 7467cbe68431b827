//! The subnets that the host reaches directly.
//!
//! Addresses alone do not tell. A network manager adds them with `noprefixroute` and writes the
//! route itself, and under DHCPv6 only a router advertisement knows the subnet's length.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::IpAddr;

use ipnetwork::IpNetwork;
use netlink_packet_route::route::RouteType;
use nix::libc::{RT_TABLE_UNSPEC, RTM_NEWROUTE, RTPROT_BOOT, RTPROT_KERNEL, RTPROT_STATIC};

use super::address::Address;
use crate::netlink::route::{Owner, Route};
use crate::netlink::{Message, Netlink};

const ROUTER_ADVERTISEMENT: u8 = 9;
const DHCP: u8 = 16;
/// Whoever makes an on-link route with one of these describes the link.
const AUTOMATIC: [u8; 3] = [RTPROT_KERNEL, ROUTER_ADVERTISEMENT, DHCP];
/// The others count only for an address's own subnet, since they may be backup routes.
pub(super) const PROTOCOLS: [u8; 5] =
    [RTPROT_KERNEL, RTPROT_BOOT, RTPROT_STATIC, ROUTER_ADVERTISEMENT, DHCP];

/// For each link, the prefix, protocol, metric and table of the routes that lead straight onto it, each
/// with its source address.
#[derive(Default)]
pub(super) struct OnLinkRoutes(BTreeMap<u32, BTreeMap<Key, Option<IpAddr>>>);

const MAX_DUMP_ATTEMPTS: usize = 5;

type Key = (IpNetwork, u8, u32, u32);

impl OnLinkRoutes {
    pub(super) fn read(queries: &mut Netlink) -> io::Result<Self> {
        let mut routes = Self::default();
        for protocol in PROTOCOLS {
            for is_ipv6 in [false, true] {
                let owner = Owner { table: RT_TABLE_UNSPEC.into(), protocol, metric: 0 };
                let mut request = owner.dump_request(is_ipv6);
                request.header.kind = RouteType::Unicast;
                // Each attempt only adds routes, so a gap would have to recur in all of them.
                for _ in 0..MAX_DUMP_ATTEMPTS {
                    if queries.dump_routes(&request, |message| _ = routes.apply(message))? {
                        break;
                    }
                }
            }
        }
        Ok(routes)
    }

    /// Takes in a route message, and returns the link that it is news for.
    pub(super) fn apply(&mut self, message: Message) -> Option<u32> {
        let route = Route::parse(message)?;
        let Owner { table, protocol, metric } = route.owner;
        let is_relevant = route.is_on_link && PROTOCOLS.contains(&protocol);
        if !is_relevant || route.prefix.prefix() == 0 {
            return None;
        }
        let (link, key) =
            (route.next_hops.first()?.0.link, (route.prefix, protocol, metric, table));
        let is_news = match message.kind {
            RTM_NEWROUTE => self.0.entry(link).or_default().insert(key, route.source).is_none(),
            _ => self.0.get_mut(&link)?.remove(&key).is_some(),
        };
        is_news.then_some(link)
    }

    /// A link has been set down or is gone, which takes its routes along in silence.
    pub(super) fn forget(&mut self, link: u32) {
        self.0.remove(&link);
    }

    /// IPv4 routes also go in silence with their source address, or with the last one of their link.
    pub(super) fn prune(&mut self, link: u32, is_source_gone: impl Fn(Option<IpAddr>) -> bool) {
        if let Some(routes) = self.0.get_mut(&link) {
            routes.retain(|(prefix, ..), source| prefix.is_ipv6() || !is_source_gone(*source));
        }
    }

    /// `table` is the one that serves the link.
    pub(super) fn subnets(
        &self,
        link: u32,
        table: u32,
        addresses: &[Address],
    ) -> BTreeSet<IpNetwork> {
        let mut subnets: BTreeSet<_> =
            addresses.iter().filter(|it| it.has_route).map(|it| it.network).collect();
        let keys = self.0.get(&link).into_iter().flat_map(BTreeMap::keys);
        for &(prefix, protocol, ..) in keys.filter(|key| key.3 == table) {
            let is_current =
                prefix.is_ipv6() || addresses.iter().any(|it| prefix.contains(it.local));
            if (AUTOMATIC.contains(&protocol) && is_current)
                || addresses.iter().any(|it| it.network == prefix)
            {
                subnets.insert(prefix);
            }
        }
        subnets
    }
}
