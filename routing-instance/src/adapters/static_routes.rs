//! The static routes of one address family.

use std::sync::Arc;

use net_types::{
    Family, Prefix, ProtocolId, Route, RouteAction, RouteSource, RouteType, RouteUpdate, Time,
    TrackStates, Transmit,
};
use ospf_config::{ProtocolName, StaticEntry, StaticRoutes, StaticType};
use ospf_packed::UniqueQueue;
use ospf_rib::{GatewayPath, Rib};

use super::static_resolver::{Resolution, Resolver, join_paths};
use crate::config::RuntimeConfig;
use crate::explain::{list_rule_matches, make_explanation};
use crate::protocol::{Destination, Phase, ProtocolInput, RoutingProtocol, Service};
use crate::rows::{
    Explanation, ProtocolExplanation, RouteRow, StaticEntryRow, StaticExplanation,
    StaticNextHopRow, StaticRouteRow,
};

const MAX_UPDATES_PER_TURN: usize = 4096;

/// Offers the RIB, for each prefix, the usable routes with the lowest distance.
#[derive(Clone, Debug)]
pub struct StaticAdapter {
    family: Family,
    routes: StaticRoutes,
    tracks: Arc<TrackStates>,
    /// By the index of the target. It is empty until the first [`RoutingProtocol::update_rib`] under `routes`.
    resolutions: Vec<Resolution>,
    /// The targets have to be resolved again.
    is_stale: bool,
    has_recursive_gateways: bool,
    /// The prefixes whose route the RIB has yet to be sent.
    pending_prefixes: UniqueQueue<Prefix>,
    owes_end_of_rib: bool,
    is_stopped: bool,
}

impl StaticAdapter {
    pub(super) fn start(family: Family, runtime: &RuntimeConfig) -> Self {
        Self {
            family,
            routes: runtime.config.static_routes.clone(),
            tracks: runtime.tracks.clone(),
            resolutions: Vec::new(),
            is_stale: true,
            has_recursive_gateways: false,
            pending_prefixes: UniqueQueue::default(),
            owes_end_of_rib: true,
            is_stopped: false,
        }
    }

    /// Returns every route of its family, by prefix and then by distance.
    pub fn get_entries(&self) -> &[StaticEntry] {
        self.routes.get_family_entries(self.family)
    }

    /// Returns why `entry` cannot be used, if it cannot.
    pub fn find_obstacle(&self, entry: &StaticEntry) -> Option<&str> {
        self.resolutions.get(entry.target_index as usize)?.as_ref().err().map(String::as_str)
    }

    /// Whether a usable route leaves by `link`.
    pub fn uses_link(&self, link: net_types::LinkIndex) -> bool {
        self.resolutions
            .iter()
            .flatten()
            .any(|path| path.next_hops.iter().any(|hop| hop.link == link))
    }

    /// Whether the track of `entry` is down.
    pub fn is_tracked_down(&self, entry: &StaticEntry) -> bool {
        self.tracks.is_down(self.routes.get_target(entry).track.as_deref())
    }

    /// Returns the row of the route to `prefix`. If no route is usable, that is the first, with its obstacle.
    pub fn describe_prefix(
        &self,
        prefix: Prefix,
        rib: &Rib,
    ) -> Option<(StaticRouteRow, Option<&str>)> {
        if let Some((entry, path)) = self.select_entry(prefix) {
            return Some((self.make_row(entry, &path, rib), None));
        }
        let entry = self.routes.find_entries(prefix).first()?;
        Some((self.make_row(entry, &GatewayPath::default(), rib), self.find_obstacle(entry)))
    }

    fn make_row(&self, entry: &StaticEntry, path: &GatewayPath, rib: &Rib) -> StaticRouteRow {
        let (target, mut next_hops) = (self.routes.get_target(entry), Vec::new());
        for hop in path.next_hops.iter() {
            let interface =
                rib.get_links().get(&hop.link).map(|link| link.name.clone()).unwrap_or_default();
            next_hops.push(StaticNextHopRow { gateway: hop.gateway, interface });
        }
        StaticRouteRow {
            protocol: ProtocolName::Static(self.family),
            prefix: entry.prefix,
            route_type: target.route_type,
            distance: entry.distance,
            tag: entry.tag,
            track: target.track.clone(),
            next_hops,
        }
    }

    /// Returns the first usable route to `prefix`, with the next hops of all that have its distance.
    fn select_entry(&self, prefix: Prefix) -> Option<(&StaticEntry, GatewayPath)> {
        let mut selection: Option<(&StaticEntry, GatewayPath)> = None;
        for entry in self.routes.find_entries(prefix) {
            let Some(Ok(path)) = self.resolutions.get(entry.target_index as usize) else {
                continue;
            };
            match &mut selection {
                None => selection = Some((entry, path.clone())),
                Some((first, joined)) if first.distance == entry.distance => {
                    *joined = join_paths(joined, path)
                }
                Some(_) => break,
            }
        }
        selection
    }

    fn configure(&mut self, runtime: &RuntimeConfig) {
        self.is_stopped |= !runtime.protocols.contains(&ProtocolName::Static(self.family));
        if self.routes != runtime.config.static_routes {
            self.queue_all();
            (self.routes, self.resolutions) = (runtime.config.static_routes.clone(), Vec::new());
        }
        (self.tracks, self.is_stale) = (runtime.tracks.clone(), true);
    }

    fn queue_all(&mut self) {
        for entry in self.routes.get_family_entries(self.family) {
            self.pending_prefixes.push(entry.prefix);
        }
    }

