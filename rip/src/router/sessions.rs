//! BFD for neighbors (RFC 5882).

use std::net::IpAddr;

use net_types::{BfdPeer, Endpoints, LinkIndex, LinkKind, Time};

use super::turn::Router;
use crate::values::Event;

impl Router {
    /// The sessions that the router wants now.
    pub fn bfd_peers(&self) -> Vec<BfdPeer> {
        let mut peers = Vec::new();
        for interface in self.interfaces.values() {
            let attachment = &interface.attachment;
            let Some(settings) = attachment.settings.bfd else { continue };
            let is_point_to_point =
                attachment.link.kind == LinkKind::PointToPoint && interface.neighbors.len() == 1;
            for (&address, neighbor) in &interface.neighbors {
                let Some(local) = attachment.source_for(address) else { continue };
                let (link, is_awaited) = (interface.index(), neighbor.awaits_bfd.is_some());
                peers.push(BfdPeer {
                    link,
                    local,
                    address,
                    interval: settings.interval,
                    multiplier: settings.multiplier,
                    is_point_to_point,
                    is_awaited,
                });
            }
        }
        peers
    }

    /// The session to a neighbor has failed, and its routes go. Its updates may still arrive over a
    /// link that works one way, so they count again only once the session is up. A neighbor whose
    /// BFD has gone for good is believed after a timeout, unless `strict` is set.
    pub fn handle_bfd_failure(&mut self, now: Time, link: LinkIndex, address: IpAddr) {
        self.context.now = now;
        let Some(interface) = self.interfaces.get_mut(&link).filter(|_| !self.is_stopping) else {
            return;
        };
        let Some(bfd) = interface.attachment.settings.bfd else { return };
        // The gateway of an inherited route may not have been heard yet.
        if let Some(neighbor) = interface.neighbors.get_mut(&address) {
            let timeout =
                if bfd.strict { std::time::Duration::MAX } else { self.context.config.rip.timeout };
            (neighbor.awaits_bfd, neighbor.since) = (Some(now + timeout), now);
            interface.report_down(address, "its BFD session has failed", &mut self.context);
        }
        self.owes_request |= self
            .context
            .table
            .drop_paths(|_, it| (it.via.link, it.via.neighbor) == (link, address), now);
    }

    /// An awaited session is up, so we ask for the neighbor's table.
    pub fn handle_bfd_up(&mut self, now: Time, link: LinkIndex, address: IpAddr) {
        self.context.now = now;
        if let Some(interface) = self.interfaces.get_mut(&link)
            && let Some(neighbor) = interface.neighbors.get_mut(&address)
            && neighbor.awaits_bfd.take().is_some()
            && let Some(source) = interface.attachment.source_for(address)
        {
            neighbor.since = now;
            self.context
                .events
                .push_back(Event::NeighborUp { interface: interface.name().into(), address });
            interface.request(&[Endpoints { source, destination: address }], &mut self.context);
        }
    }
}
