//! Where a failure next to us lies, to tell its own news from that of another (RFC 8333 §5.3).

use std::collections::BTreeSet;

use net_types::{LinkIndex, RouterId};
use ospf_spf::{Neighbor, VertexId};

use crate::context::Context;
use crate::interface::Interfaces;

/// The routers that we hear, each with our link.
pub(super) struct Heard(BTreeSet<(LinkIndex, RouterId)>);

#[derive(Clone, Debug)]
pub(super) struct Site {
    own: VertexId,
    routers: BTreeSet<VertexId>,
    /// Our links to the LANs on which a neighbor was lost.
    links: BTreeSet<LinkIndex>,
    /// Those LANs, under any Designated Router.
    networks: BTreeSet<VertexId>,
}

/// What changed edges say.
#[derive(PartialEq)]
pub(super) enum News {
    SameLink,
    SameRouter,
    Other,
}

impl Heard {
    pub(super) fn on(interfaces: &Interfaces) -> Self {
        let mut heard = BTreeSet::new();
        for interface in interfaces.values() {
            let Some(link) = interface.attachment.link() else { continue };
            let neighbors = interface.speaker(interfaces).into_iter().flat_map(|it| &it.neighbors);
            heard.extend(
                neighbors.filter(|it| it.is_bidirectional()).map(|it| (link, it.router_id)),
            );
        }
        Self(heard)
    }

    pub(super) fn contains(&self, neighbor: &Neighbor) -> bool {
        self.0.contains(&(neighbor.next_hop.link, neighbor.router))
    }
}

impl Site {
    pub(super) fn new(lost: &[Neighbor], interfaces: &Interfaces, context: &Context) -> Self {
        let (heard, on_lans) =
            (Heard::on(interfaces), lost.iter().filter(|it| it.network.is_some()));
        // A LAN's other routers leave the graph with its Designated Router, but have not failed.
        let failed = lost.iter().filter(|it| it.network.is_none() || !heard.contains(it));
        let links = BTreeSet::from_iter(on_lans.map(|it| it.next_hop.link));
        let mut networks = BTreeSet::from_iter(lost.iter().filter_map(|it| it.network));
        for interface in interfaces.values() {
            if interface.attachment.link().is_some_and(|link| links.contains(&link))
                && let Some(speaker) = interface.speaker(interfaces)
            {
                networks.extend(speaker.possible_networks(context).map(VertexId::Network));
            }
        }
        let routers = failed.map(|it| VertexId::Router(it.router)).collect();
        Self { own: VertexId::Router(context.router_id()), routers, links, networks }
    }

    pub(super) fn is_on_its_lan(&self, neighbor: &Neighbor) -> bool {
        self.links.contains(&neighbor.next_hop.link)
    }

    pub(super) fn judge(&self, edges: &[[VertexId; 2]]) -> News {
        let mut news = News::SameLink;
        for edge in edges {
            let is_between_us = edge.contains(&self.own)
                && edge.iter().all(|end| *end == self.own || self.routers.contains(end));
            if is_between_us || edge.iter().any(|end| self.networks.contains(end)) {
                continue;
            }
            // A backup avoids one router, and may lead through another that was lost with it.
            if self.routers.len() > 1 || !edge.iter().any(|end| self.routers.contains(end)) {
                return News::Other;
            }
            news = News::SameRouter;
        }
        news
    }
}
