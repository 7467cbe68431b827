//! Coming back from a graceful restart (RFC 3623 §2, RFC 5187).
//!
//! The router works out its LSAs and routes as always, but issues neither until the restart ends.

use std::collections::BTreeSet;
use std::time::Duration;

use net_types::Time;
use ospf_wire::{AreaId, LsaKind};

use super::turn::Router;
use crate::context::Restart;
use crate::continuity::{Evidence, adjacent_areas};
use crate::originate::Originator;
use crate::values::{AFTER_MIN_ARRIVAL, Event};

impl Router {
    /// Makes a new router continue a graceful restart; call it before anything else. The caller
    /// keeps the earlier run's routes until [`net_types::RouteUpdate::EndOfRib`].
    ///
    /// `areas` is what [`Self::adjacent_areas`] said when that run ended, or `None` if it crashed.
    pub fn resume(&mut self, remaining: Duration, areas: Option<BTreeSet<AreaId>>) {
        self.context.restart = Some(Restart {
            until: self.context.now + remaining,
            areas,
            has_seen_change: false,
            outcome: None,
        });
        self.context.has_restarted = true;
    }

    /// The areas in which we have an adjacency.
    pub fn adjacent_areas(&self) -> BTreeSet<AreaId> {
        adjacent_areas(&self.interfaces)
    }

    /// Whether a graceful restart has yet to end.
    pub fn is_restarting(&self) -> bool {
        self.context.restart.is_some()
    }

    pub(crate) fn restart_deadline(&self) -> Option<Time> {
        self.context
            .restart
            .as_ref()
            .filter(|restart| restart.is_undecided())
            .map(|restart| restart.until)
    }

    /// Starts on §2.3 once the restart is decided: everything is worked out again, this time
    /// with the Link State IDs of our old LSAs (RFC 5187 §3.1).
    pub(crate) fn follow_restart(&mut self) {
        let Some(restart) = &self.context.restart else { return };
        if !restart.is_undecided() || !self.is_running() {
            return;
        }
        let evidence = Evidence { interfaces: &self.interfaces, context: &self.context };
        let Some(outcome) = evidence.decide(restart) else { return };
        self.context.restart = Some(Restart { outcome: Some(outcome), ..restart.clone() });
        self.originator = Originator::default();
        self.routing.derived.inherit(&self.interfaces, &self.context);
        self.resend_routes();
        self.context.agenda.describe = true;
    }

    /// Whether the restart is decided, and nothing is left to calculate.
    pub(crate) fn can_finish_restart(&self) -> bool {
        self.context.restart.as_ref().is_some_and(|restart| !restart.is_undecided())
            && !self.context.agenda.describe
            && self.routing.is_idle(&self.context)
    }

    /// The rest of §2.3, once every LSA that is still valid is wanted again.
    pub(crate) fn finish_restart(&mut self) {
        // The RIB has to see our routes first, since they can change what it redistributes.
        let is_ready = self.can_finish_restart() && self.routing.changes.is_empty();
        let Some(outcome) = self.context.restart.take_if(|_| is_ready).and_then(|it| it.outcome)
        else {
            return;
        };
        self.inherit_own_lsas();
        self.context.events.push_back(Event::Restarted { outcome });
    }

    /// Has our old LSAs kept, replaced or flushed, by what is wanted now.
    pub(crate) fn inherit_own_lsas(&mut self) {
        let (now, flooding) = (self.context.now, self.flooding());
        let own = flooding
            .context
            .database
            .after(None)
            .filter(|(_, entry)| flooding.is_own(&entry.lsa().key()));
        for (scope, header) in
            own.map(|(scope, entry)| (scope, entry.header(now))).collect::<Vec<_>>()
        {
            let kind = header.key.kind(self.context.version());
            // A helper that is still loading would drop us if it saw the grace-LSA go at once.
            let not_before = if kind == LsaKind::Grace { now + AFTER_MIN_ARRIVAL } else { now };
            self.originator.inherit(
                scope,
                header,
                matches!(kind, LsaKind::Router | LsaKind::Network | LsaKind::Grace),
                not_before,
            );
        }
    }
}
