//! The elements of segment routing in OSPFv2 (RFC 7684, RFC 8665).

use std::net::Ipv4Addr;

use bitflags::bitflags;
use bytes::BufMut;
use net_types::{Prefix, RouterId};
use serde::{Serialize, Serializer};

use crate::DecodeError;
use crate::element::{decode_element, encode_element};
use crate::options::serialize_as_names;
use crate::reader::Reader;

const SID_OR_LABEL: u16 = 1;
const PREFIX_SID: u16 = 2;
const ADJACENCY_SID: u16 = 2;
const LAN_ADJACENCY_SID: u16 = 3;
const IPV4_UNICAST: u8 = 0;

bitflags! {
    /// RFC 7684 §2.1.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct ExtendedPrefixFlags: u8 {
        /// An inter-area prefix is one of the border router's own.
        const ATTACHED = 0x80;
        /// The prefix stands for its router.
        const NODE = 0x40;
    }

    /// RFC 8665 §5.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct PrefixSidFlags: u8 {
        /// The penultimate hop must not pop the label.
        const NO_POP = 0x40;
        const MAPPED = 0x20;
        const EXPLICIT_NULL = 0x10;
        const VALUE = 0x08;
        const LOCAL = 0x04;
    }

    /// RFC 8665 §6.1.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct AdjacencySidFlags: u8 {
        const BACKUP = 0x80;
        const VALUE = 0x40;
        const LOCAL = 0x20;
        const GROUP = 0x10;
        const PERSISTENT = 0x08;
    }
}

serialize_as_names!(ExtendedPrefixFlags, PrefixSidFlags, AdjacencySidFlags);

/// A segment identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Sid {
    /// A place in each router's global block.
    Index(u32),
    Label(u32),
}

/// A range of labels (RFC 8665 §3.2, §3.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct LabelBlock {
    pub first: u32,
    pub size: u32,
}

/// A prefix's segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct PrefixSid {
    #[serde(flatten)]
    pub sid: Sid,
    #[serde(rename = "sid_flags")]
    pub flags: PrefixSidFlags,
    pub topology: u8,
    pub algorithm: u8,
}

/// An Extended Prefix TLV, or an Extended Prefix Range TLV.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ExtendedPrefix {
    pub prefix: Prefix,
    /// The type of the LSA that has the prefix; zero for any.
    pub route_type: u8,
    pub flags: ExtendedPrefixFlags,
    /// For a mapping server's range: how many prefixes it has.
    pub range: Option<u16>,
    pub segments: Vec<PrefixSid>,
}

/// An adjacency's segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct AdjacencySid {
    #[serde(flatten)]
    pub sid: Sid,
    #[serde(rename = "sid_flags")]
    pub flags: AdjacencySidFlags,
    pub topology: u8,
    pub weight: u8,
    /// On a LAN, unless it is the Designated Router.
    pub neighbor: Option<RouterId>,
}

/// An Extended Link TLV. Its first three fields are those of the link in the router-LSA.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ExtendedLink {
    pub link_type: u8,
    pub link_id: Ipv4Addr,
    pub link_data: Ipv4Addr,
    pub segments: Vec<AdjacencySid>,
}

impl Sid {
    /// Its length tells which kind it is.
    fn decode(kind: u16, bytes: &[u8]) -> Result<Self, DecodeError> {
        match *bytes {
            [high, middle, low] => {
                Ok(Self::Label(u32::from_be_bytes([0, high & 0xf, middle, low])))
            }
            [a, b, c, d] => Ok(Self::Index(u32::from_be_bytes([a, b, c, d]))),
            _ => Err(DecodeError::ElementLength(kind)),
        }
    }

    fn encode(self, out: &mut Vec<u8>) {
        match self {
            Self::Index(index) => out.put_u32(index),
            Self::Label(label) => out.extend_from_slice(&label.to_be_bytes()[1..]),
        }
    }
}

impl LabelBlock {
    /// From the first label to the last.
    pub fn new([first, last]: [u32; 2]) -> Self {
        Self { first, size: last.saturating_sub(first) + 1 }
    }

    /// `None` for one that RFC 8665 §3.2 says to ignore.
    pub(super) fn decode(value: &[u8]) -> Result<Option<Self>, DecodeError> {
        let mut reader = Reader::new(value);
        let (size, mut firsts) = (reader.u32()? >> 8, Vec::new());
        for (kind, value) in reader.rest(decode_element)? {
            if kind == SID_OR_LABEL {
                let (Sid::Label(first) | Sid::Index(first)) = Sid::decode(kind, value)?;
                firsts.push(first);
            }
        }
        Ok(if let ([first], 1..) = (&firsts[..], size) {
            Some(Self { first: *first, size })
        } else {
            None
        })
    }

