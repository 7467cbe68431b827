//! The kernel's tables change while the daemon dumps them, and its socket filters may not fit.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::lab::*;

const ROUTE_COUNT: usize = 10_000;

fn add_ipv6_routes(router: &Router) {
    let make_command = |index| format!("route add blackhole fd70:{index:x}::/48 proto static\n");
    router.ip(&String::from_iter((1..=ROUTE_COUNT).map(make_command)));
}

fn count_ipv6_routes(router: &Router) -> usize {
    router.run(&["ip", "-oneline", "-6", "route", "show", "root", "fd70::/16"], "").lines().count()
}

/// Runs `action` while routes that sort before fd70::/16 are added, replaced and deleted.
fn run_during_churn(router: &Router, action: impl FnOnce()) {
    let mut commands = String::new();
    for verb in ["add", "del"] {
        for index in 1..=200 {
            commands += &format!("route {verb} blackhole 2001:db8:{index:x}::/48 proto bgp\n");
            if index % 10 == 0 {
                commands += "route replace blackhole 2001:db8:ffff::/48 proto bgp\n";
            }
        }
    }
    let (host, is_done) = (&router.host, AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for _ in (0..500).take_while(|_| !is_done.load(Ordering::Relaxed)) {
                host.ip(&commands.repeat(10));
            }
        });
        action();
        is_done.store(true, Ordering::Relaxed);
    });
}

#[test]
fn ipv6_routes_are_redistributed_reconciled_and_removed_completely_during_churn() {
    let lab = Lab::default();
    let settings = format!("protocols = ['ospfv3']\n{STATIC}");
    let [a, b] = lab.line([Ospfd; 2], &settings, &["dead-interval = 60"]);
    add_ipv6_routes(&a);
    run_during_churn(&a, || a.start());
    b.start();
    eventually(ROUTE_COUNT, || count_ipv6_routes(&b));
    b.expect(a.loopbacks(), "to-a");

    let get_counter = |name: &str| b.show("status")["kernel"][name].as_u64().unwrap();
    eventually(ROUTE_COUNT as u64 + 1, || get_counter("routes_installed"));
    let write_count = get_counter("writes");
    run_during_churn(&b, || {
        for index in 0..3 {
            let reconciliation_count = get_counter("reconciliations");
            b.ip(&format!("link set to-a alias description{index}"));
            until(|| get_counter("reconciliations") > reconciliation_count);
        }
        assert_eq!(get_counter("writes"), write_count);
        b.stop();
    });
    assert_eq!(count_ipv6_routes(&b), 0);
}

fn redistribution_works_with_little_option_memory(byte_count: u32) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    a.configure("[[redistribute]]\nsource = 'any'");
    b.configure(STATIC);
    // Before Linux 6.8 the limit is the whole machine's, and a namespace has no such file.
    if a.inside(|| std::path::Path::new("/proc/sys/net/core/optmem_max").exists()) {
        a.set("core/optmem_max", byte_count);
    } else {
        println!("net.core.optmem_max is not per namespace here, so it keeps its default");
    }
    let learned_prefixes = add_many(&b, 200);
    lab.start();
    b.expect(add_statics(&a), "to-a");
    a.expect(learned_prefixes, "to-b");
}
cases!(redistribution_works_with_little_option_memory: default_of_32_bit_kernels(10_240), too_little_for_any_route_filter(400));

#[test]
fn routes_to_one_prefix_that_fill_several_pages_are_read() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    b.configure("redistribute = [{ source = 'any' }]");
    // As a thousand links would give fe80::/64.
    let make_route =
        |metric| format!("route add fd00:7::/64 dev to-a proto kernel metric {metric}\n");
    b.ip(&String::from_iter((1..1000).map(make_route)));
    let prefixes = add_statics(&b);
    lab.start();
    a.expect(prefixes, "to-b");
    b.stop();
}
