//! Following the links and the configuration with interfaces.

use std::sync::Arc;

use net_types::{Endpoints, Link, LinkIndex, Time};
use ospf_config::Config;

use super::turn::Router;
use crate::interface::{Attachment, Interface};
use crate::table::Rules;

impl Router {
    /// A link has appeared or changed, or with `None` is gone.
    pub fn handle_link(&mut self, now: Time, index: LinkIndex, mut link: Option<Link>) {
        if let Some((link, before)) = link.as_mut().zip(self.links.get(&index)) {
            link.keep_order_of(before);
        }
        if self.links.get(&index) == link.as_ref() || self.is_stopping {
            return;
        }
        self.context.now = now;
        match link {
            Some(link) => self.links.insert(index, link),
            None => self.links.remove(&index),
        };
        self.leaving.retain(|interface| interface.index() != index);
        self.attach(index);
        self.origins.links_changed = true;
    }

    /// Applies another configuration. Routes that it still allows stay as they are.
    pub fn handle_config(&mut self, now: Time, config: Arc<Config>) {
        if self.is_stopping {
            return;
        }
        let has_new_timers = config.rip != self.context.config.rip;
        self.context.table.set_rules(Rules::of(&config), now);
        (self.context.now, self.context.config) = (now, config);
        for index in Vec::from_iter(self.links.keys().copied()) {
            self.take_leave(index);
            self.attach(index);
        }
        for interface in self.interfaces.values_mut().filter(|_| has_new_timers) {
            interface.start_afresh();
        }
        self.origins.links_changed = true;
        self.context.table.resend_to_rib();
    }

    fn attachment(&self, index: LinkIndex) -> Option<Attachment> {
        let link = self.links.get(&index)?;
        let settings = self.context.config.rip_interface(&link.name, self.version())?;
        if self.context.config.excludes_interface(
            &link.name,
            self.version().into(),
            link.list_subnets(),
        ) {
            return None;
        }
        Attachment::new(link.clone(), settings, self.version())
    }

    /// Whoever will get no more updates is told so first, or it would wait for its timeout.
    fn take_leave(&mut self, index: LinkIndex) {
        let next = self.attachment(index).map(|it| it.audience()).unwrap_or_default();
        // Multicast and a listed neighbor may well reach the same router.
        let is_left = |old: &Endpoints| {
            let overlaps = |new: &Endpoints| {
                new == old
                    || (new.source == old.source
                        && (new.destination.is_multicast() || old.destination.is_multicast()))
            };
            !next.iter().any(overlaps)
        };
        if let Some(old) = self.interfaces.get(&index) {
            let mut last = old.clone();
            last.send_last_update(true);
            last.last_audience = Some(old.attachment.audience());
            self.leaving.push(last);
        }
        self.leaving.retain_mut(|last| {
            let is_here = last.index() == index;
            let audience = last.last_audience.get_or_insert_default();
            audience.retain(|it| !is_here || is_left(it));
            !audience.is_empty()
        });
    }

    fn attach(&mut self, index: LinkIndex) {
        let (attachment, context) = (self.attachment(index), &mut self.context);
        match (self.interfaces.get_mut(&index), attachment) {
            (Some(interface), Some(attachment)) => {
                self.owes_request |= interface.reattach(attachment, context)
            }
            (None, Some(attachment)) => {
                _ = self.interfaces.insert(index, Interface::new(attachment, context.now))
            }
            (Some(interface), None) => {
                interface.remove_neighbors(
                    |_, _| true,
                    "RIP no longer runs on the interface",
                    context,
                );
                self.owes_request |=
                    context.table.drop_paths(|_, it| it.via.link == index, context.now);
                self.interfaces.remove(&index);
            }
            (None, None) => {}
        }
    }
}
