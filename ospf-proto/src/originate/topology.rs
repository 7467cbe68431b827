//! The LSAs that describe our own links: router-LSAs and network-LSAs (§12.4.1, §12.4.2), and in
//! OSPFv3 link-LSAs and intra-area-prefix-LSAs (RFC 5340 §4.4.3).

use std::collections::BTreeSet;
use std::net::IpAddr;

use net_types::{Prefix, RouterId};
use ospf_config::{AreaType, NetworkType, TranslatorRole};
use ospf_lsdb::Scope;
use ospf_spf::Policy;
use ospf_wire::{
    AreaId, InterfaceId, IntraAreaPrefixes, LinkDescription, LinkStateId, LinkTarget, Lsa, LsaBody,
    LsaKey, LsaKind, Network, Options, PrefixEntry, PrefixOptions, Protocol, RouterDescription,
    RouterFlags, RouterInformation, RouterLink, Version,
};

use super::prefixes::{attached_prefixes, distinct, stub_networks, virtual_link_prefix};
use super::roles;
use crate::context::Context;
use crate::interface::{Interface, Interfaces};
use crate::neighbor::Neighbor;
use crate::values::{InterfaceState, MAX_LINK_METRIC, Mode};

/// OSPFv3 spreads links and prefixes over LSAs that fit the smallest IPv6 MTU.
const ITEMS_PER_FRAGMENT: usize = 52;
/// What fits the largest LSA, where there can be only one.
const MOST_V2_LINKS: usize = (Lsa::MAX_LENGTH - 24) / 12;
const MOST_PREFIXES: usize = (Lsa::MAX_LENGTH - 44) / 20;

/// Builds the LSAs from the present state of the interfaces.
pub(crate) struct Topology<'a> {
    pub(crate) interfaces: &'a Interfaces,
    pub(crate) context: &'a Context,
    pub(crate) policy: &'a Policy,
    pub(crate) loopbacks: &'a BTreeSet<IpAddr>,

    pub(crate) lsas: Vec<(Scope, Lsa)>,
    /// The LSAs that could not hold everything.
    pub(crate) overfull: Vec<LsaKey>,
}

impl<'a> Topology<'a> {
    pub(crate) fn describe(&mut self) {
        for &area in self.policy.areas.keys() {
            self.describe_router(area);
            let hostname = self.context.config.hostname(self.context.identity.hostname.as_deref());
            let information = RouterInformation { capabilities: self.capabilities(), hostname };
            let id = RouterInformation::first_id(self.context.version());
            self.add(
                area,
                LsaKind::RouterInformation,
                id,
                &LsaBody::RouterInformation(information),
            );
        }
        for interface in self.interfaces.values() {
            self.describe_link(interface);
            self.describe_network(interface);
            self.keep_former_network(interface);
        }
    }

    fn capabilities(&self) -> u32 {
        let helper = if self.context.config.graceful_restart.helper {
            RouterInformation::RESTART_HELPER
        } else {
            0
        };
        RouterInformation::GRACEFUL_RESTART | helper | RouterInformation::STUB_ROUTER
    }

    fn describe_router(&mut self, area: AreaId) {
        let in_area =
            || self.interfaces.values().filter(|interface| interface.attachment.area() == area);
        let mut links: Vec<_> = in_area().flat_map(|interface| self.links_of(interface)).collect();
        let virtual_end = virtual_link_prefix(self.interfaces, area);
        let settings = self.context.config.area(area);
        let stubs = in_area().flat_map(|interface| self.stubs_of(interface));
        let mut stubs = Vec::from_iter(stubs.filter(|entry| !settings.hides(entry.prefix)));
        stubs.extend(stub_networks(settings, self.context));
        // Whoever else has the same prefix, such as an anycast address, should get its traffic.
        for entry in stubs.iter_mut().filter(|_| self.context.drain.router) {
            entry.cost = MAX_LINK_METRIC;
        }
        let mut prefixes = distinct(stubs.into_iter().chain(virtual_end).collect());
        // The far end takes the first address that it finds (RFC 5340 §4.7).
        prefixes.sort_by_key(|entry| virtual_end.is_none_or(|end| end.prefix != entry.prefix));
        let (flags, options) = (self.flags(area), self.options(area));
        let router = |links: &[RouterLink]| {
            LsaBody::Router(RouterDescription { flags, options, links: links.to_vec() })
        };
        if self.context.version() == Version::V2 {
            let (id, none) = (LinkStateId(self.context.router_id().0), InterfaceId(0));
            links.extend(prefixes.iter().map(|each| RouterLink {
                target: LinkTarget::Stub(each.prefix),
                cost: each.cost,
                interface: none,
                neighbor_interface: none,
            }));
            self.limit(&mut links, MOST_V2_LINKS, LsaKind::Router, id);
            return self.add(area, LsaKind::Router, id, &router(&links));
        }
        let fragments = links.chunks(ITEMS_PER_FRAGMENT).chain(links.is_empty().then_some(&[][..]));
        for (id, links) in (0..).zip(fragments) {
            self.add(area, LsaKind::Router, LinkStateId(id), &router(links));
        }
        // Interface indices, which name the networks' prefix LSAs, are positive 31-bit numbers.
        let referenced = self.context.own_key(LsaKind::Router, LinkStateId(0));
        for (id, prefixes) in
            [0].into_iter().chain(1 << 31..).zip(prefixes.chunks(ITEMS_PER_FRAGMENT))
        {
            let body = LsaBody::IntraAreaPrefixes(IntraAreaPrefixes {
                referenced,
                prefixes: prefixes.to_vec(),
            });
            self.add(area, LsaKind::IntraAreaPrefix, LinkStateId(id), &body);
        }
    }

