//! Link-local signalling (RFC 5613), as far as BFD's strict mode needs it (RFC 9355).

use std::net::Ipv4Addr;

use pnet_packet::util::checksum;

use crate::element::encode_element;
use crate::options::Options;
use crate::protocol::Version;

pub(crate) const EXTENDED_OPTIONS: u16 = 1;
pub(crate) const AUTHENTICATION: u16 = 2;
pub(crate) const IPV4_ADDRESS: u16 = 21;
pub(crate) const STRICT_BFD: u32 = 0x10;
pub(crate) const BLOCK_HEADER: usize = 4;

/// The contents of the block that may follow a Hello or Database Description packet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Signals {
    /// The B bit: no adjacency before the BFD session is up.
    pub strict_bfd: bool,
    /// Where that session runs, if OSPFv3 routes IPv4.
    pub ipv4_address: Option<Ipv4Addr>,
}

impl Signals {
    /// The most bytes that a block takes.
    pub const MOST_OVERHEAD: usize = BLOCK_HEADER + 3 * 8 + 64;

    /// The L bit, by which a packet announces a block.
    pub fn option(version: Version) -> Options {
        if version == Version::V2 { Options::from_bits_retain(0x10) } else { Options::SIGNALLING }
    }

    /// The block that follows a packet without a digest.
    pub fn encode(&self) -> Vec<u8> {
        let mut block = self.encode_unsealed(0);
        let sum = checksum(&block, 0);
        block[..2].copy_from_slice(&sum.to_be_bytes());
        block
    }

    /// With no checksum, and a length that counts `following` more bytes.
    pub(crate) fn encode_unsealed(&self, following: usize) -> Vec<u8> {
        let mut block = vec![0; BLOCK_HEADER];
        let flags = if self.strict_bfd { STRICT_BFD } else { 0 };
        encode_element(EXTENDED_OPTIONS, &flags.to_be_bytes(), &mut block);
        if let Some(address) = self.ipv4_address {
            encode_element(IPV4_ADDRESS, &address.octets(), &mut block);
        }
        block[3] = ((block.len() + following) / 4) as u8;
        block
    }
}
