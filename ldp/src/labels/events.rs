//! The messages about labels, in the order of A.1.

use net_types::{Label, Prefix, RouterId};

use super::attributes::shows_loop;
use super::binding::{Asked, Binding, Doubt, Mapping, Request, Sent};
use super::context::Context;
use super::entry::Entry;
use super::table::Table;
use crate::session::Peer;
use crate::values::{Event, StatusCode};
use crate::wire::{Body, Fec, LabelKind, LabelMessage, Notification, Signal};

/// Unanswered requests of one neighbor for one prefix.
const MOST_ASKED: usize = 64;

/// Hands `act` the binding and its neighbor.
fn with_binding(
    entry: &mut Entry,
    id: RouterId,
    context: &mut Context,
    act: impl FnOnce(&mut Binding, &mut Peer),
) {
    if let Some(peer) = context.peers.get_mut(&id) {
        act(entry.binding_mut(id), peer);
    }
}

impl Table {
    pub(crate) fn receive(
        &mut self,
        from: RouterId,
        id: u32,
        message: &LabelMessage,
        context: &mut Context,
    ) {
        if message.kind == LabelKind::Withdraw
            && let Some(peer) = context.peers.get_mut(&from)
        {
            // LWd.2.
            let release = LabelMessage::new(LabelKind::Release, message.fec.clone(), message.label);
            peer.send(&Body::Label(release));
        }
        let Fec::Prefixes(prefixes) = &message.fec else {
            return self.receive_for_all(from, id, message, context);
        };
        for &prefix in prefixes {
            self.change(prefix, context, |entry, context| match message.kind {
                LabelKind::Request => receive_request(entry, from, id, message, context),
                LabelKind::Mapping => receive_mapping(entry, prefix, from, message, context),
                LabelKind::Abort => with_binding(entry, from, context, |binding, peer| {
                    receive_abort(binding, id, message.request, peer)
                }),
                LabelKind::Release | LabelKind::Withdraw => {
                    receive_removal(entry, from, message, context)
                }
            });
        }
    }

    /// A wildcard (§3.5.10.1, §3.5.11.1, RFC 5918 §4). The prefixes are settled afterwards.
    fn receive_for_all(
        &mut self,
        from: RouterId,
        id: u32,
        message: &LabelMessage,
        context: &mut Context,
    ) {
        for entry in self.entries.values_mut() {
            if message.kind == LabelKind::Request && entry.is_routed() {
                let binding = entry.binding_mut(from);
                if binding.asked.is_empty() {
                    binding.asked = [Asked { id, is_wildcard: true }].into();
                }
            } else if message.kind != LabelKind::Request && entry.binding(from).is_some() {
                receive_removal(entry, from, message, context);
            }
        }
        match message.kind {
            LabelKind::Request => self.tell_all(from, context),
            _ => self.revisit_all(),
        }
    }

    /// A.1.8 to A.1.12. Says whether it has answered a request of ours.
    pub(crate) fn receive_notification(
        &mut self,
        from: RouterId,
        notification: &Notification,
        context: &mut Context,
    ) -> bool {
        let Some(peer) = context.peers.get_mut(&from) else { return false };
        let (status, id) =
            (notification.status, notification.request.unwrap_or(notification.about.0));
        if status == StatusCode::LABEL_RESOURCES_AVAILABLE {
            peer.progress.is_exhausted = false;
            self.revisit_all();
            return true;
        }
        let Some(&prefix) = peer.connection.as_ref().and_then(|it| it.requests.get(&id)) else {
            return false;
        };
        peer.progress.is_exhausted |= status == StatusCode::NO_LABEL_RESOURCES;
        let is_deferred =
            ![StatusCode::REQUEST_ABORTED, StatusCode::NO_LABEL_RESOURCES].contains(&status);
        self.change(prefix, context, |entry, context| {
            with_binding(entry, from, context, |binding, peer| {
                binding.end_request(id, false, peer);
                // One that came unasked meanwhile may have crossed a release of ours.
                binding.release(prefix, None, peer);
                if is_deferred {
                    binding.request = Request::Deferred;
                }
            });
        });
        if is_deferred {
            context.retry_later(prefix);
        }
        true
    }

