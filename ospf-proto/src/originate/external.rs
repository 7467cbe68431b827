//! Routes from outside OSPF, as AS-external-LSAs (§12.4.4) and NSSA-LSAs (RFC 3101 §2.3, §2.4).

use std::collections::BTreeMap;
use std::net::IpAddr;

use net_types::{Export, Link, LinkIndex, Prefix, RedistributionUpdate};
use ospf_config::{AreaType, Config};
use ospf_packed::SharedMap;
use ospf_spf::{Policy, RoutingTable};
use ospf_wire::{AreaId, External, PrefixOptions};

use super::forwarding_address::ForwardingAddresses;
use super::summary::gets_type_7_default;
use crate::context::Context;
use crate::interface::Interfaces;
use crate::values::loopback_addresses;

/// The routes that the RIB has told us to advertise.
#[derive(Clone, Debug, Default)]
pub(crate) struct Redistribution {
    exports: SharedMap<Prefix, Export>,
    pub(super) has_host_default_route: bool,
    addresses: ForwardingAddresses,
}

impl Redistribution {
    /// Returns whether `update` changes anything.
    pub(crate) fn apply(&mut self, update: &RedistributionUpdate) -> bool {
        let has_new_default = update.prefix.is_default()
            && std::mem::replace(&mut self.has_host_default_route, update.has_host_route)
                != update.has_host_route;
        self.exports.set(update.prefix, update.export.as_slice()) || has_new_default
    }

    pub(crate) fn get_export(&self, prefix: Prefix) -> Option<&Export> {
        self.exports.get(&prefix).first()
    }

    pub(crate) fn count_exports(&self) -> usize {
        self.exports.len()
    }

    pub(crate) fn list_prefixes(&self) -> impl Iterator<Item = Prefix> {
        self.exports.keys()
    }

    /// Chooses the forwarding addresses for the present links, and returns whether they have changed.
    pub(crate) fn update_addresses(
        &mut self,
        links: &BTreeMap<LinkIndex, Link>,
        interfaces: &Interfaces,
        table: &RoutingTable,
        context: &Context,
    ) -> bool {
        let addresses =
            self.addresses.updated(interfaces, &loopback_addresses(links), table, context);
        std::mem::replace(&mut self.addresses, addresses) != self.addresses
    }

    /// Continues with the forwarding addresses from before a graceful restart.
    pub(crate) fn inherit(&mut self, interfaces: &Interfaces, context: &Context) {
        self.addresses.inherit(interfaces, context);
    }

    /// Our own addresses that NSSA-LSAs name.
    pub(crate) fn own_addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.addresses.all_own()
    }

    pub(crate) fn own_address(&self, nssa: AreaId) -> Option<IpAddr> {
        self.addresses.own(nssa)
    }

    /// The AS-external-LSA for one of our own routes.
    pub(crate) fn type_5(&self, prefix: Prefix, policy: &Policy) -> Option<External> {
        let carries_externals =
            |area: AreaId| policy.areas.get(&area).is_some_and(|area| area.carries_externals);
        let route = self
            .make_external(prefix)
            .filter(|_| policy.areas.keys().copied().any(carries_externals))?;
        let forwarding_address = route
            .forwarding_address
            .filter(|&gateway| self.addresses.area_of(gateway).is_some_and(carries_externals));
        Some(External { options: PrefixOptions::empty(), forwarding_address, ..route })
    }

    /// The NSSA-LSA that `nssa` should have for one of our own routes, or as its default.
    pub(crate) fn type_7(
        &self,
        nssa: AreaId,
        prefix: Prefix,
        policy: &Policy,
        config: &Config,
    ) -> Option<External> {
        let area = config.area(nssa);
        if area.area_type != AreaType::Nssa || !policy.areas.contains_key(&nssa) {
            return None;
        }
        let options = PrefixOptions::empty();
        if prefix.is_default() && policy.is_border_router {
            let (metric_type, metric) = (area.default_metric_type, area.default_cost);
            return gets_type_7_default(area).then_some(External {
                prefix,
                options,
                metric_type,
                metric,
                forwarding_address: None,
                tag: 0,
            });
        }
        let route = self.make_external(prefix)?;
        let gateway = route
            .forwarding_address
            .filter(|&gateway| self.addresses.area_of(gateway) == Some(nssa));
        // Whoever originates the type-5 itself must not have it translated as well.
        if route.options.contains(PrefixOptions::PROPAGATE) && self.type_5(prefix, policy).is_none()
        {
            return Some(External {
                forwarding_address: Some(gateway.or(self.addresses.own(nssa))?),
                ..route
            });
        }
        Some(External { options, forwarding_address: gateway, ..route })
    }

    /// The forwarding address of the result is the route's gateway, which has not been checked.
    fn make_external(&self, prefix: Prefix) -> Option<External> {
        let &Export { gateway, metric, propagate, tag, .. } = self.get_export(prefix)?;
        let options = if propagate { PrefixOptions::PROPAGATE } else { PrefixOptions::empty() };
        let (metric_type, metric) = (metric.metric_type, metric.value);
        Some(External { prefix, options, metric_type, metric, forwarding_address: gateway, tag })
    }
}
