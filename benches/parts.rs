//! Shortest paths, backups, the database and the codec, each by itself.

use std::hint::black_box;
use std::net::Ipv4Addr;

use criterion::{Criterion, criterion_group, criterion_main};
use net_types::{Endpoints, LinkIndex, MetricType, NextHop, NextHops, Prefix, RouterId, Time};
use ospf_lsdb::{Database, Entry, Scope};
use ospf_spf::{
    Advertisement, Alternates, AreaPolicy, FirstHop, Graph, Link, Origin, Policy, Protection,
    Route, RoutingTable, Segment, SegmentDirectory, Vertex, VertexId,
};
use ospf_wire::{
    AreaId, Body, Envelope, External, Header, InterfaceId, LinkStateId, Lsa, LsaBody, LsaKey,
    LsaKind, Options, PrefixOptions, Protocol, Version,
};

const WIDTH: u32 = 100;

/// Router `n` of a grid, with fresh random costs. Router 0 is the root, and hangs on router 1.
fn grid_vertex(n: u32, random: &mut fastrand::Rng) -> Option<Vertex> {
    let beside = [
        (n % WIDTH != 1 || n == 1).then(|| n - 1),
        (!n.is_multiple_of(WIDTH)).then_some(n + 1),
        (n > WIDTH).then(|| n - WIDTH),
        Some(n + WIDTH),
    ];
    let link = |to| Link {
        to: VertexId::Router(RouterId(to)),
        cost: random.u16(1..=100),
        interface: InterfaceId(to),
    };
    Some(Vertex { links: beside.into_iter().flatten().map(link).collect(), ..Vertex::default() })
}

fn shortest_paths(criterion: &mut Criterion) {
    let (mut graph, mut random) = (Graph::new(RouterId(0)), fastrand::Rng::with_seed(1));
    let id = |n| VertexId::Router(RouterId(n));
    (1..=WIDTH * WIDTH).for_each(|n| graph.set_vertex(id(n), grid_vertex(n, &mut random)));
    let hop = NextHop {
        gateway: Some(Ipv4Addr::new(192, 0, 2, 1).into()),
        ..NextHop::direct(LinkIndex(1))
    };
    graph.set_first_hops(vec![FirstHop {
        to: id(1),
        cost: 1,
        next_hops: NextHops::from_iter([hop]),
    }]);
    graph.repair();
    assert!(graph.path(id(WIDTH * WIDTH)).is_some());
    for (name, run) in
        [("full", Graph::recalculate as fn(&mut Graph) -> _), ("incremental", Graph::repair)]
    {
        criterion.bench_function(&format!("spf/10000 routers, one changes/{name}"), |bencher| {
            bencher.iter(|| {
                let n = random.u32(1..=WIDTH * WIDTH);
                graph.set_vertex(id(n), grid_vertex(n, &mut random));
                run(&mut graph)
            });
        });
    }
}

/// A network in which every router has every segment.
struct Everything;

impl SegmentDirectory for Everything {
    fn switches(&self, _: AreaId, _: RouterId) -> bool {
        true
    }

    fn has(&self, _: AreaId, _: Segment) -> bool {
        true
    }
}

/// The grid with a prefix on each router, and eight of them as the root's neighbors.
fn grid_table() -> RoutingTable {
    let (mut table, mut random) = (RoutingTable::new(RouterId(0)), fastrand::Rng::with_seed(1));
    let (area, id) = (AreaId::BACKBONE, |n| VertexId::Router(RouterId(n)));
    let (neighbors, mut policy) = (random.choose_multiple(2..=WIDTH * WIDTH, 8), Policy::default());
    policy.areas.insert(area, AreaPolicy::default());
    table.set_policy(policy);
    for n in 1..=WIDTH * WIDTH {
        let mut vertex = grid_vertex(n, &mut random).unwrap();
        vertex.links.extend(neighbors.contains(&n).then_some(Link {
            to: id(0),
            cost: 10,
            interface: InterfaceId(0),
        }));
        table.graph_mut(area).set_vertex(id(n), Some(vertex));
        let (prefix, origin) = (
            Prefix::host(Ipv4Addr::from(10 << 24 | n).into()),
            Origin::IntraArea { area, vertex: id(n), cost: 1 },
        );
        table.replace(
            &[],
            &[Advertisement {
                prefix,
                advertising_router: RouterId(n),
                id: LinkStateId(n),
                origin,
            }],
        );
    }
    let first_hop = |n: u32| {
        let hop =
            NextHop { gateway: Some(Ipv4Addr::from(n).into()), ..NextHop::direct(LinkIndex(n)) };
        FirstHop { to: id(n), cost: 10, next_hops: NextHops::from_iter([hop]) }
    };
    table.graph_mut(area).set_first_hops(neighbors.into_iter().map(first_hop).collect());
    table.calculate();
    table
}

