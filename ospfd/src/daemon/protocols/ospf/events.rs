//! OSPF's events and calculations, in the log and in the history.

use std::time::Duration;

use net_types::RouterId;
use ospf_proto::{Calculation, Cause, Event, NeighborState};
use ospf_wire::Protocol;

use crate::control::reply::{EventDetails, EventFields};
use crate::daemon::observe::{HistoryEvent, Journal};
use crate::output::format_variant;

struct ProtocolEvent {
    protocol: Protocol,
    event: Event,
}

impl HistoryEvent for ProtocolEvent {
    fn get_fields(&self) -> EventFields {
        let (kind, interface, router_id) = subject(&self.event);
        let details = match &self.event {
            Event::Neighbor { interface, router_id, from, to, cause, .. } => {
                EventDetails::NeighborState {
                    interface: interface.clone(),
                    router_id: *router_id,
                    from: from.to_string(),
                    to: to.to_string(),
                    cause: cause.to_string(),
                }
            }
            _ => EventDetails::Router { interface: interface.map(String::from), router_id },
        };
        EventFields {
            kind: kind.into(),
            protocol: Some(self.protocol.into()),
            message: self.event.to_string(),
            details,
        }
    }
}

pub(super) struct CalculationEvent {
    pub(super) protocol: Protocol,
    pub(super) kind: Calculation,
    pub(super) took: Duration,
    pub(super) cause: Cause,
}

impl HistoryEvent for CalculationEvent {
    fn get_fields(&self) -> EventFields {
        let (calculation, cause) = (format_variant(self.kind), describe(self.protocol, self.cause));
        EventFields {
            kind: "calculation".into(),
            protocol: Some(self.protocol.into()),
            message: format!(
                "{calculation} calculation in {:.3} ms ({cause})",
                self.took.as_secs_f64() * 1e3
            ),
            details: EventDetails::Calculation {
                calculation,
                microseconds: self.took.as_micros() as u64,
                cause,
            },
        }
    }

    fn is_frequent(&self) -> bool {
        true
    }
}

pub(super) fn note_event(protocol: Protocol, event: Event, journal: &mut Journal) {
    let (kind, interface, neighbor) = subject(&event);
    macro_rules! log {
        ($level:ident, $remark:expr) => {
            tracing::$level!(
                event = %kind,
                %protocol,
                interface = interface.map(display),
                neighbor = neighbor.map(display),
                "{protocol}: {event}{}",
                $remark
            )
        };
    }
    let complaint = match &event {
        Event::Refused { refusal, .. } if refusal.is_routine() => return log!(debug, ""),
        Event::Refused { interface, refusal, .. } => {
            Some((format!("{protocol} {interface}"), refusal.reason()))
        }
        Event::FoughtBack { neighbor, .. } => Some((format!("{protocol} {neighbor}"), kind)),
        Event::NoCurrentKey { key_chain, .. } => Some((key_chain.clone(), kind)),
        Event::LsaFull { .. } => Some((protocol.name().into(), kind)),
        _ => None,
    };
    match (complaint.map(|(subject, kind)| journal.rate_limiter.admit(&subject, kind)), &event) {
        (Some(None), _) => return,
        (Some(Some(remark)), _) => log!(warn, remark),
        (None, Event::Overflow { is_on: true, .. }) => log!(warn, ""),
        (None, Event::Neighbor { from, to, .. }) if to > from && *to != NeighborState::Full => {
            log!(debug, "")
        }
        (None, _) => log!(info, ""),
    }
    journal.history.push(ProtocolEvent { protocol, event });
}

fn describe(protocol: Protocol, cause: Cause) -> String {
    let lsa = cause.lsa.map(|key| {
        let others =
            if cause.lsas > 1 { format!(" and {} more", cause.lsas - 1) } else { String::new() };
        format!(
            "{} LSA {} from {}{others}",
            format_variant(key.kind(protocol.version())),
            key.id,
            key.advertising_router
        )
    });
    match (cause.is_local, lsa) {
        (true, Some(lsa)) => format!("our own links, and {lsa}"),
        (false, Some(lsa)) => lsa,
        (true, None) => "our own links".into(),
        (false, None) => "a change of configuration or role".into(),
    }
}

/// The kind of an event, and the interface and neighbor that it is about.
fn subject(event: &Event) -> (&'static str, Option<&str>, Option<RouterId>) {
    match event {
        Event::Interface { interface, .. } => ("interface", Some(interface), None),
        Event::Neighbor { interface, router_id, .. } => {
            ("neighbor", Some(interface), Some(*router_id))
        }
        Event::Refused { interface, .. } => ("refused", Some(interface), None),
        Event::FoughtBack { neighbor, .. } => ("fight-back", None, Some(*neighbor)),
        Event::Helping { interface, router_id, .. }
        | Event::HelpRefused { interface, router_id, .. } => {
            ("restart", Some(interface), Some(*router_id))
        }
        Event::Restarted { .. } => ("restart", None, None),
        Event::NoCurrentKey { .. } => ("key", None, None),
        Event::Translator { .. } => ("translator", None, None),
        Event::Rerouted { .. } => ("reroute", None, None),
        _ => ("database", None, None),
    }
}
