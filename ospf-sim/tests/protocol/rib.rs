//! The RIB's rules in whole networks: loop prevention, ranges, filters, backups, drains and queries.

use std::collections::BTreeSet;

use net_types::Drain;
use ospf_proto::query::Hypothesis;
use routing_instance::Destination;
use serde_json::{Value, json};

use crate::probe::REROUTE;
use crate::rip::{hops, on_both, rip_name, rip_router};
use crate::rip_borders::{BOTH_WAYS, border, holders, ospf_link, rip_link};
use crate::support::*;

fn settle(net: &mut Network) {
    net.start_all();
    net.run_for(seconds(120));
}

fn make_always_rule(prefix: Prefix, settings: &str) -> String {
    format!(
        "redistribute = [{{ source = 'static', prefixes = ['{prefix}'], always = true{settings} }}]"
    )
}

#[test]
fn two_routers_that_advertise_one_prefix_discard_it_unless_the_other_is_better() {
    on_all(|net| {
        let ([a, b], prefix) = (net.routers(), net.prefix("198.18.0.0/24"));
        let link = net.link(a, b, "");
        for node in [a, b] {
            net.configure(node, &make_always_rule(prefix, ""));
        }
        settle(net);
        assert_eq!([a, b].map(|it| net.via(it, prefix)), [Some(vec![]), Some(vec![])]);
        net.configure(b, &make_always_rule(prefix, ", metric = 1"));
        settle(net);
        assert_eq!([a, b].map(|it| net.via(it, prefix)), [Some(vec![link]), Some(vec![])]);
    });
}

#[test]
fn two_routers_that_always_advertise_a_default_do_not_use_each_other() {
    on_all(|net| {
        let (routers @ [a, b, c], default) = (net.line(), net.prefix("0.0.0.0/0"));
        for node in [a, c] {
            net.configure(node, "default-route.originate = 'always'");
        }
        net.converge();
        assert_eq!(routers.map(|it| net.via(it, default).is_some()), [false, true, false]);
        assert_eq!(net.via(b, default).unwrap().len(), 2);
    });
}

#[test]
fn a_stub_network_has_a_discard_route_for_as_long_as_it_is_advertised() {
    on_all(|net| {
        let ([a, b], prefix) = (net.line(), net.prefix("198.18.0.0/24"));
        net.configure(a, &format!("area.0.stub-networks = [{{ prefix = '{prefix}' }}]"));
        settle(net);
        assert_eq!([a, b].map(|it| net.via(it, prefix).map(|it| it.len())), [Some(0), Some(1)]);
        let outside = net.lan(&[a], "protocols = []");
        add_address(net, a, outside.index(), "198.18.5.1/16");
        for is_up in [true, false] {
            net.set_up(outside, is_up);
            settle(net);
            assert_eq!(net.via(a, prefix).is_none(), is_up);
        }
        net.configure(a, "area.0.stub-networks = []");
        settle(net);
        assert_eq!(holders(net, prefix), []);
    });
}

#[test]
fn an_nssa_router_with_its_own_default_ignores_that_of_the_area() {
    on_all(|net| {
        let ([core, abr, asbr], default) = (net.routers(), net.prefix("0.0.0.0/0"));
        net.link(core, abr, "");
        let link = net.link(abr, asbr, "area = 1");
        net.configure(abr, "area.1.type = 'nssa'");
        net.configure(
            asbr,
            "area.1.type = 'nssa'\ninterface.lo.area = 1\ndefault-route.originate = 'if-present'",
        );
        settle(net);
        assert_eq!(net.via(asbr, default), Some(vec![link]));
        net.add_static(asbr, default, None);
        settle(net);
        assert_eq!(net.via(asbr, default), None);
    });
}

#[test]
fn an_abr_ignores_an_nssa_default_behind_a_router_that_prefers_its_own() {
    on_all(|net| {
        let ([core, abr, middle, asbr], default) = (net.routers(), net.prefix("0.0.0.0/0"));
        net.link(core, abr, "");
        let link = net.link(abr, middle, "area = 1");
        net.link(middle, asbr, "area = 1");
        net.configure(abr, "area.1.type = 'nssa'");
        for node in [middle, asbr] {
            net.configure(node, "area.1.type = 'nssa'\ninterface.lo.area = 1");
        }
        net.configure(asbr, "default-route.originate = 'if-present'");
        net.add_static(asbr, default, None);
        settle(net);
        assert_eq!(
            [core, abr, middle].map(|it| net.via(it, default)),
            [None, None, Some(vec![link])]
        );
        net.configure(abr, "area.1.default-cost = 100");
        settle(net);
        assert!(net.via(core, default).is_some() && net.via(middle, default) != Some(vec![link]));
    });
}