    /// Resolves every target, and queues the prefixes of those that have changed.
    fn resolve_targets(&mut self, rib: &mut Rib) {
        let mut resolver = Resolver::new(self.family, rib, &self.tracks);
        let resolutions =
            Vec::from_iter(self.routes.get_targets().iter().map(|it| resolver.resolve(it)));
        let gateways = resolver.into_recursive_gateways();
        self.has_recursive_gateways = !gateways.is_empty();
        rib.watch_gateways(self.family, gateways);
        if resolutions == self.resolutions {
            return;
        }
        let has_changed = Vec::from_iter(resolutions.iter().enumerate().map(|(index, new)| {
            self.resolutions.get(index).is_none_or(|old| old.as_ref().ok() != new.as_ref().ok())
        }));
        for entry in self.routes.get_family_entries(self.family) {
            if has_changed[entry.target_index as usize] {
                self.pending_prefixes.push(entry.prefix);
            }
        }
        self.resolutions = resolutions;
    }
}

impl RoutingProtocol for StaticAdapter {
    fn get_id(&self) -> ProtocolId {
        ProtocolName::Static(self.family).into()
    }

    fn get_service(&self) -> Option<(Service, Family)> {
        None
    }

    fn handle_input(&mut self, _: Time, input: ProtocolInput) {
        match input {
            ProtocolInput::Link { .. } => self.is_stale = true,
            ProtocolInput::Config(runtime) => self.configure(runtime),
            ProtocolInput::Tracks(runtime) => {
                (self.tracks, self.is_stale) = (runtime.tracks.clone(), true)
            }
            ProtocolInput::ResendRoutes => {
                self.queue_all();
                (self.owes_end_of_rib, self.is_stale) = (true, true);
            }
            ProtocolInput::Stop | ProtocolInput::StopGracefully => self.is_stopped = true,
            _ => {}
        }
    }

    fn advance(&mut self, _: Time) {}

    fn poll_transmit(&mut self) -> Option<(Transmit, u16)> {
        None
    }

    fn update_rib(&mut self, rib: &mut Rib, _: &dyn Fn() -> Time) {
        let (id, has_gateway_changes) = (self.get_id(), rib.take_gateway_changes(self.family));
        if self.is_stopped {
            return;
        }
        if std::mem::take(&mut self.is_stale) || has_gateway_changes {
            self.resolve_targets(rib);
        }
        for _ in 0..MAX_UPDATES_PER_TURN {
            let Some(prefix) = self.pending_prefixes.pop() else { break };
            rib.handle_update(id, RouteUpdate::Route(prefix, self.get_route(prefix)));
        }
        // An inherited recursive route has to stay until the route to its gateway is known.
        self.is_stale = rib.take_gateway_changes(self.family);
        let awaits_gateways =
            self.is_stale || (self.has_recursive_gateways && rib.awaits_other_protocols(id));
        if self.pending_prefixes.is_empty()
            && !awaits_gateways
            && std::mem::take(&mut self.owes_end_of_rib)
        {
            rib.handle_update(id, RouteUpdate::EndOfRib);
        }
    }

    fn get_deadline(&self) -> Option<Time> {
        None
    }

    fn get_rib_deadline(&self) -> Option<Time> {
        (!self.is_stopped && (self.is_stale || !self.pending_prefixes.is_empty()))
            .then_some(Time::ZERO)
    }

    fn get_phase(&self) -> Phase {
        Phase { is_running: !self.is_stopped, is_restarting: false, is_stopped: self.is_stopped }
    }

    fn get_route(&self, prefix: Prefix) -> Option<Route> {
        let (entry, GatewayPath { next_hops, resolved_by }) = self.select_entry(prefix)?;
        let (route_type, action) = match self.routes.get_target(entry).route_type {
            StaticType::Unicast => (RouteType::Static, RouteAction::Forward),
            StaticType::Blackhole => (RouteType::Discard, RouteAction::Blackhole),
            StaticType::Unreachable => (RouteType::Discard, RouteAction::Reject),
        };
        let route = Route::new(RouteSource::Protocol(self.get_id()), route_type, next_hops);
        Some(Route { action, distance: entry.distance, tag: entry.tag, resolved_by, ..route })
    }

    fn describe_route(&self, _: Time, prefix: Prefix, rib: &Rib) -> Option<RouteRow> {
        let (entry, path) = self.select_entry(prefix)?;
        Some(RouteRow::Static(self.make_row(entry, &path, rib)))
    }

    fn explain(
        &self,
        _: Time,
        destination: Destination,
        rib: &Rib,
        runtime: &RuntimeConfig,
    ) -> Option<Explanation> {
        let has_entries = |&prefix: &Prefix| !self.routes.find_entries(prefix).is_empty();
        let prefix = match destination {
            Destination::Address(address) => {
                let mut prefixes = Prefix::host(address).supernets().filter(has_entries).peekable();
                let longest_prefix = *prefixes.peek()?;
                prefixes.find(|&it| self.select_entry(it).is_some()).unwrap_or(longest_prefix)
            }
            Destination::Prefix(prefix) => Some(prefix).filter(has_entries)?,
        };
        let ((row, obstacle), route) = (self.describe_prefix(prefix, rib)?, self.get_route(prefix));
        let describe_entry = |entry: &StaticEntry| StaticEntryRow {
            place: runtime.config.locate_static_route(entry),
            distance: entry.distance,
            reason: self.find_obstacle(entry).map(String::from),
        };
        let details = StaticExplanation {
            protocol: row.protocol,
            prefix,
            route: route.is_some().then_some(row),
            reason: obstacle.map(String::from),
            entries: self.routes.find_entries(prefix).iter().map(describe_entry).collect(),
            rules: list_rule_matches(self.get_id(), prefix, route.as_ref(), rib, &runtime.config),
        };
        Some(make_explanation(
            ProtocolExplanation::Static(details.into()),
            prefix,
            route.as_ref(),
            rib,
        ))
    }
}
