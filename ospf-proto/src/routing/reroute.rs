//! Fast reroute: each route's backup, and the switch to it when a neighbor is lost (RFC 5286 §4).

use std::collections::{BTreeMap, BTreeSet};

use net_types::{GroupId, Label, LabeledNextHops, NextHop, NextHops, Prefix, Time};
use ospf_packed::SharedMap;
use ospf_spf::{Alternates, Exposure, Neighbor, RoutingTable, Segment};
use ospf_wire::LsaKind;

use super::hold::{Diversion, Hold};
use super::site::{Heard, Site};
use crate::context::Context;
use crate::interface::Interfaces;

/// What protects a route.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cover {
    EqualCost,
    Backup { next_hop: NextHop, labels: Vec<Label>, segments: Vec<Segment> },
    None(Exposure),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Plan {
    pub(super) primary: LabeledNextHops,
    pub(crate) cover: Cover,
    pub(crate) protects_node: bool,
    /// The group that the route follows in the forwarding table.
    pub(super) group: Option<GroupId>,
}

/// How many routes there are of each kind.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize, serde::Serialize)]
pub struct Coverage {
    pub node_protected: usize,
    pub link_protected: usize,
    pub unprotected: usize,
    /// How often routes have been switched to their backups.
    pub reroutes: u64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Reroute {
    pub(super) alternates: Alternates,
    /// One for each route in use.
    plans: SharedMap<Prefix, Plan>,
    /// The prefixes whose plan has to be made again.
    pub(super) stale: BTreeSet<Prefix>,
    /// Those that we could reach at the last look.
    neighbors: Vec<Neighbor>,
    /// Our own links have changed since then.
    pub(super) has_news: bool,
    /// A summary of a boundary router has changed since the last calculation.
    has_new_summaries: bool,
    hold: Option<Hold>,
    pub(crate) coverage: Coverage,
}

/// What a look at the topology has led to.
#[derive(Default)]
pub(super) struct Reaction {
    /// How many routes have been switched to their backups.
    pub(super) diverted: usize,
    /// These follow their routes again.
    pub(super) released: Vec<Prefix>,
    pub(super) has_new_topology: bool,
}

impl Plan {
    pub(super) fn backup(&self) -> Option<LabeledNextHops> {
        let Cover::Backup { next_hop, labels, .. } = &self.cover else { return None };
        Some([(*next_hop, labels.clone())].into())
    }

    /// Returns `None` if the route does not use a `lost` neighbor, or has no backup. `parallel_hops`
    /// are the remaining next hops to the routers of `lost`.
    fn without(&self, lost: &[Neighbor], parallel_hops: &[NextHop]) -> Option<Diversion> {
        let is_left = |hop: &&(NextHop, Vec<Label>)| lost.iter().all(|it| it.next_hop != hop.0);
        let has_two_links = self.primary.iter().any(|hop| hop.0.link != self.primary[0].0.link);
        let next_hops = match self.primary.iter().filter(is_left).count() {
            0 => self.backup().filter(|backup| backup.iter().all(|hop| is_left(&hop)))?,
            left if left == self.primary.len()
                || (has_two_links && matches!(self.cover, Cover::None(_))) =>
            {
                return None;
            }
            _ => self.primary.iter().filter(is_left).cloned().collect(),
        };
        let is_whole =
            self.primary.iter().all(|hop| !is_left(&hop)) || self.cover == Cover::EqualCost;
        let is_detour = is_whole
            && matches!(&self.cover, Cover::Backup { labels, segments, .. } if !labels.is_empty() && !segments.is_empty());
        let protects_node = self.protects_node
            && is_whole
            && next_hops.iter().all(|hop| !parallel_hops.contains(&hop.0));
        Some(Diversion { next_hops, protects_node, is_detour, group: self.group })
    }
}

impl Coverage {
    fn count_of(&mut self, plan: &Plan) -> &mut usize {
        match plan.cover {
            Cover::None(_) => &mut self.unprotected,
            _ if plan.protects_node => &mut self.node_protected,
            _ => &mut self.link_protected,
        }
    }
}

impl Reroute {
    /// One that has yet to look at our links.
    pub(super) fn new() -> Self {
        Self { has_news: true, ..Self::default() }
    }

    pub(crate) fn plan(&self, prefix: Prefix) -> Option<&Plan> {
        self.plans.get(&prefix).first()
    }

    /// Where a route leads for now instead.
    pub(super) fn diversion(&self, prefix: Prefix) -> Option<&Diversion> {
        self.hold.as_ref()?.routes.get(&prefix)
    }

