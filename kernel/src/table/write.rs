//! Writing a batch of routes, and dealing with those that the kernel refuses.

use std::collections::BTreeMap;
use std::io;
use std::net::IpAddr;
use std::sync::Arc;

use ipnetwork::IpNetwork;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use nix::errno::Errno;
use nix::libc::{RTM_DELROUTE, RTM_NEWROUTE};

use super::desired::{Presence, Slot};
use super::worker::{Worker, protocols_of};
use super::{Claim, Problem};
use crate::netlink::route::Owner;
use crate::netlink::{Batch, Rejection, filter};

/// What was done about one route.
struct Written {
    slot: Slot,
    /// Of its addition in the batch, if it has one.
    position: Option<u32>,
    source: Option<IpAddr>,
    replaces: bool,
    is_connected: bool,
}

impl Worker {
    pub(super) fn write_batch(&mut self) -> io::Result<()> {
        let (mut batch, mut written, mut has_spread) = (Batch::default(), Vec::new(), false);
        while !batch.is_full()
            && let Some(route) = self.push_next(&mut batch)
        {
            has_spread |= route.position.is_some() && self.coverage.include(route.slot.prefix);
            written.push(route);
        }
        if has_spread {
            self.widen_filter()?;
        }
        let rejections = BTreeMap::from_iter(self.requests.execute(&batch, |_| {})?);
        self.record(&written, &rejections);
        Ok(())
    }

    pub(super) fn widen_filter(&mut self) -> io::Result<()> {
        let (port, owner) = (self.requests.port(), self.settings.owner());
        let filter = filter::interference(port, owner, &protocols_of(&self.claims), &self.coverage);
        self.notifications.set_filter(&filter)
    }

    fn push_next(&mut self, batch: &mut Batch) -> Option<Written> {
        let (slot, entry) = self.wanted.next()?;
        let (prefix, owner) = (slot.prefix, slot.owner(self.settings.owner()));
        let is_connected = entry.way.is_some() && self.connected.contains(&prefix);
        let way = entry.way.as_deref().filter(|_| !is_connected);
        let via = way.and_then(|way| self.groups.resolve(&way.target));
        // Only a route known to be ours is replaced.
        let replaces = entry.presence == Presence::Present;
        let mut remove = |protocol| {
            self.summary.writes += 1;
            batch.push(RTM_DELROUTE, 0, &Owner { protocol, ..owner }.removal(prefix));
        };
        if entry.presence == Presence::Doubtful {
            for claim in self.claims.iter().filter(|claim| claim.is_ipv6 == prefix.is_ipv6()) {
                remove(claim.protocol);
            }
        } else if replaces && via.is_none() {
            remove(entry.protocol);
        }
        entry.protocol = way.map_or(owner.protocol, |way| way.protocol);
        entry.presence = if via.is_some() { Presence::Present } else { Presence::Absent };
        *self.summary.count_of(slot) += usize::from(via.is_some());
        *self.summary.count_of(slot) -= usize::from(replaces);
        let mut written = Written { slot, position: None, source: None, replaces, is_connected };
        if let Some(via) = via {
            let flags = NLM_F_CREATE | if replaces { NLM_F_REPLACE } else { NLM_F_EXCL };
            self.ownership.mark(Claim::new(entry.protocol, prefix.is_ipv6()), batch);
            written.source = self.sources.for_route(prefix, via);
            let owner = Owner { protocol: entry.protocol, ..owner };
            let addition =
                owner.addition(prefix, via, entry.labels(), written.source, entry.needs_onlink);
            written.position = Some(batch.push(RTM_NEWROUTE, flags, &addition));
            self.summary.writes += 1;
        }
        if entry.way.is_none() {
            self.wanted.entries.remove(&slot);
        }
        Some(written)
    }

    fn record(&mut self, written: &[Written], rejections: &BTreeMap<u32, Rejection>) {
        let (shared, mut news) = (self.shared.clone(), Vec::new());
        let mut report = shared.report();
        for route in written {
            let problem = match route.position.and_then(|position| rejections.get(&position)) {
                Some(rejection) if self.try_another_way(route, rejection) => continue,
                Some(rejection) => {
                    Some(Problem::Refused(self.refuse(route.slot, rejection, &mut news)))
                }
                None => {
                    if let Some(entry) =
                        self.wanted.entries.get_mut(&route.slot).filter(|_| !route.replaces)
                    {
                        entry.was_installed = route.position.is_some();
                    }
                    let was_refused = self.refused.remove(&route.slot).is_some();
                    self.summary.refused_backups -=
                        usize::from(was_refused && route.slot.is_backup());
                    route.is_connected.then_some(Problem::Connected)
                }
            };
            let prefix = route.slot.prefix;
            match (problem, route.slot.is_backup()) {
                (Some(Problem::Refused(reason)), true) => {
                    _ = report.refused_backups.insert(prefix, reason)
                }
                (_, true) => _ = report.refused_backups.remove(&prefix),
                (Some(problem), false) => _ = report.problems.insert(prefix, problem),
                (None, false) => _ = report.problems.remove(&prefix),
            }
        }
        drop(report);
        match &news[..] {
            [] => {}
            [(prefix, reason)] => {
                tracing::warn!("the kernel refused the route to {prefix}: {reason}")
            }
            [(prefix, reason), more @ ..] => tracing::warn!(
                "the kernel refused the route to {prefix} and {} more: {reason}",
                more.len()
            ),
        }
    }

    /// Queues a refused route again at once, if it can be written in a way that avoids the reason.
    fn try_another_way(&mut self, route: &Written, rejection: &Rejection) -> bool {
        let Some(entry) = self.wanted.entries.get_mut(&route.slot) else { return false };
        match route.source {
            _ if rejection.is_about_gateway() && !entry.needs_onlink => entry.needs_onlink = true,
            Some(source) if rejection.is_about_source() => self.sources.note_refusal(source),
            // Without its labels, a backup may send the packets in a circle.
            _ if route.slot.is_backup() => return false,
            _ if !entry.labels().is_empty() && rejection.is_about_labels() => {
                if !self.summary.has_refused_labels {
                    tracing::warn!(
                        "the kernel refuses labels on routes, so they go in without: {rejection}"
                    );
                }
                (entry.is_bare, self.summary.has_refused_labels) = (true, true);
            }
            _ => return false,
        }
        if !route.replaces {
            entry.presence = Presence::Absent;
            *self.summary.count_of(route.slot) -= 1;
        }
        self.wanted.touch(route.slot);
        true
    }

    /// Notes a refusal for retrying, and adds it to `news` unless it is the same as last time.
    fn refuse(
        &mut self,
        slot: Slot,
        rejection: &Rejection,
        news: &mut Vec<(IpNetwork, Arc<str>)>,
    ) -> Arc<str> {
        let reason: Arc<str> = match rejection.errno {
            Errno::EEXIST => format!(
                "another program has a route to it with metric {}",
                slot.owner(self.settings.owner()).metric
            )
            .into(),
            _ => rejection.to_string().into(),
        };
        if let Some(entry) = self.wanted.entries.get_mut(&slot) {
            entry.presence =
                if entry.was_installed { Presence::Doubtful } else { Presence::Absent };
        }
        *self.summary.count_of(slot) -= 1;
        let before = self.refused.insert(slot, reason.clone());
        self.summary.refused_backups += usize::from(before.is_none() && slot.is_backup());
        if before.as_ref() != Some(&reason) {
            news.push((slot.prefix, reason.clone()));
        }
        reason
    }
}
