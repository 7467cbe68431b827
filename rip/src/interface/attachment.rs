//! A link together with its settings, and what follows from the two.

use std::net::IpAddr;

use net_types::{Endpoints, Family, Link, LinkAddress, LinkKind, Prefix};
use ospf_config::{RipSettings, RipVersion};

use crate::wire::{group, is_destination};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Attachment {
    pub(crate) link: Link,
    pub(crate) settings: RipSettings,
    version: RipVersion,
    /// The addresses that we speak from: one in each IPv4 subnet, or one link-local address.
    pub(crate) sources: Vec<LinkAddress>,
}

impl Attachment {
    /// `None` if `networks` holds none of the link's addresses.
    pub(crate) fn new(mut link: Link, settings: RipSettings, version: RipVersion) -> Option<Self> {
        if !settings.networks.is_empty() {
            let is_chosen = |it: &LinkAddress| {
                settings.networks.iter().any(|network| network.contains(it.local))
            };
            link.addresses.iter().find(|it| is_chosen(it))?;
            link.addresses.retain(|it| is_chosen(it) || !it.is_usable_on_link());
        }
        let is_usable = link.is_up && link.kind != LinkKind::Loopback;
        let sources = if is_usable { sources_of(&link, version) } else { Vec::new() };
        Some(Self { link, settings, version, sources })
    }

    /// Whether packets can come and go.
    pub(crate) fn is_active(&self) -> bool {
        !self.sources.is_empty()
    }

    pub(crate) fn addresses(&self) -> impl Iterator<Item = &LinkAddress> {
        self.link.addresses.iter().filter(|it| Family::of(it.local) == self.version.family())
    }

    /// What the link makes reachable. Where an address has a peer, that is both ends.
    pub(crate) fn subnets(&self) -> impl Iterator<Item = Prefix> {
        let usable = self.addresses().filter(|it| self.link.is_up && it.is_routable());
        let both =
            usable.flat_map(|it| [Some(it.network), it.has_peer().then(|| Prefix::host(it.local))]);
        both.flatten().filter(|&prefix| is_destination(prefix))
    }

    /// Whether `address` can be a router on this link (§3.9.2, RFC 2080 §2.4.2).
    pub(crate) fn is_on_link(&self, address: IpAddr) -> bool {
        match address {
            IpAddr::V6(address) => {
                self.version == RipVersion::Ripng && address.is_unicast_link_local()
            }
            IpAddr::V4(_) => {
                let is_unicast =
                    !address.is_unspecified() && Prefix::host(address).is_usable_on_link();
                is_unicast
                    && self.version == RipVersion::Ripv2
                    && (self.is_unnumbered() || self.is_in_subnet(address))
            }
        }
    }

    pub(crate) fn is_in_subnet(&self, address: IpAddr) -> bool {
        self.addresses().any(|own| own.network.contains(address))
    }

    /// Whether `address` is the first or the last of one of the link's IPv4 subnets.
    pub(crate) fn is_broadcast(&self, address: IpAddr) -> bool {
        let IpAddr::V4(bits) = address else { return false };
        self.addresses().any(|own| {
            let hosts = u32::MAX.checked_shr(own.network.length().into()).unwrap_or(0);
            hosts > 1
                && own.network.contains(address)
                && [0, hosts].contains(&(bits.to_bits() & hosts))
        })
    }

    /// The link has no subnet to tell neighbors by, as when it borrows the loopback's address.
    pub(crate) fn is_unnumbered(&self) -> bool {
        self.version == RipVersion::Ripv2 && self.sources.iter().all(LinkAddress::is_bare)
    }

    /// Our address from which to answer `address`, if that is on the link.
    pub(crate) fn source_for(&self, address: IpAddr) -> Option<IpAddr> {
        let shared =
            self.sources.iter().chain(self.addresses()).find(|it| it.network.contains(address));
        let source = shared.or(self.sources.first().filter(|_| self.is_on_link(address)));
        source.map(|it| it.local)
    }

    /// Where regular and triggered updates go (§3.10).
    pub(crate) fn audience(&self) -> Vec<Endpoints> {
        let mut audience = Vec::new();
        if self.uses_multicast() {
            let destination = group(self.version);
            audience
                .extend(self.sources.iter().map(|it| Endpoints { source: it.local, destination }));
        }
        for &destination in self.settings.neighbors.iter().filter(|_| self.is_active()) {
            audience.extend(
                self.source_for(destination).map(|source| Endpoints { source, destination }),
            );
        }
        audience
    }

    /// A list of neighbors adds to multicast on a LAN, and replaces it on a tunnel.
    fn uses_multicast(&self) -> bool {
        let is_usual = self.link.kind == LinkKind::Broadcast || self.settings.neighbors.is_empty();
        !self.settings.passive && self.settings.multicast.unwrap_or(is_usual)
    }

    pub(super) fn hop_limit(&self) -> u8 {
        if self.version == RipVersion::Ripng || self.settings.ttl_security { u8::MAX } else { 1 }
    }
}

fn sources_of(link: &Link, version: RipVersion) -> Vec<LinkAddress> {
    let all = link.addresses.iter().copied();
    // Neighbors know us by this address, so there has to be just one (RFC 2080 §2.5.2).
    if version == RipVersion::Ripng {
        let is_link_local =
            |it: &LinkAddress| matches!(it.local, IpAddr::V6(it) if it.is_unicast_link_local());
        return all.filter(is_link_local).take(1).collect();
    }
    let all = all.filter(|it| it.local.is_ipv4() && it.is_usable_on_link());
    let mut sources: Vec<LinkAddress> = Vec::new();
    for address in all.clone().filter(|it| !it.is_bare()) {
        if sources.iter().all(|other| other.network != address.network) {
            sources.push(address);
        }
    }
    if sources.is_empty() { all.take(1).collect() } else { sources }
}
