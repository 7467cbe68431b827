//! A router with many links: the hub of many spokes, or the border of many areas.

use std::fmt::Write;
use std::net::IpAddr;
use std::sync::Arc;
use std::thread::sleep;
use std::time::Instant;

use net_types::RouterId;
use ospf_wire::{AreaId, Lsa, Protocol};

use crate::advertise::link;
use crate::lab::{Daemon, Host, Router};
use crate::rig::Side::A;
use crate::rig::{Rig, wait_for};
use crate::speaker::{Port, Speaker};
use crate::work::{COARSE, Figures, HOSTS, IDLING, MARKS, PLAIN, ROUTERS, SETTLING, milliseconds};

const FIRST_SPOKE: u32 = 0x0aff_2000;
const FLOODS: u32 = 10;
const AREAS: u32 = 20;
const PREFIXES_PER_ROUTER: u32 = 50;
const SPOKE: &str = "type = 'point-to-point'\nhello-interval = 1\ndead-interval = 40\ncost = 10";

/// The far ends of the links, all on one host.
struct Spokes {
    host: Host,
    areas: Vec<AreaId>,
}

fn address(number: u32, end: u8) -> IpAddr {
    [10, 1 + (number / 250) as u8, (number % 250) as u8, end].into()
}

impl Spokes {
    fn new(areas: impl Iterator<Item = u32>) -> Self {
        Self { host: Host::new(), areas: areas.map(AreaId).collect() }
    }

    fn wire(&self, router: &Router, protocol: Protocol) {
        // The peers join every link's groups on one socket.
        router.set("ipv4/igmp_max_memberships", 4 * self.areas.len() as u32 + 20);
        router.set("core/optmem_max", 4_000_000);
        let mut ends = [String::new(), String::new()];
        for (number, area) in (0..).zip(&self.areas) {
            let (name, far) = (format!("s{number}"), self.host.path());
            writeln!(ends[0], "link add {name} type veth peer name {name} netns {far}").unwrap();
            for (end, commands) in (1..).zip(&mut ends) {
                let own = match protocol {
                    Protocol::Ospfv2 => format!("{}/24", address(number, end)),
                    _ => format!("fe80::{end}/64 nodad"),
                };
                writeln!(commands, "link set {name} addrgenmode none").unwrap();
                writeln!(commands, "address add {own} dev {name}\nlink set {name} up").unwrap();
            }
            router.configure_interface(&name, &format!("{SPOKE}\narea = {}", area.0));
        }
        router.ip(&ends[0]);
        self.host.ip(&ends[1]);
    }

    fn port(&self, rig: &Rig, number: u32) -> Port {
        let link_local = IpAddr::from([0xfe80, 0, 0, 0, 0, 0, 0, 2]);
        let source = if rig.advertiser.is_v2() { address(number, 2) } else { link_local };
        Port { interface: format!("s{number}"), source, area: self.areas[number as usize] }
    }

    fn describe(&self, rig: &Rig, number: u32, mark: Option<u32>) -> Vec<Lsa> {
        let (id, port) = (RouterId(FIRST_SPOKE + number), self.port(rig, number));
        let uplink = rig.link_to_daemon(id, port.source, &port.interface);
        rig.advertiser.router(id, PLAIN, vec![uplink], mark, mark.is_some().into())
    }

    /// Returns once the daemon has a route to each.
    fn join(&self, rig: &Rig) -> Option<Vec<Arc<Speaker>>> {
        let numbers = 0..self.areas.len() as u32;
        let start = |number| {
            let (id, lsas) = (RouterId(FIRST_SPOKE + number), self.describe(rig, number, None));
            Speaker::start(&self.host, rig.advertiser, id, self.port(rig, number), lsas)
        };
        let speakers = numbers.clone().map(start).collect();
        rig.wait(numbers.map(|number| FIRST_SPOKE + number), None, 50 * COARSE)?;
        Some(speakers)
    }

    /// A spoke never starts an exchange again, so one that was dropped has no route.
    fn verify(&self, rig: &Rig) {
        let routes = rig.router.routes();
        for number in 0..self.areas.len() as u32 {
            let prefix = rig.advertiser.host(FIRST_SPOKE + number).to_string();
            assert_eq!(routes.get(&prefix), Some(&format!("s{number}")));
        }
    }
}

