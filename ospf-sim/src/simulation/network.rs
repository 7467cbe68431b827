//! The virtual clock and the wires.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};
use std::ops::{Index, RangeInclusive};
use std::time::Duration;

use net_types::{LinkIndex, Time, Transmit};
use ospf_wire::Protocol;
use rayon::prelude::*;
use routing_instance::Service;

use super::node::Node;
use super::wire::{NodeId, Packet, SegmentId};

const OSPF_SERVICE: Service = Service::Ip(ospf_wire::IP_PROTOCOL);
/// The detection time with default settings.
const BFD_INTERVAL: Duration = Duration::from_millis(300);
const HOP_LIMIT: usize = 64;
/// With fewer machines due at once, handing them to other threads costs more than it saves.
const WORTH_THREADS: usize = 32;

/// What happens to each copy of a packet.
#[derive(Clone, Debug)]
pub struct Faults {
    pub loss: f64,
    pub duplication: f64,
    /// A wide range reorders packets.
    pub delay: RangeInclusive<Duration>,
}

impl Default for Faults {
    fn default() -> Self {
        Self {
            loss: 0.0,
            duplication: 0.0,
            delay: Duration::from_millis(1)..=Duration::from_millis(1),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Segment {
    pub(crate) members: Vec<NodeId>,
    /// Carries nothing, though its ends still see a carrier.
    pub(crate) is_silent: bool,
    /// A switch joins it to this segment.
    pub(crate) bridged_to: Option<SegmentId>,
}

type Tap = Box<dyn FnMut(Time, &mut Packet) -> bool>;

/// Machines that all run one version of OSPF, and perhaps other protocols, and the segments between them.
pub struct Network {
    pub(crate) protocol: Protocol,
    pub(crate) now: Time,
    pub(crate) random: fastrand::Rng,
    pub(crate) nodes: Vec<Node>,
    pub(crate) segments: Vec<Segment>,
    pub faults: Faults,
    /// How many packets routers have sent.
    pub packets_sent: u64,
    /// Whether BFD sessions detect failures. Without it, a test reports them itself.
    pub simulates_bfd: bool,
    /// Those that are up, by the machine, its link and the peer's address.
    pub(super) bfd_sessions: BTreeSet<(NodeId, LinkIndex, IpAddr)>,
    bfd_due: Time,
    /// For each machine and remote address: the peer, and the local address.
    pub(super) connections: BTreeMap<(NodeId, Ipv4Addr), (NodeId, Ipv4Addr)>,
    /// Each with its local and remote address.
    pub(super) connect_attempts: Vec<(NodeId, Ipv4Addr, Ipv4Addr)>,
    in_flight: BTreeMap<(Time, u64), (Service, Packet)>,
    serial: u64,
    wakes: BTreeSet<(Time, NodeId)>,
    tap: Tap,
    udp_tap: Tap,
}

impl Index<NodeId> for Network {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 - 1]
    }
}

impl Network {
    /// An empty network. The seed decides every timer's jitter and every fault.
    pub fn new(protocol: Protocol, seed: u64) -> Self {
        Self {
            protocol,
            now: Time::ZERO,
            random: fastrand::Rng::with_seed(seed),
            nodes: Vec::new(),
            segments: Vec::new(),
            faults: Faults::default(),
            packets_sent: 0,
            simulates_bfd: false,
            bfd_sessions: BTreeSet::new(),
            bfd_due: Time::ZERO,
            connections: BTreeMap::new(),
            connect_attempts: Vec::new(),
            in_flight: BTreeMap::new(),
            serial: 0,
            wakes: BTreeSet::new(),
            tap: Box::new(|_, _| true),
            udp_tap: Box::new(|_, _| true),
        }
    }

    /// The protocol that every router speaks.
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// The virtual time.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Every machine.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (1..=self.nodes.len()).map(NodeId)
    }

    /// The packets on their way, the next to arrive first.
    pub fn in_flight(&self) -> impl Iterator<Item = &Packet> {
        self.in_flight.values().map(|(_, packet)| packet)
    }

    /// Shows each OSPF packet to `tap`, which may change it, and drops it if that returns `false`.
    pub fn set_tap(&mut self, tap: impl FnMut(Time, &mut Packet) -> bool + 'static) {
        self.tap = Box::new(tap);
    }

