//! Settings for one version of OSPF alone: `[ospfv3]` and `[area.ID.ospfv3]`, and their like.

use std::sync::Arc;

use net_types::RouterId;
use ospf_wire::Protocol;

use crate::area::AreaOverrides;
use crate::router::RouterOverrides;
use crate::{Area, AreaType, Config};

impl Area {
    pub(crate) fn overrides(&self, protocol: Protocol) -> Option<&AreaOverrides> {
        match protocol {
            Protocol::Ospfv2 => self.ospfv2.as_deref(),
            Protocol::Ospfv3 => self.ospfv3.as_deref(),
            Protocol::Ospfv3Ipv4 => self.ospfv3_ipv4.as_deref(),
        }
    }

    /// Returns the area's type in `protocol`.
    pub(crate) fn get_type(&self, protocol: Protocol) -> AreaType {
        self.overrides(protocol).and_then(|own| own.area_type).unwrap_or(self.area_type)
    }

    /// As `protocol` sees it.
    pub(crate) fn for_protocol(&self, protocol: Protocol) -> Self {
        let (own, mut area) = (self.overrides(protocol).cloned().unwrap_or_default(), self.clone());
        area.area_type = self.get_type(protocol);
        area.summaries = own.summaries.unwrap_or(area.summaries);
        area.default_route = own.default_route.unwrap_or(area.default_route);
        area.default_cost = own.default_cost.unwrap_or(area.default_cost);
        area.default_metric_type =
            own.default_metric_type.map_or(area.default_metric_type, |it| it.0);
        area.summary_filter = own.summary_filter.unwrap_or(area.summary_filter);
        area.export_filter = own.export_filter.unwrap_or(area.export_filter);
        area.translator = own.translator.unwrap_or(area.translator);
        area.suppress_forwarding_address =
            own.suppress_forwarding_address.unwrap_or(area.suppress_forwarding_address);
        area.stability_interval = own.stability_interval.map_or(area.stability_interval, |it| it.0);
        area.nssa_ranges.retain(|range| range.prefix.family() == protocol.family());
        area
    }
}

impl Config {
    /// The configuration as one version of OSPF sees it, with its own tables laid over the rest.
    pub fn for_protocol(self: &Arc<Self>, protocol: Protocol) -> Arc<Self> {
        if self.overrides(protocol).is_none()
            && self.area.values().all(|it| it.overrides(protocol).is_none())
        {
            return self.clone();
        }
        let (own, mut config) =
            (self.overrides(protocol).cloned().unwrap_or_default(), Self::clone(self));
        config.router_id = own.router_id.or(config.router_id);
        config.reference_bandwidth = own.reference_bandwidth.or(config.reference_bandwidth);
        config.stub_router = own.stub_router.map_or(config.stub_router, |it| it.0);
        for area in config.area.values_mut() {
            *area = area.for_protocol(protocol);
        }
        Arc::new(config)
    }

    /// The router ID that the file sets for `protocol` alone.
    pub fn own_router_id(&self, protocol: Protocol) -> Option<RouterId> {
        Some(self.overrides(protocol)?.router_id?.0)
    }

    pub(crate) fn overrides(&self, protocol: Protocol) -> Option<&RouterOverrides> {
        match protocol {
            Protocol::Ospfv2 => self.ospfv2.as_deref(),
            Protocol::Ospfv3 => self.ospfv3.as_deref(),
            Protocol::Ospfv3Ipv4 => self.ospfv3_ipv4.as_deref(),
        }
    }
}
