//! Taking in a neighbor's Database Description and Link State Request packets (§10.6, §10.7).

use ospf_wire::{Description, DescriptionFlags as Flags, LsaHeader, LsaKey, Version};

use super::data::Neighbor;
use super::exchange::Fingerprint;
use super::summary::may_clash;
use crate::context::Context;
use crate::values::{Attachment, NeighborEvent, NeighborState, Refusal};

/// An OSPFv3 external LSA this short has no room for a prefix, so it is a default route.
const V3_DEFAULT_LENGTH: u16 = 28;

impl Neighbor {
    /// §10.6, from state ExStart on.
    pub(crate) fn receive_description(
        &mut self,
        description: &Description,
        attachment: &Attachment,
        context: &mut Context,
    ) -> Result<(), Refusal> {
        let packet = Fingerprint::of(description, context.version());
        let exchange = self.exchange.as_mut().ok_or(Refusal::NotAdjacent(self.state))?;
        let is_accepted = match self.state {
            NeighborState::ExStart if context.now < exchange.begins => return Ok(()),
            NeighborState::ExStart
                if packet.flags == Flags::all() && self.answered == Some(packet.sequence) =>
            {
                (exchange.repeated_opening, exchange.due) = (self.answered, Some(context.now));
                return Ok(());
            }
            NeighborState::ExStart
                if exchange.negotiate(
                    description,
                    self.router_id > context.router_id(),
                    context.now,
                ) =>
            {
                self.answered =
                    (!exchange.is_master()).then_some(packet.sequence).or(self.answered);
                true
            }
            NeighborState::ExStart => return Ok(()),
            _ if exchange.received == Some(packet) => {
                exchange.due = if exchange.is_master() { exchange.due } else { Some(context.now) };
                return Ok(());
            }
            state => state == NeighborState::Exchange && exchange.expects(packet),
        };
        exchange.received = Some(packet);
        if !is_accepted {
            self.restart_exchange(description, attachment, context);
            return Ok(());
        }
        self.progressed = context.now;
        self.handle(NeighborEvent::NegotiationDone, true, attachment, context);
        if let Err(refusal) = self.compare_headers(&description.headers, attachment, context) {
            self.handle(NeighborEvent::SequenceNumberMismatch, true, attachment, context);
            return Err(refusal);
        }
        if self
            .exchange
            .as_mut()
            .is_some_and(|exchange| exchange.answer(description, attachment, context))
        {
            self.handle(NeighborEvent::ExchangeDone, true, attachment, context);
        }
        Ok(())
    }

    /// §10.7.
    pub(crate) fn receive_request(
        &mut self,
        keys: &[LsaKey],
        attachment: &Attachment,
        context: &mut Context,
    ) {
        let is_held = |key| {
            attachment.scope_of(key).is_some_and(|scope| context.database.get(scope, key).is_some())
        };
        if keys.iter().all(is_held) {
            self.lists.replies.extend(keys);
        } else {
            self.handle(NeighborEvent::BadLinkStateRequest, true, attachment, context);
        }
    }

    fn restart_exchange(
        &mut self,
        cause: &Description,
        attachment: &Attachment,
        context: &mut Context,
    ) {
        self.handle(NeighborEvent::SequenceNumberMismatch, true, attachment, context);
        // A master that has started over would repeat this only after its retransmit interval.
        if cause.flags == Flags::all() && self.router_id > context.router_id() {
            self.receive_description(cause, attachment, context).ok();
        }
    }

    /// Requests what the neighbor has newer, and spares it hearing of what it has (RFC 5243).
    fn compare_headers(
        &mut self,
        headers: &[LsaHeader],
        attachment: &Attachment,
        context: &mut Context,
    ) -> Result<(), Refusal> {
        for header in headers {
            let Some(scope) = attachment.scope_of(&header.key) else {
                // Some routers describe AS-scope LSAs over virtual links; §10.6 does not object.
                if attachment.is_virtual() && header.key.flooding_scope(context.version()).is_some()
                {
                    continue;
                }
                return Err(Refusal::LsaType(header.key));
            };
            let ours = context.database.get(scope, &header.key);
            let recency = ours.map(|ours| header.compare_recency(&ours.header(context.now)));
            let needs_a_look =
                !header.age.is_max() && ours.is_some_and(|ours| may_clash(ours, context));
            if recency.is_none()
                && !context.make_room_for(
                    &header.key,
                    self.lists.requests.unheld(),
                    context.version() == Version::V3 && header.length == V3_DEFAULT_LENGTH,
                )
            {
                self.lists.deferred_requests.insert(*header);
                context.refuse(&attachment.name, self.address, Refusal::DatabaseFull(header.key));
            } else if needs_a_look || recency.is_none_or(|recency| recency.is_gt()) {
                self.lists.requests.insert(*header, recency.is_some());
            }
            if let Some(exchange) =
                self.exchange.as_mut().filter(|_| recency.is_some_and(|recency| recency.is_ge()))
            {
                exchange.summary.leave_out(scope, header.key);
            }
        }
        Ok(())
    }
}
