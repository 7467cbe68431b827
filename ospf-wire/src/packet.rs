//! The bodies of the five packet types (Appendix A.3 of both RFCs).

use std::net::Ipv4Addr;

use bytes::BufMut;
use net_types::RouterId;
use serde::Serialize;

use crate::reader::Reader;
use crate::{
    DecodeError, DescriptionFlags, InterfaceId, LinkStateId, LsType, Lsa, LsaHeader, LsaKey,
    Options, Protocol, Version,
};

/// The Type field of the packet header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum PacketType {
    Hello = 1,
    DatabaseDescription,
    LinkStateRequest,
    LinkStateUpdate,
    LinkStateAcknowledgment,
}

impl PacketType {
    /// The length of the fields that come before this type's list.
    pub fn fixed_length(self, version: Version) -> usize {
        match (self, version) {
            (Self::Hello, _) => 20,
            (Self::DatabaseDescription, Version::V2) => 8,
            (Self::DatabaseDescription, Version::V3) => 12,
            (Self::LinkStateUpdate, _) => 4,
            (Self::LinkStateRequest | Self::LinkStateAcknowledgment, _) => 0,
        }
    }

    pub(crate) fn from_code(code: u8) -> Result<Self, DecodeError> {
        Ok(match code {
            1 => Self::Hello,
            2 => Self::DatabaseDescription,
            3 => Self::LinkStateRequest,
            4 => Self::LinkStateUpdate,
            5 => Self::LinkStateAcknowledgment,
            _ => return Err(DecodeError::PacketType(code)),
        })
    }

    /// Whether packets of this type have an Options field, and so can announce a signalling block.
    pub fn has_options(self) -> bool {
        matches!(self, Self::Hello | Self::DatabaseDescription)
    }
}

/// What follows the packet header.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Body {
    Hello(Hello),
    Description(Description),
    Request(Vec<LsaKey>),
    /// The LSAs are delimited but not yet verified, so that a bad one costs only itself.
    Update(Vec<Lsa>),
    Acknowledgment(Vec<LsaHeader>),
}

/// A Hello packet (A.3.2).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Hash)]
pub struct Hello {
    /// OSPFv2 only.
    pub network_mask: Ipv4Addr,
    /// OSPFv3 only.
    pub interface_id: InterfaceId,
    pub options: Options,
    pub priority: u8,
    /// Seconds.
    pub hello_interval: u16,
    /// Seconds; OSPFv3 has 16 bits for it.
    pub dead_interval: u32,
    /// An interface address in OSPFv2 and a router ID in OSPFv3; unspecified for none.
    pub designated_router: Ipv4Addr,
    pub backup_designated_router: Ipv4Addr,
    pub neighbors: Vec<RouterId>,
}

/// A Database Description packet (A.3.3).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Description {
    pub mtu: u16,
    pub options: Options,
    pub flags: DescriptionFlags,
    pub sequence: u32,
    pub headers: Vec<LsaHeader>,
}

impl Body {
    /// The length of one entry of a Link State Request.
    pub const REQUEST_LENGTH: usize = 12;

    /// The type code that goes with this body.
    pub fn packet_type(&self) -> PacketType {
        match self {
            Self::Hello(_) => PacketType::Hello,
            Self::Description(_) => PacketType::DatabaseDescription,
            Self::Request(_) => PacketType::LinkStateRequest,
            Self::Update(_) => PacketType::LinkStateUpdate,
            Self::Acknowledgment(_) => PacketType::LinkStateAcknowledgment,
        }
    }

    pub(crate) fn decode(
        protocol: Protocol,
        packet_type: PacketType,
        mut reader: Reader,
    ) -> Result<Self, DecodeError> {
        let version = protocol.version();
        Ok(match packet_type {
            PacketType::Hello => Self::Hello(Hello::decode(version, &mut reader)?),
            PacketType::DatabaseDescription => {
                Self::Description(Description::decode(version, &mut reader)?)
            }
            PacketType::LinkStateRequest => Self::Request(reader.rest(decode_request)?),
            PacketType::LinkStateUpdate => {
                // After an LSA with an impossible length the next cannot be found, but those
                // before it are still good.
                let count = reader.u32()?;
                let lsas = (0..count).map_while(|_| Lsa::decode(protocol, &mut reader).ok());
                match lsas.collect::<Vec<_>>() {
                    lsas if lsas.is_empty() && count > 0 => return Err(DecodeError::Truncated),
                    lsas => Self::Update(lsas),
                }
            }
            PacketType::LinkStateAcknowledgment => {
                Self::Acknowledgment(reader.rest(|reader| LsaHeader::decode(version, reader))?)
            }
        })
    }

