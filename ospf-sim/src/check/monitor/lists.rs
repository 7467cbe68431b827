//! The rules about a neighbor's lists, and about the MaxAge LSAs that wait for those.

use ospf_config::AreaType;
use ospf_lsdb::Scope;
use ospf_proto::query::NeighborRow;
use ospf_proto::{Event, NeighborState};

use super::{Step, is_virtual};
use crate::check::rules::{Rule, RuleResults};
use crate::reference::compare_instances;

impl Step<'_> {
    pub(super) fn watch_lists(&self, rule_results: &mut RuleResults) {
        let changed = self.changed_scopes();
        let mut is_anything_awaited = false;
        for row in self.after.neighbors(self.now) {
            is_anything_awaited |= row.retransmissions > 0;
            if row.state < NeighborState::Exchange {
                rule_results
                    .note(Rule::NoListsBeforeExchange, row.requests + row.retransmissions == 0);
            } else if changed.iter().any(|&scope| self.is_in(&row, scope)) && self.is_owed(&row) {
                rule_results.note(Rule::ChangeIsListed, row.retransmissions > 0);
            }
        }
        // §14.
        let has_flushed = [self.before, self.after].map(|it| it.database().flushed().count() > 0);
        if has_flushed.contains(&true) && !is_anything_awaited && !self.is_exchanging(self.after) {
            rule_results.note(Rule::FlushedIsRemoved, !has_flushed[1]);
        }
    }

    /// Where an LSA has come, has changed, or has gone without having been at MaxAge.
    fn changed_scopes(&self) -> Vec<Scope> {
        let mut scopes = Vec::new();
        for (scope, new) in self.after.database().after(None) {
            let old = self.before.database().get(scope, &new.lsa().key());
            if old.is_none_or(|old| {
                compare_instances(&old.lsa().header(), &new.lsa().header()).is_ne()
            }) {
                scopes.push(scope);
            }
        }
        for (scope, old) in self.before.database().after(None) {
            if !old.is_flushed() && self.after.database().get(scope, &old.lsa().key()).is_none() {
                scopes.push(scope);
            }
        }
        scopes
    }

    fn is_in(&self, neighbor: &NeighborRow, scope: Scope) -> bool {
        match scope {
            Scope::Link(_) => false,
            Scope::Area(area) => area == neighbor.area,
            Scope::AutonomousSystem => {
                !is_virtual(neighbor) && self.has_type(neighbor.area, AreaType::Normal)
            }
        }
    }

    /// §13.3 step 1: the neighbor has neither sent the change nor can have described it.
    fn is_owed(&self, neighbor: &NeighborRow) -> bool {
        let is_sender =
            self.packet.is_some_and(|it| Some(it.from.router_id()) == neighbor.router_id);
        let has_moved = self.events.iter().any(|event| {
            matches!(event, Event::Neighbor { router_id, .. } if Some(*router_id) == neighbor.router_id)
        });
        let had_requests = self
            .before
            .neighbors(self.now)
            .any(|row| row.router_id == neighbor.router_id && row.requests > 0);
        !is_sender && !has_moved && !had_requests
    }
}
