//! What we were asked to advertise or install and do not, and why.

use std::fmt;

use net_types::{Finding, Prefix, Time};
use ospf_config::AreaType;
use ospf_wire::{AreaId, LsaKind, Protocol, Version};

use crate::interface::Interface;
use crate::neighbor::Neighbor;
use crate::router::Router;

/// What keeps a route that the rules select out of our LSAs.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Obstacle {
    OnlyStubAreas,
    NoForwardingAddress(AreaId),
    /// It is in our LSA, but the address is in nobody's.
    UnknownForwardingAddress(AreaId),
    NoLinkStateId,
}

impl fmt::Display for Obstacle {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OnlyStubAreas => {
                formatter.write_str("all our areas are stub areas, which carry no external routes")
            }
            Self::NoForwardingAddress(area) => write!(
                formatter,
                "a route that leaves an NSSA needs a forwarding address, and other areas can reach none of our addresses in area {area} (RFC 3101 §2.3)"
            ),
            Self::UnknownForwardingAddress(area) => {
                write!(formatter, "no router advertises our forwarding address in area {area}")
            }
            Self::NoLinkStateId => formatter.write_str(
                "longer prefixes inside it hold every Link State ID that it could have (RFC 2328 Appendix E)",
            ),
        }
    }
}

impl Obstacle {
    fn remedy(self) -> String {
        match self {
            Self::OnlyStubAreas => "make the area an NSSA, on all its routers".into(),
            Self::NoForwardingAddress(area) | Self::UnknownForwardingAddress(area) => format!(
                "give the loopback an address and put it in area {area}, or set propagate = false in the rule"
            ),
            Self::NoLinkStateId => "redistribute either it or the routes inside it".into(),
        }
    }
}

impl Router {
    /// A finding for each thing that keeps prefixes from being advertised.
    pub(super) fn omissions(&self) -> Vec<Finding> {
        let derived = &self.routing.derived;
        let mut findings = Vec::new();
        for obstacle in self.general_obstacles() {
            let mut prefixes = derived.redistribution.list_prefixes();
            let example = prefixes.find(|&prefix| self.is_stopped_by(prefix, obstacle));
            findings.extend(example.map(|prefix| omission(prefix, obstacle)));
        }
        findings.extend(derived.homeless().next().map(|it| omission(it, Obstacle::NoLinkStateId)));
        for key in &self.overfull {
            let problem = format!("our LSA ({key}) is full, so some prefixes are not advertised");
            findings.push(Finding::new("not_advertised", problem, "redistribute them instead"));
        }
        findings
    }

    /// Why we do not advertise `prefix`, if it is ours to advertise.
    pub(super) fn why_not_advertised(&self, prefix: Prefix) -> Option<String> {
        let derived = &self.routing.derived;
        if derived.redistribution.get_export(prefix).is_none() {
            let areas = self.table().policy().areas.keys();
            let networks = areas.flat_map(|&area| &self.context.config.area(area).stub_networks);
            let mut tracks =
                networks.filter(|it| it.prefix == prefix).filter_map(|it| it.track.as_deref());
            if let Some(track) = tracks.find(|&it| self.context.tracks.is_down(Some(it))) {
                return Some(format!("the track {track} is down"));
            }
            let is_attached = self.routing.attached().iter().any(|offer| offer.prefix == prefix);
            return self.why_not_attached(prefix).filter(|_| !is_attached);
        }
        if self.context.overflow.is_on() && !prefix.is_default() {
            return Some(
                "the database is at its limit, so our external routes are withdrawn".into(),
            );
        }
        if derived.homeless().any(|other| other == prefix) {
            return Some(Obstacle::NoLinkStateId.to_string());
        }
        if self.table().policy().areas.is_empty() {
            return Some("no interface is up".into());
        }
        let mut obstacles = self.general_obstacles().into_iter();
        obstacles.find(|&it| self.is_stopped_by(prefix, it)).map(|it| it.to_string())
    }

