//! Digests that other routers accept, and sequence numbers that survive.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

use crate::lab::*;

const V3: &str = "protocols = ['ospfv3']";
const CHAIN: &str = "key-chain.k = [{ id = 1, secret = 'hunter2' }]";
const KEYED: &str = "key-chain = 'k'";

/// One link for each length of secret: shorter than every digest, between a digest and its block,
/// and longer than every block.
fn secrets(peer: Daemon, protocols: &str, algorithm: &str, lengths: &[usize]) {
    let lab = Lab::default();
    let us = lab.router("us", Ospfd, protocols);
    let join = |&length: &usize| {
        let them = lab.router(&format!("k{length}"), peer, protocols);
        let secret: String = ('a'..='z').cycle().take(length).collect();
        let chain = format!(
            "key-chain.k{length} = [{{ id = 7, algorithm = '{algorithm}', secret = '{secret}' }}]"
        );
        [&us, &them].into_iter().for_each(|router| router.configure(&chain));
        lab.link(&us, &them, &format!("key-chain = 'k{length}'"));
        them
    };
    let peers: Vec<_> = lengths.iter().map(join).collect();
    lab.start();
    peers.iter().for_each(|them| them.ping(&us));
}
cases!(secrets: md5_with_frr(Frr, V2, "md5", &[5, 16, 30]), md5_with_bird(Bird, V2, "md5", &[5, 16, 30]),
    sha1_with_bird(Bird, "", "hmac-sha1", &[5, 19, 40, 200]), sha256_with_bird(Bird, "", "hmac-sha256", &[5, 31, 50, 200]),
    sha384_with_bird(Bird, "", "hmac-sha384", &[5, 100, 200]), sha512_with_bird(Bird, "", "hmac-sha512", &[5, 100, 200]),
    sha256_with_frr(Frr, V3, "hmac-sha256", &[5, 50, 200]));

fn password(peer: Daemon) {
    let lab = Lab::default();
    let [a, b, c] =
        lab.line([peer, Ospfd, peer], V2, &["password = '8letters'", "password = 'short'"]);
    lab.start();
    a.ping(&c);
    assert_eq!(
        b.select("interfaces", &json!({ "interface": "to-a" }), "/authentication"),
        ["password"]
    );
}
cases!(password: with_frr(Frr), with_bird(Bird));

#[test]
fn a_timed_rollover_beside_bird_drops_no_adjacency() {
    let lab = Lab::default();
    let chain = |lifetime: &str| {
        format!(
            "key-chain.k = [{{ id = 1, secret = 'old' }}, {{ id = 2, secret = 'new', algorithm = 'hmac-sha512'{lifetime} }}]"
        )
    };
    let [us, them] = lab.line([Ospfd, Bird], &chain(""), &[KEYED]);
    them.start();
    us.configure(&chain(&format!(
        ", send-from = {}",
        humantime::format_rfc3339_seconds(SystemTime::now() + Duration::from_secs(15))
    )));
    us.start();
    us.ping(&them);
    eventually(vec![json!(2); 2], || {
        us.select("interfaces", &json!({ "interface": "to-b" }), "/key_id")
    });
    us.ip("address add 192.0.2.1/32 dev lo\naddress add 2001:db8::1/128 dev lo");
    them.expect(["192.0.2.1/32", "2001:db8::1/128"], "to-a");
    assert!(!us.log().contains("full ->"));
}

/// The neighbor remembers our numbers for longer than any test waits.
fn restart(spoil: fn(&Router)) {
    let lab = Lab::default();
    let [us, them] = lab.line([Ospfd, Ospfd], CHAIN, &[&format!("{KEYED}\ndead-interval = 1000")]);
    // As if the clock had been a day ahead until the restart.
    let tomorrow =
        SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs() + 86_400;
    fs::create_dir(us.path("state")).unwrap();
    us.write("state/state.json", json!({ "version": 1, "sequence_ceiling": tomorrow }).to_string());
    lab.start();
    them.ping(&us);
    us.kill();
    spoil(&us);
    us.ip("address add 192.0.2.1/32 dev lo\naddress add 2001:db8::1/128 dev lo");
    us.start();
    them.expect(["192.0.2.1/32", "2001:db8::1/128"], "to-a");
    assert!(!them.log().contains("replay"));
    assert_eq!(
        us.log().contains("state.json is damaged"),
        fs::exists(us.path("state/state.damaged")).unwrap()
    );
}
cases!(restart: after_kill_with_the_clock_set_back(|_| {}), with_a_damaged_state_file(|us| drop(us.write("state/state.json", "{\"vers"))));

#[test]
fn extended_sequence_numbers_and_ttl_security_work_on_the_wire() {
    let lab = Lab::default();
    let settings = format!("{KEYED}\nextended-sequence-numbers = true\nttl-security = true");
    let [a, b, c] = lab.line([Ospfd, Ospfd, Ospfd], CHAIN, &[&settings, &settings]);
    c.configure_interface("to-b", "ttl-security = false");
    lab.start();
    a.ping(&b);
    until(|| {
        ["ospfv2", "ospfv3"].iter().all(|protocol| {
            b.log().lines().any(|line| line.contains(protocol) && line.contains("its TTL is 1"))
        })
    });
    b.expect(c.loopbacks(), "");
}

#[test]
fn secrets_are_never_shown_and_an_exposed_one_draws_a_warning() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Ospfd], CHAIN, &[KEYED]);
    let file = a.write("secret", "hunter2\r\n");
    a.configure("key-chain.k = [{ id = 1, secret-file = 'secret' }]");
    fs::set_permissions(&file, fs::Permissions::from_mode(0o644)).unwrap();
    a.start_ospfd(&["--config", &a.write_config(), "--log-level", "debug"]);
    b.start();
    b.ping(&a);
    let shown = ["status", "interfaces", "neighbors", "database"]
        .map(|topic| b.show(topic).to_string())
        .concat();
    let checked =
        String::from_utf8(b.ask(&["check", "--json", &b.path("ospfd.toml")]).stdout).unwrap();
    assert!(
        checked.contains("(hidden)")
            && ![shown, checked, a.log(), b.log()].concat().contains("hunter2")
    );
    assert!(a.log().contains(&format!("{file} holds a secret and is world-readable")));
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    assert_eq!(a.ask(&["check", &a.path("ospfd.toml")]).stderr, b"");
}
