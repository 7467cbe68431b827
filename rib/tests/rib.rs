//! The RIB through its public interface, with protocols that exist only here.

use std::collections::BTreeMap;
use std::sync::Arc;

use net_types::*;
use ospf_rib::{FibRoute, FibUpdate, ProtocolConfig, Rib, RibConfig, RouteObstacle};
use routing_policy::{RedistributionPolicy, RedistributionRule, SourceSet, SummaryRange, Verdict};

const fn describe(index: u8, distance: u8, metric_unit: MetricUnit) -> ProtocolInfo {
    let has_graceful_restart = true;
    ProtocolInfo {
        index,
        name: "test",
        family: Family::Ipv4,
        distance,
        kernel_number: index,
        metric_unit,
        has_graceful_restart,
        is_static: false,
    }
}
static INFOS: [ProtocolInfo; 2] =
    [describe(0, 110, MetricUnit::Cost), describe(1, 120, MetricUnit::Hops)];
static BETTER: ProtocolId = ProtocolId::new(&INFOS[0]);
static WORSE: ProtocolId = ProtocolId::new(&INFOS[1]);
const STATIC: u8 = 4;

fn parse(text: &str) -> Prefix {
    text.parse().unwrap()
}

fn make_next_hops(link: u32) -> NextHops {
    NextHops::from_iter([NextHop {
        gateway: Some([10, 0, link as u8, 2].into()),
        ..NextHop::direct(LinkIndex(link))
    }])
}

fn make_labels(link: u32, label: u32) -> LabeledNextHops {
    [(make_next_hops(link)[0], vec![Label::new(label).unwrap()])].into()
}

fn make_route(protocol: ProtocolId, link: u32) -> Route {
    Route::new(RouteSource::Protocol(protocol), RouteType::IntraArea, make_next_hops(link))
}

fn make_static_route(metric: u32) -> Route {
    let source = RouteSource::Kernel { protocol: STATIC, table: None };
    Route { metric, ..Route::new(source, RouteType::Kernel, make_next_hops(9)) }
}

/// Returns a policy that redistributes static routes with their own metric.
fn make_static_policy() -> RedistributionPolicy {
    let mut sources = SourceSet::default();
    sources.add_kernel_protocol(STATIC);
    let rule = RedistributionRule {
        sources,
        conditions: Arc::default(),
        verdict: Verdict { permits: true, line: None },
        metric: ExternalMetric { metric_type: MetricType::Type2, value: 0 },
        adds_route_metric: true,
        tag: 7,
        propagate: true,
        originates: false,
        track: None,
        if_present: Vec::new(),
        discard: false,
    };
    RedistributionPolicy { rules: vec![rule], ..RedistributionPolicy::default() }
}

fn make_rib(policies: impl IntoIterator<Item = (ProtocolId, RedistributionPolicy)>) -> Rib {
    let protocols = policies
        .into_iter()
        .map(|(id, policy)| (id, ProtocolConfig::new(policy, id.family).into()));
    let mut rib = Rib::default();
    rib.configure(RibConfig { protocols: protocols.collect(), ..RibConfig::default() });
    take_exports(&mut rib);
    take_fib_updates(&mut rib);
    rib
}

fn make_plain_rib() -> Rib {
    make_rib([BETTER, WORSE].map(|protocol| (protocol, RedistributionPolicy::default())))
}

fn take_fib_updates(rib: &mut Rib) -> Vec<FibUpdate> {
    std::iter::from_fn(|| rib.poll_fib_update()).collect()
}

fn take_exports(rib: &mut Rib) -> BTreeMap<Prefix, RedistributionUpdate> {
    let mut updates = BTreeMap::new();
    rib.redistribute(usize::MAX, |_, update| _ = updates.insert(update.prefix, update));
    updates
}

/// Returns the FIB's entry after `protocol` has sent `route`.
fn offer(
    rib: &mut Rib,
    protocol: ProtocolId,
    prefix: &str,
    route: Option<Route>,
) -> Option<FibRoute> {
    rib.handle_update(protocol, RouteUpdate::Route(parse(prefix), route));
    match take_fib_updates(rib).pop() {
        Some(FibUpdate::Route(_, route)) => route,
        other => panic!("expected a route, found {other:?}"),
    }
}

