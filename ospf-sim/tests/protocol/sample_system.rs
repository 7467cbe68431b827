//! The sample autonomous system of RFC 2328 (Figures 2 and 6) gives the RFC's own routing tables.
//!
//! Network Nx is 192.1.x.0/24 here. Every cost and path in the RFC's tables follows from its rules.
//! Their notation does not: Tables 13 and 14 print `*` as the next hop to an adjacent router, where
//! §16.1.1 gives that router's address on a network such as N3, and Table 12 names the router.

use std::collections::BTreeMap;

use PathType::{External1, InterArea, IntraArea};
use net_types::NextHops;
use ospf_spf::VertexId;

use crate::support::*;

const IA: &str = "192.2.0.1/32";
const IB: &str = "192.2.0.2/32";
const H1: &str = "192.1.8.129/32";
/// "N9-N11,H1". The range is 192.1.8.0/22, so N8 is numbered out of turn.
const AREA_3: &str = "192.1.8.0/22";

fn n(number: u8) -> String {
    format!("192.1.{}.0/24", if number == 8 { 80 } else { number })
}

/// Sets a machine's address on a segment, keeping its link-local one.
fn renumber(
    net: &mut Network,
    router: usize,
    segment: SegmentId,
    cost: u16,
    local: &str,
    network: &str,
) {
    let address =
        net_types::LinkAddress { network: net.prefix(network), ..net.link_address(local) };
    net.change_link(NodeId(router), segment.index(), |link| link.addresses[0] = address);
    net.configure_interface(NodeId(router), segment, &format!("cost = {cost}"));
}

fn build(net: &mut Network, with_areas: bool) {
    for _ in 1..=12 {
        net.router("interface.lo.protocols = []");
    }
    let networks: [(u8, u8, &[_]); 10] = [
        (1, 1, &[(1, 3)]),
        (2, 1, &[(2, 3)]),
        (3, 1, &[(1, 1), (2, 1), (3, 1), (4, 1)]),
        (4, 1, &[(3, 2)]),
        (6, 2, &[(7, 1), (8, 1), (10, 1)]),
        (7, 2, &[(8, 4)]),
        (8, 2, &[(10, 3), (11, 2)]),
        (9, 3, &[(9, 1), (11, 1), (12, 1)]),
        (10, 3, &[(12, 2)]),
        (11, 3, &[(9, 3)]),
    ];
    let area = |number| format!("area = {}", if with_areas { number } else { 0 });
    for (number, in_area, members) in networks {
        let lan = net.lan(
            &members.iter().map(|member| NodeId(member.0)).collect::<Vec<_>>(),
            &area(in_area),
        );
        for &(router, cost) in members {
            renumber(
                net,
                router,
                lan,
                cost,
                &n(number).replace(".0/", &format!(".{router}/")),
                &n(number),
            );
        }
    }
    for ends in [[(3, 8), (6, 6)], [(4, 8), (5, 8)], [(5, 7), (6, 6)], [(5, 6), (7, 6)]] {
        let unnumbered = net.link(NodeId(ends[0].0), NodeId(ends[1].0), "");
        for (router, cost) in ends {
            let borrowed = format!("{}/32", NodeId(router).router_id());
            renumber(net, router, unnumbered, cost, &borrowed, &borrowed);
        }
    }
    let numbered = net.link(NodeId(6), NodeId(10), "");
    renumber(net, 6, numbered, 7, IA, IB);
    renumber(net, 10, numbered, 5, IB, IA);
    let slip = net.lan(&[NodeId(12)], &format!("{}\npassive = true", area(3)));
    renumber(net, 12, slip, 10, "192.1.10.12/32", H1);
    for (router, externals) in [(5, &[(12, 8), (13, 8), (14, 8)][..]), (7, &[(12, 2), (15, 9)])] {
        let rule = |&(number, metric): &(u8, u8)| {
            format!(
                "{STATIC}\nprefixes = ['{}']\nmetric-type = 1\nmetric = {metric}\n",
                net.prefix(&n(number))
            )
        };
        net.configure(NodeId(router), &externals.iter().map(rule).collect::<String>());
        externals
            .iter()
            .for_each(|external| net.add_static(NodeId(router), net.prefix(&n(external.0)), None));
    }
    if with_areas {
        net.configure(
            NodeId(11),
            &format!("area.3.ranges = [{{ prefix = '{}' }}]", net.prefix(AREA_3)),
        );
        crate::areas::join_virtually(net, 2, [NodeId(10), NodeId(11)]);
    }
    net.converge();
}

/// The numbers of the routers that next hops lead to.
fn routers(net: &Network, next_hops: &NextHops) -> Vec<usize> {
    let owns = |node: NodeId, hop: &net_types::NextHop| {
        net[node].links().any(|link| {
            link.index == hop.link
                && link.addresses.iter().any(|address| Some(address.local) == hop.gateway)
        })
    };
    next_hops
        .iter()
        .flat_map(|hop| net.nodes().filter(|&node| owns(node, hop)))
        .map(|node| node.0)
        .collect()
}

/// Path type, area, cost and next hops.
type Row = (PathType, u32, u32, Vec<usize>);

fn table(net: &Network, router: usize) -> BTreeMap<Prefix, Row> {
    let routes = net[NodeId(router)].router().table().routes_after(None);
    routes
        .map(|(prefix, route)| {
            (prefix, (route.path_type, route.area.0, route.cost.0, routers(net, &route.next_hops)))
        })
        .collect()
}

