//! RIPv2 and RIPng among FRR and BIRD.

use std::rc::Rc;

use crate::lab::*;

pub(crate) const RIPV2: &str = "protocols = ['ripv2']";

fn transit_and_timeout(peer: Daemon) {
    let lab = Lab::default();
    let routers = lab.line([peer, Ospfd, peer], RIP, &[]);
    let [a, b, c] = &routers;
    lab.start();
    expect_transit(&routers);
    assert_eq!(b.kernel_routes("proto rip").len(), 4);
    let is_up = json!({ "state": "up", "interface": "to-a" });
    assert_eq!(b.select("neighbors", &is_up, "/protocol"), ["ripv2", "ripng"]);
    assert_eq!(b.select("routes", &json!({ "prefix": "10.255.0.3/32" }), "/cost"), [2]);
    assert_eq!(b.findings(), [""; 0]);
    b.block(&["iifname to-c"]);
    b.expect(c.loopbacks(), "");
    a.expect(c.loopbacks(), "");
    b.block(&[]);
    expect_transit(&routers);
    b.stop();
    assert_eq!(b.routes(), Routes::new());
}
cases!(transit_and_timeout: between_frr(Frr), between_bird(Bird), among_ospfd(Ospfd));

fn equal_paths_share_the_load_and_outlast_a_link(peer: Daemon) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd, peer, peer], RIP, &[]);
    let d = lab.router("d", peer, RIP);
    lab.link(&a, &d, "");
    lab.link(&d, &c, "");
    lab.start();
    a.expect(c.loopbacks(), "to-b to-d");
    b.ip("link set to-a down");
    a.expect(c.loopbacks(), "to-d");
    a.expect(b.loopbacks(), "to-d");
    a.ping(&b);
}
cases!(equal_paths_share_the_load_and_outlast_a_link: of_frr(Frr), of_bird(Bird));

/// The secrets are shorter than every digest, and longer than the algorithm can take as they are.
fn secrets(peer: Daemon, algorithm: &str) {
    let lab = Lab::default();
    let routers =
        lab.line([peer, Ospfd, peer], RIP, &["key-chain = 'short'", "key-chain = 'long'"]);
    let long = "x".repeat(if algorithm == "md5" { 16 } else { 70 });
    for router in &routers {
        router.configure(RIPV2);
        for (name, secret) in [("short", "sesame"), ("long", &long)] {
            router.configure(&format!(
                "key-chain.{name} = [{{ id = 7, algorithm = '{algorithm}', secret = '{secret}' }}]"
            ));
        }
    }
    lab.start();
    expect_transit(&routers);
    // The peers refuse a number that has gone back.
    routers[1].kill();
    routers[1].ip("address add 192.0.2.1/32 dev lo");
    routers[1].start();
    routers[0].expect(["192.0.2.1/32"], "to-b");
    assert!(!routers[0].log().contains("equence"), "{}", routers[0].log());
}
cases!(secrets: md5_with_frr(Frr, "md5"), md5_with_bird(Bird, "md5"), sha1_with_bird(Bird, "hmac-sha1"),
    sha256_with_bird(Bird, "hmac-sha256"), sha384_with_bird(Bird, "hmac-sha384"), sha512_with_bird(Bird, "hmac-sha512"));

fn password(peer: Daemon) {
    let lab = Lab::default();
    let passwords = [
        "ripv2.password = 'short'\nripng.authentication = 'none'",
        "ripv2.password = 'sixteen-letters!'\nripng.authentication = 'none'",
    ];
    let routers = lab.line([peer, Ospfd, peer], RIP, &passwords);
    lab.start();
    expect_transit(&routers);
    routers[1].reload("interface.to-a.ripv2.password = 'another'");
    eventually(vec!["password".to_string()], || routers[1].findings());
}
cases!(password: with_frr(Frr), with_bird(Bird));

fn listed_neighbors_need_no_multicast(peer: Daemon) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, peer], RIP, &[]);
    a.configure_interface("to-b", "passive = true\nneighbors = ['10.0.1.2', 'fe80::2']");
    b.block(&["ip daddr 224.0.0.9", "ip6 daddr ff02::9"]);
    lab.start();
    expect_pair(&a, &b);
}
cases!(listed_neighbors_need_no_multicast: frr(Frr), bird(Bird));

#[test]
fn ripv1_from_bird_is_a_finding_until_it_is_asked_for() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Bird], RIP, &[]);
    a.configure(RIPV2);
    b.configure(&format!("{RIPV2}\ninterface.to-a.ripv2.accept-ripv1 = true"));
    b.ip("address del 10.0.1.2/24 dev to-a\naddress add 10.0.1.2/24 brd + dev to-a");
    lab.start();
    eventually(vec!["version".to_string()], || a.findings());
    a.reload("interface.to-b.ripv2.accept-ripv1 = true");
    a.expect(b.loopbacks(), "to-b");
}

