//! Bringing one prefix's thread, requests, mappings and forwarding in line with its route.

use std::net::Ipv4Addr;
use std::sync::Arc;

use net_types::{Label, NextHop, Prefix, RouterId, Time};
use ospf_config::{Advertisement, Control, Ldp, LoopPrevention};
use smallvec::SmallVec;

use super::attributes;
use super::binding::{Binding, Request, Sent};
use super::context::Context;
use super::entry::{Entry, Role};
use super::upstream::Offer;
use crate::session::Peer;
use crate::thread::Heading;
use crate::values::{LabelChange, LabeledHops, StatusCode};
use crate::wire::Attributes;

const MAX_WITHDRAWALS: u8 = 8;
/// Withdrawals that are further apart are unrelated.
const MAX_WITHDRAWAL_GAP_SECONDS: u16 = 2;

/// Where a prefix leads, in terms of neighbors.
struct Course {
    role: Role,
    /// The next hops whose labels we want, each with its owner.
    downstream: SmallVec<(NextHop, RouterId), 2>,
    is_egress: bool,
    /// A thread could take another neighbor than `downstream`.
    has_alternative: bool,
}

impl Course {
    fn leads_to(&self, peer: RouterId) -> bool {
        self.downstream.iter().any(|hop| hop.1 == peer)
    }
}

/// Popping a label lowers the TTL, so a session under `ttl-security` has to go without one.
fn carries_guarded_session(prefix: Prefix, transport_address: Ipv4Addr, settings: &Ldp) -> bool {
    settings.ttl_security && prefix.contains(transport_address.into())
}

impl Entry {
    pub(super) fn settle(&mut self, prefix: Prefix, context: &mut Context) {
        let course = self.course(prefix, context);
        if context.config.ldp.loop_prevention.uses_threads() {
            self.steer_thread(prefix, &course, context);
        }
        self.settle_downstream(prefix, &course, context);
        let is_clear = self.thread.as_ref().is_none_or(|thread| thread.is_clear());
        let labeled = course.downstream.iter().filter(|_| is_clear);
        let outgoing: SmallVec<_, 2> = labeled
            .filter_map(|&(hop, peer)| Some((hop, self.label_from(peer, prefix, context)?)))
            .collect();
        self.is_bridging &= outgoing.is_empty() && self.is_under_way();
        self.has_met_loop &= outgoing.is_empty() && !course.downstream.is_empty();
        if course.has_alternative && outgoing.is_empty() && !self.is_under_way() {
            context.retry_later(prefix);
        }
        let is_deferred = |hop: &(NextHop, RouterId)| {
            self.binding(hop.1).is_some_and(|it| it.request == Request::Deferred)
        };
        self.are_requests_refused = outgoing.is_empty()
            && !course.downstream.is_empty()
            && (self.are_requests_refused || course.downstream.iter().all(is_deferred));
        self.count_withdrawal(prefix, &course, outgoing.is_empty(), context);
        let was_switched = self.label.zip(self.switched.clone());
        self.set_outgoing(prefix, &outgoing, context);
        self.settle_upstream(prefix, &course, context);
        self.free_label_if_unused(&course, context);
        self.set_switched(was_switched, &course, context);
        self.bindings.retain(|binding| !binding.is_empty(context.is_conservative()));
    }

    /// Without loop prevention, a mapping and its withdrawal would circulate in a routing loop for as
    /// long as it lasts. So after [`MAX_WITHDRAWALS`] our label is withheld until the next retry.
    fn count_withdrawal(
        &mut self,
        prefix: Prefix,
        course: &Course,
        is_unlabeled: bool,
        context: &mut Context,
    ) {
        let is_withdrawal =
            is_unlabeled && self.outgoing.is_some() && !course.downstream.is_empty();
        if is_withdrawal && context.config.ldp.loop_prevention == LoopPrevention::None {
            let second = (context.now - Time::ZERO).as_secs() as u16;
            let gap = second.wrapping_sub(std::mem::replace(&mut self.withdrawal_second, second));
            if gap > MAX_WITHDRAWAL_GAP_SECONDS {
                self.withdrawal_count = 0;
            }
            self.withdrawal_count = MAX_WITHDRAWALS.min(self.withdrawal_count + 1);
            if self.withdrawal_count == MAX_WITHDRAWALS {
                context.retry_later(prefix);
            }
        }
    }

