//! OSPFv2 LSA bodies (RFC 2328 A.4, RFC 3101 Appendix C). Metrics for other types of service are
//! skipped, as §16 ignores them.

use std::net::Ipv4Addr;

use bytes::BufMut;
use net_types::{MetricType, Prefix, RouterId};

use super::{
    BoundarySummary, External, LinkTarget, LsaBody, LsaHeader, LsaKind, Network, NetworkId,
    RouterDescription, RouterLink, Summary,
};
use crate::reader::Reader;
use crate::{DecodeError, InterfaceId, LinkStateId, Options, PrefixOptions, RouterFlags};

const TYPE_2_METRIC: u8 = 0x80;

pub(super) fn decode(
    kind: LsaKind,
    header: &LsaHeader,
    reader: &mut Reader,
) -> Result<Option<LsaBody>, DecodeError> {
    let (id, options) = (header.key.id.0, header.options);
    let mut prefix_options = PrefixOptions::empty();
    prefix_options.set(PrefixOptions::DOWN, options.contains(Options::DOWN));
    prefix_options
        .set(PrefixOptions::PROPAGATE, kind == LsaKind::Nssa && options.contains(Options::NSSA));
    Ok(match kind {
        // §12.1.4.
        LsaKind::Router if id != header.key.advertising_router.0 => {
            return Err(DecodeError::Misnamed);
        }
        LsaKind::Router => {
            let flags = RouterFlags::from_bits_retain(reader.array::<2>()?[0]);
            let count = reader.u16()?;
            let links = reader.counted(count.into(), decode_link)?;
            Some(LsaBody::Router(RouterDescription { flags, options, links }))
        }
        LsaKind::Network => {
            let prefix = Prefix::from_mask(id, reader.u32()?);
            let routers = reader.rest(|reader| reader.u32().map(RouterId))?;
            if routers.is_empty() {
                return Err(DecodeError::Truncated);
            }
            Some(LsaBody::Network(Network { options, prefix, routers }))
        }
        LsaKind::Summary => {
            let (prefix, metric) = (Prefix::from_mask(id, reader.u32()?), decode_metrics(reader)?);
            prefix
                .map(|prefix| LsaBody::Summary(Summary { prefix, options: prefix_options, metric }))
        }
        LsaKind::BoundarySummary => {
            let (_mask, metric) = (reader.u32()?, decode_metrics(reader)?);
            Some(LsaBody::BoundarySummary(BoundarySummary {
                router: RouterId(id),
                options,
                metric,
            }))
        }
        LsaKind::External | LsaKind::Nssa => {
            decode_external(id, prefix_options, reader)?.map(LsaBody::External)
        }
        _ => None,
    })
}

/// Returns the header options that the body calls for.
pub(super) fn encode(body: &LsaBody, out: &mut Vec<u8>) -> Options {
    match body {
        LsaBody::Router(router) => {
            out.extend([router.flags.bits(), 0]);
            out.put_u16(router.links.len() as u16);
            router.links.iter().for_each(|link| encode_link(link, out));
            router.options
        }
        LsaBody::Network(network) => {
            out.put_u32(network.prefix.map_or(u32::MAX, Prefix::mask));
            network.routers.iter().for_each(|router| out.put_u32(router.0));
            network.options
        }
        LsaBody::Summary(summary) => {
            out.put_u32(summary.prefix.mask());
            out.put_u32(crate::reader::join_u8_u24(0, summary.metric));
            header_options(summary.options)
        }
        LsaBody::BoundarySummary(summary) => {
            out.put_u32(0);
            out.put_u32(crate::reader::join_u8_u24(0, summary.metric));
            summary.options
        }
        LsaBody::External(external) => {
            let flags = if external.metric_type == MetricType::Type2 { TYPE_2_METRIC } else { 0 };
            out.put_u32(external.prefix.mask());
            out.put_u32(crate::reader::join_u8_u24(flags, external.metric));
            out.put_u32(
                external.forwarding_address.map_or(0, |address| Prefix::host(address).words()[0]),
            );
            out.put_u32(external.tag);
            header_options(external.options)
        }
        LsaBody::Grace(grace) => {
            grace.encode(out);
            Options::empty()
        }
        LsaBody::RouterInformation(information) => {
            information.encode(out);
            Options::empty()
        }
        LsaBody::Link(_) | LsaBody::IntraAreaPrefixes(_) | LsaBody::Uninterpreted => {
            Options::empty()
        }
    }
}

fn header_options(prefix_options: PrefixOptions) -> Options {
    let mut options = Options::empty();
    options.set(Options::DOWN, prefix_options.contains(PrefixOptions::DOWN));
    options.set(Options::NSSA, prefix_options.contains(PrefixOptions::PROPAGATE));
    options
}

/// The metrics of a summary-LSA (A.4.4), of which the first counts.
fn decode_metrics(reader: &mut Reader) -> Result<u32, DecodeError> {
    let (service, metric) = reader.u8_u24()?;
    check_first_service(service)?;
    reader.skip_records(4)?;
    Ok(metric)
}

fn check_first_service(service: u8) -> Result<(), DecodeError> {
    if service == 0 { Ok(()) } else { Err(DecodeError::TypeOfService(service)) }
}

fn decode_external(
    id: u32,
    options: PrefixOptions,
    reader: &mut Reader,
) -> Result<Option<External>, DecodeError> {
    let (mask, (flags, metric)) = (reader.u32()?, reader.u8_u24()?);
    let (forwarding, tag) = (reader.u32()?, reader.u32()?);
    check_first_service(flags & !TYPE_2_METRIC)?;
    reader.skip_records(12)?;
    Ok(Prefix::from_mask(id, mask).map(|prefix| External {
        prefix,
        options,
        metric_type: if flags & TYPE_2_METRIC == 0 { MetricType::Type1 } else { MetricType::Type2 },
        metric,
        forwarding_address: (forwarding != 0).then(|| Ipv4Addr::from(forwarding).into()),
        tag,
    }))
}

fn decode_link(reader: &mut Reader) -> Result<Option<RouterLink>, DecodeError> {
    let (id, data) = (reader.u32()?, reader.u32()?);
    let (kind, service_metrics, cost) = (reader.u8()?, reader.u8()?, reader.u16()?);
    reader.take(4 * usize::from(service_metrics))?;
    let target = match kind {
        1 => Some(LinkTarget::Router(RouterId(id))),
        2 => Some(LinkTarget::Network(NetworkId { id: LinkStateId(id), designated_router: None })),
        3 => Prefix::from_mask(id, data).map(LinkTarget::Stub),
        4 => Some(LinkTarget::Virtual(RouterId(id))),
        _ => return Err(DecodeError::LinkType(kind)),
    };
    let interface = InterfaceId(if kind == 3 { 0 } else { data });
    Ok(target.map(|target| RouterLink {
        target,
        cost,
        interface,
        neighbor_interface: InterfaceId(0),
    }))
}

fn encode_link(link: &RouterLink, out: &mut Vec<u8>) {
    let (kind, id, data) = match link.target {
        LinkTarget::Router(router) => (1, router.0, link.interface.0),
        LinkTarget::Network(network) => (2, network.id.0, link.interface.0),
        LinkTarget::Stub(prefix) => (3, prefix.words()[0], prefix.mask()),
        LinkTarget::Virtual(router) => (4, router.0, link.interface.0),
    };
    out.put_u32(id);
    out.put_u32(data);
    out.extend([kind, 0]);
    out.put_u16(link.cost);
}
