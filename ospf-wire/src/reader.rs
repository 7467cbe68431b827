//! Reading the fields and lists of OSPF packets.

use bytes::{Buf, TryGetError};

/// Why bytes are not a packet or an LSA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error("it ends in the middle of a field")]
    Truncated,
    #[error("OSPF version {0} is unknown")]
    Version(u8),
    #[error("packet type {0} is unknown")]
    PacketType(u8),
    #[error("its length field says {claimed} bytes, but {available} arrived")]
    Length { claimed: u16, available: usize },
    #[error("prefix length {0} is impossible")]
    PrefixLength(u8),
    #[error("{0} bytes follow its last field")]
    Surplus(usize),
    #[error("its length is not a multiple of four bytes")]
    Unaligned,
    #[error("link type {0} is unknown")]
    LinkType(u8),
    #[error("its first metric is for type of service {0}, not 0")]
    TypeOfService(u8),
    #[error("its Link State ID is not the ID of its router")]
    Misnamed,
    #[error("its sequence number is the reserved 0x80000000")]
    ReservedSequence,
    #[error("its TLV of type {0} has an impossible length")]
    ElementLength(u16),
}

pub(crate) struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub(crate) fn remaining(&self) -> &'a [u8] {
        self.0
    }

    pub(crate) fn take(&mut self, length: usize) -> Result<&'a [u8], DecodeError> {
        self.0.split_off(..length).ok_or(DecodeError::Truncated)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let mut array = [0; N];
        self.0.try_copy_to_slice(&mut array)?;
        Ok(array)
    }

    pub(crate) fn u8(&mut self) -> Result<u8, DecodeError> {
        Ok(self.0.try_get_u8()?)
    }

    pub(crate) fn u16(&mut self) -> Result<u16, DecodeError> {
        Ok(self.0.try_get_u16()?)
    }

    pub(crate) fn u32(&mut self) -> Result<u32, DecodeError> {
        Ok(self.0.try_get_u32()?)
    }

    /// A word made of one byte and a 24-bit number.
    pub(crate) fn u8_u24(&mut self) -> Result<(u8, u32), DecodeError> {
        self.u32().map(|word| ((word >> 24) as u8, word & 0xff_ffff))
    }

    /// Fails if any byte is unread.
    pub(crate) fn finish(&self) -> Result<(), DecodeError> {
        if self.0.is_empty() { Ok(()) } else { Err(DecodeError::Surplus(self.0.len())) }
    }

    /// Passes over the remaining bytes, which must be whole records of `length`.
    pub(crate) fn skip_records(&mut self, length: usize) -> Result<(), DecodeError> {
        self.take(self.0.len().next_multiple_of(length)).map(drop)
    }

    /// Reads items until the bytes run out.
    pub(crate) fn rest<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<Vec<T>, DecodeError> {
        let mut items = Vec::new();
        while !self.0.is_empty() {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Reads `count` items and keeps the usable ones. A false count ends at the last byte.
    pub(crate) fn counted<T>(
        &mut self,
        count: u32,
        mut item: impl FnMut(&mut Self) -> Result<Option<T>, DecodeError>,
    ) -> Result<Vec<T>, DecodeError> {
        (0..count).filter_map(|_| item(self).transpose()).collect()
    }
}

impl From<TryGetError> for DecodeError {
    fn from(_: TryGetError) -> Self {
        Self::Truncated
    }
}

/// Returns the word that [`Reader::u8_u24`] splits.
pub(crate) fn join_u8_u24(high: u8, low: u32) -> u32 {
    u32::from(high) << 24 | low & 0xff_ffff
}
