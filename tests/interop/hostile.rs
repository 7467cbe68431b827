//! Junk, stalled clients and limits, none of which may cost an adjacency.

use std::io::{BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};

use socket2::{Domain, Socket, Type};

use crate::lab::*;

fn counter(router: &Router, pointer: &str) -> u64 {
    router.show("status").pointer(pointer).and_then(Value::as_u64).unwrap_or(0)
}

/// Waits until `router` has heard Hellos for longer than a dead interval, doing `meanwhile`.
#[track_caller]
fn assert_stays_adjacent(router: &Router, mut meanwhile: impl FnMut()) {
    let hellos = || counter(router, "/protocols/0/counters/packets_received/hello");
    let before = hellos();
    until(|| {
        meanwhile();
        hellos() > before + 8
    });
    assert!(!router.log().contains("full ->"));
}

#[test]
fn a_stream_of_junk_costs_no_hello_and_few_log_lines() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    lab.start();
    a.ping(&b);
    let targets: [(Domain, SocketAddr); 2] = [
        (Domain::IPV4, "10.0.1.1:0".parse().unwrap()),
        (Domain::IPV6, "[fd00:1::1]:0".parse().unwrap()),
    ];
    let sockets = b.inside(|| {
        targets.map(|(domain, _)| Socket::new(domain, Type::RAW, Some(89.into())).unwrap())
    });
    let mut random = fastrand::Rng::with_seed(1);
    assert_stays_adjacent(&b, || {
        for round in 0..10_000 {
            let mut junk: Vec<u8> = std::iter::repeat_with(|| random.u8(..)).take(64).collect();
            junk[..4].copy_from_slice(&[2 + round as u8 % 2, random.u8(..7), 0, random.u8(..70)]);
            sockets[round % 2].send_to(&junk, &targets[round % 2].1.into()).unwrap();
        }
    });
    assert!(
        counter(&a, "/protocols/0/counters/refused/malformed") > 1000
            && !a.log().contains("full ->")
    );
    assert!(a.log().lines().count() < 40, "{}", a.log());
}

#[test]
fn a_blocked_log_reader_costs_no_hello() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    let (_never_read, mut pipe) = UnixStream::pair().unwrap();
    pipe.set_nonblocking(true).unwrap();
    while pipe.write(&[0; 4096]).is_ok() {}
    pipe.set_nonblocking(false).unwrap();
    let arguments = [
        "run",
        "--config",
        &a.write_config(),
        "--socket",
        &a.path("socket"),
        "--state-dir",
        &a.path("state"),
    ];
    a.adopt(
        a.spawn(
            Command::new(BINARY)
                .args(arguments)
                .stdout(Stdio::null())
                .stderr(std::os::fd::OwnedFd::from(pipe)),
        ),
    );
    b.start();
    b.ping(&a);
    assert_stays_adjacent(&b, || {});
    a.stop();
}

#[test]
fn control_clients_can_neither_stall_nor_swamp_the_daemon() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], STATIC, &[]);
    a.configure("limits = { control-clients = 3, control-request-bytes = 1024 }");
    let prefixes = add_many(&b, 5000);
    lab.start();
    a.expect(&prefixes, "to-b");
    let send = |request: &[u8]| {
        let mut stream = UnixStream::connect(a.path("socket")).unwrap();
        stream.write_all(request).ok();
        BufReader::new(stream)
    };
    let answer = |request: &[u8]| send(request).lines().next().unwrap().unwrap();
    until(|| answer(b"nonsense\n").contains("does not understand"));
    until(|| answer(&[b' '; 2000]).contains("limits.control-request-bytes"));
    let mut stalled = Vec::new();
    // Each asks for far more than a socket holds, and reads one line.
    until(|| {
        let (mut client, mut line) =
            (send(b"{\"command\":\"show\",\"topic\":\"database\"}\n"), String::new());
        client.read_line(&mut line).unwrap();
        stalled.extend(line.contains("\"row\"").then_some(client));
        stalled.len() == 3
    });
    assert!(
        String::from_utf8(a.ask(&["show", "status"]).stderr)
            .unwrap()
            .contains("limits.control-clients")
    );
    assert_stays_adjacent(&b, || {});
    drop(stalled);
    until(|| a.ask(&["show", "status"]).status.success());
    assert!(counter(&a, "/counters/control_clients_refused") >= 2);
}

#[test]
fn too_many_redistributed_routes_are_left_out_until_there_is_room() {
    let lab = Lab::default();
    let [a, b] =
        lab.line([Ospfd, Ospfd], &format!("limits.redistributed-routes = 100\n{STATIC}"), &[]);
    let prefixes = add_many(&a, 150);
    lab.start();
    eventually((102, 50), || {
        (b.routes().len(), counter(&a, "/counters/redistributed_routes_left_out"))
    });
    assert!(a.log().contains("limits.redistributed-routes"));
    a.ip(&prefixes[..60].iter().map(|prefix| format!("route del {prefix}\n")).collect::<String>());
    b.expect(&prefixes[60..], "to-a");
    eventually(0, || counter(&a, "/counters/redistributed_routes_left_out"));
}

#[test]
fn a_peer_that_overflows_the_database_stays_a_neighbor() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Bird], V2, &[]);
    a.configure("limits = { lsas = 100, overflow-interval = 1 }");
    b.configure(STATIC);
    let prefixes: Vec<_> =
        add_many(&b, 600).into_iter().filter(|prefix| prefix.contains('.')).collect();
    lab.start();
    until(|| a.log().contains("the database is at its limit"));
    a.ping(&b);
    assert!(
        counter(&a, "/protocols/0/lsas") <= 110
            && counter(&a, "/protocols/0/counters/overflows") == 1
    );
    b.ip(&prefixes[..250].iter().map(|prefix| format!("route del {prefix}\n")).collect::<String>());
    a.expect(&prefixes[250..], "to-b");
}
