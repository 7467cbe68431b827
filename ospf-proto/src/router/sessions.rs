//! A router's dealings with BFD.

use std::net::IpAddr;

use net_types::{BfdPeer, LinkIndex, Time};

use super::turn::Router;
use crate::context::Context;
use crate::continuity::bfd;
use crate::interface::Interface;

impl Router {
    /// The sessions that should run now. Ask again after each turn.
    pub fn bfd_peers(&self) -> impl Iterator<Item = BfdPeer> {
        self.interfaces.with_bfd().filter(|_| !self.is_stopped()).flat_map(bfd::peers)
    }

    /// A session is up, or its far end has been disabled, which also allows an adjacency.
    pub fn handle_bfd_up(&mut self, now: Time, link: LinkIndex, address: IpAddr) {
        self.at_bfd_peer(now, link, address, bfd::pass);
    }

    /// A session that was up has failed. One that the peer has disabled has not (RFC 5882 §4.2).
    pub fn handle_bfd_failure(&mut self, now: Time, link: LinkIndex, address: IpAddr) {
        self.at_bfd_peer(now, link, address, bfd::fail);
    }

    fn at_bfd_peer(
        &mut self,
        now: Time,
        link: LinkIndex,
        address: IpAddr,
        act: impl Fn(&mut Interface, usize, &mut Context),
    ) {
        self.take_input(now);
        let concerned = self.interfaces.values_mut().filter(|it| {
            it.attachment.link() == Some(link) && it.attachment.settings.bfd.is_some()
        });
        for interface in concerned {
            if let Some(index) =
                interface.neighbors.iter().position(|it| it.bfd_address() == address)
            {
                act(interface, index, &mut self.context);
            }
        }
    }
}
