//! From the target of a static route to its next hops.

use std::collections::BTreeMap;
use std::net::IpAddr;

use net_types::{Family, Link, LinkKind, NextHop, NextHops, TrackStates};
use ospf_config::{StaticTarget, StaticType};
use ospf_rib::{GatewayObstacle, GatewayPath, Rib};

/// The next hops of a target, or why its routes are inactive. A route that drops packets has no next hop.
pub(super) type Resolution = Result<GatewayPath, String>;

/// Resolves any number of targets against one state of the RIB.
pub(super) struct Resolver<'a> {
    family: Family,
    rib: &'a Rib,
    tracks: &'a TrackStates,
    links_by_name: BTreeMap<&'a str, &'a Link>,
    gateway_paths: BTreeMap<IpAddr, Result<GatewayPath, GatewayObstacle>>,
}

impl<'a> Resolver<'a> {
    pub(super) fn new(family: Family, rib: &'a Rib, tracks: &'a TrackStates) -> Self {
        let links_by_name =
            rib.get_links().values().map(|link| (link.name.as_str(), link)).collect();
        Self { family, rib, tracks, links_by_name, gateway_paths: BTreeMap::new() }
    }

    /// Of several gateways, those that resolve are used.
    pub(super) fn resolve(&mut self, target: &StaticTarget) -> Resolution {
        if let Some(track) = target.track.as_deref().filter(|&it| self.tracks.is_down(Some(it))) {
            return Err(format!("the track {track} is down"));
        }
        if target.route_type != StaticType::Unicast {
            return Ok(GatewayPath::default());
        }
        if let ([], Some(name)) = (&target.via[..], &target.interface) {
            return self.resolve_on_link(name, None);
        }
        let mut resolution = Err(String::new());
        for gateway in &target.via {
            let next = match gateway.interface.as_ref().or(target.interface.as_ref()) {
                Some(name) => self.resolve_on_link(name, Some(gateway.address)),
                None => self.resolve_gateway(gateway.address),
            };
            resolution = match (resolution, next) {
                (Ok(one), Ok(other)) => Ok(join_paths(&one, &other)),
                (Ok(path), Err(_)) => Ok(path),
                (Err(_), next) => next,
            };
        }
        resolution
    }

    /// Returns the gateways so far whose resolution depends on other routes than connected ones.
    pub(super) fn into_recursive_gateways(self) -> Vec<IpAddr> {
        let mut gateways = Vec::new();
        for (gateway, result) in self.gateway_paths {
            let is_recursive = matches!(
                result,
                Ok(GatewayPath { resolved_by: Some(_), .. }) | Err(GatewayObstacle::NoRoute)
            );
            if is_recursive && Family::of(gateway) == self.family {
                gateways.push(gateway);
            }
        }
        gateways
    }

    fn resolve_gateway(&mut self, gateway: IpAddr) -> Resolution {
        let result = self
            .gateway_paths
            .entry(gateway)
            .or_insert_with(|| self.rib.resolve_gateway(self.family, gateway));
        result.clone().map_err(|obstacle| format!("the gateway {gateway} {obstacle}"))
    }

    /// A `gateway` is taken to be on the link called `name`, even outside its subnets.
    fn resolve_on_link(&self, name: &str, gateway: Option<IpAddr>) -> Resolution {
        let link =
            self.links_by_name.get(name).ok_or_else(|| format!("there is no interface {name}"))?;
        if !link.is_up {
            return Err(format!("the interface {name} is down"));
        }
        let mut next_hop = NextHop { gateway, ..NextHop::direct(link.index) };
        if let Some(gateway) = gateway {
            let addresses =
                link.addresses.iter().filter(|it| it.local.is_ipv4() == gateway.is_ipv4());
            if let Some(obstacle) = self.rib.check_gateway_address(gateway) {
                return Err(format!("the gateway {gateway} {obstacle}"));
            }
            // As while DHCP has no lease.
            if addresses.clone().next().is_none() && link.kind != LinkKind::PointToPoint {
                return Err(format!(
                    "the interface {name} has no address from which to reach {gateway}"
                ));
            }
            let is_link_local = matches!(gateway, IpAddr::V6(it) if it.is_unicast_link_local());
            next_hop.onlink =
                !is_link_local && addresses.clone().all(|it| !it.network.contains(gateway));
        }
        Ok(GatewayPath { next_hops: NextHops::from_iter([next_hop]), resolved_by: None })
    }
}

/// Returns the ECMP of both. It counts as resolved by a dynamic protocol if either does.
pub(super) fn join_paths(one: &GatewayPath, other: &GatewayPath) -> GatewayPath {
    let next_hops = one.next_hops.union(&other.next_hops);
    // The route writer mixes no other path with one that has no gateway.
    let direct_hop = next_hops.iter().copied().find(|hop| hop.gateway.is_none());
    GatewayPath {
        next_hops: direct_hop.map_or(next_hops, |hop| NextHops::from_iter([hop])),
        resolved_by: one.resolved_by.into_iter().chain(other.resolved_by).min(),
    }
}
