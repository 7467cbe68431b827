//! Signing what an interface sends and verifying what it receives (Appendix D, RFC 5709,
//! RFC 7474, RFC 7166).

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::time::SystemTime;

use net_types::Endpoints;
use ospf_config::{Authentication, TimedKey};
use ospf_wire::{Body, Dialect, Envelope, Header, Options, PacketType, Signals, Signer};

use crate::context::Context;
use crate::values::{Attachment, Event, Heard, Proof, Refusal};

impl Attachment {
    /// Nothing in a packet is believed before this has passed.
    pub(super) fn verify(
        &self,
        envelope: &Envelope,
        endpoints: Endpoints,
        context: &Context,
    ) -> Result<Option<Proof>, Refusal> {
        let (ours, theirs) = (self.settings.authentication.scheme(), envelope.scheme());
        if ours != theirs {
            return Err(Refusal::AuthenticationType { ours, theirs });
        }
        let Authentication::KeyChain { keys, .. } = &self.settings.authentication else {
            return match &self.settings.authentication {
                _ if !envelope.checksum_is_valid(endpoints) => Err(Refusal::Checksum),
                Authentication::Password(password) if !envelope.has_password(password) => {
                    Err(Refusal::Password)
                }
                _ => Ok(None),
            };
        };
        let signature =
            envelope.signature()?.ok_or(Refusal::AuthenticationType { ours, theirs })?;
        let (id, time) = (signature.key_id, context.wall_clock());
        let key = keys.iter().find(|each| each.key.id == id).ok_or(Refusal::UnknownKey(id))?;
        if !key.is_acceptable(keys, time) {
            return Err(Refusal::KeyLifetime(id));
        }
        let dialect = signature.verify(&key.key, endpoints.source).ok_or(Refusal::Digest(id))?;
        Ok(Some(Proof {
            scheme: ours,
            packet_type: envelope.packet_type,
            sequence: signature.sequence,
            dialect: (dialect, id),
        }))
    }

    /// The packet, once for each different digest that its `audience` needs. One of them that has
    /// not been heard yet could speak any dialect.
    pub(super) fn sign(
        &self,
        header: Header,
        body: &Body,
        endpoints: Endpoints,
        audience: &Audience,
        context: &mut Context,
    ) -> Vec<Vec<u8>> {
        let signals = self.signals().filter(|_| body.packet_type().has_options());
        let with_signals = |mut packet: Vec<u8>| {
            packet.extend(signals.iter().flat_map(Signals::encode));
            vec![packet]
        };
        let (scheme, key) = match &self.settings.authentication {
            Authentication::None => return with_signals(header.encode(body, endpoints)),
            Authentication::Password(password) => {
                return with_signals(header.encode_with_password(body, endpoints, password));
            }
            Authentication::KeyChain { name, scheme, keys } => {
                let Some(key) = TimedKey::for_sending(keys, context.wall_clock()) else {
                    return Vec::new();
                };
                if !key.send.contains(context.wall_clock())
                    && body.packet_type() == PacketType::Hello
                {
                    context
                        .events
                        .push_back(Event::NoCurrentKey { key_chain: name.clone(), id: key.key.id });
                }
                (*scheme, &key.key)
            }
        };
        let distinct: Vec<_> = scheme.dialects(key).collect();
        // How a router prepares a key of middle length shows only when it uses that key.
        let is_telling = |&(_, id): &Heard| id == key.id || !distinct.contains(&Dialect::PlainHmac);
        let audience: Vec<_> =
            audience.iter().map(|heard| Some(heard.filter(is_telling)?.0)).collect();
        let spoken = audience
            .iter()
            .map(|dialect| dialect.filter(|it| distinct.contains(it)).unwrap_or_default());
        let dialects: BTreeSet<_> = if audience.contains(&None) {
            distinct.iter().copied().collect()
        } else {
            spoken.chain(audience.is_empty().then(Dialect::default)).collect()
        };
        let sign = |dialect| {
            let sequence = context.sequence_numbers.take(scheme, context.now - context.started);
            header.encode_signed(
                body,
                signals,
                endpoints.source,
                Signer { scheme, key, dialect, sequence },
            )
        };
        dialects.into_iter().map(sign).collect()
    }

    /// What a verified Hello signals, as far as this interface cares.
    pub(super) fn signals_in(
        &self,
        envelope: &Envelope,
        options: Options,
        source: IpAddr,
    ) -> Signals {
        let key = || {
            let Authentication::KeyChain { keys, .. } = &self.settings.authentication else {
                return None;
            };
            let id = envelope.signature().ok()??.key_id;
            keys.iter().map(|timed| &timed.key).find(|key| key.id == id)
        };
        let is_wanted =
            self.signals().is_some() && options.contains(Signals::option(self.version()));
        is_wanted.then(|| envelope.signals(key(), source)).flatten().unwrap_or_default()
    }

    /// The ID of the key that packets are signed with now.
    pub(crate) fn key_in_use(&self, time: SystemTime) -> Option<u32> {
        let Authentication::KeyChain { keys, .. } = &self.settings.authentication else {
            return None;
        };
        TimedKey::for_sending(keys, time).map(|key| key.key.id)
    }
}

/// The dialects of those whom a packet is for.
pub(super) type Audience = Vec<Option<Heard>>;
