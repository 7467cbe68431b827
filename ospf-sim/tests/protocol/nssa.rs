//! Not-so-stubby areas.

use net_types::MetricType;
use ospf_wire::PrefixOptions;

use crate::support::*;

const NSSA: &str = "area.1.type = 'nssa'";

/// A backbone router, two border routers, and a boundary router inside NSSA 1.
fn diamond(net: &mut Network) -> [NodeId; 4] {
    let [a, low, high, inside] =
        [net.router(""), net.router(NSSA), net.router(NSSA), net.router(NSSA)];
    net.configure(inside, &format!("interface.lo.area = 1\n{STATIC}\ntag = 5"));
    for border in [low, high] {
        net.link(a, border, "");
        net.link(border, inside, "area = 1");
    }
    [a, low, high, inside]
}

fn translated(net: &Network, at: NodeId, by: [NodeId; 2]) -> [usize; 2] {
    by.map(|translator| net.lsas(at, LsaKind::External, translator).len())
}

#[test]
fn the_highest_border_router_translates_and_traffic_takes_both() {
    on_all(|net| {
        let [a, low, high, inside] = diamond(net);
        let prefix = add_statics(net, inside, 1)[0];
        net.converge();
        let lsa = externals(net, a, LsaKind::External, high)[0];
        assert_eq!(
            (lsa.forwarding_address, lsa.tag, lsa.options),
            (Some(net.loopback(inside).address()), 5, PrefixOptions::empty())
        );
        assert_eq!(
            (translated(net, a, [low, high]), net.via(a, prefix)),
            ([0, 1], Some(vec![SegmentId(1), SegmentId(3)]))
        );
        net.remove_static(inside, prefix);
        net.converge();
        assert_eq!(translated(net, a, [low, high]), [0, 0]);
    });
}

#[test]
fn a_deposed_translator_carries_on_for_the_stability_interval() {
    on_all(|net| {
        let [a, low, high, inside] = diamond(net);
        add_statics(net, inside, 1);
        net.converge();
        net.configure(low, "area.1.translator = 'always'");
        net.run_for(seconds(39));
        assert_eq!(translated(net, a, [low, high]), [0, 1]);
        net.run_for(seconds(8));
        assert_eq!(translated(net, a, [low, high]), [1, 0]);
        net.kill(low);
        net.within(seconds(45), |net| translated(net, a, [low, high])[1] == 1);
    });
}

#[test]
fn without_the_p_bit_a_route_stays_inside() {
    on_all(|net| {
        let [a, low, high, inside] = diamond(net);
        net.configure(inside, &format!("{STATIC}\npropagate = false"));
        let prefix = add_statics(net, inside, 1)[0];
        net.converge();
        assert_eq!((translated(net, a, [low, high]), net.cost(low, prefix)), ([0, 0], Some(10)));
    });
}

#[test]
fn type_7_ranges_aggregate_or_hide() {
    on_all(|net| {
        let [a, _, high, inside] = diamond(net);
        let [shown, hidden] = ["10.7.0.0/16", "10.8.0.0/16"].map(|text| net.prefix(text));
        net.configure(high, &format!("area.1.nssa-ranges = [{{ prefix = '{shown}', tag = 9 }}, {{ prefix = '{hidden}', advertise = false }}]"));
        let components = ["10.7.1.0/24", "10.7.2.0/24", "10.8.1.0/24"].map(|text| net.prefix(text));
        components.into_iter().for_each(|prefix| net.add_static(inside, prefix, None));
        let summary = |net: &Network| {
            externals(net, a, LsaKind::External, high)
                .iter()
                .map(|it| (it.prefix, it.metric_type, it.metric, it.forwarding_address, it.tag))
                .collect::<Vec<_>>()
        };
        net.converge();
        assert_eq!(
            (summary(net), net.via(high, shown)),
            (vec![(shown, MetricType::Type2, 21, None, 9)], Some(vec![]))
        );
        net.configure(inside, &format!("{STATIC}\nmetric-type = 1"));
        net.converge();
        assert_eq!(summary(net), [(shown, MetricType::Type1, 30, None, 9)]);
        components.into_iter().for_each(|prefix| net.remove_static(inside, prefix));
        net.converge();
        assert_eq!((summary(net), net.via(high, shown)), (vec![], None));
    });
}

