//! RIP: a scripted neighbor offers routes, which the daemon has to install and to pass on to FRR and BIRD.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::thread::sleep;
use std::time::{Duration, Instant};

use net_types::Prefix;
use ospf_config::RipVersion;
use ospf_rip::Metric;
use ospf_rip::wire::{self, Command, Entry, Packet, Seal};

use crate::lab::{Bird, Daemon, Frr, Lab, Ospfd, RipSpeaker, Router};
use crate::work::Figures;

/// A pace at which every daemon can read them.
const GAP_PER_ROUTE: Duration = Duration::from_micros(200);
/// Longer than the longest pause between triggered updates.
const SETTLING: Duration = Duration::from_secs(6);
/// Every daemon is measured over the same time: the offer, and so much more.
const PASSING_ON: Duration = Duration::from_secs(15);

pub(crate) fn relay(daemon: Daemon, version: RipVersion, count: u32) -> Option<Figures> {
    // No regular update falls into the measurement, so a lost packet shows as missing routes.
    let (lab, settings) = (
        Lab::default(),
        format!("protocols = ['{version}']\nrip = {{ update-interval = 600, timeout = 3600 }}"),
    );
    let [router, source, frr, bird] = [("d", daemon), ("s", Ospfd), ("f", Frr), ("b", Bird)]
        .map(|(name, daemon)| lab.router(name, daemon, &settings));
    for neighbor in [&source, &frr, &bird] {
        lab.link(&router, neighbor, "");
    }
    for each in [&frr, &bird, &router] {
        each.start();
    }
    sleep(SETTLING);
    let speaker = RipSpeaker::open(&source, "to-d", version, wire::port(version));
    let entries: Vec<_> =
        (0..count).map(|number| Entry::new(prefix(version, number), Metric::ONE, 0)).collect();
    let (cpu, began) = (router.cpu_seconds(), Instant::now());
    let mut sent = 0;
    for part in entries.chunks(Packet::capacity(version, 1500, Seal::None)) {
        speaker.send(Command::Response, part);
        sent += part.len() as u32;
        sleep((began + GAP_PER_ROUTE * sent).saturating_duration_since(Instant::now()));
    }
    sleep(PASSING_ON);
    let cpu = router.cpu_seconds() - cpu;
    let missing = |router: &Router| {
        let routes = router.routes();
        (0..count)
            .filter(|&number| !routes.contains_key(&prefix(version, number).to_string()))
            .count() as f64
    };
    let [here, at_frr, at_bird] = [&router, &frr, &bird].map(|each| missing(each));
    // A twin would take half of the daemon's code off its account.
    frr.kill();
    bird.kill();
    Some(vec![
        ("Learn and pass on routes, CPU ms", cpu * 1e3),
        ("Memory with them, MiB", router.memory_mebibytes()),
        ("Of that, data, MiB", router.data_mebibytes()),
        ("Routes not learned", here),
        ("Routes missing at FRR", at_frr),
        ("Routes missing at BIRD", at_bird),
    ])
}

/// In no order.
fn prefix(version: RipVersion, number: u32) -> Prefix {
    let scattered = number.wrapping_mul(0x9e37_79b1) & 0xf_ffff;
    let (address, length): (IpAddr, _) = match version {
        RipVersion::Ripv2 => (Ipv4Addr::from(0x2000_0000 | scattered << 8).into(), 24),
        _ => (Ipv6Addr::from_bits(0xfd00_000e << 96 | u128::from(scattered) << 64).into(), 64),
    };
    Prefix::new(address, length).unwrap()
}