#[test]
fn two_routers_do_not_satisfy_each_others_condition() {
    on_all(|net| {
        let ([a, b], watched, default) =
            (net.line(), net.prefix("198.18.0.0/24"), net.prefix("0.0.0.0/0"));
        for node in [a, b] {
            net.configure(node, &format!("default-route = {{ originate = 'if-present', prefixes = ['{watched}'] }}\n{STATIC}"));
        }
        let count_defaults = |net: &Network, from| {
            externals(net, a, LsaKind::External, from)
                .iter()
                .filter(|it| it.prefix == default)
                .count()
        };
        net.add_static(a, watched, None);
        settle(net);
        assert_eq!([a, b].map(|it| count_defaults(net, it)), [1, 0]);
        net.remove_static(a, watched);
        settle(net);
        assert_eq!([a, b].map(|it| count_defaults(net, it)), [0, 0]);
    });
}

#[test]
fn two_borders_forget_a_withdrawn_route_under_simple_split_horizon() {
    on_both(|net| {
        let split_horizon = format!("{}.split-horizon = 'simple'", rip_name(net));
        let borders = [(); 2].map(|()| border(net, BOTH_WAYS));
        let [core, far] = net.routers();
        let stub = ospf_link(net, core, far);
        let rip_segment = rip_link(net, borders[0], borders[1]);
        for node in borders {
            ospf_link(net, node, core);
            net.configure_interface(node, rip_segment, &split_horizon);
        }
        settle(net);
        assert_eq!(holders(net, net.loopback(far)).len(), 3);
        net.set_up(stub, false);
        net.run_for(seconds(15));
        assert_eq!(holders(net, net.loopback(far)), []);
    });
}

#[test]
fn a_range_does_not_discard_what_rip_can_reach() {
    on_both(|net| {
        let (range, inside, ospf) =
            (net.prefix("198.18.0.0/16"), net.prefix("198.18.1.0/24"), net.protocol());
        let a = border(
            net,
            &format!("external-range = [{{ prefix = '{range}', into = ['{ospf}'] }}]\n{STATIC}"),
        );
        let (b, c) = (net.router(""), rip_router(net, STATIC));
        ospf_link(net, a, b);
        let link = rip_link(net, a, c);
        net.add_static(a, inside, None);
        settle(net);
        assert_eq!(net.via(a, range), Some(vec![]));
        net.add_static(c, range, None);
        settle(net);
        assert_eq!(net.via(a, range), Some(vec![link]));
    });
}

#[test]
fn a_range_that_equals_its_only_route_forwards_by_that() {
    on_both(|net| {
        let (prefix, source) = (net.prefix("198.18.0.0/16"), rip_router(net, STATIC));
        let first = border(net, BOTH_WAYS);
        let second =
            border(net, &format!("{BOTH_WAYS}\nexternal-range = [{{ prefix = '{prefix}' }}]"));
        let far = rip_router(net, "");
        rip_link(net, source, first);
        let links = [ospf_link(net, first, second), rip_link(net, second, far)];
        net.add_static(source, prefix, None);
        settle(net);
        assert_eq!([second, far].map(|it| net.via(it, prefix)), links.map(|it| Some(vec![it])));
        net.remove_static(source, prefix);
        settle(net);
        assert_eq!(holders(net, prefix), []);
    });
}

#[test]
fn an_nssa_range_gives_way_to_a_better_route() {
    on_all(|net| {
        let ([core, abr, asbr], range) = (net.routers(), net.prefix("172.16.0.0/16"));
        let link = net.link(core, abr, "");
        net.link(abr, asbr, "area = 1");
        net.configure(
            abr,
            &format!("area.1 = {{ type = 'nssa', nssa-ranges = [{{ prefix = '{range}' }}] }}"),
        );
        net.configure(asbr, &format!("area.1.type = 'nssa'\ninterface.lo.area = 1\n{STATIC}"));
        add_statics(net, asbr, 2);
        net.add_static(core, range, None);
        for (metric, expected) in [(50, vec![]), (5, vec![link])] {
            net.configure(
                core,
                &format!("redistribute = [{{ source = 'static', metric = {metric} }}]"),
            );
            settle(net);
            assert_eq!(explain(net, abr, range)["route"]["discard"], expected.is_empty());
            assert_eq!(net.via(abr, range), Some(expected));
        }
    });
}

#[test]
fn the_asbr_of_a_totally_stubby_nssa_reaches_the_other_areas() {
    on_all(|net| {
        let [core, abr, asbr] = net.routers();
        net.link(core, abr, "");
        net.link(abr, asbr, "area = 1");
        net.configure(abr, "area.1 = { type = 'nssa', summaries = false }");
        net.configure(
            asbr,
            "area.1.type = 'nssa'\ninterface.lo.area = 1\ndefault-route.originate = 'always'",
        );
        settle(net);
        assert!(net.reaches(asbr, core));
    });
}

