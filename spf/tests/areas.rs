//! A border router's table, kept up change by change, equals one built afresh and a naive one.

mod forwarding;
mod model;

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use fastrand::Rng;
use model::{Model, Paths, vertex_ids};
use net_types::{Forwarding, MetricType, NextHop, Prefix, RouterId};
use ospf_spf::{
    Advertisement, AreaPolicy, ExternalDetail, Origin, PathType, Policy, RoutingTable, VertexId,
};
use ospf_wire::{AreaId, LinkStateId, RouterFlags};

type Hops = BTreeSet<NextHop>;
type Routes = BTreeMap<Prefix, (PathType, u32, Hops)>;

#[derive(Default)]
struct System {
    areas: [Model; 3],
    offers: BTreeSet<Advertisement>,
}

fn empty_table() -> RoutingTable {
    let area = AreaPolicy { carries_externals: true, ..AreaPolicy::default() };
    let areas = (0..3).map(|id| (AreaId(id), area.clone())).collect();
    let mut table = RoutingTable::new(RouterId(0));
    table.set_policy(Policy {
        areas,
        is_border_router: true,
        has_backbone_connection: true,
        rfc1583_compatibility: false,
    });
    table
}

fn routes_of(table: &RoutingTable) -> Routes {
    table
        .routes_after(None)
        .map(|(prefix, it)| {
            (prefix, (it.path_type, it.cost.0, it.next_hops.iter().copied().collect()))
        })
        .collect()
}

impl System {
    fn disturb(&mut self, table: &mut RoutingTable, ids: &[VertexId], random: &mut Rng) {
        let (area, vertex) = (AreaId(random.u32(..3)), ids[random.usize(..ids.len())]);
        let (model, metric) = (&mut self.areas[area.0 as usize], random.u16(1..4));
        let metric_type = if random.bool() { MetricType::Type1 } else { MetricType::Type2 };
        let detail = ExternalDetail {
            metric_type,
            metric: metric.into(),
            forwarding_address: None,
            tag: 0,
            nssa: None,
            propagate: false,
        };
        let origin = match random.u8(..16) {
            0 => Origin::IntraArea { area, vertex, cost: metric },
            1 => Origin::InterArea { area, metric: metric.into() },
            2 => Origin::External(detail),
            3 => {
                return self
                    .offers
                    .extract_if(.., |_| random.u8(..50) == 0)
                    .for_each(|offer| table.replace(&[offer], &[]));
            }
            4 | 5 => {
                model.vertices.entry(vertex).or_default().flags =
                    RouterFlags::from_bits_retain(random.u8(..4));
                return table
                    .graph_mut(area)
                    .set_vertex(vertex, model.vertices.get(&vertex).cloned());
            }
            _ => return model.disturb(table.graph_mut(area), ids, random),
        };
        // Now and then enough at once to form a group.
        let (advertising_router, first) = (RouterId(random.u32(1..4)), random.u32(..100));
        for host in first..first + if random.u8(..12) == 0 { 70 } else { 1 } {
            let offer = Advertisement {
                prefix: Prefix::host(Ipv4Addr::from(host).into()),
                advertising_router,
                id: LinkStateId(0),
                origin,
            };
            if self.offers.insert(offer) {
                table.replace(&[], &[offer]);
            }
        }
    }

    fn fresh_routes(&self) -> Routes {
        let mut table = empty_table();
        for (id, model) in (0..).zip(&self.areas) {
            let graph = table.graph_mut(AreaId(id));
            model
                .vertices
                .iter()
                .for_each(|(&id, vertex)| graph.set_vertex(id, Some(vertex.clone())));
            graph.set_first_hops(model.first_hops.clone());
        }
        table.replace(&[], &Vec::from_iter(self.offers.iter().copied()));
        table.calculate();
        routes_of(&table)
    }

