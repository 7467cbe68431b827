//! The helper's part in a graceful restart (RFC 3623 §3).

use std::time::Duration;

use ospf_config::NetworkType;
use ospf_proto::NeighborState;
use ospf_wire::{Lsa, LsaBody, Version};

use super::model::{Model, NeighborIndex, is_bidirectional};

const MAX_GRACE_SECONDS: u32 = 1800;

impl Model<'_> {
    pub(super) fn receive_grace_lsa(&mut self, interface: usize, lsa: &Lsa) {
        let Ok(LsaBody::Grace(grace)) = lsa.body() else { return };
        let network_type = self.get_parameters(interface).network_type;
        let address = grace
            .address
            .filter(|_| self.version == Version::V2 && network_type != NetworkType::PointToPoint);
        let Some(index) = self.list_neighbors(interface).into_iter().find(|&it| {
            self[it].router_id == lsa.key().advertising_router
                && address.is_none_or(|address| self[it].address == address)
        }) else {
            return;
        };
        let (neighbor, policy) = (&self[index], self.router.config.graceful_restart);
        let is_full = neighbor.state == NeighborState::Full;
        let seconds =
            grace.period.min(MAX_GRACE_SECONDS).saturating_sub(lsa.age().seconds().into());
        let end = self.now + Duration::from_secs(seconds.into());
        let has_pending_change = neighbor.lists.retransmissions.keys().any(|&key| {
            let entry =
                self.find_lsa_id(interface, key).and_then(|id| self.router.database.get(&id));
            entry.is_some_and(|it| it.is_topology_change)
        });
        if seconds == 0 {
            if neighbor.grace_period.is_some() && lsa.age().is_max() && is_full {
                self[index].last_hello_received = self.now;
            }
            self.stop_helping(index);
        } else if let Some((_, was_full)) = neighbor.grace_period {
            self[index].grace_period = Some((end, was_full));
        } else if (is_full || (network_type == NetworkType::Hybrid && is_bidirectional(neighbor)))
            && policy.helper
            && !self.router.is_restarting
            && !(policy.strict_lsa_checking && has_pending_change)
        {
            self[index].grace_period = Some((end, is_full));
        }
    }

    pub(super) fn stop_helping(&mut self, index: NeighborIndex) {
        self[index.0].is_election_scheduled |= self[index].grace_period.take().is_some();
    }
}