    fn links_of(&self, interface: &Interface) -> Vec<RouterLink> {
        let attachment = &interface.attachment;
        let link = |target, cost, neighbor_interface| {
            let cost = if self.context.is_stub_router { MAX_LINK_METRIC } else { cost };
            RouterLink { target, cost, interface: attachment.link_data(), neighbor_interface }
        };
        let to_router = |(neighbor, cost): (&Neighbor, u16)| {
            let target =
                if attachment.is_virtual() { LinkTarget::Virtual } else { LinkTarget::Router };
            link(target(neighbor.router_id), cost, neighbor.interface_id)
        };
        let speaker = interface.speaker(self.interfaces);
        let to_network = speaker
            .into_iter()
            .flat_map(|speaker| speaker.networks(self.context))
            .map(|network| link(LinkTarget::Network(network), attachment.cost, InterfaceId(0)));
        adjacent_routers(interface, self.context)
            .into_iter()
            .map(to_router)
            .chain(to_network)
            .collect()
    }

    /// The interface's prefixes, less those that its network's own LSA carries.
    fn stubs_of(&self, interface: &Interface) -> Vec<PrefixEntry> {
        let mut entries = attached_prefixes(&interface.attachment, self.loopbacks);
        if let Some(speaker) = interface.speaker(self.interfaces)
            && speaker.transit_network(self.context).is_some()
        {
            let addresses = speaker.attachment.addresses.iter();
            entries.retain(|entry| match speaker.attachment.primary() {
                Some(primary) => entry.prefix != primary.network,
                None => {
                    entry.options.contains(PrefixOptions::LOCAL_ADDRESS)
                        || addresses.clone().all(|it| it.network != entry.prefix)
                }
            });
        }
        if self.context.drops_transit && interface.attachment.mode != Mode::Loopback {
            for entry in entries.iter_mut().filter(|entry| !entry.prefix.is_host()) {
                entry.cost = MAX_LINK_METRIC;
            }
        }
        entries
    }

    /// RFC 5340 §4.4.3.8.
    fn describe_link(&mut self, interface: &Interface) {
        let attachment = &interface.attachment;
        let address = match attachment.protocol {
            Protocol::Ospfv2 => None,
            Protocol::Ospfv3 => attachment.source(),
            Protocol::Ospfv3Ipv4 => {
                attachment.source().and(attachment.addresses.first()).map(|address| address.local)
            }
        };
        let Some(address) = address.filter(|_| !attachment.is_virtual()) else { return };
        let (id, mut prefixes) = (LinkStateId(attachment.id.0), self.link_prefixes(interface));
        self.limit(&mut prefixes, MOST_PREFIXES, LsaKind::Link, id);
        let link = LinkDescription {
            priority: attachment.settings.priority,
            options: self.options(attachment.area()),
            address,
            prefixes,
        };
        let lsa = Lsa::build(
            attachment.protocol,
            self.context.own_key(LsaKind::Link, id),
            Options::empty(),
            &LsaBody::Link(link),
        );
        if let Some(speaker) = interface.speaker(self.interfaces) {
            self.lsas.push((Scope::Link(speaker.attachment.id), lsa));
        }
    }

    fn link_prefixes(&self, interface: &Interface) -> Vec<PrefixEntry> {
        attached_prefixes(&interface.attachment, self.loopbacks)
            .into_iter()
            .map(|entry| PrefixEntry { cost: 0, ..entry })
            .collect()
    }

    /// §12.4.2, and RFC 5340 §4.4.3.3 and §4.4.3.9.
    fn describe_network(&mut self, interface: &Interface) {
        let Some(network) = interface
            .transit_network(self.context)
            .filter(|_| interface.state() == InterfaceState::Designated)
        else {
            return;
        };
        let (attachment, area) = (&interface.attachment, interface.attachment.area());
        let routers: BTreeSet<_> = interface
            .full_neighbors()
            .map(|neighbor| neighbor.router_id)
            .chain([self.context.router_id()])
            .collect();
        let links: Vec<_> = interface
            .full_neighbors()
            .filter_map(|neighbor| interface.link_lsa_of(neighbor, self.context))
            .collect();
        let options = links.iter().fold(self.options(area), |options, link| options | link.options);
        // A host mask hides the network (RFC 6860 §2.2.2).
        let prefix = attachment.primary().map(|own| {
            if attachment.settings.hide_prefixes { Prefix::host(own.local) } else { own.network }
        });
        self.add(
            area,
            LsaKind::Network,
            network.id,
            &LsaBody::Network(Network { options, prefix, routers: routers.into_iter().collect() }),
        );

        let is_shared = |entry: &PrefixEntry| {
            entry.prefix.is_routable()
                && !entry
                    .options
                    .intersects(PrefixOptions::NO_UNICAST | PrefixOptions::LOCAL_ADDRESS)
        };
        let all =
            links.into_iter().flat_map(|link| link.prefixes).chain(self.link_prefixes(interface));
        let mut prefixes =
            distinct(all.filter(is_shared).map(|entry| PrefixEntry { cost: 0, ..entry }).collect());
        if self.context.version() == Version::V3
            && !prefixes.is_empty()
            && !attachment.settings.hide_prefixes
        {
            self.limit(&mut prefixes, MOST_PREFIXES, LsaKind::IntraAreaPrefix, network.id);
            let referenced = self.context.own_key(LsaKind::Network, network.id);
            self.add(
                area,
                LsaKind::IntraAreaPrefix,
                network.id,
                &LsaBody::IntraAreaPrefixes(IntraAreaPrefixes { referenced, prefixes }),
            );
        }
    }

