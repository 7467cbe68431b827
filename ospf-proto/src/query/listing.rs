//! Filling in the rows that describe a router.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use net_types::{Prefix, RouterId, Time};
use ospf_lsdb::{Entry, Scope};
use ospf_spf::Route;
use ospf_wire::{AreaId, InterfaceId, LinkStateId, LsaBody, LsaKey, Version};

use super::rows::{
    AreaRow, InterfaceRow, LsaRow, LsaScope, NeighborRow, NextHopRow, RouteRow, Status,
};
use crate::interface::Interface;
use crate::neighbor::Neighbor;
use crate::originate::roles;
use crate::router::Router;
use crate::values::{InterfaceState, MAX_LINK_METRIC};

impl Router {
    /// The router at a glance.
    pub fn status(&self) -> Status {
        let (context, table, refiner) = (&self.context, self.table(), &self.routing.refiner);
        let area_row = |&area: &AreaId| AreaRow {
            area,
            area_type: context.config.area(area).area_type,
            transit: table.is_transit(area),
            translator: self.routing.derived.translators.areas().any(|each| each == area),
            lsas: context.database.tree(Scope::Area(area)).map_or(0, |tree| tree.len()),
        };
        let neighbors = || self.interfaces.values().flat_map(|interface| &interface.neighbors);
        Status {
            protocol: context.protocol(),
            border_router: table.policy().is_border_router,
            boundary_router: roles::is_boundary_router(table.policy(), context),
            stub_router: context.is_stub_router,
            overflow: context.overflow.is_on(),
            restarting: self.is_restarting(),
            areas: table.policy().areas.keys().map(area_row).collect(),
            interfaces: self.interfaces.values().filter(|interface| interface.is_up()).count(),
            neighbors: neighbors().count(),
            full_neighbors: neighbors().filter(|neighbor| neighbor.is_full()).count(),
            lsas: context.database.len(),
            counters: context.counters.clone(),
            fast_reroute: refiner.reroute.as_ref().map(|reroute| reroute.coverage),
            segment_labels: context
                .segment_routing()
                .map(|_| refiner.entries.count() + refiner.adjacencies.iter().count()),
        }
    }

    /// Every interface.
    pub fn interfaces(&self) -> impl Iterator<Item = InterfaceRow> {
        self.interfaces.values().map(|interface| {
            let (attachment, settings) = (&interface.attachment, &interface.attachment.settings);
            let holder = |state, name: Ipv4Addr| match interface.state() == state {
                true => Some(self.context.router_id()),
                false => interface.neighbor_named(name).map(|neighbor| neighbor.router_id),
            };
            let raised_by = if self.context.drain.router
                || self.context.drain.interfaces.contains(&attachment.name)
            {
                Some("drain")
            } else if attachment.prefix_cost.is_some() && !interface.neighbors.is_empty() {
                Some("igp-sync")
            } else if self.context.drops_transit && attachment.source().is_some() {
                Some("forwarding-off")
            } else {
                (self.context.is_stub_router && attachment.source().is_some())
                    .then_some("stub-router")
            };
            InterfaceRow {
                protocol: attachment.protocol,
                interface: attachment.name.clone(),
                area: attachment.area(),
                network_type: attachment.network_type,
                state: interface.state(),
                standby_for: interface
                    .standby
                    .and_then(|it| self.interfaces.get(&it.active))
                    .map(|active| active.attachment.name.clone()),
                address: attachment
                    .source()
                    .or(attachment.addresses.first().map(|address| address.local)),
                cost: if raised_by.is_some() {
                    MAX_LINK_METRIC
                } else {
                    attachment.get_prefix_cost()
                },
                raised_by: raised_by
                    .or(self.context.tracks.is_down(attachment.get_track_name()).then_some("track"))
                    .map(Into::into),
                priority: settings.priority,
                mtu: attachment.mtu,
                authentication: settings.authentication.scheme().to_string(),
                key_id: attachment.key_in_use(self.context.wall_clock()),
                hello_interval_seconds: settings.hello_interval.as_secs_f64(),
                dead_interval_seconds: settings.dead_interval.as_secs(),
                designated_router: holder(
                    InterfaceState::Designated,
                    interface.designation.designated,
                ),
                backup_designated_router: holder(
                    InterfaceState::Backup,
                    interface.designation.backup,
                ),
                neighbors: interface.neighbors.len(),
                full_neighbors: interface.full_neighbors().count(),
            }
        })
    }

    /// Every neighbor.
    pub fn neighbors(&self, now: Time) -> impl Iterator<Item = NeighborRow> {
        self.interfaces.values().flat_map(move |interface| {
            interface
                .neighbors
                .iter()
                .map(move |neighbor| self.neighbor_row(interface, neighbor, now))
        })
    }

    /// The LSAs after `position`, each with its own position, so that a listing can be resumed.
    pub fn lsas(
        &self,
        now: Time,
        position: Option<(Scope, LsaKey)>,
    ) -> impl Iterator<Item = ((Scope, LsaKey), LsaRow)> {
        self.context.database.after(position).map(move |(scope, entry)| {
            ((scope, entry.lsa().key()), self.lsa_row(scope, entry, now))
        })
    }

