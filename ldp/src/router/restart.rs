//! Graceful restart (RFC 3478), ours and a neighbor's.
//!
//! Both are one case: what a session has exchanged is kept as stale until the next has repeated it.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use net_types::{Label, LinkIndex, NextHop, Prefix, RouterId, Time};
use serde::{Deserialize, Serialize};

use super::data::Router;
use crate::labels::{Entry, Mapping, Sent};
use crate::session::{Peer, Place};
use crate::thread::Thread;

/// What one run leaves for the next, so that every label keeps its meaning.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub struct Legacy {
    neighbors: BTreeMap<Ipv4Addr, Neighbor>,
    paths: Vec<Path>,
    /// The interfaces that OSPF was avoiding.
    waiting: BTreeSet<String>,
    /// Those that it used although they were not ready, because the hold-down had ended.
    excused: BTreeSet<String>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
struct Neighbor {
    transport_address: Ipv4Addr,
    addresses: BTreeSet<Ipv4Addr>,
    uses_threads: bool,
    /// If it was restarting itself: the seconds that its labels had left.
    seconds_left: Option<u64>,
    links: BTreeSet<u32>,
    targets: BTreeSet<Ipv4Addr>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
struct Path {
    address: IpAddr,
    length: u8,
    label: Option<u32>,
    /// The neighbors that hold that.
    upstream: Vec<Ipv4Addr>,
    next_hops: Vec<Hop>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
struct Hop {
    link: u32,
    gateway: Option<IpAddr>,
    onlink: bool,
    label: Option<u32>,
}

impl Router {
    /// What a next run needs for [`Self::inherit`].
    pub fn legacy(&self) -> Legacy {
        let mut legacy = Legacy {
            waiting: self.waiting.clone(),
            excused: self.excused.clone(),
            ..Legacy::default()
        };
        for (id, peer) in self
            .context
            .peers
            .iter()
            .filter(|(_, it)| it.is_operational() || it.stale_until.is_some())
        {
            let (transport_address, uses_threads) =
                (peer.transport_address, peer.terms.uses_threads);
            let addresses = &peer.addresses | &peer.stale_addresses;
            let is_absent = !peer.is_operational();
            let seconds_left =
                peer.stale_until.filter(|_| is_absent).map(|it| (it - self.context.now).as_secs());
            let (mut links, mut targets) = (BTreeSet::new(), BTreeSet::new());
            for place in peer.places() {
                match place {
                    Place::Link(link) => links.insert(link.0),
                    Place::Target(address) => targets.insert(address),
                };
            }
            legacy.neighbors.insert(
                id.0.into(),
                Neighbor {
                    transport_address,
                    addresses,
                    uses_threads,
                    seconds_left,
                    links,
                    targets,
                },
            );
        }
        let entries = self.table.entries.iter();
        let in_use = entries.filter(|(_, it)| it.outgoing.is_some() || it.switched.is_some());
        legacy.paths = in_use.map(|(&prefix, entry)| path_of(prefix, entry)).collect();
        legacy
    }

    /// Goes on where an earlier run has stopped, for at most `remaining`. Call it first of all. The
    /// routes of that run count until [`Self::handle_routes_complete`].
    pub fn inherit(&mut self, now: Time, legacy: &Legacy, remaining: Duration) {
        (self.context.now, self.context.restarting_until) = (now, Some(now + remaining));
        self.context.awaits_routes = true;
        self.waiting.clone_from(&legacy.waiting);
        self.excused.clone_from(&legacy.excused);
        for (&id, neighbor) in &legacy.neighbors {
            let mut peer = Peer::new(neighbor.transport_address, now);
            let left = neighbor
                .seconds_left
                .map_or(remaining, |it| remaining.min(Duration::from_secs(it)));
            (peer.stale_addresses, peer.stale_until) =
                (neighbor.addresses.clone(), Some(now + left));
            peer.was_absent = neighbor.seconds_left.is_some();
            peer.former_places.extend(neighbor.links.iter().map(|&it| Place::Link(LinkIndex(it))));
            peer.former_places.extend(neighbor.targets.iter().copied().map(Place::Target));
            peer.terms.uses_threads =
                neighbor.uses_threads && self.settings().loop_prevention.uses_threads();
            self.context.peers.insert(id.into(), peer);
        }
        for path in &legacy.paths {
            let Some(prefix) = Prefix::new(path.address, path.length) else { continue };
            self.table.change(prefix, &mut self.context, |entry, context| {
                inherit_path(entry, path, context)
            });
        }
    }

    /// Every route has been told since the start, so those of the earlier run are gone.
    pub fn handle_routes_complete(&mut self) {
        self.context.awaits_routes = false;
        for entry in self.table.entries.values_mut().filter(|entry| entry.is_inherited) {
            (entry.route, entry.is_inherited) = (None, false);
        }
        self.table.revisit_all();
    }

    /// Whether some neighbor has yet to repeat what it had told the earlier run.
    pub fn is_restarting(&self) -> bool {
        self.context.restarting_until.is_some()
    }

