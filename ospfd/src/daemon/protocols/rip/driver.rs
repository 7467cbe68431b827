//! The sockets of both versions of RIP.

use std::collections::{BTreeMap, BTreeSet};
use std::task::Poll;
use std::time::Duration;

use net_types::{Family, Prefix, ProtocolId, Time};
use ospf_config::RipVersion;
use ospf_rip::wire;
use routing_instance::{RipAdapter, RoutingInstance};

use super::events::note_event;
use super::inherit::inherit_routes;
use crate::daemon::host::LinkChange;
use crate::daemon::protocols::driver::{DriverContext, ProtocolDriver};
use crate::daemon::protocols::listener::Listener;
use crate::daemon::protocols::sockets::{Carrier, Service};
use crate::daemon::store::RestartState;

const SERVICE: Service = Service {
    carrier: Carrier::Udp(|family| wire::port(RipVersion::of(family))),
    groups: |family| vec![wire::group(RipVersion::of(family))],
    shares_port: false,
};
/// A packet of this length is most likely one of many.
const MIN_BULK_PACKET_LENGTH: usize = 400;
/// The others then accumulate in the socket for this long, since a wake-up costs more than a packet.
const COALESCING_DELAY: Duration = Duration::from_millis(100);

pub(crate) struct RipDriver {
    pub(super) listener: Listener,
    /// The last turn left packets unread.
    has_backlog: bool,
    /// No packet is read before this.
    coalesces_until: Option<Time>,
    /// The protocol number and the tags of the earlier run's routes, which the first turn reads from the kernel.
    inherited_routes: Option<(u8, BTreeMap<Prefix, u16>)>,
}

impl RipDriver {
    pub(crate) fn new() -> Self {
        let listener = Listener::new(SERVICE, |family| RipVersion::of(family).into());
        Self { listener, has_backlog: false, coalesces_until: None, inherited_routes: None }
    }

    fn update_sockets(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext) {
        let mut expected = BTreeSet::new();
        for RipAdapter { router } in instance.list_adapters() {
            expected.extend(
                router.active_links().into_iter().map(|link| (link, router.version().family())),
            );
        }
        for (link, family) in self.listener.keep(&expected, context) {
            for RipAdapter { router } in instance.list_adapters_mut() {
                if router.version().family() == family {
                    router.greet(link);
                }
            }
        }
        if instance.list_adapters().any(|RipAdapter { router }| router.has_leaving_interfaces()) {
            self.listener.due = Some(context.now + crate::daemon::protocols::listener::RETRY);
        }
    }
}

impl ProtocolDriver for RipDriver {
    fn resume(&mut self, instance: &mut RoutingInstance, state: &RestartState, _: Time) {
        let tags =
            state.rip_tags.iter().filter_map(|(prefix, &tag)| Some((prefix.parse().ok()?, tag)));
        // Releases that did not store the number did not change it beside zebra either.
        let [_, configured_number] =
            instance.get_runtime_config().config.get_route_protocols(false);
        self.inherited_routes =
            Some((state.rip_protocol.unwrap_or(configured_number), tags.collect()));
    }

    /// The state for a start after a crash has no tags, since it is not stored again for each route.
    fn save_state(&self, instance: &RoutingInstance, state: &mut RestartState) {
        state.rip_protocol = Some(instance.get_runtime_config().config.kernel.rip_protocol);
        for RipAdapter { router } in instance.list_adapters().filter(|_| instance.is_stopping()) {
            state.rip_tags.extend(router.tags().map(|(prefix, tag)| (prefix.to_string(), tag)));
        }
    }

    fn handle_link_change(&mut self, change: &LinkChange) {
        if let Some(sockets) = self.listener.sockets.as_mut().filter(|_| change.was_reset) {
            sockets.rejoin(change.index);
        }
        self.listener.due = Some(Time::ZERO);
    }

    fn handle_reconfiguration(
        &mut self,
        _: &RoutingInstance,
        _: &[ProtocolId],
        _: &mut DriverContext,
    ) {
        self.listener.due = Some(Time::ZERO);
    }

    fn receive(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext) {
        let now = context.now;
        if let Some((number, tags)) = self.inherited_routes.take() {
            let table = instance.get_runtime_config().config.kernel.table;
            for RipAdapter { router } in instance.list_adapters_mut() {
                inherit_routes(router, table, number, &tags, now);
            }
        }
        if self.listener.due.is_some_and(|due| due <= now) {
            self.update_sockets(instance, context);
        }
        if self.coalesces_until.is_some_and(|until| now < until) {
            return;
        }
        let mut is_bulk = false;
        self.has_backlog = self.listener.sockets.as_mut().is_some_and(|sockets| {
            sockets.receive(|packet, source_port| {
                is_bulk |= packet.bytes.len() >= MIN_BULK_PACKET_LENGTH;
                let port = wire::port(RipVersion::of(Family::of(packet.endpoints.source)));
                instance.handle_packet(
                    now,
                    routing_instance::Service::Udp(port),
                    packet,
                    source_port,
                );
            })
        });
        self.coalesces_until = (is_bulk && !self.has_backlog).then(|| now + COALESCING_DELAY);
    }

    fn send(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext) {
        for RipAdapter { router } in instance.list_adapters_mut() {
            while let Some((transmit, port)) = router.poll_transmit() {
                let key = transmit.link.map(|link| (link, router.version().family()));
                if let Some(sockets) = &mut self.listener.sockets
                    && key.is_some_and(|key| !self.listener.failures.contains_key(&key))
                    && let Err(error) = sockets.send(&transmit, port)
                {
                    context.report_send_error(&transmit, &error);
                }
            }
        }
    }

    fn finish_turn(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext) {
        for RipAdapter { router } in instance.list_adapters_mut() {
            while let Some(event) = router.poll_event() {
                note_event(router.version(), event, context.journal);
            }
        }
    }

    fn get_deadline(&self, _: &RoutingInstance) -> Option<Time> {
        [self.has_backlog.then_some(Time::ZERO), self.listener.due, self.coalesces_until]
            .into_iter()
            .flatten()
            .min()
    }

    fn poll_packets(&self, context: &mut std::task::Context) -> Poll<()> {
        let sockets = self.listener.sockets.as_ref().filter(|_| self.coalesces_until.is_none());
        sockets.map_or(Poll::Pending, |sockets| sockets.poll_readable(context))
    }
}
