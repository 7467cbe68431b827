//! FRR's and BIRD's files, as ours.

use config_import::Dialect::{self, Bird, Frr};
use config_import::{Import, ImportOptions};
use net_types::RouteType;
use ospf_config::{Authentication, Config, RipVersion, SourceKind, SplitHorizon};
use ospf_wire::Protocol::{Ospfv2, Ospfv3};
use routing_policy::RouteAttributes;

const SAMPLES: [(Dialect, &str); 4] = [
    (Frr, include_str!("samples/frr.conf")),
    (Bird, include_str!("samples/bird.conf")),
    (Frr, include_str!("samples/frr-rip.conf")),
    (Bird, include_str!("samples/bird-rip.conf")),
];

/// The configuration, and the lines that are not carried over.
fn import(dialect: Dialect, text: &str) -> (Config, Vec<usize>) {
    let import = Import::read(dialect, "old.conf", text.as_bytes(), &ImportOptions::default())
        .unwrap_or_else(|error| panic!("{error}"));
    assert!(
        import
            .omissions
            .iter()
            .all(|it| import.configuration.contains(&format!("#   line {}: ", it.line)))
    );
    (
        Config::parse("new.toml", import.configuration.as_bytes()).unwrap(),
        import.omissions.iter().map(|it| it.line).collect(),
    )
}

/// The metric with which a static route is redistributed.
fn metric(config: &Config, prefix: &str) -> Option<u32> {
    let rule = config
        .redistribute
        .iter()
        .find(|rule| rule.matches(SourceKind::Kernel(4), prefix.parse().unwrap()));
    rule.filter(|rule| !rule.deny).map(|rule| rule.metric)
}

#[test]
fn policies_and_defaults_are_kept_and_the_rest_is_listed() {
    let prefixes =
        ["198.18.1.0/24", "198.18.2.0/24", "198.18.9.0/24", "203.0.113.0/24", "fd00:e::/48"];
    let (frr, omitted) = import(Frr, SAMPLES[0].1);
    assert_eq!(
        prefixes.map(|prefix| metric(&frr, prefix)),
        [Some(5), Some(30), None, None, Some(20)]
    );
    assert_eq!(
        (omitted, frr.graceful_restart.helper, frr.default_cost(Some(1_000_000_000))),
        (vec![40], false, 100)
    );
    let (bird, omitted) = import(Bird, SAMPLES[1].1);
    assert_eq!(
        prefixes.map(|prefix| metric(&bird, prefix)),
        [Some(5), Some(10_000), None, None, Some(10_000)]
    );
    assert_eq!((omitted, bird.kernel.metric, bird.kernel.max_paths), (vec![36], 32, 16));
}

#[test]
fn line_ends_encodings_and_indentation_make_no_difference() {
    for (dialect, text) in SAMPLES {
        let utf16: Vec<_> =
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let flat: String = text.lines().map(|line| format!("{}\n", line.trim())).collect();
        let read = |bytes: &[u8]| {
            Import::read(dialect, "old.conf", bytes, &ImportOptions::default())
                .unwrap()
                .configuration
        };
        for variant in [
            text.replace('\n', "\r\n").into_bytes(),
            utf16,
            flat.into_bytes(),
            [text.as_bytes(), b"# caf\xe9"].concat(),
        ] {
            assert_eq!(read(&variant), read(text.as_bytes()));
        }
    }
}

#[test]
fn a_damaged_file_gives_a_valid_one_or_an_error() {
    for (dialect, text) in SAMPLES {
        let words: Vec<_> = text.split_inclusive([' ', '\n']).collect();
        for (index, replacement) in
            (0..words.len()).flat_map(|index| ["", "0 ", "{ "].map(|it| (index, it)))
        {
            let damaged = [&words[..index], &[replacement], &words[index + 1..]].concat().concat();
            match Import::read(dialect, "old.conf", damaged.as_bytes(), &ImportOptions::default()) {
                Ok(import) => {
                    assert!(Config::parse("new.toml", import.configuration.as_bytes()).is_ok())
                }
                Err(error) => assert!(error.to_string().contains("old.conf"), "{error}"),
            }
        }
    }
}

