//! What the first release stored still opens whole. It wrote the files in `tests/released` itself.

use std::fs;

use crate::lab::*;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/released");

fn read(path: &str) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// `new` may have further keys.
fn assert_holds(new: &Value, old: &Value, place: &str) {
    match old {
        Value::Object(old) => {
            for (key, value) in old {
                assert_holds(&new[key], value, &format!("{place}.{key}"));
            }
        }
        Value::Array(items) if new.as_array().is_some_and(|new| new.len() == items.len()) => {
            for (index, item) in items.iter().enumerate() {
                assert_holds(&new[index], item, place);
            }
        }
        _ => assert_eq!(new, old, "{place}"),
    }
}

#[test]
fn its_configuration_means_the_same() {
    let (lab, file) = (Lab::default(), format!("{FOLDER}/ospfd.toml"));
    let router = lab.router("a", Ospfd, "");
    router.start_ospfd(&["--config", &file]);
    assert!(router.findings().contains(&"unauthenticated".into()));

    // The changelog's upgrade step for a virtual link without a key.
    let text = std::fs::read_to_string(file).unwrap();
    let text = text.replace("[[virtual-link]]", "[[virtual-link]]\nauthentication = 'none'");
    let printed = router.run(&[BINARY, "check", "--json", &router.write("new.toml", text)], "");
    assert_holds(
        &serde_json::from_str(&printed).unwrap(),
        &read(&format!("{FOLDER}/effective.json")),
        "",
    );
}

#[test]
fn a_graceful_restart_continues_from_its_state_folder() {
    let lab = Lab::default();
    let [a, b] =
        lab.line([Ospfd, Ospfd], "[[key-chain.k]]\nid = 1\nsecret = 'x'", &["key-chain = 'k'"]);
    a.unset("router-id");
    lab.start();
    expect_pair(&a, &b);
    expect_calm(&a);
    a.command(&["stop", "--graceful"]);
    a.wait_for_exit();
    // Only what ties a file to its machine and its moment is taken from today's.
    for (name, keys) in
        [("state", ["machine", "sequence_ceiling"]), ("restart", ["kernel", "until"])]
    {
        let file = format!("state/{name}.json");
        let (today, mut old) = (read(&a.path(&file)), read(&format!("{FOLDER}/{name}.json")));
        for key in keys {
            *old.get_mut(key).unwrap() = today[key].clone();
        }
        a.write(&file, old.to_string());
    }
    fs::remove_file(a.path("state/routes.json")).unwrap();
    let ceiling = || read(&a.path("state/state.json"))["sequence_ceiling"].as_u64().unwrap();
    let before = ceiling();
    // What a daemon without the old state would choose.
    a.ip("address del 10.255.0.1/32 dev lo\naddress add 10.255.9.9/32 dev lo\naddress add 10.255.0.1/32 dev lo");
    a.start();
    eventually(2, || a.log().matches("restart ended: completed").count());
    let status = a.show("status");
    assert_eq!(
        [&status["router_id"], &status["drained"]["interfaces"], &status["kernel"]["writes"]],
        [&json!("10.255.0.1"), &json!(["to-b"]), &json!(0)]
    );
    assert!(ceiling() >= before + 600);
}
