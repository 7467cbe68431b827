//! A VRF is another router's business.

use crate::PATIENT;
use crate::lab::*;

#[test]
fn nothing_leaks_from_a_vrf_as_an_interface_enters_and_leaves_it() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Bird, Ospfd, Ospfd], "", &[PATIENT; 2]);
    b.configure("[[redistribute]]\nsource = 'any'");
    b.ip("link add red up type vrf table 10\naddress add 192.0.2.1/32 dev red\nroute add blackhole 198.18.0.0/24 table 10");
    // Each move takes the link down and up, and so its link-local address away.
    let move_link =
        |master| b.ip(&format!("link set to-a {master}\naddress replace fe80::2/64 dev to-a"));
    let assert_no_leak = || {
        eventually(vec![json!("lo"), json!("to-c"), json!("lo"), json!("to-c")], || {
            b.select("interfaces", &json!({}), "/interface")
        });
        eventually(b.loopbacks(), || c.routes().into_keys().collect());
        eventually(c.loopbacks(), || b.routes().into_keys().collect());
        assert_eq!(b.findings(), ["vrf"]);
    };
    move_link("master red");
    lab.start();
    assert_no_leak();
    move_link("nomaster");
    c.expect(a.loopbacks(), "to-b");
    move_link("master red");
    assert_no_leak();
}

#[test]
fn a_daemon_that_writes_to_the_vrfs_table_runs_on_its_interfaces() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd, Bird], "", &[PATIENT]);
    a.ip("link add red up type vrf table 10\nlink set to-b master red\naddress replace fe80::1/64 dev to-b");
    lab.start();
    a.reload("kernel.table = 10");
    eventually((2, 0), || (a.kernel_routes("table 10 proto ospf").len(), a.routes().len()));
    a.reload("kernel.table = 254");
    eventually(0, || a.kernel_routes("table all proto ospf").len());
    assert_eq!(a.select("neighbors", &json!({}), "").len(), 0);
}

/// Each move takes a link down and up, and so its link-local address away.
fn enslave(router: &Router, vrf: &str, links: &[(&str, u8)]) {
    for (name, number) in links {
        router.ip(&format!(
            "link set {name} master {vrf}\naddress replace fe80::{number}/64 dev {name}"
        ));
    }
}

/// The prefixes of the daemon's routes in a table.
fn held(router: &Router, table: &str) -> Vec<String> {
    let routes =
        ["ospf", "rip"].map(|it| router.kernel_routes(&format!("table {table} proto {it}")));
    routes.concat().iter().map(|route| route["dst"].as_str().unwrap().into()).collect()
}

/// Moves a router's addresses and configuration from `lo` to the VRF `red`.
fn move_to_red(router: &Router, table: u32) {
    let [v4, v6] = [0, 1].map(|index| router.loopbacks()[index].clone());
    router.ip(&format!("link add red up type vrf table {table}\naddress add {v4} dev red\naddress add {v6} dev red nodad"));
    router.ip(&format!("address flush dev lo scope global\nroute add unreachable default metric 4278198272 table {table}"));
    let mut settings = router.settings();
    let interfaces = settings["interface"].as_table_mut().unwrap();
    if let Some(loopback) = interfaces.remove("lo") {
        interfaces.insert("red".into(), loopback);
    }
    router.restore(&settings);
    router.configure("vrf = 'red'");
}

