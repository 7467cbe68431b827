//! Link-state advertisements: shared, immutable bytes with version-neutral views.

mod body;
mod extensions;
mod grace;
mod header;
mod information;
mod kind;
mod segments;
mod traffic;
mod v2;
mod v3;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

pub use body::{
    BoundarySummary, External, IntraAreaPrefixes, LS_INFINITY, LinkDescription, LinkTarget,
    LsaBody, Network, NetworkId, PrefixEntry, RouterDescription, RouterLink, Summary,
};
pub use extensions::Extensions;
pub use grace::Grace;
pub use header::{Age, LsaHeader, Sequence};
pub use information::RouterInformation;
pub use kind::{FloodingScope, LsType, LsaKey, LsaKind};
pub use segments::{
    AdjacencySid, AdjacencySidFlags, ExtendedLink, ExtendedPrefix, ExtendedPrefixFlags, LabelBlock,
    PrefixSid, PrefixSidFlags, Sid,
};
pub use traffic::TrafficLink;

use crate::reader::Reader;
use crate::{DecodeError, Options, Protocol, Version, checksum};
use bytes::BufMut;

/// One instance of an LSA. Clones share the bytes; the age is kept beside them, since it is the
/// only field that changes on the way through a network.
#[derive(Clone, PartialEq, Eq)]
pub struct Lsa {
    // Always holds a whole header.
    bytes: Arc<[u8]>,
    age: Age,
    protocol: Protocol,
}

impl Lsa {
    /// The longest LSA that still fits an IP packet with OSPF header and authentication.
    pub const MAX_LENGTH: usize = 65_535 - 160;

    /// A first instance of age zero. `options` go into the OSPFv2 header; OSPFv3 has none there.
    ///
    /// The caller keeps the body within [`Self::MAX_LENGTH`].
    pub fn build(protocol: Protocol, key: LsaKey, options: Options, body: &LsaBody) -> Self {
        let mut contents = Vec::new();
        let options = match protocol.version() {
            Version::V2 => options | v2::encode(body, &mut contents),
            Version::V3 => {
                v3::encode(body, &mut contents);
                Options::empty()
            }
        };
        Self::from_contents(protocol, key, options, &contents)
    }

    /// A first instance around a body that is already encoded.
    pub fn from_contents(
        protocol: Protocol,
        key: LsaKey,
        options: Options,
        contents: &[u8],
    ) -> Self {
        let length = LsaHeader::LENGTH + contents.len();
        let (age, sequence) = (Age::ZERO, Sequence::INITIAL);
        let header = LsaHeader { age, options, key, sequence, checksum: 0, length: length as u16 };
        let mut bytes = Vec::with_capacity(length);
        header.encode(protocol.version(), &mut bytes);
        bytes.extend_from_slice(contents);
        checksum::seal_lsa(&mut bytes);
        Self { bytes: bytes.into(), age, protocol }
    }

    /// The same contents as a new instance of age zero.
    pub fn with_sequence(&self, sequence: Sequence) -> Self {
        let mut bytes = self.bytes.to_vec();
        bytes[12..16].copy_from_slice(&sequence.0.to_be_bytes());
        checksum::seal_lsa(&mut bytes);
        Self { bytes: bytes.into(), age: Age::ZERO, protocol: self.protocol }
    }

    /// The same instance at another age.
    pub fn with_age(&self, age: Age) -> Self {
        Self { age, ..self.clone() }
    }

    /// The header, with this copy's age.
    pub fn header(&self) -> LsaHeader {
        let bytes = self.bytes.first_chunk().unwrap_or(&[0; LsaHeader::LENGTH]);
        LsaHeader { age: self.age, ..LsaHeader::from_bytes(self.protocol.version(), bytes) }
    }

    /// What names this LSA across its instances.
    pub fn key(&self) -> LsaKey {
        self.header().key
    }

    /// The age of this copy.
    pub fn age(&self) -> Age {
        self.age
    }

    /// What the LSA describes.
    pub fn kind(&self) -> LsaKind {
        self.key().kind(self.protocol.version())
    }

    /// The length in bytes, header included.
    pub fn length(&self) -> usize {
        self.bytes.len()
    }

    /// Whether the Fletcher checksum holds.
    pub fn checksum_is_valid(&self) -> bool {
        checksum::lsa_is_intact(&self.bytes)
    }

    /// Whether options and body are equal, which is all that routes depend on (RFC 2328 §13.2).
    pub fn has_same_contents(&self, other: &Self) -> bool {
        self.bytes[2] == other.bytes[2] && self.contents() == other.contents()
    }

    /// Reads the body, which must account for each of its bytes. An LSA that fails here must not
    /// be flooded: other routers refuse it, and then never finish loading from whoever holds it.
    pub fn body(&self) -> Result<LsaBody, DecodeError> {
        let (header, version) = (self.header(), self.protocol.version());
        if !self.length().is_multiple_of(4) {
            return Err(DecodeError::Unaligned);
        }
        if self.contents().is_empty() {
            return Err(DecodeError::Truncated);
        }
        self.extensions()?;
        let (layout, mut reader) = (header.key.layout(version), Reader::new(self.contents()));
        let body = match (layout, version) {
            (LsaKind::Opaque | LsaKind::Unknown, _) => return Ok(LsaBody::Uninterpreted),
            (LsaKind::RouterInformation, _) => {
                RouterInformation::decode(&mut reader)?.map(LsaBody::RouterInformation)
            }
            (LsaKind::Grace, _) => Some(LsaBody::Grace(Grace::decode(&mut reader)?)),
            (kind, Version::V2) => v2::decode(kind, &header, &mut reader)?,
            (kind, Version::V3) => v3::decode(kind, self.protocol.family(), &mut reader)?,
        };
        reader.finish()?;
        Ok(body.filter(|_| header.key.kind(version) == layout).unwrap_or(LsaBody::Uninterpreted))
    }

    /// What an OSPFv2 opaque LSA says beyond its [`body`](Self::body), if anything.
    pub fn extensions(&self) -> Result<Option<Extensions>, DecodeError> {
        let key = self.key();
        if !key.is_opaque(self.protocol.version()) {
            return Ok(None);
        }
        let extensions = Extensions::decode(key.id, self.contents())?;
        Ok(Some(extensions).filter(|it| *it != Extensions::default()))
    }

    /// A first instance that has `extensions` after the contents of this one.
    pub fn with_extensions(&self, extensions: &Extensions) -> Self {
        let (header, mut contents) = (self.header(), self.contents().to_vec());
        extensions.encode(&mut contents);
        Self::from_contents(self.protocol, header.key, header.options, &contents)
    }

    pub(crate) fn decode(protocol: Protocol, reader: &mut Reader) -> Result<Self, DecodeError> {
        let header = LsaHeader::decode(protocol.version(), &mut Reader::new(reader.remaining()))?;
        if usize::from(header.length) < LsaHeader::LENGTH {
            return Err(DecodeError::Truncated);
        }
        Ok(Self { bytes: reader.take(header.length.into())?.into(), age: header.age, protocol })
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        out.put_u16(self.age.seconds());
        out.extend_from_slice(&self.bytes[2..]);
    }

    fn contents(&self) -> &[u8] {
        &self.bytes[LsaHeader::LENGTH..]
    }
}

impl Hash for Lsa {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.age, &self.bytes[2..]).hash(state);
    }
}

impl fmt::Debug for Lsa {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Lsa").field(&self.header()).field(&self.body()).finish()
    }
}
