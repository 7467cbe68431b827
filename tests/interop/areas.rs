//! Areas, with ospfd in each role.

use std::rc::Rc;

use crate::lab::*;

const DEFAULTS: [&str; 2] = ["0.0.0.0/0", "::/0"];

/// `a` in the backbone, border router `b`, and `c` in area 1.
fn two_areas(lab: &Lab, daemons: [Daemon; 3], area: &str) -> [Rc<Router>; 3] {
    let routers = lab.line(daemons, "", &["", "area = 1"]);
    routers[2].configure("interface.lo.area = 1");
    routers[1..].iter().for_each(|router| router.configure(&format!("[area.1]\n{area}")));
    routers
}

fn ranges(daemons: [Daemon; 3]) {
    let lab = Lab::default();
    let routers @ [a, b, c] = &two_areas(&lab, daemons, "");
    b.configure("area.1.ranges = [{ prefix = '10.7.0.0/16' }, { prefix = 'fd00:7::/32' }, { prefix = '10.8.0.0/16', advertise = false }]");
    let inside = ["10.7.1.1/32", "fd00:7:1::1/128", "10.8.0.1/32"];
    inside.iter().for_each(|address| _ = c.ip(&format!("address add {address} dev lo")));
    lab.start();
    expect_transit(routers);
    b.expect(inside, "to-c");
    if b.daemon == Ospfd {
        b.expect(["10.7.0.0/16", "fd00:7::/32"], "unreachable");
    }
    a.expect(["10.7.0.0/16", "fd00:7::/32"], "to-b");
    a.expect([&inside[..], &["10.8.0.0/16"]].concat(), "");
}
cases!(ranges: as_border([Frr, Ospfd, Bird]), behind_frr([Ospfd, Frr, Ospfd]), behind_bird([Ospfd, Bird, Ospfd]));

fn stub(daemons: [Daemon; 3], summaries: bool) {
    let lab = Lab::default();
    let [a, b, c] = two_areas(&lab, daemons, &format!("type = 'stub'\nsummaries = {summaries}"));
    a.configure(STATIC);
    let externals = add_statics(&a);
    lab.start();
    b.expect(externals, "to-a");
    c.expect(DEFAULTS, "to-b");
    c.ping(&a);
    c.expect(a.loopbacks(), if summaries { "to-b" } else { "" });
    c.expect(externals, "");
}
cases!(stub: as_border_of_frr([Bird, Ospfd, Frr], true), as_border_of_bird([Frr, Ospfd, Bird], true),
    totally_as_border_of_frr([Bird, Ospfd, Frr], false), totally_as_border_of_bird([Frr, Ospfd, Bird], false),
    inside_frr([Ospfd, Frr, Ospfd], true), inside_bird([Ospfd, Bird, Ospfd], true),
    totally_inside_frr([Ospfd, Frr, Ospfd], false), totally_inside_bird([Ospfd, Bird, Ospfd], false));

fn nssa(daemons: [Daemon; 3]) {
    let lab = Lab::default();
    let [a, b, c] = two_areas(&lab, daemons, "type = 'nssa'");
    c.configure(STATIC);
    let externals = add_statics(&c);
    lab.start();
    a.expect(externals, "to-b");
    if b.daemon != Frr {
        c.expect(DEFAULTS, "to-b");
    }
    externals.iter().for_each(|prefix| _ = c.ip(&format!("route del {prefix}")));
    a.expect(externals, "");
}
cases!(nssa: translating_for_frr([Bird, Ospfd, Frr]), translating_for_bird([Frr, Ospfd, Bird]),
    translated_by_frr([Ospfd, Frr, Ospfd]), translated_by_bird([Ospfd, Bird, Ospfd]));

fn nssa_range(daemons: [Daemon; 3]) {
    let lab = Lab::default();
    let [a, b, c] = two_areas(&lab, daemons, "type = 'nssa'");
    b.configure("area.1.nssa-ranges = [{ prefix = '198.18.0.0/16' }, { prefix = 'fd00:e::/32' }]");
    c.configure(STATIC);
    let externals = add_statics(&c);
    lab.start();
    a.expect(["198.18.0.0/16", "fd00:e::/32"], "to-b");
    a.expect(externals, "");
}
cases!(nssa_range: as_translator([Frr, Ospfd, Bird]), as_boundary_router([Ospfd, Bird, Ospfd]));

fn translator_election(borders: [Daemon; 2]) {
    let lab = Lab::default();
    let [a, low, c] =
        two_areas(&lab, [Ospfd, borders[0], Ospfd], "type = 'nssa'\nstability-interval = 1");
    let high = lab.router("high", borders[1], "area.1.type = 'nssa'");
    lab.link(&a, &high, "");
    lab.link(&high, &c, "area = 1");
    c.configure(STATIC);
    let externals = add_statics(&c);
    lab.start();
    let translators = || {
        let live = a
            .select("database", &json!({ "type": "external" }), "")
            .into_iter()
            .filter(|lsa| lsa["age"] != 3600);
        live.map(|lsa| lsa["advertising_router"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    a.expect(externals, "to-b to-high");
    eventually(vec![high.id(); 2], translators);
    high.kill();
    until(|| translators().iter().filter(|&id| *id == low.id()).count() == 2);
    a.expect(externals, "to-b");
}
cases!(translator_election: lost_to_bird([Ospfd, Bird]), won_against_bird([Bird, Ospfd]));

fn virtual_link(ends: [Daemon; 2], protocols: &str) {
    let lab = Lab::default();
    // BIRD's OSPFv2 finds the far end's address only on a broadcast link.
    let transit = if ends.contains(&Bird) { "area = 1\ntype = 'broadcast'" } else { "area = 1" };
    let [a, b, c, d, e] = lab.line(
        [Ospfd, ends[0], Ospfd, ends[1], Ospfd],
        protocols,
        &["", transit, transit, "area = 2"],
    );
    [(&c, 1), (&d, 1), (&e, 2)]
        .into_iter()
        .for_each(|(router, area)| router.configure(&format!("interface.lo.area = {area}")));
    for (here, there) in [(&b, &d), (&d, &b)] {
        here.configure(&format!("[[virtual-link]]\ntransit-area = 1\nneighbor = '{}'\nhello-interval = 1\ndead-interval = 6", there.id()));
    }
    lab.start();
    a.expect(e.loopbacks(), "to-b");
    e.ping(&a);
}
cases!(virtual_link: near_end_to_frr([Ospfd, Frr], V2), far_end_to_frr([Frr, Ospfd], V2), near_end_to_bird([Ospfd, Bird], ""), far_end_to_bird([Bird, Ospfd], ""));

#[test]
fn filters_keep_routes_from_an_area_and_from_the_kernel() {
    let lab = Lab::default();
    let [a, b, c] = two_areas(&lab, [Frr, Ospfd, Bird], "");
    a.ip("address add 10.7.0.1/32 dev lo\naddress add 10.8.0.1/32 dev lo");
    b.configure("area.1.summary-filter = [{ prefixes = ['10.7.0.0/16 le 32'], deny = true }]\nkernel.filter = [{ prefixes = ['10.8.0.1/32'], deny = true }]");
    lab.start();
    c.expect(["10.8.0.1/32"], "to-b");
    b.expect(["10.7.0.1/32"], "to-a");
    assert!(!c.routes().contains_key("10.7.0.1/32") && !b.routes().contains_key("10.8.0.1/32"));
    assert_eq!(b.select("routes", &json!({ "prefix": "10.8.0.1/32" }), "/reason"), ["filtered"]);
}