    fn label_from(&self, id: RouterId, prefix: Prefix, context: &Context) -> Option<Label> {
        let label = self.binding(id)?.usable_label()?;
        let is_guarded = |peer: &Peer| {
            carries_guarded_session(prefix, peer.transport_address, &context.config.ldp)
        };
        if label == Label::EXPLICIT_NULL && context.peers.get(&id).is_some_and(is_guarded) {
            return Some(Label::IMPLICIT_NULL);
        }
        Some(label)
    }

    fn course(&self, prefix: Prefix, context: &Context) -> Course {
        let (role, mut downstream) = (self.role(prefix, &context.config), SmallVec::new());
        let Role::Transit(next_hops) = &role else {
            return Course {
                is_egress: role == Role::Owner,
                role,
                downstream,
                has_alternative: false,
            };
        };
        downstream.extend(next_hops.iter().filter_map(|&hop| Some((hop, context.owner_of(hop)?))));
        let is_egress =
            downstream.is_empty() && next_hops.iter().all(|&hop| context.is_outside(hop));
        let mut course = Course { role, downstream, is_egress, has_alternative: false };
        // A thread has one outgoing link, and keeps to it for as long as it can.
        if context.config.ldp.loop_prevention.uses_threads() {
            let needs_other_peer = self.retries_thread && self.outgoing.is_none();
            let chosen = match self.thread.as_ref().map(|thread| thread.heading()) {
                Some(Heading::Peer(peer)) if needs_other_peer => course
                    .downstream
                    .iter()
                    .map(|hop| hop.1)
                    .min_by_key(|&other| (other <= peer, other)),
                Some(Heading::Peer(peer)) if course.leads_to(peer) => Some(peer),
                _ => course.downstream.first().map(|hop| hop.1),
            };
            course.has_alternative = course.downstream.iter().any(|hop| Some(hop.1) != chosen);
            course.downstream.retain(|hop| Some(hop.1) == chosen);
        }
        course
    }

    /// Threads end ahead of a neighbor that has none. Path vectors take over there.
    fn steer_thread(&mut self, prefix: Prefix, course: &Course, context: &mut Context) {
        let has_threads = |id| context.peers.get(&id).is_some_and(|peer| peer.terms.uses_threads);
        let heading = match course.downstream.first() {
            Some(&(_, next)) if has_threads(next) => Heading::Peer(next),
            None if !course.is_egress => Heading::Nowhere,
            _ => Heading::Egress,
        };
        let retries_thread = std::mem::take(&mut self.retries_thread);
        if heading != Heading::Nowhere || self.thread.is_some() {
            let thread = self.thread.get_or_insert_default();
            context.weave(prefix, thread, |thread, loom| {
                thread.turn_to(heading, loom);
                if retries_thread {
                    thread.retry(loom);
                }
            });
            self.thread.take_if(|thread| thread.is_idle());
        }
    }

    fn settle_downstream(&mut self, prefix: Prefix, course: &Course, context: &mut Context) {
        for &(_, peer) in &course.downstream {
            self.binding_mut(peer);
        }
        for binding in &mut self.bindings {
            let Some(peer) = context.peers.get_mut(&binding.peer) else { continue };
            if !peer.can_be_told(prefix) {
                continue;
            }
            let was_looping = binding.mapping.as_ref().is_some_and(|it| it.is_looping);
            binding.settle_downstream(
                prefix,
                course.leads_to(binding.peer),
                peer,
                &context.config.ldp,
            );
            if was_looping && binding.mapping.is_none() && binding.request == Request::Deferred {
                self.has_met_loop = true;
                context.note_loop(prefix);
                context.retry_later(prefix);
            }
        }
    }

