//! The grace-LSA (RFC 3623 Appendix A, RFC 5187 §2.2).

use std::net::Ipv4Addr;

use serde::Serialize;

use crate::element::{decode_element, encode_element};
use crate::identifier::{InterfaceId, LinkStateId};
use crate::protocol::Version;
use crate::reader::{DecodeError, Reader};

const PERIOD: u16 = 1;
const REASON: u16 = 2;
const ADDRESS: u16 = 3;

/// A router's request to be advertised as adjacent while it restarts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Grace {
    /// Seconds, counted from age zero.
    pub period: u32,
    pub reason: u8,
    /// OSPFv2: the router's address on a network that knows neighbors by address.
    pub address: Option<Ipv4Addr>,
}

impl Grace {
    /// The reason to give after a crash.
    pub const UNKNOWN: u8 = 0;
    /// The reason to give for a planned restart.
    pub const SOFTWARE_RESTART: u8 = 1;

    /// The Link State ID of the grace-LSA on an interface.
    pub fn id(version: Version, interface: InterfaceId) -> LinkStateId {
        LinkStateId(if version == Version::V2 { 3 << 24 } else { interface.0 })
    }

    pub(crate) fn decode(reader: &mut Reader) -> Result<Self, DecodeError> {
        let (mut period, mut reason, mut address) = (None, None, None);
        for (kind, value) in reader.rest(decode_element)? {
            let mut value = Reader::new(value);
            match kind {
                PERIOD => period = Some(value.u32()?),
                REASON => reason = Some(value.u8()?),
                ADDRESS => address = Some(value.u32()?.into()),
                _ => {}
            }
        }
        let (period, reason) = period.zip(reason).ok_or(DecodeError::Truncated)?;
        Ok(Self { period, reason, address })
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        encode_element(PERIOD, &self.period.to_be_bytes(), out);
        encode_element(REASON, &[self.reason], out);
        if let Some(address) = self.address {
            encode_element(ADDRESS, &address.octets(), out);
        }
    }
}
