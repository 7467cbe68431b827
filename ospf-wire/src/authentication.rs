//! Where each kind of authentication sits in a packet (RFC 2328 Appendix D, RFC 7474, RFC 7166).

use std::fmt;
use std::net::IpAddr;

use bytes::BufMut;
use net_types::Endpoints;
use serde::{Serialize, Serializer};
use subtle::ConstantTimeEq;

use crate::element::encode_element;
use crate::reader::Reader;
use crate::signals::{AUTHENTICATION, Signals};
use crate::{
    Body, DecodeError, Dialect, Envelope, Header, Key, Options, PacketType, Secret, Version,
    envelope,
};

const TYPE_FIELD: usize = 15;
const DATA_FIELD: usize = 16;
const TRAILER_HEADER: usize = 16;
const TRAILER_HMAC: u16 = 1;

/// A kind of authentication.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    None,
    /// OSPFv2's clear text.
    Password,
    /// OSPFv2's digest with a 32-bit sequence number.
    Digest,
    /// RFC 7474.
    ExtendedDigest,
    /// RFC 7166.
    Trailer,
    Unknown(u16),
}

impl Scheme {
    /// The most bytes that any scheme adds after a packet.
    pub const MOST_OVERHEAD: usize = TRAILER_HEADER + 64;

    /// The dialects that give different digests with `key`; the standard one comes first.
    pub fn dialects(self, key: &Key) -> impl Iterator<Item = Dialect> {
        key.dialects(self.protocol_id())
    }

    fn protocol_id(self) -> Option<u16> {
        match self {
            Self::Trailer => Some(1),
            Self::ExtendedDigest => Some(3),
            _ => None,
        }
    }

    pub(crate) fn digest(
        self,
        key: &Key,
        dialect: Dialect,
        message: &[u8],
        source: IpAddr,
    ) -> Vec<u8> {
        let source = match source {
            _ if self == Self::Digest => Vec::new(),
            IpAddr::V4(source) => source.octets().into(),
            IpAddr::V6(source) => source.octets().into(),
        };
        key.digest(message, &source, self.protocol_id(), dialect)
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::None => "none",
            Self::Password => "password",
            Self::Digest => "digest",
            Self::ExtendedDigest => "extended-digest",
            Self::Trailer => "trailer",
            Self::Unknown(code) => return write!(formatter, "type-{code}"),
        })
    }
}

impl Serialize for Scheme {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// How to sign one packet.
#[derive(Clone, Copy, Debug)]
pub struct Signer<'a> {
    /// One of the three that have a digest, and of the packet's version.
    pub scheme: Scheme,
    pub key: &'a Key,
    pub dialect: Dialect,
    /// [`Scheme::Digest`] takes the low 32 bits.
    pub sequence: u64,
}

/// The digest that a packet came with, not yet verified.
#[derive(Clone, Copy, Debug)]
pub struct Signature<'a> {
    pub key_id: u32,
    pub sequence: u64,
    scheme: Scheme,
    message: &'a [u8],
    digest: &'a [u8],
}

impl Signature<'_> {
    /// The dialect in which the digest is right for `key`, if any. Compares in constant time.
    pub fn verify(&self, key: &Key, source: IpAddr) -> Option<Dialect> {
        let is_right = |&dialect: &Dialect| {
            self.scheme.digest(key, dialect, self.message, source).ct_eq(self.digest).into()
        };
        self.scheme
            .dialects(key)
            .filter(|_| self.digest.len() == key.algorithm.length())
            .find(is_right)
    }
}

impl Header {
    /// An OSPFv2 packet with a clear-text password.
    pub fn encode_with_password(
        &self,
        body: &Body,
        endpoints: Endpoints,
        password: &Secret,
    ) -> Vec<u8> {
        let mut packet = self.encode_unsealed(body);
        packet[TYPE_FIELD] = 1;
        envelope::seal(&mut packet, endpoints);
        packet.splice(DATA_FIELD..self.version.header_length(), password.fixed::<8>());
        packet
    }

    /// A packet with a digest, which takes the place of the checksum.
    /// It has a signalling block if there are `signals`.
    pub fn encode_signed(
        &self,
        body: &Body,
        signals: Option<Signals>,
        source: IpAddr,
        signer: Signer,
    ) -> Vec<u8> {
        let Signer { scheme, key, dialect, sequence } = signer;
        let (mut packet, length) = (self.encode_unsealed(body), key.algorithm.length() as u8);
        // The trailer covers the block (RFC 7166 §4.6); OSPFv2's digest comes before it.
        let (covered, following) =
            if scheme == Scheme::Trailer { (signals, None) } else { (None, signals) };
        packet.extend(covered.iter().flat_map(|signals| signals.encode_unsealed(0)));
        let mut fill_header = |code, key_byte, length, word: u32| {
            let [a, b, c, d] = word.to_be_bytes();
            packet.splice(
                TYPE_FIELD..self.version.header_length(),
                [code, 0, 0, key_byte, length, a, b, c, d],
            );
        };
        match scheme {
            Scheme::ExtendedDigest => fill_header(3, 0, length + 8, key.id),
            Scheme::Trailer => {
                [TRAILER_HMAC, TRAILER_HEADER as u16 + u16::from(length), 0, key.id as u16]
                    .into_iter()
                    .for_each(|field| packet.put_u16(field))
            }
            _ => fill_header(2, key.id as u8, length, sequence as u32),
        }
        if scheme != Scheme::Digest {
            packet.extend(sequence.to_be_bytes());
        }
        packet.extend(scheme.digest(key, dialect, &packet, source));
        packet.extend(following.iter().flat_map(|signals| signals.encode_signed(source, signer)));
        packet
    }
}

