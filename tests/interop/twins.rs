//! FRR or BIRD runs a file on one host, and ospfd runs its import on a twin of that host. Their
//! neighbors must learn the same, and their kernels must forward alike.
//!
//! The files are in `originals/`. Comments in them steer the test:
//!
//! - `# a:` and `# c:` are TOML for a neighbor, and `# neighbors:` for both.
//! - `# host:` is an `ip` command for both hosts.
//! - `# handed over:` is one for ospfd's host only, which the import leaves to the network manager.
//! - `# listed:` is a part of a line that the import must list. It may list no others.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::{Duration, Instant};

use crate::lab::*;

/// Longer than the old daemons hold anything back: a Hello, an LSA or a summary.
const STILLNESS: Duration = Duration::from_secs(12);

const NEIGHBOR: &str =
    "protocols = ['ospfv2', 'ospfv3', 'ripv2', 'ripng']\nrip.update-interval = 5";
const USUAL_LINK: &str = "type = 'broadcast'\nhello-interval = 10\ndead-interval = 40\nwait-interval = 1\npriority = 200\ncost = 10";

/// The last two prefixes compete with hand-made routes of the host.
const EXTERNALS_OF_A: &str = "redistribute = [
    { source = 'static', always = true, metric = 5, tag = 7, prefixes = ['198.18.201.0/24', 'fd00:a:1::/48'] },
    { source = 'static', always = true, metric = 9, metric-type = 1, prefixes = ['198.18.202.0/25', 'fd00:a:2::/64'] },
    { source = 'static', always = true, metric = 2, prefixes = ['198.18.3.0/24', 'fd00:e:3::/48'] }]";
const EXTERNALS_OF_C: &str = "redistribute = [{ source = 'static', always = true, metric = 3, tag = 8, prefixes = ['198.18.203.0/24', 'fd00:c:1::/48'] }]";

/// What a host has that was set up by a DHCP client, a network manager and a person.
const UNTIDY: &str = "address add fe80::2/64 dev lo
route add default via 192.0.2.1 proto dhcp metric 100
route add 203.0.113.0/24 via 192.0.2.1 proto dhcp metric 100
route add 198.18.1.0/24 via 192.0.2.1 proto static
route add 198.18.1.128/25 via 192.0.2.9 proto static metric 300
route add 198.18.2.0/24 via 172.16.5.9 metric 7
route add 198.18.3.0/24 via 192.0.2.1 metric 50
route add 169.254.169.254/32 via 192.0.2.1 proto dhcp
route add blackhole 198.18.4.0/24 proto static
route add 198.19.0.0/24 via 192.0.2.1 table 100
route add default via fe80::99 dev wan proto ra
route add fd00:e:1::/48 via 2001:db8::1 proto static
route add fd00:e:2::/64 via fd00:5::9 metric 7
route add fd00:e:3::/48 via 2001:db8::1";

/// The line a - b - c, where `b` is the host under test.
struct Network {
    routers: [Rc<Router>; 3],
    _far_ends: [Host; 2],
    _lab: Lab,
}

fn remarks<'a>(text: &'a str, label: &str) -> Vec<&'a str> {
    let start = format!("# {label}: ");
    text.lines().filter_map(|line| line.strip_prefix(&start)).collect()
}

impl Network {
    fn new(daemon: Daemon, text: &str) -> Self {
        let lab = Lab::default();
        let [a, b, c] = lab.line([Ospfd, daemon, Ospfd], NEIGHBOR, &[USUAL_LINK; 2]);
        let far_ends = [
            add_outside(&b, "lan", &["172.16.5.1/24", "fd00:5::1/64"]),
            add_outside(&b, "wan", &["192.0.2.2/24", "2001:db8::2/64"]),
        ];
        b.ip(UNTIDY);
        for command in remarks(text, "host") {
            b.ip(command);
        }
        for (neighbor, externals) in [(&a, EXTERNALS_OF_A), (&c, EXTERNALS_OF_C)] {
            // Both have these, so the host has two paths. The old daemons take none from a second area.
            if !remarks(text, &neighbor.name).concat().contains("lo.area") {
                neighbor.ip("address add 10.99.0.1/32 dev lo\naddress add fd00:99::1/128 dev lo");
            }
            neighbor.configure(externals);
            for settings in [remarks(text, "neighbors"), remarks(text, &neighbor.name)].concat() {
                neighbor.configure(settings);
            }
            neighbor.start();
        }
        for neighbor in [&a, &c] {
            until(|| neighbor.select("interfaces", &json!({ "state": "waiting" }), "").is_empty());
        }
        Self { routers: [a, b, c], _far_ends: far_ends, _lab: lab }
    }

    fn picture(&self) -> BTreeSet<String> {
        let [a, b, c] = &self.routers;
        [learned(a), learned(c), forwarding(b)].into_iter().flatten().collect()
    }
}

/// All that a neighbor knows of the routes that lead to the host.
fn learned(neighbor: &Router) -> Vec<String> {
    let rows = neighbor.select("routes", &json!({}), "");
    let is_alive = |row: &&Value| row["state"].as_str().is_none_or(|state| state == "valid");
    let describe = |row: &Value| {
        let hop = row["next_hops"][0]["gateway"].as_str()?;
        let fields = ["protocol", "prefix", "type", "cost", "external_metric", "tag"]
            .map(|key| row[key].to_string());
        Some(format!("{} learns {} by {hop}", neighbor.name, fields.join(" ").replace('"', "")))
    };
    rows.iter().filter(is_alive).filter_map(describe).collect()
}

