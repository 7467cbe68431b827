//! RIP's answers to the operator.

use net_types::Finding;
use ospf_rip::Router;
use routing_instance::rows::{ProtocolStatus, RouteRow};

use super::driver::RipDriver;
use super::findings::{findings_of, list_routers};
use super::metrics::add_figures;
use crate::control::reply::InstalledRoute;
use crate::control::{Page, Topic};
use crate::daemon::observe::MetricSet;
use crate::daemon::protocols::management::{
    Adjacency, Cursor, NeighborKey, Overview, PageRequest, ProtocolManagement, RowKey, View,
};

impl ProtocolManagement for RipDriver {
    fn overview(&self, view: &View) -> Overview {
        let mut overview = Overview::default();
        for status in list_routers(view).map(Router::status) {
            overview.neighbors += status.neighbors;
            overview.full_neighbors += status.neighbors;
            overview.rows.push(ProtocolStatus::Rip(status));
        }
        overview
    }

    fn fill_page(
        &self,
        request: PageRequest,
        view: &View,
        page: &mut Page<Cursor>,
    ) -> Option<RowKey> {
        let router = list_routers(view).find(|it| request.protocol == it.version().into())?;
        match request.topic {
            Topic::Interfaces => page.extend(router.interfaces()),
            Topic::Neighbors => page.extend(router.neighbors(view.now)),
            Topic::Routes => {
                let routes =
                    router.routes(view.now, request.last_row.and_then(RowKey::into_prefix));
                return page.fill(routes.map(|route| {
                    let reason = route
                        .withheld
                        .map(String::from)
                        .or_else(|| view.find_obstacle(route.protocol, route.prefix));
                    (
                        Some(RowKey::Prefix(route.prefix)),
                        InstalledRoute::new(RouteRow::Rip(route), reason),
                    )
                }));
            }
            _ => {}
        }
        None
    }

    /// RIP has no handshake, so the neighbor's last update is all that shows the adjacency to work.
    fn list_adjacencies(&self, view: &View) -> Vec<Adjacency> {
        let (mut adjacencies, timers) = (Vec::new(), &view.config.rip);
        for row in list_routers(view)
            .flat_map(|router| router.neighbors(view.now))
            .filter(|row| row.state == "up")
        {
            let remaining_time =
                std::time::Duration::from_secs(row.dead_in_seconds.unwrap_or_default());
            adjacencies.push(Adjacency {
                neighbor: NeighborKey {
                    protocol: row.protocol.into(),
                    interface: Some(row.interface),
                    router: row.address.to_string(),
                },
                verification_delay: timers.timeout.saturating_sub(remaining_time),
                max_verification_delay: timers.update_interval * 3 / 2,
            });
        }
        adjacencies
    }

    fn diagnose(&self, view: &View) -> Vec<Finding> {
        findings_of(self, view)
    }

    fn measure(&self, metrics: &mut MetricSet, view: &View) {
        for router in list_routers(view) {
            add_figures(metrics, router, view.now);
        }
    }

    fn runs_on(&self, interface: &str, view: &View) -> bool {
        list_routers(view).flat_map(Router::interfaces).any(|row| row.interface == interface)
    }

    fn drain_remark(&self, interface: Option<&str>, view: &View) -> Option<&'static str> {
        let remark = "RIP's routes are longer now. A router that has no other way loses those that pass 15 hops.";
        interface
            .map_or(list_routers(view).count() > 0, |name| self.runs_on(name, view))
            .then_some(remark)
    }
}
