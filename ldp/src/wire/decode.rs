//! From the bytes of one message to its body. The error is the status to answer with (§3.5.1.2).

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use bytes::{Buf, TryGetError};
use net_types::{Label, Prefix, RouterId};
use smallvec::SmallVec;

use super::codes::{EXPERIMENT, FORWARD_BIT, IPV4, UNKNOWN_BIT, element, kind, tlv};
use super::message::{
    Attributes, Body, Capabilities, Color, Fec, Hello, Identifier, Initialization, LabelKind,
    LabelMessage, Notification, Restart, Signal,
};
use crate::values::StatusCode;

type Decoded<T> = Result<T, StatusCode>;

const MALFORMED: StatusCode = StatusCode::MALFORMED_TLV;
const MISSING: StatusCode = StatusCode::MISSING_PARAMETERS;
/// Unknown TLVs of one message that are kept to be passed on.
const MOST_FORWARDED: usize = 256;

impl From<TryGetError> for StatusCode {
    fn from(_: TryGetError) -> Self {
        MALFORMED
    }
}

/// Takes `length` bytes from the front of `input`.
pub(super) fn read_bytes<'a>(input: &mut &'a [u8], length: usize) -> Decoded<&'a [u8]> {
    input.split_off(..length).ok_or(MALFORMED)
}

pub(super) fn read_identifier(input: &mut &[u8]) -> Decoded<Identifier> {
    Ok(Identifier { router_id: RouterId(input.try_get_u32()?), label_space: input.try_get_u16()? })
}

/// Takes all that is left of `input`.
fn read_words<'a>(input: &mut &'a [u8]) -> Decoded<impl Iterator<Item = u32> + use<'a>> {
    let (words, []) = std::mem::take(input).as_chunks() else { return Err(MALFORMED) };
    Ok(words.iter().copied().map(u32::from_be_bytes))
}

/// Every TLV that a message may have.
#[derive(Default)]
struct Parameters {
    fec: Option<Fec>,
    addresses: Option<Vec<Ipv4Addr>>,
    label: Option<Label>,
    status: Option<Notification>,
    request: Option<u32>,
    attributes: Attributes,
    hello: Option<Hello>,
    transport_address: Option<Ipv4Addr>,
    configuration: Option<u32>,
    session: Option<Initialization>,
    restart: Option<Restart>,
    /// Those withdrawn, and those announced.
    capabilities: [Capabilities; 2],
    signal: Option<Signal>,
}

/// `number` is the type with its U bit, and `bytes` is what follows the message's ID.
pub(super) fn decode(number: u16, bytes: &[u8]) -> Decoded<Body> {
    let parameters = || Parameters::read(bytes);
    let label = |kind| parameters()?.into_label_message(kind).map(Body::Label);
    let experiment = bytes.strip_prefix(&EXPERIMENT.to_be_bytes());
    match (number & !UNKNOWN_BIT, experiment) {
        (kind::NOTIFICATION, _) => {
            let Parameters { status, request, fec, .. } = parameters()?;
            Ok(Body::Notification(Notification { request, fec, ..status.ok_or(MISSING)? }))
        }
        (kind::HELLO, _) => {
            let Parameters { hello, transport_address, configuration, .. } = parameters()?;
            Ok(Body::Hello(Hello { transport_address, configuration, ..hello.ok_or(MISSING)? }))
        }
        (kind::INITIALIZATION, _) => {
            let Parameters { session, restart, capabilities: [off, on], .. } =
                parameters().map_err(as_capability)?;
            // RFC 5561 §6: here the state bit is ignored.
            let capabilities = Capabilities {
                dynamic: on.dynamic || off.dynamic,
                typed_wildcard: on.typed_wildcard || off.typed_wildcard,
                unrecognized_notification: on.unrecognized_notification
                    || off.unrecognized_notification,
                ..on
            };
            let session = session.ok_or(MISSING)?;
            Ok(Body::Initialization(Initialization { restart, capabilities, ..session }))
        }
        (kind::KEEPALIVE, _) => parameters().map(|_| Body::KeepAlive),
        (kind::CAPABILITY, _) => {
            let [off, on] = parameters().map_err(as_capability)?.capabilities;
            Ok(Body::Capability(on, off))
        }
        (kind::ADDRESS, _) => parameters()?.addresses.map(Body::Address).ok_or(MISSING),
        (kind::ADDRESS_WITHDRAW, _) => {
            parameters()?.addresses.map(Body::AddressWithdraw).ok_or(MISSING)
        }
        (kind::MAPPING, _) => label(LabelKind::Mapping),
        (kind::REQUEST, _) => label(LabelKind::Request),
        (kind::WITHDRAW, _) => label(LabelKind::Withdraw),
        (kind::RELEASE, _) => label(LabelKind::Release),
        (kind::ABORT, _) => label(LabelKind::Abort),
        (kind::THREAD, Some(rest)) => match Parameters::read(rest)? {
            Parameters { fec: Some(Fec::Prefixes(prefixes)), signal: Some(signal), .. } => {
                Ok(Body::Thread(*prefixes.first().ok_or(MALFORMED)?, signal))
            }
            _ => Err(MISSING),
        },
        _ if number & UNKNOWN_BIT != 0 => Ok(Body::Unknown),
        _ => Err(StatusCode::UNKNOWN_MESSAGE),
    }
}

