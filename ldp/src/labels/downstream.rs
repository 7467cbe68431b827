//! Getting and giving up a neighbor's label.

use net_types::Prefix;
use ospf_config::{Ldp, Retention};

use super::attributes;
use super::binding::{Binding, Doubt, Mapping, Request};
use crate::session::Peer;
use crate::values::StatusCode;
use crate::wire::{Body, LabelKind, LabelMessage};

impl Binding {
    /// Sends what is due, where `is_needed` says that the neighbor is a next hop.
    pub(super) fn settle_downstream(
        &mut self,
        prefix: Prefix,
        is_needed: bool,
        peer: &mut Peer,
        settings: &Ldp,
    ) {
        match self.request {
            // NH.8.
            Request::Outstanding(id) if !is_needed => {
                let abort = LabelMessage::new(LabelKind::Abort, prefix, None);
                peer.send(&Body::Label(LabelMessage { request: Some(id), ..abort }));
                self.request = Request::Aborting(id);
                return;
            }
            // A release now could be taken for that of the answer.
            Request::Outstanding(_) | Request::Aborting(_) => return,
            Request::Deferred if !is_needed => self.request = Request::None,
            Request::Deferred | Request::None => {}
        }
        let is_conservative = settings.retention == Retention::Conservative;
        let is_looping = self.mapping.as_ref().is_some_and(|it| it.is_looping);
        if is_needed && is_looping {
            // LMp.8.
            self.release(prefix, Some(StatusCode::LOOP_DETECTED), peer);
            self.request = Request::Deferred;
        } else if !is_needed && (is_conservative || self.doubt != Doubt::None) {
            // LMp.13 and NH.4.
            self.release(prefix, None, peer);
        }
        let is_missing = self.mapping.as_ref().is_none_or(|it| it.is_stale);
        let must_ask = peer.terms.is_on_demand || is_conservative || peer.progress.has_overflowed;
        // FEC.4 and NH.13.
        if is_needed && ((is_missing && must_ask) || self.doubt == Doubt::Open) {
            self.send_request(prefix, peer, settings);
        }
    }

    /// A.2.2.
    fn send_request(&mut self, prefix: Prefix, peer: &mut Peer, settings: &Ldp) {
        let may_ask = self.request == Request::None && !peer.progress.is_exhausted;
        let Some(connection) = peer.connection.as_mut().filter(|_| may_ask) else { return };
        let mut request = LabelMessage::new(LabelKind::Request, prefix, None);
        request.attributes = attributes::for_request(settings);
        self.request = Request::Outstanding(connection.send_request(prefix, &Body::Label(request)));
        if self.doubt == Doubt::Open {
            self.doubt = Doubt::Asked;
        }
    }

    pub(super) fn release(&mut self, prefix: Prefix, status: Option<StatusCode>, peer: &mut Peer) {
        if let Some(mapping) = self.set_mapping(None, peer) {
            let release = LabelMessage::new(LabelKind::Release, prefix, Some(mapping.label));
            peer.send(&Body::Label(LabelMessage { status, ..release }));
            self.doubt = Doubt::Open;
        }
    }

    /// Returns the one before.
    pub(crate) fn set_mapping(
        &mut self,
        mapping: Option<Mapping>,
        peer: &mut Peer,
    ) -> Option<Mapping> {
        peer.mappings += usize::from(mapping.is_some());
        let before = std::mem::replace(&mut self.mapping, mapping);
        peer.mappings -= usize::from(before.is_some());
        before
    }

    /// Ends the request with this ID, and says whether there was one.
    pub(super) fn end_request(&mut self, id: u32, is_granted: bool, peer: &mut Peer) -> bool {
        if ![Request::Outstanding(id), Request::Aborting(id)].contains(&self.request) {
            return false;
        }
        if let Some(connection) = &mut peer.connection {
            connection.requests.remove(&id);
        }
        self.request = Request::None;
        if self.doubt == Doubt::Asked {
            self.doubt = if is_granted { Doubt::None } else { Doubt::Open };
        }
        true
    }
}
