//! Resolving the gateway of a static route to next hops.

use std::fmt;
use std::net::IpAddr;

use net_types::{Family, LinkKind, NextHop, NextHops, Prefix, ProtocolId, Route};

use crate::rib::Rib;

/// The way to a gateway.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GatewayPath {
    pub next_hops: NextHops,
    /// The protocol of the route to the gateway; `None` if that is in one of the host's subnets.
    pub resolved_by: Option<ProtocolId>,
}

/// Why a gateway cannot be used.
#[derive(Clone, Debug, PartialEq)]
pub enum GatewayObstacle {
    OwnAddress,
    Broadcast,
    /// It is in a subnet of the link with this name, which is down.
    LinkDown(String),
    NoRoute,
}

impl fmt::Display for GatewayObstacle {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OwnAddress => formatter.write_str("is an address of this host"),
            Self::Broadcast => formatter.write_str("is the broadcast address of its subnet"),
            Self::LinkDown(name) => write!(formatter, "is on {name}, which is down"),
            Self::NoRoute => {
                formatter.write_str("is in no subnet of this host, and has no usable route")
            }
        }
    }
}

impl Rib {
    /// Returns the way to `gateway` for a route of `family`.
    ///
    /// A gateway in a subnet of the host never resolves through another route: the neighbors may be
    /// sending its traffic to us. Neither a default route nor a recursive one resolves a gateway.
    pub fn resolve_gateway(
        &self,
        family: Family,
        gateway: IpAddr,
    ) -> Result<GatewayPath, GatewayObstacle> {
        if let Some(obstacle) = self.check_gateway_address(gateway) {
            return Err(obstacle);
        }
        if let Some(result) = self.resolve_on_link(gateway) {
            return result.map(|hop| GatewayPath {
                next_hops: NextHops::from_iter([hop]),
                resolved_by: None,
            });
        }
        for prefix in
            Prefix::host(gateway).supernets().filter(|it| it.family() == family && !it.is_default())
        {
            let is_recursive = |route: &Route| route.resolved_by.is_some();
            let routes =
                self.table.protocol_routes.get(&prefix).iter().filter(|it| !is_recursive(it));
            let routes = Vec::from_iter(routes.cloned());
            let Some(route) = self.with_selector(prefix, &routes, |it| it.make_fib_route()) else {
                continue;
            };
            let add_gateway = |&hop: &NextHop| match hop.gateway {
                Some(_) => hop,
                None => NextHop { gateway: Some(gateway), onlink: true, ..hop },
            };
            let next_hops = NextHops::from_iter(
                self.resolve_next_hops(&route.forwarding).iter().map(add_gateway),
            );
            if next_hops.is_empty() {
                break;
            }
            return Ok(GatewayPath { next_hops, resolved_by: Some(route.protocol) });
        }
        Err(GatewayObstacle::NoRoute)
    }

    /// Returns why `gateway` can be no other machine's address, if it cannot.
    pub fn check_gateway_address(&self, gateway: IpAddr) -> Option<GatewayObstacle> {
        // Each link has link-local addresses of its own.
        if matches!(gateway, IpAddr::V6(it) if it.is_unicast_link_local()) {
            return None;
        }
        for address in self.table.get_links().values().flat_map(|link| &link.addresses) {
            if address.local == gateway {
                return Some(GatewayObstacle::OwnAddress);
            }
            if let (IpAddr::V4(gateway), IpAddr::V4(network), length @ ..=30) =
                (gateway, address.network.address(), address.network.length())
                && gateway.to_bits() == network.to_bits() | u32::MAX >> length
            {
                return Some(GatewayObstacle::Broadcast);
            }
        }
        None
    }

    /// Has [`Self::take_gateway_changes`] report the changes of the routes to `gateways`, which replace
    /// the earlier ones of `family`.
    pub fn watch_gateways(&mut self, family: Family, gateways: impl IntoIterator<Item = IpAddr>) {
        self.watched_gateways[family as usize] = gateways.into_iter().map(Prefix::host).collect();
        self.has_gateway_changes[family as usize] = false;
    }

    /// Whether [`Self::take_gateway_changes`] is true for some family.
    pub fn has_gateway_changes(&self) -> bool {
        self.has_gateway_changes.contains(&true)
    }

    /// Returns whether a watched gateway of `family` may resolve otherwise since the last call.
    pub fn take_gateway_changes(&mut self, family: Family) -> bool {
        std::mem::take(&mut self.has_gateway_changes[family as usize])
    }

    /// Records that the route to `prefix` has changed, or with `None` that any route may have.
    pub(crate) fn note_gateway_changes(&mut self, prefix: Option<Prefix>) {
        for (gateways, has_changes) in
            self.watched_gateways.iter().zip(&mut self.has_gateway_changes)
        {
            *has_changes |= !gateways.is_empty()
                && prefix.is_none_or(|it| gateways.range(it.covered()).next().is_some());
        }
    }

    /// Returns `None` if `gateway` is in no subnet of the host.
    fn resolve_on_link(&self, gateway: IpAddr) -> Option<Result<NextHop, GatewayObstacle>> {
        let links = self.table.get_links();
        let connected_route = Prefix::host(gateway)
            .supernets()
            .find_map(|it| self.table.list_connected_routes(it).next());
        // The connected routes leave out the links that are down, and 169.254.0.0/16.
        let link = match connected_route {
            Some(route) => links.get(&route.next_hops.first()?.link)?,
            None => {
                let candidates = links
                    .values()
                    .filter(|link| link.addresses.iter().any(|it| it.network.contains(gateway)));
                candidates.min_by_key(|link| !link.is_up)?
            }
        };
        Some(if link.kind == LinkKind::Loopback {
            Err(GatewayObstacle::OwnAddress)
        } else if link.is_up {
            Ok(NextHop { gateway: Some(gateway), ..NextHop::direct(link.index) })
        } else {
            Err(GatewayObstacle::LinkDown(link.name.clone()))
        })
    }
}
