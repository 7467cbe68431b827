//! The LSAs of a made-up area, in either version.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use net_types::{MetricType, Prefix, RouterId};
use ospf_wire::{
    External, InterfaceId, IntraAreaPrefixes, LinkDescription, LinkStateId, LinkTarget, Lsa,
    LsaBody, LsaKey, LsaKind, Options, PrefixEntry, PrefixOptions, Protocol, RouterDescription,
    RouterFlags, RouterLink, Sequence,
};

/// A speaker's end of its link to the daemon, in OSPFv3.
pub(crate) const UPLINK: InterfaceId = InterfaceId(1);

#[derive(Clone, Copy)]
pub(crate) struct Advertiser(pub(crate) Protocol);

/// A point-to-point link whose ends are numbered after the routers they lead to.
pub(crate) fn link(from: RouterId, to: RouterId, cost: u16) -> RouterLink {
    RouterLink {
        target: LinkTarget::Router(to),
        cost,
        interface: InterfaceId(to.0),
        neighbor_interface: InterfaceId(from.0),
    }
}

impl Advertiser {
    pub(crate) fn options(self) -> Options {
        if self.is_v2() {
            Options::EXTERNAL
        } else {
            Options::EXTERNAL | Options::V6 | Options::ROUTER
        }
    }

    pub(crate) fn is_v2(self) -> bool {
        self.0 == Protocol::Ospfv2
    }

    /// The host route that stands for a number.
    pub(crate) fn host(self, number: u32) -> Prefix {
        Prefix::host(match self.is_v2() {
            true => IpAddr::from(Ipv4Addr::from(number)),
            false => Ipv6Addr::from_bits(0xfd00_000e << 96 | u128::from(number)).into(),
        })
    }

    /// The `edition`th description of a router, with host routes to itself and to `extra`.
    pub(crate) fn router(
        self,
        router: RouterId,
        flags: RouterFlags,
        mut links: Vec<RouterLink>,
        extra: impl IntoIterator<Item = u32>,
        edition: i32,
    ) -> Vec<Lsa> {
        let hosts = [router.0].into_iter().chain(extra).map(|number| self.host(number));
        let (id, mut bodies) = (if self.is_v2() { router.0 } else { 0 }, Vec::new());
        if self.is_v2() {
            links.extend(hosts.map(|prefix| RouterLink {
                target: LinkTarget::Stub(prefix),
                ..link(RouterId(0), RouterId(0), 1)
            }));
        } else {
            let prefixes = hosts
                .map(|prefix| PrefixEntry { prefix, options: PrefixOptions::empty(), cost: 1 })
                .collect();
            let referenced = self.key(LsaKind::Router, router, id);
            bodies.push((
                LsaKind::IntraAreaPrefix,
                LsaBody::IntraAreaPrefixes(IntraAreaPrefixes { referenced, prefixes }),
            ));
        }
        bodies.insert(
            0,
            (
                LsaKind::Router,
                LsaBody::Router(RouterDescription { flags, options: self.options(), links }),
            ),
        );
        let sequence = Sequence(Sequence::INITIAL.0 + edition);
        bodies
            .iter()
            .map(|(kind, body)| self.build(*kind, router, id, body).with_sequence(sequence))
            .collect()
    }

    /// The prefix around a number's host route that is shorter by so many bits.
    pub(crate) fn network(self, number: u32, shorter: u8) -> Prefix {
        let host = self.host(number);
        Prefix::new(host.address(), host.length() - shorter).unwrap()
    }

    pub(crate) fn external(self, router: RouterId, number: u32) -> Lsa {
        self.external_network(router, number, 0)
    }

    pub(crate) fn external_network(self, router: RouterId, number: u32, shorter: u8) -> Lsa {
        let (prefix, options) = (self.network(number, shorter), PrefixOptions::empty());
        let body = External {
            prefix,
            options,
            metric_type: MetricType::Type2,
            metric: 20,
            forwarding_address: None,
            tag: 0,
        };
        self.build(LsaKind::External, router, number, &LsaBody::External(body))
    }

    /// Only OSPFv3 has one.
    pub(crate) fn link_lsa(self, router: RouterId, address: IpAddr) -> Option<Lsa> {
        let body =
            LinkDescription { priority: 1, options: self.options(), address, prefixes: Vec::new() };
        (!self.is_v2()).then(|| self.build(LsaKind::Link, router, UPLINK.0, &LsaBody::Link(body)))
    }

    fn key(self, kind: LsaKind, advertising_router: RouterId, id: u32) -> LsaKey {
        LsaKey { ls_type: kind.ls_type(self.0.version()), advertising_router, id: LinkStateId(id) }
    }

    fn build(self, kind: LsaKind, router: RouterId, id: u32, body: &LsaBody) -> Lsa {
        Lsa::build(self.0, self.key(kind, router, id), Options::EXTERNAL, body)
    }
}