    pub(crate) fn receive_signal(
        &mut self,
        from: RouterId,
        prefix: Prefix,
        signal: Signal,
        context: &mut Context,
    ) {
        let most = context.config.limits.ldp_bindings.saturating_mul(context.peers.len() + 1);
        let is_full = self.entries.len() >= most && !self.entries.contains_key(&prefix);
        match (signal, context.peers.get_mut(&from)) {
            (Signal::Extend { color, .. }, Some(peer)) if is_full => {
                peer.send(&Body::Thread(prefix, Signal::Refuse { color, is_loop: false }))
            }
            _ => self.change(prefix, context, |entry, context| {
                let thread = entry.thread.get_or_insert_default();
                context.weave(prefix, thread, |thread, loom| thread.receive(from, signal, loom));
            }),
        }
    }
}

/// A.1.1.
fn receive_request(
    entry: &mut Entry,
    from: RouterId,
    id: u32,
    message: &LabelMessage,
    context: &mut Context,
) {
    let is_looping =
        shows_loop(message.attributes.as_deref(), context.router_id, &context.config.ldp);
    let is_routed = entry.is_routed();
    with_binding(entry, from, context, |binding, peer| {
        let about = (id, LabelKind::Request as u16);
        if is_looping {
            peer.notify(StatusCode::LOOP_DETECTED, about);
        } else if !is_routed || binding.asked.len() >= MOST_ASKED {
            peer.notify(StatusCode::NO_ROUTE, about);
        } else if binding.asked.iter().all(|asked| asked.id != id) {
            binding.asked =
                [&binding.asked[..], &[Asked { id, is_wildcard: false }]].concat().into();
        }
    });
}

/// A.1.2.
fn receive_mapping(
    entry: &mut Entry,
    prefix: Prefix,
    from: RouterId,
    message: &LabelMessage,
    context: &mut Context,
) {
    let is_looping =
        shows_loop(message.attributes.as_deref(), context.router_id, &context.config.ldp);
    let (Some(peer), Some(label)) = (context.peers.get_mut(&from), message.label) else { return };
    let (is_routed, binding) = (entry.is_routed(), entry.binding_mut(from));
    let release =
        |label: Label| Body::Label(LabelMessage::new(LabelKind::Release, prefix, Some(label)));
    peer.last_mapping = context.now;
    let is_answer = message.request.is_some_and(|id| binding.end_request(id, true, peer));
    if !is_routed
        && binding.mapping.is_none()
        && peer.mappings >= context.config.limits.ldp_bindings
    {
        if !std::mem::replace(&mut peer.progress.has_overflowed, true) {
            context.events.push_back(Event::BindingLimit { neighbor: from });
        }
        context.counters.packets.add_dropped("binding_limit", 1);
        return peer.send(&release(label));
    }
    let mapping =
        Mapping { label, is_stale: false, is_looping, attributes: message.attributes.clone() };
    // LMp.10a.
    if let Some(old) = binding.set_mapping(Some(mapping), peer)
        && old.label != label
        && !old.is_stale
        && !is_answer
    {
        peer.send(&release(old.label));
    }
}

/// A.1.3.
fn receive_abort(binding: &mut Binding, abort_id: u32, request: Option<u32>, peer: &mut Peer) {
    if binding.asked.iter().any(|asked| Some(asked.id) == request) {
        binding.asked = binding.asked.iter().copied().filter(|it| Some(it.id) != request).collect();
        let (about, aborted) =
            ((abort_id, LabelKind::Abort as u16), Notification::new(StatusCode::REQUEST_ABORTED));
        peer.send(&Body::Notification(Notification { about, request, ..aborted }));
    }
}

/// A.1.4 and A.1.5.
fn receive_removal(
    entry: &mut Entry,
    from: RouterId,
    message: &LabelMessage,
    context: &mut Context,
) {
    let is_meant = |label: Label| message.label.is_none_or(|named| named == label);
    let is_conservative = context.is_conservative();
    with_binding(entry, from, context, |binding, peer| {
        if message.kind == LabelKind::Withdraw {
            if binding.mapping.as_ref().is_some_and(|it| is_meant(it.label)) {
                binding.set_mapping(None, peer);
            }
            // An earlier release may have stood in for this one, which would then hit the answer.
            let is_asking =
                matches!(binding.request, Request::Outstanding(_) | Request::Aborting(_));
            if is_asking && (is_conservative || binding.doubt != Doubt::None) {
                binding.doubt = Doubt::Open;
            }
        } else if binding.held_label().is_some_and(is_meant) {
            let is_unasked =
                !matches!(binding.sent, Sent::Withdrawn(_)) && !peer.terms.is_on_demand;
            binding.sent = if is_unasked { Sent::Released } else { Sent::Nothing };
            binding.sent_attributes = None;
        }
    });
}
