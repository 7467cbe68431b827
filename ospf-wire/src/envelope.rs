//! The common packet header (Appendix A.3.1 of both RFCs).

use bytes::BufMut;
use net_types::{Endpoints, RouterId};

use crate::reader::Reader;
use crate::{AreaId, Body, DecodeError, PacketType, Protocol, Version, checksum};

/// Who sent a packet, and to which part of the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Header {
    pub version: Version,
    pub router_id: RouterId,
    pub area: AreaId,
    /// In OSPFv2 the high byte of the old AuType field (RFC 6549).
    pub instance_id: u8,
}

impl Header {
    /// A whole packet with a checksum and no authentication.
    pub fn encode(&self, body: &Body, endpoints: Endpoints) -> Vec<u8> {
        let mut packet = self.encode_unsealed(body);
        seal(&mut packet, endpoints);
        packet
    }

    pub(crate) fn encode_unsealed(&self, body: &Body) -> Vec<u8> {
        let mut packet = Vec::with_capacity(256);
        packet.extend([self.version as u8, body.packet_type() as u8, 0, 0]);
        packet.put_u32(self.router_id.0);
        packet.put_u32(self.area.0);
        packet.extend([0, 0, self.instance_id]);
        packet.resize(self.version.header_length(), 0);
        body.encode(self.version, &mut packet);
        let length = packet.len() as u16;
        packet[2..4].copy_from_slice(&length.to_be_bytes());
        packet
    }
}

pub(crate) fn seal(packet: &mut [u8], endpoints: Endpoints) {
    let sum = checksum::of_packet(packet, endpoints);
    packet[checksum::PACKET_FIELD..][..2].copy_from_slice(&sum.to_be_bytes());
}

/// A received packet with only its header read, so that it can be vetted before its body is.
// Not `Debug`, since it may hold a clear-text password.
#[derive(Clone, Copy)]
pub struct Envelope<'a> {
    pub header: Header,
    pub packet_type: PacketType,
    checksum: u16,
    /// The bytes that the length field counts.
    pub(crate) packet: &'a [u8],
    /// Those, and whatever follows them.
    pub(crate) payload: &'a [u8],
}

impl<'a> Envelope<'a> {
    /// Reads the header of an IP payload. Bytes past the packet's own length are allowed.
    pub fn parse(payload: &'a [u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(payload);
        let version = match reader.u8()? {
            2 => Version::V2,
            3 => Version::V3,
            other => return Err(DecodeError::Version(other)),
        };
        let packet_type = PacketType::from_code(reader.u8()?)?;
        let claimed = reader.u16()?;
        let (router_id, area) = (RouterId(reader.u32()?), AreaId(reader.u32()?));
        let (checksum, instance_id) = (reader.u16()?, reader.u8()?);
        let packet = payload
            .get(..claimed.into())
            .filter(|packet| packet.len() >= version.header_length())
            .ok_or(DecodeError::Length { claimed, available: payload.len() })?;
        let header = Header { version, router_id, area, instance_id };
        Ok(Self { header, packet_type, checksum, packet, payload })
    }

    /// Whether the checksum field is right.
    pub fn checksum_is_valid(&self, endpoints: Endpoints) -> bool {
        // One's complement has two zeroes.
        checksum::of_packet(self.packet, endpoints) % 0xffff == self.checksum % 0xffff
    }

    /// Reads the rest of the packet.
    pub fn body(&self) -> Result<Body, DecodeError> {
        let Header { version, instance_id, .. } = self.header;
        let reader = Reader::new(&self.packet[version.header_length()..]);
        Body::decode(Protocol::of(version, instance_id), self.packet_type, reader)
    }
}