/// RFC 5561 §6.
fn as_capability(status: StatusCode) -> StatusCode {
    if status == StatusCode::UNKNOWN_TLV { StatusCode::UNSUPPORTED_CAPABILITY } else { status }
}

impl Parameters {
    fn read(bytes: &[u8]) -> Decoded<Self> {
        let (mut parameters, mut rest) = (Self::default(), bytes);
        while !rest.is_empty() {
            let start = rest;
            let mut frame = || {
                let (number, length) = (rest.try_get_u16()?, rest.try_get_u16()?);
                Decoded::Ok((number, read_bytes(&mut rest, length.into())?))
            };
            let (number, value) = frame().map_err(|_| StatusCode::BAD_TLV_LENGTH)?;
            if parameters.take(number & !(UNKNOWN_BIT | FORWARD_BIT), value)? {
                continue;
            }
            let (whole, kept) = (&start[..4 + value.len()], &mut parameters.attributes.forwarded);
            if number & UNKNOWN_BIT == 0 {
                return Err(StatusCode::UNKNOWN_TLV);
            } else if number & FORWARD_BIT != 0 && kept.len() + whole.len() <= MOST_FORWARDED {
                kept.extend(whole);
            }
        }
        Ok(parameters)
    }

    /// Says whether the type is known.
    fn take(&mut self, number: u16, mut value: &[u8]) -> Decoded<bool> {
        let is_ours = value.starts_with(&EXPERIMENT.to_be_bytes());
        match number {
            tlv::FEC => self.fec = Some(fec(&mut value)?),
            tlv::ADDRESS_LIST if value.try_get_u16()? != IPV4 => {
                return Err(StatusCode::UNSUPPORTED_FAMILY);
            }
            tlv::ADDRESS_LIST => {
                self.addresses = Some(read_words(&mut value)?.map(Into::into).collect())
            }
            tlv::HOP_COUNT => self.attributes.hop_count = Some(value.try_get_u8()?),
            tlv::PATH_VECTOR => {
                self.attributes.path_vector = read_words(&mut value)?.map(RouterId).collect()
            }
            tlv::LABEL => self.label = Some(Label::new(value.try_get_u32()?).ok_or(MALFORMED)?),
            tlv::STATUS => {
                let status = Notification::new(StatusCode::from_bits(value.try_get_u32()?));
                self.status = Some(Notification {
                    about: (value.try_get_u32()?, value.try_get_u16()?),
                    ..status
                });
            }
            tlv::REQUEST_ID => self.request = Some(value.try_get_u32()?),
            tlv::HELLO => self.hello = Some(hello(&mut value)?),
            tlv::TRANSPORT_ADDRESS => self.transport_address = Some(value.try_get_u32()?.into()),
            tlv::CONFIGURATION => self.configuration = Some(value.try_get_u32()?),
            tlv::SESSION => self.session = Some(session(&mut value)?),
            tlv::RESTART => self.restart = restart(&mut value)?,
            tlv::DYNAMIC_CAPABILITY => self.capability(&mut value, |it| &mut it.dynamic)?,
            tlv::TYPED_WILDCARD => self.capability(&mut value, |it| &mut it.typed_wildcard)?,
            tlv::UNRECOGNIZED_NOTIFICATION => {
                self.capability(&mut value, |it| &mut it.unrecognized_notification)?
            }
            tlv::THREAD_CAPABILITY if is_ours => {
                let ([.., methods], on) =
                    (value.try_get_uint(5)?.to_be_bytes(), &mut self.capabilities[1]);
                (on.threads, on.four_state_threads) = (methods & 1 != 0, methods & 2 != 0);
            }
            tlv::THREAD if is_ours => self.signal = Some(signal(&mut value)?),
            _ => {
                return Ok(
                    number == tlv::IPV6_TRANSPORT_ADDRESS || tlv::EXPLANATIONS.contains(&number)
                );
            }
        }
        if value.is_empty() { Ok(true) } else { Err(MALFORMED) }
    }

    /// RFC 5561 §3: each may come once.
    fn capability(
        &mut self,
        value: &mut &[u8],
        field: fn(&mut Capabilities) -> &mut bool,
    ) -> Decoded<()> {
        if self.capabilities.iter_mut().any(|it| *field(it)) {
            return Err(MALFORMED);
        }
        *field(&mut self.capabilities[usize::from(value.try_get_u8()? >> 7)]) = true;
        Ok(())
    }