    /// RFC 2328 §16.1, §16.2 and §16.4, as a ranking of every offer.
    fn naive_routes(&self) -> Routes {
        let paths: [Paths; 3] = self.areas.each_ref().map(Model::naive_paths);
        let to =
            |area: usize, vertex| paths[area].get(&vertex).filter(|(_, hops)| !hops.is_empty());
        let to_role = |area: usize, router, role| {
            to(area, VertexId::Router(router)).filter(|_| {
                self.areas[area].vertices[&VertexId::Router(router)].flags.contains(role)
            })
        };
        let rank = |offer: &Advertisement| match offer.origin {
            Origin::IntraArea { area, vertex, cost } => {
                to(area.0 as usize, vertex).map(|(near, hops)| {
                    ((PathType::IntraArea, 0, false, near + u32::from(cost)), hops)
                })
            }
            Origin::InterArea { area: AreaId::BACKBONE, metric } => {
                to_role(0, offer.advertising_router, RouterFlags::BORDER)
                    .map(|(near, hops)| ((PathType::InterArea, 0, false, near + metric), hops))
            }
            Origin::External(detail) => {
                let ways = (0..3).rev().filter_map(|area| {
                    Some((
                        area == 0,
                        to_role(area, offer.advertising_router, RouterFlags::BOUNDARY)?,
                    ))
                });
                ways.min_by_key(|(is_backbone, path)| (*is_backbone, path.0)).map(
                    |(is_backbone, (near, hops))| match detail.metric_type {
                        MetricType::Type1 => {
                            ((PathType::External1, 0, is_backbone, near + detail.metric), hops)
                        }
                        MetricType::Type2 => {
                            ((PathType::External2, detail.metric, is_backbone, *near), hops)
                        }
                    },
                )
            }
            _ => None,
        };
        let mut ranked: Vec<_> =
            self.offers.iter().filter_map(|offer| Some((offer.prefix, rank(offer)?))).collect();
        ranked.sort();
        let best = ranked.chunk_by(|a, b| a.0 == b.0).map(|offers| {
            let (prefix, (least, _)) = offers[0];
            let hops = offers.iter().filter(|it| it.1.0 == least).flat_map(|it| it.1.1).copied();
            (prefix, (least.0, least.3, hops.collect()))
        });
        best.collect()
    }
}

#[test]
fn incremental_equals_fresh_equals_naive_across_areas() {
    let (mut path_types, mut grouped) = (BTreeSet::new(), 0);
    for seed in 0..30 {
        let (mut random, mut system, mut table) =
            (Rng::with_seed(seed), System::default(), empty_table());
        let (ids, mut routes, mut groups) =
            (vertex_ids(random.u32(4..14)), BTreeMap::new(), BTreeMap::new());
        for step in 0..150 {
            (0..random.u8(1..8)).for_each(|_| system.disturb(&mut table, &ids, &mut random));
            let changes = table.calculate();
            let expected = system.naive_routes();
            assert_eq!(routes_of(&table), expected, "seed {seed}, step {step}");
            assert_eq!(system.fresh_routes(), expected, "seed {seed}, step {step}");

            // The reported changes alone must keep a forwarding table right.
            groups.extend(changes.groups);
            routes.extend(
                changes.prefixes.into_iter().map(|prefix| {
                    (prefix, table.route(prefix).and_then(forwarding::get_forwarding))
                }),
            );
            for (prefix, forwarding) in &routes {
                let hops = forwarding.as_ref().map(|forwarding| match forwarding {
                    Forwarding::Group(group) => groups[group]
                        .iter()
                        .inspect(|_| grouped += 1)
                        .flat_map(|hops| hops.to_vec())
                        .collect(),
                    Forwarding::NextHops(hops) => hops.iter().copied().collect(),
                    Forwarding::Discard | Forwarding::Blackhole | Forwarding::Unreachable => {
                        Hops::new()
                    }
                });
                assert_eq!(
                    hops.as_ref(),
                    expected.get(prefix).map(|it| &it.2),
                    "seed {seed}, step {step}"
                );
            }
            assert!(expected.keys().all(|prefix| routes.contains_key(prefix)));
            path_types.extend(expected.values().map(|route| route.0));
        }
    }
    assert!(path_types.len() == 4 && grouped > 1000);
}
