//! The flooding procedure (§13).

use std::cmp::Ordering;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::ControlFlow;
use std::time::Duration;

use net_types::{Prefix, Time};
use ospf_config::NetworkType;
use ospf_lsdb::{Entry, Scope};
use ospf_wire::{
    DecodeError, InterfaceId, Lsa, LsaBody, LsaHeader, LsaKey, LsaKind, Sequence, Version,
};

use crate::context::{Context, LsaChange};
use crate::interface::{Interface, Interfaces};
use crate::neighbor::Neighbor;
use crate::values::{
    AFTER_MIN_ARRIVAL, Event, InterfaceState, NeighborEvent, Refusal, RestartOutcome,
};

/// MinLSArrival.
const MIN_ARRIVAL: Duration = Duration::from_secs(1);
/// How many instances in a row may undercut MinLSArrival. The RFC allows none, which makes the
/// second of two quick changes wait a second at every hop; a storm is still cut off.
const ARRIVAL_BURST: u8 = 8;

/// The neighbor that an LSA came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Sender {
    pub(crate) interface: InterfaceId,
    pub(crate) neighbor: usize,
}

/// The rows of Table 19.
#[derive(Clone, Copy)]
enum Acknowledge {
    Direct,
    Newer,
    Implied,
}

/// The database together with every interface that it floods over.
pub(crate) struct Flooding<'a> {
    pub(crate) interfaces: &'a mut Interfaces,
    pub(crate) context: &'a mut Context,
}