#[test]
fn a_policy_that_is_not_understood_redistributes_nothing() {
    let (frr, omitted) = import(
        Frr,
        "router ospf\n redistribute kernel route-map M\nroute-map M permit 1\n match community C",
    );
    assert_eq!((frr.redistribute.len(), omitted), (0, vec![2, 4]));
    let (bird, omitted) = import(
        Bird,
        "protocol kernel { learn; } protocol ospf { export filter {\n if net.ip.mask(8) = 10.0.0.0 then reject;\n accept; }; }",
    );
    assert_eq!((bird.redistribute.len(), omitted), (0, vec![1, 2]));
}

#[test]
fn a_value_that_is_not_valid_here_is_listed_and_no_foreign_secret_is() {
    let text = "enable password barley\ninterface a\n ip ospf area 0\n ip ospf cost 70000\n ip ospf authentication-key barley\nrouter ospf";
    let import = Import::read(Frr, "old.conf", text.as_bytes(), &ImportOptions::default()).unwrap();
    assert_eq!(Vec::from_iter(import.omissions.iter().map(|it| it.line)), [4]);
    assert!(!import.configuration.contains("barley"));
}

#[test]
fn frrs_key_chains_areas_and_bfd_profiles() {
    let (config, omitted) = import(
        Frr,
        "key chain core
 key 3
  key-string two words
  cryptographic-algorithm hmac-sha-512
  send-lifetime 00:00:00 Jan 1 2027 duration 60
 exit
exit
interface a
 ip ospf area 2
 ip ospf authentication-key longer-than-eight
 ip ospf bfd profile quick
 ip ospf network non-broadcast
 ipv6 ospf6 area 2
 ipv6 ospf6 authentication keychain core
router ospf
 passive-interface default
 area 2 authentication
 neighbor 192.0.2.7 priority 0
 area 2 virtual-link 192.0.2.9 hello-interval 2
router ospf6
bfd
 profile quick
  receive-interval 50
  transmit-interval 50",
    );
    let [v2, v3] = [Ospfv2, Ospfv3].map(|protocol| config.interface("a", protocol).unwrap());
    assert!(
        matches!(&v2.authentication, Authentication::Password(secret) if secret.expose() == b"longer-t")
    );
    assert!(
        matches!(&v3.authentication, Authentication::KeyChain { keys, .. } if keys[0].key.secret.expose() == b"two words" && keys[0].send.until.is_some())
    );
    assert_eq!(
        (v2.passive, v3.passive, v2.neighbors.len(), v2.bfd.unwrap().interval.as_millis()),
        (true, false, 1, 50)
    );
    assert_eq!((config.virtual_links.len(), omitted), (1, vec![5]));
}

#[test]
fn a_file_of_the_other_daemon_is_refused() {
    for (dialect, text) in [(Frr, SAMPLES[1].1), (Bird, SAMPLES[0].1), (Frr, "")] {
        assert!(
            Import::read(dialect, "old.conf", text.as_bytes(), &ImportOptions::default()).is_err()
        );
    }
}

#[test]
fn rips_interfaces_keys_filters_and_rules_are_kept() {
    let passes = |config: &Config, name, prefix: &str| {
        config
            .rip_interface(name, RipVersion::Ripv2)
            .unwrap()
            .export_filter
            .passes(&RouteAttributes::new(prefix.parse().unwrap(), RouteType::DistanceVector))
    };
    let [(frr, of_frr), (bird, of_bird)] = [SAMPLES[2], SAMPLES[3]].map(|it| import(it.0, it.1));
    for config in [&frr, &bird] {
        let keyed = config.rip_interface("to-a", RipVersion::Ripv2).unwrap().authentication;
        assert!(
            matches!(keyed, Authentication::KeyChain { keys, .. } if (keys[0].key.id, keys[0].key.algorithm.name()) == (7, "md5"))
        );
        let rule = config
            .rules_into(RipVersion::Ripv2.into())
            .find(|it| it.matches(SourceKind::Kernel(4), "198.18.1.0/24".parse().unwrap()));
        assert_eq!(
            (rule.map(|it| (it.hops, it.tag)), config.rip.timeout.as_secs()),
            (Some((4, 9)), 20)
        );
        assert_eq!(config.protocols().count(), 0);
    }
    let [lan, other] =
        ["lan", "other"].map(|name| frr.rip_interface(name, RipVersion::Ripv2).unwrap());
    assert_eq!(
        (lan.passive, other.passive, other.networks.len(), other.split_horizon),
        (true, false, 1, SplitHorizon::Simple)
    );
    assert_eq!(frr.rip_interface("lan", RipVersion::Ripng), None);
    assert_eq!(
        [("to-c", "198.18.2.0/24"), ("to-c", "0.0.0.0/0"), ("to-a", "198.18.2.0/24")]
            .map(|it| passes(&frr, it.0, it.1)),
        [false, true, true]
    );
    assert_eq!(
        RipVersion::ALL.map(|it| frr.rules_into(it.into()).any(|it| it.always)),
        [true, false]
    );
    assert_eq!(
        ["10.1.0.0/16", "203.0.113.0/24"].map(|it| passes(&bird, "to-c", it)),
        [true, false]
    );
    assert_eq!(
        ["to-a", "to-c"].map(|it| bird.rip_interface(it, RipVersion::Ripv2).unwrap().metric),
        [1, 3]
    );
    assert_eq!((of_frr, of_bird), (vec![22], vec![11, 22]));
}

