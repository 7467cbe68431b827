//! Reading and verifying a link-local signalling block (RFC 5613).

use std::net::{IpAddr, Ipv4Addr};

use pnet_packet::util::checksum;
use subtle::ConstantTimeEq;

use crate::authentication::Scheme;
use crate::element::decode_element;
use crate::envelope::Envelope;
use crate::key::Key;
use crate::reader::Reader;
use crate::signals::{
    AUTHENTICATION, BLOCK_HEADER, EXTENDED_OPTIONS, IPV4_ADDRESS, STRICT_BFD, Signals,
};

impl Envelope<'_> {
    /// The block of a packet that has the L bit, unless its checksum or digest is wrong. `key` is
    /// the one with which the packet has been verified.
    pub fn signals(&self, key: Option<&Key>, source: IpAddr) -> Option<Signals> {
        let scheme = self.scheme();
        let has_own_digest = matches!(scheme, Scheme::Digest | Scheme::ExtendedDigest);
        let digest_length = if has_own_digest { usize::from(self.packet[19]) } else { 0 };
        let rest = self.payload.get(self.packet.len() + digest_length..)?;
        let mut header = Reader::new(rest);
        let (sum, words) = (header.u16().ok()?, header.u16().ok()?);
        let block = rest.get(..4 * usize::from(words))?;
        let elements = Reader::new(block.get(BLOCK_HEADER..)?).rest(decode_element).ok()?;
        let value_of = |wanted| elements.iter().find(|it| it.0 == wanted).map(|it| it.1);
        let is_intact = match scheme {
            _ if has_own_digest => {
                self.is_authentic(block, value_of(AUTHENTICATION)?, key?, source)
            }
            Scheme::Trailer => true,
            _ => checksum(block, 0) % 0xffff == sum % 0xffff,
        };
        let number = |kind| Reader::new(value_of(kind)?).u32().ok();
        is_intact.then(|| Signals {
            strict_bfd: number(EXTENDED_OPTIONS).is_some_and(|flags| flags & STRICT_BFD != 0),
            ipv4_address: number(IPV4_ADDRESS).map(Ipv4Addr::from),
        })
    }

    fn is_authentic(&self, block: &[u8], value: &[u8], key: &Key, source: IpAddr) -> bool {
        let (Some((sequence, digest)), Ok(Some(signature))) =
            (value.split_first_chunk(), self.signature())
        else {
            return false;
        };
        let (scheme, message) = (self.scheme(), &block[..block.len() - digest.len()]);
        let is_right = |dialect| scheme.digest(key, dialect, message, source).ct_eq(digest).into();
        u32::from_be_bytes(*sequence) == signature.sequence as u32
            && scheme.dialects(key).any(is_right)
    }
}
