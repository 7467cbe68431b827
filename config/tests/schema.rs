//! The schema takes what the reader takes, and the manual names every key in it.

use std::process::Command;

use ospf_config::Config;
use serde_json::Value;

fn is_valid(text: &str) -> bool {
    fn to_json(value: toml::Value) -> Value {
        match value {
            toml::Value::Table(table) => {
                table.into_iter().map(|(key, value)| (key, to_json(value))).collect()
            }
            toml::Value::Array(items) => items.into_iter().map(to_json).collect(),
            toml::Value::Datetime(time) => time.to_string().into(),
            other => serde_json::to_value(other).unwrap(),
        }
    }
    let folder = tempfile::tempdir().unwrap();
    for (name, value) in
        [("schema", Config::schema()), ("file", to_json(toml::from_str(text).unwrap()))]
    {
        std::fs::write(folder.path().join(name), value.to_string()).unwrap();
    }
    let output = Command::new("/usr/bin/jsonschema")
        .args(["--instance", "file", "schema"])
        .current_dir(&folder)
        .output();
    output.expect("tests/run installs python3-jsonschema").status.success()
}

#[test]
fn the_examples_are_valid_and_mistakes_are_not() {
    for example in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap() {
        let path = example.unwrap().path();
        assert!(is_valid(&std::fs::read_to_string(&path).unwrap()), "{path:?}");
    }
    assert!(is_valid(
        "stub-router.on-startup = '1m'\ninterface.a = { bfd = { multiplier = 5 }, ospfv3.cost = 2, neighbors = ['192.0.2.1', { address = 'fe80::1' }] }"
    ));
    for mistake in [
        "interface.a.cots = 1",
        "interface.a.cost = 0",
        "area.1.type = 'odd'",
        "interface.a.bfd = 3",
        "kernel.max_paths = 1",
        "[[redistribute]]",
    ] {
        assert!(!is_valid(mistake), "{mistake}");
    }
}

#[test]
fn the_reference_names_every_key() {
    let (schema, reference) = (Config::schema(), include_str!("../../docs/configuration.md"));
    let tables = schema["definitions"].as_object().unwrap().values().chain([&schema]);
    let keys: Vec<_> = tables
        .filter_map(|table| table["properties"].as_object())
        .flat_map(|it| it.keys())
        .collect();
    let is_named = |key: &&&String| {
        [format!("`{key}`"), format!("[{key}]"), format!("[{key}."), format!("{{ {key} =")]
            .iter()
            .any(|form| reference.contains(form))
    };
    assert!(keys.len() > 90);
    assert_eq!(
        keys.iter().filter(|key| !is_named(key)).collect::<Vec<_>>(),
        Vec::<&&String>::new()
    );
}
