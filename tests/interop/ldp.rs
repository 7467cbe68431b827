//! LDP's sessions and labels, against FRR's ldpd. What the kernel does with them is in `tests/devices`.

use std::io::Write;
use std::net::{TcpListener, TcpStream};

use ospf_ldp::StatusCode;
use ospf_ldp::wire::Body;

use crate::lab::*;

const IMPLICIT_NULL: Option<u64> = Some(3);

fn sessions(router: &Router) -> usize {
    router.select("neighbors", &json!({ "protocol": "ldp", "state": "operational" }), "").len()
}

/// This machine's kernel may or may not have MPLS.
fn findings(router: &Router) -> Vec<String> {
    Vec::from_iter(router.findings().into_iter().filter(|kind| kind != "mpls"))
}

/// On a kernel with MPLS, a router gives out no label that it would not switch.
fn start(lab: &Lab, routers: &[impl AsRef<Router>]) {
    if std::path::Path::new("/proc/sys/net/mpls").exists() {
        for router in routers {
            router.as_ref().enable_mpls();
        }
    }
    lab.start();
}

fn labels_come_and_go_in_both_roles(ours: &str, theirs: &str) {
    let lab = Lab::default();
    let routers = lab.line([Frr, Ospfd, Frr], LDP, &[]);
    let [a, b, c] = &routers;
    for (router, settings) in [(a, theirs), (b, ours), (c, theirs)] {
        router.configure(&format!("ldp = {{ {settings} }}"));
    }
    start(&lab, &routers);
    for (near, far) in [(a, c), (c, a)] {
        eventually(IMPLICIT_NULL, || near.label_from(b, b));
        eventually(IMPLICIT_NULL, || b.label_from(near, near));
        let own = || b.select("labels", &json!({ "prefix": far.loopbacks()[0] }), "/local_label");
        until(|| near.label_from(b, far).is_some_and(|label| label >= 16 && own() == [label]));
    }
    a.ping(c);
    c.ip("link set to-b down");
    eventually(None, || a.label_from(b, c));
    b.stop();
    eventually(None, || a.label_from(b, b));
    assert!(!b.log().contains("refused"), "{}", b.log());
}
cases!(labels_come_and_go_in_both_roles:
    plain("", ""),
    ordered("control = 'ordered'", "control = 'ordered'"),
    conservative("retention = 'conservative'", ""),
    on_demand_meets_unsolicited("advertisement = 'on-demand'", ""),
    with_a_password("password = 'sesame'", "password = 'sesame'"),
    with_ttl_security("ttl-security = true", "ttl-security = true"),
    with_path_vectors("loop-prevention = 'path-vector'", ""),
    threads_fall_back("control = 'ordered', loop-prevention = 'four-state-threads'", ""),
);

fn a_targeted_session_crosses_a_router_without_ldp(ours: &str) {
    let lab = Lab::default();
    let routers = lab.line([Ospfd, Bird, Frr], V2, &[]);
    let [a, _, c] = &routers;
    for (router, settings) in [(a, ours), (c, "targets = ['10.255.0.1']")] {
        router.configure(&format!("{LDP}\nldp.{settings}"));
        router.configure_interface("to-b", V2);
    }
    start(&lab, &routers);
    eventually([IMPLICIT_NULL; 2], || [a.label_from(c, c), c.label_from(a, a)]);
}
cases!(a_targeted_session_crosses_a_router_without_ldp:
    asked_for("targets = ['10.255.0.3']"), accepted("accept-targeted = true"));

#[test]
fn ospf_avoids_a_link_until_its_session_is_up() {
    let lab = Lab::default();
    let routers = lab.line([Ospfd, Frr, Frr], LDP, &[]);
    let [a, _, c] = &routers;
    lab.link(a, c, "");
    a.configure("ldp.igp-sync = true");
    c.block(&["ip saddr 10.255.0.1 meta l4proto tcp"]);
    start(&lab, &routers);
    expect_rest(a, 2);
    a.expect(c.loopbacks(), "to-b");
    assert_eq!(a.select("interfaces", &json!({ "state": "waiting" }), "/interface"), ["to-c"]);
    c.block(&[]);
    a.expect(c.loopbacks(), "to-c");
}

#[test]
fn diagnose_names_each_mismatch() {
    let lab = Lab::default();
    let routers =
        ["us", "password", "mode", "lost", "mute"].map(|name| lab.router(name, Ospfd, LDP));
    let [us, password, mode, lost, mute] = &routers;
    for other in &routers[1..] {
        lab.link(us, other, "");
    }
    us.configure("ldp.neighbors = [{ router-id = '10.255.0.2', password = 'ours' }]");
    password.configure("ldp.password = 'theirs'");
    mode.configure("ldp.advertisement = 'on-demand'");
    lost.configure("ldp.transport-address = '192.0.2.4'");
    mute.configure(V2);
    start(&lab, &routers);
    eventually(
        ["no_hellos", "password", "advertisement", "transport_address"].map(String::from).to_vec(),
        || findings(us),
    );
    let text = String::from_utf8(us.ask(&["diagnose"]).stdout).unwrap();
    assert!(
        text.contains("signed with another password") && text.contains("192.0.2.4 is unreachable"),
        "{text}"
    );
    assert_eq!(findings(lost).first().unwrap(), "transport_address");
}

