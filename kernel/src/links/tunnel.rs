//! The remote endpoints of tunnel devices, and the routes that carry their outer packets.

use std::net::IpAddr;

use netlink_packet_route::route::RouteAttribute;
use nix::libc::{IFLA_INFO_DATA, IFLA_INFO_KIND, IFLA_LINK_NETNSID, IFLA_LINKINFO};

use crate::lookup::query_route;
use crate::netlink::{self, Netlink, find_attribute, wireguard};

/// The route to one remote endpoint of a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Underlay {
    pub endpoint: IpAddr,
    pub table: u32,
    /// Zero if the only route has led into the tunnel itself.
    pub prefix_length: u8,
}

/// A tunnel whose outer packets follow the routing tables of this network namespace.
pub(super) enum Tunnel {
    Static {
        endpoint: IpAddr,
        mark: u32,
    },
    /// Its endpoints change without a notification.
    WireGuard,
}

impl Tunnel {
    /// `attributes` are those of a link message.
    pub(super) fn parse(attributes: &[u8]) -> Option<Self> {
        if find_attribute(attributes, IFLA_LINK_NETNSID).is_some() {
            return None;
        }
        let information = find_attribute(attributes, IFLA_LINKINFO)?;
        // The types in `linux/if_link.h` and `linux/if_tunnel.h`; zero where there is none.
        let (remote_types, link_type, mark_type): (&[u16], _, _) =
            match netlink::text(find_attribute(information, IFLA_INFO_KIND)?).as_str() {
                "wireguard" => return Some(Self::WireGuard),
                "vxlan" => (&[2, 16], 3, 0),
                "geneve" => (&[2, 7], 0, 0),
                "gre" | "gretap" | "erspan" | "ip6gre" | "ip6gretap" | "ip6erspan" => (&[7], 1, 20),
                "ipip" | "sit" | "ip6tnl" => (&[3], 1, 20),
                "vti" | "vti6" => (&[5], 1, 6),
                _ => return None,
            };
        let data = find_attribute(information, IFLA_INFO_DATA)?;
        let read_number = |kind| find_attribute(data, kind).and_then(netlink::number).unwrap_or(0);
        let endpoint =
            remote_types.iter().find_map(|&kind| netlink::address(find_attribute(data, kind)?))?;
        // A tunnel that is bound to a device uses only the routes over that.
        let is_routed =
            read_number(link_type) == 0 && !endpoint.is_unspecified() && !endpoint.is_multicast();
        is_routed.then(|| Self::Static { endpoint, mark: read_number(mark_type) })
    }

    /// Looks up the routes to the endpoints of the device `link`. Of the `former` results, those stay
    /// that the kernel does not contradict, so that a failed uplink changes nothing.
    pub(super) fn read_underlays(
        &self,
        link: u32,
        former: &[Underlay],
        netlink: &mut Netlink,
    ) -> Vec<Underlay> {
        let (endpoints, mark) = match *self {
            Self::Static { endpoint, mark } => (vec![endpoint], mark),
            Self::WireGuard => match wireguard::read_endpoints(link) {
                Ok(result) => result,
                Err(_) => return former.to_vec(),
            },
        };
        let mut underlays = Vec::new();
        for endpoint in endpoints {
            let mut known =
                Vec::from_iter(former.iter().copied().filter(|it| it.endpoint == endpoint));
            if let Some(route) =
                query_route(netlink, endpoint, (mark != 0).then_some(RouteAttribute::Mark(mark)))
            {
                let underlay =
                    Underlay { endpoint, table: route.table, prefix_length: route.prefix.prefix() };
                let index = known.iter().position(|it| it.table == route.table);
                match (route.next_hops.iter().any(|hop| hop.link == link), index) {
                    (false, Some(index)) => known[index] = underlay,
                    (false, None) => known.push(underlay),
                    // WireGuard may have its socket in another namespace, which it does not report.
                    (true, None) if !matches!(self, Self::WireGuard) => {
                        known.push(Underlay { prefix_length: 0, ..underlay })
                    }
                    (true, _) => {}
                }
            }
            underlays.extend(known);
        }
        underlays
    }
}
