//! Watching for forwarding loops while a network converges.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use net_types::{NextHops, Prefix, Time};

use crate::simulation::{Network, NodeId, SegmentId};

pub(super) struct Loop {
    pub(super) prefix: Prefix,
    pub(super) routers: Vec<NodeId>,
    pub(super) began: Time,
    pub(super) lasted: Duration,
}

pub(super) struct Monitor {
    /// Each machine's routes as last seen.
    tables: Vec<BTreeMap<Prefix, NextHops>>,
    open: BTreeMap<Prefix, Loop>,
    closed: Vec<Loop>,
}

impl Monitor {
    pub(super) fn new(network: &Network) -> Self {
        Self {
            tables: network.nodes().map(|node| network[node].forwarding.routes()).collect(),
            open: BTreeMap::new(),
            closed: Vec::new(),
        }
    }

    /// A new loop passes through a router whose route has changed, so only those are followed.
    pub(super) fn update(&mut self, network: &Network, changed: &[NodeId]) {
        let mut starts = BTreeMap::<Prefix, Vec<NodeId>>::new();
        for &node in changed {
            let old =
                std::mem::replace(&mut self.tables[node.0 - 1], network[node].forwarding.routes());
            let moved = self.tables[node.0 - 1]
                .iter()
                .filter(|&(prefix, next_hops)| old.get(prefix) != Some(next_hops));
            for (&prefix, _) in moved {
                starts.entry(prefix).or_default().push(node);
            }
        }
        for open in self.open.values() {
            starts.entry(open.prefix).or_default().extend(&open.routers);
        }
        for (prefix, nodes) in starts {
            let mut cleared = BTreeSet::new();
            let found = nodes
                .into_iter()
                .find_map(|node| self.cycle(network, prefix, &mut vec![node], &mut cleared));
            self.open.entry(prefix).and_modify(|open| open.lasted = network.now() - open.began);
            match found {
                Some(routers) => {
                    self.open
                        .entry(prefix)
                        .or_insert(Loop {
                            prefix,
                            routers: Vec::new(),
                            began: network.now(),
                            lasted: Duration::ZERO,
                        })
                        .routers = routers
                }
                None => self.closed.extend(self.open.remove(&prefix)),
            }
        }
    }

    /// The loops since the last call, including those that go on.
    pub(super) fn take(&mut self, now: Time) -> Vec<Loop> {
        let lasting = self.open.values().map(|open| Loop {
            routers: open.routers.clone(),
            lasted: now - open.began,
            ..*open
        });
        self.closed.drain(..).chain(lasting).collect()
    }

    /// Follows every equal-cost path on from the end of `path`.
    fn cycle(
        &self,
        network: &Network,
        prefix: Prefix,
        path: &mut Vec<NodeId>,
        cleared: &mut BTreeSet<NodeId>,
    ) -> Option<Vec<NodeId>> {
        let here = *path.last()?;
        for hop in
            self.tables[here.0 - 1].get(&prefix).into_iter().flat_map(|next_hops| next_hops.iter())
        {
            let receivers = hop
                .gateway
                .map(|gateway| network.receivers(here, SegmentId::of(hop.link), gateway).next());
            let Some(next) = receivers.flatten().filter(|next| !cleared.contains(next)) else {
                continue;
            };
            if let Some(start) = path.iter().position(|&node| node == next) {
                return Some(path.split_off(start));
            }
            path.push(next);
            if let Some(cycle) = self.cycle(network, prefix, path, cleared) {
                return Some(cycle);
            }
            path.pop();
        }
        cleared.insert(here);
        None
    }
}
