//! Keeps the set of interfaces in line with the links and the configuration.

use net_types::{Link, LinkIndex};
use ospf_config::Config;
use ospf_lsdb::Scope;
use ospf_wire::InterfaceId;

use super::turn::Router;
use crate::interface::Interface;
use crate::neighbor::Neighbor;
use crate::routing::virtual_link;
use crate::values::{Attachment, Draining, Medium};

/// Link indices are positive 31-bit numbers; interfaces without one of their own start here.
const FIRST_SPARE_ID: u32 = 1 << 31;

impl Router {
    pub(super) fn attach(&mut self, index: LinkIndex) {
        let wanted = self.links.get(&index).map(|link| self.wanted_on(link, &self.context.config));
        self.reconcile(|attachment| attachment.link() == Some(index), wanted.unwrap_or_default());
    }

    /// The interfaces that `config` asks for on a link.
    pub(super) fn wanted_on(&self, link: &Link, config: &Config) -> Vec<Attachment> {
        let heard = self.interfaces.values().filter(|interface| {
            interface.attachment.link() == Some(link.index)
                && interface.neighbors.iter().any(Neighbor::is_bidirectional)
        });
        let mut in_use = Vec::new();
        for Interface { attachment, .. } in heard {
            in_use.extend(attachment.addresses.first().map(|address| address.local));
            in_use.extend(attachment.source());
        }
        let is_point_to_point = |it: &&Interface| {
            it.attachment.link() == Some(link.index)
                && it.attachment.version() == ospf_wire::Version::V2
                && it.attachment.network_type == ospf_config::NetworkType::PointToPoint
        };
        let neighbor =
            self.interfaces.values().filter(is_point_to_point).flat_map(|it| &it.neighbors).next();
        Attachment::all_on(
            link,
            self.context.protocol(),
            config,
            &in_use,
            neighbor.map(|it| it.address),
        )
    }

    /// Moves the point-to-point interface `id` to the subnet of the neighbor that has sent a Hello from
    /// `source`. If both ends could move, the lower router ID does so first.
    pub(super) fn follow_neighbor_subnet(&mut self, id: InterfaceId, source: std::net::IpAddr) {
        let Some(interface) =
            self.interfaces.get(&id).filter(|it| it.attachment.has_in_other_subnet(source))
        else {
            return;
        };
        let delay = 2 * interface.attachment.settings.hello_interval;
        let is_due = |it: &Neighbor| {
            self.context.router_id() < it.router_id || it.since + delay <= self.context.now
        };
        if let Some(link) =
            interface.attachment.link().filter(|_| interface.neighbors.iter().any(is_due))
        {
            self.attach(link);
        }
    }

    pub(super) fn attach_virtual_links(&mut self) {
        let configured = self.context.config.virtual_links.iter();
        let wanted = configured.filter_map(|link| {
            virtual_link::attachment(link, &self.routing.table, &self.interfaces, &self.context)
        });
        self.reconcile(Attachment::is_virtual, wanted.collect());
    }

    /// Turns the interfaces that are `concerned` into the `wanted` ones.
    fn reconcile(
        &mut self,
        is_concerned: impl Fn(&Attachment) -> bool,
        mut wanted: Vec<Attachment>,
    ) {
        for attachment in &mut wanted {
            attachment.apply_tracks(&self.context.tracks);
            self.context.drain.raise_cost(attachment);
            if self.context.unsynchronized_interfaces.contains(&attachment.name) {
                attachment.raise_link_cost();
            }
        }
        let present =
            self.interfaces.values().filter(|interface| is_concerned(&interface.attachment));
        let mut gone = Vec::new();
        for id in present.map(|interface| interface.attachment.id).collect::<Vec<_>>() {
            let Some(mut interface) = self.interfaces.remove(&id) else { continue };
            if let Some(position) =
                wanted.iter().position(|next| interface.attachment.can_become(next))
            {
                interface.update(Attachment { id, ..wanted.remove(position) }, &mut self.context);
                self.interfaces.insert(interface);
            } else {
                gone.push(interface.attachment.clone());
                if let Some(heir) = self.interfaces.values_mut().find(|it| it.is_heir_of(id)) {
                    heir.succeed(&interface, &mut self.context);
                }
                if self.falls_silent(&interface.attachment, &wanted) {
                    interface.say_farewell(&mut self.context);
                }
                interface.shut_down(&mut self.context);
            }
        }
        for attachment in wanted {
            let own = std::iter::once(match attachment.medium {
                Medium::Link(link) => link.0,
                // It must be the same after a restart, whatever other links there are (RFC 5187 §3.2).
                Medium::Virtual { transit_area, neighbor } => {
                    FIRST_SPARE_ID | (neighbor.0 ^ transit_area.0.reverse_bits() >> 1)
                }
            });
            let Some(id) = own
                .chain(FIRST_SPARE_ID..=u32::MAX)
                .map(InterfaceId)
                .find(|id| self.interfaces.get(id).is_none())
            else {
                continue;
            };
            self.interfaces
                .insert(Interface::new(Attachment { id, ..attachment }, &mut self.context));
            self.suspect_shared_link(id);
            self.context.agenda.describe = true;
        }
        self.review_standbys();
        for attachment in &gone {
            self.purge_after(attachment);
        }
    }

    /// Whether the configuration ends OSPF on a link that can still carry a last Hello.
    fn falls_silent(&self, old: &Attachment, wanted: &[Attachment]) -> bool {
        let link = old.link().and_then(|index| self.links.get(&index)).filter(|link| link.is_up);
        let mut addresses = link.into_iter().flat_map(|link| &link.addresses);
        addresses.any(|address| Some(address.local) == old.source())
            && wanted.iter().all(|next| next.source() != old.source())
    }

    /// Drops the LSAs that we held only on account of an interface that has gone.
    fn purge_after(&mut self, gone: &Attachment) {
        self.context.agenda.describe = true;
        self.flooding().purge(Scope::Link(gone.id));
        let remaining = || self.interfaces.values().map(|interface| &interface.attachment);
        let keeps_area = remaining()
            .any(|other| (other.area(), other.area_type) == (gone.area(), gone.area_type));
        let keeps_externals = remaining().any(|other| other.is_in(Scope::AutonomousSystem));
        if !keeps_area {
            self.flooding().purge(Scope::Area(gone.area()));
        }
        if !keeps_externals {
            self.flooding().purge(Scope::AutonomousSystem);
        }
    }
}
