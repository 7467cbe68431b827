//! `explain`, `what-if` and `diagnose` against what the network really does.

use ospf_proto::query::Hypothesis;
use serde_json::{Value, json};

use crate::support::*;

fn explain(net: &Network, at: NodeId, prefix: Prefix) -> Value {
    json!(net[at].router().explain(prefix))
}

#[track_caller]
fn assert_loses(net: &Network, at: NodeId, prefix: Prefix, words: &str) {
    let explanation = explain(net, at, prefix);
    let rules: Vec<_> = explanation["candidates"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|it| it["lost_by"].as_str())
        .collect();
    assert!(rules.len() == 1 && rules[0].contains(words), "{rules:?}");
}

/// A ring of five with a LAN in it, and behind the third an area with a boundary router.
fn ring(net: &mut Network) -> [NodeId; 6] {
    let routers @ [a, b, c, d, e, far] = net.routers();
    [(a, b, 10), (b, c, 10), (c, d, 5), (e, a, 5)]
        .into_iter()
        .for_each(|(one, other, cost)| _ = net.link(one, other, &format!("cost = {cost}")));
    net.lan(&[d, e], "");
    net.link(c, far, "area = 1");
    net.configure(far, &format!("interface.lo.area = 1\n{STATIC}\nmetric-type = 1"));
    add_statics(net, far, 1);
    net.converge();
    routers
}

#[test]
fn every_path_adds_up_to_the_routes_cost_and_nothing_is_wrong() {
    on_all(|net| {
        let routers = ring(net);
        for at in routers {
            for route in net[at].router().routes(None) {
                let explanation = explain(net, at, route.prefix);
                let paths = explanation["paths"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|path| path.as_array().unwrap());
                let sums: Vec<u64> = paths
                    .map(|hops| hops.iter().map(|hop| hop["cost"].as_u64().unwrap()).sum())
                    .collect();
                assert!(
                    sums.len() >= route.next_hops.len()
                        && sums.iter().all(|&sum| sum == u64::from(route.cost.0)),
                    "{explanation}"
                );
            }
            assert_eq!(net[at].router().diagnose(net.now()), []);
        }
        let lsas = explain(net, routers[0], net.prefix("172.16.0.0/32"))["lsas"].to_string();
        assert!(
            ["router", "network", "asbr-summary", "external"]
                .iter()
                .all(|kind| lsas.contains(&format!("\"type\":\"{kind}\"")))
        );
    });
}

#[test]
fn each_loser_has_its_rule() {
    on_all(|net| {
        let [a, b, c, d, _, far] = ring(net);
        let dearer = [b, d].map(|node| add_address(net, node, LOOPBACK, "192.0.2.1/32"))[0];
        let farther_out = [c, far].map(|node| add_address(net, node, LOOPBACK, "192.0.2.2/32"))[0];
        net.configure(b, &format!("{STATIC}\nmetric-type = 1"));
        net.add_static(b, farther_out, None);
        let both = add_statics(net, b, 1)[0];
        net.converge();
        assert_loses(net, a, dearer, "its cost 15 is higher than 10");
        assert_loses(net, a, farther_out, "an intra-area route beats an external-1 one");
        assert_loses(net, c, both, "§16.4.1");
        assert_loses(net, b, dearer, "our own interfaces");
        net.kill(d);
        net.run_for(seconds(60));
        assert_loses(net, a, net.loopback(d), "(r4) is unreachable");
        assert!(explain(net, a, net.loopback(d))["route"].is_null());
    });
}

#[test]
fn what_if_foretells_the_routes_to_routers() {
    let name = String::from;
    let cases: [(_, fn(&mut Network)); 6] = [
        (Hypothesis::Router(name("r2")), |net| net.kill(NodeId(2))),
        (Hypothesis::Interface(name("e1"), None), |net| net.set_up(SegmentId(1), false)),
        (Hypothesis::Interface(name("e4"), Some(50)), |net| {
            net.configure_interface(NodeId(1), SegmentId(4), "cost = 50")
        }),
        (Hypothesis::Link(name("r3"), name("10.255.0.2"), None), |net| {
            net.set_up(SegmentId(2), false)
        }),
        (Hypothesis::Link(name("r2"), name("r3"), Some(1)), |net| {
            net.configure_interface(NodeId(2), SegmentId(2), "cost = 1")
        }),
        (Hypothesis::Link(name("r5"), name("r4"), None), |net| net.set_up(SegmentId(5), false)),
    ];
    for (hypothesis, happen) in cases {
        on_all(|net| {
            let a = ring(net)[0];
            let table = |net: &Network| {
                std::collections::BTreeMap::from_iter(
                    net[a].router().routes(None).map(|row| (row.prefix, json!(row))),
                )
            };
            let (mut foretold, changes) = (
                table(net),
                net[a].router().predict_changes(&hypothesis).unwrap().collect::<Vec<_>>(),
            );
            assert!(!changes.is_empty());
            foretold.extend(changes.iter().map(|change| (change.prefix, json!(change.after))));
            happen(net);
            net.run_for(seconds(60));
            let real = table(net);
            foretold.retain(|prefix, _| prefix.length() == prefix.family().width());
            foretold.into_iter().for_each(|(prefix, route)| {
                assert_eq!(route, json!(real.get(&prefix)), "{hypothesis:?}")
            });
        });
    }
}