    pub(crate) fn encode(&self, version: Version, out: &mut Vec<u8>) {
        match self {
            Self::Hello(hello) => hello.encode(version, out),
            Self::Description(description) => description.encode(version, out),
            Self::Request(keys) => {
                for key in keys {
                    out.put_u32(key.ls_type.0.into());
                    out.put_u32(key.id.0);
                    out.put_u32(key.advertising_router.0);
                }
            }
            Self::Update(lsas) => {
                out.put_u32(lsas.len() as u32);
                lsas.iter().for_each(|lsa| lsa.encode(out));
            }
            Self::Acknowledgment(headers) => {
                headers.iter().for_each(|header| header.encode(version, out))
            }
        }
    }
}

fn decode_request(reader: &mut Reader) -> Result<LsaKey, DecodeError> {
    let ls_type = LsType(reader.u32()? as u16);
    Ok(LsaKey {
        ls_type,
        id: LinkStateId(reader.u32()?),
        advertising_router: RouterId(reader.u32()?),
    })
}

impl Hello {
    fn decode(version: Version, reader: &mut Reader) -> Result<Self, DecodeError> {
        let first = reader.u32()?;
        let (mask, interface_id, hello_interval, options, priority, dead_interval) = match version {
            Version::V2 => {
                (first, 0, reader.u16()?, reader.u8()?.into(), reader.u8()?, reader.u32()?)
            }
            Version::V3 => {
                let (priority, options) = reader.u8_u24()?;
                (0, first, reader.u16()?, options, priority, reader.u16()?.into())
            }
        };
        Ok(Self {
            network_mask: mask.into(),
            interface_id: InterfaceId(interface_id),
            options: Options::from_bits_retain(options),
            priority,
            hello_interval,
            dead_interval,
            designated_router: reader.u32()?.into(),
            backup_designated_router: reader.u32()?.into(),
            neighbors: reader.rest(|reader| reader.u32().map(RouterId))?,
        })
    }

    fn encode(&self, version: Version, out: &mut Vec<u8>) {
        match version {
            Version::V2 => {
                out.put_u32(self.network_mask.into());
                out.put_u16(self.hello_interval);
                out.extend([self.options.bits() as u8, self.priority]);
                out.put_u32(self.dead_interval);
            }
            Version::V3 => {
                out.put_u32(self.interface_id.0);
                out.put_u32(crate::reader::join_u8_u24(self.priority, self.options.bits()));
                out.put_u16(self.hello_interval);
                out.put_u16(self.dead_interval as u16);
            }
        }
        out.put_u32(self.designated_router.into());
        out.put_u32(self.backup_designated_router.into());
        self.neighbors.iter().for_each(|neighbor| out.put_u32(neighbor.0));
    }
}

impl Description {
    fn decode(version: Version, reader: &mut Reader) -> Result<Self, DecodeError> {
        let (mtu, options) = match version {
            Version::V2 => (reader.u16()?, reader.u8()?.into()),
            Version::V3 => {
                let ((_, options), mtu, _reserved) =
                    (reader.u8_u24()?, reader.u16()?, reader.u8()?);
                (mtu, options)
            }
        };
        Ok(Self {
            mtu,
            options: Options::from_bits_retain(options),
            flags: DescriptionFlags::from_bits_truncate(reader.u8()?),
            sequence: reader.u32()?,
            headers: reader.rest(|reader| LsaHeader::decode(version, reader))?,
        })
    }

    fn encode(&self, version: Version, out: &mut Vec<u8>) {
        if version == Version::V3 {
            out.put_u32(crate::reader::join_u8_u24(0, self.options.bits()));
        }
        out.put_u16(self.mtu);
        out.push(if version == Version::V2 { self.options.bits() as u8 } else { 0 });
        out.push(self.flags.bits());
        out.put_u32(self.sequence);
        self.headers.iter().for_each(|header| header.encode(version, out));
    }
}
