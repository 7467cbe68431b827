//! Searches of areas, an NSSA and a virtual link, each on its smallest network.

mod externals;
mod mismatch;
mod restart;
mod routes;

use ospf_checker::Kind;
use ospf_wire::{External, LsaBody, LsaKind, Protocol, RouterFlags};

use super::catalogue::{Builder, Catalogue, Size};
use super::networks::{PAIR, R1, R2, R3, RARE_HELLOS, SETTLING, STATIC, wire};
use super::observations::{Observations, Property, View};
use super::rules::Rule;
use super::scenario::Scenario;
use crate::simulation::{Network, SegmentId};

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    let searches: [(_, Builder); 6] = [
        ("areas/cost", |protocol| {
            two_areas(protocol, |it| it.configure_interface(R2, SegmentId(1), "cost = 25"))
        }),
        ("areas/loss", |protocol| {
            two_areas(protocol, |it| {
                it.add_static(R1, it.prefix("172.16.0.0/24"), None);
                it.run_for(SETTLING);
                it.kill(R1);
                it.set_up(SegmentId(1), false);
            })
        }),
        ("areas/external", |protocol| {
            two_areas(protocol, |it| it.add_static(R1, it.prefix("172.16.0.0/24"), None))
        }),
        ("nssa", translation),
        ("virtual-link", virtual_link),
        ("areas/range", range),
    ];
    for (name, build) in searches {
        catalogue.add(Size::Small, format!("{protocol}/{name}"), move || build(protocol));
    }
    for add in [externals::add, mismatch::add, restart::add, routes::add] {
        add(catalogue, protocol);
    }
}

/// r1 in area 1, the border router r2, and r3 in the backbone.
fn border(protocol: Protocol, area: &str) -> Network {
    let mut network = Network::new(protocol, 1);
    network.router(&format!("interface.lo.area = 1\n{area}\n{STATIC}"));
    network.router(area);
    network.router("");
    network.link(R1, R2, &format!("area = 1\n{RARE_HELLOS}"));
    network.link(R2, R3, RARE_HELLOS);
    network.start_all();
    network.run_for(SETTLING);
    network
}

fn two_areas(protocol: Protocol, change: fn(&mut Network)) -> Scenario {
    let mut network = border(protocol, "");
    change(&mut network);
    Scenario::converging(network, 1).testing(&[Rule::NoRetransmission])
}

/// §12.4.3. The range covers every loopback, but that of r1 alone is in its area.
fn range(protocol: Protocol) -> Scenario {
    let mut network = border(protocol, "");
    let (range, inside) = (network.prefix("10.255.0.0/24"), network.loopback(R1));
    network.configure(R2, &format!("area.1.ranges = [{{ prefix = '{range}' }}]"));
    let is_condensed = move |view: &View| {
        let route = |node, prefix| view.at(node).router.table().route(prefix);
        view.is_synchronized()
            && route(R3, range).is_some_and(|it| it.cost.0 == 20)
            && route(R3, inside).is_none()
            && route(R2, range).is_some_and(|it| it.is_discard)
    };
    Scenario::new(
        network,
        1,
        Property::inevitably("a range in place of its networks", is_condensed),
    )
}

fn bodies(observations: &Observations, kind: LsaKind) -> impl Iterator<Item = LsaBody> {
    let lsas = observations.router.database().after(None).map(|(_, entry)| entry.lsa());
    lsas.filter(move |lsa| lsa.kind() == kind).filter_map(|lsa| lsa.body().ok())
}

/// RFC 3101 §3.2 step 2.
fn is_copy(type_5: LsaBody, type_7: LsaBody) -> bool {
    let (LsaBody::External(type_5), LsaBody::External(type_7)) = (type_5, type_7) else {
        return false;
    };
    type_5 == External { options: type_5.options, ..type_7 }
}

fn translation(protocol: Protocol) -> Scenario {
    let mut network = border(protocol, "area.1.type = 'nssa'");
    let (prefix, version) = (network.prefix("172.16.0.0/24"), protocol.version());
    network.configure(R1, &format!("{STATIC}\nmetric-type = 1\nmetric = 7\ntag = 9"));
    network.add_static(R1, prefix, None);
    let holds = move |view: &View, node, kind| {
        view.at(node).lsas.iter().any(|it| it.key.kind(version) == kind)
    };
    let mut properties = Property::inevitably("a translated route in the backbone", move |view| {
        view.is_synchronized() && view.at(R3).has_route(prefix)
    });
    properties.push(
        Property::new(
            Kind::Always,
            "type 7 stays inside the NSSA, and type 5 outside",
            move |view| !holds(view, R3, LsaKind::Nssa) && !holds(view, R1, LsaKind::External),
        )
        .given(move |view| holds(view, R3, LsaKind::External)),
    );
    properties.push(
        Property::new(Kind::Always, "a translation says what its type-7 LSA says", |view| {
            let mut pairs =
                bodies(view.at(R3), LsaKind::External).zip(bodies(view.at(R1), LsaKind::Nssa));
            pairs.all(|(type_5, type_7)| is_copy(type_5, type_7))
        })
        .given(move |view| holds(view, R3, LsaKind::External)),
    );
    Scenario::new(network, 1, properties).testing(&[Rule::NoRetransmission])
}

/// The loopback of r1 is in the backbone, and that of r2 in area 2, which only the virtual link
/// across area 1 joins to it.
fn virtual_link(protocol: Protocol) -> Scenario {
    let mut network = wire(protocol, &PAIR, "", &format!("area = 1\n{RARE_HELLOS}"));
    network.configure(R2, "interface.lo.area = 2");
    network.run_for(SETTLING);
    for (node, far) in [(R1, R2), (R2, R1)] {
        network.configure(
            node,
            &format!(
                "[[virtual-link]]\ntransit-area = 1\nneighbor = '{}'\n{RARE_HELLOS}",
                far.router_id()
            ),
        );
    }
    // §12.4.1: each end sets it in the transit area.
    let has_v_bit = |body: &LsaBody| matches!(body, LsaBody::Router(it) if it.flags.contains(RouterFlags::VIRTUAL));
    let is_joined = move |view: &View| {
        view.is_synchronized()
            && view.neighbor_states().count() == 4
            && view.path(R1, R2) == [R2]
            && view.path(R2, R1) == [R1]
            && bodies(view.at(R1), LsaKind::Router).filter(has_v_bit).count() == 2
    };
    Scenario::new(
        network,
        0,
        Property::inevitably("a virtual adjacency and routes over it", is_joined),
    )
}
