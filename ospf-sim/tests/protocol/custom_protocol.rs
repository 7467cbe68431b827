//! Another protocol beside OSPF, on the same wires and in the same rib.

use std::collections::{BTreeSet, VecDeque};

use net_types::{
    Endpoints, Family, MetricUnit, NextHop, NextHops, ProtocolId, ProtocolInfo, Route, RouteSource,
    RouteType, RouteUpdate, Transmit,
};
use ospf_rib::Rib;
use routing_instance::{Phase, ProtocolInput, RoutingProtocol, Service};

use crate::support::*;

static BEACON: ProtocolInfo = ProtocolInfo {
    index: 99,
    name: "beacon",
    family: Family::Ipv4,
    distance: 1,
    kernel_number: 250,
    metric_unit: MetricUnit::Hops,
    has_graceful_restart: false,
    is_static: false,
};

/// Says "here" every second, and routes `prefix` onto the link where it last heard that.
#[derive(Clone, Debug)]
struct Beacon {
    prefix: Prefix,
    distance: u8,
    links: BTreeSet<LinkIndex>,
    due: Time,
    transmits: VecDeque<Transmit>,
    changes: VecDeque<RouteUpdate>,
}

impl RoutingProtocol for Beacon {
    fn get_id(&self) -> ProtocolId {
        ProtocolId::new(&BEACON)
    }

    fn get_service(&self) -> Option<(Service, Family)> {
        Some((Service::Udp(9), Family::Ipv4))
    }

    fn handle_input(&mut self, _: Time, input: ProtocolInput) {
        match input {
            ProtocolInput::Link { index, link: Some(link), .. } if link.name == "e2" => {
                _ = self.links.insert(index)
            }
            ProtocolInput::Packet { packet, .. } => {
                assert_eq!(packet.bytes, b"here");
                let next_hops = NextHops::from_iter([NextHop::direct(packet.link)]);
                let route = Route::new(
                    RouteSource::Protocol(self.get_id()),
                    RouteType::DistanceVector,
                    next_hops,
                );
                self.changes.push_back(RouteUpdate::Route(
                    self.prefix,
                    Some(Route { distance: self.distance, ..route }),
                ));
            }
            _ => {}
        }
    }

    fn advance(&mut self, now: Time) {
        if self.due <= now {
            self.due = now + seconds(1);
            let endpoints = Endpoints { source: [0; 4].into(), destination: [224, 0, 0, 1].into() };
            for &link in &self.links {
                self.transmits.push_back(Transmit {
                    link: Some(link),
                    endpoints,
                    hop_limit: 1,
                    bytes: b"here".into(),
                });
            }
        }
    }

    fn poll_transmit(&mut self) -> Option<(Transmit, u16)> {
        Some((self.transmits.pop_front()?, 9))
    }

    fn update_rib(&mut self, rib: &mut Rib, _: &dyn Fn() -> Time) {
        for update in std::mem::take(&mut self.changes) {
            rib.handle_update(self.get_id(), update);
        }
    }

    fn get_deadline(&self) -> Option<Time> {
        Some(self.due)
    }

    fn get_rib_deadline(&self) -> Option<Time> {
        None
    }

    fn get_phase(&self) -> Phase {
        Phase { is_running: true, is_restarting: false, is_stopped: false }
    }
}

#[test]
fn each_protocol_gets_its_own_packets_and_the_rib_chooses() {
    for (distance, wins) in [(100, true), (120, false)] {
        let mut net = Network::new(Protocol::Ospfv2, 1);
        let [a, b] = net.routers();
        let (cheap, dear) = (net.link(a, b, ""), net.link(a, b, "cost = 50"));
        for (node, far) in [(a, b), (b, a)] {
            let (prefix, due) = (net.loopback(far), Time::ZERO);
            let (links, transmits, changes) = Default::default();
            net.install(node, Beacon { prefix, distance, links, due, transmits, changes });
        }
        net.start_all();
        net.run_for(seconds(30));
        let way = |net: &Network| net[a].forwarding.get(net.loopback(b)).unwrap()[0].link;
        assert_eq!(way(&net), if wins { dear } else { cheap }.index());
        assert_eq!(drops(&net, a), 0);
        // Without OSPF's route, the other protocol's is the only one.
        net.configure(b, "interface.lo.protocols = ['ospfv3']\nprotocols = ['ospfv2', 'ospfv3']");
        net.run_for(seconds(30));
        assert_eq!((net.cost(a, net.loopback(b)), way(&net)), (None, dear.index()));
    }
}
