//! The adversary of Darville, Höfner, Ivankovic and Pam (2022), §6.
//!
//! It overhears packets and sends altered copies, at any moment, in their senders' names.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr};

use net_types::RouterId;
use ospf_wire::{
    Algorithm, Body, Description, DescriptionFlags, Dialect, Envelope, Hello, Key, LinkStateId,
    Lsa, LsaKey, LsaKind, Options, Scheme, Secret, Signer,
};

use super::fields::Fields;
use crate::simulation::{NodeId, Packet};

pub(super) const SECRET: &str = "shared";

/// One kind of packet that the adversary can make.
#[derive(Clone)]
pub(super) enum Attack {
    HelloWithoutNeighbor,
    UnknownRequest,
    WrongSequence,
    WrongMasterBit,
    WrongInitBit,
    WrongOptions,
    /// An overheard LSA as its next instance, but with the checksum that it had.
    WrongChecksum,
    FalseLsas(Vec<Lsa>),
    /// Any one of these fields, with any of the values that matter.
    Vary(Fields),
    /// Any overheard packet, unchanged.
    Replay,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// It has taken over this router, and sends in that name to its neighbors.
    Neighbors(NodeId),
    Anywhere,
}

pub(super) struct Adversary {
    pub(super) tricks: Vec<Attack>,
    pub(super) reach: Reach,
    pub(super) has_key: bool,
    /// How many it may send in one run.
    pub(super) packets: u8,
    /// What was sent before the search; nothing if it attacks from the start.
    pub(super) overheard: Vec<Packet>,
}

impl Attack {
    fn label(&self) -> &'static str {
        match self {
            Self::HelloWithoutNeighbor => "Hello without the neighbor",
            Self::UnknownRequest => "LSR for an unknown LSA",
            Self::WrongSequence => "DBD with a wrong sequence number",
            Self::WrongMasterBit => "DBD with a wrong master bit",
            Self::WrongInitBit => "DBD with a wrong init bit",
            Self::WrongOptions => "DBD with other options",
            Self::WrongChecksum => "LSU with a wrong LSA checksum",
            Self::FalseLsas(_) => "LSU with false LSAs",
            Self::Vary(_) => "one field changed",
            Self::Replay => "replay",
        }
    }

    fn bodies(&self, template: &Packet, envelope: &Envelope) -> Vec<Body> {
        let (Self::Vary(fields), Ok(body)) = (self, envelope.body()) else {
            return Vec::from_iter(self.alter(template, envelope));
        };
        // The members of a segment count up from .1 in the order of their numbers.
        let name = |node: NodeId| match template.endpoints.source {
            IpAddr::V4(source) => Ipv4Addr::from_bits(source.to_bits() & !0xff | node.0 as u32),
            IpAddr::V6(_) => node.router_id().0.into(),
        };
        fields.vary(&body, [template.from, template.to].map(name))
    }

    fn alter(&self, template: &Packet, envelope: &Envelope) -> Option<Body> {
        let flip =
            |it: Description, flag| Body::Description(Description { flags: it.flags ^ flag, ..it });
        Some(match (self, envelope.body().ok()?) {
            (Self::HelloWithoutNeighbor, Body::Hello(hello)) => {
                Body::Hello(Hello { neighbors: Vec::new(), ..hello })
            }
            (Self::WrongSequence, Body::Description(it)) => {
                Body::Description(Description { sequence: it.sequence.wrapping_add(7), ..it })
            }
            (Self::WrongMasterBit, Body::Description(it)) => flip(it, DescriptionFlags::MASTER),
            (Self::WrongInitBit, Body::Description(it)) => flip(it, DescriptionFlags::INITIALIZE),
            (Self::WrongOptions, Body::Description(it)) => {
                Body::Description(Description { options: it.options ^ Options::EXTERNAL, ..it })
            }
            (Self::WrongChecksum, Body::Update(lsas)) => {
                const END_OF_SEQUENCE: usize = 15;
                let mut bytes = template.bytes.clone();
                bytes[template.bytes.len() - lsas.last()?.length() + END_OF_SEQUENCE] += 1;
                let Body::Update(mut lsas) = Envelope::parse(&bytes).ok()?.body().ok()? else {
                    return None;
                };
                Body::Update(vec![lsas.pop()?])
            }
            (Self::UnknownRequest, _) => {
                let ls_type = LsaKind::Router.ls_type(envelope.header.version);
                Body::Request(vec![LsaKey {
                    ls_type,
                    advertising_router: RouterId(99),
                    id: LinkStateId(99),
                }])
            }
            (Self::FalseLsas(lsas), _) => Body::Update(lsas.clone()),
            _ => return None,
        })
    }
}

