//! The Router Information LSA (RFC 7770), whose body is the same in both versions.

use serde::Serialize;

use crate::element::{decode_element, encode_element};
use crate::reader::Reader;
use crate::{DecodeError, LinkStateId, Version};

const CAPABILITIES: u16 = 1;
const HOSTNAME: u16 = 7;

/// What a router says about itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct RouterInformation {
    /// The first 32 informational capability bits (RFC 7770 §2.4).
    pub capabilities: u32,
    /// RFC 5642. Whatever is not printable ASCII reads as `?`, so a terminal can show it.
    pub hostname: Option<String>,
}

impl RouterInformation {
    /// The capability bit for restarting gracefully.
    pub const GRACEFUL_RESTART: u32 = 1 << 31;
    /// The one for helping others do so.
    pub const RESTART_HELPER: u32 = 1 << 30;
    /// The capability bit for RFC 6987.
    pub const STUB_ROUTER: u32 = 1 << 29;

    /// The Link State ID of a router's first Router Information LSA.
    pub fn first_id(version: Version) -> LinkStateId {
        LinkStateId(if version == Version::V2 { 4 << 24 } else { 0 })
    }

    /// `None` if the elements are whole, but one that we know makes no sense.
    pub(crate) fn decode(reader: &mut Reader) -> Result<Option<Self>, DecodeError> {
        let mut information = Self::default();
        for (kind, value) in reader.rest(decode_element)? {
            match kind {
                CAPABILITIES => match Reader::new(value).u32() {
                    Ok(capabilities) => information.capabilities = capabilities,
                    Err(_) => return Ok(None),
                },
                HOSTNAME if !value.is_empty() => information.hostname = Some(printable(value)),
                _ => {}
            }
        }
        Ok(Some(information))
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        encode_element(CAPABILITIES, &self.capabilities.to_be_bytes(), out);
        if let Some(hostname) = &self.hostname {
            encode_element(HOSTNAME, hostname.as_bytes(), out);
        }
    }
}

fn printable(name: &[u8]) -> String {
    let bytes = name.iter().take(255).take_while(|&&byte| byte != 0);
    bytes.map(|&byte| if matches!(byte, b' '..=b'~') { byte.into() } else { '?' }).collect()
}