    /// The same for the other protocols' packets.
    pub fn set_udp_tap(&mut self, tap: impl FnMut(Time, &mut Packet) -> bool + 'static) {
        self.udp_tap = Box::new(tap);
    }

    /// Delivers an OSPF packet at once, past the tap and the faults.
    pub fn inject(&mut self, packet: Packet) {
        self.enqueue(self.now, OSPF_SERVICE, packet);
    }

    /// Lets `duration` pass.
    pub fn run_for(&mut self, duration: Duration) {
        self.run_until(duration, |_| false);
    }

    /// Runs until `is_done`, which is asked after every instant at which something happened.
    /// Returns how long that took, or `None` if `limit` passed first.
    pub fn run_until(
        &mut self,
        limit: Duration,
        mut is_done: impl FnMut(&Self) -> bool,
    ) -> Option<Duration> {
        let (start, end) = (self.now, self.now + limit);
        while !is_done(self) {
            let arrival = self.in_flight.first_key_value().map(|(&(time, _), _)| time);
            let Some(next) = arrival
                .into_iter()
                .chain(self.wakes.first().map(|wake| wake.0))
                .chain(self.simulates_bfd.then_some(self.bfd_due.max(self.now)))
                .min()
                .filter(|&next| next <= end)
            else {
                self.now = end;
                return None;
            };
            self.now = next;
            if self.simulates_bfd && self.bfd_due <= next {
                self.bfd_due = next + BFD_INTERVAL;
                self.update_bfd_sessions();
            }
            self.step();
        }
        Some(self.now - start)
    }

    /// The machines that a packet passes from `from` to `destination`, taking each first next hop.
    /// `None` if it is dropped or goes round in circles.
    pub fn trace(&self, from: NodeId, destination: IpAddr) -> Option<Vec<NodeId>> {
        Some(
            [from]
                .into_iter()
                .chain(self.route(from, destination)?.into_iter().map(|hop| hop.0))
                .collect(),
        )
    }

    pub(crate) fn node_mut(&mut self, id: NodeId) -> &mut Node {
        self.wake(id, Some(self.now));
        &mut self.nodes[id.0 - 1]
    }

    pub(super) fn wake(&mut self, id: NodeId, time: Option<Time>) {
        if let Some(old) = std::mem::replace(&mut self.nodes[id.0 - 1].wake, time) {
            self.wakes.remove(&(old, id));
        }
        self.wakes.extend(time.map(|time| (time, id)));
    }

    fn step(&mut self) {
        let (now, mut arrivals) = (self.now, BTreeMap::<NodeId, Vec<_>>::new());
        while let Some(entry) = self.in_flight.first_entry().filter(|entry| entry.key().0 <= now) {
            let (service, packet) = entry.remove();
            arrivals.entry(packet.to).or_default().push((service, packet));
        }
        for &(_, id) in self.wakes.iter().take_while(|wake| wake.0 <= now) {
            arrivals.entry(id).or_default();
        }
        let (mut rest, mut passed) = (self.nodes.iter_mut(), 0);
        let pick = |(id, packets): (NodeId, _)| {
            let skipped = id.0 - 1 - std::mem::replace(&mut passed, id.0);
            Some((rest.nth(skipped)?, packets))
        };
        let due: Vec<_> = arrivals.into_iter().filter_map(pick).collect();
        let has_ldp = due.iter().any(|(node, _): &(&mut Node, _)| node.ldp().is_some());
        let turn = |(node, packets): (&mut Node, Vec<_>)| (node.id, node.turn(now, &packets));
        // Machines share nothing within an instant, so the result is the same on any number of cores.
        let results: Vec<_> = if due.len() < WORTH_THREADS {
            due.into_iter().map(turn).collect()
        } else {
            due.into_par_iter().map(turn).collect()
        };
        let mut stopped_nodes = Vec::new();
        for (id, (transmits, next)) in results {
            // A turn takes a moment, so that a router that never rests cannot stop the clock.
            self.wake(id, next.map(|next| next.max(now + Duration::from_micros(1))));
            for (service, transmit) in transmits {
                self.send(id, service, transmit);
            }
            stopped_nodes.extend((!self[id].is_running()).then_some(id));
        }
        if has_ldp {
            self.update_connections();
        }
        for id in stopped_nodes {
            self.close_all(id);
        }
    }

