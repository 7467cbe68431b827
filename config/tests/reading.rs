//! Files as people write and save them.

use std::time::Duration;

use ospf_config::{Config, RipVersion, SourceKind};
use ospf_wire::{AreaId, Protocol};

fn parse(text: &str) -> Config {
    Config::parse("test.toml", text.as_bytes()).unwrap_or_else(|error| panic!("{error}"))
}

fn error(bytes: impl AsRef<[u8]>) -> String {
    Config::parse("test.toml", bytes.as_ref()).expect_err("the file was accepted").to_string()
}

#[test]
fn every_example_is_valid_and_draws_no_warning() {
    let examples: Vec<_> =
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap().collect();
    assert_eq!(examples.len(), 7);
    for example in examples {
        let config = Config::load(&example.unwrap().path(), Config::SIZE_LIMIT)
            .unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(config.warnings().collect::<Vec<_>>(), [""; 0]);
    }
}

#[test]
fn every_example_of_a_policy_in_the_manual_is_valid() {
    let examples = Vec::from_iter(include_str!("../../docs/policy.md").split("```toml").skip(1));
    assert_eq!(examples.len(), 4);
    for example in examples {
        parse(example.split("```").next().unwrap());
    }
}

#[test]
fn an_exact_name_wins_and_then_the_longest_pattern() {
    let config = parse(
        "interface.'*'.cost = 1\ninterface.'wg*'.cost = 2\ninterface.wg0.cost = 3\ninterface.'w*g*0*'.cost = 4",
    );
    let costs = ["eth0", "wg1", "wg0", "wg10"]
        .map(|name| config.interface(name, Protocol::Ospfv2).unwrap().cost);
    assert_eq!(costs, [1, 2, 3, 4].map(Some));
}

#[test]
fn a_protocols_table_overrides_the_interfaces() {
    let config = parse(
        "[interface.a]\nhello-interval = '2m'\narea = '0.0.1.0'\nospfv3 = { hello-interval = '300ms' }\n[interface.b]\nprotocols = ['ospfv3']",
    );
    let [v2, v3] = [Protocol::Ospfv2, Protocol::Ospfv3]
        .map(|protocol| config.interface("a", protocol).unwrap());
    assert_eq!([v2.dead_interval, v3.dead_interval], [480, 2].map(Duration::from_secs));
    assert_eq!((v3.area, config.interface("b", Protocol::Ospfv2)), (AreaId(256), None));
}

#[test]
fn prefix_matches_take_length_bounds() {
    let cases = [
        ("10.0.0.0/8", [true, false, false]),
        ("10.0.0.0/8 le 16", [true, true, false]),
        ("10.0.0.0/8 GE 9", [false, true, true]),
        ("10.0.0.0/8 ge 9 le 16", [false, true, false]),
    ];
    for (text, expected) in cases {
        let rule = parse(&format!("redistribute = [{{ source = 'any', prefixes = ['{text}'] }}]"))
            .redistribute
            .remove(0);
        let matches = |prefix: &str| rule.matches(SourceKind::Connected, prefix.parse().unwrap());
        assert_eq!(
            (["10.0.0.0/8", "10.1.0.0/16", "10.1.1.0/24"].map(matches), matches("11.0.0.0/8")),
            (expected, false),
            "{text}"
        );
    }
}

#[test]
fn an_error_shows_its_place_its_line_and_a_guess() {
    let expected = "\
error: unknown key `dead_interval`
 --> test.toml:3:3
  |
3 |   dead_interval = 4
  |   ^^^^^^^^^^^^^
  |
  = help: did you mean `dead-interval`?";
    assert_eq!(error("# Zürich\n[interface.eth0]\n  dead_interval = 4\n"), expected);
}

