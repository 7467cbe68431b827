//! What a newcomer from FRR types, and what the answer tells them to type instead.

use ospf_config::{Config, NetworkType};
use ospf_wire::Protocol;

fn parse(text: &str) -> Config {
    Config::parse("test.toml", text.as_bytes()).unwrap_or_else(|error| panic!("{error}"))
}

/// One test for each mistake. The help has to hold the words given.
macro_rules! mistakes {
    ($($name:ident: $text:expr => $help:expr,)*) => {$(
        #[test]
        fn $name() {
            let error = Config::parse("test.toml", $text.as_bytes()).unwrap_err().to_string();
            assert!(error.split_once("help: ").is_some_and(|it| it.1.contains($help)), "{error}");
            assert!(!error.contains("hunter2"), "{error}");
        }
    )*};
}

mistakes! {
    a_static_route_without_a_next_hop: "static = [{ prefix = '10.0.0.0/8' }]" => "add `via`",
    a_blackhole_with_a_gateway: "static = [{ prefix = '10.0.0.0/8', type = 'blackhole', via = '192.0.2.1' }]" => "remove `type`",
    an_ipv4_gateway_for_ipv6: "static = [{ prefix = '::/0', via = '192.0.2.1' }]" => "IPv6 address",
    a_link_local_gateway_without_an_interface: "static = [{ prefix = '::/0', via = 'fe80::1' }]" => "add `interface`",
    a_track_that_does_not_exist: "interface.eth0.track = 'vrrp'" => "[track.NAME]",
    a_relative_file_in_a_track: "track.a.file = 'healthy'" => "a slash",
    a_pinned_probe_of_the_loopback: "track.a = { tcp = '127.0.0.1:53', via = '192.0.2.1' }" => "remove the key",
    a_filter_that_only_permits: "kernel.filter = [{ prefixes = ['10.0.0.0/8 le 32'] }]" => "`{ deny = true }`",
    a_rip_filter_that_only_permits: "protocols = ['ripng']\ninterface.eth0.ripng.import-filter = [{ tags = [1] }]" => "`{ deny = true }`",
    a_denial_after_a_rule_that_permits_all: "area.1.export-filter = [{}, { deny = true }]" => "move it before",
    a_denial_after_a_rule_that_takes_all_its_routes: "redistribute = [{ source = 'static' }, { source = 'static', deny = true }]" => "move it above",
    a_virtual_link_without_a_key: "key-chain.k = [{ id = 1, secret = 'hunter2' }]\ninterface.eth0 = { area = 1, key-chain = 'k' }\nvirtual-link = [{ transit-area = 1, neighbor = '1.1.1.1' }]" => r#"`authentication = "none"`"#,
    a_router_id_without_quotes: "router-id = 1.1.1.1" => r#"write `router-id = "1.1.1.1"`"#,
    an_area_without_quotes: "[interface.eth0]\narea = 0.0.0.1" => r#"write `area = "0.0.0.1"`"#,
    a_word_without_quotes: "[interface.eth0]\ntype = point-to-point" => r#"`type = "point-to-point"`"#,
    a_time_without_quotes: "[interface.eth0]\nhello-interval = 300ms" => r#"`hello-interval = "300ms"`"#,
    a_list_without_quotes: "protocols = [ospfv2, ospfv3]" => r#"`protocols = ["ospfv2", "ospfv3"]`"#,
    a_password_without_quotes: "[interface.eth0]\npassword = hunter2" => r#"`password = "..."`"#,
    typographic_quotes: "router-id = “1.1.1.1”" => r#"`router-id = "1.1.1.1"`"#,
    yes_for_true: "[interface.eth0]\npassive = yes" => "`passive = true`",
    true_in_quotes: "[interface.eth0]\npassive = 'true'" => "`passive = true`",
    a_number_in_quotes: "[interface.eth0]\ncost = '10'" => "`cost = 10`",
    a_semicolon: "[interface.eth0]\ncost = 10;" => "`cost = 10`",
    a_colon: "[interface.eth0]\ncost: 10" => "`cost = 10`",
    a_glob_without_quotes: "[interface.wg*]" => r#"[interface."wg*"]"#,
    a_vlan_without_quotes: "[interface.eth0.100]" => r#"[interface."eth0.100"]"#,
    a_space_in_a_heading: "[interface eth0]" => "[interface.eth0]",
    a_dotted_area_heading: "[area 0.0.0.1]" => r#"[area."0.0.0.1"]"#,
    one_bracket_for_a_rule: "[redistribute]\nsource = 'static'" => "[[redistribute]]",
    two_brackets_for_an_interface: "[[interface.eth0]]" => "[interface.eth0]",
    one_bracket_for_a_key: "[key-chain.core]\nid = 1\nsecret = 'hunter2'" => "[[key-chain.core]]",
    a_table_twice: "[interface.eth0]\n[interface.eth0]" => "merge the two",
    a_bang_comment: "!\n[interface.eth0]" => "start a comment with `#`",
    the_router_line: "router ospf" => "ospfd import frr",
    the_router_table: "[ospf]\nrouter-id = '1.1.1.1'" => "[interface.eth0]",
    the_interface_line: "interface eth0" => "write [interface.eth0]",
    the_area_line: "[interface.eth0]\n ip ospf area 0" => "`area = 0`",
    the_network_type_line: "[interface.eth0]\n ip ospf network point-to-point" => r#"`type = "point-to-point"`"#,
    the_passive_line: "[interface.eth0]\n ip ospf passive" => "`passive = true`",
    the_key_line: "[interface.eth0]\nip ospf message-digest-key 1 md5 hunter2" => "[[key-chain.core]]",
    the_router_id_line: "ospf router-id 1.1.1.1" => r#"`router-id = "1.1.1.1"`"#,
    the_network_line: "network 10.0.0.0/8 area 0" => "networks = [{ prefix",
    the_redistribute_line: "redistribute connected" => r#"[[redistribute]] with `source = "connected"`"#,
    the_stub_line: "area 1 stub" => r#"[area.1] with `type = "stub"`"#,
    a_key_with_spaces: "[interface.eth0]\nip ospf hello interval = 1" => "`hello-interval`",
    a_top_level_key_beneath_a_table: "[interface.eth0]\nrouter-id = '1.1.1.1'" => "move it up",
    an_interfaces_key_at_the_top: "cost = 5" => "move it beneath [interface.NAME]",
    a_table_as_an_interfaces_key: "[interface.eth0]\nredistribute = 'static'" => "write [[redistribute]]",
    an_area_at_the_top: "area = 0" => "in an interface's table",
    a_list_of_interfaces: "interface = ['eth0']" => "[interface.eth0]",
    passive_interface: "passive-interface = 'eth1'" => "`passive = true`",
    default_information: "default-information = 'originate'" => "[default-route]",
    a_default_route_as_a_switch: "default-route = true" => r#"`originate = "always"`"#,
    originate_as_a_switch: "[default-route]\noriginate = true" => r#""always", "if-present""#,
    redistribute_as_a_value: "redistribute = 'static'" => "[[redistribute]] with `source = 'static'`",
    a_rule_without_a_source: "[[redistribute]]\nmetric = 5" => r#"`source = "static"`"#,
    the_kernel_as_a_source: "[[redistribute]]\nsource = 'kernel'" => r#"`source = "any"`"#,
    a_route_map: "[[redistribute]]\nsource = 'static'\nroute-map = 'out'" => "`prefixes = [",
    one_protocol_without_a_list: "protocols = 'ospfv2'" => "`protocols = ['ospfv2']`",
    ospf_as_a_protocol: "protocols = ['ospf']" => r#""ospfv2" for IPv4"#,
    a_range_as_text: "[area.1]\nranges = ['10.7.0.0/16']" => "`ranges = [{ prefix = '10.7.0.0/16' }]`",
    stub_as_a_switch: "[area.1]\nstub = true" => r#"`type = "stub"`"#,
    totally_stubby: "[area.1]\ntype = 'totally-stubby'" => "`summaries = false`",
    a_bandwidth_without_a_unit: "reference-bandwidth = 100000" => r#"`reference-bandwidth = "100000M"`"#,
    an_address_on_an_interface: "[interface.eth0]\naddress = '10.0.0.1/24'" => "ip address add",
    network_on_an_interface: "[interface.eth0]\nnetwork = 'point-to-point'" => "`type = ",
    metric_on_an_interface: "[interface.eth0]\nmetric = 5" => "`cost` for OSPF",
    split_horizon_on_an_interface: "[interface.eth0]\nsplit-horizon = false" => "[interface.NAME.ripv2]",
    an_empty_default_route: "[default-route]" => r#"`originate = "always"`"#,
    an_underscore: "[interface.eth0]\nhello_interval = 1" => "`hello-interval`",
}

