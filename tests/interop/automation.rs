//! What a configuration tool uses: `wait`, drains that wait or persist, automatic confirmation and included files.

use std::fs;

use crate::lab::*;

#[test]
fn wait_returns_when_every_condition_holds_and_else_says_what_is_missing() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    assert!(a.expect_failure(&["wait", "--timeout", "100ms"]).contains("no ospfd is listening"));
    let (route, socket) = (&b.loopbacks()[1], a.path("socket"));
    let conditions = ["wait", "--neighbors", "1", "--route", route];
    let mut early_client =
        a.spawn(std::process::Command::new(BINARY).args(conditions).args(["--socket", &socket]));
    a.start();
    let message =
        a.expect_failure(&[&conditions[..], &["--track", "dns", "--timeout", "200ms"]].concat());
    for part in ["0 of 1", &format!("no route to {route}"), "no track \"dns\""] {
        assert!(message.contains(part), "{message}");
    }
    assert_eq!(early_client.status(), None);
    b.start();
    assert!(early_client.wait().success());
    assert!(a.routes().contains_key(route));
    expect_pair(&a, &b);
    assert!(
        a.expect_failure(&["wait", "--neighbors", "2", "--timeout", "100ms"]).contains("1 of 2")
    );
}

#[test]
fn a_drain_waits_for_the_acknowledgment() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], V2, &[]);
    lab.start();
    expect_pair(&a, &b);
    b.block(&["ip protocol 89 @th,8,8 4"]);
    assert!(a.expect_failure(&["drain", "--wait", "--timeout", "2s"]).contains("acknowledged"));
    b.block(&[]);
    a.command(&["drain", "--wait"]);
    assert!(b.show("database").to_string().contains("65535"));
}

#[test]
fn only_a_persistent_drain_outlasts_a_stop() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], V2, &[]);
    let restart = || {
        a.stop();
        a.start();
        a.show("status")["drained"].clone()
    };
    a.start();
    a.command(&["drain", "to-b", "--persistent"]);
    a.command(&["drain"]);
    assert_eq!(restart(), json!({ "router": false, "interfaces": ["to-b"] }));
    a.command(&["drain", "--persistent"]);
    a.command(&["undrain", "to-b"]);
    assert_eq!(restart(), json!({ "router": true, "interfaces": [] }));
    a.command(&["undrain"]);
    assert_eq!(restart(), json!({ "router": false, "interfaces": [] }));

    a.write("state/drain.json", r#"{"version":1,"router":false,"interfaces":["lo"]}"#);
    assert_eq!(restart(), json!({ "router": false, "interfaces": ["lo"] }));
    a.write("state/drain.json", "{");
    assert_eq!(restart(), json!({ "router": true, "interfaces": [] }));
}

#[test]
fn a_reload_confirms_itself_only_if_the_adjacencies_are_back() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Bird], V2, &[]);
    lab.start();
    expect_pair(&a, &b);
    let edit = |settings| {
        a.configure_interface("to-b", settings);
        a.write_config();
    };
    let get_cost = || a.select("interfaces", &json!({ "interface": "to-b" }), "/cost");
    edit("cost = 20");
    assert!(
        a.expect_failure(&["reload", "--confirm", "5s", "--auto-confirm"])
            .contains("a longer time")
    );
    assert_eq!(get_cost(), [10]);
    assert!(
        a.command(&["reload", "--confirm", "60s", "--auto-confirm"])
            .contains("The configuration stays")
    );
    assert_eq!(
        (get_cost(), &a.show("status")["rollback_in_seconds"]),
        (vec![json!(20)], &Value::Null)
    );

    a.command(&["reload", "--confirm", "60s"]);
    assert!(
        a.expect_failure(&["reload", "--confirm", "60s", "--auto-confirm"])
            .contains("an earlier reload")
    );
    a.command(&["confirm"]);

    // The adjacency outlasts this change by a dead interval.
    edit("cost = 30\npassword = 'typo'");
    let message = a.expect_failure(&["reload", "--confirm", "10s", "--auto-confirm"]);
    assert!(message.contains("ospfv2 neighbor 10.255.0.2 on to-b"), "{message}");
    assert_eq!(get_cost(), [20]);
    expect_pair(&a, &b);
}

#[test]
fn included_files_are_reloaded_compared_and_rolled_back() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], V2, &[]);
    fs::create_dir(a.path("conf.d")).unwrap();
    a.configure("include = ['conf.d/*.toml']");
    lab.start();
    expect_pair(&a, &b);
    let file = a.write("conf.d/routes.toml", "# Nothing yet.");
    assert_eq!(a.findings(), [""; 0]);

    let routes = "\n[[static]]\nprefix = '198.18.0.0/24'\ntype = 'blackhole'\n[[redistribute]]\nsource = 'static'";
    let check = |text: &str| {
        a.ask(&[
            "check",
            &a.path("ospfd.toml"),
            "--candidate",
            &a.write("new", text),
            "--as",
            &file,
        ])
    };
    assert!(check(routes).status.success());
    assert!(
        String::from_utf8_lossy_owned(check("hostname = 'other'").stderr).contains("already set")
    );
    fs::write(&file, routes).unwrap();
    assert_eq!(a.findings(), ["config_differs"]);
    a.command(&["reload"]);
    assert_eq!(a.findings(), [""; 0]);
    b.expect(["198.18.0.0/24"], "to-a");
    let explanation = a.command(&["explain", "198.18.0.0/24"]);
    assert!(
        explanation.contains("routes.toml:2") && explanation.contains("routes.toml:5"),
        "{explanation}"
    );

    fs::write(&file, "[[static]").unwrap();
    assert_eq!(a.findings(), ["config_differs"]);
    fs::remove_file(&file).unwrap();
    a.command(&["reload", "--confirm", "1s"]);
    until(|| a.show("status")["rolled_back"] == true);
    a.stop();
    a.start();
    a.command(&["wait", "--route", "198.18.0.0/24"]);
}
