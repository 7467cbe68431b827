//! Signals, concurrent reloads, and a pending rollback across restarts and crashes.

use std::fs;

use nix::sys::signal::Signal;

use crate::lab::*;

fn get_cost(router: &Router) -> Value {
    router.select("interfaces", &json!({ "interface": "to-b" }), "/cost")[0].clone()
}

/// The daemon's PID must not change, and no packet may be lost.
#[test]
fn no_signal_but_those_that_stop_it_ends_the_daemon_even_during_a_restart() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    lab.start();
    expect_pair(&a, &b);
    expect_calm(&a);
    without_loss(&a, &b, || {
        let mut restart = a.spawn(std::process::Command::new(BINARY).args([
            "restart",
            "--socket",
            &a.path("socket"),
        ]));
        while restart.status().is_none() {
            for signal in [Signal::SIGHUP, Signal::SIGUSR1, Signal::SIGUSR2, Signal::SIGALRM] {
                a.signal(signal);
            }
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        assert!(restart.wait().success());
        eventually(2, || a.log().matches("restart ended: completed").count());
    });
    a.stop();
}

#[test]
fn the_newer_of_two_concurrent_reloads_wins() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], "", &[]);
    a.start();
    let prefixes = Vec::from_iter((0..60_000).map(|it| format!("'2001:db8:{it:x}::/48'")));
    a.configure("interface.to-b.cost = 11");
    let large = format!(
        "{}\n[kernel]\nfilter = [{{ deny = true, prefixes = [{}] }}]",
        a.settings(),
        prefixes.join(",")
    );
    a.write("ospfd.toml", &large);
    let count_read_bytes = || {
        let counters = fs::read_to_string(format!("/proc/{}/io", a.process_ids()[0])).unwrap();
        counters.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap()
    };
    let expected_bytes = count_read_bytes() + large.len();
    a.signal(Signal::SIGHUP);
    until(|| count_read_bytes() >= expected_bytes);
    a.reload("interface.to-b.cost = 22");
    eventually(2, || a.log().matches("reloaded; changed").count());
    assert_eq!(get_cost(&a), 22);
}

fn a_pending_rollback_outlives(end_process: fn(&Router)) {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], "", &[]);
    a.start();
    a.configure("interface.to-b.cost = 99");
    a.write_config();
    a.command(&["reload", "--confirm", "10s"]);
    end_process(&a);
    eventually(json!(10), || get_cost(&a));

    // The file still has the configuration that was rolled back.
    end_process(&a);
    assert_eq!(get_cost(&a), 10);
    assert!(a.findings().contains(&"rolled_back".into()));
    a.command(&["reload"]);
    end_process(&a);
    assert_eq!(get_cost(&a), 99);
    assert!(!fs::exists(a.path("state/rollback.json")).unwrap());
}
cases!(a_pending_rollback_outlives: a_crash(crash_and_start), a_stop(stop_and_start));

fn crash_and_start(router: &Router) {
    router.kill();
    router.start();
}

fn stop_and_start(router: &Router) {
    router.stop();
    router.start();
}

#[test]
fn a_restart_does_not_apply_a_file_that_was_rolled_back() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], "", &[]);
    a.start();
    a.configure("interface.to-b.cost = 99");
    a.write_config();
    a.command(&["reload", "--confirm", "1s"]);
    until(|| a.findings().contains(&"rolled_back".into()));
    a.command(&["restart"]);
    assert_eq!(get_cost(&a), 10);
    a.configure("interface.to-b.cost = 98");
    a.write_config();
    a.command(&["restart"]);
    assert_eq!(get_cost(&a), 98);
}

#[test]
fn a_reload_that_fails_leaves_the_stored_rollback_as_it_was() {
    let lab = Lab::default();
    let [a, _] = lab.line([Ospfd; 2], "", &[]);
    a.start();
    a.start_second_daemon("kernel.table = 100");
    let read_record = || fs::read(a.path("state/rollback.json")).ok();
    for is_pending in [false, true] {
        let record = read_record();
        assert_eq!(record.is_some(), is_pending);
        a.configure("kernel.table = 100");
        a.write_config();
        a.expect_failure(&["reload", "--confirm", "1h"]);
        assert_eq!(read_record(), record);
        a.configure("kernel.table = 254");
        a.write_config();
        a.command(&["reload", "--confirm", "1h"]);
    }
}

#[test]
fn a_restart_file_that_cannot_be_deleted_is_not_used() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    let _disk = Disk::mount(&a, "state", "nr_blocks=64");
    lab.start();
    expect_pair(&a, &b);
    a.command(&["drain"]);
    a.command(&["stop", "--graceful"]);
    a.wait_for_exit();
    a.run(&["mount", "-o", "remount,ro", &a.path("state")], "");
    a.start();
    a.command(&["undrain"]);
    crash_and_start(&a);
    assert!(!a.command(&["show", "status"]).to_lowercase().contains("drained"));
    expect_pair(&a, &b);
}

#[test]
fn a_restart_with_a_large_state_works_on_a_full_disk() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "protocols = ['ripv2', 'ripng']", &[]);
    b.configure("redistribute = [{ source = 'static', tag = 7 }]");
    // Each route's tag is part of the state, which so exceeds what `execve` takes in one string.
    let prefixes = add_many(&b, 10_000);
    let disk = Disk::mount(&a, "state", "nr_blocks=4");
    disk.fill();
    lab.start();
    a.expect(&prefixes, "to-b");
    b.freeze();
    a.command(&["restart"]);
    eventually(prefixes.len(), || a.select("routes", &json!({ "tag": 7 }), "").len());
}
