//! Helping a neighbor through its graceful restart (RFC 3623 §3).

use std::time::Duration;

use ospf_config::NetworkType;
use ospf_wire::{Lsa, LsaBody};

use super::data::Interface;
use crate::context::Context;
use crate::neighbor::{Help, Neighbor};
use crate::values::{Event, RestartOutcome};

/// LSRefreshTime. After longer, the neighbor's LSAs could age out (§2.1).
const LONGEST_PERIOD: u32 = 1800;

impl Interface {
    /// Acts on a new instance of a neighbor's grace-LSA (§3.1, §3.2).
    pub(crate) fn follow_grace(&mut self, lsa: &Lsa, context: &mut Context) {
        let grace = if let Ok(LsaBody::Grace(grace)) = lsa.body() { Some(grace) } else { None };
        let address = grace.and_then(|grace| grace.address).filter(|_| {
            self.attachment.network_type != NetworkType::PointToPoint
                && lsa.key().is_opaque(context.version())
        });
        let is_author = |it: &Neighbor| {
            it.router_id == lsa.key().advertising_router
                && address.is_none_or(|address| it.address == address)
        };
        let Some(index) = self.neighbors.iter().position(is_author) else { return };
        let left = grace.map_or(0, |grace| {
            grace.period.min(LONGEST_PERIOD).saturating_sub(lsa.age().seconds().into())
        });
        if left == 0 {
            let outcome = if lsa.age().is_max() {
                RestartOutcome::Completed
            } else {
                RestartOutcome::Expired
            };
            return self.stop_helping(index, outcome, context);
        }
        let (until, obstacle) = (
            context.now + Duration::from_secs(left.into()),
            self.obstacle_to_help(&self.neighbors[index], context),
        );
        let neighbor = &mut self.neighbors[index];
        let (interface, router_id) = (self.attachment.name.clone(), neighbor.router_id);
        match (&mut neighbor.help, obstacle) {
            (Some(help), _) => help.until = until,
            (None, Some(obstacle)) => {
                context.events.push_back(Event::HelpRefused { interface, router_id, obstacle })
            }
            (None, None) => {
                neighbor.help = Some(Help { until, was_full: neighbor.is_full() });
                context.events.push_back(Event::Helping { interface, router_id, outcome: None });
            }
        }
    }

    /// §3.2. From here on the neighbor counts as what it really is.
    pub(crate) fn stop_helping(
        &mut self,
        index: usize,
        outcome: RestartOutcome,
        context: &mut Context,
    ) {
        let neighbor = &mut self.neighbors[index];
        if neighbor.help.take().is_some() {
            // The exchange can finish although its first Hellos were lost.
            if outcome == RestartOutcome::Completed && neighbor.is_full() {
                neighbor.last_heard = context.now;
            }
            (self.neighbors_changed, context.agenda.describe) = (true, true);
            context.events.push_back(Event::Helping {
                interface: self.attachment.name.clone(),
                router_id: neighbor.router_id,
                outcome: Some(outcome),
            });
        }
    }

    fn obstacle_to_help(&self, neighbor: &Neighbor, context: &Context) -> Option<&'static str> {
        let (policy, attachment) = (context.config.graceful_restart, &self.attachment);
        let is_change = |key| {
            attachment
                .scope_of(key)
                .and_then(|scope| context.database.get(scope, key))
                .is_some_and(|entry| entry.is_topology_change)
        };
        let is_linked = neighbor.is_full()
            || (attachment.network_type == NetworkType::Hybrid && neighbor.is_bidirectional());
        match () {
            () if !is_linked => Some("it is not fully adjacent"),
            () if !policy.helper => Some("graceful-restart.helper is off"),
            () if context.restart.is_some() => Some("we are restarting too"),
            () if policy.strict_lsa_checking
                && neighbor.lists.retransmissions.keys().any(is_change) =>
            {
                Some("it has not acknowledged a change of topology")
            }
            () => None,
        }
    }
}