#[test]
fn the_vrf_and_its_interfaces_may_come_go_and_move() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Frr], "", &[PATIENT]);
    a.configure(&format!("vrf = 'red'\ndefault-route.originate = 'if-present'\n{STATIC}
        [[redistribute]]\nsource = 'static'\nprefixes = ['198.18.9.0/24']\nalways = true\ndiscard = true"));
    a.ip("route add blackhole 198.18.1.0/24\nroute add blackhole default");
    lab.start();
    assert!(a.findings().contains(&"vrf".into()));
    for table in [10, 70_000] {
        assert_eq!(held(&a, "all"), [""; 0]);
        move_to_red(&a, table);
        a.reload("");
        a.ip(&format!("route add blackhole 198.18.2.0/24 table {table}"));
        enslave(&a, "red", &[("to-b", 1)]);
        b.expect(a.loopbacks().iter().map(String::as_str).chain(["198.18.2.0/24"]), "to-a");
        b.expect(["198.18.1.0/24", "0.0.0.0/0"], "");
        eventually(3, || held(&a, &table.to_string()).len());
        assert_eq!((held(&a, "main"), a.findings()), (vec![], vec![]));
        b.ping(&a);

        a.ip("link set to-b nomaster");
        eventually(0, || a.select("neighbors", &json!({}), "").len());
        a.ip("link del red");
        eventually(0, || held(&a, "all").len());
    }
}

#[test]
fn bfd_rip_and_a_virtual_link_stay_inside_the_vrf() {
    let lab = Lab::default();
    // BIRD's OSPFv2 finds the far end of a virtual link only on a broadcast link.
    let in_area = format!(
        "{PATIENT}\ntype = 'broadcast'\nwait-interval = 3\narea = 1\nbfd = {{ interval = '1s', multiplier = 30 }}"
    );
    let [a, b, c] = lab.line([Ospfd, Bird, Bird], "", &[&in_area; 2].map(String::as_str));
    let edge = lab.router("edge", Bird, RIP);
    lab.link(&a, &edge, "");
    a.configure(&format!("{RIP}\ninterface.to-b.protocols = ['ospfv2', 'ospfv3']\ninterface.to-edge.protocols = ['ripv2', 'ripng']"));
    a.configure("protocols = ['ospfv2', 'ospfv3', 'ripv2', 'ripng']");
    b.configure("interface.lo.area = 1");
    for (here, there) in [(&a, &c), (&c, &a)] {
        here.configure(&format!("[[virtual-link]]\ntransit-area = 1\nneighbor = '{}'\nhello-interval = 1\ndead-interval = 60", there.id()));
    }
    move_to_red(&a, 300);
    enslave(&a, "red", &[("to-b", 1), ("to-edge", 1)]);
    lab.start();
    let full = json!({ "router_id": c.id(), "state": "full" });
    eventually(2, || a.select("neighbors", &full, "").len());
    eventually(2, || a.select("bfd", &json!({ "state": "up" }), "").len());
    edge.expect(a.loopbacks(), "to-a");
    until(|| {
        [&c, &edge].iter().flat_map(|it| it.loopbacks()).all(|it| held(&a, "300").contains(&it))
    });
    assert_eq!(held(&a, "main"), [""; 0]);
}

/// Every VRF has the same addresses and prefixes, and their tables are all alike modulo 2048.
#[test]
fn twenty_vrfs_work_side_by_side() {
    let lab = Lab::default();
    let host = lab.router("host", Ospfd, "");
    let tables = Vec::from_iter((0..20_u32).map(|n| 7 + 2048 * n.pow(4)));
    let mut peers = Vec::new();
    for (n, table) in tables.iter().enumerate() {
        let peer = lab.router("peer", Bird, &format!("{V2}\n{STATIC}"));
        host.join(&format!("e{n}"), &peer, "uplink");
        attach(&peer, "uplink", 1, 2, &["type = 'point-to-point'\nhello-interval = 3", PATIENT]);
        // Enough for a nexthop object.
        peer.ip(&(0..70)
            .map(|it| format!("route add blackhole 198.18.{it}.0/24\n"))
            .collect::<String>());
        host.ip(&format!("link add v{n} up type vrf table {table}\nlink set e{n} master v{n} up\naddress add 10.0.1.1/24 dev e{n}\naddress add 192.0.2.1/32 dev v{n}"));
        let text = format!(
            "{V2}\nvrf = 'v{n}'\ninterface.'*' = {{ type = 'point-to-point', hello-interval = 3, {PATIENT} }}"
        );
        let [file, socket, state] = [
            host.write(&format!("{n}.toml"), text),
            host.path(&format!("{n}.sock")),
            host.path(&format!("{n}")),
        ];
        host.launch(&[
            BINARY,
            "run",
            "--config",
            &file,
            "--socket",
            &socket,
            "--state-dir",
            &state,
        ]);
        peer.start();
        peers.push(peer);
    }
    let links = |table: &u32| {
        Vec::from_iter(
            host.kernel_routes(&format!("table {table} proto ospf"))
                .iter()
                .map(|it| it["dev"].clone()),
        )
    };
    for (n, table) in tables.iter().enumerate() {
        eventually(vec![json!(format!("e{n}")); 71], || links(table));
        peers[n].expect(["192.0.2.1/32"], "uplink");
    }
    host.run(&[BINARY, "stop", "--socket", &host.path("3.sock")], "");
    eventually(0, || links(&tables[3]).len());
    assert_eq!(host.kernel_routes("table all proto ospf").len(), 19 * 71);
    let twin = host.output(
        &[
            BINARY,
            "run",
            "--config",
            &host.path("5.toml"),
            "--socket",
            &host.path("twin"),
            "--state-dir",
            &host.path("twin-state"),
        ],
        "",
    );
    assert!(String::from_utf8_lossy(&twin.stderr).contains("already running"));
}
