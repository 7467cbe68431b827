//! Staying on the backups after a failure next to us, until the others have converged (RFC 8333).

use std::collections::{BTreeMap, BTreeSet};

use net_types::{GroupId, LabeledNextHops, NextHops, Prefix, Time};
use ospf_spf::VertexId;

use super::site::{News, Site};

#[derive(Clone, Debug)]
pub(super) struct Diversion {
    pub(super) next_hops: LabeledNextHops,
    pub(super) protects_node: bool,
    /// Only its labels keep the next hop from sending the packets back.
    pub(super) is_detour: bool,
    /// The route's forwarding group at the time of the failure.
    pub(super) group: Option<GroupId>,
}

#[derive(Clone, Debug)]
pub(super) struct Hold {
    pub(super) until: Time,
    pub(super) site: Site,
    pub(super) routes: BTreeMap<Prefix, Diversion>,
    /// Groups that are on a backup as a whole, since most of their routes share it.
    pub(super) groups: BTreeMap<GroupId, LabeledNextHops>,
    /// The other routes of those groups, which carry their own next hops for now.
    pub(super) bystanders: BTreeSet<Prefix>,
}

impl Hold {
    pub(super) fn new(until: Time, site: Site) -> Self {
        Self {
            until,
            site,
            routes: BTreeMap::new(),
            groups: BTreeMap::new(),
            bystanders: BTreeSet::new(),
        }
    }

    /// Picks the groups to divert, given the routes of each.
    pub(super) fn choose_groups(&mut self, members: &BTreeMap<GroupId, Vec<Prefix>>) {
        let mut shares = BTreeMap::new();
        for diversion in self.routes.values() {
            if let Some(group) = diversion.group {
                *shares.entry((group, &diversion.next_hops)).or_insert(0) += 1;
            }
        }
        for ((group, next_hops), share) in shares {
            if 2 * share > members[&group].len() && next_hops.iter().all(|hop| hop.1.is_empty()) {
                self.groups.insert(group, next_hops.clone());
                if share < members[&group].len() {
                    let undiverted =
                        members[&group].iter().filter(|it| !self.routes.contains_key(it));
                    self.bystanders.extend(undiverted);
                }
            }
        }
    }

    /// The diverted group that takes a route where it belongs, if there is one.
    pub(super) fn carrier(&self, diversion: &Diversion) -> Option<GroupId> {
        diversion.group.filter(|group| self.groups.get(group) == Some(&diversion.next_hops))
    }

    pub(super) fn diverted_groups(&self) -> impl Iterator<Item = (GroupId, NextHops)> {
        self.groups.iter().map(|(&group, it)| (group, it.iter().map(|hop| hop.0).collect()))
    }

    /// Takes the edges that have changed, and returns the prefixes whose backups may no longer be
    /// right. Only news of the same failure leaves them be (§5.3).
    pub(super) fn review(&mut self, edges: &[[VertexId; 2]]) -> Vec<Prefix> {
        let news = self.site.judge(edges);
        if news == News::SameLink {
            return Vec::new();
        }
        let is_safe = |it: &Diversion| news == News::SameRouter && it.protects_node;
        let mut released =
            Vec::from_iter(self.routes.extract_if(.., |_, it| !is_safe(it)).map(|it| it.0));
        let carriers = BTreeSet::from_iter(self.routes.values().filter_map(|it| self.carrier(it)));
        if carriers.len() < self.groups.len() {
            self.groups.retain(|group, _| carriers.contains(group));
            released.extend(&self.bystanders);
        }
        released
    }

    /// Returns those of `prefixes` that were on their backups.
    pub(super) fn release(&mut self, mut prefixes: Vec<Prefix>) -> Vec<Prefix> {
        prefixes.retain(|prefix| self.routes.remove(prefix).is_some());
        prefixes
    }
}
