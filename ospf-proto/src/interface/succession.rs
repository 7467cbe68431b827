//! Changing the Designated Router without a gap.
//!
//! A new Designated Router means a new network vertex, and each router moves its link there at its
//! own moment. Between two such moments no path joins the two routers. So when the old one steps
//! down in good order, we stay linked to its network as well, until everyone is on the new one.

use std::net::IpAddr;
use std::time::Duration;

use net_types::RouterId;
use ospf_lsdb::Scope;
use ospf_wire::{LinkStateId, LinkTarget, LsaBody, LsaKey, LsaKind, NetworkId, Version};

use super::data::{Former, Interface, Reign};
use crate::context::Context;
use crate::values::InterfaceState;

/// Enough for a router that keeps to MinLSInterval.
const LONGEST_OVERLAP: Duration = Duration::from_secs(6);

/// Once all have moved, this lets the news reach distant routers before the old links go.
const SPREADING: Duration = Duration::from_millis(500);

impl Interface {
    /// The networks that we link to: the present one, and for a moment the one before.
    pub(crate) fn networks(&self, context: &Context) -> impl Iterator<Item = NetworkId> + use<> {
        let present = self.transit_network(context);
        let former = self.former.map(|former| former.reign.network);
        present.into_iter().chain(former.filter(|&former| Some(former) != present))
    }

    /// What the network would be called with each of its routers as the Designated Router.
    pub(crate) fn possible_networks(&self, context: &Context) -> impl Iterator<Item = NetworkId> {
        let own = self.attachment.source().map(|it| (context.router_id(), self.attachment.id, it));
        let others = self.neighbors.iter().map(|it| (it.router_id, it.interface_id, it.address));
        let version = context.version();
        others.chain(own).map(move |(router, interface, address)| match (version, address) {
            (Version::V2, IpAddr::V4(address)) => {
                NetworkId { id: LinkStateId(address.into()), designated_router: None }
            }
            _ => NetworkId { id: LinkStateId(interface.0), designated_router: Some(router) },
        })
    }

    pub(super) fn reign(&self, context: &Context) -> Option<Reign> {
        let designated = match self.state {
            InterfaceState::Designated => context.router_id(),
            _ => self.neighbor_named(self.designation.designated)?.router_id,
        };
        Some(Reign { network: self.transit_network(context)?, designated })
    }

    /// An election has replaced the Designated Router of `reign`.
    pub(super) fn begin_overlap(&mut self, reign: Reign, context: &Context) {
        self.former = Some(Former { reign, until: context.now + LONGEST_OVERLAP });
    }

    /// Lets go of the former network once it is of no use, or would hide a failure.
    pub(crate) fn review_overlap(&mut self, context: &Context) {
        let Some(former) = self.former else { return };
        let (us, members) = (context.router_id(), self.members(former.reign, context));
        let is_there = |router: &RouterId| {
            *router == us
                || self.neighbors.iter().any(|it| it.router_id == *router && it.is_bidirectional())
        };
        let moved = self.reign(context).map(|it| self.members(it, context)).unwrap_or_default();
        let is_listed =
            self.reign(context).is_some_and(|it| self.listed(it, context).contains(&us));
        let others: Vec<_> = members.iter().filter(|&&router| router != us).collect();
        if others.is_empty() || !members.iter().all(is_there) {
            self.former = None;
        } else if is_listed && others.iter().all(|router| moved.contains(router)) {
            self.former =
                Some(Former { until: former.until.min(context.now + SPREADING), ..former });
        }
    }

    /// The routers that a network's LSA lists.
    fn listed(&self, reign: Reign, context: &Context) -> Vec<RouterId> {
        let key = LsaKey {
            advertising_router: reign.designated,
            ..context.own_key(LsaKind::Network, reign.network.id)
        };
        match context.live(Scope::Area(self.attachment.area()), &key).map(|lsa| lsa.body()) {
            Some(Ok(LsaBody::Network(network))) => network.routers,
            _ => Vec::new(),
        }
    }

    /// Those of them that link back to it.
    fn members(&self, reign: Reign, context: &Context) -> Vec<RouterId> {
        let mut routers = self.listed(reign, context);
        routers.retain(|&router| {
            let links = context.router_links(self.attachment.area(), router);
            links.iter().any(|link| link.target == LinkTarget::Network(reign.network))
        });
        routers
    }
}
