//! Questions about the routes that the RIB selects, across all protocols.

use std::collections::BTreeMap;
use std::net::IpAddr;

use net_types::{Prefix, ProtocolId, Route, Time};
use ospf_proto::query::{Change, Hypothesis};
use ospf_rib::{FibRoute, RouteObstacle};

use crate::adapters::OspfAdapter;
use crate::instance::RoutingInstance;
use crate::protocol::{Destination, RoutingProtocol};
use crate::rows::{Explanation, RouteChange, RouteRow};
use crate::static_prediction::StaticPrediction;

/// The routes that a hypothesis would change, by protocol and prefix.
type PredictedRoutes = BTreeMap<(ProtocolId, Prefix), Option<Route>>;

impl RoutingInstance {
    /// Returns the FIB's entry for the route of `protocol` to `prefix`, or why it has none. Returns
    /// `None` if there is no such route.
    pub fn evaluate_route(
        &self,
        protocol: ProtocolId,
        prefix: Prefix,
    ) -> Option<Result<FibRoute, RouteObstacle>> {
        let route = self.find_protocol(protocol)?.get_route(prefix)?;
        Some(self.get_rib().evaluate_route(prefix, &route))
    }

    /// Returns one row for each protocol that knows something about `destination`.
    pub fn explain(&self, now: Time, destination: Destination) -> Vec<Explanation> {
        let selected_prefix = match destination {
            Destination::Address(address) => self.find_longest_match(address),
            Destination::Prefix(_) => None,
        };
        let mut explanations = Vec::new();
        for protocol in
            self.list_protocols().filter(|it| it.get_id().family == destination.get_family())
        {
            let explain = |destination| {
                protocol.explain(now, destination, self.get_rib(), self.get_runtime_config())
            };
            let explanation = explain(destination);
            // A shorter route carries none of the address's packets.
            let is_longer = |prefix: &Prefix| {
                explanation.as_ref().is_some_and(|it| it.get_prefix().length() < prefix.length())
            };
            explanations.extend(match selected_prefix.filter(is_longer) {
                Some(prefix) => explain(Destination::Prefix(prefix)),
                None => explanation,
            });
        }
        explanations
    }

    /// Calls `report` with each selected route that `hypothesis` would change. It is enough that one
    /// protocol knows the router or link.
    pub fn predict_changes(
        &self,
        now: Time,
        hypothesis: &Hypothesis,
        mut report: impl FnMut(RouteChange),
    ) -> Result<(), String> {
        let adapters = self.list_adapters::<OspfAdapter>();
        // Where two versions route one family, either may lose the route that the other falls back to.
        let mut predicted_routes = PredictedRoutes::new();
        for adapter in adapters.clone() {
            let id = adapter.get_id();
            if adapters
                .clone()
                .any(|other| other.get_id() != id && other.get_id().family == id.family)
            {
                let changes = adapter.router.predict_changes(hypothesis).into_iter().flatten();
                predicted_routes
                    .extend(changes.map(|change| ((id, change.prefix), change.predicted_route)));
            }
        }
        let mut result =
            Err("only OSPF knows the network's topology, and it is not running".to_string());
        let mut static_prediction = StaticPrediction::new(self);
        for (index, adapter) in adapters.enumerate() {
            match adapter.router.predict_changes(hypothesis) {
                Ok(changes) => {
                    changes
                        .filter(|change| {
                            !static_prediction
                                .as_mut()
                                .is_some_and(|it| it.apply(adapter.get_id(), change))
                        })
                        .filter_map(|it| self.select_change(now, adapter, it, &predicted_routes))
                        .for_each(&mut report);
                    result = Ok(());
                }
                Err(cause) if index == 0 => result = Err(cause),
                Err(_) => {}
            }
        }
        if let Some(mut prediction) = static_prediction {
            if let Hypothesis::Interface(name, None) = hypothesis
                && prediction.fail_link(name)
            {
                result = Ok(());
            }
            prediction.report(now, report);
        }
        result
    }

    /// Returns what one protocol's `change` means for the selected route, if anything.
    fn select_change(
        &self,
        now: Time,
        adapter: &OspfAdapter,
        change: Change,
        predicted_routes: &PredictedRoutes,
    ) -> Option<RouteChange> {
        let (protocol, prefix, rib) = (adapter.get_id(), change.prefix, self.get_rib());
        let old_selection =
            rib.predict_selection(prefix, &[(protocol, adapter.get_route(prefix).as_ref())], true);
        let mut routes = vec![(protocol, change.predicted_route.as_ref())];
        for other in self.list_protocols().map(RoutingProtocol::get_id).filter(|&it| it != protocol)
        {
            routes.extend(
                predicted_routes.get(&(other, prefix)).map(|route| (other, route.as_ref())),
            );
        }
        let new_selection = rib.predict_selection(prefix, &routes, change.is_reachable_elsewhere);
        let describe = |selection: Option<ProtocolId>, own_row: Option<_>| match selection {
            Some(other) if other != protocol => {
                self.find_protocol(other)?.describe_route(now, prefix, rib)
            }
            Some(_) => own_row.map(RouteRow::Ospf),
            None => None,
        };
        // The protocol whose route is selected now reports the change, unless it has none to report.
        let is_reported_by_other = old_selection.is_some_and(|other| {
            other != protocol
                && (new_selection != Some(protocol)
                    || predicted_routes.contains_key(&(other, prefix)))
        });
        (!is_reported_by_other && old_selection.or(new_selection).is_some()).then(|| RouteChange {
            protocol: adapter.router.identity().protocol.into(),
            prefix,
            before: describe(old_selection, change.before),
            after: describe(new_selection, change.after),
        })
    }

    /// Returns the longest prefix around `address` whose route is installed or connected.
    fn find_longest_match(&self, address: IpAddr) -> Option<Prefix> {
        let protocols =
            self.list_protocols().filter(|it| it.get_id().family == net_types::Family::of(address));
        Prefix::host(address).supernets().find(|&prefix| {
            let mut results =
                protocols.clone().filter_map(|it| self.evaluate_route(it.get_id(), prefix));
            results.any(|result| matches!(result, Ok(_) | Err(RouteObstacle::Connected)))
        })
    }
}
