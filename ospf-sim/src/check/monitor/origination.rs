//! The rules about the LSAs that a router originates (§12.4).

use std::time::Duration;

use net_types::RouterId;
use ospf_lsdb::Scope;
use ospf_proto::{InterfaceState, NeighborState, Router};
use ospf_wire::{AreaId, Body, LinkTarget, Lsa, LsaBody};

use super::Step;
use crate::check::rules::{Rule, RuleResults};

const MIN_INTERVAL: Duration = Duration::from_secs(5);

impl Step<'_> {
    pub(super) fn watch_origination(&self, rule_results: &mut RuleResults) {
        for (scope, new) in self.after.database().after(None) {
            let header = new.lsa().header();
            if !self.is_own(&header.key) || new.is_flushed() {
                continue;
            }
            let old = self.before.database().get(scope, &header.key);
            if old.is_some_and(|old| old.lsa().header().sequence == header.sequence)
                || self.has_received(new.lsa())
            {
                continue;
            }
            if let Some(old) = old {
                rule_results.note(Rule::MinInterval, self.now - old.installed() >= MIN_INTERVAL);
            }
            if let Scope::Area(area) = scope {
                self.watch_links(area, new.lsa(), rule_results);
            }
        }
    }

    fn has_received(&self, lsa: &Lsa) -> bool {
        let Some(Body::Update(lsas)) = self.packet.and_then(|packet| packet.body()) else {
            return false;
        };
        lsas.iter().any(|it| it.key() == lsa.key() && it.header().sequence == lsa.header().sequence)
    }

    /// §12.4.1 and §12.4.2.
    fn watch_links(&self, area: AreaId, lsa: &Lsa, rule_results: &mut RuleResults) {
        let full = [self.before, self.after].map(|it| self.full_neighbors(it, area)).concat();
        match lsa.body() {
            Ok(LsaBody::Router(router)) => {
                for link in router.links {
                    let is_adjacent = match link.target {
                        LinkTarget::Router(id) | LinkTarget::Virtual(id) => full.contains(&id),
                        LinkTarget::Network(_) => !full.is_empty(),
                        LinkTarget::Stub(_) => continue,
                    };
                    rule_results.note(Rule::OnlyFullIsAdvertised, is_adjacent);
                }
            }
            // A DR that has stepped down keeps its LSA as it was: see the list of departures.
            Ok(LsaBody::Network(network))
                if self.after.interfaces().any(|row| row.state == InterfaceState::Designated) =>
            {
                let us = lsa.key().advertising_router;
                rule_results.note(
                    Rule::OnlyFullIsAdvertised,
                    network.routers.iter().all(|id| *id == us || full.contains(id)),
                );
            }
            _ => {}
        }
    }

    /// One that is helped to restart counts (RFC 3623 §3).
    fn full_neighbors(&self, router: &Router, area: AreaId) -> Vec<RouterId> {
        router
            .neighbors(self.now)
            .filter(|row| row.area == area && (row.state == NeighborState::Full || row.restarting))
            .filter_map(|row| row.router_id)
            .collect()
    }
}
