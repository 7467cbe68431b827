//! Backups in the real kernel, and what the operator sees of them.

use std::rc::Rc;

use crate::lab::*;

/// Only BFD or a lost carrier can tell of a failure within a test's patience.
const PATIENT: &str = "dead-interval = 600";

/// a has fast reroute, and the others are its backups to each other.
fn triangle(lab: &Lab, links: &str) -> [Rc<Router>; 3] {
    let routers = lab.line([Ospfd, Bird, Frr], "", &[links, links]);
    let [a, b, c] = &routers;
    lab.link(a, c, links);
    a.configure("[fast-reroute]");
    lab.start();
    until(|| b.loopbacks().iter().all(|it| a.backups().get(it).is_some_and(|way| way == "to-c")));
    c.expect(b.loopbacks(), "to-b");
    routers
}

fn leaves_by(router: &Router, prefixes: &[String]) -> Vec<String> {
    let ask = |prefix: &String| router.run(&["ip", "-json", "route", "get", prefix], "");
    let device = |text: String| {
        serde_json::from_str::<Value>(&text).unwrap()[0]["dev"].as_str().unwrap().into()
    };
    prefixes.iter().map(ask).map(device).collect()
}

fn a_stopped_daemons_kernel_repairs(at_far_end: bool, command: &str) {
    let lab = Lab::default();
    let [a, b, _c] = triangle(&lab, PATIENT);
    // So many that they share a nexthop object.
    b.kill();
    b.configure(STATIC);
    let mut prefixes = add_many(&b, 200);
    b.start();
    a.expect(&prefixes, "to-b");
    until(|| prefixes.iter().all(|it| a.backups().contains_key(it)));
    prefixes.truncate(2);
    prefixes.extend(b.loopbacks());
    a.freeze();
    if at_far_end {
        b.ip(command)
    } else {
        a.ip(command)
    };
    eventually(vec!["to-c".to_string(); 4], || leaves_by(&a, &prefixes));
    a.ping(&b);
    a.thaw();
    a.expect(&prefixes, "to-c");
    eventually(0, || a.backups().len());
}
cases!(a_stopped_daemons_kernel_repairs:
    a_lost_carrier(true, "link set to-a down"),
    a_deleted_link(false, "link del to-b"),
);

#[test]
fn a_bfd_failure_moves_the_routes_to_their_backups() {
    let lab = Lab::default();
    let [a, b, _c] =
        triangle(&lab, &format!("{PATIENT}\nbfd = {{ interval = '300ms', multiplier = 6 }}"));
    eventually(4, || a.select("bfd", &json!({ "state": "up", "remote_state": "up" }), "").len());
    expect_calm(&a);
    a.block(&["iifname to-b"]);
    a.expect(b.loopbacks(), "to-c");
    eventually(2, || a.select("events", &json!({ "kind": "reroute" }), "").len());
    a.ping(&b);
}

#[test]
fn backups_are_shown_repaired_kept_over_a_restart_and_removed() {
    let lab = Lab::default();
    let [a, b, _c] = triangle(&lab, "");
    let leaf = lab.router("d", Ospfd, "");
    lab.link(&a, &leaf, "");
    a.reload("metrics.listen = '127.0.0.1:9489'");
    lab.start();
    a.ping(&leaf);
    until(|| {
        a.command(&["show", "protection"]).contains("ospfv2: 3 of 4 routes are protected (75%)")
    });
    let is_exposed =
        |line: &str| line.contains("10.255.0.4/32") && line.contains("would send its packets back");
    assert!(a.command(&["show", "protection"]).lines().any(is_exposed));
    assert!(a.command(&["show", "routes"]).contains("  backup (link) "));
    assert!(a.command(&["explain", &b.id()]).contains("Its backup is via 10.0.3.2 on to-c"));
    assert!(
        a.metrics().contains("ospfd_protected_routes{protocol=\"ospfv2\",protection=\"none\"} 1")
    );

    assert_eq!(a.findings(), [""; 0]);
    a.set("ipv4/conf/to-d/rp_filter", 1);
    eventually(2, || a.get_sysctl("ipv4/conf/to-d/rp_filter"));
    assert_eq!(a.findings(), [""; 0]);

    expect_calm(&a);
    let before = a.backups();
    a.ip("route replace 10.255.0.2/32 dev to-d metric 21 proto static");
    until(|| a.command(&["show", "protection"]).contains("the kernel refused it: another program"));
    assert!(a.command(&["explain", &b.id()]).contains("It has no backup"));
    assert!(a.findings().contains(&"backup_refused".into()));
    a.ip("route del 10.255.0.2/32 metric 21");
    eventually(before.clone(), || a.backups());
    let refusals = a.log().matches("refused").count();
    a.command(&["restart"]);
    until(|| {
        assert_eq!(a.backups(), before);
        a.log().matches("restart ended").count() == 2
    });
    a.throughout(6, || assert_eq!(a.backups(), before));
    assert_eq!(a.log().matches("refused").count(), refusals);
    a.unset("fast-reroute");
    a.reload("");
    eventually(0, || a.backups().len());
}

/// This machine's kernel may lack MPLS, or else has its sysctls off.
#[test]
fn segments_are_exchanged_with_frr_and_without_mpls_ip_is_untouched() {
    let lab = Lab::default();
    let routers = lab.line([Ospfd, Frr, Ospfd], V2, &[]);
    let [a, _, c] = &routers;
    routers.iter().for_each(|router| router.add_segment(""));
    lab.start();
    expect_transit(&routers);
    eventually(vec![json!(3)], || {
        a.select("labels", &json!({ "prefix": "10.255.0.3/32" }), "/index")
    });
    assert!(a.command(&["show", "database", "--detail"]).contains("index 3"));
    assert_eq!([a, c].map(|it| it.findings()), [["mpls"]; 2]);
}
