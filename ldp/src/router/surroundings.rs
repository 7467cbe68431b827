//! Following the links, the routes, the kernel and the configuration.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use net_types::{Family, Link, LinkIndex, LinkKind, NextHops, Prefix, RouterId, Time};
use ospf_config::{Config, ProtocolName};

use super::data::{Interface, Router};
use crate::values::{LabelChange, StatusCode, Switching};
use crate::wire::Body;

/// As many as fit the shortest PDU that a neighbor can ask for.
const ADDRESSES_PER_MESSAGE: usize = 56;

impl Router {
    /// A link has appeared or changed, or with `None` is gone.
    pub fn handle_link(&mut self, index: LinkIndex, mut link: Option<Link>) {
        if let Some((link, before)) = link.as_mut().zip(self.links.get(&index)) {
            link.keep_order_of(before);
        }
        self.links_changed |= self.links.get(&index) != link.as_ref();
        match link {
            Some(link) => self.links.insert(index, link),
            None => self.links.remove(&index),
        };
    }

    /// This is now the route in use to an IPv4 prefix. A discard route has no next hop.
    pub fn handle_route(&mut self, now: Time, prefix: Prefix, route: Option<NextHops>) {
        self.context.now = now;
        // A connection that failed for want of this route need not wait.
        for peer in self
            .context
            .peers
            .values_mut()
            .filter(|it| route.is_some() && !it.attempts.was_rejected)
        {
            if !peer.attempts.is_connecting && prefix.contains(peer.transport_address.into()) {
                peer.attempts.due =
                    peer.attempts.due.min(now + super::transport::SHORTEST_PAUSE / 10);
            }
        }
        self.table.set_route(prefix, route, &mut self.context);
    }

    /// Says whether the daemon redistributes a route of the host to `prefix`. Its path then ends here.
    pub fn handle_redistributed(&mut self, prefix: Prefix, is_redistributed: bool) {
        if prefix.family() == Family::Ipv4 {
            self.table
                .change(prefix, &mut self.context, |it, _| it.is_redistributed = is_redistributed);
        }
    }

    /// Says what the kernel can do now. A label that it would not switch is withdrawn.
    pub fn handle_switching(&mut self, switching: Switching) {
        if switching == self.context.switching {
            return;
        }
        let before = std::mem::replace(&mut self.context.switching, switching);
        if before.cannot_push != self.context.switching.cannot_push {
            self.resend_labels();
        }
        self.table.revisit_all();
    }

    /// Has every label handed out again.
    pub fn resend_labels(&mut self) {
        for (&prefix, entry) in &self.table.entries {
            if entry.outgoing.is_some() {
                let push = LabelChange::Push(prefix, entry.push(&self.context));
                self.context.changes.push_back(push);
            }
            if let Some((label, hops)) = entry.label.zip(entry.switched.clone()) {
                self.context.changes.push_back(LabelChange::Switch(label, Some(hops)));
            }
        }
    }

    /// Whether it can go on under this router ID and configuration. If not, stop it and make another.
    pub fn can_take(&self, router_id: RouterId, config: &Config) -> bool {
        let fixed = |it: &ospf_config::Ldp| {
            (
                it.transport_address,
                it.advertisement,
                it.retention,
                it.loop_prevention,
                it.label_range,
            )
        };
        config.runs_ldp()
            && router_id == self.context.router_id
            && fixed(&config.ldp) == fixed(self.settings())
    }

    /// The neighbors whose sessions [`Self::handle_config`] or a new router would end.
    pub fn resets(&self, config: &Config) -> Vec<RouterId> {
        let is_kept = |&id: &RouterId| {
            self.can_take(config.router_id().unwrap_or(self.context.router_id), config)
                && config.ldp.password_for(id) == self.settings().password_for(id)
        };
        let connected = self.context.peers.iter().filter(|(_, peer)| peer.connection.is_some());
        connected.map(|(&id, _)| id).filter(|id| !is_kept(id)).collect()
    }

