//! The RIB's inputs and outputs.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use net_types::{
    Drain, ExportOrigin, Family, Forwarding, GroupId, Link, LinkIndex, NextHops, Prefix,
    ProtocolId, Route, RouteUpdate, TunnelEndpoint,
};

use crate::config::RibConfig;
use crate::fib::{FibQueue, FibUpdate};
use crate::label_bindings::LabelBindings;
use crate::redistribution::RedistributionState;
use crate::selection::Selector;
use crate::table::RouteTable;

/// The routes of one routing instance.
///
/// The driver repeats these steps:
///
/// 1. Report the host with the `set_*` methods, and the protocols' routes with [`Self::handle_update`].
/// 2. Call [`Self::redistribute`], which yields what each protocol has to advertise.
/// 3. With label distribution, call [`Self::poll_label_request`], answer with
///    [`Self::set_label_binding`], and then call [`Self::complete_label_request`].
/// 4. Apply all that [`Self::poll_fib_update`] yields.
///
/// Where a family has a single protocol and no static route, its routes pass through without being copied. The RIB then
/// stores only those that a condition, a tunnel or a label depends on, and asks for any other with
/// [`RedistributionUpdate::needs_route`].
#[derive(Clone, Debug, Default)]
pub struct Rib {
    pub(crate) config: RibConfig,
    pub(crate) table: RouteTable,
    pub(crate) fib: FibQueue,
    pub(crate) redistribution_states: BTreeMap<ProtocolId, RedistributionState>,
    pub(crate) label_bindings: Option<LabelBindings>,
    /// The prefixes whose exports may have changed.
    pub(crate) pending_prefixes: VecDeque<Prefix>,
    /// The prefixes for which a protocol offers a discard route, which depends on the connected subnets.
    discard_routes: BTreeSet<(Prefix, ProtocolId)>,
    /// The groups whose stored routes have to be evaluated again.
    pub(crate) moved_groups: BTreeSet<GroupId>,
    /// By family, the gateways that resolve through other routes, as host prefixes.
    pub(crate) watched_gateways: [BTreeSet<Prefix>; 2],
    /// By family, whether a route to one of those may have changed.
    pub(crate) has_gateway_changes: [bool; 2],
}

impl Rib {
    /// Applies `config`. Every protocol then has to resend its routes. If the set of protocols has
    /// changed, call [`Self::inherit_fib`] next, since the RIB cannot withdraw what it has not stored.
    pub fn configure(&mut self, config: RibConfig) {
        let former_prefixes = self.list_configured_prefixes();
        let removed = Vec::from_iter(
            self.config.protocols.keys().copied().filter(|it| !config.protocols.contains_key(it)),
        );
        for protocol in removed {
            self.remove_routes(protocol);
            if protocol.is_static {
                self.watch_gateways(protocol.family, []);
            }
            self.redistribution_states.remove(&protocol);
        }
        self.config = config;
        for (&protocol, config) in self.config.protocols.iter().filter(|it| !it.0.is_static) {
            let state = self.redistribution_states.entry(protocol).or_default();
            state.ranges.retain(|prefix, _| config.policy.ranges.contains_key(prefix));
            // A new range inside an old one takes some of its components.
            for (&range, components) in &mut state.ranges {
                let has_left = |&prefix: &Prefix| {
                    config.policy.find_range(prefix).is_none_or(|it| it.0 != range)
                };
                for prefix in Vec::from_iter(components.list_prefixes().filter(has_left)) {
                    components.set(prefix, None);
                }
            }
        }
        self.drop_unneeded_routes();
        self.note_gateway_changes(None);
        self.schedule_all();
        // Last, so that a removed range is withdrawn after its components are advertised.
        self.pending_prefixes.extend(former_prefixes);
    }

    /// Drops the stored routes and the labels of a `protocol` that has stopped or is being replaced.
    pub fn remove_routes(&mut self, protocol: ProtocolId) {
        self.table.groups.remove_protocol(protocol);
        self.note_gateway_changes(None);
        self.discard_routes.retain(|&(_, owner)| owner != protocol);
        for (_, label) in self.table.incoming_labels.extract_if(.., |it| it.0 == protocol) {
            self.fib.push_immediately(FibUpdate::Label(protocol, label, None));
        }
        for prefix in
            self.table.protocol_routes.retain(|_, route| route.get_protocol() != Some(protocol))
        {
            self.pending_prefixes.push_back(prefix);
            self.request_labels(prefix);
        }
    }