#[test]
fn a_rule_of_one_protocol_gives_the_other_nothing() {
    let text = "router ospf\n network 10.0.0.0/8 area 0\n redistribute rip metric 500\n redistribute bgp\nrouter rip\n network eth1\n redistribute ospf";
    let (config, omitted) = import(Frr, text);
    let counts = [Ospfv2.into(), RipVersion::Ripv2.into()].map(|it| config.rules_into(it).count());
    assert_eq!((counts, omitted), ([3, 2], vec![3, 7]));
    assert!(
        config.interface("eth1", Ospfv2).is_some()
            && config.rip_interface("eth0", RipVersion::Ripv2).is_none()
    );
}

#[test]
fn a_rip_filter_that_is_not_understood_lets_nothing_out() {
    let frr = "router rip\n network a\n distribute-list prefix NONE out";
    let bird =
        "protocol rip { ipv4 { export where net.ip.mask(8) = 10.0.0.0; }; interface \"a\"; }";
    for (config, omitted) in [import(Frr, frr), import(Bird, bird)] {
        let filter = config.rip_interface("a", RipVersion::Ripv2).unwrap().export_filter;
        assert!(
            !filter.passes(&RouteAttributes::new(
                "10.0.0.0/8".parse().unwrap(),
                RouteType::DistanceVector
            )) && !omitted.is_empty()
        );
    }
}

#[test]
fn rip_sends_what_the_other_daemon_would_and_no_more() {
    let ripv2 = RipVersion::Ripv2;
    let connected = |config: &Config| {
        config
            .rules_into(ripv2.into())
            .find(|it| it.covers(SourceKind::Connected))
            .map(|it| it.hops)
    };
    let (frr, _) = import(
        Frr,
        "router rip\n network tun0\n neighbor 10.0.0.2\n default-metric 5\n redistribute connected",
    );
    assert_eq!(
        (frr.rip_interface("tun0", ripv2).unwrap().multicast, connected(&frr)),
        (Some(true), Some(1))
    );
    let rip =
        "protocol rip { ipv4 { export all; }; interface \"a\" { passive; address 10.0.0.2; }; }";
    for (direct, hops) in [("", None), ("protocol direct { ipv4; }", Some(1))] {
        let (bird, _) = import(Bird, &format!("{direct}\n{rip}"));
        assert_eq!(
            (connected(&bird), bird.rip_interface("a", ripv2).unwrap().neighbors.len()),
            (hops, 0)
        );
    }
}

#[test]
fn ldp_is_kept_with_its_own_interfaces() {
    let text = "mpls ldp\n router-id 192.0.2.1\n neighbor 192.0.2.2 password sesame\n ordered-control\n address-family ipv4
  discovery transport-address 192.0.2.9\n  label local allocate host-routes\n  interface eth0\n  exit\n  interface eth1\n   discovery hello holdtime 5
 exit-address-family\n address-family ipv6\n  interface eth2\n exit-address-family\nexit
interface eth3\n ip ospf cost 7\nrouter ospf\n network 10.0.0.0/8 area 0\n mpls ldp-sync";
    let (config, omitted) = import(Frr, text);
    let (ldp, names) = (&config.ldp, ["eth0", "eth1", "eth2", "eth3"]);
    assert_eq!(names.map(|it| config.ldp_interface(it).is_some()), [true, true, false, false]);
    assert_eq!(
        names.map(|it| config.interface(it, Ospfv2).unwrap().cost),
        [None, None, None, Some(7)]
    );
    assert_eq!(
        (ldp.control, ldp.igp_sync, ldp.ttl_security, omitted),
        (ospf_config::Control::Ordered, true, false, vec![11, 14])
    );
    assert!(
        ldp.password_for(net_types::RouterId(0xc000_0202)).is_some()
            && !ldp.filter.permits("10.0.0.0/24".parse().unwrap())
    );
}

