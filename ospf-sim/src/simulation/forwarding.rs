//! A stand-in for the kernel's routing table.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use net_types::{
    Forwarding, GroupId, Label, LabeledNextHops, NextHop, NextHops, Prefix, ProtocolId,
};
use ospf_rib::{FibRoute, FibUpdate};
use routing_instance::RoutingInstance;

/// The result of applying an instance's FIB updates.
#[derive(Clone, Debug, Default)]
pub struct ForwardingTable {
    routes: BTreeMap<Prefix, (ProtocolId, Forwarding)>,
    groups: BTreeMap<GroupId, NextHops>,
    /// The labels that routes put on their packets.
    pushes: BTreeMap<Prefix, LabeledNextHops>,
    backups: BTreeMap<Prefix, LabeledNextHops>,
    switches: BTreeMap<Label, LabeledNextHops>,
    /// Routes of an earlier run that have not been confirmed.
    stale: BTreeSet<Prefix>,
    stale_labels: BTreeSet<Label>,
    /// How many route updates have come, including those that changed nothing.
    pub route_changes: usize,
    /// Rises whenever packets would go another way than before.
    pub edition: u64,
}

impl ForwardingTable {
    /// Applies all the updates that `instance` has.
    pub fn follow(&mut self, instance: &mut RoutingInstance) {
        while let Some(update) = instance.poll_fib_update() {
            self.apply(update);
        }
        if !self.stale_labels.is_empty()
            && self.stale.is_empty()
            && !instance.get_phase().is_restarting
        {
            for label in std::mem::take(&mut self.stale_labels) {
                self.edition += u64::from(set(&mut self.switches, label, None));
            }
        }
    }

    /// Keeps the entries for incoming labels until the restart has ended.
    pub(crate) fn inherit_labels(&mut self) {
        self.stale_labels = self.switches.keys().copied().collect();
    }

    /// Applies one `update`.
    pub fn apply(&mut self, update: FibUpdate) {
        match update {
            FibUpdate::Route(prefix, route) => self.set_route(prefix, route),
            FibUpdate::Group(group, next_hops) => {
                self.edition += u64::from(set(&mut self.groups, group, next_hops))
            }
            FibUpdate::Label(_, label, next_hops) => {
                self.stale_labels.remove(&label);
                self.edition += u64::from(set(&mut self.switches, label, next_hops));
            }
            FibUpdate::Interim(prefix, protocol, next_hops) => {
                if self.routes.get(&prefix).is_none_or(|route| route.0 == protocol) {
                    let route =
                        next_hops.map(|next_hops| (protocol, Forwarding::NextHops(next_hops)));
                    self.edition += u64::from(set(&mut self.routes, prefix, route));
                    self.stale.insert(prefix);
                }
            }
            FibUpdate::Adopt(_, updates) => {
                for update in updates {
                    self.apply(update);
                }
                for prefix in std::mem::take(&mut self.stale) {
                    self.set_route(prefix, None);
                }
            }
        }
    }

    fn set_route(&mut self, prefix: Prefix, route: Option<FibRoute>) {
        self.stale.remove(&prefix);
        self.route_changes += 1;
        self.edition += u64::from(set(
            &mut self.pushes,
            prefix,
            route.as_ref().and_then(|it| it.labels.clone()),
        ));
        set(&mut self.backups, prefix, route.as_ref().and_then(|it| it.backup.clone()));
        let route = route.map(|FibRoute { protocol, forwarding, labels, .. }| {
            (
                protocol,
                labels.map_or(forwarding, |it| {
                    Forwarding::NextHops(it.iter().map(|hop| hop.0).collect())
                }),
            )
        });
        self.edition += u64::from(set(&mut self.routes, prefix, route));
    }

    /// Returns the routes of `protocol`, with their next hops.
    pub(crate) fn list_routes_of(&self, protocol: ProtocolId) -> Vec<(Prefix, Vec<NextHop>)> {
        let prefixes = self.routes.iter().filter(|(_, route)| route.0 == protocol).map(|it| *it.0);
        prefixes.filter_map(|prefix| Some((prefix, self.get(prefix)?.to_vec()))).collect()
    }

    /// Keeps every route for a router that resumes, whose groups have other numbers.
    pub(crate) fn hand_over(&mut self) {
        for (_, forwarding) in self.routes.values_mut() {
            if let Forwarding::Group(group) = forwarding {
                *forwarding = Forwarding::NextHops(self.groups[group].clone());
            }
        }
        (self.stale, self.groups) = (self.routes.keys().copied().collect(), BTreeMap::new());
    }

    /// The next hops to exactly `prefix`; none for a discard route.
    ///
    /// # Panics
    /// If the route follows a group that does not exist, which a router must never cause.
    pub fn get(&self, prefix: Prefix) -> Option<NextHops> {
        Some(match &self.routes.get(&prefix)?.1 {
            Forwarding::Discard | Forwarding::Blackhole | Forwarding::Unreachable => {
                NextHops::default()
            }
            Forwarding::NextHops(next_hops) => next_hops.clone(),
            Forwarding::Group(group) => self.groups[group].clone(),
        })
    }

    /// The next hops to exactly `prefix`, each with its labels.
    pub fn labeled(&self, prefix: Prefix) -> Option<LabeledNextHops> {
        let plain = || Some(self.get(prefix)?.iter().map(|&hop| (hop, Vec::new())).collect());
        self.pushes.get(&prefix).cloned().or_else(plain)
    }

    /// The routes behind those in use.
    pub fn backups(&self) -> &BTreeMap<Prefix, LabeledNextHops> {
        &self.backups
    }

    /// Where packets go that come with a label.
    pub fn switches(&self) -> &BTreeMap<Label, LabeledNextHops> {
        &self.switches
    }

    /// The longest match for an address.
    pub fn lookup(&self, address: IpAddr) -> Option<(Prefix, NextHops)> {
        Prefix::host(address).supernets().find_map(|prefix| Some((prefix, self.get(prefix)?)))
    }

    /// Every route.
    pub fn routes(&self) -> BTreeMap<Prefix, NextHops> {
        self.routes.keys().filter_map(|&prefix| Some((prefix, self.get(prefix)?))).collect()
    }
}

/// Returns whether that changes `map`.
fn set<K: Ord, V: Clone + PartialEq>(map: &mut BTreeMap<K, V>, key: K, value: Option<V>) -> bool {
    match value {
        Some(value) => map.insert(key, value.clone()) != Some(value),
        None => map.remove(&key).is_some(),
    }
}
