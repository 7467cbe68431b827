//! What a hypothesis would do to the prefixes that have a static route.

use std::collections::BTreeMap;

use net_types::{Link, Prefix, ProtocolId, Route, RouteUpdate, Time};
use ospf_config::ProtocolName;
use ospf_proto::query::Change;
use ospf_rib::Rib;

use crate::adapters::StaticAdapter;
use crate::instance::RoutingInstance;
use crate::protocol::{ProtocolInput, RoutingProtocol};
use crate::rows::{RouteChange, RouteRow};

/// A copy of the RIB, to which the predicted changes are applied.
pub(crate) struct StaticPrediction<'a> {
    instance: &'a RoutingInstance,
    rib: Rib,
    /// The predicted OSPF routes to the prefixes that have a static route.
    ospf_rows: BTreeMap<(ProtocolId, Prefix), Option<RouteRow>>,
}

impl<'a> StaticPrediction<'a> {
    /// Returns `None` if `instance` has no static route.
    pub(crate) fn new(instance: &'a RoutingInstance) -> Option<Self> {
        instance.list_adapters::<StaticAdapter>().next()?;
        Some(Self { instance, rib: instance.get_rib().clone(), ospf_rows: BTreeMap::new() })
    }

    /// Takes the link called `name` down, and returns whether there is one.
    pub(crate) fn fail_link(&mut self, name: &str) -> bool {
        let link = self.instance.get_rib().get_links().values().find(|link| link.name == name);
        link.inspect(|&link| {
            self.rib.set_link(link.index, Some(&Link { is_up: false, ..link.clone() }))
        })
        .is_some()
    }

    /// Applies a `change` of `protocol`. Returns whether [`Self::report`] is responsible for its prefix.
    pub(crate) fn apply(&mut self, protocol: ProtocolId, change: &Change) -> bool {
        let route = change.predicted_route.clone().map(|route| Route { group: None, ..route });
        self.rib.handle_update(protocol, RouteUpdate::Route(change.prefix, route));
        let routes = &self.instance.get_runtime_config().config.static_routes;
        let is_static = !routes.find_entries(change.prefix).is_empty();
        if is_static {
            self.ospf_rows
                .insert((protocol, change.prefix), change.after.clone().map(RouteRow::Ospf));
        }
        is_static
    }

    /// Calls `report` with each selected route that would change.
    pub(crate) fn report(mut self, now: Time, mut report: impl FnMut(RouteChange)) {
        let (instance, old_rib) = (self.instance, self.instance.get_rib());
        for mut adapter in instance.list_adapters::<StaticAdapter>().cloned() {
            adapter.handle_input(now, ProtocolInput::Tracks(instance.get_runtime_config()));
            while adapter.get_rib_deadline().is_some() {
                adapter.update_rib(&mut self.rib, &|| now);
            }
            for entries in adapter.get_entries().chunk_by(|one, other| one.prefix == other.prefix) {
                let prefix = entries[0].prefix;
                let [old, new] = [old_rib, &self.rib].map(|rib| rib.get_selected_route(prefix));
                let get_key = |route: &Route| {
                    (route.source, route.action, route.metric, route.next_hops.clone())
                };
                if old.as_ref().map(get_key) == new.as_ref().map(get_key) {
                    continue;
                }
                let describe = |protocol| {
                    instance.find_protocol(protocol)?.describe_route(now, prefix, old_rib)
                };
                let before = old.and_then(|route| describe(route.get_protocol()?));
                let after = new.and_then(|route| match route.get_protocol()? {
                    protocol if protocol.is_static => {
                        adapter.describe_route(now, prefix, &self.rib)
                    }
                    protocol => self
                        .ospf_rows
                        .remove(&(protocol, prefix))
                        .unwrap_or_else(|| describe(protocol)),
                });
                let protocol = before
                    .as_ref()
                    .map_or(ProtocolName::Static(prefix.family()), RouteRow::get_protocol);
                report(RouteChange { protocol, prefix, before, after });
            }
        }
    }
}