    fn send(&mut self, from: NodeId, service: Service, transmit: Transmit) {
        let Transmit { link, endpoints, hop_limit, bytes } = transmit;
        self.packets_sent += 1;
        let receivers: Vec<_> = match link.map(SegmentId::of) {
            Some(segment) => self
                .receivers(from, segment, endpoints.destination)
                .map(|to| (to, segment))
                .chain(self.list_bridged_receivers(from, segment, endpoints.destination))
                .collect(),
            None => self
                .route(from, endpoints.destination)
                .and_then(|mut hops| hops.pop())
                .into_iter()
                .collect(),
        };
        for (to, segment) in receivers {
            let mut packet =
                Packet { from, to, segment, endpoints, hop_limit, bytes: bytes.clone() };
            let tap = if service == OSPF_SERVICE { &mut self.tap } else { &mut self.udp_tap };
            if !tap(self.now, &mut packet) || self.random.f64() < self.faults.loss {
                continue;
            }
            let duplicate = (self.random.f64() < self.faults.duplication).then(|| packet.clone());
            for copy in duplicate.into_iter().chain([packet]) {
                let delay = self.random.u128(
                    self.faults.delay.start().as_micros()..=self.faults.delay.end().as_micros(),
                );
                self.enqueue(self.now + Duration::from_micros(delay as u64), service, copy);
            }
        }
    }

    fn list_bridged_receivers(
        &self,
        from: NodeId,
        id: SegmentId,
        destination: IpAddr,
    ) -> Vec<(NodeId, SegmentId)> {
        let Some(far_id) =
            id.0.checked_sub(1).and_then(|index| self.segments.get(index)?.bridged_to)
        else {
            return Vec::new();
        };
        let find_link = |node: NodeId, id: SegmentId| {
            self[node]
                .links
                .get(&id.index())
                .filter(|link| link.is_up && !self.segments[id.0 - 1].is_silent)
        };
        let is_receiver = |&node: &NodeId| {
            // Linux drops an IPv4 packet from one of its own addresses.
            (node != from || destination.is_ipv6())
                && find_link(from, id).and(find_link(node, far_id)).is_some_and(|link| {
                    destination.is_multicast()
                        || link.addresses.iter().any(|it| it.local == destination)
                })
        };
        self.members(far_id)
            .iter()
            .copied()
            .filter(is_receiver)
            .map(|node| (node, far_id))
            .collect()
    }

    fn enqueue(&mut self, arrival: Time, service: Service, packet: Packet) {
        self.serial += 1;
        self.in_flight.insert((arrival, self.serial), (service, packet));
    }

    /// Who hears a frame for `destination` on a segment.
    pub fn receivers(
        &self,
        from: NodeId,
        id: SegmentId,
        destination: IpAddr,
    ) -> impl Iterator<Item = NodeId> {
        let segment =
            id.0.checked_sub(1)
                .and_then(|index| self.segments.get(index))
                .filter(|segment| !segment.is_silent);
        let up = move |node: NodeId| self[node].links.get(&id.index()).filter(|link| link.is_up);
        let hears = move |node| {
            up(node).is_some_and(|link| {
                destination.is_multicast()
                    || link.addresses.iter().any(|each| each.local == destination)
            })
        };
        segment
            .filter(|_| up(from).is_some())
            .into_iter()
            .flat_map(|segment| &segment.members)
            .copied()
            .filter(move |&node| node != from && hears(node))
    }

    fn route(&self, from: NodeId, destination: IpAddr) -> Option<Vec<(NodeId, SegmentId)>> {
        let (mut hops, mut here) = (Vec::new(), from);
        while !self[here].has_address(destination) {
            let on_link = self[here]
                .links
                .values()
                .filter(|link| link.is_up)
                .flat_map(|link| link.addresses.iter().map(|each| (each.network, link.index)));
            let connected = on_link
                .filter(|(network, _)| network.contains(destination))
                .map(|(network, link)| (network.length(), true, Some((link, destination))));
            let routed = self[here].forwarding.lookup(destination).map(|(prefix, next_hops)| {
                (
                    prefix.length(),
                    false,
                    next_hops.first().map(|hop| (hop.link, hop.gateway.unwrap_or(destination))),
                )
            });
            let (link, gateway) =
                connected.chain(routed).max()?.2.filter(|_| hops.len() < HOP_LIMIT)?;
            here = self.receivers(here, SegmentId::of(link), gateway).next()?;
            hops.push((here, SegmentId::of(link)));
        }
        Some(hops)
    }
}
