//! Label-switched paths in a kernel that has them.

use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::lab::*;
use crate::{BINARY, PATIENT};

const SLOW_LDP: &str = "protocols = ['ospfv2', 'ldp']\nldp.hello-hold-time = 60";

/// Each of these tests keeps four daemons busy, and the emulated processors can serve only a few.
pub(crate) fn take_turn() -> (MutexGuard<'static, ()>, Lab) {
    static TURNS: [Mutex<()>; 3] = [const { Mutex::new(()) }; 3];
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    let turn = &TURNS[NEXT.fetch_add(1, Ordering::Relaxed) % TURNS.len()];
    (turn.lock().unwrap_or_else(PoisonError::into_inner), Lab::default())
}

/// a to d, none of them started. The kernel has MPLS, with its sysctls off.
pub(crate) fn line(lab: &Lab, daemons: [Daemon; 4], settings: &str) -> [Rc<Router>; 4] {
    let routers = lab.line(daemons, &format!("{SLOW_LDP}\n{settings}"), &[PATIENT; 3]);
    routers[0].run(&["/run/modprobe", "-a", "mpls_router", "mpls_iptunnel"], "");
    routers
}

/// The routers in the middle forward no IP packet, so only labels can carry traffic.
pub(crate) fn start_switching(lab: &Lab, routers: &[Rc<Router>; 4]) {
    for router in routers.iter().filter(|router| router.daemon == Frr) {
        router.enable_mpls();
    }
    for router in &routers[1..3] {
        // Locally delivered and locally sent packets are matched by the earlier rules.
        router.ip("rule add priority 1 iif lo lookup main\nrule add priority 2 blackhole");
    }
    lab.start();
    routers[0].ping(&routers[3]);
}

pub(crate) fn entries(router: &Router) -> Vec<String> {
    router.run(&["ip", "-M", "route", "show"], "").lines().map(|line| line.trim().into()).collect()
}

fn pushes(router: &Router) -> usize {
    router.ip("route show").matches("encap mpls").count()
}

fn labels_alone_carry_a_ping(settings: &str) {
    let (_turn, lab) = take_turn();
    let routers = line(
        &lab,
        [Ospfd; 4],
        &String::from_iter(settings.lines().map(|it| format!("ldp.{it}\n"))),
    );
    start_switching(&lab, &routers);
    let [a, b, ..] = &routers;
    b.stop();
    eventually((0, 0), || (entries(b).len(), pushes(a)));
}
cases!(labels_alone_carry_a_ping:
    unsolicited_independent(""),
    unsolicited_ordered("control = 'ordered'\nloop-prevention = 'threads'\nexplicit-null = true"),
    on_demand_independent("advertisement = 'on-demand'\nloop-prevention = 'path-vector'"),
    on_demand_ordered("advertisement = 'on-demand'\ncontrol = 'ordered'\nretention = 'conservative'\nloop-prevention = 'four-state-threads'"),
);

#[test]
fn paths_run_through_frr() {
    let (_turn, lab) = take_turn();
    start_switching(&lab, &line(&lab, [Ospfd, Frr, Ospfd, Frr], ""));
}

fn a_restart_loses_no_traffic(settings: &str) {
    let (_turn, lab) = take_turn();
    let routers = line(&lab, [Ospfd; 4], settings);
    let [a, b, _, d] = &routers;
    start_switching(&lab, &routers);
    expect_calm(b);
    let before = entries(b);
    without_loss(a, d, || {
        for router in [b, a] {
            router.command(&["restart"]);
            until(|| !router.command(&["show", "status"]).contains("restarting"));
            for router in &routers {
                expect_rest(router, router.config().interface_patterns().count() - 1);
            }
        }
    });
    assert_eq!(entries(b), before);
}
cases!(a_restart_loses_no_traffic:
    unsolicited("ldp.igp-sync = true"),
    on_demand("ldp.advertisement = 'on-demand'\nldp.control = 'ordered'\nldp.loop-prevention = 'threads'"),
);