#[test]
fn each_mistake_names_its_cause() {
    let cases = [
        ("[interfaces.eth0]", "did you mean `interface`?"),
        ("[interface.eth0.100]", "needs quotes"),
        ("router-id =\u{a0}'192.0.2.1'", "U+00A0 only looks like a space"),
        ("[interface.eth0]\ntype = 'point2point'", "did you mean `point-to-point`?"),
        ("[interface.eth0]\ncost = 0", "expected 1 to 65535"),
        ("[interface.eth0]\nhello-interval = 'soon'", "expected whole seconds"),
        ("[interface.eth0]\nhello-interval = '1500ms'", "cannot carry"),
        ("[interface.eth0]\nneighbors = ['2001:db8::1']", "not link-local"),
        ("[interface.eth0]\ninstance-id = 64", "another address family"),
        ("[interface.eth0]\n[interface.eth0]", "this table is there twice"),
        ("router-id = '0.0.0.0'", "reserved"),
        ("version = 2", "format version 1"),
        ("area.1.ranges = [{ prefix = '10.7.0.1/16' }]", "the prefix is 10.7.0.0/16"),
        ("[area.1]\n[area.'0.0.0.1']", "two tables"),
        ("[[redistribute]]\nsource = 188", "marks OSPF's own routes"),
        ("kernel.protocol = 200\n[[redistribute]]\nsource = 200", "never redistributed"),
        ("kernel.protocol = 186", "marks the routes of bgp"),
        ("[[redistribute]]\nmetric = 1", "missing key `source`"),
    ];
    for (text, words) in cases {
        assert!(error(text).contains(words), "{text}: {}", error(text));
    }
}

#[test]
fn each_mistake_about_policy_or_a_vrf_names_its_cause() {
    let rule = |keys: &str| format!("[[redistribute]]\nsource = 'static'\n{keys}");
    let cases = [
        (rule("tags = ['9-1']"), "a range such as"),
        (rule("types = ['intraarea']"), "intra-area"),
        (rule("next-hops = ['eth0']"), "an address, or a prefix"),
        (rule("metric = 'route - 1'"), "route + 100"),
        (rule("always = true"), "only exact prefixes"),
        (rule("discard = true"), "add always = true"),
        (rule("prefixes = ['10.0.0.0/8']\nif-present = ['10.0.0.0/8']"), "depend on itself"),
        ("[[external-range]]\nprefix = '0.0.0.0/0'".into(), "cannot be a range"),
        (
            "default-route = { originate = 'always', prefixes = ['10.0.0.0/8'] }".into(),
            "needs originate",
        ),
        (
            "protocols = ['ospfv2', 'ldp']\nldp.filter = [{ tags = [1] }]".into(),
            "cannot test `tags`",
        ),
        ("interface.a.ospfv2.unnumbered = true".into(), "move the key up"),
        ("vrf = 'red'\nkernel.table = 7".into(), "a table of its own"),
        ("vrf = 'default'".into(), "remove the key"),
        ("vrf = 'red'\nprotocols = ['ospfv2', 'ldp']".into(), "LDP cannot run in a VRF"),
    ];
    for (text, words) in cases {
        assert!(error(&text).contains(words), "{text}: {}", error(&text));
    }
}

#[test]
fn each_mistake_about_rip_names_its_cause() {
    let cases = [
        ("rip.hold-down = 121", "longer than garbage-collection"),
        ("rip.timeout = 30", "not longer than update-interval"),
        ("interface.a.ripv2.metric = 16", "expected 1 to 15"),
        ("interface.a.ripv2.split-horizon = 'poison-reverse'", "did you mean `poisoned-reverse`?"),
        ("interface.a.ripv2.neighbors = ['fe80::1']", "another address family"),
        ("interface.a.ripng.password = 'x'", "RIPng has no authentication"),
        ("interface.a.ripv2.password = '12345678901234567'", "at most 16 bytes"),
        ("interface.a.ripv2 = { password = 'x', accept-ripv1 = true }", "could bypass"),
        ("interface.a.key-chain = 'k'\nkey-chain.k = [{ id = 256, secret = 'x' }]", "too large"),
        ("redistribute = [{ source = 'static', metric = 20 }]", "15"),
        ("redistribute = [{ source = 'static', tag = 70000 }]", "65535"),
    ];
    for (text, words) in cases {
        let message = error(format!("protocols = ['ripv2', 'ripng']\n{text}"));
        assert!(message.contains(words), "{text}: {message}");
    }
}

