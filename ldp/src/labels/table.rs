//! All prefixes, and the work that goes over them a part at a time.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry as Slot;
use std::time::Duration;

use net_types::{Family, NextHops, Prefix, RouterId, Time};

use super::binding::{Doubt, Request, Sent};
use super::context::Context;
use super::entry::Entry;
use crate::values::StatusCode;
use crate::wire::{Body, Fec, Notification};

/// Prefixes in one turn, for each kind of work.
const BATCH: usize = 2048;

#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    pub(crate) entries: BTreeMap<Prefix, Entry>,
    /// Where the sweep over all prefixes goes on.
    sweep: Option<Prefix>,
    /// Another sweep has to follow it.
    owes_sweep: bool,
}

fn first() -> Prefix {
    Prefix::default_route(Family::Ipv4)
}

impl Table {
    /// Changes what is known of a prefix, and settles it.
    pub(crate) fn change(
        &mut self,
        prefix: Prefix,
        context: &mut Context,
        act: impl FnOnce(&mut Entry, &mut Context),
    ) {
        let mut slot = match self.entries.entry(prefix) {
            Slot::Occupied(slot) => slot,
            Slot::Vacant(slot) => slot.insert_entry(Entry::default()),
        };
        act(slot.get_mut(), context);
        slot.get_mut().settle(prefix, context);
        if slot.get().is_empty() {
            slot.remove();
        }
    }

    /// A.1.6 and A.1.7.
    pub(crate) fn set_route(
        &mut self,
        prefix: Prefix,
        route: Option<NextHops>,
        context: &mut Context,
    ) {
        context.retries.pause = Duration::ZERO;
        self.change(prefix, context, |entry, _| {
            entry.is_bridging |= entry.outgoing.is_some() && entry.route != route;
            if entry.route != route {
                (entry.withdrawal_count, entry.are_requests_refused) = (0, false);
            }
            (entry.route, entry.is_inherited) = (route, false);
        });
    }

    /// Has every prefix settled again, as when the owner of a next hop may have changed.
    pub(crate) fn revisit_all(&mut self) {
        self.owes_sweep = true;
    }

    /// The neighbor is to be told all that we have, and then that this was all (RFC 5919).
    pub(super) fn tell_all(&mut self, id: RouterId, context: &mut Context) {
        if let Some(peer) = context.peers.get_mut(&id) {
            peer.fall_behind(first());
            peer.progress.owes_end_of_lib = true;
        }
    }

    /// A session has become operational.
    pub(crate) fn begin_with(&mut self, id: RouterId, context: &mut Context) {
        self.tell_all(id, context);
        for (&prefix, entry) in &mut self.entries {
            if let Some(thread) = &mut entry.thread {
                context.weave(prefix, thread, |thread, loom| thread.repeat(id, loom));
            }
        }
    }

    /// The session has ended, but what it has exchanged stays for now (RFC 3478 §3.3).
    pub(crate) fn mark_stale(&mut self, id: RouterId) {
        for binding in
            self.entries.values_mut().flat_map(|it| &mut it.bindings).filter(|it| it.peer == id)
        {
            if let Some(mapping) = &mut binding.mapping {
                mapping.is_stale = true;
            }
            binding.sent = binding.held_label().map_or(Sent::Nothing, Sent::Stale);
            (binding.request, binding.doubt, binding.asked) = Default::default();
        }
    }

    /// Drops the stale mappings of a neighbor. With `ours_too`, it no longer holds stale labels.
    pub(crate) fn drop_stale(&mut self, id: RouterId, ours_too: bool, context: &mut Context) {
        let Some(peer) = context.peers.get_mut(&id) else { return };
        for binding in
            self.entries.values_mut().flat_map(|it| &mut it.bindings).filter(|it| it.peer == id)
        {
            if binding.mapping.as_ref().is_some_and(|it| it.is_stale) {
                binding.set_mapping(None, peer);
            }
            if ours_too && matches!(binding.sent, Sent::Stale(_)) {
                binding.sent = Sent::Nothing;
            }
        }
        peer.stale_addresses.clear();
        self.revisit_all();
    }

