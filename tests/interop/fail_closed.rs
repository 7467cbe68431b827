//! No protocol runs, and no route passes, where the file does not say so.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::lab::*;

const KEY_CHAIN: &str = "key-chain.k = [{ id = 1, secret = 'sesame' }]";
const IPV4_LOOPBACK: [&str; 1] = ["10.255.0.2/32"];
const IPV6_LOOPBACK: [&str; 1] = ["fd00:ff::2/128"];

fn count_neighbors(router: &Router, protocol: &str) -> usize {
    router.select("neighbors", &json!({ "protocol": protocol }), "").len()
}

/// Router b runs `open` without a key; router a has a key for `keyed` alone.
fn a_protocol_without_a_key_stays_off_beside_one_with_a_key(keyed: &str, open: &str) {
    let lab = Lab::default();
    let settings =
        format!("protocols = ['{keyed}', '{open}']\nrip.update-interval = 1\n{KEY_CHAIN}");
    let [a, b] = lab.line([Ospfd; 2], &settings, &[&format!("{keyed}.key-chain = 'k'")]);
    let statement = format!("{open}.authentication = 'none'");
    b.configure_interface("to-a", &statement);
    lab.start();
    until(|| count_neighbors(&a, keyed) == 1 && a.routes().len() == 1);
    assert!(a.findings().contains(&"unauthenticated".into()));
    let count_hellos = || {
        let protocols = b.show("status")["protocols"].as_array().unwrap().clone();
        protocols.iter().filter_map(|it| it["counters"]["packets_received"]["hello"].as_u64()).max()
    };
    until(|| count_hellos() > Some(8));
    assert_eq!(count_neighbors(&a, open) + count_neighbors(&b, open), 0);

    let line = format!("`authentication = \"none\"` to [interface.to-b.{open}]");
    for command in ["reload", "restart"] {
        assert!(a.expect_failure(&[command]).contains(&line));
    }
    let check = a.output(&[BINARY, "check", &a.path("ospfd.toml")], "");
    assert!(!check.status.success() && String::from_utf8_lossy(&check.stderr).contains(&line));

    a.reload(&format!("interface.to-b.{statement}"));
    until(|| count_neighbors(&a, open) == 1 && !a.findings().contains(&"unauthenticated".into()));
}
cases!(a_protocol_without_a_key_stays_off_beside_one_with_a_key:
    ospfv3("ospfv2", "ospfv3"),
    ospfv2("ospfv3", "ospfv2"),
    ripng("ospfv2", "ripng"),
    ripv2("ospfv3", "ripv2"),
    ldp("ospfv2", "ldp"),
);

#[test]
fn a_table_that_overrides_a_glob_with_a_key_stays_off() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    a.configure(&format!("{KEY_CHAIN}\ninterface.'to-*'.key-chain = 'k'"));
    lab.start();
    until(|| {
        b.show("status")["protocols"][1]["counters"]["packets_sent"]["hello"].as_u64() > Some(3)
    });
    assert_eq!((a.show("neighbors"), b.show("neighbors")), (json!([]), json!([])));
    a.reload("interface.to-b.authentication = 'none'");
    expect_pair(&a, &b);
}

#[test]
fn no_protocol_runs_on_an_interface_that_networks_excludes() {
    let lab = Lab::default();
    let settings = "protocols = ['ospfv2', 'ospfv3', 'ripng']\nrip.update-interval = 1";
    let [a, b, c] = lab.line([Ospfd; 3], settings, &[]);
    b.unset("interface");
    b.ip("address del 10.255.0.2/32 dev lo");
    b.configure(
        "networks = [{ prefix = '10.0.1.0/24', area = 0 }]
        interface.'*' = { type = 'point-to-point', hello-interval = 1, dead-interval = 6 }",
    );
    lab.start();
    a.expect(IPV6_LOOPBACK, "to-b");
    a.throughout(4, || {
        assert_eq!(c.show("neighbors"), json!([]));
        assert!(!a.routes().contains_key("fd00:2::/64"));
    });
    b.reload("interface.to-c = { type = 'p2p', hello-interval = 1, dead-interval = 6 }");
    c.expect(IPV6_LOOPBACK, "to-b");
}

#[test]
fn a_passive_interface_learns_rip_routes_only_from_listed_neighbors() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], RIP, &[]);
    a.configure_interface(
        "to-b",
        "passive = true\nallowed-neighbors = ['10.0.1.0/24', 'fe80::/64']",
    );
    lab.start();
    until(|| a.findings().iter().filter(|&kind| kind == "passive").count() > 0);
    until(|| {
        (0..2)
            .all(|it| a.show("status")["protocols"][it]["counters"].to_string().contains("passive"))
    });
    assert_eq!(a.routes(), Routes::new());
    a.reload("interface.to-b.ripv2.listen = true");
    a.expect(IPV4_LOOPBACK, "to-b");
    a.expect(IPV6_LOOPBACK, "");
    a.reload("interface.to-b = { ripv2.listen = false, neighbors = ['fe80::2'] }");
    a.expect(IPV6_LOOPBACK, "to-b");
    a.expect(IPV4_LOOPBACK, "");
}

#[test]
fn allowed_neighbors_does_not_match_a_router_id() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    a.configure_interface("to-b", &format!("allowed-neighbors = ['{}']", b.id()));
    lab.start();
    until(|| {
        (0..2).all(|it| {
            a.show("status")["protocols"][it]["counters"].to_string().contains("not_allowed")
        })
    });
    assert_eq!(a.show("neighbors"), json!([]));
    a.reload("interface.to-b.allowed-neighbors = ['10.0.1.2', 'fe80::2']");
    expect_pair(&a, &b);
}

fn ipv4_link_local_prefixes_are_not_advertised(protocols: &str) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], protocols, &[]);
    b.configure("redistribute = [{ source = 'any' }]");
    let _far = add_outside(&b, "outside", &["169.254.7.1/24"]);
    b.ip("address add 169.254.9.9/32 dev lo\nroute add 169.254.169.254 dev outside");
    let prefixes = add_statics(&b);
    lab.start();
    a.expect([prefixes[0], IPV4_LOOPBACK[0]], "to-b");
    for topic in ["routes", "database"] {
        assert!(!a.show(topic).to_string().contains("169.254."));
    }
}
cases!(ipv4_link_local_prefixes_are_not_advertised:
    ospfv2(V2),
    ospfv3("protocols = ['ospfv3-ipv4']"),
    rip(RIP),
);

#[test]
fn import_hides_its_keys_from_other_users_and_prints_no_secret_of_an_omitted_line() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "");
    let frr = "interface eth0\n ip ospf area 0\n ip ospf authentication\n ip ospf authentication-key sesame
 ip rip authentication string hunter2\n ip nhrp authentication hunter2\nrouter ospf\n";
    let bird = "protocol ospf { area 0 { interface \"eth0\" { authentication simple; password \"sesame\"; };
 interface \"eth1\" { stub yes; passwords\n\"hunter2\"; }; }; }\nprotocol babel { password\n\"hunter2\"; }\n";
    for (daemon, text) in [("frr", frr), ("bird", bird)] {
        let [input, output] = [a.write("input", text), a.path(daemon)];
        let script = format!("umask 022; {BINARY} import {daemon} {input} 2>&1 >{output}");
        let printed = a.run(&["sh", "-c", &script], "") + &fs::read_to_string(&output).unwrap();
        assert!(printed.contains("sesame") && !printed.contains("hunter2"), "{printed}");
        assert_eq!(fs::metadata(output).unwrap().permissions().mode() & 0o007, 0);
    }
}
