//! What a model checker needs of a router: no randomness, and a way to recognize a state.

use std::hash::{Hash, Hasher};

use net_types::Time;

use super::turn::Router;

impl Router {
    /// From now on regular updates have no jitter, and the pause after a triggered one is 5 s.
    pub fn remove_randomness(&mut self) {
        self.context.random = None;
    }

    /// The first half of [`Self::advance`]: fires the routes' timers, and sends nothing.
    pub fn expire_routes(&mut self, now: Time) {
        self.context.table.run_timers(now);
    }

    /// When the next timer of a route runs out. Unlike [`Self::deadline`], it is never early.
    pub fn route_deadline(&self) -> Option<Time> {
        let table = &self.context.table;
        table.after(None).filter_map(|(_, route)| table.deadline_of(route)).min()
    }

    /// When the next update or request leaves, of a router whose updates are one packet each.
    pub fn update_deadline(&self) -> Option<Time> {
        let active = self.interfaces.values().filter(|it| it.attachment.is_active());
        let of_interfaces = active.map(|it| {
            if it.owes_request || it.output.is_busy() { Time::ZERO } else { it.output.update_due }
        });
        let origins = self.origins.links_changed.then_some(Time::ZERO);
        of_interfaces.chain(self.trigger_deadline()).chain(origins).min()
    }

    /// Hashes what decides the future packets and routes of such a router, given its configuration
    /// and links. Neighbors are left out: without keys, BFD or a limit reached, they decide nothing.
    pub fn hash_state(&self, now: Time, hasher: &mut impl Hasher) {
        let table = &self.context.table;
        for (prefix, route) in table.after(None) {
            let lost = route.paths.is_empty() && table.deadline_of(route).is_some();
            (
                prefix,
                route.origin,
                route.state,
                route.metric,
                route.tag,
                lost.then(|| now - route.lost),
            )
                .hash(hasher);
            route.paths.len().hash(hasher);
            for path in &route.paths {
                (&path.via, path.expires - now).hash(hasher);
            }
        }
        (table.changes(), self.pause_ends - now, self.owes_request, self.origins.links_changed)
            .hash(hasher);
        for interface in self.interfaces.values().filter(|it| it.attachment.is_active()) {
            let output = &interface.output;
            (interface.index(), output.update_due - now, output.is_busy(), interface.owes_request)
                .hash(hasher);
        }
    }
}
