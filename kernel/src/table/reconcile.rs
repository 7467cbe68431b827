//! Noticing that the kernel's table may differ from the wanted one, and finding out how.

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ipnetwork::IpNetwork;
use nix::libc::{RTM_DELADDR, RTM_DELLINK, RTM_DELROUTE, RTM_NEWADDR, RTM_NEWLINK, RTM_NEWROUTE};

use super::desired::{DesiredRoutes, Presence, Slot};
use super::groups::Meddling;
use super::ownership::RouteKey;
use super::worker::{Strays, Worker};
use super::{Claim, OwnershipMode, Summary};
use crate::netlink::route::{Owner, Route};
use crate::netlink::{Batch, Message, nexthop};

/// Lets the routing protocol react first.
const SETTLING: Duration = Duration::from_millis(50);

#[derive(Default)]
struct Differences {
    strays: Vec<(IpNetwork, Owner)>,
    wrong: Vec<Slot>,
}

impl Worker {
    /// Schedules a comparison.
    pub(super) fn suspect(&mut self) {
        self.reconcile_at.get_or_insert((Instant::now() + SETTLING).max(self.rested_at));
    }

    pub(super) fn read_notifications(&mut self) -> io::Result<()> {
        let (mut is_suspect, mut has_lost_source, mut is_contested) = (false, false, false);
        let (owner, own_port) = (self.settings.owner(), self.requests.port());
        let claims = &self.claims | &self.ownership.list_former_claims();
        let is_complete = self.notifications.drain(|message| {
            if message.port == own_port {
                return;
            }
            // Routes and nexthop objects go silently with their link or its last address.
            let is_used = |link| self.wanted.uses_link(link) || self.groups.uses_link(link);
            is_suspect |= match message.kind {
                RTM_NEWROUTE | RTM_DELROUTE => {
                    note_route(message, owner, &claims, &mut self.wanted, &mut self.summary)
                }
                RTM_NEWLINK | RTM_DELLINK => message.link_index().is_some_and(is_used),
                RTM_NEWADDR => {
                    message.local_address().is_some_and(|it| self.sources.retry(Some(it)))
                }
                RTM_DELADDR => {
                    has_lost_source |=
                        message.local_address().is_some_and(|it| self.sources.contains(it));
                    message.link_index().is_some_and(is_used)
                }
                nexthop::NEW | nexthop::DELETE => {
                    let meddling = self.groups.note_meddling(message);
                    is_contested |= meddling == Meddling::Overwrite;
                    meddling != Meddling::None
                }
                _ => false,
            };
        })?;
        if is_contested {
            self.give_up_objects();
        }
        if !is_complete {
            self.sources.retry(None);
        }
        if has_lost_source || (!is_complete && !self.settings.source_addresses.is_empty()) {
            self.sources.check(&mut self.requests)?;
            // The kernel drops some routes with their source, and leaves others naming it.
            self.wanted.touch_where(|_, _| true);
        }
        if is_suspect || has_lost_source || !is_complete {
            self.suspect();
        }
        Ok(())
    }

    /// Removes the routes that should not be there, and queues those that are missing or wrong.
    /// Returns `false` if the kernel's table changed while it was read.
    pub(super) fn reconcile(&mut self, treatment: Strays) -> io::Result<bool> {
        self.requests.await_pending_changes()?;
        let started = Instant::now();
        self.ownership.reconcile_markers(&mut self.requests)?;
        let inherited_claims = self.ownership.list_inherited_claims();
        let mut is_consistent = self.groups.reconcile(&inherited_claims, &mut self.requests)?;
        let mut found = Differences::default();
        for claim in &(&self.claims | &inherited_claims) | &self.ownership.list_former_claims() {
            let charge = if claim.is_ipv6 { self.settings.ipv6 } else { self.settings.ipv4 };
            if charge == OwnershipMode::Managed {
                is_consistent &= self.compare(claim, treatment, &mut found)?;
            }
        }
        self.note_presence(is_consistent);
        for slot in found.wrong {
            self.wanted.touch(slot);
        }
        if treatment == Strays::Remove {
            self.remove(&found.strays)?;
            if is_consistent && self.ownership.is_inheriting() && !self.awaits_adoption() {
                self.ownership.end_inheritance(&self.claims, &mut self.requests)?;
            }
        }
        if let Some(foreign_routes) = self.ownership.take_changed_foreign_routes() {
            self.shared.report().foreign_routes = Arc::new(foreign_routes);
        }
        self.summary.reconciliations += 1;
        self.rested_at = Instant::now() + 2 * started.elapsed();
        Ok(is_consistent)
    }

