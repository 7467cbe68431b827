//! Follows a packet through the installed routes and labels, by every equal-cost path.

use std::net::IpAddr;

use net_types::{Label, LinkIndex, NextHop, Prefix};
use ospf_sim::{Network, NodeId, SegmentId};

use crate::scenario::{NetworkSpec, STATIC_PREFIXES, get_node};

/// The worst that happens to a packet on any path, with the routers on that path.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Outcome {
    Delivered,
    /// It arrives, but an LSR on the way gets it without its label, and would read a label beneath.
    Exposed(Vec<usize>),
    Dropped(Vec<usize>),
    Looped(Vec<usize>),
}

pub(crate) struct Probe<'a> {
    spec: &'a NetworkSpec,
    network: &'a Network,
    destination: IpAddr,
    /// Each router so far, with the labels that the packet arrived with.
    path: Vec<(usize, Vec<Label>)>,
}

impl<'a> Probe<'a> {
    pub(crate) fn send(
        spec: &'a NetworkSpec,
        network: &'a Network,
        source: usize,
        destination: IpAddr,
    ) -> Outcome {
        Self { spec, network, destination, path: Vec::new() }.receive(source, Vec::new())
    }

    fn list_routers(&self) -> Vec<usize> {
        self.path.iter().map(|hop| hop.0).collect()
    }

    fn receive(&mut self, router: usize, labels: Vec<Label>) -> Outcome {
        let has_looped = self.path.len() > 64 || self.path.contains(&(router, labels.clone()));
        self.path.push((router, labels.clone()));
        let outcome = if has_looped {
            Outcome::Looped(self.list_routers())
        } else {
            self.forward(router, &labels)
        };
        self.path.pop();
        outcome
    }

    fn forward(&mut self, router: usize, labels: &[Label]) -> Outcome {
        let (spec, node) = (&self.spec.routers[router], get_node(router));
        let table = &self.network[node].forwarding;
        let (next_hops, inner_labels) = match labels {
            _ if spec.is_down => (None, labels),
            [Label::EXPLICIT_NULL, inner_labels @ ..] => return self.forward(router, inner_labels),
            [outer, inner_labels @ ..] => (table.switches().get(outer).cloned(), inner_labels),
            [] => {
                let prefix = table.lookup(self.destination).map(|route| route.0);
                if self.is_exit(router, prefix) {
                    return Outcome::Delivered;
                }
                (prefix.and_then(|prefix| table.labeled(prefix)), labels)
            }
        };
        let mut outcomes = Vec::new();
        let max_paths = if self.spec.has_single_path(router) { 1 } else { usize::MAX };
        for (next_hop, pushed_labels) in next_hops.iter().flat_map(|it| it.iter()).take(max_paths) {
            // The kernel skips a next hop without a carrier.
            if self.network[node].links().any(|link| link.index == next_hop.link && link.is_up) {
                outcomes.push(match self.find_receiver(node, next_hop) {
                    Some(receiver) => {
                        let hop =
                            (router, SegmentId::of(next_hop.link).0.checked_sub(1), receiver.0 - 1);
                        self.transmit(
                            hop,
                            !labels.is_empty(),
                            [pushed_labels, inner_labels].concat(),
                        )
                    }
                    None => Outcome::Dropped(self.list_routers()),
                });
            }
        }
        outcomes.into_iter().max().unwrap_or_else(|| Outcome::Dropped(self.list_routers()))
    }

    /// Sends the packet with `labels` over `segment`, which is `None` for the loopback.
    fn transmit(
        &mut self,
        (router, segment, receiver): (usize, Option<usize>, usize),
        had_labels: bool,
        labels: Vec<Label>,
    ) -> Outcome {
        let Some(segment) = segment else { return self.receive(receiver, labels) };
        let has_ldp = [router, receiver].map(|it| self.spec.has_ldp_on(it, segment));
        let has_segments = [router, receiver].map(|it| self.spec.has_segment_routing(it));
        if !labels.is_empty() && !has_ldp[1] && !has_segments[1] {
            return Outcome::Dropped(self.list_routers());
        }
        // The LSP of an aggregate ends at the router that has its parts.
        let host = Prefix::host(self.destination);
        let is_transit = [router, receiver]
            .iter()
            .all(|&it| self.network[get_node(it)].forwarding.get(host).is_some())
            && !self.is_exit(receiver, Some(host));
        let is_exposed = had_labels
            && labels.is_empty()
            && has_ldp == [true; 2]
            && has_segments == [false; 2]
            && is_transit;
        let outcome = self.receive(receiver, labels);
        if is_exposed { outcome.max(Outcome::Exposed(self.list_routers())) } else { outcome }
    }

    /// Whether `router` has the destination, or a static route that beats its route to `prefix`.
    fn is_exit(&self, router: usize, prefix: Option<Prefix>) -> bool {
        let mut addresses = self.network[get_node(router)].links().flat_map(|link| &link.addresses);
        let (spec, table) =
            (&self.spec.routers[router], &self.network[get_node(router)].forwarding);
        addresses.any(|address| address.local == self.destination)
            || spec.static_routes.iter().filter(|&&index| spec.has_active_static(index)).any(
                |&index| {
                    let static_prefix = self.network.prefix(STATIC_PREFIXES[index]);
                    if spec.has_configured_statics() {
                        return prefix == Some(static_prefix)
                            && table.get(static_prefix).is_some_and(|it| it.is_empty());
                    }
                    static_prefix.contains(self.destination)
                        && prefix.is_none_or(|it| it.length() <= static_prefix.length())
                },
            )
    }

    fn find_receiver(&self, node: NodeId, next_hop: &NextHop) -> Option<NodeId> {
        if next_hop.link == LinkIndex(1) {
            return Some(node);
        }
        self.network.receivers(node, SegmentId::of(next_hop.link), next_hop.gateway?).next()
    }
}
