//! The addresses that a router picks for itself, while shared ones come and go.

use net_types::LinkAddress;

use crate::support::*;

const NSSA: &str = "area.1.type = 'nssa'";

fn put_first(net: &mut Network, at: NodeId, link: LinkIndex, address: LinkAddress) {
    net.change_link(at, link, |link| link.addresses.insert(0, address));
}

fn link_local(text: &str) -> LinkAddress {
    let local = text.parse().unwrap();
    LinkAddress { local, network: Prefix::new("fe80::".parse().unwrap(), 64).unwrap() }
}

#[test]
fn a_new_address_displaces_neither_the_source_nor_the_next_hop() {
    for (kind, is_unnumbered) in
        [("broadcast", false), ("point-to-point", false), ("point-to-point", true)]
    {
        on_all(|net| {
            let [a, b] = net.routers();
            let link = net.lan(&[a, b], &format!("type = '{kind}'")).index();
            if is_unnumbered {
                let bare = net.link_address("192.0.2.1/32");
                net.change_link(a, link, |link| link.addresses[0] = bare);
            }
            net.converge();
            let way = |net: &Network| net[b].forwarding.get(net.loopback(a)).unwrap();
            let before = way(net);
            for address in [net.link_address("10.0.1.254/24"), link_local("fe80::1")] {
                put_first(net, a, link, address);
            }
            net.converge();
            assert_eq!((way(net), drops(net, a), drops(net, b)), (before, 0, 0));
        });
    }
}

/// A backbone router, a border router, and a router in an NSSA that redistributes a route.
fn spoke(net: &mut Network) -> [NodeId; 3] {
    let routers @ [core, border, spoke] = [net.router(""), net.router(NSSA), net.router(NSSA)];
    net.link(core, border, "");
    net.link(border, spoke, "area = 1");
    net.configure(spoke, &format!("interface.lo.area = 1\n{STATIC}"));
    add_statics(net, spoke, 1);
    routers
}

fn forwarding_address(net: &Network, [_, border, spoke]: [NodeId; 3]) -> Option<Prefix> {
    externals(net, border, LsaKind::Nssa, spoke).first()?.forwarding_address.map(Prefix::host)
}

#[test]
fn an_anycast_address_is_given_up_as_forwarding_address_for_good() {
    on_all(|net| {
        let routers @ [_, border, spoke] = spoke(net);
        let other = net.router(&format!("{NSSA}\ninterface.lo.area = 1"));
        net.link(border, other, "area = 1");
        let [anycast, own] = ["192.0.2.53/32", "192.0.2.1/32"].map(|text| net.link_address(text));
        net.change_link(spoke, LOOPBACK, |link| link.addresses = vec![anycast, own]);
        net.converge();
        assert_eq!(forwarding_address(net, routers), Some(anycast.network));
        put_first(net, other, LOOPBACK, anycast);
        net.converge();
        assert_eq!(forwarding_address(net, routers), Some(own.network));
        net.kill(other);
        net.run_for(seconds(60));
        net.stop_gracefully(spoke);
        net.run_for(seconds(5));
        net.start(spoke);
        net.run_for(seconds(60));
        assert_eq!(forwarding_address(net, routers), Some(own.network));
    });
}

#[test]
fn an_address_that_only_the_far_end_advertises_serves_as_forwarding_address() {
    on_all(|net| {
        let routers @ [core, border, spoke] = spoke(net);
        let [near, far] = ["10.1.0.1/32", "10.2.0.1/32"].map(|text| net.prefix(text));
        for (router, own, network) in [(border, near, far), (spoke, far, near)] {
            let address = LinkAddress { local: own.address(), network };
            net.change_link(router, SegmentId(2).index(), |link| link.addresses[0] = address);
        }
        net.change_link(spoke, LOOPBACK, |link| link.addresses.clear());
        net.converge();
        assert_eq!(forwarding_address(net, routers), Some(far));
        assert_eq!(net.via(core, net.prefix("172.16.0.0/32")), Some(vec![SegmentId(1)]));
    });
}

#[test]
fn a_virtual_link_neither_starts_on_nor_moves_to_an_anycast_address() {
    for is_there_at_first in [false, true] {
        on(&[Protocol::Ospfv3], |net| {
            let routers @ [near, middle, far] =
                [(); 3].map(|()| net.router("interface.lo.area = 1"));
            net.link(near, middle, "area = 1");
            net.link(middle, far, "area = 1");
            for (end, other) in [(near, far.router_id()), (far, near.router_id())] {
                net.configure(
                    end,
                    &format!("[[virtual-link]]\ntransit-area = 1\nneighbor = '{other}'"),
                );
            }
            if !is_there_at_first {
                net.converge();
            }
            let anycast = net.link_address("10.1.1.1/32");
            for router in routers {
                put_first(net, router, LOOPBACK, anycast);
            }
            net.converge();
            let mut rows = net[near].router().neighbors(net.now());
            let row = rows.find(|row| row.area == AreaId::BACKBONE).unwrap();
            assert_eq!(
                (row.state, row.address),
                (NeighborState::Full, net.loopback(far).address())
            );
            assert!(is_there_at_first || drops(net, near) + drops(net, far) == 0);
        });
    }
}

#[test]
fn a_listed_neighbor_outside_every_subnet_is_diagnosed() {
    on(&[Protocol::Ospfv2], |net| {
        let a = net.router("");
        let link = net.lan(&[a], "type = 'nbma'\nneighbors = ['10.0.1.2', '10.99.0.2']").index();
        let second = net.link_address("10.7.0.1/24");
        net.change_link(a, link, |link| link.addresses.push(second));
        net.start_all();
        let findings = net[a].router().diagnose(net.now());
        assert!(
            matches!(&findings[..], [only] if only.problem.contains("10.99.0.2")),
            "{findings:?}"
        );
    });
}

#[test]
fn a_point_to_point_link_speaks_from_the_subnet_of_its_neighbor() {
    for index in [0, 1] {
        let net = &mut Network::new(Protocol::Ospfv2, 1);
        let routers @ [a, b] = net.routers();
        let (link, older_address) = (net.link(a, b, ""), net.link_address("192.168.88.1/24"));
        let expected = net.source(routers[index], link);
        net.change_link(routers[index], link.index(), |it| it.addresses.insert(0, older_address));
        net.converge();
        assert_eq!(
            net[routers[1 - index]].router().neighbors(net.now()).next().unwrap().address,
            expected
        );
        assert!(net.reaches(a, b) && net.reaches(b, a));
    }
}
