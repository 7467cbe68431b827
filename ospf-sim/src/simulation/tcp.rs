//! The TCP connections of LDP's sessions.
//!
//! A connection carries bytes with the least packet delay, while there is a route in both directions.

use std::net::Ipv4Addr;

use ospf_ldp::Order;

use super::network::Network;
use super::wire::NodeId;

impl Network {
    /// Opens and closes connections as the routers ask, and moves their bytes.
    pub(super) fn update_connections(&mut self) {
        for id in self.nodes() {
            for (local, order) in std::mem::take(&mut self.nodes[id.0 - 1].connection_orders) {
                match order {
                    Order::Connect(remote) => self.connect_attempts.push((id, local, remote)),
                    Order::Close(remote, last_bytes) => self.close(id, remote, &last_bytes),
                }
            }
        }
        for (id, local, remote) in std::mem::take(&mut self.connect_attempts) {
            if !self.try_connect(id, local, remote) {
                self.connect_attempts.push((id, local, remote));
            }
        }
        for (id, remote) in Vec::from_iter(self.connections.keys().copied()) {
            self.transfer(id, remote);
        }
    }

    /// Closes the connections of a process that has exited.
    pub(super) fn close_all(&mut self, id: NodeId) {
        self.connect_attempts.retain(|attempt| attempt.0 != id);
        for (_, remote) in
            Vec::from_iter(self.connections.keys().copied().filter(|key| key.0 == id))
        {
            self.close(id, remote, &[]);
        }
    }

    fn find_peer(&self, id: NodeId, local: Ipv4Addr, remote: Ipv4Addr) -> Option<NodeId> {
        let peer = *self.trace(id, remote.into())?.last()?;
        self.trace(peer, local.into()).map(|_| peer)
    }

    /// Returns whether the attempt has ended.
    fn try_connect(&mut self, id: NodeId, local: Ipv4Addr, remote: Ipv4Addr) -> bool {
        let (Some(peer), now) = (self.find_peer(id, local, remote), self.now) else { return false };
        match self[peer].ldp().map(|router| router.awaits(local)) {
            Some(false) => return false,
            None => self.operate_ldp(id, |router| {
                router.handle_closed(now, remote, "connection refused".into())
            }),
            Some(true) => {
                for (one, other, local, remote) in
                    [(id, peer, local, remote), (peer, id, remote, local)]
                {
                    self.connections.insert((one, remote), (other, local));
                    self.operate_ldp(one, |router| router.handle_connected(now, remote));
                }
            }
        }
        true
    }

    fn transfer(&mut self, id: NodeId, remote: Ipv4Addr) {
        let Some(&(peer, local)) = self.connections.get(&(id, remote)) else { return };
        let bytes = self[id].ldp().map(|router| router.output(remote).to_vec()).unwrap_or_default();
        if bytes.is_empty() || self.find_peer(id, local, remote).is_none() {
            return;
        }
        let now = self.now;
        if self.connections.contains_key(&(peer, local)) {
            self.operate_ldp(id, |router| router.handle_written(now, remote, bytes.len()));
            self.operate_ldp(peer, |router| router.handle_bytes(local, &bytes));
        } else {
            self.connections.remove(&(id, remote));
            self.operate_ldp(id, |router| {
                router.handle_closed(now, remote, "connection reset".into())
            });
        }
    }

    fn close(&mut self, id: NodeId, remote: Ipv4Addr, last_bytes: &[u8]) {
        self.connect_attempts.retain(|attempt| (attempt.0, attempt.2) != (id, remote));
        let Some((peer, local)) = self.connections.remove(&(id, remote)) else { return };
        if self.find_peer(id, local, remote).is_some()
            && self.connections.remove(&(peer, local)).is_some()
        {
            let now = self.now;
            self.operate_ldp(peer, |router| {
                router.handle_bytes(local, last_bytes);
                router.handle_closed(now, local, "connection closed".into());
            });
        }
    }

    fn operate_ldp(&mut self, id: NodeId, operate: impl FnOnce(&mut ospf_ldp::Router)) {
        if let Some(router) = self.nodes[id.0 - 1].ldp_mut() {
            operate(router);
            let due = self.now + *self.faults.delay.start();
            self.wake(id, Some(self[id].wake.map_or(due, |wake| wake.min(due))));
        }
    }
}
