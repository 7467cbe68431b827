//! What an operator types, and what comes back.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::process::Output;

use crate::lab::*;

const AS_NOBODY: [&str; 4] = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"];

fn printed(output: &Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout.clone()).unwrap()
}

/// The command must fail with one line that has these words.
#[track_caller]
fn assert_refusal(output: &Output, words: &[&str]) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1)
            && message.lines().count() == 1
            && words.iter().all(|word| message.contains(word)),
        "{output:?}"
    );
}

/// A link to the binary that any user can run, wherever the checkout is.
fn public_binary(router: &Router) -> String {
    // Copied by another process: a descriptor open for writing here could be inherited by a
    // parallel test's child, and make the file busy.
    router.run(&["cp", BINARY, &router.path("ospfd")], "");
    router.path("ospfd")
}

#[test]
fn interfaces_alone_are_enough_and_stop_returns_when_all_is_gone() {
    let lab = Lab::default();
    let [a, b] = lab.line(
        [Ospfd, Ospfd],
        "",
        &["type = 'broadcast'\nhello-interval = 10\ndead-interval = 40"],
    );
    b.configure_interface("to-a", "priority = 0");
    a.start_ospfd(&["--interface", "to-*", "--interface", "lo"]);
    b.start();
    a.expect(b.loopbacks(), "to-b");
    assert_eq!(a.show("status")["router_id"], a.id());
    printed(&a.ask(&["stop"]));
    assert!(a.routes().is_empty() && !fs::exists(a.path("socket")).unwrap());
    a.wait_for_exit();
    assert_refusal(&a.ask(&["show", "status"]), &["no ospfd is listening", "ospfd run"]);
}

#[test]
fn a_chosen_router_id_is_kept_across_restarts() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "");
    a.unset("router-id");
    lab.lan(&[&a], "");
    a.ip("address add 203.0.113.1/24 dev lan");
    a.start();
    a.stop();
    a.ip("address add 192.0.2.1/32 dev lo");
    a.start();
    assert_eq!(a.show("status")["router_id"], a.id());
}

#[test]
fn every_topic_has_an_aligned_table_and_json() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    lab.start();
    a.ping(&b);
    for (topic, heading, cell) in [
        ("interfaces", "STATE", "loopback"),
        ("neighbors", "STATE", "full"),
        ("database", "SEQUENCE", "0x8000"),
        ("routes", "TYPE", "intra-area"),
    ] {
        let table = printed(&a.ask(&["show", topic]));
        let column = table.find(heading).unwrap();
        assert!(table.lines().nth(1).unwrap()[column..].starts_with(cell), "{table}");
        assert_eq!(table.lines().count() - 1, a.show(topic).as_array().unwrap().len());
    }
    assert!(printed(&a.ask(&["show", "status"])).contains("1 of 1 neighbors full"));
    let neighbor = &a.show("neighbors")[0];
    let fields = ["protocol", "interface", "router_id", "hostname", "address", "state"]
        .map(|key| neighbor[key].as_str().unwrap());
    assert_eq!(fields, ["ospfv2", "to-b", "10.255.0.2", "b", "10.0.1.2", "full"]);
}

#[test]
fn only_root_and_the_group_can_use_the_socket() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "");
    a.start();
    assert_eq!(fs::metadata(a.path("socket")).unwrap().mode() & 0o777, 0o660);
    let command = [&public_binary(&a), "show", "status", "--socket", &a.path("socket")];
    assert_refusal(&a.output(&[&AS_NOBODY[..], &command].concat(), ""), &["may not open", "sudo"]);
    printed(&a.output(
        &[&["setpriv", "--reuid=65534", "--regid=0", "--clear-groups"], &command[..]].concat(),
        "",
    ));
}