    /// §3.3 of the RFC: a new session is up, and the neighbor has said whether it kept its labels.
    pub(super) fn recover(&mut self, id: RouterId) {
        let (now, is_restarting) = (self.context.now, self.is_restarting());
        let peer = self.context.peers.get_mut(&id);
        let Some(peer) = peer.filter(|it| it.stale_until.is_some() && !is_restarting) else {
            return;
        };
        let recovery = peer.terms.theirs.and_then(|it| it.restart).unwrap_or_default().recovery;
        if recovery.is_zero() {
            self.table.forget(id, &mut self.context);
        } else {
            peer.stale_until =
                Some(now + recovery.min(self.context.config.graceful_restart.grace_period));
        }
    }

    /// Ends the wait for End-of-LIB (RFC 5919 §5.2). A restarted neighbor's stale labels keep their whole
    /// recovery time unless it `has_end_of_lib`. On demand, that says nothing of those not yet asked for.
    pub(super) fn note_complete(&mut self, id: RouterId, has_end_of_lib: bool) {
        let is_final = has_end_of_lib || self.is_restarting();
        let Some(peer) = self.context.peers.get_mut(&id) else { return };
        peer.progress.is_complete = true;
        self.table.revisit_all();
        if is_final && !peer.terms.is_on_demand && peer.stale_until.take().is_some() {
            self.table.drop_stale(id, false, &mut self.context);
        }
    }

    /// The routing protocol has a new adjacency with `id`. If that is back without LDP, it has no
    /// entries for the labels that we are keeping.
    pub fn handle_routing_neighbor(&mut self, now: Time, id: RouterId) {
        let hold_time = self.settings().hello_hold_time;
        let peer = self.context.peers.get_mut(&id);
        if let Some(peer) = peer.filter(|it| it.stale_until.is_some() && !it.is_operational()) {
            let heard = peer.adjacencies.values().map(|it| it.hold_time);
            peer.hello_due.get_or_insert(now + heard.max().unwrap_or(hold_time));
        }
    }

    pub(super) fn expire_stale(&mut self, id: RouterId) {
        let now = self.context.now;
        let Some(peer) = self.context.peers.get_mut(&id) else { return };
        let is_silent = peer.hello_due.take_if(|due| *due <= now).is_some();
        if peer.stale_until.take_if(|until| is_silent || *until <= now).is_some() {
            match peer.is_operational() {
                true => self.table.drop_stale(id, true, &mut self.context),
                false => self.table.forget(id, &mut self.context),
            }
        }
    }

    pub(super) fn end_restart_if_due(&mut self) {
        let is_done = |peer: &Peer| {
            peer.stale_until.is_none() || peer.progress.is_complete || peer.was_absent
        };
        let is_over = self.context.peers.values().all(is_done);
        if self
            .context
            .restarting_until
            .take_if(|until| is_over || *until <= self.context.now)
            .is_some()
        {
            self.table.revisit_all();
        }
    }
}

fn path_of(prefix: Prefix, entry: &Entry) -> Path {
    let hop = |&next_hop: &NextHop| {
        let labeled =
            entry.outgoing.iter().flat_map(|hops| hops.iter()).find(|it| it.0 == next_hop);
        let NextHop { link, gateway, onlink } = next_hop;
        Hop { link: link.0, gateway, onlink, label: labeled.map(|it| it.1.number()) }
    };
    let holders = entry
        .bindings
        .iter()
        .filter(|it| it.held_label().is_some_and(|it| Some(it) == entry.label));
    Path {
        address: prefix.address(),
        length: prefix.length(),
        label: entry.label.map(Label::number),
        upstream: holders.map(|binding| binding.peer.0.into()).collect(),
        next_hops: entry.route.iter().flat_map(|hops| hops.iter()).map(hop).collect(),
    }
}

fn inherit_path(entry: &mut Entry, path: &Path, context: &mut crate::labels::Context) {
    let next_hop =
        |hop: &Hop| NextHop { link: LinkIndex(hop.link), gateway: hop.gateway, onlink: hop.onlink };
    (entry.route, entry.is_inherited) = (Some(path.next_hops.iter().map(next_hop).collect()), true);
    entry.label =
        entry.label.or(path.label.and_then(Label::new).filter(|&it| context.pool.inherit(it)));
    for id in path.upstream.iter().map(|&it| RouterId::from(it)) {
        if let Some(label) = entry.label.filter(|_| context.peers.contains_key(&id)) {
            entry.binding_mut(id).sent = Sent::Stale(label);
        }
    }
    for hop in &path.next_hops {
        // The links are not known yet, but one that had a label had LDP.
        context.tunnel_links.extend(hop.label.map(|_| LinkIndex(hop.link)));
        let Some((id, label)) = context.owner_of(next_hop(hop)).zip(hop.label.and_then(Label::new))
        else {
            continue;
        };
        let Some(peer) = context.peers.get_mut(&id) else { continue };
        let mapping = Mapping { label, is_stale: true, is_looping: false, attributes: None };
        entry.binding_mut(id).set_mapping(Some(mapping), peer);
        if peer.terms.uses_threads {
            entry.thread = Some(Box::new(Thread::inherited(id)));
        }
    }
}
