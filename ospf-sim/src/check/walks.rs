//! Random walks, for the states that the exhaustive searches are too small to reach: large
//! databases, overflow, reloads, BFD, and many faults in one run. Each step is compared with the
//! reference model.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use fastrand::Rng;
use ospf_proto::InterfaceState;
use ospf_wire::Protocol;

use super::alteration::{alter_grace_lsa, alter_packet};
use super::networks::{STATIC, list_neighbors};
use crate::simulation::{Faults, Network, NodeId, SegmentId};

pub(super) const WALK_COUNT: u64 = 160;
const EVENT_COUNT: usize = 24;
const EVENT_KIND_COUNT: u8 = 25;

const AREA_SETTINGS: [&str; 4] = ["", "", "area.1.type = 'stub'", "area.1.type = 'nssa'"];
const ROUTER_SETTINGS: [&str; 9] = [
    "limits = { lsas = 100, overflow-interval = 5 }",
    "limits = { lsas = 100, overflow-interval = 20 }",
    "limits.lsas = 100000",
    "limits.neighbors-per-interface = 2",
    "graceful-restart.helper = false",
    "graceful-restart.helper = true",
    "graceful-restart.strict-lsa-checking = false",
    "graceful-restart.grace-period = 15",
    "graceful-restart.grace-period = 60",
];
const NETWORK_TYPES: [&str; 6] =
    ["broadcast", "broadcast", "nbma", "point-to-multipoint", "hybrid", "point-to-point"];
/// The routers of a segment have to agree on these.
const SEGMENT_SETTINGS: [&str; 13] = [
    "key-chain = 'rotated'",
    "key-chain = 'expired'",
    "key-chain = 'k'\nbfd = { strict = true }",
    "dead-interval = 40",
    "dead-interval = 21",
    "bfd = { strict = true }",
    "bfd = false",
    "ttl-security = true",
    "key-chain = 'k'",
    "extended-sequence-numbers = true",
    "poll-interval = 25",
    "bfd = true",
    "bfd = { strict = true }",
];
const PASSWORDS: [&str; 2] = ["password = 'one'", "password = 'other'"];
const INTERFACE_SETTINGS: [&str; 9] = [
    "priority = 0",
    "priority = 1",
    "priority = 9",
    "cost = 25",
    "retransmit-interval = 2",
    "transmit-delay = 3",
    "mtu-ignore = true",
    "wait-interval = 5",
    "allowed-neighbors = ['10.0.0.0/23', 'fe80::/10']",
];
const KEY_CHAIN: &str = "
key-chain.k = [{ id = 1, secret = 'a secret of more than 32 characters' }]
key-chain.rotated = [{ id = 2, secret = 'short' }, { id = 1, secret = 'a secret of more than 32 characters' }]
key-chain.expired = [
    { id = 1, secret = 'a secret of more than 32 characters' },
    { id = 2, secret = 'short', send-from = 1970-01-01T00:00:30Z, send-until = 1970-01-01T00:02:00Z, accept-until = 1970-01-01T00:02:30Z },
]";

pub(super) struct Walk {
    random: Rng,
    network: Network,
    protocol: Protocol,
    /// The kinds of event that this walk draws from.
    event_kinds: Vec<u8>,
    /// Every packet of this OSPF packet type is lost. Zero is no type.
    lost_packet_type: Arc<AtomicU8>,
    /// The events so far.
    log: Vec<String>,
}

fn find_divergence(network: &Network) -> Option<(NodeId, String)> {
    network
        .nodes()
        .find_map(|node| Some((node, network[node].conformance.as_ref()?.divergence.clone()?)))
}

impl Walk {
    /// Returns the number of steps, and the events up to the first divergence if there is one.
    pub(super) fn run(seed: u64) -> (usize, Vec<String>) {
        let protocol = [Protocol::Ospfv2, Protocol::Ospfv3, Protocol::Ospfv2, Protocol::Ospfv3Ipv4]
            [seed as usize % 4];
        let mut walk = Self {
            random: Rng::with_seed(seed),
            network: Network::new(protocol, seed),
            protocol,
            event_kinds: (0..EVENT_KIND_COUNT).collect(),
            lost_packet_type: Arc::default(),
            log: Vec::new(),
        };
        // Swarm testing: with fewer kinds of event, each combination of them occurs more often.
        if seed / 4 % 2 == 1 {
            walk.event_kinds = walk.random.choose_multiple(0..EVENT_KIND_COUNT, 6);
        }
        walk.build_network();
        for _ in 0..EVENT_COUNT {
            let max_pause = walk.choose(&[5, 300, 3000, 15_000, 50_000]);
            let pause = Duration::from_millis(walk.random.u64(..max_pause));
            walk.run_for(pause);
            if let Some((node, divergence)) = find_divergence(&walk.network) {
                walk.log.push(format!("{:?}: r{}: {divergence}", walk.network.now(), node.0));
                return (walk.count_steps(), walk.log);
            }
            walk.apply_event();
        }
        (walk.count_steps(), Vec::new())
    }

