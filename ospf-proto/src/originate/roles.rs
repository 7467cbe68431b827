//! What the router is to each area: attached, border router, boundary router.

use std::collections::BTreeMap;

use net_types::{ExternalMetric, LinkIndex, MetricType, NextHop, Prefix};
use ospf_config::{AreaDefault, AreaType};
use ospf_spf::{AreaPolicy, Policy};
use ospf_wire::{AreaId, Protocol};

use crate::context::Context;
use crate::interface::Interfaces;
use crate::values::Medium;

/// The calculation's policy, which also serves origination as the list of our roles.
///
/// A border router is one attached to the backbone and another area (RFC 3509 §2.1, Cisco's
/// reading). A configured virtual link counts as attaching it to the backbone, since the far end
/// brings the link up only towards a border router (§3).
pub(crate) fn policy(interfaces: &Interfaces, context: &Context) -> Policy {
    let mut policy = Policy::default();
    let family = context.protocol().family();
    for interface in interfaces
        .values()
        .filter(|interface| interface.is_up() || interface.attachment.is_virtual())
    {
        let id = interface.attachment.area();
        policy.has_backbone_connection |=
            id == AreaId::BACKBONE && interface.full_neighbors().next().is_some();
        policy.areas.entry(id).or_insert_with(|| {
            let area = context.config.area(id);
            let ranges = area.ranges.iter().filter(|range| range.prefix.family() == family);
            AreaPolicy {
                carries_externals: area.area_type == AreaType::Normal,
                imports_summaries: area.summaries,
                own_default: match area.default_route {
                    _ if area.area_type != AreaType::Nssa => None,
                    AreaDefault::None => None,
                    // A summary beats every external route.
                    AreaDefault::Summary => {
                        Some(ExternalMetric { metric_type: MetricType::Type1, value: 0 })
                    }
                    AreaDefault::Usual => Some(ExternalMetric {
                        metric_type: area.default_metric_type,
                        value: area.default_cost,
                    }),
                },
                has_virtual_link: false,
                ranges: ranges.map(|range| (range.prefix, range.advertise)).collect(),
            }
        });
    }
    for interface in
        interfaces.values().filter(|interface| interface.full_neighbors().next().is_some())
    {
        if let Medium::Virtual { transit_area, .. } = interface.attachment.medium {
            policy.areas.entry(transit_area).and_modify(|area| area.has_virtual_link = true);
        }
    }
    policy.is_border_router =
        policy.areas.len() > 1 && policy.areas.contains_key(&AreaId::BACKBONE);
    // Only a border router acts on this, and a change makes the table look at every route.
    policy.has_backbone_connection &= policy.is_border_router;
    // OSPFv3 has no such switch (RFC 5340 §4.8.5).
    policy.rfc1583_compatibility =
        context.config.rfc1583_compatibility && context.protocol() == Protocol::Ospfv2;
    policy
}

/// Whether we set the E bit. Every border router of an NSSA does (RFC 3101 §3.1).
pub(crate) fn is_boundary_router(policy: &Policy, context: &Context) -> bool {
    let config = &context.config;
    let borders_nssa = policy.is_border_router
        && policy.areas.keys().any(|&area| config.area(area).area_type == AreaType::Nssa);
    borders_nssa
        || config.default_route_into(context.protocol().into()).is_some()
        || config.rules_into(context.protocol().into()).any(|rule| !rule.deny)
}

/// Tells which area a next hop leads into. An area belongs to an interface, and OSPFv2 may have
/// several of those on one link.
#[derive(Clone, Debug, Default)]
pub(crate) struct HopAreas {
    links: BTreeMap<LinkIndex, Vec<(AreaId, Vec<Prefix>)>>,
}

impl HopAreas {
    pub(crate) fn of(interfaces: &Interfaces) -> Self {
        let mut areas = Self::default();
        for interface in interfaces.values() {
            let attachment = &interface.attachment;
            let Some(link) = attachment.link() else { continue };
            let subnets = attachment.addresses.iter().map(|address| address.network);
            let neighbors = interface.neighbors.iter().map(|it| Prefix::host(it.address));
            let reach = subnets.chain(neighbors).collect();
            areas.links.entry(link).or_default().push((attachment.area(), reach));
        }
        areas
    }

    /// A hop without a gateway ends on the link, and leads into no area.
    pub(crate) fn leads_into(&self, hop: &NextHop, area: AreaId) -> bool {
        let (Some(gateway), Some(interfaces)) = (hop.gateway, self.links.get(&hop.link)) else {
            return false;
        };
        let holds = |reach: &[Prefix]| reach.iter().any(|prefix| prefix.contains(gateway));
        interfaces
            .iter()
            .any(|(own, reach)| *own == area && (interfaces.len() == 1 || holds(reach)))
    }
}
