//! What an operator can do to a running router.

use std::collections::BTreeMap;
use std::sync::Arc;

use net_types::{Drain, LinkIndex, NextHop, Prefix, Time, TrackStates};

use super::turn::Router;
use crate::table::Via;

impl Router {
    /// Says what is drained from now on.
    pub fn handle_drain(&mut self, now: Time, drain: Drain) {
        if drain != self.context.drain && !self.is_stopping {
            (self.context.now, self.context.drain) = (now, drain);
            for interface in self.interfaces.values_mut() {
                interface.start_afresh();
            }
        }
    }

    /// Applies the state of the tracks.
    pub fn handle_tracks(&mut self, tracks: Arc<TrackStates>) {
        if self.is_stopping || self.context.tracks == tracks {
            return;
        }
        for interface in self.interfaces.values_mut() {
            if self
                .context
                .tracks
                .has_changed(&tracks, interface.attachment.settings.track.as_deref())
            {
                interface.start_afresh();
            }
        }
        (self.context.tracks, self.origins.links_changed) = (tracks, true);
    }

    /// Whether an update has yet to be sent.
    pub fn has_unsent_updates(&self) -> bool {
        self.trigger_deadline().is_some()
            || self.interfaces.values().any(|it| it.output_deadline().is_some())
    }

    /// Says whether the host forwards the packets that arrive over `link`; until then it does. If
    /// not, the neighbors there are offered only the host's own prefixes.
    pub fn handle_forwarding(&mut self, link: LinkIndex, is_enabled: bool) {
        let links = &mut self.context.non_forwarding_links;
        let has_changed = if is_enabled { links.remove(&link) } else { links.insert(link) };
        if has_changed {
            self.greet(link);
        }
    }

    /// Forgets the neighbors of one interface or of all, with their routes and sequence numbers,
    /// and asks for their tables. Returns how many there were.
    pub fn clear_neighbors(&mut self, now: Time, name: Option<&str>) -> usize {
        self.context.now = now;
        let mut count = 0;
        for interface in
            self.interfaces.values_mut().filter(|it| name.is_none_or(|name| name == it.name()))
        {
            count += interface
                .remove_neighbors(|_, _| true, "the operator has cleared it", &mut self.context)
                .len();
            self.context.table.drop_paths(|_, it| it.via.link == interface.index(), now);
            interface.owes_request = true;
        }
        count
    }

    /// Sends our table over a link and asks for the neighbors', as when packets could not pass before.
    pub fn greet(&mut self, link: LinkIndex) {
        if let Some(interface) = self.interfaces.get_mut(&link).filter(|_| !self.is_stopping) {
            interface.start_afresh();
        }
    }

    /// Has every route handed out again, followed by [`net_types::RouteUpdate::EndOfRib`].
    pub fn resend_routes(&mut self) {
        self.context.table.resend_to_rib();
        self.owes_completion = true;
    }

    /// The tags of the learned routes. The kernel keeps none, so a restart has to.
    pub fn tags(&self) -> impl Iterator<Item = (Prefix, u16)> {
        let tagged =
            self.context.table.after(None).filter(|(_, it)| it.tag != 0 && !it.paths.is_empty());
        tagged.map(|(prefix, route)| (prefix, route.tag))
    }

    /// Goes on with the routes that an earlier run has left in the kernel. Call it after the links
    /// are known. Each stays, unadvertised, until its neighbor repeats it or it times out.
    pub fn inherit(
        &mut self,
        now: Time,
        routes: impl IntoIterator<Item = (Prefix, Vec<NextHop>)>,
        tags: &BTreeMap<Prefix, u16>,
    ) {
        let mut ways = BTreeMap::new();
        for (prefix, next_hops) in routes {
            let mut usable = Vec::new();
            for NextHop { link, gateway, .. } in next_hops {
                let attachment = self.interfaces.get(&link).map(|interface| &interface.attachment);
                let Some((attachment, gateway)) = attachment.zip(gateway) else { continue };
                if attachment.is_active()
                    && attachment.is_on_link(gateway)
                    && attachment.settings.import_filter.permits(prefix)
                {
                    let via = || Via {
                        is_inherited: true,
                        ..Via::new(link, gateway, gateway, attachment.is_unnumbered())
                    };
                    usable.push(
                        ways.entry((link, gateway)).or_insert_with(|| Arc::new(via())).clone(),
                    );
                }
            }
            let tag = tags.get(&prefix).copied().unwrap_or(0);
            self.context.table.inherit(prefix, &usable, tag, now);
        }
    }

    /// Tells the neighbors that nothing is reachable through us. Keep turning until [`Self::is_stopped`].
    pub fn stop(&mut self) {
        self.finish(true);
    }

    /// Stops with a last regular update, so that neighbors keep our routes for their whole timeout.
    pub fn stop_gracefully(&mut self) {
        self.finish(false);
    }

    /// Whether it has not been told to stop.
    pub fn is_running(&self) -> bool {
        !self.is_stopping
    }

    /// Whether it has sent its last packet.
    pub fn is_stopped(&self) -> bool {
        self.is_stopping && self.deadline().is_none() && self.context.transmits.is_empty()
    }

    fn finish(&mut self, is_leaving: bool) {
        if !self.is_stopping {
            self.is_stopping = true;
            for interface in self.interfaces.values_mut() {
                interface.send_last_update(is_leaving);
            }
        }
    }
}
