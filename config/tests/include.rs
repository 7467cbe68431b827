//! `include` and `[interface-defaults]`.

use std::fs;

use ospf_config::{Authentication, Candidate, Config};
use ospf_wire::Protocol;
use tempfile::TempDir;

const MAIN: (&str, &str) = ("main.toml", "include = ['conf.d/*.toml']\nhostname = 'a'");

fn write_files(files: &[(&str, &str)]) -> TempDir {
    let directory = TempDir::new().unwrap();
    for (name, text) in files {
        let path = directory.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    directory
}

fn load(files: &[(&str, &str)]) -> Result<Config, String> {
    Config::load(&write_files(files).path().join("main.toml"), 1000)
        .map_err(|error| error.to_string())
}

#[track_caller]
fn assert_error(files: &[(&str, &str)], parts: &[&str]) {
    let error = load(files).unwrap_err();
    assert!(parts.iter().all(|part| error.contains(part)), "{error}");
}

#[test]
fn tables_merge_and_arrays_append_in_name_order() {
    let config = load(&[
        MAIN,
        ("conf.d/20.toml", "[interface.eth0]\ncost = 5\n[[redistribute]]\nsource = 'bgp'\ntag = 2"),
        ("conf.d/10.toml", "\u{feff}[interface.eth0]\r\npriority = 0\r\n[[redistribute]]\r\nsource = 'dhcp'\r\ntag = 1"),
        ("conf.d/10.toml.dpkg-old", "not TOML"),
        ("conf.d/.#10.toml", "not TOML"),
    ])
    .unwrap();
    let settings = config.interface("eth0", Protocol::Ospfv2).unwrap();
    assert_eq!(settings.priority, 0);
    assert_eq!(Vec::from_iter(config.redistribute.iter().map(|rule| rule.tag)), [1, 2]);
    let location = config.place(&["interface", "eth0"], "cost").to_string();
    assert!(location.contains("conf.d/20.toml:2"), "{location}");
}

#[test]
fn a_missing_directory_is_empty_but_a_missing_file_is_an_error() {
    assert!(load(&[MAIN]).is_ok());
    assert_error(
        &[("main.toml", "\ninclude = ['other.toml']")],
        &["cannot read", "other.toml", "main.toml:2"],
    );
}

#[test]
fn an_error_names_its_file_and_line() {
    assert_error(
        &[MAIN, ("conf.d/a.toml", "\nhostname = 'b'")],
        &["main.toml:2", "a.toml:2", "already set"],
    );
    for text in [
        "\n\n[interface",
        "\n[interface.eth0]\ncots = 1",
        "\n[interface.eth0]\nkey-chain = 'absent'",
        "[[static]]\nprefix = '10.0.0.0/8'\nvia = '127.0.0.1'",
    ] {
        assert_error(
            &[
                MAIN,
                ("conf.d/a.toml", "[[static]]\nprefix = '::/0'\ntype = 'blackhole'"),
                ("conf.d/b.toml", text),
            ],
            &["b.toml:3"],
        );
    }
}

#[test]
fn cycles_and_limits_are_errors() {
    assert_error(
        &[MAIN, ("conf.d/a.toml", "include = ['../main.toml']")],
        &["would include itself", "a.toml:1"],
    );
    assert_error(&[("main.toml", "include = ['a', './a']"), ("a", "")], &["included twice"]);
    assert_error(&[("main.toml", "include = ['a']"), ("a/b", "")], &["not a regular file"]);
    let comment = "#".repeat(600);
    assert_error(
        &[MAIN, ("conf.d/a.toml", &comment), ("conf.d/b.toml", &comment)],
        &["1000 bytes"],
    );
    let chain = Vec::from_iter(
        (0..12).map(|index| (index.to_string(), format!("include = ['{}']", index + 1))),
    );
    let files = chain.iter().map(|(name, text)| (name.as_str(), text.as_str()));
    assert_error(
        &Vec::from_iter(files.chain([("main.toml", "include = ['0']")])),
        &["more than 8 deep"],
    );
}

#[test]
fn a_secret_file_is_relative_to_the_file_that_names_it() {
    let keys = "interface.eth0.key-chain = 'k'\nkey-chain.k = [{ id = 1, secret-file = 'key' }]";
    let config = load(&[MAIN, ("conf.d/keys.toml", keys), ("conf.d/key", "sesame")]).unwrap();
    let restored = Config::from_files("main.toml", &config.to_files()).unwrap();
    assert_eq!(config.differences(&restored).len(), 0);
}

#[test]
fn a_candidate_replaces_a_file_or_adds_one() {
    let directory = write_files(&[
        MAIN,
        ("conf.d/a.toml", "kernel.metric = 30"),
        ("new", "kernel.metric = 40"),
    ]);
    let check = |destination: &str| {
        let [main, file, destination] =
            ["main.toml", "new", destination].map(|it| directory.path().join(it));
        let config = Config::load_with_candidate(
            &main,
            1000,
            Candidate { file: &file, destination: &destination },
        );
        config.map(|it| it.kernel.metric).map_err(|error| error.to_string())
    };
    assert_eq!(check("conf.d/a.toml"), Ok(40));
    assert_eq!(check("main.toml"), Ok(40));
    assert!(check("conf.d/b.toml").unwrap_err().contains("already set"));
    assert!(check("conf.d/b.conf").unwrap_err().contains("does not include"));
}

#[test]
fn an_interface_inherits_the_defaults_that_it_does_not_override() {
    let defaults = "[interface-defaults]\npriority = 7\nkey-chain = 'k'\nospfv3.priority = 8\n[[key-chain.k]]\nid = 1\nsecret = 'sesame'";
    let links = "interface.eth0 = {}\ninterface.eth1 = { priority = 3, authentication = 'none' }";
    let config = load(&[MAIN, ("conf.d/a.toml", defaults), ("conf.d/b.toml", links)]).unwrap();
    for (name, protocol, expected) in [
        ("eth0", Protocol::Ospfv2, (7, true)),
        ("eth0", Protocol::Ospfv3, (8, true)),
        ("eth1", Protocol::Ospfv3, (3, false)),
    ] {
        let settings = config.interface(name, protocol).unwrap();
        assert_eq!((settings.priority, settings.authentication != Authentication::None), expected);
    }
    assert!(config.interface("eth2", Protocol::Ospfv2).is_none());
    assert!(config.place(&["interface", "eth0"], "priority").to_string().contains("a.toml:2"));
}

#[test]
fn static_tables_keep_their_lines_and_order_in_a_large_file() {
    let mut text = String::from("key-chain.k = [{ id = 1, secret = \'\'\'\n[[static]]\'\'\' }]\n");
    for index in 0..1000 {
        let header = if index % 300 == 7 { "[[ static ]]" } else { "  [[static]] # a route" };
        text += &format!(
            "{header}\nprefix = '10.{}.{}.0/24'\nvia = [\n'192.0.2.1']\n",
            index / 256,
            index % 256
        );
    }
    let parse = |rest: &str| Config::parse("a.toml", format!("{text}{rest}").as_bytes());
    let config = parse("[interface.eth0]").unwrap();
    let lines =
        config.static_routes.get_entries().iter().map(|it| config.locate_static_route(it).line);
    assert_eq!(Vec::from_iter(lines), Vec::from_iter((0..1000).map(|index| Some(3 + 4 * index))));
    for rest in ["vai = 1", "tag = = 1", "track = 'absent'", "[interface", "[interfaces]"] {
        let error = parse(rest).unwrap_err().to_string();
        assert!(error.contains("a.toml:4003"), "{error}");
    }
}
