//! OSPFv3 LSA bodies (RFC 5340 A.4), for either address family (RFC 5838).

use std::net::IpAddr;

use bytes::BufMut;
use net_types::{Family, MetricType, Prefix, RouterId};

use super::{
    BoundarySummary, External, IntraAreaPrefixes, LinkDescription, LinkTarget, LsType, LsaBody,
    LsaKey, LsaKind, Network, NetworkId, PrefixEntry, RouterDescription, RouterLink, Summary,
};
use crate::reader::Reader;
use crate::{DecodeError, InterfaceId, LinkStateId, Options, PrefixOptions, RouterFlags};

const HAS_TAG: u8 = 0x01;
const HAS_FORWARDING_ADDRESS: u8 = 0x02;
const TYPE_2_METRIC: u8 = 0x04;

pub(super) fn decode(
    kind: LsaKind,
    family: Family,
    reader: &mut Reader,
) -> Result<Option<LsaBody>, DecodeError> {
    Ok(match kind {
        LsaKind::Router => {
            let (flags, options) = decode_options(reader)?;
            let links = reader.rest(decode_link)?;
            Some(LsaBody::Router(RouterDescription {
                flags: RouterFlags::from_bits_retain(flags),
                options,
                links,
            }))
        }
        LsaKind::Network => {
            let (_, options) = decode_options(reader)?;
            let routers = reader.rest(|reader| reader.u32().map(RouterId))?;
            Some(LsaBody::Network(Network { options, prefix: None, routers }))
        }
        LsaKind::Summary => {
            let (_, metric) = reader.u8_u24()?;
            decode_prefix(family, reader)?.map(|PrefixEntry { prefix, options, .. }| {
                LsaBody::Summary(Summary { prefix, options, metric })
            })
        }
        LsaKind::BoundarySummary => {
            let ((_, options), (_, metric)) = (decode_options(reader)?, reader.u8_u24()?);
            Some(LsaBody::BoundarySummary(BoundarySummary {
                router: RouterId(reader.u32()?),
                options,
                metric,
            }))
        }
        LsaKind::External | LsaKind::Nssa => {
            decode_external(family, reader)?.map(LsaBody::External)
        }
        LsaKind::Link => {
            let (priority, options) = decode_options(reader)?;
            let (address, count) = (decode_address(family, reader)?, reader.u32()?);
            let prefixes = reader.counted(count, |reader| decode_prefix(family, reader))?;
            Some(LsaBody::Link(LinkDescription { priority, options, address, prefixes }))
        }
        LsaKind::IntraAreaPrefix => {
            let (count, ls_type) = (reader.u16()?, LsType(reader.u16()?));
            let referenced = LsaKey {
                ls_type,
                id: LinkStateId(reader.u32()?),
                advertising_router: RouterId(reader.u32()?),
            };
            let prefixes = reader.counted(count.into(), |reader| decode_prefix(family, reader))?;
            Some(LsaBody::IntraAreaPrefixes(IntraAreaPrefixes { referenced, prefixes }))
        }
        _ => None,
    })
}

pub(super) fn encode(body: &LsaBody, out: &mut Vec<u8>) {
    match body {
        LsaBody::Router(router) => {
            out.put_u32(crate::reader::join_u8_u24(router.flags.bits(), router.options.bits()));
            router.links.iter().for_each(|link| encode_link(link, out));
        }
        LsaBody::Network(network) => {
            out.put_u32(crate::reader::join_u8_u24(0, network.options.bits()));
            network.routers.iter().for_each(|router| out.put_u32(router.0));
        }
        LsaBody::Summary(summary) => {
            out.put_u32(crate::reader::join_u8_u24(0, summary.metric));
            encode_prefix(
                &PrefixEntry { prefix: summary.prefix, options: summary.options, cost: 0 },
                out,
            );
        }
        LsaBody::BoundarySummary(summary) => {
            out.put_u32(crate::reader::join_u8_u24(0, summary.options.bits()));
            out.put_u32(crate::reader::join_u8_u24(0, summary.metric));
            out.put_u32(summary.router.0);
        }
        LsaBody::External(external) => encode_external(external, out),
        LsaBody::Link(link) => {
            out.put_u32(crate::reader::join_u8_u24(link.priority, link.options.bits()));
            encode_address(link.address, out);
            out.put_u32(link.prefixes.len() as u32);
            link.prefixes.iter().for_each(|entry| encode_prefix(entry, out));
        }
        LsaBody::IntraAreaPrefixes(IntraAreaPrefixes { referenced, prefixes }) => {
            out.put_u16(prefixes.len() as u16);
            out.put_u16(referenced.ls_type.0);
            out.put_u32(referenced.id.0);
            out.put_u32(referenced.advertising_router.0);
            prefixes.iter().for_each(|entry| encode_prefix(entry, out));
        }
        LsaBody::Grace(grace) => grace.encode(out),
        LsaBody::RouterInformation(information) => information.encode(out),
        LsaBody::Uninterpreted => {}
    }
}