fn rows(net: &Network, rows: &[(&str, PathType, u32, u32, &[usize])]) -> BTreeMap<Prefix, Row> {
    rows.iter()
        .map(|&(prefix, path_type, area, cost, hops)| {
            (net.prefix(prefix), (path_type, area, cost, hops.to_vec()))
        })
        .collect()
}

#[track_caller]
fn assert_router_entries(net: &Network, at: usize, entries: &[(usize, u32, u32, usize)]) {
    for &(router, area, cost, hop) in entries {
        let graph = net[NodeId(at)].router().table().graph(AreaId(area)).unwrap();
        let (found, next_hops) = graph.path(VertexId::Router(NodeId(router).router_id())).unwrap();
        assert_eq!(
            (found.0, routers(net, next_hops)),
            (cost, vec![hop]),
            "RT{router} in area {area}"
        );
    }
}

fn table_13(net: &Network) -> BTreeMap<Prefix, Row> {
    rows(
        net,
        &[
            (&n(1), IntraArea, 1, 4, &[1]),
            (&n(2), IntraArea, 1, 4, &[2]),
            (&n(3), IntraArea, 1, 1, &[]),
            (&n(4), IntraArea, 1, 3, &[3]),
            (IB, IntraArea, 0, 22, &[5]),
            (IA, IntraArea, 0, 27, &[5]),
            (&n(6), InterArea, 0, 15, &[5]),
            (&n(7), InterArea, 0, 19, &[5]),
            (&n(8), InterArea, 0, 18, &[5]),
            (AREA_3, InterArea, 0, 36, &[5]),
            (&n(12), External1, 0, 16, &[5]),
            (&n(13), External1, 0, 16, &[5]),
            (&n(14), External1, 0, 16, &[5]),
            (&n(15), External1, 0, 23, &[5]),
        ],
    )
}

#[test]
fn table_12_is_rt6_without_areas() {
    on_all(|net| {
        build(net, false);
        let expected = rows(
            net,
            &[
                (&n(1), IntraArea, 0, 10, &[3]),
                (&n(2), IntraArea, 0, 10, &[3]),
                (&n(3), IntraArea, 0, 7, &[3]),
                (&n(4), IntraArea, 0, 8, &[3]),
                (IB, IntraArea, 0, 7, &[]),
                (IA, IntraArea, 0, 12, &[10]),
                (&n(6), IntraArea, 0, 8, &[10]),
                (&n(7), IntraArea, 0, 12, &[10]),
                (&n(8), IntraArea, 0, 10, &[10]),
                (&n(9), IntraArea, 0, 11, &[10]),
                (&n(10), IntraArea, 0, 13, &[10]),
                (&n(11), IntraArea, 0, 14, &[10]),
                (H1, IntraArea, 0, 21, &[10]),
                (&n(12), External1, 0, 10, &[10]),
                (&n(13), External1, 0, 14, &[5]),
                (&n(14), External1, 0, 14, &[5]),
                (&n(15), External1, 0, 17, &[10]),
            ],
        );
        assert_eq!(table(net, 6), expected);
        assert_router_entries(net, 6, &[(5, 0, 6, 5), (7, 0, 8, 10)]);
    });
}

#[test]
fn tables_13_and_14_are_rt4_with_areas_and_then_a_second_virtual_link() {
    on(&[Protocol::Ospfv2, Protocol::Ospfv3], |net| {
        build(net, true);
        // OSPFv3's virtual links add a host route for each end, which the RFC's system lacks.
        let without_ends = |net: &Network| {
            let mut found = table(net, 4);
            found.retain(|&prefix, _| {
                net.protocol() == Protocol::Ospfv2
                    || prefix.length() < 128
                    || table_13(net).contains_key(&prefix)
            });
            found
        };
        assert_eq!(without_ends(net), table_13(net));
        // The table has both RT5 and RT7 for N12; a route here names the higher of equals.
        let advertiser = |prefix: String| {
            net[NodeId(4)].router().table().route(net.prefix(&prefix)).unwrap().advertising_router
        };
        assert_eq!(
            [n(6), n(7), n(8), AREA_3.into(), n(12), n(13), n(14), n(15)].map(advertiser),
            [7, 7, 7, 11, 7, 5, 5, 7].map(|it| NodeId(it).router_id())
        );
        assert_router_entries(
            net,
            4,
            &[
                (3, 1, 1, 3),
                (3, 0, 21, 5),
                (5, 0, 8, 5),
                (7, 0, 14, 5),
                (10, 0, 22, 5),
                (11, 0, 25, 5),
            ],
        );

        crate::areas::join_virtually(net, 1, [NodeId(3), NodeId(4)]);
        net.converge();
        let mut expected = table_13(net);
        expected.extend(rows(
            net,
            &[
                (IB, IntraArea, 0, 16, &[3]),
                (IA, IntraArea, 0, 21, &[3]),
                (AREA_3, InterArea, 0, 30, &[3]),
            ],
        ));
        assert_eq!(without_ends(net), expected);
        assert_router_entries(net, 4, &[(3, 0, 1, 3), (10, 0, 16, 3), (11, 0, 19, 3)]);
    });
}
