//! Links other than a plain LAN or a numbered point-to-point link.

use crate::support::*;

fn list_neighbors(net: &mut Network, at: NodeId, segment: SegmentId, neighbors: &[(NodeId, &str)]) {
    let tables: Vec<_> = neighbors
        .iter()
        .map(|&(other, more)| format!("{{ address = '{}'{more} }}", net.source(other, segment)))
        .collect();
    net.configure_interface(at, segment, &format!("neighbors = [{}]", tables.join(", ")));
}

#[test]
fn nbma_elects_and_floods_by_unicast_alone() {
    on_all(|net| {
        let [a, b, c, d] = net.routers();
        let cloud = net.lan(&[a, b, c, d], "type = 'nbma'");
        [c, d].into_iter().for_each(|spoke| net.configure_interface(spoke, cloud, "priority = 0"));
        list_neighbors(net, a, cloud, &[(b, ""), (c, ", priority = 0"), (d, ", priority = 0")]);
        list_neighbors(net, b, cloud, &[(a, ""), (c, ", priority = 0"), (d, ", priority = 0")]);
        let log = net.record();
        net.converge();
        assert_eq!(
            [a, b].map(|router| net.role(router, cloud)),
            [InterfaceState::Backup, InterfaceState::Designated]
        );
        assert_eq!(
            (net.trace(c, net.loopback(d).address()), net.state(c, d)),
            (Some(vec![c, d]), NeighborState::Down)
        );
        let retransmitted = |net: &Network| {
            [a, b, c, d].map(|router| net[router].router().status().counters.lsas_retransmitted)
        };
        let (before, prefix) = (retransmitted(net), add_address(net, c, LOOPBACK, "192.0.2.1/32"));
        net.converge();
        assert!(net.via(d, prefix).is_some() && retransmitted(net) == before);
        assert!(
            log.borrow().iter().all(|(_, packet)| !packet.endpoints.destination.is_multicast())
        );
    });
}

#[test]
fn a_silent_nbma_neighbor_is_attempted_and_then_polled() {
    on_all(|net| {
        let [a, b] = net.routers();
        let cloud = net.lan(&[a, b], "type = 'nbma'\npoll-interval = 120");
        list_neighbors(net, a, cloud, &[(b, "")]);
        net.start(a);
        net.run_for(seconds(1));
        let state = |net: &Network| net[a].router().neighbors(net.now()).next().unwrap().state;
        assert_eq!(state(net), NeighborState::Attempt);
        net.run_for(seconds(60));
        let log = net.record();
        net.run_for(seconds(600));
        assert!(state(net) == NeighborState::Down && (4..=5).contains(&log.borrow().len()));
        net.start(b);
        net.within(seconds(135), |net| net.reaches(a, b));
    });
}

#[test]
fn point_to_multipoint_routes_around_a_partial_mesh() {
    for multicast in [true, false] {
        on_all(|net| {
            let [hub, b, c] = net.routers();
            let cloud = net.lan(
                &[hub, b, c],
                &format!("type = 'point-to-multipoint'\nmulticast = {multicast}"),
            );
            list_neighbors(net, hub, cloud, &[(b, ""), (c, ", cost = 3")]);
            net.set_tap(move |_, packet| {
                (packet.from == hub || packet.to == hub)
                    && (multicast || !packet.endpoints.destination.is_multicast())
            });
            net.converge();
            assert_eq!(
                (net.trace(b, net.loopback(c).address()), net.cost(b, net.loopback(c))),
                (Some(vec![b, hub, c]), Some(13))
            );
            assert_eq!(net.trace(b, net.prefix("10.0.1.3/32").address()), Some(vec![b, hub, c]));
        });
    }
}

#[test]
fn a_hybrid_network_has_per_neighbor_costs_without_a_mesh_of_adjacencies() {
    on_all(|net| {
        let [a, b, c, d] = net.routers();
        let lan = net.lan(&[a, b, c, d], "type = 'hybrid'");
        list_neighbors(net, a, lan, &[(b, ", cost = 3")]);
        net.converge();
        assert_eq!(
            (net.state(a, b), net.lsas(a, LsaKind::Network, d)),
            (NeighborState::TwoWay, vec![])
        );
        assert_eq!(
            [b, c, d].map(|other| net.cost(a, net.loopback(other))),
            [Some(3), Some(10), Some(10)]
        );
        assert_eq!(net.trace(a, net.loopback(b).address()), Some(vec![a, b]));
    });
}

#[test]
fn parallel_unnumbered_links_stay_distinct() {
    on(&[Protocol::Ospfv2, Protocol::Ospfv3Ipv4], |net| {
        let [a, b] = net.routers();
        let links = [net.link(a, b, ""), net.link(a, b, "")];
        for (router, segment) in
            [a, b].into_iter().flat_map(|router| links.map(|segment| (router, segment)))
        {
            let borrowed = net.link_address(&format!("{}/32", router.router_id()));
            net.change_link(router, segment.index(), |link| link.addresses[0] = borrowed);
        }
        net.converge();
        assert!(
            net.via(a, net.loopback(b)) == Some(links.to_vec())
                && net[a].forwarding.get(net.loopback(b)).unwrap().iter().all(|hop| hop.onlink)
        );
        net.set_silent(links[0], true);
        net.converge();
        assert_eq!(net.via(a, net.loopback(b)), Some(vec![links[1]]));
    });
}

#[test]
fn further_subnets_are_advertised_and_may_hold_the_neighbor() {
    on_all(|net| {
        let [a, b, c] = net.routers();
        let lan = net.lan(&[a, b], "");
        net.link(b, c, "");
        let (first, second) = (net.link_address("192.0.2.1/24"), net.link_address("10.0.1.77/24"));
        net.change_link(a, lan.index(), |link| {
            link.addresses =
                [first].into_iter().chain(link.addresses.clone()).chain([second]).collect()
        });
        net.converge();
        assert!(net.reaches(c, a) && net.via(c, first.network).is_some());
    });
}

#[test]
fn a_renumbered_neighbor_is_found_again() {
    on_all(|net| {
        let [a, b] = net.line();
        let address = net.link_address("10.0.1.99/24");
        net.change_link(b, SegmentId(1).index(), |link| link.addresses[0] = address);
        net.run_for(Duration::from_millis(10));
        net.within(seconds(2), |net| net.reaches(a, b) && net.reaches(b, a));
    });
}
