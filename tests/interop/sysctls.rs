//! The daemon sets the sysctls that its configuration needs, and restores them.

use crate::lab::*;

const LINKDOWN: [&str; 2] =
    ["ipv4/conf/all/ignore_routes_with_linkdown", "ipv6/conf/all/ignore_routes_with_linkdown"];

fn get_linkdown(router: &Router) -> [u32; 2] {
    LINKDOWN.map(|key| router.get_sysctl(key))
}

#[test]
fn after_a_loss_of_carrier_the_kernel_uses_our_routes_instead_of_the_dead_ones() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    b.configure("default-route.originate = 'always'");
    let provider = add_outside(&a, "wan", &["192.0.2.2/24", "2001:db8::2/64"]);
    a.ip("route add default via 192.0.2.1\nroute add default via 2001:db8::1 metric 1");
    lab.start();
    a.expect(["0.0.0.0/0", "::/0"], "to-b");
    let count_uses = |device: &str| {
        let lookups = "route get 203.0.113.1\nroute get 192.0.2.7\nroute get 2001:db9::1\nroute get 2001:db8::7";
        a.ip(lookups).matches(&format!("dev {device}")).count()
    };
    assert_eq!(count_uses("wan"), 4);
    provider.ip("link set far down");
    eventually(4, || count_uses("to-b"));
    assert!(a.log().contains("net.ipv6.conf.all.ignore_routes_with_linkdown"));
}

#[test]
fn the_former_values_come_back_after_a_restart_a_crash_and_a_clean_up() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], "", &[]);
    a.start();
    a.command(&["restart"]);
    a.kill();
    assert_eq!(get_linkdown(&a), [1, 1]);
    a.start();
    a.stop();
    assert_eq!(get_linkdown(&a), [0, 0]);

    a.start();
    a.kill();
    a.run(&[BINARY, "clean-up", "--state-dir", &a.path("state")], "");
    assert_eq!(get_linkdown(&a), [0, 0]);

    a.set(LINKDOWN[0], 1);
    a.start();
    a.stop();
    assert_eq!(get_linkdown(&a), [1, 0]);
}

#[test]
fn each_value_is_written_once_and_a_later_link_gets_its_default_back() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    let get_path = |device: &str| format!("ipv6/conf/{device}/ignore_routes_with_linkdown");
    let _earlier = add_outside(&a, "earlier", &[]);
    a.set(&get_path("earlier"), 1);
    lab.start();
    let _later = add_outside(&a, "later", &[]);
    expect_pair(&a, &b);
    a.throughout(4, || assert_eq!(a.log().matches("set sysctl").count(), 2));
    a.stop();
    assert_eq!(["earlier", "to-b", "later"].map(|it| a.get_sysctl(&get_path(it))), [1, 0, 0]);
}

#[test]
fn a_renamed_link_gets_its_filter_back_and_clean_up_restores_without_routes() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "protocols = ['ldp']\n[interface.'core*']");
    let _far = ["core0", "core1"].map(|name| {
        let far = add_outside(&a, name, &["10.255.0.1/32"]);
        a.set(&format!("ipv4/conf/{name}/rp_filter"), 2);
        far
    });
    let get_filter = |name: &str| a.get_sysctl(&format!("ipv4/conf/{name}/rp_filter"));
    a.start();
    assert_eq!(["core0", "core1"].map(get_filter), [0, 0]);
    a.ip("link set core0 down\nlink set core0 name wan");
    eventually(2, || get_filter("wan"));
    let clean_up = [BINARY, "clean-up", "--state-dir", &a.path("state")];
    assert!(!a.output(&clean_up, "").status.success());
    a.kill();
    a.run(&clean_up, "");
    assert_eq!(get_filter("core1"), 2);
}

#[test]
fn two_daemons_with_unnumbered_links_agree_on_rp_filter() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], V2, &["unnumbered = true"]);
    let _far = add_outside(&a, "second", &["10.255.0.1/32"]);
    a.ip("address flush dev to-b");
    a.set("ipv4/conf/all/rp_filter", 2);
    a.start();
    a.start_second_daemon(&format!("{V2}\nkernel.table = 100\n[interface.second]"));
    let count_hellos =
        || a.show("status")["protocols"][0]["counters"]["packets_sent"]["hello"].as_u64();
    let expected_count = count_hellos().map_or(3, |count| count + 3);
    until(|| count_hellos() >= Some(expected_count));
    assert_eq!(a.log().matches("second.rp_filter").count(), 2);
    assert_eq!(
        ["to-b", "second"].map(|it| a.get_sysctl(&format!("ipv4/conf/{it}/rp_filter"))),
        [0, 0]
    );
}

#[test]
fn a_daemon_without_interfaces_changes_no_sysctl() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], "", &[]);
    a.unset("interface");
    a.start();
    assert_eq!(get_linkdown(&a), [0, 0]);
}

#[test]
fn a_second_daemon_keeps_the_values_when_the_first_stops() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], "", &[]);
    a.start();
    a.start_second_daemon("kernel.table = 100\ninterface.to-b.passive = true");
    a.command(&["stop"]);
    eventually([1, 1], || get_linkdown(&a));
}

fn an_unnumbered_link_comes_up_and_other_links_keep_their_filter(rp_filter: u32) {
    let lab = Lab::default();
    let routers = lab.line([Ospfd; 2], V2, &["unnumbered = true"]);
    let [a, b] = &routers;
    let _far = add_outside(a, "outside", &["192.0.2.1/24"]);
    for (router, name) in [(a, "to-b"), (b, "to-a")] {
        router.ip(&format!("address flush dev {name}"));
        router.set("ipv4/conf/all/rp_filter", rp_filter);
    }
    let get_filters =
        || ["all", "outside", "to-b"].map(|it| a.get_sysctl(&format!("ipv4/conf/{it}/rp_filter")));
    lab.start();
    expect_pair(a, b);
    a.ping(b);
    assert_eq!(get_filters(), [0, rp_filter, 0]);
    a.stop();
    assert_eq!(get_filters(), [rp_filter, 0, 0]);
}
cases!(an_unnumbered_link_comes_up_and_other_links_keep_their_filter: strict(1), loose(2));

#[test]
fn with_manage_sysctls_off_diagnose_names_them() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "kernel.manage-sysctls = false", &[]);
    lab.start();
    expect_pair(&a, &b);
    assert_eq!((get_linkdown(&a), a.findings()), ([0, 0], vec!["linkdown".into(); 2]));
    a.reload("kernel.manage-sysctls = true");
    eventually(([1, 1], vec![]), || (get_linkdown(&a), a.findings()));
    a.reload("kernel.manage-sysctls = false");
    eventually([0, 0], || get_linkdown(&a));
}

#[test]
fn with_read_only_sysctls_the_daemon_routes_and_reports_them() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    let script = r#"mount --bind -o ro /proc/sys /proc/sys && exec "$@""#;
    a.start_under(&["unshare", "--mount", "sh", "-c", script, "sh"]);
    lab.start();
    expect_pair(&a, &b);
    let report = String::from_utf8(a.ask(&["diagnose"]).stdout).unwrap();
    assert!(report.contains("net.ipv4.conf.all.ignore_routes_with_linkdown=1"), "{report}");
    assert_eq!(get_linkdown(&a), [0, 0]);
}
