//! OSPF's answers to the operator.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use net_types::{Finding, RouterId};
use ospf_config::Config;
use ospf_proto::NeighborState;
use ospf_wire::Protocol;
use routing_instance::OspfAdapter;
use routing_instance::rows::{OspfStatus, ProtocolStatus, RouteRow};

use super::driver::OspfDriver;
use super::findings::findings_of;
use super::metrics::{add_neighbors, add_totals};
use crate::control::reply::{InstalledRoute, NeighborReset};
use crate::control::{Page, Topic};
use crate::daemon::observe::MetricSet;
use crate::daemon::protocols::listener::cannot_listen;
use crate::daemon::protocols::management::{
    Adjacency, Cursor, NeighborKey, Overview, PageRequest, ProtocolManagement, RowKey, View,
    apply_backup_refusal,
};

impl ProtocolManagement for OspfDriver {
    fn overview(&self, view: &View) -> Overview {
        let mut overview = Overview::default();
        for OspfAdapter { router, calculation_stats: runs, .. } in list_adapters(view) {
            let status = router.status();
            overview.neighbors += status.neighbors;
            overview.full_neighbors += status.full_neighbors;
            overview
                .rows
                .push(ProtocolStatus::Ospf(OspfStatus { status, calculations: runs.clone() }));
            if overview.hostname.is_none() {
                overview.hostname = router.hostname_of(router.identity().router_id);
            }
        }
        overview
    }

    fn fill_page(
        &self,
        request: PageRequest,
        view: &View,
        page: &mut Page<Cursor>,
    ) -> Option<RowKey> {
        let adapter = list_adapters(view)
            .into_iter()
            .find(|it| request.protocol == it.get_protocol().into())?;
        let (router, last_prefix) =
            (&adapter.router, request.last_row.and_then(RowKey::into_prefix));
        match request.topic {
            Topic::Status | Topic::Config | Topic::Bfd | Topic::Tracks | Topic::Events => {}
            Topic::Protection if view.config.fast_reroute.is_none() => {}
            Topic::Interfaces => page.extend(router.interfaces()),
            Topic::Neighbors => page.extend(router.neighbors(view.now)),
            Topic::Labels => {
                return page.fill(
                    router.segments(last_prefix).map(|row| (row.prefix.map(RowKey::Prefix), row)),
                );
            }
            Topic::Database => {
                let rows = router.lsas(view.now, request.last_row.and_then(RowKey::into_lsa));
                return page
                    .fill(rows.map(|((scope, key), row)| (Some(RowKey::Lsa(scope, key)), row)));
            }
            Topic::Routes | Topic::Protection => {
                let routes = router
                    .routes(last_prefix)
                    .filter(|it| request.topic == Topic::Routes || it.backup.is_some());
                return page.fill(routes.map(|mut route| {
                    apply_backup_refusal(&mut route, view.table);
                    let reason = view.find_obstacle(route.protocol, route.prefix);
                    (
                        Some(RowKey::Prefix(route.prefix)),
                        InstalledRoute::new(RouteRow::Ospf(route), reason),
                    )
                }));
            }
        }
        None
    }

    fn list_adjacencies(&self, view: &View) -> Vec<Adjacency> {
        let mut adjacencies = Vec::new();
        for OspfAdapter { router, .. } in list_adapters(view) {
            // A neighbor that no longer accepts our Hellos says so in its first one after the dead interval.
            let (mut timeouts, mut synchronized_interfaces) = (BTreeMap::new(), BTreeSet::new());
            for row in router.interfaces() {
                let seconds = row.dead_interval_seconds as f64 + row.hello_interval_seconds;
                synchronized_interfaces
                    .extend((row.full_neighbors > 0).then(|| row.interface.clone()));
                timeouts.insert(row.interface, Duration::from_secs_f64(seconds));
            }
            for row in router.neighbors(view.now) {
                let is_established = row.state == NeighborState::Full
                    || (row.state == NeighborState::TwoWay
                        && synchronized_interfaces.contains(&row.interface));
                if let (true, Some(id), Some(&timeout)) =
                    (is_established, row.router_id, timeouts.get(&row.interface))
                {
                    let neighbor = NeighborKey {
                        protocol: row.protocol.into(),
                        interface: Some(row.interface),
                        router: id.to_string(),
                    };
                    adjacencies.push(Adjacency::new(neighbor, row.state_seconds, timeout));
                }
            }
        }
        adjacencies
    }

    fn diagnose(&self, view: &View) -> Vec<Finding> {
        let mut findings = findings_of(&list_adapters(view), view);
        if let Some((link, family, error)) = &self.socket_failure {
            let protocol = if *family == net_types::Family::Ipv4 {
                Protocol::Ospfv2
            } else {
                Protocol::Ospfv3
            };
            findings.push(cannot_listen(protocol.into(), 0, error).on(view.links.name(*link)));
        }
        findings
    }

    fn measure(&self, metrics: &mut MetricSet, view: &View) {
        for instance in list_adapters(view) {
            add_neighbors(metrics, instance, view.now);
            add_totals(metrics, instance);
        }
    }

    fn runs_on(&self, interface: &str, view: &View) -> bool {
        list_adapters(view)
            .into_iter()
            .flat_map(|it| it.router.interfaces())
            .any(|row| row.interface == interface)
    }

    fn routers(&self, view: &View) -> Vec<(RouterId, Option<String>)> {
        let mut routers = Vec::new();
        for OspfAdapter { router, .. } in list_adapters(view) {
            let ids = router
                .known_routers()
                .into_iter()
                .chain(router.neighbors(view.now).filter_map(|it| it.router_id));
            routers.extend(ids.map(|id| (id, router.hostname_of(id))));
        }
        routers
    }

    fn drain_remark(&self, interface: Option<&str>, view: &View) -> Option<&'static str> {
        let remark = "That moves the traffic which leaves by it. For what comes in, raise the cost at the far end too.";
        self.runs_on(interface?, view).then_some(remark)
    }

    fn resets(&self, config: &Arc<Config>, view: &View) -> Vec<NeighborReset> {
        list_adapters(view)
            .into_iter()
            .flat_map(|instance| instance.router.resets(config))
            .map(|it| NeighborReset {
                protocol: it.protocol.into(),
                interface: Some(it.interface),
                router_id: it.router_id,
                reason: it.reason.into(),
            })
            .collect()
    }

    fn has_id_collision(&self, view: &View) -> bool {
        view.instance.list_adapters().any(|OspfAdapter { router, .. }| {
            router.has_id_collision(view.now)
                && router.identity().router_id == view.instance.get_runtime_config().router_id
                && view.config.own_router_id(router.identity().protocol).is_none()
        })
    }
}

fn list_adapters<'a>(view: &View<'a>) -> Vec<&'a OspfAdapter> {
    view.instance.list_adapters().collect()
}
