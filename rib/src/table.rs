//! The routes and links that the RIB stores.

use std::collections::{BTreeMap, BTreeSet};

use net_types::{
    Drain, GroupId, Link, LinkIndex, NextHop, NextHops, Prefix, ProtocolId, Route, RouteAction,
    RouteSource, RouteType, TunnelEndpoint,
};
use ospf_packed::SharedMap;

#[derive(Clone, Debug, Default)]
pub(crate) struct RouteTable {
    /// Other programs' routes, by table and then best first.
    pub(crate) kernel_routes: SharedMap<Prefix, Route>,
    /// One for each protocol at most. See [`crate::Rib`] for the prefixes that are stored.
    pub(crate) protocol_routes: SharedMap<Prefix, Route>,
    pub(crate) groups: GroupTable,
    /// The labels that have an entry in the FIB.
    pub(crate) incoming_labels: BTreeSet<(ProtocolId, net_types::Label)>,
    pub(crate) drain: Drain,
    pub(crate) tracks: std::sync::Arc<net_types::TrackStates>,
    pub(crate) tunnel_endpoints: BTreeMap<LinkIndex, Vec<TunnelEndpoint>>,
    links: BTreeMap<LinkIndex, Link>,
    connected: BTreeSet<(Prefix, LinkIndex)>,
}

/// The next-hop groups of all protocols.
#[derive(Clone, Debug, Default)]
pub(crate) struct GroupTable {
    /// From each protocol's own IDs to those of the FIB.
    ids: BTreeMap<(ProtocolId, GroupId), GroupId>,
    next_hops: BTreeMap<GroupId, NextHops>,
    last_id: u32,
}

impl RouteTable {
    pub(crate) fn get_links(&self) -> &BTreeMap<LinkIndex, Link> {
        &self.links
    }

    /// Returns the prefixes whose connected routes have changed.
    pub(crate) fn set_link(&mut self, index: LinkIndex, link: Option<&Link>) -> Vec<Prefix> {
        let new_subnets = list_subnets(link);
        let old_link = match link {
            Some(link) => self.links.insert(index, link.clone()),
            None => self.links.remove(&index),
        };
        let old_subnets = list_subnets(old_link.as_ref());
        for &subnet in old_subnets.difference(&new_subnets) {
            self.connected.remove(&(subnet, index));
        }
        self.connected.extend(new_subnets.iter().map(|&subnet| (subnet, index)));
        old_subnets.symmetric_difference(&new_subnets).copied().collect()
    }

    /// Returns every prefix that has a stored route. Some are listed more than once.
    pub(crate) fn list_prefixes(&self) -> impl Iterator<Item = Prefix> {
        let connected = self.connected.iter().map(|&(prefix, _)| prefix);
        connected.chain(self.kernel_routes.keys()).chain(self.protocol_routes.keys())
    }

    pub(crate) fn list_connected_routes(&self, prefix: Prefix) -> impl Iterator<Item = Route> {
        let entries = self.connected.range((prefix, LinkIndex(0))..=(prefix, LinkIndex(u32::MAX)));
        entries.map(|&(_, link)| {
            let next_hops = NextHops::from_iter([NextHop::direct(link)]);
            Route::new(RouteSource::Connected, RouteType::Connected, next_hops)
        })
    }

    pub(crate) fn is_connected(&self, prefix: Prefix) -> bool {
        self.connected
            .range((prefix, LinkIndex(0))..=(prefix, LinkIndex(u32::MAX)))
            .next()
            .is_some()
    }

    /// Returns the best kernel route to `prefix` in the daemon's table.
    pub(crate) fn get_kernel_route(&self, prefix: Prefix) -> Option<&Route> {
        self.kernel_routes.get(&prefix).iter().find(|route| route.get_foreign_table().is_none())
    }

    /// Whether the host's best route to `prefix` is other than `unreachable` or `prohibit`. A
    /// blackhole route counts, since operators add one on purpose, as an aggregate or as a switch.
    pub(crate) fn has_usable_host_route(&self, prefix: Prefix) -> bool {
        self.is_connected(prefix)
            || self.get_kernel_route(prefix).is_some_and(|it| it.action != RouteAction::Reject)
    }

    /// Returns the current next hops of `route`, which are those of its group if it has one.
    pub(crate) fn get_next_hops<'a>(&'a self, route: &'a Route) -> &'a NextHops {
        route.group.and_then(|group| self.groups.get_next_hops(group)).unwrap_or(&route.next_hops)
    }

    /// Whether the router is drained, or every link that `route` leaves by.
    pub(crate) fn is_drained(&self, route: Option<&Route>) -> bool {
        if self.drain.router || self.drain.interfaces.is_empty() {
            return self.drain.router;
        }
        let is_drained = |hop: &NextHop| {
            self.links.get(&hop.link).is_some_and(|link| self.drain.interfaces.contains(&link.name))
        };
        let next_hops = route.map(|route| self.get_next_hops(route));
        next_hops.is_some_and(|hops| !hops.is_empty() && hops.iter().all(is_drained))
    }

    /// Whether a route to `prefix` could attract the encapsulated packets of some tunnel.
    pub(crate) fn captures_any_endpoint(&self, prefix: Prefix) -> bool {
        self.tunnel_endpoints.values().flatten().any(|endpoint| endpoint.is_captured_by(prefix))
    }

    /// Whether a route to `prefix` over `link` would send that tunnel's packets into itself.
    pub(crate) fn is_recursive(&self, prefix: Prefix, link: LinkIndex) -> bool {
        self.tunnel_endpoints.get(&link).into_iter().flatten().any(|it| it.is_captured_by(prefix))
    }
}

impl GroupTable {
    /// Returns the FIB's ID for a `group` of `protocol`.
    pub(crate) fn get_id(&self, protocol: ProtocolId, group: GroupId) -> Option<GroupId> {
        self.ids.get(&(protocol, group)).copied()
    }

    pub(crate) fn get_next_hops(&self, id: GroupId) -> Option<&NextHops> {
        self.next_hops.get(&id)
    }

    /// Defines or moves a group. Returns its ID in the FIB, and whether it has moved.
    pub(crate) fn set(
        &mut self,
        protocol: ProtocolId,
        group: GroupId,
        next_hops: NextHops,
    ) -> (GroupId, bool) {
        let id = *self.ids.entry((protocol, group)).or_insert_with(|| {
            self.last_id = self.last_id.wrapping_add(1);
            GroupId(self.last_id)
        });
        (id, self.next_hops.insert(id, next_hops.clone()).is_some_and(|old| old != next_hops))
    }

    /// Returns the ID that the group had in the FIB.
    pub(crate) fn remove(&mut self, protocol: ProtocolId, group: GroupId) -> Option<GroupId> {
        let id = self.ids.remove(&(protocol, group))?;
        self.next_hops.remove(&id);
        Some(id)
    }

    pub(crate) fn remove_protocol(&mut self, protocol: ProtocolId) {
        for (_, id) in self.ids.extract_if(.., |key, _| key.0 == protocol) {
            self.next_hops.remove(&id);
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (ProtocolId, GroupId, &NextHops)> {
        self.ids.iter().filter_map(|(key, &id)| Some((key.0, id, self.next_hops.get(&id)?)))
    }
}

fn list_subnets(link: Option<&Link>) -> BTreeSet<Prefix> {
    let addresses = link.filter(|link| link.is_up).into_iter().flat_map(|link| &link.addresses);
    addresses.filter(|address| address.is_routable()).map(|address| address.network).collect()
}
