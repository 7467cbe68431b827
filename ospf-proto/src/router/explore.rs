//! What a model checker needs of a router: no randomness, and a way to recognise a state.

use std::hash::{Hash, Hasher};

use net_types::Time;

use super::turn::Router;
use crate::neighbor::may_clash;
use crate::values::AFTER_MIN_ARRIVAL;

impl Router {
    /// From now on timers have no jitter, and every exchange starts from the same number.
    pub fn remove_randomness(&mut self) {
        self.context.random = None;
    }

    /// Hashes what decides the future packets of a router that has nothing due at `now`, given its
    /// configuration and links. Every time is hashed as a deadline, so all past ones mean the same.
    pub fn hash_state(&self, now: Time, hasher: &mut impl Hasher) {
        let context = &self.context;
        (&self.interfaces, &self.originator, &self.described, &self.lifecycle).hash(hasher);
        (
            context.overflow,
            (context.is_stub_router, context.drops_transit),
            &context.agenda.removable,
            &context.suspects,
            &context.restart,
        )
            .hash(hasher);
        (context.agenda.recheck_flushed, self.deadline(), self.calculation_deadline()).hash(hasher);
        if context.config.has_key_chains() {
            (&context.sequence_numbers, now - context.started).hash(hasher);
        }
        for (area, graph) in
            self.table().policy().areas.keys().map(|&it| (it, self.table().graph(it)))
        {
            area.hash(hasher);
            if let Some(graph) = graph {
                graph.hash_tree(hasher);
            }
        }
        for (prefix, route) in self.table().routes_after(None) {
            (prefix, route.cost).hash(hasher);
        }
        for (scope, entry) in context.database.after(None) {
            (may_clash(entry, context), entry.is_topology_change).hash(hasher);
            let [installed, sent] = [Some(entry.installed()), entry.last_sent()]
                .map(|time| time.map_or(Time::ZERO, |time| time + AFTER_MIN_ARRIVAL));
            (scope, entry.lsa(), installed, sent, (installed > now).then_some(entry.burst))
                .hash(hasher);
        }
    }
}
