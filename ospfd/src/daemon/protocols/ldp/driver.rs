//! LDP's sockets and sessions, and the kernel's support for its labels.

use std::collections::BTreeSet;
use std::io;
use std::task::Poll;
use std::time::Duration;

use net_types::{Family, Label, ProtocolId, Time};
use ospf_config::{Config, ProtocolName};
use ospf_kernel::Mpls;
use ospf_ldp::{Router, Switching, wire};
use routing_instance::{LdpAdapter, RoutingInstance};

use super::connections::Connections;
use super::events::note_event;
use super::signatures::RecentDrops;
use crate::daemon::host::LinkChange;
use crate::daemon::protocols::driver::{DriverContext, ProtocolDriver};
use crate::daemon::protocols::listener::{Listener, RETRY};
use crate::daemon::protocols::sockets::{ANY_LINK, Carrier, Service};
use crate::daemon::store::RestartState;

const SERVICE: Service = Service {
    carrier: Carrier::Udp(|_| wire::PORT),
    groups: |_| vec![wire::GROUP.into()],
    shares_port: true,
};
/// `platform_labels` and the refused labels change without a notification.
const KERNEL_POLL_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct LdpDriver {
    /// `None` while LDP does not run.
    pub(super) transport: Option<Box<Transport>>,
}

/// The I/O of one router, from its start to its stop.
pub(super) struct Transport {
    pub(super) hellos: Listener,
    /// Whoever has the TCP port speaks for the host. Without it we send no Hello and write no label.
    pub(super) connections: io::Result<Connections>,
    pub(super) dropped_signatures: RecentDrops,
    kernel_due: Time,
    /// The last turn left Hellos unread.
    has_backlog: bool,
}

impl Transport {
    fn open(now: Time) -> Self {
        Self {
            hellos: Listener::new(SERVICE, |_| ProtocolName::Ldp),
            connections: Connections::open(),
            dropped_signatures: RecentDrops::start(now),
            kernel_due: now,
            has_backlog: false,
        }
    }

    fn schedule_update(&mut self) {
        (self.hellos.due, self.kernel_due) = (Some(Time::ZERO), Time::ZERO);
    }

    fn update_sockets(&mut self, router: &Router, config: &Config, context: &mut DriverContext) {
        if self.connections.is_err() {
            self.connections = Connections::open();
        }
        if let Err(error) = &self.connections {
            let message = format_args!(
                "ldp: cannot listen on TCP port {}, and will try again: {error}",
                wire::PORT
            );
            context.journal.rate_limiter.warn("ldp", "socket", message);
            return self.hellos.due = Some(context.now + RETRY);
        }
        let mut links = BTreeSet::from_iter(router.active_links());
        if config.ldp.accept_targeted || !config.ldp.targets.is_empty() {
            links.insert(ANY_LINK);
        }
        self.hellos.keep(&links.into_iter().map(|link| (link, Family::Ipv4)).collect(), context);
    }

    /// Tells `router` which labels the kernel would switch, so that it advertises no others.
    fn update_label_switching(
        &mut self,
        router: &mut Router,
        config: &Config,
        context: &mut DriverContext,
    ) {
        let mpls = Mpls::read();
        let cannot_push = mpls.is_none_or(|it| it.platform_labels == 0);
        let mut switching =
            Switching { cannot_push, cannot_switch: cannot_push, ..Switching::default() };
        if let Some(mpls) = mpls.filter(|_| self.connections.is_ok()) {
            switching.deaf_links = router
                .active_links()
                .filter(|&it| !mpls.has_input(context.links.name(it)))
                .collect();
            switching.refused = context
                .table
                .list_refused_labels(ProtocolName::Ldp)
                .into_keys()
                .filter_map(Label::new)
                .collect();
            if context.table.start_label_switching(ProtocolName::Ldp.into()) {
                router.resend_labels();
            }
        }
        if config.ldp.control_plane_only {
            switching = Switching { cannot_push, ..Switching::default() };
        }
        router.handle_switching(switching);
    }
}

impl ProtocolDriver for LdpDriver {
    fn resume(&mut self, instance: &mut RoutingInstance, state: &RestartState, now: Time) {
        let remaining =
            state.remaining(instance.get_runtime_config().config.graceful_restart.grace_period);
        if let Some((adapter, labels)) =
            instance.list_adapters_mut::<LdpAdapter>().next().zip(state.labels.as_ref())
        {
            adapter.router.inherit(now, labels, remaining);
        }
    }

