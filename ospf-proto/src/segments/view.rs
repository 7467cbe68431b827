//! From segments to labels.

use std::collections::{BTreeMap, BTreeSet};

use net_types::{ExportOrigin, Label, LabeledNextHops, NextHop, Prefix, RouterId};
use ospf_config::SegmentRouting;
use ospf_lsdb::Scope;
use ospf_spf::{Backup, RoutingTable, Segment, SegmentDirectory, VertexId};
use ospf_wire::{AreaId, LabelBlock, LsaKey, LsaKind, PrefixSidFlags};

use super::directory::{Binding, Directory, Name, label_in};
use crate::context::Context;
use crate::originate::{PrefixLsas, Redistribution};
use crate::values::Switching;

/// The directory together with the routes, which decide what in it counts.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub(crate) settings: &'a SegmentRouting,
    pub(crate) directory: &'a Directory,
    /// Who is behind each next hop.
    pub(crate) neighbors: &'a BTreeMap<NextHop, (AreaId, RouterId)>,
    pub(crate) table: &'a RoutingTable,
    pub(crate) lsas: &'a PrefixLsas,
    pub(crate) redistribution: &'a Redistribution,
    pub(crate) context: &'a Context,
}

impl View<'_> {
    /// The index of a prefix, unless another has a better claim to that.
    pub(crate) fn index_of(self, prefix: Prefix) -> Option<u32> {
        self.claims_of(prefix)
            .first()
            .copied()
            .filter(|&index| self.holder_of(index) == Some(prefix))
    }

    /// The indexes that reachable routers give a prefix. All routers take the lowest.
    pub(crate) fn claims_of(self, prefix: Prefix) -> BTreeSet<u32> {
        let mut claims = BTreeSet::from_iter(self.bindings_in_force(prefix).map(|it| it.1.index));
        claims.extend(
            self.settings.segment_of(prefix).filter(|_| self.is_ours(prefix)).map(|it| it.index),
        );
        claims
    }

    /// Of the prefixes with one index, the shortest and then the lowest gets it.
    pub(crate) fn holder_of(self, index: u32) -> Option<Prefix> {
        let claimants =
            self.claimants(index).filter(|&it| self.claims_of(it).first() == Some(&index));
        claimants.min_by_key(|&prefix| (prefix.length(), prefix))
    }

    /// The other prefixes whose label may depend on the route to `prefix`.
    pub(crate) fn rivals_of(self, prefix: Prefix) -> impl Iterator<Item = Prefix> {
        let own = self.settings.segment_of(prefix).map(|it| it.index);
        let indexes = self.directory.bindings_of(prefix).map(|it| it.1.index).chain(own);
        indexes.flat_map(move |index| self.claimants(index)).filter(move |&it| it != prefix)
    }

    /// Whether the prefix is on one of our links, or one that we redistribute.
    pub(crate) fn is_ours(self, prefix: Prefix) -> bool {
        match self.table.route(prefix) {
            Some(route) if route.external.is_some() => self
                .redistribution
                .get_export(prefix)
                .is_some_and(|it| it.origin != ExportOrigin::Protocol),
            Some(route) => route.is_attached,
            None => self.lsas.places_of(prefix).any(|place| place.1 != LsaKind::Summary),
        }
    }

    /// Whether the advertiser whose route we follow says that a prefix stands for a router.
    pub(super) fn is_node(self, prefix: Prefix) -> bool {
        self.bindings_in_force(prefix).any(|it| it.1.has_node_flag)
    }

    pub(crate) fn own_label(self, index: u32) -> Option<Label> {
        label_in(&[LabelBlock::new(self.settings.global_block)], index)
    }

    /// What a router expects on the packets for a prefix (RFC 8665 §5).
    pub(crate) fn label_at(
        self,
        (area, router): (AreaId, RouterId),
        prefix: Prefix,
        index: u32,
    ) -> Option<Label> {
        let scopes = [Scope::Area(area), Scope::AutonomousSystem].into_iter();
        let own = scopes
            .filter_map(|scope| self.directory.member((scope, router))?.bindings.get(&prefix));
        match own
            .filter(|it| it.index == index && !it.flags.contains(PrefixSidFlags::MAPPED))
            .map(|it| it.flags)
            .next()
        {
            Some(flags) if !flags.contains(PrefixSidFlags::NO_POP) => Some(Label::IMPLICIT_NULL),
            Some(flags) if flags.contains(PrefixSidFlags::EXPLICIT_NULL) => {
                Some(Label::EXPLICIT_NULL)
            }
            _ => label_in(&self.directory.member((Scope::Area(area), router))?.blocks, index),
        }
    }

    /// Where only some next hops have a label for the prefix, the others are not used.
    pub(crate) fn labeled(
        self,
        prefix: Prefix,
        index: Option<u32>,
        next_hops: &[NextHop],
    ) -> LabeledNextHops {
        let index = index.filter(|_| self.context.switching != Switching::None);
        let with_label = |hop: &NextHop| {
            Some((*hop, stack([self.label_at(*self.neighbors.get(hop)?, prefix, index?)?])))
        };
        let labeled: LabeledNextHops = next_hops.iter().filter_map(with_label).collect();
        if labeled.is_empty() {
            next_hops.iter().map(|&hop| (hop, Vec::new())).collect()
        } else {
            labeled
        }
    }

    /// The labels of a backup's segments, and then the prefix's own if it has one.
    pub(crate) fn stack_for(
        self,
        area: AreaId,
        prefix: Prefix,
        backup: &Backup,
    ) -> Option<Vec<Label>> {
        let (mut labels, mut at) = (Vec::new(), backup.neighbor);
        for &segment in &backup.segments {
            let (label, end) = match segment {
                Segment::Node(router) => {
                    let (prefix, index) = self.node_segment(area, router)?;
                    (self.label_at((area, at), prefix, index)?, router)
                }
                Segment::Adjacency { to, .. } => (self.adjacency_label(area, segment)?, to),
            };
            labels.push(label);
            at = end;
        }
        labels.extend(self.index_of(prefix).and_then(|it| self.label_at((area, at), prefix, it)));
        Some(stack(labels))
    }

    fn claimants(self, index: u32) -> impl Iterator<Item = Prefix> {
        let own = self.settings.prefixes.iter().filter(move |it| it.index == index);
        self.directory.claimants(index).chain(own.map(|it| it.prefix))
    }

    fn bindings_in_force(self, prefix: Prefix) -> impl Iterator<Item = (Name, Binding)> {
        let mut bindings = self.directory.bindings_of(prefix).peekable();
        let route = bindings.peek().and_then(|_| self.table.route(prefix));
        bindings.filter(move |&((scope, router), _)| match (scope, &route) {
            (Scope::Area(area), Some(route)) => {
                let graph = self.table.graph(area).filter(|_| area == route.area);
                graph.is_some_and(|graph| graph.path(VertexId::Router(router)).is_some())
            }
            (_, Some(route)) => {
                route.external.is_some() && self.table.boundary_routes().contains_key(&router)
            }
            (_, None) => false,
        })
    }

    /// One that leads to this router and to no other.
    fn node_segment(self, area: AreaId, router: RouterId) -> Option<(Prefix, u32)> {
        let bindings = &self.directory.member((Scope::Area(area), router))?.bindings;
        let is_usable = |(prefix, binding): &(&Prefix, &Binding)| {
            binding.is_node
                && self.directory.fits_every_block(area, binding.index)
                && self.index_of(**prefix) == Some(binding.index)
                && self.bindings_in_force(**prefix).all(|it| it.0.1 == router)
        };
        bindings.iter().find(is_usable).map(|(&prefix, binding)| (prefix, binding.index))
    }

    fn adjacency_label(self, area: AreaId, segment: Segment) -> Option<Label> {
        let Segment::Adjacency { from, to, network } = segment else { return None };
        let labels = &self.directory.member((Scope::Area(area), from))?.adjacencies;
        let Some(VertexId::Network(network)) = network else {
            return labels.get(&(None, Some(to))).copied();
        };
        let key =
            LsaKey { advertising_router: to, ..self.context.own_key(LsaKind::Network, network.id) };
        let of_designated = || {
            self.context.live(Scope::Area(area), &key).and(labels.get(&(Some(network.id), None)))
        };
        labels.get(&(Some(network.id), Some(to))).or_else(of_designated).copied()
    }
}

impl SegmentDirectory for View<'_> {
    fn switches(&self, area: AreaId, router: RouterId) -> bool {
        self.directory.member((Scope::Area(area), router)).is_some_and(|it| !it.blocks.is_empty())
    }

    fn has(&self, area: AreaId, segment: Segment) -> bool {
        match segment {
            Segment::Node(router) => self.node_segment(area, router).is_some(),
            _ => self.adjacency_label(area, segment).is_some(),
        }
    }
}

fn stack(labels: impl IntoIterator<Item = Label>) -> Vec<Label> {
    labels.into_iter().filter(|&label| label != Label::IMPLICIT_NULL).collect()
}
