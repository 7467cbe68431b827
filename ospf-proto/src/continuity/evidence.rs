//! Telling when and how our graceful restart ends (RFC 3623 §2.2).

use std::collections::BTreeSet;

use net_types::RouterId;
use ospf_lsdb::Scope;
use ospf_wire::{AreaId, LinkTarget, LsaBody, LsaKind, NetworkId, RouterLink};

use crate::context::{ANNOUNCING, Context, Restart};
use crate::interface::{Interface, Interfaces};
use crate::originate::adjacent_routers;
use crate::values::{NeighborState, RestartOutcome};

/// Our adjacencies as they are now, and the database, which holds those of before the restart.
pub(crate) struct Evidence<'a> {
    pub(crate) interfaces: &'a Interfaces,
    pub(crate) context: &'a Context,
}

pub(crate) fn adjacent_areas(interfaces: &Interfaces) -> BTreeSet<AreaId> {
    let adjacent = interfaces.values().filter(|it| it.full_neighbors().next().is_some());
    adjacent.map(|it| it.attachment.area()).collect()
}

impl Evidence<'_> {
    /// `None` while the restart goes on.
    pub(crate) fn decide(&self, restart: &Restart) -> Option<RestartOutcome> {
        let attached: BTreeSet<_> =
            self.interfaces.values().map(|it| it.attachment.area()).collect();
        let is_awaited = |&area: &AreaId| {
            restart
                .areas
                .as_ref()
                .map_or_else(|| self.may_have_neighbors(area), |areas| areas.contains(&area))
        };
        match () {
            () if attached.iter().any(|&area| self.is_contradicted(area, restart)) => {
                Some(RestartOutcome::NotHelped)
            }
            () if attached
                .iter()
                .copied()
                .filter(is_awaited)
                .all(|area| self.is_restored(area))
                && !self.has_lsas_to_load() =>
            {
                Some(RestartOutcome::Completed)
            }
            () if restart.has_seen_change
                || attached.iter().any(|&area| self.has_lost_link(area, restart)) =>
            {
                Some(RestartOutcome::TopologyChanged)
            }
            () => (restart.until <= self.context.now).then_some(RestartOutcome::Expired),
        }
    }

    /// Whether an interface that had an adjacency is now down or gone. Its helper may not know.
    fn has_lost_link(&self, area: AreaId, restart: &Restart) -> bool {
        let usable = || {
            self.interfaces_in(area)
                .map(|it| &it.attachment)
                .filter(|it| it.source().is_some() || it.is_virtual())
        };
        let is_lost = |link: &RouterLink| {
            matches!(link.target, LinkTarget::Router(_) | LinkTarget::Network(_))
                && usable().all(|it| it.link_data() != link.interface)
        };
        let is_emptied = usable().next().is_none()
            && restart.areas.as_ref().is_some_and(|areas| areas.contains(&area));
        is_emptied || self.context.router_links(area, self.context.router_id()).iter().any(is_lost)
    }

    fn has_lsas_to_load(&self) -> bool {
        self.interfaces.values().flat_map(|it| &it.neighbors).any(|it| it.is_synchronizing())
    }

    fn interfaces_in(&self, area: AreaId) -> impl Iterator<Item = &Interface> {
        self.interfaces.values().filter(move |interface| interface.attachment.area() == area)
    }

    /// A dead interval of silence shows that there are none.
    fn may_have_neighbors(&self, area: AreaId) -> bool {
        self.interfaces_in(area).any(|interface| {
            let attachment = &interface.attachment;
            let is_early = self.context.now
                < self.context.started + ANNOUNCING + attachment.settings.dead_interval;
            (is_early && (attachment.source().is_some() || attachment.is_virtual()))
                || interface.neighbors.iter().any(|it| it.state() >= NeighborState::Init)
        })
    }

    /// The far ends of a router's links, as the database has them; `None` without its LSA.
    fn targets(&self, area: AreaId, router: RouterId) -> Option<Vec<LinkTarget>> {
        self.context.live_from(Scope::Area(area), LsaKind::Router, router).next()?;
        let targets = self.context.router_links(area, router).into_iter().map(|link| link.target);
        Some(targets.filter(|target| !matches!(target, LinkTarget::Stub(_))).collect())
    }

    /// The routers on a network, if its LSA is there.
    fn members(&self, area: AreaId, network: NetworkId) -> Option<Vec<RouterId>> {
        let on_link =
            self.interfaces_in(area).find_map(|it| it.neighbor_named(network.id.0.into()));
        let designated = network
            .designated_router
            .or(on_link.map(|it| it.router_id))
            .unwrap_or(self.context.router_id());
        let lsa = self
            .context
            .live_from(Scope::Area(area), LsaKind::Network, designated)
            .find(|lsa| lsa.key().id == network.id)?;
        if let Ok(LsaBody::Network(body)) = lsa.body() { Some(body.routers) } else { None }
    }

    /// Whether every adjacency in our old LSAs is there again.
    fn is_restored(&self, area: AreaId) -> bool {
        let Some(mut missing) = self.targets(area, self.context.router_id()) else { return false };
        for interface in self.interfaces_in(area) {
            let to_router = if interface.attachment.is_virtual() {
                LinkTarget::Virtual
            } else {
                LinkTarget::Router
            };
            let routers = adjacent_routers(interface, self.context)
                .into_iter()
                .map(|(it, _)| to_router(it.router_id));
            let is_back = |router: &RouterId| {
                *router == self.context.router_id()
                    || interface.full_neighbors().any(|it| it.router_id == *router)
            };
            let is_whole = |&network: &NetworkId| {
                !interface.is_elected()
                    || self.members(area, network).is_some_and(|all| all.iter().all(is_back))
            };
            let speaker = interface.speaker(self.interfaces);
            let network = speaker.and_then(|speaker| speaker.transit_network(self.context));
            for target in routers.chain(network.filter(is_whole).map(LinkTarget::Network)) {
                missing
                    .iter()
                    .position(|&old| old == target)
                    .map(|index| missing.swap_remove(index));
            }
        }
        missing.is_empty()
    }

    /// Whether the database shows that a neighbor has given up on us.
    fn is_contradicted(&self, area: AreaId, restart: &Restart) -> bool {
        let us = self.context.router_id();
        let Some(targets) = self.targets(area, us) else {
            return restart.areas.as_ref().is_none_or(|areas| areas.contains(&area))
                && adjacent_areas(self.interfaces).contains(&area);
        };
        let lacks =
            |router, back| self.targets(area, router).is_some_and(|theirs| !theirs.contains(&back));
        targets.into_iter().any(|target| match target {
            LinkTarget::Router(router) => lacks(router, LinkTarget::Router(us)),
            LinkTarget::Virtual(router) => lacks(router, LinkTarget::Virtual(us)),
            LinkTarget::Network(network) => self.members(area, network).is_some_and(|all| {
                !all.contains(&us) || all.iter().any(|&router| lacks(router, target))
            }),
            LinkTarget::Stub(_) => false,
        })
    }
}
