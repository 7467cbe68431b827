//! The pieces of work. Each gives `None` if the daemon does not finish it, and checks the whole
//! table after the timing.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::thread::sleep;
use std::time::{Duration, Instant};

use net_types::RouterId;
use ospf_wire::{Protocol, RouterFlags};

use crate::advertise::link;
use crate::lab::{Daemon, Lab};
use crate::rig::Side::{A, B};
use crate::rig::{Rig, Side};

pub(crate) type Figures = Vec<(&'static str, f64)>;
type Links = BTreeMap<RouterId, BTreeMap<RouterId, u16>>;

pub(crate) const BOUNDARY: RouterId = RouterId(0x0aff_0103);
pub(crate) const HOSTS: u32 = 0x0a40_0000;
pub(crate) const ROUTERS: u32 = 0x0a80_0000;
pub(crate) const MARKS: u32 = 0x0ac0_0000;
pub(crate) const PLAIN: RouterFlags = RouterFlags::empty();
const CHANGES: u32 = 30;
pub(crate) const COARSE: Duration = Duration::from_millis(1);
pub(crate) const FINE: Duration = Duration::from_micros(20);
pub(crate) const SETTLING: Duration = Duration::from_secs(3);
pub(crate) const IDLING: Duration = Duration::from_secs(10);

pub(crate) fn externals(daemon: Daemon, protocol: Protocol, count: u32) -> Option<Figures> {
    let rig = Rig::start(daemon, protocol, [10, 20]);
    let (advertiser, hosts) = (rig.advertiser, HOSTS..HOSTS + count);
    let sample = || hosts.clone().step_by(count as usize / 200 + 1).chain([HOSTS + count - 1]);
    let verify = |side: Side| {
        rig.router.expect(hosts.clone().map(|host| advertiser.host(host)), side.interface())
    };
    let near = |side: Side| {
        advertiser.router(
            side.id(),
            PLAIN,
            vec![rig.uplink(side), link(side.id(), BOUNDARY, 10)],
            None,
            0,
        )
    };
    let boundary = advertiser.router(
        BOUNDARY,
        RouterFlags::BOUNDARY,
        [A, B].map(|side| link(BOUNDARY, side.id(), 10)).into(),
        None,
        0,
    );
    let lsas = [
        near(A),
        boundary,
        hosts.clone().map(|host| advertiser.external(BOUNDARY, host)).collect(),
    ]
    .concat();

    let (cpu, a) = (rig.router.cpu_seconds(), rig.connect(A, lsas));
    let learning = rig.wait(sample(), Some(A), COARSE)? - *a.began.get()?;
    verify(A);
    sleep(SETTLING);
    let (learned, memory) = (rig.router.cpu_seconds(), rig.router.memory_mebibytes());
    sleep(IDLING);
    let idle = (rig.router.cpu_seconds() - learned) / IDLING.as_secs_f64();

    let _b = rig.connect(B, near(B));
    rig.wait([B.id().0], Some(B), COARSE)?;
    sleep(SETTLING);
    let (failure, began) =
        (advertiser.router(A.id(), PLAIN, vec![rig.uplink(A)], None, 1), Instant::now());
    a.flood(failure);
    let moving = rig.wait(sample(), Some(B), 10 * FINE)? - began;
    verify(B);
    Some(vec![
        ("Learn one router's externals, ms", milliseconds(learning)),
        ("CPU for that, ms", (learned - cpu) * 1e3),
        ("Memory then, MiB", memory),
        ("Idle then, % of a core", idle * 100.0),
        ("Move them all, ms", milliseconds(moving)),
    ])
}

pub(crate) fn grid(
    daemon: Daemon,
    protocol: Protocol,
    count: u32,
    has_backups: bool,
) -> Option<Figures> {
    let (mut random, width) = (fastrand::Rng::with_seed(2), count.isqrt());
    let (mut links, routers) = (grid_links(width, &mut random), ROUTERS..ROUTERS + width * width);
    let settings = if has_backups { "[fast-reroute]" } else { "" };
    let rig = Rig::start_with(daemon, protocol, [10, 10], |router| router.configure(settings));
    let describe = |links: &Links, router: RouterId, mark: Option<u32>, edition| {
        let uplink =
            [A, B].into_iter().filter(|side| side.id() == router).map(|side| rig.uplink(side));
        let own = links[&router].iter().map(|(&to, &cost)| link(router, to, cost));
        rig.advertiser.router(router, PLAIN, own.chain(uplink).collect(), mark, edition)
    };
    let a = rig.connect(
        A,
        routers
            .clone()
            .map(RouterId)
            .chain([A.id()])
            .flat_map(|router| describe(&links, router, None, 0))
            .collect(),
    );
    rig.wait(routers.clone(), Some(A), COARSE)?;
    let _b = rig.connect(B, describe(&links, B.id(), None, 0));
    rig.wait([B.id().0], Some(B), COARSE)?;
    sleep(SETTLING);

    let (cpu, mut delays) = (rig.router.cpu_seconds(), Vec::new());
    for change in 1..=CHANGES {
        let router = RouterId(random.u32(routers.clone()));
        *random.choice(links.get_mut(&router)?.values_mut())? = random.u16(1..=100);
        // A new prefix in the same packet shows when the change has reached the kernel.
        let (lsas, began) =
            (describe(&links, router, Some(MARKS + change), change.cast_signed()), Instant::now());
        a.flood(lsas);
        delays.push(rig.wait([MARKS + change], None, FINE)? - began);
        sleep(Duration::from_millis(random.u64(200..500)));
    }
    let cpu = (rig.router.cpu_seconds() - cpu) / f64::from(CHANGES);
    verify_grid(&rig, &links);
    delays.sort_unstable();
    let (by_a, by_b) = (distances(&links, A.id()), distances(&links, B.id()));
    let behind_a = routers.clone().filter(|&it| by_a[&RouterId(it)] < by_b[&RouterId(it)]);
    let sample = Vec::from_iter(behind_a.step_by(count as usize / 400 + 1));
    let (failure, began) =
        (rig.advertiser.router(A.id(), PLAIN, vec![rig.uplink(A)], None, 1), Instant::now());
    a.flood(failure);
    let moving = rig.wait(sample, Some(B), 10 * FINE)? - began;
    rig.router.expect(routers.map(|it| rig.advertiser.host(it)), B.interface());
    Some(vec![
        ("Grid change, ms", milliseconds(delays[delays.len() / 2])),
        ("CPU for each, ms", cpu * 1e3),
        ("Move half of the grid, ms", milliseconds(moving)),
        ("Memory for the grid, MiB", rig.router.memory_mebibytes()),
    ])
}

pub(crate) fn cold(daemon: Daemon, protocol: Protocol) -> Option<Figures> {
    let (lab, timers) =
        (Lab::default(), "hello-interval = 10\ndead-interval = 40\nretransmit-interval = 5");
    let [a, b] = lab.line([daemon; 2], &format!("protocols = ['{protocol}']"), &[timers]);
    let began = Instant::now();
    lab.start();
    a.expect(b.loopbacks(), "to-b");
    b.expect(a.loopbacks(), "to-a");
    Some(vec![("Cold start, ms", milliseconds(began.elapsed()))])
}

/// A square of routers, with A at one corner and B at the opposite one.
fn grid_links(width: u32, random: &mut fastrand::Rng) -> Links {
    let (last, mut links) = (width * width - 1, Links::new());
    let across = (0..last).filter(|n| (n + 1) % width != 0).map(|n| (n, n + 1));
    let inner = across
        .chain((width..=last).map(|n| (n - width, n)))
        .map(|(one, other)| [one, other].map(|n| RouterId(ROUTERS + n)));
    for [one, other] in
        inner.chain([[A.id(), RouterId(ROUTERS)], [B.id(), RouterId(ROUTERS + last)]])
    {
        let cost = random.u16(1..=100);
        links.entry(one).or_default().insert(other, cost);
        links.entry(other).or_default().insert(one, cost);
    }
    links
}

fn verify_grid(rig: &Rig, links: &Links) {
    let [by_a, by_b] = [A, B].map(|side| distances(links, side.id()));
    let mut ways = BTreeMap::<_, Vec<_>>::new();
    for router in links.keys() {
        let way =
            ["to-a", "to-a to-b", "to-b"][(by_a[router].cmp(&by_b[router]) as isize + 1) as usize];
        ways.entry(way).or_default().push(rig.advertiser.host(router.0));
    }
    ways.into_iter().for_each(|(way, prefixes)| rig.router.expect(prefixes, way));
}

fn distances(links: &Links, source: RouterId) -> BTreeMap<RouterId, u32> {
    let (mut found, mut queue) = (BTreeMap::new(), BinaryHeap::from([Reverse((0, source))]));
    while let Some(Reverse((cost, router))) = queue.pop() {
        if let std::collections::btree_map::Entry::Vacant(entry) = found.entry(router) {
            entry.insert(cost);
            queue.extend(
                links[&router].iter().map(|(&to, &step)| Reverse((cost + u32::from(step), to))),
            );
        }
    }
    found
}

pub(crate) fn milliseconds(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e3
}