    /// Starts over with a FIB that has earlier entries of `families`. Their updates are deferred
    /// until each protocol has sent [`RouteUpdate::EndOfRib`], and then come as one
    /// [`FibUpdate::Adopt`]. Every protocol has to resend its routes.
    pub fn inherit_fib(&mut self, families: impl IntoIterator<Item = Family>) {
        let label_updates = Vec::from_iter(
            std::iter::from_fn(|| self.fib.pop()).filter(|it| matches!(it, FibUpdate::Label(..))),
        );
        self.fib = FibQueue::default();
        for update in label_updates {
            self.fib.push_immediately(update);
        }
        for family in families {
            self.fib.inherit(family, self.config.list_protocols(family).map(|it| it.0).collect());
            self.try_adopt(family);
        }
        for (protocol, group, next_hops) in self.table.groups.iter() {
            self.fib.push(protocol.family, FibUpdate::Group(group, Some(next_hops.clone())));
        }
    }

    /// Reports a new or changed link, or with `None` a deleted one.
    pub fn set_link(&mut self, index: LinkIndex, link: Option<&Link>) {
        let old_name = self.table.get_links().get(&index).map(|old| old.name.as_str());
        let is_renamed = old_name.zip(link).is_some_and(|(old_name, new)| old_name != new.name);
        // A kernel route can be reported before its link.
        let is_new = old_name.is_none();
        let changed_subnets = self.table.set_link(index, link);
        if is_renamed || (is_new && self.tests_interface_names()) {
            self.schedule_all();
        }
        for subnet in changed_subnets {
            self.schedule(subnet);
            // A discard route inside a connected subnet is not installed.
            let prefixes = self.discard_routes.iter().map(|&(prefix, _)| prefix);
            self.pending_prefixes.extend(prefixes.filter(|&prefix| subnet.covers(prefix)));
            for (_, config) in self.config.list_protocols(subnet.family()) {
                self.pending_prefixes.extend(config.originated_prefixes.range(subnet.covered()));
                self.pending_prefixes
                    .extend(config.policy.ranges.range(subnet.covered()).map(|it| it.0));
            }
        }
    }

    /// Reports the remote addresses of the tunnel `link`.
    pub fn set_tunnel_endpoints(&mut self, link: LinkIndex, endpoints: &[TunnelEndpoint]) {
        let old_endpoints = self.table.tunnel_endpoints.remove(&link).unwrap_or_default();
        if !endpoints.is_empty() {
            self.table.tunnel_endpoints.insert(link, endpoints.to_vec());
        }
        for (one, other) in [(endpoints, &old_endpoints[..]), (&old_endpoints[..], endpoints)] {
            for endpoint in one.iter().filter(|endpoint| !other.contains(endpoint)) {
                self.pending_prefixes.extend(Prefix::host(endpoint.address).supernets());
            }
        }
    }

    /// Replaces other programs' routes to `prefix` in one kernel `table` with `routes`, best first.
    /// A `table` of `None` is the daemon's.
    pub fn set_kernel_routes(
        &mut self,
        table: Option<u32>,
        prefix: Prefix,
        mut routes: Vec<Route>,
    ) {
        let stored_routes = self.table.kernel_routes.get(&prefix).iter();
        routes.extend(stored_routes.filter(|route| route.get_foreign_table() != table).cloned());
        routes.sort_by_key(Route::get_foreign_table);
        if self.table.kernel_routes.set(prefix, &routes) {
            self.schedule(prefix);
        }
    }

    /// Removes the kernel routes for whose table and prefix `is_kept` is false, and returns their prefixes.
    pub fn retain_kernel_routes(
        &mut self,
        is_kept: impl Fn(Option<u32>, Prefix) -> bool,
    ) -> Vec<Prefix> {
        let prefixes = self
            .table
            .kernel_routes
            .retain(|prefix, route| is_kept(route.get_foreign_table(), prefix));
        for &prefix in &prefixes {
            self.schedule(prefix);
        }
        prefixes
    }