#[test]
fn equal_cost_paths_each_get_their_own_label() {
    let (_turn, lab) = take_turn();
    let routers = line(&lab, [Ospfd; 4], "");
    let [a, b, c, d] = &routers;
    // From b, d is then as near through a as through c.
    lab.link(a, d, PATIENT);
    c.configure("ldp.label-range = [300, 399]");
    lab.start();
    until(|| {
        let (route, entries) = (b.ip("route show 10.255.0.4"), entries(b).join("\n"));
        [(a, "10.0.1.1"), (c, "10.0.2.2")].into_iter().all(|(next, gateway)| {
            b.label_from(next, d).is_some_and(|label| {
                route.contains(&format!("mpls  {label} via {gateway}"))
                    && entries.contains(&format!("nexthop as to {label} via inet {gateway}"))
            })
        })
    });
    b.ping(d);
}

#[test]
fn ip_is_untouched_until_the_sysctls_are_set_and_a_refused_label_is_withdrawn() {
    let (_turn, lab) = take_turn();
    let routers = line(&lab, [Ospfd; 4], "ldp.explicit-null = true");
    let [a, b, _, d] = &routers;
    b.configure("kernel.manage-sysctls = false");
    b.set("ipv4/conf/all/ignore_routes_with_linkdown", 1);
    b.set("mpls/conf/lo/input", 1);
    lab.start();
    let expect = |findings: &[&str], has_label| {
        eventually((Vec::from_iter(findings.iter().map(|&it| it.into())), has_label, true), || {
            (b.findings(), a.label_from(b, d).is_some(), a.label_from(b, b).is_some())
        });
        a.ping(d);
    };
    expect(&["mpls"], false);
    b.set("mpls/platform_labels", 16);
    expect(&["mpls_input"; 2], false);
    b.set("mpls/conf/to-a/input", 1);
    b.set("mpls/conf/to-c/input", 1);
    expect(&["label_refused"], false);
    b.set("mpls/platform_labels", 1000);
    expect(&[], true);
}

#[test]
fn entries_are_repaired_and_cleaned_up_and_those_of_others_stay() {
    let (_turn, lab) = take_turn();
    let routers = line(&lab, [Ospfd; 4], "");
    let [a, b, _, d] = &routers;
    start_switching(&lab, &routers);
    let (label, foreign) = (a.label_from(b, d).unwrap(), "999 via inet 10.0.1.1 dev to-a");
    let change = |lines: &str| b.run(&["ip", "-M", "-batch", "-"], &format!("{lines}\n"));
    change(&format!(
        "route add {foreign}\nroute add 998 via inet 10.0.1.1 dev to-a proto 193\nroute del {label}"
    ));
    a.ip("route replace 10.255.0.4/32 via 10.0.1.2 proto ospf metric 20");
    a.ping(d);
    // An MPLS entry has no owner field, so only this record tells `clean-up` that 998 is not ours.
    until(|| {
        let record = std::fs::read_to_string(b.path("state/routes.json")).unwrap();
        record.split_once("foreign_labels").is_some_and(|(_, labels)| labels.contains("998"))
    });
    b.kill();
    b.run(&[BINARY, "clean-up", "--state-dir", &b.path("state")], "");
    assert_eq!(entries(b), ["998 via inet 10.0.1.1 dev to-a proto ldp", foreign]);
}

#[test]
fn explicit_null_works_under_strict_rp_filter_and_a_stop_restores_the_sysctls() {
    let (_turn, lab) = take_turn();
    let routers = line(&lab, [Ospfd; 4], "ldp.explicit-null = true");
    let d = &routers[3];
    d.set("ipv4/conf/all/rp_filter", 1);
    start_switching(&lab, &routers);
    let keys = ["mpls/platform_labels", "mpls/conf/to-c/input", "ipv4/conf/lo/rp_filter"];
    assert!(keys.iter().all(|key| d.get_sysctl(key) > 0));
    d.stop();
    assert_eq!(keys.map(|key| d.get_sysctl(key)), [0; 3]);
}