    pub(super) fn encode(self, kind: u16, out: &mut Vec<u8>) {
        let mut value = Vec::from((self.size << 8).to_be_bytes());
        encode_element(SID_OR_LABEL, &self.first.to_be_bytes()[1..], &mut value);
        encode_element(kind, &value, out);
    }
}

impl ExtendedPrefix {
    /// A prefix with one index, for shortest paths.
    pub fn new(prefix: Prefix, route_type: u8, index: u32, flags: PrefixSidFlags) -> Self {
        let segments = vec![PrefixSid { sid: Sid::Index(index), flags, topology: 0, algorithm: 0 }];
        Self { prefix, route_type, flags: ExtendedPrefixFlags::empty(), range: None, segments }
    }

    /// `None` for a prefix of another family.
    pub(super) fn decode(value: &[u8], is_range: bool) -> Result<Option<Self>, DecodeError> {
        let mut reader = Reader::new(value);
        let (route_type, length, family, flags, range) = if is_range {
            let (length, family, size) = (reader.u8()?, reader.u8()?, reader.u16()?);
            reader.take(4)?;
            (0, length, family, 0, Some(size))
        } else {
            (reader.u8()?, reader.u8()?, reader.u8()?, reader.u8()?, None)
        };
        if family != IPV4_UNICAST {
            return Ok(None);
        }
        let address = Ipv4Addr::from(reader.u32()?).into();
        let prefix = Prefix::new(address, length).ok_or(DecodeError::PrefixLength(length))?;
        let mut segments = Vec::new();
        for (kind, value) in reader.rest(decode_element)? {
            if kind == PREFIX_SID {
                let (&[flags, _, topology, algorithm], sid) =
                    value.split_first_chunk().ok_or(DecodeError::ElementLength(kind))?;
                let (sid, flags) =
                    (Sid::decode(kind, sid)?, PrefixSidFlags::from_bits_retain(flags));
                segments.push(PrefixSid { sid, flags, topology, algorithm });
            }
        }
        let flags = ExtendedPrefixFlags::from_bits_retain(flags);
        Ok(Some(Self { prefix, route_type, flags, range, segments }))
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let mut value =
            vec![self.route_type, self.prefix.length(), IPV4_UNICAST, self.flags.bits()];
        value.put_u32(self.prefix.words()[0]);
        for segment in &self.segments {
            let mut inner = vec![segment.flags.bits(), 0, segment.topology, segment.algorithm];
            segment.sid.encode(&mut inner);
            encode_element(PREFIX_SID, &inner, &mut value);
        }
        encode_element(1, &value, out);
    }
}

impl ExtendedLink {
    /// The link type of a point-to-point link.
    pub const POINT_TO_POINT: u8 = 1;
    /// That of a link to a transit network.
    pub const TRANSIT: u8 = 2;

    /// One without a segment yet.
    pub fn new(link_type: u8, link_id: Ipv4Addr, link_data: Ipv4Addr) -> Self {
        Self { link_type, link_id, link_data, segments: Vec::new() }
    }

    /// Adds a segment with a label of the advertiser's own.
    pub fn add_label(&mut self, label: u32, neighbor: Option<RouterId>) {
        let (sid, flags) = (Sid::Label(label), AdjacencySidFlags::VALUE | AdjacencySidFlags::LOCAL);
        self.segments.push(AdjacencySid { sid, flags, topology: 0, weight: 0, neighbor });
    }

    pub(super) fn decode(value: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(value);
        let mut link = Self::new(reader.u8_u24()?.0, reader.u32()?.into(), reader.u32()?.into());
        for (kind, value) in reader.rest(decode_element)? {
            if kind == ADJACENCY_SID || kind == LAN_ADJACENCY_SID {
                let mut reader = Reader::new(value);
                let [flags, _, topology, weight] = reader.array()?;
                let neighbor = (kind == LAN_ADJACENCY_SID).then(|| reader.u32()).transpose()?;
                link.segments.push(AdjacencySid {
                    sid: Sid::decode(kind, reader.remaining())?,
                    flags: AdjacencySidFlags::from_bits_retain(flags),
                    topology,
                    weight,
                    neighbor: neighbor.map(RouterId),
                });
            }
        }
        Ok(link)
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let mut value =
            [[self.link_type, 0, 0, 0], self.link_id.octets(), self.link_data.octets()].concat();
        for segment in &self.segments {
            let mut inner = vec![segment.flags.bits(), 0, segment.topology, segment.weight];
            inner.extend(segment.neighbor.iter().flat_map(|neighbor| neighbor.0.to_be_bytes()));
            segment.sid.encode(&mut inner);
            let kind = if segment.neighbor.is_some() { LAN_ADJACENCY_SID } else { ADJACENCY_SID };
            encode_element(kind, &inner, &mut value);
        }
        encode_element(1, &value, out);
    }
}
