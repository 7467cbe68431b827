//! Advertising and withdrawing our label.

use std::sync::Arc;

use net_types::{Label, Prefix};

use super::binding::{Binding, Sent};
use crate::session::Peer;
use crate::values::StatusCode;
use crate::wire::{Attributes, Body, LabelKind, LabelMessage};

/// What we have for one neighbor.
#[derive(Clone)]
pub(super) enum Offer {
    Label(Label, Option<Arc<Attributes>>),
    /// What it has been sent stays, and no more is.
    Unchanged,
    /// Nothing yet. Its requests wait.
    Pending,
    /// Nothing, and its requests are refused so.
    Refusal(StatusCode),
}

impl Binding {
    /// Whether the neighbor would get a label if we had one.
    pub(super) fn wants_label(&self, peer: &Peer) -> bool {
        match self.sent {
            Sent::Nothing => !self.asked.is_empty() || !peer.terms.is_on_demand,
            Sent::Released => !self.asked.is_empty(),
            Sent::Advertised(_) | Sent::Stale(_) | Sent::Withdrawn(_) => true,
        }
    }

    /// Sends what is due. `is_next_hop` is about the neighbor.
    pub(super) fn settle_upstream(
        &mut self,
        prefix: Prefix,
        offer: Offer,
        is_next_hop: bool,
        peer: &mut Peer,
    ) {
        // LRq.3 to LRq.5, and SL.10.
        match offer {
            // RFC 5918 §4: a wildcard request gets every label.
            Offer::Label(..) if is_next_hop => {
                let wildcard = self.asked.iter().copied().filter(|it| it.is_wildcard).collect();
                self.refuse(StatusCode::LOOP_DETECTED, peer);
                self.asked = wildcard;
            }
            _ if is_next_hop => self.refuse(StatusCode::LOOP_DETECTED, peer),
            Offer::Refusal(status) => self.refuse(status, peer),
            _ => {}
        }
        match (self.sent, offer) {
            (Sent::Withdrawn(_), _) | (_, Offer::Unchanged) => {}
            (Sent::Advertised(old) | Sent::Stale(old), Offer::Label(new, attributes))
                if old == new =>
            {
                self.advertise(prefix, new, attributes, peer)
            }
            // A.2.3.
            (Sent::Advertised(old) | Sent::Stale(old), _) => {
                peer.send(&Body::Label(LabelMessage::new(LabelKind::Withdraw, prefix, Some(old))));
                (self.sent, self.sent_attributes) = (Sent::Withdrawn(old), None);
            }
            (_, Offer::Label(label, attributes)) => self.advertise(prefix, label, attributes, peer),
            (_, Offer::Refusal(StatusCode::NO_ROUTE)) => self.sent = Sent::Nothing,
            _ => {}
        }
    }

    fn refuse(&mut self, status: StatusCode, peer: &mut Peer) {
        for asked in std::mem::take(&mut self.asked).iter().filter(|it| !it.is_wildcard) {
            peer.notify(status, (asked.id, LabelKind::Request as u16));
            peer.progress.awaits_resources |= status == StatusCode::NO_LABEL_RESOURCES;
        }
    }

    /// A.2.1: once for each request, or else if the neighbor does not have it as it is (LMp.23).
    fn advertise(
        &mut self,
        prefix: Prefix,
        label: Label,
        attributes: Option<Arc<Attributes>>,
        peer: &mut Peer,
    ) {
        let is_news = match self.sent {
            Sent::Advertised(_) => self.sent_attributes != attributes,
            Sent::Nothing | Sent::Stale(_) => !peer.terms.is_on_demand,
            Sent::Withdrawn(_) | Sent::Released => false,
        };
        let asked = std::mem::take(&mut self.asked);
        let unasked = (is_news && asked.is_empty()).then_some(None);
        for request in asked.iter().map(|it| Some(it.id)).chain(unasked) {
            let mut mapping = LabelMessage::new(LabelKind::Mapping, prefix, Some(label));
            (mapping.request, mapping.attributes) = (request, attributes.clone());
            peer.send(&Body::Label(mapping));
            (self.sent, self.sent_attributes) = (Sent::Advertised(label), attributes.clone());
        }
    }
}
