//! Wrong questions, everyday words and narrow terminals.

use std::rc::Rc;

use crate::lab::*;

/// b advertises a static route of each family.
fn pair(lab: &Lab) -> [Rc<Router>; 2] {
    let [a, b] = lab.line([Ospfd, Ospfd], STATIC, &[]);
    let prefixes = add_statics(&b);
    lab.start();
    a.expect(prefixes, "to-b");
    a.expect(b.loopbacks(), "to-b");
    [a, b]
}

fn split(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

/// What a command prints on a terminal of this width.
fn on_terminal(router: &Router, columns: usize, variables: &str, line: &str) -> String {
    let socket = router.path("socket");
    let command = format!(
        "stty rows 24 cols {columns}; TERM=xterm {variables} {BINARY} {line} --socket {socket}"
    );
    let words = [
        "env",
        "-u",
        "NO_COLOR",
        "-u",
        "COLUMNS",
        "script",
        "--quiet",
        "--command",
        &command,
        "/dev/null",
    ];
    router.run(&words, "").replace('\r', "")
}

#[test]
fn an_unknown_filter_value_is_an_error_that_lists_the_right_ones() {
    let lab = Lab::default();
    let [a, _b] = pair(&lab);
    for (line, hint) in [
        ("show routes --type extrenal", "external-1"),
        ("show database --type rooter", "asbr-summary"),
        ("show interfaces --type ethernet", "broadcast"),
        ("show events --type flap", "neighbor"),
        ("show neighbors --interface eth9", "to-b"),
        ("show routes --area 9", "0.0.0.0"),
        ("show routes --protocol ripng", "ospfv2, ospfv3"),
        ("show routes --protocol bgp", "ospfv2"),
        ("show database --router nobody", "nobody"),
        ("show database --router 10.9.9.9", "10.9.9.9"),
        ("show database --protocol rip", "only OSPF"),
        ("show routes --protocol ldp", "show labels"),
        ("show routes --prefix 198.18.0.7", "ospfd explain"),
        ("show status --area 0", "does not apply"),
    ] {
        let output = a.ask(&split(line));
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2) && output.stdout.is_empty() && message.contains(hint),
            "{line}: {output:?}"
        );
    }
}

#[test]
fn everyday_words_and_hostnames_work() {
    let lab = Lab::default();
    let [a, b] = pair(&lab);
    let rows = |line: &str| {
        let text = a.command(&split(&format!("{line} --json")));
        serde_json::from_str::<Vec<Value>>(&text).unwrap().len()
    };
    until(|| {
        rows("show neighbors") == 2 && a.command(&["show", "neighbors"]).matches("(b)").count() == 2
    });
    for (line, count) in [
        ("show routes --type external", 2),
        ("show routes --type E2 --protocol ospf6", 1),
        ("show routes --type e1", 0),
        ("show interfaces --type p2p --area backbone", 2),
        ("show database --type external --router b", 2),
        ("show neighbors --router b --protocol ospf", 2),
        ("show database --type router --router self", 2),
        ("show neighbors --router 10.0.1.2", 2),
        ("show ip ospf neighbor", 1),
        ("show ipv6 ospf6 database as-external", 1),
        ("show ip route 198.18.0.0/24", 1),
        ("show interfaces to-b", 2),
    ] {
        assert_eq!(rows(line), count, "{line}");
    }
    assert!(a.command(&["explain", "b"]).contains(&b.id()));
    a.command(&["clear", "neighbor", "b"]);
    eventually(2, || a.log().matches("full ->").count());
}

#[test]
fn our_own_external_routes_and_a_drains_costs_are_shown() {
    let lab = Lab::default();
    let [a, b] = pair(&lab);
    for destination in ["198.18.0.7", "198.18.0.0/25"] {
        let text = b.command(&["explain", destination]);
        assert!(
            text.contains("198.18.0.0/24") && !text.to_lowercase().contains("nothing advertises"),
            "{text}"
        );
    }
    assert!(b.command(&["explain", "default"]).contains("[default-route]"));
    a.command(&["drain", "to-b"]);
    assert_eq!(a.select("interfaces", &json!({ "interface": "to-b" }), "/cost"), [65_535; 2]);
    let table = a.command(&["show", "interfaces"]);
    assert!(table.contains("65535") && table.contains("drain"), "{table}");
}

#[test]
fn the_running_configuration_is_shown_without_its_secrets() {
    let lab = Lab::default();
    let a = lab.router(
        "a",
        Ospfd,
        "[interface.eth7]\ncost = 77\nospfv2.password = 'sesame'\nospfv3.authentication = 'none'",
    );
    a.start();
    a.configure("interface.eth7.cost = 88");
    let file = a.write_config();
    let shown = a.command(&["show", "config"]);
    assert!(shown.contains("77") && !shown.contains("88") && !shown.contains("sesame"), "{shown}");
    a.command(&["check", "--config", &file]);
    a.command(&["reload"]);
    assert!(a.command(&["show", "config"]).contains("88"));
}

#[test]
fn output_fits_a_terminal_and_stays_whole_in_a_pipe() {
    let lab = Lab::default();
    let [a, _b] = pair(&lab);
    let widest = |text: &str| text.lines().map(|line| line.chars().count()).max().unwrap();
    for line in [
        "show interfaces",
        "show neighbors",
        "show routes",
        "show database",
        "show status",
        "explain 198.18.0.7",
    ] {
        for columns in [50, 80] {
            let text = on_terminal(&a, columns, "NO_COLOR=1", line);
            assert!(widest(&text) <= columns && !text.contains('\x1b'), "{text}");
        }
    }
    for topic in ["routes", "database"] {
        let text = on_terminal(&a, 60, "NO_COLOR=1", &format!("show {topic}"));
        assert!(text.lines().count() <= a.show(topic).as_array().unwrap().len() + 4, "{text}");
    }
    let piped = a.run(
        &["env", "COLUMNS=50", BINARY, "show", "neighbors", "--socket", &a.path("socket")],
        "",
    );
    assert!(widest(&piped) > 50 && !piped.contains('\x1b'), "{piped}");
    assert!(on_terminal(&a, 200, "", "show neighbors").contains("\x1b[32mfull"));
}

#[test]
fn the_shell_completes_an_interface_with_the_names_of_interfaces() {
    let a = Lab::default().router("a", Ospfd, "");
    let script = format!(
        "source <({BINARY} completions bash); $(complete -p ospfd | sed -E 's/.*-F ([^ ]+).*/\\1/') ospfd lo --interface; echo \"${{COMPREPLY[@]}}\""
    );
    assert_eq!(a.run(&["bash", "-c", &script], ""), "lo\n");
}

#[test]
fn a_rip_neighbor_is_named_by_its_address() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], RIP, &[]);
    lab.start();
    a.expect(b.loopbacks(), "to-b");
    assert!(a.command(&split("show routes --router 10.0.1.2")).contains("10.255.0.2/32"));
    assert!(
        String::from_utf8_lossy(&a.ask(&split("clear neighbor 10.0.1.2")).stderr).contains("to-b")
    );
    let output = a.output(&[BINARY, "--instance", "red", "show", "status"], "");
    assert!(String::from_utf8_lossy(&output.stderr).contains("systemctl start ospfd@red"));
}