#[test]
fn missing_privileges_are_named() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "");
    let command = [
        &public_binary(&a),
        "run",
        "--interface",
        "lo",
        "--socket",
        &a.path("socket"),
        "--state-dir",
        &a.path("state"),
    ];
    let with = |capabilities: &str| {
        let flags = ["--inh-caps", capabilities, "--ambient-caps", capabilities];
        [&AS_NOBODY[..], &flags, &command]
            .concat()
            .into_iter()
            .map(String::from)
            .collect::<Vec<_>>()
    };
    let run =
        |words: Vec<String>| a.output(&words.iter().map(String::as_str).collect::<Vec<_>>(), "");
    assert_refusal(&run(with("-all")), &["lacks CAP_NET_RAW and CAP_NET_ADMIN", "sudo"]);
    assert_refusal(&run(with("+net_raw")), &["lacks CAP_NET_ADMIN;"]);
    a.launch(&with("+net_raw,+net_admin").iter().map(String::as_str).collect::<Vec<_>>());
    until(|| a.ask(&["show", "status"]).status.success());
}

#[test]
fn a_second_instance_is_refused_and_harms_nothing() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], "", &[]);
    lab.start();
    a.expect(b.loopbacks(), "to-b");
    let (state, other_table) =
        (a.path("second"), a.write("other.toml", "kernel.table = 7\n[interface.lo]"));
    let second = |how: &[&str], socket: &str| {
        a.output(
            &[&[BINARY, "run", "--state-dir", &state, "--socket", &a.path(socket)], how].concat(),
            "",
        )
    };
    assert_refusal(
        &second(&["--interface", "lo"], "another"),
        &["already running", "kernel.table"],
    );
    assert_refusal(
        &second(&["--config", &other_table], "socket"),
        &["already listening", "--socket"],
    );
    assert_eq!((a.routes().len(), a.show("neighbors")[0]["state"].clone()), (2, json!("full")));
}

#[test]
fn check_points_at_the_mistake_or_prints_the_effective_configuration() {
    let a = Lab::default().router("a", Ospfd, "");
    let bad = a.write("bad.toml", "[interface.eth0]\nhelo-interval = 1\n");
    for command in [&["check", &bad][..], &["run", "--config", &bad]] {
        let output = a.ask(command);
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(1)
                && [&format!("{bad}:2:1"), "helo-interval = 1", "`hello-interval`"]
                    .iter()
                    .all(|it| message.contains(it)),
            "{message}"
        );
    }
    assert_refusal(
        &a.ask(&["run", "--config", &a.path("missing.toml")]),
        &["missing.toml", "create it"],
    );
    let effective: Value = serde_json::from_str(&printed(&a.ask(&[
        "check",
        "--json",
        &a.write("good.toml", "interface.eth0.hello-interval = 2"),
    ])))
    .unwrap();
    assert_eq!(effective["interface"]["eth0"]["ospfv3"]["dead_interval"], 8);
    assert_eq!(a.ask(&["show", "nonsense"]).status.code(), Some(2));
}

fn demo(prefix: &[&str]) {
    let a = Lab::default().router("a", Ospfd, "");
    let binary = public_binary(&a);
    let before = a.ip("link show\nroute show table all");
    let text =
        printed(&a.output(&[prefix, &["env", "-i", "--chdir=/", &binary, "demo"]].concat(), ""));
    assert_eq!(
        [
            text.matches("to-bravo: 100 of 100").count(),
            text.matches("to-charlie: 100 of 100").count()
        ],
        [2, 2],
        "{text}"
    );
    assert!(text.contains("Rerouted in") && text.contains("10.0.0.2 (bravo)"));
    let is_left = |entry: fs::DirEntry| {
        fs::read_link(entry.path().join("exe")).is_ok_and(|program| program == *binary)
    };
    assert!(!fs::read_dir("/proc").unwrap().flatten().any(is_left));
    assert_eq!(a.ip("link show\nroute show table all"), before);
}
cases!(demo: as_root(&[]), without_root(&AS_NOBODY));

#[test]
fn the_demo_asks_for_sudo_where_user_namespaces_are_forbidden() {
    let a = Lab::default().router("a", Ospfd, "");
    // The kernel denies user namespaces to a process in a chroot.
    let script = format!(
        "mount --rbind / /mnt && exec chroot --userspec=65534:65534 /mnt {} demo",
        public_binary(&a)
    );
    assert_refusal(
        &a.output(&["unshare", "--mount", "sh", "-c", &script], ""),
        &["sudo ospfd demo"],
    );
}
