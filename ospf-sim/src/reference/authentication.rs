//! Authentication and replay protection (Appendix D, RFC 5709, RFC 7166, RFC 7474).

use std::collections::BTreeSet;
use std::net::IpAddr;

use net_types::Endpoints;
use ospf_config::{Authentication, TimedKey};
use ospf_proto::Refusal;
use ospf_wire::{Dialect, Envelope, Scheme, Signals};

use super::model::Model;

/// What the digest of an authentic packet shows.
#[derive(Clone, Copy)]
pub(super) struct Digest {
    pub(super) dialect: Dialect,
    pub(super) key_id: u32,
    sequence_number: u64,
}

impl Model<'_> {
    /// Returns the packet's link-local signals and its digest, if it is authentic.
    pub(super) fn authenticate(
        &self,
        interface: usize,
        envelope: &Envelope,
        endpoints: Endpoints,
    ) -> Result<(Option<Signals>, Option<Digest>), Refusal> {
        let authentication = &self.get_parameters(interface).settings.authentication;
        let (ours, theirs) = (authentication.scheme(), envelope.scheme());
        match authentication {
            _ if ours != theirs => Err(Refusal::AuthenticationType { ours, theirs }),
            Authentication::KeyChain { keys, .. } => {
                let signature =
                    envelope.signature()?.ok_or(Refusal::AuthenticationType { ours, theirs })?;
                let key_id = signature.key_id;
                let timed_key = keys
                    .iter()
                    .find(|it| it.key.id == key_id)
                    .ok_or(Refusal::UnknownKey(key_id))?;
                if !timed_key.is_acceptable(keys, self.actual.wall_clock) {
                    return Err(Refusal::KeyLifetime(key_id));
                }
                let dialect = signature
                    .verify(&timed_key.key, endpoints.source)
                    .ok_or(Refusal::Digest(key_id))?;
                let digest = Digest { dialect, key_id, sequence_number: signature.sequence };
                Ok((envelope.signals(Some(&timed_key.key), endpoints.source), Some(digest)))
            }
            _ if !envelope.checksum_is_valid(endpoints) => Err(Refusal::Checksum),
            Authentication::Password(password) if !envelope.has_password(password) => {
                Err(Refusal::Password)
            }
            _ => Ok((envelope.signals(None, endpoints.source), None)),
        }
    }

    /// Refuses a replay from a known neighbor, or records `digest`.
    pub(super) fn check_sequence_number(
        &mut self,
        interface: usize,
        envelope: &Envelope,
        source: IpAddr,
        digest: Option<Digest>,
    ) -> Result<(), Refusal> {
        let sender = self.find_neighbor(interface, envelope.header.router_id, source);
        let Some((sender, digest)) = sender.zip(digest) else { return Ok(()) };
        let (index, min_step) = match envelope.scheme() {
            Scheme::Digest => (0, 0),
            _ => (envelope.packet_type as usize - 1, 1),
        };
        let received = digest.sequence_number;
        if let Some(last) = self[sender].sequence_numbers[index]
            && received < last + min_step
        {
            return Err(Refusal::Replay { last, received });
        }
        self[sender].sequence_numbers[index] = Some(received);
        self[sender].dialect = Some((digest.dialect, digest.key_id));
        Ok(())
    }

    pub(super) fn find_send_key(&self, interface: usize) -> Option<&TimedKey> {
        match &self.get_parameters(interface).settings.authentication {
            Authentication::KeyChain { keys, .. } => {
                TimedKey::for_sending(keys, self.actual.wall_clock)
            }
            _ => None,
        }
    }

    /// Returns the sets of dialects in which a packet for `destination` may be sent: the one for all
    /// neighbors that have been heard, and the one for each neighbor that it may be addressed to.
    pub(super) fn list_dialect_sets(
        &self,
        interface: usize,
        destination: IpAddr,
    ) -> Vec<BTreeSet<Dialect>> {
        let Some(key) = self.find_send_key(interface).map(|it| &it.key) else {
            return vec![BTreeSet::new()];
        };
        let (parameters, neighbors) = (self.get_parameters(interface), &self[interface].neighbors);
        let all = BTreeSet::from_iter(parameters.settings.authentication.scheme().dialects(key));
        let list_needed = |last_digest: Option<(Dialect, u32)>| match last_digest {
            Some((dialect, key_id)) if key_id == key.id || !all.contains(&Dialect::PlainHmac) => {
                BTreeSet::from([if all.contains(&dialect) { dialect } else { Dialect::Standard }])
            }
            _ => all.clone(),
        };
        let mut sets = Vec::new();
        if destination.is_multicast() || parameters.link.is_none() || self.router.has_crashed {
            let heard = neighbors.iter().filter(|it| it.dialect.is_some());
            let set = BTreeSet::from_iter(heard.flat_map(|it| list_needed(it.dialect)));
            sets.push(if set.is_empty() { [Dialect::Standard].into() } else { set });
        }
        for index in self.list_neighbors(interface) {
            if self.get_destination(index) == destination {
                sets.push(list_needed(self[index].dialect));
            }
        }
        sets
    }
}
