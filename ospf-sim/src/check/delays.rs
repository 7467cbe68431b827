//! Searches in which a delayed copy of an LSA can outlive its withdrawal.
//!
//! RFC 2328 §13 sends nothing back to its sender, so such a copy passes for new and its originator
//! never hears of it. Each of these searches fails without one of the departures in `database/flood.rs`.

use std::sync::mpsc;
use std::time::Duration;

use net_types::Prefix;
use ospf_wire::{Body, Protocol};

use super::catalogue::{Catalogue, Size};
use super::networks::{INSTANT, LINE, PAIR, R1, R2, R3, SETTLING, STATIC, settled};
use super::scenario::Scenario;
use crate::simulation::{Network, NodeId, Packet, SegmentId};

const ORIGINATOR: NodeId = R1;

pub(super) fn add(catalogue: &mut Catalogue, protocol: Protocol) {
    catalogue
        .add(Size::Standard, format!("{protocol}/delay/withdrawn"), move || withdrawn(protocol));
    catalogue.add(Size::Standard, format!("{protocol}/delay/revived"), move || revived(protocol));
    catalogue
        .add(Size::Standard, format!("{protocol}/delay/restarted"), move || restarted(protocol));
    catalogue.add(Size::Standard, format!("{protocol}/delay/relayed"), move || relayed(protocol));
}

fn with_prefix(protocol: Protocol, links: &[(usize, usize)]) -> (Network, Prefix) {
    let network = settled(protocol, links, STATIC);
    let prefix = network.prefix("172.16.0.0/24");
    (network, prefix)
}

/// A route is advertised and at once withdrawn.
fn withdrawn(protocol: Protocol) -> Scenario {
    let (mut network, prefix) = with_prefix(protocol, &PAIR);
    network.add_static(ORIGINATOR, prefix, None);
    network.run_for(INSTANT);
    network.remove_static(ORIGINATOR, prefix);
    network.run_for(INSTANT);
    Scenario::converging(network, 3)
}

/// Does `act`, and returns a copy of the update that this causes.
fn copy_update(network: &mut Network, act: impl FnOnce(&mut Network)) -> Packet {
    act(network);
    network.run_for(INSTANT);
    let is_update = |packet: &&Packet| matches!(packet.body(), Some(Body::Update(_)));
    network.in_flight().find(is_update).expect("the change is flooded").clone()
}

/// A route is withdrawn, and later advertised again from the first sequence number. Then a copy of
/// the withdrawal arrives.
fn revived(protocol: Protocol) -> Scenario {
    let (mut network, prefix) = with_prefix(protocol, &PAIR);
    network.add_static(ORIGINATOR, prefix, None);
    network.run_for(SETTLING);
    let delayed = copy_update(&mut network, |it| it.remove_static(ORIGINATOR, prefix));
    network.run_for(Duration::from_secs(6));
    network.add_static(ORIGINATOR, prefix, None);
    network.run_for(Duration::from_secs(2));
    network.inject(delayed);
    Scenario::converging(network, 1)
}

/// A router advertises a route, dies, and starts without it. The update arrives after the exchange.
fn restarted(protocol: Protocol) -> Scenario {
    let (mut network, prefix) = with_prefix(protocol, &PAIR);
    let delayed = copy_update(&mut network, |it| it.add_static(ORIGINATOR, prefix, None));
    network.set_up(SegmentId(1), false);
    network.kill(ORIGINATOR);
    network.remove_static(ORIGINATOR, prefix);
    network.run_for(Duration::from_secs(1));
    network.set_up(SegmentId(1), true);
    network.start(ORIGINATOR);
    network.run_for(Duration::from_secs(2));
    network.inject(delayed);
    Scenario::converging(network, 3)
}

/// The same, but the router that dies was only passing the route on, which is withdrawn meanwhile.
fn relayed(protocol: Protocol) -> Scenario {
    let (mut network, prefix) = with_prefix(protocol, &LINE);
    let (relay, far) = (R2, R3);
    let (sender, withheld) = mpsc::channel();
    network.set_tap(move |_, packet| packet.to != far || sender.send(packet.clone()).is_err());
    network.add_static(ORIGINATOR, prefix, None);
    network.run_for(Duration::from_secs(1));
    network.remove_static(ORIGINATOR, prefix);
    network.run_for(Duration::from_secs(1));
    network.kill(relay);
    network.set_tap(|_, _| true);
    network.start(relay);
    network.run_for(Duration::from_secs(3));
    network.inject(withheld.try_recv().expect("the route was passed on"));
    Scenario::converging(network, 1)
}
