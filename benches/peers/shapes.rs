//! Work in the shapes that real networks have: many small advertisers, and routes of our own.

use std::thread::sleep;
use std::time::Instant;

use net_types::RouterId;
use ospf_wire::{Lsa, Protocol, RouterFlags};

use crate::advertise::link;
use crate::lab::{Daemon, STATIC};
use crate::rig::Side::{A, B};
use crate::rig::{Rig, Side, wait_for};
use crate::work::{BOUNDARY, COARSE, FINE, Figures, HOSTS, PLAIN, ROUTERS, SETTLING, milliseconds};

const ROUTES_PER_ADVERTISER: u32 = 25;
const ADVERTISERS_PER_CORE: u32 = 50;

/// Routes of mixed lengths in no order, from boundary routers behind a row of core routers.
pub(crate) fn scatter(daemon: Daemon, protocol: Protocol, count: u32) -> Option<Figures> {
    let (rig, mut random) = (Rig::start(daemon, protocol, [10, 20]), fastrand::Rng::with_seed(3));
    let advertisers = count.div_ceil(ROUTES_PER_ADVERTISER);
    let (mut lsas, cores) = core_network(&rig, advertisers);
    let mut blocks = Vec::from_iter(0x2000_0000_u32 >> 10..0x6000_0000 >> 10);
    random.shuffle(&mut blocks);
    let shorter = |random: &mut fastrand::Rng| [10, 9, 8, 8, 8, 5, 2][random.usize(..7)];
    let networks = blocks.iter().take(count as usize).map(|it| (it << 10, shorter(&mut random)));
    let networks = Vec::from_iter(networks);
    for &(number, shorter) in &networks {
        let advertiser = RouterId(ROUTERS + random.u32(..advertisers));
        lsas.push(rig.advertiser.external_network(advertiser, number, shorter));
    }
    random.shuffle(&mut lsas);
    let near = |side: Side| {
        let links = cores.iter().map(|&core| link(side.id(), core, 10)).chain([rig.uplink(side)]);
        rig.advertiser.router(side.id(), PLAIN, links.collect(), None, 0)
    };
    let sample = || networks.iter().take(500).map(|network| network.0);
    let verify = |side: Side| {
        let prefixes = networks.iter().map(|it| rig.advertiser.network(it.0, it.1));
        rig.router.expect(prefixes, side.interface());
    };
    let (cpu, a) = (rig.router.cpu_seconds(), rig.connect(A, [near(A), lsas].concat()));
    let learning = rig.wait(sample(), Some(A), COARSE)? - *a.began.get()?;
    verify(A);
    sleep(SETTLING);
    let (cpu, memory) = (rig.router.cpu_seconds() - cpu, rig.router.memory_mebibytes());
    let _b = rig.connect(B, near(B));
    rig.wait([B.id().0], Some(B), COARSE)?;
    sleep(SETTLING);
    let (failure, began) =
        (rig.advertiser.router(A.id(), PLAIN, vec![rig.uplink(A)], None, 1), Instant::now());
    a.flood(failure);
    let moving = rig.wait(sample(), Some(B), 10 * FINE)? - began;
    verify(B);
    Some(vec![
        ("Learn scattered routes, ms", milliseconds(learning)),
        ("CPU to learn them, ms", cpu * 1e3),
        ("Memory to hold them, MiB", memory),
        ("Move them to another neighbor, ms", milliseconds(moving)),
    ])
}

/// The LSAs of the advertisers and the core routers, and the IDs of the latter.
fn core_network(rig: &Rig, advertisers: u32) -> (Vec<Lsa>, Vec<RouterId>) {
    let count = advertisers.div_ceil(ADVERTISERS_PER_CORE);
    let (cores, mut lsas) =
        (Vec::from_iter((0..count).map(|it| RouterId(BOUNDARY.0 + it))), vec![]);
    for (index, &core) in (0..).zip(&cores) {
        let below = (index..advertisers).step_by(cores.len()).map(|it| RouterId(ROUTERS + it));
        for router in below.clone() {
            let links = vec![link(router, core, 10)];
            lsas.extend(rig.advertiser.router(router, RouterFlags::BOUNDARY, links, None, 0));
        }
        let links = below.chain([A.id(), B.id()]).map(|to| link(core, to, 10));
        lsas.extend(rig.advertiser.router(core, PLAIN, links.collect(), None, 0));
    }
    (lsas, cores)
}

/// Static routes appear in the kernel, until a neighbor has them all as LSAs.
pub(crate) fn originate(daemon: Daemon, protocol: Protocol, count: u32) -> Option<Figures> {
    let rig = Rig::start_with(daemon, protocol, [10, 20], |router| router.configure(STATIC));
    let a = rig.connect(A, rig.advertiser.router(A.id(), PLAIN, vec![rig.uplink(A)], None, 0));
    rig.wait([A.id().0], Some(A), COARSE)?;
    sleep(2 * SETTLING);
    let add = |host| format!("route add blackhole {} proto static\n", rig.advertiser.host(host));
    let (commands, known) = (String::from_iter((HOSTS..HOSTS + count).map(add)), a.heard());
    let (cpu, began) = (rig.router.cpu_seconds(), Instant::now());
    rig.router.ip(&commands);
    let spent = wait_for(COARSE, || a.heard() >= known + count as usize)? - began;
    sleep(SETTLING);
    Some(vec![
        ("Redistribute routes, ms", milliseconds(spent)),
        ("CPU to redistribute, ms", (rig.router.cpu_seconds() - cpu) * 1e3),
        ("Memory to redistribute, MiB", rig.router.memory_mebibytes()),
    ])
}
