//! Shared steps and questions.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;
pub(crate) use std::time::Duration;

pub(crate) use net_types::{Endpoints, LinkIndex, Prefix, RouterId, Time};
pub(crate) use ospf_lsdb::Scope;
pub(crate) use ospf_proto::{Event, InterfaceState, NeighborState};
pub(crate) use ospf_sim::{Faults, Network, NodeId, Packet, SegmentId};
pub(crate) use ospf_spf::PathType;
pub(crate) use ospf_wire::{
    Age, AreaId, Body, Envelope, Header, LinkStateId, LsType, Lsa, LsaBody, LsaKey, LsaKind,
    Options, Protocol, Sequence,
};

pub(crate) const BACKBONE: Scope = Scope::Area(AreaId::BACKBONE);
pub(crate) const STATIC: &str = "[[redistribute]]\nsource = 'static'";
pub(crate) const LOOPBACK: LinkIndex = LinkIndex(1);

pub(crate) fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// Runs a case on every protocol.
pub(crate) fn on_all(case: impl Fn(&mut Network)) {
    on(&Protocol::ALL, case);
}

pub(crate) fn on(protocols: &[Protocol], case: impl Fn(&mut Network)) {
    for &protocol in protocols {
        println!("on {protocol}");
        case(&mut Network::new(protocol, 1));
    }
}

pub(crate) type Log = Rc<RefCell<Vec<(Time, Packet)>>>;

pub(crate) trait Steps {
    fn routers<const N: usize>(&mut self) -> [NodeId; N];
    /// Routers in a line, converged.
    fn line<const N: usize>(&mut self) -> [NodeId; N];
    /// Starts what is not running, gives it two minutes, and checks that all has come to rest.
    fn converge(&mut self);
    fn assert_at_rest(&self);
    fn within(&mut self, limit: Duration, is_done: impl FnMut(&Network) -> bool);
    /// The segments by which `from` forwards to exactly `prefix`.
    fn via(&self, from: NodeId, prefix: Prefix) -> Option<Vec<SegmentId>>;
    fn cost(&self, from: NodeId, prefix: Prefix) -> Option<u32>;
    fn reaches(&self, from: NodeId, to: NodeId) -> bool;
    fn state(&self, at: NodeId, of: NodeId) -> NeighborState;
    fn role(&self, at: NodeId, segment: SegmentId) -> InterfaceState;
    fn refused(&self, at: NodeId, reason: &str) -> u64;
    /// The live LSAs of one kind and originator, in any scope.
    fn lsas(&self, at: NodeId, kind: LsaKind, from: NodeId) -> Vec<Lsa>;
    /// Sends `to` a packet in the name of `from`, as of the backbone.
    fn forge(&mut self, from: NodeId, to: NodeId, segment: SegmentId, body: &Body);
    /// Changes the body of each packet in transit; `false` drops it.
    fn tamper(&mut self, change: impl FnMut(&Packet, &mut Body) -> bool + 'static);
    fn record(&mut self) -> Log;
}

impl Steps for Network {
    fn routers<const N: usize>(&mut self) -> [NodeId; N] {
        [(); N].map(|()| self.router(""))
    }

    fn line<const N: usize>(&mut self) -> [NodeId; N] {
        let routers = self.routers();
        routers.windows(2).for_each(|pair| _ = self.link(pair[0], pair[1], ""));
        self.converge();
        routers
    }

    fn converge(&mut self) {
        self.start_all();
        self.run_for(seconds(120));
        self.assert_at_rest();
    }

    fn assert_at_rest(&self) {
        for id in self.nodes().filter(|&id| self[id].is_running()) {
            let router = self[id].router();
            for row in router.neighbors(self.now()) {
                assert!(
                    row.state <= NeighborState::TwoWay || row.state == NeighborState::Full,
                    "{id:?} is stuck: {row:?}"
                );
                assert_eq!(
                    (row.requests, row.retransmissions),
                    (0, 0),
                    "{id:?} has lists: {row:?}"
                );
            }
            assert_eq!(
                router.database().flushed().collect::<Vec<_>>(),
                [],
                "{id:?} keeps MaxAge LSAs"
            );
            // The changes that were handed out must add up to the table.
            let offered = router.routes(None).filter(|row| self[id].is_installed(row.prefix));
            let expected: Vec<_> = offered
                .map(|row| (row.prefix, router.table().route(row.prefix).unwrap().next_hops))
                .collect();
            let mut installed = self[id].forwarding.routes();
            installed.retain(|&prefix, next_hops| {
                !next_hops.is_empty() || router.table().route(prefix).is_some()
            });
            assert_eq!(Vec::from_iter(installed), expected, "{id:?}");
        }
    }

    #[track_caller]
    fn within(&mut self, limit: Duration, is_done: impl FnMut(&Network) -> bool) {
        assert!(self.run_until(limit, is_done).is_some(), "not within {limit:?}");
    }

    fn via(&self, from: NodeId, prefix: Prefix) -> Option<Vec<SegmentId>> {
        Some(
            self[from]
                .forwarding
                .get(prefix)?
                .iter()
                .map(|hop| SegmentId(hop.link.0 as usize - 1))
                .collect(),
        )
    }