    /// Reports what the operator has drained.
    pub fn set_drain(&mut self, drain: &Drain) {
        if self.table.drain != *drain {
            self.table.drain = drain.clone();
            self.schedule_all();
        }
    }

    /// Applies one `update` from `protocol`.
    pub fn handle_update(&mut self, protocol: ProtocolId, update: RouteUpdate) {
        match update {
            RouteUpdate::Route(prefix, route) => self.update_route(protocol, prefix, route),
            RouteUpdate::Group(group, Some(next_hops)) => {
                let (id, has_moved) = self.table.groups.set(protocol, group, next_hops.clone());
                self.fib.push(protocol.family, FibUpdate::Group(id, Some(next_hops)));
                let needs_next_hops = self.label_bindings.is_some()
                    || !self.table.tunnel_endpoints.is_empty()
                    || !self.table.drain.interfaces.is_empty();
                if has_moved {
                    self.note_gateway_changes(Some(Prefix::default_route(protocol.family)));
                }
                if has_moved && needs_next_hops {
                    self.moved_groups.insert(id);
                }
            }
            RouteUpdate::Group(group, None) => {
                if let Some(id) = self.table.groups.remove(protocol, group) {
                    self.fib.push(protocol.family, FibUpdate::Group(id, None));
                }
            }
            RouteUpdate::Label(label, next_hops) => {
                match next_hops {
                    Some(_) => self.table.incoming_labels.insert((protocol, label)),
                    None => self.table.incoming_labels.remove(&(protocol, label)),
                };
                self.fib.push_immediately(FibUpdate::Label(protocol, label, next_hops));
            }
            RouteUpdate::EndOfRib => {
                self.fib.mark_complete(protocol);
                self.try_adopt(protocol.family);
            }
        }
    }

    /// Whether the inherited entries of the family of `protocol` wait for some other protocol's routes.
    pub fn awaits_other_protocols(&self, protocol: ProtocolId) -> bool {
        self.fib.awaits_others(protocol)
    }

    /// Returns the next instruction for the FIB.
    pub fn poll_fib_update(&mut self) -> Option<FibUpdate> {
        self.fib.pop()
    }

    /// Calls `select` with a selector for the protocols' `routes` to `prefix`.
    pub(crate) fn with_selector<T>(
        &self,
        prefix: Prefix,
        routes: &[Route],
        select: impl FnOnce(Selector) -> T,
    ) -> T {
        let (mut local_exports, mut floating_tags) = (Vec::new(), Vec::new());
        let is_floating = |route: &&Route| routes.len() > 1 && self.config.is_floating(route);
        let floating_route = routes.iter().find(is_floating);
        for redistributor in self.list_redistributors(prefix.family()) {
            let floating_export =
                floating_route.and_then(|it| redistributor.make_export(prefix, Some(it)));
            floating_tags.extend(
                floating_export
                    .filter(|it| it.origin == ExportOrigin::Protocol)
                    .map(|it| (redistributor.protocol, it.tag)),
            );
            // Without a learned route, only a discard route can follow from an export.
            let config = redistributor.config;
            if !routes.is_empty()
                || config.originated_prefixes.contains(&prefix)
                || config.policy.ranges.contains_key(&prefix)
            {
                local_exports.extend(
                    redistributor.make_export(prefix, None).map(|it| (redistributor.protocol, it)),
                );
            }
        }
        select(Selector {
            config: &self.config,
            table: &self.table,
            prefix,
            routes,
            local_exports: &local_exports,
            floating_tags: &floating_tags,
        })
    }