#[test]
fn everyday_words_are_taken() {
    let settings = parse("interface.a.type = 'P2P'").interface("a", Protocol::Ospfv2).unwrap();
    assert_eq!(settings.network_type, Some(NetworkType::PointToPoint));
}

#[test]
fn what_is_valid_but_surely_not_meant_draws_one_warning() {
    let chain = "key-chain.k = [{ id = 1, secret = 's' }]";
    let (stub, rule) =
        ("interface.a.area = 1\narea.1.type = 'stub'", "[[redistribute]]\nsource = 'static'");
    for (text, words) in [
        (
            "interface.'wg*'.area = 1\ninterface.wg0.cost = 5".into(),
            r#"nothing from [interface."wg*"], so it is in area 0"#,
        ),
        (format!("{chain}\n[interface.a]"), "no interface uses the key chain"),
        ("interface.a.passive = true\n[interface.lo]".into(), "can be no neighbor"),
        ("[interface.'10.0.0.1']".into(), "is an address"),
        ("interface.a.area = 1\ninterface.b.area = 2".into(), "no area 0"),
        (
            "[interface.a]\n[area.0]\nranges = [{ prefix = '10.0.0.0/8' }]".into(),
            "a router with one area",
        ),
        (format!("{stub}\n{rule}"), "a stub area carries no external"),
        (format!("[interface.a]\n{rule}\ndeny = true"), "add one without `deny`"),
        (format!("[interface.a]\n{rule}\n{rule}\nprefixes = ['10.0.0.0/8']"), "never reached"),
        ("[interface.a]\n[[redistribute]]\nsource = 'rip'".into(), "names ripv2"),
        (
            "[interface.a]\n[[external-range]]\nprefix = '10.0.0.0/8'".into(),
            "add a [[redistribute]]",
        ),
        ("protocols = ['ripv2']\ninterface.a.cost = 5".into(), "is for OSPF"),
        ("[interface.a]\n[spf-back-off]\ninitial-delay = 50".into(), r#""50ms""#),
        ("interface.a.allowed-neighbors = ['10.0.0.2']".into(), "refuses every ospfv3"),
        ("interface.a.type = 'nbma'".into(), "lists nobody"),
        ("[interface.'eth[0-3]']".into(), "name of one interface"),
    ] {
        let warnings = Vec::from_iter(parse(&text).warnings());
        assert!(warnings.len() == 1 && warnings[0].contains(words), "{text}: {warnings:?}");
    }
    assert_eq!(parse("interface.'wg*'.area = 1\ninterface.wg0.area = 0").warnings().count(), 0);
}

#[test]
fn the_text_in_force_has_no_secret_and_says_the_same() {
    let config = parse(
        "# was hunter2\nldp.password='hunter2' # hunter2\n[interface.password]\n\"p\\u0061ssword\" = \"hunter2\"
        protocols = ['ospfv2']\n[[key-chain.secret]]\nid = 1\n'secret'\t= \"\"\"\nhunter2\"\"\"\nalgorithm = 'md5'",
    );
    let text = config.as_written().1;
    assert!(!text.contains("hunter2") && text.matches(r#""...""#).count() == 3, "{text}");
    let as_json = |config: &Config| serde_json::to_value(config.effective()).unwrap();
    assert_eq!(as_json(&parse(&text)), as_json(&config));
}