#[test]
fn rip_runs_only_where_it_is_named_and_shares_the_interfaces_keys() {
    let interface =
        "[interface.a]\npassive = true\nbfd = true\nneighbors = ['10.0.0.2', 'fe80::2']";
    assert_eq!(parse(interface).rip_interface("a", RipVersion::Ripv2), None);
    let config =
        parse(&format!("protocols = ['ripv2', 'ripng']\n{interface}\nripng.passive = false"));
    let [v2, ng] = RipVersion::ALL.map(|version| config.rip_interface("a", version).unwrap());
    assert_eq!((v2.passive, ng.passive, ng.bfd.is_some()), (true, false, true));
    assert_eq!(format!("{:?}", [v2.neighbors, ng.neighbors]), "[[10.0.0.2], [fe80::2]]");
}

#[test]
fn contradictions_are_reported_together_and_once_each() {
    let message = error(
        "[interface.eth0]\nhello-interval = 10\ndead-interval = 10
[area.0]\ntype = 'stub'\n[area.1]\ntype = 'stub'
[[virtual-link]]\ntransit-area = 1\nneighbor = '192.0.2.9'",
    );
    let places: Vec<_> =
        message.lines().filter_map(|line| line.trim().strip_prefix("--> test.toml:")).collect();
    assert_eq!(places, ["3:1", "5:1", "9:1"], "{message}");
}