    fn update_route(&mut self, protocol: ProtocolId, prefix: Prefix, mut route: Option<Route>) {
        if let Some(route) = &mut route {
            route.group = route.group.and_then(|group| self.table.groups.get_id(protocol, group));
        }
        match route.as_ref().is_some_and(|it| it.is_discard() && !it.is_static()) {
            true => self.discard_routes.insert((prefix, protocol)),
            false => self.discard_routes.remove(&(prefix, protocol)),
        };
        if !protocol.has_graceful_restart && self.fib.is_waiting_for_others(protocol) {
            let fib_route = self.with_selector(prefix, route.as_slice(), |it| it.make_fib_route());
            let next_hops = fib_route
                .map(|it| self.resolve_next_hops(&it.forwarding))
                .filter(|it| !it.is_empty());
            self.fib.push_immediately(FibUpdate::Interim(prefix, protocol, next_hops));
        }
        if !self.stores_routes(prefix) {
            self.table.protocol_routes.set(prefix, &[]);
            let fib_route = self.with_selector(prefix, route.as_slice(), |it| it.make_fib_route());
            return self.fib.push(prefix.family(), FibUpdate::Route(prefix, fib_route));
        }
        let mut routes = self.table.protocol_routes.get(&prefix).to_vec();
        routes.retain(|other| other.get_protocol() != Some(protocol));
        routes.extend(route);
        routes.sort_by_key(Route::get_protocol);
        if self.table.protocol_routes.set(prefix, &routes) {
            self.note_gateway_changes(Some(prefix));
            if self.affects_exports(prefix) {
                self.schedule(prefix);
            }
        }
        self.update_stored_route(prefix);
    }

    /// Passes the selected route to the FIB, by way of label distribution if it has a label.
    pub(crate) fn update_stored_route(&mut self, prefix: Prefix) {
        self.request_labels(prefix);
        let waits_for_labels = self.has_label_binding(prefix)
            && !self.fib.is_inherited(prefix.family())
            && !self.table.protocol_routes.get(&prefix).is_empty();
        if !waits_for_labels {
            self.write_stored_route(prefix);
        }
    }

    /// Writes the route to `prefix` again, unless no protocol has sent one.
    pub(crate) fn refresh_stored_route(&mut self, prefix: Prefix) {
        if !self.table.protocol_routes.get(&prefix).is_empty() {
            self.write_stored_route(prefix);
        }
    }

    fn write_stored_route(&mut self, prefix: Prefix) {
        let fib_route =
            self.with_selector(prefix, self.table.protocol_routes.get(&prefix), |selector| {
                selector.make_fib_route().map(|route| self.apply_label_binding(selector, route))
            });
        self.fib.push(prefix.family(), FibUpdate::Route(prefix, fib_route));
    }

    pub(crate) fn resolve_next_hops(&self, forwarding: &Forwarding) -> NextHops {
        match forwarding {
            Forwarding::Discard | Forwarding::Blackhole | Forwarding::Unreachable => {
                NextHops::default()
            }
            Forwarding::NextHops(next_hops) => next_hops.clone(),
            Forwarding::Group(group) => {
                self.table.groups.get_next_hops(*group).cloned().unwrap_or_default()
            }
        }
    }

    pub(crate) fn follow_moved_groups(&mut self) {
        let groups = std::mem::take(&mut self.moved_groups);
        if groups.is_empty() {
            return;
        }
        let is_member = |route: &Route| route.group.is_some_and(|group| groups.contains(&group));
        let members = self.table.protocol_routes.iter().filter(|it| it.1.iter().any(is_member));
        for prefix in Vec::from_iter(members.map(|it| it.0)) {
            self.request_labels(prefix);
            if self.table.captures_any_endpoint(prefix) {
                self.update_stored_route(prefix);
            }
            if !self.table.drain.interfaces.is_empty() && self.affects_exports(prefix) {
                self.pending_prefixes.push_back(prefix);
            }
        }
    }

    fn try_adopt(&mut self, family: Family) {
        if self.fib.try_adopt(family)
            && let Some(bindings) = self.label_bindings.as_mut().filter(|it| it.family == family)
        {
            bindings.owes_end_of_rib = true;
        }
    }

    fn stores_routes(&self, prefix: Prefix) -> bool {
        let family = prefix.family();
        self.config.has_several_protocols(family)
            || self.label_bindings.as_ref().is_some_and(|it| it.family == family)
            || self.table.captures_any_endpoint(prefix)
            || self.config.list_protocols(family).any(|(_, config)| {
                config.watched_prefixes.contains(&prefix)
                    || config.conditional_prefixes.contains(&prefix)
            })
    }

    pub(crate) fn drop_unneeded_routes(&mut self) {
        for prefix in
            Vec::from_iter(self.table.protocol_routes.keys().filter(|&it| !self.stores_routes(it)))
        {
            self.table.protocol_routes.set(prefix, &[]);
        }
    }
}