impl<'a> Envelope<'a> {
    /// The kind of authentication that the packet has.
    pub fn scheme(&self) -> Scheme {
        if self.header.version == Version::V2 {
            return [Scheme::None, Scheme::Password, Scheme::Digest, Scheme::ExtendedDigest]
                .get(usize::from(self.packet[TYPE_FIELD]))
                .copied()
                .unwrap_or(Scheme::Unknown(self.packet[TYPE_FIELD].into()));
        }
        let code = self
            .trailer_start()
            .and_then(|start| Reader::new(self.payload.get(start..)?).u16().ok());
        match (self.options().map(|options| options.contains(Options::TRAILER)), code) {
            // Only Hello and Database Description packets announce a trailer.
            (Some(true) | None, Some(TRAILER_HMAC)) => Scheme::Trailer,
            (Some(true), code) => Scheme::Unknown(code.unwrap_or(0)),
            _ => Scheme::None,
        }
    }

    /// Whether the packet carries this clear-text password. Compares in constant time.
    pub fn has_password(&self, password: &Secret) -> bool {
        self.scheme() == Scheme::Password
            && self.packet[DATA_FIELD..][..8].ct_eq(&password.fixed::<8>()).into()
    }

    /// The digest, under a scheme that has one.
    pub fn signature(&self) -> Result<Option<Signature<'a>>, DecodeError> {
        let scheme = self.scheme();
        let start = self.trailer_start().ok_or(DecodeError::Truncated)?;
        let (mut field, mut after) = (
            Reader::new(&self.packet[DATA_FIELD..]),
            Reader::new(self.payload.get(start..).unwrap_or_default()),
        );
        let (key_id, sequence, length) = match scheme {
            Scheme::Digest => {
                let [_, _, key_id, length] = field.array()?;
                (key_id.into(), field.u32()?.into(), usize::from(length))
            }
            Scheme::ExtendedDigest => {
                let [.., length] = field.array::<4>()?;
                (
                    field.u32()?,
                    u64::from_be_bytes(after.array()?),
                    usize::from(length).saturating_sub(8),
                )
            }
            Scheme::Trailer => {
                let (_, length, _, key_id) =
                    (after.u16()?, after.u16()?, after.u16()?, after.u16()?);
                (
                    key_id.into(),
                    u64::from_be_bytes(after.array()?),
                    usize::from(length).saturating_sub(TRAILER_HEADER),
                )
            }
            Scheme::None | Scheme::Password | Scheme::Unknown(_) => return Ok(None),
        };
        let message = &self.payload[..self.payload.len() - after.remaining().len()];
        Ok(Some(Signature { key_id, sequence, scheme, message, digest: after.take(length)? }))
    }

    /// In OSPFv3 a signalling block lies between packet and trailer (RFC 7166 §4.6).
    fn trailer_start(&self) -> Option<usize> {
        if !self.options().is_some_and(|options| options.contains(Options::SIGNALLING)) {
            return Some(self.packet.len());
        }
        let words = Reader::new(self.payload.get(self.packet.len() + 2..)?).u16().ok()?;
        Some(self.packet.len() + 4 * usize::from(words))
    }

    /// The options of an OSPFv3 packet that has them.
    fn options(&self) -> Option<Options> {
        let offset = match (self.header.version, self.packet_type) {
            (Version::V3, PacketType::Hello) => 20,
            (Version::V3, PacketType::DatabaseDescription) => 16,
            _ => return None,
        };
        Some(Options::from_bits_retain(Reader::new(self.packet.get(offset..)?).u8_u24().ok()?.1))
    }
}

impl Signals {
    /// The block that follows an OSPFv2 digest, which has a digest of its own (§2.5).
    fn encode_signed(&self, source: IpAddr, signer: Signer) -> Vec<u8> {
        let length = signer.key.algorithm.length();
        let mut block = self.encode_unsealed(8 + length);
        let value = [&(signer.sequence as u32).to_be_bytes()[..], &vec![0; length]].concat();
        encode_element(AUTHENTICATION, &value, &mut block);
        block.truncate(block.len() - length);
        block.extend(signer.scheme.digest(signer.key, signer.dialect, &block, source));
        block
    }
}