fn bfd_ends_the_wait_for_a_timeout(peer: Daemon) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, peer], RIP, &["bfd = { interval = '300ms', multiplier = 6 }"]);
    [&a, &b].into_iter().for_each(|router| router.configure("rip.timeout = 600"));
    lab.start();
    for _ in 0..2 {
        a.block(&[]);
        expect_pair(&a, &b);
        let settled = json!({ "state": "up", "detection_time_milliseconds": 1800 });
        eventually(2, || a.select("bfd", &settled, "").len());
        a.block(&["iifname to-b"]);
        a.expect(b.loopbacks(), "");
    }
}
// FRR 8.4's RIP has no BFD.
cases!(bfd_ends_the_wait_for_a_timeout: with_bird(Bird), with_ospfd(Ospfd));

fn a_large_table_crosses_whole(peer: Daemon) {
    let lab = Lab::default();
    let slow = "rip = { update-interval = 30, timeout = 180 }";
    let [a, b, c] = lab.line([Ospfd, Ospfd, peer], RIP, &[]);
    [&a, &b, &c].into_iter().for_each(|router| router.configure(slow));
    a.configure(STATIC);
    lab.start();
    a.ping(&c);
    let prefixes = add_many(&a, 4000);
    c.expect(&prefixes, "to-b");
}
cases!(a_large_table_crosses_whole: to_frr(Frr), to_bird(Bird));

fn statics_and_the_default_route_go_both_ways(peer: Daemon) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, peer], RIP, &[]);
    a.configure("default-route.originate = 'always'");
    b.configure("redistribute = [{ source = 'static', metric = 5 }]");
    let statics = add_statics(&b);
    lab.start();
    b.expect(["0.0.0.0/0", "::/0"], "to-a");
    a.expect(statics, "to-b");
    assert_eq!(a.select("routes", &json!({ "prefix": statics[1] }), "/cost"), [6]);
    assert!(a.command(&["explain", "198.18.0.9"]).contains("10.0.1.2"));
}
cases!(statics_and_the_default_route_go_both_ways: frr(Frr), bird(Bird));

fn border(lab: &Lab, name: &str) -> Rc<Router> {
    let router = lab.router(name, Ospfd, RIP);
    router.configure(
        "protocols = ['ospfv2', 'ospfv3', 'ripv2', 'ripng']\nredistribute = [{ source = 'rip' }, { source = 'ospf' }]",
    );
    router
}

fn two_borders_carry_routes_both_ways_and_keep_no_dead_one(peer: Daemon) {
    let lab = Lab::default();
    let (core, old) = (lab.router("core", peer, ""), lab.router("old", peer, RIP));
    let borders = ["east", "west"].map(|name| border(&lab, name));
    for router in &borders {
        lab.link(&core, router, "");
        router.configure_interface("to-core", "protocols = ['ospfv2', 'ospfv3']");
    }
    lab.lan(&[&old, &borders[0], &borders[1]], "protocols = ['ripv2', 'ripng']");
    core.configure(STATIC);
    old.configure(STATIC);
    let (of_core, of_old) = (add_many(&core, 2), add_statics(&old));
    lab.start();
    core.ping(&old);
    for router in &borders {
        router.expect(&of_core, "to-core");
        router.expect(of_old, "lan");
    }
    core.expect(of_old, "to-east to-west");
    until(|| of_core.iter().all(|prefix| old.routes().contains_key(prefix)));
    of_old.iter().for_each(|prefix| _ = old.ip(&format!("route del {prefix}")));
    of_core.iter().for_each(|prefix| _ = core.ip(&format!("route del {prefix}")));
    for router in [&core, &old, &borders[0], &borders[1]] {
        router.expect(of_core.iter().map(String::as_str).chain(of_old), "");
    }
}
cases!(two_borders_carry_routes_both_ways_and_keep_no_dead_one: frr(Frr), bird(Bird));

#[test]
fn ospfs_route_wins_and_rips_takes_over() {
    let lab = Lab::default();
    let (a, b) = (border(&lab, "a"), border(&lab, "b"));
    a.unset("redistribute");
    b.unset("redistribute");
    lab.link(&a, &b, "protocols = ['ospfv2', 'ospfv3']");
    lab.lan(&[&a, &b], "protocols = ['ripv2', 'ripng']");
    lab.start();
    a.expect(b.loopbacks(), "to-b");
    b.expect(a.loopbacks(), "to-a");
    for router in [&a, &b] {
        let standing_by = json!({ "type": "learned", "installed": false, "cost": 2 });
        eventually(2, || router.select("routes", &standing_by, "").len());
    }
    assert_eq!(a.kernel_routes("proto rip"), [Value::Null; 0]);
    without_loss(&a, &b, || {
        a.reload("interface.to-b.passive = true");
        a.expect(b.loopbacks(), "lan");
        assert_eq!(a.kernel_routes("proto rip").len(), 2);
        a.reload("interface.to-b.passive = false");
        a.expect(b.loopbacks(), "to-b");
    });
    assert_eq!(a.kernel_routes("proto rip"), [Value::Null; 0]);
}