    /// Whether a request or a thread may yet bring a label.
    fn is_under_way(&self) -> bool {
        self.thread.as_ref().is_some_and(|thread| thread.is_colored() && !thread.is_looping())
            || self.bindings.iter().any(|it| matches!(it.request, Request::Outstanding(_)))
    }

    fn set_outgoing(
        &mut self,
        prefix: Prefix,
        outgoing: &[(NextHop, Label)],
        context: &mut Context,
    ) {
        if self.outgoing.as_deref().unwrap_or_default() != outgoing {
            let before = self.push(context);
            self.outgoing = (!outgoing.is_empty()).then(|| outgoing.into());
            if self.push(context) != before {
                context.changes.push_back(LabelChange::Push(prefix, self.push(context)));
            }
        }
    }

    /// The labels for IP packets, unless there is nothing to put on them.
    pub(crate) fn push(&self, context: &Context) -> Option<LabeledHops> {
        let has_label = |hops: &LabeledHops| hops.iter().any(|hop| hop.1 != Label::IMPLICIT_NULL);
        self.outgoing.clone().filter(|hops| has_label(hops) && !context.switching.cannot_push)
    }

    fn settle_upstream(&mut self, prefix: Prefix, course: &Course, context: &mut Context) {
        let ids: SmallVec<RouterId, 8> = context.peers.keys().copied().collect();
        let (attributes, own) = (self.attributes(course, context), context.transport_address());
        for id in ids {
            let Some(peer) = context.peers.get_mut(&id) else { continue };
            let is_concerned = match self.binding(id) {
                Some(_) => true,
                None => course.role != Role::None && !peer.terms.is_on_demand,
            };
            if !is_concerned || !peer.can_be_told(prefix) {
                continue;
            }
            let wants_label = self.binding_mut(id).wants_label(peer);
            let is_deaf = context.switching.cannot_switch
                || peer.links().any(|link| context.switching.deaf_links.contains(&link));
            let attributes = &attributes[usize::from(peer.terms.uses_threads)];
            let offer = match course.role {
                Role::None => Offer::Refusal(StatusCode::NO_ROUTE),
                Role::Owner
                    if context.config.ldp.explicit_null
                        && !is_deaf
                        && !carries_guarded_session(prefix, own, &context.config.ldp) =>
                {
                    Offer::Label(Label::EXPLICIT_NULL, attributes.clone())
                }
                Role::Owner => Offer::Label(Label::IMPLICIT_NULL, attributes.clone()),
                Role::Transit(_) if is_deaf || !wants_label => Offer::Pending,
                Role::Transit(_) => self.transit_offer(course, attributes, context),
            };
            if let Some(peer) = context.peers.get_mut(&id) {
                self.binding_mut(id).settle_upstream(prefix, offer, course.leads_to(id), peer);
            }
        }
    }

    /// Whether popping our label would let a label switching next hop read the one beneath (RFC 3031 §3.22).
    fn exposes_labels(&self, course: &Course, context: &Context) -> bool {
        let lacks_mapping = |hop: &(NextHop, RouterId)| {
            context
                .peers
                .get(&hop.1)
                .is_some_and(|it| it.progress.is_complete && !it.terms.is_on_demand)
        };
        let lacks_session = course.downstream.is_empty()
            && matches!(&course.role, Role::Transit(hops) if hops.iter().any(|&it| context.has_adjacency(it)));
        lacks_session || self.are_requests_refused || course.downstream.iter().any(lacks_mapping)
    }

