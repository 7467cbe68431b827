//! Traces for people.

use ospf_ldp::wire::{Body, Signal};

use super::machine::{Input, Machine, Number, Route, Transmission};

pub(super) fn input(number: Number, input: &Input) -> String {
    match input {
        Input::Transmission(from, it) => {
            format!("r{number} gets from r{from}: {}", transmission(it))
        }
        Input::Route(it) => route(number, *it),
        Input::Retry => format!("r{number} tries again"),
        Input::Clear => format!("r{number} ends its sessions"),
    }
}

pub(super) fn route(number: Number, route: Route) -> String {
    match route {
        Route::None => format!("r{number} has no route"),
        Route::Egress => format!("r{number} is the egress"),
        Route::Via(next) => format!("r{number} routes via r{next}"),
    }
}

pub(super) fn transmission(transmission: &Transmission) -> String {
    let Transmission::Message(_, body) = transmission else {
        return format!("TCP {transmission:?}").to_lowercase();
    };
    let name = Body::name_of(body.kind());
    match body {
        Body::Label(message) => {
            message.label.map_or(name.into(), |label| format!("{name} of label {label}"))
        }
        Body::Notification(it) => format!("{name}: {}", it.status),
        Body::Thread(_, it) => signal(*it),
        _ => name.into(),
    }
}

fn signal(signal: Signal) -> String {
    let (verb, color, hops) = match signal {
        Signal::Extend { color, hops, .. } => ("extend", Some(color), Some(hops)),
        Signal::Rewind { color, hops } => ("rewind", Some(color), Some(hops)),
        Signal::Refuse { color, .. } => ("refuse", Some(color), None),
        Signal::Update { hops } => ("lower", None, Some(hops)),
        _ => ("withdraw", None, None),
    };
    let color =
        color.map(|it| format!(" r{}/{}", it.creator.0 & 0xff, it.event)).unwrap_or_default();
    format!("{verb} thread{color}{}", hops.map(|hops| format!(", {hops} hops")).unwrap_or_default())
}

pub(super) fn switches(machine: &Machine) -> String {
    let entries =
        machine.switches.iter().map(|(label, (next, out))| format!(" {label} to r{next} as {out}"));
    let entries = String::from_iter(entries);
    format!(
        "  r{} now switches{}",
        machine.number,
        if entries.is_empty() { " nothing" } else { &entries }
    )
}
