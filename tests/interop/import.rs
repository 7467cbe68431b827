//! A running FRR or BIRD is swapped for ospfd on the imported file.

use std::collections::BTreeMap;

use crate::lab::*;

const FRR: &str = include_str!("../../import/tests/samples/frr.conf");
const BIRD: &str = include_str!("../../import/tests/samples/bird.conf");

/// All that a neighbor knows of each route.
fn table(router: &Router) -> BTreeMap<String, String> {
    let fields = |row: &Value| {
        ["type", "cost", "external_metric", "tag", "next_hops"]
            .map(|key| row[key].to_string())
            .join(" ")
    };
    router
        .show("routes")
        .as_array()
        .unwrap()
        .iter()
        .map(|row| (row["prefix"].to_string(), fields(row)))
        .collect()
}

fn swap(peer: Daemon, dialect: &str, sample: &str) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd, peer, Ospfd], "", &["", "area = 1"]);
    a.configure("key-chain.k = [{ id = 1, algorithm = 'md5', secret = 'sesame' }]\ninterface.to-b = { ospfv2.key-chain = 'k', ospfv3.authentication = 'none' }");
    c.configure("interface.lo.area = 1\narea.1.type = 'stub'");
    lab.lan(&[&b], "");
    b.ip("address add 172.31.0.1/32 dev lo");
    for prefix in
        ["198.18.1.0/24", "198.18.2.0/24", "198.18.9.0/24", "203.0.113.0/24", "fd00:e::/48"]
    {
        b.ip(&format!("route add blackhole {prefix}"));
    }
    b.start_natively(sample);
    lab.start();
    a.expect(["198.18.1.0/24", "198.18.2.0/24", "fd00:e::/48", "10.0.3.0/24"], "to-b");
    a.ping(&c);
    [&a, &c].into_iter().for_each(|router| expect_calm(router));
    let before = [table(&a), table(&c)];

    let imported = b.run(&[BINARY, "import", dialect, &b.write("original", sample)], "");
    b.kill();
    // FRR's routes have our protocol number, so ospfd clears those away itself.
    ["-4", "-6"]
        .into_iter()
        .for_each(|family| _ = b.run(&["ip", family, "route", "flush", "proto", "bird"], ""));
    a.expect(c.loopbacks(), "");
    b.start_ospfd(&["--config", &b.write("imported.toml", imported)]);
    a.ping(&c);
    let differences = || {
        let sides = before.iter().zip([table(&a), table(&c)]);
        let differing = sides.flat_map(|(old, new)| {
            Vec::from_iter(
                old.keys()
                    .chain(new.keys())
                    .map(|key| (key.clone(), old.get(key).cloned(), new.get(key).cloned())),
            )
        });
        differing.filter(|it| it.1 != it.2).collect::<Vec<_>>()
    };
    eventually(Vec::new(), differences);
}
cases!(swap: frr(Frr, "frr", FRR), bird(Bird, "bird", BIRD));

/// The metric and tag of each route that a neighbor has learned.
fn rip_table(router: &Router) -> Vec<String> {
    let rows = router.select("routes", &json!({ "type": "learned", "state": "valid" }), "");
    let words = |row: &Value| format!("{} {} {}", row["prefix"], row["cost"], row["tag"]);
    // BIRD leaves the metric of this link out of its own subnet's, as the import says.
    let rows = rows.iter().filter(|row| row["prefix"] != "10.0.2.0/24");
    rows.map(|row| words(row).replace('"', "")).collect()
}

fn swap_rip(peer: Daemon, dialect: &str, sample: &str) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd, peer, Ospfd], RIP, &[]);
    a.configure("key-chain.k = [{ id = 7, algorithm = 'md5', secret = 'sesame' }]\ninterface.to-b = { ripv2.key-chain = 'k', ripng.authentication = 'none' }");
    lab.lan(&[&b], "");
    for prefix in ["198.18.1.0/24", "198.18.2.0/24", "203.0.113.0/24"] {
        b.ip(&format!("route add blackhole {prefix}"));
    }
    b.start_natively(sample);
    lab.start();
    a.expect(["198.18.1.0/24", "198.18.2.0/24", "10.0.3.0/24", "fd00:3::/64"], "to-b");
    c.expect(["198.18.1.0/24", "10.0.3.0/24", "fd00:3::/64", "fd00:1::/64"], "to-b");
    a.expect(["fd00:2::/64"], "to-b");
    a.ping(&c);
    let before = [rip_table(&a), rip_table(&c)];

    let imported = b.run(&[BINARY, "import", dialect, &b.write("original", sample)], "");
    b.kill();
    for family in ["-4", "-6"] {
        b.run(&["ip", family, "route", "flush", "proto", "bird"], "");
    }
    eventually([0, 0], || [&a, &c].map(|router| rip_table(router).len()));
    b.start_ospfd(&["--config", &b.write("imported.toml", imported)]);
    eventually(before, || [rip_table(&a), rip_table(&c)]);
}
cases!(swap_rip: frr(Frr, "frr", include_str!("../../import/tests/samples/frr-rip.conf")),
    bird(Bird, "bird", include_str!("../../import/tests/samples/bird-rip.conf")));
