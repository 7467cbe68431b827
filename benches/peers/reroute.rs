//! The packets lost when a link fails next to the daemon, among FRR routers with their own timers.
//!
//! a reaches b directly. Without that link its best way is through c, which sends the packets back
//! until it has calculated too. d is a loop-free alternate. b's answers never use the link.

use std::thread::sleep;
use std::time::Duration;

use ospf_wire::Protocol;

use crate::lab::{Daemon, Frr, Lab, Ospfd, Router, stream};
use crate::work::Figures;

const FAILURES: usize = 5;
/// Past MinLSInterval and FRR's hold times.
const SETTLING: Duration = Duration::from_secs(8);
/// As long as a restart may take.
const PAUSE: Duration = Duration::from_millis(500);

pub(crate) fn measure(daemon: Daemon, protocol: Protocol) -> Option<Figures> {
    let [running, stopped] = losses(daemon, protocol, "");
    let mut figures =
        vec![("Link fails, packets lost", running), ("The same with the daemon stopped", stopped)];
    if daemon == Ospfd {
        let [running, stopped] = losses(daemon, protocol, "[fast-reroute]");
        figures.push(("With fast reroute, packets lost", running));
        figures.push(("With fast reroute and the daemon stopped", stopped));
    }
    Some(figures)
}

/// The mean of each failure's, with the daemon running and with it stopped.
fn losses(daemon: Daemon, protocol: Protocol, settings: &str) -> [f64; 2] {
    let (lab, only) = (Lab::default(), format!("protocols = ['{protocol}']"));
    let a = lab.router("a", daemon, &format!("{only}\n{settings}"));
    let [b, c, d] = ["b", "c", "d"].map(|name| lab.router(name, Frr, &only));
    for (one, other, cost) in
        [(&a, &b, 10), (&a, &c, 10), (&c, &b, 30), (&a, &d, 100), (&d, &b, 10)]
    {
        lab.link(one, other, &format!("cost = {cost}\ndead-interval = 40"));
    }
    b.configure_interface("to-a", "cost = 200");
    for router in [&a, &b, &c, &d] {
        restore_timers(router, protocol);
    }
    a.set("ipv4/conf/all/ignore_routes_with_linkdown", 1);
    a.set("ipv6/conf/all/ignore_routes_with_linkdown", 1);
    lab.start();
    [false, true].map(|is_stopped| {
        let total: usize = (0..FAILURES).map(|_| fail(&a, &b, is_stopped)).sum();
        total as f64 / FAILURES as f64
    })
}

/// The tests set them to zero.
fn restore_timers(router: &Router, protocol: Protocol) {
    if router.daemon == Frr {
        router.configure_natively(protocol, "no timers throttle spf");
        router.configure_natively(protocol, "no timers lsa min-arrival");
        router.configure_natively(Protocol::Ospfv2, "no timers throttle lsa all");
    }
}

fn fail(a: &Router, b: &Router, is_stopped: bool) -> usize {
    b.ip("link set to-a up");
    // A link loses this one when it goes down, even where it keeps the others.
    b.ip("address replace fe80::2/64 dev to-a");
    a.expect(b.loopbacks(), "to-b");
    sleep(SETTLING);
    let (lost, _) = stream(a, b, || {
        if is_stopped {
            a.freeze();
        }
        b.ip("link set to-a down");
        if is_stopped {
            sleep(PAUSE);
            a.thaw();
        }
        a.expect(b.loopbacks(), "to-c");
        sleep(PAUSE);
    });
    lost
}
