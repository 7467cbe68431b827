//! What has passed between us and one neighbor about one prefix.

use std::sync::Arc;

use net_types::{Label, RouterId};

use crate::wire::Attributes;

/// The neighbor's label.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Mapping {
    pub(crate) label: Label,
    /// From an earlier session.
    pub(crate) is_stale: bool,
    /// Its path leads through us.
    pub(crate) is_looping: bool,
    pub(crate) attributes: Option<Arc<Attributes>>,
}

/// Our request for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Request {
    #[default]
    None,
    Outstanding(u32),
    Aborting(u32),
    /// Refused, and waiting to be repeated.
    Deferred,
}

/// Whether the neighbor knows that we hold its label.
///
/// A release of ours can cross a mapping of theirs. We would then use a label that they believe to
/// be free, and never hear of its withdrawal. Only the answer to a later request settles that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Doubt {
    #[default]
    None,
    Open,
    /// The outstanding request will settle it.
    Asked,
}

/// Our label, as the neighbor knows it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Sent {
    #[default]
    Nothing,
    Advertised(Label),
    /// In an earlier session, which either side may have kept.
    Stale(Label),
    /// It is not used for anything else until the neighbor has released it (A.1.14).
    Withdrawn(Label),
    /// The neighbor has released it by itself, and gets it again only if it asks (A.1.4).
    Released,
}

/// The neighbor's request for it.
#[derive(Clone, Copy, Debug, Hash)]
pub(super) struct Asked {
    pub(super) id: u32,
    /// It was for all prefixes, so it gets no refusal.
    pub(super) is_wildcard: bool,
}

#[derive(Clone, Debug, Hash)]
pub(crate) struct Binding {
    pub(crate) peer: RouterId,
    pub(crate) mapping: Option<Mapping>,
    pub(crate) request: Request,
    pub(super) doubt: Doubt,
    pub(crate) sent: Sent,
    pub(super) sent_attributes: Option<Arc<Attributes>>,
    /// Several come from a router that cannot merge (LRq.6).
    pub(super) asked: Box<[Asked]>,
}

impl Binding {
    pub(super) fn new(peer: RouterId) -> Self {
        Self {
            peer,
            mapping: None,
            request: Request::None,
            doubt: Doubt::None,
            sent: Sent::Nothing,
            sent_attributes: None,
            asked: Box::default(),
        }
    }

    /// The label of ours that the neighbor may be using.
    pub(crate) fn held_label(&self) -> Option<Label> {
        match self.sent {
            Sent::Advertised(label) | Sent::Stale(label) | Sent::Withdrawn(label) => Some(label),
            Sent::Nothing | Sent::Released => None,
        }
    }

    pub(crate) fn usable_label(&self) -> Option<Label> {
        self.mapping.as_ref().filter(|it| !it.is_looping).map(|it| it.label)
    }

    /// With conservative retention we ask for every label that we use, so no doubt need be kept.
    pub(super) fn is_empty(&self, is_conservative: bool) -> bool {
        (self.request, self.sent) == (Request::None, Sent::Nothing)
            && self.mapping.is_none()
            && self.asked.is_empty()
            && (is_conservative || self.doubt == Doubt::None)
    }
}