impl Adversary {
    /// The packets that it can make from what it overheard: from the latest of each type on each
    /// channel, and replays of all.
    pub(super) fn prepare(&self) -> Vec<(Packet, &'static str)> {
        let latest: BTreeMap<_, _> = self
            .overheard
            .iter()
            .map(|packet| ((packet.from, packet.to, packet.bytes[1]), packet))
            .collect();
        let may_replay = self.tricks.iter().any(|attack| matches!(attack, Attack::Replay));
        let replays = self
            .overheard
            .iter()
            .filter(|packet| may_replay && self.reaches(packet))
            .map(|packet| (packet.clone(), Attack::Replay.label()));
        latest.into_values().flat_map(|packet| self.forge(packet)).chain(replays).collect()
    }

    /// The packets that it can make from one that it sees.
    pub(super) fn forge(&self, template: &Packet) -> Vec<(Packet, &'static str)> {
        let Some(envelope) =
            Envelope::parse(&template.bytes).ok().filter(|_| self.reaches(template))
        else {
            return Vec::new();
        };
        let bodies = self.tricks.iter().flat_map(|attack| {
            attack.bodies(template, &envelope).into_iter().map(|body| (body, attack.label()))
        });
        let copies = |(body, label)| {
            self.encode(template, &envelope, &body)
                .into_iter()
                .map(move |bytes| (Packet { bytes, ..template.clone() }, label))
        };
        let replay = self
            .tricks
            .iter()
            .filter(|attack| matches!(attack, Attack::Replay))
            .map(|attack| (template.clone(), attack.label()));
        bodies.flat_map(copies).chain(replay).collect()
    }

    fn reaches(&self, packet: &Packet) -> bool {
        self.reach == Reach::Anywhere || self.reach == Reach::Neighbors(packet.from)
    }

    /// Without the key it tries no digest, one from a guessed key, and the overheard one.
    fn encode(&self, template: &Packet, envelope: &Envelope, body: &Body) -> Vec<Vec<u8>> {
        let (header, scheme, plain) =
            (envelope.header, envelope.scheme(), envelope.header.encode(body, template.endpoints));
        let Ok(Some(signature)) = envelope.signature() else {
            // A clear-text password is there for anyone to read.
            let with_password = || {
                header.encode_with_password(
                    body,
                    template.endpoints,
                    &Secret::new(&template.bytes[16..24]),
                )
            };
            return vec![if scheme == Scheme::Password { with_password() } else { plain }];
        };
        let sign = |secret: &str, sequence| {
            let key = &Key {
                id: signature.key_id,
                algorithm: Algorithm::HmacSha256,
                secret: Secret::new(secret.as_bytes()),
            };
            header.encode_signed(
                body,
                None,
                template.endpoints.source,
                Signer { scheme, key, dialect: Dialect::Standard, sequence },
            )
        };
        if self.has_key {
            return vec![sign(SECRET, signature.sequence + 1)];
        }
        let (mut spliced, length) =
            (sign("guess", signature.sequence), Algorithm::HmacSha256.length());
        spliced.splice(
            spliced.len() - length..,
            template.bytes[template.bytes.len() - length..].iter().copied(),
        );
        vec![plain, sign("guess", signature.sequence + 1), spliced]
    }
}

impl fmt::Display for Adversary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reach = match self.reach {
            Reach::Neighbors(node) => format!("as r{} to its neighbors", node.0),
            Reach::Anywhere => "anywhere".into(),
        };
        let time = if self.overheard.is_empty() { "from the start" } else { "after convergence" };
        let key = if self.has_key { "with" } else { "without" };
        let tricks: Vec<_> = self.tricks.iter().map(Attack::label).collect();
        write!(
            formatter,
            "packets <= {}, {reach}, {time}, {key} the key: {}",
            self.packets,
            tricks.join("; ")
        )
    }
}
