//! A file of static routes, from the start of the process until the kernel has them all.

use std::thread::sleep;
use std::time::{Duration, Instant};

use ospf_wire::Protocol;

use crate::advertise::Advertiser;
use crate::lab::{Daemon, Lab, Ospfd, add_outside};
use crate::rig::{subnet_towards, wait_for};
use crate::work::Figures;

const FIRST_NETWORK: u32 = 0x2000_0000;

pub(crate) fn measure_load(
    daemon: Daemon,
    protocol: Protocol,
    route_count: u32,
) -> Option<Figures> {
    let (lab, advertiser) = (Lab::default(), Advertiser(protocol));
    let router = lab.router("d", daemon, "");
    let _site = add_outside(&router, "site", &["10.0.1.1/24", "fd00:1::1/64"]);
    let (family, gateway) =
        if advertiser.is_v2() { ("ipv4", "10.0.1.2") } else { ("ipv6", "fd00:1::2") };
    // Multiplying by an odd number permutes the networks, so that the file is in no order.
    let get_network = |index: u32| {
        advertiser.network(FIRST_NETWORK + index.wrapping_mul(40_503) % (1 << 20) * 256, 8)
    };
    let prefixes = Vec::from_iter((0..route_count).map(get_network));
    let mut text = String::new();
    for prefix in &prefixes {
        text += &match daemon {
            Ospfd => format!("[[static]]\nprefix = \"{prefix}\"\nvia = \"{gateway}\"\n\n"),
            _ => format!("route {prefix} via {gateway};\n"),
        };
    }
    router.enter();
    let start_time = Instant::now();
    if daemon == Ospfd {
        router.start_ospfd(&["--config", &router.write("static.toml", text)]);
    } else {
        router.start_natively(&format!(
            "router id 192.0.2.1;\nprotocol device {{}}\nprotocol kernel {{ {family} {{ export all; }}; }}\nprotocol static {{ {family};\n{text}}}"
        ));
    }
    let mut missing_prefixes = prefixes.into_iter().peekable();
    let end_time = wait_for(Duration::from_millis(20), || {
        while missing_prefixes.next_if(|&prefix| subnet_towards(prefix).is_some()).is_some() {}
        missing_prefixes.peek().is_none()
    })?;
    sleep(Duration::from_secs(3));
    Some(vec![
        ("Load static routes, ms", (end_time - start_time).as_secs_f64() * 1e3),
        ("CPU to load them, ms", router.cpu_seconds() * 1e3),
        ("Memory with them, MiB", router.memory_mebibytes()),
    ])
}
