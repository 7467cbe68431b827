//! The routes that we advertise on our own account: our subnets, and what is redistributed.

use std::collections::BTreeMap;
use std::net::IpAddr;

use net_types::{Delivery, Export, ExportOrigin, Link, LinkIndex, Prefix};

use crate::interface::{Context, Interface};
use crate::table::{Origin, OriginKind};
use crate::values::Metric;
use crate::wire::is_destination;

#[derive(Clone, Debug, Default)]
pub(crate) struct Origins {
    /// The subnets of RIP's interfaces.
    connected: BTreeMap<Prefix, Metric>,
    pub(super) links_changed: bool,
}

impl Origins {
    /// Originates the subnets of `interfaces`, if the links have changed. Returns whether a route was lost.
    pub(super) fn update_connected(
        &mut self,
        links: &BTreeMap<LinkIndex, Link>,
        interfaces: &BTreeMap<LinkIndex, Interface>,
        context: &mut Context,
    ) -> bool {
        if !std::mem::take(&mut self.links_changed) {
            return false;
        }
        let mut connected = BTreeMap::new();
        context.names.clear();
        context.subnets.clear();
        for attachment in interfaces.values().map(|interface| &interface.attachment) {
            let mut metric = Metric::saturating(attachment.settings.metric.into());
            if context.tracks.is_down(attachment.settings.track.as_deref()) {
                metric = metric.discouraged(context.config.rip.drain_metric);
            }
            context.names.insert(attachment.link.index, attachment.link.name.clone());
            for subnet in attachment.subnets() {
                context.subnets.insert(subnet, attachment.link.index);
                if context.tracks.is_withdrawn(subnet) {
                    continue;
                }
                connected
                    .entry(subnet)
                    .and_modify(|best| *best = metric.min(*best))
                    .or_insert(metric);
            }
        }
        let addresses = links.values().filter(|link| link.is_up).flat_map(|link| &link.addresses);
        let addresses = addresses
            .filter(|it| it.is_routable() && it.network.family() == context.version.family());
        context.own_addresses = addresses.map(|it| it.local).collect();
        let mut has_lost_route = false;
        for &prefix in self.connected.keys().filter(|prefix| !connected.contains_key(prefix)) {
            has_lost_route |= context.table.originate(prefix, None, context.now);
        }
        for (&prefix, &metric) in &connected {
            let origin = Origin {
                kind: OriginKind::Connected,
                metric,
                tag: 0,
                gateway: None,
                delivery: if prefix.is_host() { Delivery::Local } else { Delivery::Direct },
                is_drained: false,
                discards: false,
            };
            context.table.originate(prefix, Some(origin), context.now);
        }
        self.connected = connected;
        has_lost_route
    }

    /// Originates or withdraws a redistributed `prefix`. Returns whether a route was lost.
    pub(super) fn apply_export(
        &self,
        prefix: Prefix,
        export: Option<Export>,
        context: &mut Context,
    ) -> bool {
        let origin = export.filter(|_| is_destination(prefix)).and_then(make_origin);
        !self.connected.contains_key(&prefix)
            && context.table.originate(prefix, origin, context.now)
    }
}

/// Returns `None` if the metric of `export` means unreachable.
fn make_origin(export: Export) -> Option<Origin> {
    let metric = Metric::saturating(export.metric.value);
    metric.is_reachable().then(|| Origin {
        kind: match export.origin {
            ExportOrigin::Protocol => OriginKind::Protocol,
            ExportOrigin::Host | ExportOrigin::Configuration | ExportOrigin::Range => {
                OriginKind::Host
            }
        },
        metric,
        tag: export.tag.try_into().unwrap_or(0),
        gateway: if let Some(IpAddr::V4(gateway)) = export.gateway { Some(gateway) } else { None },
        delivery: export.delivery,
        is_drained: export.is_drained,
        discards: export.has_discard_route,
    })
}