    /// The state for a start after a crash has no labels, since it is not stored again for each.
    fn save_state(&self, instance: &RoutingInstance, state: &mut RestartState) {
        state.labels =
            get_router(instance).filter(|router| router.is_stopped()).map(Router::legacy);
    }

    fn handle_link_change(&mut self, change: &LinkChange) {
        let Some(transport) = &mut self.transport else { return };
        if let Some(sockets) = transport.hellos.sockets.as_mut().filter(|_| change.was_reset) {
            sockets.rejoin(change.index);
        }
        transport.schedule_update();
    }

    fn handle_reconfiguration(
        &mut self,
        instance: &RoutingInstance,
        removed: &[ProtocolId],
        context: &mut DriverContext,
    ) {
        let protocol = ProtocolName::Ldp.into();
        if removed.contains(&protocol) {
            // A successor needs the port.
            self.transport = None;
            if let Err(error) = context.table.stop_label_switching(protocol) {
                tracing::warn!("some labels may be left in the kernel: {error}");
            }
        }
        if get_router(instance).is_some() {
            self.transport
                .get_or_insert_with(|| Transport::open(context.now).into())
                .schedule_update();
        }
    }

    fn receive(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext) {
        let Some(transport) = &mut self.transport else { return };
        let (now, config) = (context.now, instance.get_runtime_config().config.clone());
        let Some(LdpAdapter { router, .. }) = instance.list_adapters_mut().next() else { return };
        router.update_interfaces(now);
        if transport.hellos.due.is_some_and(|due| due <= now) {
            transport.update_sockets(router, &config, context);
        }
        if transport.kernel_due <= now {
            transport.update_label_switching(router, &config, context);
            transport.dropped_signatures.age(now);
            transport.kernel_due = now + KERNEL_POLL_INTERVAL;
        }
        let sockets = transport.hellos.sockets.as_mut();
        transport.has_backlog =
            sockets.is_some_and(|it| it.receive(|packet, _| router.handle_hello(now, packet)));
        if let Ok(connections) = &mut transport.connections {
            connections.receive(router, now);
        }
    }

    /// The kernel should have a label before a neighbor hears of it, so all waits for [`Self::finish_turn`].
    fn send(&mut self, _: &mut RoutingInstance, _: &mut DriverContext) {}

    fn finish_turn(&mut self, instance: &mut RoutingInstance, context: &mut DriverContext) {
        let Some(transport) = &mut self.transport else { return };
        let Some(LdpAdapter { router, .. }) = instance.list_adapters_mut().next() else { return };
        // A neighbor's key has to be in place before a Hello invites it to connect.
        if let Ok(connections) = &mut transport.connections
            && let Err(error) = connections.send(router, context.now)
        {
            let message =
                format_args!("ldp: cannot protect a session, which therefore stays down: {error}");
            context.journal.rate_limiter.warn("ldp", "password", message);
        }
        while let Some(mut hello) = router.poll_hello() {
            let link = *hello.link.get_or_insert(ANY_LINK);
            if let Some(sockets) = &mut transport.hellos.sockets
                && !transport.hellos.failures.contains_key(&(link, Family::Ipv4))
                && let Err(error) = sockets.send(&hello, wire::PORT)
            {
                context.report_send_error(&hello, &error);
            }
        }
        while let Some(event) = router.poll_event() {
            note_event(event, context.journal);
        }
    }

    fn get_deadline(&self, instance: &RoutingInstance) -> Option<Time> {
        let (transport, router) = (self.transport.as_ref()?, get_router(instance)?);
        let of_connections = transport.connections.as_ref().ok().and_then(|it| it.deadline(router));
        let backlog = transport.has_backlog.then_some(Time::ZERO);
        [backlog, transport.hellos.due, Some(transport.kernel_due), of_connections]
            .into_iter()
            .flatten()
            .min()
    }

    fn poll_packets(&self, context: &mut std::task::Context) -> Poll<()> {
        let Some(transport) = &self.transport else { return Poll::Pending };
        if transport.hellos.sockets.as_ref().is_some_and(|it| it.poll_readable(context).is_ready())
        {
            return Poll::Ready(());
        }
        transport
            .connections
            .as_ref()
            .map_or(Poll::Pending, |connections| connections.poll_ready(context))
    }
}

pub(super) fn get_router(instance: &RoutingInstance) -> Option<&Router> {
    instance.list_adapters::<LdpAdapter>().next().map(|adapter| &adapter.router)
}
