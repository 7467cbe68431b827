//! Nothing optional stops routing.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::process::{Command, Stdio};

use crate::lab::*;

const KEY_CHAIN: &str = "[[key-chain.k]]\nid = 1\nsecret = 'sesame'";

#[test]
fn metrics_are_served_once_their_address_or_port_is_there() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    a.configure("metrics.listen = '192.0.2.1:9789'");
    lab.start();
    expect_pair(&a, &b);
    assert_eq!(a.findings(), ["metrics"]);
    a.ip("address add 192.0.2.1/32 dev lo");
    until(|| a.inside(|| TcpStream::connect("192.0.2.1:9789")).is_ok());

    let squatter = a.inside(|| TcpListener::bind("127.0.0.1:9790")).unwrap();
    let printed = a.reload("metrics.listen = '127.0.0.1:9790'\ninterface.to-b.cost = 7");
    assert!(printed.contains("cannot serve metrics on 127.0.0.1:9790"), "{printed}");
    assert_eq!(a.select("interfaces", &json!({ "interface": "to-b" }), "/cost"), [7, 7]);
    drop(squatter);
    until(|| a.findings().is_empty());
    a.inside(|| TcpStream::connect("127.0.0.1:9790")).unwrap();
}

#[test]
fn a_full_disk_stops_neither_a_start_nor_a_reload_nor_a_restart() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], KEY_CHAIN, &["key-chain = 'k'"]);
    let disk = Disk::mount(&a, "state", "nr_blocks=4");
    disk.fill();
    lab.start();
    expect_pair(&a, &b);
    assert_eq!(a.findings(), ["state_file"]);
    a.unset("router-id");
    a.reload("");
    expect_calm(&a);
    without_loss(&a, &b, || {
        assert!(!a.ask(&["stop", "--graceful"]).status.success());
        a.command(&["restart"]);
        eventually(2, || a.log().matches("restart ended: completed").count());
    });
    disk.clear();
    until(|| a.findings().is_empty() && fs::exists(a.path("state/routes.json")).unwrap());

    // A file that exists needs no further room.
    disk.fill();
    let stored = || fs::read(a.path("state/state.json")).unwrap();
    let before = stored();
    a.stop();
    a.start();
    assert_ne!(stored(), before);
    until(|| a.findings().is_empty());
}

fn an_unusable_state_folder_is_left_alone(name: &str, contents: &str) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], KEY_CHAIN, &["key-chain = 'k'"]);
    fs::create_dir_all(a.path(name).rsplit_once('/').unwrap().0).unwrap();
    a.write(name, contents);
    lab.start();
    expect_pair(&a, &b);
    assert_eq!(a.findings(), ["state_file"]);
    assert_eq!(fs::read_to_string(a.path(name)).unwrap(), contents);
}
cases!(an_unusable_state_folder_is_left_alone: if_it_is_a_file("state", "text"),
    if_it_is_from_a_newer_release("state/state.json", r#"{"version":2,"other":true}"#));

#[test]
fn the_control_socket_opens_once_there_is_room() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    let disk = Disk::mount(&a, "run", "nr_blocks=1,nr_inodes=2");
    disk.fill();
    let socket = a.path("run/socket");
    a.launch_under(&[], &socket);
    b.start();
    expect_pair(&a, &b);
    disk.clear();
    until(|| a.output(&[BINARY, "show", "status", "--socket", &socket], "").status.success());
}

fn a_plain_user_cannot_hold_the_lock(wrappers: &[&str], further: &str) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    let script = format!(
        "import socket, sys; s = socket.socket(socket.AF_UNIX); s.bind('\\0ospfd/table/254'); {further}; sys.stdin.read()"
    );
    let mut command = Command::new("setpriv");
    command.args(["--reuid=65534", "--regid=65534", "--clear-groups"]).args(wrappers);
    let _user = a.spawn(command.args(["/usr/bin/python3", "-c", &script]).stdin(Stdio::piped()));
    until(|| a.run(&["cat", "/proc/net/unix"], "").contains("@ospfd/table/254"));
    lab.start();
    expect_pair(&a, &b);
    let (state, socket) = (a.path("second"), a.path("another"));
    let second =
        a.output(&[BINARY, "run", "-i", "lo", "--state-dir", &state, "--socket", &socket], "");
    assert!(String::from_utf8_lossy(&second.stderr).contains("already running"), "{second:?}");
}
cases!(a_plain_user_cannot_hold_the_lock: by_binding(&[], "pass"), by_listening(&[], "s.listen(0)"),
    from_a_user_namespace(&["unshare", "--map-root-user"], "s.listen()"));

#[test]
fn a_service_manager_hears_from_us_at_an_abstract_name_and_cannot_hold_us_up() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    let name = SocketAddr::from_abstract_name("manager").unwrap();
    let manager = a.inside(|| UnixDatagram::bind_addr(&name)).unwrap();
    a.launch_under(&["env", "NOTIFY_SOCKET=@manager"], &a.path("socket"));
    b.start();
    expect_pair(&a, &b);
    // Far more notices than its socket holds.
    for _ in 0..50 {
        a.command(&["reload"]);
    }
    let mut notice = [0; 8];
    manager.set_nonblocking(true).unwrap();
    manager.recv(&mut notice).unwrap();
    assert_eq!(&notice, b"READY=1\n");
}

#[test]
fn a_clean_up_removes_a_dead_daemons_routes_but_waits_once_for_a_graceful_start() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    let clean_up = || {
        let output = a.ask(&["clean-up", "--state-dir", &a.path("state")]);
        (output.status.success(), a.routes().len())
    };
    lab.start();
    expect_pair(&a, &b);
    assert_eq!(clean_up(), (false, 2));
    a.kill();
    assert_eq!(clean_up(), (true, 0));
    a.start();
    expect_pair(&a, &b);
    a.command(&["stop", "--graceful"]);
    a.wait_for_exit();
    assert_eq!([(); 3].map(|()| clean_up()), [(true, 2), (true, 0), (true, 0)]);
}
