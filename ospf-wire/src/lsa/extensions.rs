//! What OSPFv2's opaque LSAs say about segment routing and traffic engineering.

use std::net::Ipv4Addr;

use serde::Serialize;

use super::segments::{ExtendedLink, ExtendedPrefix, LabelBlock};
use super::traffic::TrafficLink;
use crate::element::{decode_element, encode_element};
use crate::reader::Reader;
use crate::{DecodeError, LinkStateId};

const TRAFFIC_ENGINEERING: u32 = 1;
const ROUTER_INFORMATION: u32 = 4;
const EXTENDED_PREFIX: u32 = 7;
const EXTENDED_LINK: u32 = 8;

const ALGORITHMS: u16 = 8;
const GLOBAL_BLOCK: u16 = 9;
const LOCAL_BLOCK: u16 = 14;
const MAPPING_PREFERENCE: u16 = 15;

/// The elements of one LSA. Which of them it can have depends on its opaque type.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Extensions {
    /// A router that names none does no segment routing. Zero stands for shortest paths.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub algorithms: Vec<u8>,
    /// Indexes run through these in turn.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub global_blocks: Vec<LabelBlock>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub local_blocks: Vec<LabelBlock>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mapping_preference: Option<u8>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub prefixes: Vec<ExtendedPrefix>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<ExtendedLink>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub router_address: Option<Ipv4Addr>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub traffic_links: Vec<TrafficLink>,
}

impl Extensions {
    /// The Link State ID of one of a router's Extended Prefix LSAs, whose `number` has 24 bits.
    pub fn prefix_id(number: u32) -> LinkStateId {
        LinkStateId(EXTENDED_PREFIX << 24 | number & 0xff_ffff)
    }

    /// The same for an Extended Link LSA.
    pub fn link_id(number: u32) -> LinkStateId {
        LinkStateId(EXTENDED_LINK << 24 | number & 0xff_ffff)
    }

    /// Whether an opaque LSA with this ID may matter to segment routing.
    pub fn concern_segments(id: LinkStateId) -> bool {
        [ROUTER_INFORMATION, EXTENDED_PREFIX, EXTENDED_LINK].contains(&(id.0 >> 24))
    }

    pub(super) fn decode(id: LinkStateId, contents: &[u8]) -> Result<Self, DecodeError> {
        let (mut all, opaque_type) = (Self::default(), id.0 >> 24);
        if !Self::concern_segments(id) && opaque_type != TRAFFIC_ENGINEERING {
            return Ok(all);
        }
        for (kind, value) in Reader::new(contents).rest(decode_element)? {
            match (opaque_type, kind, value) {
                (ROUTER_INFORMATION, ALGORITHMS, []) => {
                    return Err(DecodeError::ElementLength(kind));
                }
                (ROUTER_INFORMATION, ALGORITHMS, _) if all.algorithms.is_empty() => {
                    all.algorithms = value.into()
                }
                (ROUTER_INFORMATION, GLOBAL_BLOCK, _) => {
                    all.global_blocks.extend(LabelBlock::decode(value)?)
                }
                (ROUTER_INFORMATION, LOCAL_BLOCK, _) => {
                    all.local_blocks.extend(LabelBlock::decode(value)?)
                }
                (ROUTER_INFORMATION, MAPPING_PREFERENCE, _) => {
                    all.mapping_preference.get_or_insert(Reader::new(value).u8()?);
                }
                (EXTENDED_PREFIX, 1 | 2, _) => {
                    all.prefixes.extend(ExtendedPrefix::decode(value, kind == 2)?)
                }
                (EXTENDED_LINK, 1, _) => all.links.push(ExtendedLink::decode(value)?),
                (TRAFFIC_ENGINEERING, 1, _) => {
                    all.router_address = Some(Reader::new(value).u32()?.into())
                }
                (TRAFFIC_ENGINEERING, 2, _) => all.traffic_links.push(TrafficLink::decode(value)?),
                _ => {}
            }
        }
        Ok(all)
    }

    /// Only what ospfd originates: no range, preference or traffic engineering.
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        if !self.algorithms.is_empty() {
            encode_element(ALGORITHMS, &self.algorithms, out);
        }
        for (kind, blocks) in
            [(GLOBAL_BLOCK, &self.global_blocks), (LOCAL_BLOCK, &self.local_blocks)]
        {
            for block in blocks {
                block.encode(kind, out);
            }
        }
        for prefix in &self.prefixes {
            prefix.encode(out);
        }
        for link in &self.links {
            link.encode(out);
        }
    }
}