    pub(crate) fn is_diverted(&self, prefix: Prefix) -> bool {
        self.diversion(prefix).is_some()
    }

    /// Whether a route is on its backup by following its group.
    pub(super) fn is_carried(&self, prefix: Prefix, group: Option<GroupId>) -> bool {
        let carrier =
            self.hold.as_ref().zip(self.diversion(prefix)).and_then(|(hold, it)| hold.carrier(it));
        carrier.is_some() && carrier == group
    }

    pub(super) fn diverted_groups(&self) -> BTreeMap<GroupId, NextHops> {
        self.hold.iter().flat_map(Hold::diverted_groups).collect()
    }

    /// These must be looked at whenever a group moves.
    pub(super) fn bystanders(&self) -> impl Iterator<Item = Prefix> {
        self.hold.iter().flat_map(|it| &it.bystanders).copied()
    }

    /// Keeps a route out of a group that is on a backup.
    pub(super) fn detach(&mut self, prefix: Prefix, route: &mut net_types::Route) {
        if let Some(hold) = &mut self.hold
            && route.group.take_if(|group| hold.groups.contains_key(group)).is_some()
        {
            hold.bystanders.insert(prefix);
        }
    }

    /// Plans are left alone while routes are on their backups.
    pub(super) fn has_work(&self) -> bool {
        self.hold.is_none() && (!self.stale.is_empty() || self.alternates.is_stale())
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        if self.has_news || self.has_work() {
            Some(Time::ZERO)
        } else {
            self.hold.as_ref().map(|it| it.until)
        }
    }

    /// Call it before each calculation. With `are_routes_out`, the last one has been worked off.
    pub(super) fn look(
        &mut self,
        are_routes_out: bool,
        table: &mut RoutingTable,
        interfaces: &Interfaces,
        context: &Context,
    ) -> Reaction {
        let is_ready = are_routes_out && self.hold.is_none() && !self.has_work();
        let edges = self.alternates.follow(table);
        let mut reaction = Reaction { has_new_topology: !edges.is_empty(), ..Reaction::default() };
        let (mut lost, mut has_other_neighbors) = (Vec::new(), false);
        if std::mem::take(&mut self.has_news) || reaction.has_new_topology {
            (lost, has_other_neighbors) = self.count_neighbors(interfaces);
        }
        if let Some(hold) = &mut self.hold {
            reaction.released = hold.review(&edges);
            reaction.released.extend(hold.release(readvertised(table, self.has_new_summaries)));
            let is_over =
                has_other_neighbors || hold.until <= context.now || hold.routes.is_empty();
            reaction.released.extend(
                self.hold
                    .take_if(|_| is_over)
                    .into_iter()
                    .flat_map(|it| it.routes.into_keys().chain(it.bystanders)),
            );
        } else if is_ready && !lost.is_empty() {
            let site = Site::new(&lost, interfaces, context);
            reaction.diverted = self.divert(&lost, site, &edges, context);
        }
        reaction
    }

    /// Returns those that were lost, and whether some have come or gone apart from the hold's failure.
    fn count_neighbors(&mut self, interfaces: &Interfaces) -> (Vec<Neighbor>, bool) {
        // A neighbor on a LAN stays in the graph until the Designated Router misses it too.
        let heard = Heard::on(interfaces);
        let present =
            self.alternates.neighbors().copied().filter(|it| heard.contains(it)).collect();
        let mut lost = std::mem::replace(&mut self.neighbors, present);
        let is_apart = |neighbor: &&Neighbor| {
            !self
                .hold
                .as_ref()
                .is_some_and(|it| it.site.is_on_its_lan(neighbor) && heard.contains(neighbor))
        };
        let [before, now] = [&lost, &self.neighbors]
            .map(|all| BTreeSet::from_iter(all.iter().filter(is_apart).map(|it| it.next_hop)));
        let hops = BTreeSet::from_iter(self.neighbors.iter().map(|it| it.next_hop));
        lost.retain(|it| !hops.contains(&it.next_hop));
        (lost, before != now)
    }

