//! RIPv2's authentication entry and trailer (§4.1, RFC 2082, RFC 4822).

use ospf_wire::{Dialect, Key, Secret};
use subtle::ConstantTimeEq;

use super::entry::{Bytes, ENTRY_LENGTH};
use crate::values::Refusal;

const MARK: [u8; 2] = [0xff, 0xff];
const PASSWORD: u16 = 2;
const DIGEST: u16 = 3;
const TRAILER: [u8; 4] = [0xff, 0xff, 0, 1];
pub(super) const HEADER_LENGTH: usize = 4;

/// The authentication that a packet has come with.
#[derive(Clone, Copy, Debug)]
pub enum Credential<'a> {
    None,
    Password(&'a [u8]),
    Digest { key_id: u8, sequence: u32, signed: &'a [u8], digest: &'a [u8] },
    Unknown(u16),
}

impl<'a> Credential<'a> {
    /// That of a whole packet, and the packet's other entries. It counts only as the first entry.
    pub(super) fn split(packet: &'a [u8]) -> Result<(Self, &'a [u8]), Refusal> {
        let body = packet.get(HEADER_LENGTH..).unwrap_or_default();
        let Some((first, rest)) = body.split_first_chunk().filter(|_| body.starts_with(&MARK))
        else {
            return Ok((Self::None, body));
        };
        let [_, _, kind_high, kind_low, ref data @ ..]: Bytes = *first;
        match u16::from_be_bytes([kind_high, kind_low]) {
            PASSWORD => Ok((Self::Password(&first[4..]), rest)),
            DIGEST => Self::split_trailer(packet, data).ok_or(Refusal::Trailer),
            other => Ok((Self::Unknown(other), rest)),
        }
    }

    /// The digest is whatever follows the trailer's header. Routers disagree on whether the stated
    /// length counts that header, so it is not used; the digest covers it all the same.
    fn split_trailer(packet: &'a [u8], data: &[u8; 16]) -> Option<(Self, &'a [u8])> {
        let end = usize::from(u16::from_be_bytes([data[0], data[1]]));
        let entries = packet.get(HEADER_LENGTH + ENTRY_LENGTH..end)?;
        let (signed, digest) = packet.split_at_checked(end + TRAILER.len())?;
        let sequence = u32::from_be_bytes([data[4], data[5], data[6], data[7]]);
        signed
            .ends_with(&TRAILER)
            .then_some((Self::Digest { key_id: data[2], sequence, signed, digest }, entries))
    }

    /// Its kind, in a word.
    pub fn name(&self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Password(_) => "password",
            Self::Digest { .. } => "digest",
            Self::Unknown(_) => "unknown",
        }
    }

    pub(crate) fn has_password(&self, password: &Secret) -> bool {
        matches!(self, Self::Password(theirs) if theirs.ct_eq(&padded(password)).into())
    }
}

/// How to authenticate a packet that is sent.
#[derive(Clone, Copy, Debug)]
pub enum Seal<'a> {
    None,
    Password(&'a Secret),
    Digest { key: &'a Key, dialect: Dialect, sequence: u32 },
}

impl Seal<'_> {
    /// The bytes that it adds to a packet.
    pub(crate) fn length(&self) -> usize {
        match self {
            Self::None => 0,
            Self::Password(_) => ENTRY_LENGTH,
            Self::Digest { key, .. } => ENTRY_LENGTH + TRAILER.len() + key.algorithm.length(),
        }
    }

    /// Comes between the header and `count` entries.
    pub(super) fn open(&self, count: usize, packet: &mut Vec<u8>) {
        match *self {
            Self::None => {}
            Self::Password(password) => packet
                .extend(MARK.into_iter().chain(PASSWORD.to_be_bytes()).chain(padded(password))),
            Self::Digest { key, sequence, .. } => {
                let end = (HEADER_LENGTH + (1 + count) * ENTRY_LENGTH) as u16;
                packet
                    .extend(MARK.into_iter().chain(DIGEST.to_be_bytes()).chain(end.to_be_bytes()));
                packet.extend([key.id as u8, key.algorithm.length() as u8]);
                packet.extend(sequence.to_be_bytes().into_iter().chain([0; 8]));
            }
        }
    }

    /// Comes after the entries.
    pub(super) fn close(&self, packet: &mut Vec<u8>) {
        if let Self::Digest { key, dialect, .. } = *self {
            packet.extend(TRAILER);
            packet.extend(key.sign(packet, dialect));
        }
    }
}

fn padded(password: &Secret) -> [u8; 16] {
    std::array::from_fn(|index| password.expose().get(index).copied().unwrap_or(0))
}