    /// The LSAs of a network whose Designated Router we were stay as they are while it is in use.
    fn keep_former_network(&mut self, interface: &Interface) {
        let Some(reign) = interface.former.map(|former| former.reign) else { return };
        let is_present = interface.transit_network(self.context) == Some(reign.network);
        if reign.designated != self.context.router_id() || is_present {
            return;
        }
        let scope = Scope::Area(interface.attachment.area());
        for kind in [LsaKind::Network, LsaKind::IntraAreaPrefix] {
            let lsa = self.context.live(scope, &self.context.own_key(kind, reign.network.id));
            self.lsas.extend(lsa.map(|lsa| (scope, lsa.clone())));
        }
    }

    fn flags(&self, id: AreaId) -> RouterFlags {
        let (area, is_border) = (self.context.config.area(id), self.policy.is_border_router);
        let mut flags = RouterFlags::empty();
        flags.set(RouterFlags::BORDER, is_border);
        flags.set(
            RouterFlags::BOUNDARY,
            area.area_type != AreaType::Stub
                && roles::is_boundary_router(self.policy, self.context),
        );
        flags.set(
            RouterFlags::VIRTUAL,
            self.policy.areas.get(&id).is_some_and(|area| area.has_virtual_link),
        );
        flags.set(
            RouterFlags::TRANSLATOR,
            is_border
                && area.area_type == AreaType::Nssa
                && area.translator == TranslatorRole::Always,
        );
        flags
    }

    fn options(&self, area: AreaId) -> Options {
        self.context.lsa_options(area)
    }

    fn limit<T>(&mut self, items: &mut Vec<T>, most: usize, kind: LsaKind, id: LinkStateId) {
        self.overfull.extend((items.len() > most).then(|| self.context.own_key(kind, id)));
        items.truncate(most);
    }

    fn add(&mut self, area: AreaId, kind: LsaKind, id: LinkStateId, body: &LsaBody) {
        let lsa = Lsa::build(
            self.context.protocol(),
            self.context.own_key(kind, id),
            self.options(area),
            body,
        );
        self.lsas.push((Scope::Area(area), lsa));
    }
}

/// The neighbors to which an interface has point-to-point links, each with its cost.
pub(crate) fn adjacent_routers<'a>(
    interface: &'a Interface,
    context: &Context,
) -> Vec<(&'a Neighbor, u16)> {
    let attachment = &interface.attachment;
    let designated = interface
        .neighbor_named(interface.designation.designated)
        .filter(|neighbor| neighbor.counts_as_full());
    let vouched_for = designated
        .filter(|_| attachment.network_type == NetworkType::Hybrid)
        .map(|it| linked_from(it.router_id, attachment.area(), context));
    let is_linked = |neighbor: &&Neighbor| match &vouched_for {
        _ if attachment.is_shared_network() => false,
        // RFC 6845 §4.6: whoever is synchronised with the Designated Router is so with us.
        Some(routers) => {
            neighbor.counts_as_full()
                && Some(neighbor.router_id) == designated.map(|it| it.router_id)
                || neighbor.is_bidirectional() && routers.contains(&neighbor.router_id)
        }
        None => {
            neighbor.counts_as_full()
                && (!attachment.elects() || interface.state() == InterfaceState::Designated)
        }
    };
    let cost = |neighbor: &Neighbor| {
        attachment
            .configured_neighbor(neighbor.address)
            .and_then(|it| it.cost)
            .unwrap_or(attachment.cost)
    };
    let mut routers: Vec<_> = interface
        .neighbors
        .iter()
        .filter(is_linked)
        .map(|neighbor| (neighbor, cost(neighbor)))
        .collect();
    routers.sort_by_key(|(neighbor, _)| neighbor.router_id);
    routers
}

/// The routers to which `router` advertises point-to-point links.
fn linked_from(router: RouterId, area: AreaId, context: &Context) -> BTreeSet<RouterId> {
    let targets = context.router_links(area, router).into_iter().map(|link| link.target);
    targets
        .filter_map(|target| if let LinkTarget::Router(id) = target { Some(id) } else { None })
        .collect()
}
