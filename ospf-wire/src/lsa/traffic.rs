//! The Link TLV of traffic engineering (RFC 3630 §2.5). It is only shown, never used.

use std::net::Ipv4Addr;

use serde::Serialize;

use crate::DecodeError;
use crate::element::decode_element;
use crate::reader::Reader;

/// One link. Bandwidths are in bits per second.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct TrafficLink {
    /// 1 is point-to-point, and 2 multi-access.
    pub link_type: Option<u8>,
    pub link_id: Option<Ipv4Addr>,
    pub local_addresses: Vec<Ipv4Addr>,
    pub remote_addresses: Vec<Ipv4Addr>,
    pub metric: Option<u32>,
    pub maximum_bandwidth: Option<u64>,
    pub reservable_bandwidth: Option<u64>,
    /// For each of the eight priorities.
    pub unreserved_bandwidth: Vec<u64>,
    pub administrative_groups: Option<u32>,
    /// The types of the sub-TLVs that are not shown.
    pub other_types: Vec<u16>,
}

impl TrafficLink {
    pub(super) fn decode(value: &[u8]) -> Result<Self, DecodeError> {
        let address = |reader: &mut Reader| reader.u32().map(Ipv4Addr::from);
        // Bytes per second, as a float.
        let bandwidth =
            |reader: &mut Reader| Ok((f64::from(f32::from_bits(reader.u32()?)) * 8.0) as u64);
        let mut link = Self::default();
        for (kind, value) in Reader::new(value).rest(decode_element)? {
            let reader = &mut Reader::new(value);
            match kind {
                1 => link.link_type = Some(reader.u8()?),
                2 => link.link_id = Some(address(reader)?),
                3 => link.local_addresses = reader.rest(address)?,
                4 => link.remote_addresses = reader.rest(address)?,
                5 => link.metric = Some(reader.u32()?),
                6 => link.maximum_bandwidth = Some(bandwidth(reader)?),
                7 => link.reservable_bandwidth = Some(bandwidth(reader)?),
                8 => link.unreserved_bandwidth = reader.rest(bandwidth)?,
                9 => link.administrative_groups = Some(reader.u32()?),
                other => link.other_types.push(other),
            }
        }
        Ok(link)
    }
}