fn import_part(
    dialect: Dialect,
    text: &str,
    vrf: Option<&str>,
    process: Option<&str>,
) -> (Config, Vec<String>) {
    let mut options = ImportOptions::default();
    (options.vrf, options.process) = (vrf.map(Into::into), process.map(Into::into));
    let import = Import::read(dialect, "old.conf", text.as_bytes(), &options).unwrap();
    let reasons = import.omissions.into_iter().map(|it| it.reason);
    (Config::parse("new.toml", import.configuration.as_bytes()).unwrap(), reasons.collect())
}

#[test]
fn each_vrf_is_imported_by_itself() {
    let frr = "interface a vrf default\n ip ospf area 0\ninterface b vrf red\n ip ospf area 0\nrouter ospf\nrouter ospf vrf red";
    let bird = "protocol ospf { area 0 { interface \"a\"; }; }\nprotocol ospf { vrf \"red\"; area 0 { interface \"b\"; }; }";
    for (dialect, text) in [(Frr, frr), (Bird, bird)] {
        for (vrf, has, hint) in
            [(None, [true, false], "--vrf red"), (Some("red"), [false, true], "--vrf default")]
        {
            let (config, reasons) = import_part(dialect, text, vrf, None);
            assert_eq!(
                (config.vrf(), ["a", "b"].map(|it| config.interface(it, Ospfv2).is_some())),
                (vrf, has)
            );
            assert!(reasons.len() == 1 && reasons[0].contains(hint), "{reasons:?}");
        }
    }
}

#[test]
fn each_instance_is_imported_by_itself() {
    let frr = "interface a\n ip ospf 1 area 0\ninterface b\n ip ospf 2 area 0\nrouter ospf 1\nrouter ospf 2";
    let bird = "protocol ospf one { area 0 { interface \"a\"; }; }\nprotocol ospf two { area 0 { interface \"b\"; }; }";
    for (dialect, text, second) in [(Frr, frr, "2"), (Bird, bird, "two")] {
        for (process, has) in [(None, [true, false]), (Some(second), [false, true])] {
            let (config, reasons) = import_part(dialect, text, None, process);
            assert_eq!(["a", "b"].map(|it| config.interface(it, Ospfv2).is_some()), has);
            assert!(reasons.len() == 1 && reasons[0].contains("--process"), "{reasons:?}");
        }
    }
}

#[test]
fn a_missing_or_circular_include_is_listed_and_a_filter_from_it_lets_nothing_pass() {
    let folder = tempfile::tempdir().unwrap();
    let text = "include \"gone.conf\";\ninclude \"bird.conf\";\nprotocol direct { ipv4; }\nprotocol ospf { ipv4 { export filter lost; }; }";
    let file = folder.path().join("bird.conf");
    std::fs::write(&file, text).unwrap();
    let options = ImportOptions { follows_includes: true, ..ImportOptions::default() };
    let import = Import::read(Bird, file.to_str().unwrap(), text.as_bytes(), &options).unwrap();
    assert_eq!(Vec::from_iter(import.omissions.iter().map(|it| it.line)), [1, 2, 4]);
    assert!(!import.configuration.contains("[[redistribute]]"));
}