    /// Why the subnet of one of our addresses is not in our LSAs.
    fn why_not_attached(&self, prefix: Prefix) -> Option<String> {
        let mut links = self.links.values();
        let link = links.find(|link| link.addresses.iter().any(|it| it.network == prefix))?;
        let attachment = self.interfaces.values().map(|it| &it.attachment).find(|it| {
            it.link() == Some(link.index) && it.addresses.iter().any(|own| own.network == prefix)
        });
        let is_named = self.context.config.interface(&link.name, self.context.protocol()).is_some();
        let reason = match attachment {
            _ if !prefix.is_routable() => "it means nothing beyond its link",
            _ if !link.is_up => "that is down",
            None if is_named => "`networks` leaves it out, and no [[redistribute]] rule accepts it",
            None => "OSPF does not run there, and no [[redistribute]] rule accepts it",
            Some(it) if self.context.config.area(it.area()).hides(prefix) => {
                "one of its area's stub-networks takes its place"
            }
            Some(attachment) if attachment.settings.hide_prefixes => "hide-prefixes is set",
            Some(_) => "an interface of this type advertises its address alone",
        };
        Some(format!("it is on {}, but {reason}", link.name))
    }

    /// The obstacles that lie in our areas rather than in one prefix.
    fn general_obstacles(&self) -> Vec<Obstacle> {
        let (config, areas) = (&self.context.config, &self.table().policy().areas);
        let area_type = |&area: &AreaId| config.area(area).area_type;
        if !areas.is_empty() && areas.keys().all(|area| area_type(area) == AreaType::Stub) {
            return vec![Obstacle::OnlyStubAreas];
        }
        let of_nssa = |&area: &AreaId| match self.routing.derived.redistribution.own_address(area) {
            None => Some(Obstacle::NoForwardingAddress(area)),
            Some(address) => {
                let is_unknown = self.adjacent_areas().contains(&area)
                    && self.table().internal_route_to(address).is_none();
                is_unknown.then_some(Obstacle::UnknownForwardingAddress(area))
            }
        };
        areas.keys().filter(|area| area_type(area) == AreaType::Nssa).filter_map(of_nssa).collect()
    }

    fn is_stopped_by(&self, prefix: Prefix, obstacle: Obstacle) -> bool {
        let (redistribution, config) = (&self.routing.derived.redistribution, &self.context.config);
        let policy = self.table().policy();
        let type_7 = |area| redistribution.type_7(area, prefix, policy, config);
        redistribution.get_export(prefix).is_some()
            && match obstacle {
                Obstacle::OnlyStubAreas | Obstacle::NoLinkStateId => true,
                Obstacle::NoForwardingAddress(area) => {
                    type_7(area).is_none() && !(prefix.is_default() && policy.is_border_router)
                }
                Obstacle::UnknownForwardingAddress(area) => type_7(area)
                    .is_some_and(|lsa| lsa.forwarding_address == redistribution.own_address(area)),
            }
    }

    /// A neighbor that cannot be a next hop, because its address is not known (RFC 5340 §4.8.2).
    pub(super) fn missing_link_lsa(
        &self,
        interface: &Interface,
        neighbor: &Neighbor,
        now: Time,
    ) -> Option<Finding> {
        let attachment = &interface.attachment;
        let is_needed = match attachment.protocol {
            _ if attachment.version() == Version::V2 || attachment.is_virtual() => false,
            _ if attachment.is_shared_network() => {
                let scope = ospf_lsdb::Scope::Area(attachment.area());
                interface.transit_network(&self.context).is_some()
                    && neighbor.is_bidirectional()
                    && self
                        .context
                        .live_from(scope, LsaKind::Router, neighbor.router_id)
                        .next()
                        .is_some()
            }
            protocol => protocol == Protocol::Ospfv3Ipv4 && neighbor.is_full(),
        };
        let link_lsa = interface.link_lsa_of(neighbor, &self.context);
        let is_missing = link_lsa.is_none_or(|lsa| lsa.address.is_unspecified());
        let is_overdue = now - neighbor.since > 2 * attachment.settings.retransmit_interval;
        (is_needed && is_missing && is_overdue).then(|| {
            let name = self.router_name(neighbor.router_id);
            Finding::new(
                "no_link_lsa",
                format!(
                    "{name} has no link-LSA with an address here, so no route can lead through it"
                ),
                "turn link-LSA suppression off on that router, and give its interface an address",
            )
        })
    }
}

fn omission(prefix: Prefix, obstacle: Obstacle) -> Finding {
    let problem = format!("{prefix} is not advertised, nor is any route like it: {obstacle}");
    Finding::new("not_advertised", problem, obstacle.remedy())
}
