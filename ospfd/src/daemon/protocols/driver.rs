//! The interface of the code that connects one protocol to its sockets and to the kernel.

use std::io;
use std::task::Poll;

use net_types::{ProtocolId, Time, Transmit};
use routing_instance::RoutingInstance;

use super::sockets::ANY_LINK;
use crate::daemon::forwarding::ForwardingTable;
use crate::daemon::host::{LinkChange, Links};
use crate::daemon::observe::Journal;
use crate::daemon::store::RestartState;

/// What a driver may use during a call.
pub(crate) struct DriverContext<'a> {
    pub(crate) now: Time,
    pub(crate) links: &'a Links,
    pub(crate) table: &'a mut ForwardingTable,
    pub(crate) journal: &'a mut Journal,
    /// Set this when the state for a start after a crash has to be stored again.
    pub(crate) has_restart_state_changed: &'a mut bool,
}

impl DriverContext<'_> {
    pub(super) fn report_send_error(&mut self, transmit: &Transmit, error: &io::Error) {
        let name = match transmit.link {
            Some(ANY_LINK) => "any link",
            Some(link) => self.links.name(link),
            None => "a virtual link",
        };
        let destination = transmit.endpoints.destination;
        let message = format_args!("cannot send to {destination} on {name}: {error}");
        self.journal.rate_limiter.warn(name, "send", message);
        self.journal.send_errors += 1;
    }
}

/// The I/O of all versions of one protocol. No method may block, or do more than a bounded amount of work.
///
/// Each turn calls [`Self::receive`], [`Self::send`] and [`Self::finish_turn`], in that order.
pub(crate) trait ProtocolDriver {
    /// Has the protocol continue a graceful restart from `state`, before its first link.
    fn resume(&mut self, instance: &mut RoutingInstance, state: &RestartState, now: Time);

    /// Adds to `state` what the next run needs for a graceful restart.
    fn save_state(&self, instance: &RoutingInstance, state: &mut RestartState);

    fn handle_link_change(&mut self, change: &LinkChange);

    /// The configuration has changed, or the instance has started protocols or has `removed` some.
    fn handle_reconfiguration(
        &mut self,
        instance: &RoutingInstance,
        removed: &[ProtocolId],
        context: &mut DriverContext,
    );

    /// Opens and closes sockets as needed, and passes the received packets to `instance`.
    fn receive(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext);

    /// Sends the packets that must not wait for the route calculation.
    fn send(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext);

    /// Runs once the FIB has this turn's updates: sends what depends on them, and logs the events.
    fn finish_turn(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext);

    /// Returns when the next turn is due, unless a packet comes first.
    fn get_deadline(&self, instance: &RoutingInstance) -> Option<Time>;

    /// Ready when a packet may be waiting.
    fn poll_packets(&self, context: &mut std::task::Context) -> Poll<()>;
}
