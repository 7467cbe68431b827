//! A router's protocol variables, as plain data for a reference model.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::SystemTime;

use net_types::{RouterId, Time, Transmit};
use ospf_config::Config;
use ospf_lsdb::{Entry, Scope};
use ospf_wire::{InterfaceId, LsaKey, Protocol};

use super::turn::Router;
use crate::interface::InterfaceVariables;
use crate::values::{Counters, Event, Refusal};

#[derive(Clone, Debug)]
pub struct RouterVariables {
    pub protocol: Protocol,
    pub router_id: RouterId,
    pub config: Arc<Config>,
    pub interfaces: Vec<InterfaceVariables>,
    /// The earliest timer of any interface.
    pub interface_timeout: Option<Time>,
    pub bfd_interfaces: Vec<InterfaceId>,
    /// Those of every link.
    pub addresses: Vec<IpAddr>,
    pub start_time: Time,
    /// At the router's last input.
    pub wall_clock: SystemTime,
    pub database: BTreeMap<(Scope, LsaKey), Entry>,
    /// The LSAs of which a delayed copy may still arrive.
    pub suspect_lsas: BTreeSet<(Scope, LsaKey)>,
    /// How many more of those may be sent back to each neighbor, by its interface, router ID and address.
    pub send_back_quotas: BTreeMap<(InterfaceId, RouterId, IpAddr), u8>,
    /// In OverflowState, the next attempt to leave it (RFC 1765).
    pub overflow_exit: Option<Time>,
    pub has_refused_for_overflow: bool,
    /// How many external routes the router has to advertise.
    pub external_route_count: usize,
    /// An authentic packet has had our router ID.
    pub has_duplicate_neighbor: bool,
    pub is_restarting: bool,
    /// The restart follows a crash, so grace-LSAs go before each Hello.
    pub has_crashed: bool,
    /// After a crash, no other packet is sent or accepted before this.
    pub silent_until: Option<Time>,
    pub counters: Counters,
    /// Those that have not been polled yet.
    pub refusals: Vec<Refusal>,
    /// Likewise.
    pub transmits: Vec<Transmit>,
}

impl Router {
    /// Returns the variables at `now`, or `None` once the router has begun to stop.
    pub fn get_variables(&self, now: Time) -> Option<RouterVariables> {
        let context = self.is_running().then_some(&self.context)?;
        let mut suspects = context.suspects.clone();
        suspects.expire(now);
        let mut send_back_quotas = BTreeMap::new();
        for interface in self.interfaces.values() {
            for neighbor in &interface.neighbors {
                let key = (interface.attachment.id, neighbor.router_id, neighbor.address);
                send_back_quotas.insert(key, neighbor.lists.allowance.get_remaining(now));
            }
        }
        let refusals = context.events.iter().filter_map(|event| match event {
            Event::Refused { refusal, .. } => Some(refusal.clone()),
            _ => None,
        });
        let entries = context.database.after(None);
        Some(RouterVariables {
            protocol: context.protocol(),
            router_id: context.router_id(),
            config: context.config.clone(),
            interfaces: self
                .interfaces
                .values()
                .map(|it| it.get_variables(&self.interfaces, context))
                .collect(),
            interface_timeout: self.interfaces.deadline(),
            bfd_interfaces: self.interfaces.with_bfd().map(|it| it.attachment.id).collect(),
            addresses: self
                .links
                .values()
                .flat_map(|link| &link.addresses)
                .map(|it| it.local)
                .collect(),
            start_time: context.started,
            wall_clock: context.wall_clock(),
            database: entries.map(|(scope, it)| ((scope, it.lsa().key()), it.clone())).collect(),
            suspect_lsas: suspects.iter().collect(),
            send_back_quotas,
            overflow_exit: context.overflow.exit,
            has_refused_for_overflow: context.overflow.is_triggered,
            external_route_count: self.routing.derived.redistribution.count_exports(),
            has_duplicate_neighbor: context.symptoms.has_duplicate_neighbor,
            is_restarting: context.restart.is_some(),
            has_crashed: context.restart.as_ref().is_some_and(|it| it.areas.is_none()),
            silent_until: context.silent_until().filter(|&end| now < end),
            counters: context.counters.clone(),
            refusals: refusals.collect(),
            transmits: context.transmits.iter().cloned().collect(),
        })
    }

    /// Whether the LSAs that describe the router's links are out of date, with no rebuild scheduled.
    pub fn has_stale_link_lsas(&self) -> bool {
        if self.context.agenda.describe || !self.is_running() {
            return false;
        }
        let mut rebuilt = self.clone();
        rebuilt.describe();
        let [before, after] = [self, &rebuilt].map(|router| {
            let mut hasher = DefaultHasher::new();
            router.originator.hash(&mut hasher);
            hasher.finish()
        });
        before != after
    }
}