    /// Reads the routes of one family and protocol.
    fn compare(
        &mut self,
        claim: Claim,
        treatment: Strays,
        found: &mut Differences,
    ) -> io::Result<bool> {
        let Claim { protocol, is_ipv6 } = claim;
        let owner = Owner { protocol, ..self.settings.owner() };
        let is_current = self.claims.contains(&claim);
        let mut foreign_routes = BTreeSet::new();
        let is_complete = self.requests.dump_routes(&owner.dump_request(is_ipv6), |message| {
            let is_selected = |route: &Route| {
                (route.owner.table, route.owner.protocol, route.prefix.is_ipv6())
                    == (owner.table, protocol, is_ipv6)
            };
            let Some(route) = Route::parse(message).filter(is_selected) else { return };
            let (slot, key) = (Slot::of(&route, owner.metric), RouteKey::from_route(&route));
            let entry =
                self.wanted.entries.get_mut(&slot).filter(|_| route.owner == slot.owner(owner));
            let has_foreign_object = route.object.is_some_and(|id| !self.groups.is_in_id_range(id));
            let is_ours = entry
                .as_ref()
                .is_some_and(|it| it.was_installed || self.ownership.is_rewritten(key))
                || (self.ownership.is_inherited(key) && !has_foreign_object);
            if !is_ours {
                return foreign_routes.extend((!has_foreign_object).then_some(key));
            }
            // One with a former protocol number gets one chance to be replaced without a gap.
            let Some(entry) = entry.filter(|_| is_current || treatment == Strays::Keep) else {
                return found.strays.push((route.prefix, route.owner));
            };
            (entry.is_seen, entry.was_installed, entry.protocol) = (true, true, protocol);
            let way = entry
                .way
                .as_deref()
                .filter(|way| way.protocol == protocol && !self.connected.contains(&route.prefix));
            let is_right =
                way.and_then(|way| self.groups.resolve(&way.target)).is_some_and(|via| {
                    route.leads(via, entry.labels())
                        && route.source == self.sources.for_route(route.prefix, via)
                });
            if !is_right {
                found.wrong.push(slot);
            }
        })?;
        self.ownership.update_foreign_routes(claim, foreign_routes, is_complete);
        Ok(is_complete)
    }

    fn remove(&mut self, strays: &[(IpNetwork, Owner)]) -> io::Result<()> {
        for chunk in strays.chunks(128) {
            let mut batch = Batch::default();
            for (prefix, owner) in chunk {
                batch.push(RTM_DELROUTE, 0, &owner.removal(*prefix));
            }
            self.requests.execute(&batch, |_| {})?;
        }
        Ok(())
    }

    /// Queues the routes that the dump did not list, if it `is_complete`.
    fn note_presence(&mut self, is_complete: bool) {
        (self.summary.installed, self.summary.backups) = (0, 0);
        self.wanted.touch_where(|slot, entry| {
            let is_seen = std::mem::take(&mut entry.is_seen);
            entry.presence = match entry.presence {
                _ if !is_seen && is_complete => Presence::Absent,
                unchanged if !is_seen => unchanged,
                Presence::Doubtful => Presence::Doubtful,
                Presence::Absent | Presence::Present => Presence::Present,
            };
            *self.summary.count_of(slot) += usize::from(entry.presence == Presence::Present);
            entry.presence != Presence::Present && !is_seen
        });
    }
}

/// Says whether what another program has done to a route may concern ours.
fn note_route(
    message: Message,
    owner: Owner,
    claims: &BTreeSet<Claim>,
    wanted: &mut DesiredRoutes,
    summary: &mut Summary,
) -> bool {
    let Some(route) = Route::parse(message).filter(|it| it.owner.table == owner.table) else {
        return false;
    };
    if claims.contains(&Claim::new(route.owner.protocol, route.prefix.is_ipv6())) {
        return true;
    }
    let slot = Slot::of(&route, owner.metric);
    match wanted.entries.get_mut(&slot) {
        Some(entry) if message.kind == RTM_NEWROUTE && entry.presence == Presence::Present => {
            entry.presence = Presence::Doubtful;
            *summary.count_of(slot) -= 1;
            true
        }
        _ => false,
    }
}
