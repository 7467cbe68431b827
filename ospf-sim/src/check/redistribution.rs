//! Searches of two borders that redistribute between OSPF and RIP in both directions.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use net_types::{Family, LinkIndex, Prefix};
use ospf_checker::Kind;
use ospf_wire::Protocol;

use super::catalogue::{Catalogue, Size};
use super::networks::{R1, R2, R3, RARE_HELLOS, SETTLING};
use super::observations::{Property, View};
use super::scenario::Scenario;
use crate::simulation::{Network, NodeId};

const RIP_TIMERS: &str = "rip = { update-interval = 30, timeout = 90, garbage-collection = 60 }";

/// What r1's prefix is to the borders r2 and r3.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Origin {
    Internal,
    External,
    Rip,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Change {
    Appearance,
    Withdrawal,
}

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    for origin in [Origin::Internal, Origin::External, Origin::Rip] {
        for change in [Change::Appearance, Change::Withdrawal] {
            for (shape, is_dual_homed) in [("single-homed", false), ("dual-homed", true)] {
                let name = format!("{protocol}/redistribution/{origin:?}/{shape}/{change:?}");
                for (size, faults, suffix) in [(Size::Small, 0, ""), (Size::Deep, 1, "/faulty")] {
                    catalogue.add(size, format!("{name}{suffix}"), move || {
                        build_scenario(protocol, origin, change, is_dual_homed, faults)
                    });
                }
            }
        }
    }
}

fn set_prefix(network: &mut Network, origin: Origin, is_present: bool) {
    let address = network.link_address("172.16.0.1/32");
    match (origin, is_present) {
        (Origin::External, true) => network.add_static(R1, address.network, None),
        (Origin::External, false) => network.remove_static(R1, address.network),
        (_, true) => network.change_link(R1, LinkIndex(1), |link| link.addresses.push(address)),
        (_, false) => network.change_link(R1, LinkIndex(1), |link| link.addresses.truncate(1)),
    }
}

/// The borders share an OSPF link and a RIP link. r1 is linked to r2, and if it `is_dual_homed` to r3.
fn build_scenario(
    protocol: Protocol,
    origin: Origin,
    change: Change,
    is_dual_homed: bool,
    faults: u8,
) -> Scenario {
    let mut network = Network::new(protocol, 1);
    let prefix = network.prefix("172.16.0.1/32");
    let rip = if protocol.family() == Family::Ipv4 { "ripv2" } else { "ripng" };
    let rip_settings = format!(
        "protocols = ['{rip}']\n{rip}.export-filter = [{{ prefixes = ['{prefix}'] }}, {{ deny = true }}]"
    );
    let ospf_settings = format!("protocols = ['{protocol}']\n{RARE_HELLOS}");
    for sources in [&["static"][..], &["ospf", "rip"], &["ospf", "rip"]] {
        let rules =
            Vec::from_iter(sources.iter().map(|it| format!("{{ source = '{it}' }}"))).join(", ");
        let loopback_protocol = if origin == Origin::Rip { rip } else { protocol.name() };
        network.router(&format!(
            "protocols = ['{protocol}', '{rip}']\n{RIP_TIMERS}\nredistribute = [{rules}]\ninterface.lo.protocols = ['{loopback_protocol}']"
        ));
    }
    let mut links = vec![(R2, R3, false), (R2, R3, true), (R1, R2, origin == Origin::Rip)];
    links.extend(is_dual_homed.then_some((R1, R3, origin == Origin::Rip)));
    let (mut rip_segments, mut gateways) = (Vec::new(), BTreeMap::new());
    for (one, other, is_rip) in links {
        let segment = network.link(one, other, if is_rip { &rip_settings } else { &ospf_settings });
        rip_segments.extend(is_rip.then_some(segment));
        gateways.extend([one, other].map(|node| (network.gateway(node, segment), node)));
    }
    set_prefix(&mut network, origin, change == Change::Withdrawal);
    for node in network.nodes() {
        network.start(node);
        network.run_for(Duration::from_secs(7));
    }
    network.run_for(SETTLING);
    set_prefix(&mut network, origin, change == Change::Appearance);
    let has_route = move |view: &View| [R1, R2, R3].iter().any(|&it| view.at(it).has_route(prefix));
    let mut properties = match change {
        Change::Withdrawal => {
            Property::inevitably("the end of the route in both protocols", move |view| {
                !has_route(view)
            })
        }
        Change::Appearance => {
            Property::inevitably("loop-free routes at both borders", move |view| {
                [R2, R3].iter().all(|&it| is_delivered(view, prefix, &gateways, it, 2))
            })
        }
    };
    properties.push(Property::new(Kind::Sometimes, "a border has the route", has_route));
    Scenario { rip_segments, ..Scenario::new(network, faults, properties) }
}

/// Whether every path from `node` reaches r1 within `hop_limit` hops.
fn is_delivered(
    view: &View,
    prefix: Prefix,
    gateways: &BTreeMap<IpAddr, NodeId>,
    node: NodeId,
    hop_limit: u8,
) -> bool {
    let next_hops = view.at(node).list_gateways(prefix);
    node == R1
        || (hop_limit > 0
            && !next_hops.is_empty()
            && next_hops
                .iter()
                .all(|it| is_delivered(view, prefix, gateways, gateways[it], hop_limit - 1)))
}