    fn into_label_message(self, kind: LabelKind) -> Decoded<LabelMessage> {
        let Self { label, request, attributes, .. } = self;
        let fec = self.fec.ok_or(MISSING)?;
        match (kind, &fec) {
            (LabelKind::Mapping, Fec::Prefixes(_)) if label.is_none() => return Err(MISSING),
            (LabelKind::Abort, Fec::Prefixes(_)) if request.is_none() => return Err(MISSING),
            (LabelKind::Mapping | LabelKind::Abort, Fec::Wildcard | Fec::AllPrefixes)
            | (LabelKind::Request, Fec::Wildcard) => return Err(StatusCode::UNKNOWN_FEC),
            _ => {}
        }
        let attributes = (attributes != Attributes::default()).then(|| Arc::new(attributes));
        Ok(LabelMessage {
            kind,
            fec,
            label,
            request,
            status: self.status.map(|it| it.status),
            attributes,
        })
    }
}

/// §3.4.1.1.
fn fec(value: &mut &[u8]) -> Decoded<Fec> {
    let mut prefixes = SmallVec::new();
    loop {
        match value.try_get_u8()? {
            element::WILDCARD if prefixes.is_empty() => return Ok(Fec::Wildcard),
            element::WILDCARD => return Err(MALFORMED),
            element::PREFIX => prefixes.push(prefix(value)?),
            // RFC 5918 §4: any other element is then ignored.
            element::TYPED_WILDCARD => {
                return match std::mem::take(value) {
                    [element::PREFIX, 2, 0, 1, ..] => Ok(Fec::AllPrefixes),
                    [element::PREFIX, 2, _, _, ..] => Err(StatusCode::UNSUPPORTED_FAMILY),
                    [element::PREFIX, ..] | [] => Err(MALFORMED),
                    _ => Err(StatusCode::UNKNOWN_FEC),
                };
            }
            _ => return Err(StatusCode::UNKNOWN_FEC),
        }
        if value.is_empty() {
            return Ok(Fec::Prefixes(prefixes));
        }
    }
}

fn prefix(value: &mut &[u8]) -> Decoded<Prefix> {
    if value.try_get_u16()? != IPV4 {
        return Err(StatusCode::UNSUPPORTED_FAMILY);
    }
    let (length, mut octets) = (value.try_get_u8()?, [0; 4]);
    let given = read_bytes(value, length.div_ceil(8).into())?;
    octets.get_mut(..given.len()).ok_or(MALFORMED)?.copy_from_slice(given);
    Prefix::new(octets.into(), length).ok_or(MALFORMED)
}

fn hello(value: &mut &[u8]) -> Decoded<Hello> {
    let (hold_time, flags) = (value.try_get_u16()?, value.try_get_u16()?);
    let [is_targeted, asks_for_targeted, ttl_security] =
        [15, 14, 13].map(|bit| flags >> bit & 1 != 0);
    Ok(Hello { hold_time, is_targeted, asks_for_targeted, ttl_security, ..Hello::default() })
}

fn session(value: &mut &[u8]) -> Decoded<Initialization> {
    let (version, keepalive_time, [flags, limit]) =
        (value.try_get_u16()?, value.try_get_u16()?, value.try_get_u16()?.to_be_bytes());
    Ok(Initialization {
        version,
        keepalive_time,
        is_on_demand: flags & 0x80 != 0,
        path_vector_limit: (flags & 0x40 != 0).then_some(limit),
        longest_pdu: value.try_get_u16()?,
        receiver: read_identifier(value)?,
        restart: None,
        capabilities: Capabilities::default(),
    })
}

/// Without the L flag it is another kind of fault tolerance.
fn restart(value: &mut &[u8]) -> Decoded<Option<Restart>> {
    let (flags, _reserved) = (value.try_get_u16()?, value.try_get_u16()?);
    let [reconnect, recovery] =
        [value.try_get_u32()?, value.try_get_u32()?].map(|it| Duration::from_millis(it.into()));
    Ok((flags & 1 != 0).then_some(Restart { reconnect, recovery }))
}

/// RFC 3063 §3.1, whose reserved field says what the thread does.
fn signal(value: &mut &[u8]) -> Decoded<Signal> {
    let _experiment = value.try_get_u32()?;
    let color = Color { creator: RouterId(value.try_get_u32()?), event: value.try_get_u32()? };
    let [hops, ttl, _, action] = value.try_get_u32()?.to_be_bytes();
    Ok(match action {
        1 => Signal::Extend { color, hops, ttl },
        2 => Signal::Update { hops },
        3 => Signal::Withdraw,
        4 => Signal::Rewind { color, hops },
        5 | 6 => Signal::Refuse { color, is_loop: action == 6 },
        _ => return Err(MALFORMED),
    })
}
