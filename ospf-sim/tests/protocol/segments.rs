//! Segment routing (RFC 8665).

use ospf_proto::Switching;

use crate::probe::{Failed, Probe, add_segment, ring};
use crate::support::*;

/// Routers in a line, each with a segment, and each link in the area given for it.
fn line<const N: usize>(areas: &[u32]) -> (Network, [NodeId; N]) {
    let mut net = Network::new(Protocol::Ospfv2, 1);
    let routers: [NodeId; N] = net.routers();
    for (index, &node) in routers.iter().enumerate() {
        let area = format!("area = {}", areas.get(index.saturating_sub(1)).unwrap_or(&0));
        net.configure(node, &format!("interface.lo.{area}"));
        add_segment(&mut net, node, "");
        if index > 0 {
            net.link(routers[index - 1], node, &area);
        }
    }
    net.converge();
    (net, routers)
}

/// The labels that a router puts on packets for a prefix, for each next hop.
fn pushed(net: &Network, at: NodeId, prefix: Prefix) -> Vec<Vec<u32>> {
    Probe { net, prefix, failed: Failed::Nothing }.from(at).unwrap();
    let next_hops = net[at].forwarding.labeled(prefix).unwrap();
    next_hops.iter().map(|hop| hop.1.iter().map(|label| label.number()).collect()).collect()
}

fn findings(net: &Network, at: NodeId) -> Vec<String> {
    net[at].router().diagnose(net.now()).into_iter().map(|it| it.kind.to_string()).collect()
}

fn claim(net: &mut Network, node: NodeId, segments: &[(Prefix, u32, bool)]) {
    let table = |(prefix, index, anycast): &_| {
        format!("{{ prefix = '{prefix}', index = {index}, anycast = {anycast} }},")
    };
    net.configure(
        node,
        &format!("segment-routing.prefixes = [{}]", String::from_iter(segments.iter().map(table))),
    );
    net.converge();
}

#[test]
fn each_hop_takes_the_label_from_its_neighbors_block() {
    let (mut net, [a, b, c]) = line(&[]);
    let prefix = net.loopback(c);
    assert_eq!([a, b].map(|it| pushed(&net, it, prefix)), [[vec![18_003]], [vec![]]]);
    for (mode, label) in [("explicit-null", 0), ("keep", 19_003)] {
        add_segment(&mut net, c, &format!(", penultimate-hop = '{mode}'"));
        net.converge();
        assert_eq!([a, b].map(|it| pushed(&net, it, prefix)), [[[18_003]], [[label]]]);
    }
    net.configure(b, "segment-routing.global-block = [40000, 40999]");
    net.converge();
    assert_eq!(pushed(&net, a, prefix), [[40_003]]);
}

#[test]
fn equal_cost_paths_and_anycast_have_a_label_for_each_next_hop() {
    let mut net = Network::new(Protocol::Ospfv2, 1);
    let (routers @ [a, _, c, d, e, _], _) = ring(&mut net, "");
    routers.iter().for_each(|&node| add_segment(&mut net, node, ""));
    for node in [c, e] {
        let shared = add_address(&mut net, node, LOOPBACK, "192.0.2.1/32");
        claim(&mut net, node, &[(shared, 77, true)]);
    }
    assert_eq!(pushed(&net, a, net.loopback(d)), [[18_004], [22_004]]);
    assert_eq!(pushed(&net, a, net.prefix("192.0.2.1/32")), [[18_077], [22_077]]);
    assert_eq!(findings(&net, a), [""; 0]);
}

#[test]
fn segments_cross_areas_and_are_withdrawn_there() {
    let (mut net, [a, b, c, d, e]) = line(&[1, 0, 2, 2]);
    let prefix = net.loopback(e);
    assert_eq!(
        [a, b, c, d].map(|it| pushed(&net, it, prefix).concat()),
        [vec![18_005], vec![19_005], vec![20_005], vec![]]
    );
    assert_eq!(pushed(&net, e, net.loopback(a)), [[20_001]]);
    claim(&mut net, e, &[]);
    assert!([a, b, c, d].iter().all(|&it| pushed(&net, it, prefix) == [[0; 0]]));
    assert!(net[b].forwarding.switches().keys().all(|label| label.number() != 18_005));
}