#[test]
fn the_lowest_distance_wins_and_keeps_its_backup() {
    let (mut rib, prefix) = (make_plain_rib(), "192.0.2.0/24");
    assert_eq!(offer(&mut rib, WORSE, prefix, Some(make_route(WORSE, 2))).unwrap().protocol, WORSE);
    let protected_route = Route { backup: Some(make_labels(3, 100)), ..make_route(BETTER, 1) };
    let entry = offer(&mut rib, BETTER, prefix, Some(protected_route.clone())).unwrap();
    assert_eq!((entry.protocol, &entry.backup), (BETTER, &protected_route.backup));
    assert_eq!(
        rib.evaluate_route(parse(prefix), &make_route(WORSE, 2)),
        Err(RouteObstacle::NotSelected(BETTER))
    );
    assert_eq!(offer(&mut rib, WORSE, prefix, None), Some(entry));
    assert_eq!(offer(&mut rib, BETTER, prefix, None), None);
}

#[test]
fn a_native_route_beats_a_discard_route_which_beats_a_redistributed_one() {
    let (mut rib, prefix) = (make_plain_rib(), "192.0.2.0/24");
    let discard_route =
        Route::new(RouteSource::Protocol(BETTER), RouteType::Discard, NextHops::default());
    offer(&mut rib, BETTER, prefix, Some(discard_route));
    for (tag, expected) in [(0, WORSE), (make_redistribution_tag(BETTER, 0), BETTER)] {
        let route = Route { tag, ..make_route(WORSE, 2) };
        assert_eq!(offer(&mut rib, WORSE, prefix, Some(route)).unwrap().protocol, expected);
    }
}

#[test]
fn groups_of_different_protocols_get_different_ids() {
    let mut rib = make_plain_rib();
    for protocol in [BETTER, WORSE] {
        rib.handle_update(protocol, RouteUpdate::Group(GroupId(7), Some(make_next_hops(1))));
    }
    let [FibUpdate::Group(first_id, _), FibUpdate::Group(second_id, _)] =
        take_fib_updates(&mut rib)[..]
    else {
        panic!()
    };
    assert_ne!(first_id, second_id);
    let route = Route { group: Some(GroupId(7)), ..make_route(WORSE, 1) };
    assert_eq!(
        offer(&mut rib, WORSE, "192.0.2.0/24", Some(route)).unwrap().forwarding,
        Forwarding::Group(second_id)
    );
}

#[test]
fn an_inherited_family_waits_for_every_protocol() {
    let (mut rib, prefix, route) = (make_plain_rib(), parse("192.0.2.0/24"), make_route(BETTER, 1));
    rib.inherit_fib([Family::Ipv4, Family::Ipv6]);
    assert_eq!(take_fib_updates(&mut rib), [FibUpdate::Adopt(Family::Ipv6, Vec::new())]);
    rib.handle_update(BETTER, RouteUpdate::Route(prefix, Some(route.clone())));
    rib.handle_update(BETTER, RouteUpdate::EndOfRib);
    assert_eq!(
        (take_fib_updates(&mut rib), rib.evaluate_route(prefix, &route)),
        (Vec::new(), Err(RouteObstacle::Restarting))
    );
    rib.handle_update(WORSE, RouteUpdate::EndOfRib);
    let update = FibUpdate::Route(prefix, rib.evaluate_route(prefix, &route).ok());
    assert_eq!(take_fib_updates(&mut rib), [FibUpdate::Adopt(Family::Ipv4, vec![update])]);
}

#[test]
fn a_single_protocol_is_asked_for_its_route_and_has_to_beat_our_export() {
    let (mut rib, prefix) = (make_rib([(BETTER, make_static_policy())]), "192.0.2.0/24");
    rib.set_kernel_routes(None, parse(prefix), vec![make_static_route(20)]);
    assert!(take_exports(&mut rib)[&parse(prefix)].needs_route);
    assert_eq!(take_fib_updates(&mut rib), []);
    for (value, is_installed) in [(19, true), (20, false)] {
        let external_metric = Some(ExternalMetric { metric_type: MetricType::Type2, value });
        let route = Route { external_metric, ..make_route(BETTER, 1) };
        assert_eq!(offer(&mut rib, BETTER, prefix, Some(route)).is_some(), is_installed);
    }
}

