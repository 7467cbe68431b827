//! The limits of the LSDB, and OverflowState (RFC 1765).

use ospf_proto::RequestVariables;
use ospf_wire::{LsaHeader, LsaKey, LsaKind, Version};

use super::model::{Model, NeighborIndex};
use super::recency::compare_instances;

impl Model<'_> {
    /// Whether the LSDB, with `extra_count` more LSAs, is below `percentage` of `limits.lsas`.
    fn is_below_limit(&self, percentage: u64, extra_count: usize) -> bool {
        let count = (self.router.database.len() + extra_count) as u64;
        count * 100 < self.router.config.limits.lsas * percentage
    }

    /// Returns whether the LSDB accepts a new LSA, with `extra_count` others requested.
    pub(super) fn check_room(&mut self, key: LsaKey, extra_count: usize, is_default: bool) -> bool {
        let is_essential = is_default
            || (self.version == Version::V2 && key.id.0 == 0)
            || key.advertising_router == self.router.router_id
            || !matches!(
                key.kind(self.version),
                LsaKind::External | LsaKind::Nssa | LsaKind::Opaque | LsaKind::Unknown
            );
        let has_room = self.is_below_limit(if is_essential { 110 } else { 100 }, extra_count);
        self.router.has_refused_for_overflow |= !has_room;
        has_room
    }

    pub(super) fn count_new_requests(&self, index: NeighborIndex) -> usize {
        self[index].lists.requests.values().filter(|it| !it.is_in_database).count()
    }

    pub(super) fn add_request(
        &mut self,
        index: NeighborIndex,
        header: LsaHeader,
        is_in_database: bool,
    ) {
        let requests = &mut self[index].lists.requests;
        let is_sent = requests.get(&header.key).is_some_and(|it| it.is_sent);
        requests.insert(header.key, RequestVariables { header, is_sent, is_in_database });
    }

    pub(super) fn defer_request(&mut self, index: NeighborIndex, header: &LsaHeader) {
        if header.age.is_max() {
            self.cancel_deferred_request(index, header);
        } else {
            self[index].lists.deferred_requests.insert(header.key, *header);
        }
    }

    pub(super) fn cancel_deferred_request(&mut self, index: NeighborIndex, header: &LsaHeader) {
        let deferred = &mut self[index].lists.deferred_requests;
        if deferred.get(&header.key).is_some_and(|it| compare_instances(header, it).is_ge()) {
            deferred.remove(&header.key);
        }
    }

    pub(super) fn update_overflow(&mut self) {
        let interval = self.router.config.limits.overflow_interval;
        let next_exit =
            Some(self.accept_jitter(interval, self.actual.overflow_exit.unwrap_or(self.now)));
        let has_refused = std::mem::take(&mut self.router.has_refused_for_overflow);
        let Some(exit) = self.router.overflow_exit else {
            if has_refused || !self.is_below_limit(100, 0) {
                self.router.overflow_exit = next_exit;
                self.router.counters.overflows += 1;
            }
            return;
        };
        if exit > self.now {
            return;
        }
        let neighbors = self.list_all_neighbors();
        let deferred_count =
            neighbors.iter().map(|&it| self[it].lists.deferred_requests.len()).max();
        let has_room = self
            .is_below_limit(100, self.router.external_route_count + deferred_count.unwrap_or(0));
        self.router.overflow_exit = next_exit.filter(|_| !has_room);
        for index in neighbors {
            while self.is_below_limit(100, self.count_new_requests(index))
                && let Some((key, header)) = self[index].lists.deferred_requests.pop_first()
            {
                let ours = self.find_lsa_id(index.0, key).and_then(|id| self.find_header(id));
                if ours.is_none_or(|ours| compare_instances(&header, &ours).is_gt()) {
                    self.add_request(index, header, ours.is_some());
                }
            }
        }
    }
}