fn decode_options(reader: &mut Reader) -> Result<(u8, Options), DecodeError> {
    reader.u8_u24().map(|(byte, options)| (byte, Options::from_bits_retain(options)))
}

fn decode_link(reader: &mut Reader) -> Result<RouterLink, DecodeError> {
    let ([kind, _], cost) = (reader.array()?, reader.u16()?);
    let (interface, far_interface, router) =
        (InterfaceId(reader.u32()?), reader.u32()?, RouterId(reader.u32()?));
    let network = NetworkId { id: LinkStateId(far_interface), designated_router: Some(router) };
    let (target, neighbor_interface) = match kind {
        1 => (LinkTarget::Router(router), InterfaceId(far_interface)),
        2 => (LinkTarget::Network(network), InterfaceId(0)),
        4 => (LinkTarget::Virtual(router), InterfaceId(far_interface)),
        _ => return Err(DecodeError::LinkType(kind)),
    };
    Ok(RouterLink { target, cost, interface, neighbor_interface })
}

fn encode_link(link: &RouterLink, out: &mut Vec<u8>) {
    let (kind, far_interface, router) = match link.target {
        LinkTarget::Router(router) => (1, link.neighbor_interface.0, router),
        LinkTarget::Network(network) => {
            (2, network.id.0, network.designated_router.unwrap_or_default())
        }
        LinkTarget::Virtual(router) => (4, link.neighbor_interface.0, router),
        LinkTarget::Stub(_) => return,
    };
    out.extend([kind, 0]);
    out.put_u16(link.cost);
    out.put_u32(link.interface.0);
    out.put_u32(far_interface);
    out.put_u32(router.0);
}

fn decode_external(family: Family, reader: &mut Reader) -> Result<Option<External>, DecodeError> {
    let (flags, metric) = reader.u8_u24()?;
    let has_reference = reader.remaining().get(2..4).is_some_and(|ls_type| ls_type != [0, 0]);
    let entry = decode_prefix(family, reader)?;
    let forwarding_address = (flags & HAS_FORWARDING_ADDRESS != 0)
        .then(|| decode_address(family, reader))
        .transpose()?;
    let tag = if flags & HAS_TAG == 0 { 0 } else { reader.u32()? };
    if has_reference {
        let _referenced_id = reader.u32()?;
    }
    Ok(entry.map(|PrefixEntry { prefix, options, .. }| External {
        prefix,
        options,
        metric_type: if flags & TYPE_2_METRIC == 0 { MetricType::Type1 } else { MetricType::Type2 },
        metric,
        forwarding_address: forwarding_address.filter(|address| !address.is_unspecified()),
        tag,
    }))
}

fn encode_external(external: &External, out: &mut Vec<u8>) {
    let flag = |bit, set| if set { bit } else { 0 };
    let flags = flag(TYPE_2_METRIC, external.metric_type == MetricType::Type2)
        | flag(HAS_FORWARDING_ADDRESS, external.forwarding_address.is_some())
        | flag(HAS_TAG, external.tag != 0);
    out.put_u32(crate::reader::join_u8_u24(flags, external.metric));
    encode_prefix(
        &PrefixEntry { prefix: external.prefix, options: external.options, cost: 0 },
        out,
    );
    if let Some(address) = external.forwarding_address {
        encode_address(address, out);
    }
    if external.tag != 0 {
        out.put_u32(external.tag);
    }
}

/// A.4.1. A prefix too long for IPv4 is well-formed but unusable there (RFC 5838 §2.3).
fn decode_prefix(family: Family, reader: &mut Reader) -> Result<Option<PrefixEntry>, DecodeError> {
    let (length, options, cost) =
        (reader.u8()?, PrefixOptions::from_bits_retain(reader.u8()?), reader.u16()?);
    if length > 128 {
        return Err(DecodeError::PrefixLength(length));
    }
    let significant = reader.take(4 * usize::from(length.div_ceil(32)))?;
    let mut bytes = [0; 16];
    bytes[..significant.len()].copy_from_slice(significant);
    let prefix = Prefix::from_bits(family, u128::from_be_bytes(bytes), length);
    Ok((length <= family.width()).then_some(PrefixEntry { prefix, options, cost }))
}

fn encode_prefix(entry: &PrefixEntry, out: &mut Vec<u8>) {
    out.extend([entry.prefix.length(), entry.options.bits()]);
    out.put_u16(entry.cost);
    let words = entry.prefix.words().into_iter().take(entry.prefix.length().div_ceil(32).into());
    words.for_each(|word| out.put_u32(word));
}

/// IPv4 addresses take the first 32 bits of the field (RFC 5838 §2.5).
fn decode_address(family: Family, reader: &mut Reader) -> Result<IpAddr, DecodeError> {
    Ok(Prefix::from_bits(family, u128::from_be_bytes(reader.array()?), family.width()).address())
}

fn encode_address(address: IpAddr, out: &mut Vec<u8>) {
    Prefix::host(address).words().into_iter().for_each(|word| out.put_u32(word));
}
