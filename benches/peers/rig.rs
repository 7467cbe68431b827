//! The daemon under test between two scripted neighbors, and the gauges on it.

use std::net::{IpAddr, UdpSocket};
use std::rc::Rc;
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use net_types::{Prefix, RouterId};
use ospf_wire::{AreaId, InterfaceId, Lsa, Protocol, RouterLink};

use crate::advertise::{Advertiser, UPLINK, link};
use crate::lab::{Daemon, Lab, Ospfd, Router};
use crate::speaker::{Port, Speaker};

const PATIENCE: Duration = Duration::from_secs(120);
/// The defaults guard against accidents, and are below the largest sizes.
const LIMITS: &str = "limits = { lsas = 20_000_000, redistributed-routes = 2_000_000 }";

/// A neighbor; the number is that of its link's subnet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    A = 1,
    B = 2,
}

impl Side {
    pub(crate) fn id(self) -> RouterId {
        RouterId(0x0aff_0100 + self as u32)
    }

    /// The daemon's interface towards it.
    pub(crate) fn interface(self) -> &'static str {
        if self == Self::A { "to-a" } else { "to-b" }
    }
}

pub(crate) struct Rig {
    pub(crate) advertiser: Advertiser,
    pub(crate) router: Rc<Router>,
    sides: [Rc<Router>; 2],
}

impl Rig {
    /// Starts the daemon, and moves this thread into its namespace.
    pub(crate) fn start(daemon: Daemon, protocol: Protocol, costs: [u16; 2]) -> Self {
        Self::start_with(daemon, protocol, costs, |_| {})
    }

    /// The same after `prepare` has added to its links and settings.
    pub(crate) fn start_with(
        daemon: Daemon,
        protocol: Protocol,
        costs: [u16; 2],
        prepare: impl FnOnce(&Router),
    ) -> Self {
        let lab = Lab::default();
        let router = lab.router("d", daemon, &format!("protocols = ['{protocol}']\n{LIMITS}"));
        let sides = ["a", "b"].map(|name| lab.router(name, Ospfd, ""));
        for (side, cost) in sides.iter().zip(costs) {
            lab.link(&router, side, &format!("dead-interval = 40\ncost = {cost}"));
        }
        prepare(&router);
        router.start();
        router.enter();
        // Past MinLSInterval, so that it is not what gets timed.
        sleep(Duration::from_secs(6));
        Self { advertiser: Advertiser(protocol), router, sides }
    }

    /// A neighbor's link to the daemon.
    pub(crate) fn uplink(&self, side: Side) -> RouterLink {
        self.link_to_daemon(side.id(), self.address(side), side.interface())
    }

    /// The same for any router, at `address` on the daemon's interface `name`.
    pub(crate) fn link_to_daemon(&self, id: RouterId, address: IpAddr, name: &str) -> RouterLink {
        let interface = match address {
            IpAddr::V4(address) => InterfaceId(address.into()),
            IpAddr::V6(_) => UPLINK,
        };
        let neighbor_interface = InterfaceId(nix::net::if_::if_nametoindex(name).unwrap());
        RouterLink {
            interface,
            neighbor_interface,
            ..link(id, self.router.id().parse().unwrap(), 10)
        }
    }

    pub(crate) fn connect(&self, side: Side, lsas: Vec<Lsa>) -> Arc<Speaker> {
        let port =
            Port { interface: "to-d".into(), source: self.address(side), area: AreaId::BACKBONE };
        Speaker::start(&self.sides[side as usize - 1], self.advertiser, side.id(), port, lsas)
    }

    /// When all of `hosts` were routed, through `side` if one is given; `None` if never.
    pub(crate) fn wait(
        &self,
        hosts: impl IntoIterator<Item = u32>,
        side: Option<Side>,
        step: Duration,
    ) -> Option<Instant> {
        let mut hosts = hosts.into_iter().map(|host| self.advertiser.host(host)).peekable();
        let is_there = |host: &Prefix| {
            subnet_towards(*host).is_some_and(|found| side.is_none_or(|side| side as u8 == found))
        };
        wait_for(step, || {
            while hosts.next_if(is_there).is_some() {}
            hosts.peek().is_none()
        })
    }

    fn address(&self, side: Side) -> IpAddr {
        if self.advertiser.is_v2() {
            [10, 0, side as u8, 2].into()
        } else {
            [0xfe80, 0, 0, 0, 0, 0, 0, 2].into()
        }
    }
}

/// When `is_done` first held; `None` if never.
pub(crate) fn wait_for(step: Duration, mut is_done: impl FnMut() -> bool) -> Option<Instant> {
    let started = Instant::now();
    while !is_done() {
        (started.elapsed() < PATIENCE).then(|| sleep(step))?;
    }
    Some(Instant::now())
}

/// Connecting a datagram socket sends nothing, but picks the outgoing link's address.
pub(crate) fn subnet_towards(host: Prefix) -> Option<u8> {
    let socket =
        UdpSocket::bind(if host.address().is_ipv4() { "0.0.0.0:0" } else { "[::]:0" }).unwrap();
    socket.connect((host.address(), 9)).ok()?;
    Some(match socket.local_addr().ok()?.ip() {
        IpAddr::V4(address) => address.octets()[2],
        IpAddr::V6(address) => address.octets()[3],
    })
}
