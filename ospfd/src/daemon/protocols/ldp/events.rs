//! LDP's events, in the log and in the history.

use net_types::RouterId;
use ospf_ldp::Event;

use crate::control::reply::{EventDetails, EventFields};
use crate::daemon::observe::{HistoryEvent, Journal};

impl HistoryEvent for Event {
    fn get_fields(&self) -> EventFields {
        let (kind, neighbor) = subject(self);
        let interface = if let Event::Synchronization { interface, .. } = self {
            Some(interface)
        } else {
            None
        };
        let details = EventDetails::Router { interface: interface.cloned(), router_id: neighbor };
        EventFields {
            kind: kind.into(),
            protocol: Some(ospf_config::ProtocolName::Ldp),
            message: self.to_string(),
            details,
        }
    }
}

pub(super) fn note_event(event: Event, journal: &mut Journal) {
    let (kind, neighbor) = subject(&event);
    let neighbor = neighbor.map(tracing::field::display);
    if matches!(
        event,
        Event::SessionUp { .. } | Event::SessionDown { .. } | Event::Synchronization { .. }
    ) {
        tracing::info!(event = %kind, protocol = %"ldp", neighbor, "ldp: {event}");
    } else {
        let Some(remark) = journal.rate_limiter.admit(&format!("ldp {neighbor:?}"), kind) else {
            return;
        };
        tracing::warn!(event = %kind, protocol = %"ldp", neighbor, "ldp: {event}{remark}");
    }
    journal.history.push(event);
}

/// The kind of an event, and the neighbor that it is about.
fn subject(event: &Event) -> (&'static str, Option<RouterId>) {
    match *event {
        Event::SessionUp { neighbor }
        | Event::SessionDown { neighbor, .. }
        | Event::SessionFailed { neighbor, .. } => ("neighbor", Some(neighbor)),
        Event::Refused { neighbor, .. } | Event::Notified { neighbor, .. } => {
            ("refused", Some(neighbor))
        }
        Event::HelloRefused { .. } => ("refused", None),
        Event::BindingLimit { neighbor } => ("limit", Some(neighbor)),
        Event::OutOfLabels => ("limit", None),
        Event::Loop { .. } => ("loop", None),
        Event::Synchronization { .. } => ("igp-sync", None),
    }
}
