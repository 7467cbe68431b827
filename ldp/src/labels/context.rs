//! What every prefix works with: the neighbors, the labels and the way out.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use net_types::{Label, LinkIndex, NextHop, Prefix, RouterId, Time};
use ospf_config::{Config, LoopPrevention, Retention};

use super::pool::Pool;
use crate::session::{Peer, Place};
use crate::thread::{Loom, Thread};
use crate::values::{Counters, Event, LabelChange, Switching};
use crate::wire::Body;

const SHORTEST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(16);

/// The prefixes whose request or thread was refused, and is to be tried again (A.1.15).
#[derive(Clone, Debug, Default)]
pub(crate) struct Retries {
    pub(crate) prefixes: BTreeSet<Prefix>,
    pub(crate) due: Option<Time>,
    /// It grows for as long as no route changes.
    pub(crate) pause: Duration,
}

#[derive(Clone, Debug)]
pub(crate) struct Context {
    pub(crate) config: Arc<Config>,
    pub(crate) router_id: RouterId,
    pub(crate) now: Time,
    pub(crate) peers: BTreeMap<RouterId, Peer>,
    pub(crate) pool: Pool,
    pub(crate) is_out_of_labels: bool,
    pub(crate) switching: Switching,
    /// The links on which LDP has not run for long enough to know who speaks it.
    pub(crate) young_links: BTreeSet<LinkIndex>,
    /// Until then, what we have inherited from our last run may still be claimed (RFC 3478 §3.1).
    pub(crate) restarting_until: Option<Time>,
    /// The routes are those of our last run, so our labels are not complete yet.
    pub(crate) awaits_routes: bool,
    /// The links that have LDP configured, but may carry no link Hellos.
    pub(crate) tunnel_links: BTreeSet<LinkIndex>,
    pub(crate) retries: Retries,
    pub(crate) last_color: u32,
    pub(crate) changes: VecDeque<LabelChange>,
    pub(crate) events: VecDeque<Event>,
    pub(crate) counters: Counters,
}

impl Context {
    pub(crate) fn new(
        now: Time,
        router_id: RouterId,
        config: Arc<Config>,
        last_color: u32,
    ) -> Self {
        Self {
            pool: Pool::new(config.ldp.label_range),
            config,
            router_id,
            now,
            peers: BTreeMap::new(),
            is_out_of_labels: false,
            switching: Switching::default(),
            young_links: BTreeSet::new(),
            restarting_until: None,
            awaits_routes: false,
            tunnel_links: BTreeSet::new(),
            retries: Retries::default(),
            last_color,
            changes: VecDeque::new(),
            events: VecDeque::new(),
            counters: Counters::default(),
        }
    }

    pub(crate) fn transport_address(&self) -> Ipv4Addr {
        self.config.ldp.transport_address.unwrap_or(self.router_id.0.into())
    }

    pub(super) fn is_conservative(&self) -> bool {
        self.config.ldp.retention == Retention::Conservative
    }

    /// The neighbor that has the gateway's address (§2.7). It has to be on the link: elsewhere the
    /// address may be another router's too, and the link may take no labels. A targeted neighbor
    /// on one of the `tunnel_links` is the exception.
    pub(crate) fn owner_of(&self, hop: NextHop) -> Option<RouterId> {
        let Some(IpAddr::V4(gateway)) = hop.gateway else { return None };
        let is_targeted = |peer: &Peer| {
            self.tunnel_links.contains(&hop.link)
                && peer.places().any(|it| matches!(it, Place::Target(_)))
        };
        let owners = self
            .peers
            .iter()
            .filter(|(_, it)| it.has_address(gateway) && (it.is_on(hop.link) || is_targeted(it)));
        owners.min_by_key(|(_, peer)| !peer.is_on(hop.link)).map(|(&id, _)| id)
    }

    /// Whether a gateway that nobody owns is outside the label switching network (§2.6.1.2). That
    /// goes by Hellos, so that it does not depend on whether a session is up.
    pub(crate) fn is_outside(&self, hop: NextHop) -> bool {
        !self.young_links.contains(&hop.link) && !self.has_adjacency(hop)
    }

    /// Whether the gateway of `hop` sends link Hellos.
    pub(super) fn has_adjacency(&self, hop: NextHop) -> bool {
        let mut adjacencies =
            self.peers.values().filter_map(|peer| peer.adjacencies.get(&Place::Link(hop.link)));
        adjacencies.any(|it| Some(it.source.into()) == hop.gateway)
    }

    pub(super) fn take_label(&mut self) -> Option<Label> {
        let label = self.pool.take(2 * self.config.graceful_restart.grace_period, self.now);
        if label.is_none() && !self.is_out_of_labels {
            self.is_out_of_labels = true;
            self.events.push_back(Event::OutOfLabels);
        }
        label
    }

    pub(super) fn retry_later(&mut self, prefix: Prefix) {
        let retries = &mut self.retries;
        retries.prefixes.insert(prefix);
        if retries.due.is_none() {
            retries.pause = (retries.pause * 2).clamp(SHORTEST_RETRY, LONGEST_RETRY);
            retries.due = Some(self.now + retries.pause);
        }
    }

    pub(super) fn note_loop(&mut self, prefix: Prefix) {
        self.counters.loops_found += 1;
        self.events.push_back(Event::Loop { prefix });
    }

    /// Lets a prefix's thread act, and does what that leaves to do.
    pub(crate) fn weave(
        &mut self,
        prefix: Prefix,
        thread: &mut Thread,
        act: impl FnOnce(&mut Thread, &mut Loom),
    ) {
        let mut loom = Loom {
            router_id: self.router_id,
            last_color: &mut self.last_color,
            max_hops: self.config.ldp.max_hops,
            has_four_states: self.config.ldp.loop_prevention == LoopPrevention::FourStateThreads,
            signals: Vec::new(),
            has_found_loop: false,
            needs_retry: false,
        };
        act(thread, &mut loom);
        let Loom { signals, has_found_loop, needs_retry, .. } = loom;
        for (id, signal) in signals {
            if let Some(peer) = self.peers.get_mut(&id) {
                peer.send(&Body::Thread(prefix, signal));
            }
        }
        if has_found_loop {
            self.note_loop(prefix);
        }
        if needs_retry {
            self.retry_later(prefix);
        }
    }
}
