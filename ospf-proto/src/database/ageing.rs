//! Ageing and removal of LSAs (§14).

use ospf_lsdb::Scope;
use ospf_wire::{Age, LsaKey};

use super::flood::Flooding;
use crate::values::BATCH;

impl Flooding<'_> {
    /// Refloods the LSAs that have reached MaxAge.
    pub(crate) fn expire(&mut self) {
        self.context.suspects.expire(self.context.now);
        for _ in 0..BATCH {
            let Some((scope, key)) = self.context.database.first_expired(self.context.now) else {
                break;
            };
            self.flush(scope, &key);
        }
    }

    /// Sets the installed instance to MaxAge and floods it (§14.1).
    pub(crate) fn flush(&mut self, scope: Scope, key: &LsaKey) {
        if let Some(lsa) = self.context.live(scope, key).map(|lsa| lsa.with_age(Age::MAX)) {
            self.install(scope, lsa, None);
        }
    }

    /// Removes the MaxAge LSAs that every neighbor has acknowledged, unless one is synchronising.
    pub(crate) fn remove_flushed(&mut self) {
        let agenda = &self.context.agenda;
        if (agenda.removable.is_empty() && !agenda.recheck_flushed) || self.is_synchronizing() {
            return;
        }
        if std::mem::take(&mut self.context.agenda.recheck_flushed) {
            self.context.agenda.removable.extend(self.context.database.flushed());
        }
        for (scope, key) in std::mem::take(&mut self.context.agenda.removable) {
            let in_scope =
                self.interfaces.values().filter(|interface| interface.attachment.is_in(scope));
            let is_awaited = in_scope
                .flat_map(|interface| &interface.neighbors)
                .any(|neighbor| neighbor.lists.retransmissions.contains(&key));
            if !is_awaited && self.context.live(scope, &key).is_none() {
                self.context.database.remove(scope, &key);
                self.context.suspects.insert(scope, key, self.context.now);
            }
        }
    }

    /// Drops other routers' LSAs from a scope that we have left, or whose rules have changed.
    pub(crate) fn purge(&mut self, scope: Scope) {
        let keys = self.context.database.in_scope(scope).map(|entry| entry.lsa().key());
        let foreign: Vec<_> =
            keys.filter(|key| key.advertising_router != self.context.router_id()).collect();
        for key in foreign {
            self.discard(scope, key);
        }
    }
}
