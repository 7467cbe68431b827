//! Whether an area border router (ABR) sends its stub areas and NSSAs a default route.
//!
//! The default route stands for the backbone. An ABR without an adjacency there would attract
//! traffic that it cannot deliver.

use net_types::{ExternalMetric, MetricType};
use ospf_config::{Config, NetworkType, ProtocolName};
use ospf_spf::RoutingTable;
use ospf_wire::AreaId;

use super::external::Redistribution;
use crate::interface::Interfaces;
use crate::values::Mode;

/// What the router has in the backbone, whether or not it has an adjacency there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct BackboneInterfaces {
    /// An interface or virtual link is meant to have neighbors.
    expects_neighbors: bool,
    /// An interface is up that may have hosts on it.
    has_hosts: bool,
}

impl BackboneInterfaces {
    pub(crate) fn from_interfaces(interfaces: &Interfaces) -> Self {
        let mut backbone = Self::default();
        for interface in interfaces.values().filter(|it| it.attachment.area() == AreaId::BACKBONE) {
            let attachment = &interface.attachment;
            if attachment.mode != Mode::Loopback {
                let is_passive = attachment.settings.passive;
                backbone.expects_neighbors |= !is_passive;
                backbone.has_hosts |= interface.is_up()
                    && (is_passive || attachment.network_type != NetworkType::PointToPoint);
            }
        }
        backbone
    }

    /// Returns the metric of the default route for `area`, or `None` if it is to be withdrawn.
    ///
    /// Without a backbone adjacency, the route is a last resort if it is the area's only way to
    /// some destination that this router still reaches.
    pub(crate) fn get_default_metric(
        self,
        area: AreaId,
        protocol: ProtocolName,
        redistribution: &Redistribution,
        table: &RoutingTable,
        config: &Config,
    ) -> Option<u32> {
        let (policy, settings) = (table.policy(), config.area(area));
        if policy.has_backbone_connection {
            return Some(settings.default_cost);
        }
        let reaches_external_routes = !table.boundary_routes().is_empty()
            || config.default_route_into(protocol).is_some()
            || config.rules_into(protocol).any(|rule| !rule.deny)
            || redistribution.has_host_default_route;
        let hides_networks = |&other: &AreaId| {
            let other_settings = config.area(other);
            other != area
                && (!other_settings.export_filter.is_open()
                    || other_settings.ranges.iter().any(|range| !range.advertise))
        };
        let omits_summaries = !settings.summaries
            || !settings.summary_filter.is_open()
            || policy.areas.keys().any(hides_networks);
        let reaches_unlisted_networks = omits_summaries
            && (self.has_hosts
                || policy.areas.len() > 2
                || !config.area(AreaId::BACKBONE).stub_networks.is_empty());
        (!self.expects_neighbors || reaches_external_routes || reaches_unlisted_networks).then(
            || {
                ExternalMetric { metric_type: MetricType::Type2, value: settings.default_cost }
                    .to_last_resort()
                    .value
            },
        )
    }
}