#[test]
fn a_range_follows_its_best_component() {
    let (range, mut policy) = (parse("172.16.0.0/12"), make_static_policy());
    let summary = SummaryRange {
        advertise: true,
        metric: None,
        metric_type: None,
        tag: None,
        discard: true,
        line: None,
    };
    policy.ranges.insert(range, summary);
    let mut rib = make_rib([(BETTER, policy)]);
    let mut change = |prefix: &str, metric: Option<u32>| {
        rib.set_kernel_routes(None, parse(prefix), Vec::from_iter(metric.map(make_static_route)));
        take_exports(&mut rib)
            .get(&range)
            .map(|update| update.export.map(|it| (it.metric.value, it.tag)))
    };
    assert_eq!(change("172.16.1.0/24", Some(30)), Some(Some((30, 7))));
    assert_eq!(change("172.16.2.0/24", Some(10)), Some(Some((10, 7))));
    assert_eq!(change("172.16.3.0/24", Some(30)), None);
    assert_eq!(change("172.16.2.0/24", None), Some(Some((30, 7))));
    assert_eq!(change("172.16.1.0/24", None), None);
    assert_eq!(change("172.16.3.0/24", None), Some(None));
}

#[test]
fn a_route_never_moves_onto_the_tunnel_whose_endpoint_it_covers() {
    let (mut rib, prefix) =
        (make_rib([(BETTER, RedistributionPolicy::default())]), "198.18.2.0/24");
    rib.set_tunnel_endpoints(
        LinkIndex(5),
        &[TunnelEndpoint { address: [198, 18, 2, 2].into(), underlay_length: 16 }],
    );
    assert!(take_exports(&mut rib)[&parse(prefix)].needs_route);
    for (prefix, is_installed) in
        [("0.0.0.0/0", true), ("198.18.0.0/16", false), ("198.18.3.0/24", true)]
    {
        assert_eq!(
            offer(&mut rib, BETTER, prefix, Some(make_route(BETTER, 5))).is_some(),
            is_installed
        );
    }
    rib.handle_update(BETTER, RouteUpdate::Group(GroupId(1), Some(make_next_hops(1))));
    let entry = offer(
        &mut rib,
        BETTER,
        prefix,
        Some(Route { group: Some(GroupId(1)), ..make_route(BETTER, 1) }),
    );
    assert_eq!(entry.unwrap().forwarding, Forwarding::NextHops(make_next_hops(1)));
    rib.handle_update(BETTER, RouteUpdate::Group(GroupId(1), Some(make_next_hops(5))));
    take_exports(&mut rib);
    assert_eq!(take_fib_updates(&mut rib).pop(), Some(FibUpdate::Route(parse(prefix), None)));
}

#[test]
fn a_labeled_route_moves_only_with_its_new_label() {
    let (mut rib, prefix) = (make_plain_rib(), parse("192.0.2.0/24"));
    let list_labels = |rib: &mut Rib| {
        let routes = take_fib_updates(rib).into_iter().filter_map(|update| match update {
            FibUpdate::Route(_, route) => route,
            _ => None,
        });
        Vec::from_iter(routes.map(|route| route.labels))
    };
    rib.set_label_distribution(Some(Family::Ipv4));
    offer(&mut rib, BETTER, "192.0.2.0/24", Some(make_route(BETTER, 1)));
    for (link, label) in [(1, 100), (2, 200)] {
        assert_eq!(rib.poll_label_request(), Some((prefix, Some(make_next_hops(link)))));
        rib.set_label_binding(prefix, Some(make_labels(link, label)));
        rib.complete_label_request(prefix);
        assert_eq!(list_labels(&mut rib), vec![Some(make_labels(link, label)); 2]);
        rib.handle_update(BETTER, RouteUpdate::Route(prefix, Some(make_route(BETTER, link + 1))));
        assert_eq!(list_labels(&mut rib), []);
    }
    rib.set_label_distribution(None);
    assert_eq!(list_labels(&mut rib), [None]);
}