    /// The routes after `position`.
    pub fn routes(&self, position: Option<Prefix>) -> impl Iterator<Item = RouteRow> {
        self.table().routes_after(position).map(|(prefix, route)| self.route_row(prefix, &route))
    }

    /// Every router that has an LSA in the database.
    pub fn known_routers(&self) -> BTreeSet<RouterId> {
        let (mut routers, mut position) = (BTreeSet::new(), None);
        while let Some((scope, entry)) = self.context.database.after(position).next() {
            let key = entry.lsa().key();
            routers.insert(key.advertising_router);
            position = Some((scope, LsaKey { id: LinkStateId(u32::MAX), ..key }));
        }
        routers
    }

    /// The name that a router advertises (RFC 5642).
    pub fn hostname_of(&self, router: RouterId) -> Option<String> {
        let (in_area, in_system) = match self.context.version() {
            Version::V2 => (10, 11),
            Version::V3 => (0xa00c, 0xc00c),
        };
        let areas = self.table().policy().areas.keys().map(|&area| (Scope::Area(area), in_area));
        let places = areas.chain([(Scope::AutonomousSystem, in_system)]);
        let entries = places.flat_map(|(scope, code)| {
            self.context.database.originated_by(scope, ospf_wire::LsType(code), router)
        });
        entries.filter(|entry| !entry.is_flushed()).find_map(|entry| match entry.lsa().body() {
            Ok(LsaBody::RouterInformation(information)) => information.hostname,
            _ => None,
        })
    }

    fn neighbor_row(&self, interface: &Interface, neighbor: &Neighbor, now: Time) -> NeighborRow {
        let role = match interface.designation.roles_of(neighbor.election_name()) {
            (true, _) => InterfaceState::Designated,
            (false, true) => InterfaceState::Backup,
            (false, false) => InterfaceState::Other,
        };
        NeighborRow {
            protocol: self.context.protocol(),
            interface: interface.attachment.name.clone(),
            router_id: Some(neighbor.router_id).filter(|&id| id != RouterId(0)),
            hostname: self.hostname_of(neighbor.router_id),
            address: neighbor.address,
            area: interface.attachment.area(),
            state: neighbor.state(),
            role: (interface.attachment.elects() && neighbor.is_bidirectional()).then_some(role),
            priority: neighbor.priority,
            state_seconds: (now - neighbor.since).as_secs(),
            dead_in_seconds: interface
                .inactivity_deadline(neighbor)
                .map(|deadline| (deadline - now).as_secs()),
            requests: neighbor.lists.requests.len(),
            retransmissions: neighbor.lists.retransmissions.len(),
            restarting: neighbor.help.is_some(),
            awaiting_bfd: neighbor.awaits_bfd(),
        }
    }

    pub(crate) fn lsa_row(&self, scope: Scope, entry: &Entry, now: Time) -> LsaRow {
        let attachment =
            |id: InterfaceId| self.interfaces.get(&id).map(|interface| &interface.attachment);
        let (name, area, interface) = match scope {
            Scope::Link(id) => (
                LsaScope::Link,
                attachment(id).map(|it| it.area()),
                attachment(id).map(|it| it.name.clone()),
            ),
            Scope::Area(area) => (LsaScope::Area, Some(area), None),
            Scope::AutonomousSystem => (LsaScope::AutonomousSystem, None, None),
        };
        let (lsa, header) = (entry.lsa(), entry.header(now));
        let hostname = self.hostname_of(header.key.advertising_router);
        LsaRow {
            protocol: self.context.protocol(),
            scope: name,
            area,
            interface,
            kind: lsa.kind(),
            header,
            hostname,
            body: lsa.body().ok(),
            extensions: lsa.extensions().ok().flatten(),
        }
    }

    /// Whether we originate a summary or an external LSA for `prefix`.
    pub fn advertises(&self, prefix: Prefix) -> bool {
        self.routing.derived.lsas.places_of(prefix).next().is_some()
    }

    /// Returns the row for the route to exactly `prefix`.
    pub fn describe_route(&self, prefix: Prefix) -> Option<RouteRow> {
        Some(self.route_row(prefix, &self.table().route(prefix)?))
    }

    pub(crate) fn route_row(&self, prefix: Prefix, route: &Route) -> RouteRow {
        let pushed = self.routing.refiner.entries.push_of(prefix).map_or(&[][..], |it| it);
        let labels_at = |hop: &_| pushed.iter().find(|it| it.0 == *hop).map_or(&[][..], |it| &it.1);
        let is_discarded = self.routing.derived.is_discarded(prefix);
        RouteRow {
            protocol: self.context.protocol(),
            prefix,
            path_type: route.path_type,
            cost: route.cost,
            external_metric: route.external.map(|detail| detail.metric),
            tag: route.external.map(|detail| detail.tag),
            area: route.area,
            advertising_router: route.advertising_router,
            hostname: self.hostname_of(route.advertising_router),
            discard: route.is_discard
                || is_discarded
                || (route.is_attached && self.get_route(prefix).is_some_and(|it| it.is_discard())),
            next_hops: route
                .next_hops
                .iter()
                .filter(|_| !is_discarded)
                .map(|hop| NextHopRow::new(hop, labels_at(hop), &self.links))
                .collect(),
            backup: self.backup_row(prefix),
        }
    }
}
