//! What an operator can do to a running router.

use std::sync::Arc;

use net_types::{Drain, LinkIndex, RouterId, Time, TrackStates};
use ospf_config::Config;

use super::turn::Router;
use crate::originate::RangeTransition;
use crate::values::NeighborEvent;

impl Router {
    /// Applies another configuration, disturbing only the adjacencies that cannot outlive it.
    /// Another router ID takes a new router.
    pub fn handle_config(&mut self, now: Time, config: Arc<Config>) {
        if self.is_running() {
            if config.limits != self.context.config.limits {
                self.context.overflow.hurry(now);
            }
            let config = config.for_protocol(self.context.protocol());
            let transition = &mut self.routing.derived.lsas.range_transition;
            RangeTransition::start(transition, &self.context.config, &config, now);
            self.context.config = config;
            self.rebuild(now);
        }
    }

    /// Says what is drained from now on.
    pub fn handle_drain(&mut self, now: Time, drain: Drain) {
        if self.is_running() {
            self.context.drain = drain;
            self.rebuild(now);
        }
    }

    /// Applies the state of the tracks. It revisits only the interfaces that depend on a change.
    pub fn handle_tracks(&mut self, now: Time, tracks: Arc<TrackStates>) {
        if !self.is_running() || self.context.tracks == tracks {
            return;
        }
        self.take_input(now);
        let old = std::mem::replace(&mut self.context.tracks, tracks.clone());
        let mut links = std::collections::BTreeSet::new();
        for attachment in self.interfaces.values().map(|interface| &interface.attachment) {
            if old.has_changed(&tracks, attachment.get_track_name())
                || attachment.withdrawn_prefixes != attachment.list_withdrawn_prefixes(&tracks)
            {
                links.extend(attachment.link());
            }
        }
        for link in links {
            self.attach(link);
        }
        if self.routing.table.policy().is_border_router
            && old.withdrawn_prefixes != tracks.withdrawn_prefixes
        {
            self.routing.revisit_all(&self.context);
        }
        for &area in self.routing.table.policy().areas.keys() {
            let networks = &self.context.config.area(area).stub_networks;
            self.context.agenda.describe |=
                networks.iter().any(|it| it.is_advertised(&old) != it.is_advertised(&tracks));
        }
    }

    /// Whether one of our own LSAs has yet to be originated, or acknowledged by some neighbor.
    pub fn has_unacknowledged_lsas(&self) -> bool {
        let neighbors = self.interfaces.values().flat_map(|interface| &interface.neighbors);
        let mut keys = neighbors.flat_map(|neighbor| neighbor.lists.retransmissions.keys());
        self.context.agenda.describe
            || self.is_restarting()
            || !self.routing.is_idle(&self.context)
            || !self.originator.is_settled()
            || keys.any(|key| key.advertising_router == self.context.router_id())
    }

    /// Gives the links over the interfaces with these `names` the highest cost. Their prefixes keep theirs.
    pub fn handle_unsynchronized_interfaces(
        &mut self,
        now: Time,
        names: &std::collections::BTreeSet<String>,
    ) {
        if self.is_running() && self.context.unsynchronized_interfaces != *names {
            self.context.unsynchronized_interfaces = names.clone();
            self.rebuild(now);
        }
    }

    /// Says whether the host forwards the packets that arrive over `link`; until then it does. While
    /// it does not on a link with a neighbor, the router is a stub router (RFC 6987).
    pub fn handle_forwarding(&mut self, now: Time, link: LinkIndex, is_enabled: bool) {
        let links = &mut self.context.non_forwarding_links;
        let has_changed = if is_enabled { links.remove(&link) } else { links.insert(link) };
        if has_changed {
            self.take_input(now);
        }
    }

    /// Says what the host can do with labels from now on. Until then it can do everything.
    pub fn handle_switching(&mut self, now: Time, switching: crate::values::Switching) {
        if self.is_running() && self.context.switching != switching {
            self.context.switching = switching;
            self.rebuild(now);
        }
    }

    /// Starts over with the neighbors that match, and returns how many did.
    pub fn clear_neighbors(
        &mut self,
        now: Time,
        interface: Option<&str>,
        router: Option<RouterId>,
    ) -> usize {
        self.take_input(now);
        let mut count = 0;
        for each in self
            .interfaces
            .values_mut()
            .filter(|it| interface.is_none_or(|name| name == it.attachment.name))
        {
            for index in 0..each.neighbors.len() {
                if router.is_none_or(|id| id == each.neighbors[index].router_id) {
                    each.neighbor_event(index, NeighborEvent::KillNeighbor, &mut self.context);
                    each.hurry_hello(now);
                    count += 1;
                }
            }
        }
        count
    }

    /// Has every route handed out again, followed by [`net_types::RouteUpdate::EndOfRib`].
    pub fn resend_routes(&mut self) {
        if self.context.restart.as_ref().is_none_or(|restart| !restart.is_undecided()) {
            self.routing.resend(&self.context);
        }
    }

    fn rebuild(&mut self, now: Time) {
        self.take_input(now);
        for index in Vec::from_iter(self.links.keys().copied()) {
            self.attach(index);
        }
        self.attach_virtual_links();
        self.context.agenda.describe = true;
        self.routing.revisit_all(&self.context);
    }
}
