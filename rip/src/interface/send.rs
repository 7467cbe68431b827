//! Output processing (§3.10; RFC 2080 §2.5).

use std::net::IpAddr;
use std::time::Duration;

use net_types::{Delivery, Endpoints, LinkKind, Prefix, Transmit};
use ospf_config::{Authentication, SplitHorizon, TimedKey};

use super::authenticate::seals;
use super::context::Context;
use super::data::Interface;
use super::output::{Job, TICK, Walk};
use crate::table::{Change, Route};
use crate::values::{Event, Metric};
use crate::wire::{Command, Entry, Packet, port};

impl Interface {
    /// Starts a regular update if one is due, and asks for the neighbors' tables if that is.
    pub(crate) fn start_due_output(&mut self, context: &mut Context) {
        if std::mem::take(&mut self.owes_request) {
            self.request(&self.attachment.audience(), context);
        }
        if self.output.update_due > context.now {
            return;
        }
        // §3.8: 30 s, give or take 5, so that routers do not fall into step.
        let interval = context.config.rip.update_interval;
        let next = context.pick(interval * 5 / 6..=interval * 7 / 6).unwrap_or(interval);
        self.output.update_due = context.now + next;
        self.output.regular.get_or_insert_default();
        self.former_filters.retain(|&(_, until)| context.now < until);
        self.report_stale_key(context);
    }

    pub(crate) fn request(&self, audience: &[Endpoints], context: &mut Context) {
        let entry = Entry::everything(context.version.family());
        for &endpoints in audience {
            self.transmit(Command::Request, &[entry], endpoints, port(context.version), context);
        }
    }

    /// Sends as much as the pace allows. The whole table takes `at_most` that long.
    pub(crate) fn send(&mut self, at_most: Duration, context: &mut Context) {
        if !self.output.is_busy() {
            return;
        }
        let needed = context.table.len() as f64 / at_most.as_secs_f64();
        let per_tick =
            (needed.max(context.config.rip.routes_per_second.into()) * TICK.as_secs_f64()).ceil();
        let mut audience = self.last_audience.clone().unwrap_or_else(|| self.attachment.audience());
        if self.attachment.settings.is_point_to_multipoint
            && audience.iter().any(|it| it.destination.is_multicast())
        {
            for &destination in self.neighbors.keys() {
                let endpoints = self
                    .attachment
                    .source_for(destination)
                    .map(|source| Endpoints { source, destination });
                audience.extend(endpoints.filter(|it| !audience.contains(it)));
            }
        }
        let capacity = self.capacity(context);
        if audience.is_empty() {
            self.output.regular = None;
            self.output.jobs.retain(|job| matches!(job, Job::Answer(..)));
        }
        while self.output.is_busy() && self.output.may_send(per_tick as usize, context.now) {
            let (entries, asker) = self.next_entries(capacity, context);
            self.output.spend(entries.len());
            match asker {
                Some((endpoints, port)) => self.respond(&entries, endpoints, port, context),
                None => {
                    for &endpoints in &audience {
                        self.respond(&entries, endpoints, port(context.version), context);
                    }
                }
            }
        }
    }

    /// The routes for one packet, and who has asked for them, if they are not for all.
    fn next_entries(
        &mut self,
        capacity: usize,
        context: &Context,
    ) -> (Vec<Entry>, Option<(Endpoints, u16)>) {
        let mut entries = Vec::with_capacity(capacity);
        self.output.is_regular_next ^= true;
        if let Some(walk) = self
            .output
            .regular
            .filter(|_| self.output.is_regular_next || self.output.jobs.is_empty())
        {
            self.output.regular = self.fill_from_table(walk, capacity, &mut entries, context);
            return (entries, None);
        }
        let (rest, asker) = match self.output.jobs.pop_front() {
            Some(Job::Changes(changes, start)) => {
                let end = start
                    + self.fill_from_changes(&changes[start..], capacity, &mut entries, context);
                ((end < changes.len()).then_some(Job::Changes(changes, end)), None)
            }
            Some(Job::Answer(endpoints, port, walk)) => {
                let rest = self.fill_from_table(walk, capacity, &mut entries, context);
                (rest.map(|walk| Job::Answer(endpoints, port, walk)), Some((endpoints, port)))
            }
            None => (None, None),
        };
        if let Some(rest) = rest {
            self.output.jobs.push_front(rest);
        }
        (entries, asker)
    }

