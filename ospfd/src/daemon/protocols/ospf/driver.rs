//! The sockets that all versions of OSPF share, and the kernel's support for segment routing.

use std::collections::BTreeSet;
use std::io;
use std::task::Poll;
use std::time::Duration;

use net_types::{Family, ProtocolId, Time};
use ospf_proto::Event;
use ospf_wire::{IP_PROTOCOL, Protocol, Version};
use routing_instance::{CalculationRecord, OspfAdapter, RoutingInstance};

use super::events::{CalculationEvent, note_event};
use super::switching;
use crate::daemon::host::LinkChange;
use crate::daemon::protocols::driver::{DriverContext, ProtocolDriver};
use crate::daemon::protocols::sockets::{Carrier, Service, Sockets};
use crate::daemon::store::RestartState;

const RETRY_INTERVAL: Duration = Duration::from_secs(1);
const IP_SERVICE: routing_instance::Service = routing_instance::Service::Ip(IP_PROTOCOL);
const SERVICE: Service = Service {
    carrier: Carrier::Ip(IP_PROTOCOL),
    groups: |family| {
        let version = if family == Family::Ipv4 { Version::V2 } else { Version::V3 };
        vec![version.all_spf_routers(), version.all_designated_routers()]
    },
    shares_port: false,
};

pub(crate) struct OspfDriver {
    sockets: Sockets,
    /// When to open and close sockets for the links that have changed or that failed.
    sockets_due: Option<Time>,
    /// The first link whose socket could not be opened, and why.
    pub(super) socket_failure: Option<(net_types::LinkIndex, Family, io::Error)>,
    /// When to check whether the kernel can switch labels; `None` without segment routing.
    kernel_due: Option<Time>,
    /// The last turn left packets unread.
    has_backlog: bool,
}

impl OspfDriver {
    pub(crate) fn new() -> io::Result<Self> {
        let sockets = Sockets::new(SERVICE)?;
        Ok(Self {
            sockets,
            sockets_due: Some(Time::ZERO),
            socket_failure: None,
            kernel_due: None,
            has_backlog: false,
        })
    }

    fn update_sockets(&mut self, instance: &RoutingInstance, context: &mut DriverContext) {
        let mut expected = BTreeSet::new();
        for adapter in instance.list_adapters::<OspfAdapter>() {
            let family = adapter.get_protocol().version().transport();
            expected.extend(adapter.router.active_links().into_iter().map(|link| (link, family)));
        }
        self.sockets_due = None;
        self.sockets.set_vrf(
            context.links.vrf_of(&instance.get_runtime_config().config).map(|it| it.link.index),
        );
        self.socket_failure = self.sockets.keep(&expected).into_iter().next();
        if let Some((link, _, error)) = &self.socket_failure {
            self.sockets_due = Some(context.now + RETRY_INTERVAL);
            let name = context.links.name(*link);
            let message = format_args!("cannot listen on {name}, and will try again: {error}");
            context.journal.rate_limiter.warn(name, "socket", message);
        }
    }

    /// After a graceful restart, the earlier run's labels stay until all of ours are known.
    fn update_label_switching(
        &mut self,
        instance: &mut RoutingInstance,
        context: &mut DriverContext,
    ) {
        let (config, mut is_restarting) = (instance.get_runtime_config().config.clone(), None);
        self.kernel_due = None;
        for adapter in instance.list_adapters_mut::<OspfAdapter>() {
            let Some(settings) = config.segment_routing_in(adapter.get_protocol()) else {
                continue;
            };
            let switching =
                switching::read(settings, &adapter.router, context.links, context.table);
            adapter.router.handle_switching(context.now, switching);
            self.kernel_due = Some(context.now + switching::KERNEL_POLL);
            is_restarting = ospf_kernel::Mpls::read().map(|_| adapter.router.is_restarting());
        }
        let protocol = Protocol::Ospfv2.into();
        if is_restarting == Some(false) {
            context.table.start_label_switching(protocol);
        } else if is_restarting.is_none()
            && let Err(error) = context.table.stop_label_switching(protocol)
        {
            let message =
                format_args!("cannot remove the segments' labels, and will try again: {error}");
            context.journal.rate_limiter.warn("segment-routing", "labels", message);
            self.kernel_due = Some(context.now + switching::KERNEL_POLL);
        }
    }
}

impl ProtocolDriver for OspfDriver {
    fn resume(&mut self, instance: &mut RoutingInstance, state: &RestartState, _: Time) {
        let remaining =
            state.remaining(instance.get_runtime_config().config.graceful_restart.grace_period);
        for adapter in instance.list_adapters_mut::<OspfAdapter>() {
            adapter.router.resume(remaining, state.areas_of(adapter.get_protocol()));
        }
    }

    fn save_state(&self, instance: &RoutingInstance, state: &mut RestartState) {
        for adapter in instance.list_adapters::<OspfAdapter>() {
            let areas = adapter.router.adjacent_areas().iter().map(|area| area.0.into()).collect();
            state.areas.insert(adapter.get_protocol().name().into(), areas);
        }
    }

    fn handle_link_change(&mut self, change: &LinkChange) {
        if change.was_reset {
            self.sockets.rejoin(change.index);
        }
        self.sockets_due = Some(Time::ZERO);
    }

    fn handle_reconfiguration(
        &mut self,
        _: &RoutingInstance,
        _: &[ProtocolId],
        _: &mut DriverContext,
    ) {
        self.sockets_due = Some(Time::ZERO);
    }

    fn receive(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext) {
        let now = context.now;
        if self.sockets_due.is_some_and(|due| due <= now) {
            self.update_sockets(instance, context);
            self.kernel_due = Some(now);
        }
        if self.kernel_due.is_some_and(|due| due <= now) {
            self.update_label_switching(instance, context);
        }
        self.has_backlog =
            self.sockets.receive(|packet, _| instance.handle_packet(now, IP_SERVICE, packet, 0));
    }

    fn send(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext) {
        while let Some((_, transmit, _)) = instance.poll_transmit(|service| service == IP_SERVICE) {
            if let Err(error) = self.sockets.send(&transmit, 0) {
                context.report_send_error(&transmit, &error);
            }
        }
    }

    fn finish_turn(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext) {
        for adapter in instance.list_adapters_mut::<OspfAdapter>() {
            let protocol = adapter.get_protocol();
            if let Some(CalculationRecord { kind, duration, cause }) =
                adapter.last_calculation.take()
            {
                context.journal.history.push(CalculationEvent {
                    protocol,
                    kind,
                    took: duration,
                    cause,
                });
            }
            for event in std::mem::take(&mut adapter.events) {
                let has_restarted = matches!(event, Event::Restarted { .. });
                *context.has_restart_state_changed |= has_restarted;
                if has_restarted
                    || (matches!(event, Event::Neighbor { .. }) && self.kernel_due.is_some())
                {
                    self.kernel_due = Some(Time::ZERO);
                }
                note_event(protocol, event, context.journal);
            }
        }
    }

    fn get_deadline(&self, _: &RoutingInstance) -> Option<Time> {
        [self.has_backlog.then_some(Time::ZERO), self.sockets_due, self.kernel_due]
            .into_iter()
            .flatten()
            .min()
    }

    fn poll_packets(&self, context: &mut std::task::Context) -> Poll<()> {
        self.sockets.poll_readable(context)
    }
}
