//! An interface's state, and what happens to it other than packets.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use net_types::{Endpoints, LinkIndex, Time};
use ospf_config::Filter;

use super::attachment::Attachment;
use super::context::Context;
use super::neighbor::Neighbor;
use super::output::Output;
use super::symptoms::Symptoms;
use crate::table::{Change, Offer};
use crate::values::Event;

#[derive(Clone, Debug)]
pub(crate) struct Interface {
    pub(crate) attachment: Attachment,
    pub(crate) neighbors: BTreeMap<IpAddr, Neighbor>,
    pub(crate) output: Output,
    pub(crate) symptoms: Symptoms,
    /// Since when it has been active.
    pub(crate) since: Time,
    /// It advertises every route as unreachable.
    pub(crate) is_leaving: bool,
    /// Those that a reload has left out, if it is only there to take leave of them.
    pub(crate) last_audience: Option<Vec<Endpoints>>,
    /// The export filters before the last reloads. What only they permit is poisoned for a while.
    pub(super) former_filters: Vec<(Filter, Time)>,
    /// No neighbor expires before this.
    pub(super) sweep_due: Option<Time>,
    /// It asks for its neighbors' tables in its next turn.
    pub(crate) owes_request: bool,
}

impl Interface {
    pub(crate) fn new(attachment: Attachment, now: Time) -> Self {
        Self {
            attachment,
            neighbors: BTreeMap::new(),
            output: Output::default(),
            symptoms: Symptoms::default(),
            since: now,
            is_leaving: false,
            last_audience: None,
            former_filters: Vec::new(),
            sweep_due: None,
            owes_request: true,
        }
    }

    pub(crate) fn index(&self) -> LinkIndex {
        self.attachment.link.index
    }

    pub(crate) fn name(&self) -> &str {
        &self.attachment.link.name
    }

    /// Whether the operator has drained it, or its track is down.
    pub(crate) fn is_drained(&self, context: &Context) -> bool {
        context.drain.interfaces.contains(self.name())
            || context.tracks.is_down(self.attachment.settings.track.as_deref())
    }

    /// Goes on with other addresses or settings. Returns whether a route was lost.
    pub(crate) fn reattach(&mut self, attachment: Attachment, context: &mut Context) -> bool {
        let old = std::mem::replace(&mut self.attachment, attachment);
        if !old.is_active() {
            self.since = context.now;
        }
        if old.settings.export_filter != self.attachment.settings.export_filter {
            let until = context.now + context.config.rip.garbage_collection;
            self.former_filters.push((old.settings.export_filter.clone(), until));
        }
        if old.settings != self.attachment.settings {
            self.symptoms = Symptoms::default();
        }
        if (&old.settings, &old.sources) == (&self.attachment.settings, &self.attachment.sources) {
            return false;
        }
        self.start_afresh();
        let new = self.attachment.clone();
        let is_reachable = |address| new.is_active() && new.is_on_link(address);
        let cause = match (new.is_active(), new.link.is_up) {
            (true, _) => "it is in none of our subnets any more",
            (false, true) => "the interface has no address any more",
            (false, false) => "the interface is down",
        };
        self.remove_neighbors(|address, _| !is_reachable(address), cause, context);
        let is_allowed = |address| {
            new.settings.allowed_neighbors.admits(address) && !new.settings.ignores(address)
        };
        self.remove_neighbors(
            |address, _| !is_allowed(address),
            "allowed-neighbors or passive excludes it",
            context,
        );
        if new.settings.bfd.is_none() {
            for neighbor in self.neighbors.values_mut() {
                neighbor.awaits_bfd = None;
            }
        }
        let protocol = context.version.into();
        let is_gone = |prefix, offer @ Offer { via, .. }: Offer| {
            let attributes = offer.get_attributes(prefix, protocol, &new.link.name);
            via.link == new.link.index
                && !(is_reachable(via.neighbor)
                    && (via.is_inherited || is_allowed(via.neighbor))
                    && is_reachable(via.gateway)
                    && new.settings.import_filter.passes(&attributes))
        };
        old.is_active() && context.table.drop_paths(is_gone, context.now)
    }

    /// Sends our whole table, and asks for the neighbors'.
    pub(crate) fn start_afresh(&mut self) {
        self.output.start_over();
        (self.output.update_due, self.owes_request) = (Time::ZERO, true);
    }

    /// Sends our whole table once more, with `is_leaving` as unreachable.
    pub(crate) fn send_last_update(&mut self, is_leaving: bool) {
        self.output.jobs.clear();
        self.output.start_over();
        (self.is_leaving, self.owes_request) = (is_leaving, false);
    }

    pub(crate) fn trigger(&mut self, changes: &Arc<[Change]>, context: &Context) {
        if self.attachment.is_active() {
            self.output.add_changes(changes, context.table.len());
        }
    }

    /// Returns their addresses. Their routes are the caller's to drop.
    pub(crate) fn remove_neighbors(
        &mut self,
        is_gone: impl Fn(IpAddr, &Neighbor) -> bool,
        cause: &'static str,
        context: &mut Context,
    ) -> Vec<IpAddr> {
        let gone: Vec<_> = self
            .neighbors
            .extract_if(.., |&address, it| is_gone(address, it))
            .map(|it| it.0)
            .collect();
        for &address in &gone {
            self.report_down(address, cause, context);
        }
        gone
    }

    pub(crate) fn report_down(&self, address: IpAddr, cause: &'static str, context: &mut Context) {
        context.counters.neighbor_losses += 1;
        context.events.push_back(Event::NeighborDown {
            interface: self.name().into(),
            address,
            cause,
        });
    }

    pub(crate) fn expire_neighbors(&mut self, context: &mut Context) {
        let now = context.now;
        if self.sweep_due.is_some_and(|due| due <= now) {
            self.remove_neighbors(
                |_, it| it.expires <= now,
                "it has been silent for the timeout",
                context,
            );
            self.sweep_due = self.neighbors.values().map(|neighbor| neighbor.expires).min();
        }
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        let update = if self.owes_request { Time::ZERO } else { self.output.update_due };
        let all = [Some(update), self.output.deadline(), self.sweep_due];
        all.into_iter().flatten().min().filter(|_| self.attachment.is_active())
    }

    /// When the rest of an update may leave.
    pub(crate) fn output_deadline(&self) -> Option<Time> {
        self.output.deadline().filter(|_| self.attachment.is_active())
    }
}
