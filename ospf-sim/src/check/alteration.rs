//! Random changes to a packet in flight.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use fastrand::Rng;
use net_types::RouterId;
use ospf_wire::{
    AreaId, Body, Envelope, Lsa, LsaBody, LsaKey, LsaKind, Options, Protocol, Scheme, Version,
};

use super::fields::Fields;
use crate::simulation::Packet;

const FIELD_GROUPS: [Fields; 6] = [
    Fields::Hello,
    Fields::Description,
    Fields::Summary,
    Fields::Request,
    Fields::Update,
    Fields::Acknowledgment,
];
const LSA_KINDS: [LsaKind; 5] =
    [LsaKind::Network, LsaKind::Summary, LsaKind::External, LsaKind::Nssa, LsaKind::Grace];

/// Returns an address that no machine has, either in the subnet of `address` or outside it.
fn draw_source(address: IpAddr, random: &mut Rng) -> IpAddr {
    let mask = if random.bool() { 0x40 } else { 0x40_0000 };
    match address {
        IpAddr::V4(address) => Ipv4Addr::from_bits(address.to_bits() ^ mask).into(),
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() ^ u128::from(mask)).into(),
    }
}

/// Changes the LS type of one header or request in `body`.
fn alter_ls_type(body: &mut Body, version: Version, random: &mut Rng) -> Option<()> {
    let keys: Vec<&mut LsaKey> = match body {
        Body::Description(description) => {
            description.headers.iter_mut().map(|it| &mut it.key).collect()
        }
        Body::Acknowledgment(headers) => headers.iter_mut().map(|it| &mut it.key).collect(),
        Body::Request(keys) => keys.iter_mut().collect(),
        Body::Hello(_) | Body::Update(_) => return None,
    };
    random.choice(keys)?.ls_type = random.choice(LSA_KINDS)?.ls_type(version);
    Some(())
}

/// Changes the period or the address of a grace-LSA in `packet`. These are too rare for [`alter_packet`].
pub(super) fn alter_grace_lsa(
    packet: &mut Packet,
    protocol: Protocol,
    random: &mut Rng,
) -> Option<()> {
    let envelope = Envelope::parse(&packet.bytes).ok().filter(|it| it.scheme() == Scheme::None)?;
    let Ok(Body::Update(mut lsas)) = envelope.body() else { return None };
    let lsa = lsas.iter_mut().find(|lsa| lsa.kind() == LsaKind::Grace)?;
    let Ok(LsaBody::Grace(mut grace)) = lsa.body() else { return None };
    match random.u8(..3) {
        0 => grace.period = random.choice([0, 1, 7, 5000])?,
        1 => grace.address = Some(Ipv4Addr::new(192, 0, 2, 1)),
        _ => grace.address = None,
    }
    let header = lsa.header();
    *lsa = Lsa::build(protocol, header.key, Options::OPAQUE, &LsaBody::Grace(grace))
        .with_sequence(header.sequence)
        .with_age(header.age);
    packet.bytes = envelope.header.encode(&Body::Update(lsas), packet.endpoints);
    Some(())
}

/// Changes one field of `packet`, and corrects its checksum. A digest cannot be corrected, so such a
/// packet only gets another source, TTL or last byte.
pub(super) fn alter_packet(packet: &mut Packet, random: &mut Rng) -> Option<()> {
    let envelope = Envelope::parse(&packet.bytes).ok()?;
    let (mut header, mut body, scheme) =
        (envelope.header, envelope.body().ok()?, envelope.scheme());
    match random.u8(..if scheme == Scheme::None { 32 } else { 6 }) {
        0 | 1 => packet.endpoints.source = draw_source(packet.endpoints.source, random),
        2 => packet.hop_limit = 254,
        3 => {
            *packet.bytes.last_mut()? ^= 1;
            return Some(());
        }
        _ if scheme != Scheme::None => {}
        4 => header.area = AreaId(7),
        5 => header.router_id = RouterId(0),
        6 => header.router_id = packet.to.router_id(),
        7 => header.router_id = RouterId(99),
        8 => header.instance_id += 1,
        9..16 => alter_ls_type(&mut body, header.version, random)?,
        _ => {
            let names = [packet.from, packet.to].map(|it| it.router_id().0.into());
            body = random
                .choice(Vec::from_iter(FIELD_GROUPS.iter().flat_map(|it| it.vary(&body, names))))?;
        }
    }
    if scheme == Scheme::None {
        packet.bytes = header.encode(&body, packet.endpoints);
    }
    Some(())
}