fn backups(criterion: &mut Criterion) {
    let mut table = grid_table();
    criterion.bench_function("backups/one full calculation, to compare", |bencher| {
        bencher.iter(|| table.graph_mut(AreaId::BACKBONE).recalculate())
    });
    for (name, directory) in
        [("alternates", None), ("segments", Some(&Everything as &dyn SegmentDirectory))]
    {
        criterion.bench_function(
            &format!("backups/10000 routers, 8 neighbors/{name}"),
            |bencher| {
                bencher.iter(|| {
                    let mut alternates = Alternates::default();
                    alternates.follow(&mut table);
                    while alternates.is_stale() {
                        alternates.refresh(&table);
                    }
                    let protect = |(prefix, route): (Prefix, Route)| {
                        alternates.protect(
                            &table,
                            (prefix, &route),
                            ospf_spf::NextHopChoice {
                                primary: &route.next_hops,
                                is_permitted: &|_| true,
                            },
                            directory,
                        )
                    };
                    let exposed = table
                        .routes_after(None)
                        .map(protect)
                        .filter(|it| matches!(it, Protection::None(_)));
                    assert!(exposed.count() < if directory.is_some() { 1 } else { 10_000 });
                });
            },
        );
    }
}

fn external(n: u32) -> Lsa {
    let prefix = Prefix::host(Ipv4Addr::from(0x0a40_0000 + n).into());
    let key = LsaKey {
        ls_type: LsaKind::External.ls_type(Version::V2),
        advertising_router: RouterId(1),
        id: LinkStateId(prefix.words()[0]),
    };
    let body = External {
        prefix,
        options: PrefixOptions::empty(),
        metric_type: MetricType::Type2,
        metric: 20,
        forwarding_address: None,
        tag: 0,
    };
    Lsa::build(Protocol::Ospfv2, key, Options::EXTERNAL, &LsaBody::External(body))
}

fn database(criterion: &mut Criterion) {
    let (lsas, scope): (Vec<_>, _) = ((0..50_000).map(external).collect(), Scope::AutonomousSystem);
    let fill = || {
        let mut database = Database::default();
        lsas.iter()
            .for_each(|lsa| _ = database.install(scope, Entry::new(lsa.clone(), Time::ZERO)));
        database
    };
    criterion.bench_function("lsdb/install 50000", |bencher| bencher.iter(fill));
    let (database, mut random) = (fill(), fastrand::Rng::with_seed(1));
    criterion.bench_function("lsdb/find one of 50000", |bencher| {
        bencher.iter(|| database.get(scope, &lsas[random.usize(..lsas.len())].key()));
    });
}

fn codec(criterion: &mut Criterion) {
    let header = Header {
        version: Version::V2,
        router_id: RouterId(1),
        area: AreaId::BACKBONE,
        instance_id: 0,
    };
    let endpoints = Endpoints {
        source: Ipv4Addr::new(192, 0, 2, 1).into(),
        destination: Version::V2.all_spf_routers(),
    };
    let body = Body::Update((0..40).map(external).collect());
    criterion.bench_function("codec/encode 40 LSAs", |bencher| {
        bencher.iter(|| header.encode(black_box(&body), endpoints))
    });
    let bytes = header.encode(&body, endpoints);
    criterion.bench_function("codec/verify and decode 40 LSAs", |bencher| {
        bencher.iter(|| {
            let envelope = Envelope::parse(black_box(&bytes)).unwrap();
            let Ok(Body::Update(lsas)) = envelope.body() else { unreachable!() };
            assert!(envelope.checksum_is_valid(endpoints));
            assert!(lsas.iter().all(|lsa| lsa.checksum_is_valid() && lsa.body().is_ok()));
        });
    });
}

criterion_group!(parts, shortest_paths, backups, database, codec);
criterion_main!(parts);
