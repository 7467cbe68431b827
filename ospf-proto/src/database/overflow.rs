//! Entering and leaving OverflowState (RFC 1765 §2.2, §2.4).

use super::flood::Flooding;
use crate::context::Context;
use crate::interface::Interfaces;
use crate::values::{Event, NeighborEvent};

impl Flooding<'_> {
    /// Says whether the state has changed. Leaving takes room for the `withheld` external routes
    /// of our own, and for the LSAs that have been turned away.
    pub(crate) fn update_overflow(&mut self, withheld: usize) -> bool {
        let context = &mut *self.context;
        let is_full =
            std::mem::take(&mut context.overflow.is_triggered) || !context.is_under(10, 0);
        let interval = context.config.limits.overflow_interval;
        match context.overflow.exit {
            None if is_full => {
                context.overflow.exit = Some(context.jittered(interval));
                context.counters.overflows += 1;
            }
            Some(exit) if exit <= context.now => {
                let has_room = context
                    .is_under(10, withheld + count_deferred_requests(self.interfaces))
                    && !has_truncated_list(self.interfaces);
                request_deferred_lsas(self.interfaces, context);
                if !has_room {
                    context.overflow.exit = Some(context.jittered(interval));
                    return false;
                }
                context.overflow.exit = None;
            }
            _ => return false,
        }
        let (is_on, lsas) = (context.overflow.is_on(), context.database.len());
        context.events.push_back(Event::Overflow { is_on, lsas });
        true
    }
}

/// Neighbors mostly describe the same LSAs, so the longest list stands for all.
fn count_deferred_requests(interfaces: &Interfaces) -> usize {
    let neighbors = interfaces.values().flat_map(|interface| &interface.neighbors);
    neighbors.map(|neighbor| neighbor.lists.deferred_requests.len()).max().unwrap_or(0)
}

fn has_truncated_list(interfaces: &Interfaces) -> bool {
    let mut neighbors = interfaces.values().flat_map(|interface| &interface.neighbors);
    neighbors.any(|neighbor| neighbor.lists.deferred_requests.is_truncated())
}

/// Requests as many as the database has room for. A flooded LSA that we turned away needs no
/// request, because it is retransmitted.
fn request_deferred_lsas(interfaces: &mut Interfaces, context: &mut Context) {
    for interface in interfaces.values_mut() {
        for index in 0..interface.neighbors.len() {
            let lists = &mut interface.neighbors[index].lists;
            if lists.deferred_requests.is_truncated() && lists.deferred_requests.len() == 0 {
                interface.neighbor_event(index, NeighborEvent::SequenceNumberMismatch, context);
                continue;
            }
            while context.is_under(10, lists.requests.unheld())
                && let Some(header) = lists.deferred_requests.pop()
            {
                let scope = interface.attachment.scope_of(&header.key);
                let ours = scope.and_then(|scope| context.database.get(scope, &header.key));
                if ours.is_none_or(|it| header.compare_recency(&it.header(context.now)).is_gt()) {
                    lists.requests.insert(header, ours.is_some());
                }
            }
        }
    }
}