    /// Stops at a divergence, after which a router may never be idle again.
    fn run_for(&mut self, duration: Duration) {
        self.network.run_until(duration, |network| find_divergence(network).is_some());
    }

    fn count_steps(&self) -> usize {
        let records = self.network.nodes().filter_map(|it| self.network[it].conformance.as_ref());
        records.map(|it| it.step_count).sum()
    }

    fn choose<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    fn choose_segment_settings(&mut self) -> &'static str {
        let has_password = self.protocol == Protocol::Ospfv2 && self.random.u8(..6) == 0;
        self.choose(if has_password { &PASSWORDS } else { &SEGMENT_SETTINGS })
    }

    /// Merges `settings` into an interface's table. A key chain and a password replace each other.
    fn configure_interface(&mut self, node: NodeId, segment: SegmentId, settings: &str) {
        let table = &mut self.network.node_mut(node).settings["interface"][segment.name()];
        if let Some(table) = table.as_table_mut()
            && (settings.contains("key-chain") || settings.contains("password"))
        {
            table.retain(|key, _| !["key-chain", "password"].contains(&key));
        }
        self.network.configure_interface(node, segment, settings);
    }

    fn build_network(&mut self) {
        let area_settings = self.choose(&AREA_SETTINGS);
        let count = self.random.usize(2..=4);
        let routers = Vec::from_iter(
            (0..count)
                .map(|_| self.network.router(&format!("{area_settings}\n{KEY_CHAIN}\n{STATIC}"))),
        );
        for _ in 0..self.random.usize(1..=3) {
            let (network_type, area) = (self.choose(&NETWORK_TYPES), self.choose(&[0, 0, 1]));
            let size =
                if network_type == "point-to-point" { 2 } else { self.random.usize(2..=count) };
            let members = self.random.choose_multiple(routers.iter().copied(), size);
            let mut settings = format!("type = '{network_type}'\narea = {area}\n");
            settings += self.choose_segment_settings();
            let segment = self.network.lan(&members, &settings);
            self.log.push(format!("{}: {members:?} {settings:?} {area_settings}", segment.name()));
            if network_type == "nbma"
                || (network_type == "point-to-multipoint" && self.random.bool())
            {
                list_neighbors(&mut self.network, segment);
            }
            let (mtu, priority) = (self.choose(&[1500, 1500, 576, 320]), self.choose(&[0, 1, 1]));
            self.network.configure_interface(
                members[0],
                segment,
                &format!("priority = {priority}"),
            );
            for &node in &members {
                self.network.change_link(node, segment.index(), |link| link.mtu = mtu);
            }
            if network_type == "broadcast" && self.random.u8(..3) > 0 {
                let port = self.network.add_port(members[1], segment, &settings);
                self.network.change_link(members[1], port.index(), |link| link.mtu = mtu);
                self.log.push(format!("{}: a second port of r{} there", port.name(), members[1].0));
            }
            if area == 1 && area_settings.is_empty() && self.random.bool() {
                for (node, far_end) in [(members[0], members[1]), (members[1], members[0])] {
                    let table = format!(
                        "[[virtual-link]]\nauthentication = 'none'\ntransit-area = 1\nneighbor = '{}'",
                        far_end.router_id()
                    );
                    self.network.configure(node, &table);
                }
            }
        }
        for &node in &routers {
            let settings = self.choose(&ROUTER_SETTINGS);
            self.network.configure(node, settings);
            self.network.node_mut(node).conformance = Some(Default::default());
        }
        self.network.faults = Faults {
            loss: self.choose(&[0.0, 0.0, 0.05, 0.3]),
            duplication: self.choose(&[0.0, 0.1]),
            delay: Duration::from_millis(1)..=Duration::from_millis(self.choose(&[1, 1, 40, 1500])),
        };
        let (mut random, alteration_rate) =
            (self.random.fork(), self.choose(&[0.0, 0.02, 0.02, 0.1]));
        let (protocol, lost_packet_type) = (self.protocol, self.lost_packet_type.clone());
        self.network.set_tap(move |_, packet| {
            if random.f64() < alteration_rate {
                alter_packet(packet, &mut random);
            } else if random.f64() < 5.0 * alteration_rate {
                alter_grace_lsa(packet, protocol, &mut random);
            }
            packet.bytes[1] != lost_packet_type.load(Ordering::Relaxed)
        });
        self.network.simulates_bfd = true;
        self.network.start_all();
    }

    fn apply_event(&mut self) {
        let segment = SegmentId(self.random.usize(1..=self.network.segments().count()));
        let members = self.network.members(segment).to_vec();
        let (node, is_true) = (self.choose(&members), self.random.bool());
        let description = match self.event_kinds[self.random.usize(..self.event_kinds.len())] {
            0 | 1 => {
                let has_crashed = is_true && self.network[node].is_running();
                if has_crashed {
                    self.network.crash(node)
                } else {
                    self.network.stop_gracefully(node)
                }
                let max_pause = self.choose(&[3, 3, 30]);
                let pause = Duration::from_secs(self.random.u64(2..=max_pause));
                self.run_for(pause);
                self.network.start(node);
                format!("graceful restart, after a crash: {has_crashed}")
            }
            2 => {
                self.network.kill(node);
                self.network.start(node);
                "restart".into()
            }
            3 => self.interrupt(segment, Network::set_up, false),
            4 => self.interrupt(segment, Network::set_silent, true),
            5 => {
                let settings = self.choose(&ROUTER_SETTINGS);
                self.network.configure(node, settings);
                settings.into()
            }
            6 | 7 => {
                let settings = self.choose(&INTERFACE_SETTINGS);
                self.network.configure_interface(node, segment, settings);
                settings.into()
            }
            8 | 21 => {
                let (settings, max_pause) =
                    (self.choose_segment_settings(), self.choose(&[50, 50, 12_000]));
                for &member in &members {
                    self.configure_interface(member, segment, settings);
                    let pause = Duration::from_millis(self.random.u64(..max_pause));
                    self.run_for(pause);
                }
                format!("every router: {settings}")
            }
            22 | 23 => {
                let packet_type = self.random.u8(2..=5);
                self.lost_packet_type.store(packet_type, Ordering::Relaxed);
                self.apply_event();
                let pause = Duration::from_secs(self.choose(&[1, 8, 25]));
                self.run_for(pause);
                self.lost_packet_type.store(0, Ordering::Relaxed);
                format!(
                    "every packet of type {packet_type} is lost, from that event on for {pause:?}"
                )
            }
            24 => {
                self.network.simulates_bfd ^= true;
                format!("BFD sessions change their state: {}", self.network.simulates_bfd)
            }
            9 => {
                let mtu = self.choose(&[1400, 1500, 1500]);
                self.network.change_link(node, segment.index(), |link| link.mtu = mtu);
                format!("MTU {mtu}")
            }
            16 | 17 => {
                let pause = Duration::from_secs(self.choose(&[0, 2, 9]));
                self.network.change_link(node, segment.index(), |link| link.is_up = false);
                self.run_for(pause);
                self.network.change_link(node, segment.index(), |link| link.is_up = true);
                format!("no carrier for {pause:?}")
            }
            19 => {
                self.network.configure_interface(node, segment, "passive = true");
                let pause = Duration::from_millis(self.random.u64(..3000));
                self.run_for(pause);
                self.network.configure_interface(node, segment, "passive = false");
                "passive for a moment".into()
            }
            18 => self.demote_designated_router(segment, node),
            10 => {
                for index in 0..12 {
                    self.set_static_routes(node, 1, index % 2 == 0);
                    let pause = Duration::from_millis(self.random.u64(..400));
                    self.run_for(pause);
                }
                "a route flaps".into()
            }
            _ => {
                let count = self.choose(&[1, 1, 1, 2, 3, 3, 90, 150]);
                self.set_static_routes(node, count, is_true);
                format!("{count} static routes are present: {is_true}")
            }
        };
        self.log.push(format!(
            "{:?}: r{}, {}: {description}",
            self.network.now(),
            node.0,
            segment.name()
        ));
    }

    /// Makes the Designated Router of `segment`, or else `node`, ineligible for a while.
    fn demote_designated_router(&mut self, segment: SegmentId, node: NodeId) -> String {
        let is_designated = |&it: &NodeId| {
            let variables = self.network[it]
                .is_running()
                .then(|| self.network[it].router().get_variables(self.network.now()));
            variables.flatten().is_some_and(|it| {
                it.interfaces.iter().any(|it| it.state == InterfaceState::Designated)
            })
        };
        let node =
            self.network.members(segment).iter().copied().find(is_designated).unwrap_or(node);
        self.network.configure_interface(node, segment, "priority = 0");
        let pause = Duration::from_millis(self.random.u64(..8000));
        self.run_for(pause);
        self.network.configure_interface(node, segment, "priority = 1");
        format!("r{} is ineligible for a moment", node.0)
    }

    /// Calls `set` with `failed_value`, and after a pause with the opposite.
    fn interrupt(
        &mut self,
        segment: SegmentId,
        set: fn(&mut Network, SegmentId, bool),
        failed_value: bool,
    ) -> String {
        let pause = Duration::from_secs(self.choose(&[0, 2, 9, 45]));
        set(&mut self.network, segment, failed_value);
        self.run_for(pause);
        set(&mut self.network, segment, !failed_value);
        format!("an outage of {pause:?}, with a carrier: {failed_value}")
    }

    fn set_static_routes(&mut self, node: NodeId, count: usize, is_present: bool) {
        for host in 0..count {
            let prefix = self.network.prefix(&format!("172.16.{}.{host}/32", node.0));
            match is_present {
                true => self.network.add_static(node, prefix, None),
                false => self.network.remove_static(node, prefix),
            }
        }
    }
}
