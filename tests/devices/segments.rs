//! Segment routing in a kernel that has MPLS.

use crate::PATIENT;
use crate::lab::*;
use crate::mpls::{entries, line, start_switching, take_turn};

#[test]
fn paths_run_through_frr() {
    let (_turn, lab) = take_turn();
    let routers = line(&lab, [Ospfd, Frr, Ospfd, Frr], "");
    for router in &routers {
        router.configure(V2);
        router.add_segment("");
    }
    start_switching(&lab, &routers);
    let [a, _, c, d] = &routers;
    assert!(entries(c).iter().any(|it| it.starts_with("19001 as to 18001 via inet 10.0.2.1")));
    for (mode, label) in [("keep", "17001"), ("explicit-null", "0")] {
        a.add_segment(&format!(", penultimate-hop = '{mode}'"));
        a.reload("");
        until(|| {
            entries(&routers[1]).iter().any(|it| it.starts_with(&format!("18001 as to {label} ")))
        });
        a.ping(d);
    }
    c.stop();
    assert_eq!(entries(c), [""; 0]);
}

#[test]
fn they_run_beside_ldp_and_a_restart_loses_no_traffic() {
    let (_turn, lab) = take_turn();
    let routers = line(&lab, [Ospfd; 4], "");
    let [a, b, _, d] = &routers;
    routers.iter().for_each(|router| router.add_segment(""));
    start_switching(&lab, &routers);
    let is_pushed = |label: u64| a.ip("route show 10.255.0.4").contains(&format!("mpls  {label} "));
    until(|| is_pushed(18_004) && a.label_from(b, d).is_some());
    expect_calm(b);
    let before = entries(b);
    without_loss(a, d, || {
        b.command(&["restart"]);
        until(|| !b.command(&["show", "status"]).contains("restarting"));
        expect_rest(b, 2);
    });
    assert_eq!(entries(b), before);
    a.reload("segment-routing.prefer = 'ldp'");
    until(|| !is_pushed(18_004) && a.label_from(b, d).is_some_and(is_pushed));
    a.ping(d);
}

/// No neighbor in a ring of five is a loop-free alternate for the next one.
#[test]
fn a_ring_repairs_itself_with_every_daemon_stopped() {
    let (_turn, lab) = take_turn();
    let routers = lab.line([Ospfd; 5], &format!("{V2}\n[fast-reroute]"), &[PATIENT; 4]);
    let [a, b, .., e] = &routers;
    lab.link(e, a, PATIENT);
    a.run(&["/run/modprobe", "-a", "mpls_router", "mpls_iptunnel"], "");
    for router in &routers {
        router.add_segment("");
    }
    lab.start();
    for router in &routers {
        until(|| router.command(&["show", "protection"]).contains("7 of 7"));
    }
    expect_calm(a);
    assert!(a.command(&["explain", &b.id()]).contains("by node 10.255.0.3"));
    routers.iter().for_each(|router| router.freeze());
    a.ip("link del to-b");
    a.ping(b);
}

/// a's backup for d avoids b, and leads through e, whose own path to d is through a.
#[test]
fn ldp_does_not_follow_a_detour() {
    let (_turn, lab) = take_turn();
    let settings = format!("{LDP}\nldp.hello-hold-time = 60");
    let routers = ["a", "b", "c", "d", "e"].map(|name| lab.router(name, Ospfd, &settings));
    let [a, b, c, d, e] = &routers;
    for (one, other) in [(a, b), (b, d), (a, c), (c, b), (a, e)] {
        lab.link(one, other, &format!("{PATIENT}\ncost = 10"));
    }
    lab.link(e, d, &format!("{PATIENT}\ncost = 100"));
    a.run(&["/run/modprobe", "-a", "mpls_router", "mpls_iptunnel"], "");
    for router in &routers {
        router.add_segment("");
    }
    a.configure("fast-reroute.hold-down = 600");
    e.configure("segment-routing.prefer = 'ldp'");
    lab.start();
    until(|| a.ip("route show 10.255.0.4 metric 21").contains("dev to-e"));
    let uses_ldp = || {
        let route = e.ip("route show 10.255.0.4");
        route.contains("mpls") && !route.contains("17004")
    };
    until(uses_ldp);
    expect_calm(a);
    a.ip("link del to-b");
    until(|| a.ip("route show 10.255.0.4 metric 20").contains("dev to-e"));
    expect_calm(a);
    until(uses_ldp);
    e.ping(d);
}

#[test]
fn only_our_own_labels_are_removed_and_none_is_left() {
    let (_turn, lab) = take_turn();
    let [a, b] = lab.line([Ospfd; 2], V2, &[PATIENT]);
    a.run(&["/run/modprobe", "-a", "mpls_router", "mpls_iptunnel"], "");
    for router in [&a, &b] {
        router.add_segment("");
    }
    a.set("mpls/platform_labels", 1000);
    a.run(&["sh", "-c", "ip -M route add 500 dev lo proto ospf"], "");
    let foreign = entries(&a);
    let has_labels_of =
        |protocol: &str| entries(&a).iter().filter(|it| it.ends_with(protocol)).count() == 3;
    a.configure("kernel.protocol = 200");
    lab.start();
    until(|| has_labels_of("proto 200"));
    a.reload("kernel.protocol = 201");
    until(|| has_labels_of("proto 201") && entries(&a).len() == 4);

    // Nobody would send labels by an interface without neighbors.
    a.ip("link add idle up type dummy");
    a.ip("address add 10.9.0.1/24 dev idle");
    a.reload("[interface.idle]");
    a.throughout(2, || {
        assert!(has_labels_of("proto 201") && !a.findings().contains(&"mpls_input".into()))
    });

    a.command(&["stop", "--graceful"]);
    a.wait_for_exit();
    b.freeze();
    a.start();
    assert!(has_labels_of("proto 201"));
    a.stop();
    assert_eq!(entries(&a), foreign);
}
