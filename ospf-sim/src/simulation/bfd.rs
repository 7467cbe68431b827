//! The effect of BFD, without its packets.

use routing_instance::ProtocolInput;

use super::network::Network;
use super::wire::SegmentId;

impl Network {
    /// Reports each session that has come up or gone down. A session is up while the peer's host
    /// receives its packets and has a running or restarting daemon.
    pub(super) fn update_bfd_sessions(&mut self) {
        for id in self.nodes() {
            let Some(instance) = &self[id].instance else { continue };
            let peers =
                Vec::from_iter(instance.list_protocols().flat_map(|it| it.list_bfd_peers()));
            self.bfd_sessions.retain(|session| {
                session.0 != id
                    || peers.iter().any(|it| (it.link, it.address) == (session.1, session.2))
            });
            for peer in peers {
                let is_up = self
                    .receivers(id, SegmentId::of(peer.link), peer.address)
                    .any(|other| self[other].is_running() || self[other].restart_state.is_some());
                let key = (id, peer.link, peer.address);
                let input = match is_up {
                    true if self.bfd_sessions.insert(key) => {
                        ProtocolInput::BfdUp(peer.link, peer.address)
                    }
                    false if self.bfd_sessions.remove(&key) => {
                        ProtocolInput::BfdDown(peer.link, peer.address)
                    }
                    _ => continue,
                };
                self.operate_instance(id, |instance, now| instance.handle_input(now, input));
            }
        }
    }
}
