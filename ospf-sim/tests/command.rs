//! The `ospf-sim` command.

use std::collections::BTreeSet;
use std::process::{Command, Output};

use serde_json::{Value, json};

fn sim(words: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_ospf-sim")).args(words).output().unwrap()
}

fn json_of(words: &[&str]) -> Value {
    let output = sim(&[words, &["--json"]].concat());
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn the_standard_searches_are_complete_and_their_traces_replay() {
    let reports = json_of(&["check"]);
    let reports = reports.as_array().unwrap();
    assert!(reports.iter().all(|report| report["complete"] == true));
    let flooded =
        reports.iter().filter(|report| report["search"].as_str().unwrap().contains("/flooding/"));
    // The numbers of connected graphs on three, four and five vertices.
    assert_eq!(BTreeSet::from_iter(flooded.map(|it| it["topology"].as_str())).len(), 2 + 6 + 21);
    let findings = reports.iter().flat_map(|report| report["properties"].as_array().unwrap());
    let attacks: Vec<_> = findings.filter(|finding| finding["result"] == "fails").collect();
    assert!(attacks.len() > 20);
    for attack in attacks {
        let words: Vec<_> = attack["replay"].as_str().unwrap().split(' ').skip(1).collect();
        let text = String::from_utf8(sim(&words).stdout).unwrap();
        let claim = attack["property"].as_str().unwrap();
        assert!(text.contains(&format!("fails here: {claim}")), "{text}");
        // Only LDP has settings that allow a loop with no attack.
        assert!(
            text.contains("(adversary: ") || words.iter().any(|it| it.starts_with("ldp/")),
            "{text}"
        );
    }
}

#[test]
fn in_the_small_searches_states_with_one_hash_behave_alike() {
    let reports = json_of(&["check", "--audit"]);
    let findings =
        reports.as_array().unwrap().iter().flat_map(|it| it["properties"].as_array().unwrap());
    let audits: Vec<_> =
        findings.filter(|it| it["property"].as_str().unwrap().contains("one hash")).collect();
    assert!(audits.len() > 30 && audits.iter().all(|audit| audit["result"] == "holds"));
}

#[test]
fn a_search_that_is_cut_short_is_no_success() {
    let output = sim(&["check", "ospfv2/exchange/empty", "--max-states", "50"]);
    let text = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(text.contains("INCOMPLETE") && text.contains("unknown: no deadlock"), "{text}");
}

#[test]
fn a_ring_loops_for_a_moment_when_a_link_fails() {
    let report = json_of(&["run", "scenarios/ring.toml"]);
    let failure = &report["phases"][1];
    assert_eq!((&failure["event"], &failure["settled"]), (&json!("down r1 r2"), &json!(true)));
    let loops = failure["loops"].as_array().unwrap();
    let to_r2 = loops.iter().find(|each| each["prefix"] == "10.255.0.2/32").unwrap();
    assert!(to_r2["lasted_seconds"].as_f64().unwrap() < 0.05);
    assert_eq!(failure["packets"]["description"], 0);
    assert_eq!(report["routes"]["r1"].as_array().unwrap().len(), 16);
}

#[test]
fn ordinary_configurations_run_and_a_silent_link_takes_the_dead_interval() {
    let report = json_of(&["run", "scenarios/branch.toml"]);
    assert!((30.0..41.0).contains(&report["phases"][1]["convergence_seconds"].as_f64().unwrap()));
    let hops = |router: &str, prefix: &str| {
        report["routes"][router]
            .as_array()
            .unwrap()
            .iter()
            .find(|route| route["prefix"] == prefix)
            .unwrap()["next_hops"]
            .clone()
    };
    assert_eq!(
        hops("hub", "10.7.0.0/16"),
        json!([{ "interface": "eth0", "gateway": "192.0.2.3" }])
    );
    assert_eq!(hops("shop", "0.0.0.0/0")[0]["interface"], "radio");
    assert_eq!(hops("west", "198.51.100.0/24")[0]["gateway"], "192.0.2.1");
}

#[test]
fn a_silent_link_in_a_rip_ring_takes_the_timeout() {
    let report = json_of(&["run", "scenarios/rip-ring.toml"]);
    let seconds = report["phases"][1]["convergence_seconds"].as_f64().unwrap();
    assert!((145.0..220.0).contains(&seconds), "{seconds}");
}

#[test]
fn a_dead_rip_routers_route_does_not_live_on_between_two_borders() {
    let report = json_of(&["run", "scenarios/rip-edge.toml"]);
    assert_eq!(report["phases"][1]["settled"], true);
    let routes = report["routes"].to_string();
    assert!(routes.contains("10.255.0.") && !routes.contains("198.51.100.1"), "{routes}");
}

#[test]
fn rip_timers_tells_safe_hold_downs_from_others_and_shows_the_loops() {
    let timers = ["--timeout", "60", "--garbage-collection", "210", "--hold-down", "120,210"];
    let report = json_of(&[&["rip-timers"], &timers[..]].concat());
    let results = report["combinations"].as_array().unwrap().iter();
    assert_eq!(Vec::from_iter(results.map(|it| &it["any_loss"]["result"])), ["loop", "safe"]);
    assert_eq!(report["least_safe"][0]["paper"], 120);
    assert!(report["least_safe"][0]["against_paper"].to_string().contains("hold-down of b ends"));
    for (example, triggered) in report["examples"].as_array().unwrap().iter().zip([false, true]) {
        assert_eq!(
            json!([example["triggered_updates"], example["result"]]),
            json!([triggered, "loop"])
        );
    }
}

#[test]
fn rip_timers_finds_no_loop_in_a_line() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "link = [{ ends = ['a', 'b'] }]").unwrap();
    let report = json_of(&["rip-timers", file.path().to_str().unwrap(), "--timeout", "90"]);
    assert_eq!(report["least_safe"][0]["circles"], json!([0, 0]));
}

#[test]
fn a_clos_fabric_keeps_its_other_spines() {
    let report = json_of(&["run", "scenarios/clos.toml", "--routes", "leaf1"]);
    let routes = report["routes"]["leaf1"].as_array().unwrap();
    assert_eq!(
        routes.iter().filter(|route| route["next_hops"].as_array().unwrap().len() == 3).count(),
        2 * 31
    );
}

#[test]
fn a_bad_scenario_is_refused_with_its_cause() {
    let ring = "generate.ring.routers = 3\n";
    let cases = [
        (String::new(), "there are no routers"),
        ("generate.grid = { rows = 0, columns = 3 }".into(), "must multiply"),
        (format!("{ring}version = 2"), "format version 1"),
        (format!("{ring}sede = 1"), "unknown field `sede`"),
        (
            format!("{ring}config = '[interface.eth0]cost'"),
            "router r1: its configuration is not valid",
        ),
        (format!("{ring}config = '[interface.wg0]'"), "on none of its interfaces"),
        (
            format!("{ring}event = [{{ at = 1, action = 'kill', routers = ['r9'] }}]"),
            "there is no router r9",
        ),
        ("link = [{ ends = ['a', 'a'] }]".into(), "different routers"),
        (
            "link = [{ ends = ['a:x', 'b'] }, { ends = ['a:x', 'c'] }]".into(),
            "a already has an interface x",
        ),
        ("link = [{ ends = ['a', 'b', 'c'], subnets = ['10.0.0.0/31'] }]".into(), "too small"),
    ];
    for (text, cause) in cases {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let output = sim(&["run", file.path().to_str().unwrap()]);
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(1) && message.contains(cause), "{cause}: {message}");
    }
}