/// The route that the kernel prefers for each prefix, unless it is to an attached network.
fn forwarding(host: &Router) -> Vec<String> {
    let (mut routes, mut seen) = (host.kernel_routes("table all"), BTreeSet::new());
    routes.retain(|route| route["table"] != "local");
    routes.sort_by_key(|route| route["metric"].as_u64());
    routes.retain(|route| seen.insert([&route["table"], &route["dst"]].map(Value::to_string)));
    routes.retain(|route| {
        route["dst"].as_str().unwrap().split('/').next() != route["gateway"].as_str()
    });
    let describe = |route: &Value| {
        let hops = route["nexthops"].as_array().map_or(std::slice::from_ref(route), Vec::as_slice);
        let way =
            |hop: &Value| Some(format!("{}%{}", hop["gateway"].as_str()?, hop["dev"].as_str()?));
        let mut ways = BTreeSet::from_iter(hops.iter().filter_map(way));
        // Whether with an ICMP message or without, the packet is dropped.
        ways.extend(route["type"].as_str().map(|_| "nowhere".into()));
        let [prefix, table, source] =
            ["dst", "table", "prefsrc"].map(|key| route[key].as_str().unwrap_or("-"));
        (!ways.is_empty()).then(|| {
            format!("table {table} sends {prefix} from {source} to {ways:?}").replace('"', "")
        })
    };
    routes.iter().filter_map(describe).collect()
}

fn start_on_import(host: &Router, dialect: &str, file: &str, text: &str) {
    let import: Value =
        serde_json::from_str(&host.run(&[BINARY, "import", dialect, file, "--json"], "")).unwrap();
    let (omissions, expected) = (import["omissions"].as_array().unwrap(), remarks(text, "listed"));
    let is_expected =
        |(omission, part): (&Value, &&str)| omission["text"].as_str().unwrap().contains(part);
    assert!(
        omissions.len() == expected.len() && omissions.iter().zip(&expected).all(is_expected),
        "{omissions:#?}"
    );
    for command in remarks(text, "handed over") {
        host.ip(command);
    }
    host.start_ospfd(&[
        "--config",
        &host.write("imported.toml", import["configuration"].as_str().unwrap()),
    ]);
}

fn compare(daemon: Daemon, dialect: &str, name: &str, text: &str) {
    let [old, new] = [daemon, Ospfd].map(|daemon| Network::new(daemon, text));
    for (other, contents) in INCLUDED {
        old.routers[1].write(other, contents);
    }
    old.routers[1].start_natively(text);
    start_on_import(
        &new.routers[1],
        dialect,
        &old.routers[1].write(&format!("{name}.conf"), text),
        text,
    );
    let (mut last, mut since) = (BTreeSet::new(), Instant::now());
    eventually((true, Vec::new(), Vec::new()), || {
        let (theirs, ours) = (old.picture(), new.picture());
        let [missing, mut extra] = [(&theirs, &ours), (&ours, &theirs)]
            .map(|it| Vec::from_iter(it.0.difference(it.1).cloned()));
        // The old daemons advertise a prefix without a discard route, so its packets can loop.
        extra.retain(|line| !line.ends_with("{nowhere}"));
        if theirs != last {
            (last, since) = (theirs, Instant::now());
        }
        std::thread::sleep(Duration::from_secs(1));
        let is_settled =
            since.elapsed() > STILLNESS && last.iter().any(|it| it.starts_with("a learns"));
        (is_settled, missing, extra)
    });
}

const INCLUDED: [(&str, &str); 2] = [
    ("filters.inc", include_str!("originals/filters.inc")),
    ("lan.area", include_str!("originals/lan.area")),
];

macro_rules! originals {
    ($dialect:ident, $daemon:ident: $($name:ident)+) => {
        mod $dialect {
            use super::*;
            $(#[test] fn $name() {
                let text = include_str!(concat!("originals/", stringify!($dialect), "/", stringify!($name), ".conf"));
                compare($daemon, stringify!($dialect), stringify!($name), text);
            })+
        }
    };
}

originals!(frr, Frr:
    abbreviated access_lists amended another_table both_kinds_of_area_line connected
    costs_from_bandwidth default_always default_from_dhcp default_with_a_map default_without_one
    digests_and_passwords filter_lists flat floating_routes hello_alone import_and_export_lists
    inside_an_nssa interface_areas kernel kernel_filter loopback_addresses map_by_interface
    map_by_next_hop map_that_adds map_that_goes_on missing_map_and_list network_statements
    non_broadcast nssa nssa_without_summaries one_path ospf6 ospf6_exports ospf6_nssa ospf6_ranges
    ospf_and_rip overlapping_networks passive_by_default prefix_lists ranges rip rip_filters ripng
    static_by_tag static_routes static_without_any stub_area stub_router summary_addresses
    totally_stubby_area versions_that_differ
);

originals!(bird, Bird:
    anycast by_address by_interface_and_gateway case_of_source digests_and_passwords direct
    direct_disabled direct_with_a_list export_all_of_nothing first_pattern_wins functions
    import_filter includes ipv4_in_ospfv3 kernel_filter kernel_gets_nothing kernel_metric_passed_on
    kernel_table learned learned_but_not_imported learned_by_source learned_default_only
    loopback_addresses negated_patterns no_kernel_at_all non_broadcast nssa
    nssa_with_a_default_and_a_range one_filter_for_both one_path ospf_and_rip ospfv3 own_table pipe
    plain prefix_patterns ranges rip rip_filters second_kernel_table static_default static_routes
    stub_area stub_area_with_summaries stub_networks stub_router templates timers
    versions_that_differ
);