    /// Applies a configuration that it [can take](Self::can_take).
    pub fn handle_config(&mut self, now: Time, config: Arc<Config>) {
        self.context.now = now;
        let has_new_key =
            |&id: &RouterId| config.ldp.password_for(id) != self.settings().password_for(id);
        for id in Vec::from_iter(self.context.peers.keys().copied().filter(has_new_key)) {
            self.close(id, Some(StatusCode::SHUTDOWN), "its password has changed".into());
        }
        self.context.config = config;
        (self.configuration, self.links_changed) = (self.configuration.wrapping_add(1), true);
        for due in self.hellos_due.values_mut() {
            *due = now;
        }
        for peer in self.context.peers.values_mut().filter(|it| !it.attempts.is_connecting) {
            peer.attempts = Default::default();
        }
        self.table.revisit_all();
    }

    /// The links on which Hellos are sent and expected.
    pub fn active_links(&self) -> impl Iterator<Item = LinkIndex> {
        self.interfaces.keys().copied()
    }

    pub(super) fn follow_links(&mut self) {
        let (mut before, now) = (std::mem::take(&mut self.interfaces), self.context.now);
        let old_tunnel_links = std::mem::take(&mut self.context.tunnel_links);
        for link in self.links.values().filter(|it| it.is_up && it.kind != LinkKind::Loopback) {
            let config = &self.context.config;
            let settings = config.ldp_interface(&link.name).filter(|_| {
                !config.excludes_interface(&link.name, ProtocolName::Ldp, link.list_subnets())
            });
            let runs = settings.as_ref().is_some_and(|it| !it.passive);
            if settings.is_some() && (!runs || link.kind != LinkKind::Broadcast) {
                self.context.tunnel_links.insert(link.index);
            }
            let Some(source) = addresses_of(link).next().filter(|_| runs) else { continue };
            let interface = before.remove(&link.index).unwrap_or_else(|| {
                // Our last run knew who speaks LDP on its links.
                if !self.context.awaits_routes {
                    self.context.young_links.insert(link.index);
                }
                Interface { source, since: now, unready_since: Some(now) }
            });
            self.interfaces.insert(link.index, Interface { source, ..interface });
        }
        if self.context.tunnel_links != old_tunnel_links {
            self.table.revisit_all();
        }
        self.follow_addresses();
        self.follow_subnets();
    }

    /// §3.5.5.1.
    fn follow_addresses(&mut self) {
        let addresses = self.links.values().filter(|it| it.is_up).flat_map(addresses_of).collect();
        let before = std::mem::replace(&mut self.addresses, addresses);
        let gone = address_messages(&before - &self.addresses, Body::AddressWithdraw);
        for message in
            address_messages(&self.addresses - &before, Body::Address).iter().chain(&gone)
        {
            for peer in self.context.peers.values_mut() {
                peer.send(message);
            }
        }
    }

    /// OSPF advertises a loopback's address alone, whatever its mask, and so too our end of a tunnel.
    fn follow_subnets(&mut self) {
        let mut subnets = BTreeSet::new();
        for link in self.links.values().filter(|link| link.is_up) {
            for address in link.addresses.iter().filter(|it| it.local.is_ipv4() && it.is_routable())
            {
                if link.kind == LinkKind::Loopback || !address.has_subnet() {
                    subnets.insert(Prefix::host(address.local));
                }
                if !address.has_peer() {
                    subnets.insert(address.network);
                }
            }
        }
        for prefix in &subnets ^ &self.subnets {
            self.table.change(prefix, &mut self.context, |it, _| {
                it.is_connected = subnets.contains(&prefix)
            });
        }
        self.subnets = subnets;
    }
}

fn addresses_of(link: &Link) -> impl Iterator<Item = Ipv4Addr> {
    link.addresses.iter().filter_map(|address| match address.local {
        IpAddr::V4(local) if !local.is_loopback() => Some(local),
        _ => None,
    })
}

pub(super) fn address_messages(
    addresses: BTreeSet<Ipv4Addr>,
    kind: fn(Vec<Ipv4Addr>) -> Body,
) -> Vec<Body> {
    Vec::from_iter(addresses).chunks(ADDRESSES_PER_MESSAGE).map(|part| kind(part.into())).collect()
}
