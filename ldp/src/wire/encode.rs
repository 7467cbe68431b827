//! From a body to the bytes of its message.

use std::net::Ipv4Addr;
use std::time::Duration;

use net_types::RouterId;

use super::codes::{EXPERIMENT, IPV4, UNKNOWN_BIT, element, tlv};
use super::message::{
    Body, Capabilities, Color, Fec, Hello, Identifier, Initialization, LabelMessage, Notification,
    Signal,
};

/// Appends a type, a length, and whatever `fill` appends.
fn framed(number: u16, out: &mut Vec<u8>, fill: impl FnOnce(&mut Vec<u8>)) {
    out.extend(number.to_be_bytes().into_iter().chain([0, 0]));
    let start = out.len();
    fill(out);
    let length = (out.len() - start) as u16;
    out[start - 2..start].copy_from_slice(&length.to_be_bytes());
}

fn word(number: u16, value: Option<u32>, out: &mut Vec<u8>) {
    if let Some(value) = value {
        framed(number, out, |out| out.extend(value.to_be_bytes()));
    }
}

pub(super) fn identifier(identifier: Identifier, out: &mut Vec<u8>) {
    out.extend(identifier.router_id.0.to_be_bytes());
    out.extend(identifier.label_space.to_be_bytes());
}

pub(super) fn encode(id: u32, body: &Body, out: &mut Vec<u8>) {
    let is_optional = matches!(body, Body::Thread(..) | Body::Unknown);
    framed(body.kind() | if is_optional { UNKNOWN_BIT } else { 0 }, out, |out| {
        out.extend(id.to_be_bytes());
        match body {
            Body::Notification(body) => notification(body, out),
            Body::Hello(body) => hello(body, out),
            Body::Initialization(body) => initialization(body, out),
            Body::KeepAlive | Body::Unknown => {}
            Body::Capability(on, off) => {
                capabilities(on, 0x80, out);
                capabilities(off, 0, out);
            }
            Body::Address(all) | Body::AddressWithdraw(all) => {
                framed(tlv::ADDRESS_LIST, out, |out| {
                    out.extend(
                        IPV4.to_be_bytes().into_iter().chain(all.iter().flat_map(Ipv4Addr::octets)),
                    )
                })
            }
            Body::Label(body) => label(body, out),
            Body::Thread(prefix, step) => {
                out.extend(EXPERIMENT.to_be_bytes());
                fec(&(*prefix).into(), out);
                signal(*step, out);
            }
        }
    });
}

fn status(number: u16, body: &Notification, out: &mut Vec<u8>) {
    framed(number, out, |out| {
        out.extend([body.status.bits(), body.about.0].into_iter().flat_map(u32::to_be_bytes));
        out.extend(body.about.1.to_be_bytes());
    });
}

fn notification(body: &Notification, out: &mut Vec<u8>) {
    status(tlv::STATUS, body, out);
    if let Some(which) = &body.fec {
        fec(which, out);
    }
    word(tlv::REQUEST_ID, body.request, out);
}

fn hello(body: &Hello, out: &mut Vec<u8>) {
    let flags = u32::from(body.is_targeted) << 15
        | u32::from(body.asks_for_targeted) << 14
        | u32::from(body.ttl_security) << 13;
    word(tlv::HELLO, Some(u32::from(body.hold_time) << 16 | flags), out);
    word(tlv::TRANSPORT_ADDRESS, body.transport_address.map(Into::into), out);
    word(tlv::CONFIGURATION, body.configuration, out);
}

fn initialization(body: &Initialization, out: &mut Vec<u8>) {
    framed(tlv::SESSION, out, |out| {
        out.extend([body.version, body.keepalive_time].into_iter().flat_map(u16::to_be_bytes));
        let flags =
            u8::from(body.is_on_demand) << 7 | u8::from(body.path_vector_limit.is_some()) << 6;
        out.extend([flags, body.path_vector_limit.unwrap_or(0)]);
        out.extend(body.longest_pdu.to_be_bytes());
        identifier(body.receiver, out);
    });
    if let Some(restart) = body.restart {
        let milliseconds = |time: Duration| (time.as_millis() as u32).to_be_bytes();
        framed(tlv::RESTART | UNKNOWN_BIT, out, |out| {
            out.extend(
                [[0, 1, 0, 0], milliseconds(restart.reconnect), milliseconds(restart.recovery)]
                    .concat(),
            )
        });
    }
    capabilities(&body.capabilities, 0x80, out);
}

fn capabilities(all: &Capabilities, state: u8, out: &mut Vec<u8>) {
    for (number, is_named) in [
        (tlv::DYNAMIC_CAPABILITY, all.dynamic),
        (tlv::TYPED_WILDCARD, all.typed_wildcard),
        (tlv::UNRECOGNIZED_NOTIFICATION, all.unrecognized_notification),
    ] {
        if is_named {
            framed(number | UNKNOWN_BIT, out, |out| out.push(state));
        }
    }
    let methods = u8::from(all.threads) | u8::from(all.four_state_threads) << 1;
    if methods != 0 {
        framed(tlv::THREAD_CAPABILITY | UNKNOWN_BIT, out, |out| {
            out.extend(EXPERIMENT.to_be_bytes().into_iter().chain([methods]))
        });
    }
}

fn fec(which: &Fec, out: &mut Vec<u8>) {
    framed(tlv::FEC, out, |out| match which {
        Fec::Wildcard => out.push(element::WILDCARD),
        Fec::AllPrefixes => {
            out.extend([element::TYPED_WILDCARD, element::PREFIX, 2, 0, IPV4 as u8])
        }
        Fec::Prefixes(prefixes) => {
            for prefix in prefixes {
                out.extend([element::PREFIX, 0, IPV4 as u8, prefix.length()]);
                let octets = prefix.words()[0].to_be_bytes();
                out.extend(octets.into_iter().take(prefix.length().div_ceil(8).into()));
            }
        }
    });
}

fn label(body: &LabelMessage, out: &mut Vec<u8>) {
    fec(&body.fec, out);
    word(tlv::LABEL, body.label.map(|it| it.number()), out);
    word(tlv::REQUEST_ID, body.request, out);
    if let Some(code) = body.status {
        status(tlv::STATUS | UNKNOWN_BIT, &Notification::new(code), out);
    }
    let Some(attributes) = &body.attributes else { return };
    if let Some(count) = attributes.hop_count {
        framed(tlv::HOP_COUNT, out, |out| out.push(count));
    }
    if !attributes.path_vector.is_empty() {
        let routers = attributes.path_vector.iter().flat_map(|id| id.0.to_be_bytes());
        framed(tlv::PATH_VECTOR, out, |out| out.extend(routers));
    }
    out.extend(&attributes.forwarded);
}

fn signal(step: Signal, out: &mut Vec<u8>) {
    let transparent = Color { creator: RouterId(0), event: 0 };
    let (action, color, hops, ttl) = match step {
        Signal::Extend { color, hops, ttl } => (1, color, hops, ttl),
        Signal::Update { hops } => (2, transparent, hops, 0),
        Signal::Withdraw => (3, transparent, 0, 0),
        Signal::Rewind { color, hops } => (4, color, hops, 0),
        Signal::Refuse { color, is_loop } => (5 + u8::from(is_loop), color, 0, 0),
    };
    framed(tlv::THREAD, out, |out| {
        out.extend(
            [EXPERIMENT, color.creator.0, color.event].into_iter().flat_map(u32::to_be_bytes),
        );
        out.extend([hops, ttl, 0, action]);
    });
}