impl Flooding<'_> {
    /// Steps 1 to 8 for each LSA of an update.
    pub(crate) fn receive_update(&mut self, sender: Sender, lsas: Vec<Lsa>) {
        self.context.suspects.expire(self.context.now);
        for lsa in lsas {
            self.context.counters.lsas_received += 1;
            match self.receive_lsa(sender, lsa) {
                Ok(ControlFlow::Continue(())) => {}
                Ok(ControlFlow::Break(())) => break,
                Err(refusal) => {
                    let Some(interface) = self.interfaces.get(&sender.interface) else { break };
                    self.context.refuse(
                        &interface.attachment.name,
                        interface.neighbors[sender.neighbor].address,
                        refusal,
                    );
                }
            }
        }
    }

    /// Installs an instance (§13.2) and floods it (§13.3). Says whether it went back out of the
    /// interface that it came in on.
    pub(crate) fn install(&mut self, scope: Scope, lsa: Lsa, sender: Option<Sender>) -> bool {
        let (now, header) = (self.context.now, lsa.header());
        let new = (!header.age.is_max()).then(|| lsa.clone());
        let mut entry = Entry::new(lsa, now);
        let old = self.context.database.get(scope, &header.key);
        let is_change = differ(old.filter(|old| !old.is_flushed()).map(Entry::lsa), new.as_ref());
        entry.is_topology_change = is_change && entry.lsa().kind().describes_topology();
        entry.burst = old
            .filter(|old| now - old.installed() < MIN_ARRIVAL)
            .map_or(0, |old| old.burst.saturating_add(1));
        if entry.is_topology_change && self.context.config.graceful_restart.strict_lsa_checking {
            self.abort_restarts(scope, sender);
        }
        let old = self.context.database.install(scope, entry);
        // A neighbor that has only just had the old instance will drop this one unacknowledged.
        let last_seen = old.as_ref().map(|old| old.last_sent().unwrap_or(old.installed()));
        let early_retry =
            last_seen.map(|time| time + AFTER_MIN_ARRIVAL).filter(|&retry| retry > now);
        if new.is_none() {
            self.context.agenda.removable.insert((scope, header.key));
        }
        self.note_change(scope, header.key, old, new);
        let mut flooded_back = false;
        for interface in self.interfaces.in_scope_mut(scope) {
            let from = sender
                .filter(|sender| sender.interface == interface.attachment.id)
                .map(|sender| sender.neighbor);
            flooded_back |= flood_out(interface, &header, from, early_retry, now) && from.is_some();
        }
        flooded_back
    }

    /// Removes an LSA without telling anyone.
    pub(crate) fn discard(&mut self, scope: Scope, key: LsaKey) {
        let old = self.context.database.remove(scope, &key);
        self.note_change(scope, key, old, None);
        for interface in self.interfaces.in_scope_mut(scope) {
            for neighbor in &mut interface.neighbors {
                neighbor.lists.retransmissions.remove(&key);
            }
        }
    }

    /// Whether any neighbor is in Exchange or Loading.
    pub(crate) fn is_synchronizing(&self) -> bool {
        self.interfaces
            .values()
            .flat_map(|interface| &interface.neighbors)
            .any(Neighbor::is_synchronizing)
    }

    /// Steps 1 to 3, and the database's limit. Returns where the LSA belongs.
    fn vet(&mut self, sender: Sender, lsa: &Lsa) -> Result<Scope, Refusal> {
        let (header, key) = (lsa.header(), lsa.key());
        if !lsa.checksum_is_valid() {
            return Err(Refusal::LsaChecksum(key));
        }
        let interface = self.interfaces.get_mut(&sender.interface).ok_or(Refusal::LsaType(key))?;
        let scope = interface.attachment.scope_of(&key).ok_or(Refusal::LsaType(key))?;
        let body = match lsa.body() {
            // §12.1.6. Some routers announce a restart with it, which we act on but cannot pass on.
            Ok(body) if header.sequence < Sequence::INITIAL => {
                if matches!(body, LsaBody::Grace(_)) {
                    interface.follow_grace(lsa, self.context);
                }
                Err(DecodeError::ReservedSequence)
            }
            other => other,
        };
        let lists = &mut interface.neighbors[sender.neighbor].lists;
        let ours = self.context.database.get(scope, &key).map(|ours| ours.header(self.context.now));
        let is_default = match body {
            Ok(body) => matches!(body, LsaBody::External(external) if external.prefix.is_default()),
            // Its checksum is right, so another copy would be no better. Settle the matter with
            // the neighbor, which would otherwise stay in Loading, but spread it no further.
            Err(error) => {
                lists.requests.remove(&key);
                lists.acknowledgments.push(header);
                if ours.is_none_or(|ours| header.compare_recency(&ours).is_gt()) {
                    self.fight_back_if_own(sender, scope, header);
                }
                return Err(Refusal::LsaMalformed(key, error));
            }
        };
        if ours
            .is_some_and(|ours| ours.length >= header.length || self.context.has_bytes_to_spare())
            || self.context.make_room_for(&key, 0, is_default)
        {
            return Ok(scope);
        }
        // RFC 1765 §2.3.1 leaves it unacknowledged, so that it comes again. Still to request it
        // would keep the neighbor in Loading.
        if lists.requests.get(&key).is_some() {
            lists.deferred_requests.insert(header);
        }
        lists.requests.remove(&key);
        if header.age.is_max() && ours.is_none() {
            lists.acknowledgments.push(header);
            self.cancel_requests(scope, &header);
        }
        Err(Refusal::DatabaseFull(key))
    }

    /// Steps 4 to 8.
    fn receive_lsa(&mut self, sender: Sender, lsa: Lsa) -> Result<ControlFlow<()>, Refusal> {
        let (scope, header, now) = (self.vet(sender, &lsa)?, lsa.header(), self.context.now);
        let may_drop_unknown = header.age.is_max() && !self.is_synchronizing();
        let Some(interface) = self.interfaces.get_mut(&sender.interface) else {
            return Ok(ControlFlow::Break(()));
        };
        let neighbor = &mut interface.neighbors[sender.neighbor];
        let is_requested = neighbor.lists.requests.get(&header.key).is_some();
        neighbor.progressed = if is_requested { now } else { neighbor.progressed };
        let is_look = header.key.advertising_router == self.context.router_id()
            && neighbor
                .lists
                .requests
                .get(&header.key)
                .is_some_and(|it| header.compare_recency(it).is_ge());
        let ours = self.context.database.get(scope, &header.key);
        match ours.map(|ours| (ours, header.compare_recency(&ours.header(now)))) {
            // Step 4.
            None if may_drop_unknown => {
                self.cancel_requests(scope, &header);
                self.context.suspects.insert(scope, header.key, now);
                self.acknowledge(sender, header, Acknowledge::Direct);
            }

            // Step 5.
            Some((ours, Ordering::Greater))
                if ours.burst >= ARRIVAL_BURST
                    && now - ours.installed() < MIN_ARRIVAL
                    && !is_requested =>
            {
                return Err(Refusal::LsaTooSoon(header.key));
            }
            None | Some((_, Ordering::Greater)) => {
                let comes_or_goes = (ours.is_none() || header.age.is_max()) && !is_requested;
                let is_suspect = self.context.suspects.contains(scope, header.key);
                let goes_back =
                    may_be_delayed(is_suspect, comes_or_goes, &header.key, neighbor, now)
                        && neighbor.lists.allowance.take(now);
                self.accept(sender, scope, lsa);
                if goes_back {
                    self.send_back(sender, scope, header.key);
                }
            }
            // The exchange has asked for a copy of our own LSA, to see which prefix it carries.
            Some((ours, _)) if is_look => {
                let (sequence, is_twin) =
                    (ours.header(now).sequence, prefix_of(ours.lsa()) != prefix_of(&lsa));
                neighbor.lists.requests.remove(&header.key);
                self.acknowledge(sender, header, Acknowledge::Direct);
                if let Some(next) = sequence.next().filter(|_| is_twin) {
                    // As the newest instance, it is flushed before ours goes out again.
                    self.install(scope, lsa.with_sequence(next), None);
                    self.context.agenda.superseded.push((scope, header.key, next));
                }
            }
            // Step 6.
            Some(_) if is_requested => {
                interface.neighbor_event(
                    sender.neighbor,
                    NeighborEvent::BadLinkStateRequest,
                    self.context,
                );
                return Ok(ControlFlow::Break(()));
            }
            // Step 7.
            Some((ours, Ordering::Equal)) => {
                // Our own copy stands for an acknowledgment only once it has gone out.
                let is_queued = interface.floods.contains(&header.key)
                    || neighbor.lists.floods.contains(&header.key);
                // Nor does a copy that may be one more delayed duplicate (`delay/withdrawn`).
                let is_doubtful =
                    !ours.is_flushed() && self.context.suspects.contains(scope, header.key);
                let is_implied = !is_doubtful
                    && neighbor.lists.retransmissions.remove(&header.key)
                    && !is_queued;
                if ours.is_flushed() {
                    self.context.agenda.removable.insert((scope, header.key));
                }
                self.acknowledge(
                    sender,
                    header,
                    if is_implied { Acknowledge::Implied } else { Acknowledge::Direct },
                );
            }
            // Step 8.
            Some((ours, Ordering::Less)) => {
                let is_wrapping = ours.is_flushed() && ours.header(now).sequence == Sequence::MAX;
                if !is_wrapping && ours.last_sent().is_none_or(|sent| now - sent >= MIN_ARRIVAL) {
                    neighbor.lists.replies.insert(header.key);
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// An LSA that we lack has been flushed. A request for it would reset the adjacency (§10.7).
    fn cancel_requests(&mut self, scope: Scope, flushed: &LsaHeader) {
        for interface in self.interfaces.in_scope_mut(scope) {
            for Neighbor { lists, .. } in &mut interface.neighbors {
                lists.deferred_requests.remove_unless_newer(flushed);
                if lists
                    .requests
                    .get(&flushed.key)
                    .is_some_and(|it| flushed.compare_recency(it).is_ge())
                {
                    lists.requests.remove(&flushed.key);
                }
            }
        }
    }

    /// Steps 5b to 5f.
    fn accept(&mut self, sender: Sender, scope: Scope, lsa: Lsa) {
        let header = lsa.header();
        if let Some(interface) =
            self.interfaces.get_mut(&sender.interface).filter(|_| lsa.kind() == LsaKind::Grace)
        {
            interface.follow_grace(&lsa, self.context);
        }
        if !self.install(scope, lsa, Some(sender)) {
            self.acknowledge(sender, header, Acknowledge::Newer);
        }
        self.fight_back_if_own(sender, scope, header);
    }

    /// Makes sure that the sender still holds an LSA that may be a delayed copy. If it does not,
    /// the LSA floods on from there to its originator, which puts it right.
    fn send_back(&mut self, sender: Sender, scope: Scope, key: LsaKey) {
        self.context.suspects.insert(scope, key, self.context.now);
        if let Some(interface) = self.interfaces.get_mut(&sender.interface) {
            let retry = self.context.now + interface.attachment.settings.retransmit_interval;
            let lists = &mut interface.neighbors[sender.neighbor].lists;
            lists.floods.insert(key);
            lists.retransmissions.insert(key, retry);
        }
    }

    /// §13.4. During a graceful restart our old LSAs are taken as they are (RFC 3623 §2).
    fn fight_back_if_own(&mut self, sender: Sender, scope: Scope, header: LsaHeader) {
        if let Some(interface) = self
            .interfaces
            .get(&sender.interface)
            .filter(|_| self.is_own(&header.key) && self.context.restart.is_none())
        {
            self.context.agenda.superseded.push((scope, header.key, header.sequence));
            self.context.counters.fight_backs += 1;
            let neighbor = interface.neighbors[sender.neighbor].router_id;
            // A router with our ID in another area shows only in AS-external-LSAs.
            if let LsaKind::Router | LsaKind::External = header.key.kind(self.context.version()) {
                self.context.symptoms.note_dispute(scope, &header, neighbor, self.context.now);
            }
            self.context.events.push_back(Event::FoughtBack { key: header.key, neighbor });
        }
    }

    /// §13.4, and RFC 5340 §4.6.
    pub(crate) fn is_own(&self, key: &LsaKey) -> bool {
        let is_our_address = |interface: &Interface| {
            interface.attachment.source() == Some(IpAddr::V4(Ipv4Addr::from(key.id.0)))
        };
        key.advertising_router == self.context.router_id()
            || (key.ls_type == LsaKind::Network.ls_type(Version::V2)
                && self.interfaces.values().any(is_our_address))
    }

    /// §13.5.
    fn acknowledge(&mut self, sender: Sender, header: LsaHeader, circumstance: Acknowledge) {
        let Some(interface) = self.interfaces.get_mut(&sender.interface) else { return };
        let is_backup = interface.state() == InterfaceState::Backup;
        let neighbor = &mut interface.neighbors[sender.neighbor];
        let is_from_designated = neighbor.election_name() == interface.designation.designated;
        match circumstance {
            Acknowledge::Direct => neighbor.lists.acknowledgments.push(header),
            Acknowledge::Newer if !is_backup => interface.acknowledgments.push(header),
            Acknowledge::Newer | Acknowledge::Implied if is_backup && is_from_designated => {
                interface.acknowledgments.push(header)
            }
            Acknowledge::Newer | Acknowledge::Implied => {}
        }
    }

    /// A change of topology ends the restart of every neighbor that would have to hear of it
    /// (RFC 3623 §3.2). Our helpers do the same to us, so it ends our own too.
    fn abort_restarts(&mut self, scope: Scope, sender: Option<Sender>) {
        for interface in self.interfaces.in_scope_mut(scope) {
            let id = interface.attachment.id;
            for index in 0..interface.neighbors.len() {
                if sender != Some(Sender { interface: id, neighbor: index }) {
                    interface.stop_helping(index, RestartOutcome::TopologyChanged, self.context);
                } else if let Some(restart) =
                    self.context.restart.as_mut().filter(|_| interface.neighbors[index].is_full())
                {
                    restart.has_seen_change = true;
                }
            }
        }
    }

    /// Passes a change of contents on to the routing calculation, and to our own LSAs where they
    /// are built from it.
    fn note_change(&mut self, scope: Scope, key: LsaKey, old: Option<Entry>, new: Option<Lsa>) {
        let old = old.filter(|old| !old.is_flushed()).map(|old| old.lsa().clone());
        if !differ(old.as_ref(), new.as_ref()) {
            return;
        }
        let is_foreign = key.advertising_router != self.context.router_id();
        let is_read = |interface: &Interface| {
            interface.former.is_some()
                || (is_foreign && interface.attachment.network_type == NetworkType::Hybrid)
        };
        self.context.agenda.describe |= match key.kind(self.context.version()) {
            LsaKind::Link => is_foreign,
            LsaKind::Router | LsaKind::Network => self.interfaces.values().any(is_read),
            _ => false,
        };
        if key.kind(self.context.version()).describes_topology() {
            self.context
                .agenda
                .back_off
                .note_event(self.context.now, self.context.config.spf_back_off);
        }

        self.context.agenda.lsa_changes.push_back(LsaChange { scope, old, new });
    }
}

/// The prefix of an LSA that carries just one.
pub(crate) fn prefix_of(lsa: &Lsa) -> Option<Prefix> {
    if !matches!(lsa.kind(), LsaKind::Summary | LsaKind::External | LsaKind::Nssa) {
        return None;
    }
    match lsa.body().ok()? {
        LsaBody::Summary(summary) => Some(summary.prefix),
        LsaBody::External(external) => Some(external.prefix),
        _ => None,
    }
}

/// Whether a new instance could be a delayed copy. The searches `delay/withdrawn` and
/// `delay/revived` need the first reason; `delay/restarted` and `delay/relayed` the second.
fn may_be_delayed(
    is_suspect: bool,
    comes_or_goes: bool,
    key: &LsaKey,
    sender: &Neighbor,
    now: Time,
) -> bool {
    is_suspect || (comes_or_goes && sender.may_predate_exchange(key, now))
}

/// Whether contents differ (§13.2); `None` is absent or at MaxAge.
fn differ(old: Option<&Lsa>, new: Option<&Lsa>) -> bool {
    old.zip(new).map_or(old.is_some() != new.is_some(), |(old, new)| !old.has_same_contents(new))
}

/// §13.3 for one interface; `from` is the sender if it is there. Says whether it is multicast.
fn flood_out(
    interface: &mut Interface,
    header: &LsaHeader,
    from: Option<usize>,
    early_retry: Option<Time>,
    now: Time,
) -> bool {
    let (key, attachment) = (header.key, &interface.attachment);
    let retry = (now + attachment.settings.retransmit_interval)
        .min(early_retry.unwrap_or(now + Duration::MAX));
    let is_left_to_others = from.is_some_and(|index| {
        interface.state() == InterfaceState::Backup
            || interface.designation.includes(interface.neighbors[index].election_name())
    });
    let mut is_needed = false;
    for (index, neighbor) in
        interface.neighbors.iter_mut().enumerate().filter(|(_, neighbor)| neighbor.floods())
    {
        neighbor.lists.deferred_requests.remove_unless_newer(header);
        let against_requested =
            neighbor.lists.requests.get(&key).map(|requested| header.compare_recency(requested));
        if against_requested.is_some_and(Ordering::is_ge) {
            neighbor.lists.requests.remove(&key);
        }
        if against_requested.is_some_and(Ordering::is_le)
            || from == Some(index)
            || !neighbor.understands(&key, attachment.version())
        {
            neighbor.lists.retransmissions.remove(&key);
            continue;
        }
        is_needed = true;
        neighbor.lists.retransmissions.insert(key, retry);
        if !is_left_to_others && !attachment.uses_multicast() {
            neighbor.lists.floods.insert(key);
        }
    }
    // Without multicast the sender does not see the LSA go back out, and must be acknowledged.
    let is_multicast = is_needed && !is_left_to_others && attachment.uses_multicast();
    if is_multicast {
        interface.floods.insert(key);
    }
    is_multicast
}
