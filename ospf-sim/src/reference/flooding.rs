//! The flooding procedure (§13), and the ageing of the LSDB (§14).

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Duration;

use net_types::Prefix;
use ospf_lsdb::Entry;
use ospf_proto::{InterfaceState, NeighborEvent, NeighborState, Refusal};
use ospf_wire::{Age, DecodeError, Lsa, LsaBody, LsaHeader, LsaKey, LsaKind, Sequence, Version};

use super::model::{LsaId, Model, NeighborIndex};
use super::neighbor::MAX_PACKET_LIFETIME;
use super::recency::compare_instances;

const MIN_LS_ARRIVAL: Duration = Duration::from_secs(1);
/// How many instances in a row may arrive within MinLSArrival of the one before.
const MAX_BURST: u8 = 8;
/// When an instance is repeated that a neighbor may have dropped for MinLSArrival.
const EARLY_RETRANSMISSION: Duration = Duration::from_millis(1100);

fn get_prefix(lsa: &Lsa) -> Option<Prefix> {
    match lsa.body().ok()? {
        LsaBody::Summary(summary) => Some(summary.prefix),
        LsaBody::External(external) => Some(external.prefix),
        _ => None,
    }
}

impl Model<'_> {
    pub(super) fn receive_update(&mut self, sender: NeighborIndex, lsas: Vec<Lsa>) {
        for lsa in lsas {
            if self[sender].state < NeighborState::Exchange {
                return;
            }
            self.router.counters.lsas_received += 1;
            let result =
                self.validate_lsa(sender, &lsa).and_then(|id| self.receive_lsa(sender, id, lsa));
            self.router.refusals.extend(result.err());
        }
    }

    /// §13.7.
    pub(super) fn receive_acknowledgment(&mut self, sender: NeighborIndex, headers: &[LsaHeader]) {
        for header in headers {
            let ours = self.find_lsa_id(sender.0, header.key).and_then(|id| self.find_header(id));
            if ours.is_some_and(|ours| compare_instances(header, &ours).is_eq()) {
                self[sender].lists.retransmissions.remove(&header.key);
            }
        }
    }

    /// Steps 1 to 3, and RFC 1765 §2.3.1.
    fn validate_lsa(&mut self, sender: NeighborIndex, lsa: &Lsa) -> Result<LsaId, Refusal> {
        let (header, key) = (lsa.header(), lsa.key());
        if !lsa.checksum_is_valid() {
            return Err(Refusal::LsaChecksum(key));
        }
        let id = self.find_lsa_id(sender.0, key).ok_or(Refusal::LsaType(key))?;
        let ours = self.find_header(id);
        let is_reserved = header.sequence.0 == i32::MIN;
        if let Some(error) =
            lsa.body().err().or(is_reserved.then_some(DecodeError::ReservedSequence))
        {
            self.receive_grace_lsa(sender.0, lsa);
            self[sender].lists.requests.remove(&key);
            self[sender].lists.queued_acknowledgments.push(header);
            if ours.is_none_or(|ours| compare_instances(&header, &ours).is_gt()) {
                self.count_fight_back(key);
            }
            return Err(Refusal::LsaMalformed(key, error));
        }
        let is_default = matches!(lsa.body(), Ok(LsaBody::External(it)) if it.prefix.is_default());
        if ours.is_some() || self.check_room(key, 0, is_default) {
            return Ok(id);
        }
        if self[sender].lists.requests.remove(&key).is_some() {
            self.defer_request(sender, &header);
        }
        if header.age.is_max() {
            self.acknowledge_unknown_flush(sender, id, header);
        }
        Err(Refusal::DatabaseFull(key))
    }

    /// Steps 4 to 8.
    fn receive_lsa(&mut self, sender: NeighborIndex, id: LsaId, lsa: Lsa) -> Result<(), Refusal> {
        let (now, header, key) = (self.now, lsa.header(), lsa.key());
        let request = self[sender].lists.requests.get(&key).map(|it| it.header);
        if request.is_some() {
            self[sender].last_progress = now;
        }
        let Some(ours) = self.router.database.get(&id).cloned() else {
            if header.age.is_max() && !self.is_any_neighbor_exchanging() {
                self.acknowledge_unknown_flush(sender, id, header);
                self.mark_suspect(id);
            } else {
                self.accept_lsa(sender, id, lsa, request.is_none());
            }
            return Ok(());
        };
        let order = compare_instances(&header, &ours.header(now));
        if order.is_gt() {
            if request.is_none()
                && ours.burst >= MAX_BURST
                && now < ours.installed() + MIN_LS_ARRIVAL
            {
                return Err(Refusal::LsaTooSoon(key));
            }
            self.accept_lsa(sender, id, lsa, request.is_none() && header.age.is_max());
        } else if key.advertising_router == self.router.router_id
            && request.is_some_and(|it| compare_instances(&header, &it).is_ge())
        {
            // The copy of an ambiguous LSA that the exchange has requested.
            self[sender].lists.requests.remove(&key);
            self[sender].lists.queued_acknowledgments.push(header);
            if get_prefix(&lsa) != get_prefix(ours.lsa())
                && let Some(sequence) = ours.lsa().header().sequence.0.checked_add(1)
            {
                self.install_lsa(id, lsa.with_sequence(Sequence(sequence)), None);
            }
        } else if request.is_some() {
            self.raise_event(sender, NeighborEvent::BadLinkStateRequest);
        } else if order.is_eq() {
            let is_suspect = !ours.is_flushed() && self.router.suspect_lsas.contains(&id);
            let was_listed =
                !is_suspect && self[sender].lists.retransmissions.remove(&key).is_some();
            let is_unsent = self[sender.0].queued_floods.contains(&key)
                || self[sender].lists.queued_floods.contains(&key);
            if !was_listed || is_unsent {
                self[sender].lists.queued_acknowledgments.push(header);
            } else if self[sender.0].state == InterfaceState::Backup {
                self.delay_acknowledgment(sender, header);
            }
        } else if !(ours.is_flushed() && ours.lsa().header().sequence.0 == i32::MAX)
            && ours.last_sent().is_none_or(|it| it + MIN_LS_ARRIVAL <= now)
        {
            self[sender].lists.queued_replies.insert(key);
        }
        Ok(())
    }

    fn acknowledge_unknown_flush(&mut self, sender: NeighborIndex, id: LsaId, header: LsaHeader) {
        self[sender].lists.queued_acknowledgments.push(header);
        for index in self.list_all_neighbors() {
            if self.is_in_scope(index.0, id.0) {
                self.settle_request(index, &header);
            }
        }
    }

    /// §13.3 step 1b. Returns how `header` compares with the requested instance, if there is one.
    fn settle_request(&mut self, index: NeighborIndex, header: &LsaHeader) -> Option<Ordering> {
        self.cancel_deferred_request(index, header);
        let requests = &mut self[index].lists.requests;
        let order = compare_instances(header, &requests.get(&header.key)?.header);
        if order.is_ge() {
            requests.remove(&header.key);
        }
        Some(order)
    }

    /// Table 19: the backup acknowledges only what the DR has sent.
    fn delay_acknowledgment(&mut self, sender: NeighborIndex, header: LsaHeader) {
        if self[sender.0].state != InterfaceState::Backup
            || self[sender.0].elected[0] == self.get_name(sender)
        {
            self[sender.0].queued_acknowledgments.push(header);
        }
    }

    /// Steps 5b to 5f. `is_added_or_flushed` says that an update does so without a request.
    fn accept_lsa(
        &mut self,
        sender: NeighborIndex,
        id: LsaId,
        lsa: Lsa,
        is_added_or_flushed: bool,
    ) {
        let (now, header, neighbor) = (self.now, lsa.header(), &self[sender]);
        let may_be_stale = now < neighbor.stale_packets_until
            || (id.1.advertising_router == neighbor.router_id
                && now < neighbor.last_state_change + MAX_PACKET_LIFETIME);
        let is_suspect =
            self.router.suspect_lsas.contains(&id) || (is_added_or_flushed && may_be_stale);
        let quota_key = (self.get_parameters(sender.0).id, neighbor.router_id, neighbor.address);
        self.receive_grace_lsa(sender.0, &lsa);
        if !self.install_lsa(id, lsa, Some(sender)) {
            self.delay_acknowledgment(sender, header);
        }
        self.count_fight_back(id.1);
        if is_suspect && let Some(quota @ 1..) = self.router.send_back_quotas.get_mut(&quota_key) {
            *quota -= 1;
            self.mark_suspect(id);
            let timeout = now + self.get_parameters(sender.0).settings.retransmit_interval;
            self[sender].lists.queued_floods.insert(id.1);
            self[sender].lists.retransmissions.insert(id.1, timeout);
        }
    }

    /// §13.4.
    fn is_self_originated(&self, key: LsaKey) -> bool {
        let address = Some(Ipv4Addr::from(key.id.0).into());
        key.advertising_router == self.router.router_id
            || (self.version == Version::V2
                && key.kind(self.version) == LsaKind::Network
                && self.router.interfaces.iter().any(|it| it.parameters.source == address))
    }

    fn count_fight_back(&mut self, key: LsaKey) {
        self.router.counters.fight_backs +=
            u64::from(self.is_self_originated(key) && !self.router.is_restarting);
    }

    /// §13.2 and §13.3. Returns whether the LSA is multicast on the interface of its `sender`.
    fn install_lsa(&mut self, id: LsaId, lsa: Lsa, sender: Option<NeighborIndex>) -> bool {
        let (now, header, old) = (self.now, lsa.header(), self.router.database.remove(&id));
        let mut entry = Entry::new(lsa, now);
        entry.is_topology_change = entry.lsa().kind().describes_topology()
            && match old.as_ref().filter(|it| !it.is_flushed()) {
                Some(old) => entry.is_flushed() || !old.lsa().has_same_contents(entry.lsa()),
                None => !entry.is_flushed(),
            };
        if let Some(old) = old.as_ref().filter(|it| now < it.installed() + MIN_LS_ARRIVAL) {
            entry.burst = old.burst.saturating_add(1);
        }
        let ends_help =
            entry.is_topology_change && self.router.config.graceful_restart.strict_lsa_checking;
        let early_timeout =
            old.map(|it| it.last_sent().unwrap_or(it.installed()) + EARLY_RETRANSMISSION);
        self.router.database.insert(id, entry);
        self.installed_keys.insert(id.1);
        let mut is_flooded_back = false;
        for index in self.list_all_neighbors() {
            if !self.is_in_scope(index.0, id.0) {
                continue;
            }
            if ends_help && sender != Some(index) {
                self.stop_helping(index);
            }
            if self[index].state < NeighborState::Exchange {
                continue;
            }
            self[index].lists.retransmissions.remove(&id.1);
            let order = self.settle_request(index, &header);
            if order.is_some_and(Ordering::is_le)
                || sender == Some(index)
                || !self.accepts_lsa(index, id.1)
            {
                continue;
            }
            let timeout = now + self.get_parameters(index.0).settings.retransmit_interval;
            let timeout = early_timeout.filter(|&it| now < it && it < timeout).unwrap_or(timeout);
            self[index].lists.retransmissions.insert(id.1, timeout);
            // Steps 3 and 4.
            let local_sender = sender.filter(|it| it.0 == index.0);
            if local_sender.is_some_and(|it| {
                self.is_elected(it) || self[index.0].state == InterfaceState::Backup
            }) {
                continue;
            }
            if self.has_multicast(index.0) {
                self[index.0].queued_floods.insert(id.1);
                is_flooded_back |= local_sender.is_some();
            } else {
                self[index].lists.queued_floods.insert(id.1);
            }
        }
        is_flooded_back
    }

    /// Floods the instances that the router has originated, and those that have reached MaxAge.
    pub(super) fn install_originated_lsas(&mut self) {
        let entries = self.router.database.iter().chain(&self.actual.database);
        let candidates = entries.filter(|(id, entry)| {
            self.is_self_originated(id.1) || entry.header(self.now).age.is_max()
        });
        let ids = BTreeSet::from_iter(candidates.map(|(&id, _)| id));
        for id in ids {
            let (old, new) = (self.router.database.get(&id), self.actual.database.get(&id));
            let live = old.filter(|it| !it.is_flushed());
            let is_own = self.is_self_originated(id.1);
            let lsa = match (live, new) {
                (_, Some(new))
                    if is_own
                        && old.is_none_or(|it| {
                            (it.lsa(), it.installed()) != (new.lsa(), new.installed())
                        }) =>
                {
                    new.lsa().clone()
                }
                (Some(old), _)
                    if old.header(self.now).age.is_max() || (is_own && new.is_none()) =>
                {
                    old.lsa().with_age(Age::MAX)
                }
                _ => continue,
            };
            self.install_lsa(id, lsa, None);
        }
    }

    /// §14.
    pub(super) fn remove_flushed_lsas(&mut self) {
        if self.is_any_neighbor_exchanging() {
            return;
        }
        let neighbors = self.list_all_neighbors();
        let flushed = self.router.database.iter().filter(|(_, entry)| entry.is_flushed());
        for id in Vec::from_iter(flushed.map(|(&id, _)| id)) {
            let is_listed = |&it: &NeighborIndex| {
                self.is_in_scope(it.0, id.0) && self[it].lists.retransmissions.contains_key(&id.1)
            };
            if !neighbors.iter().any(is_listed) {
                self.router.database.remove(&id);
                self.mark_suspect(id);
            }
        }
    }
}