#[test]
fn a_colliding_index_is_a_finding_and_harms_no_other_prefix() {
    let (mut net, [a, _, c, d, e]) = line(&[]);
    let [first, second, other] = [c, d, e].map(|it| net.loopback(it));
    claim(&mut net, d, &[(second, 3, false)]);
    assert_eq!(
        [first, second, other].map(|it| pushed(&net, a, it).concat()),
        [vec![18_003], vec![], vec![18_005]]
    );
    assert!([a, c, d].iter().all(|&it| findings(&net, it) == ["segment_collision"]));
    claim(&mut net, c, &[]);
    assert_eq!((pushed(&net, a, second), findings(&net, a)), (vec![vec![18_003]], vec![]));
}

#[test]
fn an_index_outside_a_block_is_a_finding_and_its_packets_go_without_a_label() {
    let (mut net, [a, b, c, d]) = line(&[]);
    let prefix = net.loopback(d);
    net.configure(b, "segment-routing.global-block = [18000, 18099]");
    claim(&mut net, d, &[(prefix, 500, false)]);
    assert_eq!([a, b].map(|it| pushed(&net, it, prefix).concat()), [vec![], vec![19_500]]);
    assert!([a, b].iter().all(|&it| findings(&net, it) == ["segment_block"]));
    assert_eq!(pushed(&net, a, net.loopback(c)), [[18_003]]);
}

#[test]
fn a_router_that_cannot_switch_is_sent_no_label() {
    let (mut net, [a, b, _, d]) = line(&[]);
    let prefix = net.loopback(d);
    for (switching, labels) in [
        (Switching::None, [0, 0]),
        (Switching::Push, [0, 1]),
        (Switching::Partial, [0, 1]),
        (Switching::Full, [1, 1]),
    ] {
        net.operate(b, |router, now| router.handle_switching(now, switching));
        net.converge();
        assert_eq!([a, b].map(|it| pushed(&net, it, prefix)[0].len()), labels);
        assert_eq!(net[b].forwarding.switches().is_empty(), switching < Switching::Partial);
    }
}

#[test]
fn a_graceful_restart_keeps_every_label() {
    let (mut net, [a, b, _, d]) = line(&[]);
    let (before, prefix) = (net[b].forwarding.switches().clone(), net.loopback(d));
    net.stop_gracefully(b);
    net.run_for(seconds(5));
    net.start(b);
    net.run_until(seconds(130), |net| pushed(net, a, prefix) != [[18_004]]).ok_or(()).unwrap_err();
    assert_eq!(*net[b].forwarding.switches(), before);
}

#[test]
fn a_route_that_the_kernel_filter_denies_keeps_its_label_entry() {
    let net = &mut Network::new(Protocol::Ospfv2, 1);
    let routers @ [a, b, c] = net.line();
    routers.into_iter().for_each(|node| add_segment(net, node, ""));
    let prefix = net.loopback(c);
    net.configure(b, &format!("kernel.filter = [{{ prefixes = ['{prefix}'], deny = true }}]"));
    net.converge();
    assert_eq!(
        (net.via(b, prefix), Probe { net, prefix, failed: Failed::Nothing }.from(a)),
        (None, Ok(()))
    );
}

#[test]
fn two_asbrs_that_always_advertise_an_anycast_prefix_keep_its_sid() {
    let (mut network, [a, b, c]) = line(&[]);
    for node in [a, c] {
        network.configure(
            node,
            "redistribute = [{ source = 'static', prefixes = ['198.18.0.0/24'], always = true }]",
        );
        network.configure(
            node,
            "segment-routing.prefixes = [{ prefix = '198.18.0.0/24', index = 91, anycast = true }]",
        );
    }
    network.run_for(seconds(30));
    assert!(network[b].forwarding.switches().keys().any(|label| label.number() == 18_091));
}
