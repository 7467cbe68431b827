//! Adjacencies and routes in one area.

use crate::lab::*;

#[test]
fn routes_pass_between_frr_and_bird_and_are_withdrawn_on_sigterm() {
    let lab = Lab::default();
    let routers @ [a, b, c] = &lab.line([Frr, Ospfd, Bird], "", &[]);
    lab.start();
    expect_transit(routers);
    assert_eq!(
        b.select("neighbors", &json!({ "state": "full" }), "/router_id"),
        [a.id(), c.id(), a.id(), c.id()]
    );
    b.stop();
    assert_eq!(b.routes(), Routes::new());
    a.expect(b.loopbacks(), "");
    // Left to age out, these would stay for an hour.
    until(|| {
        c.ask_peer("show ospf lsadb ospf1").contains(&c.id())
            && !c.ask_peer("show ospf lsadb ospf1").contains(&b.id())
    });
    until(|| {
        c.ask_peer("show ospf lsadb ospf2").contains(&c.id())
            && !c.ask_peer("show ospf lsadb ospf2").contains(&b.id())
    });
}

fn lan(peer: Daemon, priority: u8, state: &str) {
    let lab = Lab::default();
    let [us, a, b] = [("us", Ospfd), ("a", peer), ("b", peer)]
        .map(|(name, daemon)| lab.router(name, daemon, ""));
    lab.lan(&[&us, &a, &b], "");
    a.configure_interface("lan", "priority = 100");
    us.configure_interface("lan", &format!("priority = {priority}"));
    // Starting in order of rank makes the election's outcome certain.
    let (first, second) = if priority > 100 { (&us, &a) } else { (&a, &us) };
    [first, second].into_iter().for_each(|router| router.start());
    us.expect(a.loopbacks(), "lan");
    b.start();
    b.expect([us.loopbacks(), a.loopbacks()].concat(), "lan");
    us.ping(&b);
    eventually(vec![json!(state); 2], || {
        us.select("interfaces", &json!({ "interface": "lan" }), "/state")
    });
    a.kill();
    us.expect(a.loopbacks(), "");
    if (peer, state) != (Frr, "backup") {
        return b.ping(&us);
    }
    // When the backup takes over, FRR 8.4's ospf6d sometimes leaves the network out of its own
    // router-LSA for good, though it is Full with us. So OSPFv3 is checked at our end only.
    let networks = json!({ "type": "network", "advertising_router": us.id() });
    eventually(vec![json!([us.id(), b.id()]); 2], || {
        us.select("database", &networks, "/body/routers")
    });
    us.expect(b.loopbacks().iter().filter(|prefix| !prefix.contains(':')), "lan");
}
cases!(lan: designated_with_frr(Frr, 200, "dr"), designated_with_bird(Bird, 200, "dr"), backup_with_frr(Frr, 50, "backup"),
    backup_with_bird(Bird, 50, "backup"), other_with_frr(Frr, 0, "dr-other"), other_with_bird(Bird, 0, "dr-other"));

#[test]
fn equal_cost_paths_follow_a_remote_link() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Frr, Ospfd, Bird], "", &[]);
    let far = lab.router("far", Bird, "");
    [&a, &c].into_iter().for_each(|router| lab.link(router, &far, ""));
    lab.start();
    b.expect(far.loopbacks(), "to-a to-c");
    far.ip("link set to-a down");
    b.expect(far.loopbacks(), "to-c");
    far.ip("link set to-a up\naddress add fe80::2/64 dev to-a");
    b.expect(far.loopbacks(), "to-a to-c");
}

fn killed_and_restarted(peer: Daemon) {
    let lab = Lab::default();
    let [us, them] = lab.line([Ospfd, peer], "", &[]);
    us.ip("address add 192.0.2.1/32 dev lo\naddress add 2001:db8::1/128 dev lo");
    lab.start();
    them.expect(["192.0.2.1/32", "2001:db8::1/128"], "to-a");
    us.kill();
    us.ip("address del 192.0.2.1/32 dev lo\naddress del 2001:db8::1/128 dev lo");
    us.start();
    them.expect(["192.0.2.1/32", "2001:db8::1/128"], "");
    them.ping(&us);
}
cases!(killed_and_restarted: beside_frr(Frr), beside_bird(Bird));

#[test]
fn a_passive_interface_and_new_addresses_are_advertised() {
    let lab = Lab::default();
    let [us, them] = lab.line([Ospfd, Bird], "", &[]);
    lab.lan(&[&us], "passive = true");
    lab.start();
    them.expect(["10.0.2.0/24", "fd00:2::/64"], "to-a");
    us.ip("address add 192.0.2.1/24 dev lan\naddress add 2001:db8::1/64 dev lan\naddress del 10.0.2.1/24 dev lan");
    them.expect(["192.0.2.0/24", "2001:db8::/64"], "to-a");
    them.expect(["10.0.2.0/24"], "");
}

fn large_database(peer: Daemon) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd, peer, Ospfd], "", &[]);
    let prefixes = add_many(&a, 2000);
    a.configure(STATIC);
    [&a, &b].into_iter().for_each(|router| router.start());
    b.expect(&prefixes, "to-a");
    c.start();
    c.expect(&prefixes, "to-b");
    assert_eq!(c.select("database", &json!({ "type": "external" }), "/id").len(), prefixes.len());
}
cases!(large_database: through_frr(Frr), through_bird(Bird));
