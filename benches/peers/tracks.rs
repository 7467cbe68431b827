//! What many tracks cost, and how soon a neighbor knows that one is down.

use std::net::{IpAddr, TcpListener};
use std::thread::sleep;
use std::time::{Duration, SystemTime};

use net_types::Prefix;
use ospf_wire::Protocol;

use crate::lab::{Lab, Ospfd, json, until};
use crate::rig::{subnet_towards, wait_for};
use crate::work::Figures;

const TRACK_COUNT: usize = 1000;
const SAMPLE_TIME: Duration = Duration::from_secs(10);
const FAILURE_COUNT: usize = 5;

pub(crate) fn measure(protocol: Protocol) -> Option<Figures> {
    let is_ipv4 = protocol == Protocol::Ospfv2;
    Some(vec![
        (
            "1,000 TCP tracks, % of a core",
            measure_load(if is_ipv4 { "127.0.0.1:80" } else { "[::1]:80" }),
        ),
        (
            "From a track's fall to the neighbor, ms",
            measure_delay(protocol, if is_ipv4 { "192.0.2.53" } else { "fd00:53::53" })?,
        ),
    ])
}

fn measure_load(server: &str) -> f64 {
    let lab = Lab::default();
    let router = lab.router("d", Ospfd, "");
    router.configure(&String::from_iter(
        (0..TRACK_COUNT).map(|index| format!("track.t{index}.tcp = '{server}'\n")),
    ));
    let listener = router.inside(|| TcpListener::bind(server)).unwrap();
    std::thread::spawn(move || listener.incoming().for_each(drop));
    router.start();
    until(|| router.select("tracks", &json!({ "up": true }), "").len() == TRACK_COUNT);
    let cpu_seconds = router.cpu_seconds();
    sleep(SAMPLE_TIME);
    (router.cpu_seconds() - cpu_seconds) / SAMPLE_TIME.as_secs_f64() * 100.0
}

/// Returns the median time from the track's change until the neighbor's kernel has lost the route.
fn measure_delay(protocol: Protocol, address: &str) -> Option<f64> {
    let (lab, prefix) = (Lab::default(), Prefix::host(address.parse::<IpAddr>().unwrap()));
    let [server, neighbor] = lab.line([Ospfd; 2], &format!("protocols = ['{protocol}']"), &[]);
    server.ip(&format!("address add {prefix} dev lo"));
    server.configure(&format!(
        "track.web = {{ tcp = '127.0.0.1:80', interval = '100ms', max-hold-down = 0, prefixes = ['{prefix}'] }}"
    ));
    lab.start();
    neighbor.enter();
    let mut delays = Vec::new();
    for _ in 0..FAILURE_COUNT {
        let listener = server.inside(|| TcpListener::bind("127.0.0.1:80")).unwrap();
        neighbor.expect([prefix], "to-a");
        // Past MinLSInterval, so that it is not what gets timed.
        sleep(Duration::from_secs(6));
        drop(listener);
        wait_for(Duration::from_micros(100), || subnet_towards(prefix).is_none())?;
        let (end_time, rows) = (SystemTime::now(), server.show("tracks"));
        let fall_time = humantime::parse_rfc3339(rows[0]["last_change"].as_str()?).ok()?;
        delays.push(end_time.duration_since(fall_time).ok()?);
    }
    delays.sort();
    Some(delays[FAILURE_COUNT / 2].as_secs_f64() * 1e3)
}