    fn divert(
        &mut self,
        lost: &[Neighbor],
        site: Site,
        edges: &[[ospf_spf::VertexId; 2]],
        context: &Context,
    ) -> usize {
        let hold_down = context.config.fast_reroute.unwrap_or_default().hold_down;
        // Each backup avoids its own route's LAN only, and may cross another.
        let has_several_links = lost.iter().any(|it| it.next_hop.link != lost[0].next_hop.link);
        let is_unsafe = has_several_links && lost.iter().any(|it| it.network.is_some());
        let mut hold =
            Hold::new(context.agenda.back_off.deadline().max(context.now) + hold_down, site);
        if is_unsafe || hold_down.is_zero() {
            hold.until = context.now;
        }
        let is_parallel = |it: &&Neighbor| lost.iter().any(|other| other.router == it.router);
        let parallel_hops =
            Vec::from_iter(self.neighbors.iter().filter(is_parallel).map(|it| it.next_hop));
        let (mut routes, mut members, mut last) = (Vec::new(), BTreeMap::<_, Vec<_>>::new(), None);
        for (prefix, plan) in self.plans.iter().filter_map(|it| Some((it.0, it.1.first()?))) {
            // Equal plans are stored once, and often come in long runs.
            last = last.filter(|it: &(&Plan, _)| std::ptr::eq(it.0, plan));
            let (_, diversion) =
                last.get_or_insert_with(|| (plan, plan.without(lost, &parallel_hops)));
            routes.extend(diversion.clone().map(|it| (prefix, it)));
            if let Some(group) = plan.group {
                members.entry(group).or_default().push(prefix);
            }
        }
        hold.routes = BTreeMap::from_iter(routes);
        hold.review(edges);
        hold.choose_groups(&members);
        let count = hold.routes.len();
        if count > 0 {
            (self.hold, self.coverage.reroutes) = (Some(hold), self.coverage.reroutes + 1);
        }
        count
    }

    /// The routes that the diverted groups do not take where they belong.
    pub(super) fn moved_singly(&self) -> Vec<Prefix> {
        let Some(hold) = &self.hold else { return Vec::new() };
        let single = hold.routes.iter().filter(|it| hold.carrier(it.1).is_none());
        single.map(|it| *it.0).chain(self.bystanders()).collect()
    }

    /// Ends the diversions whose labels may depend on the SIDs of the `changed` prefixes, and returns
    /// their prefixes.
    pub(super) fn release_labeled(&mut self, changed: &[Prefix]) -> Vec<Prefix> {
        let Some(hold) = self.hold.as_mut().filter(|_| !changed.is_empty()) else {
            return Vec::new();
        };
        let changed = BTreeSet::from_iter(changed);
        let is_outdated = |prefix: &Prefix, diversion: &mut Diversion| {
            diversion.next_hops.iter().any(|hop| !hop.1.is_empty())
                && (diversion.is_detour || changed.contains(prefix))
        };
        hold.routes.extract_if(.., is_outdated).map(|it| it.0).collect()
    }

    pub(super) fn note_lsa(&mut self, kind: LsaKind) {
        self.has_new_summaries |= kind == LsaKind::BoundarySummary;
    }

    /// Call it after each calculation, with the prefixes that this has named.
    pub(super) fn note_calculation(&mut self, changed: &[Prefix], table: &RoutingTable) {
        let has_new_summaries = std::mem::take(&mut self.has_new_summaries);
        if has_new_summaries || !changed.is_empty() {
            self.stale.extend(Alternates::externals_behind(table, changed, has_new_summaries));
        }
    }

    /// A route has been handed out. A backup must not outlive it even for a moment.
    pub(super) fn note_route(&mut self, prefix: Prefix, has_next_hops: bool) {
        if has_next_hops {
            self.stale.insert(prefix);
            return;
        }
        if let Some(hold) = &mut self.hold {
            hold.routes.remove(&prefix);
        }
        self.set_plan(prefix, None);
    }

    /// Returns whether the backup has changed.
    pub(super) fn set_plan(&mut self, prefix: Prefix, new: Option<Plan>) -> bool {
        let old = self.plans.get(&prefix).first();
        if old == new.as_ref() {
            return false;
        }
        let has_new_backup = old.and_then(Plan::backup) != new.as_ref().and_then(Plan::backup);
        if let Some(old) = old {
            *self.coverage.count_of(old) -= 1;
        }
        if let Some(new) = &new {
            *self.coverage.count_of(new) += 1;
        }
        self.plans.set(prefix, new.as_slice());
        has_new_backup
    }
}

/// The prefixes that may now lie behind other routers than their backups were made for.
fn readvertised(table: &RoutingTable, has_new_summaries: bool) -> Vec<Prefix> {
    let mut prefixes = table.readvertised();
    if has_new_summaries || !prefixes.is_empty() {
        prefixes.extend(Alternates::externals_behind(table, &prefixes, has_new_summaries));
    }
    prefixes
}
