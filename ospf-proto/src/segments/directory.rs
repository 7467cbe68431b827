//! What the other routers say about their segments.

use std::collections::{BTreeMap, BTreeSet};

use net_types::{Label, Prefix, RouterId};
use ospf_lsdb::Scope;
use ospf_wire::{
    AdjacencySidFlags, AreaId, ExtendedLink, ExtendedPrefix, ExtendedPrefixFlags, Extensions,
    LabelBlock, LinkStateId, LsType, LsaKey, LsaKind, PrefixSidFlags, RouterLink, Sid, Version,
};

use crate::context::Context;

const SHORTEST_PATHS: u8 = 0;
const INTRA_AREA: u8 = 1;

/// One router in one flooding scope.
pub(super) type Name = (Scope, RouterId);

/// A prefix's segment, as one router advertises it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Binding {
    pub(super) index: u32,
    pub(super) flags: PrefixSidFlags,
    pub(super) has_node_flag: bool,
    /// It stands for its advertiser.
    pub(super) is_node: bool,
}

/// By the LAN, if any, and the neighbor, unless that is the LAN's Designated Router.
pub(super) type AdjacencyKey = (Option<LinkStateId>, Option<RouterId>);

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Member {
    is_capable: bool,
    pub(super) blocks: Vec<LabelBlock>,
    pub(super) bindings: BTreeMap<Prefix, Binding>,
    pub(super) adjacencies: BTreeMap<AdjacencyKey, Label>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Directory {
    members: BTreeMap<Name, Member>,
    by_prefix: BTreeSet<(Prefix, Name)>,
    by_index: BTreeSet<(u32, Prefix, Name)>,
    /// The members that have a global block, by its size.
    by_block_size: BTreeSet<(Scope, u64, RouterId)>,
    stale: BTreeSet<Name>,
}

/// The LS type of the opaque LSAs of a scope.
pub(super) fn opaque_type(scope: Scope) -> LsType {
    LsType(if scope == Scope::AutonomousSystem { 11 } else { 10 })
}

/// RFC 8665 §3.2: an index runs through the blocks in turn.
pub(super) fn label_in(blocks: &[LabelBlock], mut index: u32) -> Option<Label> {
    for block in blocks {
        if index < block.size {
            return Label::new(block.first.checked_add(index).filter(|&label| label >= 16)?);
        }
        index -= block.size;
    }
    None
}

impl Member {
    /// Of several LSAs that say the same thing, the one with the lowest ID counts.
    fn read((scope, router): Name, context: &Context) -> Self {
        let mut member = Self::default();
        let links = if let Scope::Area(area) = scope {
            context.router_links(area, router)
        } else {
            Vec::new()
        };
        let entries = context.database.originated_by(scope, opaque_type(scope), router);
        for extensions in
            entries.filter(|it| !it.is_flushed()).filter_map(|it| it.lsa().extensions().ok()?)
        {
            member.is_capable |= extensions.algorithms.contains(&SHORTEST_PATHS);
            if member.blocks.is_empty() {
                member.blocks = extensions.global_blocks;
            }
            for prefix in extensions.prefixes.iter().filter(|it| it.range.is_none()) {
                if let Some(binding) = binding_of(prefix) {
                    member.bindings.entry(prefix.prefix).or_insert(binding);
                }
            }
            if let Some(link) = extensions.links.first().filter(|it| is_cheapest(it, &links)) {
                member.add_adjacencies(link);
            }
        }
        // RFC 8660 §2.3.
        let mut blocks = Vec::from_iter(
            member.blocks.iter().map(|it| (u64::from(it.first), u64::from(it.size))),
        );
        blocks.sort_unstable();
        if blocks.windows(2).any(|pair| pair[0].0 + pair[0].1 > pair[1].0) {
            member.blocks.clear();
        }
        // A boundary router's capabilities may be flooded in its own area only.
        if member.is_capable || scope == Scope::AutonomousSystem { member } else { Self::default() }
    }

    fn get_block_size(&self) -> u64 {
        self.blocks.iter().map(|block| u64::from(block.size)).sum()
    }

    fn add_adjacencies(&mut self, link: &ExtendedLink) {
        let needed = AdjacencySidFlags::VALUE | AdjacencySidFlags::LOCAL;
        for segment in
            link.segments.iter().filter(|it| it.topology == 0 && it.flags.contains(needed))
        {
            let key = match link.link_type {
                ExtendedLink::POINT_TO_POINT => (None, Some(link.link_id.into())),
                ExtendedLink::TRANSIT => (Some(link.link_id.into()), segment.neighbor),
                _ => continue,
            };
            if let Sid::Label(number @ 16..) = segment.sid
                && let Some(label) =
                    Label::new(number).filter(|_| !segment.flags.contains(AdjacencySidFlags::GROUP))
            {
                self.adjacencies.entry(key).or_insert(label);
            }
        }
    }
}

/// Whether none of the `router_links` is parallel to `link` and costs less. Paths are calculated on the cheapest.
fn is_cheapest(link: &ExtendedLink, router_links: &[RouterLink]) -> bool {
    let own = router_links.iter().find(|it| it.interface.0 == link.link_data.to_bits());
    own.is_none_or(|own| {
        router_links.iter().all(|other| other.target != own.target || other.cost >= own.cost)
    })
}

/// RFC 8665 §5: of several for one algorithm, none counts.
fn binding_of(prefix: &ExtendedPrefix) -> Option<Binding> {
    let mut segments =
        prefix.segments.iter().filter(|it| (it.topology, it.algorithm) == (0, SHORTEST_PATHS));
    let (segment, None) = (segments.next()?, segments.next()) else { return None };
    let Sid::Index(index) = segment.sid else { return None };
    let has_node_flag =
        prefix.flags.contains(ExtendedPrefixFlags::NODE) && prefix.prefix.length() == 32;
    let is_node = has_node_flag && prefix.route_type == INTRA_AREA;
    let is_global = !segment.flags.intersects(PrefixSidFlags::VALUE | PrefixSidFlags::LOCAL);
    is_global.then_some(Binding { index, flags: segment.flags, has_node_flag, is_node })
}

impl Directory {
    /// One that has yet to read the whole database.
    pub(crate) fn new(context: &Context) -> Self {
        let mut directory = Self::default();
        for (scope, entry) in context.database.after(None) {
            directory.note_change(scope, entry.lsa().key(), context);
        }
        directory
    }

    pub(crate) fn note_change(&mut self, scope: Scope, key: LsaKey, context: &Context) {
        let has_new_costs = key.kind(Version::V2) == LsaKind::Router
            && self.members.contains_key(&(scope, key.advertising_router));
        if (has_new_costs || (key.is_opaque(Version::V2) && Extensions::concern_segments(key.id)))
            && key.advertising_router != context.router_id()
            && !matches!(scope, Scope::Link(_))
        {
            self.stale.insert((scope, key.advertising_router));
        }
    }

    pub(crate) fn is_stale(&self) -> bool {
        !self.stale.is_empty()
    }

    /// Reads what has changed. Unless nothing has, returns the prefixes whose labels may differ.
    pub(crate) fn refresh(&mut self, context: &Context) -> Option<Vec<Prefix>> {
        let (mut changed, mut has_new_block) = (None::<Vec<_>>, false);
        for name in std::mem::take(&mut self.stale) {
            let (old, new) =
                (self.members.remove(&name).unwrap_or_default(), Member::read(name, context));
            if old != new {
                has_new_block |= old.blocks != new.blocks;
                self.by_block_size.remove(&(name.0, old.get_block_size(), name.1));
                if !new.blocks.is_empty() {
                    self.by_block_size.insert((name.0, new.get_block_size(), name.1));
                }
                let changed = changed.get_or_insert_default();
                for (&prefix, binding) in &old.bindings {
                    if new.bindings.get(&prefix) != Some(binding) {
                        changed.extend(self.claimants(binding.index).chain([prefix]));
                    }
                    self.by_prefix.remove(&(prefix, name));
                    self.by_index.remove(&(binding.index, prefix, name));
                }
                for (&prefix, binding) in &new.bindings {
                    self.by_prefix.insert((prefix, name));
                    self.by_index.insert((binding.index, prefix, name));
                    if old.bindings.get(&prefix) != Some(binding) {
                        changed.push(prefix);
                    }
                }
            }
            if new != Member::default() {
                self.members.insert(name, new);
            }
        }
        if has_new_block { Some([changed?, self.prefixes().collect()].concat()) } else { changed }
    }

    /// Those that anybody gives a segment, each once and in order.
    pub(crate) fn prefixes(&self) -> impl Iterator<Item = Prefix> {
        let mut last = None;
        self.by_prefix.iter().map(|it| it.0).filter(move |&it| last.replace(it) != Some(it))
    }

    /// Whether every router in `area` that switches labels has one for `index`.
    pub(super) fn fits_every_block(&self, area: AreaId, index: u32) -> bool {
        let scope = Scope::Area(area);
        self.by_block_size
            .range((scope, 0, RouterId(0))..=(scope, index.into(), RouterId(u32::MAX)))
            .next()
            .is_none()
    }

    pub(super) fn member(&self, name: Name) -> Option<&Member> {
        self.members.get(&name)
    }

    pub(super) fn bindings_of(&self, prefix: Prefix) -> impl Iterator<Item = (Name, Binding)> {
        let names =
            self.by_prefix.range((prefix, FIRST_NAME)..).take_while(move |it| it.0 == prefix);
        names.filter_map(move |&(_, name)| Some((name, *self.member(name)?.bindings.get(&prefix)?)))
    }

    /// The prefixes that are given an index. Some come more than once.
    pub(super) fn claimants(&self, index: u32) -> impl Iterator<Item = Prefix> {
        let first = (index, Prefix::default_route(net_types::Family::Ipv4), FIRST_NAME);
        self.by_index.range(first..).take_while(move |it| it.0 == index).map(|it| it.1)
    }
}

const FIRST_NAME: Name = (Scope::Link(ospf_wire::InterfaceId(0)), RouterId(0));
