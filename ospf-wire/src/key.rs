//! Keys, and the digests made with them (RFC 2328 D.4.3, RFC 5709 §3.3).

use std::fmt;
use std::sync::Arc;

use hmac::digest::Digest;
use hmac::digest::block_api::BlockSizeUser;
use hmac::{KeyInit, Mac, SimpleHmac};
use serde::{Serialize, Serializer};
use subtle::ConstantTimeEq;

/// Bytes that print and serialize as `(hidden)`.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(Arc<[u8]>);

impl Secret {
    /// Wraps a secret.
    pub fn new(bytes: &[u8]) -> Self {
        Self(bytes.into())
    }

    /// The secret itself.
    pub fn expose(&self) -> &[u8] {
        &self.0
    }

    /// Cut or padded with zeroes to `N` bytes.
    pub(crate) fn fixed<const N: usize>(&self) -> [u8; N] {
        std::array::from_fn(|index| self.0.get(index).copied().unwrap_or(0))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("(hidden)")
    }
}

impl Serialize for Secret {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{self:?}"))
    }
}

/// How a digest is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    KeyedMd5,
    HmacSha1,
    HmacSha256,
    HmacSha384,
    HmacSha512,
}

impl Algorithm {
    /// Every algorithm.
    pub const ALL: [Self; 5] =
        [Self::KeyedMd5, Self::HmacSha1, Self::HmacSha256, Self::HmacSha384, Self::HmacSha512];

    /// The name used in configuration.
    pub fn name(self) -> &'static str {
        self.facts().0
    }

    /// The length of a digest in bytes.
    pub fn length(self) -> usize {
        self.facts().1
    }

    /// The name, and the lengths of a digest and of a block.
    fn facts(self) -> (&'static str, usize, usize) {
        match self {
            Self::KeyedMd5 => ("md5", 16, 0),
            Self::HmacSha1 => ("hmac-sha1", 20, 64),
            Self::HmacSha256 => ("hmac-sha256", 32, 64),
            Self::HmacSha384 => ("hmac-sha384", 48, 128),
            Self::HmacSha512 => ("hmac-sha512", 64, 128),
        }
    }
}

impl Serialize for Algorithm {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// The ways in which routers turn a secret into an HMAC key. Each proves knowledge of the secret.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Dialect {
    /// A secret longer than the digest is hashed first (RFC 5709 §3.3).
    #[default]
    Standard,
    /// Only one longer than the hash's block is (RFC 2104), as in BIRD.
    PlainHmac,
    /// The protocol ID that RFC 7166 §4.4 appends is little-endian, as in FRR 8's ospf6d.
    SwappedProtocolId,
}

/// One key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Key {
    pub id: u32,
    pub algorithm: Algorithm,
    pub secret: Secret,
}

impl Key {
    /// The digest of a message whose IP source is not covered, as RIPv2 makes it too (RFC 4822 §2.4, §2.5).
    pub fn sign(&self, message: &[u8], dialect: Dialect) -> Vec<u8> {
        self.digest(message, &[], None, dialect)
    }

    /// The dialect in which [`Self::sign`] gives `digest`, if there is one.
    pub fn verify(&self, message: &[u8], digest: &[u8]) -> Option<Dialect> {
        self.dialects(None).find(|&dialect| self.sign(message, dialect).ct_eq(digest).into())
    }

    /// The dialects that give different digests with this key.
    pub(crate) fn dialects(&self, protocol_id: Option<u16>) -> impl Iterator<Item = Dialect> {
        let (_, digest, block) = self.algorithm.facts();
        let is_between =
            (digest + 1..=block).contains(&(self.secret.0.len() + protocol_id.map_or(0, |_| 2)));
        let others = [
            (Dialect::PlainHmac, is_between),
            (Dialect::SwappedProtocolId, protocol_id == Some(1)),
        ];
        [Dialect::Standard]
            .into_iter()
            .chain(others.into_iter().filter_map(|(dialect, differs)| differs.then_some(dialect)))
    }

    /// The digest of `message`. `source` starts Apad, where the IP source is covered.
    pub(crate) fn digest(
        &self,
        message: &[u8],
        source: &[u8],
        protocol_id: Option<u16>,
        dialect: Dialect,
    ) -> Vec<u8> {
        let suffix = protocol_id.map(|id| {
            if dialect == Dialect::SwappedProtocolId { id.to_le_bytes() } else { id.to_be_bytes() }
        });
        let key: Vec<u8> =
            self.secret.0.iter().copied().chain(suffix.into_iter().flatten()).collect();
        let filler = [0x87, 0x8f, 0xe1, 0xf3].into_iter().cycle();
        let pad: Vec<u8> =
            source.iter().copied().chain(filler).take(self.algorithm.length()).collect();
        let hmac = match self.algorithm {
            Algorithm::KeyedMd5 => {
                return md5::Md5::new()
                    .chain_update(message)
                    .chain_update(self.secret.fixed::<16>())
                    .finalize()
                    .to_vec();
            }
            Algorithm::HmacSha1 => hmac::<sha1::Sha1>,
            Algorithm::HmacSha256 => hmac::<sha2::Sha256>,
            Algorithm::HmacSha384 => hmac::<sha2::Sha384>,
            Algorithm::HmacSha512 => hmac::<sha2::Sha512>,
        };
        hmac(&key, dialect != Dialect::PlainHmac && key.len() > pad.len(), [message, &pad])
    }
}

fn hmac<Hash: Digest + BlockSizeUser>(key: &[u8], hash_key: bool, parts: [&[u8]; 2]) -> Vec<u8> {
    let hashed = hash_key.then(|| Hash::digest(key));
    let mac = SimpleHmac::<Hash>::new_from_slice(hashed.as_ref().map_or(key, |hashed| hashed));
    // HMAC takes keys of any length, so the default is never used.
    mac.map(|mac| {
        mac.chain_update(parts[0]).chain_update(parts[1]).finalize().into_bytes().to_vec()
    })
    .unwrap_or_default()
}
