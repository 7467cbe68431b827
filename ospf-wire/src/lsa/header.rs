//! The LSA header (RFC 2328 §12.1) and the comparison of instances (§13.1).

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use bytes::BufMut;
use net_types::RouterId;
use serde::{Deserialize, Serialize, Serializer};

use crate::reader::Reader;
use crate::{DecodeError, LinkStateId, LsType, LsaKey, Options, Version};

/// LS age in seconds, never past MaxAge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
pub struct Age(u16);

/// Copies of one instance hash alike, whatever their ages short of MaxAge.
impl Hash for Age {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.is_max().hash(state);
    }
}

impl Age {
    /// The age at origination.
    pub const ZERO: Self = Self(0);
    /// MaxAge.
    pub const MAX: Self = Self(3600);
    const MAX_DIFFERENCE: u16 = 900;

    /// The age in seconds.
    pub fn seconds(self) -> u16 {
        self.0
    }

    /// The age `seconds` later.
    pub fn plus(self, seconds: u64) -> Self {
        Self(seconds.saturating_add(self.0.into()).min(Self::MAX.0.into()) as u16)
    }

    /// Whether the LSA is on its way out.
    pub fn is_max(self) -> bool {
        self == Self::MAX
    }

    /// Drops the DoNotAge bit (RFC 1793), which is not part of the number. Our LSAs lack
    /// the DC bit, which obliges other routers to refresh theirs as usual.
    fn from_field(field: u16) -> Self {
        Self::ZERO.plus((field & 0x7fff).into())
    }
}

/// LS sequence number (§12.1.6).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sequence(pub i32);

impl Sequence {
    /// InitialSequenceNumber.
    pub const INITIAL: Self = Self(i32::MIN + 1);
    /// MaxSequenceNumber.
    pub const MAX: Self = Self(i32::MAX);

    /// The next number, unless the space is used up.
    pub fn next(self) -> Option<Self> {
        self.0.checked_add(1).map(Self)
    }
}

impl fmt::Display for Sequence {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:#010x}", self.0)
    }
}

impl fmt::Debug for Sequence {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl Serialize for Sequence {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Sequence {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let bits = u32::from_str_radix(text.trim_start_matches("0x"), 16);
        Ok(Self(bits.map_err(serde::de::Error::custom)?.cast_signed()))
    }
}

/// What names one instance of an LSA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize, Serialize)]
pub struct LsaHeader {
    #[serde(flatten)]
    pub key: LsaKey,
    pub age: Age,
    /// OSPFv2 only.
    pub options: Options,
    pub sequence: Sequence,
    pub checksum: u16,
    pub length: u16,
}

impl LsaHeader {
    /// The length on the wire.
    pub const LENGTH: usize = 20;

    /// `Greater` if this is the more recent of two instances (§13.1).
    pub fn compare_recency(&self, other: &Self) -> Ordering {
        let by_age = if self.age.0.abs_diff(other.age.0) > Age::MAX_DIFFERENCE {
            other.age.cmp(&self.age)
        } else {
            Ordering::Equal
        };
        let rank = |header: &Self| (header.sequence, header.checksum, header.age.is_max());
        rank(self).cmp(&rank(other)).then(by_age)
    }

    pub(crate) fn decode(version: Version, reader: &mut Reader) -> Result<Self, DecodeError> {
        Ok(Self::from_bytes(version, &reader.array()?))
    }

    pub(crate) fn from_bytes(version: Version, bytes: &[u8; Self::LENGTH]) -> Self {
        let half = |at: usize| u16::from_be_bytes([bytes[at], bytes[at + 1]]);
        let word = |at: usize| u32::from(half(at)) << 16 | u32::from(half(at + 2));
        let (options, ls_type) = match version {
            Version::V2 => (bytes[2], bytes[3].into()),
            Version::V3 => (0, half(2)),
        };
        Self {
            age: Age::from_field(half(0)),
            options: Options::from_bits_retain(options.into()),
            key: LsaKey {
                ls_type: LsType(ls_type),
                id: LinkStateId(word(4)),
                advertising_router: RouterId(word(8)),
            },
            sequence: Sequence(word(12).cast_signed()),
            checksum: half(16),
            length: half(18),
        }
    }

    pub(crate) fn encode(&self, version: Version, out: &mut Vec<u8>) {
        out.put_u16(self.age.0);
        match version {
            Version::V2 => out.extend([self.options.bits() as u8, self.key.ls_type.0 as u8]),
            Version::V3 => out.put_u16(self.key.ls_type.0),
        }
        out.put_u32(self.key.id.0);
        out.put_u32(self.key.advertising_router.0);
        out.put_u32(self.sequence.0.cast_unsigned());
        out.put_u16(self.checksum);
        out.put_u16(self.length);
    }
}
