//! Which links OSPF is to avoid until labels have been exchanged over them (RFC 5443).

use std::collections::BTreeSet;
use std::time::Duration;

use net_types::{LinkIndex, Time};

use super::data::Router;
use crate::session::Peer;
use crate::values::Event;

/// A neighbor that sends no End-of-LIB has finished once it has sent no mapping for so long.
const QUIET: Duration = Duration::from_secs(10);

/// When a neighbor's first mappings count as complete, if that is still open.
pub(super) fn completion_due(peer: &Peer) -> Option<Time> {
    (peer.is_operational() && !peer.progress.is_complete).then(|| peer.last_mapping + QUIET)
}

impl Router {
    /// The names of those interfaces.
    pub fn unsynchronized(&self) -> &BTreeSet<String> {
        &self.waiting
    }

    /// A neighbor that is restarting still has its labels. On a LAN all neighbors have to be ready.
    fn is_ready(&self, link: LinkIndex) -> bool {
        let peers = self.context.peers.values();
        let mut peers = peers.filter(|it| it.is_on(link)).peekable();
        peers.peek().is_some()
            && peers.all(|it| it.progress.is_complete || it.stale_until.is_some())
    }

    pub(super) fn synchronize(&mut self) {
        let (now, config) = (self.context.now, self.context.config.clone());
        let hold_down = config.ldp.igp_sync_hold_down;
        // Our LSAs must not change during our own restart, unless something fails.
        let mut waiting = if self.is_restarting() { self.waiting.clone() } else { BTreeSet::new() };
        let was_excused = std::mem::take(&mut self.excused);
        for link in Vec::from_iter(self.active_links().filter(|_| config.ldp.igp_sync)) {
            let is_ready = self.is_ready(link);
            let Some((interface, link)) = self.interfaces.get_mut(&link).zip(self.links.get(&link))
            else {
                continue;
            };
            interface.unready_since = (!is_ready).then(|| interface.unready_since.unwrap_or(now));
            let Some(since) = interface.unready_since else { continue };
            if !hold_down.is_zero()
                && (since + hold_down <= now || was_excused.contains(&link.name))
            {
                self.excused.insert(link.name.clone());
            } else {
                waiting.insert(link.name.clone());
            }
        }
        for interface in &waiting ^ &self.waiting {
            let is_waiting = waiting.contains(&interface);
            self.context.events.push_back(Event::Synchronization { interface, is_waiting });
        }
        self.waiting = waiting;
    }

    pub(super) fn hold_down_deadline(&self) -> Option<Time> {
        let hold_down = self.settings().igp_sync_hold_down;
        let ends = self.interfaces.values().filter_map(|it| Some(it.unready_since? + hold_down));
        ends.filter(|&end| !self.waiting.is_empty() && end > self.context.now).min()
    }
}