    /// Returns what is left.
    fn fill_from_table(
        &self,
        walk: Walk,
        capacity: usize,
        entries: &mut Vec<Entry>,
        context: &Context,
    ) -> Option<Walk> {
        for (prefix, route) in context.table.after(walk.position) {
            entries.extend(self.advertisement(prefix, route, context));
            if entries.len() == capacity {
                return Some(Walk { position: Some(prefix) });
            }
        }
        None
    }

    /// Returns how many of the changes that took.
    fn fill_from_changes(
        &self,
        changes: &[Change],
        capacity: usize,
        entries: &mut Vec<Entry>,
        context: &Context,
    ) -> usize {
        for (count, &Change { prefix, is_new }) in (1..).zip(changes) {
            let Some(route) = context.table.get(prefix) else { continue };
            // §3.10.1: a link that never had the route from us does not need it poisoned at once.
            let is_echo = route.leads_over(self.index()) && self.has_shared_horizon();
            if !(is_new && is_echo) {
                entries.extend(self.advertisement(prefix, route, context));
            }
            if entries.len() == capacity {
                return count;
            }
        }
        changes.len()
    }

    /// What this interface is told about a route (§3.10.2).
    pub(crate) fn advertisement(
        &self,
        prefix: Prefix,
        route: &Route,
        context: &Context,
    ) -> Option<Entry> {
        let (settings, (mut metric, tag)) = (&self.attachment.settings, route.advertised()?);
        if !settings.export_filter.is_open()
            && !settings.export_filter.passes(&context.get_attributes(prefix, route))
        {
            // Whoever may have heard of it before has to be told that it is gone.
            let has_changed = context.now < route.poison_until;
            let former_filters = self.former_filters.iter().map(|it| &it.0);
            let mut filters = former_filters.chain(has_changed.then_some(&settings.export_filter));
            filters.find(|filter| filter.permits(prefix))?;
            metric = Metric::INFINITY;
        }
        if route.leads_over(self.index()) && self.has_shared_horizon() {
            // Another border router on this link may be using the route that we have just withdrawn.
            let owes_withdrawal = route.was_originated && context.now < route.poison_until;
            if settings.split_horizon == SplitHorizon::Simple && !owes_withdrawal {
                return None;
            }
            metric = Metric::INFINITY;
        }
        if self.is_leaving {
            metric = Metric::INFINITY;
        }
        let mut is_penalized = context.drain.router
            || self.is_drained(context)
            || route.origin.is_some_and(|it| it.is_drained);
        if context.non_forwarding_links.contains(&self.index()) {
            // A subnet of ours holds our own address, so it stays reachable.
            match route.origin.filter(|_| !prefix.is_default()).map(|origin| origin.delivery) {
                Some(Delivery::Local) => {}
                Some(Delivery::Direct) => is_penalized = true,
                Some(Delivery::Gateway) | None => metric = Metric::INFINITY,
            }
        }
        if is_penalized {
            metric = metric.discouraged(context.config.rip.drain_metric);
        }
        let mut entry = Entry::new(prefix, metric, tag);
        // §4.4: others on this LAN can reach the gateway of a redistributed route directly.
        if metric.is_reachable()
            && self.attachment.link.kind == LinkKind::Broadcast
            && !self.attachment.settings.is_point_to_multipoint
        {
            let gateway = route.origin.and_then(|origin| origin.gateway).map(IpAddr::V4);
            entry.next_hop = gateway.filter(|&gateway| self.attachment.is_in_subnet(gateway));
        }
        Some(entry)
    }

