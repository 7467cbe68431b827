//! Follows a packet through the forwarding tables as they are, labels and all.

use net_types::{Label, NextHop};

use crate::support::*;

pub(crate) const REROUTE: &str = "[fast-reroute]";

/// Gives a router's loopback the index of its number, in a block of its own.
pub(crate) fn add_segment(net: &mut Network, node: NodeId, more: &str) {
    let (first, prefix) = (16_000 + 1000 * node.0, net.loopback(node));
    let segment = format!("{{ prefix = '{prefix}', index = {}{more} }}", node.0);
    let block = format!("global-block = [{first}, {}]", first + 999);
    net.configure(node, &format!("[segment-routing]\n{block}\nprefixes = [{segment}]"));
}

/// What packets must not touch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Failed {
    Nothing,
    Link(SegmentId),
    Router(NodeId),
}

#[derive(Clone, Copy)]
pub(crate) struct Probe<'a> {
    pub(crate) net: &'a Network,
    pub(crate) prefix: Prefix,
    pub(crate) failed: Failed,
}

type Outcome = Result<(), String>;

impl Probe<'_> {
    /// Whether an IP packet arrives by every equal-cost path.
    pub(crate) fn from(self, node: NodeId) -> Outcome {
        self.arrive(node, &[], &[])
    }

    /// The same for one that leaves by this next hop.
    pub(crate) fn by(self, node: NodeId, (hop, labels): &(NextHop, Vec<Label>)) -> Outcome {
        self.leave(node, *hop, labels, &[])
    }

    pub(crate) fn router_behind(self, node: NodeId, hop: NextHop) -> NodeId {
        let segment = SegmentId::of(hop.link);
        let mut others = self.net.members(segment).iter().copied().filter(|&it| it != node);
        others.find(|&it| Some(self.net.gateway(it, segment)) == hop.gateway).unwrap()
    }

    pub(crate) fn is_at_home(self, node: NodeId) -> bool {
        let is_exit = [LsaKind::External, LsaKind::Nssa].iter().any(|&kind| {
            externals(self.net, node, kind, node).iter().any(|it| it.prefix == self.prefix)
        });
        is_exit
            || self.net[node]
                .links()
                .flat_map(|it| &it.addresses)
                .any(|it| it.network == self.prefix)
    }

    fn arrive(self, node: NodeId, stack: &[Label], path: &[NodeId]) -> Outcome {
        let (table, path) = (&self.net[node].forwarding, [path, &[node]].concat());
        if self.failed == Failed::Router(node) || path.len() > 40 {
            return Err(format!("{} goes astray: {path:?}", self.prefix));
        }
        let (next_hops, rest) = match stack {
            [] if self.is_at_home(node) => return Ok(()),
            [] => (table.labeled(self.prefix), stack),
            [Label::EXPLICIT_NULL, rest @ ..] => return self.arrive(node, rest, &path),
            [top, rest @ ..] => (table.switches().get(top).cloned(), rest),
        };
        let dropped = || format!("{} is dropped with {stack:?}: {path:?}", self.prefix);
        for (hop, labels) in next_hops.filter(|it| !it.is_empty()).ok_or_else(dropped)?.iter() {
            self.leave(node, *hop, &[labels, rest].concat(), &path)?;
        }
        Ok(())
    }

    fn leave(self, node: NodeId, hop: NextHop, stack: &[Label], path: &[NodeId]) -> Outcome {
        if hop.link == LOOPBACK {
            return self.arrive(node, stack, path);
        }
        if self.failed == Failed::Link(SegmentId::of(hop.link)) {
            return Err(format!("{} takes the failed link: {path:?}", self.prefix));
        }
        self.arrive(self.router_behind(node, hop), stack, path)
    }
}

/// Routers in a circle, each with fast reroute, not yet started. Link `n` follows router `n`.
pub(crate) fn ring<const N: usize>(
    net: &mut Network,
    settings: &str,
) -> ([NodeId; N], [SegmentId; N]) {
    let routers = [(); N].map(|()| net.router(REROUTE));
    (routers, std::array::from_fn(|n| net.link(routers[n], routers[(n + 1) % N], settings)))
}

/// The kind of a route's backup, and what it protects or else why there is none.
pub(crate) fn backup(net: &Network, at: NodeId, prefix: Prefix) -> String {
    let row =
        net[at].router().routes(None).find(|row| row.prefix == prefix).unwrap().backup.unwrap();
    let row = serde_json::json!(row);
    format!(
        "{}: {}",
        row["kind"].as_str().unwrap(),
        row["protects"].as_str().or(row["reason"].as_str()).unwrap()
    )
}
