//! The router ID that the daemon chooses.

use crate::lab::*;

fn get_router_id(router: &Router) -> Value {
    router.show("status")["router_id"].clone()
}

/// The anycast address is the only loopback address of both servers.
fn anycast_servers_choose_again_after_a_collision(protocols: &str, is_shared_lan: bool) {
    let lab = Lab::default();
    let [a, b, c] = ["a", "b", "c"].map(|name| lab.router(name, Ospfd, protocols));
    if is_shared_lan {
        lab.lan(&[&a, &b, &c], "");
    } else {
        lab.link(&a, &b, "");
        lab.link(&b, &c, "");
    }
    for server in [&a, &c] {
        server.unset("router-id");
        server.ip("address flush dev lo scope global");
        server.ip("address add 192.0.2.53/32 dev lo\naddress add 2001:db8::53/128 dev lo");
    }
    lab.start();
    let prefix = if protocols == V2 { "192.0.2.53/32" } else { "2001:db8::53/128" };
    b.expect([prefix], if is_shared_lan { "lan lan" } else { "to-a to-c" });
    until(|| get_router_id(&a) != get_router_id(&c));
    expect_calm(&b);
    let chosen_id = get_router_id(&a);
    a.stop();
    a.start();
    assert_eq!(get_router_id(&a), chosen_id);
}
cases!(anycast_servers_choose_again_after_a_collision:
    ospfv2_on_one_lan(V2, true),
    ospfv2_on_two_links(V2, false),
    ospfv3_on_one_lan("protocols = ['ospfv3']", true),
    ospfv3_on_two_links("protocols = ['ospfv3']", false),
);

#[test]
fn a_collision_between_areas_is_resolved() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd; 3], V2, &["", "area = 1"]);
    c.configure("interface.lo.area = 1");
    for (server, prefix) in [(&a, "198.18.1.0/24"), (&c, "198.18.3.0/24")] {
        server.unset("router-id");
        server.configure(STATIC);
        server.ip("address flush dev lo scope global\naddress add 192.0.2.53/32 dev lo");
        server.ip(&format!("route add blackhole {prefix}"));
    }
    lab.start();
    until(|| get_router_id(&a) != get_router_id(&c));
    b.expect(["198.18.1.0/24"], "to-a");
    b.expect(["198.18.3.0/24"], "to-c");
}

#[test]
fn the_lsas_from_before_a_crash_are_no_collision() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    a.unset("router-id");
    a.configure(STATIC);
    let prefixes = add_many(&a, 600);
    lab.start();
    b.expect(&prefixes, "to-a");
    a.kill();
    a.ip("route flush type blackhole\nroute flush root fd00:e::/32");
    a.start();
    b.expect(&prefixes[..1], "");
    expect_pair(&a, &b);
    assert_eq!(get_router_id(&a), a.id());
}

#[test]
fn with_rip_and_ldp_the_id_is_an_address_that_rip_advertises() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "protocols = ['ripv2', 'ldp']", &[]);
    a.unset("router-id");
    a.ip("address flush dev lo scope global");
    let _management = add_outside(&a, "management", &["192.168.0.1/24"]);
    lab.start();
    assert_eq!(get_router_id(&a), "10.0.1.1");
    until(|| a.label_from(&b, &b).is_some());
}