/// The spokes all join, and then one change at a time is flooded to all.
pub(crate) fn hub(daemon: Daemon, protocol: Protocol, count: u32) -> Option<Figures> {
    let spokes = Spokes::new((0..count).map(|_| 0));
    let rig = Rig::start_with(daemon, protocol, [10, 10], |it| spokes.wire(it, protocol));
    let (cpu, speakers) = (rig.router.cpu_seconds(), spokes.join(&rig)?);
    wait_for(50 * COARSE, || speakers.iter().all(|it| it.heard() >= speakers.len()))?;
    sleep(4 * SETTLING);
    let (joined, memory) = (rig.router.cpu_seconds(), rig.router.memory_mebibytes());
    sleep(IDLING);
    let (rested, began) = (rig.router.cpu_seconds(), Instant::now());
    let idle = (rested - joined) / IDLING.as_secs_f64();
    for (number, speaker) in (0..FLOODS).zip(&speakers) {
        let lsas = spokes.describe(&rig, number, Some(MARKS + number));
        speaker.flood(lsas.clone());
        let lacks_it = |it: &&Arc<Speaker>| !lsas.iter().all(|lsa| it.has_heard(lsa));
        wait_for(10 * COARSE, || speakers.iter().filter(lacks_it).count() <= 1)?;
        sleep(500 * COARSE);
    }
    let flooding = rig.router.cpu_seconds() - rested - idle * began.elapsed().as_secs_f64();
    spokes.verify(&rig);
    Some(vec![
        ("Hub: CPU for all to join, ms", (joined - cpu) * 1e3),
        ("Hub: memory, MiB", memory),
        ("Hub: idle, % of a core", idle * 100.0),
        ("Hub: CPU for one flood, ms", flooding * 1e3 / f64::from(FLOODS)),
    ])
}

/// The backbone's prefixes arrive, until a neighbor in each other area has a summary of each.
pub(crate) fn border(daemon: Daemon, protocol: Protocol, count: u32) -> Option<Figures> {
    let spokes = Spokes::new(1..=AREAS);
    let rig = Rig::start_with(daemon, protocol, [10, 10], |it| spokes.wire(it, protocol));
    let speakers = spokes.join(&rig)?;
    sleep(2 * SETTLING);
    let routers = Vec::from_iter((0..count.div_ceil(PREFIXES_PER_ROUTER)).map(|it| ROUTERS + it));
    let mut lsas = Vec::new();
    // A tree in which each router has ten below it. Its own address is one of its prefixes.
    for (index, &id) in routers.iter().enumerate() {
        let above = index.checked_sub(1).map_or(A.id().0, |it| routers[it / 10]);
        let below = routers.iter().copied().skip(10 * index + 1).take(10);
        let links = below.chain([above]).map(|to| link(RouterId(id), RouterId(to), 10)).collect();
        let first = HOSTS + index as u32 * PREFIXES_PER_ROUTER;
        let prefixes = first + 1..first + PREFIXES_PER_ROUTER;
        lsas.extend(rig.advertiser.router(RouterId(id), PLAIN, links, prefixes, 0));
    }
    let links = vec![rig.uplink(A), link(A.id(), RouterId(ROUTERS), 10)];
    lsas.extend(rig.advertiser.router(A.id(), PLAIN, links, None, 0));
    let goals = Vec::from_iter(speakers.iter().map(|it| it.heard() + count as usize));
    let (cpu, a) = (rig.router.cpu_seconds(), rig.connect(A, lsas));
    let is_done = || speakers.iter().zip(&goals).all(|(it, &goal)| it.heard() >= goal);
    let spent = wait_for(10 * COARSE, is_done)? - *a.began.get()?;
    sleep(SETTLING);
    spokes.verify(&rig);
    Some(vec![
        ("Summarize into 20 areas, ms", milliseconds(spent)),
        ("CPU to summarize, ms", (rig.router.cpu_seconds() - cpu) * 1e3),
        ("Memory to summarize, MiB", rig.router.memory_mebibytes()),
    ])
}
