//! What prefixes hang on.
//!
//! The table stores no result per prefix. It stores offers, each a metric added to the path of an
//! anchor: a vertex, an attached link, or an exit from the autonomous system. All the prefixes of
//! one advertiser share its anchor, so when that moves, one path is rewritten.

use std::collections::BTreeMap;
use std::net::IpAddr;

use net_types::{GroupId, LinkIndex, MetricType, NextHops, Prefix, RouterId};
use ospf_packed::PackedSet;
use ospf_wire::{AreaId, LinkStateId};

use crate::pool::{AnchorId, Mover, Pools};
use crate::{Advertisement, Cost, Origin, VertexId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum AnchorKey {
    Link(AreaId, LinkIndex),
    Vertex(AreaId, VertexId),
    /// A router as the source of summaries, which needs the B bit as well as a path.
    Border(AreaId, RouterId),
    Exit {
        forwarding_address: Option<IpAddr>,
        router: RouterId,
        nssa: Option<AreaId>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Path {
    pub(crate) cost: Cost,
    pub(crate) area: AreaId,
    pub(crate) next_hops: NextHops,
    /// Intra-area outside the backbone, which §16.4.1 prefers.
    pub(crate) is_preferred: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Anchor {
    pub(crate) key: AnchorKey,
    pub(crate) path: Option<Path>,
    prefixes: usize,
    /// That which a route made of its path alone can follow.
    pub(crate) group: Option<GroupId>,
}

/// An [`Advertisement`] without what its anchor already says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Offer {
    pub(crate) prefix: Prefix,
    pub(crate) anchor: AnchorId,
    pub(crate) id: LinkStateId,
    pub(crate) advertising_router: RouterId,
    pub(crate) metric: u32,
    pub(crate) tag: u32,
    pub(crate) metric_type: MetricType,
    pub(crate) propagate: bool,
}

impl Offer {
    fn first_of(prefix: Prefix) -> Self {
        Self {
            prefix,
            anchor: AnchorId(0),
            id: LinkStateId(0),
            advertising_router: RouterId(0),
            metric: 0,
            tag: 0,
            metric_type: MetricType::Type1,
            propagate: false,
        }
    }

    fn split(advertisement: &Advertisement) -> (AnchorKey, Self) {
        let &Advertisement { prefix, advertising_router: router, id, origin } = advertisement;
        let plain =
            |metric| Self { id, advertising_router: router, metric, ..Self::first_of(prefix) };
        match origin {
            Origin::Attached { area, link, cost } => {
                (AnchorKey::Link(area, link), plain(cost.into()))
            }
            Origin::IntraArea { area, vertex, cost } => {
                (AnchorKey::Vertex(area, vertex), plain(cost.into()))
            }
            Origin::InterArea { area, metric } => (AnchorKey::Border(area, router), plain(metric)),
            Origin::External(detail) => (
                AnchorKey::Exit {
                    forwarding_address: detail.forwarding_address,
                    router,
                    nssa: detail.nssa,
                },
                Self {
                    tag: detail.tag,
                    metric_type: detail.metric_type,
                    propagate: detail.propagate,
                    ..plain(detail.metric)
                },
            ),
        }
    }
}

/// Offers and anchors, indexed both ways, with a record of what has changed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Anchors {
    anchors: BTreeMap<AnchorId, Anchor>,
    ids: BTreeMap<AnchorKey, AnchorId>,
    next_id: u32,
    offers: PackedSet<Offer>,
    prefixes: PackedSet<(AnchorId, Prefix)>,
    /// The prefixes that another anchor has offered too, so that a change of cost can move them.
    contested: PackedSet<(AnchorId, Prefix)>,
    /// Anchors that have not been given a path yet.
    pub(crate) unresolved: Vec<AnchorKey>,
    pub(crate) changed_prefixes: Vec<Prefix>,
    pub(crate) pools: Pools,
    /// The anchors whose pool may no longer be the right one, each with the next hops of that.
    unplaced: BTreeMap<AnchorId, Option<NextHops>>,
    /// The prefixes that have left a group for another way.
    pub(crate) departures: Vec<Prefix>,
    /// How often a path has changed without all its prefixes being listed.
    pub(crate) unlisted_moves: u64,
}

impl Anchors {
    pub(crate) fn add(&mut self, advertisement: &Advertisement) {
        let (key, offer) = Offer::split(advertisement);
        let (id, prefix) = (self.id_for(key), offer.prefix);
        let rivals: Vec<_> = self
            .offers_for(prefix)
            .map(|rival| rival.anchor)
            .filter(|&rival| rival != id)
            .collect();
        self.offers.add(Offer { anchor: id, ..offer });
        // What is loaded from a new neighbor is unreachable until that is Full, and waits for
        // `set_path`. Beside rivals it counts even so, for NSSA translation.
        if !rivals.is_empty() || self.anchors.get(&id).is_some_and(|anchor| anchor.path.is_some()) {
            self.changed_prefixes.push(prefix);
        }
        for rival in rivals {
            self.contested.add((rival, prefix));
            self.contested.add((id, prefix));
        }
        if self.prefixes.add((id, prefix))
            && let Some(anchor) = self.anchors.get_mut(&id)
        {
            anchor.prefixes += 1;
            if self.pools.set_size(id, anchor.prefixes, self.prefixes.len()) {
                self.unplaced.insert(id, None);
            }
        }
    }

    pub(crate) fn remove(&mut self, advertisement: &Advertisement) {
        let (key, offer) = Offer::split(advertisement);
        let (Some(&id), prefix) = (self.ids.get(&key), offer.prefix) else { return };
        if self.offers.remove(&Offer { anchor: id, ..offer }).is_none() {
            return;
        }
        self.changed_prefixes.push(prefix);
        if self.offers_for(prefix).any(|other| other.anchor == id) {
            return;
        }
        self.prefixes.remove(&(id, prefix));
        self.contested.remove(&(id, prefix));
        let Some(anchor) = self.anchors.get_mut(&id) else { return };
        anchor.prefixes -= 1;
        self.pools.set_size(id, anchor.prefixes, self.prefixes.len());
        if anchor.prefixes == 0 {
            self.anchors.remove(&id);
            self.ids.remove(&key);
        }
    }

    /// Moves an anchor, if it exists, and records the prefixes that this can affect.
    pub(crate) fn set_path(&mut self, key: AnchorKey, path: Option<Path>) {
        let Some((id, anchor)) =
            self.ids.get(&key).and_then(|&id| Some((id, self.anchors.get_mut(&id)?)))
        else {
            return;
        };
        if anchor.path == path {
            return;
        }
        // Nothing is derived from the cost of an uncontested type-5 route, so its group is enough.
        let follows_group = anchor.group.is_some()
            && anchor.path.is_some()
            && path.is_some()
            && matches!(key, AnchorKey::Exit { nssa: None, .. });
        self.unplaced.entry(id).or_insert_with(|| anchor.pooled_hops());
        anchor.path = path;
        self.unlisted_moves += u64::from(follows_group);
        self.changed_prefixes
            .extend(of_anchor(if follows_group { &self.contested } else { &self.prefixes }, id));
    }

    /// Brings the groups in line with the paths, and records the prefixes that change their group.
    pub(crate) fn regroup(&mut self) {
        let mut movers = Vec::new();
        for (id, before) in std::mem::take(&mut self.unplaced) {
            if let Some(anchor) = self.anchors.get(&id).filter(|it| it.pooled_hops() != before) {
                let (prefixes, next_hops) = (anchor.prefixes, anchor.pooled_hops());
                movers.push(Mover { anchor: id, prefixes, next_hops });
            }
        }
        let regrouping = self.pools.regroup(movers, self.prefixes.len());
        for &id in &regrouping.rewritten {
            self.anchors.entry(id).and_modify(|anchor| anchor.group = self.pools.group_of(id));
        }
        let prefixes = |id| of_anchor(&self.prefixes, id);
        self.departures = regrouping.departed.into_iter().flat_map(prefixes).collect();
        self.changed_prefixes.extend(regrouping.rewritten.into_iter().flat_map(prefixes));
    }

    /// The offers for a prefix whose anchors can be reached.
    pub(crate) fn reachable_offers(
        &self,
        prefix: Prefix,
    ) -> impl Iterator<Item = (&Offer, &Anchor, &Path)> {
        self.offers_with_anchors(prefix)
            .filter_map(|(offer, anchor)| Some((offer, anchor, anchor.path.as_ref()?)))
    }

    pub(crate) fn offers_with_anchors(
        &self,
        prefix: Prefix,
    ) -> impl Iterator<Item = (&Offer, &Anchor)> {
        self.offers_for(prefix).filter_map(|offer| Some((offer, self.anchors.get(&offer.anchor)?)))
    }

    /// Every offered prefix from `first` on, once and in order.
    pub(crate) fn prefixes_from(&self, first: Prefix) -> impl Iterator<Item = Prefix> {
        let mut last = None;
        self.offers
            .starting_at(&Offer::first_of(first))
            .map(|(offer, ())| offer.prefix)
            .filter(move |&prefix| last.replace(prefix) != Some(prefix))
    }

    pub(crate) fn prefixes_of(&self, key: AnchorKey) -> impl Iterator<Item = Prefix> {
        self.ids.get(&key).into_iter().flat_map(|&id| of_anchor(&self.prefixes, id))
    }

    /// The keys from `first` on.
    pub(crate) fn keys_from(&self, first: AnchorKey) -> impl Iterator<Item = AnchorKey> {
        self.ids.range(first..).map(|(&key, _)| key)
    }

    fn offers_for(&self, prefix: Prefix) -> impl Iterator<Item = &Offer> {
        self.offers
            .starting_at(&Offer::first_of(prefix))
            .map(|(offer, ())| offer)
            .take_while(move |offer| offer.prefix == prefix)
    }

    fn id_for(&mut self, key: AnchorKey) -> AnchorId {
        *self.ids.entry(key).or_insert_with(|| {
            while self.anchors.contains_key(&AnchorId(self.next_id)) {
                self.next_id = self.next_id.wrapping_add(1);
            }
            let id = AnchorId(self.next_id);
            self.next_id = self.next_id.wrapping_add(1);
            self.anchors.insert(id, Anchor { key, path: None, prefixes: 0, group: None });
            self.unresolved.push(key);
            id
        })
    }
}

impl Anchor {
    /// Its next hops, if a group can stand for them.
    fn pooled_hops(&self) -> Option<NextHops> {
        self.path.as_ref().map(|path| path.next_hops.clone()).filter(|it| !it.has_direct())
    }
}

fn of_anchor(index: &PackedSet<(AnchorId, Prefix)>, id: AnchorId) -> impl Iterator<Item = Prefix> {
    let first = (id, Prefix::default_route(net_types::Family::Ipv4));
    index
        .starting_at(&first)
        .map(|entry| entry.0)
        .take_while(move |entry| entry.0 == id)
        .map(|entry| entry.1)
}
