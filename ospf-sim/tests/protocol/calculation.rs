//! How much is calculated, and when.

use ospf_proto::Calculation;

use crate::support::*;

/// The calculations at `at` that `change` leads to, and the route changes that they hand out.
fn work(
    net: &mut Network,
    at: NodeId,
    change: impl FnOnce(&mut Network),
) -> (Option<Calculation>, usize) {
    let before = (net[at].calculations.clone(), net[at].forwarding.route_changes);
    change(net);
    net.converge();
    let ran = net[at].calculations.iter().filter(|(kind, count)| before.0.get(kind) != Some(count));
    (ran.map(|(&kind, _)| kind).min(), net[at].forwarding.route_changes - before.1)
}

#[test]
fn work_is_in_proportion_to_the_change() {
    on_all(|net| {
        let routers: [_; 30] = net.line();
        let (first, last) = (routers[0], routers[29]);
        net.configure(last, STATIC);
        let prefixes = add_statics(net, last, 500);
        net.converge();
        let partial = (Some(Calculation::Partial), 1);
        assert_eq!(work(net, first, |net| net.remove_static(last, prefixes[0])), partial);
        assert_eq!(
            work(net, first, |net| _ = add_address(net, routers[9], LOOPBACK, "192.0.2.1/32")),
            partial
        );
        let (kind, routes) = work(net, first, |net| {
            net.configure_interface(routers[28], SegmentId(29), "cost = 99")
        });
        assert_eq!(kind, Some(Calculation::Incremental));
        assert!((1..=3).contains(&routes), "{routes} routes, though 499 follow one group");
    });
}

#[test]
fn a_border_router_summarizes_only_what_changed() {
    on_all(|net| {
        let [a, b, c] = net.routers();
        net.link(a, b, "");
        net.link(b, c, "area = 1");
        net.configure(c, "interface.lo.area = 1");
        (1..100).for_each(|host| _ = add_address(net, a, LOOPBACK, &format!("192.0.2.{host}/32")));
        net.converge();
        let before = net[b].router().status().counters.lsas_originated;
        let work = work(net, b, |net| _ = add_address(net, a, LOOPBACK, "192.0.2.200/32"));
        assert_eq!(work, (Some(Calculation::Partial), 1));
        assert_eq!(net[b].router().status().counters.lsas_originated, before + 1);
    });
}

#[test]
fn rfc_8405_waits_its_three_delays_and_returns_to_quiet() {
    on_all(|net| {
        let [a, b] = net.line();
        net.configure(a, "[spf-back-off]");
        net.configure(b, STATIC);
        net.converge();
        let mut hosts = 1..;
        let mut delay_after = |pause| {
            net.run_for(Duration::from_millis(pause));
            let prefix = net.prefix(&format!("192.0.2.{}/32", hosts.next().unwrap()));
            net.add_static(b, prefix, None);
            net.within(seconds(1), |net| {
                externals(net, a, LsaKind::External, b).iter().any(|it| it.prefix == prefix)
            });
            net.run_until(seconds(9), |net| net.via(a, prefix).is_some()).unwrap().as_millis()
        };
        assert_eq!([0, 100, 300, 1000, 6000].map(&mut delay_after), [50, 200, 5000, 5000, 50]);
    });
}
