//! The calculation's view of our own links, taken from the interfaces instead of from our LSAs.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use net_types::{LinkIndex, NextHop, NextHops, RouterId};
use ospf_lsdb::Scope;
use ospf_spf::{Advertisement, FirstHop, Origin, RoutingTable, VertexId};
use ospf_wire::{AreaId, InterfaceId, LinkStateId, LsaBody, Protocol};

use crate::context::Context;
use crate::interface::{Interface, Interfaces};
use crate::neighbor::Neighbor;
use crate::originate::{adjacent_routers, attached_prefixes, stub_networks, virtual_link_prefix};
use crate::values::Medium;

#[derive(Clone, Debug, Default)]
pub(super) struct Local {
    areas: BTreeSet<AreaId>,
    pub(super) attached: Vec<Advertisement>,
    gateways: Gateways,
}

/// By our link, and the router and its interface there.
type Gateways = BTreeMap<(LinkIndex, RouterId, InterfaceId), NextHop>;

impl Local {
    pub(super) fn update(
        &mut self,
        interfaces: &Interfaces,
        loopbacks: &BTreeSet<IpAddr>,
        table: &mut RoutingTable,
        context: &Context,
    ) {
        let mut first_hops: BTreeMap<_, Vec<_>> =
            self.areas.iter().map(|&area| (area, Vec::new())).collect();
        let (mut attached, mut with_stubs) = (Vec::new(), BTreeSet::new());
        for interface in interfaces.values() {
            let (attachment, area) = (&interface.attachment, interface.attachment.area());
            first_hops
                .entry(area)
                .or_default()
                .extend(first_hops_of(interface, interfaces, table, context));
            let Some(link) = attachment.link() else { continue };
            let settings = context.config.area(area);
            let mut entries = attached_prefixes(attachment, loopbacks);
            entries.retain(|entry| !settings.hides(entry.prefix));
            // A configured prefix has no link, so it borrows one of its area's.
            if interface.is_up() && with_stubs.insert(area) {
                entries.extend(stub_networks(settings, context));
                entries.extend(virtual_link_prefix(interfaces, area));
            }
            attached.extend(entries.into_iter().map(|entry| Advertisement {
                prefix: entry.prefix,
                advertising_router: context.router_id(),
                id: LinkStateId(0),
                origin: Origin::Attached { area, link, cost: entry.cost },
            }));
        }
        self.areas = first_hops.keys().copied().collect();
        for (area, hops) in first_hops {
            table.graph_mut(area).set_first_hops(hops);
        }
        table.replace(&self.attached, &attached);
        self.attached = attached;

        let gateways = gateways(interfaces, context);
        for key @ &(link, router, interface) in self.gateways.keys().chain(gateways.keys()) {
            table.set_gateway(link, router, interface, gateways.get(key).copied());
        }
        self.gateways = gateways;
    }
}

/// The addresses in the link-LSAs on our networks (RFC 5340 §4.8.2). IPv4 gateways need not share a
/// subnet with us (RFC 5838 §2.5).
fn gateways(interfaces: &Interfaces, context: &Context) -> Gateways {
    let mut gateways = Gateways::new();
    for interface in interfaces.values().filter(|it| it.attachment.is_shared_network()) {
        let Some((link, speaker)) = interface.attachment.link().zip(interface.speaker(interfaces))
        else {
            continue;
        };
        for entry in context.database.in_scope(Scope::Link(speaker.attachment.id)) {
            if let Ok(LsaBody::Link(body)) = entry.lsa().body()
                && !entry.is_flushed()
                && !body.address.is_unspecified()
                && entry.lsa().key().advertising_router != context.router_id()
            {
                let key = entry.lsa().key();
                let hop =
                    NextHop { link, gateway: Some(body.address), onlink: body.address.is_ipv4() };
                gateways.insert((link, key.advertising_router, InterfaceId(key.id.0)), hop);
            }
        }
    }
    gateways
}

fn first_hops_of(
    interface: &Interface,
    interfaces: &Interfaces,
    table: &RoutingTable,
    context: &Context,
) -> Vec<FirstHop> {
    let attachment = &interface.attachment;
    let next_hops = |neighbor: &Neighbor| match attachment.medium {
        // §16.3: a virtual link's packets take the transit area's path.
        Medium::Virtual { transit_area, neighbor } => {
            Some(table.graph(transit_area)?.path(VertexId::Router(neighbor))?.1.clone())
        }
        Medium::Link(_) => {
            let gateway = match attachment.protocol {
                Protocol::Ospfv3Ipv4 => interface.link_lsa_of(neighbor, context)?.address,
                Protocol::Ospfv2 | Protocol::Ospfv3 => neighbor.address,
            };
            Some(NextHops::from_iter([attachment.next_hop(gateway)?]))
        }
    };
    let to_router = |(neighbor, cost): (&Neighbor, u16)| {
        Some(FirstHop {
            to: VertexId::Router(neighbor.router_id),
            cost,
            next_hops: next_hops(neighbor)?,
        })
    };
    let networks = interface.speaker(interfaces).into_iter().flat_map(|it| it.networks(context));
    let to_network = networks.filter_map(|network| {
        let onlink = attachment.primary().is_some_and(|own| !own.has_subnet());
        let hop = NextHop { onlink, ..NextHop::direct(attachment.link()?) };
        let next_hops = NextHops::from_iter([hop]);
        Some(FirstHop { to: VertexId::Network(network), cost: attachment.cost, next_hops })
    });
    adjacent_routers(interface, context)
        .into_iter()
        .filter_map(to_router)
        .chain(to_network)
        .collect()
}
