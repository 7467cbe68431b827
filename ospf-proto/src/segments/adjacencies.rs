//! The segments of our own adjacencies (RFC 8665 §6, §7.4).

use std::collections::{BTreeMap, VecDeque};
use std::net::Ipv4Addr;

use net_types::{Label, NextHop, RouteUpdate, RouterId};
use ospf_lsdb::Scope;
use ospf_wire::{ExtendedLink, Extensions, InterfaceId, Lsa};

use super::advertise::opaque_lsa;
use crate::context::Context;
use crate::interface::{Interface, Interfaces};
use crate::neighbor::Neighbor;
use crate::originate::adjacent_routers;
use crate::values::Switching;

/// Keeps the LSAs of point-to-point links apart from those of LANs.
const POINT_TO_POINT_IDS: u32 = 1 << 23;

#[derive(Clone, Debug, Default)]
pub(crate) struct Adjacencies {
    labels: BTreeMap<(InterfaceId, RouterId), (Label, NextHop)>,
    /// How many have found no label in the local block.
    pub(crate) unlabeled: usize,
}

fn neighbors_on<'a>(interface: &'a Interface, context: &Context) -> Vec<&'a Neighbor> {
    match interface.transit_network(context) {
        Some(_) => interface.neighbors.iter().filter(|it| it.is_bidirectional()).collect(),
        None => adjacent_routers(interface, context).into_iter().map(|it| it.0).collect(),
    }
}

impl Adjacencies {
    pub(crate) fn iter(&self) -> impl Iterator<Item = (RouterId, Label, NextHop)> {
        self.labels.iter().map(|(key, &(label, next_hop))| (key.1, label, next_hop))
    }

    /// Gives each adjacency a label, and takes those of the others back.
    pub(crate) fn update(
        &mut self,
        interfaces: &Interfaces,
        context: &Context,
        out: &mut VecDeque<RouteUpdate>,
    ) {
        let block = context.segment_routing().filter(|_| context.switching >= Switching::Partial);
        let [first, last] = block.map_or([1, 0], |settings| settings.local_block);
        let mut wanted = BTreeMap::new();
        for interface in interfaces.values().filter(|_| block.is_some()) {
            for neighbor in neighbors_on(interface, context) {
                let hop = interface.attachment.next_hop(neighbor.address);
                wanted.extend(hop.map(|hop| ((interface.attachment.id, neighbor.router_id), hop)));
            }
        }
        self.labels.retain(|key, (label, hop)| {
            let stays = (first..=last).contains(&label.number()) && wanted.get(key) == Some(hop);
            match stays {
                true => _ = wanted.remove(key),
                false => out.push_back(RouteUpdate::Label(*label, None)),
            }
            stays
        });
        self.unlabeled = 0;
        let mut taken = std::collections::BTreeSet::from_iter(self.labels.values().map(|it| it.0));
        for (key @ (interface, router), hop) in wanted {
            // Starting from a hash, an adjacency finds its label again after a restart.
            let size = last - first + 1;
            let start = (interface.0.wrapping_mul(0x9e37_79b9) ^ router.0) % size;
            let mut labels = (start..size).chain(0..start).filter_map(|it| Label::new(first + it));
            match labels.find(|&label| taken.insert(label)) {
                Some(label) => {
                    self.labels.insert(key, (label, hop));
                    out.push_back(RouteUpdate::Label(label, Some([(hop, Vec::new())].into())));
                }
                None => self.unlabeled += 1,
            }
        }
    }

    /// Returns every entry again.
    pub(crate) fn replay(&self) -> impl Iterator<Item = RouteUpdate> {
        self.iter().map(move |it| RouteUpdate::Label(it.1, Some([(it.2, Vec::new())].into())))
    }

    /// An Extended Link LSA for each link that has a label.
    pub(crate) fn describe(&self, interfaces: &Interfaces, context: &Context) -> Vec<(Scope, Lsa)> {
        let mut lsas = Vec::new();
        let is_offered = !self.labels.is_empty() && context.switching == Switching::Full;
        for interface in interfaces.values().filter(|_| is_offered) {
            let scope = Scope::Area(interface.attachment.area());
            for (number, link) in self.links_of(interface, context) {
                let mut extensions = Extensions::default();
                extensions.links.push(link);
                lsas.push((
                    scope,
                    opaque_lsa(scope, Extensions::link_id(number), &extensions, context),
                ));
            }
        }
        lsas
    }

    /// Each with the number of its LSA.
    fn links_of(&self, interface: &Interface, context: &Context) -> Vec<(u32, ExtendedLink)> {
        let (id, data) =
            (interface.attachment.id, Ipv4Addr::from(interface.attachment.link_data().0));
        let labeled = neighbors_on(interface, context).into_iter().filter_map(|neighbor| {
            Some((neighbor, self.labels.get(&(id, neighbor.router_id))?.0.number()))
        });
        let Some(network) = interface.transit_network(context) else {
            let describe = |(neighbor, label): (&Neighbor, u32)| {
                let mut link = ExtendedLink::new(
                    ExtendedLink::POINT_TO_POINT,
                    neighbor.router_id.0.into(),
                    data,
                );
                link.add_label(label, None);
                (POINT_TO_POINT_IDS | label, link)
            };
            return labeled.map(describe).collect();
        };
        let mut link = ExtendedLink::new(ExtendedLink::TRANSIT, network.id.0.into(), data);
        for (neighbor, label) in labeled {
            let is_designated = neighbor.election_name() == interface.designation.designated;
            link.add_label(label, (!is_designated).then_some(neighbor.router_id));
        }
        link.segments.sort_by_key(|segment| segment.neighbor);
        // The top bit of an ID says that it is no link index.
        let number = (id.0 >> 31) << 22 | id.0 & 0x3f_ffff;
        Vec::from_iter((!link.segments.is_empty()).then_some((number, link)))
    }
}