    /// LRq.9 and FEC.1.
    fn transit_offer(
        &mut self,
        course: &Course,
        attributes: &Option<Arc<Attributes>>,
        context: &mut Context,
    ) -> Offer {
        if let Some(label) = self.label.filter(|label| context.switching.refused.contains(label)) {
            if self.bindings.iter().all(|it| it.held_label() != Some(label)) {
                self.label = Some(context.pool.exchange_for_lower(label));
            }
            if self.label == Some(label) {
                return Offer::Pending;
            }
        }
        if self.withdrawal_count == MAX_WITHDRAWALS {
            return Offer::Pending;
        }
        let is_ordered = context.config.ldp.control == Control::Ordered;
        let exposes_labels = self.exposes_labels(course, context);
        if (is_ordered || exposes_labels) && !course.is_egress && self.outgoing.is_none() {
            return if self.is_bridging { Offer::Unchanged } else { Offer::Pending };
        }
        self.label = self.label.or_else(|| context.take_label());
        match self.label {
            Some(label) => Offer::Label(label, attributes.clone()),
            None => Offer::Refusal(StatusCode::NO_LABEL_RESOURCES),
        }
    }

    /// For a neighbor without threads, and for one with them. The latter gets a path vector only
    /// if the path passes a router without, whose loops no thread would find.
    fn attributes(&self, course: &Course, context: &Context) -> [Option<Arc<Attributes>>; 2] {
        let in_use = course.downstream.iter().filter(|_| self.outgoing.is_some());
        let mappings = in_use.filter_map(|hop| self.binding(hop.1)?.mapping.as_ref());
        let mappings: SmallVec<_, 2> = mappings.filter(|it| !it.is_looping).collect();
        let detects = context.config.ldp.loop_prevention != LoopPrevention::None;
        let plain = attributes::for_mapping(
            &mappings,
            course.is_egress,
            detects.then_some(context.router_id),
        );
        let leaves_threads = !course.is_egress
            && self.thread.as_ref().is_some_and(|thread| thread.heading() == Heading::Egress);
        let is_mixed = leaves_threads || mappings.iter().any(|it| it.attributes.is_some());
        [plain.clone(), plain.filter(|_| is_mixed)]
    }

    /// LRl.12. An unsolicited label is kept for as long as its route, since it will be offered again.
    fn free_label_if_unused(&mut self, course: &Course, context: &mut Context) {
        let Some(label) = self.label else { return };
        let is_wanted = |it: &Binding| !it.asked.is_empty() || it.sent == Sent::Advertised(label);
        let is_kept = matches!(course.role, Role::Transit(_))
            && (context.config.ldp.advertisement == Advertisement::Unsolicited
                || context.restarting_until.is_some()
                || context.switching.refused.contains(&label)
                || self.bindings.iter().any(is_wanted));
        if !is_kept && self.bindings.iter().all(|it| it.held_label() != Some(label)) {
            context.pool.give_back(label, context.now);
            self.label = None;
        }
    }

    /// Without a label from downstream, packets go on as plain IP. They are dropped if that would expose
    /// an inner label and every neighbor has been told to stop.
    fn set_switched(
        &mut self,
        before: Option<(Label, LabeledHops)>,
        course: &Course,
        context: &mut Context,
    ) {
        self.switched = match (&course.role, self.label) {
            (Role::Transit(next_hops), Some(_)) => self.outgoing.clone().or_else(|| {
                let is_advertised =
                    |it: &Binding| matches!(it.sent, Sent::Advertised(_) | Sent::Stale(_));
                let may_pop = context.restarting_until.is_some()
                    || self.bindings.iter().any(is_advertised)
                    || !self.exposes_labels(course, context);
                may_pop.then(|| next_hops.iter().map(|&hop| (hop, Label::IMPLICIT_NULL)).collect())
            }),
            _ => None,
        };
        match (before, self.label.zip(self.switched.clone())) {
            (before, after) if before == after => {}
            (before, Some((label, hops))) => {
                let former_label = before.map(|it| it.0).filter(|&it| it != label);
                context.changes.extend(former_label.map(|it| LabelChange::Switch(it, None)));
                context.changes.push_back(LabelChange::Switch(label, Some(hops)))
            }
            (Some((label, _)), None) => context.changes.push_back(LabelChange::Switch(label, None)),
            (None, None) => {}
        }
    }
}