#[test]
fn a_reload_adds_and_removes_a_range_without_a_gap() {
    for key in ["external-range", "area.1.ranges"] {
        on_all(|net| {
            let ([a, b, c], range) = (net.routers(), net.prefix("172.16.0.0/16"));
            net.link(a, b, "area = 1");
            net.link(b, c, "");
            net.configure(b, STATIC);
            let mut prefixes = add_statics(net, b, 3000);
            if key != "external-range" {
                let stubs = String::from_iter(
                    prefixes.drain(1000..).take(90).map(|it| format!("{{ prefix = '{it}' }},")),
                );
                net.configure(
                    a,
                    &format!("area.1.stub-networks = [{stubs}]\ninterface.lo.area = 1"),
                );
                net.configure(b, "redistribute = []");
                prefixes = vec![net.prefix("172.16.3.233/32"), net.prefix("172.16.4.60/32")];
            }
            settle(net);
            let addresses = [prefixes[0], *prefixes.last().unwrap()].map(|it| it.address());
            for (ranges, has_range) in
                [(format!("{{ prefix = '{range}' }}"), true), (String::new(), false)]
            {
                net.configure(b, &format!("{key} = [{ranges}]"));
                let has_gap = |net: &Network| {
                    addresses.iter().any(|&it| net[c].forwarding.lookup(it).is_none())
                };
                assert_eq!(net.run_until(seconds(60), has_gap), None, "{key}");
                assert_eq!(
                    [range, prefixes[0]].map(|it| net.via(c, it).is_some()),
                    [has_range, !has_range]
                );
            }
        });
    }
}

#[test]
fn rip_never_sends_a_route_that_its_export_filter_denies() {
    on_both(|net| {
        let [a, b] = [(); 2].map(|()| rip_router(net, STATIC));
        let (link, prefix) = (net.link(a, b, ""), net.prefix("198.18.0.0/24"));
        net.configure_interface(
            a,
            link,
            &format!("{}.export-filter = [{{ types = ['kernel'], deny = true }}]", rip_name(net)),
        );
        net.add_static(a, prefix, None);
        settle(net);
        net.run_for(seconds(400));
        let packets = Log::default();
        let log = packets.clone();
        net.set_udp_tap(move |now, packet| {
            log.borrow_mut().push((now, packet.clone()));
            true
        });
        net.run_for(seconds(100));
        let sent = Vec::from_iter(
            packets.borrow().iter().filter(|it| it.1.from == a).map(|it| it.1.bytes.clone()),
        );
        let octets = match prefix.address() {
            std::net::IpAddr::V4(address) => address.octets().to_vec(),
            std::net::IpAddr::V6(address) => address.octets().to_vec(),
        };
        assert!(
            !sent.is_empty()
                && !sent.iter().any(|it| it.windows(octets.len()).any(|it| it == octets))
        );
        assert_eq!(hops(net, b, prefix), None);
    });
}

#[test]
fn a_filtered_alternate_gives_way_to_the_next() {
    on_all(|net| {
        let [a, far, b, c] = [(); 4].map(|()| net.router(REROUTE));
        net.link(a, far, "");
        let [best, second] = [(b, 10), (c, 15)].map(|(node, cost)| {
            net.link(node, far, "");
            net.link(a, node, &format!("cost = {cost}"))
        });
        let get_backup = |net: &Network| {
            SegmentId::of(net[a].forwarding.backups()[&net.loopback(far)][0].0.link)
        };
        settle(net);
        assert_eq!(get_backup(net), best);
        net.configure(
            a,
            &format!("kernel.filter = [{{ interfaces = ['{}'], deny = true }}]", best.name()),
        );
        settle(net);
        assert_eq!(get_backup(net), second);
    });
}

#[test]
fn draining_an_interface_raises_the_metric_of_the_routes_that_leave_by_it() {
    on_both(|net| {
        let (core, middle, old) = (net.router(""), border(net, BOTH_WAYS), rip_router(net, ""));
        ospf_link(net, core, middle);
        let link = rip_link(net, middle, old);
        let get_metric = |net: &Network| {
            externals(net, core, LsaKind::External, middle)
                .iter()
                .find(|it| it.prefix == net.loopback(old))
                .unwrap()
                .metric
        };
        settle(net);
        let usual_metric = get_metric(net);
        for interfaces in [BTreeSet::from([link.name()]), BTreeSet::new()] {
            let is_drained = !interfaces.is_empty();
            net.operate_instance(middle, |instance, now| {
                instance.set_drain(now, Drain { router: false, interfaces })
            });
            settle(net);
            assert_eq!(get_metric(net) > usual_metric + 60_000, is_drained);
        }
    });
}

#[test]
fn queries_name_the_selected_route() {
    on_both(|net| {
        let [a, b] = [(); 2].map(|()| border(net, "redistribute = [{ source = 'connected' }]"));
        let link = ospf_link(net, a, b);
        rip_link(net, a, b);
        settle(net);
        let (instance, prefix) = (net[a].get_instance(), net.loopback(b));
        let rows = json!(instance.explain(net.now(), Destination::Address(prefix.address())));
        assert_eq!([&rows[0]["installed"], &rows[1]["installed"]], [true, false]);
        assert_eq!(rows[1]["not_installed"], format!("{} has a route", net.protocol()));

        let mut changes = Vec::<Value>::new();
        instance
            .predict_changes(net.now(), &Hypothesis::Interface(link.name(), None), |it| {
                changes.push(json!(it))
            })
            .unwrap();
        let change = changes.iter().find(|it| it["prefix"] == prefix.to_string()).unwrap();
        assert_eq!(change["after"]["protocol"], rip_name(net));
    });
}