const BIRD_START: &str = "protocol kernel { ipv4 { export all; }; }
protocol ospf { ipv4 { export all; }; area 0 { interface \"*\"; }; }\n";

#[test]
fn what_birds_routes_did_only_at_times_is_listed() {
    for (protocol, is_listed) in [
        ("static { ipv4; route 10.1.0.0/16 blackhole; }", false),
        ("static { ipv4 { preference 190; }; route 10.1.0.0/16 blackhole; }", false),
        ("static { ipv4 { preference 20; }; route 10.1.0.0/16 blackhole; }", true),
        ("static { ipv4; route 10.1.0.0/16 blackhole { preference = 20; }; }", true),
        ("static { ipv4; route 10.1.0.0/16 via 10.0.0.1; }", true),
        ("static { ipv4; route 10.1.0.0/16 drop; route 10.2.0.0/16 via 10.0.0.1; }", true),
    ] {
        let (_, omitted) = import(Bird, &format!("{BIRD_START}protocol {protocol}"));
        assert_eq!(omitted.contains(&3), is_listed, "{protocol}");
    }
}

#[test]
fn a_filter_of_birds_may_test_the_address_and_take_back_a_setting() {
    let filter = "{ ospf_metric2 = 5; if net.ip = 10.0.0.0 then accept;
        unset(ospf_metric2); if net.ip ~ 172.16.0.0/12 then accept; }";
    let text = format!(
        "protocol kernel {{ learn; ipv4 {{ export all; }}; }}
        protocol ospf {{ ipv4 {{ export filter {filter}; }}; area 0 {{ interface \"*\"; }}; }}"
    );
    let (config, omitted) = import(Bird, &text);
    let prefixes = ["10.0.0.0/7", "10.0.0.0/24", "10.0.1.0/24", "172.17.0.0/16", "172.0.0.0/8"];
    assert_eq!(
        prefixes.map(|it| metric(&config, it)),
        [Some(5), Some(5), None, Some(10_000), None]
    );
    assert!(omitted.is_empty());
}

#[test]
fn a_file_for_bird_1_shows_its_family_in_a_filter() {
    let text = "filter own { if net ~ [ fd00::/8+ ] then accept; }
        protocol ospf { export filter own; area 0 { interface \"*\"; }; }";
    assert!(import(Bird, text).0.protocols().eq([Ospfv3]));
}

#[test]
fn what_frr_refuses_or_does_only_at_times_is_listed() {
    for (lines, listed) in [
        ("ip route 10.1.0.0/16 Null0 100", &[][..]),
        ("ip route 10.1.0.0/16 Null0 254", &[5]),
        ("ip route 10.1.0.9/16 Null0 254\nno ip route 10.1.0.0/16 blackhole", &[]),
        ("interface eth0\nip ospf area 1", &[6]),
        ("interface eth0\nno ip ospf area\nip ospf area 1", &[]),
        ("interface eth0\nip ospf authentication", &[2]),
        ("interface eth0\nipv6 nd suppress-ra\nno ipv6 nd suppress-ra", &[7]),
        ("redistribute bgp route-map missing\nno redistribute bgp", &[]),
        ("router isis one\nhostname dynamic", &[5]),
    ] {
        let start = "interface eth0\nip ospf area 0\nrouter ospf\nredistribute static";
        let whole = "service integrated-vtysh-config";
        let (config, omitted) = import(Frr, &format!("{start}\n{lines}\n{whole}"));
        assert_eq!(omitted, listed, "{lines}");
        assert!(!format!("{config:?}").contains("dynamic"));
    }
}

#[test]
fn segment_routing_and_ti_lfa_are_carried_over_where_frr_ran_them() {
    let start = "router ospf\nsegment-routing global-block 20000 20999 local-block 5000 5999
        segment-routing prefix 192.0.2.1/32 index 7\nsegment-routing prefix 192.0.2.1/32 index 8 no-php-flag
        fast-reroute ti-lfa node-protection\nsegment-routing node-msd 8\nrouter-info area\n";
    let (config, omitted) = import(Frr, &format!("{start}segment-routing on"));
    let expected = "[fast-reroute]\n[segment-routing]\nglobal-block = [20000, 20999]\nlocal-block = [5000, 5999]
        prefixes = [{ prefix = '192.0.2.1/32', index = 8, penultimate-hop = 'keep' }]";
    let expected = Config::parse("expected", expected.as_bytes()).unwrap();
    assert_eq!(
        (config.segment_routing, config.fast_reroute, omitted),
        (expected.segment_routing, expected.fast_reroute, vec![])
    );
    let (config, omitted) = import(Frr, start);
    assert_eq!((config.segment_routing, config.fast_reroute, omitted), (None, None, vec![2, 4, 5]));
}
