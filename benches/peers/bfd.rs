//! BFD at 50 ms times three, between two routers of the daemon under test.

use std::thread::sleep;
use std::time::Duration;

use ospf_wire::Protocol;

use crate::lab::{Daemon, Lab, Ospfd, Router, STATIC, add_many, stream};
use crate::work::Figures;

const BFD: &str =
    "bfd = { interval = '50ms', multiplier = 3 }\nhello-interval = 1\ndead-interval = 40";
const FAILURES: usize = 3;
/// Past MinLSInterval, and time for the sessions to reach their pace.
const SETTLING: Duration = Duration::from_secs(8);

pub(crate) fn measure(daemon: Daemon, protocol: Protocol, routes: u32) -> Option<Figures> {
    let mut figures = vec![("Silent failure, outage ms", outage(daemon, protocol))];
    figures.extend((daemon == Ospfd).then(|| ("BFD flaps under load", flaps(protocol, routes))));
    Some(figures)
}

/// The median, from the datagrams lost in both directions until a second link takes over.
fn outage(daemon: Daemon, protocol: Protocol) -> f64 {
    let lab = Lab::default();
    let [a, b] = lab.line([daemon; 2], &format!("protocols = ['{protocol}']"), &[BFD]);
    lab.lan(&[&a, &b], "type = 'point-to-point'\ncost = 50");
    lab.start();
    let expect = |a_way, b_way| {
        a.expect(b.loopbacks(), a_way);
        b.expect(a.loopbacks(), b_way);
    };
    let fail = || {
        set_silent([&a, &b], false);
        expect("to-b", "to-a");
        sleep(SETTLING);
        let (_, outage) = stream(&a, &b, || {
            set_silent([&a, &b], true);
            expect("lan", "lan");
        });
        outage.as_secs_f64() * 1e3
    };
    let mut outages: Vec<_> = std::iter::repeat_with(fail).take(FAILURES).collect();
    outages.sort_by(f64::total_cmp);
    outages[FAILURES / 2]
}

fn set_silent(routers: [&Router; 2], is_silent: bool) {
    std::thread::scope(|scope| {
        for (host, rule) in
            routers.map(|router| &router.host).into_iter().zip(["iifname to-b", "iifname to-a"])
        {
            scope.spawn(move || host.block(&[rule][..is_silent.into()]));
        }
    });
}

/// One end redistributes the routes, and the other installs them.
fn flaps(protocol: Protocol, routes: u32) -> f64 {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], &format!("protocols = ['{protocol}']\n{STATIC}"), &[BFD]);
    lab.start();
    a.ping(&b);
    sleep(SETTLING);
    assert_eq!(a.show("bfd")[0]["detection_time_milliseconds"], 150);
    let prefixes = add_many(&b, 2 * routes);
    a.expect(
        prefixes.iter().filter(|prefix| prefix.contains(':') == (protocol == Protocol::Ospfv3)),
        "to-b",
    );
    (a.log() + &b.log()).matches("went down").count() as f64
}
