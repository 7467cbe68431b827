//! Contradictions among LDP's settings.

use std::collections::BTreeSet;

use super::Findings;
use crate::{Config, Control, Ldp};

/// TCP_MD5SIG_MAXKEYLEN.
const LONGEST_PASSWORD: usize = 80;

pub(super) fn check(config: &Config, findings: &mut Findings) {
    let ldp = &config.ldp;
    let mut add =
        |key, cause: String, remedy: &str| findings.add(&[&["ldp"]], &[key], cause, remedy);
    if ldp.loop_prevention.uses_threads() && ldp.control != Control::Ordered {
        let cause = "threads work only with ordered control";
        add("loop-prevention", cause.into(), "add control = \"ordered\", or use \"path-vector\"");
    }
    let ([first, last], [least, most]) = (ldp.label_range, Ldp::WIDEST_RANGE);
    if ![least, first, last, most].is_sorted() {
        let remedy = format!("give the first and the last label, from {least} to {most}");
        add("label-range", format!("{first} to {last} is no range of labels"), &remedy);
    }
    for (key, time) in
        [("hello-hold-time", ldp.hello_hold_time), ("keepalive-time", ldp.keepalive_time)]
    {
        if time.subsec_nanos() != 0 || !(3..0xffff).contains(&time.as_secs()) {
            add(key, "LDP cannot carry this time".into(), "use whole seconds, from 3 to 65534");
        }
    }
    if ldp.igp_sync && ldp.ttl_security {
        let cause =
            "while OSPF avoids a link, its session takes a detour, which ttl-security forbids";
        add("ttl-security", cause.into(), "remove this key or igp-sync");
    }
    for (key, _) in ldp.passwords().filter(|it| it.1.expose().len() > LONGEST_PASSWORD) {
        add(key, format!("an LDP password has at most {LONGEST_PASSWORD} bytes"), "shorten it");
    }
    let mut seen = BTreeSet::new();
    for neighbor in ldp.neighbors.iter().filter(|it| !seen.insert(it.router_id)) {
        add("neighbors", format!("{} is listed twice", neighbor.router_id), "remove one");
    }
    let own = ldp.transport_address.iter().map(|it| ("transport-address", it));
    for (key, address) in own.chain(ldp.targets.iter().map(|it| ("targets", it))) {
        if address.is_unspecified() || address.is_multicast() || address.is_broadcast() {
            add(key, format!("{address} is no router's address"), "use that of a loopback");
        }
    }
}