#[test]
fn the_way_a_file_was_saved_makes_no_difference() {
    let clean =
        "# Zürich\n[interface.eth0]\narea = 1\ntype = \"nbma\"\n[area.1]\ntype = \"nssa\"\n";
    let marked = format!("\u{feff}{clean}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let variants = [
        marked.clone().into_bytes(),
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace("nssa", "NSSA").replace("nbma", "Nbma").into_bytes(),
        clean.chars().map(|letter| letter as u8).collect(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        b"interface = { eth0 = { area = 1, type = 'nbma' } }\narea.1.type = 'nssa'".into(),
    ];
    for bytes in variants {
        assert_eq!(Config::parse("test.toml", &bytes).unwrap(), parse(clean));
    }
}

#[test]
fn what_would_be_a_guess_is_refused() {
    assert!(
        error(b"[interface.'b\xfcro#1']").contains("test.toml:1:14")
            && error(b"hostname = '\xfc'").contains("not UTF-8")
    );
    assert!(error(b"\xff\xfea\0\0\xd8").contains("not UTF-8"));
    assert!(
        Config::load("/dev/zero".as_ref(), 1000)
            .unwrap_err()
            .to_string()
            .contains("larger than 1000 bytes")
    );
}

#[test]
fn contradictions_about_keys_are_refused() {
    let key = "[[key-chain.core]]\nid = 1\nsecret = 's'\n";
    let cases = [
        (format!("interface.a.key-chain = 'cor'\n{key}"), "did you mean `core`?"),
        ("interface.a.password = 'short'".into(), "OSPFv3 has no clear-text password"),
        ("interface.a.ospfv2.password = 'ninebytes'".into(), "at most 8 bytes"),
        (
            format!("interface.a.key-chain = 'core'\n{key}algorithm = 'md5'"),
            "which OSPFv3 does not have",
        ),
        (
            format!("interface.a.key-chain = 'core'\n{}", key.replace('1', "256")),
            "too large for OSPFv2",
        ),
        (format!("{key}{key}"), "two keys with ID 1"),
        (format!("{key}send-from = 2027-01-01T00:00:00"), "with its zone"),
        (
            format!(
                "{key}send-from = 2027-01-01T01:00:00+01:00\nsend-until = '2027-01-01T00:00:00Z'"
            ),
            "ends before it begins",
        ),
        (
            "key-chain.core = [{ id = 1, secret-file = '/nonexistent' }]".into(),
            "cannot use /nonexistent",
        ),
    ];
    for (text, words) in cases {
        assert!(error(&text).contains(words), "{text}: {}", error(&text));
    }
}

#[test]
fn no_error_or_debug_output_shows_a_secret() {
    let broken = [
        "key-chain.k = [{ id = -1, secret = 'hunter2' }]",
        "key-chain.k = [{ secret = \"hunter2\", id = 1, algorithm = 'rot13' }]",
        "[[key-chain.k]]\nid = 1\nsecret = hunter2",
        "[[key-chain.k]]\nid = 1\nsecret = \"hunter2",
        "[[key-chain.k]]\nid = 1\nsecret = \"a\"b, hunter2\"",
        "[[key-chain.k]]\nid = 1\nsecret \"hunter2\"",
        "[[key-chain.k]]\nid = 1\nsecert = 'hunter2'",
        "[[key-chain.k]]\nid = 1\nsecret = ['hunter2']",
        "[[key-chain.k]]\nid = 1\nsecret = \"\"\"\n\\qhunter2\"\"\"",
        "[[key-chain.k]]\nid = 'x' # secret = 'hunter2'",
        "key-chain.k = 'hunter2'",
        "key-chain.k = ['hunter2']",
        "interface.a.password = 'hunter2'",
        "interface.a.Password = 'hunter2'",
    ];
    for text in broken {
        let error = Config::parse("test.toml", text.as_bytes()).unwrap_err();
        assert!(!format!("{error} {error:?}").contains("hunter2"), "{error}");
    }
    assert!(!error("[[key-chain.k]]\nid = 1\nsecret = 987654").contains("987654"));
    assert!(
        !format!("{:?}", parse("key-chain.k = [{ id = 1, secret = 'hunter2' }]"))
            .contains("hunter2")
    );
}

#[test]
fn ldps_contradictions_are_named_and_its_passwords_are_hidden() {
    let read = |settings: &str| {
        Config::parse("test", format!("protocols = ['ldp']\n[ldp]\n{settings}").as_bytes())
    };
    for (settings, cause) in [
        ("loop-prevention = 'threads'", "only with ordered control"),
        ("label-range = [3, 99]", "no range of labels"),
        ("label-range = [99, 98]", "no range of labels"),
        ("keepalive-time = '1500ms'", "whole seconds"),
        ("igp-sync = true\nttl-security = true", "takes a detour"),
        ("targets = ['224.0.0.2']", "no router's address"),
        (
            "neighbors = [{ router-id = '1.1.1.1', password = 'a' }, { router-id = '1.1.1.1', password = 'b' }]",
            "listed twice",
        ),
    ] {
        let error = read(settings).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let config =
        read("password = 'general'\nneighbors = [{ router-id = '1.1.1.1', password = 'special' }]")
            .unwrap();
    let password = |id| config.ldp.password_for(net_types::RouterId(id)).unwrap().expose().to_vec();
    assert_eq!([password(0x0101_0101), password(2)], [b"special", b"general"]);
    let shown = format!("{config:?} {}", serde_json::to_string(&config.ldp).unwrap());
    assert!(!shown.contains("special") && !shown.contains("general"));
}

#[test]
fn labels_of_segments_and_of_ldp_cannot_overlap() {
    let read = |text: &str| format!("protocols = ['ospfv2', 'ldp']\n[segment-routing]\n{text}");
    assert_eq!(parse(&read("")).ldp.label_range, [24_000, 1_048_575]);
    let segment = |prefix, index| format!("{{ prefix = '{prefix}', index = {index} }}");
    let (one, other) = ("192.0.2.1/32", "192.0.2.2/32");
    for (text, cause) in [
        ("[ldp]\nlabel-range = [16, 16000]".into(), "LDP's labels overlap the global-block"),
        ("global-block = [15500, 16500]".into(), "overlaps local-block"),
        ("global-block = [9, 99]".into(), "no range of labels"),
        (format!("prefixes = [{}]", segment(one, 16_001)), "an index counts from the start"),
        (format!("prefixes = [{}]", segment("fd00::1/128", 1)), "not an IPv4 prefix"),
        (format!("prefixes = [{}, {}]", segment(one, 1), segment(one, 2)), "listed twice"),
        (format!("prefixes = [{}, {}]", segment(one, 1), segment(other, 1)), "used twice"),
    ] {
        assert!(error(read(&text)).contains(cause), "{}", error(read(&text)));
    }
}