    fn cost(&self, from: NodeId, prefix: Prefix) -> Option<u32> {
        self[from].router().table().route(prefix).map(|route| route.cost.0)
    }

    fn reaches(&self, from: NodeId, to: NodeId) -> bool {
        self.trace(from, self.loopback(to).address()).is_some()
    }

    fn state(&self, at: NodeId, of: NodeId) -> NeighborState {
        let rows = self[at]
            .router()
            .neighbors(self.now())
            .filter(|row| row.router_id == Some(of.router_id()));
        rows.map(|row| row.state).max().unwrap_or(NeighborState::Down)
    }

    fn role(&self, at: NodeId, segment: SegmentId) -> InterfaceState {
        self[at].router().interfaces().find(|row| row.interface == segment.name()).unwrap().state
    }

    fn refused(&self, at: NodeId, reason: &str) -> u64 {
        self[at].router().status().counters.packets.refused.get(reason).copied().unwrap_or(0)
    }

    fn lsas(&self, at: NodeId, kind: LsaKind, from: NodeId) -> Vec<Lsa> {
        let live = self[at]
            .router()
            .database()
            .after(None)
            .filter(|(_, entry)| !entry.is_flushed())
            .map(|(_, entry)| entry.lsa());
        live.filter(|lsa| lsa.kind() == kind && lsa.key().advertising_router == from.router_id())
            .cloned()
            .collect()
    }

    fn forge(&mut self, from: NodeId, to: NodeId, segment: SegmentId, body: &Body) {
        let (version, instance_id) = (
            self.protocol().version(),
            if self.protocol() == Protocol::Ospfv3Ipv4 { 64 } else { 0 },
        );
        let endpoints =
            Endpoints { source: self.source(from, segment), destination: self.source(to, segment) };
        let bytes =
            Header { version, router_id: from.router_id(), area: AreaId::BACKBONE, instance_id }
                .encode(body, endpoints);
        self.inject(Packet { from, to, segment, endpoints, hop_limit: 1, bytes });
    }

    fn tamper(&mut self, mut change: impl FnMut(&Packet, &mut Body) -> bool + 'static) {
        self.set_tap(move |_, packet| {
            let (header, mut body) =
                (Envelope::parse(&packet.bytes).unwrap().header, packet.body().unwrap());
            let passes = change(packet, &mut body);
            packet.bytes = header.encode(&body, packet.endpoints);
            passes
        });
    }

    fn record(&mut self) -> Log {
        let log = Log::default();
        let writer = log.clone();
        self.set_tap(move |now, packet| {
            writer.borrow_mut().push((now, packet.clone()));
            true
        });
        log
    }
}

/// The instances that a router holds in one scope.
pub(crate) fn instances(
    network: &Network,
    at: NodeId,
    scope: Scope,
) -> BTreeSet<(LsaKey, Sequence, u16)> {
    let headers = network[at].router().database().in_scope(scope).map(|entry| entry.lsa().header());
    headers.map(|header| (header.key, header.sequence, header.checksum)).collect()
}

/// The external routes that `from` advertises in LSAs of `kind`, as `at` sees them.
pub(crate) fn externals(
    network: &Network,
    at: NodeId,
    kind: LsaKind,
    from: NodeId,
) -> Vec<ospf_wire::External> {
    let external = |lsa: &Lsa| {
        if let Ok(LsaBody::External(body)) = lsa.body() { body } else { panic!("{lsa:?}") }
    };
    let mut all: Vec<_> = network.lsas(at, kind, from).iter().map(external).collect();
    all.sort_by_key(|external| external.prefix);
    all
}

/// Gives a machine `count` static host routes from 172.16.0.0 up.
pub(crate) fn add_statics(network: &mut Network, at: NodeId, count: u32) -> Vec<Prefix> {
    let prefixes: Vec<_> = (0..count)
        .map(|n| network.prefix(&format!("{}/32", std::net::Ipv4Addr::from(0xac10_0000 + n))))
        .collect();
    prefixes.iter().for_each(|&prefix| network.add_static(at, prefix, None));
    prefixes
}

/// Adds an address to a machine's device, and returns its network.
pub(crate) fn add_address(
    network: &mut Network,
    at: NodeId,
    link: LinkIndex,
    text: &str,
) -> Prefix {
    let address = network.link_address(text);
    network.change_link(at, link, |link| link.addresses.push(address));
    address.network
}

/// How often a router has lost a full adjacency.
pub(crate) fn drops(network: &Network, at: NodeId) -> usize {
    network[at]
        .events
        .iter()
        .filter(|(_, event)| matches!(event, Event::Neighbor { from: NeighborState::Full, .. }))
        .count()
}

/// What the LSAs that a router holds say.
pub(crate) fn contents(network: &Network, at: NodeId) -> Vec<(LsaKey, LsaBody)> {
    let lsas = network[at].router().database().after(None).map(|(_, entry)| entry.lsa());
    lsas.map(|lsa| (lsa.key(), lsa.body().unwrap())).collect()
}

/// Returns the first row of `ospfd explain --json` on `node`.
pub(crate) fn explain(net: &Network, node: NodeId, prefix: Prefix) -> serde_json::Value {
    let destination = routing_instance::Destination::Prefix(prefix);
    serde_json::json!(net[node].get_instance().explain(net.now(), destination)[0])
}
