//! Signing what an interface sends and verifying what it receives (§5.2, RFC 4822).

use std::collections::BTreeSet;

use ospf_config::{Authentication, TimedKey};
use ospf_wire::Scheme;

use super::context::Context;
use super::neighbor::{Neighbor, Proof};
use crate::values::Refusal;
use crate::wire::{Command, Credential, Packet, Seal};

/// As [`Credential::name`].
pub(crate) fn name_of(authentication: &Authentication) -> &'static str {
    match authentication {
        Authentication::None => "none",
        Authentication::Password(_) => "password",
        Authentication::KeyChain { .. } => "digest",
    }
}

/// Nothing in a packet is believed before this has passed.
pub(super) fn verify(
    ours: &Authentication,
    packet: &Packet,
    context: &Context,
) -> Result<Option<Proof>, Refusal> {
    match (ours, packet.credential) {
        (Authentication::None, Credential::None) => Ok(None),
        (Authentication::Password(password), theirs @ Credential::Password(_)) => {
            if theirs.has_password(password) { Ok(None) } else { Err(Refusal::Password) }
        }
        (
            Authentication::KeyChain { keys, .. },
            Credential::Digest { key_id, sequence, signed, digest },
        ) => {
            let key = keys.iter().find(|it| it.key.id == u32::from(key_id));
            let key = key.ok_or(Refusal::UnknownKey(key_id))?;
            if !key.is_acceptable(keys, context.wall_clock()) {
                return Err(Refusal::KeyLifetime(key_id));
            }
            let dialect = key.key.verify(signed, digest).ok_or(Refusal::Digest(key_id))?;
            Ok(Some(Proof { key_id, sequence, dialect }))
        }
        (_, Credential::None) if packet.command == Command::Request => {
            Err(Refusal::UnsignedRequest)
        }
        (_, theirs) => {
            Err(Refusal::AuthenticationType { ours: name_of(ours), theirs: theirs.name() })
        }
    }
}

/// A seal for each copy of a packet. Besides our own key, there is one for each key that a neighbor
/// still signs with and that we may send with (RFC 4822 §5.1). A long secret has two dialects, and
/// gets those that neighbors speak, or both while none is known.
pub(super) fn seals<'a, 'n>(
    ours: &'a Authentication,
    neighbors: impl Iterator<Item = &'n Neighbor>,
    context: &Context,
) -> Vec<Seal<'a>> {
    let keys = match ours {
        Authentication::None => return vec![Seal::None],
        Authentication::Password(password) => return vec![Seal::Password(password)],
        Authentication::KeyChain { keys, .. } => keys,
    };
    let (time, sequence) = (context.wall_clock(), context.sequence());
    let heard: BTreeSet<_> = neighbors
        .filter_map(Neighbor::last_proof)
        .map(|it| (u32::from(it.key_id), it.dialect))
        .collect();
    let mut seals = Vec::new();
    let current = TimedKey::for_sending(keys, time);
    for timed in keys.iter().filter(|&it| it.send.contains(time) || Some(it) == current) {
        let key = &timed.key;
        let is_unheard = Some(timed) == current && heard.iter().all(|&(id, _)| id != key.id);
        for dialect in Scheme::Digest.dialects(key) {
            if is_unheard || heard.contains(&(key.id, dialect)) {
                seals.push(Seal::Digest { key, dialect, sequence });
            }
        }
    }
    // Neighbors note the key that they heard last, so ours comes last.
    seals.sort_by_key(
        |seal| matches!(seal, Seal::Digest { key, .. } if Some(*key) == current.map(|it| &it.key)),
    );
    seals
}
