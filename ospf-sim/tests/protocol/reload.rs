//! A reload from any configuration to another ends where a start with the other does.

use std::sync::Arc;

use fastrand::Rng;
use ospf_config::Config;
use rayon::prelude::*;

use crate::support::*;

const MIDDLE: NodeId = NodeId(1);

/// Router 1 has a link into each of a backbone, a normal area, a stub area and an NSSA.
fn network(protocol: Protocol) -> Network {
    let mut net = Network::new(protocol, 1);
    net.router("");
    for (area, kind) in ["normal", "normal", "stub", "nssa"].into_iter().enumerate() {
        let far = net
            .router(&format!("interface.lo.area = {area}\narea.{area}.type = '{kind}'\n{STATIC}"));
        // With priority 0 at the far end, the election does not depend on history.
        net.lan(&[MIDDLE, far], &format!("area = {area}\npriority = 0"));
        net.add_static(far, net.prefix(&format!("198.18.{area}.0/24")), None);
    }
    add_statics(&mut net, MIDDLE, 70);
    net
}

fn configuration(net: &Network, random: &mut Rng) -> Arc<Config> {
    let (hosts, externals) = (net.prefix("10.255.0.0/16"), net.prefix("198.18.0.0/15"));
    let some =
        format!("['{} le {}']", net.prefix("172.16.0.0/28"), net.protocol().family().width());
    let mut text = format!("protocols = ['{}']\n", net.protocol());
    let mut maybe = |text: &mut String, lines: &[&str]| {
        lines.iter().filter(|_| random.u8(..4) == 0).for_each(|line| *text += &format!("{line}\n"));
    };
    maybe(
        &mut text,
        &[
            "router-id = '192.0.2.1'",
            "hostname = 'other'",
            "stub-router = true",
            "rfc1583-compatibility = true",
            "default-route.originate = 'always'",
            "graceful-restart.helper = false",
            "spf-back-off = {}",
            &format!(
                "kernel.filter = [{{ prefixes = ['{}'], deny = true }}]",
                net.loopback(NodeId(2))
            ),
            "interface.lo = {}",
        ],
    );
    for (area, kind) in ["normal", "normal", "stub", "nssa"].into_iter().enumerate() {
        let mut interface = format!("[interface.e{}]\n", area + 1);
        let odd = [
            "passive = true",
            "type = 'point-to-multipoint'",
            "hello-interval = 3",
            "ttl-security = true",
            "hide-prefixes = true",
            "cost = 77",
            "bfd = true",
        ];
        let mut choices = String::new();
        maybe(&mut choices, &odd);
        interface += &format!("{}\n", choices.lines().last().unwrap_or(""));
        let mut is_moved = String::new();
        maybe(&mut is_moved, &["yes"]);
        text += &format!(
            "{interface}area = {}\n[area.{area}]\ntype = '{kind}'\n",
            if is_moved.is_empty() { area } else { 1 }
        );
        maybe(
            &mut text,
            &[
                &format!("ranges = [{{ prefix = '{hosts}' }}]"),
                "summary-filter = [{ deny = true }]",
                "default-cost = 9",
            ],
        );
        maybe(&mut text, &["summaries = false"][..usize::from(area >= 2)]);
        maybe(
            &mut text,
            &["translator = 'always'", &format!("nssa-ranges = [{{ prefix = '{externals}' }}]")]
                [..2 * usize::from(area == 3)],
        );
    }
    maybe(
        &mut text,
        &[
            &format!("{STATIC}\nprefixes = {some}\nmetric = 5\ntag = 7"),
            STATIC,
            &format!("{STATIC}\nmetric-type = 1"),
        ],
    );
    Arc::new(Config::parse("random", text.as_bytes()).unwrap_or_else(|error| panic!("{error}")))
}

/// Every machine's routes, and the LSAs of the router in the middle as it has them itself.
fn result(
    net: &Network,
) -> (Vec<impl PartialEq + std::fmt::Debug + use<>>, Vec<(LsaKey, LsaBody)>) {
    let id = net[MIDDLE].router().identity().router_id;
    let is_own = |lsa: &(LsaKey, LsaBody)| lsa.0.advertising_router == id;
    (
        net.nodes().map(|node| net[node].forwarding.routes()).collect(),
        contents(net, MIDDLE).into_iter().filter(is_own).collect(),
    )
}

#[test]
fn a_reload_ends_where_a_fresh_start_does() {
    (0..300).into_par_iter().for_each(|seed| {
        let (mut random, protocol) = (Rng::with_seed(seed), Protocol::ALL[seed as usize % 3]);
        let [mut reloaded, mut fresh] = [network(protocol), network(protocol)];
        let [first, second] = [(); 2].map(|()| configuration(&fresh, &mut random));
        for config in [&first, &second] {
            reloaded.replace_config(MIDDLE, config.clone());
            reloaded.converge();
        }
        fresh.replace_config(MIDDLE, second);
        fresh.converge();
        assert_eq!(result(&reloaded), result(&fresh), "seed {seed}");
    });
}

#[test]
fn only_the_adjacencies_that_a_dry_run_names_are_reset() {
    (0..300).into_par_iter().for_each(|seed| {
        let (mut random, mut net) =
            (Rng::with_seed(seed), network(Protocol::ALL[seed as usize % 3]));
        let [first, second] = [(); 2].map(|()| configuration(&net, &mut random));
        if first.router_id() != second.router_id() {
            return;
        }
        net.replace_config(MIDDLE, first);
        net.converge();
        let (mut named, since) = (net[MIDDLE].router().resets(&second), net.now());
        named.retain(|reset| !reset.reason.contains("BFD"));
        net.replace_config(MIDDLE, second);
        net.converge();
        let is_drop = |(time, event): &&(Time, Event)| {
            *time >= since && matches!(event, Event::Neighbor { from: NeighborState::Full, .. })
        };
        assert_eq!(
            net[MIDDLE].events.iter().filter(is_drop).count(),
            named.len(),
            "seed {seed}: {named:?}"
        );
    });
}

#[test]
fn a_changed_router_id_leaves_no_lsa_behind() {
    on_all(|net| {
        let [a, b, c] = net.line();
        net.configure(b, "router-id = '192.0.2.1'");
        net.converge();
        assert!(
            net.reaches(a, c)
                && contents(net, a).iter().all(|lsa| lsa.0.advertising_router != b.router_id())
        );
    });
}
