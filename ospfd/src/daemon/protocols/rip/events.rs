//! RIP's events, in the log and in the history.

use std::net::IpAddr;

use ospf_config::RipVersion;
use ospf_rip::Event;

use crate::control::reply::{EventDetails, EventFields};
use crate::daemon::observe::{HistoryEvent, Journal};

struct ProtocolEvent {
    protocol: RipVersion,
    event: Event,
}

impl HistoryEvent for ProtocolEvent {
    fn get_fields(&self) -> EventFields {
        let (kind, interface, address) = subject(&self.event);
        let details = EventDetails::Address { interface: interface.into(), address };
        EventFields {
            kind: kind.into(),
            protocol: Some(self.protocol.into()),
            message: self.event.to_string(),
            details,
        }
    }
}

pub(super) fn note_event(protocol: RipVersion, event: Event, journal: &mut Journal) {
    let (kind, interface, neighbor) = subject(&event);
    macro_rules! log {
        ($level:ident, $remark:expr) => {
            tracing::$level!(
                event = %kind,
                %protocol,
                %interface,
                neighbor = neighbor.map(display),
                "{protocol}: {event}{}",
                $remark
            )
        };
    }
    let complaint = match &event {
        Event::Refused { refusal, .. } if refusal.is_routine() => return log!(debug, ""),
        Event::Refused { refusal, .. } => Some(refusal.reason()),
        Event::NoCurrentKey { .. } => Some(kind),
        _ => None,
    };
    match complaint.map(|kind| journal.rate_limiter.admit(&format!("{protocol} {interface}"), kind))
    {
        Some(None) => return,
        Some(Some(remark)) => log!(warn, remark),
        None => log!(info, ""),
    }
    journal.history.push(ProtocolEvent { protocol, event });
}

/// The kind of an event, and the interface and neighbor that it is about.
fn subject(event: &Event) -> (&'static str, &str, Option<IpAddr>) {
    match event {
        Event::NeighborUp { interface, address }
        | Event::NeighborDown { interface, address, .. } => ("neighbor", interface, Some(*address)),
        Event::Refused { interface, source, .. } => ("refused", interface, Some(*source)),
        Event::NoCurrentKey { interface, .. } => ("key", interface, None),
    }
}
