//! What the two Initialization messages settle (§3.5.3).

use std::time::Duration;

use net_types::RouterId;
use ospf_config::{Advertisement, LoopPrevention};

use super::data::Router;
use crate::labels::LONGEST_PATH_VECTOR;
use crate::session::Terms;
use crate::values::StatusCode;
use crate::wire::{Capabilities, Initialization, Restart};

impl Router {
    pub(super) fn proposal(&self, id: RouterId) -> Initialization {
        let (settings, context) = (self.settings(), &self.context);
        let (method, grace_period) =
            (settings.loop_prevention, context.config.graceful_restart.grace_period);
        let has_kept = context.peers.get(&id).is_some_and(|peer| peer.stale_until.is_some());
        // RFC 3478 §2.
        let recovery = match context.restarting_until {
            Some(until) => until - context.now,
            None if has_kept => grace_period,
            None => Duration::ZERO,
        };
        Initialization {
            keepalive_time: settings.keepalive_time.as_secs() as u16,
            is_on_demand: settings.advertisement == Advertisement::OnDemand,
            path_vector_limit: (method != LoopPrevention::None).then_some(LONGEST_PATH_VECTOR),
            restart: Some(Restart { reconnect: grace_period, recovery }),
            capabilities: Capabilities {
                dynamic: true,
                typed_wildcard: true,
                unrecognized_notification: true,
                threads: method == LoopPrevention::Threads,
                four_state_threads: method == LoopPrevention::FourStateThreads,
            },
            ..Initialization::new(id)
        }
    }

    /// Takes the neighbor's proposal, or says why not.
    pub(super) fn agree(&mut self, id: RouterId, theirs: Initialization) -> Result<(), StatusCode> {
        let ours = self.proposal(id);
        if theirs.version != ours.version {
            return Err(StatusCode::BAD_VERSION);
        } else if theirs.receiver != self.context.router_id.into() {
            return Err(StatusCode::NO_HELLO);
        } else if theirs.keepalive_time == 0 {
            return Err(StatusCode::BAD_KEEPALIVE_TIME);
        }
        let terms = Terms {
            is_on_demand: ours.is_on_demand && theirs.is_on_demand,
            uses_threads: theirs.capabilities.supports(self.settings().loop_prevention),
            theirs: Some(theirs),
        };
        let Some(peer) = self.context.peers.get_mut(&id) else { return Ok(()) };
        if let Some(connection) = &mut peer.connection {
            connection.hold_time =
                Duration::from_secs(ours.keepalive_time.min(theirs.keepalive_time).into());
            connection.writer.limit(theirs.longest_pdu);
        }
        let before = std::mem::replace(&mut peer.terms, terms);
        if peer.stale_until.is_some() && before.uses_threads != terms.uses_threads {
            self.table.forget(id, &mut self.context);
        }
        Ok(())
    }
}
