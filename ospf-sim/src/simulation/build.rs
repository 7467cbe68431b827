//! Building a network, and changing it while it runs.
//!
//! A description that makes no sense is a mistake in the caller's code, so these methods panic.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use net_types::{
    Link, LinkAddress, LinkIndex, LinkKind, NextHop, Prefix, Route, RouteSource, RouteType, Time,
};
use ospf_config::Config;
use ospf_proto::Router;
use ospf_wire::{Protocol, Version};
use routing_instance::{OspfAdapter, RoutingInstance, RoutingProtocol};

use super::addressing::{link_local, parse_in};
use super::forwarding::ForwardingTable;
use super::network::{Network, Segment};
use super::node::{Node, merge};
use super::wire::{NodeId, SegmentId};
use crate::reference::Stimulus;

const STATIC: RouteSource = RouteSource::Kernel { protocol: 4, table: None };

impl Network {
    /// `a.b.c.d/n` in this network's family.
    pub fn prefix(&self, text: &str) -> Prefix {
        self.link_address(text).network
    }

    /// `a.b.c.d/n`, with host bits, in this network's family.
    pub fn link_address(&self, text: &str) -> LinkAddress {
        parse_in(self.protocol.family(), text)
    }

    /// A machine's loopback address.
    pub fn loopback(&self, node: NodeId) -> Prefix {
        self.prefix(&format!("{}/32", node.router_id()))
    }

    /// The address from which a machine sends OSPF packets on a segment.
    pub fn source(&self, node: NodeId, segment: SegmentId) -> IpAddr {
        match self.protocol.version() {
            Version::V2 => self[node].links[&segment.index()].addresses[0].local,
            Version::V3 => link_local(segment.0, node.0).local,
        }
    }

    /// The address by which others forward to a machine on a segment.
    pub fn gateway(&self, node: NodeId, segment: SegmentId) -> IpAddr {
        match self.protocol {
            Protocol::Ospfv3 => self.source(node, segment),
            _ => self[node].links[&segment.index()].addresses[0].local,
        }
    }

    /// Adds a machine with a loopback in OSPF. `settings` are TOML, as for [`Self::configure`].
    pub fn router(&mut self, settings: &str) -> NodeId {
        let id = NodeId(self.nodes.len() + 1);
        self.nodes.push(Node::new(id, self.protocol));
        let addresses = vec![self.link_address(&format!("{}/32", id.router_id()))];
        self.set_link(
            id,
            Link {
                index: LinkIndex(1),
                name: "lo".into(),
                kind: LinkKind::Loopback,
                is_up: true,
                mtu: 65536,
                speed: None,
                addresses,
            },
        );
        self.configure(id, &format!("protocols = [\"{}\"]\n[interface.lo]", self.protocol));
        self.configure(id, settings);
        id
    }

    /// Has a machine run another protocol too, from its next start on.
    pub fn install(&mut self, id: NodeId, protocol: impl RoutingProtocol) {
        self.node_mut(id).extra_protocols.push(Box::new(protocol));
    }

    /// Joins two machines point to point. `settings` go into both ends' interface tables.
    pub fn link(&mut self, one: NodeId, other: NodeId, settings: &str) -> SegmentId {
        self.segment(LinkKind::PointToPoint, &[one, other], settings)
    }

    /// Joins machines by a broadcast network. Segment `n` is `10.0.n.0/24`, and its members count
    /// up from `.1`.
    pub fn lan(&mut self, members: &[NodeId], settings: &str) -> SegmentId {
        self.segment(LinkKind::Broadcast, members, settings)
    }

    /// Gives `node` a second interface on the LAN `segment`, with the host address 200. Returns the
    /// segment that connects it. Only protocol packets cross between the two.
    pub fn add_port(&mut self, node: NodeId, segment: SegmentId, settings: &str) -> SegmentId {
        let (port, address) =
            (self.lan(&[node], settings), self.link_address(&format!("10.0.{}.200/24", segment.0)));
        self.change_link(node, port.index(), |link| link.addresses[0] = address);
        self.segments[port.0 - 1].bridged_to = Some(segment);
        self.segments[segment.0 - 1].bridged_to = Some(port);
        port
    }

    /// Lays TOML over a machine's configuration; a running router takes it up at once.
    pub fn configure(&mut self, id: NodeId, settings: &str) {
        let now = self.now;
        let node = self.node_mut(id);
        merge(&mut node.settings, settings.parse().unwrap_or_else(|error| panic!("{error}")));
        if node.is_running() {
            let runtime = node.make_runtime_config();
            node.run_step(now, Stimulus::Reconfiguration, |instance| {
                instance.configure(now, runtime)
            });
        }
    }

    /// Gives a machine a whole configuration, in place of all TOML laid over it before or after.
    pub fn replace_config(&mut self, id: NodeId, config: Arc<Config>) {
        self.node_mut(id).given_config = Some(config);
        self.configure(id, "");
    }

    /// Lays TOML over one interface's table.
    pub fn configure_interface(&mut self, id: NodeId, segment: SegmentId, settings: &str) {
        self.configure(id, &format!("[interface.{}]\n{settings}", segment.name()));
    }

    /// Changes a machine's device.
    pub fn change_link(&mut self, id: NodeId, index: LinkIndex, change: impl FnOnce(&mut Link)) {
        let mut link = self[id].links[&index].clone();
        change(&mut link);
        self.set_link(id, link);
    }