#[test]
fn the_default_is_type_7_with_summaries_and_a_summary_without() {
    for (summaries, path_type) in [(true, PathType::External2), (false, PathType::InterArea)] {
        on_all(|net| {
            let [a, low, high, inside] = diamond(net);
            [low, high].into_iter().for_each(|border| {
                net.configure(border, &format!("area.1.summaries = {summaries}"))
            });
            net.converge();
            let default = net.prefix("0.0.0.0/0");
            assert_eq!(
                net[inside]
                    .router()
                    .table()
                    .route(default)
                    .map(|route| (route.path_type, route.next_hops.len())),
                Some((path_type, 2))
            );
            assert_eq!([a, low, high].map(|router| net.cost(router, default)), [None; 3]);
        });
    }
}

#[test]
fn the_forwarding_address_is_chosen_again_as_addresses_come_and_go() {
    on_all(|net| {
        let [a, _, high, inside] = diamond(net);
        let prefix = add_statics(net, inside, 1)[0];
        net.change_link(inside, LOOPBACK, |link| link.addresses.clear());
        let address = |net: &Network| {
            externals(net, a, LsaKind::External, high)[0].forwarding_address.map(Prefix::host)
        };
        net.converge();
        assert_eq!(address(net), Some(net.prefix("10.0.2.2/32")));
        net.set_up(SegmentId(2), false);
        net.converge();
        assert_eq!(address(net), Some(net.prefix("10.0.4.2/32")));
        let loopback = add_address(net, inside, LOOPBACK, "192.0.2.1/32");
        net.converge();
        assert_eq!(address(net), Some(net.prefix("10.0.4.2/32")));
        let replacement = net.link_address("10.0.4.9/24");
        net.change_link(inside, SegmentId(4).index(), |link| link.addresses[0] = replacement);
        net.converge();
        assert_eq!((address(net), net.cost(a, prefix)), (Some(loopback), Some(20)));
    });
}

#[test]
fn a_border_routers_own_routes_are_not_translated_again() {
    on_all(|net| {
        let [a, low, high, inside] = diamond(net);
        net.configure(low, STATIC);
        let prefix = add_statics(net, low, 1)[0];
        net.converge();
        assert_eq!(
            (translated(net, a, [low, high]), net.via(inside, prefix)),
            ([1, 0], Some(vec![SegmentId(2)]))
        );
    });
}

#[test]
fn a_peer_may_set_the_n_bit_in_hellos_only() {
    on_all(|net| {
        let [a, .., inside] = diamond(net);
        net.tamper(|_, body| {
            if let Body::Description(description) = body {
                description.options.remove(Options::NSSA);
            }
            true
        });
        net.converge();
        assert!(net.reaches(a, inside));
    });
}

#[test]
fn hiding_every_link_still_leaves_the_loopback_as_forwarding_address() {
    on_all(|net| {
        let [a, .., inside] = diamond(net);
        ["lo", "e2", "e4"].into_iter().for_each(|name| {
            net.configure(inside, &format!("interface.{name}.hide-prefixes = true"))
        });
        let prefix = add_statics(net, inside, 1)[0];
        net.converge();
        assert_eq!(net.cost(a, prefix), Some(20));
    });
}

#[test]
fn a_range_can_have_its_own_cost() {
    on_all(|net| {
        let ([core, abr, asbr], range) = (net.routers(), net.prefix("172.16.0.0/16"));
        net.link(core, abr, "");
        net.link(abr, asbr, "area = 1");
        net.configure(
            abr,
            &format!(
                "area.1 = {{ type = 'nssa', nssa-ranges = [{{ prefix = '{range}', cost = 77 }}] }}"
            ),
        );
        net.configure(asbr, &format!("area.1.type = 'nssa'\ninterface.lo.area = 1\n{STATIC}"));
        add_statics(net, asbr, 2);
        net.converge();
        assert_eq!(
            Vec::from_iter(
                externals(net, core, LsaKind::External, abr)
                    .iter()
                    .map(|it| (it.prefix, it.metric))
            ),
            [(range, 77)]
        );
    });
}