    /// §3.9.1: a request for single routes gets them as they are, without split horizon.
    pub(super) fn answer_query(
        &self,
        mut entries: Vec<Entry>,
        endpoints: Endpoints,
        port: u16,
        context: &mut Context,
    ) {
        for entry in &mut entries {
            let prefix =
                entry.destination(self.attachment.sources.iter().map(|it| it.network)).ok();
            let known = prefix.and_then(|prefix| {
                let route = context.table.get(prefix)?;
                let attributes = context.get_attributes(prefix, route);
                route
                    .advertised()
                    .filter(|_| self.attachment.settings.export_filter.passes(&attributes))
            });
            let (metric, tag) = known.unwrap_or((Metric::INFINITY, 0));
            (entry.metric, entry.tag, entry.next_hop) = (metric.hops().into(), tag, None);
        }
        for part in entries.chunks(self.capacity(context)) {
            self.transmit(Command::Response, part, endpoints, port, context);
        }
    }

    /// Whether split horizon applies to the link as a whole. The neighbors on a point-to-multipoint link
    /// cannot hear each other, so there it applies to each alone.
    fn has_shared_horizon(&self) -> bool {
        let settings = &self.attachment.settings;
        settings.split_horizon != SplitHorizon::None && !settings.is_point_to_multipoint
    }

    fn respond(&self, entries: &[Entry], endpoints: Endpoints, port: u16, context: &mut Context) {
        let (settings, mut entries) = (&self.attachment.settings, std::borrow::Cow::from(entries));
        if settings.is_point_to_multipoint && settings.split_horizon != SplitHorizon::None {
            entries.to_mut().retain_mut(|entry| {
                self.apply_neighbor_horizon(entry, endpoints.destination, context)
            });
        }
        if !entries.is_empty() {
            self.transmit(Command::Response, &entries, endpoints, port, context);
        }
    }

    /// Poisons `entry` if its route leads through `destination`. Returns whether it is to be sent.
    fn apply_neighbor_horizon(
        &self,
        entry: &mut Entry,
        destination: IpAddr,
        context: &Context,
    ) -> bool {
        let route =
            entry.destination(std::iter::empty()).ok().and_then(|prefix| context.table.get(prefix));
        let Some(route) = route.filter(|it| it.leads_over(self.index())) else { return true };
        if route
            .paths
            .iter()
            .any(|path| (path.via.link, path.via.neighbor) == (self.index(), destination))
        {
            entry.metric = Metric::INFINITY.hops().into();
            return self.attachment.settings.split_horizon == SplitHorizon::PoisonedReverse;
        }
        !destination.is_multicast()
    }

    fn transmit(
        &self,
        command: Command,
        entries: &[Entry],
        endpoints: Endpoints,
        port: u16,
        context: &mut Context,
    ) {
        for seal in
            seals(&self.attachment.settings.authentication, self.neighbors.values(), context)
        {
            let bytes = Packet::encode(context.version, command, entries, seal);
            let (link, hop_limit) = (Some(self.index()), self.attachment.hop_limit());
            context.record_sent_packet(endpoints.source, &bytes);
            context.transmits.push_back((Transmit { link, endpoints, hop_limit, bytes }, port));
            context.counters.packets.add_sent(command.name(), 1);
        }
    }

    fn capacity(&self, context: &Context) -> usize {
        let seals =
            seals(&self.attachment.settings.authentication, self.neighbors.values(), context);
        let capacity = |seal| Packet::capacity(context.version, self.attachment.link.mtu, seal);
        seals.into_iter().map(capacity).min().unwrap_or(1)
    }

    fn report_stale_key(&self, context: &mut Context) {
        if let Authentication::KeyChain { name, keys, .. } =
            &self.attachment.settings.authentication
            && let Some(key) = TimedKey::for_sending(keys, context.wall_clock())
            && !key.send.contains(context.wall_clock())
        {
            let (interface, key_chain) = (self.name().into(), name.clone());
            context.events.push_back(Event::NoCurrentKey {
                interface,
                key_chain,
                key_id: key.key.id,
            });
        }
    }
}
