//! What OSPF asks of BFD, and how it takes the answers (RFC 5882 §4, RFC 9355).

use net_types::BfdPeer;
use ospf_config::NetworkType;

use crate::context::Context;
use crate::interface::Interface;
use crate::values::NeighborEvent;

/// The sessions that an interface wants.
pub(crate) fn peers(interface: &Interface) -> impl Iterator<Item = BfdPeer> {
    let attachment = &interface.attachment;
    let neighbors = attachment
        .settings
        .bfd
        .into_iter()
        .flat_map(|settings| interface.neighbors.iter().map(move |it| (settings, it)));
    neighbors.filter(|(_, it)| it.is_bidirectional() || it.bfd.is_strict).filter_map(
        move |(settings, neighbor)| {
            let local = match neighbor.bfd.ipv4_address {
                Some(_) => attachment.addresses.first()?.local,
                None => attachment.source()?,
            };
            Some(BfdPeer {
                link: attachment.link()?,
                local,
                address: neighbor.bfd_address(),
                interval: settings.interval,
                multiplier: settings.multiplier,
                is_point_to_point: attachment.network_type == NetworkType::PointToPoint,
                is_awaited: neighbor.awaits_bfd(),
            })
        },
    )
}

/// The session to a neighbor is up, so strict mode lets it pass.
pub(crate) fn pass(interface: &mut Interface, index: usize, context: &mut Context) {
    let neighbor = &mut interface.neighbors[index];
    if neighbor.awaits_bfd() {
        (neighbor.bfd.has_passed, neighbor.is_owed_hello) = (true, true);
        if neighbor.bfd.hears_us {
            interface.neighbor_event(index, NeighborEvent::TwoWayReceived, context);
        }
        interface.hurry_hello(context.now);
    }
}

/// The session to a neighbor has failed.
pub(crate) fn fail(interface: &mut Interface, index: usize, context: &mut Context) {
    // Its BFD may well be restarting with it (RFC 5882 §4.3.2.1).
    if interface.neighbors[index].help.is_some() {
        return;
    }
    interface.neighbor_event(index, NeighborEvent::LinkDown, context);
    if let Some(restart) = &mut context.restart {
        restart.has_seen_change = true;
    }
}
