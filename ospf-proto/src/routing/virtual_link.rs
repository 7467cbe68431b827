//! Virtual links (§15, RFC 5340 §4.7): interfaces whose state comes from the routing table.

use std::net::{IpAddr, Ipv4Addr};

use net_types::{Endpoints, RouterId};
use ospf_config::{AreaType, NetworkType, VirtualLink};
use ospf_lsdb::Scope;
use ospf_spf::{Cost, Graph, RoutingTable, VertexId};
use ospf_wire::{AreaId, InterfaceId, LinkTarget, LsaBody, LsaKind, PrefixOptions, Version};

use crate::context::Context;
use crate::interface::Interfaces;
use crate::originate::{choice, virtual_link_addresses, virtual_link_source};
use crate::values::{Attachment, Medium, Mode};

/// The interface for a configured virtual link, still without an ID.
pub(crate) fn attachment(
    link: &VirtualLink,
    table: &RoutingTable,
    interfaces: &Interfaces,
    context: &Context,
) -> Option<Attachment> {
    let path = path(link, table, interfaces, context);
    Some(Attachment {
        id: InterfaceId(0),
        protocol: context.protocol(),
        name: format!("virtual-{}-{}", link.transit_area.0, link.neighbor),
        medium: Medium::Virtual { transit_area: link.transit_area, neighbor: link.neighbor },
        mode: path.map_or(Mode::Down, |(_, endpoints)| Mode::Active { source: endpoints.source }),
        network_type: NetworkType::PointToPoint,
        area_type: AreaType::Normal,
        settings: context.config.virtual_link(link, context.protocol())?,
        cost: path.map_or(u16::MAX, |(cost, _)| cost),
        // What every path must carry unfragmented (Appendix A.1 of both RFCs).
        mtu: if context.version() == Version::V2 { 576 } else { 1280 },
        addresses: Vec::new(),
        far_end: path.map(|(_, endpoints)| endpoints.destination),
        prefix_cost: None,
        withdrawn_prefixes: Vec::new(),
    })
}

/// The link's cost and addresses (§16.1 step 4), if it is viable.
fn path(
    link: &VirtualLink,
    table: &RoutingTable,
    interfaces: &Interfaces,
    context: &Context,
) -> Option<(u16, Endpoints)> {
    let (area, router) = (link.transit_area, link.neighbor);
    let graph = table.graph(area)?;
    let (cost, next_hops) = graph.path(VertexId::Router(router))?;
    let way_out = next_hops.first()?;
    let attachments = || interfaces.values().map(|interface| &interface.attachment);
    let medium = Medium::Virtual { transit_area: area, neighbor: router };
    let far_end = attachments().find(|it| it.medium == medium).and_then(|it| it.far_end);
    let choose =
        |in_use, all: Vec<_>| choice::choose(in_use, &all, |it| choice::is_shared(it, table));
    let (source, destination) = match context.version() {
        Version::V2 => {
            let outgoing = attachments()
                .filter(|it| it.link() == Some(way_out.link) && it.area() == area)
                .min_by_key(|it| !way_out.gateway.is_some_and(|hop| it.has_in_subnet(hop)))?;
            let unnumbered = || choose(far_end, ipv4_hosts(area, router, context));
            (outgoing.source()?, ipv4_far_end(router, graph).or_else(unnumbered)?)
        }
        Version::V3 => (
            choose(
                virtual_link_source(interfaces, area),
                virtual_link_addresses(interfaces, area),
            )?,
            choose(far_end, ipv6_hosts(area, router, context))?,
        ),
    };
    Some((link_cost(cost), Endpoints { source, destination }))
}

/// §15 would take down a link whose path costs more than 16 bits hold, as any through a drained
/// router does. That would cut off the traffic that has no other way.
pub(crate) fn link_cost(path: Cost) -> u16 {
    path.0.try_into().unwrap_or(u16::MAX)
}

/// The router's address on the link that leads back to us, unless that is unnumbered.
fn ipv4_far_end(router: RouterId, graph: &Graph) -> Option<IpAddr> {
    let parents: Vec<_> = graph.parents(VertexId::Router(router)).collect();
    let links = graph.vertex(VertexId::Router(router))?.links.iter();
    let back = links.filter(|link| parents.contains(&link.to));
    let addresses = back.map(|link| Ipv4Addr::from(link.interface.0));
    addresses.filter(|address| address.octets()[0] != 0).min().map(IpAddr::from)
}

/// The host routes that a router advertises, the cheapest first.
fn ipv4_hosts(area: AreaId, router: RouterId, context: &Context) -> Vec<IpAddr> {
    let mut hosts = Vec::new();
    for link in context.router_links(area, router) {
        if let LinkTarget::Stub(prefix) = link.target
            && prefix.length() == 32
        {
            hosts.push((link.cost, prefix.address()));
        }
    }
    hosts.sort_unstable();
    hosts.into_iter().map(|(_, address)| address).collect()
}

/// The addresses that a router advertises as its own (RFC 5340 §4.8.1).
fn ipv6_hosts(area: AreaId, router: RouterId, context: &Context) -> Vec<IpAddr> {
    let mut hosts = Vec::new();
    for lsa in context.live_from(Scope::Area(area), LsaKind::IntraAreaPrefix, router) {
        let Ok(LsaBody::IntraAreaPrefixes(body)) = lsa.body() else { continue };
        for entry in body.prefixes {
            if entry.options.contains(PrefixOptions::LOCAL_ADDRESS) && entry.prefix.is_routable() {
                hosts.push(entry.prefix.address());
            }
        }
    }
    hosts
}