    /// Drops all that has passed between us and a neighbor.
    pub(crate) fn forget(&mut self, id: RouterId, context: &mut Context) {
        for (&prefix, entry) in &mut self.entries {
            entry.bindings.retain(|binding| binding.peer != id);
            if let Some(thread) = &mut entry.thread {
                context.weave(prefix, thread, |thread, loom| thread.forget(id, loom));
            }
        }
        if let Some(peer) = context.peers.get_mut(&id) {
            (peer.mappings, peer.addresses, peer.stale_addresses, peer.stale_until) =
                Default::default();
        }
        self.revisit_all();
    }

    /// Does a bounded part of the work that is due.
    pub(crate) fn advance(&mut self, context: &mut Context) {
        self.retry(context);
        self.note_free_labels(context);
        if self.sweep.is_none() && std::mem::take(&mut self.owes_sweep) {
            self.sweep = Some(first());
        }
        if let Some(start) = self.sweep {
            self.sweep = self.settle_from(start, context);
        }
        for id in Vec::from_iter(context.peers.keys().copied()) {
            self.catch_up(id, context);
        }
    }

    pub(crate) fn deadline(&self, context: &Context) -> Option<Time> {
        let can_catch_up = context.peers.values().any(|peer| {
            (peer.progress.behind.is_some()
                || (peer.progress.owes_end_of_lib && !context.awaits_routes))
                && peer.connection.as_ref().is_some_and(|it| it.has_room())
        });
        let has_work = self.sweep.is_some() || self.owes_sweep || can_catch_up;
        if has_work || has_labels_again(context) { Some(Time::ZERO) } else { context.retries.due }
    }

    /// Returns where to go on.
    fn settle_from(&mut self, start: Prefix, context: &mut Context) -> Option<Prefix> {
        let (mut rest, mut empty) = (self.entries.range_mut(start..), Vec::new());
        for (&prefix, entry) in rest.by_ref().take(BATCH) {
            entry.settle(prefix, context);
            if entry.is_empty() {
                empty.push(prefix);
            }
        }
        let next = rest.next().map(|(&prefix, _)| prefix);
        for prefix in empty {
            self.entries.remove(&prefix);
        }
        next
    }

    fn catch_up(&mut self, id: RouterId, context: &mut Context) {
        let Some(peer) = context.peers.get_mut(&id) else { return };
        if !peer.connection.as_ref().is_some_and(|it| it.has_room()) {
            return;
        }
        let next = peer.progress.behind.take().and_then(|start| self.settle_from(start, context));
        let is_settled = !context.awaits_routes && self.sweep.is_none() && !self.owes_sweep;
        let Some(peer) = context.peers.get_mut(&id) else { return };
        if let Some(next) = next {
            peer.fall_behind(next);
        }
        if is_settled
            && peer.progress.behind.is_none()
            && std::mem::take(&mut peer.progress.owes_end_of_lib)
            && peer.terms.theirs.is_some_and(|it| it.capabilities.unrecognized_notification)
        {
            let end = Notification::new(StatusCode::END_OF_LIB);
            peer.send(&Body::Notification(Notification { fec: Some(Fec::AllPrefixes), ..end }));
        }
    }

    /// A.1.15.
    fn retry(&mut self, context: &mut Context) {
        if context.retries.due.take_if(|due| *due <= context.now).is_none() {
            return;
        }
        for prefix in
            Vec::from_iter(std::iter::from_fn(|| context.retries.prefixes.pop_first()).take(BATCH))
        {
            self.change(prefix, context, |entry, context| {
                for binding in
                    entry.bindings.iter_mut().filter(|it| it.request == Request::Deferred)
                {
                    binding.request = Request::None;
                    if binding.mapping.is_some() && context.is_conservative() {
                        binding.doubt = Doubt::Open;
                    }
                }
                entry.retries_thread = entry.thread.is_some();
                entry.withdrawal_count = 0;
            });
        }
        if !context.retries.prefixes.is_empty() {
            context.retries.due = Some(context.now);
        }
    }

    /// A.1.13.
    fn note_free_labels(&mut self, context: &mut Context) {
        if !has_labels_again(context) {
            return;
        }
        context.is_out_of_labels = false;
        for peer in context.peers.values_mut() {
            if std::mem::take(&mut peer.progress.awaits_resources) {
                peer.notify(StatusCode::LABEL_RESOURCES_AVAILABLE, (0, 0));
            }
        }
        self.revisit_all();
    }
}

fn has_labels_again(context: &Context) -> bool {
    let [first, last] = context.config.ldp.label_range;
    context.is_out_of_labels && context.pool.in_use <= (last - first) as usize
}