    /// Takes the carrier from every end of a segment, or gives it back.
    pub fn set_up(&mut self, segment: SegmentId, is_up: bool) {
        for member in self.members(segment).to_vec() {
            self.change_link(member, segment.index(), |link| link.is_up = is_up);
        }
    }

    /// Makes a segment drop everything, unknown to its ends.
    pub fn set_silent(&mut self, segment: SegmentId, is_silent: bool) {
        self.segments[segment.0 - 1].is_silent = is_silent;
    }

    /// The machines on a segment.
    pub fn members(&self, segment: SegmentId) -> &[NodeId] {
        &self.segments[segment.0 - 1].members
    }

    /// Every segment.
    pub fn segments(&self) -> impl Iterator<Item = SegmentId> + use<> {
        (1..=self.segments.len()).map(SegmentId)
    }

    /// Gives a machine's kernel a static route, with a gateway or without.
    pub fn add_static(&mut self, id: NodeId, prefix: Prefix, gateway: Option<IpAddr>) {
        let link = gateway.and_then(|gateway| {
            self[id]
                .links()
                .find(|link| link.addresses.iter().any(|it| it.network.contains(gateway)))
        });
        let next_hop =
            NextHop { gateway, ..NextHop::direct(link.map_or(LinkIndex(0), |link| link.index)) };
        let (now, route) =
            (self.now, Route::new(STATIC, RouteType::Kernel, [next_hop].into_iter().collect()));
        self.node_mut(id).set_kernel_routes(now, prefix, vec![route]);
    }

    /// Takes it away again.
    pub fn remove_static(&mut self, id: NodeId, prefix: Prefix) {
        let now = self.now;
        self.node_mut(id).set_kernel_routes(now, prefix, Vec::new());
    }

    /// Starts a machine's routing instance.
    pub fn start(&mut self, id: NodeId) {
        let (now, seed) = (self.now, self.random.u64(..));
        self.node_mut(id).start(now, seed);
    }

    /// Starts every router that is not running.
    pub fn start_all(&mut self) {
        for id in self.nodes() {
            if !self[id].is_running() {
                self.start(id);
            }
        }
    }

    /// Asks a router to stop in good order.
    pub fn stop(&mut self, id: NodeId) {
        self.operate_instance(id, |instance, now| instance.stop(now, false));
        self.node_mut(id).restart_state = None;
    }

    /// Asks a router to stop with its routes in place. The next start resumes.
    pub fn stop_gracefully(&mut self, id: NodeId) {
        let phase = self[id].instance.as_ref().map(RoutingInstance::get_phase);
        if phase.is_some_and(|phase| phase.is_running && !phase.is_restarting) {
            self.operate_instance(id, |instance, now| instance.stop(now, true));
            self.keep_routes(id);
        }
    }

    /// Ends a router without a packet, but with its routes in place. The next start resumes.
    pub fn crash(&mut self, id: NodeId) {
        self.keep_routes(id);
        self.node_mut(id).instance = None;
    }

    /// Sets the tracks of `node` that are up, now and after a restart.
    pub fn set_up_tracks(&mut self, node: NodeId, up_tracks: std::collections::BTreeSet<String>) {
        self.node_mut(node).up_tracks.clone_from(&up_tracks);
        self.operate_instance(node, |instance, now| instance.set_up_tracks(now, up_tracks));
    }

    /// Calls `act` with a machine's routing instance and the time, if that runs.
    pub fn operate_instance(&mut self, id: NodeId, act: impl FnOnce(&mut RoutingInstance, Time)) {
        let now = self.now;
        if let Some(instance) = &mut self.node_mut(id).instance {
            act(instance, now);
        }
    }

    /// The same with its OSPF router.
    pub fn operate(&mut self, id: NodeId, act: impl FnOnce(&mut Router, Time)) {
        self.operate_instance(id, |instance, now| {
            if let Some(OspfAdapter { router, .. }) = instance.list_adapters_mut().next() {
                act(router, now);
            }
        });
    }

    /// Ends a router without a packet.
    pub fn kill(&mut self, id: NodeId) {
        let node = self.node_mut(id);
        (node.instance, node.forwarding, node.restart_state) =
            (None, ForwardingTable::default(), None);
    }

    fn keep_routes(&mut self, id: NodeId) {
        let until = self.now + self[id].config().graceful_restart.grace_period;
        self.node_mut(id).save_restart_state(until);
    }

    fn segment(&mut self, kind: LinkKind, members: &[NodeId], settings: &str) -> SegmentId {
        self.segments.push(Segment {
            members: members.to_vec(),
            is_silent: false,
            bridged_to: None,
        });
        let id = SegmentId(self.segments.len());
        for (host, &member) in (1..).zip(members) {
            let address = Ipv4Addr::from_bits(10 << 24 | (id.0 as u32) << 8 | host);
            let addresses =
                vec![self.link_address(&format!("{address}/24")), link_local(id.0, member.0)];
            self.configure_interface(member, id, settings);
            self.set_link(
                member,
                Link {
                    index: id.index(),
                    name: id.name(),
                    kind,
                    is_up: true,
                    mtu: 1500,
                    speed: None,
                    addresses,
                },
            );
        }
        id
    }

    fn set_link(&mut self, id: NodeId, link: Link) {
        let now = self.now;
        self.node_mut(id).set_link(now, link);
    }
}