#[test]
fn a_reload_starts_changes_and_stops_ldp_and_leaves_ospf_alone() {
    let lab = Lab::default();
    let routers = lab.line([Ospfd; 3], LDP, &[]);
    let [a, b, c] = &routers;
    b.configure(V2);
    start(&lab, &routers);
    expect_transit(&routers);
    let sockets = || b.run(&["ss", "-Htuln", "sport = 646"], "").lines().count();
    assert_eq!(sockets(), 0);
    b.reload(LDP);
    eventually(true, || a.label_from(b, c).is_some());
    assert!(b.reload("ldp.label-range = [500, 599]").contains("ldp neighbor 10.255.0.1 on to-a"));
    until(|| a.label_from(b, c).is_some_and(|label| label >= 500));
    assert!(
        !b.reload("ldp.filter = [{ prefixes = ['10.255.0.3/32'], deny = true }]")
            .contains("Resets")
    );
    eventually((None, IMPLICIT_NULL), || (a.label_from(b, c), a.label_from(b, b)));
    b.reload("ldp.password = 'sesame'");
    a.reload("ldp.password = 'sesame'");
    eventually([1, 1, 0], || routers.each_ref().map(|it| sessions(it)));
    b.reload(V2);
    eventually((0, 0), || (sessions(a), sockets()));
    assert!(!a.log().contains("full ->"));
}

#[test]
fn a_taken_port_stops_nothing_else_and_is_used_once_it_is_free() {
    let lab = Lab::default();
    let routers = lab.line([Ospfd; 2], LDP, &[]);
    let [a, b] = &routers;
    let squatter = a.inside(|| TcpListener::bind("0.0.0.0:646").unwrap());
    start(&lab, &routers);
    expect_pair(a, b);
    assert_eq!(a.findings(), ["socket"]);
    drop(squatter);
    eventually(IMPLICIT_NULL, || b.label_from(a, a));
}

#[test]
fn the_operator_sees_labels_in_each_place() {
    let lab = Lab::default();
    let routers = lab.line([Ospfd; 3], LDP, &[]);
    let [a, b, c] = &routers;
    a.configure("metrics.listen = '127.0.0.1:9489'");
    start(&lab, &routers);
    a.expect(c.loopbacks(), "to-b");
    until(|| a.label_from(b, c).is_some());
    let label = a.label_from(b, c).unwrap();
    for (words, text) in [
        (&["explain", "10.255.0.3"][..], format!("label {label} via 10.0.1.2 on to-b")),
        (&["show", "labels", "--prefix", "10.255.0.2/32"], "implicit-null  yes".into()),
        (&["show", "neighbors", "--protocol", "ldp"], "operational".into()),
        (&["show", "status"], "1 of 1 sessions up".into()),
        (&["show", "events"], "ldp: the session with 10.255.0.2 is up".into()),
    ] {
        assert!(a.command(words).contains(&text), "{}", a.command(words));
    }
    let page = a.metrics();
    assert!(page.contains("ospfd_ldp_session_up{router_id=\"10.255.0.2\"} 1"), "{page}");
}

#[test]
fn junk_strangers_and_a_neighbor_that_does_not_read_harm_no_other_session() {
    let lab = Lab::default();
    let routers = lab.line([Ospfd; 3], LDP, &[]);
    let [_, b, c] = &routers;
    b.configure(&format!("ldp.hello-hold-time = 600\n{STATIC}"));
    c.configure(V2);
    add_many(b, 40_000);
    start(&lab, &routers);
    expect_pair(b, c);
    eventually(1, || sessions(b));
    let _strangers =
        Vec::from_iter((0..200).map(|_| c.inside(|| TcpStream::connect("10.0.2.1:646").unwrap())));
    let mut speaker = LdpSpeaker::open(c, b);
    for byte in speaker.encode(&[Body::KeepAlive]) {
        speaker.stream.write_all(&[byte]).unwrap();
    }
    eventually(2, || sessions(b));
    b.throughout(4, || assert_eq!(sessions(b), 2));
    let mut mappings = 0;
    while mappings < 20_000 {
        mappings +=
            speaker.receive().unwrap().iter().filter(|it| matches!(it, Body::Label(_))).count();
    }
    speaker.stream.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    let last = std::iter::from_fn(|| speaker.receive()).flatten().last();
    assert!(matches!(last, Some(Body::Notification(it)) if it.status == StatusCode::BAD_VERSION));
    assert_eq!((sessions(b), b.log().matches("10.255.0.1 is down").count()), (1, 0));
}

#[test]
fn a_kernel_without_mpls_gets_only_implicit_nulls() {
    let lab = Lab::default();
    let routers = lab.line([Ospfd; 3], "protocols = ['ospfv2', 'ldp']", &[]);
    let [a, b, c] = &routers;
    // This hides MPLS on a host that has it.
    let script =
        r#"! test -e /proc/sys/net/mpls || mount -t tmpfs none /proc/sys/net/mpls; exec "$@""#;
    b.start_under(&["unshare", "--mount", "sh", "-c", script, "sh"]);
    lab.start();
    expect_transit(&routers);
    until(|| a.label_from(b, b).is_some() && b.label_from(c, c).is_some());
    a.throughout(3, || assert!(a.label_from(b, c).is_none_or(|label| label == 3)));
    assert!(b.findings().contains(&"mpls".into()));
    b.reload("ldp.control-plane-only = true");
    until(|| a.label_from(b, c) >= Some(16));
}
